"""The district nearest to a policy's coordinates, if any is near enough to stand for it."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geozone.geography.codes import UNMATCHED
from geozone.geography.districts import Geography
from geozone.geography.sphere import to_points
from geozone.messages import InputError

if TYPE_CHECKING:
    from pyproj import Transformer

#: A district reaches twice as far as its third neighbour, within these bounds. The upper one, which
#: is for remote islands, gives way on a map whose districts are mostly larger.
_LEAST_KM, _MOST_KM = 25.0, 300.0


class Nearest:
    """Each row is judged alone, so that a failed geocode changes no other row."""

    def __init__(self, geography: Geography, crs: str | None) -> None:
        from scipy.spatial import KDTree

        self._crs, self._located = crs, np.flatnonzero(geography.located)
        points = geography.points[self._located]
        self._tree = KDTree(points)
        places = np.unique(points, axis=0)
        spacing = KDTree(places).query(points, k=[min(4, len(places))])[0][:, 0]
        self._reach = (2 * spacing).clip(_LEAST_KM, max(_MOST_KM, 3 * float(np.median(spacing))))

    def districts(self, xy: np.ndarray) -> np.ndarray:
        """The position of each place's district, or `UNMATCHED`."""
        lon, lat = self._in_degrees(xy).T
        placed = np.flatnonzero((np.abs(lon) <= 360) & (np.abs(lat) <= 90))
        distance, nearest = self._tree.query(to_points(lat[placed], lon[placed]))
        found = np.full(len(xy), UNMATCHED)
        found[placed] = np.where(
            distance <= self._reach[nearest], self._located[nearest], UNMATCHED
        )
        return found

    def _in_degrees(self, xy: np.ndarray) -> np.ndarray:
        degrees, (x, y) = xy.copy(), np.abs(xy).T
        exchanged = (y > 90) & (y <= 360) & (x > 0) & (x <= 90)
        degrees[exchanged] = xy[exchanged, ::-1]
        projected = np.maximum(x, y) > 360
        if self._crs and projected.any():
            degrees[projected] = np.column_stack(self._transformer.transform(*xy[projected].T))
        return degrees

    @cached_property
    def _transformer(self) -> "Transformer":
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        crs = self._crs or ""
        try:
            return Transformer.from_crs(int(crs) if crs.isdecimal() else crs, 4326, always_xy=True)
        except ProjError:
            raise InputError(
                f"The coordinate system {crs!r} is unknown. Name it with --crs, as in "
                "--crs EPSG:31370."
            ) from None
