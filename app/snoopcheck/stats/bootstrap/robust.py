"""The robust t statistic, which allows for skew and for dependence (docs/methods/protocol.md).

A model that has been spared its rare large losses shows a high mean and a small standard error
together. Dividing each resample by its own spread puts that link into the replicates. Dependence
that the blocks miss is taken out of the observed statistic. The form is this project's own, and
rests on simulation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from snoopcheck.stats.arrays import Floats, Singles
from snoopcheck.stats.bootstrap.long_run_variance import MOST_AUTOCORRELATION
from snoopcheck.stats.bootstrap.plan import Plan

# The least spread, as a share of the sample's. A resample that misses every event has none at all.
LEAST_SPREAD = 0.2
# Above 1, because the autocorrelation is estimated, and a search favours low estimates.
_INFLATION_POWER = 1.25
# A normal tail beyond this is 0 in double precision.
_LARGEST_T = 40.0


def calibrate(observed: Floats | float, plan: Plan, *, own_spread: ArrayLike = False) -> Floats:
    """Map observed t statistics onto the scale of the studentized replicates.

    With `own_spread`, each replicate is divided by its resample's spread, as in the robust form.
    """
    from scipy.special import ndtri, stdtr

    t = np.asarray(observed, dtype=np.float64)
    # Through the lower tail, where a probability near 0 keeps its digits.
    mapped = -ndtri(stdtr(_freedom(plan, own_spread), -t * np.sqrt(variance_moments(plan)[0])))
    # Moved toward 0, a negative t would make clearly worse models look significant.
    return np.where(t > 0, mapped, t)


def uncalibrate(value: float, plan: Plan, *, own_spread: ArrayLike = False) -> Floats:
    """The t that `calibrate` maps to `value` ≥ 0."""
    from scipy.special import ndtr, stdtrit

    quantile = -stdtrit(_freedom(plan, own_spread), ndtr(-min(value, 30.0)))
    return np.asarray(quantile / np.sqrt(variance_moments(plan)[0]))


def _freedom(plan: Plan, own_spread: ArrayLike) -> Floats:
    """Replicates with their own spread already carry the noise of the variance at lag 0."""
    freedom = variance_moments(plan)[1]
    return np.where(own_spread, 1 / (1 / freedom - 1 / (plan.periods - 1)), freedom)


@lru_cache(maxsize=64)
def variance_moments(plan: Plan) -> tuple[float, float]:
    """The expected share of the true variance that s² finds, and its degrees of freedom."""
    spectrum = lag_spectrum(plan)[1:]
    total = spectrum.sum()
    freedom = 1 / ((spectrum**2).sum() / total**2 + 1 / plan.replicates)
    return float(total / plan.periods), float(freedom)


def lag_spectrum(plan: Plan) -> Floats:
    """The Fourier transform of the weights that the plan's bootstrap gives to each lag."""
    n, length = plan.periods, plan.block_length
    lag = np.arange(n)
    if plan.scheme == "stationary":
        stay = 1 - 1 / length
        weights = (1 - lag / n) * stay**lag + lag / n * stay ** (n - lag)
    else:
        weights = np.maximum(1 - lag / length, 0) + np.maximum(1 - (n - lag) / length, 0)
    return np.fft.fft(weights).real


