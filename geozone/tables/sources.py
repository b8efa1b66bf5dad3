"""Opening whatever the user passes as a table."""

import glob
import os
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, cast

import duckdb
import pandas as pd
import pyarrow as pa

from geozone.limits import check_archive
from geozone.messages import InputError, did_you_mean, listing
from geozone.settings.names import FilePath
from geozone.tables.delimited import DelimitedTable, header_row
from geozone.tables.table import (
    FrameTable,
    RelationTable,
    SparkTable,
    Table,
    connect,
    header_key,
    unreadable,
)

if TYPE_CHECKING:
    from pyspark.sql import DataFrame as SparkFrame
    from python_calamine import CalamineSheet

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
        return SparkTable(cast("SparkFrame", source))
    if library == "polars":
        import polars

        assert isinstance(source, polars.DataFrame | polars.LazyFrame)
        source = source.lazy().collect().to_arrow()
    if isinstance(source, pa.Table):
        return RelationTable(connect().from_arrow(source), label)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Cannot use a {type(source).__name__} as {label}. Pass a path, a pandas, Polars or "
            "Spark DataFrame, an Arrow table or a DuckDB relation."
        )
    path = Path(source).expanduser()
    files = _files(path)
    if path.is_dir() or len(files) > 1 or is_parquet(files[0]):
        return _parquet(files, path)
    if files[0].suffix.lower() in WORKBOOKS:
        return _workbook(files[0], sheet, key_column)
    if files[0].suffix.lower() in SAS_FILES:
        return _sas(files[0], encoding)
    if zipfile.is_zipfile(files[0]):
        raise InputError(f"{path} is a zip archive. Unpack it, or compress the table with gzip.")
    return DelimitedTable(files[0], key_column=key_column, encoding=encoding)


def is_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return stream.read(4) == b"PAR1"
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def missing_file(path: Path) -> InputError:
    beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    return InputError(f"{path} does not exist.{did_you_mean(path.name, beside)} Check the path.")


def _files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if path.is_dir():  # Spark and Hive keep their own records under names with these initials
        found = [
            file
            for file in path.rglob("*")
            if not any(part.startswith(("_", ".")) for part in file.relative_to(path).parts)
        ]
        if (path / "_delta_log").exists():
            raise InputError(
                f"{path} is a Delta table, whose files include deleted rows. Pass it as a Spark "
                "DataFrame, or export it as plain Parquet."
            )
    else:
        found = [Path(name) for name in glob.glob(str(path), recursive=True)]  # noqa: PTH207
    files = sorted(file for file in found if file.is_file())
    if not files:
        raise InputError(f"{path} holds no Parquet files.") if path.is_dir() else missing_file(path)
    return files


def _parquet(files: list[Path], path: Path) -> Table:
    import pyarrow.parquet as pq

    strays = [file for file in files if not is_parquet(file)]
    if strays:
        raise InputError(
            f"{path} includes files that are not Parquet: {listing(strays)}. Only Parquet can be "
            "read as several files; select them with a pattern such as '*.parquet'."
        )
    names = [glob.escape(str(file.resolve())) for file in files]
    try:
        layouts = {frozenset(pq.read_schema(file).names): file for file in files}
        if len(layouts) > 1:
            (first, one), (second, other) = list(layouts.items())[:2]
            raise InputError(
                f"{one} and {other} do not have the same columns: they differ in "
                f"{listing(sorted(first ^ second))}. Give every file the same columns."
            )
        relation = connect().sql(
            "SELECT * FROM read_parquet($files, union_by_name = $several, "
            "hive_partitioning = $folder, hive_types_autocast = false)",
            params={"files": names, "several": len(files) > 1, "folder": not path.is_file()},
        )
    except (duckdb.Error, pa.ArrowException, OSError) as error:
        raise unreadable(str(path), error) from None
    return RelationTable(relation, str(path), files)


def _workbook(path: Path, sheet: str | None, key_column: str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    if zipfile.is_zipfile(path):
        check_archive(path)
    try:
        book = CalamineWorkbook.from_path(path)
        if sheet is None:
            filled = [name for name in book.sheet_names if book.get_sheet_by_name(name).height]
            if len(filled) > 1 and key_column:  # notes beside the data need no choice
                filled = [n for n in filled if _has_column(book.get_sheet_by_name(n), key_column)]
        else:
            filled = [n for n in book.sheet_names if n.casefold() == sheet.strip().casefold()]
        if len(filled) != 1:
            problem = "does not have exactly one sheet that could be the table"
            raise InputError(
                f"{path} {f'has no sheet {sheet!r}' if sheet else problem}. Its sheets are "
                f"{listing(book.sheet_names, 20)}. Choose the policies' sheet with --sheet; any "
                "other table needs a workbook of its own."
            )
        rows = book.get_sheet_by_name(filled[0]).to_python()
    except (CalamineError, OSError) as error:
        raise unreadable(str(path), error) from None
    if not rows:
        raise InputError(f"{path}: the sheet {filled[0]!r} is empty. Choose another with --sheet.")
    header = header_row(rows[:200], key_column)
    cells = [[_cell(value) for value in row] for row in rows[header + 1 :]]
    names = [str(_cell(name) or "").strip() for name in rows[header]]
    frame = pd.DataFrame(cells, columns=names, dtype=object).dropna(how="all")
    table = FrameTable(frame, f"{path} (sheet {filled[0]!r})", [path])
    table.usual_decimal, table.typed = None, False
    return table


def _has_column(sheet: "CalamineSheet", name: str) -> bool:
    cells = (cell for row in sheet.to_python(nrows=200) for cell in row)
    return any(header_key(str(cell)) == header_key(name) for cell in cells)


def _cell(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return None if isinstance(value, str) and not value.strip() else value


def _sas(path: Path, encoding: str | None) -> Table:
    transport = path.suffix.lower() == ".xpt"
    try:
        frame = pd.read_sas(path, encoding=encoding or ("cp1252" if transport else "infer"))
    except Exception as error:  # the parser raises many kinds on a damaged file
        raise unreadable(str(path), error) from None
    if transport:  # pandas decodes an IBM zero as the smallest IBM float
        numbers = frame.select_dtypes(float)
        frame[numbers.columns] = numbers.mask(numbers.abs() < 1e-78, 0.0)
    return FrameTable(frame, str(path), [path])
