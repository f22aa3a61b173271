"""How a file was understood, for a person or a program to check before trusting a result."""

import math
from typing import Any

import numpy as np
import polars as pl
from pydantic import Field

from snoopcheck.documents import Answer
from snoopcheck.tables.options import ReadingOptions
from snoopcheck.tables.outputs import QUANTILE
from snoopcheck.tables.parse.frequency import frequency_of
from snoopcheck.tables.reader import read_table
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import OUTPUT_ID, OUTPUT_TYPE, OUTPUTS

_SHOWN_VALUES, _SHOWN_ROWS, _SHOWN_COLUMNS = 6, 5, 8


class PeriodSummary(Answer):
    column: str
    kind: str
    count: int
    first: str
    last: str
    per_year: float | None = Field(default=None, description="How many make a year, if dates tell.")


class KeySummary(Answer):
    name: str
    count: int
    examples: list[str]


class ColumnSummary(Answer):
    name: str
    role: str = Field(description="`numbers`, `text`, or `shared` for numbers that are no model.")
    reason: str | None = Field(default=None, description="Why numbers are not taken for a model.")
    gaps: int
    bad_cells: int = Field(description="Cells that are neither a finite number nor a gap.")
    first_bad_cell: str | None
    least: float | None
    most: float | None


class Inspection(Answer):
    """What `snoopcheck.inspect` found. `preview` has the names and then the first rows, as read."""

    file: dict[str, str]
    rows: int
    periods: PeriodSummary
    keys: list[KeySummary]
    outputs: list[str]
    quantiles: list[float]
    columns: list[ColumnSummary]
    preview: list[list[str]]
    notes: list[str]
    problems: list[str]


def inspect(source: Any, reading: ReadingOptions = None) -> Inspection:
    """Show how a table is understood: its periods, keys, models and gaps.

    Parameters
    ----------
    source
        A file, a forecast hub's folder, or a pandas or polars frame.
    reading
        A `Reading`, or a mapping of its fields, for what cannot be worked out from the file.

    Returns
    -------
    Inspection
        What was found, the first rows as they were read, and any problems.

    Examples
    --------
    >>> frame = pl.DataFrame({"month": ["2024-01", "2024-02"], "ar": [0.4, 0.6]})
    >>> found = inspect(frame)
    >>> found.periods.count, [column.name for column in found.columns]
    (2, ['ar'])
    """
    problems: list[str] = []
    table = read_table(source, reading, panels=True, faults=problems)
    rows = table.periods.window()
    labels, keys = table.periods.labels, table.keys
    outputs, levels = [], []
    if OUTPUT_TYPE in keys.columns:
        outputs = keys[OUTPUT_TYPE].unique().sort().to_list()
        ids = keys[OUTPUT_ID].filter(keys[OUTPUT_TYPE] == QUANTILE)
        levels = ids.unique().cast(pl.Float64).sort().to_list()
    models = set(table.models)
    return Inspection(
        file=table.account.facts,
        rows=len(rows),
        periods=PeriodSummary(
            column=table.period_column,
            kind=table.periods.kind,
            count=table.periods.count,
            first=labels[rows[0]],
            last=labels[rows[-1]],
            per_year=frequency_of(table.periods).per_year,
        ),
        keys=[_key(key) for key in keys.get_columns() if key.name not in OUTPUTS],
        outputs=outputs,
        quantiles=levels,
        columns=[_column(table, name, name in models) for name in table.names],
        preview=_preview(table.take(rows[:_SHOWN_ROWS])),
        notes=table.account.notes,
        problems=problems,
    )


def _key(key: pl.Series) -> KeySummary:
    values = key.unique(maintain_order=True)
    return KeySummary(name=key.name, count=len(values), examples=values[:_SHOWN_VALUES].to_list())


def _column(table: Table, name: str, is_model: bool) -> ColumnSummary:
    role = "numbers" if is_model else "shared" if name in table.extras else "text"
    gaps, values = table.gaps(name), table.doubles(name)
    finite = np.isfinite(values)
    bad = np.flatnonzero(~finite & ~gaps & (role != "text"))
    first = None
    for row in bad[:1].tolist():
        first = f"{str(table.column(name)[row])[:40]!r} in {table.place(row, name)}"
    return ColumnSummary(
        name=name,
        role=role,
        reason=table.account.set_aside.get(name) or None,
        gaps=int(gaps.sum()),
        bad_cells=len(bad),
        first_bad_cell=first,
        least=values[finite].min() if finite.any() else None,
        most=values[finite].max() if finite.any() else None,
    )


def _preview(table: Table) -> list[list[str]]:
    names = table.names[:_SHOWN_COLUMNS]
    columns = [table.periods.text, *table.keys.get_columns(), *map(table.column, names)]

    def shown(cell: object) -> str:
        if isinstance(cell, float):
            return "" if math.isnan(cell) else f"{cell:.10g}"
        return "" if cell is None else str(cell)[:100]

    rows = zip(*(map(shown, column.to_list()) for column in columns), strict=True)
    return [[table.period_column or "period", *table.keys.columns, *names], *map(list, rows)]
