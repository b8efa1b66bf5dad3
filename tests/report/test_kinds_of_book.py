"""Each kind of study gets a page that works and a workbook, and neither says what is not so."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from browsing import find, move, open_report, rows
from support import centres, grid, small_book

import geozone
from geozone.report.reviewer_sheets import reviewer_sheets
from geozone.storage.workbook import workbook_bytes


def fitted(drop=(), **options):
    return geozone.fit(small_book().policies.drop(columns=list(drop)), grid(), **options)


def named_zones():
    return pd.DataFrame({"district": grid()["district"], "zone": np.resize(["A", "B", "C"], 64)})


def without_a_place():
    places = centres(grid())
    places.loc[0, ["lat", "lon"]] = np.nan
    return geozone.fit(small_book().policies, places)


STUDIES = {
    "one zone": lambda: geozone.fit(
        small_book(frequency_spread=0, severity_spread=0).policies, grid()
    ),
    "no costs": lambda: fitted(["cost", "pred_mean_cost"]),
    "severity alone": lambda: fitted(target="severity"),
    "named present zones": lambda: fitted(zones=3, current=named_zones(), stay=0.5),
    "a district without a place": without_a_place,
    "format 1": lambda: geozone.load(Path(__file__).parents[1] / "storage/format_1"),
}


@pytest.mark.parametrize("kind", STUDIES)
def test_the_page_and_the_workbook_take_any_study(page, tmp_path, kind):
    model = STUDIES[kind]()
    open_report(page, model, tmp_path)
    find(page, model.geography.codes[0])
    price = model.zone_table["relativity"].iat[0]
    assert f"relativity {price:.3f}" in page.inner_text("#price")
    if len(model.zones) > 1:
        move(page, model.zoning.zone[0] % len(model.zones) + 1)
        assert "Moved 1 district" in page.inner_text("#moved")
    assert not re.search(r"\b(nan|NaN|undefined|null|None\b[^.])", page.inner_text("main"))
    assert workbook_bytes({}, reviewer_sheets(model)).startswith(b"PK")


def test_a_book_without_counts_never_shows_claims(page, tmp_path):
    policies = small_book().policies.eval("premium = pred_claims * pred_mean_cost")
    policies = policies[["district", "exposure", "cost", "premium", "year"]]
    model = geozone.fit(policies, grid(), premium="premium", period="year")
    open_report(page, model, tmp_path)
    find(page, "01028")
    cost, premium = policies.query("district == '01028'")[["cost", "premium"]].sum()
    assert rows(page, "#numbers")["Cost / premium"] == [f"{cost:,.0f} / {premium:,.0f}"]
    exhibits = [exhibit for sheet in reviewer_sheets(model) for exhibit in sheet.exhibits]
    texts = [
        *page.locator("th, td, #layers button, .lead, .district-legend").all_text_contents(),
        *(heading.text for exhibit in exhibits for heading in exhibit.columns.values()),
        repr(model),
    ]
    assert [text for text in texts if re.search("claims|frequency|severity", text, re.I)] == []
