"""E-processes that bet on each model against the benchmark.

The null hypothesis of a model is that its expected advantage is at most 0 in every period, given
all that was known when the period's forecasts were made. Rejecting it says that the model was
better at some times. It does not say that the model is better on average.

Arrays have a row for each period. A row of a result depends on no later row of the input.

A weighted sum of e-processes is an e-process, whatever their dependence, if each weight is fixed
before its evidence and the weights sum to at most 1 (Vovk and Wang 2021).
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import logsumexp

from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats, Integers

# The shares of wealth that are staked, and the weight of each in the average. Private teams compute
# their evidence with these numbers and prove it later, so they must never change.
STAKES = (0.95, 0.7, 0.45, 0.25, 0.12, 0.05, 0.02)
STAKE_WEIGHTS = (0.25, 0.2, 0.15, 0.15, 0.1, 0.1, 0.05)
# Stakes up to this one grow with the period's bound, by at most this factor. Forecasts that differ
# more from the benchmark's say more about who is right.
LARGEST_FLEXIBLE_STAKE, LARGEST_FACTOR = 0.25, 3.0
# A bound is estimated only after this many periods in which a model differed from its rival.
_BOUND_AFTER = 5
# JSON has no infinity, so e-values stop at 1e300 and p-values at 1e-300.
_LARGEST_LOG = 300 * np.log(10)


def log_e_process(advantages: Floats, bounds: Floats | None, *, lag: int = 1) -> Floats:
    """The logarithm of each model's e-value after each period.

    Parameters
    ----------
    advantages
        Periods × models. NaN means no bet: the model had not joined, missed the round, or sent its
        forecast after the outcome.
    bounds
        The most that each model could have lost to the benchmark in each period, as known before
        the outcome. With None the bounds are estimated, and the result is only asymptotic.
    lag
        How many periods can await their outcomes at once: h for forecasts h periods ahead.

    References
    ----------
    Henzi, A. and Ziegel, J. F. (2022). Valid sequential inference on probability forecast
    performance. Biometrika 109, 647-663.
    """
    payoffs = unit_payoffs(advantages, bounds, lag)
    flexible = payoffs if bounds is None else payoffs * _relative_sizes(advantages, bounds)
    total = np.full(payoffs.shape, -np.inf)
    for stake, weight in zip(STAKES, STAKE_WEIGHTS, strict=True):
        if stake > LARGEST_FLEXIBLE_STAKE:
            wealth = log_wealth(np.log1p(stake * payoffs), lag, stake)
        else:
            wealth = log_wealth(np.log1p(stake * flexible), lag, stake * LARGEST_FACTOR)
        total = np.logaddexp(total, wealth + np.log(weight))
    return total


def over_lags(log_e: Mapping[int, Floats]) -> Floats:
    """The mean of e-processes that each bet on the forecasts of one lag.

    Ville's inequality needs them at one moment. So each row has all the outcomes that are known
    once the longest lag's are, which for shorter lags include those of later periods.
    """
    longest, last = max(log_e), len(next(iter(log_e.values()))) - 1
    rows = np.arange(last + 1)
    known = [each[np.minimum(rows + longest - lag, last)] for lag, each in log_e.items()]
    return mean_e(known)


def mean_e(log_e: Sequence[Floats]) -> Floats:
    """The logarithm of the mean of e-processes whose rows stand at the same moments."""
    return np.asarray(np.logaddexp.reduce(log_e, axis=0) - np.log(len(log_e)))


def _relative_sizes(advantages: Floats, bounds: Floats) -> Floats:
    """Each bound over the root mean square of those bet on so far, itself included."""
    sizes = np.where(np.isnan(advantages), 0, bounds)
    typical = np.sqrt(np.cumsum(sizes**2, axis=0) / np.maximum(np.cumsum(sizes > 0, axis=0), 1))
    ratios = np.divide(sizes, typical, out=np.zeros(sizes.shape), where=typical > 0)
    return np.asarray(np.minimum(ratios, LARGEST_FACTOR))


def unit_payoffs(advantages: Floats, bounds: Floats | None, lag: int) -> Floats:
    """What a stake of 1 wins in each period. It is at least −1, and 0 where there is no bet."""
    limits = estimated_bounds(advantages, lag) if bounds is None else bounds
    placed = ~np.isnan(advantages) & (limits > 0)
    payoffs = np.divide(advantages, limits, out=np.zeros(advantages.shape), where=placed)
    if bounds is None:
        # Cutting both sides alike keeps the bet fair whenever the advantage is symmetric.
        return np.clip(payoffs, -1, 1)
    for place in np.argwhere(payoffs < -1.001)[:1]:
        raise InputError(
            f"An advantage of {advantages[tuple(place)]:g} in period {place[0] + 1} is a larger "
            f"loss than its bound of {np.broadcast_to(bounds, payoffs.shape)[tuple(place)]:g}."
        )
    return np.maximum(payoffs, -1)


def estimated_bounds(advantages: Floats, lag: int) -> Floats:
    """Stand-ins for a score that has no bound, from the periods whose outcomes were known.

    A loss beyond the stand-in is what makes a bet unfair. So it is wider while few losses have been
    seen, and when the advantages are skewed toward losses. The constants rest on simulation.
    """
    known = delayed(np.nan_to_num(advantages), lag)
    count, losses = np.cumsum(known != 0, axis=0), np.cumsum(known < 0, axis=0)
    mean, variance, skewness = running_moments(known, np.maximum(count, 1))
    multiple = 2.5 + 2.5 * np.maximum(-skewness, 0) + 4 / (1 + losses)
    largest = np.maximum.accumulate(np.abs(known), axis=0)
    bounds = np.maximum(1.5 * largest, multiple * np.sqrt(variance + mean**2))
    return np.where(count >= _BOUND_AFTER, bounds, 0.0)


def running_moments(values: Floats, counts: Integers) -> tuple[Floats, Floats, Floats]:
    """The mean, variance and skewness so far, of rows in which 0 stands for an absent value."""
    with np.errstate(all="ignore"):
        mean, square, cube = (
            np.cumsum(power, axis=0) / counts
            for power in (values, values * values, values * values * values)
        )
        variance = np.maximum(square - mean**2, 0)
        skewness = (cube - mean * (3 * variance + mean**2)) / (variance * np.sqrt(variance))
    # The skewness of values that are all but constant is rounding error.
    return mean, variance, np.where(variance > 1e-8 * square, np.nan_to_num(skewness), 0.0)


def log_wealth(log_growth: Floats, lag: int, largest_stake: float) -> Floats:
    """The mean of `lag` interleaved products, each of which bets on every `lag`-th period.

    When a period is settled, the other products have bets open whose outcomes are partly known.
    Counting those stakes as lost is what makes the mean valid at any stopping time.
    """
    if lag == 1:
        return np.cumsum(log_growth, axis=0)
    products = interleaved_sums(log_growth, lag)
    others = products[:0]
    for back in range(1, min(lag, len(products) + 1)):
        earlier = delayed(products, back)
        others = earlier if back == 1 else np.logaddexp(others, earlier)
    if (unstarted := lag - 1 - len(products)) > 0:
        others = np.logaddexp(others, np.log(unstarted))
    wealth: Floats = np.logaddexp(products, others + np.log1p(-largest_stake)) - np.log(lag)
    return wealth


def interleaved_sums(values: Floats, lag: int) -> Floats:
    """Each row plus the rows `lag`, 2·`lag`, … before it."""
    sums = np.empty(values.shape)
    for first in range(min(lag, len(values))):
        sums[first::lag] = np.cumsum(values[first::lag], axis=0)
    return sums


def delayed(values: Floats, periods: int) -> Floats:
    """The rows moved later by some periods, with zeros before them."""
    moved = np.zeros(values.shape)
    moved[periods:] = values[: max(len(values) - periods, 0)]
    return moved


def joining_weights(joined: Integers) -> Floats:
    """Weights for teams, or for one team's models, given the round in which each joined.

    Those who join together get equal weights, and some weight is always kept for later ones: the
    first group shares two thirds. No weight changes when someone joins in a later round.
    """
    _, group, sizes = np.unique(joined, return_inverse=True, return_counts=True)
    places = sizes + np.cumsum(sizes) / 2
    left = np.cumprod(np.append(1.0, 1 - sizes / places))[:-1]
    weights: Floats = (left / places)[group]
    return weights


def pool(log_e: Floats, weights: Floats) -> Floats:
    """The logarithm of the weighted sum of periods × members e-values, for each period."""
    # The memory layout sets the order of additions, and so the last digit.
    pooled: Floats = logsumexp(np.ascontiguousarray(log_e + np.log(weights)), axis=-1)
    return pooled


def e_values(log_e: Floats) -> Floats:
    return np.asarray(np.exp(np.minimum(log_e, _LARGEST_LOG)))


def anytime_p_values(log_e: Floats) -> Floats:
    """After each period, 1 over the largest e-value so far (Ville's inequality)."""
    return np.asarray(np.exp(-np.clip(np.maximum.accumulate(log_e, axis=0), 0, _LARGEST_LOG)))


def adjusted_p_values(p_values: Floats, weights: Floats) -> Floats:
    """Holm's weighted adjustment of the models' anytime p-values, for all models and all looks.

    Weight that the models do not use stays reserved for those that are hidden or yet to join.
    """
    order = np.argsort(p_values / weights, kind="stable")
    ordered = weights[order]
    remaining = np.maximum(1 - np.cumsum(ordered) + ordered, ordered)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * remaining / ordered)
    return np.minimum(adjusted, 1)
