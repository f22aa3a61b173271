"""From a column of period labels, however they are spelt, to `Periods`."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.options import AS_FOUND, Reading, Unit, option
from snoopcheck.tables.parse.cells import unescaped
from snoopcheck.tables.parse.dates import respell
from snoopcheck.tables.parse.periods import (
    Kind,
    Periods,
    as_moment,
    as_number,
    moment_label,
    unit_label,
    unix_unit,
)
from snoopcheck.tables.sheet import Account
from snoopcheck.tables.words import DAYS, MADE_AT, folded

_YEARS = (1700, 2200)
# 1970 to 2099. Smaller numbers under the heading "date" are as likely to count days.
_LIKELY_SERIALS = (25_569, 73_050)
_SERIAL_ZERO = datetime(1899, 12, 30)
_COMPACT = ["YYYYMM", "YYYYMMDD", "YYYYMMDDHH", "YYYYMMDDHHMM", "YYYYMMDDHHMMSS"]
_UNIX_UNITS = {1: "seconds", 10**3: "milliseconds", 10**6: "microseconds", 10**9: "nanoseconds"}
_TIME_NAME = re.compile(r"(?:.*_)?(?:date|time|datetime|timestamp|ts|t|unix|epoch|period)(?:_.*)?")
Place = Callable[[int], str]
_DATE = r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}"
_CLOCK = r"[0-9]{1,2}:[0-9]{2}(?::[0-9]{2})?(?:Z|[+-][0-9]{2}:[0-9]{2})?"
# Two dates or times, with a dash, "to" or ISO's slash between them, or in pandas' brackets.
_INTERVALS = [
    rf"^({_DATE}(?:[ T]{_CLOCK})?)(?: +(?:-|to) +| *[–—] *)(?:{_DATE}|{_CLOCK}).*$",
    rf"^({_DATE}[ T]{_CLOCK})(?:/|-)(?:{_DATE}|P).*$",
    rf"^[(\[]({_DATE}(?:[ T]{_CLOCK})?), *{_DATE}.*[)\]]$",
]


def names_a_time(name: str) -> bool:
    name = folded(name).strip("<>")  # Price files often head their columns <DATE> and <CLOSE>.
    return name in DAYS | MADE_AT or bool(_TIME_NAME.fullmatch(name))


def dates_from_numbers(periods: Periods, name: str, told: str | None) -> tuple[Periods, str] | None:
    """The dates that numeric labels stand for, and their notation. `told` is the option `dates`."""
    numbers = periods.values.cast(pl.Float64).to_numpy()
    least, most = numbers.min(), numbers.max()
    likely = folded(name) in DAYS and _LIKELY_SERIALS[0] <= most <= _LIKELY_SERIALS[1]
    if told == "excel" or (likely and least > 60 and told != "unix"):
        # Excel counts a 29 February 1900 that never was.
        if least <= 60 or most > 2_900_000:
            raise InputError(f"Column {name!r} has {least:g} to {most:g}: not all are Excel dates.")
        seconds = np.round(numbers * 86_400).tolist()
        labels = [moment_label(_SERIAL_ZERO + timedelta(seconds=each)) for each in seconds]
        return Periods("date", labels), "Excel serial numbers"
    if told != "unix" and (compact := _compact(periods, least, most)):
        return compact
    per_second = unix_unit(max(most, -least))
    if told == "unix" and not per_second:
        if max(most, -least) > 10**8:
            raise InputError(f"Column {name!r} has {least:g} to {most:g}: that is no Unix time.")
        per_second = 1
    # Other long numbers, such as ids, do not all fall on whole minutes.
    if per_second and (
        told == "unix" or names_a_time(name) or not (numbers % (60 * per_second)).any()
    ):
        dates = _unix(periods, per_second)
        if dates.count == periods.count:  # Labels go no finer than a microsecond.
            return dates, f"Unix time in {_UNIX_UNITS[per_second]}"
    return None


def _compact(periods: Periods, least: float, most: float) -> tuple[Periods, str] | None:
    for notation in _COMPACT:
        scale = 10 ** (len(notation) - 4)
        if _YEARS[0] * scale <= least and most < _YEARS[1] * scale:
            whole = periods.text + "00000101000000"[len(notation) :]
            moments = whole.str.to_datetime("%Y%m%d%H%M%S", strict=False)
            if moments.has_nulls():
                return None
            if notation == "YYYYMM":
                return Periods("month", moments.dt.strftime("%Y-%m")), notation
            moments = moments.dt.date() if notation == "YYYYMMDD" else moments
            return Periods("date", moments), notation
    return None


def _unix(periods: Periods, per_second: int) -> Periods:
    whole = periods.values.cast(pl.Int64, strict=False)
    if whole.has_nulls():
        micros = (periods.values.cast(pl.Float64) * (10**6 / per_second)).round().cast(pl.Int64)
    else:
        micros = whole // 1000 if per_second > 10**6 else whole * (10**6 // per_second)
    moments = micros.cast(pl.Datetime("us"))
    if (micros % (86_400 * 10**6) == 0).all():
        return Periods("date", moments.dt.date())
    moments = moments.dt.replace_time_zone("UTC")
    if (micros % 10**6 == 0).all():
        return Periods("date", moments)
    return Periods("date", list(map(moment_label, moments)))


def parse_periods(
    column: pl.Series, place: Place, reading: Reading = AS_FOUND, account: Account | None = None
) -> Periods:
    """Read a column of labels, which may repeat. `place` describes a row for an error."""
    if column.dtype == pl.Duration:
        column = column.dt.total_microseconds() / 10**6
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        raise InputError(f"The first column must label the periods, but holds {column.dtype}.")
    account = account or Account()
    periods = None if column.has_nulls() else _read_plain(column, reading)
    if periods is None:
        texts = column.cast(pl.String).str.strip_chars().fill_null("")
        for row in ((texts == "") | texts.str.contains("\0", literal=True)).arg_true():
            where = f"Column {column.name!r}" if column.name else "The first column"
            raise InputError(f"{where} labels the periods, but {place(row)} has no label.")
        periods = _read_any(texts, place, reading, account)
    may_be_dates = periods.kind == "number" and reading.dates != "none"
    if may_be_dates and (found := dates_from_numbers(periods, column.name, reading.dates)):
        periods, account.facts["dates"] = found
    if reading.timezone and periods.kind == "date":
        periods = _zoned(periods, reading.timezone, place)
    return in_unit(periods, reading.period_unit) if reading.period_unit else periods


def spelt_dates(texts: pl.Series, place: Place, reading: Reading = AS_FOUND) -> pl.Series:
    """A key's dates in the spelling of periods. Its empty cells stay empty."""
    if not len(filled := texts.is_not_null().arg_true()):
        return texts
    dates = parse_periods(texts.drop_nulls(), lambda row: place(filled[row]), reading)
    return texts.scatter(filled, dates.text)


