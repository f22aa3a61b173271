"""The weights of each linear scheme, from one training span."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import linalg, optimize

from snoopcheck.errors import InputError
from snoopcheck.forecasting import inputs
from snoopcheck.stats.arrays import Floats

_TIE = 1e-12
# Forecasts are often stored in single precision, so an average of others is exact only to this.
_COLLINEAR = 1e-6
_TWIN_RIDGE = 1e-5


class Training:
    """A span of outcomes and of K forecasts' errors. A growing span only reads its new rows.

    The forecasts may be pooled into groups: `pooling` is K × G, with columns that sum to 1.
    """

    def __init__(self, y: Floats, errors: Floats, pooling: Floats | None = None) -> None:
        self._y, self._errors, self.pooling = y, errors, pooling
        self.count = (errors if pooling is None else pooling).shape[1]
        self._start = self._stop = 0
        self._tallies: dict[str, tuple[int, Floats]] = {}

    def move(self, start: int, stop: int) -> None:
        if start != self._start:
            # Starting afresh, because subtracting a huge old error would ruin the small ones.
            self._tallies.clear()
        self._start, self._stop = start, stop

    @property
    def rows(self) -> int:
        return self._stop - self._start

    @property
    def errors(self) -> Floats:
        return self._errors_from(self._start)

    @property
    def mse(self) -> Floats:
        def add(total: Floats, y: Floats, errors: Floats) -> Floats:
            return np.asarray(total + np.square(errors).sum(axis=0))

        return self._tally("squares", np.zeros(self.count), add) / self.rows

    @property
    def wins(self) -> Floats:
        """The share of rows in which each forecast was closest. Ties are split."""

        def add(total: Floats, y: Floats, errors: Floats) -> Floats:
            misses = np.abs(errors)
            best = misses <= misses.min(axis=1, keepdims=True) * (1 + _TIE)
            return np.asarray(total + (best / best.sum(axis=1, keepdims=True)).sum(axis=0))

        return self._tally("wins", np.zeros(self.count), add) / self.rows

    @property
    def factor(self) -> Floats:
        """R of the QR factors of [1, y, errors]. Without its first row, that of the centred data.

        Least squares on these few rows equals least squares on the span, and no digits are lost
        to squaring.
        """

        def add(triangle: Floats, y: Floats, errors: Floats) -> Floats:
            new = np.column_stack([np.ones(len(y)), y, errors])
            return inputs.triangular_factor(np.vstack([triangle, new]))

        return self._tally("factor", np.empty((0, self.count + 2)), add)

    def _errors_from(self, start: int) -> Floats:
        errors = self._errors[start : self._stop]
        return errors if self.pooling is None else errors @ self.pooling

    def _tally(
        self, name: str, empty: Floats, add: Callable[[Floats, Floats, Floats], Floats]
    ) -> Floats:
        reached, value = self._tallies.get(name, (self._start, empty))
        if reached < self._stop:
            value = add(value, self._y[reached : self._stop], self._errors_from(reached))
            self._tallies[name] = self._stop, value
        return value


def ranks(values: Floats) -> Floats:
    """Ranks from 1, smallest first. Values that only rounding separates share their mean rank."""
    ordered, slack = np.sort(values), _TIE * np.abs(values)
    below = np.searchsorted(ordered, values - slack, side="left")
    return np.asarray((below + np.searchsorted(ordered, values + slack, side="right") + 1) / 2)


class TooFewRows(InputError):
    """Least squares would fit the training span exactly."""


class Weights(NamedTuple):
    values: Floats
    intercept: float = 0.0
    held: bool = False
    """Whether the data left some direction undecided, so that it stayed at the prior."""


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior weights and how firmly they are held."""

    prior: Floats
    precision: Floats | None
    g: float
    max_weight_error: float

    @classmethod
    def checked(
        cls, names: tuple[str, ...], prior: Any, precision: Any, g: float, error: float
    ) -> Self:
        count = len(names)
        return cls(
            np.full(count, 1 / count) if prior is None else inputs.for_each("prior", prior, names),
            None if precision is None else _precision(precision, count),
            inputs.number("g", g, 0),
            inputs.number("max_weight_error", error, 1e-9),
        )

    def pooled(self, pooling: Floats | None) -> "Prior":
        if pooling is None:
            return self
        prior = self.prior @ (pooling > 0)
        if prior.sum() > 0:
            prior = prior * (self.prior.sum() / prior.sum())
        else:
            prior = _shares(np.ones(len(prior))).values
        precision = None if self.precision is None else pooling.T @ self.precision @ pooling
        return Prior(prior, precision, self.g, self.max_weight_error)


def _precision(source: Any, count: int) -> Floats:
    if np.isscalar(source):
        return np.eye(count) * inputs.number("precision", source, 1e-100, 1e100)
    matrix = inputs.columns("precision", source).values
    if matrix.shape != (count, count) or np.abs(matrix - matrix.T).max() > 1e-9 * matrix.max():
        raise InputError(f"precision must be a number or a symmetric {count} × {count} matrix.")
    spectrum = np.linalg.eigvalsh(matrix)
    if spectrum[0] <= 1e-12 * abs(spectrum[-1]):
        raise InputError("The precision matrix must be positive definite.")
    return matrix


def _shares(values: Floats) -> Weights:
    return Weights(values / values.sum())


