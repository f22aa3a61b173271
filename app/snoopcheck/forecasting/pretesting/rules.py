"""What every procedure is: a rule from θ̂ to the matrix W that shrinks it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from snoopcheck.errors import InputError
from snoopcheck.jit import compiled
from snoopcheck.stats.arrays import Floats

# From (P, m) values of θ/σ to the (P,) means and variances of ζ'(Wθ̂ − θ)/σ.
Moments = Callable[[Floats], tuple[Floats, Floats]]
# Neutral: the prior's median of |θ|/σ is 1, where keeping and dropping a regressor break even.
_RATE = math.log(2)
_NOISE_NODES, _SIGMA_NODES = 24, 9
_TINY = 1e-6
MOST_AUXILIARY = 12
_DRAWS = 2048


class Choice(NamedTuple):
    """What a rule made of the data, in units of σ."""

    shrinkage: Floats
    """W."""
    covariance: Floats
    """What is usually reported as the variance of Wθ̂."""
    variance: float
    """The s² of equation (4)."""
    kept: tuple[bool, ...]


@dataclass(frozen=True)
class Fixed:
    """All the auxiliary regressors, or none. `freedom` is None where σ is known."""

    keep: bool
    freedom: int | None

    def choose(self, theta: Floats) -> Choice:
        """`theta` is θ̂/σ, where σ is the known one or else the unrestricted model's estimate."""
        shrinkage = np.eye(len(theta)) * self.keep
        return subset_choice(theta, shrinkage, (self.keep,) * len(theta), self.freedom)

    def moments(self, zeta: Floats, seed: int) -> Moments:
        if self.keep:
            return lambda thetas: (np.zeros(len(thetas)), np.full(len(thetas), zeta @ zeta))
        return lambda thetas: (-thetas @ zeta, np.zeros(len(thetas)))


def subset_choice(
    theta: Floats, projection: Floats, kept: tuple[bool, ...], freedom: int | None
) -> Choice:
    """Least squares in one model, as if it had been the only one."""
    variance = 1.0
    if freedom is not None:
        left_out = float(np.square(theta - projection @ theta).sum())
        variance = (freedom + left_out) / (freedom + kept.count(False))
    return Choice(projection, variance * projection, variance, kept)


def posterior_mean(t: Floats) -> Floats:
    return t - _RATE * _pull(t)


def posterior_variance(t: Floats) -> Floats:
    size = np.abs(t)
    pull, gap = _pull(size), size - _RATE
    hazard = np.exp(-(gap**2) / 2) / math.sqrt(2 * math.pi) / special.ndtr(gap)
    return np.asarray(1 + _RATE**2 * (1 - pull**2) - _RATE * (1 + pull) * hazard)


def _pull(t: Floats) -> Floats:
    """The posterior's probability that θ is positive, minus that it is negative."""
    log_odds = special.log_ndtr(t - _RATE) - special.log_ndtr(-t - _RATE) - 2 * _RATE * t
    return np.asarray(np.tanh(log_odds / 2))


@dataclass(frozen=True)
class Laplace:
    """The WALS shrinkage rule.

    `freedom` is the residual degrees of freedom, or None for a known σ.
    """

    freedom: int | None

    def choose(self, theta: Floats) -> Choice:
        size = np.maximum(np.abs(theta), _TINY)
        weights = posterior_mean(size) / size
        variance = 1.0 if self.freedom is None else _mean_variance(theta, weights, self.freedom)
        covariance = np.diag(posterior_variance(theta))
        return Choice(np.diag(weights), covariance, variance, (True,) * len(theta))

    def moments(self, zeta: Floats, seed: int) -> Moments:
        """The moments, by quadrature. Given the estimate of σ, the regressors are independent."""
        noise, noise_weights = _normal_nodes(_NOISE_NODES)
        sigmas, sigma_weights = np.ones(1), np.ones(1)
        if self.freedom is not None:
            scores, sigma_weights = _normal_nodes(_SIGMA_NODES)
            sigmas = np.sqrt(special.chdtri(self.freedom, special.ndtr(scores)) / self.freedom)
        scale = sigmas[:, None, None]

        def at(thetas: Floats) -> tuple[Floats, Floats]:
            # A search moves one coordinate at a time, so most values repeat.
            values, places = np.unique(thetas, return_inverse=True)
            errors = scale * posterior_mean((values[:, None] + noise) / scale) - values[:, None]
            means = errors @ noise_weights
            variances = np.square(errors - means[..., None]) @ noise_weights
            given_sigma = means[:, places] @ zeta
            bias = sigma_weights @ given_sigma
            spread = variances[:, places] @ zeta**2 + np.square(given_sigma - bias)
            return bias, sigma_weights @ spread

        return at


