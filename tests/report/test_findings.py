"""Events, accounts and large losses, on the page, on the cards and in the workbook."""

import numpy as np
import pytest
from browsing import find, open_report, rows, selected
from support import grid, redraw, small_book

import geozone
from geozone.report.reviewer_sheets import reviewer_sheets
from geozone.report.summary import level_sentences

STRUCK = ["01001", "01002", "01009", "01010"]


@pytest.fixture(scope="module")
def policies():
    """A storm in a corner in 2024, a fleet in 01060, and one huge claim in 01030."""
    book = small_book()
    district, year = book.policies["district"], book.policies["year"]
    storm = np.where(district.isin(STRUCK) & (year == 2024), 12, 1)
    fleet = (district == "01060") & (district.index % 8 > 0)
    policies = redraw(book, 1, frequency=storm * np.where(fleet, 3, 1))
    policies.loc[policies.query("district == '01030' and claims == 1").index[0], "cost"] = 900_000
    return policies.assign(account=np.where(fleet, "Haul <Ltd>", district.index.astype(str)))


@pytest.fixture(scope="module")
def model(policies, tmp_path_factory):
    folder = tmp_path_factory.mktemp("storm")
    geozone.fit(policies, grid(), period="year", group="account", out=folder, no_report=True)
    return geozone.load(folder)


def test_an_event_is_listed_and_leads_to_its_districts(page, model, policies, tmp_path):
    open_report(page, model, tmp_path)
    line = rows(page, "section:has(> h3:text-is('Events'))")["2024"]
    page.click("[data-districts]")
    assert set(selected(page)) >= set(STRUCK)
    struck = policies[policies["district"].isin(selected(page)) & (policies["year"] == 2024)]
    assert f"{struck['cost'].sum():,.0f}" in line
    assert "An event in 2024" in page.inner_text("#findings")
    assert rows(page, "#periods")["2024"][0] == f"{struck['claims'].sum():,}"


def test_a_card_gives_own_weight_accounts_and_large_losses(page, model, tmp_path):
    open_report(page, model, tmp_path)
    find(page, "01060")
    assert "The account Haul <Ltd> is 8" in page.inner_text("#findings")
    assert "Haul <Ltd>" in rows(page, "section:has(> h3:text('one account'))")["01060"]
    find(page, "01030")
    own = model.district_findings.set_index("district").loc["01030"]
    assert f"{own['frequency_own_weight']:.0%} in frequency" in page.inner_text("#why")
    assert page.is_hidden("#findings")
    assert 800_000 < own["large_cost"] < 1_000_000
    assert f"{own['large_cost']:,.0f} over the cap" in rows(page, "#numbers")["Large losses"][0]
    assert "spread over the book" in level_sentences(model)[1]


def test_the_workbook_has_the_findings(model):
    sheet = next(sheet for sheet in reviewer_sheets(model) if sheet.name == "Findings")
    tables = {exhibit.title: exhibit.table for exhibit in sheet.exhibits}
    assert tables["Events"]["period"].tolist() == ["2024"]
    assert tables["The periods' levels"]["period"].tolist() == ["2023", "2024", "2025"]
    assert tables["Large losses"]["district"].iat[0] == "01030"


def test_large_claims_with_a_pattern_are_not_said_to_be_spread():
    policies = small_book(severity_spread=0).policies
    chance = np.where(policies["district"] < "01025", 0.08, 0.002)
    large = np.random.default_rng(0).random(len(policies)) < chance
    model = geozone.fit(policies.assign(cost=policies["cost"] * np.where(large, 60, 1)), grid())
    assert "the map prices that" in level_sentences(model)[1]
    assert "Severity: no spatial signal" not in repr(model)
