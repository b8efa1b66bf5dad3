"""A real browser, with the network off. A script error or a request fails the test."""

import pytest
from support import chromium


@pytest.fixture(scope="package")
def browser():
    path = chromium()
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    context = browser.new_context(offline=True, viewport={"width": 1366, "height": 768})
    page, faults = context.new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda request: request.url.startswith("http") and faults.append(request.url)
    )
    yield page
    context.close()
    assert faults == []
