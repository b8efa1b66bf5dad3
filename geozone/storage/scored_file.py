"""Streaming scored policies to a CSV or Parquet file."""

import gzip
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from fnmatch import fnmatch
from pathlib import Path
from typing import IO, Any, Literal

import pyarrow as pa
import pyarrow.compute as pc

from geozone.messages import InputError, counted, listing, warn
from geozone.storage.csv_text import starts_a_formula
from geozone.storage.folder import replacing
from geozone.storage.manifest import read_manifest, recorded
from geozone.storage.model_file import MODEL, OUTLINES
from geozone.tables.arrow import as_text

_HEADER = "the header"
_PARQUET = ("parquet", "pq")
#: A model's files, for a folder that was copied without its hidden record.
_OF_A_MODEL = (OUTLINES, "zone_table.csv", "zones.csv", "districts.csv", "tariff.csv")


def _kind(path: Path) -> str:
    return path.name.lower().removesuffix(".gz").rpartition(".")[2]


def check_scored_path(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a file that is, or would become a part of, an input or another command's result.

    An input is a file, a folder or a pattern.
    """
    packed_parquet = _kind(path) in _PARQUET and path.suffix.lower() == ".gz"
    if path.is_dir() or packed_parquet or _kind(path) not in ("csv", "tsv", "txt", *_PARQUET):
        raise InputError(f"--out {path} must be a file ending in .csv, .csv.gz, .tsv or .parquet.")
    whole = path.resolve()
    for source in inputs:
        if source.is_file():
            if path.exists() and path.samefile(source):
                raise InputError(f"--out {path} is an input of this run. Choose another name.")
        elif whole.is_relative_to(source.resolve()) or _matches(whole, source.resolve()):
            raise InputError(
                f"--out {path} would be read as a part of {source} from now on, and its policies "
                "counted twice. Choose a place outside it."
            )
    if not path.exists():
        return
    for folder in whole.parents[:2]:  # each peril has a subfolder
        ours = recorded(read_manifest(folder))
        ours |= set(_OF_A_MODEL) if (folder / MODEL).exists() else set()
        if whole.relative_to(folder).as_posix() in ours:
            raise InputError(
                f"--out {path} is one of the files of the result in {folder}. Choose another name."
            )


def _matches(path: Path, pattern: Path) -> bool:
    if "**" in pattern.parts:
        return fnmatch(path.as_posix(), pattern.as_posix().replace("**/", "*"))
    return path.match(str(pattern))


def write_scored(parts: Iterator[pa.Table], path: Path) -> None:
    opener: Callable[[Path, Literal["wb"]], Any] = (
        gzip.open if path.suffix.lower() == ".gz" else open
    )
    guarded: Counter[str] = Counter()
    with replacing(path) as temporary, opener(temporary, "wb") as stream:
        if _kind(path) in _PARQUET:
            _write_parquet(map(_for_parquet, parts), stream)
        else:
            delimiter = "\t" if _kind(path) == "tsv" else ","
            _write_csv((_for_csv(rows, guarded) for rows in parts), stream, delimiter)
    if guarded:
        warn(
            f"{path}: an apostrophe was put before {counted(guarded.total(), 'cell')} that a "
            f"spreadsheet would run as a formula, in {listing(guarded)}. To keep such text as it "
            "is, write Parquet."
        )


def _write_parquet(parts: Iterator[pa.Table], stream: IO[bytes]) -> None:
    import pyarrow.parquet as pq

    first = next(parts)
    with pq.ParquetWriter(stream, first.schema) as writer:
        for rows in itertools.chain([first], parts):
            writer.write_table(rows)


def _write_csv(parts: Iterator[pa.Table], stream: IO[bytes], delimiter: str) -> None:
    from pyarrow import csv

    for number, rows in enumerate(parts):
        csv.write_csv(
            rows, stream, csv.WriteOptions(include_header=not number, delimiter=delimiter)
        )


def _for_parquet(rows: pa.Table) -> pa.Table:
    """Parquet has no type for an interval of months and days, and no string view."""
    for i, field in enumerate(rows.schema):
        if field.type in (pa.month_day_nano_interval(), pa.string_view()):
            rows = rows.set_column(i, field.name, as_text(rows.column(i)))
    return rows


def _for_csv(rows: pa.Table, guarded: Counter[str]) -> pa.Table:
    """Values that CSV can hold. The cells that needed an apostrophe are counted in ``guarded``."""

    def safe(text: pa.Array, name: str) -> pa.Array:
        risky = starts_a_formula(text)
        if not (count := pc.sum(risky).as_py()):
            return text
        guarded[name] += count
        return pc.if_else(risky, pc.binary_join_element_wise("'", text, ""), text)

    columns = []
    for name, column in zip(rows.column_names, rows.columns, strict=True):
        if pa.types.is_dictionary(column.type) and column.type.value_type != pa.string_view():
            column = pa.chunked_array(
                [chunk.dictionary.take(chunk.indices) for chunk in column.chunks],
                column.type.value_type,
            )
        if column.type in (pa.string(), pa.large_string()):
            column = safe(column.cast(pa.string()), name)
        elif not _is_written_plainly(column.type):
            column = safe(as_text(column), name)
        columns.append(column)
    guarded.pop(_HEADER, None)  # it is written only once
    return pa.table(columns, safe(pa.array(rows.column_names), _HEADER).to_pylist())


def _is_written_plainly(kind: pa.DataType) -> bool:
    """Whether Arrow's own text for the type says all that the value does."""
    plain = (
        pa.types.is_integer, pa.types.is_float32, pa.types.is_float64, pa.types.is_decimal,
        pa.types.is_boolean, pa.types.is_date, pa.types.is_time, pa.types.is_timestamp,
    )  # fmt: skip
    return any(test(kind) for test in plain)
