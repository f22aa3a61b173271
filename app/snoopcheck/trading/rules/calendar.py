"""The calendar rules of Sullivan, Timmermann and White (2001)."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.jit import compiled
from snoopcheck.stats.arrays import Integers
from snoopcheck.trading.rules.rule import Days, History, Rule, Signals

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_FRIDAY, _SATURDAY = 4, 5
# The exchange closed on most Wednesdays of these months, to catch up on its paperwork.
_PAPER_CRISIS = np.arange("1968-06-05", "1969-01-01", 7, dtype="datetime64[D]")
Pattern = tuple[str, ...]


class Seasons(NamedTuple):
    """`sort` gives each day's index in `classes`; a day with a higher one is in none."""

    classes: tuple[str, ...]
    sort: Callable[[Days], Integers]


def _weekday(days: Days) -> Integers:
    return (days.astype(np.int64) + 3) % 7  # Day 0 was a Thursday, and Monday is 0.


def _saturday_as_friday(days: Days) -> Integers:
    weekday = _weekday(days)
    return np.where(weekday == _SATURDAY, _FRIDAY, weekday)


def _months(days: Days) -> Integers:
    return days.astype("datetime64[M]").astype(np.int64)


def _month(days: Days) -> Integers:
    return _months(days) % 12


def _day_of_month(days: Days) -> Integers:
    return np.asarray(days - days.astype("datetime64[M]"), dtype=np.int64) + 1


