from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from squares import EAST, MAP, disc, policies, without_counts, yearly_totals
from support import grid, redraw, small_book

import geozone


def monitor(model, rows, **options):
    return geozone.monitor(model, rows, period="year", resamples=20, **options)


def test_a_new_hot_spot_is_found_and_located():
    book = small_book(1, grid(14), policies=60_000)
    model = geozone.fit(book.policies, book.geography)
    spot = [f"{1001 + 14 * row + column:05d}" for row in (5, 6, 7) for column in (8, 9, 10)]
    inside = book.policies["district"].isin(spot) & (book.policies["year"] == 2025)
    result = monitor(model, redraw(book, 7, frequency=np.where(inside, 2.0, 1)))
    assert result.decision in ("refresh", "rebuild")
    assert result.changes["centre"][0] in spot
    assert result.districts.set_index("district")["residual_2025"].idxmax() in spot
    latest = book.policies.query("year == 2025").merge(book.truth)
    share = np.average(
        latest["district"].isin(spot), weights=latest["pred_claims"] * latest["relativity"]
    )
    assert result.misallocated_share == pytest.approx(2 * share / (1 + share) - share, rel=0.6)


def test_a_map_turned_upside_down_is_rebuilt(book, model):
    truth = book.policies["district"].map(book.truth.set_index("district")["frequency_relativity"])
    assert monitor(model, redraw(book, 1, frequency=truth.to_numpy() ** -2)).decision == "rebuild"


@pytest.mark.slow
def test_inflation_and_an_unchanged_book_rarely_raise_an_alarm():
    alarms = 0
    for seed in range(40):
        book = small_book(seed, policies=10_000)
        model = geozone.fit(book.policies, book.geography, method="mrf")
        later = redraw(book, 100 + seed, *((1.2, 1.3) if seed % 2 else (1, 1)))
        alarms += monitor(model, later.assign(year=later["year"].clip(2024))).decision != "keep"
    assert alarms < 4


def test_inflation_changes_no_figure_and_a_shift_in_mix_is_measured(book, model):
    later = redraw(book, 3)
    inflated = later.assign(cost=later["cost"] * 1.5 ** (later["year"] - 2022))
    plain, dear = (
        monitor(model, rows).zones.query("period != 'all periods'") for rows in (later, inflated)
    )
    pd.testing.assert_series_equal(plain["actual_over_expected"], dear["actual_over_expected"])
    metrics = monitor(model, later[model.apply(later)["zone"] > 1]).metrics.set_index(
        ["period", "metric"]
    )
    assert metrics["value"]["all periods", "exposure_mix_shift"] == pytest.approx(
        model.zones["exposure_share"][0]
    )


def test_a_formula_model_predicts_from_its_own_tariff(book, model, formula_model):
    later = redraw(book, 4).drop(columns=["pred_claims", "pred_mean_cost"])
    result = monitor(formula_model, later.assign(age=later["age"] + 0.5))
    assert result.decision == "keep"
    assert (
        result.zones.query("component == 'frequency'")["actual_over_expected"]
        .between(0.8, 1.25)
        .all()
    )
    with pytest.raises(geozone.InputError, match="no level 'van'"):
        monitor(formula_model, later.assign(vehicle="van"))
    with pytest.raises(geozone.InputError, match="`pred_claims`"):
        monitor(model, later)


@pytest.fixture(scope="module")
def sloping():
    return geozone.fit(policies(0, 30_000, (2022, 2023)), MAP, period="year", method="mrf", zones=4)


def test_a_factor_that_follows_place_is_no_change():
    fitted, later = (policies(seed, 100_000, flats=True).drop(columns="cost") for seed in (0, 1))
    model = geozone.fit(fitted, MAP, frequency_formula="kind", method="mrf")
    assert monitor(model, later).decision == "keep"
    released = monitor(replace(model, tariff_totals={}), later)
    assert released.decision == "keep" and "predates" in released.warnings[0]


def test_yearly_shocks_are_no_change_and_misallocate_nothing():
    model = geozone.fit(yearly_totals(0, range(2020, 2025)), MAP, period="year", method="mrf")
    result = geozone.monitor(model, yearly_totals(1, [2025]), resamples=20)
    assert result.verdict.startswith("Keep the zones.")
    assert result.misallocated_share < 0.02


@pytest.mark.parametrize(("year", "decision"), [(2024, "keep"), (2025, "refresh")])
def test_an_event_is_no_reason_to_rebuild(sloping, year, decision):
    struck = disc(0.2, 0.6, 14)
    result = monitor(sloping, policies(1, 30_000, (2024, 2025), storms={year: 1 + 7 * struck}))
    assert result.decision == decision
    assert "no reason to rebuild" in result.verdict
    assert not result.zones["clearly_off"].any()
    event = result.events.iloc[0]
    assert (event["period"], event["may_last"]) == (str(year), year == 2025)
    assert event["centre"] in MAP["district"][struck].tolist()
    assert event["ratio"] == pytest.approx(8, rel=0.25)


def test_the_same_excess_in_two_periods_is_a_reason(sloping):
    storms = dict.fromkeys((2024, 2025), 1 + 7 * disc(0.2, 0.6, 14))
    result = monitor(sloping, policies(1, 30_000, (2024, 2025), storms=storms))
    assert result.decision == "rebuild" and result.events.empty


def test_a_selected_price_is_the_one_judged_and_keep_is_not_bare(sloping):
    later, price = policies(2, 30_000, (2024,)), sloping.zones["relativity"].iat[3]
    chosen = pd.DataFrame({"zone": [4], "relativity": price / 1.4, "reason": "competition"})
    plain, cut = (monitor(m, later) for m in (sloping, geozone.review(sloping, select=chosen)))
    assert plain.verdict.startswith("Keep the zones.")
    assert cut.decision == "keep"
    assert cut.verdict.startswith("Keep the boundaries, but review the price")
    assert "zone 4 (" in cut.verdict
    before, after = (r.zones["actual_over_expected"].iloc[-4:].to_numpy() for r in (plain, cut))
    assert after[3] / after[0] == pytest.approx(1.4 * before[3] / before[0])


def test_a_new_fleet_is_not_a_change_of_place(sloping):
    rows = policies(1, 30_000, (2024, 2025)).assign(account=lambda t: t.index.astype(str))
    fleet = rows.iloc[:200].assign(district="01030", account="fleet", claims=2, cost=4000.0)
    rows = pd.concat([rows, fleet])
    assert monitor(sloping, rows).decision != "keep"
    assert monitor(sloping, rows, group="account").decision == "keep"


def test_a_book_without_counts_is_monitored_on_pure_premium():
    model = geozone.fit(without_counts(policies(0, 30_000)), MAP, premium="premium", method="mrf")
    later = without_counts(policies(1, 30_000))
    result = monitor(model, later.assign(cost=1.4 * later["cost"]))
    assert result.decision == "keep"
    assert result.zones["actual"].sum() == pytest.approx(1.4 * later["cost"].sum())
    assert result.metrics["metric"].str.contains("frequency|severity").sum() == 0
    turned = without_counts(policies(1, 30_000, frequency=np.exp(0.5 - EAST)))
    result = monitor(model, turned)
    assert result.decision == "rebuild" and "pure premium in" in result.verdict
