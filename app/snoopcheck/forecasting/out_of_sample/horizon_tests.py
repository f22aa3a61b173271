"""The p-values of one horizon, and their correction for a sweep."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import special

from snoopcheck.forecasting.out_of_sample.nulls import Problem, Statistics, lagged_correlation
from snoopcheck.forecasting.out_of_sample.r2 import OutOfSampleR2, f_statistic
from snoopcheck.report.histograms import shares_in_bins
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.p_values import share_at_or_above


@dataclass(frozen=True)
class SimulatedTest:
    """`pure` counts the replicates; `normalized` fits a normal curve to them, a poor fit for R²ₒ.

    `low` and `high` are the replicates' 5% and 95% points.
    """

    statistic: float
    pure: float
    normalized: float
    low: float
    high: float
    theoretical: float | None = None


@dataclass(frozen=True, eq=False)
class HorizonTests:
    """`no_relation` tests by "r2", "d", "f" and, for a series' own past, "autocorrelation".

    `no_gain` tests R²ₒ = 0 by the "shifted" distribution and, for the linear model, at the
    "break_even" signal. `start` is the row of the returns at which the first forecast sum begins.
    """

    horizon: int
    start: int
    fit: OutOfSampleR2
    no_relation: dict[str, SimulatedTest]
    no_gain: dict[str, SimulatedTest]
    null_r2: Floats = field(repr=False)
    break_even_r2: Floats | None = field(default=None, repr=False)


def horizon_tests(
    problem: Problem, fit: OutOfSampleR2, null: Statistics, even: Statistics | None
) -> HorizonTests:
    rows, width = problem.x.shape
    # F's table assumes independent outcomes, which overlapping ones are far from being.
    tabled = float(special.fdtrc(width, rows - width - 1, fit.f)) if problem.horizon == 1 else None
    no_relation = {
        "r2": _upper_tail(fit.r2, null.r2),
        "d": _upper_tail(fit.d, null.d),
        "f": _upper_tail(fit.f, f_statistic(null.in_sample_r2, rows, width), tabled),
    }
    if problem.predictors is None:
        no_relation["autocorrelation"] = _autocorrelation(problem, null.autocorrelation)
    no_gain = {"shifted": _upper_tail(fit.r2, null.r2 - null.true_r2)}
    if even is not None:
        no_gain["break_even"] = _upper_tail(fit.r2, even.r2)
    start = problem.lag + fit.first
    even_r2 = None if even is None else even.r2
    return HorizonTests(problem.horizon, start, fit, no_relation, no_gain, null.r2, even_r2)


def summary_row(tests: HorizonTests) -> dict[str, float | None]:
    rho, null = tests.no_relation.get("autocorrelation"), tests.no_relation["r2"]
    return {
        **tests.fit.to_frame().row(0, named=True),
        "autocorrelation": rho.statistic if rho else None,
        "autocorrelation_p": rho.theoretical if rho else None,
        "null_low": null.low,
        "null_high": null.high,
        "no_relation": null.pure,
        **{name: test.pure for name, test in tests.no_gain.items()},
    }


def distribution_rows(horizons: Sequence[HorizonTests]) -> list[dict[str, float]]:
    """Histograms of the simulated R²ₒ, at the horizon with the most evidence of a relation."""
    tests = min(horizons, key=lambda tests: tests.no_relation["r2"].pure)
    samples = {"no_relation": tests.null_r2, "break_even": tests.break_even_r2}
    edges, shares = shares_in_bins({name: r2 for name, r2 in samples.items() if r2 is not None})
    return [
        {"horizon": tests.horizon, "left": left, "right": right}
        | {name: float(heights[place]) for name, heights in shares.items()}
        for place, (left, right) in enumerate(pairwise(edges.tolist()))
    ]


def _upper_tail(
    observed: float, replicates: Floats, theoretical: float | None = None
) -> SimulatedTest:
    pure, spread = share_at_or_above(replicates, observed), replicates.std(ddof=1)
    normalized = special.ndtr((replicates.mean() - observed) / spread) if spread > 0 else pure
    low, high = np.quantile(replicates, [0.05, 0.95]).tolist()
    return SimulatedTest(observed, pure, float(normalized), low, high, theoretical)


def _autocorrelation(problem: Problem, replicates: Floats) -> SimulatedTest:
    """The two-sided p-value of the autocorrelation.

    Each tail is counted, since ρ̂ is biased low.
    """
    horizon, sums = problem.horizon, problem.sums[0]
    observed = lagged_correlation(sums, sums, horizon)
    overlap = 1 + (horizon - 1) * (2 * horizon - 1) / (3 * horizon)  # Bartlett's formula.
    theoretical = 2 * float(special.ndtr(-abs(observed) * math.sqrt(len(sums) / overlap)))
    up, down = _upper_tail(observed, replicates), _upper_tail(-observed, -replicates)
    pure = min(2 * min(up.pure, down.pure), 1.0)
    normalized = min(2 * min(up.normalized, down.normalized), 1.0)
    return SimulatedTest(observed, pure, normalized, up.low, up.high, theoretical)


def sweep_p_value(observed: list[float], replicates: list[Floats]) -> float:
    """How often the smallest p-value of any horizon is this small (Westfall and Young, 1993).

    Every horizon's replicates come from the same draws. The data are ranked among them like one
    more replicate; ranked outside, a record at any horizon would get a p-value of 0.
    """
    if len(observed) == 1:
        return share_at_or_above(replicates[0], observed[0])
    pooled = [np.append(column, value) for value, column in zip(observed, replicates, strict=True)]
    beaten = np.max([np.searchsorted(np.sort(column), column) for column in pooled], axis=0)
    return float(np.mean(beaten[:-1] >= beaten[-1]))
