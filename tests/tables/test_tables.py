"""An ordinary file gives the same result as a clean one."""

import importlib.util
import shutil

import duckdb
import numpy as np
import pandas as pd
import polars
import pyreadstat
import pytest
from support import assert_same, centres, grid, require

from geozone import InputError
from geozone.portfolio import sums
from geozone.tables.derived import SideTables
from geozone.tables.numbers import read_numbers
from geozone.tables.sources import open_table

TEXT = {
    "plain.csv": {},
    "tabs.tsv": {"sep": "\t"},
    "packed.csv.gz": {},
    "marked.csv": {"encoding": "utf-8-sig"},
    "wide.txt": {"encoding": "utf-16", "sep": "\t"},
    "european.csv": {"sep": ";", "decimal": ",", "encoding": "cp1252"},
}


@pytest.mark.parametrize("name", TEXT)
def test_text_files(book, model, fit, tmp_path, name):
    book.policies.assign(town="Liège").to_csv(tmp_path / name, index=False, **TEXT[name])
    assert_same(fit(tmp_path / name), model)


@pytest.mark.parametrize("style", ["${:,.2f}", "{:,.2f} €", "{:_.2f}"])
def test_a_report_with_a_title_currency_and_empty_rows(book, model, fit, tmp_path, style):
    rows = book.policies.assign(cost=book.policies["cost"].map(style.format).str.replace("_", " "))
    rows.columns = [f" {name.replace('_', ' ').title()}" for name in rows]
    lines = rows.to_csv(index=False).splitlines()
    text = "\r\n".join(["Motor book, 2025", "", *lines[:50], "", ",,,,,,,,,", *lines[50:], ""])
    (tmp_path / "report.csv").write_text(text, encoding="utf-8", newline="")
    assert_same(fit(tmp_path / "report.csv"), model)


def test_an_ambiguous_number_is_not_guessed(fit, tmp_path):
    path = tmp_path / "doubt.csv"
    path.write_text("district;exposure;claims\n01001;1.200;30\n01002;2.500;400\n")
    with pytest.raises(InputError, match=r"'1\.200'.*decimal='point'"):
        fit(path, zones=2)
    assert fit(path, zones=2, decimal="comma").zones["exposure"].sum() == 3700


def test_parquet_as_a_file_a_folder_and_a_pattern(book, model, fit, tmp_path):
    book.policies.to_parquet(tmp_path / "one.parquet")
    book.policies.to_parquet(tmp_path / "parts", partition_cols=["district"])
    for source in ("one.parquet", "parts", "parts/*/*.parquet"):
        assert_same(fit(tmp_path / source), model)


@pytest.mark.slow
def test_excel_needs_its_sheet_named(book, model, fit, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="xlsxwriter") as writer:
        pd.DataFrame({"district": ["x"]}).to_excel(writer, sheet_name="Notes")
        book.policies.astype({"district": int}).to_excel(
            writer, sheet_name="Motor", startrow=2, index=False
        )
    with pytest.raises(InputError, match="'Notes', 'Motor'"):
        fit(tmp_path / "book.xlsx")
    assert_same(fit(tmp_path / "book.xlsx", sheet="motor"), model)
    with pd.ExcelWriter(tmp_path / "book.xlsx", engine="xlsxwriter") as writer:
        pd.DataFrame({"notes": ["x"]}).to_excel(writer, sheet_name="Notes")
        book.policies.to_excel(writer, sheet_name="Motor", index=False)
    assert_same(fit(tmp_path / "book.xlsx"), model)


def test_sas_transport(book, model, fit, tmp_path):
    rows = book.policies.rename(columns={"pred_claims": "PRED", "pred_mean_cost": "MEAN"})
    pyreadstat.write_xport(rows, str(tmp_path / "book.xpt"), file_format_version=5)
    assert_same(fit(tmp_path / "book.xpt", pred_claims="pred", pred_mean_cost="mean"), model)


@pytest.mark.parametrize("convert", [polars.from_pandas, duckdb.from_df])
def test_other_frames(book, model, fit, convert):
    frame = convert(book.policies)
    assert_same(fit(frame), model)
    scored = model.apply(frame)
    assert type(scored) is type(frame)
    zones = scored.to_pandas() if isinstance(scored, polars.DataFrame) else scored.df()
    assert zones["zone"].tolist() == model.apply(book.policies)["zone"].tolist()


def test_a_book_with_too_many_claims_to_hold_is_scanned_again(model, fit, files, monkeypatch):
    monkeypatch.setattr(sums, "_MOST_KEPT", 10)
    assert_same(fit(), model)
    assert_same(fit("policies.csv"), model)


