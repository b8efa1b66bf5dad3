import numpy as np
import pytest
from scipy.stats import mannwhitneyu
from sklearn.metrics import d2_tweedie_score, mean_tweedie_deviance, roc_auc_score

from geozone.evaluation import curves, metrics

random = np.random.default_rng(0)
WEIGHT, RATE = random.uniform(0.1, 1, 3000), random.choice([0.2, 0.3, 0.5, 0.9], 3000)
CLAIMS = random.poisson(WEIGHT * RATE).astype(float)
DRAWS = metrics.Bootstrap.of(np.arange(3000), 500, random)


def times_drawn(line):
    return DRAWS.counts[line][DRAWS.bag]


@pytest.mark.parametrize("line", [0, 7])
@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_deviance_and_r2_equal_scikit_learn(power, line):
    observed, weight = CLAIMS + 0.1 * (power == 2), WEIGHT * times_drawn(line)
    outcome, actual = metrics.Outcome(observed, WEIGHT), observed / WEIGHT
    expected = mean_tweedie_deviance(actual, RATE, sample_weight=weight, power=power) * weight.sum()
    assert metrics.deviance(outcome, RATE * WEIGHT, power, DRAWS)[line] == pytest.approx(expected)
    scaled = RATE * (weight @ actual) / (weight @ RATE)
    expected = d2_tweedie_score(actual, scaled, sample_weight=weight, power=power)
    assert metrics.deviance_r2(outcome, 3 * RATE * WEIGHT, power, DRAWS)[line] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("line", [0, 7])
def test_gini_with_ties_equals_a_weighted_roc_area(line):
    weights = np.append(CLAIMS, WEIGHT) * np.tile(times_drawn(line), 2)
    area = roc_auc_score(np.repeat([1, 0], 3000), np.tile(RATE, 2), sample_weight=weights)
    assert metrics.gini(metrics.Outcome(CLAIMS, WEIGHT), RATE * WEIGHT, DRAWS)[
        line
    ] == pytest.approx(2 * area - 1)


def test_a_constant_has_no_gini_and_the_gains_curve_agrees():
    outcome = metrics.Outcome(CLAIMS, WEIGHT)
    assert metrics.gini(outcome, 0.3 * WEIGHT, DRAWS) == pytest.approx(0, abs=1e-12)
    gains = curves.gains(outcome, {"model": RATE * WEIGHT})
    area = np.trapezoid(gains["model"], gains["share"])
    assert 2 * area - 1 == pytest.approx(metrics.gini(outcome, RATE * WEIGHT, DRAWS)[0], abs=1e-3)


def test_mann_whitney_equals_scipy():
    expected = mannwhitneyu(RATE[CLAIMS > 0], RATE[CLAIMS == 0]).statistic
    assert metrics.mann_whitney(CLAIMS, RATE, DRAWS)[0][0] == pytest.approx(expected)


def test_the_bootstrap_has_the_textbook_spread_and_respects_groups():
    assert DRAWS.total(CLAIMS)[1:].std() == pytest.approx(CLAIMS.std() * 3000**0.5, rel=0.15)
    twice = metrics.Bootstrap.of(np.tile(np.arange(3000), 2), 500, np.random.default_rng(1))
    assert twice.total(np.tile(CLAIMS, 2))[1:].std() == pytest.approx(
        2 * CLAIMS.std() * 3000**0.5, rel=0.15
    )


@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_error_removed_is_the_size_of_the_error_in_the_prices(power):
    truth, wrong = RATE * WEIGHT, RATE * WEIGHT * np.resize([1.05, 0.95], 3000)
    outcome = metrics.Outcome(truth, WEIGHT)
    gain = np.subtract(*(metrics.deviance(outcome, p, power, DRAWS) for p in (wrong, truth)))
    removed = metrics.error_removed(gain, outcome, wrong, power, DRAWS)
    assert removed[0] == pytest.approx(0.05, rel=0.01)
