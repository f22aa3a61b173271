"""One large contribution on one worker and on two, each with one thread, and what it costs.

The time runs from the start of the upload until the client has the finished contribution. Parts:
`stream` (what `snoopcheck rules --study` sends) and `parquet` (the same positions as one table).
"""

import hashlib
import os
import statistics
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil
import psycopg

import snoopcheck
from benchmarks.paper import DOW
from benchmarks.rules import SETTINGS
from benchmarks.timing import machine, peak_gigabytes
from snoopcheck.design.design import Design
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.streams import encode
from snoopcheck.server.platform.database.postgres import running_url
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.runtime.supervisor import Service, listen
from snoopcheck.server.teams.service import new_token
from snoopcheck.tables.reader import read_table
from snoopcheck.tables.write.serialize import to_parquet

ROUNDS = int(os.environ.get("ROUNDS", "5"))
_SETTLE_SECONDS = 0.5
_PULSES = 400


def stream(path: Path) -> None:
    design = Design.build(read_table(DOW), Comparison(**SETTINGS), Bootstrap(block_length=10))
    batches = Intake(design, snoopcheck.Universe(DOW)).values()
    with path.open("wb") as file:
        file.writelines(encode(design.periods, ((names, values) for names, values, _ in batches)))


def parquet(path: Path) -> None:
    path.write_bytes(to_parquet(read_table(snoopcheck.Universe(DOW).to_frame(SETTINGS["start"]))))


@dataclass(frozen=True)
class Pool:
    """A service of its own, with one study of the century."""

    url: str
    token: str
    database_url: str
    processes: list[psutil.Process]

    def contribute(self, path: Path) -> tuple[float, str]:
        """The seconds that it took, and its id."""
        with snoopcheck.Client(self.url, self.token) as client:
            # A study counts the same models once, so each round has its own.
            study = f"dow-{len(client.studies())}"
            client.create_study(study, "dow", block_length=10, seed=7, **SETTINGS)
            time.sleep(_SETTLE_SECONDS)
            start = time.perf_counter()
            done = client.submit(study, path)
            return time.perf_counter() - start, done.id

    def sketch_hash(self, contribution: str) -> str:
        route = f"{self.url}/v1/contributions/{contribution}/sketch?format=binary"
        answer = httpx.get(route, headers={"Authorization": f"Bearer {self.token}"}, timeout=60)
        return hashlib.sha256(answer.raise_for_status().content).hexdigest()

    def stored_bytes(self) -> str:
        with psycopg.connect(self.database_url) as db:
            [(sketch, row, maxima)] = db.execute("""
                SELECT
                    (SELECT sum(length(data)) FROM blob_chunks
                        WHERE blob IN (SELECT sketch_blob FROM contributions)) / count(*),
                    pg_total_relation_size('models') / count(*),
                    (SELECT avg(pg_column_size(maxima)) FROM contributions)
                FROM models""")
        return f"A model: {sketch} bytes of sketch and {row} of rows. Maxima: {maxima:.0f} bytes."

    def pulse_milliseconds(self) -> float:
        """The CPU, Postgres's included, that an open page's question for news takes."""
        family = [p for own in self.processes for p in (own, *own.children(recursive=True))]
        with httpx.Client(headers={"Authorization": f"Bearer {self.token}"}) as http:
            http.get(route := f"{self.url}/studies/dow/pulse")
            before = sum(sum(process.cpu_times()[:2]) for process in family)
            for _ in range(_PULSES):
                http.get(route).raise_for_status()
            return (
                1000 * (sum(sum(process.cpu_times()[:2]) for process in family) - before) / _PULSES
            )

    def peak_gigabytes(self) -> dict[str, float]:
        peaks = defaultdict[str, float](float)
        for process in self.processes:
            for role in {"api", "worker"}.intersection(process.cmdline()):
                peaks[role] = max(peaks[role], peak_gigabytes(process))
        return peaks


@contextmanager
def pool(workers: int) -> Iterator[Pool]:
    others = set(psutil.Process().children())
    with tempfile.TemporaryDirectory() as folder:
        # StepM and the confidence set would refresh after one round, and run into the next.
        settings = Settings(
            data_dir=Path(folder),
            database_url=None,
            store_url=None,
            admin_token=new_token(),
            max_refreshed_models=0,
            log_level="warning",
        )
        with Service(settings, listen("127.0.0.1", 0), workers) as running:
            with snoopcheck.Client(running.url, settings.admin_token) as admin:
                token = admin.create_team("team").token
            with snoopcheck.Client(running.url, token) as client:
                client.create_dataset("dow", DOW)
                client.create_study("dow", "dow", block_length=10, seed=7, **SETTINGS)
            own = [child for child in psutil.Process().children() if child not in others]
            yield Pool(running.url, token, running_url(Path(folder)), own)


def measure(pools: list[Pool], path: Path) -> None:
    # The first round loads the code and prepares the plan.
    firsts = [each.contribute(path) for each in pools]
    if len({each.sketch_hash(sent) for each, (_, sent) in zip(pools, firsts, strict=True)}) > 1:
        raise SystemExit("The two sketches differ.")
    rounds = [[each.contribute(path)[0] for each in pools] for _ in range(ROUNDS)]
    one, two = map(statistics.median, zip(*rounds, strict=True))
    ratios = sorted(alone / shared for alone, shared in rounds)
    peaks = ", ".join(f"{role} {gb:.2f} GB" for role, gb in pools[0].peak_gigabytes().items())
    print(
        f"| {path.name}, {path.stat().st_size / 1e6:.0f} MB | {one:.2f} s | {two:.2f} s "
        f"| {one / two:.2f}× | {ratios[0]:.2f} to {ratios[-1]:.2f} "
        f"| {firsts[0][0]:.2f} s, {firsts[1][0]:.2f} s | {peaks} |",
        flush=True,
    )


def main(parts: list[str]) -> None:
    if not DOW.exists():
        raise SystemExit(f"Skipped: {DOW} is not here. Set SNOOPCHECK_REFERENCE_DATA.")
    print(machine())
    with tempfile.TemporaryDirectory() as folder, ExitStack() as running:
        chosen = [write for write in (stream, parquet) if write.__name__ in parts or not parts]
        for write in chosen:
            write(Path(folder, write.__name__))
        # For the workers. The table reader has a pool of threads too.
        os.environ.update(SNOOPCHECK_THREADS="1", POLARS_MAX_THREADS="1")
        pools = [running.enter_context(pool(workers)) for workers in (1, 2)]
        print(f"A page's pulse: {pools[0].pulse_milliseconds():.1f} ms of CPU.")
        print("| file | one worker | two | ratio | in each round | first round | peak so far |")
        for write in chosen:
            measure(pools, Path(folder, write.__name__))
        print(pools[0].stored_bytes())


if __name__ == "__main__":
    main(sys.argv[1:])
