"""White's (2000) regressions of tomorrow's return on every three of 29 indicators."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from snoopcheck.jit import compiled
from snoopcheck.stats.arrays import Floats
from snoopcheck.trading.rules.rule import History, Rule
from snoopcheck.trading.rules.trading import daily_moves, moving_average

REGRESSION = "regression"
_SPANS = (5, 10, 15, 20)
_OSCILLATORS = tuple(combinations((1, *_SPANS), 2))
INDICATORS = (
    *(f"momentum {days}" for days in range(1, 12)),
    *(f"trend {days}" for days in _SPANS),
    *(f"strength {days}" for days in _SPANS),
    *(f"oscillator {fast}/{slow}" for fast, slow in _OSCILLATORS),
)
# The first day on which every indicator is known.
_FIRST_DAY = max(_SPANS)
# An indicator with less than this share of its variance to itself is a mix of those before it.
_REDUNDANT = 1e-9
_FEWEST_DAYS = 10


def regression_rules() -> list[Rule]:
    """All 3,654 regression rules."""
    return [
        Rule(
            f"{REGRESSION}: {' + '.join(three)}",
            REGRESSION,
            {"indicators": three},
            "the return forecast from {}, {} and {}, refitted every day".format(*three),
        )
        for three in combinations(INDICATORS, 3)
    ]


def indicators(closes: Floats) -> Floats:
    """29 × days, in the order of `INDICATORS`. Only entries from `_FIRST_DAY` on have meaning."""
    rises = (daily_moves(closes) > 0).astype(np.float64)
    averages = {days: moving_average(closes, days) for days in (1, *_SPANS)}

    def slope(days: int) -> Floats:
        time = np.arange(days) - (days - 1) / 2
        # Taking today's close out first makes the slope of a flat price exactly 0.
        terms = [step * (np.roll(closes, lag) - closes) for lag, step in enumerate(time[::-1])]
        return np.asarray(sum(terms) / np.sum(time**2))

    def oscillator(fast: int, slow: int) -> Floats:
        gap = averages[fast] - averages[slow]
        return np.where(np.abs(gap) > 1e-14 * closes, gap, 0.0)

    return np.array(
        [
            *(closes / np.roll(closes, days) - 1 for days in range(1, 12)),
            *map(slope, _SPANS),
            *(moving_average(rises, days) for days in _SPANS),
            *(oscillator(fast, slow) for fast, slow in _OSCILLATORS),
        ]
    )


class Forecaster:
    """Runs regressions over one history. They share the running moments of the indicators."""

    def __init__(self, history: History) -> None:
        closes = np.array(history.closes, dtype=np.float64)
        self._length = len(closes)
        # Column s pairs a day's indicators with the next day's return, which is the last row.
        returns = closes[1:] / closes[:-1] - 1
        pairs = np.vstack([indicators(closes)[:, :-1], returns])[:, _FIRST_DAY:]
        self._mean_return, self._offsets, self._moments = _running_moments(
            np.ascontiguousarray(pairs)
        )

    def __call__(self, rules: Sequence[Rule]) -> Floats:
        """Rules × days: the forecast of each day's return, made at the close before it."""
        forecasts = np.zeros((len(rules), self._length))
        for row, rule in zip(forecasts, rules, strict=True):
            names: Any = rule.parameters["indicators"]
            first, second, third = sorted(map(INDICATORS.index, names))
            out = row[_FIRST_DAY + 1 :]
            _forecast(out, self._mean_return, self._offsets, self._moments, first, second, third)
        return forecasts


@compiled
def _pair(larger: int, smaller: int) -> int:
    return larger * (larger + 1) // 2 + smaller


@compiled
def _running_moments(pairs: Floats) -> tuple[Floats, Floats, Floats]:
    """Over the columns before each: the last row's mean, each row's distance from its mean, and
    the centred cross-products of all rows (Welford's update)."""
    count, days = pairs.shape
    means, offsets = np.zeros(days), np.empty((count, days))
    for row in range(count):
        mean = 0.0
        for day in range(days):
            means[day], offsets[row, day] = mean, pairs[row, day] - mean
            mean += offsets[row, day] / (day + 1)
    moments = np.empty((_pair(count, 0), days))
    for row in range(count):
        for other in range(row + 1):
            total, out = 0.0, moments[_pair(row, other)]
            for day in range(days):
                out[day] = total
                total += offsets[row, day] * offsets[other, day] * (day / (day + 1))
    return means, offsets, moments


@compiled
def _forecast(
    out: Floats, mean: Floats, offsets: Floats, moments: Floats, a: int, b: int, c: int
) -> None:
    """Least squares by taking each indicator out of those after it.

    Some threes are exactly collinear, such as the oscillators 1/5, 5/10 and 1/10.
    """
    y = len(offsets) - 1
    aa, ba, ca, ya = (
        moments[_pair(a, a)],
        moments[_pair(b, a)],
        moments[_pair(c, a)],
        moments[_pair(y, a)],
    )
    bb, cb, yb = moments[_pair(b, b)], moments[_pair(c, b)], moments[_pair(y, b)]
    cc, yc = moments[_pair(c, c)], moments[_pair(y, c)]
    now_a, now_b, now_c = offsets[a], offsets[b], offsets[c]
    for t in range(len(out)):
        per_a = 1 / aa[t] if aa[t] > 0 else 0.0
        b_on_a, c_on_a = ba[t] * per_a, ca[t] * per_a
        own_b = bb[t] - b_on_a * ba[t]
        per_b = 1 / own_b if own_b > _REDUNDANT * bb[t] else 0.0
        own_cb, own_yb = cb[t] - c_on_a * ba[t], yb[t] - b_on_a * ya[t]
        c_on_b = own_cb * per_b
        own_c = cc[t] - c_on_a * ca[t] - c_on_b * own_cb
        per_c = 1 / own_c if own_c > _REDUNDANT * cc[t] else 0.0
        own_yc = yc[t] - c_on_a * ya[t] - c_on_b * own_yb
        new_b = now_b[t] - b_on_a * now_a[t]
        new_c = now_c[t] - c_on_a * now_a[t] - c_on_b * new_b
        out[t] = (
            mean[t] + ya[t] * per_a * now_a[t] + own_yb * per_b * new_b + own_yc * per_c * new_c
        )
    for t in range(min(_FEWEST_DAYS, len(out))):  # Assigning a slice takes seconds to compile.
        out[t] = mean[t]
