"""Coverage and false alarms of the winner, ranks, overfitting, pairs and fluctuation, and a timing.

Parts: `winner`, `ranks`, `overfitting`, `pairs` (docs/methods/simulations.md), and `century`,
which times all 12,870 splits of the Dow's rules beside their Reality Check.
"""

import argparse
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.signal import lfilter

import snoopcheck
from benchmarks.paper import DOW
from benchmarks.timing import machine, side_by_side
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.inference.by_team import Team, ranks_by_team
from snoopcheck.stats.inference.ranks import rank_intervals

PERIODS, MODELS, REPLICATES = 250, 20, 400
UNIT = 1 / math.sqrt(PERIODS)
# Each has mean 0 and a long-run variance of 1.
NOISES = {
    "normal": lambda z: z,
    "skewed": lambda z: (1 - z**2) / math.sqrt(2),
    "AR(1), 0.5": lambda z: lfilter([0.5], [1, -0.5], z, axis=0),
}
# The leading models' expected advantages, in standard errors.
TRUTHS = {
    "no skill": [],
    "near ties": [4, 3.8, 3.6],
    "well spread": list(np.linspace(8, 0, MODELS)),
    "one model at 4": [4],
    "clear winner": [10],
}
# Models of one size would cancel their skew in a pair.
SIZES = np.tile([1, 0.2], MODELS // 2)


def samples(noise: str, runs: int) -> Iterator[tuple[Floats, Plan]]:
    random = np.random.default_rng(0)
    for run in range(runs):
        values = NOISES[noise](random.standard_normal((PERIODS + 50, MODELS)))[50:]
        yield values, Plan(PERIODS, REPLICATES, seed=run // 50)


def show(header: Sequence[str], rows: dict[str, Sequence[Sequence[float]]]) -> None:
    print("", "| " + " | ".join(header) + " |", "|---" * len(header) + "|", sep="\n")
    for name, runs in rows.items():
        print(f"| {name} | " + " | ".join(f"{100 * x:.1f}" for x in np.mean(runs, axis=0)) + " |")


def winner_cases(runs: int) -> Iterator[tuple[str, Floats, Plan]]:
    """Each run's noise, with a standard error of 1."""
    for noise in NOISES:
        yield from ((noise, values / UNIT, plan) for values, plan in samples(noise, runs))
    random, short = np.random.default_rng(0), 40
    for run in range(runs):
        shocks = random.standard_normal((short + 3, MODELS))
        values = lfilter([0.25] * 4, 1, -NOISES["skewed"](shocks), axis=0)[3:] * math.sqrt(short)
        yield "40 skewed, overlapping", values, Plan(short, REPLICATES, 4, seed=run // 50)


def winner(runs: int) -> None:
    rows: dict[str, list] = {}
    for noise, values, plan in winner_cases(runs):
        for truth, leading in TRUTHS.items():
            means = np.r_[leading, np.zeros(MODELS - len(leading))]
            sketch = snoopcheck.bootstrap(values + means, plan)
            true = means[sketch.advantage.argmax()]
            found = [
                snoopcheck.winner(each) for each in (sketch, snoopcheck.running_maxima(sketch))
            ]
            errors = [found[0].advantage - true, *(each.estimate - true for each in found)]
            covers = [each.lower <= true <= each.upper for each in found]
            rows.setdefault(f"{noise}, {truth}", []).append([*np.square(errors), *covers])
    print("", "| data | error | from maxima | covers | from maxima |", "|---" * 5 + "|", sep="\n")
    for name, figures in rows.items():
        observed, *errors, series, maxima = np.mean(figures, axis=0)
        ratios = " | ".join(f"{math.sqrt(error / observed):.2f}" for error in errors)
        print(f"| {name} | {ratios} | {100 * series:.1f} | {100 * maxima:.1f} |")


def ranks(runs: int) -> None:
    def missed(values: Floats, plan: Plan) -> list[float]:
        sketch = snoopcheck.bootstrap(values * SIZES, plan)
        found = (
            rank_intervals(sketch),
            ranks_by_team(sketch, [Team(np.arange(len(sketch.models)))]),
        )
        return [np.mean((each.lower > 1) | (each.upper < MODELS)) for each in found]

    rows = {noise: [missed(*each) for each in samples(noise, runs)] for noise in NOISES}
    show(["equal models", "a rank is left out, by pairs", "by bounds"], rows)


def overfitting(runs: int) -> None:
    def figures(values: Floats) -> list[float]:
        lucky, alone = snoopcheck.overfitting(values, 8), snoopcheck.overfitting(values[:, 0], 2)
        skilled = snoopcheck.overfitting(values + 5 * UNIT * np.eye(1, MODELS), 8)
        alarms = (lucky.robust, alone.deflated_sharpe, alone.robust, skilled.robust)
        return [*(each >= 0.95 for each in alarms), lucky.probability, skilled.probability]

    rows = {noise: [figures(values) for values, _ in samples(noise, runs)] for noise in NOISES}
    alarms = ["false alarms", "one model, textbook", "one model, robust", "power"]
    show(["returns", *alarms, "mean probability, luck", "skill"], rows)


def one_pair(runs: int) -> None:
    """Diebold–Mariano, where rare large losses are what a sample may miss."""

    def alarms(gaps: Floats) -> list[float]:
        found = (
            snoopcheck.diebold_mariano(gaps + lead, textbook=textbook)
            for lead in (0, 4 * UNIT)
            for textbook in (True, False)
        )
        return [each.p_value <= 0.05 for each in found]

    shocks = np.random.default_rng(0).standard_normal((runs, PERIODS))
    payouts = np.maximum(-1.645 - shocks, 0)
    kinds = {name: noise(shocks.T).T for name, noise in NOISES.items()}
    kinds["puts"] = (payouts.mean() - payouts) / payouts.std()
    rows = {name: list(map(alarms, gaps)) for name, gaps in kinds.items()}
    show(["gaps", "false alarms, textbook", "default", "power, textbook", "default"], rows)


def pairs(runs: int) -> None:
    def alarms(values: Floats, plan: Plan) -> list[float]:
        gains, late = (values * SIZES)[:, :6], 0.6 * (np.arange(PERIODS) >= 0.7 * PERIODS)
        # The larger model adds pure noise to the smaller one's forecast.
        errors = values[:, :1] - 0.2 * np.cumsum(values[:, 1:3] * [0, 1], axis=1)
        return [
            snoopcheck.pairwise(gains).better.any(),
            snoopcheck.pairwise(gains + 5 * UNIT * np.eye(1, 6)).better[0, 1],
            snoopcheck.pairwise(gains, test="giacomini_white").better.any(),
            snoopcheck.pairwise(errors, test="clark_west").better.any(),
            snoopcheck.fluctuation(values[:, 0], plan=plan).robust <= 0.05,
            snoopcheck.fluctuation(values[:, 0] + late, plan=plan).robust <= 0.05,
        ]

    rows = {noise: [alarms(*each) for each in samples(noise, runs)] for noise in NOISES}
    tests = ["Diebold–Mariano", "power", "Giacomini–White", "Clark–West", "fluctuation", "power"]
    show(["false alarms", *tests], rows)


def century(_: int) -> None:
    rules = snoopcheck.check_rules(DOW, criterion="sharpe")
    times = side_by_side(
        {
            "Reality Check": lambda: snoopcheck.check_rules(DOW),
            "overfitting": rules.overfitting,
        },
        rounds=1,
    )
    print(f"{rules.models:,} rules, {rules.periods:,} days; {machine()}")
    print(*(f"{name}: {taken:.1f} s" for name, taken in times.items()), sep="\n")
    print(f"ratio: {times['overfitting'] / times['Reality Check']:.2f}")


PARTS = {part.__name__: part for part in (winner, ranks, overfitting, one_pair, pairs, century)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--runs", type=int, default=1000)
    arguments = parser.parse_args()
    for name in arguments.parts:
        PARTS[name](arguments.runs)
