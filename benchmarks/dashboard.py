"""The page of a 17,298-model study beside that of a 100-model one, in Chromium."""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from playwright.sync_api import Page, sync_playwright

import snoopcheck
from benchmarks.timing import machine
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.runtime.supervisor import Service, listen
from snoopcheck.server.teams.service import new_token
from tests.browsing import launch

PERIODS, SIZES, ROUNDS = 1000, (100, 17_298), 9
# Usable means that the verdict and tables are there, and that every figure is drawn.
USABLE = """() => new Promise((done) => {
    const look = () => document.querySelector("[data-figure]:not([data-drawn])")
        ? setTimeout(look, 5) : requestAnimationFrame(() => done(performance.now()));
    look();
})"""
LOADED = """() => ["navigation", "resource"].flatMap((kind) => performance.getEntriesByType(kind))
    .filter((entry) => !entry.name.includes("/static/"))
    .reduce((sum, entry) => sum + entry.decodedBodySize, 0)"""


def fill(client: snoopcheck.Client) -> None:
    """A hundred published series in each study, and the rest of the large one as two sketches."""
    periods = pl.DataFrame({"day": range(PERIODS)})
    client.create_dataset("days", periods)
    rng = np.random.default_rng(0)

    def models(first: int, last: int) -> pl.DataFrame:
        names = [f"moving average 5 over 150, band 0.01, hold {k}" for k in range(first, last)]
        gains = rng.standard_normal((last - first, PERIODS)) / 100
        return periods.hstack(pl.DataFrame(dict(zip(names, gains, strict=True))))

    for size in SIZES:
        study = f"models-{size}"
        client.create_study(study, "days", score="gain", benchmark=0, seed=0, visibility="public")
        client.submit(study, models(0, 100), publish=True)
        for first, last in ((100, 7846), (7846, size)) if size > 100 else ():
            client.submit(study, models(first, last), disclose="sketch", exact=True)
        for method in ("stepm", "mcs", "search_path"):
            client.analyze(study, method)


def visit(page: Page, size: int) -> tuple[float, int]:
    page.goto("about:blank")
    time.sleep(0.2)
    page.goto(f"/studies/models-{size}")
    return page.evaluate(USABLE) / 1000, page.evaluate(LOADED)


def measure(url: str, pictures: Path | None) -> None:
    with sync_playwright() as playwright:
        browser = launch(playwright)
        page = browser.new_page(base_url=url)
        visit(page, SIZES[0])  # Caches the scripts, and lets the service import what it needs.
        rounds = [[visit(page, size) for size in SIZES] for _ in range(ROUNDS + 1)]
        if pictures:
            for width in (1200, 380):
                page.set_viewport_size({"width": width, "height": 900})
                visit(page, SIZES[-1])
                page.screenshot(path=pictures / f"large-{width}.png", full_page=True)
    first, *later = rounds
    usual = [statistics.median(each[k][0] for each in later) for k in range(len(SIZES))]
    print("| models | usable after | ratio | bytes, uncompressed |\n|---|---|---|---|")
    for size, seconds, (_, loaded) in zip(SIZES, usual, first, strict=True):
        print(f"| {size:,} | {seconds:.2f} s | {seconds / usual[0]:.2f}× | {loaded:,} |")
    print(f"The large study's first visit, before the service has cached it: {first[-1][0]:.2f} s")


def main() -> None:
    print(machine())
    admin = new_token()
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(
            data_dir=Path(folder),
            database_url=None,
            store_url=None,
            admin_token=admin,
            log_level="warning",
        )
        with Service(settings, listen("127.0.0.1", 0), workers=1) as service:
            with snoopcheck.Client(service.url, admin) as client:
                token = client.create_team("benchmark").token
            with snoopcheck.Client(service.url, token) as client:
                fill(client)
            measure(service.url, Path(sys.argv[1]) if sys.argv[1:] else None)


if __name__ == "__main__":
    main()
