"""A parsed table: labelled periods, and named columns that become numbers when they are used."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.parse.cells import NUMBER, SHEET_ERROR, WITH_SPREAD, is_gap_mark, kinds_of
from snoopcheck.tables.parse.matching import common_spelling, plain_keys, why_none_match
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.sheet import Account, Doubles, Flags, Rows, shielded
from snoopcheck.tables.words import OUTPUTS, find_name, folded, listed, require_name
from snoopcheck.words import in_natural_order

LONGEST_NAME = 500


@dataclass(frozen=True, eq=False)
class Table:
    """Rows stay in the order of the source, whose own `row_numbers` errors quote.

    In a panel a period has several rows, which `keys` (all text) tell apart. `extras` are columns
    of numbers that are not models. A long table's models each have their own `cell_rows`.
    `as_is` holds the folded names in the reading option of that name.
    `counted` are the models that a study has counted, which stay even if they are all gaps.
    """

    period_column: str
    periods: Periods
    cells: pl.DataFrame
    row_numbers: Rows | None = None
    keys: pl.DataFrame = field(default_factory=pl.DataFrame)
    extras: frozenset[str] = frozenset()
    cell_rows: Mapping[str, Rows] = field(default_factory=dict)
    account: Account = field(default_factory=Account)
    as_is: frozenset[str] = frozenset()
    counted: frozenset[str] = frozenset()

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    @property
    def was_read(self) -> bool:
        """Whether it came from a file or frame. A stream's models were checked by their maker."""
        return self.row_numbers is not None

    @cached_property
    def models(self) -> list[str]:
        """The columns that may be models: neither extras, nor words or dates throughout."""
        return [
            name
            for name, kind in self._types.items()
            if name not in self.extras
            and (kind.is_numeric() or not _is_wordy(self.column(name), self.is_as_given(name)))
        ]

    @cached_property
    def _types(self) -> dict[str, pl.DataType]:
        return dict(zip(self.cells.columns, self.cells.dtypes, strict=True))

    @cached_property
    def _columns(self) -> dict[str, pl.Series]:
        # Selecting through polars would read a name such as "*" or "^a.*$" as a pattern.
        return {column.name: shielded(column) for column in self.cells.get_columns()}

    def is_as_given(self, name: str) -> bool:
        """Whether the user has said that a column is what it is given as."""
        return "*" in self.as_is or (bool(self.as_is) and folded(name) in self.as_is)

    def find(self, name: str) -> str | None:
        """The table's own spelling of a column's name, whose letter case may differ."""
        return name if name in self._columns else find_name(name, self.names)

    def column(self, name: str) -> pl.Series:
        return self._columns[name if name in self._columns else require_name(name, self.names)]

    def with_cells(self, columns: Iterable[pl.Series] = ()) -> "Table":
        """The same periods and keys, with these columns in place of its own."""
        return replace(self, cells=pl.DataFrame(list(columns)))

    def changed(self, columns: Iterable[pl.Series]) -> "Table":
        """With these columns in place of their namesakes, or else after the others."""
        both = (*self.cells.get_columns(), *columns)
        return self.with_cells({column.name: column for column in both}.values())

    def without(self, names: Container[str | None]) -> "Table":
        return self.with_cells(each for each in self.cells.get_columns() if each.name not in names)

    def take(self, rows: Rows) -> "Table":
        def taken(frame: pl.DataFrame) -> pl.DataFrame:
            return frame[rows] if frame.width else frame

        return replace(
            self,
            periods=self.periods.take(rows),
            cells=taken(self.cells),
            keys=taken(self.keys),
            row_numbers=None if self.row_numbers is None else self.row_numbers[rows],
            cell_rows={name: numbers[rows] for name, numbers in self.cell_rows.items()},
        )

    def require_one_row_a_period(self) -> None:
        if self.periods.count < len(self.periods):
            labels, first = self.periods.labels, self.periods.positions
            row = next(row for row, label in enumerate(labels) if first[label] < row)
            apart = f", told apart by {listed(self.keys.columns)}" if self.keys.width else ""
            raise InputError(
                f"Period {labels[row]} has several rows{apart}, such as "
                f"{self.place(first[labels[row]])} and {self.place(row)}. This needs "
                "one row a period."
            )

    def rows_for(self, periods: Periods) -> Rows:
        """The row of each of these periods, all of which must be present."""
        self.require_one_row_a_period()
        rows = self.rows_or_gaps(periods)
        if len(missing := np.flatnonzero(rows < 0)):
            advice = "Add those rows: every model is judged on the same periods."
            if len(missing) == len(periods):
                advice = why_none_match(self.periods, periods)
            raise InputError(
                f"The table is missing {len(missing):,} of the {len(periods):,} periods, the first "
                f"being {periods.labels[missing[0]]}. {advice}"
            )
        return rows

    def rows_or_gaps(self, periods: Periods) -> Rows:
        """The row of each of these periods, or −1."""
        if periods is self.periods or periods.text.equals(self.periods.text):
            return np.arange(len(periods))
        sent, wanted = common_spelling(self.periods, periods)
        # Leaving out the others first keeps a short window of a long table quick.
        rows = sent.is_in(wanted.implode()).arg_true().cast(pl.Int64)
        return wanted.replace_strict(sent[rows], rows, default=-1).to_numpy().astype(np.int64)

    def numbers(self, names: Sequence[str], rows: Rows) -> Doubles:
        """These columns at these rows, as a rows × names array in which every cell is finite."""
        whole = np.array_equal(rows, np.arange(len(self.periods)))
        values = np.empty((len(rows), len(names)), order="F")
        for index, name in enumerate(names):
            numbers = self.doubles(name)
            values[:, index] = numbers if whole else numbers[rows]
            finite = np.isfinite(values[:, index])
            if not finite.all():
                raise self.bad_cell(name, rows[~finite])
        return values

    def with_gaps(self, name: str, rows: Rows | None = None) -> Doubles:
        """A column at these rows, with NaN for a gap or for row −1. All else must be finite."""
        rows = np.arange(len(self.periods)) if rows is None else rows
        known, values = (rows >= 0) & ~self.gaps(name)[rows], np.full(len(rows), np.nan)
        values[known] = self.numbers([name], rows[known])[:, 0]
        return values

    def doubles(self, name: str) -> Doubles:
        """A whole column, with NaN for each cell that is not a number."""
        numbers = as_numbers(column := self.column(name))
        if column.dtype == pl.String and numbers.has_nulls():
            numbers = numbers.fill_null(_truths(column))
        return numbers.to_numpy()

    def holds_truths(self, name: str) -> bool:
        if self._types[name] != pl.String:
            return self._types[name] == pl.Boolean
        return 0 < _truths(self.column(name)).count() == (~self.gaps(name)).sum()

    def has_gaps(self, name: str) -> bool:
        """Whether a column has gaps.

        This is quick for integers, which a universe has thousands of.
        """
        if self._types[name].is_integer():
            return self._columns[name].has_nulls()
        return bool(self.gaps(name).any())

    def gaps(self, name: str) -> Flags:
        """Which cells are empty, or say NA or the like. Infinity and stray words are no gaps.

        Nor is #DIV/0!, but in a column that is taken as it is, as a study's counted models are.
        """
        column = self.column(name)
        if column.dtype in (pl.String, pl.Categorical, pl.Enum):
            cells = column.cast(pl.String).str.strip_chars()
            cells = cells.str.replace(SHEET_ERROR, "") if self.is_as_given(name) else cells
            return is_gap_mark(cells).to_numpy()
        if column.dtype.is_float():
            return np.asarray(np.isnan(column.to_numpy()))
        return column.is_null().to_numpy()

    def place(self, row: int, name: str | None = None) -> str:
        """A row in words. In a long table, each model `name` came from a row of its own."""
        keys = zip(self.keys.columns, self.keys.row(row), strict=True) if self.keys.width else ()
        where = ", ".join(
            [f"period {self.periods.text[row]}", *(f"{key}={cell}" for key, cell in keys if cell)]
        )
        numbers = self.cell_rows.get(name or "", self.row_numbers)
        return where if numbers is None or not numbers[row] else f"row {numbers[row]} ({where})"

    def bad_cell(self, name: str, rows: Rows) -> InputError:
        cell = self.column(name)[int(rows[0])]
        text = "" if cell is None else str(cell).strip()
        fault = f"has {text[:40]!r}, which is not a finite number," if text else "is empty"
        others = f", the first of {len(rows):,} such cells" if len(rows) > 1 else ""
        return InputError(
            f"Column {name!r} {fault} in {self.place(int(rows[0]), name)}{others}. "
            "Every period that is used needs a number."
        )


