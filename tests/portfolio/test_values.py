import numpy as np
import pandas as pd
import pytest
from support import assert_same

from geozone import InputError


def edited(book, claims, /, **values):
    """The book with these values on its first row that has this many claims."""
    policies = book.policies.astype(dict.fromkeys(values, object))
    row = policies["claims"].eq(claims).idxmax()
    for column, value in values.items():
        policies.loc[row, column] = value
    return policies.infer_objects(), row


@pytest.mark.parametrize("claims", [0, 1])
@pytest.mark.parametrize(
    ("column", "value", "problem"),
    [
        ("exposure", np.nan, "is empty"),
        ("exposure", np.inf, "is not a number"),
        ("claims", "two", "is not a number"),
        ("claims", -1, "is negative"),
        ("claims", np.nan, "is empty"),
        ("cost", "lots", "is not a number"),
        ("pred_claims", 0, "is missing or not positive"),
        ("pred_claims", np.nan, "is missing or not positive"),
        ("pred_claims", "?", "is not a number"),
        ("pred_mean_cost", -3, "is missing or not positive"),
        ("pred_mean_cost", np.nan, "is missing or not positive"),
    ],
)
def test_a_bad_value_names_its_column_and_row(book, fit, claims, column, value, problem):
    policies, row = edited(book, claims, **{column: value})
    with pytest.raises(
        InputError, match=f"'{column}' {problem} in 1 row, such as data row {row + 1} "
    ):
        fit(policies)


@pytest.mark.parametrize(
    ("claims", "values", "treatment", "lost"),
    [
        (0, {"exposure": 0, "pred_claims": np.nan}, "zero exposure", {}),
        (0, {"exposure": 3}, "exposure above 1", {}),
        (
            1,
            {"exposure": 0, "pred_claims": 0},
            "claims but no exposure or prediction",
            {"rated_claims": 1},
        ),
        (1, {"cost": 0}, "nil claims", {}),
        (1, {"cost": -400}, "a negative cost", {}),
        (0, {"cost": 900}, "a cost but no claim", {}),
        (1, {"cost": np.nan}, "claims but no cost", {"costed_claims": 1}),
    ],
)
@pytest.mark.parametrize("formula", [None, "vehicle"])
def test_odd_rows_are_treated_as_stated(book, fit, claims, values, treatment, lost, formula):
    policies, _ = edited(book, claims, **values)
    result = fit(policies, frequency_formula=formula, severity_formula=formula, method="mrf")
    assert result.treatments.set_index("with")["rows"][treatment] == 1
    for column in ("exposure", "claims", "cost"):
        assert result.zones[column].sum() == pytest.approx(policies[column].sum(), rel=1e-12)
    sums = result.perils[0].totals.frame.sum()
    for name in ("rated_claims", "costed_claims"):
        assert sums[name] == policies["claims"].sum() - lost.get(name, 0)
    if formula is None:
        ratios = (policies["cost"].clip(0) / policies["pred_mean_cost"])[policies["claims"] > 0]
        assert sums["severity"] == pytest.approx(ratios.sum())


def test_a_stored_nan_is_an_empty_cell(book, fit):
    import pyarrow as pa

    policies, _ = edited(book, 0, exposure=0, pred_claims=np.nan, cost=np.nan)
    table = pa.table({name: pa.array(column.tolist()) for name, column in policies.items()})
    assert_same(fit(table), fit(policies))


def test_mean_cost_and_frequency_equal_totals_and_counts(book, model, fit):
    rows = book.policies
    rows = rows.assign(
        mean_cost=rows["cost"] / rows["claims"],
        pred_frequency=rows["pred_claims"] / rows["exposure"],
    )
    assert rows["mean_cost"].isna().any()
    assert_same(fit(rows.drop(columns=["cost", "pred_claims"])), model)


def test_a_frequency_passed_as_a_count_is_caught_but_a_trend_is_not(book, model, fit):
    rows = book.policies
    with pytest.raises(InputError, match=r"looks like a frequency per year.*`pred_frequency`"):
        fit(rows.assign(pred_claims=rows["pred_claims"] / rows["exposure"]))
    with pytest.raises(InputError, match="looks like a claim count"):
        fit(pred_frequency="pred_claims")
    trended = fit(rows.assign(pred_claims=rows["pred_claims"] * 1.15))
    pd.testing.assert_frame_equal(trended.zone_table, model.zone_table, rtol=1e-6)


def test_the_currency_does_not_matter(book, model, fit):
    result = fit(book.policies.assign(cost=book.policies["cost"] * 15_000))
    pd.testing.assert_frame_equal(result.zone_table, model.zone_table, rtol=1e-4)


def test_district_totals_give_the_same_frequency_map(book, fit):
    totals = book.policies.groupby("district", as_index=False)[
        ["exposure", "claims", "pred_claims"]
    ].sum()
    assert_same(fit(totals), fit(book.policies.drop(columns="cost")))


def test_what_is_absent_is_said(book, fit):
    result = fit(book.policies[["district", "claims", "cost"]])
    assert "each row counts as one year" in result.warnings[0]
    assert "other rating factors leak" in result.warnings[1]
    assert result.observed_over_predicted == pytest.approx({"claims": 1, "cost": 1})