def _week_of_month(days: Days) -> Integers:
    """The row of a wall calendar whose weeks start on Sunday. A sixth row counts as the fifth."""
    elapsed = _day_of_month(days) - 1
    first_weekday = (_weekday(days) + 1 - elapsed) % 7
    return np.minimum((elapsed + first_weekday) // 7, 4)


def _half_month(days: Days) -> Integers:
    return 2 * _month(days) + (_day_of_month(days) > 15)


def _holiday(days: Days) -> Integers:
    # Christmas 1968 fell on a Wednesday too, and was a holiday like any other.
    closed = np.busday_count(days[:-1] + 1, days[1:], holidays=_PAPER_CRISIS[:-1])
    gaps = np.flatnonzero((closed == 1) | (closed == 2))
    classes = np.full(len(days), 2)
    classes[gaps + 1] = 1
    classes[gaps] = 0
    return classes


def _end_of_december(days: Days) -> Integers:
    known, own = _with_neighbours(days)
    day = np.where(_month(known) == 11, _day_of_month(known), 0)
    classes = np.select([(day >= 16) & (day < 25), day > 25], [0, 1], default=3)
    stretch = 4 * _months(known) + classes
    ends_stretch = np.append(stretch[1:] != stretch[:-1], True)
    return np.where(ends_stretch & (classes < 2), 2, classes)[own]


def _turn_of_month(days: Days) -> Integers:
    known, own = _with_neighbours(days)
    months, index = _months(known), np.arange(len(known))
    from_start = index - np.searchsorted(months, months)
    to_end = np.searchsorted(months, months, side="right") - index
    return np.select([to_end <= 4, from_start < 4], [4 - to_end, 4 + from_start], default=8)[own]


def _with_neighbours(days: Days) -> tuple[Days, slice]:
    """Complete the first and last month, so that the data's ends do not pass for a month's.

    The market is taken to open on the weekdays on which it did nearby, but for two holidays.
    """

    def usual(dates: Days, nearby: Days) -> Days:
        date = 100 * (_month(dates) + 1) + _day_of_month(dates)
        return dates[np.isin(_weekday(dates), _weekday(nearby)) & ~np.isin(date, (101, 1225))]

    first, last = days[[0, -1]].astype("datetime64[M]")
    before = usual(np.arange(first.astype("datetime64[D]"), days[0]), days[:30])
    after = usual(np.arange(days[-1] + 1, (last + 1).astype("datetime64[D]")), days[-30:])
    return np.concatenate([before, days, after]), slice(len(before), len(before) + len(days))


_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri")
DAY_OF_WEEK = "day of week"
SIX_DAY_WEEK = "day of week (Sat as Fri)"
SEASONS = {
    DAY_OF_WEEK: Seasons(_WEEKDAYS, _weekday),
    SIX_DAY_WEEK: Seasons(_WEEKDAYS, _saturday_as_friday),
    "week of month": Seasons(("1", "2", "3", "4", "5"), _week_of_month),
    "month of year": Seasons(MONTHS, _month),
    "semi-month": Seasons(
        tuple(f"{half} {month}" for month in MONTHS for half in ("early", "late")), _half_month
    ),
    "holiday": Seasons(("before", "after", "other"), _holiday),
    "end of December": Seasons(
        ("before Christmas", "after Christmas", "eves", "other"), _end_of_december
    ),
    "turn of month": Seasons(
        ("-4", "-3", "-2", "-1", "+1", "+2", "+3", "+4", "other"), _turn_of_month
    ),
}


_PLACES = {
    DAY_OF_WEEK: "on {}",
    SIX_DAY_WEEK: "on {} (Saturdays count as Fridays)",
    "week of month": "in week {} of the month",
    "month of year": "in {}",
    "semi-month": "in {}",
    "holiday": "on the day {} a holiday",
    "end of December": "in late December ({})",
    "turn of month": "on trading day {} around the turn of the month",
}
_WORDS = {
    "Mon": "Mondays",
    "Tue": "Tuesdays",
    "Wed": "Wednesdays",
    "Thu": "Thursdays",
    "Fri": "Fridays",
    "eves": "the last trading days before Christmas and New Year",
}


def calendar_rules(*, saturday_as_friday: bool = False) -> list[Rule]:
    """All 9,452 calendar rules. Each is long or short on its active days, and out on the rest."""
    week = SIX_DAY_WEEK if saturday_as_friday else DAY_OF_WEEK
    families = [week, *(name for name in SEASONS if name not in (DAY_OF_WEEK, SIX_DAY_WEEK))]
    return [
        rule
        for family in families
        for active in _patterns(family)
        for rule in _pair(family, active)
    ]


def _patterns(family: str) -> Iterator[Pattern]:
    classes = SEASONS[family].classes
    if family in ("semi-month", "holiday", "end of December"):
        if family == "semi-month":
            yield from (classes[::2], classes[1::2])
        for single in classes:
            if single != "other":
                yield from ((single,), tuple(name for name in classes if name != single))
    else:
        sizes = range(len(classes) + 1) if family == "turn of month" else range(1, len(classes))
        for size in sizes:
            yield from combinations(classes, size)


def _pair(family: str, active: Pattern) -> Iterator[Rule]:
    idle = tuple(name for name in SEASONS[family].classes if name not in active)
    # Whichever list is shorter to say; "other" is never listed.
    inverted = "other" in active or ("other" not in idle and len(idle) < len(active))
    listed = idle if inverted else active
    if family == "semi-month" and len(listed) > 1:
        half = listed[0].split()[0]
        names, place = f"{half} halves", f"in the {half} half of each month"
    else:
        names = "/".join(listed)
        place = _PLACES[family].format(_spoken([_WORDS.get(name, name) for name in listed]))
    for side in ("long", "short"):
        if not listed:
            name = f"{side} always" if inverted else f"{side} never"
            words = f"always {side}" if inverted else "always out"
        elif inverted:
            weekend = " (and at weekends)" if family == DAY_OF_WEEK else ""
            name, words = f"{side} except {names}", f"out {place}{weekend}, otherwise {side}"
        else:
            name, words = f"{side} {names}", f"{side} {place}, otherwise out"
        yield Rule(f"{family}: {name}", family, {"side": side, "active": active}, words)


def _spoken(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


class Calendar:
    """Runs calendar rules over one history's dates."""

    def __init__(self, history: History) -> None:
        if history.days is None:
            raise InputError("Calendar rules need a date for each price.")
        days, length = history.days, len(history.closes)
        self._length = length
        self._bits = cache(lambda family: (1 << SEASONS[family].sort(days)[:length]).astype("i4"))

    def __call__(self, rules: Sequence[Rule]) -> Signals:
        """Rules × days: the position held during each day."""
        positions = np.empty((len(rules), self._length), np.int8)
        for row, rule in zip(positions, rules, strict=True):
            options: Any = rule.parameters
            classes = SEASONS[rule.family].classes
            active = sum(1 << classes.index(name) for name in options["active"])
            _fill(row, self._bits(rule.family), active, 1 if options["side"] == "long" else -1)
        return positions


@compiled
def _fill(positions: Signals, class_bits: Any, active: int, side: int) -> None:
    for day in range(len(positions)):
        positions[day] = np.int8(side) if np.int32(class_bits[day] & active) else np.int8(0)
