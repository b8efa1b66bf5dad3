import numpy as np
import pandas as pd
import pytest
from support import grid, redraw, small_book

import geozone


def monitor(model, policies):
    return geozone.monitor(model, policies, period="year", resamples=20)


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
