"""Out-of-sample R²: a model's errors against those of the historical mean.

Row t is forecast from rows 0 … t − horizon. Each kernel fills `forecasts` from row `first` on and
returns the in-sample R² of all the rows.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.forecasting import inputs
from snoopcheck.forecasting.estimators import Estimator, checked_estimator, fresh, predictions
from snoopcheck.jit import compiled
from snoopcheck.report import over_time
from snoopcheck.report.chart import Chart
from snoopcheck.report.viewable import Viewable
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.checks import whole_number


def linear_forecasts(y: Floats, x: Floats, horizon: int, first: int) -> tuple[Floats, float]:
    """Forecasts of y[first:] from n × p inputs, and the in-sample R²."""
    forecasts = np.empty(len(y) - first)
    if x.shape[1] == 1:
        return forecasts, line(y, np.ascontiguousarray(x[:, 0]), horizon, first, forecasts)
    return forecasts, _plane(y, np.ascontiguousarray(x), horizon, first, forecasts)


def historical_means(y: Floats, horizon: int, first: int) -> Floats:
    means = y[0] + np.cumsum(y - y[0]) / np.arange(1, len(y) + 1)
    return np.asarray(means[first - horizon : len(y) - horizon])


@compiled
def line(y: Floats, x: Floats, horizon: int, first: int, forecasts: Floats) -> float:
    """The kernel for one input. It uses Welford's updates, which stay accurate far from 0."""
    mean_x = mean_y = xx = xy = yy = 0.0
    for row in range(len(y)):
        step_x, step_y, share = x[row] - mean_x, y[row] - mean_y, 1 / (row + 1)
        mean_x += step_x * share
        mean_y += step_y * share
        xx += step_x * step_x * (1 - share)
        xy += step_x * step_y * (1 - share)
        yy += step_y * step_y * (1 - share)
        ahead = row + horizon
        if first <= ahead < len(y):
            slope = xy / xx if xx > 0 else 0.0
            forecasts[ahead - first] = mean_y + slope * (x[ahead] - mean_x)
    return xy / xx * xy / yy if xx > 0 and yy > 0 else 0.0


@compiled
def _plane(y: Floats, x: Floats, horizon: int, first: int, forecasts: Floats) -> float:
    """The kernel for several inputs. Givens rotations update the triangular factor of [x, y]."""
    width = x.shape[1]
    triangle, means = np.zeros((width + 1, width + 1)), np.zeros(width + 1)
    new, slopes = np.empty(width + 1), np.empty(width)
    for row in range(len(y)):
        for column in range(width + 1):
            step = (x[row, column] if column < width else y[row]) - means[column]
            means[column] += step / (row + 1)
            new[column] = step * math.sqrt(row / (row + 1))
        for pivot in range(width + 1):
            length = math.sqrt(triangle[pivot, pivot] ** 2 + new[pivot] ** 2)
            if length > 0:
                cosine, sine = triangle[pivot, pivot] / length, new[pivot] / length
                for column in range(pivot, width + 1):
                    old = triangle[pivot, column]
                    triangle[pivot, column] = cosine * old + sine * new[column]
                    new[column] = cosine * new[column] - sine * old
        ahead = row + horizon
        if first <= ahead < len(y):
            forecast = means[width]
            for pivot in range(width - 1, -1, -1):
                rest = triangle[pivot, width]
                for column in range(pivot + 1, width):
                    rest -= triangle[pivot, column] * slopes[column]
                slopes[pivot] = rest / triangle[pivot, pivot]
                forecast += slopes[pivot] * (x[ahead, pivot] - means[pivot])
            forecasts[ahead - first] = forecast
    total = 0.0
    for pivot in range(width + 1):
        total += triangle[pivot, width] ** 2
    return 1 - triangle[width, width] ** 2 / total if total > 0 else 0.0


