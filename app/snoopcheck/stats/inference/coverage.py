"""Whether intervals and quantiles hold the share of outcomes that they promise."""

import math
from typing import NamedTuple

import numpy as np

from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.inference.common import Flags
from snoopcheck.stats.inference.diebold_mariano import automatic_variance

_FEWEST_TRIALS = 6


class Band(NamedTuple):
    """A central interval, or with no `low` a lone quantile. The ends are places among levels."""

    level: float
    low: int | None
    high: int

    def holds(self, quantiles: Floats, outcomes: Floats) -> tuple[Flags, Flags, Flags]:
        """Which forecasts have this band, and which of those hold their outcome.

        The second array counts an outcome on an end as held, and the third does not.
        """
        high = quantiles[:, self.high]
        low = np.full(len(high), -np.inf) if self.low is None else quantiles[:, self.low]
        made = ~np.isnan(low) & ~np.isnan(high)
        low, high, y = low[made], high[made], outcomes[made]
        return made, (low <= y) & (y <= high), (low < y) & (y < high)

    @property
    def tail(self) -> float:
        """The share of violations that a lone quantile promises."""
        return round(min(self.level, 1 - self.level), 9)

    def violations(self, held: Flags, inside: Flags) -> Flags:
        """The outcomes beyond a lone quantile, in its own tail."""
        return inside if self.level < 0.5 else ~held


def bands_of(levels: Floats) -> list[Band]:
    """Levels that pair make intervals. Beside those, the median is no band of its own."""
    places = {round(level, 9): place for place, level in enumerate(levels.tolist())}
    pairs = [(low, round(1 - low, 9)) for low in places if low < 0.5]
    intervals = [
        Band(round(high - low, 9), places[low], places[high])
        for low, high in reversed(pairs)
        if high in places
    ]
    lone = [x for x in places if round(1 - x, 9) not in places or (x == 0.5 and not intervals)]
    return intervals + [Band(level, None, places[level]) for level in lone]


def headline_shares(quantiles: Floats, outcomes: Floats, levels: Floats) -> dict[str, float]:
    """For a leaderboard: the 50% and 95% coverage, or a single quantile's share of violations."""
    shares = {}
    for band in bands_of(levels):
        _, held, inside = band.holds(quantiles, outcomes)
        if len(held) and len(levels) == 1:
            shares["violations"] = float(band.violations(held, inside).mean())
        elif len(held) and band.low is not None and band.level in (0.5, 0.95):
            shares[f"coverage_{100 * band.level:.0f}"] = float(held.mean())
    return shares


def coverage_p_value(
    held: Flags, inside: Flags, periods: Integers, level: float, overlap: int = 1
) -> float:
    """Two-sided. An outcome on an end counts for the forecast either way, as counts need.

    `periods` numbers each forecast's period, in order. With fewer than three the result is NaN.
    """
    periods = np.unique(periods, return_inverse=True)[1]
    if periods.max() < 2:
        return math.nan
    too_few = _lower_tail(held, periods, level, overlap)
    return min(2 * too_few, 2 * _lower_tail(~inside, periods, 1 - level, overlap), 1.0)


def _lower_tail(hits: Flags, periods: Integers, chance: float, overlap: int) -> float:
    """The binomial test on the effective number of forecasts, after Korn and Graubard (1998)."""
    from scipy.special import betainc, ndtri, stdtr

    share, sizes = float(hits.mean()), np.bincount(periods)
    if share >= chance:
        return 1.0
    # The design effect, by which dependence multiplies the variance, is at worst this.
    effect = worst = len(hits) / max(len(sizes) / overlap, 1)
    freedom, centred = math.inf, np.bincount(periods, hits - share) / sizes.mean()
    if np.abs(centred).max() > 1e-9:
        found = automatic_variance(centred, overlap)
        seen = max(found.of_mean * len(hits) / (share * (1 - share)), 1)
        # A few rare events cannot show how they cluster, so the worst case keeps a weight of one.
        events = len(hits) * min(share, 1 - share) / seen
        effect, freedom = max((events * seen + worst) / (events + 1), seen), found.freedom
    # One long run of misses looks like endless dependence, and must not excuse itself.
    trials = max(len(hits) / effect, min(len(hits) / worst, _FEWEST_TRIALS))
    tail = betainc(trials * (1 - share), trials * share + 1, 1 - chance)
    return float(stdtr(freedom, ndtri(max(tail, 1e-300))))


def backtests(violations: Flags, chance: float) -> dict[str, float]:
    """Kupiec's (1995) and Christoffersen's (1998) likelihood ratios, with their χ² p-values.

    Those are rough for few violations. `clustering_p` is exact: the chance that as many follow
    each other, if these violations fell on random days.
    """
    from scipy.special import chdtrc, xlogy
    from scipy.stats import hypergeom

    def ratio(counts: Floats, expected: Floats) -> float:
        return max(2 * float((xlogy(counts, counts) - xlogy(counts, expected)).sum()), 0.0)

    days, count = len(violations), int(violations.sum())
    kupiec = ratio(np.array([count, days - count]), days * np.array([chance, 1 - chance]))
    moves = (
        np.bincount(2 * violations[:-1] + violations[1:], minlength=4).reshape(2, 2).astype(float)
    )
    independence = ratio(moves, np.outer(moves.sum(1), moves.sum(0)) / max(days - 1, 1))
    repeats = int(moves[1, 1])
    return {
        "kupiec": kupiec,
        "kupiec_p": float(chdtrc(1, kupiec)),
        "independence": independence,
        "independence_p": float(chdtrc(1, independence)),
        "conditional_coverage": kupiec + independence,
        "conditional_coverage_p": float(chdtrc(2, kupiec + independence)),
        "clustering_p": float(hypergeom.sf(repeats - 1, days, count - 1, count) if repeats else 1),
    }


def quantile_bias(quantiles: Floats, outcomes: Floats, levels: Floats, median: Floats) -> Floats:
    """From −1, for a forecast wholly below its outcome, to 1 (Bosse and others, 2022)."""
    below = np.where(quantiles <= outcomes[:, None], levels, 0).max(axis=1)
    above = np.where(quantiles >= outcomes[:, None], levels, 1).min(axis=1)
    return np.asarray((outcomes < median) * (1 - 2 * below) + (outcomes > median) * (1 - 2 * above))
