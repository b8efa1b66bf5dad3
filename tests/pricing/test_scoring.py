"""`apply` and `lookup`: the right price for each row, and every other column left as it was."""

import csv
import datetime as dt
import pickle
from dataclasses import replace
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter
from pyproj import Transformer
from support import centres, grid

import geozone
from geozone import GeozoneWarning, InputError
from geozone.tables import table

TYPED = {
    "nanoseconds": pa.array([1700000000123456789, None], pa.timestamp("ns")),
    "zoned": pa.array([1735686000000000, 0], pa.timestamp("us", "Europe/Brussels")),
    "term": pa.array([dt.timedelta(days=365), dt.timedelta(hours=1)]),
    "money": pa.array([Decimal("1.10"), None], pa.decimal128(9, 2)),
    "wide": pa.array([Decimal("12345678901234567890.10")] * 2, pa.decimal256(50, 2)),
    "id": pa.array([2**63 + 5, None], pa.uint64()),
    "fuel": pa.array(["a", "b"]).dictionary_encode(),
    "FUEL": pa.array([" x", ""]),
    "nothing": pa.nulls(2),
    "clock": pa.array([dt.time(1, 2), None]),
    "end": pa.array([dt.date(9999, 12, 31), None]),
}


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_columns_pass_through_with_their_types_and_names(model, tmp_path):
    given = pa.table({"district": ["01001", "01064"], **TYPED})
    pq.write_table(given, tmp_path / "in.parquet")
    model.apply(tmp_path / "in.parquet", out=tmp_path / "out.parquet")
    for scored in (pq.read_table(tmp_path / "out.parquet"), model.apply(given)):
        assert scored.select(range(given.num_columns)).equals(given)
        assert scored["zone"].to_pylist() == model.zone_table["zone"][[0, 63]].tolist()
    assert model.apply(tmp_path / "in.parquet")["id"][0] == 2**63 + 5
    model.apply(given, out=tmp_path / "out.csv")
    first = rows_of(tmp_path / "out.csv")[0]
    assert (first["term"], first["money"], first["FUEL"]) == ("365 days, 0:00:00", "1.10", " x")
    assert pd.Timestamp(first["zoned"]).isoformat() == "2025-01-01T00:00:00+01:00"


def test_the_types_of_pandas_polars_and_duckdb_pass_through(model, tmp_path):
    given = pd.DataFrame(
        {
            "district": ["01001", "01002"],
            "term": pd.to_timedelta([365, 180], "D"),
            "quarter": pd.PeriodIndex(["2024Q1", "2024Q2"], freq="Q"),
            "mixed": [12.5, "x"],
            "kind": pd.Categorical(["b", "a"]),
        }
    )
    model.apply(given, out=tmp_path / "out.parquet")
    same = ["term", "quarter", "kind"]
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "out.parquet")[same], given[same])
    model.apply(given, out=tmp_path / "out.csv")
    first = rows_of(tmp_path / "out.csv")[0]
    assert (first["quarter"], first["mixed"], first["kind"]) == ("2024Q1", "12.5", "b")
    other = polars.from_pandas(given[["district", "term", "kind"]])
    assert model.apply(other).select(other.columns).equals(other)
    model.apply(other, out=tmp_path / "out.csv")
    assert rows_of(tmp_path / "out.csv")[0]["kind"] == "b"
    relation = duckdb.sql("SELECT '01001' AS district, INTERVAL 3 MONTH AS term")
    assert model.apply(relation).fetchall()[0][:2] == relation.fetchall()[0]
    model.apply(relation, out=tmp_path / "out.parquet")
    assert "months=3" in pd.read_parquet(tmp_path / "out.parquet")["term"][0]


