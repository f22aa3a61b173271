"""Intervals for a model's average expected advantage so far, which hold at all periods at once.

The average is over the periods in which the model's advantage is not NaN.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc, gammaln

from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.sequential.betting import delayed, interleaved_sums, running_moments

# The exact sequence is tightest when the squared deviations sum to this many squared limits.
_TIGHTEST_VARIANCE = 10.0
# The prior precision of the asymptotic sequence, in periods. It is tightest at about 80 periods.
_PRIOR_PERIODS = 10.0
# The asymptotic sequence starts after this many periods with an advantage other than 0.
ASYMPTOTIC_AFTER = 20


@dataclass(frozen=True, slots=True)
class ConfidenceSequence:
    """Periods × models. An end is infinite while there is too little data for it."""

    mean: Floats
    lower: Floats
    upper: Floats


def confidence_sequence(
    advantages: Floats,
    *,
    limit: float | None = None,
    lag: int = 1,
    alpha: float | Floats = DEFAULT_ALPHA,
    at: Integers | None = None,
) -> ConfidenceSequence:
    """Each model's mean advantage so far, with an interval that misses at any time with chance α.

    Parameters
    ----------
    advantages
        Periods × models, NaN where a model has no forecast.
    limit
        A number, known beforehand, that no advantage exceeds in size. With it the sequence is Choe
        and Ramdas's, which is exact. Without it the sequence is asymptotic.
    lag
        How many periods can await their outcomes at once.
    alpha
        One level, or one for each model. To cover all models at once, multiply by their weights.
    at
        The rows that are wanted, if not all.

    References
    ----------
    Choe, Y. J. and Ramdas, A. (2024). Comparing sequential forecasters. Operations Research 72,
    1368-1387.

    Waudby-Smith, I., Arbour, D., Sinha, R., Kennedy, E. H. and Ramdas, A. (2024). Time-uniform
    central limit theory and asymptotic confidence sequences. Annals of Statistics 52, 2613-2640.
    """
    rows = np.arange(len(advantages)) if at is None else np.arange(len(advantages))[at]
    present, values = ~np.isnan(advantages), np.nan_to_num(advantages)
    counts = np.cumsum(present, axis=0)
    with np.errstate(all="ignore"):
        mean = (np.cumsum(values, axis=0) / counts)[rows]
        if limit is None:
            below, above = _asymptotic_margins(values, counts, rows, lag, alpha)
        else:
            _check_limit(values, limit)
            margin = _exact_margin(values / limit, present, rows, lag, alpha)
            below = above = limit * margin / counts[rows]
    widest = np.inf if limit is None else limit
    return ConfidenceSequence(mean, np.fmax(mean - below, -widest), np.fmin(mean + above, widest))


def log_mixture(total: Floats, variance: Floats, rho: float | Floats, c: float) -> Floats:
    """The log e-value against a mean of at most 0: Howard and others' gamma-exponential mixture."""
    r, a = rho / c**2, (variance + rho) / c**2
    z = a + total / c
    constant = r * np.log(r) - gammaln(r) - np.log(gammainc(r, r))
    integral = gammaln(a) + np.log(gammainc(a, z)) - a * np.log(z)
    log_e: Floats = constant + integral + (c * total + variance) / c**2
    return log_e


def mixture_precision(variance: float, alpha: float | Floats) -> Floats:
    """The ρ that makes a one-sided bound at level α tightest at this sum of squares."""
    level = 2 * np.log(1 / (2 * np.asarray(alpha)))
    rho: Floats = variance / (level + np.log1p(level))
    return rho


def _check_limit(values: Floats, limit: float) -> None:
    for place in np.argwhere(np.abs(values) > limit * (1 + 1e-9))[:1]:
        raise InputError(
            f"An advantage of {values[tuple(place)]:g} in period {place[0] + 1} is beyond the "
            f"bound of {limit:g}."
        )


def _exact_margin(
    values: Floats, present: np.ndarray, rows: Integers, lag: int, alpha: float | Floats
) -> Floats:
    """How far a sum of values within ±1 can stray. Each interleaved series gets a share of α."""
    from scipy.optimize.elementwise import bracket_root, find_root

    counts = interleaved_sums(present.astype(np.float64), lag)
    predicted = delayed(interleaved_sums(values, lag) / np.maximum(counts, 1), lag)
    variances = interleaved_sums(np.square(values - predicted) * present, lag)
    side = np.asarray(alpha) / (2 * lag)
    rho = mixture_precision(_TIGHTEST_VARIANCE, side)

    def excess(total: Floats, variance: Floats, rho: Floats, side: Floats) -> Floats:
        return log_mixture(total, variance, rho, 2.0) + np.log(side)

    margin = np.zeros((len(rows), values.shape[1]))
    for back in range(min(lag, len(values))):
        args = (delayed(variances, back)[rows], rho, side)
        bracket = bracket_root(excess, 0.0, 4 * np.sqrt(args[0] + 25), xmin=0.0, args=args).bracket
        root = find_root(excess, bracket, args=args, tolerances={"xrtol": 1e-10}).x
        margin += np.where(delayed(counts, back)[rows] > 0, root, 0)
    return margin


def _asymptotic_margins(
    values: Floats, counts: Integers, rows: Integers, lag: int, alpha: float | Floats
) -> tuple[Floats, Floats]:
    """The normal mixture, in the form for an unknown variance (Wang and Ramdas 2025).

    Overlapping periods count as `lag` times fewer, which allows for any correlation among them.
    """
    mean, variance, skewness = (moment[rows] for moment in running_moments(values, counts))
    share = lag / counts[rows]
    # A model that seldom departs from the benchmark has only those periods to show its spread.
    active = np.cumsum(values != 0, axis=0)[rows]
    size = active / lag
    spread = size + _PRIOR_PERIODS
    log_level = np.log(spread / _PRIOR_PERIODS) / 2 - np.log(alpha)
    root = np.exp(-2 * log_level / size)
    squared_t = size * spread * (1 - root) / np.maximum(root * spread - _PRIOR_PERIODS, 0)
    normal = np.where(active >= ASYMPTOTIC_AFTER, np.sqrt(squared_t * variance * share), np.inf)
    # Three terms that vanish faster than the normal one allow for heavy tails, for skew, and for
    # losses or wins that have seldom been seen. Their constants rest on simulation.
    tails = np.maximum.accumulate(np.abs(values), axis=0)[rows] * log_level * share / 3
    skew = skewness * np.sqrt(variance) * log_level * share
    unseen = 8 * np.sqrt(variance + mean**2) * log_level * share
    losses, wins = (np.cumsum(side, axis=0)[rows] for side in (values < 0, values > 0))
    return (
        normal + tails + np.maximum(-skew, 0) + unseen / (1 + losses),
        normal + tails + np.maximum(skew, 0) + unseen / (1 + wins),
    )
