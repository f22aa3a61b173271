"""What makes one model better: its mean gain, its Sharpe ratio or its alpha.

Each column is summed on its own, row after row, so its last bits do not depend on the others.

Each is a function of the means of a few series, and each series depends on one period alone. So the
kernel resamples them like any other, and the function is applied again to every resample's means.
No step uses a matrix product, whose last bits would depend on the other models in the batch.

The robust form needs one series for each model. For a ratio or an alpha that is its influence
series (Ledoit and Wolf, 2008): each period's first-order share in the statistic, with mean 0.
`to_influence` overwrites n × K excess returns, in C order, with those. It also gives their
deviations, where those take no more resampling.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.jit import compiled
from snoopcheck.stats.arrays import Codes, Floats
from snoopcheck.stats.bootstrap.kernel import resample_means
from snoopcheck.stats.bootstrap.plan import Plan

# A statistic of each model, shape (K,), and its resampled values minus that, shape (B, K).
Resampled = tuple[Floats, Floats]

# Anything this small beside the numbers it was computed from is rounding.
_ROUNDING = 1e-10


@compiled
def look_up(codes: Codes, lookup: Floats, values: Floats) -> None:
    """Write the `values` that codes stand for, as `resample_means` reads them."""
    middle = lookup.shape[1] // 2
    for period in range(len(codes)):
        for model in range(codes.shape[1]):
            values[period, model] = lookup[period, np.uint64(middle + codes[period, model])]


@compiled
def weighted_means(values: Floats, shift: Floats, weights: Floats) -> Floats:
    """Each column's mean of (value + `shift`) × weight. Shifts and weights are by period."""
    sums = np.zeros(values.shape[1])
    for period in range(len(values)):
        added, weight = shift[period], weights[period]
        for model in range(len(sums)):
            sums[model] += (values[period, model] + added) * weight
    return sums / len(values)


@compiled
def variances(excess: Floats, risk_free: Floats, centres: Floats) -> Floats:
    """Of the returns, `excess` + `risk_free`, whose means are `centres`."""
    sums = np.zeros(excess.shape[1])
    for period in range(len(excess)):
        rate = risk_free[period]
        for model in range(len(sums)):
            sums[model] += (excess[period, model] + rate - centres[model]) ** 2
    return sums / len(excess)


@compiled
def to_quadratic(
    excess: Floats, risk_free: Floats, centres: Floats, terms: Floats, less: Floats
) -> None:
    """Turn each value x into terms[0] + terms[1]·x + terms[2]·(x + risk-free − centre)² − less."""
    constant, linear, square = terms[0], terms[1], terms[2]
    for period in range(len(excess)):
        row, rate, subtracted = excess[period], risk_free[period], less[period]
        for model in range(len(row)):
            x, centred = row[model], row[model] + rate - centres[model]
            value = constant[model] + linear[model] * x + square[model] * centred**2
            row[model] = value - subtracted


@compiled
def to_residuals(
    values: Floats, shift: Floats, regressors: Floats, slopes: Floats, weights: Floats
) -> None:
    """Turn each row into (value + `shift` − `regressors` @ `slopes`) × that period's weight."""
    for period in range(len(values)):
        row, added, weight = values[period], shift[period], weights[period]
        for model in range(len(row)):
            row[model] += added
        for place in range(len(slopes)):
            regressor, slope = regressors[period, place], slopes[place]
            for model in range(len(row)):
                row[model] -= regressor * slope[model]
        for model in range(len(row)):
            row[model] *= weight


@dataclass(frozen=True, eq=False)
class Mean:
    """The mean gain, less the benchmark's."""

    benchmark: Floats

    def series(self, gains: Floats) -> Iterator[Floats]:
        yield gains - self.benchmark[:, None]

    def combine(self, means: Sequence[Resampled]) -> Resampled:
        return means[0]

    @property
    def benchmark_level(self) -> float:
        return float(self.benchmark.mean())


