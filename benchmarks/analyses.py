"""Time every analysis and output beside `check`, and see how its time and memory grow.

    python -m benchmarks.analyses [--through python command service] [--only combine table]

Each row runs on 2,000 periods and 40 models, on ten times the periods and on ten times the models.
Time is processor time, up to the printed result. Memory is how far the process's peak rises: above
what it held before or, for a command, in all. This needs Linux.

For the service both are its API's and its worker's. There `check` is a contribution of all the
models, with the analyses that follow it unasked, so those rows only fetch a stored result.
"""

import argparse
import ctypes
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import psutil

import snoopcheck
from benchmarks.timing import machine, peak_gigabytes
from snoopcheck.methods.check import search_of
from snoopcheck.methods.registry import methods
from snoopcheck.methods.shared.reports import Origin, search_report
from tests.running import RunningService

SIZES = [(2000, 40), (20_000, 40), (2000, 400)]
SETTINGS = {"score": "squared_error", "target": "y", "benchmark": "old"}
OUTPUTS = {"report": "report.html", "table": "table.tex", "figure": "figure.pdf"}
REGRESSORS = ["m0", "m1", "m2"]
# What a method cannot run without. All else is at its default.
OPTIONS: dict[str, dict[str, Any]] = {
    "diebold_mariano": {"model": "m0"},
    "fluctuation": {"model": "m0"},
    "information_criteria": {"response": "y", "regressors": REGRESSORS},
    "out_of_sample_r2": {"response": "y", "regressors": REGRESSORS[:1]},
    "pretest": {"response": "y", "auxiliary": REGRESSORS},
    "rolling": {"window": 500},
    "splits": {"response": "y", "regressors": REGRESSORS},
}
# These rows need a panel, and are set beside the check of that panel.
PANELS = {"calibration": {"score": "wis"}, "multi_horizon": {}}
# A row is repeated until it has taken this long, and its least time counts.
ENOUGH_SECONDS, MOST_TURNS = 1.0, 3
# The service refreshes its standing analyses this long after a contribution.
REFRESH_SECONDS = 3


class Cost(NamedTuple):
    seconds: float
    gigabytes: float


class Case(NamedTuple):
    file: Path
    settings: dict[str, Any]


# Less than this cannot be told from the clock's ticks and the allocators' reserves.
LEAST = Cost(0.01, 4 / 1024)
Way = Callable[[str, Case], Cost]


@cache
def case_of(folder: Path, panel: str | None, periods: int, models: int) -> Case:
    """Forecasts whose errors share a part, and of which the first third beat the benchmark."""
    random = np.random.default_rng(0)
    y, shared = random.standard_normal((2, periods, 1))
    own = random.standard_normal((periods, models + 1)) * [1, *np.linspace(0.9, 1.2, models)]
    names = ["old", *(f"m{k}" for k in range(models))]
    table = pl.DataFrame({"day": range(periods), "y": y[:, 0]})
    table = table.hstack(pl.DataFrame(y + shared + own, names))
    if panel == "calibration":
        table = pl.concat(
            table.with_columns(pl.col(names) + shift, quantile_level=level)
            for level, shift in {0.25: -1, 0.5: 0, 0.75: 1}.items()
        )
    elif panel:
        table = pl.concat(
            table.with_columns(pl.col(names) + random.normal(0, ahead, periods), horizon=ahead)
            for ahead in (1, 2)
        )
    table.write_parquet(file := folder / f"{panel or 'series'}-{periods}-{models}.parquet")
    return Case(file, SETTINGS | PANELS.get(panel or "", {}))


def cost_in(processes: list[psutil.Process], work: Callable[[], object]) -> Cost:
    """The time of these processes and of the children that they wait for."""

    def spent() -> float:
        return sum(sum(process.cpu_times()[:4]) for process in processes)

    ctypes.CDLL(None).malloc_trim(0)  # Memory that is free but kept would hide the next peak.
    for process in processes:
        Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # The peak starts afresh.
    held, start = sum(map(peak_gigabytes, processes)), spent()
    work()
    return Cost(spent() - start, sum(map(peak_gigabytes, processes)) - held)


def in_python(row: str, case: Case) -> Cost:
    def work() -> object:
        if row in methods():
            return str(snoopcheck.analyze(case.file, row, **case.settings, **OPTIONS.get(row, {})))
        checked = snoopcheck.check(case.file, **case.settings)
        if row == "report":
            return search_report(search_of(checked), Origin("Report", []))
        if row in OUTPUTS:
            return getattr(checked, f"save_{row}")(case.file.with_name(OUTPUTS[row]))
        return str(checked)

    return cost_in([psutil.Process()], work)


