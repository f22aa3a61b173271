"""How much of a test score is the luck of the split."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.forecasting import inputs
from snoopcheck.forecasting.charts import splits
from snoopcheck.forecasting.estimators import (
    Estimator,
    Linear,
    checked_estimator,
    fresh,
    map_with_progress,
    predictions,
)
from snoopcheck.forecasting.splitting.network import TanhNetwork
from snoopcheck.report.chart import Chart
from snoopcheck.report.viewable import Viewable
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.plan import default_block_length
from snoopcheck.stats.checks import whole_number

SplitScheme = Literal["interspersed", "blocks", "later"]
MOST_RUNS = 20_000
MOST_HELD_BACK_FORECASTS = 20_000_000
Measure = Literal["unexplained", "nmse"]

_PERCENTILES = (5, 25, 50, 75, 95)
_WARNINGS = {
    "interspersed": (
        "Test rows lie between training rows that may be much like them, so these errors can be "
        "smaller than those on future data. Block splits lessen that; only the later split tests "
        "on what came after."
    ),
    "blocks": (
        "Test blocks come from the same years as the training rows, so if the series changes over "
        "time these errors can be smaller than those on future data. The later split avoids that."
    ),
}


class Split(NamedTuple):
    """Row numbers. No row is in two sets; only the test set can hold one twice."""

    train: Integers
    validation: Integers
    test: Integers


@dataclass(frozen=True)
class Splitter:
    scheme: SplitScheme
    rows: int
    test: int
    validation: int
    block_length: int

    def draw(self, rng: np.random.Generator) -> Split:
        if self.scheme == "later":
            # At least half of the rows that could train do so.
            latest = self.rows - self.test
            cut = int(rng.integers((latest + self.validation + 1) // 2, latest + 1))
            test, rest = np.arange(cut, cut + self.test), np.arange(cut)
        else:
            # Blocks wrap around, so that every row is as likely to be tested.
            starts = rng.integers(self.rows, size=-(-self.test // self.block_length))
            test = (starts[:, None] + np.arange(self.block_length)).ravel()[: self.test] % self.rows
            rest = np.flatnonzero(np.bincount(test, minlength=self.rows) == 0)
        blocks = np.arange(len(rest)) // self.block_length
        turns = rng.permutation(int(blocks[-1]) + 1)[blocks]
        rest = rest[np.argsort(turns, kind="stable")]
        return Split(np.sort(rest[self.validation :]), np.sort(rest[: self.validation]), test)


@dataclass(frozen=True, eq=False)
class Errors:
    """Two measures of error, both 1 for a useless forecast: one entry a run, or an epoch.

    `unexplained` is 1 − R², R being the correlation of forecast and outcome, so it forgives a wrong
    level or scale. `nmse` is the mean squared error over the variance of all the outcomes.
    """

    unexplained: Floats
    nmse: Floats


class Run(NamedTuple):
    errors: tuple[float, float]
    held_back: Floats
    curves: dict[str, Errors]


@dataclass(frozen=True, eq=False)
class SplitData:
    """The rows that are split, and the inputs of those that are held back."""

    y: Floats
    x: Floats
    held_back: Floats

    def run(self, name: str, estimator: Estimator, split: Split, seed: int, curves: bool) -> Run:
        model = fresh(estimator, seed)
        if _takes_validation(model):
            validation = self.x[split.validation], self.y[split.validation]
            model.fit(self.x[split.train], self.y[split.train], validation=validation)
        else:
            rows = np.concatenate([split.train, split.validation])
            model.fit(self.x[rows], self.y[rows])
        label, variance = f"Estimator {name!r}", float(self.y.var())
        if np.ptp(self.y[split.test]) == 0:
            raise InputError("The outcome is constant in one of the test sets. Make them larger.")
        tested, later = predictions(label, model, self.x[split.test]), np.empty(0)
        if len(self.held_back):
            later = predictions(label, model, self.held_back.copy())
        staged = {}
        if curves and hasattr(model, "staged_predict"):
            for part, rows in split._asdict().items():
                y, stages = self.y[rows], model.staged_predict(self.x[rows])
                staged[part] = Errors(*np.array([_errors(y, f, variance) for f in stages]).T)
        return Run(_errors(self.y[split.test], tested, variance), later, staged)


def _takes_validation(model: Any) -> bool:
    try:
        return "validation" in inspect.signature(model.fit).parameters
    except ValueError:  # A compiled method may have no signature.
        return False


def _errors(y: Floats, forecasts: Floats, variance: float) -> tuple[float, float]:
    nmse = float(np.square(y - forecasts).mean() / variance)
    return 1 - (correlation(y, forecasts) or 0) ** 2, nmse


def correlation(left: Floats, right: Floats) -> float | None:
    """The correlation of two series, or None if either is constant."""
    if np.ptp(left) == 0 or np.ptp(right) == 0:
        return None
    products = (left - left.mean()) * (right - right.mean())
    return float(np.clip(products.mean() / (left.std() * right.std()), -1, 1))


class Ratios(NamedTuple):
    """One estimator's error over another's in each run, and the correlation of the two errors."""

    ratios: Floats
    correlation: float | None


@dataclass(frozen=True, eq=False)
class SplitBootstrap(Viewable):
    """The result of `split_bootstrap`. Each mapping has one entry for each estimator.

    Attributes
    ----------
    errors
        The test errors in each random split: `unexplained` (1 − R²) and `nmse`.
    fixed_split
        The same over repeated fits on the first split alone.
    learning_curves
        The first run's "train", "validation" and "test" errors by epoch, for estimators that have
        `staged_predict`.
    held_back
        Runs × rows: each run's forecasts of the rows that were held back.
    held_back_outcomes
        Those rows' outcomes.
    test, validation
        The number of rows in each test set and each validation set.
    block_length
        The length of the blocks in which rows were drawn.
    notes
        What a reader should know before trusting the result.
    """

    errors: dict[str, Errors] = field(repr=False)
    fixed_split: dict[str, Errors] = field(repr=False)
    learning_curves: dict[str, dict[str, Errors]] = field(repr=False)
    held_back: dict[str, Floats] = field(repr=False)
    held_back_outcomes: Floats = field(repr=False)
    test: int
    validation: int
    block_length: int
    notes: tuple[str, ...]

    def density(self, name: str = "network") -> dict[str, Floats]:
        """Quantiles "q05" to "q95" of estimator `name`'s forecasts of each held-back row."""
        forecasts = self.held_back[inputs.one_of("estimator", name, list(self.errors))]
        return {f"q{share:02}": np.percentile(forecasts, share, axis=0) for share in _PERCENTILES}

    def compare(
        self, name: str = "network", against: str = "linear", measure: Measure = "unexplained"
    ) -> Ratios:
        """The ratio of two estimators' test errors in each run, and the errors' correlation.

        Parameters
        ----------
        name, against
            The estimators in the numerator and in the denominator.
        measure
            The error: "unexplained" (1 − R²), or "nmse", the normalized mean squared error.
        """
        inputs.one_of("measure", measure, get_args(Measure))
        ours, theirs = (
            getattr(self.errors[inputs.one_of("estimator", each, list(self.errors))], measure)
            for each in (name, against)
        )
        floor = np.finfo(np.float64).eps  # Two perfect fits are equally good.
        ratios = np.maximum(ours, floor) / np.maximum(theirs, floor)
        return Ratios(ratios, correlation(ours, theirs))

    @property
    def verdict(self) -> str:
        """The finding in a sentence."""
        means = [f"{each.unexplained.mean():.3f} for {name}" for name, each in self.errors.items()]
        return f"Over the random splits, the mean 1 − R² on the test set is {', '.join(means)}."

    def to_frame(self) -> pl.DataFrame:
        """The result's main table, as a polars frame."""
        return side_by_side(self.errors)

    def _chart(self) -> Chart:
        last, outcomes = list(self.errors)[-1], self.held_back_outcomes
        density = self._density(last, range(len(outcomes))) if len(outcomes) else pl.DataFrame()
        return splits(self.to_frame(), side_by_side(self.fixed_split), self._curves(), density)

    def _curves(self) -> pl.DataFrame:
        """The last estimator's that has any, by `epoch`."""
        curves = side_by_side(next(reversed(self.learning_curves.values()), {}))
        return curves.select(pl.int_range(1, pl.len() + 1).alias("epoch"), pl.all())

    def _density(self, name: str, periods: Sequence[object]) -> pl.DataFrame:
        return pl.DataFrame(
            {"period": periods, "outcome": self.held_back_outcomes, **self.density(name)}
        )


