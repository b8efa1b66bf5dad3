import numpy as np
import pandas as pd
import pytest
from support import grid, small_book

import geozone
from geozone import InputError


def gain(result, model, metric="frequency_deviance_gain"):
    return result.metrics.set_index(["model", "metric"]).loc[(model, metric)]


def validate(policies, book, **options):
    return geozone.validate(policies, book.geography, **{"resamples": 200} | options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"holdout": 0.3}, {"blocks": True}, {"frequency_formula": "vehicle + age"}]
)
def test_real_zones_hold(options):
    book = small_book(0, grid(20))
    result = validate(book.policies, book, target="frequency", **options)
    assert result.verdict.startswith("The zones hold on unseen claims")
    assert 0 < gain(result, "zones")["lower"] < gain(result, "zones")["value"]
    if "blocks" in options:
        assert abs(gain(result, "raw")["value"]) < 0.05 * gain(result, "zones")["value"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"method": "raw"}, {"method": "raw", "frequency_formula": "vehicle"}]
)
def test_zones_gain_nothing_on_noise(options):
    book = small_book(0, grid(16), frequency_spread=0, severity_spread=0)
    result = validate(book.policies, book, zones=5, **options)
    for model in ("raw", "smooth", "zones", "refit"):
        assert gain(result, model)["value"] < 1
    assert gain(result, "raw")["upper"] < 0
    assert "not shown to hold" in result.verdict


@pytest.mark.parametrize("formula", [None, "vehicle + log(age)"])
def test_the_latest_period_equals_a_fit_and_a_score_by_hand(book, formula):
    import statsmodels.formula.api as smf

    rows = book.policies.drop(columns="cost")
    result = validate(rows, book, period="year", holdout=0.3, frequency_formula=formula)
    earlier = rows["year"] < 2025
    relativity = geozone.fit(
        rows[earlier], book.geography, period="year", frequency_formula=formula
    )
    relativity = relativity.apply(rows)["relativity"]

    def predicted(factor):
        values = rows["pred_claims"] * factor
        if formula:
            offset = np.log(rows["exposure"] * factor)
            glm = smf.poisson(
                "claims ~ vehicle + np.log(age) + C(year)", rows[earlier], offset=offset[earlier]
            )
            values = glm.fit(disp=False).predict(rows.assign(year=2024)) * np.exp(offset)
        return values[~earlier] * rows["claims"][~earlier].sum() / values[~earlier].sum()

    flat, zoned = predicted(1.0), predicted(relativity)
    expected = 2 * (rows["claims"][~earlier] * np.log(zoned / flat) - zoned + flat).sum()
    assert gain(result, "zones")["value"] == pytest.approx(expected, rel=1e-5)
    assert {"2023", "2025", "random quarter 4"} <= set(result.stability["part"])


@pytest.mark.slow
def test_a_group_stays_in_one_fold():
    book = small_book(0, grid(16), policies=4000, frequency_spread=0, severity_spread=0)
    copies = pd.concat([book.policies] * 5)
    options = {"target": "frequency", "method": "raw"}
    assert gain(validate(copies, book, **options), "zones")["lower"] > 0
    assert gain(validate(copies, book, group="policy", **options), "zones")["upper"] < 0


def test_present_territories_and_the_other_tables(book):
    present = pd.DataFrame({"district": book.geography.codes, "zone": np.resize(list("ABC"), 64)})
    result = validate(book.policies, book, current=present, by="vehicle,age", zones=8)
    difference = gain(result, "zones")["value"] - gain(result, "current")["value"]
    assert gain(result, "zones", "frequency_deviance_gain_over_current")["value"] == pytest.approx(
        difference
    )
    assert "they are better for frequency" in result.verdict
    table = result.actual_expected.query("component == 'frequency'")
    assert table.groupby("column")["actual"].sum().tolist() == [book.policies["claims"].sum()] * 3
    assert 0.4 < result.district_stability["same_zone_share"].mean() < 1
    merges = result.zone_differences.query("could_merge")
    assert len(merges) and (merges["other_zone"] == merges["zone"] + 1).all()


def test_district_totals_are_refused_unless_the_split_suits_them():
    book = small_book(0, grid(20))
    totals = book.policies.groupby("district", as_index=False)[
        ["exposure", "claims", "pred_claims"]
    ].sum()
    with pytest.raises(InputError, match="one row per district"):
        validate(totals, book)
    assert gain(validate(totals, book, blocks=True), "smooth")["value"] > 0


def test_actual_against_expected_uses_zones_that_did_not_see_the_claims():
    book = small_book(0, grid(16), frequency_spread=0, severity_spread=0)
    result = validate(book.policies, book, zones=3, method="raw", target="frequency")
    assert result.actual_expected["none"].between(0.85, 1.15).all()
