import numpy as np
import pandas as pd
import pytest
from support import redraw

import geozone
from geozone import InputError
from geozone.pricing.impact_book import ImpactBook
from geozone.pricing.impact_groups import OVERPAYS, by_group


@pytest.fixture
def census(book, tmp_path):
    """Income falls as the true risk rises. The last district has none."""
    income = (30_000 / book.truth["relativity"]).round()
    table = pd.DataFrame({"code": book.geography.codes, "income": income})
    table = table.assign(kind=np.resize(["town", "country"], 64))[:-1]
    table.to_csv(tmp_path / "census.csv", index=False)
    return {"district_table": tmp_path / "census.csv", "shape_id": "code"}, table


def test_a_split_by_district_equals_a_calculation_by_hand(book, model, census):
    options, table = census
    result = geozone.impact(model, book.policies, by="income,kind,vehicle", **options)
    rows = model.apply(book.policies).merge(table, "left", left_on="district", right_on="code")
    rows["base"] = rows["pred_claims"] * rows["pred_mean_cost"]
    rows["new"] = rows["base"] * rows["relativity"]
    sums = rows.groupby(rows["kind"].fillna("(empty)"))[["base", "new", "cost", "claims"]].sum()
    kind = result.by.query("column == 'kind'").set_index("level").loc[sums.index]
    level = sums["cost"].sum() / sums["new"].sum()
    assert kind["new_relativity"].tolist() == pytest.approx(list(sums["new"] / sums["base"]))
    assert kind["actual_over_expected"].tolist() == pytest.approx(
        list(sums["cost"] / sums["new"] / level)
    )
    assert kind["old_actual_over_expected"].tolist() == pytest.approx(
        list(sums["cost"] / sums["base"] / level)
    )
    assert kind["claims"].tolist() == sums["claims"].tolist()
    assert kind["districts"].tolist() == [1, 31, 32]
    income = result.by.query("column == 'income' and level != '(empty)'")
    assert (income["exposure"] / income["exposure"].sum()).tolist() == pytest.approx(
        [0.2] * 5, abs=0.06
    )
    assert income["new_relativity"].is_monotonic_decreasing
    assert result.by.groupby("column")["source"].first().tolist() == ["districts"] * 2 + [
        "policies"
    ]
    assert "compliance" in repr(result)
    assert "(empty)" not in result.findings[0]
    assert income["old_finding"].iat[-1] == OVERPAYS  # with no geography, the safest pay too much
    assert "At the old prices" in result.findings[0]


def test_a_group_that_pays_more_than_its_losses_is_named(book, model, census):
    options, table = census
    poor = book.policies["district"].isin(table.nsmallest(8, "income")["code"])
    later = redraw(book, 1, frequency=np.where(poor, 0.4, 1))
    result = geozone.impact(model, later, by="income", **options)
    assert result.by["finding"].iat[0] == OVERPAYS
    assert OVERPAYS not in result.by["finding"].tolist()[1:]
    assert f"{result.by['level'].iat[0]!r} {OVERPAYS}" in result.findings[0]


@pytest.mark.parametrize(("shock", "tail"), [(0, 1), (0.5, 1), (0, 1.8)])
def test_intervals_cover_fair_prices_even_if_losses_are_clustered_or_huge(shock, tail):
    random, size = np.random.default_rng(0), 8000
    district, ones = random.integers(200, size=size), np.ones(size)
    income = {"income": pd.Series(random.normal(size=200))}
    covered, marked = [], []
    for _ in range(100):
        storms = random.lognormal(0, shock, 200)[district]
        cost = random.poisson(0.2 * storms) * random.lognormal(0, tail, size)
        book = ImpactBook(np.arange(size), district, ones, [ones], {}, {"cost": cost}, None)
        table = by_group(book, {"old_premium": ones, "new_premium": ones}, ["income"], income)
        covered += list((table["lower"] < 1) & (table["upper"] > 1))
        marked.append((table["finding"] != "").any())
    assert 0.92 < np.mean(covered) < 0.99
    assert np.mean(marked) <= 0.1


def test_quotes_and_unusable_claims_still_give_the_prices(book, model, census):
    options = census[0] | {"by": "income", "current": model}
    quotes = geozone.impact(model, book.policies.drop(columns=["claims", "cost"]), **options)
    assert "actual_over_expected" not in quotes.by
    assert not quotes.warnings
    broken = geozone.impact(model, book.policies.assign(claims=-1), **options)
    pd.testing.assert_frame_equal(broken.by, quotes.by)
    assert "claims cannot be used" in broken.warnings[0]
    counts = geozone.impact(model, book.policies.drop(columns="cost"), **options).by
    whole = geozone.impact(model, book.policies, **options).by
    assert counts["actual_over_expected"].tolist() == pytest.approx(
        whole["frequency_actual_over_expected"].tolist()
    )


def test_a_faulty_table_of_districts_is_explained(book, model, census):
    options, table = census
    with pytest.raises(InputError, match="Did you mean 'income'"):
        geozone.impact(model, book.policies, by="incom", **options)
    assert "no effect" in geozone.impact(model, book.policies, **options).warnings[0]
    for faulty, message in (
        (pd.concat([table, table[:1].assign(income=1)]), "several values"),
        (table.assign(code="x" + table["code"]), "none of the model's districts"),
    ):
        faulty.to_csv(options["district_table"], index=False)
        with pytest.raises(InputError, match=message):
            geozone.impact(model, book.policies, by="income", **options)
