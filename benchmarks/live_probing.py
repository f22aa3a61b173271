"""What a live study's owner learns of an unpublished model's rounds, by looking after each.

The attack differences every figure that a real service shows over the rounds, and keeps the route
that does best. A published model is the control. Beside them stands what rounding each mean to half
its standard error would give away. The target and benchmark are constant, so they tell nothing.
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import polars as pl

from snoopcheck import Client
from snoopcheck.live.evidence import Member
from snoopcheck.stats.arrays import Floats
from tests.running import RunningService

MOST = 0.3
SETTINGS = {"score": "absolute_error", "target": "y", "benchmark": "base", "replicates": 100}
# For each model and route, the running total that was seen after some numbers of rounds.
Seen = defaultdict[str, defaultdict[str, dict[int, float]]]


def advantages(rounds: int, models: int, overlap: int, seed: int = 0) -> Floats:
    sums = np.random.default_rng(seed).standard_normal((rounds + overlap, models)).cumsum(axis=0)
    return 0.2 + (sums[overlap:] - sums[:-overlap]) / np.sqrt(overlap)


def look(reader: Client, name: str, seen: Seen) -> None:
    study = reader.status(name)
    for step in reader.sequential_history(name):
        if step.model is not None:
            rounds = int(step.period) + 1
            seen[step.model]["mean"][rounds] = (step.advantage or 0) * rounds
            seen[step.model]["e-value"][rounds] = np.log(step.e_value)
    if study.result is None:
        return
    means = {each.model: each.advantage for each in reader.models(name)}
    means |= {row["model"]: row["advantage"] for row in reader.leaderboard(name).models}
    means[study.result.best.model] = study.result.best.advantage
    for model, mean in means.items():
        seen[model]["mean"][study.periods] = mean * study.periods


def play(owner: Client, team: Client, name: str, series: dict[str, Floats]) -> Seen:
    """All that the owner sees of a season. Models whose name starts with "open" are published."""
    rounds, seen = len(next(iter(series.values()))), defaultdict(lambda: defaultdict(dict))

    def data(known: int) -> pl.DataFrame:
        outcomes = pl.Series([0.0] * known + [None] * (rounds - known), dtype=pl.Float64)
        return pl.DataFrame({"period": range(rounds), "y": outcomes, "base": 10.0})

    owner.create_dataset(name, data(0))
    owner.create_study(name, name, live=True, visibility="public", **SETTINGS)
    for publish in (False, True):
        own = {key: 10 - each for key, each in series.items() if key.startswith("open") == publish}
        team.submit(name, pl.DataFrame({"period": range(rounds), **own}), publish=publish)
    for known in range(1, rounds + 1):
        owner.update_dataset(name, data(known))
        look(owner, name, seen)
    owner.close_study(name)
    look(owner, name, seen)
    return seen


def differenced(totals: dict[int, float], rounds: int) -> Floats:
    """Each change in a running total, spread over the rounds since it was last seen."""
    at = sorted(totals)
    return np.diff(np.interp(np.arange(rounds + 1), [0, *at], [0, *(totals[k] for k in at)]))


def recovered(routes: list[dict[int, float]], truth: Floats) -> float:
    guesses = [differenced(totals, len(truth)) for totals in routes]
    return max((abs(np.corrcoef(x, truth)[0, 1]) for x in guesses if np.ptp(x) > 1e-9), default=0)


def exposure(routes: list[list[dict[int, float]]], truths: Floats) -> tuple[float, float]:
    """The mean correlation with each model, and that with the next model, which is chance."""
    return tuple(  # type: ignore[return-value]
        float(np.mean([recovered(*each) for each in zip(routes, against.T, strict=True)]))
        for against in (truths, np.roll(truths, 1, axis=1))
    )


def rounded(truth: Floats) -> list[dict[int, float]]:
    rounds = np.arange(1, len(truth) + 1)
    step = 0.5 * np.sqrt(rounds)
    return [dict(zip(rounds.tolist(), step * np.round(truth.cumsum() / step), strict=True))]


def measure(
    owner: Client, team: Client, name: str, rounds: int, models: int
) -> dict[tuple[str, int], tuple[float, float]]:
    """`exposure` by kind of model, and by the number of rounds that share a shock."""
    truths = {overlap: advantages(rounds, models, overlap, overlap) for overlap in (1, 4)}
    series = {
        f"{kind} {overlap} {k}": each[:, k]
        for kind in ("open", "secret")
        for overlap, each in truths.items()
        for k in range(models)
    }
    seen, found = play(owner, team, name, series), {}
    for overlap, each in truths.items():
        for kind in ("open", "secret"):
            routes = [list(seen[f"{kind} {overlap} {k}"].values()) for k in range(models)]
            found[kind, overlap] = exposure(routes, each)
        found["rounded", overlap] = exposure([rounded(truth) for truth in each.T], each)
    return found


def worst_length(overlap: int, models: int = 400) -> tuple[float, int]:
    """Without a service: the most beyond chance, and its length, among seasons that have just
    shown a further stretch."""
    found = []
    for rounds in (2 * k * (k + 3) + 3 for k in (1, 2, 3, 4, 5, 6, 8, 10, 21)):
        truths, routes = advantages(rounds, models, overlap), []
        for truth in truths.T:
            seen = Member("team", "model", 0, np.zeros(rounds), truth).coarse(closed=True)
            routes.append([dict(enumerate(np.cumsum(seen.advantages), start=1))])
        own, chance = exposure(routes, truths)
        found.append((own - chance, rounds))
    return max(found)


def main(models: int = 40) -> None:
    print("Correlations, and in brackets what is beyond chance.\n")
    print(
        "| rounds | overlap | unpublished | published | if it were rounded |\n|---|---|---|---|---|"
    )
    misses = []
    with tempfile.TemporaryDirectory() as folder, RunningService(Path(folder, "data")) as service:
        with Client(service.url, service.admin_token) as admin:
            tokens = [admin.create_team(name).token for name in ("owner", "team")]
        with Client(service.url, tokens[0]) as owner, Client(service.url, tokens[1]) as team:
            for rounds in (12, 26, 60):
                found = measure(owner, team, f"season-{rounds}", rounds, models)
                for overlap in (1, 4):
                    row = [found[kind, overlap] for kind in ("secret", "open", "rounded")]
                    cells = " | ".join(f"{own:.2f} ({own - chance:.2f})" for own, chance in row)
                    print(f"| {rounds} | {overlap} | {cells} |", flush=True)
                    if row[0][0] - row[0][1] > MOST or row[1][0] < 0.9:
                        misses.append(f"{rounds} rounds with an overlap of {overlap}")
    for overlap in (1, 4):
        beyond, rounds = worst_length(overlap)
        print(f"Overlap {overlap}: at worst {beyond:.2f} beyond chance, in {rounds} rounds.")
        misses += [f"{rounds} rounds with an overlap of {overlap}"] * (beyond > MOST)
    if misses:
        sys.exit(f"A model was exposed, or the control was not: {', '.join(misses)}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
