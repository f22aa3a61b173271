"""The positions of technical rules: from prices to lines, signals and positions.

Entry t of a result depends on entries up to t alone. A comparison with NaN gives no signal.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.jit import compiled
from snoopcheck.stats.arrays import Floats
from snoopcheck.trading.rules.rule import History, Rule, Signals
from snoopcheck.trading.rules.technical import AVERAGE, FILTER, VOLUME

# Numbers this close are equal, so that rounding makes no signal.
_TIE = 1e-12


@compiled
def above(left: float, right: float) -> bool:
    gap = left - right
    return (gap > _TIE * abs(left)) & (gap > _TIE * abs(right))


@compiled
def reaches(left: float, right: float) -> bool:
    """Whether a line is at or above a level, allowing for rounding."""
    gap = right - left
    return (gap <= _TIE * abs(left)) | (gap <= _TIE * abs(right))


@compiled
def breakouts(line: Floats, high: Floats, low: Floats, band: float) -> Signals:
    """Buy above `high` and sell below `low`, each widened by the band. Both at once are neither."""
    signals = np.empty(len(line), np.int8)
    for day in range(len(line)):
        buy = above(line[day], high[day] + band * abs(high[day]))
        sell = above(low[day] - band * abs(low[day]), line[day])
        signals[day] = np.int8(buy) - np.int8(sell)
    return signals


@compiled
def in_channel(signals: Signals, high: Floats, low: Floats, width: float) -> Signals:
    """The signals of the days on which the low lies within `width` of the high."""
    kept = np.empty_like(signals)
    for day in range(len(signals)):
        kept[day] = signals[day] * np.int8(reaches(width * high[day], high[day] - low[day]))
    return kept


@compiled
def confirmed(signals: Signals, days: int) -> Signals:
    """The signals that have lasted `days` days."""
    kept = signals.copy()
    kept[: days - 1] = 0
    for lag in range(1, days):
        later = kept[lag:]
        for day in range(len(later)):
            later[day] *= np.int8(later[day] == signals[day])
    return kept


@compiled
def entries(positions: Signals) -> Signals:
    """A signal on each day that turns the position long or short."""
    signals = positions.copy()
    later = signals[1:]
    for day in range(len(later)):
        later[day] *= np.int8(later[day] != positions[day])
    return signals


@compiled
def until_reversed(signals: Signals) -> Signals:
    """Keep each signal's position until the opposite signal."""
    positions = np.empty_like(signals)
    position = np.int8(0)
    for day in range(len(signals)):
        position = signals[day] if signals[day] else position
        positions[day] = position
    return positions


@compiled
def held(signals: Signals, days: int) -> Signals:
    """Keep each position for `days` days, ignoring signals meanwhile; otherwise stay out."""
    positions = np.zeros(len(signals) + days, np.int8)
    # Unsigned, or each index is tested for a sign.
    day, end = np.uint64(0), np.uint64(len(signals))
    while day < end:
        signal = signals[day]
        if signal:
            for _ in range(days):
                positions[day] = signal
                day += np.uint64(1)
        else:
            day += np.uint64(1)
    return positions[: len(signals)]


@compiled
def plain_filter(closes: Floats, move: float) -> Signals:
    """Turn short `move` below the position's peak, and long `move` above its trough."""
    positions = np.empty(len(closes), np.int8)
    position, high, low = 0, closes[0], closes[0]
    for day, close in enumerate(closes):
        high, low = max(high, close), min(low, close)
        if position != 1 and reaches(close, (1 + move) * low):
            position, high = 1, close
        elif position != -1 and reaches((1 - move) * high, close):
            position, low = -1, close
        positions[day] = position
    return positions


@compiled
def extremum_filter(closes: Floats, highs: Floats, lows: Floats, move: float) -> Signals:
    """Like `plain_filter`, but from given peaks and troughs."""
    positions = np.empty(len(closes), np.int8)
    position = 0
    for day, close in enumerate(closes):
        buy = position != 1 and reaches(close, (1 + move) * lows[day])
        sell = position != -1 and reaches((1 - move) * highs[day], close)
        if buy != sell:
            position = 1 if buy else -1
        positions[day] = position
    return positions


@compiled
def exiting_filter(closes: Floats, move: float, exit_move: float) -> Signals:
    """Open a position on `move`, and close it on the smaller `exit_move`: one change a day."""
    positions = np.empty(len(closes), np.int8)
    position, high, low = 0, closes[0], closes[0]
    for day, close in enumerate(closes):
        high, low = max(high, close), min(low, close)
        risen, fallen = reaches(close, (1 + move) * low), reaches((1 - move) * high, close)
        if position == 0 and risen:
            position, high = 1, -np.inf
        elif position == 0 and fallen:
            position, low = -1, np.inf
        elif position == 1 and reaches((1 - exit_move) * high, close):
            position, low, high = 0, close, close if fallen else high
        elif position == -1 and reaches(close, (1 + exit_move) * low):
            position, high, low = 0, close, close if risen else low
        positions[day] = position
    return positions