@dataclass(frozen=True, eq=False)
class Sharpe:
    """Mean excess return over the standard deviation of the return, less the benchmark's ratio.

    A return that does not vary has the ratio 0.
    """

    benchmark: Floats
    risk_free: Floats
    plan: Plan

    def series(self, excess: Floats) -> Iterator[Floats]:
        yield excess
        yield np.square(excess + self.risk_free[:, None])

    def combine(self, means: Sequence[Resampled]) -> Resampled:
        gaps = self._ratios(means) - self._benchmark_ratios
        return gaps[0].copy(), gaps[1:] - gaps[0]

    @property
    def benchmark_level(self) -> float:
        # The sample's own ratio has the same bits under any plan, and needs no resamples.
        return float(replace(self, plan=Plan(self.plan.periods, 1))._benchmark_ratios[0, 0])

    def to_influence(self, series: Floats, moved: Sequence[Floats]) -> Floats:
        """`moved` has the deviations of the excess return and of the squared return."""
        less, less_moved = self._benchmark_influence
        linear, square, centres = self._to_influence(series, less)
        returns = moved[0] + (self._risk_free_means[1:] - self._risk_free_means[0])
        squares = moved[1] - 2 * centres * returns
        return np.asarray(linear * moved[0] + square * squares - less_moved)

    def _to_influence(self, series: Floats, less: Floats) -> tuple[Floats, Floats, Floats]:
        risk_free = np.array(self.risk_free, np.float64)
        mean = weighted_means(series, np.zeros(len(series)), np.ones(len(series)))
        centres = mean + risk_free.mean()
        variance = variances(series, risk_free, centres)
        scale = sharpe_ratio(np.ones(len(mean)), variance, variance + centres**2)
        square = -mean * scale**3 / 2
        terms = np.array([-mean * scale - square * variance, scale, square])
        to_quadratic(series, risk_free, centres, terms, less)
        return scale, square, centres

    @cached_property
    def _benchmark_influence(self) -> tuple[Floats, Floats]:
        """The series, and its deviations."""
        series = np.array(self.benchmark, np.float64)
        self._to_influence(series.reshape(-1, 1), np.zeros(len(series)))
        return series, resample_means(series[:, None], self.plan)[1]

    def _ratios(self, means: Sequence[Resampled]) -> Floats:
        excess, square = map(_levels, means)
        return sharpe_ratio(excess, square - np.square(excess + self._risk_free_means), square[0])

    @cached_property
    def _risk_free_means(self) -> Floats:
        return _levels(resample_means(self.risk_free[:, None], self.plan))

    @cached_property
    def _benchmark_ratios(self) -> Floats:
        series = self.series(self.benchmark[:, None])
        return self._ratios([resample_means(values, self.plan) for values in series])


def sharpe_ratio(excess: Floats, variance: Floats, mean_square: Floats) -> Floats:
    """0 where the variance is only rounding; not finite where the moments are not."""
    flat = np.isfinite(mean_square) & (variance <= _ROUNDING * mean_square)
    return excess / np.sqrt(np.where(flat, np.inf, variance)) + 0 * mean_square


