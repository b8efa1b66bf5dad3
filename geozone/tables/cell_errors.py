"""Finding a sheet's cells that show an error, such as #DIV/0!, which calamine reads as empty."""

import io
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

from geozone.tables.table import unreadable

#: The row and column, from 0, and the text that stands for the cell.
CellError = tuple[int, int, str]

_BY_CODE = {
    0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A",
}  # fmt: skip
#: An error, or a formula that a program wrote and no spreadsheet has yet worked out.
_SUSPECT = re.compile(rb"""t=["']e["']|f>\s*<(?:\w+:)?v\s*(?:/>|></)|f>\s*</(?:\w+:)?c>""")
# The kinds of record in an .xlsb file.
_ROW, _ERROR, _FORMULA_ERROR, _SHEET = 0, 3, 11, 156


def cell_errors(path: Path, sheet: int, name: str) -> list[CellError]:
    """The errors of the sheet with this position and name, in any of the four formats."""
    try:
        if path.suffix.lower() == ".xls":
            return list(_in_xls(path, name))
        with zipfile.ZipFile(path) as archive:
            if "content.xml" in archive.namelist():
                return list(_in_ods(archive, sheet))
            binary = "xl/workbook.bin" in archive.namelist()
            return list((_in_xlsb if binary else _in_xlsx)(archive, sheet))
    except (LookupError, SyntaxError, struct.error, zipfile.BadZipFile, zlib.error) as error:
        raise unreadable(str(path), error) from None


def _in_xls(path: Path, name: str) -> Iterator[CellError]:
    import xlrd

    try:
        with xlrd.open_workbook(path, on_demand=True, logfile=io.StringIO()) as book:
            cells = book.sheet_by_name(name)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise unreadable(str(path), error) from None
    for row in range(cells.nrows):
        for column, kind in enumerate(cells.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                yield row, column, _BY_CODE.get(cells.cell_value(row, column), "#ERROR!")


def _in_xlsx(archive: zipfile.ZipFile, sheet: int) -> Iterator[CellError]:
    listed = ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet")[sheet]
    link = next(value for key, value in listed.items() if key.endswith("}id"))
    content = _linked(archive, "workbook.xml", link)
    if not _SUSPECT.search(content):
        return
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(content)):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _column_number(cell.get("r", "")) if cell.get("r") else column + 1
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            if cell.get("t") == "e":
                yield row, column, value or "#ERROR!"
            elif formula is not None and not value and cell.get("t", "n") == "n":
                yield row, column, f"={formula}"
        element.clear()


def _column_number(reference: str) -> int:
    number = 0
    for letter in reference.rstrip("0123456789").upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _linked(archive: zipfile.ZipFile, workbook: str, link: str) -> bytes:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    target = {entry.get("Id"): entry.get("Target", "") for entry in links}[link]
    return archive.read(str(PurePosixPath("xl", target)).lstrip("/"))


def _in_xlsb(archive: zipfile.ZipFile, sheet: int) -> Iterator[CellError]:
    listed = [data for kind, data in _records(archive.read("xl/workbook.bin")) if kind == _SHEET]
    (length,) = struct.unpack_from("<I", listed[sheet], 8)
    link, row = listed[sheet][12 : 12 + 2 * length].decode("utf-16-le"), 0
    for kind, data in _records(_linked(archive, "workbook.bin", link)):
        if kind == _ROW:
            (row,) = struct.unpack_from("<I", data)
        elif kind in (_ERROR, _FORMULA_ERROR):
            column, _, code = struct.unpack_from("<IIB", data)
            yield row, column, _BY_CODE.get(code, "#ERROR!")


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record is its kind, its length and its data."""
    at = 0
    while at < len(content):
        kind, at = _seven_bit_number(content, at)
        length, at = _seven_bit_number(content, at)
        yield kind, content[at : at + length]
        at += length


def _seven_bit_number(content: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while content[at] & 0x80:
        number, shift, at = number | (content[at] & 0x7F) << shift, shift + 7, at + 1
    return number | content[at] << shift, at + 1


def _in_ods(archive: zipfile.ZipFile, sheet: int) -> Iterator[CellError]:
    content = archive.read("content.xml")
    if b'value-type="error"' not in content:
        return
    row = 0
    for line in (
        ElementTree.fromstring(content).findall(".//{*}table")[sheet].iterfind(".//{*}table-row")
    ):
        rows, column = _repeats(line, "rows"), 0
        for cell in line:
            columns = _repeats(cell, "columns")
            if any(key.endswith("}value-type") and kind == "error" for key, kind in cell.items()):
                text = "".join(cell.itertext()).strip()
                yield from (
                    (row + i, column + j, text) for i in range(rows) for j in range(columns)
                )
            column += columns
        row += rows


def _repeats(element: ElementTree.Element, what: str) -> int:
    counts = (count for key, count in element.items() if key.endswith(f"}}number-{what}-repeated"))
    return int(next(counts, 1))
