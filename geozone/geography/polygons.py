"""Mending polygons, merging them by district, and finding their centres."""

import numpy as np

from geozone.geography.sphere import central_meridian, unwrap
from geozone.messages import progress


def unwrapped(polygons: np.ndarray) -> np.ndarray:
    """The shapes moved by whole turns, so that none is cut by the antimeridian."""
    import shapely

    west, _, east, _ = shapely.total_bounds(polygons)
    if east - west <= 180:
        return polygons
    meridian = central_meridian(shapely.get_coordinates(polygons)[:, 0])
    return shapely.transform(
        polygons, lambda xy: np.column_stack([unwrap(xy[:, 0], meridian), xy[:, 1]])
    )


def mended(polygons: np.ndarray) -> np.ndarray:
    """Valid shapes. One with nothing left of it is None."""
    import shapely

    polygons = polygons.copy()
    broken = ~shapely.is_valid(polygons) & ~shapely.is_missing(polygons)
    if broken.any():
        progress(f"  mended {broken.sum():,} invalid shapes")
        polygons[broken] = shapely.make_valid(polygons[broken], method="structure")
    polygons[shapely.is_empty(polygons)] = None
    return polygons


def merged(polygons: np.ndarray, district: np.ndarray, count: int) -> np.ndarray:
    """One shape per district, from any number of rows each."""
    import shapely

    result = np.full(count, None, dtype=object)
    result[district] = polygons
    order = np.argsort(district, kind="stable")
    starts = np.searchsorted(district[order], np.arange(count + 1))
    for i in np.flatnonzero(np.diff(starts) > 1):
        result[i] = shapely.union_all(polygons[order[starts[i] : starts[i + 1]]])
    result[shapely.is_empty(result)] = None
    return result


def centres(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Latitude and longitude of each centroid, or of the largest part's if the parts lie apart."""
    import shapely

    middle = shapely.centroid(polygons)
    for i in np.flatnonzero(shapely.get_num_geometries(polygons) > 1):
        parts = shapely.get_parts(polygons[i])
        largest = parts[shapely.area(parts).argmax()]
        if 0 < largest.area < largest.distance(middle[i]) ** 2:
            middle[i] = largest.centroid
    return shapely.get_y(middle), unwrap(shapely.get_x(middle), 0)
