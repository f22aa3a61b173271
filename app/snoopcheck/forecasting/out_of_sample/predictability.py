"""Two questions about returns: is there a relation, and does a forecast gain from it?"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise, starmap, zip_longest
from typing import Any, get_args

import numpy as np
import polars as pl
from scipy import special

from snoopcheck.errors import InputError
from snoopcheck.forecasting import charts, inputs
from snoopcheck.forecasting.estimators import Estimator, map_with_progress
from snoopcheck.forecasting.out_of_sample.nulls import (
    Draws,
    NullScheme,
    Problem,
    Statistics,
    draw,
    lagged_correlation,
    volatility_clusters,
)
from snoopcheck.forecasting.out_of_sample.r2 import (
    OutOfSampleR2,
    checked_refits,
    f_statistic,
    out_of_sample_r2,
)
from snoopcheck.report.chart import Chart
from snoopcheck.report.histograms import shares_in_bins
from snoopcheck.report.viewable import Viewable
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.p_values import share_at_or_above
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.diebold_mariano import robust_p_values
from snoopcheck.tables.options import option
from snoopcheck.words import shown_p

MOST_HORIZONS = 100
MOST_REPLICATES = 100_000
MOST_STEPS = 10**10
MOST_REFITS = 10**6
# Replicates that share a random stream. Fixed, so that the threads cannot matter.
_BATCH = 20
_LEVELS_BELOW = 60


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


@dataclass(frozen=True, eq=False)
class Predictability(Viewable):
    """The result of `predictability`.

    Attributes
    ----------
    horizons
        The statistics and tests at each horizon.
    no_relation
        The p-value of "the predictors are unrelated to the returns", allowing for all horizons.
    no_gain
        The p-value of "the model forecasts no better than the historical mean", likewise. It is the
        larger of the shifted and the break-even tests' p-values. For an `estimator`, the robust
        test of its squared errors against the mean's takes the place of the second.
    scheme, draws, replicates
        How the null distribution was simulated, as in `predictability`.
    notes
        What a reader should know before trusting the result.
    """

    horizons: tuple[HorizonTests, ...]
    no_relation: float
    no_gain: float
    scheme: NullScheme
    draws: Draws
    replicates: int
    notes: tuple[str, ...]

    def answers(self, alpha: float = DEFAULT_ALPHA) -> tuple[str, str]:
        """Both tests' verdicts at the level `alpha`, each as a question and its answer."""
        count = len(self.horizons)
        sweep = f", allowing for {count} horizons" if count > 1 else ""
        relation, gain = (shown_p(p, self.replicates) for p in (self.no_relation, self.no_gain))
        related = "Yes" if self.no_relation <= alpha else "No relation is shown"
        gains = "Yes" if self.no_gain <= alpha else "No gain is shown"
        caveat = ""
        if self.no_relation <= alpha < self.no_gain:
            caveat = " A relation can be real and yet too weak to repay estimating it."
        return (
            f"Are the inputs related to the outcome? {related} ({relation}{sweep}).",
            f"Does the model forecast better than the historical mean? {gains} "
            f"({gain}{sweep}).{caveat}",
        )

    @property
    def verdict(self) -> str:
        """The finding in a sentence."""
        return " ".join(self.answers())

    def to_frame(self) -> pl.DataFrame:
        """The result's main table, as a polars frame."""
        return pl.DataFrame([summary_row(tests) for tests in self.horizons])

    def _chart(self) -> Chart:
        bins = pl.DataFrame(distribution_rows(self.horizons))
        return charts.predictability(self.to_frame(), bins)

    @property
    def p_value(self) -> float:
        """That of `no_gain`, which decides whether the forecast is of use."""
        return self.no_gain


