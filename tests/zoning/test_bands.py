from itertools import combinations, product

import numpy as np
import pytest

from geozone.zoning.bands import BestBands, equal_weight_breaks, group_means
from geozone.zoning.constraints import largest_step, limit_steps


def loss(values, weights, band):
    return weights @ (values - group_means(values, weights, band)[band]) ** 2


@pytest.mark.parametrize("seed", range(40))
def test_bands_equal_brute_force(seed):
    random = np.random.default_rng(seed)
    values, weights = random.normal(size=13).round(1), random.lognormal(size=13)
    count, least = random.integers(2, 6), random.choice([0, 0.08, 0.18])
    every = [
        np.searchsorted(c, values, "right") for c in combinations(np.unique(values)[1:], count - 1)
    ]
    allowed = [band for band in every if np.bincount(band, weights).min() >= least * weights.sum()]
    breaks = BestBands(values, weights).breaks(count, least)
    if not allowed:
        assert breaks is None
    else:
        found = loss(values, weights, breaks.searchsorted(values, "right"))
        assert found == pytest.approx(min(loss(values, weights, band) for band in allowed))


def test_equal_weight_breaks():
    assert equal_weight_breaks(np.arange(12.0), np.ones(12), 3).tolist() == [3.5, 7.5]
    assert equal_weight_breaks(np.arange(3.0), np.array([100, 1, 1.0]), 3).tolist() == [0.5, 1.5]


@pytest.mark.parametrize("seed", range(10))
def test_step_limit_equals_brute_force(seed):
    random = np.random.default_rng(seed)
    pairs = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (0, 3), (1, 5)])
    zone, cost, step = (
        np.append(random.integers(0, 4, 5), 3),
        random.lognormal(size=6),
        1 + seed % 2,
    )
    allowed = [
        z for z in map(np.array, product(range(4), repeat=6)) if largest_step(z, pairs) <= step
    ]
    found = limit_steps(zone, pairs, cost, step)
    assert largest_step(found, pairs) <= step
    assert cost @ (found - zone) ** 2 == pytest.approx(min(cost @ (z - zone) ** 2 for z in allowed))
