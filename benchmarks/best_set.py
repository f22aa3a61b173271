"""How often "among the best" drops a best model and a worse one, and what it costs.

`errors` and `power` give the tables of docs/methods/error-rates.md. `speed` times this checkout
beside another one's Python, named with `--against`.
"""

import argparse
import math
import statistics
import subprocess
import sys
import zlib
from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

import snoopcheck
from benchmarks.error_cases import ON_THE_DOW, Cell, noise
from benchmarks.error_rates import ALPHA, CELLS, print_table
from benchmarks.error_trials import BATCH_RUNS, REPLICATES
from benchmarks.paper import DOW
from benchmarks.timing import machine
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import sketch_of
from snoopcheck.stats.inference.best_set import (
    MOST_TESTED,
    MOST_VALUES,
    about_the_median,
    as_benchmarks,
    bounded,
)
from snoopcheck.stats.inference.mcs import confidence_set, with_benchmark

# With the default blocks, and with those that a panel gets for forecasts four steps ahead.
SHORT = [
    Cell(kind, 26, 12, 600, length)
    for kind in ("four shocks", "absolute errors, four horizons")
    for length in (None, 4)
]
# The models that are followed in each run. Where they differ in kind, they take turns.
_FOLLOWED = 5
_CHECK = """
import numpy as np, polars as pl
gains = np.random.default_rng(0).standard_normal(({periods}, {models}))
frame = pl.DataFrame(gains).with_row_index("period", 1)
def work(): str(snoopcheck.check(frame, score="gain", benchmark=0))
"""
_TIMED = """
import time, snoopcheck
{setup}
work()
start = time.perf_counter(); work(); print(time.perf_counter() - start)
"""


def absolute_errors(cell: Cell, random: np.random.Generator) -> Floats:
    """Gains of forecasts one to four steps ahead, whose errors are half shared."""
    shocks = random.standard_normal((cell.periods + 4, cell.models + 1))
    shocks = (shocks[:, 1:] + shocks[:, :1]) / math.sqrt(2)
    errors = [lfilter(np.ones(steps), [1], shocks, axis=0)[4:] for steps in range(1, 5)]
    return -np.abs(errors).mean(axis=0)


def searches(cell: Cell, runs: int) -> Iterator[tuple[Floats, Plan]]:
    random = np.random.default_rng([0, zlib.crc32(cell.key.encode())])
    draw = absolute_errors if cell.kind.startswith("absolute") else noise
    overlap = int(cell.block_length or 1) if cell in SHORT else 1
    for run in range(runs):
        if run % BATCH_RUNS == 0:
            seed = int(random.integers(2**53))
            plan = Plan(cell.periods, REPLICATES, cell.block_length, seed, overlap=overlap)
        yield draw(cell, random), plan


def shown(shares: list[float]) -> str:
    """The mean of the runs' shares, and its standard error."""
    if not shares:
        return "–"
    return f"{100 * np.mean(shares):.1f} ± {100 * np.std(shares) / math.sqrt(len(shares)):.1f}"


def errors(options: argparse.Namespace) -> None:
    rows = {}
    for cell in CELLS:
        if (cell.kind in ON_THE_DOW and not DOW.exists()) or options.only not in cell.key:
            continue
        full, bound, by_range, by_max = ([] for _ in range(4))
        worse = -8 / math.sqrt(cell.periods) * (np.arange(cell.models) >= cell.equals)
        best = [*range(cell.equals), cell.models]
        for run, (values, plan) in enumerate(searches(cell, int(cell.runs * options.share / 2))):
            sketch = with_benchmark(sketch_of(values + worse, plan, [""] * cell.models))
            gains = np.column_stack([values + worse, np.zeros(cell.periods)])
            bound.append(np.mean(bounded(sketch, None)[best] <= ALPHA))
            if values.size <= MOST_VALUES:
                sketch = about_the_median(sketch, gains)
            if cell.models <= MOST_TESTED:
                followed = [(_FOLLOWED * run + turn) % cell.equals for turn in range(_FOLLOWED)]
                full.append(
                    np.mean([p <= ALPHA for p in as_benchmarks(gains, followed, plan, "robust")])
                )
                for found, statistic in ((by_range, "range"), (by_max, "max")):
                    found.append(
                        confidence_set(sketch, statistic=statistic).robust[best].min() <= ALPHA
                    )
            else:
                full.append(np.mean(bounded(sketch, None)[best] <= ALPHA))
        rows[cell] = [shown(each) for each in (full, bound, by_range, by_max)]
    print_table(["from series", "from a sketch", "`mcs`, range", "`mcs`, max"], rows)


def power(options: argparse.Namespace) -> None:
    """Half of the models are worse, by three standard errors of a gap between two."""
    rows = {}
    for cell in SHORT:
        runs = list(searches(cell, int(cell.runs * options.share)))
        error = math.sqrt(2 * np.mean([values.mean(axis=0).var(ddof=1) for values, _ in runs]))
        is_worse = np.arange(cell.models) >= cell.models // 2
        equal, full, bound, by_mcs = ([] for _ in range(4))
        for values, plan in runs:
            gains = values - 3 * error * is_worse
            equal.append(np.mean(~snoopcheck.best_set(values, plan).included))
            full.append(np.mean(~snoopcheck.best_set(gains, plan).included[is_worse]))
            sketch = snoopcheck.bootstrap(gains, plan)
            bound.append(np.mean(~snoopcheck.best_set(sketch).included[is_worse]))
            by_mcs.append(np.mean(~snoopcheck.mcs(gains, plan, alpha=ALPHA).included[is_worse]))
        rows[cell] = [shown(each) for each in (equal, full, bound, by_mcs)]
    print_table(["a best model is dropped", "worse ones", "by the bound", "by `mcs`"], rows)


def speed(options: argparse.Namespace) -> None:
    """Each turn is a process of its own, timed after a warm-up, and prints the whole result."""
    cases = {
        f"check, {models:,} models × {periods:,}": _CHECK.format(models=models, periods=periods)
        for models, periods in ((1000, 250), (1000, 2500), (100, 250), (100, 2500))
    }
    if DOW.exists():
        cases["the century"] = f"def work(): str(snoopcheck.check_rules({str(DOW)!r}))"

    def seconds(python: str, setup: str) -> float:
        # Isolated, so that neither Python can import the other's checkout.
        command = [python, "-I", "-c", _TIMED.format(setup=setup)]
        return float(subprocess.run(command, check=True, capture_output=True).stdout)

    print(machine(), "", "| work | this, s | the other, s | ratio |", "|---" * 4 + "|", sep="\n")
    for name in (name for name in cases if options.only in name):
        turns = [
            [seconds(python, cases[name]) for python in (sys.executable, options.against)]
            for _ in range(options.rounds)
        ]
        own, other = map(statistics.median, zip(*turns, strict=True))
        print(f"| {name} | {own:.2f} | {other:.2f} | {own / other:.2f} |", flush=True)


PARTS = {part.__name__: part for part in (errors, power, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--share", type=float, default=1, help="of each case's usual runs")
    parser.add_argument("--only", default="", help="the cases whose name holds this")
    parser.add_argument("--against", default=sys.executable, help="another checkout's Python")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    PARTS[arguments.part](arguments)