def predictability(
    returns: Any,
    predictors: Any = None,
    *,
    horizons: int | Iterable[int] = 1,
    min_train: int = 50,
    scheme: NullScheme | None = None,
    draws: Draws | None = None,
    replicates: int = 1000,
    seed: int = 0,
    estimator: Estimator | None = None,
    refit_every: int = 1,
    threads: int | None = None,
    progress: inputs.Progress | None = None,
) -> Predictability:
    """Test whether returns can be predicted, and whether a forecast gains from that.

    There are two null hypotheses: that the predictors are unrelated to the returns, and that the
    out-of-sample R² is at most 0. A relation can be real and yet too weak to repay estimating it.

    Parameters
    ----------
    returns
        The n one-period returns. At each horizon, their overlapping sums are forecast.
    predictors
        One predictor, or n × k. Row t must be known before returns[t]. By default the predictor is
        the previous sum of as many returns.
    horizons
        One or several numbers of periods to sum over. The p-values allow for trying them all.
    min_train
        How many rows the first model is fitted on.
    scheme
        What the null distribution draws afresh: one series for both outcomes and inputs ("joint",
        the default), the "inputs", the "outcomes", or both independently ("separate"). With
        `predictors` it is always "outcomes".
    draws
        How returns are drawn: "resampled", "normal", or the same returns with random "signs". The
        last keeps their changing volatility, and is the default where volatility clusters.
    replicates
        How many series to draw.
    seed
        Fixes the random draws, so that a result can be repeated.
    estimator
        Any object with `fit` and `predict`, in place of the linear model.
    refit_every
        How many rows pass before a copy of the `estimator` is fitted again.
    threads
        How many threads to use. By default SNOOPCHECK_THREADS, or else every core. The result does
        not depend on it.
    progress
        Called with the number of steps done and their total.

    Returns
    -------
    Predictability
        Both p-values, and the tests at each horizon.

    References
    ----------
    Gingras, F., Bengio, Y. and Nadeau, C. (2002). On out-of-sample statistics for time-series.
        CIRANO 2002s-51.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).standard_normal((2, 300))
    >>> predictability(x + noise, x, replicates=100).no_relation < 0.05
    True
    """
    series = inputs.series("returns", returns)
    given = None if predictors is None else inputs.beside(returns, "predictors", predictors)
    null_scheme = checked_scheme(scheme, given is not None)
    replicates = whole_number("replicates", replicates, 20, MOST_REPLICATES)
    seed, min_train = inputs.checked_seed(seed), whole_number("min_train", min_train, 3)
    refit_every = checked_refits(estimator, refit_every)
    values = None if given is None else given.values
    lengths = checked_horizons(horizons, len(series), min_train, given is None)
    refuse_levels(series)
    kind, notes = _checked_draws(draws, series)
    problems = [
        Problem(series, values, horizon, min_train + horizon - 1, kind, estimator, refit_every)
        for horizon in lengths
    ]
    _check_size(problems, replicates)
    names, fits = given.names if given else ("past return",), []
    fit_on = partial(out_of_sample_r2, estimator=estimator, refit_every=refit_every)
    for each in problems:
        x = dict(zip(names, each.x.T, strict=True))
        fits.append(fit_on(each.y, x, each.horizon, min_train))

    def batch(start: int) -> list[list[Floats]]:
        rng, count = np.random.default_rng([seed, start]), min(_BATCH, replicates - start)
        drawn = draw(series, kind, count, rng)
        others = draw(series, kind, count, rng) if null_scheme == "separate" else drawn
        return [
            [problem.unrelated(null_scheme, drawn, others) for problem in problems],
            [problem.breaking_even(drawn) for problem in problems if estimator is None],
        ]

    batches = map_with_progress(batch, range(0, replicates, _BATCH), threads, progress)
    nulls, evens = (
        [Statistics.of(list(parts)) for parts in zip(*side, strict=True)]
        for side in zip(*batches, strict=True)
    )
    observed = [fit.r2 for fit in fits]
    no_gain = sweep_p_value(observed, [null.r2 - null.true_r2 for null in nulls])
    if evens:
        no_gain = max(no_gain, sweep_p_value(observed, [even.r2 for even in evens]))
    else:
        no_gain = max(no_gain, _robust_gain(fits, replicates, seed))
    tests = starmap(horizon_tests, zip_longest(problems, fits, nulls, evens))
    no_relation = sweep_p_value(observed, [null.r2 for null in nulls])
    return Predictability(tuple(tests), no_relation, no_gain, null_scheme, kind, replicates, notes)


