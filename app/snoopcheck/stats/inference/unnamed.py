"""The part of StepM's maximum that comes from models without names."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.p_values import TIE_TOLERANCE, shares_at_or_above
from snoopcheck.stats.inference.common import critical_value

# P-values up to this level depend only on this share of a team's largest replicates.
EXACT_LEVEL = 0.01


@dataclass(frozen=True, eq=False)
class Unnamed:
    """`floor` joins the maximum replicate by replicate. The `added` replicates count one by one.

    Adding gives an upper bound (Bonferroni's inequality) that does not depend on which replicates
    they were, so a contributor who varies its own models learns nothing about their order.
    """

    floor: Floats
    added: Floats

    @classmethod
    def whole(cls, floor: Floats) -> "Unnamed":
        return cls(floor, np.empty(0))

    @classmethod
    def split(cls, teams: Sequence[Floats]) -> "Unnamed":
        """Only each team's largest replicates join the maximum."""
        floors, added = [], []
        for replicates in teams:
            ordered = np.sort(replicates)
            is_large = replicates >= ordered[-int(EXACT_LEVEL * len(ordered)) - 1]
            floors.append(np.where(is_large, replicates, ordered[0]))
            added.append(replicates[~is_large])
        return cls(np.max(floors, axis=0), np.sort(np.concatenate(added)))

    def p_values(self, maxima: Floats, statistics: Floats) -> Floats:
        """Of each statistic against its column of (B, K) `maxima`, which include the `floor`."""
        shares = shares_at_or_above(maxima, statistics)
        if not len(self.added):
            return shares
        tolerance = TIE_TOLERANCE * np.abs(self.floor).max()
        reached = len(self.added) - np.searchsorted(self.added, statistics - tolerance)
        return np.asarray(np.minimum((np.rint(shares * len(maxima)) + reached) / len(maxima), 1))

    def critical_value(self, maxima: Floats, alpha: float) -> float:
        """The value above which `p_values` are at most `alpha`."""
        every = np.concatenate([maxima, self.added])
        return critical_value(every, alpha * (len(maxima) / len(every)))
