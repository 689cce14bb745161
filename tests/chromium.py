"""Finds the browser for the tests and the benchmark of `gdcnc watch`."""

import shutil
from pathlib import Path

NO_CHROMIUM = "no Chromium was found; install one, or run `playwright install chromium`"


def chromium_path():
    """The system's Chromium, or else Playwright's own, or None."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        of_playwright = playwright.chromium.executable_path
    installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    return next((path for path in (*installed, of_playwright) if path and Path(path).exists()), None)
