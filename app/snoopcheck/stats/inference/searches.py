"""Several searches judged together, such as those in the subgroups of a panel."""

from collections.abc import Sequence

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.p_values import share_at_or_above, shares_at_or_above
from snoopcheck.stats.defaults import Test

_TAIL = 0.95


def step_down_over_searches(searches: Sequence[Maxima], test: Test) -> Floats:
    """Each search's p-value, adjusted for all of them by Romano and Wolf's step-down.

    Searches with one plan share their resamples, so their dependence counts. Others are resampled
    apart, which is cautious.
    """
    units, replicates = _in_common_units(searches, test)
    observed = [each.tested(test)[1] / unit for each, unit in zip(searches, units, strict=True)]
    order, adjusted = np.argsort(observed), np.empty(len(searches))
    largest: Floats | float = -np.inf
    for search in order:
        largest = np.maximum(largest, replicates[search])
        adjusted[search] = share_at_or_above(np.asarray(largest), observed[search])
    adjusted[order[::-1]] = np.maximum.accumulate(adjusted[order[::-1]])
    return adjusted


def models_over_searches(
    searches: Sequence[Maxima], statistics: Sequence[Floats], test: Test
) -> list[Floats]:
    """For each search, its models' p-values against the luckiest model of any search."""
    units, replicates = _in_common_units(searches, test)
    luck = np.max(replicates, axis=0)[:, None] if replicates else np.empty(0)
    return [
        shares_at_or_above(luck, own / unit) for own, unit in zip(statistics, units, strict=True)
    ]


def _in_common_units(searches: Sequence[Maxima], test: Test) -> tuple[list[float], list[Floats]]:
    """Its own tail is each search's unit, so that a noisy one does not drown the others."""
    lucks = [maxima.tested(test)[0] for maxima in searches]
    tails = [float(np.quantile(luck, _TAIL, method="higher")) for luck in lucks]
    units = [tail if 0 < tail < np.inf else 1.0 for tail in tails]
    return units, [luck / unit for luck, unit in zip(lucks, units, strict=True)]
