"""Equity curves and running sums: noticing them, and turning them into each period's own value.

Their mean says where a curve happened to wander, so a test on them finds skill in mere luck.
"""

import shlex
from collections.abc import Container, Sequence

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.sheet import Doubles, Rows
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import listed, require_name

_FEWEST_PERIODS, _MOST_COLUMNS = 25, 200
# At this log likelihood ratio, hardly one real total in a thousand passes for overlapping sums.
_CLEAR_ODDS = 6
# The reading options that name totals.
_OPTIONS = ("equity", "compounded", "cumulative")


def refuse_totals(
    table: Table, names: Sequence[str], rows: Rows, score: str, fewest: int = 2
) -> None:
    """Refuse columns of a gain or loss that look like running totals. `rows` are in time order."""
    if score not in ("gain", "loss") or len(rows) < _FEWEST_PERIODS:
        return
    step = len(names) // _MOST_COLUMNS + 1
    doubted = [name for name in names[::step] if not table.is_as_given(name)]
    kinds = {name: _kind(table.doubles(name)[rows], score) for name in doubted}
    curves = [name for name in doubted if kinds[name] == "equity"]
    sums = [name for name in doubted if kinds[name] == "sum"]
    # One persistent series among others may be an interest rate, or a model that is far off.
    if not curves and (2 * len(sums) <= len(doubted) or (len(sums) < fewest and score == "gain")):
        return
    if _overlap([table.doubles(name)[rows] for name in (curves or sums)[:20]]):
        return
    others = table.models[:_MOST_COLUMNS]
    kind = "equity" if curves else "sum"
    alike = [name for name in others if _kind(table.doubles(name)[rows], score) == kind]
    alike = alike or curves or sums
    chosen = ["*"] if not curves or len(alike) == len(others) else alike

    def told(name: str) -> str:
        flags = " ".join(f"--{name.replace('_', '-')} {shlex.quote(each)}" for each in chosen[:8])
        return option(name, chosen[0]) if len(chosen) == 1 else f"the option {name} ({flags})"

    if curves:
        what, cure = "equity curves or prices", f"Turn them into returns with {told('equity')}"
    elif score == "loss":
        what, cure = "cumulative losses", f"Take their steps with {told('cumulative')}"
    else:
        what = "cumulative returns"
        cure = (
            f"Take their steps with {told('cumulative')}, or {told('compounded')} if they compound"
        )
    leave = "" if chosen == ["*"] else f", or leave them out with {told('ignore')}"
    raise InputError(
        f"The values of {listed(alike)} look like running totals ({what}): each is close to the "
        f"one before. The {score} score needs each period's own {score}. {cure}{leave}. "
        f"If they are no totals, say so with {told('as_is')}."
    )


def _overlap(columns: Sequence[Doubles]) -> bool:
    """Whether they are sums over h periods, in which each step is undone h periods later."""
    steps = np.nan_to_num(np.diff(columns))
    if (steps >= 0).all():
        return False
    # Ranks, so that one crash and its rebound are no evidence. Overlap correlates them by −½.
    count = steps.shape[1]
    ranks = ((steps.argsort(kind="stable").argsort() + 0.5) / count - 0.5) * np.sqrt(12)
    for lag in range(2, min(count // 3, 300)):
        undone = -(ranks[:, lag:] * ranks[:, :-lag]).mean()
        is_beyond_chance = undone > max(0.3, 3.5 / np.sqrt(count - lag))
        if is_beyond_chance or (undone > 0.2 and _log_odds_of_overlap(steps, lag) > _CLEAR_ODDS):
            return True
    return False


def _log_odds_of_overlap(steps: Doubles, lag: int) -> float:
    """A column's mean log likelihood ratio of sums over `lag` periods to a random walk.

    In such sums, every `lag`-th step adds up to a series of single periods, less a constant.
    """
    chains = [np.pad(steps[:, at::lag].cumsum(axis=1), [(0, 0), (1, 0)]) for at in range(lag)]
    single = sum(chain.shape[1] * chain.var(axis=1) for chain in chains) / steps.shape[1]
    with np.errstate(all="ignore"):
        fit = steps.shape[1] * np.log(steps.var(axis=1) / single).mean()
    return float(fit - sum(np.log(chain.shape[1]) for chain in chains)) / 2


def _kind(values: Doubles, score: str) -> str | None:
    """By von Neumann's ratio, about 2 for independent values and 12/n for a random walk."""
    values = values[np.isfinite(values)]
    count, steps = len(values), np.diff(values)
    if count < _FEWEST_PERIODS or np.count_nonzero(steps) < count / 20 + 5:
        return None
    if score == "loss":
        from_zero = abs(values[0]) <= 2 * steps.max() and steps.std() > 1e-6 * steps.mean()
        return "sum" if from_zero and (steps >= 0).all() else None
    with np.errstate(all="ignore"):
        ratio = np.mean(steps**2) / values.var()
        is_level = (
            values.min() > 0 and values.max() > 0.9 and np.abs(steps).mean() < values.mean() / 10
        )
        if is_level and ratio < np.clip(80 / count, 0.02, 1):
            return "equity"
        starts_at_zero = abs(values[0]) <= 4 * steps.std()
    return "sum" if starts_at_zero and ratio < np.clip(40 / count, 0.005, 0.6) else None


def without_totals(table: Table, reading: Reading, optional: Container[str]) -> Table:
    """The table with the steps of the totals that the options name.

    A name in `optional` need not be a column of this table.
    """
    kinds: dict[str, str] = {}
    value = reading.value_column and not table.cell_rows and table.find(reading.value_column)
    for kind in _OPTIONS:
        if "*" in getattr(reading, kind):
            kinds |= dict.fromkeys([value] if value else table.models, kind)
    for kind in _OPTIONS:
        for name in set(getattr(reading, kind)) - {"*"}:
            if name not in optional or table.find(name):
                kinds[require_name(name, table.names)] = kind
                table.account.named.add(name)
    if not kinds:
        if reading.initial is not None and not any(getattr(reading, kind) for kind in _OPTIONS):
            raise InputError(f"Name the totals with {option('equity')}, or leave out initial.")
        return table
    table.require_one_row_a_period()
    if reading.initial is None and len(table.periods) < 2:
        raise InputError("A return takes two rows, and the table has one.")
    table = table.take(table.periods.window())
    table = table.changed(
        _steps(table, n, kinds[n], reading.initial) for n in table.names if n in kinds
    )
    note = f"Turned the running totals in {listed(list(kinds))} into each period's own value."
    if reading.initial is None:
        note += f" Period {table.periods.text[0]} only gives their start."
        note += f" To keep it, set {option('initial')}."
        table = table.take(np.arange(1, len(table.periods)))
    table.account.notes.append(note)
    return table


def _steps(table: Table, name: str, kind: str, initial: float | None) -> pl.Series:
    totals = np.append(np.nan if initial is None else initial, table.with_gaps(name))
    if kind == "cumulative":
        return pl.Series(name, np.diff(totals), nan_to_null=True)
    wealth = totals + (kind == "compounded")
    for row in np.flatnonzero(wealth[:-1] <= 0):
        where = f"in {table.place(int(row) - 1, name)}" if row else "as its initial value"
        raise InputError(
            f"Column {name!r} has {totals[row]:g} {where}, so no return follows from it. If it is "
            f"a running sum, use {option('cumulative', name)} instead."
        )
    return pl.Series(name, wealth[1:] / wealth[:-1] - 1, nan_to_null=True)
