import importlib.util
import shutil
import sqlite3
from decimal import Decimal

import duckdb
import pandas as pd
import pytest
from support import require

from geozone.storage.sql_script import sql_script

TABLE = pd.DataFrame(
    {
        "district": ["01001", "Liège", "L'Isle"],
        "zone": [1, 2, 3],
        "relativity": [0.85, 1.0, 1.15],
        "relativity_theft": [1 / 3e4, 0.1 + 0.2, 1234.5678901234567],
    }
)


def assert_is_the_table(rows):
    loaded = pd.DataFrame(map(tuple, rows), columns=TABLE.columns).astype(TABLE.dtypes)
    pd.testing.assert_frame_equal(loaded, TABLE, rtol=1e-15, atol=0)


def test_sqlite_and_duckdb_load_every_digit():
    for run in (sqlite3.connect(":memory:").executescript, duckdb.connect().execute):
        assert_is_the_table(run(sql_script(TABLE)).execute("SELECT * FROM zone_table").fetchall())


def test_rounded_prices_are_exact_decimals():
    rows = duckdb.connect().execute(sql_script(TABLE)).sql("SELECT relativity FROM zone_table")
    assert [str(price) for (price,) in rows.fetchall()] == ["0.85", "1.00", "1.15"]
    assert sum(price for (price,) in rows.fetchall()) == Decimal(3)


def test_each_insert_has_one_row_as_older_oracle_requires():
    assert sql_script(TABLE).count("INSERT INTO") == len(TABLE)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_spark_loads_it(tmp_path, monkeypatch):
    require(importlib.util.find_spec("pyspark") and shutil.which("java"), "needs pyspark and Java")
    from pyspark.sql import SparkSession

    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    spark = builder.config("spark.sql.warehouse.dir", str(tmp_path)).getOrCreate()
    try:
        for statement in sql_script(TABLE).split(";\n")[:-1]:
            spark.sql(statement)
        assert_is_the_table(spark.sql("SELECT * FROM zone_table ORDER BY zone").collect())
    finally:
        spark.stop()
