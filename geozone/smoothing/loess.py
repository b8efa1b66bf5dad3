"""Local regression of deviance residuals, with the span chosen by AIC."""

from functools import cache

import numpy as np
from scipy import sparse, special
from scipy.spatial import KDTree

from geozone.smoothing.experience import Experience
from geozone.smoothing.local_regression import local_weights
from geozone.smoothing.surface import Surface, unless_noise
from geozone.smoothing.terrain import Terrain

_FEWEST_NEIGHBOURS = 8
#: Work allowed for one span, in target-neighbour pairs. Past it, districts are pooled in cells.
_PAIRS = 2_000_000
_LOWEST_SEVERITY = 0.01


def _signed_root(ratio: np.ndarray, component: str) -> np.ndarray:
    """The deviance residual of a ratio, per root of information."""
    if component == "frequency":
        half = special.xlogy(ratio, ratio) - ratio + 1
    else:
        ratio = np.maximum(ratio, _LOWEST_SEVERITY)
        half = ratio - 1 - np.log(ratio)
    return np.sign(ratio - 1) * np.sqrt(2 * np.maximum(half, 0))


@cache
def _residual_moments(component: str) -> np.ndarray:
    """By log information: the mean of `_signed_root` on a flat map, and its slope in the effect."""
    rows = []
    for size in np.geomspace(1e-4, 200, 60):
        if component == "frequency":
            counts = np.arange(400)
            chance = np.exp(counts * np.log(size) - size - special.gammaln(counts + 1))
            root = _signed_root(counts / size, component)
            rows.append([np.log(size), chance @ root, chance @ (root * (counts - size))])
        else:
            ratios = special.gammaincinv(max(size, 0.01), (np.arange(4000) + 0.5) / 4000)
            ratios /= ratios.mean()
            root, above = (_signed_root(ratios * step, component) for step in (1, np.exp(0.01)))
            rows.append([np.log(size), root.mean(), (above - root).mean() / 0.01])
    return np.array(rows).T


def _response(experience: Experience) -> np.ndarray:
    """Deviance residuals on the scale of a log relativity.

    A thin district's residual is negative on average and responds weakly, which would otherwise
    make the countryside look cheap.
    """
    sizes, means, slopes = _residual_moments(experience.component)
    size = np.log(np.maximum(experience.information, 1e-4))
    root = _signed_root(experience.ratio, experience.component)
    return (root - np.interp(size, sizes, means, right=0)) / np.interp(size, sizes, slopes)


def _operator(
    points: np.ndarray, weights: np.ndarray, count: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The smoother as two matrices: districts to cells, and cells to fitted values."""
    seen = np.flatnonzero(weights)
    pooled = int(np.ceil(count / max(_PAIRS // len(points), 50)))
    cell = np.arange(len(seen))
    if pooled > 1:
        cell = KDTree(points[seen[::pooled]]).query(points[seen])[1]
        cell = np.unique(cell, return_inverse=True)[1]
    mass = np.bincount(cell, weights[seen])
    pool = sparse.csr_array((weights[seen] / mass[cell], (cell, seen)), (len(mass), len(points)))
    count = min(max(count // pooled, 1), len(mass))
    degree = int(count >= _FEWEST_NEIGHBOURS)
    near, contribution = local_weights(pool @ points, mass, points, count, degree)
    # A plane through a few points to one side extrapolates wildly: there, take the local mean.
    wild = np.abs(contribution).sum(axis=1) > 3
    if wild.any():
        near[wild], contribution[wild] = local_weights(pool @ points, mass, points[wild], count, 0)
    starts = np.arange(len(points) + 1) * count
    shape = len(points), len(mass)
    return pool, sparse.csr_array((contribution.ravel(), near.ravel(), starts), shape)


def _fit(experience: Experience, terrain: Terrain, weights: np.ndarray, count: int) -> Surface:
    pool, spread = _operator(terrain.points, weights, count)
    grid = np.linspace(-4, 4, 4001)

    def again(experience: Experience) -> np.ndarray:
        smoothed = spread @ (pool @ _response(experience))
        roots = _signed_root(np.exp(grid), experience.component)
        return experience.levelled(np.interp(smoothed, roots, grid))

    effect = again(experience)
    noise = 1 / np.where(weights > 0, experience.weights(effect), np.inf)
    variance = spread.power(2) @ (pool.power(2) @ noise)
    edf = max(float(spread.multiply(pool.T).sum()) - 1, 0)
    details = {"span": count / np.count_nonzero(weights)}
    evidence = experience.log_likelihood(effect) - edf
    return Surface("loess", effect, variance, edf, evidence, details, again)


def smooth(experience: Experience, terrain: Terrain) -> Surface:
    weights = experience.information
    if experience.component == "frequency":
        weights = np.where(
            weights > 0, np.where(terrain.exposure > 0, terrain.exposure, weights), 0
        )
    seen = int(np.count_nonzero(weights))
    fewest = _FEWEST_NEIGHBOURS if seen > 4 * _FEWEST_NEIGHBOURS else min(3, seen)
    counts = np.unique(np.geomspace(fewest, seen, 14).round().astype(int))
    fits = (_fit(experience, terrain, weights, int(count)) for count in counts)
    return unless_noise(max(fits, key=lambda surface: surface.evidence))