def _inverse_mse(training: Training, _: Prior) -> Weights:
    mse = training.mse
    return _shares(mse.min() / mse if mse.min() > 0 else 1.0 * (mse == 0))


def _parts(rows: Floats) -> tuple[Floats, Floats, Floats]:
    """The outcome, the forecasts and their errors, in some rows of the training factor."""
    return rows[:, 1], rows[:, 1:2] - rows[:, 2:], rows[:, 2:]


def _regress(
    training: Training, beliefs: Prior, *, intercept: bool = False, sum_to_one: bool = False
) -> Weights:
    """Least squares, moving from the prior only in directions that the data can measure."""
    count, prior = training.count, beliefs.prior
    if training.rows < (needed := count + intercept - sum_to_one + 2):
        raise TooFewRows(
            f"Least squares on {count:,} forecasts needs at least {needed:,} training rows, and "
            f"has {training.rows:,}. Train for longer, screen or cluster the forecasts, or use "
            "non_negative or shrinkage."
        )
    y, design, errors = _parts(training.factor[int(intercept) :])
    directions = _balanced(count) if sum_to_one else np.eye(count)
    if sum_to_one:
        prior, design = prior + (1 - prior.sum()) / count, -errors @ directions
    # The best single forecast gauges the noise; the fit's own residuals can be small by chance.
    noise = np.sqrt(np.square(errors).sum(axis=0).min() / training.rows)
    floor = _COLLINEAR * np.linalg.norm(errors) + 1e-14 * np.linalg.norm(training.factor[:, 1])
    missed = errors @ prior + (1 - prior.sum()) * y
    steps, held = _solve(design, missed, max(noise / beliefs.max_weight_error, floor))
    values = prior + directions @ steps
    constant = 0.0
    if intercept:
        mean_y, mean_forecasts, _ = _parts(training.factor[:1] / training.factor[0, 0])
        constant = float((mean_y - mean_forecasts @ values)[0])
    return Weights(values, constant, held)


@lru_cache(maxsize=8)
def _balanced(count: int) -> Floats:
    """An orthonormal basis of the changes in weights that keep their sum."""
    return np.asarray(linalg.helmert(count).T)


def _solve(design: Floats, target: Floats, least: float) -> tuple[Floats, bool]:
    """Least squares in the directions whose singular value is above `least`, and if any is not."""
    count = design.shape[1]
    if 0 < count <= len(design):
        factor = linalg.lapack.dgeqrf(np.column_stack([design, target]), 64 * count)[0][:count]
        inverse, is_singular = linalg.lapack.dtrtri(np.triu(factor[:, :count]))
        # The inverse's norm bounds the least singular value, at a fraction of the SVD's cost.
        if not is_singular and least * linalg.norm(inverse.ravel("K"), check_finite=False) < 1:
            return inverse @ factor[:, count], False
    left, singular, right = np.linalg.svd(design, full_matrices=False)
    measured = singular > least
    return (target @ left[:, measured] / singular[measured]) @ right[measured], not measured.all()


def _non_negative(training: Training, _: Prior) -> Weights:
    """min |Ew|² on the simplex is the rescaled solution of min |Eu|² + (Σu − 1)² for u ≥ 0."""
    errors, count = training.factor[:, 2:], training.count
    lengths = np.linalg.norm(errors, axis=0)
    if lengths.min() == 0:
        return _shares(1.0 * (lengths == 0))
    scale = lengths.min() / lengths
    # A trace of ridge makes the answer unique: twins share their weight.
    system = np.vstack([errors / lengths, _TWIN_RIDGE * np.eye(count), scale])
    target = np.zeros(len(system))
    target[-1] = 1
    return _shares(scale * optimize.nnls(system, target, maxiter=30 * count)[0])


def _shrinkage(training: Training, beliefs: Prior) -> Weights:
    """(Ω + F'F)⁻¹(Ωw₀ + F'y). By default Ω says that each weight is within about 1/K of w₀."""
    y, design, _ = _parts(training.factor)
    if beliefs.precision is None:
        root = np.eye(training.count) * training.count * np.sqrt(training.mse.min())
    else:
        root = linalg.cholesky(beliefs.precision)
    target = np.concatenate([y - design @ beliefs.prior, np.zeros(training.count)])
    system = np.vstack([design, root])
    rounding = np.finfo(float).eps * len(system) * float(np.linalg.norm(system))
    return Weights(beliefs.prior + _solve(system, target, rounding)[0])


def _g_prior(training: Training, beliefs: Prior) -> Weights:
    fitted = _regress(training, beliefs)
    return fitted._replace(values=beliefs.prior + (fitted.values - beliefs.prior) / (1 + beliefs.g))


Scheme = Callable[[Training, Prior], Weights]

SIMPLE: dict[str, Scheme] = {
    "equal": lambda training, _: _shares(np.ones(training.count)),
    "inverse_mse": _inverse_mse,
    "inverse_rank": lambda training, _: _shares(1 / ranks(training.mse)),
    "probability_best": lambda training, _: _shares(training.wins),
}
FITTED: dict[str, Scheme] = {
    "least_squares": lambda training, beliefs: _regress(training, beliefs, intercept=True),
    "no_intercept": _regress,
    "sum_to_one": lambda training, beliefs: _regress(training, beliefs, sum_to_one=True),
    "non_negative": _non_negative,
    "shrinkage": _shrinkage,
    "g_prior": _g_prior,
}
