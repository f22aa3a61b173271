"""What `by` costs, and how often it finds a model that is no better."""

import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import snoopcheck

RUNS = 300
# Periods, horizons, and whether the gains are skewed.
CASES = {"normal": (60, 1, False), "short, overlapping": (26, 4, False), "skewed": (100, 1, True)}


def advantages(random: np.random.Generator, case: tuple, *shape: int) -> np.ndarray:
    """Periods × `shape`, with mean 0 and variance 1. Skewed ones have rare large losses."""
    periods, overlap, skewed = case
    shocks = random.standard_normal((periods + overlap, *shape))
    sums = ((1 - shocks**2) / 2**0.5 if skewed else shocks).cumsum(axis=0)
    return (sums[overlap:] - sums[:-overlap]) / overlap**0.5


def panel(values: np.ndarray, key: str, **constant: int) -> pl.DataFrame:
    """From periods × the key's values × models."""
    periods, count, models = values.shape
    keys = {
        "week": np.repeat(np.arange(periods), count),
        key: np.tile(np.arange(count) + 1, periods),
    }
    columns = {f"m{k}": values[..., k].ravel() for k in range(models)}
    return pl.DataFrame(keys | constant | columns)


def false_findings(case: tuple, lead: float, runs: int = RUNS) -> float:
    """In any of 10 places and 5 models, of which the first leads by `lead` in half the places."""
    random, found = np.random.default_rng(0), []
    for _ in range(runs):
        values = advantages(random, case, 10, 5)
        values[:, :5, 0] += lead
        table = panel(values, "location", horizon=case[1])
        checked = snoopcheck.check(table, score="gain", benchmark=0, replicates=300, by="location")
        winners = [row for row in checked.leaderboard.breakdown if row["superior"]]
        found.append(
            any(not lead or row["model"] != "m0" or int(row["value"]) > 5 for row in winners)
        )
    return float(np.mean(found))


def cost(places: int, horizons: int, models: int, levels: int) -> str:
    """The least processor time of three turns, from a Parquet file to the printed result."""
    random, parts = np.random.default_rng(0), []
    for horizon in range(1, horizons + 1):
        points = panel(random.normal(size=(52, places, models + 2)), "location", horizon=horizon)
        parts += [
            points.with_columns(
                pl.exclude("week", "location", "horizon", "m0") + level, quantile_level=level
            )
            for level in np.arange(1, levels + 1) / (levels + 1)
        ] or [points]
    settings = {"score": "wis" if levels else "mae", "target": "m0", "benchmark": "m1"}
    times = {None: [], "location": []}
    with tempfile.TemporaryDirectory() as folder:
        pl.concat(parts).write_parquet(path := Path(folder, "panel.parquet"))
        for by in [*times] * 3:
            start = time.process_time()
            str(snoopcheck.check(path, **settings, by=by))
            times[by].append(time.process_time() - start)
    plain, split = map(min, times.values())
    cells = places, horizons, models, levels, f"{plain:.2f} s", f"{split:.2f} s"
    return f"| {' | '.join(map(str, cells))} | {split / plain:.1f} |"


def main() -> None:
    print("| places | horizons | models | levels | check | by | ratio |\n" + "|---" * 7 + "|")
    for size in [(200, 4, 10, 9), (200, 4, 50, 0), (200, 4, 10, 0), (200, 1, 3, 0)]:
        print(cost(*size), flush=True)
    print("\n| data | no model better | one far better in half the places |\n|---|---|---|")
    for name, case in CASES.items():
        print(
            f"| {name} | {false_findings(case, 0):.1%} | {false_findings(case, 2):.1%} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
