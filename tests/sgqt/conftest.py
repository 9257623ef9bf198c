import re
import shutil

import pytest

from tests.support.helpers import needs

QUIET = "background-networking component-update sync quic"


@pytest.fixture(scope="module")
def browser():
    needs("playwright", "chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = [f"--disable-{what}" for what in QUIET.split()]
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A headless Chromium page, which must end with a clean console and no outside request."""
    tab, errors, requests = browser.new_page(), [], []
    tab.on("console", lambda message: errors.append(message.text))
    tab.on("pageerror", errors.append)
    tab.on("request", lambda request: requests.append(request.url))
    tab.set_default_timeout(90_000)
    yield tab
    tab.close()
    assert not errors
    assert all(re.match(r"file:|data:|http://127\.0\.0\.1:", url) for url in requests)
