"""Delimited text as people save it: any common encoding and separator, with or without a title."""

import bz2
import codecs
import glob
import gzip
import io
import itertools
import lzma
import re
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Literal

import duckdb
import pandas as pd
import pyarrow as pa

from geozone.messages import InputError, progress
from geozone.tables.encodings import UTF8, codec, first_choice, second_choice
from geozone.tables.records import Records, fits, is_regular
from geozone.tables.table import Table, connect, header_key, no_room, unreadable

SAMPLE_BYTES = 1 << 18
_SEPARATORS = (",", ";", "\t", "|")
_OPENERS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_READ_IN_PLACE: dict[object, Literal["none", "gzip"]] = {open: "none", gzip.open: "gzip"}
_BROKEN_STREAM = (OSError, EOFError, zlib.error, lzma.LZMAError)
_CELLS_AT_ONCE = 500_000


def header_row(rows: Sequence[Sequence[object]], key_column: str | None) -> int:
    """Which row is the header: the first that names the key column, else the first full one."""
    filled = [[str(cell) for cell in row if str(cell).strip()] for row in rows]
    wanted = header_key(key_column or "")
    usual = Counter(len(cells) for cells in filled if cells).most_common(1)
    width = usual[0][0] if usual else 1
    for number, cells in enumerate(filled):
        if 2 * len(cells) > width and wanted in map(header_key, cells):
            return number
    enough = max(width - 1, min(width, 2))
    return next((number for number, cells in enumerate(filled) if len(cells) >= enough), 0)


