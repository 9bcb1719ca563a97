"""Opening a page in headless Chromium, for tests of what readers really see."""

import os
import shutil
import subprocess
import tempfile

import pytest

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


def _program(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"needs {names[0]}")


def _chromium(page, *flags):
    browser = _program("chromium", "chromium-browser", "google-chrome")
    # Chromium will not start as root inside its sandbox.
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [browser, *_FLAGS, *as_root, f"--user-data-dir={profile}", *flags, page.as_uri()]
        return subprocess.run(command, check=True, capture_output=True, timeout=180).stdout


def rendered_dom(page):
    """The page as the browser parsed it, after any script that it would run."""
    return _chromium(page, "--dump-dom").decode()


def screenshot(page, width=1200, height=2200):
    picture = page.with_suffix(".png")
    _chromium(page, f"--screenshot={picture}", f"--window-size={width},{height}")
    return picture


def printed_pages(page):
    """The text of each sheet, when the page is printed. The PDF stays beside the page."""
    pdfium, pdf = pytest.importorskip("pypdfium2"), page.with_suffix(".pdf")
    _chromium(page, f"--print-to-pdf={pdf}", "--no-pdf-header-footer")
    sheets = pdfium.PdfDocument(pdf.read_bytes())
    return [" ".join(sheet.get_textpage().get_text_bounded().split()) for sheet in sheets]
