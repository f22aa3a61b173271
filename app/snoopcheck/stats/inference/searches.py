"""Several searches judged together, such as those in the subgroups of a panel."""

from collections.abc import Sequence

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import consistent_shift
from snoopcheck.stats.bootstrap.p_values import shares_at_or_above
from snoopcheck.stats.bootstrap.sketch import Sketch, ratio, robust_replicates
from snoopcheck.stats.defaults import Test

_TAIL = 0.95


def each_tested(sketch: Sketch, test: Test) -> tuple[Floats, Floats]:
    """The (B, K) replicates and (K,) statistics whose maxima `Maxima.tested` gives."""
    if test == "reality_check":
        return sketch.deviations, sketch.advantage
    luck = ratio(sketch.deviations + consistent_shift(sketch), sketch.standard_error)
    return (luck, sketch.t) if test == "spa" else (robust_replicates(luck, sketch), sketch.robust_t)


def step_down_over_searches(searches: Sequence[tuple[Floats, float]]) -> Floats:
    """Each search's p-value, adjusted for all of them by Romano and Wolf's step-down.

    A search is its largest statistic in each replicate, and in the sample. Those with one plan
    share their resamples, so their dependence counts. Others are resampled apart, which is
    cautious.
    """
    units, replicates = _in_common_units([luck for luck, _ in searches])
    observed = np.array([largest for _, largest in searches]) / units
    order, adjusted = np.argsort(observed), np.empty(len(searches))
    adjusted[order] = shares_at_or_above(
        np.maximum.accumulate(replicates[order]).T, observed[order]
    )
    adjusted[order[::-1]] = np.maximum.accumulate(adjusted[order[::-1]])
    return adjusted


def models_over_searches(lucks: Sequence[Floats], statistics: Sequence[Floats]) -> list[Floats]:
    """For each search, its models' p-values against the luckiest model of any search."""
    units, replicates = _in_common_units(lucks)
    luck = replicates.max(axis=0)[:, None]
    return [
        shares_at_or_above(luck, own / unit) for own, unit in zip(statistics, units, strict=True)
    ]


def _in_common_units(lucks: Sequence[Floats]) -> tuple[Floats, Floats]:
    """Its own tail is each search's unit, so that a noisy one does not drown the others."""
    tails = np.quantile(lucks, _TAIL, axis=1, method="higher")
    units = np.where((tails > 0) & (tails < np.inf), tails, 1.0)
    return units, np.array(lucks) / units[:, None]
