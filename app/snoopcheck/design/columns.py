"""The columns and rows that a comparison reads from a data set, and what it derives from prices."""

from numbers import Real
from typing import NamedTuple

import numpy as np
import polars as pl

from snoopcheck.design.settings import ZERO, Comparison
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables.options import option
from snoopcheck.tables.parse.frequency import TRADING_DAYS, frequency_of
from snoopcheck.tables.sheet import Rows
from snoopcheck.tables.table import Table
from snoopcheck.words import counted

# As the benchmark beside a price column: the mean of all earlier returns.
HISTORICAL_MEAN = "historical_mean"
_SPLIT_SLACK = 0.05
# Markets close for up to ten days at the Chinese New Year. A longer run is missing data.
_LONGEST_CLOSURE, _LARGEST_SHARE = 10, 0.1


class Columns(NamedTuple):
    """The columns that a design uses, as `values` at the table's `rows`."""

    rows: Rows
    values: dict[str, Floats]
    notes: list[str]


def target_name(comparison: Comparison) -> str | None:
    return comparison.target if comparison.price is None else f"return({comparison.price})"


def with_zero_target(table: Table, target: object) -> Table:
    """Forecast errors are forecasts of 0, so that target needs no column."""
    if not isinstance(target, str | Real) or target not in (ZERO, 0) or table.find(ZERO):
        return table
    zeros = pl.Series(ZERO, np.zeros(len(table.periods)))
    return table.changed([zeros])


def read_columns(table: Table, comparison: Comparison) -> Columns:
    rows = table.periods.window(comparison.start, comparison.end)
    price, target = comparison.price, target_name(comparison)
    values: dict[str, Floats] = {}
    notes: list[str] = []
    # A design's own data hold the returns in place of the prices.
    if price is not None and (price in table.names or target not in table.names):
        rows, values, notes = _from_prices(table, price, rows, comparison)
    if comparison.fill_risk_free and isinstance(name := comparison.risk_free, str):
        history = table.periods.window(None, comparison.end)
        rates = table.with_gaps(name, history)
        values[name] = carried_forward(rates, first=0.0)[-len(rows) :]
        notes += _risk_free_notes(table, rates, history, len(rows))
    factors = [factor for factor in comparison.factors if factor != price]
    for name in (target, comparison.benchmark, comparison.risk_free, *factors):
        if isinstance(name, str) and name not in values:
            table.column(name)
            try:
                values[name] = table.numbers([name], rows)[:, 0]
            except InputError as error:
                advice = _advice_on_gaps(name, comparison) * bool(table.gaps(name)[rows].any())
                raise InputError(f"{error}{advice}") from None
    return Columns(rows, values, notes)


def _advice_on_gaps(name: str, comparison: Comparison) -> str:
    if name == comparison.risk_free:
        return " Set fill_risk_free to give gaps the last known rate, and 0 before the first."
    can_leave_out = comparison.price is None and name not in comparison.factors
    return f" To leave such rows out, choose a rule with {option('gaps')}." * can_leave_out


def _from_prices(
    table: Table, price: str, rows: Rows, comparison: Comparison
) -> tuple[Rows, dict[str, Floats], list[str]]:
    history = table.periods.window(None, comparison.end)
    if len(rows) == len(history):
        if comparison.start is not None and table.periods.kind == "text":
            raise InputError(f"Period {comparison.start} has no earlier price. Start one later.")
        rows = rows[1:]
    if not len(rows):
        raise InputError(f"A return takes two prices, and column {price!r} has one.")
    averaged = comparison.benchmark == HISTORICAL_MEAN and HISTORICAL_MEAN not in table.names
    used = history if averaged else history[-len(rows) - 1 :]
    prices = read_prices(table, price, used)
    returns = prices[1:] / prices[:-1] - 1
    values = {str(target_name(comparison)): returns[-len(rows) :]}
    if averaged:
        means = np.concatenate([[0.0], np.cumsum(returns[:-1]) / np.arange(1, len(returns))])
        values[HISTORICAL_MEAN] = means[-len(rows) :]
    return rows, values, split_warnings(table, prices, used)


