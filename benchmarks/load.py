"""One API process under load, on loopback (docs/methods/benchmarks.md). It needs `wrk` on PATH.

Parts: `polls`, `pages`, `century`, `contributions` and `flood`. It fails if a request does, if a
contribution is not counted, or if polls fall below a quarter of an empty route's rate.
"""

import argparse
import http.client
import json
import shutil
import statistics
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from uuid import uuid4

import httpx
import numpy as np
import polars as pl
import psutil

import snoopcheck
from benchmarks import pollers
from benchmarks.pollers import Poll
from benchmarks.timing import machine
from snoopcheck.design.design import Design
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import sketch_to_bytes
from snoopcheck.ingest.intake import Intake
from snoopcheck.stats.bootstrap.sketch import join
from snoopcheck.tables.reader import read_table
from tests.running import RunningService

CENTURY, WARM_UP, SMALL, TEAMS = 27_694, 251, 1000, 50
LEAST_RATIO = 0.25
PULSE_SECONDS = 1.5  # How often an open page asks, in live.js.
COMPARISON = {"score": "position", "price": "close", "benchmark": 1}
BOOTSTRAP = {"replicates": 1000, "block_length": 10, "seed": 1}


def prices(days: int) -> pl.DataFrame:
    """A random walk costs as much as the Dow does."""
    rng = np.random.default_rng(1)
    return pl.DataFrame(
        {
            "date": np.busday_offset("1897-01-04", np.arange(days)),
            "close": 40 * np.exp(rng.normal(0.0002, 0.01, days).cumsum()),
            "volume": rng.integers(1000, 9000, days),
        }
    )


@contextmanager
def serving(folder: Path, workers: int, **settings: object) -> Iterator[RunningService]:
    """With its log at the usual level, in a file."""
    to_file = ["sh", "-c", 'exec "$@" 2>>"$0"', str(folder / "log")]
    with RunningService(folder / "data", workers, launcher=to_file, **settings) as service:
        yield service


@cache
def bodies(number: int) -> dict[str, bytes]:
    """Twenty models for a small study, at each level of disclosure. Each number has others."""
    positions = np.random.default_rng([2, number]).integers(-1, 2, (20, SMALL))
    series = prices(SMALL).select(
        "date", *(pl.Series(f"m{number}.{k}", p) for k, p in enumerate(positions))
    )
    design = Design.build(
        read_table(prices(SMALL)), Comparison(**COMPARISON), Bootstrap(**BOOTSTRAP)
    )
    sketch = join(Intake(design, series).sketches())
    maxima = MaximaDocument.of(snoopcheck.running_maxima(sketch))
    return {
        "maxima": maxima.model_dump_json().encode(),
        "sketch": sketch_to_bytes(sketch),
        "series": series.write_csv().encode(),
    }


@dataclass
class Bench:
    service: RunningService
    folder: Path
    seconds: int
    days: int

    def __post_init__(self) -> None:
        self._sent = Counter[tuple[int, str]]()
        with snoopcheck.Client(self.service.url, self.service.admin_token) as admin:
            self.tokens = [admin.create_team(f"team-{k}").token for k in range(TEAMS)]
        self.owner = snoopcheck.Client(self.service.url, self.tokens[0])
        self.owner.create_dataset("small", prices(SMALL))
        self.owner.create_dataset("century", prices(WARM_UP + self.days))

    @cached_property
    def universe(self) -> snoopcheck.Universe:
        return snoopcheck.Universe(prices(WARM_UP + self.days))

    def study(self, dataset: str, visibility: str = "public") -> str:
        """A new study's name. Every team may contribute to it."""
        name, start = f"s-{uuid4()}", self.universe.start if dataset == "century" else None
        terms = {"visibility": visibility, "start": start, "quota": {"contributions": None}}
        self.owner.create_study(name, dataset, **COMPARISON, **BOOTSTRAP, **terms)
        for team in range(1, TEAMS if visibility == "private" else 0):
            self.owner.add_team(name, f"team-{team}")
        return name

    def send(self, team: int, study: str, kind: str, times: int = 1, url: str = "") -> list[float]:
        """The seconds that each of a team's contributions takes, one after another, until done."""
        route, taken = f"/v1/studies/{study}/contributions/{kind}?wait=600", []
        host = (url or self.service.url).removeprefix("http://")
        with closing(http.client.HTTPConnection(host, timeout=600)) as connection:
            for _ in range(times):
                self._sent[team, study] += 1
                body = bodies(self._sent[team, study])[kind]
                token, start = self.tokens[team], time.perf_counter()
                headers = {"Authorization": f"Bearer {token}", "Idempotency-Key": str(uuid4())}
                connection.request("POST", route, body, headers)
                answer = json.load(connection.getresponse())
                if answer["status"] != "done":
                    raise SystemExit(f"A contribution was not counted: {answer}")
                taken.append(time.perf_counter() - start)
        return taken


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def latencies(seconds: list[float]) -> list[str]:
    return [f"{1000 * each:,.0f} ms" for each in np.percentile(seconds, [50, 99])]


