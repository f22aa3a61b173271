"""`snoopcheck rules` on a century of prices, beside a matrix product of the same size.

Parts: `command` (offline), `service` (each level of disclosure) and `scale` (ten times the rules).
"""

import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np
import psutil

import snoopcheck
from benchmarks.paper import DOW
from benchmarks.timing import machine, peak_gigabytes, seconds
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.runtime.supervisor import Service, listen
from snoopcheck.server.teams.service import new_token

PERIODS, MODELS, REPLICATES = 27_694, 17_298, 1000
RULES = ["-m", "snoopcheck", "rules", str(DOW)]
SETTINGS = {"score": "position", "price": "close", "benchmark": 1, "start": "1897-10-30"}


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    printed: str


def product_seconds() -> float:
    counts, advantages = np.full((REPLICATES, PERIODS), 1.0), np.full((PERIODS, MODELS), 0.5)
    return min(seconds(lambda: counts @ advantages) for _ in range(2))


def check_copies(copies: int) -> None:
    universe = snoopcheck.Universe(DOW)

    def batches() -> Iterator[object]:
        for copy in range(copies):
            part = universe.select([rule.name for rule in universe.rules])
            part.rules = [replace(rule, name=f"{rule.name} #{copy}") for rule in part.rules]
            yield from part

    start = time.process_time()
    snoopcheck.check(DOW, models=batches(), block_length=10, **SETTINGS)
    print(time.process_time() - start)


def run(*arguments: str, **environment: str) -> Run:
    """A new Python process, which keeps its bytecode as an installed one does."""
    environment["PYTHONDONTWRITEBYTECODE"] = ""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    ) as process:
        assert process.stdout is not None
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed.")
    return Run(time.perf_counter() - start, usage.ru_maxrss / 2**20, printed)


def report(what: str, done: Run, yardstick: float, *more: str) -> None:
    ratio = done.seconds / yardstick
    cells = [what, f"{done.seconds:.1f} s", f"{ratio:.2f}×", f"{done.gigabytes:.2f} GB", *more]
    print(f"| {' | '.join(cells)} |", flush=True)


def command(yardstick: float) -> None:
    cases = [
        ["--block-length", "10"],
        [],
        ["--block-length", "10", "--cost", "0.001"],
        ["--block-length", "10", "--criterion", "sharpe", "--risk-free", "rf"],
    ]
    for options in cases:
        report(" ".join(["rules", *options]), run(*RULES, *options), yardstick)


def scale() -> None:
    for copies in (1, 10):
        done = run("-m", __spec__.name, str(copies))
        took = f"{float(done.printed):.1f} s of CPU"
        print(f"| {copies * MODELS:,} | {took} | {done.gigabytes:.2f} GB |")


@contextmanager
def watching(url: str) -> Iterator[dict[str, float]]:
    """The slowest answer to a poll, and the largest of the service's processes."""
    worst, over = {"poll": 0.0, "memory": 0.0}, threading.Event()
    processes = psutil.Process().children(recursive=True)

    def watch() -> None:
        with httpx.Client() as http:
            while not over.wait(0.2):
                answer = http.get(url).raise_for_status()
                worst["poll"] = max(worst["poll"], answer.elapsed.total_seconds())

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield worst
    finally:
        over.set()
        thread.join()
    for process in processes:
        with suppress(OSError, IndexError):
            worst["memory"] = max(worst["memory"], peak_gigabytes(process))


def service(yardstick: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        # StepM and the confidence set would refresh after one case, and run into the next.
        settings = Settings(
            data_dir=Path(folder),
            database_url=None,
            store_url=None,
            admin_token=new_token(),
            max_refreshed_models=0,
            log_level="warning",
        )
        with Service(settings, listen("127.0.0.1", 0), 1) as running:
            with snoopcheck.Client(running.url, settings.admin_token) as admin:
                token = admin.create_team("team").token
            with snoopcheck.Client(running.url, token) as client:
                client.create_dataset("dow", DOW, visibility="public")
                client.create_study("dow", "dow", block_length=10, visibility="public", **SETTINGS)
            access = {"SNOOPCHECK_URL": running.url, "SNOOPCHECK_TOKEN": token}
            contribute = [*RULES, "--study", "dow", "--exact", "--disclose"]
            run(
                *contribute, "series", "--universe", "brock", **access
            )  # The worker loads its code.
            for level in ("maxima", "sketch", "series"):
                with watching(f"{running.url}/v1/studies/dow") as worst:
                    done = run(*contribute, level, **access)
                more = f"service {worst['memory']:.2f} GB", f"slowest poll {worst['poll']:.2f} s"
                report(f"rules --study --disclose {level}", done, yardstick, *more)


def main(parts: list[str]) -> None:
    if not DOW.exists():
        raise SystemExit(f"Skipped: {DOW} is not here. Set SNOOPCHECK_REFERENCE_DATA.")
    # The product and the large searches get processes of their own, whose memory is theirs alone.
    if parts == ["product"]:
        print(product_seconds())
    elif parts and parts[0].isdecimal():
        check_copies(int(parts[0]))
    else:
        measure(parts)


def measure(parts: list[str]) -> None:
    run(*RULES, "--end", "1899", "--criterion", "sharpe")  # Compiling is not timed.
    print(machine())
    if timed := [part for part in (command, service) if part.__name__ in parts or not parts]:
        yardstick = float(run("-m", __spec__.name, "product").printed)
        print(f"The product takes {yardstick:.1f} s.", flush=True)
        for part in timed:
            part(yardstick)
    if "scale" in parts or not parts:
        scale()


if __name__ == "__main__":
    main(sys.argv[1:])
