"""Real Chromium, watched for errors and for requests to other hosts."""

import os
import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe

from tests.running import PATIENCE

HOSTILE = [
    "<img src=x onerror=window.ran=1>",
    "</script><script>window.ran=1</script>",
    "$$\\frac{1}{2}$$ \\(x\\) \"'&amp; @{team} {{7*7}}",
]
ALL_DRAWN = """() => [...document.querySelectorAll('[data-figure]')]
    .every(place => place.dataset.drawn === (place.dataset.src ?? 'inline'))"""

# The shell is the same engine, and saves the two seconds that each unseen window costs.
PROGRAMS = ["chromium-headless-shell", "chromium", "chromium-browser"]
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    # Other hosts are shut out here, since intercepting requests would turn off the cache.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def launch(playwright):
    found = (shutil.which(name) for name in PROGRAMS)
    path = os.environ.get("CHROMIUM") or next(filter(None, found), None)
    if path is None:
        pytest.skip("Chromium is not installed: put it on PATH, or name it in CHROMIUM")
    return playwright.chromium.launch(executable_path=path, args=FLAGS)


def watched_page(context, home):
    """A page whose `faults` lists console errors, and requests to anywhere but `home`."""
    context.set_default_timeout(PATIENCE * 1000)
    page = context.new_page()
    page.faults = []

    def on_console(message):
        # A refused form answers 422, and the browser logs every such status.
        if message.type in ("error", "warning") and "status of 422" not in message.text:
            page.faults.append(message.text)

    def on_request(request):
        if not request.url.startswith((home, "data:", "blob:")):
            page.faults.append(request.url)

    page.on("console", on_console)
    page.on("pageerror", lambda error: page.faults.append(str(error)))
    context.on("request", on_request)
    return page


def await_figures(page):
    """Polled from outside, since the pages' policy forbids the eval that waiting inside uses."""
    for _ in range(PATIENCE * 10):
        if page.evaluate(ALL_DRAWN):
            return
        assert not page.faults
        page.wait_for_timeout(100)
    raise AssertionError("the figures were not drawn")


def accessibility_faults(page):
    tags = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]
    options = {"runOnly": tags, "resultTypes": ["violations"]}
    found = Axe().run(page, options=options).response["violations"]
    return [(fault["id"], fault["nodes"][0]["html"]) for fault in found]
