import shutil

import pytest
from playwright.sync_api import sync_playwright
from support import lacking


@pytest.fixture
def page():
    """A browser tab. Any message, error, alert box or request to the network fails the test."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        lacking("Chromium is not installed")
    faults = []

    def forbid_network(request):
        if not request.url.startswith(("file:", "data:")):
            faults.append(request.url)

    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("request", forbid_network)
        yield page
        assert faults == []
