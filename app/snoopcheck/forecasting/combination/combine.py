"""Walk through time, estimating weights from the outcomes known so far."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.forecasting import charts, inputs
from snoopcheck.forecasting.combination.screening import Screen, Screening, how_many
from snoopcheck.forecasting.combination.weights import (
    FITTED,
    SIMPLE,
    Prior,
    TooFewRows,
    Training,
    Weights,
)
from snoopcheck.report.chart import Chart
from snoopcheck.report.viewable import Viewable
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.defaults import DEFAULT_MCS_ALPHA

Method = Literal[
    "equal",
    "median",
    "trimmed_mean",
    "least_squares",
    "no_intercept",
    "sum_to_one",
    "non_negative",
    "inverse_mse",
    "inverse_rank",
    "probability_best",
    "shrinkage",
    "g_prior",
]
Window = Literal["fixed", "rolling", "expanding"]
METHODS: tuple[Method, ...] = get_args(Method)
_LINEAR = SIMPLE | FITTED
UNFITTED = ("equal", "median", "trimmed_mean", "inverse_mse", "inverse_rank", "probability_best")


@dataclass(frozen=True, eq=False)
class Combination(Viewable):
    """The result of `combine`. Each mapping has one entry for each combination scheme.

    Attributes
    ----------
    models
        The names of the K forecasts.
    first
        The first row that was forecast out of sample.
    mse
        Each scheme's mean squared error over the rows from `first` on.
    model_mse
        The same for each single forecast, shape (K,).
    notes
        What a reader should know before trusting the result.
    forecasts
        Each scheme's combined forecasts of the rows from `first` on.
    refits
        The rows at which new weights take effect.
    weights
        Each scheme's weights, refits × K. The median and the trimmed mean have none.
    intercepts
        Each scheme's intercept at each refit.
    kept
        Refits × K: which forecasts passed the screen.
    """

    models: tuple[str, ...]
    first: int
    mse: dict[str, float]
    model_mse: Floats
    notes: tuple[str, ...]
    forecasts: dict[str, Floats] = field(repr=False)
    refits: Integers = field(repr=False)
    weights: dict[str, Floats] = field(repr=False)
    intercepts: dict[str, Floats] = field(repr=False)
    kept: np.typing.NDArray[np.bool_] = field(repr=False)

    @property
    def verdict(self) -> str:
        """The finding in a sentence."""
        best = min(self.mse, key=self.mse.__getitem__)
        return (
            f"Out of sample, {best} has the lowest mean squared error of the schemes, "
            f"{self.mse[best]:.4g}. The best single forecast has {self.model_mse.min():.4g}."
        )

    def to_frame(self) -> pl.DataFrame:
        """The result's main table, as a polars frame."""
        table = pl.DataFrame({"scheme": list(self.mse), "mse": list(self.mse.values())})
        return table.sort("mse", maintain_order=True)

    def _chart(self) -> Chart:
        members = pl.DataFrame({"model": self.models, "mse": self.model_mse})
        return charts.mean_squared_errors(self.to_frame(), members, "Mean squared error")


