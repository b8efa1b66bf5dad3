"""Excel workbooks: sheets laid out for people, then plain tables for programs."""

import io
import math
import re
import struct
import textwrap
from collections.abc import Mapping, Sequence
from functools import cache

import pandas as pd
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from geozone.tables.exhibits import Exhibit, Sheet
from geozone.tables.text import shown

_WHOLE = (
    "zone", "fitted_zone", "districts", "claims", "parameters", "cost", "pred_cost", "exposure",
)  # fmt: skip
_BLUE, _GREY = "#1c4f8f", "#5d6877"
#: Widths are in characters, heights in points and pictures in pixels, as Excel has them.
_NARROWEST, _WIDEST, _TEXT_WIDTH, _LINE, _PICTURE = 12, 48, 96, 15, 640
_MOST_LINES = 27


def workbook_bytes(sheets: Mapping[str, pd.DataFrame | None], front: Sequence[Sheet] = ()) -> bytes:
    """A workbook of the ``front`` sheets and then each table, under its own column names."""
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        writer = _Writer(book)
        if front:
            book.set_properties({"title": front[0].title})
        for sheet in front:
            _Layout(writer, sheet).write()
        for name, table in sheets.items():
            if table is not None:
                writer.plain_table(name, table)
    return stream.getvalue()


def _number_format(style: str) -> str:
    """Excel's spelling of a Python format such as ``+,.1f``. Text has the empty format."""
    parts = re.fullmatch(r"(\+?)(,?)(?:\.(\d+))?([df%])", style)
    if parts is None:
        return "General" if style else "@"
    signed, grouped, decimals, kind = parts.groups("0")
    number = "#,##0" if grouped else "0"
    number += f".{'0' * int(decimals)}".rstrip(".") + ("%" if kind == "%" else "")
    return f"+{number};-{number};{number}" if signed else number


def _write_cell(page: Worksheet, row: int, column: int, value: object, look: Format) -> None:
    if isinstance(value, str):  # never the generic write, which makes formulas
        page.write_string(row, column, value, look)
    elif isinstance(value, int | float) and math.isfinite(value):
        page.write_number(row, column, value, look)


def _lines(text: str, width: float) -> int:
    return min(max(len(textwrap.wrap(text, int(width))), 1), _MOST_LINES)


class _Writer:
    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self.book = book
        self.look = cache(lambda **properties: book.add_format(properties))

    def heading(self, **more: object) -> Format:
        return self.look(bold=True, font_color="white", bg_color=_BLUE, **more)

    def plain_table(self, name: str, table: pd.DataFrame) -> None:
        page = self.book.add_worksheet(name)
        page.set_tab_color("#b9c1cd")
        page.set_landscape()
        page.fit_to_pages(1, 0)
        page.repeat_rows(0)
        page.freeze_panes(1, 1)
        page.autofilter(0, 0, len(table), table.shape[1] - 1)
        text = self.look(num_format="@", indent=1)
        for column, (heading, values) in enumerate(table.items()):
            style = "#,##0" if heading in _WHOLE else "#,##0.0000"
            number = self.look(num_format="0.0%" if heading == "exposure_share" else style)
            longest = max((len(v) for v in values if isinstance(v, str)), default=11)
            page.set_column(column, column, min(max(longest, len(str(heading)) + 3) + 2, 90))
            page.write_string(0, column, str(heading), self.heading())
            for row, value in enumerate(values.tolist(), start=1):
                _write_cell(page, row, column, value, text if isinstance(value, str) else number)


