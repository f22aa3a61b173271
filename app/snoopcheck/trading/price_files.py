"""A table of prices as the history that rules trade on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from snoopcheck.design.columns import (
    carried_forward,
    read_prices,
    split_warnings,
    without_holidays,
)
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables.parse.frequency import frequency_of
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.sheet import Rows
from snoopcheck.tables.table import Table
from snoopcheck.trading.rules.rule import WARM_UP, Days, History
from snoopcheck.words import counted

_PRICE_NAMES = ("adjclose", "adjustedclose", "close", "closelast", "price", "last")
# The warm-up, the close that fixes the first position, and the fewest returns that a plan takes.
_FEWEST_ROWS = WARM_UP + 1 + 3


@dataclass(frozen=True, eq=False)
class PriceFile:
    """`periods` label the history's closes. `volume` is None if there are no volumes."""

    price: str
    volume: str | None
    periods: Periods
    history: History
    notes: list[str]

    @classmethod
    def read(
        cls,
        table: Table,
        price: str | None,
        volume: str | None,
        end: str | None,
        *,
        needs_volume: bool,
        needs_dates: bool,
    ) -> Self:
        price = price or _price_column(table)
        table, holidays = without_holidays(table, price, end)
        rows = table.periods.window(None, end)
        closes = read_prices(table, price, rows)
        if len(rows) < _FEWEST_ROWS:
            raise InputError(
                f"The prices end in {table.place(int(rows[-1]))}, after "
                f"{counted(len(rows), frequency_of(table.periods).noun)}. The first {WARM_UP} "
                f"only feed the indicators, so at least {_FEWEST_ROWS} are needed."
            )
        notes = holidays + split_warnings(table, closes, rows)
        volumes = None
        if volume is not None:
            table.column(volume)
        if needs_volume and (volume := volume or _volume_column(table)) is not None:
            volumes = _read_volumes(table, volume, rows, notes)
        history = History(closes, volumes, _days(table) if needs_dates else None)
        used = None if volumes is None else volume
        return cls(price, used, table.periods.take(rows), history, notes)


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _is_volume(table: Table, name: str) -> bool:
    """The name "vol" is also short for volatility, which is never in the thousands."""
    if _plain(name) in ("vol", "tickvol", "totalvol"):
        return bool((table.doubles(name) >= 1000).any())
    return "volume" in _plain(name)


def _price_column(table: Table) -> str:
    others = [name for name in table.names if not _is_volume(table, name)]
    others = [name for name in others if name not in table.extras or _plain(name) in _PRICE_NAMES]
    named = [[name for name in others if _plain(name) == usual] for usual in _PRICE_NAMES]
    closes = [name for name in others if "close" in _plain(name)]
    for candidates in (*named, closes, others):
        if len(candidates) == 1:
            return candidates[0]
    shown = ", ".join(map(repr, table.names[:8])) or "none"
    raise InputError(f"Say which column holds the price (--price). The columns are: {shown}.")


def _volume_column(table: Table) -> str | None:
    candidates = [name for name in table.names if _is_volume(table, name)]
    candidates = [name for name in candidates if _plain(name) == "volume"] or candidates
    if len(candidates) > 1:
        shown = ", ".join(map(repr, candidates[:8]))
        raise InputError(f"Say which column holds the volume (--volume): {shown}.")
    return candidates[0] if candidates else None


def _read_volumes(table: Table, name: str, rows: Rows, notes: list[str]) -> Floats | None:
    volumes = table.with_gaps(name, rows)
    for index in np.flatnonzero(volumes < 0):
        raise InputError(
            f"Column {name!r} has {volumes[index]:g} in {table.place(int(rows[index]))}, but a "
            "volume cannot be negative."
        )
    if not (volumes > 0).any():  # Sources write 0 for an index that has no volume.
        return None
    known = np.flatnonzero(~np.isnan(volumes))
    if gaps := len(rows) - len(known):
        first = table.periods.labels[rows[known[0]]]
        early = f", and the {known[0]:,} before {first} take that day's" if known[0] else ""
        notes.append(
            f"Column {name!r} has no volume on {counted(gaps, 'day')}. They take the last known "
            f"volume{early}, so the on-balance volume rules are approximations."
        )
    return carried_forward(volumes, first=float(volumes[known[0]]))


def _days(table: Table) -> Days:
    """All the dates, also past the end: a month's last trading days are known beforehand."""
    rows = table.periods.window()
    labels = table.periods.take(rows).labels
    advice = "Choose the technical universe, which needs no calendar."
    if table.periods.kind != "date" or any(len(label) < len("2000-01-01") for label in labels):
        raise InputError(f"Calendar rules need days, and a period here is {labels[0]!r}. {advice}")
    days = np.array([label[: len("2000-01-01")] for label in labels], dtype="datetime64[D]")
    steps = np.diff(days).astype(np.int64)
    for index in np.flatnonzero(steps == 0):
        raise InputError(
            f"Calendar rules need one price a day, but {table.place(int(rows[index + 1]))} is the "
            f"second on {days[index]}. {advice}"
        )
    if np.median(steps) > 1:
        raise InputError(
            f"Calendar rules need daily prices, and these lie {np.median(steps):g} days apart. "
            f"{advice}"
        )
    return days
