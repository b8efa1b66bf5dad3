"""What a person does on the review page."""

from geozone.evaluation.review_lists import review_lists
from geozone.report.review_page import review_page


def find(page, text):
    page.fill("#search", text)
    page.press("#search", "Enter")


def place(page, lat, lon):
    box = page.locator(".folium-map").bounding_box()
    point = page.evaluate(f"map_geozone.latLngToContainerPoint([{lat}, {lon}])")
    return box["x"] + point["x"], box["y"] + point["y"]


def write_report(model, folder):
    """The page alone: the pictures beside it take most of the time of a save."""
    path = folder / "report.html"
    path.write_text(review_page(model, review_lists(model), None), encoding="utf-8")
    return path


def open_report(page, model, folder):
    page.goto(write_report(model, folder).as_uri())


def paste(page, codes):
    if page.is_hidden("#list"):
        page.click("#open-list")
    page.fill("#pasted", codes if isinstance(codes, str) else "\n".join(codes))
    page.click("#list button")


def move(page, zone, reason="a reason"):
    page.select_option("#new-zone", str(zone))
    page.fill("#reason", reason)
    page.click("#confirm")


def download(page, folder):
    with page.expect_download() as started:
        page.click("#download")
    started.value.save_as(folder / "overrides.csv")
    return folder / "overrides.csv"


def selected(page):
    return page.evaluate("[...review.selected].map((i) => review.data.codes[i]).sort()")


def rows(page, table):
    """The cells of each row of a table, by the row's first cell."""
    cells = page.eval_on_selector_all(
        f"{table} tr", "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    )
    return {first: others for first, *others in cells}
