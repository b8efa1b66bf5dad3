"""Delimited text as people save it: any common encoding and separator, with or without a title."""

import bz2
import codecs
import csv
import glob
import gzip
import io
import itertools
import lzma
import tempfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Literal

import duckdb
import pandas as pd
import pyarrow as pa

from geozone.messages import InputError, progress, warn
from geozone.tables.table import Table, connect, header_key, unreadable

if TYPE_CHECKING:
    from _csv import Reader

SAMPLE_BYTES = 1 << 18
_SEPARATORS = (",", ";", "\t", "|")
_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_READ_IN_PLACE: dict[object, Literal["none", "gzip"]] = {open: "none", gzip.open: "gzip"}
_BROKEN_STREAM = (OSError, EOFError, zlib.error, lzma.LZMAError, csv.Error)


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

    DuckDB reads the file in place. Where it cannot (another encoding, mixed line ends, blank
    padding), the file is first copied in tidy form, which also finds the line of a real fault.
    """

    typed = False

    def __init__(self, path: Path, *, key_column: str | None, encoding: str | None) -> None:
        self.label, self.files, self._path = str(path), (path,), path
        self._connection = connect()
        self._tidy_folder: tempfile.TemporaryDirectory[str] | None = None
        self._checked = False
        try:
            with self._open() as stream:
                sample = stream.read(SAMPLE_BYTES)
        except _BROKEN_STREAM as error:
            raise unreadable(self.label, error) from None
        self._encoding = _marked_encoding(sample) or _codec(encoding) or "utf-8-sig"
        if b"\0" in sample and not self._encoding.startswith(("utf-16", "utf-32")):
            raise unreadable(self.label, ValueError("it is not a text table"))
        try:
            self._read_header(sample, key_column)
        except UnicodeDecodeError:
            self._fall_back_on_code_page()
            self._read_header(sample, key_column)
        self.usual_decimal = "point" if self._separator == "," else None

    def _open(self) -> IO[bytes]:
        with self._path.open("rb") as stream:
            magic = stream.read(6)
        opener = next((use for start, use in _OPENERS.items() if magic.startswith(start)), open)
        self._packing = _READ_IN_PLACE.get(opener)
        return opener(self._path, "rb")

    def _fall_back_on_code_page(self) -> None:
        if self._encoding != "utf-8-sig":
            raise InputError(
                f"{self.label} is not {self._encoding} text throughout. Save it as UTF-8, or name "
                "its encoding with --encoding."
            )
        self._encoding = "cp1252"
        warn(
            f"{self.label} is not UTF-8, so it was read as Windows-1252. If accented letters come "
            "out wrong, name its code page with --encoding."
        )

    def _read_header(self, sample: bytes, key_column: str | None) -> None:
        lenient = "replace" if self._encoding == "cp1252" else "strict"
        text = codecs.getincrementaldecoder(self._encoding)(lenient).decode(sample)
        if not text.strip():
            raise InputError(f"{self.label} is empty. It needs a header and at least one row.")

        def rows(separator: str) -> list[list[str]]:
            reader = _reader(io.StringIO(text, newline=""), separator)
            try:
                return list(itertools.islice(reader, 200))
            except csv.Error:
                return []

        def agreement(separator: str) -> tuple[bool, float, int]:
            parsed = rows(separator)
            widths = [len(row) for row in parsed if any(row)] or [0]
            width, count = Counter(widths).most_common(1)[0]
            header = parsed[header_row(parsed, key_column)] if parsed else []
            named = len(header) > 1 and header_key(key_column or "\0") in map(header_key, header)
            return named, count / len(widths) if width > 1 else 0, width

        self._separator = max(_SEPARATORS, key=agreement)
        parsed = rows(self._separator) or [[]]
        self._header_row = header_row(parsed, key_column)
        names = [name.strip() for name in parsed[self._header_row]]
        while names and not names[-1]:
            names.pop()
        self.names = tuple(names)
        if not names:
            raise unreadable(self.label, ValueError("no header row was found"))

    def relation(self, columns: Sequence[int]) -> duckdb.DuckDBPyRelation:
        in_place = self._encoding == "utf-8-sig" and self._packing and not self._header_row
        if not in_place and self._tidy_folder is None:
            self._tidy()
        tidy = self._tidy_folder
        every = [f"c{i}" for i in range(len(self.names))]
        rows = self._connection.read_csv(
            glob.escape(str(Path(tidy.name, "tidy.csv") if tidy else self._path.resolve())),
            columns=dict.fromkeys(every, "VARCHAR"),
            delimiter="," if tidy else self._separator,
            compression="none" if tidy else self._packing,
            header=not tidy,
            quotechar='"',
            escapechar='"',
            auto_detect=False,
            hive_partitioning=False,
        )
        filled = " OR ".join(f"trim({name}) <> ''" for name in every)
        blank_first = f"CASE WHEN c0 > '!' THEN true ELSE {filled} END"
        return rows.filter(blank_first).project(", ".join(f"c{i}" for i in sorted(set(columns))))

    def query(self, columns: Sequence[int], sql: str) -> pd.DataFrame:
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

    def _tidy(self) -> None:
        if self._path.stat().st_size > 50e6:
            progress(f"Copying {self.label} as plain UTF-8 CSV")
        folder = tempfile.TemporaryDirectory(prefix="geozone-")
        while True:
            try:
                with Path(folder.name, "tidy.csv").open("w", encoding="utf-8", newline="") as out:
                    csv.writer(out).writerows(self._data_rows())
                break
            except UnicodeDecodeError:
                self._fall_back_on_code_page()
        self._tidy_folder = folder

    def _data_rows(self) -> Iterator[list[str]]:
        width = len(self.names)
        lenient = "replace" if self._encoding == "cp1252" else "strict"
        with io.TextIOWrapper(self._open(), self._encoding, lenient, newline="") as text:
            reader = _reader(text, self._separator)
            try:
                for row in itertools.islice(reader, self._header_row + 1, None):
                    content = "".join(row)
                    if not content.strip(" \t\xa0\x1a\r\n"):
                        continue
                    if len(row) < width or "".join(row[width:]).strip():
                        raise InputError(
                            f"{self.label}, line {reader.line_num}: the row has {len(row)} fields "
                            f"and the header has {width}: {self._separator.join(row)[:80]!r}. Put "
                            f"quotes round values that contain {self._separator!r}, remove notes "
                            "below the table, and check that the file is complete."
                        )
                    yield row[:width]
            except _BROKEN_STREAM as error:
                raise unreadable(f"{self.label}, line {reader.line_num}", error) from None


def _reader(text: IO[str], separator: str) -> "Reader":
    return csv.reader(text, delimiter=separator, skipinitialspace=True)


def _codec(name: str | None) -> str | None:
    try:
        found = codecs.lookup(name).name if name else None
    except LookupError:
        raise InputError(f"--encoding {name!r} is unknown. Use a name such as cp1250.") from None
    return "utf-8-sig" if found == "utf-8" else found


def _marked_encoding(sample: bytes) -> str | None:
    if sample.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if sample.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    # UTF-16 without a mark shows as a zero in every other byte.
    for name, zeros, letters in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if sample[zeros:200:2].count(0) > 0.4 * len(sample[:200]) and all(sample[letters:200:2]):
            return name
    return None