def combine(
    y: Any,
    forecasts: Any,
    methods: Method | Iterable[Method] | None = None,
    *,
    train: int,
    window: Window = "expanding",
    horizon: int = 1,
    refit_every: int = 1,
    toward_static: float = 0.0,
    screen: Screen | None = None,
    keep: float = 0.5,
    drop_best: float = 0.0,
    parameters: Any = None,
    alpha: float = DEFAULT_MCS_ALPHA,
    clusters: int | None = None,
    trim: float = 0.1,
    prior: Any = None,
    precision: Any = None,
    g: float = 1.0,
    max_weight_error: float = 1.0,
    seed: int = 0,
    progress: inputs.Progress | None = None,
) -> Combination:
    """Combine several forecasts of one series, with weights estimated from the past alone.

    The weights for row t use outcomes up to row t − `horizon`, so every error is out of sample.

    Parameters
    ----------
    y
        The n outcomes, in time order.
    forecasts
        The n × K forecasts of `y`: an array, a frame, or a mapping of names to series.
    methods
        One or several combination schemes, such as "equal", "inverse_mse" or "non_negative". By
        default all are tried.
    train
        How many outcomes the first weights are estimated from.
    window
        Which outcomes later weights use: the first `train` ("fixed"), the latest `train`
        ("rolling") or all ("expanding").
    horizon
        How many rows ahead the forecasts were made.
    refit_every
        How many rows pass before the weights are estimated again.
    toward_static
        With a rolling window, shrink its changing weights this share of the way toward static ones:
        those that the same scheme estimates from all outcomes known at the time.
    screen
        Drop poor forecasts before each fit: by "mse", "mae", "aic" or "bic", or outside the
        "confidence_set".
    keep
        The share of forecasts that a screen keeps, other than the confidence set.
    drop_best
        Also drop this share of the best forecasts, which may owe their place to overfitting. Any
        share above 0 drops at least one. They are ranked as the screen ranks, or else by "mse".
    parameters
        For the "aic" and "bic" screens, how many parameters each forecast's model estimated.
    alpha
        The level of the "confidence_set" screen.
    clusters
        Group the forecasts into this many clusters by the correlation of their errors, and combine
        the clusters' means.
    trim
        The share of forecasts that "trimmed_mean" drops at each end. Any share above 0 drops at
        least one at each end, if there are three forecasts or more.
    prior
        The weights that "shrinkage" and "g_prior" shrink toward. By default they are equal.
    precision
        The prior precision of "shrinkage": a number, or a K × K matrix.
    g
        How strongly "g_prior" shrinks: it keeps 1 / (1 + g) of the distance from the prior.
    max_weight_error
        Least squares stays at the prior in any direction whose standard error is above this, so
        that collinear forecasts get no wild weights.
    seed
        Fixes the resamples of the "confidence_set" screen.
    progress
        Called with the number of steps done and their total.

    Returns
    -------
    Combination
        Each scheme's forecasts, weights and mean squared error.

    References
    ----------
    Bates, J. M. and Granger, C. W. J. (1969). The combination of forecasts. Operational Research
        Quarterly 20, 451-468.
    Sheppard, K. (2014). The Econometrics of Predictability. Lecture slides, University of Oxford.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> y = rng.standard_normal(200)
    >>> forecasts = y[:, None] + rng.standard_normal((200, 3))
    >>> result = combine(y, forecasts, ["equal", "inverse_mse"], train=50)
    >>> bool(result.mse["equal"] < result.model_mse.min())
    True
    """
    outcome, (names, values) = inputs.series("y", y), inputs.beside(y, "forecasts", forecasts)
    if len(names) < 2:
        raise InputError("Combining needs at least two forecasts, and there is one.")
    chosen: list[str] = inputs.some_of("method", METHODS if methods is None else methods, METHODS)
    train, horizon = whole_number("train", train, 3), whole_number("horizon", horizon, 1)
    step, trim = whole_number("refit_every", refit_every, 1), inputs.number("trim", trim, 0, 0.5)
    first = inputs.first_forecast(len(outcome), train, horizon)
    if inputs.one_of("window", window, get_args(Window)) == "fixed":
        step = len(outcome)
    refits = np.arange(first, len(outcome), min(step, len(outcome)))
    beliefs = Prior.checked(names, prior, precision, g, max_weight_error)
    screening = Screening(names, screen, keep, drop_best, parameters, alpha, seed, clusters)
    share = inputs.number("toward_static", toward_static, 0, 1)
    check_shrinking(share, window)
    windows = [window, "expanding"] if share else [window]
    for kind in windows:
        reading = (min(step, len(outcome)), len(outcome)) if kind == "expanding" else (train, train)
        screening.check_size(chosen, len(refits), *reading)

    done = count(1)
    job = _Job(outcome, names, values, refits, step, beliefs, screening, trim, methods is not None)

    def walk(kind: str, schemes: list[str]) -> Combination:
        stops = (refits - horizon + 1).tolist()
        spans = [(0 if kind == "expanding" else stop - train, stop) for stop in stops]
        total = len(refits) * len(windows)
        return _walk(job, schemes, spans, lambda: progress and progress(next(done), total))

    found = walk(window, chosen)
    return _shrunk(found, walk("expanding", list(found.mse)), share, outcome) if share else found


def check_shrinking(toward_static: float, window: str) -> None:
    if toward_static and window != "rolling":
        raise InputError(
            f"toward_static shrinks the weights of a rolling window, and the window is {window}. "
            "Set window to rolling."
        )


class _Job(NamedTuple):
    outcome: Floats
    names: tuple[str, ...]
    values: Floats
    refits: Integers
    step: int
    beliefs: Prior
    screening: Screening
    trim: float
    schemes_named: bool


def _walk(
    job: _Job, chosen: list[str], spans: list[tuple[int, int]], after_fit: Callable[[], object]
) -> Combination:
    outcome, names, values, refits, step, beliefs, screening, trim, schemes_named = job
    first, counts = int(refits[0]), set()
    combined = {method: np.empty(len(outcome)) for method in chosen}
    weights = {m: np.empty((len(refits), len(names))) for m in chosen if m in _LINEAR}
    intercepts = {method: np.zeros(len(refits)) for method in weights}
    kept, notes, held = np.ones((len(refits), len(names)), dtype=bool), [], Counter[str]()
    errors = outcome[:, None] - values
    for index, training in enumerate(_trainings(outcome, errors, spans, screening)):
        rows, pooling = slice(int(refits[index]), int(refits[index]) + step), training.pooling
        coming = values[rows] if pooling is None else values[rows] @ pooling
        pooled_beliefs = beliefs.pooled(pooling)
        if pooling is not None:
            kept[index] = pooling.any(axis=1)
        for method in list(combined):
            if method not in _LINEAR:
                combined[method][rows] = trimmed_mean(coming, trim if method != "median" else 0.5)
                continue
            try:
                found = _LINEAR[method](training, pooled_beliefs)
            except TooFewRows as error:
                if schemes_named:
                    raise InputError(f"{method}: {error}") from None
                notes.append(f"{method} was left out. {error}")
                del combined[method], weights[method], intercepts[method], held[method]
                continue
            combined[method][rows] = found.intercept + coming @ found.values
            weights[method][index] = found.values if pooling is None else pooling @ found.values
            intercepts[method][index] = found.intercept
            held[method] += found.held
        counts.add(coming.shape[1])
        after_fit()

    if "trimmed_mean" in combined:
        notes += _coincidences(counts, trim)
    if undecided := [method for method, fits in held.items() if fits]:
        notes.append(
            f"Some forecasts are too nearly collinear for {', '.join(undecided)} to tell them "
            f"apart, in up to {max(held.values()):,} of {len(refits):,} fits. In those directions "
            "the weights stay at the prior."
        )
    paths = {method: path[first:] for method, path in combined.items()}
    mse, model_mse = _mse(outcome[first:], paths), np.square(errors[first:]).mean(axis=0)
    return Combination(
        names, first, mse, model_mse, tuple(notes), paths, refits, weights, intercepts, kept
    )


