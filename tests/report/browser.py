"""Opening a page in headless Chromium, for tests of what readers really see."""

import shutil
from contextlib import contextmanager

import pytest

_FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


def _browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip("needs chromium")


@contextmanager
def driven_browser():
    """A browser whose pages take key presses and clicks, and save files."""
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=_browser(), args=_FLAGS)
        yield browser
        browser.close()


def printed_pages(page):
    """The text of each sheet, when the page is printed. The PDF stays beside the page."""
    with driven_browser() as browser:
        tab = browser.new_page()
        tab.goto(page.absolute().as_uri())
        return sheets_of(tab.pdf(path=page.with_suffix(".pdf")))


def sheets_of(pdf):
    sheets = pytest.importorskip("pypdfium2").PdfDocument(pdf)
    return [" ".join(sheet.get_textpage().get_text_bounded().split()) for sheet in sheets]
