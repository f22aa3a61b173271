"""Columns of numbers that are no models: bookkeeping, copies of the target, and forecast errors.

Taken for a model, such a column wins or loses by a mile.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.options import option
from snoopcheck.tables.parse.frequency import moments_of
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.sheet import Doubles
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import FOLDS, ROW_NUMBERS, folded, listed

_DATE, _ROWS, _FOLD = BOOKKEEPING = "a part of the date", "a count of the rows", "a fold's number"
# The names of a date's parts, and the least and most that each can be.
_CALENDAR = {
    name: limits
    for limits, names in {
        (1000, 2999): "year yr yyyy iso_year fiscal_year",
        (1, 4): "quarter qtr",
        (1, 12): "month mon mm",
        (0, 53): "week weekofyear week_of_year iso_week epiweek",
        (0, 366): "day dd dayofmonth day_of_month dayofyear day_of_year doy",
        (0, 7): "weekday dayofweek day_of_week dow wday",
        (0, 24): "hour hr hh",
        (0, 59): "minute",
    }.items()
    for name in names.split()
}
_COUNTS = FOLDS | {"n", "t", "id", "obs", "run", "step", "epoch", "iteration", "time_idx", "_row"}
_FLAGS = re.compile(r"(is|in)_(train|test|holiday|weekend|sample)|train|training|fold|split")
TIMING = re.compile(
    r"(fit|score|pred|predict|prediction|train|training|inference|run|wall|cpu)_?time(_s|_ms|_sec)?"
    r"|elapsed(_.*)?"
)
_RESIDUAL = re.compile(r"(.*_)?(resid|resids|residuals?|innov)")
_ANY_NAME = re.compile(
    "|".join([*_CALENDAR, *_COUNTS, *(each.pattern for each in (ROW_NUMBERS, _FLAGS, TIMING))])
)
# With fewer rows or values, a model may equal a count or a part of the date by chance.
_FEWEST_ROWS, _FEWEST_VALUES, _PROBES = 20, 3, 6

# A column's values at some of the target's places.
Values = Callable[[str, slice], Doubles]
_ALL, _LAST = slice(None), slice(-1, None)
_ERROR = re.compile(r"(?i)err|res|dif|dev|loss|(?<![a-z])(?:e|ae|se|ape|pe|m[as]p?e)(?![a-z])")
_FEWEST_OUTCOMES, _MOST_MODELS = 8, 50

NO_NUMBERS = "no numbers"


def bookkeeping(table: Table, names: Sequence[str]) -> dict[str, str]:
    """Those of these columns that are parts of the date, counts, folds, timings or residuals.

    Each comes with the reason.
    """
    height, found = len(table.periods), {}
    for name in names:
        plain = folded(name)
        if _ANY_NAME.fullmatch(plain) and (reason := _by_name(plain, table.doubles(name))):
            found[name] = reason
        elif _RESIDUAL.fullmatch(plain) and _has_fit(table, plain):
            found[name] = "a residual"
    if height < _FEWEST_ROWS or not names:
        return found
    # A few rows rule out nearly every column, so that a wide table costs little.
    rows = np.linspace(0, height - 1, _PROBES).astype(np.int64)
    probes = zip(*(table.cells.row(int(row)) for row in rows), strict=True)
    wanted = set(names) - set(found)
    whole = {
        name: cells
        for name, cells in zip(table.names, probes, strict=True)
        if name in wanted and all(isinstance(cell, int | float) and cell % 1 == 0 for cell in cells)
    }
    suspects = {tuple(part) for part in _restatements(table.periods.take(rows))} if whole else set()
    for name, cells in whole.items():
        if abs(cells[-1] - cells[0]) == height - 1 and _counts_rows(table.doubles(name)):
            found[name] = _ROWS
        elif cells in suspects and _restates(table.doubles(name), table.periods):
            found[name] = _DATE
    return found


def _by_name(name: str, values: np.ndarray) -> str | None:
    if TIMING.fullmatch(name):
        return "a timing"
    values = values[np.isfinite(values)]
    if not len(values) or (values % 1).any():
        return None
    # A rule called "weekday" or "t" holds positions.
    could_be_positions = np.abs(values).max() <= 1
    if _FLAGS.fullmatch(name) and could_be_positions:
        return "a flag"
    if name in _CALENDAR:
        least, most = _CALENDAR[name]
        fits = least <= values.min() and values.max() <= most
        is_one_date = least and len(set(values)) == 1
        return _DATE if fits and (not could_be_positions or is_one_date) else None
    steps = np.diff(values)
    is_steady = (steps >= 0).all() or (steps <= 0).all()
    if name in FOLDS and not could_be_positions and (is_steady or len(set(values)) <= 100):
        return _FOLD
    is_count = is_steady and not could_be_positions and len(values) > _PROBES
    return "a count" if is_count and (name != "x" or _counts_rows(values)) else None


def true_or_false(table: Table) -> list[str]:
    """The columns that hold nothing but True and False, unless they are named as models."""
    return [
        name for name in table.models if table.holds_truths(name) and not table.is_as_given(name)
    ]


def _has_fit(table: Table, name: str) -> bool:
    """A model may be called "boosted_residuals", but then there is no column "boosted"."""
    model = name.rpartition("_")[0]
    return not model or model == "_std" or table.find(model) is not None


def _counts_rows(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool(values[0] % 1 == 0 and ((steps == 1).all() or (steps == -1).all()))


def _restates(values: np.ndarray, periods: Periods) -> bool:
    varies = len(np.unique(values)) >= _FEWEST_VALUES or values[0] > 1000
    return varies and any(np.array_equal(values, part) for part in _restatements(periods))


def _restatements(periods: Periods) -> list[np.ndarray]:
    if periods.kind == "number":
        return [periods.values.cast(pl.Float64).to_numpy()]
    if (moments := moments_of(periods)) is None:
        return []
    at = moments.dt
    year, month, day, weekday, seconds = (
        part.cast(pl.Float64).to_numpy()
        for part in (at.year(), at.month(), at.day(), at.weekday(), at.epoch("s"))
    )
    others = (at.quarter(), at.week(), at.iso_year(), at.ordinal_day(), at.hour(), at.minute())
    return [
        *(year, month, day, 100 * year + month, 10_000 * year + 100 * month + day),
        *(weekday, weekday - 1, weekday % 7, weekday % 7 + 1),
        *(seconds * unit for unit in (1, 1e3, 1e6, 1e9)),
        # Days as R, Excel, Python and Stata count them.
        *(seconds / 86_400 + zero for zero in (0, 25_569, 719_163, 3_653)),
        *(part.cast(pl.Float64).to_numpy() for part in others),
    ]


def copies_and_errors(
    names: Sequence[str], values: Values, target: Doubles, benchmark: Doubles
) -> dict[str, str]:
    """Those of these columns that are no forecasts of the target, each with the reason."""
    known = target[np.isfinite(target)]
    if len(known) < _FEWEST_OUTCOMES or not (change := np.abs(np.diff(known)).mean()):
        return {}
    # Loose enough for a copy that was saved with fewer digits, and far closer than any forecast.
    found = {
        name: "a copy of the target"
        for name in names
        if not abs(values(name, _LAST)[0] - target[-1]) > 1e-3 * change
        and _is_close(values(name, _ALL), target, 1e-3 * change)
    }
    doubted = [name for name in names if name not in found and _ERROR.search(name)]
    if len(names) > _MOST_MODELS or not doubted:
        return found
    forecasts = {"the benchmark": benchmark} | {repr(name): values(name, _ALL) for name in names}
    for name in doubted:
        own = forecasts[repr(name)]
        for model, forecast in forecasts.items():
            if forecast is not own and _is_error(own, target, forecast):
                found[name] = f"an error of {model}"
    return found


def check_copy(name: str, sent: Doubles, kept: Doubles, place: Callable[[int], str]) -> None:
    """Refuse a column that is named as one of the data's, and is no copy of it."""
    # Loose enough for a copy that was saved with fewer digits.
    tolerance = 1e-4 * np.nanmax(np.abs(kept), initial=0)
    for cell in map(tuple, np.argwhere(np.abs(sent - kept) > tolerance)):
        raise InputError(
            f"Column {name!r} has {sent[cell]:g} {place(int(cell[0]))}, where the data's column of "
            f"that name has {kept[cell]:g}. If it is a model, rename it; if not, the models were "
            "built on other data."
        )