class DelimitedTable(Table):
    """A CSV or TSV file, every column as text.

    DuckDB reads a regular file in place. Any other (another encoding, mixed line ends, blank
    padding, loose quotes) is first copied in tidy form, which also finds the line of a real fault.
    """

    typed = False

    def __init__(self, path: Path, *, key_column: str | None, encoding: str | None) -> None:
        self.label, self.files, self._path = str(path), (path,), path
        self._connection: duckdb.DuckDBPyConnection = connect()
        self._tidy_folder: tempfile.TemporaryDirectory[str] | None = None
        self._checked = False
        self._given_encoding = codec(encoding)
        try:
            with self._open() as stream:
                sample = stream.read(SAMPLE_BYTES)
        except _BROKEN_STREAM as error:
            raise unreadable(self.label, error) from None
        first = first_choice(sample, self._given_encoding)
        if first is None:
            raise unreadable(self.label, ValueError("it is not a text table"))
        self._encoding = first
        self._in_some_encoding(lambda: self._read_header(sample, key_column))
        self.usual_decimal = "point" if self._separator == "," else None

    def _open(self) -> IO[bytes]:
        with self._path.open("rb") as stream:
            magic = stream.read(10)
        opener = next((use for start, use in _OPENERS.items() if re.match(start, magic)), open)
        self._packing = _READ_IN_PLACE.get(opener)
        return opener(self._path, "rb")

    def _in_some_encoding(self, read: Callable[[], None]) -> None:
        while True:
            try:
                return read()
            except UnicodeError:
                self._encoding = second_choice(self._encoding, self._given_encoding, self.label)

    @property
    def _on_bad_bytes(self) -> str:
        """Windows-1252 is the last resort, and has five bytes with no meaning."""
        return "replace" if self._encoding == "cp1252" else "strict"

    def _read_header(self, sample: bytes, key_column: str | None) -> None:
        text = codecs.getincrementaldecoder(self._encoding)(self._on_bad_bytes).decode(sample)
        if not text.strip():
            raise InputError(f"{self.label} is empty. It needs a header and at least one row.")

        def rows(separator: str) -> list[list[str]]:
            records = Records(io.StringIO(text, newline=""), separator, self.label, sample=True)
            return list(itertools.islice(records, 200))

        def agreement(separator: str) -> tuple[bool, float, int]:
            parsed = rows(separator)
            widths = [len(row) for row in parsed if any(row)] or [0]
            width, count = Counter(widths).most_common(1)[0]
            header = parsed[header_row(parsed, key_column)]
            named = len(header) > 1 and header_key(key_column or "\0") in map(header_key, header)
            return named, count / len(widths) if width > 1 else 0, width

        self._separator = max(_SEPARATORS, key=agreement)
        parsed = rows(self._separator)
        self._header_row = header_row(parsed, key_column)
        head = parsed[: self._header_row + 1]
        if any("\n" in cell or "\r" in cell for row in head for cell in row):
            # A stray quote up here would otherwise show only as a missing column.
            whole = Records(io.StringIO(text, newline=""), self._separator, self.label)
            list(itertools.islice(whole, len(head)))
        names = [name.strip() for name in head[-1]]
        while names and not names[-1]:
            names.pop()
        self.names = tuple(names)
        if not names:
            raise unreadable(self.label, ValueError("no header row was found"))

    @cached_property
    def _readable_in_place(self) -> bool:
        if self._encoding != UTF8 or not self._packing or self._header_row:
            return False
        try:
            with self._open() as stream:
                return is_regular(stream, self._separator)
        except _BROKEN_STREAM as error:
            raise unreadable(self.label, error) from None

    def relation(self, columns: Sequence[int]) -> duckdb.DuckDBPyRelation:
        chosen = ", ".join(f"c{i}" for i in sorted(set(columns)))
        self._tidy_if_needed()
        if self._tidy_folder is not None:
            copy = glob.escape(str(Path(self._tidy_folder.name, "tidy.parquet")))
            return self._connection.read_parquet(copy, hive_partitioning=False).project(chosen)
        return self._in_place.project(chosen)

    @cached_property
    def _in_place(self) -> duckdb.DuckDBPyRelation:
        every = [f"c{i}" for i in range(len(self.names))]
        rows = self._connection.read_csv(
            glob.escape(str(self._path.resolve())),
            columns=dict.fromkeys(every, "VARCHAR"),
            delimiter=self._separator,
            compression=self._packing,
            header=True,
            quotechar='"',
            escapechar='"',
            auto_detect=False,
            hive_partitioning=False,
        )
        filled = " OR ".join(f"trim({name}, ' \t\xa0\x1a') <> ''" for name in every)
        blank_first = f"CASE WHEN c0 > '!' AND c0 < '~' THEN true ELSE {filled} END"
        return rows.filter(blank_first)

    def is_numeric(self, column: int) -> bool:
        return False

    def query(self, columns: Sequence[int], sql: str) -> pd.DataFrame:
        self._tidy_if_needed()  # a fault found while tidying is final
        try:
            return super().query(columns, sql)
        except InputError:
            if self._tidy_folder is not None:
                raise
        self._tidy()
        return super().query(columns, sql)

    def batches(self, columns: Sequence[int], sql: str) -> Iterator[pa.RecordBatch]:
        if not self._checked:  # a stream cannot start again half-way, so find any fault first
            counts = ", ".join(f"max(strlen(c{i}))" for i in range(len(self.names)))
            self.query(range(len(self.names)), f"SELECT {counts} FROM source")
            self._checked = True
        return super().batches(columns, sql)

    def _tidy_if_needed(self) -> None:
        if self._tidy_folder is None and not self._readable_in_place:
            self._tidy()

    def _tidy(self) -> None:
        if self._path.stat().st_size > 50e6:
            progress(f"Copying {self.label} in a form that is quicker to read")
        folder = tempfile.TemporaryDirectory(prefix="geozone-")
        try:
            self._in_some_encoding(lambda: self._copy(Path(folder.name, "tidy.parquet")))
        except OSError as error:
            raise no_room(self.label, error) from None
        self._tidy_folder = folder

    def _copy(self, path: Path) -> None:
        import pyarrow.parquet as pq

        schema = pa.schema({f"c{i}": pa.string() for i in range(len(self.names))})
        rows, at_once = self._data_rows(), _CELLS_AT_ONCE // len(schema) + 1
        with path.open("wb") as stream, pq.ParquetWriter(stream, schema) as writer:
            while part := list(itertools.islice(rows, at_once)):
                columns = [[cell or None for cell in cells] for cells in zip(*part, strict=True)]
                writer.write_table(pa.table(columns, schema=schema))

    def _data_rows(self) -> Iterator[list[str]]:
        width = len(self.names)
        with io.TextIOWrapper(self._open(), self._encoding, self._on_bad_bytes, newline="") as text:
            records = Records(text, self._separator, self.label)
            try:
                for row in itertools.islice(records, self._header_row + 1, None):
                    if not "".join(row).strip(" \t\xa0\x1a\r\n"):
                        continue
                    if not fits(row, width):
                        raise records.fault(
                            f"the row has {len(row)} fields and the header has {width}: "
                            f"{self._separator.join(row)[:80]!r}. Put quotes round values that "
                            f"contain {self._separator!r}, remove notes below the table, and "
                            "check that the file is complete."
                        )
                    yield row[:width]
            except _BROKEN_STREAM as error:
                raise unreadable(f"{self.label} after line {records.line:,}", error) from None
