"""Workbooks and SAS files hold more than their readers show at first."""

import datetime as dt
import struct
import zipfile

import openpyxl
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
from support import shared

from geozone import GeozoneWarning, InputError
from geozone.tables.cell_errors import cell_errors
from geozone.tables.sources import open_table


def cells(path, **options):
    table = open_table(path, key_column="district", **options)
    return table.text(range(len(table.names))).to_numpy().tolist()


def test_an_error_is_not_an_empty_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        book.add_worksheet("Notes").write_formula("A2", "=NA()", None, "#N/A")
        sheet = book.add_worksheet("Data")
        sheet.write_row("AA3", ["district", "cost"])
        sheet.write_column("AA4", ["a", "b", "c", "d"])
        sheet.write_formula("AB4", "=1+1", None, 2)
        sheet.write_formula("AB5", "=1/0", None, "#DIV/0!")
        sheet.write_formula("AB7", "=X", None, "#NAME?")
    assert cells(tmp_path / "a.xlsx") == [
        ["a", "2"],
        ["b", "#DIV/0!"],
        ["c", None],
        ["d", "#NAME?"],
    ]


def test_a_formula_that_was_never_worked_out_is_not_an_empty_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in (["district", "cost"], ["a", 5], ["b", "=B2*2"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert cells(tmp_path / "a.xlsx") == [["a", "5"], ["b", "=B2*2"]]


def test_errors_are_found_in_opendocument(tmp_path):
    content = """<d xmlns:t="table" xmlns:c="calc"><t:table/><t:table>
        <t:table-row t:number-rows-repeated="3"><t:table-cell/></t:table-row>
        <t:table-row><t:table-cell t:number-columns-repeated="2"/>
        <t:table-cell c:value-type="error"><p>#DIV/0!</p></t:table-cell></t:table-row>
        </t:table></d>"""
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("content.xml", content)
    assert cell_errors(tmp_path / "a.ods", 1, "Data") == [(3, 2, "#DIV/0!")]


def test_errors_are_found_in_a_binary_workbook(tmp_path):
    listed = struct.pack("<III", 0, 1, 4) + "rId1".encode("utf-16-le")
    row = b"\x00\x04" + struct.pack("<I", 300)
    number = b"\x05\x10" + struct.pack("<IId", 0, 0, 1.5)
    error = b"\x0b\x09" + struct.pack("<IIB", 2, 0, 7)
    with zipfile.ZipFile(tmp_path / "a.xlsb", "w") as archive:
        archive.writestr("xl/workbook.bin", bytes([0x9C, 1, len(listed)]) + listed)
        archive.writestr("xl/_rels/workbook.bin.rels", '<r><l Id="rId1" Target="s.bin"/></r>')
        archive.writestr("xl/s.bin", row + number + error)
    assert cell_errors(tmp_path / "a.xlsb", 0, "Data") == [(300, 2, "#DIV/0!")]


def test_a_day_number_among_dates_stays_a_day_number(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"default_date_format": "d/m/yy"}) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["district", "a", "b"])
        sheet.write_column(0, 1, ["start", dt.date(2024, 1, 1), 45292])
    assert cells(tmp_path / "a.xlsx") == [["a", "2024-01-01"], ["b", "45292"]]


@pytest.mark.parametrize("name", ["all_rand_normal_with", "comp", "data_page_with"])
def test_deleted_sas_rows_are_left_out(name):
    path = shared(f"data/sas/{name}_deleted.sas7bdat")
    right = pd.read_csv(path.with_suffix(".csv"))
    read = open_table(path).frame.astype(right.dtypes.to_dict())
    pd.testing.assert_frame_equal(read, right, rtol=1e-5)


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_keeps_its_last_rows(tmp_path, version):
    rows = pd.DataFrame({"district": list("abcde"), "claims": 0.0, "note": ["é" * 12, *[""] * 4]})
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(rows, str(path), file_format_version=version)
    right = [[code, "0.0", note or None] for code, _, note in rows.to_numpy()]
    assert cells(path) == cells(path, encoding="cp1250") == right
    content = path.read_bytes()
    path.write_bytes(content.replace("é".encode() * 12, "é".encode("cp1252") * 12 + b" " * 12))
    with pytest.warns(GeozoneWarning, match="Windows-1252"):
        assert cells(path) == right
    for damaged, message in ((content[:-50], "cut short"), (content + content[240:], "2 data")):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=message):
            cells(path)
