"""The page of an impact study."""

import pandas as pd
from browsing import rows

import geozone
from geozone.report.impact_page import impact_page


def test_who_pays_is_shown_with_its_intervals_and_its_limits(page, book, model, tmp_path):
    income = (30_000 / book.truth["relativity"]).round()
    census = pd.DataFrame({"district": book.geography.codes, "<income>": income})[:-1]
    census.to_csv(tmp_path / "census.csv", index=False)
    options = {"district_table": tmp_path / "census.csv", "by": "<income>"}
    result = geozone.impact(model, book.policies, **options)
    page.set_content(impact_page(result))
    first = result.by.iloc[0]
    losses = rows(page, "table:has(th:text('Actual / expected, new'))")[first["level"]]
    assert losses[2:5] == [f"{first[n]:.3f}" for n in ("actual_over_expected", "lower", "upper")]
    assert "does not show compliance" in page.inner_text("main")
    assert page.locator("h3:text('By <income>')").count() == 1
    assert "SHA-256 of census.csv" in page.inner_text(".record")
