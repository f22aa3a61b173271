"""Period labels in one spelling, so that tables match by label and never by row."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.options import AS_FOUND, Unit
from snoopcheck.tables.parse.dates import respell
from snoopcheck.tables.sheet import Rows

Kind = Literal["date", "week", "month", "quarter", "number", "text"]

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ].+)?", re.ASCII)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)?", re.ASCII)
_INTEGER = re.compile(r"[+-]?\d{1,30}", re.ASCII)
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


class Periods:
    """A label for each row; only a panel repeats one. Fingerprints hash this spelling for ever.

    A series of dates, whole seconds or integers is spelt out only when its labels are asked for.
    `zone` is the time zone that the reader was told of, if any.
    """

    def __init__(
        self, kind: Kind, labels: Sequence[str] | pl.Series, zone: str | None = None
    ) -> None:
        self.kind, self.zone = kind, zone
        self.values = labels if isinstance(labels, pl.Series) else pl.Series("", labels, pl.String)

    def __len__(self) -> int:
        return len(self.values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Periods) and (self.kind, self.labels) == (other.kind, other.labels)

    def __hash__(self) -> int:
        return hash((self.kind, self.labels))

    def __repr__(self) -> str:
        return f"Periods({self.kind!r}, {len(self):,} labels)"

    @cached_property
    def text(self) -> pl.Series:
        if not isinstance(self.values.dtype, pl.Datetime):
            return self.values.cast(pl.String)
        spelt = self.values.dt.strftime("%Y-%m-%dT%H:%M:%S")
        return spelt + "Z" if self.values.dtype.time_zone else spelt.str.strip_suffix("T00:00:00")

    @cached_property
    def labels(self) -> tuple[str, ...]:
        return tuple(self.text.to_list())

    @cached_property
    def positions(self) -> dict[str, int]:
        """The first row of each label."""
        return dict(zip(self.labels[::-1], range(len(self) - 1, -1, -1), strict=True))

    @cached_property
    def count(self) -> int:
        """How many labels are distinct."""
        earlier, later = self.values[:-1], self.values[1:]
        steady = (earlier < later).all() or (earlier > later).all()
        return len(self) if steady else self.values.n_unique()

    def take(self, rows: Rows) -> "Periods":
        return Periods(self.kind, self.values.gather(rows), self.zone)

    def distinct(self) -> "Periods":
        if self.count == len(self):
            return self
        return Periods(self.kind, self.values.unique(maintain_order=True), self.zone)

    def window(self, start: str | None = None, end: str | None = None) -> Rows:
        """The rows from `start` to `end` inclusive, in time order. Text keeps the table's order."""
        if 0 < self.count < len(self):  # A panel: each label is placed once, not once a row.
            distinct = self.distinct()
            labels = distinct.text.gather(distinct.window(start, end))
            places = pl.Series(np.arange(len(labels)))
            place = self.text.replace_strict(labels, places, default=-1).to_numpy()
            return np.argsort(place, kind="stable")[np.count_nonzero(place < 0) :]
        rows, key = self._in_time, self._key_at
        if start is not None:
            rows = rows[bisect_left(rows, self._bound("start", start), key=key) :]
        if end is not None:
            rows = rows[: bisect_right(rows, self._bound("end", end), key=key)]
        if not len(rows):
            whole = self.window()
            raise InputError(
                f"No period lies between {start or 'the start'} and {end or 'the end'}. The data "
                f"run from {self.labels[whole[0]]} to {self.labels[whole[-1]]}."
            )
        return rows.copy()

    @cached_property
    def _in_time(self) -> Rows:
        """The order that `key` gives to distinct labels."""
        if self.kind == "text":
            return np.arange(len(self))
        if self.kind == "number" and not self.values.dtype.is_integer():
            return np.array(sorted(range(len(self)), key=self._key_at), dtype=np.int64)
        keys = self.values if self.kind == "number" else self.text.str.strip_suffix("Z")
        return keys.arg_sort().to_numpy().astype(np.int64)

    def _key_at(self, row: int) -> tuple[float, str]:
        return self.key(self.labels[row])

    def key(self, label: str) -> tuple[float, str]:
        """What puts labels of this kind in time order."""
        if self.kind == "number":
            return as_number(label) or 0, ""
        return (self.positions[label], "") if self.kind == "text" else (0, label.removesuffix("Z"))

    def _bound(self, side: str, text: str) -> tuple[float, str]:
        text = text.strip()
        if self.kind == "number":
            if (number := as_number(text)) is not None:
                return number, ""
        elif text in self.positions and self.kind != "date":
            return self.key(text)
        elif self.kind == "date" and len(text) > len("2000-01-01") and (moment := as_moment(text)):
            label = moment_label(moment).removesuffix("Z")
            return 0, label.removesuffix("T00:00:00") if side == "start" else label
        elif self.kind == "date" and _INTEGER.fullmatch(text) and (unit := unix_unit(int(text))):
            return self._bound(side, datetime.fromtimestamp(int(text) / unit, UTC).isoformat())
        elif self.kind == "quarter" and re.fullmatch("[0-9]{4}:0?[1-4]", text):
            return self.key(f"{text[:4]}Q{text[-1]}")
        elif self.kind != "text" and (span := _span(text)):
            # As an end, a year, month or day includes all that falls within it.
            label = unit_label(span[side == "end"], "day" if self.kind == "date" else self.kind)
            return 0, label + ("~" if side == "end" else "")
        raise InputError(
            f"The {side} {text!r} is not a period of these data, whose labels look like "
            f"{self.labels[0]!r}."
        )


