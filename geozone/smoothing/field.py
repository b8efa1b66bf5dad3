"""An intrinsic Markov random field as a prior, on a sparse factorisation."""

import numpy as np
import qdldl
from scipy import sparse

from geozone.geography.neighbours import adjacency
from geozone.smoothing.engine import Covariance, Prior


class Field:
    """Differences along the links of a connected graph are independent and normal.

    ``site`` gives each district's node. The factorisation is updated in place, so only the
    latest covariance may be used.
    """

    def __init__(self, links: np.ndarray, strengths: np.ndarray, site: np.ndarray) -> None:
        self._site, self.size = site, int(site.max()) + 1
        self._links, self._strengths = links, strengths
        linked = adjacency(links, self.size, strengths)
        grounded = linked.sum(axis=1) + (np.arange(self.size) == 0)
        self._matrix = sparse.csc_matrix(sparse.triu(sparse.diags_array(grounded) - linked))
        self._matrix.sort_indices()
        self._diagonal = self._matrix.indptr[1:] - 1
        self._solver = qdldl.Solver(self._matrix, upper=True)
        self._prior_determinant = self._log_determinant()
        self._laplacian = self._matrix.data.copy()
        self._laplacian[0] -= 1

    def _log_determinant(self) -> float:
        return float(np.log(self._solver.factors()[1]).sum())

    def _gather(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._site, values, self.size)

    def prior(self, variance: float) -> Prior:
        def covariance(weights: np.ndarray) -> Covariance:
            self._matrix.data[:] = self._laplacian
            self._matrix.data[self._diagonal] += variance * self._gather(weights)
            self._solver.update(self._matrix, upper=True)
            return Covariance(
                lambda vector: variance * self._solver.solve(self._gather(vector))[self._site],
                lambda: variance * inverse_diagonal(*self._solver.factors())[self._site],
                self._log_determinant() - self._prior_determinant - np.log(variance),
            )

        return covariance

    def draws(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Rows drawn from the prior of variance 1. This too ends the latest covariance."""
        self._matrix.data[:] = self._laplacian
        self._matrix.data[0] += 1
        self._solver.update(self._matrix, upper=True)
        rows = []
        for _ in range(count):
            steps = random.standard_normal(len(self._links)) * np.sqrt(self._strengths)
            first, second = (np.bincount(end, steps, self.size) for end in self._links.T)
            rows.append(self._solver.solve(np.subtract(first, second, dtype=float))[self._site])
        return np.array(rows)


def inverse_diagonal(lower: sparse.csc_matrix, pivots: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The diagonal of the inverse of an L D L' factorisation, by Takahashi's recursion.

    Column j needs the inverse only on its own pattern, which is part of the dense block held by
    its parent in the elimination tree. So the cost is that of the factorisation.
    """
    starts, rows, values = lower.indptr.tolist(), lower.indices, lower.data
    size = len(pivots)
    parents = [int(rows[starts[j]]) if starts[j] < starts[j + 1] else size for j in range(size)]
    children = np.bincount(parents, minlength=size + 1).tolist()
    blocks: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    diagonal = 1 / pivots
    for j in range(size - 1, -1, -1):
        pattern, column = rows[starts[j] : starts[j + 1]], values[starts[j] : starts[j + 1]]
        parent = parents[j]
        known = np.empty((0, 0))
        if parent < size:
            above, known = blocks[parent]
            if len(pattern) <= len(above):
                chosen = above.searchsorted(pattern) + 1
                chosen[0] = 0
                known = known.take(chosen, 0).take(chosen, 1)
            children[parent] -= 1
            if not children[parent]:
                del blocks[parent]
        across = -(known @ column)
        diagonal[j] -= column @ across
        if children[j]:
            block = np.empty((len(pattern) + 1, len(pattern) + 1))
            block[0, 0], block[1:, 1:] = diagonal[j], known
            block[0, 1:] = block[1:, 0] = across
            blocks[j] = pattern, block
    result = np.empty(size)
    result[order] = diagonal
    return result