def _normal_nodes(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def _mean_variance(theta: Floats, weights: Floats, freedom: int) -> float:
    """Σ λᵢ·sᵢ² over all 2^m models, gathered by the number of regressors that they leave out."""
    mass, squares = np.ones(1), np.full(1, float(freedom))
    for value, weight in zip(theta, weights, strict=True):
        step = [weight, 1 - weight]
        squares = np.convolve(squares, step) + np.convolve(mass, [0, (1 - weight) * value**2])
        mass = np.convolve(mass, step)
    return float((squares / (freedom + np.arange(len(squares)))).sum())


class Stepwise:
    """Forward or backward selection.

    `regressors` holds the auxiliary columns in θ's space. `freedom` is the residual degrees of
    freedom, or None for a known σ.
    """

    def __init__(
        self, regressors: Floats, forward: bool, critical: float, freedom: int | None
    ) -> None:
        count = len(regressors)
        if count > MOST_AUXILIARY:
            raise InputError(
                f"Selection among {count} auxiliary regressors has 2^{count} subsets to follow, "
                f"and the limit is 2^{MOST_AUXILIARY}. Give fewer, or use the laplace procedure, "
                "which has no such limit."
            )
        self._directions = _directions(regressors)
        self._freedom = freedom
        self._settings = (forward, critical, freedom or 0)

    def choose(self, theta: Floats) -> Choice:
        squares = float(self._freedom or 0)
        subset, _ = _select(self._directions, theta, squares, theta, *self._settings)
        kept = tuple(bool(subset >> index & 1) for index in range(len(theta)))
        basis = np.zeros((len(theta), len(theta)))
        for index in np.flatnonzero(kept):
            basis[index] = self._directions[subset & ((1 << index) - 1), index]
        return subset_choice(theta, basis.T @ basis, kept, self._freedom)

    def moments(self, zeta: Floats, seed: int) -> Moments:
        """The moments, by quasi-random simulation.

        Every θ gets the same draws, so they are smooth.
        """
        from scipy.stats import qmc

        uniform = qmc.Sobol(len(zeta) + 1, rng=seed).random(_DRAWS).clip(1e-12, 1 - 1e-12)
        noise = special.ndtri(uniform[:, 1:])
        # With exact first and second moments, a regressor that always stays is exact too.
        noise -= noise.mean(axis=0)
        noise = noise @ np.linalg.inv(np.linalg.cholesky(noise.T @ noise / _DRAWS)).T
        squares = special.chdtri(self._freedom or 1, uniform[:, 0])
        return lambda thetas: _simulate(
            self._directions, np.ascontiguousarray(thetas), noise, squares, zeta, *self._settings
        )


Rule = Fixed | Laplace | Stepwise


def _directions(regressors: Floats) -> Floats:
    """[subset, j]: the unit vector that regressor j adds to a subset, given as bits, without it."""
    rest = regressors.T[None] / np.linalg.norm(regressors, axis=0)[:, None]
    for index in range(len(regressors)):
        unit = rest[:, index] / np.linalg.norm(rest[:, index], axis=1, keepdims=True)
        rest = np.concatenate([rest, rest - (rest @ unit[:, :, None]) * unit[:, None]])
    lengths = np.linalg.norm(rest, axis=2, keepdims=True)
    return np.ascontiguousarray(rest / np.where(lengths > 0, lengths, 1))


@compiled
def _select(
    directions: Floats,
    theta: Floats,
    squares: float,
    zeta: Floats,
    forward: bool,
    critical: float,
    freedom: int,
) -> tuple[int, float]:
    """The chosen subset and ζ'Wθ̂. `squares` is the unrestricted residual sum; freedom 0: σ = 1."""
    count = len(theta)
    subset, fitted = 0, 0.0
    for axis in range(count):
        if forward:
            squares += theta[axis] ** 2
        else:
            subset += 1 << axis
            fitted += zeta[axis] * theta[axis]
    for step in range(count):
        # Within a step every candidate's |t| rises with its share of θ̂, so one test is enough.
        best, best_share = -1, 0.0
        for index in range(count):
            if bool(subset >> index & 1) != forward:
                without, share = subset & ~(1 << index), 0.0
                for axis in range(count):
                    share += directions[without, index, axis] * theta[axis]
                if best < 0 or (abs(share) > abs(best_share)) == forward:
                    best, best_share = index, share
        gain = best_share**2
        if freedom == 0:
            variance = 1.0
        elif forward:
            variance = (squares - gain) / (freedom + count - step - 1)
        else:
            variance = squares / (freedom + step)
        if (gain > critical**2 * variance) != forward:
            break
        sign = 1.0 if forward else -1.0
        for axis in range(count):
            fitted += sign * best_share * directions[subset & ~(1 << best), best, axis] * zeta[axis]
        squares -= sign * gain
        subset ^= 1 << best
    return subset, fitted


@compiled
def _simulate(
    directions: Floats,
    thetas: Floats,
    noise: Floats,
    squares: Floats,
    zeta: Floats,
    forward: bool,
    critical: float,
    freedom: int,
) -> tuple[Floats, Floats]:
    draws, count = noise.shape
    means, variances, estimate = np.empty(len(thetas)), np.empty(len(thetas)), np.empty(count)
    for point in range(len(thetas)):
        truth, total, total_squares = 0.0, 0.0, 0.0
        for axis in range(count):
            truth += zeta[axis] * thetas[point, axis]
        for draw in range(draws):
            for axis in range(count):
                estimate[axis] = thetas[point, axis] + noise[draw, axis]
            _, fitted = _select(
                directions, estimate, squares[draw], zeta, forward, critical, freedom
            )
            total += fitted - truth
            total_squares += (fitted - truth) ** 2
        means[point] = total / draws
        variances[point] = max(total_squares / draws - means[point] ** 2, 0.0)
    return means, variances
