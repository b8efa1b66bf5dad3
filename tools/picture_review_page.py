"""Draw docs/images/review.png: the review page of a simulated revision. It needs Chromium."""

import io
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import geozone

TARGET = Path(__file__).parents[1] / "docs/images/review.png"


def write_study(folder: str) -> str:
    """Revise zones that were drawn on older data, and name a district worth moving."""
    book = geozone.simulate(seed=0)
    policies = book.policies
    older = policies[policies["year"] == policies["year"].min()]
    present = geozone.fit(older, book.geography, zones=5)
    options = {"period": "year", "title": "Motor, a simulated portfolio", "out": folder}
    model = geozone.fit(policies, book.geography, zones=5, current=present, **options)
    return model.districts.query("zone == 4").nlargest(1, "exposure")["district"].iat[0]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        district = write_study(folder)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(Path(folder, "report.html").as_uri())
        page.fill("#search", district)
        page.press("#search", "Enter")
        page.select_option("#new-zone", "3")
        page.fill("#reason", "New ring road")
        page.click("#confirm")
        page.get_by_text("Reset view").click()
        page.evaluate("scrollTo(0, 0)")
        page.mouse.move(0, 0)
        picture = Image.open(io.BytesIO(page.screenshot()))
    TARGET.parent.mkdir(exist_ok=True)
    picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(TARGET, optimize=True)


if __name__ == "__main__":
    main()