@dataclass(frozen=True, eq=False)
class OutOfSampleR2(Viewable):
    """The result of `out_of_sample_r2`.

    Attributes
    ----------
    r2
        One less the ratio of the model's squared errors to the historical mean's. Above 0, the
        model forecast better.
    d
        The historical mean's squared errors less the model's, summed.
    in_sample_r2, f
        The R² and F-statistic of the linear model fitted on all rows.
    horizon
        How many rows ahead the forecasts were made.
    first
        The first row that was forecast.
    forecasts, naive, outcomes
        The model's forecasts, the historical means and the outcomes, from row `first` on.
    """

    r2: float
    d: float
    in_sample_r2: float
    f: float
    horizon: int
    first: int
    forecasts: Floats = field(repr=False)
    naive: Floats = field(repr=False)
    outcomes: Floats = field(repr=False)

    @property
    def verdict(self) -> str:
        """The finding in a sentence."""
        side = "better" if self.r2 > 0 else "no better"
        return (
            f"The model forecast {side} than the historical mean (out-of-sample R² {self.r2:.3g}). "
            "`predictability` tests whether that is luck."
        )

    def to_frame(self) -> pl.DataFrame:
        """The result's main table, as a polars frame."""
        names = ("horizon", "r2", "d", "in_sample_r2", "f")
        return pl.DataFrame([{name: getattr(self, name) for name in names}])

    @property
    def _saved(self) -> Floats:
        """The historical mean's squared error less the model's, in each row."""
        return np.square(self.outcomes - self.naive) - np.square(self.outcomes - self.forecasts)

    def _chart(self) -> Chart:
        rows = [str(self.first + row) for row in range(len(self.outcomes))]
        return over_time.cumulative(rows, {"over the historical mean": self._saved})


def out_of_sample_r2(
    y: Any,
    x: Any,
    horizon: int = 1,
    min_train: int = 50,
    *,
    estimator: Estimator | None = None,
    refit_every: int = 1,
) -> OutOfSampleR2:
    """Compare a model's out-of-sample forecasts with those of the historical mean.

    Each y[t] is forecast from x[t] by a model fitted on the rows up to t − `horizon`. For p-values,
    use `predictability`.

    Parameters
    ----------
    y
        The n outcomes, in time order.
    x
        One predictor, or n × k. Row t must be known before y[t].
    horizon
        How many rows pass before an outcome is known and can be fitted on.
    min_train
        How many rows the first model is fitted on.
    estimator
        Any object with `fit` and `predict`, as in scikit-learn. By default the model is linear with
        an intercept, and is updated every row.
    refit_every
        How many rows pass before a copy of the `estimator` is fitted again.

    Returns
    -------
    OutOfSampleR2
        The statistics, and the forecasts behind them.

    References
    ----------
    Gingras, F., Bengio, Y. and Nadeau, C. (2002). On out-of-sample statistics for time-series.
        CIRANO 2002s-51.
    Campbell, J. Y. and Thompson, S. B. (2008). Predicting excess stock returns out of sample.
        Review of Financial Studies 21, 1509-1531.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).standard_normal((2, 1000))
    >>> round(out_of_sample_r2(x + noise, x).r2, 1)
    0.5
    """
    outcome, predictors = inputs.series("y", y), inputs.beside(y, "x", x)
    horizon = whole_number("horizon", horizon, 1)
    min_train = whole_number("min_train", min_train, len(predictors.names) + 2)
    first = inputs.first_forecast(len(outcome), min_train, horizon, needed=2)
    refit_every = checked_refits(estimator, refit_every)
    inputs.require_independent_inputs(predictors, min_train if estimator is None else None)
    if np.ptp(outcome) == 0:
        raise InputError("The outcome never changes, so the historical mean makes no errors.")

    forecasts, fit = linear_forecasts(outcome, predictors.values, horizon, first)
    if estimator is not None:
        forecasts = refitted(estimator, outcome, predictors.values, horizon, first, refit_every)
    naive = historical_means(outcome, horizon, first)
    cost, naive_cost = (float(np.square(outcome[first:] - f).sum()) for f in (forecasts, naive))
    f = float(f_statistic(np.array(fit), *predictors.values.shape))
    r2, d = 1 - cost / naive_cost, naive_cost - cost
    return OutOfSampleR2(r2, d, fit, f, horizon, first, forecasts, naive, outcome[first:])


def checked_refits(estimator: Estimator | None, refit_every: int) -> int:
    if estimator is not None:
        checked_estimator("The estimator", estimator)
    elif refit_every != 1:
        raise InputError("refit_every is for an estimator; the linear model is updated every row.")
    return whole_number("refit_every", refit_every, 1)


def f_statistic(r2: Floats, rows: int, width: int) -> Floats:
    unexplained = np.maximum(1 - r2, np.finfo(np.float64).eps)
    return np.asarray(r2 / unexplained * (rows - width - 1) / width)


def refitted(
    estimator: Estimator, y: Floats, x: Floats, horizon: int, first: int, refit_every: int
) -> Floats:
    parts = []
    for row in range(first, len(y), refit_every):
        model, known = fresh(estimator, row), row - horizon + 1
        # Copies, since an estimator may scale its inputs in place.
        model.fit(x[:known].copy(), y[:known].copy())
        parts.append(predictions("The estimator", model, x[row : row + refit_every].copy()))
    return np.concatenate(parts)