def as_command(row: str, case: Case) -> Cost:
    words = ["analyze", row.replace("_", "-")] if row in methods() else ["check"]
    output = {row: case.file.with_name(OUTPUTS[row])} if row in OUTPUTS else {}
    for name, values in (case.settings | OPTIONS.get(row, {}) | output).items():
        words += [f"--{name}={each}" for each in np.atleast_1d(values)]
    command = [sys.executable, "-m", "snoopcheck", *words, str(case.file)]
    start, peak = sum(psutil.Process().cpu_times()[2:4]), 0.0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        # The peak that a child reports at its end includes its parent's.
        while process.poll() is None:
            with suppress(IndexError):  # It has just ended.
                peak = peak_gigabytes(psutil.Process(process.pid))
            time.sleep(0.02)
        if process.returncode:
            raise snoopcheck.InputError(process.communicate()[1].decode().strip())
    return Cost(sum(psutil.Process().cpu_times()[2:4]) - start, peak)


def in_service(stack: ExitStack, folder: Path) -> Way:
    service = stack.enter_context(RunningService(folder / "data", 1, log_level="warning"))
    admin = stack.enter_context(snoopcheck.Client(service.url, service.admin_token))
    client = stack.enter_context(snoopcheck.Client(service.url, admin.create_team("team").token))
    studies = (f"study-{number}" for number in count())

    @cache
    def dataset(file: Path) -> str:
        return client.create_dataset(file.stem, file).name

    def settle(study: str) -> None:
        time.sleep(REFRESH_SECONDS)
        for analysis in client.analyses(study):
            client.analysis(analysis)

    def way(row: str, case: Case) -> Cost:
        """On a new study each time, since the service stores its answers."""
        study = next(studies)
        client.create_study(study, dataset(case.file), **case.settings)

        def contribute() -> None:
            client.submit(study, pl.read_parquet(case.file).drop("y", "old"), publish=True)
            settle(study)

        def cost(work: Callable[[], object]) -> Cost:
            return cost_in(
                [*service.parts("api"), *service.parts("reader"), *service.parts("worker")], work
            )

        contributing = cost(contribute)
        if row in methods():
            return cost(partial(client.analyze, study, row, **OPTIONS.get(row, {})))
        if row == "report":
            return cost(partial(client.report, study))
        if row in OUTPUTS:
            return cost(partial(getattr(client, f"save_{row}"), study, folder / OUTPUTS[row]))
        return contributing

    return way


def least(way: Way, row: str, case: Case) -> Cost:
    turns = [way(row, case)]
    while len(turns) < MOST_TURNS and sum(turn.seconds for turn in turns) < ENOUGH_SECONDS:
        turns.append(way(row, case))
    return min(turns)


def cells(way: Way, row: str, folder: Path, sizes: int) -> Iterator[str]:
    panel = row if row in PANELS else None
    usual, *larger = (case_of(folder, panel, *size) for size in SIZES[:sizes])
    for each in {"check", row}:
        way(each, usual)  # Imports and compiles.
    yardstick, own = least(way, "check", usual), least(way, row, usual)
    yield f"{own.seconds:.2f} s, {1024 * own.gigabytes:.0f} MB"
    yield f"{own.seconds / yardstick.seconds:.1f}×"
    for case in larger:
        try:
            grown = least(way, row, case)
        except snoopcheck.SnoopcheckError as error:
            yield f"refused: {error}"
            continue
        slower = grown.seconds / max(own.seconds, LEAST.seconds)
        memory = grown.gigabytes / max(own.gigabytes, LEAST.gigabytes)
        yield f"{slower:.1f}×, {memory:.1f}× ({1024 * grown.gigabytes:.0f} MB)"


def main() -> None:
    rows, ways = ["check", *OUTPUTS, *methods()], ["python", "command", "service"]
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--through", nargs="+", choices=ways, default=ways)
    parser.add_argument("--only", nargs="+", choices=rows, default=rows, metavar="ROW")
    parser.add_argument("--usual", action="store_true", help="Leave out the larger sizes.")
    options = parser.parse_args()
    sizes = 1 if options.usual else len(SIZES)
    growth = ["10× periods: time, memory", "10× models: time, memory"][: sizes - 1]
    print(machine())
    for name in options.through:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            way = {"python": in_python, "command": as_command}.get(name)
            way = way or in_service(stack, folder)
            print(f"\n| {' | '.join([name, 'usual size', 'over check', *growth])} |")
            print("|---" * (2 + sizes) + "|")
            for row in options.only:
                print(f"| {' | '.join([row, *cells(way, row, folder, sizes)])} |", flush=True)


if __name__ == "__main__":
    main()
