"""Dates that are written as one number: 20250102, Excel's serial numbers and Unix time."""

import re
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.parse.periods import Periods, moment_label, unix_unit
from snoopcheck.tables.words import DAYS, MADE_AT, folded

_YEARS = (1700, 2200)
# 1970 to 2099. Smaller numbers under the heading "date" are as likely to count days.
_LIKELY_SERIALS = (25_569, 73_050)
_SERIAL_ZERO = datetime(1899, 12, 30)
_COMPACT = ["YYYYMM", "YYYYMMDD", "YYYYMMDDHH", "YYYYMMDDHHMM", "YYYYMMDDHHMMSS"]
_UNIX_UNITS = {1: "seconds", 10**3: "milliseconds", 10**6: "microseconds", 10**9: "nanoseconds"}
_TIME_NAME = re.compile(r"(?:.*_)?(?:date|time|datetime|timestamp|ts|t|unix|epoch|period)(?:_.*)?")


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
            return Periods(
                "date", moments.dt.date() if notation == "YYYYMMDD" else moments
            ), notation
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
