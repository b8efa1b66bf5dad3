import sqlite3

import duckdb
import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import grid, read_csv, small_book

import geozone
from geozone import InputError

CODES = [
    "=1+1",
    "@SUM(A1)",
    "+cmd",
    "-x",
    "O'Hara'); DROP TABLE zone_table; --",
    'a"b,c',
    "NA",
    "Liège",
]


@pytest.fixture(scope="module")
def awkward():
    shapes = grid()
    shapes.loc[: len(CODES) - 1, "district"] = CODES
    book = small_book(0, shapes)
    moves = pd.DataFrame({"district": ["NA"], "zone": [3], "reason": ['=HYPERLINK("x")']})
    return geozone.fit(book.policies, shapes, overrides=moves)


def test_every_export_reads_back_to_the_same_codes(awkward, tmp_path):
    geozone.export(awkward, out=tmp_path)
    expected = awkward.zone_table
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "zone_table.parquet"), expected)
    script = (tmp_path / "zone_table.sql").read_text(encoding="utf-8")
    for run in (sqlite3.connect(":memory:").executescript, duckdb.connect().execute):
        rows = run(script).execute("SELECT district, relativity FROM zone_table").fetchall()
        assert {code: float(value) for code, value in rows} == pytest.approx(
            dict(zip(expected["district"], expected["relativity"], strict=True))
        )
    workbook = openpyxl.load_workbook(tmp_path / "territories.xlsx")
    assert [cell.value for cell in workbook["Zone table"]["A"][1:]] == expected["district"].tolist()
    assert workbook["Overrides"]["C2"].value == '=HYPERLINK("x")'
    assert not [
        c for sheet in workbook for row in sheet.iter_rows() for c in row if c.data_type == "f"
    ]
    for name, layer in (("territories.gpkg", "districts"), ("districts.geojson", None)):
        assert (
            gpd.read_file(tmp_path / name, layer=layer)["district"].tolist()
            == expected["district"].tolist()
        )
    zones = gpd.read_file(tmp_path / "territories.gpkg", layer="zones")
    assert [shape.area for shape in zones.geometry] == pytest.approx(
        (awkward.zones["districts"] / 100).tolist()
    )


def test_csv_holds_no_formula_and_geozone_reads_it_back(awkward, tmp_path):
    awkward.save(tmp_path, no_report=True)
    awkward.apply(
        awkward.zone_table[["district"]].assign(note="=A1", change="-1.5"),
        out=tmp_path / "scored.csv",
    )
    for path in tmp_path.glob("*.csv"):
        cells = pd.read_csv(path, dtype=str, keep_default_na=False).stack()
        assert not cells.str.match(r"[=+@]|-[^\d]|--[^a-z]").any()
    assert set(read_csv(tmp_path / "scored.csv")["change"]) == {-1.5}
    scored = awkward.apply(tmp_path / "zone_table.csv", strict=True)
    assert scored["zone"].tolist() == awkward.zone_table["zone"].tolist()
    again = geozone.review(awkward, tmp_path / "applied_overrides.csv")
    pd.testing.assert_frame_equal(again.overrides, awkward.overrides, check_dtype=False)


@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz", "out.parquet"])
def test_apply_keeps_every_row_and_column_in_order(model, tmp_path, name):
    codes = np.random.default_rng(0).choice(model.geography.codes, 250_000)
    rows = pd.DataFrame(
        {"policy": [f"{i:08d}" for i in range(len(codes))], "district": codes, "note": 'a,"b"'}
    )
    rows.to_csv(tmp_path / "in.csv", index=False)
    geozone.apply(model, tmp_path / "in.csv", out=tmp_path / name)
    path = tmp_path / name
    scored = (
        pd.read_parquet(path)
        if "parquet" in name
        else pd.read_csv(path, dtype={"policy": str, "district": str})
    )
    expected = rows.merge(model.zone_table, how="left").assign(zone_source="district")
    pd.testing.assert_frame_equal(scored, expected, check_dtype=False)


def test_unknown_codes_get_the_nearest_or_the_neutral_zone(model):
    rows = pd.DataFrame(
        {
            "district": ["01064", "new", None],
            "lat": [50.0, 50.04, np.nan],
            "lon": [4.0, 4.06, np.nan],
            "zone": "old",
        },
        index=[7, 7, 3],
    )
    scored, zones = model.apply(rows), model.zone_table["zone"]
    neutral = np.abs(np.log(model.zones["relativity"])).argmin() + 1
    assert scored["zone"].tolist() == [zones[63], zones[0], neutral]
    assert scored["zone_source"].tolist() == ["district", "nearest", "neutral"]
    assert scored["previous_zone"].tolist() == ["old"] * 3
    assert scored.index.tolist() == [7, 7, 3]
    assert len(model.apply(rows[:0])) == 0
    with pytest.raises(InputError, match=r"lacks 2 codes.*strict=True"):
        model.apply(rows, strict=True)


def test_apply_never_overwrites_its_input(model, files):
    with pytest.raises(InputError, match="is an input of this run"):
        model.apply("policies.csv", out="policies.csv")


def test_the_encoder_does_not_show_a_row_its_own_claims():
    book = small_book(0, grid(20), policies=8000, frequency_spread=0, severity_spread=0)
    rows, claims = book.policies.drop(columns=["claims", "cost"]), book.policies["claims"]
    encoder = geozone.ZoneEncoder(book.geography, options={"method": "raw", "zones": 5})
    crossed = encoder.fit_transform(rows, claims)["log_relativity"]
    residual = claims - rows["pred_claims"]
    assert abs(crossed.corr(residual)) < 0.04
    assert encoder.transform(rows)["log_relativity"].corr(residual) > 0.15


@pytest.mark.parametrize("output", ["log_relativity", "zone"])
def test_the_encoder_feeds_glum_in_a_pipeline(book, output):
    from glum import GeneralizedLinearRegressor
    from sklearn.base import clone
    from sklearn.pipeline import make_pipeline

    glm = GeneralizedLinearRegressor(
        family="poisson", formula=f"vehicle + log(age) + {output}", drop_first=True
    )
    pipeline = clone(
        make_pipeline(geozone.ZoneEncoder(grid(), output=output, y_is="frequency"), glm)
    )
    rows, exposure = book.policies.drop(columns=["claims", "cost"]), book.policies["exposure"]
    pipeline.fit(
        rows, book.policies["claims"] / exposure, generalizedlinearregressor__sample_weight=exposure
    )
    truth = rows.merge(book.truth, how="left").eval("pred_claims * frequency_relativity / exposure")
    assert np.corrcoef(pipeline.predict(rows), truth)[0, 1] > 0.93
