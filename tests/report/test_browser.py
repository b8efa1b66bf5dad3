"""The pages in a real browser, with the network off."""

import numpy as np
import pytest
import shapely
from browsing import download, find, move, place
from support import centres, grid, small_book

import geozone
from geozone.report import outlines
from geozone.stages import read_geography

NAMES = [
    "<b>x</b>",
    "</script>",
    "{{ a }}",
    "${a}",
    "Liège",
    "<img src=x onerror=alert(1)>",
    "{% raw %}",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    shapes, path = grid().assign(name="Town"), tmp_path_factory.mktemp("study")
    shapes.loc[: len(NAMES) - 1, "name"] = NAMES
    policies = small_book().policies.assign(
        vehicle=np.resize(NAMES, 20_000), policy="SECRET-POLICY"
    )
    options = {"validate": True, "folds": 2, "resamples": 50, "by": "vehicle"}
    geozone.fit(policies, shapes, shape_name="name", zones=5, out=path, **options)
    return path


def test_layers_change_the_map(page, folder):
    page.goto((folder / "report.html").as_uri())
    pictures = set()
    for layer in ("zones", "combined", "frequency", "severity", "raw", "exposure", "uncertainty"):
        page.click(f"[data-layer={layer}]")
        page.evaluate("new Promise(requestAnimationFrame)")
        assert layer in page.inner_text(".district-legend b").lower()
        pictures.add(page.evaluate("document.querySelector('.leaflet-pane canvas').toDataURL()"))
    assert len(pictures) == 7


@pytest.mark.slow
def test_moves_survive_a_reload_and_feed_review(page, folder, tmp_path):
    model = geozone.load(folder)
    zone = next(z for z in range(1, 6) if z not in model.zoning.zone[[27, 28]])
    page.goto((folder / "report.html").as_uri())
    page.mouse.click(*place(page, 50.35, 4.35))
    assert page.inner_text("#selected") == "01028 Town"
    assert f"{model.districts['smooth_relativity'][27]:.2f} (" in page.inner_text("#numbers")
    assert page.locator("#neighbours button").count() == 8
    page.keyboard.down("Shift")
    page.mouse.click(*place(page, 50.35, 4.45))
    page.keyboard.up("Shift")
    reason = '=river, "flood" <i>Liège</i>'
    page.fill("#author", "Pricing")
    move(page, zone, reason)
    find(page, "liege")
    move(page, model.zoning.zone[4] % 5 + 1, "a slip")
    page.reload()
    page.click("#undo")
    share = model.risk.exposure[[27, 28]].sum() / model.risk.exposure.sum()
    assert "Moved 2 districts" in page.inner_text("#moved")
    assert f"{share:.2%}" in page.inner_text("#moved")
    result = geozone.review(folder, download(page, tmp_path), out=tmp_path / "final")
    assert result.overrides[["district", "zone", "reason", "author"]].values.tolist() == [
        [c, zone, reason, "Pricing"] for c in ("01028", "01029")
    ]
    assert set(result.overrides["date"]) == {result.record.reviewed}
    page.goto((tmp_path / "final/report.html").as_uri())
    assert reason in page.inner_text("main")
    assert "from before the overrides" in page.inner_text(".lead")
    assert page.is_disabled("#undo")
    assert page.is_enabled("#download")


def test_names_appear_as_typed(page, folder):
    page.goto((folder / "report.html").as_uri())
    for i, name in enumerate(NAMES):
        find(page, name)
        assert page.inner_text("#selected") == f"0100{i + 1} {name}"
        page.mouse.move(*place(page, 50.05, 4.05 + i / 10))
        page.get_by_role("tooltip").get_by_text(name).wait_for()
    assert "{{ a }}" in page.text_content("main")
    assert "SECRET-POLICY" not in page.content()


def test_the_notebook_map_of_centres(page, tmp_path):
    places = centres(grid()).assign(name="{{ a }}</script>")
    places.loc[1, ["lat", "lon"]] = places.loc[0, ["lat", "lon"]]
    geozone.fit(small_book().policies, places, shape_name="name").map("combined").save(
        tmp_path / "map.html"
    )
    page.goto((tmp_path / "map.html").as_uri())
    page.mouse.move(690, 390)
    page.get_by_role("tooltip").get_by_text("{{ a }}</script>").wait_for()
    assert "Combined" in page.inner_text(".district-legend")


def test_simplified_borders_leave_no_gaps(monkeypatch):
    shapes = grid(4)
    dense = shapely.set_precision(shapely.segmentize(shapes.geometry.array, 0.00101), 1e-7)
    wavy = shapely.transform(dense, lambda xy: xy + 0.002 * np.sin(xy[:, ::-1] * 300))
    monkeypatch.setattr(outlines, "_VERTICES", 800)
    simple = outlines.outlines(read_geography(shapes.set_geometry(wavy, crs=4326)))
    assert shapely.get_num_coordinates(simple).sum() < shapely.get_num_coordinates(wavy).sum() / 3
    whole = shapely.union_all(simple)
    assert not whole.interiors
    assert whole.area == pytest.approx(shapely.area(simple).sum())