def _truths(column: pl.Series) -> pl.Series:
    """Read TRUE and False, as R and pandas write them, as 1 and 0."""
    truths = {"true": 1.0, "false": 0.0}
    return column.str.to_lowercase().replace_strict(truths, default=None, return_dtype=pl.Float64)


def _is_wordy(column: pl.Series, is_named: bool) -> bool:
    dtype = column.dtype
    if dtype not in (pl.String, pl.Categorical, pl.Enum):
        return dtype.is_temporal()
    cells = column.cast(pl.String).unique().str.strip_chars()
    if cells.to_list() == ["none"]:  # Throughout, it is a setting and no gap.
        return not is_named
    if is_gap_mark(cells).all() or _truths(cells).count():
        return False
    return not (kinds_of(cells.str.replace(WITH_SPREAD, "")) == NUMBER).any()


def as_numbers(column: pl.Series) -> pl.Series:
    """A column as doubles, with null for each cell that is not a number."""
    if column.dtype == pl.Float64:
        return column
    if column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Null):
        return column.cast(pl.Float64)
    if column.dtype in (pl.String, pl.Categorical, pl.Enum):
        return column.cast(pl.String).str.strip_chars().cast(pl.Float64, strict=False)
    return pl.Series(column.name, [None] * len(column), dtype=pl.Float64)