def _read_plain(column: pl.Series, reading: Reading) -> Periods | None:
    """The commonest spellings, without a Python object for each row."""
    if column.dtype == pl.Date:
        return Periods("date", column) if _within_calendar(column) else None
    if column.dtype.is_integer() or column.dtype == pl.String:
        if column.dtype != pl.String or as_moment(column[0]) is None:
            integers = column.cast(pl.Int64, strict=False)
            return None if integers.has_nulls() else Periods("number", integers)
        first, lengths = column[0], column.str.len_bytes()
        shapes = {10: "%Y-%m-%d", 19: f"%Y-%m-%d{first[10:11]}%H:%M:%S"}
        if first.endswith("+00:00"):
            shapes[25] = shapes[19] + "+00:00"
        if len(first) not in shapes or lengths.min() != lengths.max():
            return None
        parse = pl.first().str.to_datetime(shapes[len(first)], strict=False, cache=False)
        # Unlike a series' own method, the streaming engine uses every core.
        moments = column.to_frame().lazy().select(parse).collect(engine="streaming").to_series()
        if moments.has_nulls() or not _within_calendar(moments):
            return None
        if len(first) == 25 and (moments.dt.time() != time.min).any():
            return Periods("date", moments.dt.replace_time_zone("UTC"))
        return Periods("date", moments.dt.replace_time_zone(None))
    return None


def _within_calendar(moments: pl.Series) -> bool:
    ends = moments.gather([moments.arg_min() or 0, moments.arg_max() or 0])
    return bool(ends.dt.year().is_between(1000, 9999).all())


def _read_any(texts: pl.Series, place: Place, reading: Reading, account: Account) -> Periods:
    distinct = texts.unique(maintain_order=True)
    cells: list[str] = distinct.to_list()

    def where(index: int) -> str:
        return place(int((texts == cells[index]).arg_true()[0]))

    starts = distinct
    for pattern in [] if reading.dates == "none" else _INTERVALS:
        if distinct.head(10).str.contains(pattern).any():
            account.facts["intervals"] = "labelled by their starts"
            starts = distinct.str.replace(pattern, "$1")
            break
    kind, labels = _infer(starts, where, reading, account)
    if len(distinct) == len(texts):
        return Periods(kind, labels)
    return Periods(kind, texts.replace_strict(distinct, pl.Series(labels, dtype=pl.String)))


def _infer(
    distinct: pl.Series, place: Place, reading: Reading, account: Account
) -> tuple[Kind, Sequence[str]]:
    texts: list[str] = distinct.to_list()
    moments = [as_moment(text) for text in texts]
    numbers = [] if all(moments) else [as_number(text) for text in texts]
    may_respell = reading.dates != "none" and None in numbers
    if may_respell and (found := respell(distinct, reading, place)):
        spelt = found.labels.to_list()
        if found.how:
            account.facts["dates"] = found.how
        if "two-digit" in found.how and reading.first_year is None:
            account.notes.append(
                f"The dates were read with {found.how}. If that is wrong, set "
                f"{option('first_year')}."
            )
        if found.grain != "date" and _holds_throughout(spelt, f"a {found.grain}", texts, place):
            return found.grain, spelt
        if found.grain == "date":
            moments = [as_moment(text or "") for text in spelt]
            if not any(moments):
                raise InputError(f"The period label {texts[0]!r} in {place(0)} is not a date.")
            _holds_throughout(moments, "a date", texts, place, tolerate=False)
    if _holds_throughout(moments, "a date", texts, place):
        return "date", _moment_labels(list(filter(None, moments)), texts, place, reading.timezone)
    if _holds_throughout(numbers, "a number", texts, place):
        _refuse_measurements([number for number in numbers if number is not None])
        return "number", list(map(repr, numbers))
    with_commas = [as_number(text.replace(",", ".")) for text in texts]
    if None not in with_commas:
        _refuse_measurements([number for number in with_commas if number is not None])
    return "text", unescaped(distinct).to_list()


