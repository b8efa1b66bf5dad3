"""Moran's I: whether neighbours' residuals are alike."""

import numpy as np

from geozone.geography.neighbours import adjacent_centres, distinct_sites
from geozone.smoothing.experience import Experience
from geozone.smoothing.terrain import Terrain


def morans_i(values: np.ndarray, pairs: np.ndarray) -> tuple[float, float]:
    """I with binary weights, and its z-score under random permutation. NaN if undefined."""
    n, centred = len(values), values - values.mean()
    squares = centred @ centred
    if n < 5 or not len(pairs) or squares < 1e-12:
        return np.nan, np.nan
    s0, s1 = 2.0 * len(pairs), 4.0 * len(pairs)
    s2 = 4.0 * (np.bincount(pairs.ravel()) ** 2).sum()
    statistic = n / s0 * 2 * centred[pairs].prod(axis=1).sum() / squares
    kurtosis = n * (centred**4).sum() / squares**2
    second_moment = (
        n * ((n * n - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
        - kurtosis * ((n * n - n) * s1 - 2 * n * s2 + 6 * s0**2)
    ) / ((n - 1) * (n - 2) * (n - 3) * s0**2)
    variance = second_moment - 1 / (n - 1) ** 2
    z = (statistic + 1 / (n - 1)) / np.sqrt(variance) if variance > 1e-15 else np.nan
    return float(statistic), float(z)


def _pairs(points: np.ndarray) -> np.ndarray:
    few = len(distinct_sites(points)[0]) < 5
    return np.empty((0, 2), int) if few else adjacent_centres(points)


def exposed_pairs(terrain: Terrain) -> np.ndarray:
    """The neighbours among the districts with exposure."""
    return _pairs(terrain.points[terrain.exposure > 0])


def residual_pattern(
    experience: Experience, terrain: Terrain, *effects: np.ndarray
) -> list[tuple[float, float]]:
    """`morans_i` of the residuals left by each effect, among districts with experience."""
    seen = experience.information > 0
    usual = np.array_equal(seen, terrain.exposure > 0)
    pairs = terrain.shared(exposed_pairs) if usual else _pairs(terrain.points[seen])
    if not len(pairs):
        return [(np.nan, np.nan)] * len(effects)
    return [morans_i(experience.residuals(experience.levelled(e))[seen], pairs) for e in effects]
