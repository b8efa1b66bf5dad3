"""Large claims, against the truth of a simulation."""

import numpy as np
import pandas as pd
import pytest
from books import CODES, DISTRICTS, EAST, WEST, X, costs, coverage, disc, fit, over_truth, smooth


def claims_of(random, mean_of, count, spread=0.8):
    """One row for each claim. ``mean_of`` gives the mean cost from the district."""
    district, one = random.integers(DISTRICTS, size=count), np.ones(count, int)
    cost = costs(random, one, mean_of(district), spread)
    columns = {"district": CODES[district], "claims": one, "cost": cost}
    return pd.DataFrame(columns | {"pred_claims": 1.0, "pred_mean_cost": cost.mean()})


def test_a_gradient_in_the_chance_of_a_large_claim_is_priced():
    random, chance = np.random.default_rng(0), 0.003 + 0.02 * X
    truth = 1500 + chance * 98_500

    def mean_of(district):
        return np.where(random.random(len(district)) < chance[district], 100_000.0, 1500.0)

    model = fit(claims_of(random, mean_of, 50_000), target="severity")
    found, true = (np.log(v[EAST].mean() / v[WEST].mean()) for v in (smooth(model), truth))
    assert 0.75 < found / true < 1.2 and coverage(model, truth) > 0.9
    assert model.district_findings["large_claims"].sum() == pytest.approx(500, rel=0.15)


def test_a_place_where_all_claims_are_dear_is_not_cut_for_that():
    dear = disc(0.7, 0.3, 6)
    policies = claims_of(np.random.default_rng(1), lambda d: np.where(dear[d], 1e4, 2e3), 20_000, 1)
    capped, whole = (smooth(fit(policies, target="severity", cap=cap)) for cap in ("auto", "none"))
    assert over_truth(capped, 1, dear) > max(4, 0.95 * over_truth(whole, 1, dear))


def test_one_huge_claim_paints_nothing():
    policies = claims_of(np.random.default_rng(2), lambda d: 2000 * (1 + X[d]), 10_000)
    before = smooth(fit(policies, target="severity"))
    policies.loc[0, "cost"] = 1e9
    assert smooth(fit(policies, target="severity")) == pytest.approx(before, rel=0.04)


@pytest.mark.parametrize("cap", [30_000, 0.98])
def test_a_capped_cost_is_compared_with_a_capped_prediction(cap):
    rich, random = disc(0.3, 0.3, 30), np.random.default_rng(3)
    policies = claims_of(random, lambda d: np.where(rich[d], 15_000, 3000.0), 20_000, 1.4)
    policies["pred_mean_cost"] = np.where(policies["district"].isin(CODES[rich]), 15_000, 3000)
    model = fit(policies, target="severity", cap=cap)
    assert over_truth(smooth(model), 1, rich) == pytest.approx(1, abs=0.04)
