"""A table as a file holds it: named columns whose jobs are not yet known."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snoopcheck.errors import InputError

Rows = NDArray[np.int64]
Flags = NDArray[np.bool_]
Doubles = NDArray[np.float64]


def shielded(column: pl.Series) -> pl.Series:
    """Rename a column such as "^a.*$", which polars would take for a pattern."""
    name = column.name
    return column.alias(f" {name}") if name.startswith("^") and name.endswith("$") else column


@dataclass
class Account:
    """How a file was understood. `notes` are guesses and omissions, which results repeat."""

    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # The columns that are not models, each with the reason. That is empty where it is no guess.
    set_aside: dict[str, str] = field(default_factory=dict)
    # Those names in the reading options that this table turned out to have.
    named: set[str] = field(default_factory=set)


@dataclass
class Sheet:
    columns: list[pl.Series]
    row_numbers: Rows
    account: Account = field(default_factory=Account)
    # Semicolons suggest a country in which 1.234 may be over a thousand.
    points_are_doubtful: bool = False
    # Numbers that the file's own notes declare to be gaps.
    missing: list[str] = field(default_factory=list)
    # Set where the writer recorded the layout: the keys, and the columns that are not models.
    keys: list[str] | None = None
    extras: list[str] = field(default_factory=list)
    as_is: list[str] = field(default_factory=list)
    labels_are_final: bool = False
    # The model of a file that holds one and does not name it.
    model_name: str | None = None
    # The file's name without its ending.
    title: str | None = None
    # Set for a hub: the columns that say what is forecast, each model's rows in its own files, and
    # the column that the configuration names for the rounds.
    task_ids: list[str] | None = None
    cell_rows: dict[str, Rows] = field(default_factory=dict)
    round_column: str | None = None
    names: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.names = [column.name for column in self.columns]
        self.columns = list(map(shielded, self.columns))

    @property
    def is_wide(self) -> bool:
        """Whether it is known to have a column for each model, and which columns those are."""
        return self.keys is not None or self.task_ids is not None

    def column(self, name: str) -> pl.Series:
        return self.columns[self.names.index(name)]

    def place(self, row: int) -> str:
        return f"row {self.row_numbers[row]}" if self.task_ids is None else "a forecast of the hub"

    def keep_rows(self, kept: Flags) -> None:
        mask = pl.Series(kept)
        self.columns = [column.filter(mask) for column in self.columns]
        self.row_numbers = self.row_numbers[kept]
        self.cell_rows = {name: rows[kept] for name, rows in self.cell_rows.items()}

    def replace_columns(self, columns: Sequence[pl.Series], row_numbers: Rows) -> None:
        self.columns, self.row_numbers = list(columns), row_numbers
        self.__post_init__()

    def stacked(self, names: Sequence[str]) -> pl.Series:
        """These columns end to end."""
        by_name = dict(zip(self.names, self.columns, strict=True))
        columns = [by_name[name].alias("") for name in names]
        kinds = {column.dtype for column in columns}
        return pl.concat([c.cast(pl.String) for c in columns] if len(kinds) > 1 else columns)

    def drop(self, names: Collection[str]) -> None:
        kept = [index for index, name in enumerate(self.names) if name not in names]
        self.columns = [self.columns[index] for index in kept]
        self.names = [self.names[index] for index in kept]


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say which of several files an error is in."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
