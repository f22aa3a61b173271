"""A log of trials: its `speed`, and its false alarms and power under adaptive searches (`errors`).

A search picks the weights of 20 assets, whose 1,000 returns are independent and normal. The gain is
the portfolio's return at unit variance, and the benchmark is 0.
"""

import argparse
import math
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import polars as pl

import snoopcheck
from benchmarks.timing import machine
from snoopcheck.stats.arrays import Floats

PERIODS, ASSETS, STEPS, OPTUNA_TRIALS = 1000, 20, 60, 30
EDGE = 0.2  # The best portfolio's mean gain, where there is skill.
SETTINGS = {"score": "gain", "benchmark": 0}


def gains(returns: Floats, weights: Floats) -> Floats:
    return returns @ weights / np.linalg.norm(weights)


def climb(returns: Floats, score: Callable[[Floats], float], random: np.random.Generator) -> None:
    """Turn each asset's position round in turn, and keep the change if the score rises."""
    weights, best = random.choice([-1.0, 1.0], ASSETS), -math.inf
    for step in range(STEPS):
        tried = np.where(np.arange(ASSETS) == step % ASSETS, -weights, weights)
        if (found := score(gains(returns, tried))) > best:
            weights, best = tried, found


def run(search: str, edge: float, folder: str, seed: int) -> bool:
    """Whether the verdict is that the benchmark is beaten."""
    random = np.random.default_rng([seed, *search.encode()])
    returns = random.standard_normal((PERIODS, ASSETS)) + edge / math.sqrt(ASSETS)
    data = pl.DataFrame({"day": range(PERIODS), "cash": 0.0})
    first = 600 if search == "second opening" else PERIODS
    holdout = 0 if search == "no holdout" else None
    trials = snoopcheck.Trials(folder, data[:first], holdout=holdout, seed=seed, **SETTINGS)

    def peeking(series: Floats) -> float:
        trials.add(series)
        return float(series.mean())

    def backtest(trial: optuna.Trial) -> Floats:
        weights = [trial.suggest_float(f"w{asset}", -1, 1) for asset in range(ASSETS // 4)]
        return gains(returns, np.repeat(weights, 4))

    if search == "optuna":
        # It is the default sampler, given a seed.
        sampler = type(optuna.create_study().sampler)(seed=seed)
        study = optuna.create_study(direction="maximize", sampler=sampler)
        study.optimize(trials.objective(backtest), n_trials=OPTUNA_TRIALS)
    else:
        climb(returns[:first], peeking if search == "peeking" else trials.add, random)
    if first < PERIODS:
        trials.check()
        trials.update(data)
        climb(returns, trials.add, random)
    return trials.check().result.beaten


def errors(runs: int) -> None:
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    print("| search | edge | runs | beaten, in % |")
    for search, edge, share in (
        ("climb", 0, 1),
        ("optuna", 0, 1),
        ("second opening", 0, 0.4),
        ("climb", EDGE, 0.2),
        ("optuna", EDGE, 0.2),
        ("no holdout", 0, 0.1),
        ("peeking", 0, 0.1),
    ):
        found = []
        for seed in range(count := math.ceil(runs * share)):
            with tempfile.TemporaryDirectory() as folder:
                found.append(run(search, edge, folder, seed))
        rate = statistics.mean(found)
        error = math.sqrt(rate * (1 - rate) / count)
        print(f"| {search} | {edge} | {count} | {100 * rate:.1f} ± {100 * error:.1f} |", flush=True)


def cpu(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def speed(count: int, periods: int, folder: Path) -> None:
    """In CPU time, with the contenders taking turns."""
    days = pd.bdate_range("2000-01-03", periods=periods, name="date")
    values = np.random.default_rng(0).normal(0, 0.01, (count + 1, periods))
    table = pd.DataFrame(values.T, days, ["market", *(f"rule {k}" for k in range(count))])
    settings, dates = {"score": "gain", "benchmark": "market"}, pl.Series("date", days)
    trials = snoopcheck.Trials(folder / "log", table[["market"]], holdout=0, **settings)
    adds, by_pandas, by_polars = [], [], []
    for at, name in enumerate(table.columns[1:]):
        series = table[name]
        adds.append(cpu(trials.add, series, name, {"rule": at}))
        if at % 20 == 1:
            frame = pl.DataFrame([dates, pl.Series(name, series.to_numpy())])
            by_pandas.append(cpu(series.to_frame().to_parquet, folder / f"{at}.pandas"))
            by_polars.append(cpu(frame.write_parquet, folder / f"{at}.polars"))
    add, pandas, polars = (statistics.mean(each[1:]) for each in (adds, by_pandas, by_polars))
    print(f"{count:,} trials of {periods:,} periods. One add takes {1000 * add:.2f} ms:")
    print(f"  {add / pandas:.2f}× pandas' to_parquet, {add / polars:.2f}× polars' write_parquet")
    table.to_parquet(file := folder / "table.parquet")
    checks = {
        "log": lambda: snoopcheck.Trials(folder / "log").check(),
        "file": lambda: snoopcheck.check(file, **settings),
        "frame": lambda: snoopcheck.check(table, **settings),
    }
    if len({check().p_value for check in checks.values()}) > 1:
        raise SystemExit("The p-values differ.")
    rounds = [[cpu(check) for check in checks.values()] for _ in range(3)]
    log, of_file, of_frame = map(statistics.median, zip(*rounds, strict=True))
    print(f"check takes {log:.2f} s:")
    print(f"  {log / of_file:.2f}× that of a Parquet file, {log / of_frame:.2f}× that of a frame")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "errors"])
    parser.add_argument("--runs", type=int, default=800)
    parser.add_argument("--trials", type=int, default=20_000)
    parser.add_argument("--periods", type=int, default=2500)
    asked = parser.parse_args()
    print(machine())
    if asked.part == "errors":
        errors(asked.runs)
    else:
        with tempfile.TemporaryDirectory() as folder:
            speed(asked.trials, asked.periods, Path(folder))


if __name__ == "__main__":
    main()
