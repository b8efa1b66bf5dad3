"""Validation where periods and accounts are known."""

import numpy as np
import pandas as pd
import pytest
from squares import CODES, EAST, MAP, SLOPE, disc, policies, without_counts, yearly_totals

import geozone
from geozone.evaluation.resampling import across_periods
from geozone.evaluation.splits import split_rows
from geozone.portfolio.rows import Rows
from geozone.settings.options import Settings
from geozone.stages import read_geography

YEARS = (2022, 2023, 2024, 2025)
STORM = {2023: np.where(disc(0.3, 0.6, 12), 8, 1)}
GEOGRAPHY = read_geography(MAP)


def validate(rows, **options):
    return geozone.validate(rows, GEOGRAPHY, **{"method": "mrf", "resamples": 200} | options)


def split(periods, account=None, **options):
    row = np.arange(1440)
    frame = {"district": row % 144, "exposure": 1.0, "cover": 1.0, "claims": 1.0}
    frame = pd.DataFrame(frame | {"period": row * periods // len(row)})
    frame = frame if account is None else frame.assign(account=account)
    rows = Rows(frame, frame[[]], row, tuple(str(2001 + i) for i in range(periods)))
    return rows, split_rows(rows, GEOGRAPHY, Settings(**options), "x", np.random.default_rng(0))


@pytest.mark.parametrize(
    ("periods", "options", "folds", "description"),
    [
        (4, {}, [0, 1, 2, 3], "each of 4 periods in turn, 2001 to 2004"),
        (4, {"folds": 2}, [0, 0, 1, 1], "each of 2 runs of periods in turn, 2001 to 2004"),
        (3, {"folds": 5}, [0, 1, 2], "each of 3 periods in turn, 2001 to 2003"),
        (4, {"holdout": 0.2}, [-1, -1, -1, 0], "the latest period, 2004"),
        (4, {"holdout": 0.5}, [-1, -1, 0, 0], "the latest 2 periods, 2003 to 2004"),
        (36, {}, np.arange(36) // 3, "each of 12 runs of periods in turn, 2001 to 2036"),
    ],
)
def test_periods_are_held_out_whole(periods, options, folds, description):
    rows, found = split(periods, **options)
    assert (found.fold == np.array(folds)[rows["period"]]).all()
    assert found.description == description


def test_one_period_needs_folds_to_be_asked_for():
    with pytest.raises(geozone.InputError, match="only the period 2001"):
        split(1)
    assert split(1, folds=3)[1].description == "3 folds of rows"


def test_a_large_account_is_never_on_both_sides_of_a_fold():
    row = np.arange(1440)
    rows, found = split(4, np.where(row % 144 < 5, row % 144, row + 5), group="fleet")
    large = rows["account"] < 5
    assert "5 large accounts kept whole" in found.description
    assert (found.fold[~large] == rows["period"][~large]).all()
    assert set(rows["account"][large & (found.fold >= 0)]) == set(range(5))
    for fold in found.folds:
        training = found.training(fold)
        assert not set(rows["account"][training]) & set(rows["account"][found.fold == fold])
        assert fold not in rows["period"][training]


@pytest.mark.parametrize("shock", [0, 1])
def test_the_bootstrap_has_the_true_spread_with_and_without_shocks(shock):
    random, row = np.random.default_rng(0), np.arange(144 * 4 * 20)
    district, period = row % 144, row // 144 % 4
    values = random.normal(size=len(row)) + shock * random.normal(size=(4, 144))[period, district]
    draws = across_periods(GEOGRAPHY, district, np.ones(len(row)), period, row, 500, random)
    expected = np.sqrt(len(row) + shock * 4 * 144 * 20**2)
    assert draws.errors(values, 0 * row, 1)[0] == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize("options", [{"keep_events": True}, {"folds": 2, "method": "raw"}])
def test_a_storm_does_not_vouch_for_itself(options):
    rows = policies(0, 20_000, YEARS, frequency=1.0, storms=STORM).drop(columns="cost")
    assert validate(rows, period="year", **options).verdict.startswith("The zones are not shown")


def test_a_real_map_holds_in_spite_of_a_storm_and_of_inflation():
    rows = policies(0, 20_000, YEARS, storms=STORM)
    result = validate(rows.assign(cost=rows["cost"] * 1.3 ** (rows["year"] - 2022)), period="year")
    assert result.verdict.startswith("The zones hold on unseen claims. Tested on each of 4 periods")
    assert "without the events" in result.verdict and "With the events' claims" in result.verdict
    removed = result.metrics.set_index(["model", "metric"])["value"]["smooth"]
    truth = np.log(SLOPE).std()
    assert removed["frequency_error_removed_without_events"] == pytest.approx(truth, rel=0.15)


def test_yearly_shocks_are_neither_a_map_nor_a_mispriced_zone():
    result = validate(yearly_totals(0, YEARS, frequency=SLOPE), period="year")
    assert result.verdict.startswith("The zones hold on unseen claims.")
    result = validate(yearly_totals(0, YEARS), period="year", method="raw", zones=3)
    assert result.verdict.startswith("The zones are not shown")


@pytest.mark.parametrize(("frequency", "opening"), [(SLOPE, "hold"), (1.0, "are not shown")])
def test_a_book_without_counts_is_judged_on_pure_premium(frequency, opening):
    rows = without_counts(policies(0, 20_000, (2024, 2025), frequency))
    result = validate(rows, premium="premium", period="year")
    assert result.verdict.startswith(f"The zones {opening}")
    assert result.metrics["metric"].str.startswith("pure_premium").all()
    assert result.actual_expected["actual"].sum() == pytest.approx(rows["cost"].sum())


def test_staying_put_is_part_of_what_is_validated():
    present = pd.DataFrame({"district": CODES, "zone": 1 + (EAST * 2.99).astype(int)})
    rows = policies(0, 10_000).drop(columns="cost")
    free, held = (validate(rows, current=present, folds=2, zones=3, stay=x) for x in (None, 20))
    assert held.district_stability["zone"].tolist() == present["zone"].tolist()
    assert (held.district_stability["same_zone_share"] == 1).all()
    assert (free.district_stability["same_zone_share"] < 1).any()
    assert "start from them" in held.verdict
