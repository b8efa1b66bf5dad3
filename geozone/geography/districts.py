"""The districts of a study."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from geozone.geography.sphere import to_points


@dataclass(frozen=True, eq=False)
class Geography:
    """One entry per district, in the order of the codes.

    Attributes
    ----------
    codes, names
        Text. A name is empty where none was given.
    lat, lon
        The centre in degrees, or NaN for a district without a location.
    polygons
        Shapely geometries in WGS 84, or None when only centres are known.
    covariates
        Numeric columns for the smoothers.
    """

    codes: tuple[str, ...]
    names: tuple[str, ...]
    lat: np.ndarray
    lon: np.ndarray
    polygons: np.ndarray | None = None
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)
    files: tuple[Path, ...] = ()

    def __len__(self) -> int:
        return len(self.codes)

    def __repr__(self) -> str:
        return f"Geography({len(self):,} {'centres' if self.polygons is None else 'polygons'})"

    @cached_property
    def located(self) -> np.ndarray:
        """Which districts have a centre."""
        return np.isfinite(self.lat)

    @cached_property
    def points(self) -> np.ndarray:
        """The centres as points in space, in kilometres."""
        return to_points(self.lat, self.lon)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """Pairs of positions of the districts that touch or, without polygons, lie side by side."""
        from geozone.geography.neighbours import adjacent_centres, touching

        return adjacent_centres(self.points) if self.polygons is None else touching(self.polygons)

    def nearest(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """The position of the district whose centre is nearest to each place."""
        from scipy.spatial import KDTree

        found = KDTree(self.points[self.located]).query(to_points(lat, lon))[1]
        return np.flatnonzero(self.located)[found]
