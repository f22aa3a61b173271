"""False alarms and power on the log scale and by win rates, from three periods up."""

import zlib
from datetime import date, timedelta

import numpy as np
import polars as pl

import snoopcheck
from snoopcheck.ingest.intake import Intake
from snoopcheck.methods.check import design_of
from snoopcheck.stats.bootstrap.maxima import maxima_of, merge_all
from snoopcheck.tables.reader import read_table

RUNS, MODELS, REPLICATES = 300, 12, 300
PERIODS = (3, 4, 6, 12, 26, 60)
# The horizons of each kind of table. Tasks have none, and no order.
TABLES = {"tasks": (), "1 ahead": (1,), "4 ahead": (4,), "1 to 4 ahead": (1, 2, 3, 4)}
SETTINGS = {"log": {"transform": "log"}, "win rate": {"criterion": "win_rate"}}
SKILL = 0.3  # The winner's own errors, as a share of the others'.


def season(
    random: np.random.Generator, periods: int, horizons: tuple[int, ...], skill: float
) -> pl.DataFrame:
    """A wave that rises a hundredfold. The benchmark is one more model, unless one has `skill`."""
    made = np.repeat(np.arange(periods), len(horizons) or 1)
    ahead = np.tile(horizons or 1, periods)
    steps = np.linspace(0, np.pi, periods + 4)
    truth = 100 ** np.sin(steps) * random.lognormal(2, 0.2, len(steps))
    # A forecast misses every shock up to its date: some that all models miss, and some of its own.
    shocks = random.normal(0, 0.2, (len(steps), MODELS + 1))
    shocks[:, 1] *= skill
    missed = (shocks + random.normal(0, 0.1, (len(steps), 1))).cumsum(axis=0)
    outcome = truth[made + ahead]
    forecasts = outcome[:, None] * np.exp(missed[made + ahead] - missed[made])
    keys: dict[str, object] = {"task": [f"task {each}" for each in made]}
    if horizons:
        days = [date(2024, 1, 6) + timedelta(weeks=int(each)) for each in made]
        keys = {"forecast_date": days, "horizon": ahead}
    models = {f"m{k}": column for k, column in enumerate(forecasts.T)}
    return pl.DataFrame(keys | {"y": outcome} | models)


def found(setting: str, table: str, periods: int, runs: int, skill: float = 1.0) -> float:
    """The share of seasons in which the verdict is that the benchmark is beaten."""
    random = np.random.default_rng(zlib.crc32(f"{setting} {table} {periods} {skill}".encode()))
    settings = {"score": "absolute_error", "target": "y", "benchmark": "m0", **SETTINGS[setting]}
    beaten = 0
    for run in range(runs):
        data = read_table(season(random, periods, TABLES[table], skill), panels=True)
        design = design_of(data, settings | {"replicates": REPLICATES, "seed": run // 20})
        maxima = merge_all(map(maxima_of, Intake(design, data).sketches()))
        beaten += snoopcheck.Check.of(maxima).result.beaten
    return beaten / runs


def main() -> None:
    print(f"| compared by | periods | {' | '.join(TABLES)} |")
    print("|---" * (2 + len(TABLES)) + "|")
    for setting in SETTINGS:
        for periods in PERIODS:
            cells = (
                f"{100 * found(setting, table, periods, RUNS):.1f} / "
                f"{100 * found(setting, table, periods, RUNS // 6, SKILL):.0f}"
                for table in TABLES
            )
            print(f"| {setting} | {periods} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
