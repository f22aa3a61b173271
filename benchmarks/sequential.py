"""False alarms and power of sequential evidence, when someone looks after every period.

Beside it stand the product's bootstrap test, once at the end, and a naive test at every period.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl
from scipy import stats

import snoopcheck
from snoopcheck.design.settings import Comparison
from snoopcheck.live.evidence import Member, bets_of, study_log_e
from snoopcheck.live.forecasts import ForecastHistory
from snoopcheck.live.rounds import Rounds, rounds_in
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring import bounds as score_bounds
from snoopcheck.stats.sequential.betting import joining_weights, log_e_process, pool
from snoopcheck.stats.sequential.confidence_sequences import confidence_sequence
from snoopcheck.stats.sequential.confidence_set import sequential_set
from snoopcheck.tables.reader import read_table

PERIODS, MODELS, ALPHA = 250, 12, 0.05
_BATCH = 250
Random = np.random.Generator
# Given a generator, a shape, the horizon and each model's skill: advantages, and their bounds.
Draw = Callable[[Random, tuple[int, int, int], int, Floats], tuple[Floats, Floats | None]]


def shocks(random: Random, shape: tuple[int, ...], horizon: int) -> Floats:
    """Forecasts h periods ahead share the shocks of the periods between."""
    sums = random.standard_normal((shape[0] + horizon, *shape[1:])).cumsum(axis=0)
    return (sums[horizon:] - sums[:-horizon]) / np.sqrt(horizon)


def forecasts(
    random: Random, shape: tuple[int, int, int], horizon: int, skill: Floats
) -> tuple[Floats, Floats, Floats]:
    """With no skill, a model is as far from the expected outcome as the benchmark is, on the other
    side. It is then exactly as good in every period, which is the hardest null hypothesis."""
    outcomes = shocks(random, shape, horizon)
    benchmark = 0.7 * random.standard_normal(shape)
    return outcomes, benchmark, -benchmark * (1 - skill)


def absolute(random: Random, shape: tuple[int, int, int], horizon: int, skill: Floats) -> tuple:
    y, benchmark, x = forecasts(random, shape, horizon, skill)
    return abs(benchmark - y) - abs(x - y), abs(x - benchmark)


def squared(random: Random, shape: tuple[int, int, int], horizon: int, skill: Floats) -> tuple:
    y, benchmark, x = forecasts(random, shape, horizon, skill)
    return (benchmark - y) ** 2 - (x - y) ** 2, None


def brier(random: Random, shape: tuple[int, int, int], horizon: int, skill: Floats) -> tuple:
    y = shocks(random, shape, horizon) > 0
    error = random.uniform(-0.5, 0.5, shape)
    benchmark, x = 0.5 + error, 0.5 - error * (1 - skill)
    bounds = score_bounds.brier(x.reshape(-1, 1), benchmark.reshape(-1, 1), np.empty(0))
    return (benchmark - y) ** 2 - (x - y) ** 2, bounds.reshape(shape)


def gains(of: Callable[[Floats], Floats]) -> Draw:
    """Gains with mean 0 and variance 1, as a function of normal shocks."""
    return lambda random, shape, h, skill: (of(shocks(random, shape, h)) + 0.35 * skill, None)


@dataclass(frozen=True)
class Case:
    name: str
    draw: Draw
    horizon: int = 1
    late: bool = False
    limit: float | None = None


CASES = [
    Case("absolute errors", absolute),
    Case("absolute errors, late joiners", absolute, late=True),
    Case("absolute errors, 4 ahead, late joiners", absolute, 4, late=True),
    Case("Brier scores, 2 ahead", brier, 2, limit=1),
    Case("squared errors", squared),
    Case("squared errors, 4 ahead, late joiners", squared, 4, late=True),
    Case("gains: 1 less a squared normal", gains(lambda z: (1 - z * z) / 2**0.5)),
    Case("gains: a loss in 1 period of 6", gains(lambda z: (0.0833155 - (z - 1).clip(0)) / 0.2615)),
    Case("gains: a negated lognormal", gains(lambda z: (np.exp(0.5) - np.exp(z)) / 2.1612)),
]


def trial(case: Case, random: Random, skill: float) -> dict[str, np.ndarray]:
    """Whether each method ever rejects, in a batch of runs. Only the first model has `skill`."""
    shape = (PERIODS, _BATCH, MODELS)
    advantages, bounds = case.draw(random, shape, case.horizon, skill * (np.arange(MODELS) == 0))
    joined, weights = np.zeros(MODELS, dtype=np.int64), np.full(MODELS, 1 / MODELS)
    if case.late:  # Half of the models join one by one, and all miss a tenth of their rounds.
        joined[MODELS // 2 :] = 15 * np.arange(1, MODELS // 2 + 1)
        weights = joining_weights(joined)
        absent = (np.arange(PERIODS)[:, None, None] < joined) | (random.random(shape) < 0.1)
        advantages = np.where(absent, np.nan, advantages)
    log_e = log_e_process(advantages, bounds, lag=case.horizon)
    log_e = np.where(np.arange(PERIODS)[:, None, None] >= joined, log_e, -np.inf)
    interval = confidence_sequence(
        advantages[:, :, 0], limit=case.limit, lag=case.horizon, alpha=ALPHA
    )
    filled = np.nan_to_num(advantages)
    length = 10 * case.horizon if case.horizon > 1 else PERIODS ** (1 / 3)
    plan = snoopcheck.Plan(PERIODS, 300, length, int(random.integers(2**32)))
    final = [snoopcheck.spa(filled[:, run], plan) for run in range(_BATCH)]
    return {
        "sequential": pool(log_e, weights).max(axis=0) >= -np.log(ALPHA),
        "interval": ((interval.lower > 0) | (interval.upper < 0)).any(axis=0),
        "final": np.array([test.robust <= ALPHA for test in final]),
        "naive": naive(filled, case.horizon),
    }


def naive(advantages: Floats, horizon: int) -> np.ndarray:
    """Bonferroni's bound on one-sided t-tests that allow for the overlap, from period 20 on."""
    n = np.arange(1, PERIODS + 1)[:, None, None]
    mean = advantages.cumsum(axis=0) / n
    variance = (advantages**2).cumsum(axis=0) / n - mean**2
    for lag in range(1, horizon):
        products = np.zeros(advantages.shape)
        products[lag:] = advantages[lag:] * advantages[:-lag]
        variance += 2 * (products.cumsum(axis=0) / n - mean**2)
    with np.errstate(all="ignore"):
        t = mean / np.sqrt(variance / (n - 1))
        return (t > stats.t.isf(ALPHA / MODELS, n - 1))[19:].any(axis=(0, 2))


