"""The Diebold–Mariano–West test of two models' equal expected gain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.long_run_variance import (
    bandwidth_for,
    bartlett_plan,
    bartlett_variance,
    first_autocorrelation,
)
from snoopcheck.stats.bootstrap.p_values import share_at_or_above, shares_at_or_above
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import calibrate, variance_inflation, variance_moments
from snoopcheck.stats.bootstrap.sketch import Sketch, ratio, sketch_of
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.inference.adjustments import robust_tail
from snoopcheck.stats.inference.searches import each_tested

VARIANCES = ("hac", "bootstrap", "percentile")
_IDENTICAL = "The two are identical in every period, so there is nothing to test."


@dataclass(frozen=True)
class DieboldMariano(Explained):
    """`advantage` is the first model's mean gain less the second's, so above 0 the first leads.

    A one-sided p-value is small only when the first is better. `variance` says in words how the
    standard error was estimated.
    """

    advantage: float
    standard_error: float
    statistic: float
    p_value: float
    cautions: tuple[str, ...] = field(default=(), repr=False)
    variance: str = ""


def check_horizon(horizon: int | None, periods: int) -> None:
    if horizon is None:
        return
    whole_number("The horizon", horizon, 1)
    if horizon >= periods:
        raise InputError(
            f"A horizon of {horizon:,} needs more than {periods:,} periods: forecasts that all "
            f"overlap leave nothing to estimate a variance from. Use at most {periods - 1:,}."
        )


def hac_test(
    gaps: Floats, *, horizon: int | None = None, one_sided: bool = False, overlap: int = 1
) -> DieboldMariano:
    """Lags up to `horizon` − 1 or, with no horizon, as many as the data and `overlap` call for."""
    from scipy.special import stdtr

    check_horizon(horizon, len(gaps))
    scale = float(np.abs(gaps).max())
    if scale == 0:
        return DieboldMariano(0.0, 0.0, 0.0, 1.0, (_IDENTICAL,))
    mean = float((gaps / scale).mean())
    centred = gaps / scale - mean
    if centred.std() <= 1e-12:
        note = "The gap is the same in every period, so it has no sampling error."
        found = Variance(0.0, len(gaps) - 1, "none", (note,))
    else:
        found = automatic_variance(centred, overlap) if horizon is None else _flat(centred, horizon)
    error = max(math.sqrt(found.of_mean), 1e-12 * abs(mean))
    t = mean / error
    p_value = float(stdtr(found.freedom, -t) if one_sided else 2 * stdtr(found.freedom, -abs(t)))
    return DieboldMariano(mean * scale, error * scale, t, p_value, found.notes, found.words)


def robust_p_values(gaps: Floats, plan: Plan, *, one_sided: bool) -> Floats:
    """For each column of n × K gaps, that of the robust verdict on the side that leads.

    It allows for rare large losses.
    """
    sizes = np.abs(gaps).max(axis=0)
    leading = gaps / np.where(sizes > 0, sizes, 1.0)
    if not one_sided:
        leading *= np.where(leading.mean(axis=0) >= 0, 1, -1)
    sketch = sketch_of(leading, plan, ["gap"] * len(sizes))
    shares = shares_at_or_above(*each_tested(sketch, "robust"))
    # A correction for many pairs looks further into the tail than the replicates reach.
    p_values = np.where(shares > 0, shares, np.minimum(robust_tail(sketch, 1), 1 / plan.replicates))
    return p_values if one_sided else np.minimum(2 * p_values, 1.0)


def checked_for_skew(
    found: Sequence[DieboldMariano], gaps: Floats, plan: Plan, *, one_sided: bool
) -> list[DieboldMariano]:
    """The default test of each column: the weaker of its `hac_test` and the robust verdict."""
    words = ", checked for skew by the robust bootstrap"
    return [
        replace(each, p_value=max(each.p_value, float(robust)), variance=each.variance + words)
        if each.standard_error
        else each
        for each, robust in zip(
            found, robust_p_values(gaps, plan, one_sided=one_sided), strict=True
        )
    ]


class Variance(NamedTuple):
    """The variance of a mean, and the degrees of freedom of a t that uses it."""

    of_mean: float
    freedom: float
    words: str
    notes: tuple[str, ...] = ()


def automatic_bandwidth(centred: Floats, overlap: int = 1) -> int:
    return max(bandwidth_for(centred), min(overlap, len(centred) // 2))


def automatic_variance(
    centred: Floats, overlap: int = 1, residuals: Floats | None = None
) -> Variance:
    """Bartlett's kernel at the data's own bandwidth, corrected for its bias and its noise.

    If the mean may shift, the dependence is judged from `residuals` that have the shifts taken out.
    """
    n, residuals = len(centred), centred if residuals is None else residuals
    bandwidth = automatic_bandwidth(residuals, overlap)
    plan = bartlett_plan(n, bandwidth)
    found_share, freedom = variance_moments(plan)
    inflation = float(variance_inflation(first_autocorrelation(residuals), plan))
    variance = bartlett_variance(centred, bandwidth) * inflation / found_share
    words = f"Bartlett's kernel, with the bandwidth {bandwidth:,} taken from the data"
    return Variance(variance / n, freedom, words)


def _flat(centred: Floats, horizon: int) -> Variance:
    """Diebold and Mariano's own, with Harvey, Leybourne and Newbold's (1997) correction."""
    n, kernel = len(centred), "the flat"
    covariances = np.array([centred[lag:] @ centred[: n - lag] for lag in range(horizon)]) / n
    variance = 2 * covariances.sum() - covariances[0]
    notes: tuple[str, ...] = ()
    if variance <= 1e-12 * covariances[0]:
        variance = 2 * covariances @ (1 - np.arange(horizon) / horizon) - covariances[0]
        notes = ("The flat kernel's variance is not positive, so Bartlett's kernel was used.",)
        kernel = "Bartlett's"
    elif centred[horizon:] @ centred[:-horizon] > 2 * math.sqrt(n) * covariances[0]:
        notes = (
            "The gaps are autocorrelated beyond this horizon, which makes the p-value too small. "
            "Leave the horizon out, and the bandwidth is taken from the data.",
        )
    of_mean = max(variance, 0) * n / ((n - horizon) * (n - horizon + 1))
    return Variance(of_mean, n - 1, f"{kernel} kernel, for the horizon {horizon:,}", notes)


def bootstrap_test(
    gap: Sketch, *, percentile: bool, one_sided: bool = False, textbook: bool = False
) -> DieboldMariano:
    """From the sketch of one gap: t's normal tail, or its place among the replicates.

    Unless `textbook`, t is first corrected for a short sample.
    """
    from scipy.special import ndtr

    error, t = float(gap.standard_error[0]), float(gap.t[0])
    if error == 0:
        return DieboldMariano(0.0, 0.0, 0.0, 1.0, (_IDENTICAL,))
    replicates = ratio(gap.deviations, gap.standard_error)[:, 0]

    def p_value(observed: float) -> float:
        if percentile:
            return share_at_or_above(replicates if one_sided else np.abs(replicates), observed)
        return float(ndtr(-observed) * (1 if one_sided else 2))

    observed = t if one_sided else abs(t)
    if not textbook:
        observed = float(calibrate(observed, gap.plan))
    words = f"the bootstrap, with blocks of {gap.plan.block_length:g}"
    return DieboldMariano(float(gap.advantage[0]), error, t, p_value(observed), (), words)
