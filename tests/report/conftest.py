import os
import shutil

import pytest


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="the page's tests need playwright")
    installed = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    with api.sync_playwright() as playwright:
        path = installed or playwright.chromium.executable_path
        if not os.path.exists(path):
            pytest.skip("install Chromium, or run `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=path, chromium_sandbox=os.geteuid() != 0)
        yield browser
        browser.close()


@pytest.fixture
def open_page(browser):
    """Opens a page offline. A script error, a dialog or a request for anything else fails the test."""
    context = browser.new_context(offline=True)
    context.set_default_timeout(120_000)
    faults = []

    def open_page(path, width=1300):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda asked: asked.url == path.as_uri() or faults.append(asked.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#signal[aria-busy=false]")
        return page

    yield open_page
    context.close()
    assert not faults


@pytest.fixture
def save_labels(tmp_path):
    def save_labels(page):
        with page.expect_download() as saving:
            page.get_by_role("button", name="Save labels").click()
        path = tmp_path / saving.value.suggested_filename
        saving.value.save_as(path)
        return path

    return save_labels
