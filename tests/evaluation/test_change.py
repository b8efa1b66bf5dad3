"""The test for change on its own, where many books can be drawn quickly."""

import numpy as np
import pytest
from squares import EAST, MAP, NORTH, SLOPE, disc

from geozone.evaluation.change import Comparison
from geozone.evaluation.contrast import Windows
from geozone.smoothing.areas import Areas
from geozone.smoothing.experience import Experience
from geozone.smoothing.surface import Surface
from geozone.stages import read_geography

WINDOWS = Windows(Areas(read_geography(MAP).points, EAST >= 0), (EAST * 4.99).astype(int))
NEARNESS = np.exp(-((EAST[:, None] - EAST) ** 2 + (NORTH[:, None] - NORTH) ** 2) / 0.25**2)
SHOCKS = {
    "none": lambda random: 1,
    "districts": lambda random: random.gamma(11, 1 / 11, len(EAST)),
    "regions": lambda random: np.exp(0.06 * NEARNESS @ random.standard_normal(len(EAST))),
    "storms": lambda random: np.where(disc(*random.random(2), 12), random.uniform(1, 6), 1),
}


def alarm(seed, shocks, fitted, later, claims=40):
    """``later`` has each later period's factors. Whether a change is found, and a lasting one."""
    random = np.random.default_rng(seed)
    due = claims * random.lognormal(-0.3, 0.8, len(EAST))
    periods = [
        Experience.of("frequency", random.poisson(due * SLOPE * SHOCKS[shocks](random) * x), due, 1)
        for x in [1] * fitted + later
    ]
    surface = Surface("mrf", np.log(SLOPE), 0 * SLOPE, 1, 1)
    one = Comparison(periods[:fitted], periods[fitted:], surface, WINDOWS)
    everything = list(range(len(later)))
    return [one.change(everything, aside).p_value < 0.05 for aside in (one.passed, one.excesses)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shocks", "fitted", "claims"),
    [
        ("none", 1, 0.5),
        ("none", 1, 40),
        ("districts", 1, 40),
        ("regions", 4, 40),
        ("storms", 4, 40),
    ],
)
def test_false_alarms_are_under_a_tenth(shocks, fitted, claims):
    assert sum(alarm(seed, shocks, fitted, [1], claims)[0] for seed in range(50)) < 5


# A storm in every period, as large as the hot spot, often hides it.
@pytest.mark.parametrize(("shocks", "least"), [("none", 8), ("districts", 8), ("storms", 5)])
def test_a_lasting_hot_spot_is_found_among_the_shocks(shocks, least):
    spot = np.where(disc(0.5, 0.5, 16), 2, 1)
    assert sum(alarm(seed, shocks, 3, [spot] * 3)[1] for seed in range(10)) >= least


def test_a_storm_that_has_passed_is_no_change_and_one_in_the_latest_period_may_be():
    storm = 1 + 5 * np.exp(-((EAST - 0.4) ** 2 + (NORTH - 0.5) ** 2) / 0.15**2)
    assert alarm(0, "none", 3, [storm, 1]) == [False, False]
    assert alarm(0, "none", 3, [storm]) == [True, False]
