"""Groups of nearby districts, at every scale from one district to half of the map."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

#: Windows of one size overlap: each district lies in about this many of them.
OVERLAP = 3


class Areas:
    """``points`` are all the districts' centres. Only the ``used`` ones are grouped."""

    def __init__(self, points: np.ndarray, used: np.ndarray) -> None:
        self.points = points
        self.used = np.flatnonzero(used & np.isfinite(points[:, 0]))

    @cached_property
    def order(self) -> np.ndarray:
        """The districts, sorted so that each half, quarter and eighth of the list is compact."""
        order, parts = self.used, 1
        while parts < len(order):
            part = np.arange(len(order)) * parts // len(order)
            starts, points = part.searchsorted(np.arange(parts)), self.points[order]
            extent = np.maximum.reduceat(points, starts) - np.minimum.reduceat(points, starts)
            along = points[np.arange(len(order)), extent.argmax(axis=1)[part]]
            order, parts = order[np.lexsort((along, part))], 2 * parts
        return order

    def blocks(self, count: int) -> np.ndarray:
        """Each district's block, of up to ``count`` (a power of 2). The unused share one more."""
        count = min(count, len(self.order))
        block = np.full(len(self.points), count)
        block[self.order] = np.arange(len(self.order)) * count // max(len(self.order), 1)
        return block

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points[self.used])

    def _nearest(self, centres: np.ndarray, count: int) -> sparse.csr_array:
        found = self.used[self._tree.query(self.points[centres], k=count)[1]].ravel()
        starts = np.arange(len(centres) + 1) * count
        shape = len(centres), len(self.points)
        return sparse.csr_array((np.ones(len(found)), found, starts), shape=shape)

    @cached_property
    def windows(self) -> sparse.csr_array:
        """A row for each disc of 1, 2, 4, ... districts, with a 1 for each district in it."""
        alone = sparse.eye_array(len(self.points), format="csr")[self.used]
        sizes = [2**power for power in range(1, len(self.used).bit_length() - 1)]
        discs = [self._nearest(self.order[:: max(size // OVERLAP, 1)], size) for size in sizes]
        return sparse.csr_array(sparse.vstack([alone, *discs]))

    @cached_property
    def near(self) -> sparse.csr_array:
        """A row for each used district, marking itself and its six nearest."""
        return self._nearest(self.used, min(7, len(self.used)))


def by_block(values: np.ndarray, block: np.ndarray) -> np.ndarray:
    """A table of periods by districts, summed into one of periods by blocks."""
    return np.array([np.bincount(block, row) for row in values])