@compiled
def moving_average(values: Floats, days: int) -> Floats:
    """The mean of `days` values, today's the last."""
    # Each window is summed afresh: the errors of a running sum would outgrow the width of a tie.
    means = np.zeros(len(values))
    means[: days - 1] = np.nan
    full = means[days - 1 :]
    for lag in range(days):
        lagged = values[lag:]
        for day in range(len(full)):
            full[day] += lagged[day]
    return means / days


@compiled
def recent_high(closes: Floats, days: int) -> Floats:
    """The largest of the `days` closes before today."""
    highs = np.full(len(closes), -np.inf)
    highs[:days] = np.nan
    full = highs[days:]
    for lag in range(days):
        lagged = closes[lag:]
        for day in range(len(full)):
            full[day] = lagged[day] if lagged[day] > full[day] else full[day]
    return highs


@compiled
def last_peak(closes: Floats, days: int) -> Floats:
    """The latest close before today that stood above all of the `days` closes before it."""
    highs, peaks = recent_high(closes, days), np.full(len(closes), np.nan)
    for day in range(len(closes) - 1):
        peaks[day + 1] = closes[day] if above(closes[day], highs[day]) else peaks[day]
    return peaks


def daily_moves(closes: Floats) -> Signals:
    """+1 on a day that closes higher, −1 on one that closes lower."""
    before = np.concatenate([closes[:1], closes[:-1]])
    return breakouts(closes, before, before, 0.0)


def on_balance_volume(closes: Floats, volumes: Floats) -> Floats:
    """The running total of volume, signed by each day's move."""
    return np.cumsum(daily_moves(closes) * volumes)


class Trader:
    """Runs rules over one history. Rules share their lines, and neighbours their raw signals."""

    def __init__(self, history: History) -> None:
        self._closes = np.array(history.closes, dtype=np.float64)
        self._volumes = history.volumes
        self._average = cache(self._draw_average)
        self._levels = cache(self._draw_levels)
        self._crossings = lru_cache(maxsize=4)(self._find_crossings)
        self._breakouts = lru_cache(maxsize=4)(self._find_breakouts)
        self._plain_filter = lru_cache(maxsize=4)(self._run_plain_filter)

    def __call__(self, rules: Sequence[Rule]) -> Signals:
        """Rules × days: the position held during each day, fixed at the close before it."""
        positions = np.zeros((len(rules), len(self._closes)), np.int8)
        for row, rule in zip(positions, rules, strict=True):
            row[1:] = self._at_each_close(rule.family, rule.parameters)[:-1]
        return positions

    def _at_each_close(self, family: str, options: Any) -> Signals:
        if family == FILTER:
            return self._filter_rule(**options)
        if family in (AVERAGE, VOLUME):
            return self._average_rule(family, **options)
        return self._breakout_rule(**options)

    def _filter_rule(
        self, move: float, extremum: int = 0, exit: float = 0, hold: int = 0
    ) -> Signals:
        if extremum:
            return extremum_filter(self._closes, *self._levels(0, extremum), move)
        if exit:
            return exiting_filter(self._closes, move, exit)
        return _holding_entries(self._plain_filter(move), hold)

    def _average_rule(
        self, family: str, fast: int, slow: int, band: float = 0.0, delay: int = 0, hold: int = 0
    ) -> Signals:
        raw, positions = self._crossings(family, fast, slow, band)
        if delay:
            return until_reversed(confirmed(raw, delay))
        return _holding_entries(positions, hold)

    def _breakout_rule(
        self,
        days: int = 0,
        extremum: int = 0,
        width: float = 0.0,
        band: float = 0.0,
        delay: int = 0,
        hold: int = 0,
    ) -> Signals:
        raw = self._breakouts(days, extremum, width, band)
        if delay:
            raw = confirmed(raw, delay)
        return held(raw, hold) if hold else until_reversed(raw)

    def _run_plain_filter(self, move: float) -> Signals:
        return plain_filter(self._closes, move)

    def _find_crossings(
        self, family: str, fast: int, slow: int, band: float
    ) -> tuple[Signals, Signals]:
        """The raw signals, and the positions: out within a band, unchanged on a tie without one."""
        line = self._average(family, slow)
        raw = breakouts(self._average(family, fast), line, line, band)
        return raw, raw if band else until_reversed(raw)

    def _find_breakouts(self, days: int, extremum: int, width: float, band: float) -> Signals:
        levels = self._levels(days, extremum)
        raw = breakouts(self._closes, *levels, band)
        return in_channel(raw, *levels, width) if width else raw

    def _draw_average(self, family: str, days: int) -> Floats:
        line = self._closes
        if family == VOLUME:
            if self._volumes is None:
                raise InputError("On-balance volume rules need a column of volumes.")
            line = on_balance_volume(line, self._volumes)
        return moving_average(line, days)

    def _draw_levels(self, days: int, extremum: int) -> tuple[Floats, Floats]:
        """Resistance and support."""
        high = recent_high if days else last_peak
        return high(self._closes, days or extremum), -high(-self._closes, days or extremum)


def _holding_entries(positions: Signals, hold: int) -> Signals:
    return held(entries(positions), hold) if hold else positions