@dataclass(frozen=True, eq=False)
class Alpha:
    """The intercept of the excess return on n × F factors, less the benchmark's intercept."""

    benchmark: Floats
    factors: Floats
    refit: bool
    plan: Plan

    def series(self, excess: Floats) -> Iterator[Floats]:
        gap = excess - self.benchmark[:, None]
        yield gap
        for factor in self._standard.T:
            yield gap * factor[:, None]

    def combine(self, means: Sequence[Resampled]) -> Resampled:
        gap, *products = map(_levels, means)
        centres, precisions = self._centres, self._precisions
        betas = [_weighted(row, [mean[0] for mean in products]) for row in precisions[0]]
        # The factors' own means, in standard units: alpha is the fit where every factor is 0.
        reach = centres + self.factors.mean(axis=0) / self.factors.std(axis=0)
        alphas = gap - _weighted(reach.T[:, :, None], betas)
        if self.refit:
            # What the sample's betas leave unexplained in a resample moves that resample's betas.
            # Along a factor that does not vary there, they stay as they were.
            covariances = self._covariances.transpose(1, 2, 0)[..., None]
            unexplained = [
                product - gap * centre[:, None] - _weighted(row, betas)
                for product, centre, row in zip(products, centres.T, covariances, strict=True)
            ]
            leverage = np.einsum("bi,bij->jb", reach, precisions)
            alphas -= _weighted(leverage[:, :, None], unexplained)
        # A mix of the factors has no alpha, and its rounding errors must not be studentized.
        noise = _ROUNDING * np.abs(gap).max(axis=0)
        alpha, deviations = alphas[0], alphas[1:] - alphas[0]
        spanned = np.abs(deviations).max(axis=0) <= noise
        deviations[:, spanned] = 0
        return np.where(spanned & (np.abs(alpha) <= noise), 0.0, alpha), deviations

    def to_influence(self, series: Floats, moved: Sequence[Floats]) -> None:
        shift = -self.benchmark
        ones, factors, precision = np.ones(len(series)), self._standard, self._precisions[0]
        mean = weighted_means(series, shift, ones)
        products = [
            weighted_means(series, shift, factor.copy()) - mean * factor.mean()
            for factor in factors.T
        ]
        slopes = np.array([mean, *(_weighted(row, products) for row in precision)])
        weights = ones
        if self.refit:
            reach = self.factors.mean(axis=0) / self.factors.std(axis=0)
            weights = 1 - _weighted(reach @ precision, list(factors.T))
        regressors = np.ascontiguousarray(np.column_stack([ones, factors]))
        to_residuals(series, shift, regressors, slopes, weights)

    @property
    def benchmark_level(self) -> float:
        regressors = np.column_stack([np.ones(len(self.factors)), self.factors])
        return float(np.linalg.lstsq(regressors, self.benchmark)[0][0])

    @cached_property
    def _standard(self) -> Floats:
        return _standardized(self.factors)

    @cached_property
    def _centres(self) -> Floats:
        return _levels(resample_means(self._standard, self.plan))

    @cached_property
    def _covariances(self) -> Floats:
        """Of the standardized factors, in the sample and each resample: (B + 1) × F × F."""
        products = [self._standard * factor[:, None] for factor in self._standard.T]
        squares = np.stack([_levels(resample_means(each, self.plan)) for each in products], axis=1)
        return squares - self._centres[:, :, None] * self._centres[:, None, :]

    @cached_property
    def _precisions(self) -> Floats:
        values, vectors = np.linalg.eigh(self._covariances)
        inverses = 1 / np.where(values > _ROUNDING, values, np.inf)
        return np.asarray(np.einsum("bik,bk,bjk->bij", vectors, inverses, vectors))


def check_factors(factors: Floats, names: Sequence[str]) -> None:
    """Refuse factors that leave the betas or the intercept undetermined."""
    if len(factors) < len(names) + 3:
        raise InputError(f"{len(factors)} periods are too few to fit {len(names)} betas and alpha.")
    for count, name in enumerate(names, start=1):
        column = factors[:, count - 1]
        if column.std() <= _ROUNDING * np.abs(column).max():
            raise InputError(f"Factor {name!r} is constant, so it cannot be told from alpha.")
        standard = _standardized(factors[:, :count])
        if np.linalg.eigvalsh(standard.T @ standard / len(factors))[0] < 100 * _ROUNDING:
            raise InputError(f"Factor {name!r} is a mix of the factors before it. Leave it out.")


def _standardized(factors: Floats) -> Floats:
    standard: Floats = (factors - factors.mean(axis=0)) / factors.std(axis=0)
    return standard


def _levels(resampled: Resampled) -> Floats:
    """The sample's value in row 0, and each resample's below it."""
    sample, deviations = resampled
    return np.vstack([sample, sample + deviations])


def _weighted(weights: Floats, terms: Sequence[Floats]) -> Floats:
    return np.asarray(sum(weight * term for weight, term in zip(weights, terms, strict=True)))