def polls(bench: Bench) -> None:
    small, private = bench.study("small"), bench.study("small", "private")
    large, others = bench.study("century"), [bench.study("small") for _ in range(20)]
    for study in (small, private, *others):
        bench.send(0, study, "maxima")
    bench.owner.submit(large, bench.universe, disclose="sketch", exact=True)
    one, everyone = bench.tokens[1:2], bench.tokens

    def asking(studies: list[str], tokens: list[str]) -> list[Poll]:
        return [(f"/v1/studies/{study}", token) for study in studies for token in tokens]

    cases = {
        "small study, no token": (100, asking([small], [""])),
        "large study, no token": (100, asking([large], [""])),
        "small private study, a token": (100, asking([private], one)),
        "large study, a token": (100, asking([large], one)),
        "20 studies, 50 tokens": (100, asking(others, everyone)),
        "10 pollers, a token": (10, asking([private], one)),
        "1 poller, a token": (1, asking([private], one)),
    }
    row("polls", "a second", "empty route", "ratio", "range")
    with pollers.empty_route() as empty:
        for case, (connections, asked) in cases.items():
            contenders = [(bench.service.url, asked), (empty, [("/", "")] * len(asked))]
            pollers.run(*contenders[0], connections, 1)  # Each study's document is made once.
            rounds = [
                [pollers.run(*each, connections, bench.seconds).rate for each in contenders]
                for _ in range(3)
            ]
            low, ratio, high = sorted(ours / theirs for ours, theirs in rounds)
            rates = (f"{statistics.median(each):,.0f}" for each in zip(*rounds, strict=True))
            row(case, *rates, f"{ratio:.2f}", f"{low:.2f}–{high:.2f}")
            if ratio < LEAST_RATIO and connections == 100:
                raise SystemExit(f"That is below {LEAST_RATIO}.")


def pages(bench: Bench) -> None:
    """The CPU time of an open page's question for news, beside that of an API poll."""
    public, private = bench.study("small"), bench.study("small", "private")
    for team in range(TEAMS):
        bench.send(team, private, "maxima")
    bench.send(0, public, "maxima")
    url = bench.service.url
    with httpx.Client(base_url=url, trust_env=False) as http:
        signed_in = [http.post("/sign-in", data={"token": token}) for token in bench.tokens]
    cookies = [answer.headers["set-cookie"].partition(";")[0] for answer in signed_in]

    def microseconds(asked: list[Poll], connections: int) -> float:
        used = cpu_seconds(bench.service)
        outcome = pollers.run(url, asked, connections, bench.seconds)
        api, _, postgres = cpu_seconds(bench.service) - used
        return float(1e6 * (api + postgres) / (outcome.rate * outcome.seconds))

    cases = {
        "public, 100 at once": (100, public, [""], [""]),
        "private, 50 teams, 100 at once": (100, private, cookies, bench.tokens),
        "private, 50 teams, one at a time": (1, private, cookies, bench.tokens),
    }
    row("CPU of the API and Postgres", "idle page", "API poll", "ratio", "cores for 1,000 pages")
    for case, (connections, study, browsers, scripts) in cases.items():
        contenders = [
            [(f"/studies/{study}/pulse", each) for each in browsers],
            [(f"/v1/studies/{study}", each) for each in scripts],
        ]
        rounds = [[microseconds(each, connections) for each in contenders] for _ in range(3)]
        page, poll = (statistics.median(each) for each in zip(*rounds, strict=True))
        cores = 1000 * page / 1e6 / PULSE_SECONDS
        row(case, f"{page:.0f} µs", f"{poll:.0f} µs", f"{page / poll:.2f}", f"{cores:.2f}")