def _robust_gain(fits: list[OutOfSampleR2], replicates: int, seed: int) -> float:
    """The p-value of "no smaller squared errors than the mean", with Bonferroni's correction."""

    def p_value(fit: OutOfSampleR2) -> float:
        saved, usual = fit._saved, Plan(len(fit.outcomes)).block_length
        plan = Plan(len(saved), replicates, max(usual, min(fit.horizon, len(saved) / 2)), seed=seed)
        return float(robust_p_values(saved[:, None], plan, one_sided=True)[0])

    return min(len(fits) * min(map(p_value, fits)), 1.0)


def refuse_levels(series: Floats) -> None:
    """Any model beats the historical mean of a price, so the test would say nothing."""
    if series.min() <= 0 or np.ptp(series) == 0:
        return
    scaled = series / series.max()
    # Von Neumann's ratio is about 2 for independent values, and 12/n for a random walk.
    if np.mean(np.diff(scaled) ** 2) < min(_LEVELS_BELOW / len(series), 0.5) * scaled.var():
        raise InputError(
            "These look like prices or other levels: each value is close to the one before, so any "
            f"model would beat their mean. Forecast their returns with {option('log_returns')}, "
            "or give returns or changes."
        )


def _checked_draws(draws: Draws | None, returns: Floats) -> tuple[Draws, tuple[str, ...]]:
    if draws is not None:
        inputs.one_of("kind of draws", draws, get_args(Draws))
    if draws == "signs" or not volatility_clusters(returns):
        return draws or "resampled", ()
    if draws is None:
        return "signs", ("The volatility clusters, so the null keeps it and draws only signs.",)
    return draws, (
        "The volatility clusters, and these draws lose that, so the p-values can be far too "
        "small. The draws 'signs' keep it.",
    )


def checked_scheme(scheme: NullScheme | None, has_predictors: bool) -> NullScheme:
    if scheme is None:
        return "outcomes" if has_predictors else "joint"
    inputs.one_of("null scheme", scheme, get_args(NullScheme))
    if has_predictors and scheme != "outcomes":
        raise InputError(
            f"The {scheme} scheme draws the inputs from the returns, so it suits only a series' "
            "own past. With predictors, use the outcomes scheme."
        )
    return scheme


def checked_horizons(horizons: Any, rows: int, min_train: int, own_past: bool) -> list[int]:
    listed = list(horizons) if isinstance(horizons, Iterable) else [horizons]
    whole_number("The number of horizons", len(listed), 1, MOST_HORIZONS)
    checked = sorted({whole_number("A horizon", horizon, 1) for horizon in listed})
    # The input's sum, the wait for the last training outcome, and the forecast sum.
    needed = min_train + (3 if own_past else 2) * checked[-1]
    if needed > rows:
        raise InputError(
            f"Horizon {checked[-1]:,} with {min_train:,} training rows needs at least {needed:,} "
            f"returns, and there are {rows:,}. Shorten the horizon or the training span."
        )
    return checked


def _check_size(problems: list[Problem], replicates: int) -> None:
    rows, width = problems[0].x.shape
    work, most, unit = rows * width**2, MOST_STEPS, "rows × inputs²"
    if problems[0].estimator is not None:
        work, most, unit = -(-rows // problems[0].refit_every), MOST_REFITS, "refits"
    total = work * len(problems) * replicates
    if total > most:
        raise InputError(
            f"Horizons × replicates × {unit} comes to {total:,}, and the limit is {most:,}. "
            "Lower one of them."
        )
