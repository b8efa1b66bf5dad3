"""A centre for each district from any number of places, of which some have failed or strayed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from geozone.geography.coordinates import places_in_wgs84
from geozone.geography.sphere import to_degrees, to_points
from geozone.messages import counted, listing, warn

if TYPE_CHECKING:
    from pyproj import CRS

#: A place is a stray if it is further from the middle of its district than all of these: a
#: distance, a multiple of the district's own radius, and one of the usual gap between districts.
_NEAR_KM, _RADII, _GAPS = 40, 8, 6
#: A district is a stray if no other is within this distance, nor within a few widths of the map.
_ALONE_KM, _WIDTHS = 500, 3
_FEWEST_TO_JUDGE = 10


@dataclass(frozen=True, eq=False)
class Places:
    """Coordinates as given: NaN where empty. Each stands for some ``rows`` of one ``district``."""

    xy: np.ndarray
    district: np.ndarray
    rows: np.ndarray
    label: str
    declared: "CRS | None" = None


def centres_of(
    places: Places, codes: Sequence[str], crs: str | None
) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude: the mean of a district's good places, or NaN without any."""
    lon, lat = places_in_wgs84(places.xy, places.declared, crs, places.label).T
    good = np.isfinite(lat)
    failed = ~good & ~np.isnan(places.xy).any(axis=1)
    _report(places, failed, codes, "coordinates that are no place")
    points, district, rows = to_points(lat, lon), places.district, places.rows
    stray = np.zeros(len(good), bool)
    stray[good] = _strays(points[good], district[good], rows[good])
    kept = good & ~stray
    sums = np.column_stack(
        [np.bincount(district[kept], axis * rows[kept], len(codes)) for axis in points[kept].T]
    )
    lat, lon = to_degrees(np.where(sums.any(axis=1, keepdims=True), sums, np.nan))
    _report(places, stray, codes, "coordinates far from the rest of their district")
    alone = _alone(to_points(lat, lon))
    _report(places, kept & alone[district], codes, "coordinates far from every other district")
    lat[alone] = lon[alone] = np.nan
    return lat.round(8), lon.round(8)


def _report(places: Places, chosen: np.ndarray, codes: Sequence[str], problem: str) -> None:
    if chosen.any():
        x, y = places.xy[chosen][0]
        example = f"x {x:.8g}, y {y:.8g}" if np.isfinite(x + y) else "text in place of a number"
        warn(
            f"{places.label}: {counted(places.rows[chosen].sum(), 'row')} of "
            f"{listing((codes[i] for i in np.unique(places.district[chosen])), 3)} with {problem}, "
            f"such as {example}. Those coordinates are left out."
        )


def _strays(points: np.ndarray, district: np.ndarray, rows: np.ndarray) -> np.ndarray:
    present, district = np.unique(district, return_inverse=True)
    if len(present) == len(points):
        return np.zeros(len(points), bool)
    middle = np.column_stack([_medians(axis, district, rows) for axis in points.T])
    anchors = points[_least(_apart(points, middle[district]), district)]
    distance = _apart(points, anchors[district])
    reach = np.maximum(_RADII * _medians(distance, district, rows), _NEAR_KM)
    if (distance <= reach[district]).all():
        return np.zeros(len(points), bool)
    from scipy.spatial import KDTree

    gaps = KDTree(anchors).query(anchors, k=[min(3, len(anchors))])[0]
    reach = np.maximum(reach, _GAPS * np.median(gaps))[district]
    stray = distance > reach
    # Where no place has a majority, the one among the other districts is believed, if just one is.
    settled = np.bincount(district, rows * stray) < np.bincount(district, rows) / 2
    if settled.all() or not settled.any():
        return stray | ~settled[district]
    from_map = KDTree(anchors[settled]).query(points)[0]
    off = _apart(points, points[_least(from_map, district)][district]) > reach
    doubtful = np.bincount(district, off & (from_map <= reach)) > 0
    return np.where(settled[district], stray, off | doubtful[district])


def _alone(centres: np.ndarray) -> np.ndarray:
    """Which centres are far from all others. A far group is taken to be real, as islands are."""
    located = np.flatnonzero(np.isfinite(centres[:, 0]))
    alone = np.zeros(len(centres), bool)
    if len(located) < _FEWEST_TO_JUDGE:
        return alone
    distance = _apart(centres[located], np.median(centres[located], axis=0))
    reach = max(_ALONE_KM, _WIDTHS * 2 * np.quantile(distance, 0.9, method="lower"))
    if (distance > reach).any():
        from scipy.spatial import KDTree

        far = located[distance > reach]
        sites = np.unique(centres[located].round(3), axis=0)  # failures share one place
        alone[far] = KDTree(sites).query(centres[far], k=[2])[0][:, 0] > reach
    return alone


def _apart(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points - others, axis=1)


def _least(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The position of each group's least value."""
    order = np.lexsort([values, group])
    return order[np.searchsorted(group[order], np.arange(group.max() + 1))]


def _medians(values: np.ndarray, group: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each group's weighted median; the lower of two."""
    order, totals = np.lexsort([values, group]), np.bincount(group, weights)
    return values[order[np.searchsorted(weights[order].cumsum(), totals.cumsum() - totals / 2)]]
