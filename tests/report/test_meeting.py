"""Selecting, moving, finding one's way and printing, in a real browser."""

import numpy as np
import pandas as pd
import pytest
from browsing import download, find, move, open_report, paste, place, rows, selected
from support import grid, small_book

import geozone
from geozone.report import cards


@pytest.fixture(scope="module")
def model():
    shapes = grid(16).assign(name=[f"Sint-Anna {i}" for i in range(256)])
    book = small_book(shapes=shapes)
    policies = book.policies.assign(year=np.resize([2024, 2025], len(book.policies)))
    zone = np.arange(256) % 20 + 1
    current = pd.DataFrame(
        {"district": shapes["district"], "zone": zone, "relativity": 1 + zone / 50}
    )
    options = {"shape_name": "name", "period": "year", "title": "Motor <2027>"}
    return geozone.fit(policies, shapes, zones=20, current=current, **options)


@pytest.fixture
def page(page, model, tmp_path):
    open_report(page, model, tmp_path)
    return page


def test_a_lasso_takes_the_districts_inside_it(page):
    page.click("#lasso")
    corners = [(50.51, 4.61), (50.51, 4.92), (50.82, 4.61), (50.52, 4.61)]
    page.mouse.move(*place(page, *corners[0]))
    page.mouse.down()
    for corner in corners[1:]:
        page.mouse.move(*place(page, *corner))
    page.mouse.up()
    triangle = [(5, 6), (5, 7), (5, 8), (6, 6), (6, 7), (7, 6)]
    assert selected(page) == [f"{1001 + 16 * row + column:05d}" for row, column in triangle]


def test_a_pasted_list_names_what_it_leaves_out(page):
    paste(page, "1001, 01002\n1003 1004\tsint anna 9\nAtlantis\n99999")
    assert selected(page) == ["01001", "01002", "01003", "01004", "01010"]
    assert "Atlantis, 99999" in page.inner_text("#missed")


def test_search_shows_all_its_hits(page):
    page.fill("#search", "anna")
    assert page.inner_text("#hit-count") == "256 districts"
    page.locator("#hits button").last.scroll_into_view_if_needed()
    page.locator("#hits button").nth(255).wait_for()
    page.click("#select-hits")
    assert len(selected(page)) == 256


def test_a_district_sent_to_its_own_zone_is_no_move(page, model, tmp_path):
    codes, zone = np.array(model.geography.codes), model.zoning.zone
    page.click("[data-zone='7']")
    assert selected(page) == codes[zone == 7].tolist()
    assert page.is_disabled("#confirm")
    first, second = np.flatnonzero(zone == 8)[:2]
    paste(page, [*codes[zone == 7], codes[first], codes[second]])
    move(page, 7)
    find(page, codes[second])
    move(page, 8, "and back")
    assert "Moved 1 district," in page.inner_text("#moved")
    path = download(page, tmp_path)
    assert len(pd.read_csv(path)) == 1
    result = geozone.review(model, path)
    assert result.overrides["district"].tolist() == [codes[first]]

    open_report(page, result, tmp_path)  # the next meeting takes the move back
    find(page, codes[first])
    move(page, 8)
    assert "0 in all" in page.inner_text("#moved")
    assert geozone.review(result, download(page, tmp_path)).overrides.empty


def test_printing_shows_the_moves(page, model):
    def printed_map():
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        return page.evaluate("document.getElementById('printed-map').toDataURL()")

    before, zone = printed_map(), model.zoning.zone[0]
    find(page, "01001")
    move(page, zone % 20 + 1, "the river")
    assert printed_map() != before
    page.emulate_media(media="print")
    assert page.is_visible("#printed-map")
    assert page.is_hidden("aside")
    assert page.is_visible("#printed-moves")
    start, end, _, reason, *_ = rows(page, "#printed-moves")["01001 Sint-Anna 0"]
    assert (start, end, reason) == (str(zone), str(zone % 20 + 1), "the river")


def test_the_largest_places_are_labelled_and_more_on_zooming(page, model):
    labels = "review.view.labels.shown"
    whole = page.evaluate(labels)
    assert whole[0] == model.risk.exposure.argmax()
    assert 5 < len(whole) < 60
    find(page, "01137")
    assert set(page.evaluate(labels)) - set(whole)


def test_twenty_zones_fit_a_small_screen_which_the_map_can_fill(page):
    page.set_viewport_size({"width": 1024, "height": 700})
    find(page, "01137")
    move(page, 1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 1024
    for control in ("[data-zone='1']", "[data-zone='20']", "#search", "#confirm", "#download"):
        box = page.locator(control).bounding_box()
        assert 0 <= box["y"] < box["y"] + box["height"] <= 700
    small = page.locator(".folium-map").bounding_box()
    assert small["height"] > 400
    page.click("#fill")
    box = page.locator("#workbench").bounding_box()
    assert (box["x"], box["y"], box["width"], box["height"]) == (0, 0, 1024, 700)
    assert page.locator(".folium-map").bounding_box()["height"] > small["height"]


def test_present_against_proposed(page, model):
    changes = model.changes.query("exposure > 0")
    for title, row in (
        ("rises", changes["change"].idxmax()),
        ("falls", changes["change"].idxmin()),
    ):
        top = page.locator(f"section:has(> h3:text('Largest {title}')) tbody tr").first
        assert top.locator("td").last.inner_text() == f"{changes['change'][row]:+.1%}"
    page.click("[data-layer=present]")
    assert "Zone 20: 1.400" in page.inner_text(".district-legend")
    cheap = changes.query("zone == 1")["change"].idxmin()
    find(page, changes["district"][cheap])
    page.click("[data-layer=change]")
    before = page.evaluate(f"review.view.layer.classes[{cheap}]")
    move(page, 20)
    assert page.evaluate(f"review.view.layer.classes[{cheap}]") > before


def test_the_card_shows_periods_and_the_page_its_record(page, model):
    index = model.risk.exposure.argmax()
    find(page, model.geography.codes[index])
    periods = rows(page, "#periods")
    claims = sum(int(periods[year][0].replace(",", "")) for year in ("2024", "2025"))
    assert claims == model.districts["claims"][index]
    assert page.title() == "Motor <2027>: Territory review"
    for fact in ("2024 to 2025", model.record.date, geozone.__version__):
        assert fact in page.inner_text(".record")


def test_too_many_periods_for_a_page_are_joined_from_the_earliest(monkeypatch):
    policies = small_book().policies.assign(year=np.resize(range(2018, 2026), 20_000))
    model = geozone.fit(policies, grid(), period="year")
    monkeypatch.setattr(cards, "_MOST_CELLS", 1)
    periods = cards.card_data(model)["periods"]
    assert periods["names"] == ["to 2021", "2022", "2023", "2024", "2025"]
    assert sum(periods["observed"][0]) == policies.query("year <= 2021")["claims"].sum()