def _is_close(values: Doubles, wanted: Doubles, tolerance: float) -> bool:
    known = np.isfinite(values) & np.isfinite(wanted)
    return bool(
        known.sum() >= _FEWEST_OUTCOMES and (np.abs(values - wanted)[known] <= tolerance).all()
    )


def _is_error(values: Doubles, target: Doubles, forecast: Doubles) -> bool:
    error = target - forecast
    with np.errstate(all="ignore"):
        shares = [
            scale * each
            for each in (error / target, -error / target, np.abs(error / target))
            for scale in (1, 100)
        ]
    for form in (error, -error, np.abs(error), error**2, *shares):
        size = np.abs(form[np.isfinite(form)]).max(initial=0)
        # The error of a forecast near 0 is the target, which a good model resembles too.
        is_alike = size and _is_close(values, form, 0.02 * size)
        if is_alike and not _is_close(form, target, 0.1 * size):
            return True
    return False


def left_out_notes(reasons: Mapping[str, str]) -> list[str]:
    """Why some columns are no models, and how to overrule that."""
    by_reason: dict[str, list[str]] = defaultdict(list)
    for name, reason in reasons.items():
        by_reason[reason].append(name)
    notes = []
    if words := by_reason.pop(NO_NUMBERS, None):
        notes.append(f"Left out the columns that hold no numbers: {listed(words)}.")
    if groups := [f"{listed(names, 5)} ({why})" for why, names in by_reason.items() if why]:
        more = f"; and {len(groups) - 8:,} more" * (len(groups) > 8)
        notes.append(
            f"Not taken for models: {'; '.join(groups[:8])}{more}. If one is a model, name it with "
            f"{option('as_is')}."
        )
    return notes
