"""Series in which a null hypothesis holds, and their statistics."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np

from snoopcheck.forecasting.estimators import Estimator
from snoopcheck.forecasting.out_of_sample.r2 import (
    historical_means,
    line,
    linear_forecasts,
    refitted,
)
from snoopcheck.jit import compiled
from snoopcheck.stats.arrays import Floats

_CELLS = 2**20
# What is drawn afresh: one series for both sides, one side alone, or each side by itself.
NullScheme = Literal["joint", "inputs", "outcomes", "separate"]
Draws = Literal["resampled", "normal", "signs"]
_NORMAL_999 = 3.09


def break_even_signal(y: Floats, x: Floats, variances: Floats, horizon: int, first: int) -> Floats:
    """xβ, scaled so that R²ₒ = 0 given these inputs.

    Row t's noise is the sum of `horizon` uncorrelated shocks, whose variances start at
    `variances[t]`. With several inputs, β points the way of the least-squares estimate.
    """
    basis = np.linalg.qr(x - x.mean(axis=0))[0]
    direction = basis.T @ (y - y.mean())
    shape = basis @ direction if direction.any() else basis[:, 0]
    ones = np.full((len(y), 1), 1 / math.sqrt(len(y)))
    price = _estimation_variance(np.hstack([ones, basis]), variances, horizon, first)
    price -= _estimation_variance(ones, variances, horizon, first)
    missed = np.square(shape[first:] - historical_means(shape, horizon, first)).sum()
    return np.asarray(shape * math.sqrt(max(price, 0) / missed))


def _estimation_variance(design: Floats, variances: Floats, horizon: int, first: int) -> float:
    """The sum over all forecasts of a'(X'VX)a, where a = (X'X)⁻¹x and V is the noise's variance."""
    rows, width = design.shape
    echoes, known = _echoes(design, variances, horizon), first - horizon
    gram, cross = design[:known].T @ design[:known], design[:known].T @ echoes[:known]
    total, step = 0.0, max(_CELLS // width**2, 1)
    for start in range(known, rows - horizon, step):
        stop = min(start + step, rows - horizon)
        new = design[start:stop, :, None]
        grams = gram + np.cumsum(new * design[start:stop, None], axis=0)
        crosses = cross + np.cumsum(new * echoes[start:stop, None], axis=0)
        loadings = np.linalg.solve(grams, design[start + horizon : stop + horizon, :, None])
        total += 2 * float((loadings * (crosses @ loadings)).sum())
        gram, cross = grams[-1], crosses[-1]
    return total


def _echoes(design: Floats, variances: Floats, horizon: int) -> Floats:
    """HX, where H is lower triangular and H + H' = V.

    Rows i ≤ t share the shocks t … i + horizon − 1, so V[t, i] is a difference of prefix sums.
    """
    prefix = np.concatenate([[0], np.cumsum(variances)])[:, None]
    opens, closes = prefix[: len(design)], prefix[horizon : horizon + len(design)]

    def recent(values: Floats) -> Floats:
        sums = np.cumsum(values, axis=0)
        return np.concatenate([sums[:horizon], sums[horizon:] - sums[:-horizon]])

    lower = recent(closes * design) - opens * recent(design)
    return np.asarray(lower - (closes - opens) * design / 2)


class Statistics(NamedTuple):
    """One entry for each series. The costs are sums of squared forecast errors."""

    cost: Floats
    naive_cost: Floats
    in_sample_r2: Floats
    autocorrelation: Floats

    @classmethod
    def of(cls, parts: list[Floats]) -> Self:
        return cls(*np.concatenate(parts).T)

    @property
    def r2(self) -> Floats:
        # A resample of a nearly constant series can be constant, and then nothing is gained.
        out = np.zeros(len(self.cost))
        return np.divide(self.d, self.naive_cost, out=out, where=self.naive_cost > 0)

    @property
    def d(self) -> Floats:
        return self.naive_cost - self.cost

    @property
    def true_r2(self) -> float:
        """The R²ₒ of the process behind the series: a ratio of means, not a mean of ratios."""
        total = float(self.naive_cost.sum())
        return float(self.d.sum()) / total if total > 0 else 0.0


@compiled
def moving_sums(series: Floats, horizon: int) -> Floats:
    """Each row's n − horizon + 1 overlapping sums."""
    if horizon == 1:
        return series
    sums = np.empty((len(series), series.shape[1] - horizon + 1))
    for row in range(len(series)):
        running = 0.0
        for period in range(horizon):
            running += series[row, period]
        sums[row, 0] = running
        for period in range(1, sums.shape[1]):
            running += series[row, period + horizon - 1] - series[row, period - 1]
            sums[row, period] = running
    return sums


@compiled
def line_statistics(outcomes: Floats, inputs: Floats, lag: int, horizon: int, first: int) -> Floats:
    """Regress each row of `outcomes` on `inputs`, `lag` periods earlier. One row serves all."""
    count, periods = max(len(outcomes), len(inputs)), outcomes.shape[1]
    table, forecasts = np.empty((count, 4)), np.empty(periods - lag - first)
    for index in range(count):
        later, earlier = outcomes[index % len(outcomes)], inputs[index % len(inputs)]
        y = later[lag:]
        table[index, 2] = line(y, earlier[: periods - lag], horizon, first, forecasts)
        table[index, 0], table[index, 1] = costs(y, forecasts, horizon, first)
        table[index, 3] = lagged_correlation(later, earlier, lag)
    return table


@compiled
def costs(y: Floats, forecasts: Floats, horizon: int, first: int) -> tuple[float, float]:
    """The squared errors of the forecasts and of the historical mean, summed."""
    total = cost = naive_cost = 0.0
    for row in range(first - horizon):
        total += y[row] - y[0]
    for row in range(first, len(y)):
        total += y[row - horizon] - y[0]
        cost += (y[row] - forecasts[row - first]) ** 2
        naive_cost += (y[row] - y[0] - total / (row - horizon + 1)) ** 2
    return cost, naive_cost


@compiled
def lagged_correlation(later: Floats, earlier: Floats, lag: int) -> float:
    """Means and variances are the whole series', so that of one series this is its usual ρ̂."""
    later_mean = earlier_mean = later_squares = earlier_squares = products = 0.0
    for period in range(len(later)):
        later_mean += later[period]
        earlier_mean += earlier[period]
    later_mean /= len(later)
    earlier_mean /= len(later)
    for period in range(len(later)):
        later_squares += (later[period] - later_mean) ** 2
        earlier_squares += (earlier[period] - earlier_mean) ** 2
        if period >= lag:
            products += (later[period] - later_mean) * (earlier[period - lag] - earlier_mean)
    scale = math.sqrt(later_squares * earlier_squares)
    return products / scale if scale > 0 else 0.0


def volatility_clusters(returns: Floats) -> bool:
    """Whether the sizes of successive returns are correlated, at the 0.1% level."""
    sizes = np.abs(returns - returns.mean())
    sizes -= sizes.mean()
    return bool(sizes[1:] @ sizes[:-1] * np.sqrt(len(sizes)) > _NORMAL_999 * (sizes @ sizes))


def draw(returns: Floats, kind: Draws, count: int, rng: np.random.Generator) -> Floats:
    """`count` unpredictable series with the mean and the variance of `returns`."""
    shape = (count, len(returns))
    if kind == "resampled":
        return returns.take(rng.integers(len(returns), size=shape))
    mean = returns.mean()
    if kind == "normal":
        return rng.normal(mean, returns.std(), shape)
    return np.where(rng.integers(2, size=shape, dtype=np.bool_), returns, 2 * mean - returns)


@dataclass(frozen=True, eq=False)
class Problem:
    """Forecast the sum of the next `horizon` returns from `predictors`, or from the last sum."""

    returns: Floats
    predictors: Floats | None
    horizon: int
    first: int
    draws: Draws
    estimator: Estimator | None
    refit_every: int

    @property
    def lag(self) -> int:
        return self.horizon if self.predictors is None else 0

    @cached_property
    def sums(self) -> Floats:
        return moving_sums(self.returns[None], self.horizon)

    @property
    def y(self) -> Floats:
        return self.sums[0, self.lag :]

    @cached_property
    def x(self) -> Floats:
        source = self.sums.T if self.predictors is None else self.predictors
        return np.ascontiguousarray(source[: len(self.y)])

    def unrelated(self, scheme: NullScheme, series: Floats, others: Floats) -> Floats:
        """The statistics of drawn series under no relation. `others` serve the separate inputs."""
        drawn = moving_sums(series, self.horizon)
        if self.predictors is not None:
            return self._given_inputs(drawn)
        outcomes = self.sums if scheme == "inputs" else drawn
        inputs = self.sums if scheme == "outcomes" else drawn
        if scheme == "separate":
            inputs = moving_sums(others, self.horizon)
        if self.estimator is None:
            return line_statistics(outcomes, inputs, self.lag, self.horizon, self.first)
        rows, lag = [], self.lag
        for later, earlier in zip(*np.broadcast_arrays(outcomes, inputs), strict=True):
            statistics = self._statistics(later[lag:], earlier[:-lag, None])
            rows.append([*statistics, lagged_correlation(later, earlier, lag)])
        return np.array(rows)

    def breaking_even(self, series: Floats) -> Floats:
        """The statistics of drawn noise, plus just the signal that makes the linear R²ₒ zero."""
        return self._given_inputs(moving_sums(series, self.horizon)[:, self.lag :] + self._signal)

    @cached_property
    def _signal(self) -> Floats:
        variances = np.square(self.returns - self.returns.mean())
        if self.draws != "signs":
            variances[:] = variances.mean()
        return break_even_signal(self.y, self.x, variances[self.lag :], self.horizon, self.first)

    def _given_inputs(self, outcomes: Floats) -> Floats:
        if self.estimator is None and self.x.shape[1] == 1:
            return line_statistics(outcomes, self.x.reshape(1, -1), 0, self.horizon, self.first)
        return np.array([[*self._statistics(y, self.x), 0] for y in outcomes])

    def _statistics(self, y: Floats, x: Floats) -> tuple[float, float, float]:
        y = np.ascontiguousarray(y)
        forecasts, fit = linear_forecasts(y, x, self.horizon, self.first)
        if self.estimator is not None:
            forecasts = refitted(self.estimator, y, x, self.horizon, self.first, self.refit_every)
        return *costs(y, forecasts, self.horizon, self.first), fit
