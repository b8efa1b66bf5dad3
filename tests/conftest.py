import importlib.util
import shutil
import sys

import pandas as pd
import pytest
from support import grid, require, shared, small_book

import geozone
from geozone.cli.main import main


@pytest.fixture(scope="session")
def book():
    return small_book()


@pytest.fixture(scope="session")
def model(book):
    return geozone.fit(book.policies, book.geography, zones=5)


@pytest.fixture(scope="session")
def formula_model(book):
    formulas = {"frequency_formula": "vehicle + log(age)", "severity_formula": "vehicle"}
    return geozone.fit(book.policies, book.geography, zones=4, loss_ratio=0.8, **formulas)


@pytest.fixture
def fit(book):
    """`geozone.fit` on the small book's map, with the options of `model`."""

    def run(policies=book.policies, shapes=book.geography, **options):
        return geozone.fit(policies, shapes, **{"zones": 5} | options)

    return run


@pytest.fixture
def files(book, tmp_path, monkeypatch):
    """A working folder with policies.csv and shapes.gpkg."""
    monkeypatch.chdir(tmp_path)
    book.policies.to_csv("policies.csv", index=False)
    grid().to_file("shapes.gpkg")
    return tmp_path


@pytest.fixture
def cli(capsys):
    def run(command, status=0):
        found = main(command.split())
        printed = capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run


@pytest.fixture(scope="session")
def belgium():
    return pd.read_parquet(shared("data/belgium/policies.parquet"))


@pytest.fixture
def spark(monkeypatch):
    require(importlib.util.find_spec("pyspark") and shutil.which("java"), "needs pyspark and Java")
    from pyspark.sql import SparkSession

    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    builder = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false")
    session = builder.config("spark.sql.shuffle.partitions", 2).getOrCreate()
    yield session
    session.stop()