def read_prices(table: Table, name: str, rows: Rows) -> Floats:
    prices = table.numbers([name], rows)[:, 0]
    for index in np.flatnonzero(prices <= 0):
        raise InputError(
            f"Column {name!r} has {prices[index]:g} in {table.place(int(rows[index]))}, but a "
            "price must be above 0. Correct or remove that row."
        )
    return prices


def split_warnings(table: Table, prices: Floats, rows: Rows) -> list[str]:
    """Name each jump by a factor near 3/2, or of about 2 or more."""
    growth = prices[1:] / prices[:-1]
    factor = np.maximum(growth, 1 / growth)
    is_split = (np.abs(factor / 1.5 - 1) < _SPLIT_SLACK) | (factor > 2 - 4 * _SPLIT_SLACK)
    jumps = np.flatnonzero(is_split)
    warnings = [
        f"Warning: the price goes from {prices[jump]:g} to {prices[jump + 1]:g} on "
        f"{table.periods.labels[rows[jump + 1]]}, which looks like an unadjusted split. It counts "
        f"as a return of {growth[jump] - 1:+.0%}; use adjusted prices if it was none."
        for jump in jumps[:5]
    ]
    more = len(jumps) - len(warnings)
    return warnings + ([f"Warning: {counted(more, 'more such jump')} after that."] if more else [])


def carried_forward(values: Floats, first: float) -> Floats:
    """Give each gap the last known value, and `first` where there is none yet."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(len(values))))
    return np.where(latest < 0, first, values[latest])


def _risk_free_notes(table: Table, rates: Floats, history: Rows, periods: int) -> list[str]:
    unknown = np.isnan(rates)
    leading = np.logical_and.accumulate(unknown)
    notes = []
    if zeros := int(leading[-periods:].sum()):
        last = table.periods.labels[history[leading][-1]]
        notes.append(
            f"The risk-free rate is taken as 0 up to {last} ({counted(zeros, 'period')}), since "
            "none is known yet."
        )
    if gaps := int((unknown & ~leading)[-periods:].sum()):
        notes.append(f"The last known risk-free rate fills {counted(gaps, 'gap')}.")
    return notes


def without_holidays(table: Table, price: str | None, end: str | None) -> tuple[Table, list[str]]:
    """The table without the days that have no price, and a note on those up to `end`.

    With no price column, a holiday is a weekday on which all of several columns are empty.
    """
    # A study's own data hold the returns in place of the prices.
    if table.periods.kind != "date" or (price is not None and not table.find(price)):
        return table, []
    names = table.models if price is None else [price]
    if price is None and len(names) < 2:
        return table, []
    empty = table.gaps(names[0])
    if not empty.any() or (frequency := frequency_of(table.periods)).noun != "day":
        return table, []
    if price is None:
        empty = np.logical_and.reduce([table.gaps(name) for name in names])
        if frequency.per_year != TRADING_DAYS or empty.mean() > _LARGEST_SHARE:
            return table, []
    rows = table.periods.window()
    runs = np.cumsum(~empty[rows])
    lengths = np.bincount(runs, empty[rows])[runs]
    closed = rows[empty[rows] & (lengths <= _LONGEST_CLOSURE)]
    if not 0 < len(closed) < len(rows):
        return table, []
    rest = table.take(np.setdiff1d(np.arange(len(rows)), closed))
    if not len(closed := closed[np.isin(closed, table.periods.window(None, end))]):
        return rest, []
    note = (
        f"Left out {counted(len(closed), 'day')} with no {'price' if price else 'values'} as "
        f"holidays, the first being {table.periods.labels[closed[0]]}."
    )
    return rest, [note]