def side_by_side(errors: Mapping[str, Errors]) -> pl.DataFrame:
    """A column for each name and measure."""
    return pl.DataFrame(
        {f"{n}_{m}": v for n, each in errors.items() for m, v in vars(each).items()}
    )


def split_bootstrap(
    y: Any,
    x: Any,
    estimators: Mapping[str, Estimator] | None = None,
    *,
    runs: int = 200,
    fixed_runs: int | None = None,
    scheme: SplitScheme = "interspersed",
    test: int | None = None,
    validation: int | None = None,
    block_length: int | None = None,
    hold_back: int = 0,
    seed: int = 0,
    threads: int | None = None,
    progress: inputs.Progress | None = None,
) -> SplitBootstrap:
    """Show how much a test error depends on the split into training, validation and test rows.

    Each estimator is fitted and tested on many random splits. It is then fitted many times on the
    first split alone, which shows the spread that its own randomness adds.

    Parameters
    ----------
    y
        The n outcomes, in time order.
    x
        The n × k inputs.
    estimators
        Objects with `fit` and `predict`, by name. The default is a `Linear` "linear" and a
        `TanhNetwork` "network". One whose `fit` takes ``validation=(x, y)`` gets those rows
        separately; any other is fitted on the training and validation rows together.
    runs
        How many random splits to draw.
    fixed_runs
        How many times to refit on the first split. By default a quarter of `runs`.
    scheme
        Where the test rows lie: "interspersed" among the others, in "blocks", or "later" than all
        training rows. Only the last measures the error on future data.
    test, validation
        The number of rows in each set. By default a quarter of the rows each.
    block_length
        The length of the blocks in which rows are drawn. For "blocks" it is estimated by default.
    hold_back
        How many of the last rows to keep out of every set, and to forecast in every run.
    seed
        Fixes the random draws, so that a result can be repeated.
    threads
        How many threads to use. By default SNOOPCHECK_THREADS, or else every core. The result does
        not depend on it.
    progress
        Called with the number of steps done and their total.

    Returns
    -------
    SplitBootstrap
        Each estimator's test errors over the runs.

    References
    ----------
    LeBaron, B. and Weigend, A. S. (1998). A bootstrap evaluation of the effect of data splitting
        on financial time series. IEEE Transactions on Neural Networks 9, 213-220.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).standard_normal((2, 400))
    >>> result = split_bootstrap(x + noise, x, {"linear": Linear()}, runs=20)
    >>> result.errors["linear"].nmse.shape
    (20,)
    """
    outcome, columns = inputs.series("y", y), inputs.beside(y, "x", x)
    models = _checked_estimators(estimators)
    runs, seed = whole_number("runs", runs, 2, MOST_RUNS), inputs.checked_seed(seed)
    fixed_runs = max(runs // 4, 2) if fixed_runs is None else fixed_runs
    fixed_runs = whole_number("fixed_runs", fixed_runs, 0, MOST_RUNS)
    most_held = min(len(outcome), MOST_HELD_BACK_FORECASTS // runs)
    rows = len(outcome) - whole_number("hold_back", hold_back, 0, most_held)
    splitter = _splitter(scheme, outcome[:rows], len(columns.names), test, validation, block_length)
    inputs.require_independent_inputs(columns, rows)
    patterns = SplitData(outcome[:rows], columns.values[:rows], columns.values[rows:])

    def run(task: tuple[bool, int]) -> dict[str, Run]:
        fixed, index = task
        split = splitter.draw(np.random.default_rng([seed, 0, 0 if fixed else index]))
        state = int(np.random.default_rng([seed, 1 + fixed, index]).integers(2**32))
        return {
            name: patterns.run(name, model, split, state, curves=task == (False, 0))
            for name, model in models.items()
        }

    tasks = [(False, index) for index in range(runs)] + [(True, i) for i in range(fixed_runs)]
    done = map_with_progress(run, tasks, threads, progress)

    def errors(part: list[dict[str, Run]]) -> dict[str, Errors]:
        return {n: Errors(*np.array([each[n].errors for each in part]).T) for n in models if part}

    return SplitBootstrap(
        errors(done[:runs]),
        errors(done[runs:]),
        {name: first.curves for name, first in done[0].items() if first.curves},
        {name: np.array([each[name].held_back for each in done[:runs]]) for name in models},
        outcome[rows:],
        splitter.test,
        splitter.validation,
        splitter.block_length,
        (_WARNINGS[scheme],) if scheme in _WARNINGS else (),
    )


def _checked_estimators(estimators: Mapping[str, Estimator] | None) -> Mapping[str, Estimator]:
    if estimators is None:
        return {"linear": Linear(), "network": TanhNetwork()}
    if not isinstance(estimators, Mapping) or not estimators:
        raise InputError("Give the estimators by name, as in {'linear': Linear()}.")
    return {name: checked_estimator(f"Estimator {name!r}", e) for name, e in estimators.items()}


def _splitter(
    scheme: SplitScheme,
    y: Floats,
    width: int,
    test: int | None,
    validation: int | None,
    block_length: int | None,
) -> Splitter:
    inputs.one_of("split scheme", scheme, get_args(SplitScheme))
    rows, quarter = len(y), max(len(y) // 4, 3)
    test = quarter if test is None else whole_number("test", test, 3)
    validation = quarter if validation is None else whole_number("validation", validation, 3)
    training = (width + 2) * (2 if scheme == "later" else 1)
    if test + validation + training > rows:
        raise InputError(
            f"{test:,} test, {validation:,} validation and at least {training:,} training rows "
            f"do not fit into the {rows:,} that are split. Make the sets smaller."
        )
    if block_length is None:
        block_length = 1
        if scheme == "blocks":
            block_length = min(int(default_block_length(rows, whole=True, series=y)), test)
    elif scheme == "interspersed":
        raise InputError("The interspersed split has no blocks. Use the blocks or later scheme.")
    length = whole_number("block_length", block_length, 1, test)
    return Splitter(scheme, rows, test, validation, length)