def _moment_labels(
    moments: list[datetime], texts: list[str], place: Place, zone: str | None
) -> list[str]:
    # Midnights are days in whatever zone they were written.
    if all(moment.time() == time.min for moment in moments):
        return [moment.date().isoformat() for moment in moments]
    for row, moment in enumerate(moments):
        if (moment.tzinfo is None) == (moments[0].tzinfo is None):
            continue
        if zone is None:
            raise InputError(
                f"Period {texts[row]!r} in {place(row)} and period {texts[0]!r} cannot be ordered, "
                f"because only one has a time zone. Name the other's with {option('timezone')}."
            )
        return [moment_label(m if m.tzinfo else m.replace(tzinfo=ZoneInfo(zone))) for m in moments]
    return list(map(moment_label, moments))


def _holds_throughout(
    parsed: Sequence[object], what: str, texts: list[str], place: Place, *, tolerate: bool = True
) -> bool:
    """Whether nearly all labels are of one kind. A few slips must not turn the column to text."""
    odd = [row for row, value in enumerate(parsed) if value is None]
    if odd and (2 * len(odd) < len(parsed) or not tolerate):
        raise InputError(
            f"The period label {texts[odd[0]]!r} in {place(odd[0])} is not {what}, though others "
            "are. Correct or remove that row."
        )
    return not odd


def _refuse_measurements(numbers: list[float]) -> None:
    """Refuse measurements as period labels, which would drop a model and shuffle the periods."""
    if len(numbers) < 3 or all(isinstance(number, int) for number in numbers):
        return
    steps, sorted_steps = np.diff(numbers), np.diff(sorted(numbers))
    ordered = (steps >= 0).all() or (steps <= 0).all()
    if not ordered and sorted_steps.max() > 2 * sorted_steps.min():
        shown = ", ".join(f"{number:g}" for number in numbers[:3])
        raise InputError(
            f"The first column must label the periods, but it looks like data ({shown}, …). "
            f"Add a column of dates or row numbers, or name it with {option('period_column')}."
        )


def _zoned(periods: Periods, name: str, place: Place) -> Periods:
    """Local times as UTC. The hour that autumn repeats is told apart by the order of the rows."""
    labels, zone = periods.labels, ZoneInfo(name)
    if labels[0].endswith("Z") or all(len(label) == len("2000-01-01") for label in labels):
        return Periods("date", periods.values, name)
    counts, seen = Counter(labels), Counter[str]()
    usual, newest_first = min(counts.values()), labels[0] > labels[-1]
    result = []
    for row, label in enumerate(labels):
        local = datetime.fromisoformat(label).replace(tzinfo=zone)
        if not 1 < local.year < 9999 or (
            local.astimezone(UTC).astimezone(zone).time() != local.time()
        ):
            raise InputError(f"The time {label} in {place(row)} does not exist in {name}.")
        if counts[label] > usual and local.utcoffset() != local.replace(fold=1).utcoffset():
            if usual > 1:
                raise InputError(
                    f"The time {label} in {place(row)} comes twice in {name}. Give each time its "
                    "offset, or give the times in UTC."
                )
            local = local.replace(fold=int(bool(seen[label]) != newest_first))
            seen[label] += 1
        result.append(moment_label(local))
    return Periods("date", result, name)


def on_the_clock(periods: Periods) -> Periods:
    """UTC times as the clocks of the periods' own zone showed them."""
    if not periods.zone or not periods.labels[0].endswith("Z"):
        return periods
    zone = ZoneInfo(periods.zone)
    moments = (datetime.fromisoformat(label).astimezone(zone) for label in periods.labels)
    return Periods("date", [moment_label(moment.replace(tzinfo=None)) for moment in moments])


def in_unit(periods: Periods, unit: Unit) -> Periods:
    """Each period as the day, week, month, quarter or year that it lies in."""
    if periods.kind == unit or (periods.kind, unit) == ("number", "year"):
        return periods
    if periods.kind == "month" and unit in ("quarter", "year"):
        days = periods.text + "-01"
    elif periods.kind == "date":
        days = on_the_clock(periods).text.str.head(len("2000-01-01"))
    else:
        raise InputError(
            f"Periods such as {periods.labels[0]!r} cannot be put into {unit}s. Leave out "
            f"{option('period_unit')}."
        )
    labels = {day: unit_label(date.fromisoformat(day), unit) for day in days.unique().to_list()}
    kind: Kind = "date" if unit == "day" else "number" if unit == "year" else unit
    return Periods(kind, days.replace_strict(labels))
