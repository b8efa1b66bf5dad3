"""The workbook that a peer reviewer receives."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import grid, small_book

import geozone
from geozone.storage.workbook import _number_format


@pytest.fixture(scope="module")
def model():
    options = {"zones": 4, "validate": True, "folds": 2, "resamples": 50, "title": "=Motor 2027"}
    current = pd.DataFrame({"district": grid()["district"], "zone": 1, "relativity": 1.0})
    fitted = geozone.fit(small_book().policies, grid(), current=current, **options)
    zone = fitted.zoning.zone[0] % 4 + 1
    moves = pd.DataFrame([{"district": "01001", "zone": zone, "reason": "river", "author": "UW"}])
    select = pd.DataFrame([{"zone": 4, "relativity": 1.25, "reason": "+market"}])
    return geozone.review(fitted, moves, select=select, round=2)


@pytest.fixture(scope="module")
def workbook(model, tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    geozone.export(model, out=folder, formats="xlsx")
    return openpyxl.load_workbook(folder / "territories.xlsx")


def text_of(sheet):
    return "\n".join(str(value) for row in sheet.values for value in row if value is not None)


def table_under(sheet, heading):
    """The first table that has this heading: its headings, and its rows."""
    lines = list(sheet.values)
    top = next(i for i, line in enumerate(lines) if heading in line and line[1] is not None)
    end = next((i for i in range(top, len(lines)) if lines[i][0] is None), len(lines))
    return pd.DataFrame(lines[top + 1 : end], columns=lines[top])


def test_the_first_sheet_has_the_summary_the_map_and_the_record(workbook, model):
    sheet = workbook.worksheets[0]
    text = text_of(sheet)
    assert text.startswith("=Motor 2027\n")
    assert len(sheet._images) == 1
    for fact in (
        "fall into 4 zones",
        f"off-balance factor {model.off_balance:.6f}",
        "from before the overrides",
        model.record.date,
        geozone.__version__,
    ):
        assert fact in text
    assert not [c for page in workbook for row in page.rows for c in row if c.data_type == "f"]


def test_each_interval_stands_beside_its_own_estimate(workbook, model):
    for estimate, names in {
        "Indicated": ["indicated_relativity", "lower", "upper"],
        "Refit": ["refit_relativity", "refit_lower", "refit_upper"],
    }.items():
        table = table_under(workbook["Prices"], estimate)
        first = list(table).index(estimate)
        np.testing.assert_allclose(table.iloc[:, first : first + 3], model.zones[names])
    assert table_under(workbook["Prices"], "Selected")["Selected"].iat[3] == 1.25


def test_the_sheets_add_up_to_the_reconciliation(workbook, model):
    districts = table_under(workbook["District experience"], "Claims")
    zoned = table_under(workbook["Reconciliation"], "Claims").set_index("Line").loc["zoned"]
    assert districts["District"].tolist() == list(model.geography.codes)
    for name in ("Exposure", "Claims", "Cost"):
        assert districts[name].sum() == pytest.approx(zoned[name])
    changes = table_under(workbook["Present and proposed"], "Price change")["Price change"]
    np.testing.assert_allclose(changes, model.changes["change"])


def test_decisions_evidence_and_definitions_are_there(workbook, model):
    assert {"+market", "river", "UW"} <= set(text_of(workbook["Decisions"]).splitlines())
    scores = table_under(workbook["Evidence"], "Model").set_index("Model")
    gain = model.validation.metrics.query(
        "model == 'zones' and metric == 'pure_premium_error_removed'"
    )
    assert scores.loc["Zones"].iloc[:3].tolist() == pytest.approx(
        gain[["value", "lower", "upper"]].iloc[0].tolist()
    )
    defined = set(table_under(workbook["Definitions"], "Definition")["Heading"])
    assert {"Indicated", "Selected", "Smooth relativity", "Raw ratio", "Captured"} <= defined


def test_the_released_sheets_stay_for_programs(workbook, model):
    assert {"Zone table", "Zones", "Refit", "Overrides", "Settings"} <= set(workbook.sheetnames)
    assert next(workbook["Zones"].values) == tuple(model.zones)
    assert next(workbook["Zone table"].values) == tuple(model.zone_table)


@pytest.mark.parametrize(
    ("style", "excel"),
    [("d", "0"), (",.0f", "#,##0"), (".3f", "0.000"), ("+.1%", "+0.0%;-0.0%;0.0%"), ("", "@")],
)
def test_number_formats(style, excel):
    assert _number_format(style) == excel