class _Layout:
    """Writes one sheet for people, from the top down."""

    def __init__(self, writer: _Writer, sheet: Sheet) -> None:
        self.writer, self.look, self.sheet = writer, writer.look, sheet
        self.page = writer.book.add_worksheet(sheet.name)
        self.widths = self._widths()
        self.row = 0

    def _widths(self) -> list[int]:
        """Columns wide enough for every exhibit, and together wide enough for a paragraph."""
        needs: dict[int, int] = {}
        for exhibit in self.sheet.exhibits:
            for column, (name, heading) in enumerate(exhibit.columns.items()):
                values = exhibit.table[name]
                if pd.api.types.is_numeric_dtype(values):
                    values = values.agg(["min", "max"])
                texts = [*heading.text.split(), *(shown(v, heading.style) for v in values.tolist())]
                widest = _TEXT_WIDTH if name == "definition" else _WIDEST
                needs[column] = max(needs.get(column, 0), min(max(map(len, texts)) + 3, widest))
        widths = [max(width, _NARROWEST) for width in needs.values()]
        while sum(widths) < _TEXT_WIDTH:
            widths.append(_NARROWEST)
        return widths

    def write(self) -> None:
        page, sheet = self.page, self.sheet
        page.hide_gridlines(2)
        page.set_tab_color(_BLUE)
        page.set_landscape()
        page.fit_to_pages(1, 0)
        page.set_footer("&L&A&RPage &P of &N")
        for column, width in enumerate(self.widths):
            page.set_column(column, column, width)
        self._paragraph(sheet.title, size=16, bold=True)
        self._paragraph(sheet.source, size=9, font_color=_GREY)
        for exhibit in sheet.exhibits:
            self._exhibit(exhibit)
        if sheet.picture:
            pixels = struct.unpack(">I", sheet.picture[16:20])[0]  # a PNG's width
            scale = _PICTURE / pixels * 130 / 96
            options = {"x_scale": scale, "y_scale": scale, "x_offset": 20, "object_position": 3}
            options |= {"image_data": io.BytesIO(sheet.picture), "description": "Map of the zones"}
            # Within one column, the picture keeps its shape whatever font sizes the columns.
            page.set_column_pixels(len(self.widths), len(self.widths), _PICTURE + 60)
            page.insert_image(3, len(self.widths), "map.png", options)

    def _paragraph(self, text: str, first: int = 0, size: int = 11, **more: object) -> None:
        """Wrapped text across the first columns. Excel does not size merged rows itself."""
        last = first + 1
        while last < len(self.widths) - 1 and sum(self.widths[: last + 1]) < 1.4 * _TEXT_WIDTH:
            last += 1
        look = self.look(text_wrap=True, valign="top", num_format="General", font_size=size, **more)
        self.page.merge_range(self.row, first, self.row, last, "", look)
        self.page.write_string(self.row, first, text, look)
        lines = _lines(text, sum(self.widths[first : last + 1]) * 11 / size)
        self.page.set_row(self.row, lines * _LINE * size / 11 + 2)
        self.row += 1

    def _exhibit(self, exhibit: Exhibit) -> None:
        self.row += 1
        if exhibit.title:
            self._paragraph(exhibit.title, size=12, bold=True, font_color=_BLUE)
        for note in exhibit.notes:
            self._paragraph(note)
        if exhibit.columns:
            self._table(exhibit)
        for label, text in exhibit.facts:
            look = self.look(valign="top", font_color=_GREY, shrink=True)
            self.page.merge_range(self.row, 0, self.row, 1, "", look)
            self.page.write_string(self.row, 0, label, look)
            self._paragraph(text, first=2)

    def _table(self, exhibit: Exhibit) -> None:
        page, top, columns = self.page, self.row, exhibit.columns
        lines = 1
        tall: dict[int, int] = {}
        for column, (name, heading) in enumerate(columns.items()):
            width = self.widths[column]
            align = {"align": "right"} if heading.style else {"align": "left", "indent": 1}
            look = self.writer.heading(text_wrap=True, valign="top", **align)
            page.write_string(top, column, heading.text, look)
            if heading.definition:
                height = 20 * _lines(heading.definition, 45) + 15
                page.write_comment(
                    top, column, heading.definition, {"width": 320, "height": height}
                )
            lines = max(lines, _lines(heading.text, width - 1))
            number = self.look(num_format=_number_format(heading.style), valign="top", **align)
            text = self.look(text_wrap=not heading.style, valign="top", **align)
            for row, value in enumerate(exhibit.table[name].tolist(), start=top + 1):
                value = shown(value, "") if isinstance(value, bool) else value
                _write_cell(page, row, column, value, text if isinstance(value, str) else number)
                if isinstance(value, str) and len(value) > width - 3:
                    tall[row] = max(tall.get(row, 1), _lines(value, width - 3))
        for row, count in tall.items():
            page.set_row(row, count * _LINE)
        self.row += len(exhibit.table) + 1
        if not exhibit.title:  # the sheet is one long table, whose headings should stay in sight
            page.freeze_panes(top + 1, 0)
            page.autofilter(top, 0, self.row - 1, len(columns) - 1)
            page.repeat_rows(top)
            lines += 1  # room for the filters' buttons
        page.set_row(top, lines * _LINE + 2)