def century(bench: Bench) -> None:
    """100 pollers that never pause, on the study that the century goes into."""
    study = bench.study("century")
    with snoopcheck.Client(bench.service.url, bench.tokens[1]) as other:
        other.submit(study, snoopcheck.Universe(prices(WARM_UP + bench.days), "brock"))
    asked = [(f"/v1/studies/{study}", token) for token in bench.tokens]
    row("100 pollers", "a second", "p50", "p99", "slowest", "lasted")
    row("idle service", *pollers.run(bench.service.url, asked, 100, bench.seconds).cells())
    with pollers.Pollers(bench.service.url, asked, 100) as sending:
        sent = bench.owner.submit(study, bench.universe, wait=False)
    with pollers.Pollers(bench.service.url, asked, 100) as computing:
        done = bench.owner.wait(sent)
    row("series being made and sent", *sending.outcome.cells())
    row(f"{done.models:,} series being computed", *computing.outcome.cells())


def contributions(bench: Bench) -> None:
    row(f"{TEAMS} teams", "a second", "p50", "p99", "CPU each: API, workers, Postgres")
    for kind in bodies(1):
        study, each = bench.study("small"), 2 * bench.seconds
        bench.send(0, study, kind, 4)  # The workers load their code.
        for number in range(1, each + 5):  # Made before the clock starts.
            bodies(number)
        used, start = cpu_seconds(bench.service), time.perf_counter()
        with ThreadPoolExecutor(TEAMS) as pool:
            sent = [pool.submit(bench.send, team, study, kind, each) for team in range(TEAMS)]
        taken = [seconds for team in sent for seconds in team.result()]
        rate = len(taken) / (time.perf_counter() - start)
        costs = 1000 * (cpu_seconds(bench.service) - used) / len(taken)
        if bench.owner.status(study).contributions != len(taken) + 4:
            raise SystemExit("The study does not count each contribution once.")
        row(kind, f"{rate:.0f}", *latencies(taken), ", ".join(f"{ms:.0f} ms" for ms in costs))


def cpu_seconds(service: RunningService) -> np.ndarray:
    def spent(process: psutil.Process) -> float:
        return sum(process.cpu_times()[:4])  # With its children that have ended.

    groups = (("api", "reader"), ("worker", "job"), ("postgres", "backend"))
    return np.array([sum(spent(p) for k in kinds for p in service.parts(k)) for kinds in groups])


def flood(bench: Bench) -> None:
    """One team contributes while another keeps 200 requests for a long list open."""
    crowded, own = bench.study("small"), bench.study("small")
    bench.send(1, crowded, "sketch", 25)
    asked = [(f"/v1/studies/{crowded}/models?limit=500", bench.tokens[1])]

    def timed(url: str) -> list[str]:
        deadline, taken = time.monotonic() + 3 * bench.seconds, []
        while time.monotonic() < deadline:
            taken += bench.send(2, own, "maxima", url=url)
        return [f"{len(taken):,}", latencies(taken)[0], f"{1000 * max(taken):,.0f} ms"]

    row("another team's maxima", "sent", "p50", "slowest")
    row("no flood", *timed(bench.service.url))
    with pollers.Pollers(bench.service.url, asked, 200):
        time.sleep(1)
        row("flood", *timed(bench.service.url))
    unfair = {"database_url": bench.service.database_url, "max_running_requests": 1000}
    with serving(bench.folder, 0, **unfair) as second, pollers.Pollers(second.url, asked, 200):
        time.sleep(1)
        row("flood, without turns", *timed(second.url))


PARTS: dict[str, Callable[[Bench], None]] = {
    part.__name__: part for part in (polls, pages, century, contributions, flood)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="all of them unless given")
    parser.add_argument("--seconds", type=int, default=2, help="the length of one round")
    parser.add_argument("--days", type=int, default=CENTURY, help="the large study's periods")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"The parts are {', '.join(PARTS)}, and not {', '.join(unknown)}.")
    if not shutil.which("wrk"):
        sys.exit("This needs wrk: apt install wrk, or brew install wrk.")
    print(machine())
    # StepM and the confidence set would refresh after one case, and run into the next.
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder), 2, max_refreshed_models=0) as service,
    ):
        bench = Bench(service, Path(folder), options.seconds, options.days)
        for part in options.parts or PARTS:
            print()
            PARTS[part](bench)
            memory = service.parts("api")[0].memory_info().rss
            print(f"The API process now holds {memory / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
