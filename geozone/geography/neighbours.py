"""Which districts are neighbours. A graph is an array of pairs, the lower position first."""

from concurrent.futures import Future
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree, QhullError

from geozone.background import in_background
from geozone.geography.sphere import to_plane

#: A link this many times longer than the local spacing crosses a bay or a border.
_LONG_LINK = 3.0


def unique_pairs(pairs: np.ndarray) -> np.ndarray:
    pairs = np.sort(np.asarray(pairs, dtype=np.int64).reshape(-1, 2), axis=1)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    keys = np.sort(pairs[:, 0] << 32 | pairs[:, 1])  # several times as fast as np.unique
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], 1 << 32))


def adjacency(pairs: np.ndarray, size: int, weights: np.ndarray | None = None) -> sparse.csr_array:
    values = np.ones(len(pairs)) if weights is None else weights
    upper = sparse.csr_array((values, tuple(pairs.T.astype(np.int32))), shape=(size, size))
    return (upper + upper.T).tocsr()


def pieces(pairs: np.ndarray, size: int) -> np.ndarray:
    """The number of the connected piece that each district lies in."""
    return connected_components(adjacency(pairs, size), directed=False)[1]


def distinct_sites(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first district at each distinct place, to a metre, and each district's place."""
    _, first, site = np.unique(points.round(3) + 0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[site.ravel()]


def lengths(pairs: np.ndarray, points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)


def prepare_triangulation(points: np.ndarray) -> None:
    """Start on the `triangulation` of the districts' distinct places, on another core."""
    located = points[np.isfinite(points[:, 0])]
    if len(located) > 2:
        _started(located[distinct_sites(located)[0]].tobytes())


def triangulation(points: np.ndarray) -> np.ndarray:
    """The Delaunay graph of distinct points, or a chain if they lie on a line."""
    return _started(points.tobytes()).result().copy()


@lru_cache(maxsize=4)  # the smoothers, Moran's I and each fold of a validation ask for the same
def _started(points: bytes) -> Future[np.ndarray]:
    return in_background(lambda: _triangulation(np.frombuffer(points).reshape(-1, 3)))


def _triangulation(points: np.ndarray) -> np.ndarray:
    plane = to_plane(points)
    if len(points) > 2:
        try:
            mesh = Delaunay(plane)
        except QhullError:
            pass
        else:
            sides = mesh.simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
            sides = unique_pairs(np.vstack([sides, mesh.coplanar[:, [0, 2]]]))
            if sides.max() < len(points) and not pieces(sides, len(points)).any():
                return sides
    order = np.argsort(plane[:, np.ptp(plane, axis=0).argmax()], kind="stable")
    return unique_pairs(np.column_stack([order[:-1], order[1:]]))


def stretch(pairs: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Each link's length over the spacing of the districts at its ends."""
    spacing = KDTree(points).query(points, k=[min(4, len(points))])[0][:, 0]
    return lengths(pairs, points) / np.maximum(spacing[pairs].mean(axis=1), 1e-3)


def _centre_links(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Delaunay links among the located districts, and their stretch."""
    located = np.flatnonzero(np.isfinite(points[:, 0]))
    first, site = distinct_sites(points[located])
    sites = points[located[first]]
    links = triangulation(sites)
    twins = unique_pairs(np.column_stack([first[site], np.arange(len(site))]))
    stretches = np.concatenate([stretch(links, sites), np.zeros(len(twins))])
    return located[np.vstack([first[links], twins])], stretches


def adjacent_centres(points: np.ndarray) -> np.ndarray:
    links, stretches = _centre_links(points)
    return unique_pairs(links[stretches < _LONG_LINK])


def bridged(pairs: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The graph with the shortest links added that join its islands and pieces into one."""
    piece = pieces(pairs, len(points))
    links = _centre_links(points)[0]
    links = links[piece[links[:, 0]] != piece[links[:, 1]]]
    if not len(links):
        return pairs
    links = links[np.argsort(lengths(links, points), kind="stable")]
    ends, shortest = np.unique(np.sort(piece[links], axis=1), axis=0, return_index=True)
    tree = minimum_spanning_tree(adjacency(ends, piece.max() + 1, shortest + 1.0))
    return unique_pairs(np.vstack([pairs, links[tree.data.astype(int) - 1]]))


def touching(polygons: np.ndarray) -> np.ndarray:
    """Polygons that touch or overlap, even at one corner."""
    import geopandas as gpd
    from libpysal.graph import Graph

    shapes = gpd.GeoSeries(polygons).dropna()
    links = Graph.build_fuzzy_contiguity(shapes).adjacency.index
    return unique_pairs(np.column_stack([links.get_level_values(0), links.get_level_values(1)]))


def sharing_a_border(pairs: np.ndarray, polygons: np.ndarray) -> np.ndarray:
    """The pairs that have more than a corner in common."""
    import shapely

    return pairs[shapely.length(shapely.intersection(*polygons[pairs.T])) > 0]
