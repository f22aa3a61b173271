"""A thousand teams and a million named models in one study (docs/methods/benchmarks.md).

It needs `wrk` on PATH, and 15 GB in the temporary folder.
"""

import argparse
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import polars as pl

import snoopcheck
from benchmarks import pollers
from benchmarks.load import BOOTSTRAP, COMPARISON, SMALL, cpu_seconds, prices, row, serving
from benchmarks.timing import machine, peak_gigabytes
from snoopcheck.tables.reader import read_table
from snoopcheck.tables.write.serialize import to_parquet
from tests.running import RunningService

STUDY = "/studies/all"
READS = {
    "the study's page": STUDY,
    "a page's question for news": f"{STUDY}/pulse",
    "100 of the models": f"/v1{STUDY}/models",
    "100 of the contributions": f"/v1{STUDY}/contributions",
}
_AT_ONCE = 4


def series(models: int) -> bytes:
    positions = np.random.default_rng(2).integers(-1, 2, (models, SMALL), np.int8)
    columns = (pl.Series(f"model {k}", held) for k, held in enumerate(positions))
    return to_parquet(read_table(prices(SMALL).select("date", *columns)))


def contribute(service: RunningService, tokens: list[str], table: bytes) -> None:
    def send(token: str) -> None:
        with snoopcheck.Client(service.url, token) as client:
            client.submit("all", table)

    used, start = cpu_seconds(service), time.perf_counter()
    with ThreadPoolExecutor(_AT_ONCE) as pool:
        list(pool.map(send, tokens))
    costs = ", ".join(f"{seconds:.0f} s" for seconds in cpu_seconds(service) - used)
    row("contributing", f"{time.perf_counter() - start:.0f} s; API, workers, Postgres: {costs}")


def read(service: RunningService, tokens: list[str]) -> None:
    asked = [(f"/v1{STUDY}", token) for token in tokens]
    row("100 pollers: a second, p50, p99", *pollers.run(service.url, asked, 100, 5).cells()[:3])
    with httpx.Client(base_url=service.url, timeout=600, trust_env=False) as http:
        for what, route in READS.items():
            first, *later = (http.get(route).raise_for_status().elapsed for _ in range(6))
            shown = (f"{1000 * t.total_seconds():,.0f} ms" for t in (first, sorted(later)[2]))
            row(f"{what}: first, later", *shown)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--teams", type=int, default=1000)
    parser.add_argument("--models", type=int, default=1000, help="of each team")
    options = parser.parse_args()
    print(machine())
    with tempfile.TemporaryDirectory() as folder, serving(Path(folder), 2) as service:
        with snoopcheck.Client(service.url, service.admin_token) as admin:
            tokens = [admin.create_team(f"team-{k}").token for k in range(options.teams)]
        with snoopcheck.Client(service.url, tokens[0]) as owner:
            owner.create_dataset("all", prices(SMALL))
            owner.create_study("all", "all", visibility="public", **COMPARISON, **BOOTSTRAP)
            contribute(service, tokens, series(options.models))
            read(service, tokens)
            start, verified = time.perf_counter(), owner.verify("all")
            row("verify, replaying all", f"{time.perf_counter() - start:.0f} s")
            if not verified.ok or owner.status("all").result.models != len(tokens) * options.models:
                raise SystemExit("The study does not verify, or does not count each model once.")
        with service.connect() as db:
            [(size,)] = db.execute("SELECT pg_database_size(current_database())")
        row("the database", f"{size / 1e9:.1f} GB")
        for kind in ("api", "reader", "worker"):
            row(f"peak memory, {kind}", f"{max(map(peak_gigabytes, service.parts(kind))):.2f} GB")


if __name__ == "__main__":
    main()