def check_names(names: Sequence[str]) -> None:
    """Refuse names that could not tell one model from another, or be stored."""
    seen: set[str] = set()
    for index, name in enumerate(names):
        if not name.strip():
            after = f"after {names[index - 1]!r}" if index else "after the periods"
            raise InputError(f"The column {after} has no name.")
        if "\0" in name or len(name) > LONGEST_NAME:
            raise InputError(
                f"The column name {name[:40]!r} has a NUL or more than {LONGEST_NAME} characters."
            )
        if name in seen:
            raise InputError(f"Two columns are named {name!r}. Give each a name of its own.")
        seen.add(name)


def table_of(period_column: str, periods: Periods, columns: Mapping[str, Doubles]) -> Table:
    cells = pl.DataFrame([pl.Series(name, values) for name, values in columns.items()])
    return Table(period_column, periods, cells)


def for_people(table: Table) -> Table:
    """A table in time order, with each period's cases in the natural order of their keys.

    Hashes follow `in_order`, which puts hour 10 before hour 2, and can never change.
    """
    places = [table.periods.text.rle_id().to_numpy()]
    for name in sorted(set(table.keys.columns).difference(OUTPUTS), key=folded):
        key = table.keys.get_column(name)
        places.append(key.cast(pl.Enum(in_natural_order(key.unique()))).to_physical().to_numpy())
    return table.take(np.lexsort(places[::-1]))


def in_order(table: Table, rows: Rows) -> Rows:
    """Rows that are in time order, each period's sorted by their keys."""
    if not table.keys.width:
        return rows
    names = sorted(table.keys.columns, key=folded)
    columns = [table.periods.text.gather(rows).rle_id()]
    columns += [plain_keys(table.keys.get_column(name).gather(rows)) for name in names]
    frame = pl.DataFrame([column.alias(str(index)) for index, column in enumerate(columns)])
    order = frame.select(pl.arg_sort_by(frame.columns, maintain_order=True)).to_series()
    return np.take(rows, order.to_numpy())
