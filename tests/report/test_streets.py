"""Street tiles, against a mock server of the test's own. No real tile server is ever asked."""

import io
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from browsing import open_report
from matplotlib.image import imsave
from support import grid, small_book

import geozone


@pytest.fixture(scope="module")
def model():
    return geozone.fit(small_book().policies, grid())


@pytest.fixture
def tiles():
    """A server's address and the paths asked of it. It has tiles under ``/tiles`` only."""
    asked, picture = [], io.BytesIO()
    imsave(picture, [[0.5]], format="png")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(200 if self.path.startswith("/tiles/") else 404)
            self.end_headers()
            self.wfile.write(picture.getvalue() if self.path.startswith("/tiles/") else b"")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


def test_own_tiles_load_only_when_asked_for(browser, model, tiles, tmp_path):
    address, asked = tiles
    own = geozone.review(model, street_map=address + "/tiles/{z}/{x}/{y}.png?key=k#© <b>Ours</b>")
    with browser.new_page() as page:
        open_report(page, own, tmp_path)
        assert asked == []
        page.get_by_label("Streets").check()
        page.locator(".leaflet-tile-loaded").first.wait_for()
        assert all(re.fullmatch(r"/tiles/\d+/\d+/\d+\.png\?key=k", path) for path in asked)
        assert "© <b>Ours</b>" in page.inner_text(".leaflet-control-attribution")
        policy = page.get_attribute("meta[http-equiv=Content-Security-Policy]", "content")
        assert policy.endswith(f"img-src data: {address}")


def test_tiles_that_fail_are_explained(browser, model, tiles, tmp_path):
    with browser.new_page() as page:
        wrong = geozone.review(model, street_map=tiles[0] + "/wrong/{z}/{x}/{y}.png")
        open_report(page, wrong, tmp_path)
        page.get_by_label("Streets").check()
        page.get_by_text("Some tiles did not load").wait_for()


def test_a_file_does_not_offer_tiles_that_need_a_referer(page, model, tmp_path):
    open_report(page, geozone.review(model, street_map=True), tmp_path)
    assert page.get_by_label("Streets").is_disabled()
    assert "opened as a file" in page.inner_text(".district-legend")