def test_a_workbook_keeps_its_times_and_its_numbers_beside_text(model, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "in.xlsx", {"default_date_format": "d/m/yy hh:mm"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["district", "start", "size"])
        sheet.write_row(1, 0, ["01001", dt.datetime(2024, 1, 1), 12.5])
        sheet.write_row(2, 0, ["01002", dt.datetime(2025, 1, 1, 13, 30), "large"])
    scored = model.apply(tmp_path / "in.xlsx")
    assert scored["start"].tolist() == [dt.datetime(2024, 1, 1), dt.datetime(2025, 1, 1, 13, 30)]
    assert scored["size"].tolist() == ["12.5", "large"]


def test_only_formulas_are_guarded_and_that_is_said_once(model, tmp_path, monkeypatch):
    monkeypatch.setattr(table, "BATCH_ROWS", 3)
    harmless = ["+44 20 7946 0958", "+1 (555) 010-0100", "-5%", "-", "-€12.50", "'=quoted", "a=b"]
    formulas = ["=1+1", "@SUM(A1)", "-2+3+cmd|' /C calc'!A0", "+A1"]
    given = pd.DataFrame({"district": "01001", "note": formulas + harmless, "=name": 1})
    with pytest.warns(GeozoneWarning, match="before 5 cells.*'note', 'the header'") as caught:
        model.apply(given, out=tmp_path / "out.csv")
    assert len(caught) == 1
    scored = rows_of(tmp_path / "out.csv")
    assert [row["note"] for row in scored] == [f"'{text}" for text in formulas] + harmless
    assert "'=name" in scored[0]


def test_a_table_without_rows_keeps_its_columns(model, tmp_path):
    given = pa.table({"district": ["01001"], "age": [3]}).slice(0, 0)
    pq.write_table(given, tmp_path / "in.parquet")
    (tmp_path / "in.csv").write_text("district,age\n")
    for source in (given.to_pandas(), tmp_path / "in.parquet", tmp_path / "in.csv"):
        scored = model.apply(source)
        assert scored.empty and list(scored)[:3] == ["district", "age", "zone"]


def test_out_replaces_no_input_and_no_file_of_the_model(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("study", no_report=True)
    (tmp_path / "parts").mkdir()
    pd.DataFrame({"district": ["01001"]}).to_parquet("parts/a.parquet")
    (tmp_path / "walk.csv").write_text("old,new\n9,01001\n")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for source, out, message in [
        ("parts", "study/zone_table.csv", "files of the result"),
        ("parts", "study/outlines.parquet", "files of the result"),
        ("parts", "walk.csv", "an input"),
        ("parts", "parts/../parts/a.parquet", "an input"),
        ("parts", "parts/scored.parquet", "counted twice"),
        ("parts/*.parquet", "parts/scored.parquet", "counted twice"),
    ]:
        with pytest.raises(InputError, match=message):
            geozone.apply("study", source, out=out, crosswalk="walk.csv")
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    for out in ("study/scored.csv", "study/scored.csv", "parts/scored.csv"):
        geozone.apply("study", "parts/*.parquet", out=out)
        assert len(rows_of(tmp_path / out)) == 1


def test_the_nearest_district_must_be_near(model):
    corner = centres(grid()).iloc[63]
    x, y = Transformer.from_crs(4326, 31370, always_xy=True).transform(corner.lon, corner.lat)
    places = {
        "inside": (corner.lat, corner.lon, "nearest"),
        "10 km outside": (corner.lat + 0.09, corner.lon, "nearest"),
        "projected": (y, x, "nearest"),
        "200 km outside": (corner.lat + 1.8, corner.lon, "neutral"),
        "New York": (40.7, -74.0, "neutral"),
        "failed": (99.999999, 0, "neutral"),
        "null island": (0, 0, "neutral"),
        "empty": (np.nan, 4.2, "neutral"),
    }
    given = pd.DataFrame(places.values(), columns=["lat", "lon", "right"]).assign(district="?")
    with pytest.warns(GeozoneWarning, match="coordinates of 3 rows"):
        scored = model.apply(given, crs="EPSG:31370")
    assert scored["zone_source"].tolist() == given["right"].tolist()
    assert (
        scored["zone"].tolist() == [model.lookup("01064").zone] * 3 + [model.lookup("?").zone] * 5
    )


@pytest.mark.parametrize(
    "codes",
    [
        [
            "01001",
            " 01064 ",
            "1002",
            "1003.0",
            "01004-1234",
            "010051234",
            "010 06",
            "old",
            "",
            None,
        ],
        [1001, 1064, 10041234, 7],
        [1001.0, 10041234.0, 1001.5, np.nan],
    ],
)
@pytest.mark.parametrize("prefix", [None, 5])
def test_lookup_answers_as_apply_does(model, codes, prefix):
    settings = model.settings.model_copy(update={"prefix": prefix})
    model = replace(model, crosswalk={"OLD": "01064"}, settings=settings)
    scored = model.apply(pd.DataFrame({"district": codes})).drop(columns="district")
    assert [model.lookup(code)._asdict() for code in codes] == scored.to_dict("records")
    assert set(scored["zone_source"]) == {"district", "neutral"}


def test_lookup_takes_full_postcodes_as_apply_does(model):
    names = tuple(f"LE{i + 1}" for i in range(64))
    model = replace(model, geography=replace(model.geography, codes=names))
    codes = ["LE17 1AA", "le171aa", " LE1  7RH ", "LE64", "le64 9", "LE99 1AA", "LE1 7R"]
    scored = model.apply(pd.DataFrame({"district": codes})).drop(columns="district")
    assert [model.lookup(code)._asdict() for code in codes] == scored.to_dict("records")
    assert scored["zone"][:5].tolist() == model.zone_table["zone"][[16, 16, 0, 63, 63]].tolist()


@pytest.fixture(scope="module")
def perils_model(book):
    own = {"frequency_formula": "vehicle", "severity_formula": "vehicle"}
    perils = [{"name": "own damage", **own}, {"name": "theft", "cover": "covered", **own}]
    policies = book.policies.assign(covered=1)
    return geozone.fit(policies, book.geography, zones=3, method="mrf", perils=perils)


def test_a_quote_has_each_perils_relativity(perils_model):
    quote = perils_model.lookup("01064")
    assert quote.relativity_own_damage == perils_model.zone_table["relativity_own damage"][63]
    assert pickle.loads(pickle.dumps(quote))._asdict() == quote._asdict()
    assert pickle.loads(pickle.dumps(perils_model)).lookup("01064") == quote


def test_the_premiums_collect_the_cost_over_the_loss_ratio(book, formula_model, tmp_path):
    scored = formula_model.apply(book.policies)
    collected = scored["tariff_premium"] @ scored["exposure"]
    assert collected == pytest.approx(scored["cost"].sum() / 0.8, rel=1e-3)
    book.policies[:200].to_csv(tmp_path / "in.csv", sep=";", decimal=",", index=False)
    from_text = formula_model.apply(tmp_path / "in.csv")["tariff_premium"]
    np.testing.assert_allclose(from_text, scored["tariff_premium"][:200])


def test_rows_that_the_tariff_cannot_price_keep_their_zone(book, formula_model, model):
    given = book.policies[:3].astype({"vehicle": str})
    given.loc[1, "vehicle"] = "hovercraft"
    with pytest.warns(GeozoneWarning, match="'hovercraft'"):
        scored = formula_model.apply(given)
    assert scored["tariff_premium"].isna().tolist() == [False, True, False]
    with pytest.warns(GeozoneWarning, match="no column 'age'"):
        assert "tariff_premium" not in formula_model.apply(given.drop(columns="age"))
    assert "tariff_premium" not in model.apply(given)


def test_a_peril_that_is_not_covered_costs_nothing(book, perils_model):
    scored = perils_model.apply(book.policies.iloc[[0, 0]].assign(covered=["yes", "no"]))
    theft, damage = scored["tariff_premium_theft"], scored["tariff_premium_own damage"]
    assert theft.iat[0] > 0 and theft.iat[1] == 0
    np.testing.assert_allclose(scored["tariff_premium"], theft + damage)


def test_a_stored_prefix_that_merged_districts_warns(fit, book):
    names = {f"{1001 + i:05d}": f"LE{i + 1}" for i in range(64)}
    shapes = centres(grid()).replace({"district": names})
    # As the first release fitted --prefix 3: the policies of LE10 and above went to LE1 to LE6.
    merged = book.policies.assign(district=book.policies["district"].map(names).str[:3])
    model = fit(merged, shapes, method="mrf")
    model = replace(model, settings=model.settings.model_copy(update={"prefix": 3}))
    with pytest.warns(GeozoneWarning, match="Fit it again without"):
        model.apply(merged[:1])
    with pytest.warns(GeozoneWarning, match="Fit it again without"):
        model.lookup("LE1")