@pytest.mark.slow
def test_spark_equals_pandas(book, fit, monkeypatch):
    require(importlib.util.find_spec("pyspark") and shutil.which("java"), "needs pyspark and Java")
    import sys

    from pyspark.sql import SparkSession

    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    builder = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false")
    spark = builder.config("spark.sql.shuffle.partitions", 2).getOrCreate()
    try:
        rows = book.policies.merge(centres(grid()))
        rows.loc[:4, "district"] = "99999"
        rows.loc[:1, "lat"] = np.nan
        frame = spark.createDataFrame(rows)
        collected, collect = [], type(frame).collect
        monkeypatch.setattr(
            type(frame), "collect", lambda f: collected.append(collect(f)) or collected[-1]
        )
        ours, theirs = fit(rows), fit(frame)
        assert_same(ours, theirs, rtol=1e-12)
        assert_same(fit(rows, None), fit(frame, None))
        scored = theirs.apply(frame)
        assert max(map(len, collected)) < len(rows) / 4
        scored = pd.DataFrame([row.asDict() for row in scored.collect()]).sort_values(
            "policy", ignore_index=True
        )
        pd.testing.assert_frame_equal(scored, ours.apply(rows), check_dtype=False)
        long = spark.createDataFrame(rows.assign(district=rows["district"] + "-1234"))
        cut = fit(long, prefix=5)
        assert_same(ours, cut, rtol=1e-12)
        assert cut.apply(long).where("zone_source = 'district'").count() == len(rows) - 5
        doubles = frame.withColumn("district", (frame["district"].cast("long") + 36061e6))
        codes = open_table(doubles).text([frame.columns.index("district")]).iloc[:, 0]
        assert codes.min() == "36061001001.0"
        blanks = spark.createDataFrame([("NA",), ("2.5",), ("x",)], ["cost"])
        read = read_numbers(open_table(blanks), [0], None)[0]
        np.testing.assert_equal(read.tolist(), [np.nan, 2.5, np.inf])
        with pytest.raises(InputError, match="not negative where the exposure is"):
            fit(frame.withColumn("exposure", -frame["exposure"]))
        with pytest.raises(InputError, match="never collects"):
            fit(frame, frequency_formula="age")
    finally:
        spark.stop()


@pytest.mark.slow
def test_long_numbers_stay_codes_and_keys_on_spark(book, fit, claims, spark, tmp_path):
    rows = book.policies.merge(centres(grid())).drop(columns=["claims", "cost"])
    rows["district"] = rows["district"].astype(float) + 36061e6
    rows["policy"] = rows["policy"] + 7e10
    claims["policy"] = (claims["policy"].astype(int) + 70_000_000_000).astype(str)
    claims.to_csv(tmp_path / "claims.csv", index=False)
    options = {"claims_file": tmp_path / "claims.csv", "policy_key": "policy"}
    ours, theirs = fit(rows, None, **options), fit(spark.createDataFrame(rows), None, **options)
    assert theirs.zone_table["district"].min() == "36061001001"
    assert theirs.zones["claims"].sum() == len(claims)
    assert_same(ours, theirs, rtol=1e-12)


@pytest.fixture
def claims(book, tmp_path):
    rows = book.policies.loc[book.policies.index.repeat(book.policies["claims"])]
    return pd.DataFrame(
        {"policy": rows["policy"].map("{:07d}".format), "cost": rows["cost"] / rows["claims"]}
    )


def test_a_claims_file_is_joined_and_its_orphans_reported(book, model, fit, claims, tmp_path):
    orphan = pd.DataFrame({"policy": ["X1"], "cost": [99.5]})
    pd.concat([claims, orphan]).to_csv(tmp_path / "claims.csv", index=False)
    options = {"claims_file": tmp_path / "claims.csv", "policy_key": "policy"}
    policies = book.policies.drop(columns=["claims", "cost"])
    result = fit(policies, **options)
    assert_same(result, model)
    assert result.orphan_claims.values.tolist() == [["x1", 1, 99.5]]
    with pytest.raises(InputError, match="counted twice"):
        fit(pd.concat([policies, policies]), **options)
    with pytest.raises(InputError, match="found no policy"):
        fit(policies[:10_000], **options)


def test_a_cap_cuts_single_claims_of_a_claims_file(book, fit, claims, tmp_path):
    claims["cost"] *= np.resize([0.1, 1.9], len(claims))
    claims.to_parquet(tmp_path / "claims.parquet")
    result = fit(claims_file=tmp_path / "claims.parquet", policy_key="policy", cap=4000)
    assert result.perils[0].totals.excess == pytest.approx((claims["cost"] - 4000).clip(0).sum())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"district,claims\n", "no rows"),
        (b"district,claims\n01001,1\n01002,1,5\n01003,0\n", "line 3"),
        (b"PAR1 cut short", "Cannot read"),
        (b"\x1f\x8b cut short", "Cannot read"),
        (b"district,claims,Claims \n01001,1,2\n".replace(b",claims", b",CLAIMS"), "2 columns"),
    ],
)
def test_a_broken_file_is_explained(fit, tmp_path, content, message):
    (tmp_path / "broken.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        fit(tmp_path / "broken.csv")


def test_a_join_holds_the_small_table_in_memory_and_never_the_csv_file(tmp_path):
    pd.DataFrame({"policy": ["a", "b"], "day": ["x", "y"]}).to_csv(tmp_path / "a.csv", index=False)
    table = open_table(tmp_path / "a.csv")
    side = SideTables(table)
    lookup = side.add(label=[str(n) for n in range(5000)])
    sql = f"SELECT * FROM rows LEFT JOIN {lookup} AS dates ON c1 = label"
    plan = table.relation([0, 1]).query("rows", sql).explain()
    assert "LEFT" in plan
    assert "RIGHT" not in plan