def set_errors(runs: int, horizon: int, exact: bool) -> float:
    """How often the 95% set ever loses either of two models that are equally good throughout."""
    random, lost = np.random.default_rng(0), 0
    for _ in range(runs):
        y, first, second = forecasts(random, (PERIODS, 1, 1), horizon, np.zeros(1))
        x, y = np.hstack([first, second, 2 * first])[:, :, 0], y[:, 0]
        bounds = (lambda i, x=x: abs(x - x[:, [i]])) if exact else None
        found = sequential_set(-(abs(x - y) ** (1 if exact else 2)), bounds, lag=horizon)
        lost += found.p_values[-1, :2].min() <= ALPHA
    return lost / runs


def hub_rounds(weeks: int) -> Rounds:
    """A live study's rows once it has counted a season of the horizons 0 to 3."""
    days = [date(2025, 1, 4) + timedelta(weeks=week) for week in range(weeks + 3)]
    rows = [(days[week], h, days[week + h]) for week in range(weeks) for h in range(4)]
    keys = pl.DataFrame(rows, ["reference_date", "horizon", "target_end_date"], orient="row")
    comparison, rounds = Comparison(score="absolute_error", target="y", benchmark="base"), None
    for outcome in (None, 1.0):
        table = keys.with_columns(y=pl.lit(outcome, pl.Float64), base=0.0)
        rounds, _ = rounds_in(read_table(table, panels=True), comparison, rounds)
    assert rounds is not None
    return rounds


def hub_rates(weeks: int, runs: int, skill: float) -> dict[str, float]:
    """How often a live study's e-value ever reaches 1/α, on forecasts of a random walk.

    All the weight is on one model, or on two copies of it of which one is unpublished.
    """
    random, empty, found = np.random.default_rng(0), hub_rounds(weeks), []
    week, lag = empty.round_of, empty.lag
    timely = np.ones((1, len(week)), dtype=bool)
    for _ in range(runs):
        walk = random.standard_normal(weeks + 4).cumsum()
        error = 0.7 * np.sqrt(lag) * random.standard_normal(len(week))
        rounds = replace(empty, outcome=walk[week + lag], benchmark=(walk[week] + error)[:, None])
        values = (walk[week] - error * (1 - skill))[None, :, None]
        history = ForecastHistory(["model"], values, timely.astype(np.int32), timely)
        bets, pooled = bets_of(history, rounds), rounds.pooled()
        member = Member("team", "model", 0, bets.log_e(rounds)[:, 0], bets.totals[:, 0])
        both = study_log_e([member, member.coarse(closed=True)]) - np.log(4 / 9)
        paths = (member.log_e, both, bets_of(history, pooled).log_e(pooled))
        found.append([path.max() >= -np.log(ALPHA) for path in paths])
    return dict(zip(("by lag", "half unpublished", "pooled"), np.mean(found, axis=0), strict=True))


def show_hub(runs: int) -> None:
    for weeks in (26, PERIODS):
        null, power = hub_rates(weeks, runs, 0), hub_rates(weeks, runs // 4, 1)
        cells = (f"{name} {100 * null[name]:.1f} / {100 * power[name]:.0f}" for name in null)
        print(f"A live hub of {weeks} rounds: {', '.join(cells)}.", flush=True)


def rates(case: Case, runs: int, skill: float) -> dict[str, float]:
    random = np.random.default_rng(0)
    batches = [trial(case, random, skill) for _ in range(max(runs // _BATCH, 1))]
    return {name: float(np.mean([batch[name] for batch in batches])) for name in batches[0]}


def main(runs: int = 2000) -> None:
    print("| advantages | `sequential` | confidence sequence | one final test | naive |")
    print("|---|---|---|---|---|")
    for case in CASES:
        null, power = rates(case, runs, 0), rates(case, runs // 4, 1)
        cells = " | ".join(f"{100 * null[name]:.1f} / {100 * power[name]:.0f}" for name in null)
        print(f"| {case.name} | {cells} |", flush=True)
    for horizon in (1, 4):
        exact, asymptotic = (set_errors(runs, horizon, exact) for exact in (True, False))
        print(f"The set, {horizon} ahead: {exact:.1%} exact, {asymptotic:.1%} asymptotic.")
    show_hub(runs)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
