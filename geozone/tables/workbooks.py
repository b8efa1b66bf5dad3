"""A sheet of an Excel or OpenDocument workbook as a table."""

import datetime
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum

from geozone.limits import check_archive
from geozone.messages import InputError, listing
from geozone.tables.cell_errors import cell_errors
from geozone.tables.delimited import header_row
from geozone.tables.table import FrameTable, Table, header_key, unreadable


def read_workbook(path: Path, sheet: str | None, key_column: str | None) -> Table:
    if zipfile.is_zipfile(path):
        check_archive(path)
    try:
        with CalamineWorkbook.from_path(path) as book:
            name, cells = _chosen_sheet(book, path, sheet, key_column)
            rows: list[list[Any]] = cells.to_python(skip_empty_area=False)
            position = book.sheet_names.index(name)
    except (CalamineError, OSError) as error:
        raise unreadable(str(path), error) from None
    if not rows:
        raise InputError(f"{path}: the sheet {name!r} is empty. Choose another with --sheet.")
    for row, column, text in cell_errors(path, position, name):
        rows += [[""] * len(rows[0]) for _ in range(row + 1 - len(rows))]
        if column < len(rows[row]):
            rows[row][column] = text
    top, left = cells.start or (0, 0)
    rows = [row[left:] for row in rows[top:]]
    header = header_row(rows[:200], key_column)
    values = [[_cell(value) for value in row] for row in rows[header + 1 :]]
    frame = pd.DataFrame(values, columns=range(len(rows[header])), dtype=object).dropna(how="all")
    for column in frame:
        frame[column] = _with_one_kind_of_date(frame[column])
    frame.columns = [str(_cell(name) or "").strip() for name in rows[header]]
    table = FrameTable(frame, f"{path} (sheet {name!r})", [path])
    table.usual_decimal, table.typed = None, False
    return table


def _chosen_sheet(
    book: CalamineWorkbook, path: Path, wanted: str | None, key_column: str | None
) -> tuple[str, CalamineSheet]:
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        names = [name for name in names if name.casefold() == wanted.strip().casefold()]
    sheets = [(name, book.get_sheet_by_name(name)) for name in names]
    if wanted is None:
        sheets = [(name, cells) for name, cells in sheets if cells.height]
    if len(sheets) > 1 and key_column:  # notes beside the data need no choice
        sheets = [(name, cells) for name, cells in sheets if _has_column(cells, key_column)]
    if len(sheets) != 1:
        problem = "does not have exactly one sheet that could be the table"
        raise InputError(
            f"{path} {f'has no sheet {wanted!r}' if wanted else problem}. Its sheets are "
            f"{listing(book.sheet_names, 20)}. Choose the policies' sheet with --sheet; any "
            "other table needs a workbook of its own."
        )
    return sheets[0]


def _has_column(sheet: CalamineSheet, name: str) -> bool:
    cells = (cell for row in sheet.to_python(nrows=200) for cell in row)
    return any(header_key(str(cell)) == header_key(name) for cell in cells)


def _cell(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return None if isinstance(value, str) and not value.strip() else value


def _with_one_kind_of_date(column: pd.Series) -> pd.Series:
    """A time at midnight arrives as a date. Among other times it is made a time again."""
    if set(map(type, column.dropna())) != {datetime.date, datetime.datetime}:
        return column
    times = [
        datetime.datetime.combine(cell, datetime.time()) if type(cell) is datetime.date else cell
        for cell in column
    ]
    return pd.Series(times, column.index, dtype=object)
