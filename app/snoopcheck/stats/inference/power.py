"""What a search could have found, from its maxima or their histogram alone."""

import math

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.robust import uncalibrate, variance_inflation, variance_moments
from snoopcheck.stats.bootstrap.signs import least_p_value
from snoopcheck.stats.inference.common import critical_value

USUAL_POWER = 0.8
# A gap in t that the noise of a p-value from a thousand replicates does not explain.
_CLEAR_GAP = 0.2
_TAIL = 0.05


def detectable(maxima: Maxima, alpha: float, power: float, growth: Floats | float = 1.0) -> Floats:
    """The advantage that the robust verdict finds with this chance, in `growth` times the periods.

    It is that of one model as noisy as the best scoring one, among the others as they are. The
    result is NaN where nothing could be found, or where the maxima do not show that noise.
    """
    from scipy.special import ndtr, ndtri, stdtrit

    plan, growth = maxima.plan, np.asarray(growth, float)
    share, freedom = variance_moments(plan)
    robust, plain = (critical_value(maxima.tested(test)[0], alpha) for test in ("robust", "spa"))
    # What skew adds to the critical value fades with the root of the periods.
    critical = plain + (robust - plain) / np.sqrt(growth)
    # The model itself is among those that luck can favour, even where all now are far behind.
    critical = np.maximum(critical, ndtri(1 - alpha))
    is_corrected = maxima.uncorrected < maxima.models
    own = 1 / (1 / freedom - is_corrected / (plan.periods - 1))
    needed = -stdtrit(own * growth, ndtr(-critical))
    # The noncentral t distribution, by its normal approximation.
    reach = needed + ndtri(power) * np.sqrt(1 + needed**2 / (2 * freedom * growth))
    found = _standard_error(maxima, is_corrected) / math.sqrt(share) * reach / np.sqrt(growth)
    is_possible = least_p_value(plan) ** growth <= alpha
    return np.where(is_possible & (found > 0) & np.isfinite(found), found, np.nan)


def _standard_error(maxima: Maxima, is_corrected: bool) -> float:
    """The best scoring model's, widened by rules that rest on simulation."""
    from scipy.special import ndtri

    t, plan, missed = maxima.studentized.observed, maxima.plan, 1.0
    raw, plain, robust = (critical_value(f.consistent, _TAIL) for f in maxima.forms.values())
    if t == 0:
        return math.nan
    # What the blocks miss of the leader's autocorrelation, and at least of the overlap's.
    least, most = np.sqrt(variance_inflation(np.array([1 - 1 / plan.overlap, 0.8]), plan))
    if maxima.robust.observed > 0:
        missed = t / float(uncalibrate(maxima.robust.observed, plan, own_spread=is_corrected))
    # Where another model is the strongest, the best one's t shows only in its own p-value.
    own = t if maxima.best.nominal is None else -float(ndtri(maxima.best.nominal))
    if max(own, _CLEAR_GAP) < t - _CLEAR_GAP:
        t = max(own, _CLEAR_GAP)
    error = maxima.raw.observed / t
    if robust > plain > 0:  # Under skew the best was spared its rare losses, and others were not.
        error = min(max(raw / plain, error), error * (robust / plain) ** 2)
    return float(error * max(min(missed, most), least))


def coarse(value: Floats | float) -> float | None:
    """Two digits, which is all that is known, and gives no single replicate away."""
    return float(f"{value:.2g}") if np.isfinite(value) else None
