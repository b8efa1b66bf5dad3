"""Tidying bands on the map. Zones here are numbered from 0."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from geozone.geography.neighbours import adjacency


def remove_specks(
    zone: np.ndarray,
    pairs: np.ndarray,
    values: np.ndarray,
    allowance: np.ndarray,
    breaks: np.ndarray,
) -> np.ndarray:
    """Move each district unlike all its neighbours to the nearest of their bands.

    It moves only if that band lies within its ``allowance``, and never empties a zone.
    """
    zone, graph = zone.copy(), adjacency(pairs, len(zone))
    edges, sizes = np.concatenate([[-np.inf], breaks, [np.inf]]), np.bincount(zone)
    while True:
        alike = np.bincount(pairs[zone[pairs[:, 0]] == zone[pairs[:, 1]]].ravel(), None, len(zone))
        specks, moved = np.flatnonzero((alike == 0) & (np.diff(graph.indptr) > 0)), False
        for i in specks[np.argsort(-allowance[specks], kind="stable")]:
            around = np.unique(zone[graph.indices[graph.indptr[i] : graph.indptr[i + 1]]])
            distance = np.maximum(edges[around] - values[i], values[i] - edges[around + 1])
            if zone[i] not in around and sizes[zone[i]] > 1 and distance.min() <= allowance[i]:
                sizes[zone[i]] -= 1
                zone[i], moved = around[distance.argmin()], True
                sizes[zone[i]] += 1
        if not moved:
            return zone


def largest_step(zone: np.ndarray, pairs: np.ndarray) -> int:
    return int(np.abs(zone[pairs[:, 0]] - zone[pairs[:, 1]]).max(initial=0))


def limit_steps(zone: np.ndarray, pairs: np.ndarray, cost: np.ndarray, step: int) -> np.ndarray:
    """The zones nearest to ``zone`` in which neighbours differ by at most ``step``.

    ``cost`` is each district's loss for a move of one zone, and grows with the square of the move.
    The solution is exact: a minimum cut on the statements "district i is above zone k".
    """
    if largest_step(zone, pairs) <= step:
        return zone
    size, levels = len(zone), int(zone.max())
    node = np.arange(size * levels).reshape(size, levels)
    source, sink = node.size, node.size + 1
    saving = cost[:, None] * (2 * (zone[:, None] - np.arange(levels)) - 1)
    units = (np.ceil(np.abs(saving) / np.abs(saving).sum() * 5e8) + 1).ravel()
    gains, both = saving.ravel() > 0, np.vstack([pairs, pairs[:, ::-1]])
    gains |= (zone[:, None] > np.arange(levels)).ravel()
    # Being above k implies being above k - 1, and that each neighbour is above k - step.
    tails = np.concatenate([node[:, 1:].ravel(), node[both[:, 0], step:].ravel()])
    heads = np.concatenate([node[:, :-1].ravel(), node[both[:, 1], :-step].ravel()])
    capacity = np.concatenate([np.full(len(tails), 1 << 30), units]).astype(np.int32)
    tails = np.concatenate([tails, np.where(gains, source, node.ravel())])
    heads = np.concatenate([heads, np.where(gains, node.ravel(), sink)])
    ends = tails.astype(np.int32), heads.astype(np.int32)  # SciPy 1.14 takes no others
    graph = sparse.csr_array((capacity, ends), shape=(sink + 1, sink + 1))
    spare = (graph - maximum_flow(graph, source, sink).flow) > 0
    above = np.zeros(sink + 1, bool)
    above[breadth_first_order(spare, source, return_predecessors=False)] = True
    return above[:source].reshape(size, levels).sum(axis=1)