def unix_unit(number: float) -> int | None:
    """How many of this number's units make a second, if it is a Unix time from 1973 to 2099."""
    return next((unit for unit in (1, 10**3, 10**6, 10**9) if 1e8 < number / unit < 4.1e9), None)


def _span(text: str) -> tuple[date, date] | None:
    """The first and last days of a year, quarter, month, week or day."""
    if compact := _COMPACT.fullmatch(text):
        text = "-".join(filter(None, compact.groups()))
    try:
        if re.fullmatch("[0-9]{4}", text):
            return date(int(text), 1, 1), date(int(text), 12, 31)
        found = respell(pl.Series([text]), AS_FOUND, lambda _: "the window")
        if found is None or (label := found.labels[0]) is None:
            return None
        if found.grain == "date":
            return date.fromisoformat(label), date.fromisoformat(label)
        if found.grain == "week":
            return date.fromisoformat(label), date.fromisoformat(label) + timedelta(days=6)
        year, number = int(label[:4]), int(label[5:])
        first, last = (number, number) if found.grain == "month" else (3 * number - 2, 3 * number)
        return date(year, first, 1), date(year + last // 12, last % 12 + 1, 1) - timedelta(days=1)
    except (ValueError, OverflowError):
        return None


def unit_label(day: date, unit: Unit) -> str:
    """The label of the day, ISO week, month, quarter or year that a day lies in."""
    if unit == "week":
        return "{:04}-W{:02}".format(*day.isocalendar())
    if unit == "quarter":
        return f"{day.year:04}Q{(day.month + 2) // 3}"
    return str(day.year) if unit == "year" else day.isoformat()[: 7 if unit == "month" else 10]


def as_moment(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text) if _ISO_DATE.fullmatch(text) else None
    except ValueError:
        return None


def moment_label(moment: datetime) -> str:
    """Times with a zone become UTC; a midnight without one is its day."""
    if moment.tzinfo is None:
        return moment.isoformat().removesuffix("T00:00:00")
    try:
        return moment.astimezone(UTC).replace(tzinfo=None).isoformat() + "Z"
    except OverflowError:
        raise InputError(f"Period {moment} lies outside the calendar.") from None


def as_number(text: str) -> float | None:
    if _INTEGER.fullmatch(text):
        return int(text)
    if not _DECIMAL.fullmatch(text) or not math.isfinite(value := float(text)):
        return None
    return int(value) if value.is_integer() else value
