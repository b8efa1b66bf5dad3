import pandas as pd
import pytest
from support import assert_same, centres, grid

from geozone import InputError
from geozone.geography.codes import CodeMatcher
from geozone.tables.periods import read_periods


@pytest.mark.parametrize(
    ("known", "given", "expected"),
    [
        (
            ["01001", "2A004", "NA"],
            ["1001", "1001.0", " 2a004 ", "NA", "", "2004"],
            [0, 0, 1, 2, -1, -1],
        ),
        (["01001", "1001"], ["01001", "1001", "001001"], [0, 1, -1]),
        (["ab", "AB"], ["ab", "AB", "Ab"], [0, 1, -1]),
        (["1E5", "100000"], ["1e5", "100000"], [0, 1]),
    ],
)
def test_matching_never_merges_what_the_geography_keeps_apart(known, given, expected):
    assert CodeMatcher(known, {}, None).match(given, numeric=False).tolist() == expected


def test_a_column_of_numbers_cannot_choose_between_paddings():
    assert CodeMatcher(["01001", "1001"], {}, None).match([1001], numeric=True).tolist() == [-1]


@pytest.mark.parametrize("kind", [int, float, "category"])
def test_codes_that_lost_their_zero(book, model, fit, kind):
    assert_same(fit(book.policies.astype({"district": kind})), model)


def test_zip_plus_four(book, model, fit):
    policies = book.policies.assign(district=book.policies["district"] + "-1234")
    with pytest.raises(InputError, match="prefix=5 would match"):
        fit(policies)
    result = fit(policies, prefix=5)
    assert_same(result, model)
    assert set(result.apply(policies)["zone_source"]) == {"district"}


@pytest.mark.parametrize("spelling", ["{}-{:04d}", "{}{:04d}", "{}{:04d}.0", "{} {:04d}"])
@pytest.mark.parametrize("zeros", ["", "0"])
def test_every_spelling_of_zip_plus_four(book, model, fit, spelling, zeros):
    rows = book.policies
    codes = [spelling.format(c.lstrip(zeros), i % 10_000) for i, c in enumerate(rows["district"])]
    result = fit(rows.assign(district=codes), prefix=5)
    assert_same(result, model)
    scored = result.apply(rows.assign(district=codes))
    assert scored["zone"].tolist() == model.apply(rows)["zone"].tolist()
    assert scored["district"].tolist() == codes


def test_a_prefix_makes_the_districts_when_centres_come_from_the_policies(book, fit):
    rows = book.policies.merge(centres(grid()))
    long = rows["district"] + "-" + (rows.index % 7).astype(str).str.zfill(4)
    assert_same(fit(rows.assign(district=long), None, prefix=5), fit(rows, None))
    cut = fit(rows.assign(district=long), None, prefix=4, zones=3)
    assert cut.zone_table["district"].tolist() == [f"010{i}" for i in range(7)]


def test_a_prefix_does_not_take_01001_to_10_because_its_zero_was_lost(book, fit):
    regions = [f"{i:02d}" for i in range(1, 65)]
    rows = book.policies.assign(district=book.policies["district"].str[-2:] + "001")
    shapes = centres(grid()).assign(district=regions)
    assert fit(rows, shapes, prefix=2).unmatched.empty
    rows["district"] = rows["district"].str.lstrip("0")
    with pytest.raises(InputError, match="with any leading zeros"):
        fit(rows, shapes, prefix=2)
    with pytest.raises(InputError, match="with their zeros"):
        fit(rows.assign(lat=50.0, lon=4.0), None, prefix=2)


def test_a_crosswalk_is_used_and_kept(book, model, fit, tmp_path):
    (tmp_path / "walk.csv").write_text("old,new\nOLD1,01001\n")
    policies = book.policies.replace({"district": {"01001": "old1"}})
    result = fit(policies, crosswalk=tmp_path / "walk.csv")
    assert_same(result, model)
    assert set(result.apply(policies)["zone_source"]) == {"district"}


def test_unknown_codes_reconcile_and_stop_the_run_above_two_percent(book, fit):
    policies = book.policies.copy()
    policies.loc[:99, "district"], policies.loc[100:109, "district"] = "B-01001", None
    result = fit(policies)
    assert result.unmatched[["district", "rows", "suggestion"]].values.tolist() == [
        ["B-01001", 100, "01001"],
        ["", 10, ""],
    ]
    lines = result.reconciliation.set_index("line")
    assert lines.loc["input"].tolist() == pytest.approx(
        [len(policies), *policies[["exposure", "claims", "cost"]].sum()]
    )
    assert lines.loc["input"].tolist() == pytest.approx(
        (lines.loc["unmatched"] + lines.loc["zoned"]).tolist()
    )
    policies.loc[:999, "district"] = "99999"
    with pytest.raises(InputError, match="allow_unmatched=True"):
        fit(policies)
    assert fit(policies, allow_unmatched=True).unmatched["rows"].tolist() == [1000]


def periods(labels, unit=None, order=None):
    position, names = read_periods(pd.Series(labels, dtype="category"), unit, order, "here")
    return [names[i] for i in position]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["2025", "FY2024", "2023/24"], ["2025", "2024", "2023"]),
        (["2024Q4", "Q1 2025", "2025-q2", "3Q25"], ["2024Q4", "2025Q1", "2025Q2", "2025Q3"]),
        (
            ["2024-12", "202501", "Feb 2025", "03/2025"],
            ["2024-12", "2025-01", "2025-02", "2025-03"],
        ),
        (
            ["2024-12-31 10:00:00", "20250101", "15MAR2025", "45658"],
            ["2024", "2025", "2025", "2025"],
        ),
        (["01/04/2025", "31.01.2025"], ["2025Q2", "2025Q1"]),
        (["01/04/2025", "12/31/25", "May 3, 2025"], ["2025Q1", "2025Q4", "2025Q2"]),
        (["10", "9"], ["10", "9"]),
    ],
)
def test_periods(labels, expected):
    assert periods(labels) == expected


def test_doubtful_periods_are_refused():
    with pytest.raises(InputError, match="--date-order"):
        periods(["01/04/2025", "01/07/2025"])
    assert periods(["01/04/2025"], "month", "dmy") == ["2025-04"]
    for labels in (
        ["31/01/2025", "01/31/2025"],
        ["2025-02-30"],
        ["spring"],
        ["2024", "2025Q1"],
        ["2024", None],
    ):
        with pytest.raises(InputError):
            periods(labels)
