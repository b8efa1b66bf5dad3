"""The simulator draws what its options say."""

import numpy as np
import pytest
from support import small_book


def test_a_storm_strikes_where_and_when_it_is_listed():
    book = small_book(storms=1, frequency_spread=0, policies=60_000)
    rows = book.policies.merge(book.storms, how="left")
    sums = rows.groupby(rows["storm"].notna())[["claims", "pred_claims"]].sum()
    assert (sums["claims"] / sums["pred_claims"]).tolist() == pytest.approx([1, 6], rel=0.1)


def test_costs_follow_the_truth_with_inflation_and_large_claims():
    book = small_book(inflation=0.2, large_spread=0.8, frequency=2, policies=100_000, tail=0.3)
    rows = book.policies.merge(book.truth)
    rows["due"] = rows["claims"] * rows["pred_mean_cost"] * rows["severity_relativity"]
    sums = rows.groupby("year")[["cost", "due"]].sum()
    assert (sums["cost"] / sums["due"]).tolist() == pytest.approx([1 / 1.2, 1, 1.2], rel=0.04)


def test_fleets_sit_in_one_district_each():
    policies = small_book(fleets=3).policies
    fleets = policies[policies["account"].str.startswith("fleet")].groupby("account")["district"]
    assert fleets.nunique().tolist() == [1, 1, 1] and fleets.size().tolist() == [400] * 3


def test_swings_have_the_spread_asked_for():
    policies = small_book(swings=0.3, frequency_spread=0, frequency=50, years=20).policies
    sums = policies.groupby(["year", "district"])[["claims", "pred_claims"]].sum()
    assert np.log(sums["claims"] / sums["pred_claims"]).std() == pytest.approx(0.31, abs=0.03)
