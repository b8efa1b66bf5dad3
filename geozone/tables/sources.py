"""Opening whatever the user passes as a table."""

import os
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

import duckdb
import pandas as pd
import pyarrow as pa

from geozone.messages import InputError, listing
from geozone.settings.names import FilePath
from geozone.tables.delimited import DelimitedTable
from geozone.tables.folders import files_of, missing_file
from geozone.tables.table import (
    ArrowTable,
    FrameTable,
    RelationTable,
    SparkTable,
    Table,
)

if TYPE_CHECKING:
    from pyspark.sql import DataFrame as SparkFrame

__all__ = [
    "SAS_FILES", "WORKBOOKS", "Frame", "TableSource", "is_parquet", "missing_file", "open_table",
]  # fmt: skip

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
SAS_FILES = (".sas7bdat", ".xpt")


class Frame(Protocol):
    """A pandas, Polars or Spark DataFrame, an Arrow table or a DuckDB relation."""

    @property
    def columns(self) -> object: ...


TableSource = FilePath | Frame


def open_table(
    source: TableSource | Table,
    *,
    key_column: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    label: str = "the policy table",
) -> Table:
    """Open a path, a frame or a relation. ``key_column`` helps to find the header."""
    library = type(source).__module__.partition(".")[0]
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        return FrameTable(source, label)
    if isinstance(source, duckdb.DuckDBPyRelation):
        return RelationTable(source, label)
    if library == "pyspark":
        if hasattr(type(source), "to_spark"):  # pandas on Spark
            return SparkTable(cast(Any, source).to_spark())
        return SparkTable(cast("SparkFrame", source))
    if library == "polars":
        import polars

        assert isinstance(source, polars.DataFrame | polars.LazyFrame)
        source = source.lazy().collect().to_arrow()
    if isinstance(source, pa.Table):
        return ArrowTable(source, label)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Cannot use a {type(source).__name__} as {label}. Pass a path, a pandas, Polars or "
            "Spark DataFrame, an Arrow table or a DuckDB relation."
        )
    path = Path(source).expanduser()
    files = files_of(path)
    if path.is_dir() or len(files) > 1 or is_parquet(files[0]):
        return _parquet(files, path)
    if files[0].suffix.lower() in WORKBOOKS:
        from geozone.tables.workbooks import read_workbook

        return read_workbook(files[0], sheet, key_column)
    if files[0].suffix.lower() in SAS_FILES:
        from geozone.tables.sas import read_sas

        return read_sas(files[0], encoding)
    if zipfile.is_zipfile(files[0]):
        raise InputError(f"{path} is a zip archive. Unpack it, or compress the table with gzip.")
    return DelimitedTable(files[0], key_column=key_column, encoding=encoding)


def is_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(4) == b"PAR1"
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _parquet(files: list[Path], path: Path) -> Table:
    from geozone.tables.parquet import ParquetTable

    strays = [file for file in files if not is_parquet(file)]
    if strays:
        raise InputError(
            f"{path} includes files that are not Parquet: {listing(strays)}. Only Parquet can be "
            "read as several files; select them with a pattern such as '*.parquet'."
        )
    return ParquetTable(path, files)
