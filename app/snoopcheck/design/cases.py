"""Cases: the things that are forecast. A panel has several in a period, each with its keys."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables import words
from snoopcheck.tables.options import option
from snoopcheck.tables.parse import matching
from snoopcheck.tables.parse.cells import as_text
from snoopcheck.tables.parse.matching import first_rows, gathered, grouped, plain_keys
from snoopcheck.tables.sheet import Flags, Rows
from snoopcheck.tables.table import Table, in_order
from snoopcheck.tables.words import OUTPUTS, find_name, folded, listed, require_name


def case_keys(table: Table) -> list[pl.Series]:
    return [key for key in table.keys.get_columns() if key.name not in OUTPUTS]


@dataclass(frozen=True, eq=False)
class CaseIndex:
    """A table with each row assigned to one of `count` cases. `case` is −1 for a row in none."""

    table: Table
    case: Rows
    count: int

    @classmethod
    def within(cls, table: Table, start: str | None, end: str | None) -> Self:
        """Assign rows to the table's own cases in a window, ordered by time and then by key."""
        rows = in_order(_without_outputs(table), table.periods.window(start, end))
        columns = [table.periods.values, *case_keys(table)]
        firsts, groups = grouped([column.gather(rows) for column in columns])
        case = np.full(len(table.periods), -1)
        case[rows] = groups
        return cls(table, case, len(firsts))

    @classmethod
    def on(cls, table: Table, cases: Table) -> Self:
        """Assign rows to another table's cases, by period and by the keys that both have."""
        pairs = [
            (table.keys.get_column(name), key)
            for key in cases.keys.get_columns()
            if (name := find_name(key.name, table.keys.columns))
        ]
        sent, wanted = matching.common_spelling(table.periods, cases.periods)
        check_period_columns(table, cases)
        both = [
            matching.end_to_end(wanted, sent),
            *(matching.common_keys(ours, its) for its, ours in pairs),
        ]
        firsts, count = first_rows(both), len(wanted)
        if (firsts[:count] != np.arange(count)).any():
            found = {ours.name for _, ours in pairs}
            lacking = [name for name in cases.keys.columns if name not in found]
            raise InputError(
                "The data have several rows in a period, and this table does not say which each "
                f"of its own is. Give it the columns {listed(lacking)}."
            )
        placed = cls(table, np.where(firsts[count:] < count, firsts[count:], -1), count)
        placed._check_matches(cases, bool(sent.is_in(wanted.implode()).any()))
        return placed

    def _check_matches(self, cases: Table, shares_periods: bool) -> None:
        table, rows = self.table, np.flatnonzero(self.case >= 0)
        if not shares_periods:
            advice = matching.why_none_match(table.periods, cases.periods)
            raise InputError(f"The table has none of the data's periods. {advice}")
        if not len(rows):
            raise InputError(
                f"No row has the data's keys: the first is {table.place(0)}, and the data start "
                f"with {cases.place(0)}."
            )
        outputs = [key.gather(rows) for key in table.keys.get_columns() if key.name in OUTPUTS]
        firsts = first_rows([pl.Series(self.case[rows]), *outputs])
        for index in np.flatnonzero(firsts != np.arange(len(rows))):
            raise InputError(
                f"The data have one row where this table has several: "
                f"{table.place(int(rows[firsts[index]]))} and {table.place(int(rows[index]))}. "
                "Send one forecast for each row of the data."
            )

    @property
    def rows_left_out(self) -> int:
        return int((self.case < 0).sum())

    def first_rows(self, among: Flags | bool = True) -> Rows:
        """Each case's first row, or its first `among` some rows; −1 where it has none."""
        return matching.first_in_group(self.case, self.count, (self.case >= 0) & among)

    def cases(self) -> Table:
        """A row for each case, with its period and keys."""
        bare = replace(_without_outputs(self.table), cells=pl.DataFrame(), cell_rows={})
        return replace(bare.take(self.first_rows()), row_numbers=None)

    def keep(self, kept: np.ndarray) -> "CaseIndex":
        numbers = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
        return CaseIndex(self.table, numbers[self.case], int(kept.sum()))

    def outcomes(self, name: str) -> Floats:
        """A column that has one number a case, with NaN for a gap."""
        table, filled = self.table, ~self.table.gaps(name)
        rows = np.flatnonzero(filled & (self.case >= 0))
        numbers = table.numbers([name], rows)[:, 0]
        firsts = self.first_rows(filled)
        values = np.where(firsts < 0, np.nan, table.doubles(name)[firsts])
        for row in rows[~np.isclose(numbers, values[self.case[rows]], rtol=1e-9, atol=0)]:
            raise InputError(
                f"Column {name!r} must have one value for each forecast, but differs between "
                f"{table.place(int(firsts[self.case[row]]))} and {table.place(int(row))}."
            )
        return values

    def labels(self, name: str) -> pl.Series:
        """A key or a column as text, one for each case."""
        keys = {key.name: key for key in case_keys(self.table)}
        name = require_name(name, [*keys, *self.table.names])
        if name in keys:
            return keys[name].gather(self.first_rows())
        texts = as_text(self.table.column(name))
        firsts = self.first_rows(texts.is_not_null().to_numpy())
        return gathered(texts, firsts).fill_null("")

    def where(self, name: str, values: list[str]) -> "CaseIndex":
        labels = self.labels(name)
        known, wanted = plain_keys(labels), plain_keys(pl.Series(values, dtype=pl.String))
        for index in (~wanted.is_in(known.implode())).arg_true():
            raise InputError(
                f"No row that is used has {name} = {values[index]!r}. They have "
                f"{listed(labels.unique(maintain_order=True).to_list())}."
            )
        return self.keep(known.is_in(wanted.implode()).to_numpy())


def _without_outputs(table: Table) -> Table:
    return replace(table, keys=pl.DataFrame(case_keys(table)))


def check_period_columns(table: Table, cases: Table) -> None:
    """Refuse a table labelled by another date column, such as the target date."""
    sent, ours = folded(table.period_column), folded(cases.period_column)
    crossed = (sent in words.ORIGINS and ours in words.TARGET_DATES) or (
        sent in words.TARGET_DATES and ours in words.ORIGINS
    )
    if crossed or find_name(table.period_column, cases.keys.columns):
        raise InputError(
            f"The data's periods are in {cases.period_column!r}, and this table's in "
            f"{table.period_column!r}, which is another date. Add that column, or name the one "
            f"that means the same with {option('period_column')}."
        )
