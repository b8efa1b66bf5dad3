"""Parquet files, folders and patterns: each row once, and each column as it was stored."""

import datetime as dt

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from geozone import GeozoneWarning, InputError
from geozone.tables.sources import open_table

ROWS = pd.DataFrame({"district": ["01", "02"], "year": [2023, 2024]})


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(*names, rows=ROWS):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(rows.to_parquet())

    return save


def read(source):
    """The columns as SQL sees them, which must be what `apply` would pass on."""
    table = open_table(source)
    batches = table.batches(range(len(table.names)), "SELECT * FROM source")
    queried = pa.Table.from_batches(list(batches)).rename_columns(list(table.names)).to_pydict()
    assert pa.concat_tables(table.originals()).to_pydict() == queried
    return queried


@pytest.mark.parametrize("tail", ["", "/a.parquet", "/*.parquet"])
def test_a_folder_above_the_table_is_no_column(saved, tail):
    saved("exposure=1/year=2026/it's/a.parquet")
    assert read(f"exposure=1/year=2026/it's{tail}") == ROWS.to_dict("list")


def test_a_partition_never_replaces_a_stored_column(saved):
    saved("YEAR=2026/a.parquet")
    assert read("YEAR=2026") == ROWS.to_dict("list")


def test_partitions_are_numbers_unless_they_are_codes(saved):
    saved("t/band=2/zip=01001/fuel=a%20b/a.parquet", rows=ROWS[:1])
    saved("t/band=10/zip=20000/fuel=__HIVE_DEFAULT_PARTITION__/a.parquet", rows=ROWS[1:])
    columns = read("t")
    assert (columns["year"], columns["band"]) == ([2024, 2023], [10, 2])
    assert (columns["zip"], columns["fuel"]) == (["20000", "01001"], [None, "a b"])
    assert read("t/band=2/zip=01001")["band"] == [2]


@pytest.mark.parametrize("mark", ["_delta_log/0.json", ".hoodie/x", "metadata/v1.metadata.json"])
@pytest.mark.parametrize("source", ["lake", "lake/t", "lake/t/y=1", "lake/t/**/*.parquet"])
def test_a_table_that_keeps_deleted_rows_is_refused(saved, mark, source):
    saved("lake/t/y=1/old.parquet", "lake/t/y=1/new.parquet", f"lake/t/{mark}")
    with pytest.raises(InputError, match="deleted rows"):
        open_table(source)


@pytest.mark.parametrize("source", ["_work/t", "_work/t/**/*.parquet"])
def test_the_leavings_of_a_failed_job_are_not_counted(saved, source):
    saved("_work/t/a.parquet", "_work/t/_temporary/0/a.parquet")
    with pytest.warns(GeozoneWarning, match="left out 1 file"):
        assert read(source) == ROWS.to_dict("list")


def test_a_linked_folder_is_read_but_no_file_twice(saved, tmp_path):
    saved("t/a/1.parquet", "elsewhere/2.parquet")
    (tmp_path / "t/b").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "t/latest").symlink_to(tmp_path / "t/a")
    assert len(read("t")["year"]) == 4


def test_a_copy_beside_the_partitions_is_refused(saved):
    saved("t/all.parquet", "t/band=1/a.parquet")
    with pytest.raises(InputError, match="not partitioned alike"):
        open_table("t")


def test_files_may_differ_in_the_order_and_types_of_their_columns(saved):
    saved("t/a.parquet")
    saved("t/b.parquet", rows=pd.DataFrame({"year": [2025.5], "district": [3]}))
    assert read("t") == {"district": ["01", "02", "3"], "year": [2023, 2024, 2025.5]}


def test_sparks_open_end_date_survives(tmp_path):
    rows = pa.table({"end": pa.array([dt.datetime(9999, 12, 31)], pa.timestamp("us"))})
    path = tmp_path / "a.parquet"
    pq.write_table(rows, path, use_deprecated_int96_timestamps=True, store_schema=False)
    assert read(path) == rows.to_pydict()


def test_opening_a_file_does_not_load_it(saved):
    saved("a.parquet")
    table = open_table("a.parquet")
    assert "PARQUET" in table.relation([1]).explain().upper()  # and not rows held in memory


@pytest.mark.parametrize("zone", ["UTC", "Europe/Brussels", "America/New_York", "+05:30", "-03:30"])
def test_times_and_periods_read_as_their_owner_sees_them(saved, zone):
    rows = pd.DataFrame(
        {
            "start": pd.to_datetime(["2025-01-01", None]).tz_localize(zone),
            "quarter": pd.PeriodIndex(["2024Q1", None], freq="Q"),
            "term": pd.to_timedelta([1, None], "D"),
        }
    )
    saved("a.parquet", rows=rows)
    for source in (rows, pa.Table.from_pandas(rows), "a.parquet"):
        table = open_table(source)
        assert table.text([0, 1]).to_numpy().tolist() == [
            ["2025-01-01 00:00:00", "2024Q1"],
            [None, None],
        ]
        assert not table.is_numeric(2)
