"""Books of cost and premium alone, against the truth of a simulation."""

import numpy as np
import pytest
from books import DISTRICTS, SLOPE, coverage, disc, fit, over_truth, policy_rows, smooth

import geozone

MONEY = {"cost": "cost", "premium": "premium"}


def money(seed, risk, mean_cost=1.0):
    rows = policy_rows(np.random.default_rng(seed), risk, mean_cost)
    return rows[["district", "year", "exposure", "cost"]].assign(premium=280.0)


def test_the_map_is_recovered_in_any_currency():
    policies = money(0, SLOPE[None] ** 0.5, SLOPE**0.5)
    model = fit(policies, **MONEY)
    assert np.var(np.log(smooth(model) / SLOPE)) < 0.15 * np.var(np.log(SLOPE))
    assert coverage(model, SLOPE) > 0.9 and model.zones["claims"].isna().all()
    in_cents = policies.assign(cost=policies["cost"] * 100, premium=28_000.0)
    assert smooth(fit(in_cents, **MONEY)) == pytest.approx(smooth(model), rel=2e-3)


@pytest.mark.parametrize("totalled", [False, True])
def test_noise_gives_one_zone(totalled):
    books = [money(seed, np.ones((1, DISTRICTS))) for seed in range(4)]
    if totalled:
        books = [book.groupby(["district", "year"], as_index=False).sum() for book in books]
    assert sum(len(fit(book, **MONEY).zones) == 1 for book in books) >= 3


@pytest.mark.parametrize("totalled", [False, True])
def test_a_storm_is_left_out(totalled):
    risk, hit = np.tile(SLOPE, (4, 1)), disc(0.3, 0.6, 12)
    risk[2, hit] *= 8
    policies = money(1, risk)
    if totalled:
        policies = policies.groupby(["district", "year"], as_index=False).sum()
    model = fit(policies, period="year", **MONEY)
    assert model.events[["period", "component"]].values.tolist() == [["2022", "pure premium"]]
    assert over_truth(smooth(model), SLOPE, hit) == pytest.approx(1, abs=0.15)
    assert np.corrcoef(smooth(model), SLOPE)[0, 1] > 0.9


@pytest.mark.parametrize("name", ["incurred", "x"])
def test_money_as_claims_is_refused(name):
    policies = money(2, SLOPE[None]).rename(columns={"cost": name})
    with pytest.raises(geozone.InputError, match=r"looks like money.*premium"):
        fit(policies, claims=name, pred_claims="premium")
