"""Zones that are each in one piece. Zones here are numbered from 0."""

import heapq

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from geozone.geography.neighbours import adjacency, pieces


def contiguous_zones(
    values: np.ndarray, weights: np.ndarray, pairs: np.ndarray, count: int, least_share: float
) -> np.ndarray | None:
    """Connected zones of like values on a connected graph, or None if none are found.

    Neighbours are merged by Ward's rule, then border districts change sides while that helps.
    """
    weights = weights / weights.sum()
    least = max(least_share - 1e-12, 1e-9)
    padded = weights + 1e-9 / len(weights)
    candidates = [
        _merge(values, padded, pairs, count, least),
        _cut_tree(values, padded, pairs, count),
    ]
    feasible = [
        _refine(zone, values, padded, pairs, least)
        for zone in candidates
        if zone is not None and np.bincount(zone, weights).min() >= least
    ]

    def between(zone: np.ndarray) -> float:
        return float((np.bincount(zone, padded * values) ** 2 / np.bincount(zone, padded)).sum())

    return max(feasible, key=between, default=None)


def _merge(
    values: np.ndarray, weights: np.ndarray, pairs: np.ndarray, count: int, least: float
) -> np.ndarray | None:
    """Ward merging, in which two large regions stay apart if too few would be left."""
    size = len(values)
    mass, mean = weights.tolist(), values.tolist()
    around: list[set[int]] = [set() for _ in range(size)]
    for a, b in pairs.tolist():
        around[a].add(b)
        around[b].add(a)

    def loss(a: int, b: int) -> float:
        return mass[a] * mass[b] / (mass[a] + mass[b]) * (mean[a] - mean[b]) ** 2

    heap = [(loss(a, b), a, b) for a, b in pairs.tolist()]
    heapq.heapify(heap)
    large, left, joined = sum(m >= least for m in mass), size, []
    while heap and left > count:
        _, a, b = heapq.heappop(heap)
        if b not in around[a]:
            continue
        both_large = min(mass[a], mass[b]) >= least
        if both_large and large <= count:
            continue
        new, total = len(mass), mass[a] + mass[b]
        large += (total >= least) - (mass[a] >= least) - (mass[b] >= least)
        mean.append((mass[a] * mean[a] + mass[b] * mean[b]) / total)
        mass.append(total)
        around.append((around[a] | around[b]) - {a, b})
        around[a], around[b] = set(), set()
        for other in around[new]:
            around[other] -= {a, b}
            around[other].add(new)
            heapq.heappush(heap, (loss(other, new), other, new))
        joined += [(a, new), (b, new)]
        left -= 1
    if left != count:
        return None
    return pieces(np.array(joined, dtype=int).reshape(-1, 2), len(mass))[:size]


def _cut_tree(
    values: np.ndarray, weights: np.ndarray, pairs: np.ndarray, count: int
) -> np.ndarray | None:
    """Pieces of a spanning tree, the lightest as heavy as can be: for demanding minimum shares."""
    gaps = np.abs(values[pairs[:, 0]] - values[pairs[:, 1]]) + 1e-9
    tree = minimum_spanning_tree(adjacency(pairs, len(values), gaps))
    order, parent = (a.tolist() for a in breadth_first_order(tree, 0, directed=False))

    def cuts(least: float) -> list[int]:
        below = weights.tolist()
        found: list[int] = []
        for i in reversed(order[1:]):
            if below[i] >= least and len(found) < count - 1:
                found.append(i)
            else:
                below[parent[i]] += below[i]
        return found if below[0] >= least else []

    low, high = 0.0, 1 / count
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if len(cuts(middle)) == count - 1 else (low, middle)
    cut = set(cuts(low))
    if len(cut) != count - 1:
        return None
    kept = np.array([(i, parent[i]) for i in order[1:] if i not in cut], dtype=int)
    return pieces(kept.reshape(-1, 2), len(values))


def _refine(
    zone: np.ndarray, values: np.ndarray, weights: np.ndarray, pairs: np.ndarray, least: float
) -> np.ndarray:
    zone, graph = zone.copy(), adjacency(pairs, len(zone))
    around = [set(row.tolist()) for row in np.split(graph.indices, graph.indptr[1:-1])]
    both = np.vstack([pairs, pairs[:, ::-1]])
    for _ in range(100):
        mass = np.bincount(zone, weights)
        mean = np.bincount(zone, weights * values) / mass
        gain = np.diff(np.abs(values[both[:, :1]] - mean[zone[both[:, ::-1]]]), axis=1)[:, 0]
        moved = False
        for i, j in both[np.argsort(-gain, kind="stable")[: (gain > 1e-12).sum()]].tolist():
            old, new = zone[i], zone[j]
            closer = abs(values[i] - mean[new]) < abs(values[i] - mean[old])
            if closer and mass[old] - weights[i] >= least and _stays_joined(i, zone, around):
                zone[i], moved = new, True
                mass[old] -= weights[i]
                mass[new] += weights[i]
        if not moved:
            break
    return zone


def _stays_joined(leaving: int, zone: np.ndarray, around: list[set[int]]) -> bool:
    """Whether the district's fellows reach one another without it, by a short way round."""
    own = zone[leaving]
    waiting = {i for i in around[leaving] if zone[i] == own}
    if not waiting:
        return False
    queue = [min(waiting)]
    seen = {leaving, queue[0]}
    for i in queue:
        waiting.discard(i)
        if not waiting or len(seen) > 60:
            break
        fresh = sorted(j for j in around[i] - seen if zone[j] == own)
        seen.update(fresh)
        queue += fresh
    return not waiting
