"""The machine's Chromium, headless."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.machine import missing

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ("quic", "gpu", "background-networking", "component-update", "sync")

expect.set_options(timeout=120_000)


@contextmanager
def chromium():
    """Playwright holds the thread's event loop, so keep it no longer than one package of tests."""
    path = next(filter(None, map(shutil.which, _NAMES)), None) or missing("chromium is not installed")
    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in _QUIET)]
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        try:
            yield browser
        finally:
            browser.close()


def watch(page, origin):
    """Collects what no page of ours may do: fail, break its policy, alert or fetch elsewhere."""
    faults = []
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(f"a dialog: {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda sent: origin in sent.url or faults.append(f"a request for {sent.url}"))
    page.on(
        "console",
        lambda note: (
            note.type != "error" or "Failed to load resource" in note.text or faults.append(note.text)
        ),
    )
    return faults
