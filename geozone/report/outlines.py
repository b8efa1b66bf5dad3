"""Shapes for drawing: simplified borders, or cells round centres."""

from functools import lru_cache

import numpy as np
import shapely
from scipy.spatial import KDTree

from geozone.geography.districts import Geography
from geozone.geography.neighbours import distinct_sites
from geozone.geography.polygons import unwrapped
from geozone.geography.sphere import central_meridian, unwrap

_VERTICES, _VERTICES_EACH = 120_000, 18


@lru_cache(maxsize=1)
def outlines(geography: Geography) -> np.ndarray:
    """A polygon in degrees for each located district, in one piece across the antimeridian."""
    if geography.polygons is None:
        return _cells(geography)
    shapes = unwrapped(geography.polygons).copy()
    odd = ~np.isin(shapely.get_type_id(shapes), (3, 6)) & geography.located
    shapes[odd] = shapely.buffer(shapes[odd], np.nanmedian(shapely.area(shapes)) ** 0.5 / 10)
    drawn, budget = shapes[geography.located], max(_VERTICES, _VERTICES_EACH * len(shapes))
    simple, vertices = drawn, shapely.get_num_coordinates(drawn).sum()
    tolerance = shapely.length(drawn).sum() / budget / 4
    for _ in range(6):
        if vertices <= 1.2 * budget:
            break
        # Coverage simplification treats a shared border once, so no gap can open along it.
        simple = shapely.coverage_simplify(drawn, tolerance)
        vertices, tolerance = shapely.get_num_coordinates(simple).sum(), tolerance * 1.6
    shapes[geography.located] = simple
    return shapes


def _cells(geography: Geography) -> np.ndarray:
    """The ground nearest to each centre, out to about the local spacing."""
    lat, lon = geography.lat[geography.located], geography.lon[geography.located]
    squeeze = np.array([np.cos(np.radians(np.median(lat))), 1])
    xy = np.column_stack([unwrap(lon, central_meridian(lon)), lat]) * squeeze
    first, site = distinct_sites(geography.points[geography.located])
    reach = np.full(len(xy), 0.05)
    if len(first) > 1:
        reach = KDTree(xy[first]).query(xy, k=[min(4, len(first))])[0][:, 0]
        reach = np.minimum(reach, 4 * np.median(reach))
    # Districts with one centre are moved a hair apart, so that each gets a slice of the cell.
    shared = np.bincount(site)[site] > 1
    turn = np.arange(len(xy)) * 2.399963
    xy += (shared * reach / 50)[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    points = shapely.points(xy)
    discs = shapely.buffer(points, reach, quad_segs=3)
    frame = shapely.box(*shapely.total_bounds(discs))
    cells = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame, ordered=True)
    cells = shapely.intersection(shapely.make_valid(shapely.get_parts(cells)), discs)
    result = np.full(len(geography), None, dtype=object)
    result[geography.located] = shapely.transform(shapely.convex_hull(cells), lambda p: p / squeeze)
    return result


def rings(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """All vertices, each vertex's ring, and each ring's district. Holes wind the other way."""
    parts, owner = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    loops, part = shapely.get_rings(parts, return_index=True)
    vertices, ring = shapely.get_coordinates(loops, return_index=True)
    return vertices, ring, owner[part]


def main_view(shapes: np.ndarray) -> np.ndarray:
    """West, south, east and north of the map, without far islands that would shrink the rest."""
    bounds = shapely.bounds(shapes[~shapely.is_missing(shapes)])
    middle = (bounds[:, :2] + bounds[:, 2:]) / 2
    low, high = np.quantile(middle, [0.02, 0.98], axis=0)
    margin = (high - low).max() * 0.3
    near = bounds[((middle >= low - margin) & (middle <= high + margin)).all(axis=1)]
    return np.concatenate([near[:, :2].min(axis=0), near[:, 2:].max(axis=0)])
