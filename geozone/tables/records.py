"""Splitting delimited text into rows, so that a stray quote never swallows any."""

import csv
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

from geozone.limits import MAX_CELL_CHARACTERS
from geozone.messages import InputError

_QUOTE, _LINE_FEED = ord('"'), ord("\n")
#: Well under the longest line that DuckDB reads.
_BLOCK_BYTES = 1 << 19


def is_regular(stream: IO[bytes], separator: str) -> bool:
    """Whether each line is one row, and quotes stand only round whole cells.

    Every reader splits such text alike. Reading to the end also tests a packed file's checksum.
    """
    first = True
    while block := stream.read(_BLOCK_BYTES):
        rest = stream.readline(_BLOCK_BYTES)
        block += rest
        if first:
            block, first = block.removeprefix(b"\xef\xbb\xbf"), False
        if len(rest) == _BLOCK_BYTES or b"\0" in block:
            return False
        if b'"' in block and not _quotes_are_regular(block, separator):
            return False
    return True


def _quotes_are_regular(block: bytes, separator: str) -> bool:
    text = np.frombuffer(b"\n" + block + b"\n", np.uint8)
    quotes = np.flatnonzero(text == _QUOTE)
    line_ends = np.flatnonzero((text == _LINE_FEED) | (text == ord("\r")))
    if (quotes.searchsorted(line_ends) % 2).any():
        return False
    is_edge = np.zeros(256, bool)
    is_edge[list(f'{separator}"\r\n'.encode())] = True
    return bool(is_edge[text[quotes[::2] - 1]].all() and is_edge[text[quotes[1::2] + 1]].all())


def fits(row: list[str], width: int) -> bool:
    """Whether a row has the header's cells, and nothing but empty ones after them."""
    return len(row) == width or (len(row) > width and not "".join(row[width:]).strip())


class Records:
    """The rows of a text. ``line`` is the line on which the latest one starts.

    A ``sample`` may end anywhere and may not be split by ``separator`` at all, so it is not judged.
    """

    def __init__(self, text: IO[str], separator: str, label: str, *, sample: bool = False) -> None:
        self.line = 0
        self._text, self._separator, self._label, self._sample = text, separator, label, sample
        self._spaced_quote = re.compile(rf'(?:^|{re.escape(separator)}) +"')
        # The limit is shared by the whole process, so it is only ever raised.
        csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL_CHARACTERS + 1))

    def __iter__(self) -> Iterator[list[str]]:
        lines_read = 0
        for line in self._text:
            self.line, lines = lines_read + 1, [line]
            if '"' in line:
                row = self._quoted_row(lines)
            else:
                row = line.rstrip("\r\n").split(self._separator)
            if len(line) > MAX_CELL_CHARACTERS and max(map(len, row)) > MAX_CELL_CHARACTERS:
                raise self._too_long()
            if "\0" in line and not self._sample:
                raise self.fault("it holds zero bytes, as a damaged file does. Copy it again.")
            lines_read += len(lines)
            yield row

    def fault(self, problem: str) -> InputError:
        return InputError(f"{self._label}, line {self.line:,}: {problem}")

    def _quoted_row(self, lines: list[str]) -> list[str]:
        """The row that starts with the one line in ``lines``, to which any others are added."""
        spaced = self._spaced_quote.search(lines[0]) is not None
        reader = csv.reader(self._feed(lines), delimiter=self._separator, skipinitialspace=spaced)
        try:
            row = next(reader)
        except csv.Error:
            if len(lines) == 1:
                raise self._too_long() from None
            raise self._stray_quote(lines, "is never closed") from None
        if len(lines) > 1 and not self._sample and self._swallows_rows(row, lines, spaced):
            last = self.line + len(lines) - 1
            raise self._stray_quote(lines, f"runs on to line {last:,}, taking in other rows")
        return row

    def _feed(self, lines: list[str]) -> Iterator[str]:
        yield lines[0]
        for line in self._text:
            lines.append(line)
            yield line
        if not self._sample:
            raise self._stray_quote(lines, "is never closed")

    def _swallows_rows(self, row: list[str], lines: list[str], spaced: bool) -> bool:
        """Whether a row of several lines is really several rows, and not a cell with breaks."""
        separator = self._separator
        padding = re.compile(rf'(?<=") +(?={re.escape(separator)}|\r|\n|$)')
        trimmed = [padding.sub("", line) for line in lines]
        try:
            next(csv.reader(trimmed, delimiter=separator, skipinitialspace=spaced, strict=True))
        except csv.Error:  # the quote that closes it is in the middle of a cell
            return True
        cells = (cell if "\n" in cell or "\r" in cell else "x" * bool(cell) for cell in row)
        parts = re.split(r"[\r\n]+", separator.join(cells))
        width = len(row)
        # Rows may end in spare separators, so the width is known only to lie in a range.
        while width > 1 and not row[width - 1].strip():
            width -= 1
        whole = sum(
            len(split) >= width and not "".join(split[len(row) :]).strip()
            for split in (part.split(separator) for part in parts)
        )
        return whole >= 2 and 2 * whole > len(parts)

    def _stray_quote(self, lines: list[str], problem: str) -> InputError:
        return self.fault(
            f"a quote opens here and {problem}: {lines[0].strip()[:80]!r}. Remove the quote, or "
            "put the whole cell in quotes and double those inside it. If a cell really has these "
            "line breaks, save the table as Parquet or Excel."
        )

    def _too_long(self) -> InputError:
        return self.fault(
            f"a cell is longer than the limit of {MAX_CELL_CHARACTERS:,} characters. Remove that "
            "column, or save the table as Parquet."
        )
