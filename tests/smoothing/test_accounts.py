"""Fleets and brokers, against the truth of a simulation."""

import numpy as np
import pandas as pd
import pytest
from books import CODES, DISTRICTS, SLOPE, X, Y, disc, fit, policy_rows, smooth, warned

HOME = 64
PRIVATE = policy_rows(np.random.default_rng(0), SLOPE[None]).assign(account=None)


def fleet(frequency=1.0, mean_cost=1.0):
    risk = np.full((1, DISTRICTS), frequency * SLOPE[HOME])
    rows = policy_rows(np.random.default_rng(1), risk, mean_cost, 1500)
    return rows.assign(district=CODES[HOME], account="Haulage & Co")


@pytest.mark.parametrize("one_row", [False, True])
@pytest.mark.parametrize("kind", ["frequency", "mean_cost"])
def test_a_fleet_does_not_price_its_neighbours(kind, one_row):
    rows = fleet(**{kind: 2.5})
    if one_row:
        rows = rows.head(1).assign(**rows[["exposure", "claims", "cost", "pred_claims"]].sum())
    policies, near = pd.concat([PRIVATE, rows]), disc(X[HOME], Y[HOME], 9)
    model, without = fit(policies, group="account"), smooth(fit(PRIVATE))
    assert smooth(model)[near] == pytest.approx(without[near], rel=0.1)
    assert model.accounts[["district", "account"]].values.tolist() == [["D064", "Haulage & Co"]]
    assert warned(model, "One account holds most")
    if not one_row:
        assert smooth(fit(policies))[HOME] > 1.5 * without[HOME]


def test_accounts_that_cover_the_map_keep_their_weight():
    policies = PRIVATE.assign(account=np.arange(len(PRIVATE)) % 3)
    model = fit(policies, group="account")
    assert smooth(model) == pytest.approx(smooth(fit(PRIVATE)), rel=0.02)
    assert model.accounts.empty


def test_a_book_of_local_accounts_still_shows_its_map():
    random = np.random.default_rng(2)
    district = random.integers(DISTRICTS, size=1500)
    expected = random.lognormal(2, 1, len(district))
    claims = random.poisson(expected * SLOPE[district] * random.gamma(4, 1 / 4, len(district)))
    policies = pd.DataFrame(
        {"district": CODES[district], "claims": claims, "pred_claims": expected}
    )
    model = fit(policies.assign(account=policies.index), group="account")
    assert np.std(np.log(smooth(model) / SLOPE)) < 0.07