def _mse(outcome: Floats, paths: dict[str, Floats]) -> dict[str, float]:
    return {method: float(np.square(outcome - path).mean()) for method, path in paths.items()}


def _shrunk(dynamic: Combination, static: Combination, share: float, y: Floats) -> Combination:
    def mixed(field: str) -> dict[str, Floats]:
        own, toward = getattr(dynamic, field), getattr(static, field)
        return {method: (1 - share) * own[method] + share * toward[method] for method in own}

    paths = mixed("forecasts")
    return replace(
        dynamic,
        mse=_mse(y[dynamic.first :], paths),
        forecasts=paths,
        weights=mixed("weights"),
        intercepts=mixed("intercepts"),
        kept=dynamic.kept | static.kept,
    )


def _trainings(
    y: Floats, errors: Floats, spans: list[tuple[int, int]], screening: Screening
) -> Iterator[Training]:
    everyone = groups = Training(y, errors)
    for span in spans:
        everyone.move(*span)
        pooling = screening.pooling(everyone)
        if pooling is not None and (
            groups.pooling is None or not np.array_equal(pooling, groups.pooling)
        ):
            groups = Training(y, errors, pooling)
        groups.move(*span)
        yield groups


def trimmed_mean(forecasts: Floats, share: float) -> Floats:
    """Along the last axis, without NaN and that share at either end. A half leaves the median."""
    ordered, means = np.sort(forecasts), np.full(forecasts.shape[:-1], np.nan)
    counts = np.count_nonzero(~np.isnan(ordered), axis=-1)
    for members in np.unique(counts[counts > 0]).tolist():
        cut = _cut(members, share)
        means[counts == members] = ordered[counts == members][:, cut : members - cut].mean(axis=1)
    return means


def _cut(members: int, share: float) -> int:
    return min(how_many(share, members), (members - 1) // 2)


def _coincidences(counts: set[int], trim: float) -> list[str]:
    """A note if the trimmed mean was another scheme in every fit."""
    few = f"With {' or '.join(map(str, sorted(counts)))} forecasts and a trim of {trim:g}"
    if not any(_cut(members, trim) for members in counts):
        return [f"{few}, trimmed_mean drops none, so it is the same as equal."]
    if all(_cut(members, trim) == _cut(members, 0.5) for members in counts):
        return [f"{few}, trimmed_mean is the same as median."]
    return []


def ensemble(
    scheme: str,
    values: Floats,
    training: Training,
    fits: Sequence[tuple[int, int, int]],
    prior: Prior,
    trim: float,
) -> tuple[Floats, Floats | None]:
    """A panel's cases × P combined forecasts, and the latest weights if the scheme has any.

    `values` are cases × P × members, with NaN for a gap, and quantiles join level by level. Each of
    the `fits` has the start and the stop of its training cases, and the first case that it serves.
    Earlier cases get equal weights.
    """
    if scheme in ("median", "trimmed_mean"):
        return trimmed_mean(values, 0.5 if scheme == "median" else trim), None
    members = values.shape[2]
    found = Weights(np.full(members, 1 / members))
    combined = _weighted(values, found)
    ends: Integers = np.array([*(first for _, _, first in fits[1:]), len(values)])
    for (start, stop, first), end in zip(fits, ends, strict=True):
        training.move(start, stop)
        found = _LINEAR[scheme](training, prior)
        combined[first:end] = _weighted(values[first:end], found)
    return combined, found.values


def _weighted(values: Floats, weights: Weights) -> Floats:
    """Where members are missing, the others share their weight, equally if they have none."""
    made = ~np.isnan(values)
    own = np.where((made @ weights.values)[..., None] == 0, made, made * weights.values)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(values * own, axis=2) / own.sum(axis=2)
    return np.where(made.all(axis=2), weights.intercept + values @ weights.values, mean)