@dataclass(frozen=True, eq=False)
class Correction:
    """What the robust form needs of each model, beside its advantage and deviations.

    Attributes
    ----------
    spreads
        Each resample's standard deviation over the sample's, within limits, shape (B, K).
    autocorrelation
        The first autocorrelation, shape (K,). NaN marks a model that came without a correction.
    ceiling
        The largest t that the model's values could give under any signs, shape (K,).
    unstable
        Whether the advantage was found to shift over time, shape (K,). Only leaders are examined.
    floor
        The least p-value that so few periods or wins allow, or 0, shape (K,).
    flipped_t, flips
        For a model of wins and losses, the statistic of its sign-flip test and an array of that
        statistic's B replicates. For any other, NaN and None. Both have shape (K,).
    """

    spreads: Singles = field(repr=False)
    autocorrelation: Floats
    ceiling: Floats
    unstable: NDArray[np.bool_]
    floor: Floats = field(default_factory=lambda: np.empty(0))
    flipped_t: Floats = field(default_factory=lambda: np.empty(0))
    flips: NDArray[np.object_] = field(default_factory=lambda: np.empty(0, object), repr=False)

    def __post_init__(self) -> None:
        for name, nothing in (("floor", 0.0), ("flipped_t", np.nan), ("flips", None)):
            if not getattr(self, name).size:
                object.__setattr__(self, name, np.full(self.ceiling.shape, nothing))

    @classmethod
    def absent(cls, replicates: int, models: int) -> Self:
        """The values under which the robust form corrects for a short sample alone."""
        spreads = np.broadcast_to(np.float32(1), (replicates, models))
        return cls(
            spreads, np.full(models, np.nan), np.full(models, np.inf), np.zeros(models, bool)
        )

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        names = (each.name for each in fields(cls))
        return cls(*(np.concatenate([getattr(p, name) for p in parts], axis=-1) for name in names))

    def take(self, models: Any) -> Self:
        """The correction of the models at these positions."""
        return type(self)(*(getattr(self, each.name)[..., models] for each in fields(self)))

    @property
    def missing(self) -> NDArray[np.bool_]:
        return np.isnan(self.autocorrelation)

    @property
    def flipped(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.flipped_t)

    @property
    def has_signs(self) -> bool:
        """Whether any model has a floor or flips, which only version 3 of the formats holds."""
        return bool(self.floor.any() or self.flipped.any())

    def without_signs(self) -> Self:
        """The correction as version 2 defines it."""
        return type(self)(self.spreads, self.autocorrelation, self.ceiling, self.unstable)


def variance_inflation(
    autocorrelation: Floats | float, plan: Plan, *, fixed_length: float | None = None
) -> Floats:
    """By how much the variance of a mean exceeds what blocks find. NaN gives 1.

    The blocks are the plan's, or else all have the `fixed_length`.
    """
    n, length = plan.periods, fixed_length or plan.block_length
    estimate = np.asarray(autocorrelation, np.float64)
    phi = np.nan_to_num(np.clip(estimate + (1 + 3 * estimate) / n, 0, MOST_AUTOCORRELATION))
    if plan.scheme == "stationary" and not fixed_length:
        kept = phi * (1 - 1 / length)
        missed = (1 + phi) / (1 - phi) * (1 - kept) / (1 + kept)
    else:
        missed = 1 / (1 - 2 * phi * (1 - phi**length) / (length * (1 - phi**2)))
    return np.asarray(missed**_INFLATION_POWER)


def robust_t(t: Floats | float, autocorrelation: Floats | float, plan: Plan) -> Floats:
    """Map observed t statistics onto the scale of the robust replicates, before any ceiling.

    Where the autocorrelation is NaN, this corrects for a short sample alone.
    """
    shrunk = np.where(np.greater(t, 0), t / np.sqrt(variance_inflation(autocorrelation, plan)), t)
    mapped = calibrate(shrunk, plan, own_spread=~np.isnan(autocorrelation))
    return np.minimum(mapped, _LARGEST_T)


def critical_t(value: float, autocorrelation: Floats | float, plan: Plan) -> Floats:
    """The t that `robust_t` maps to `value` ≥ 0: the standard errors that a bound must reach."""
    plain = uncalibrate(value, plan, own_spread=~np.isnan(autocorrelation))
    return np.asarray(plain * np.sqrt(variance_inflation(autocorrelation, plan)))


def robust_deviations(deviations: Floats, errors: Floats, correction: Correction) -> Floats:
    """Deviations as the robust form sees them in both tails, for statistics of gaps."""
    limit = np.where(errors > 0, correction.ceiling, 0) * errors
    scaled = deviations / correction.spreads
    return np.asarray(np.clip(scaled, -limit, limit, out=scaled))


def pooled_autocorrelation(correction: Correction, errors: Floats) -> float:
    """The median over the models that vary, or NaN if none has one. It serves for their gaps."""
    known = correction.autocorrelation[~correction.missing & (errors > 0)]
    return float(np.median(known)) if len(known) else np.nan
