"""What a caller in Python has at hand: pandas' column labels, and series in place of names."""

import sys
from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.design.columns import with_zero_target
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables.formats.frames import column_names
from snoopcheck.tables.options import ReadingOptions, as_reading
from snoopcheck.tables.reader import read_table
from snoopcheck.tables.table import Table

_TAKE_A_SERIES = ("target", "benchmark", "risk_free")


def is_pandas(source: Any, kind: str = "DataFrame") -> bool:
    pandas = sys.modules.get("pandas")  # Nobody holds a frame without having imported it.
    return pandas is not None and isinstance(source, getattr(pandas, kind))


def column_labels(source: Any) -> dict[str, Hashable]:
    """A pandas frame's own label for each name that its columns get. Empty for anything else."""
    if not is_pandas(source):
        return {}
    return dict(zip(column_names(source), source.columns, strict=True))


def as_frame(data: Any) -> Any:
    """A 2-D array as a frame with numbered periods and columns. Anything else stays as it is."""
    if not isinstance(data, np.ndarray) or data.ndim != 2:
        return data
    columns = {str(number): column for number, column in enumerate(data.T)}
    return pl.DataFrame({"period": np.arange(len(data))} | columns)


def with_series(
    table: Table, data: Any, reading: ReadingOptions, settings: Mapping[str, Any]
) -> tuple[Table, dict[str, Any]]:
    """The `table` that was read from `data`, with a column for each setting given as a series.

    The settings come back with that column's name in place of the series.
    """
    table, named = with_zero_target(table, settings.get("target")), dict(settings)
    for role in _TAKE_A_SERIES:
        given = settings.get(role)
        if isinstance(given, str | Real | Mapping) or not hasattr(given, "__len__"):
            continue
        values = _on_rows(role, given, table, data, reading)
        # Left among the models, a copy of the target would foresee itself.
        copies = [
            n for n in table.models if np.array_equal(table.doubles(n), values, equal_nan=True)
        ]
        own = getattr(given, "name", None)
        name = own if isinstance(own, str) and own.strip() else role
        if copies:
            name = name if name in copies else copies[0]
        else:
            while table.find(name):
                name += f" ({role})"
            table = replace(table, cells=table.cells.hstack([pl.Series(name, values)]))
        named[role] = name
    return table, named


def _on_rows(role: str, given: Any, table: Table, data: Any, reading: ReadingOptions) -> Floats:
    """A pandas series is matched by its index, and anything else by position."""
    if is_pandas(given) and given.shape[1] == 1:
        given = given.iloc[:, 0]
    if is_pandas(given, "Series") and not lines_up(given, data):
        dates = as_reading(reading).model_dump(include={"dates", "timezone", "period_unit"})
        series = read_table(given.rename(role), dates)
        rows = series.rows_or_gaps(table.periods)
        if (rows < 0).all():
            raise InputError(
                f"The {role}'s index starts with {series.periods.labels[0]}, and has none of the "
                f"data's periods, which start with {table.periods.labels[0]}. Give it the data's "
                "index, or use .to_numpy() to match it by position."
            )
        return np.where(rows >= 0, series.doubles(role)[rows], np.nan)
    if table.cell_rows:
        raise InputError(
            f"These data have a row for each model, so the {role} cannot be matched by position. "
            "Make it a column of the data, and give its name."
        )
    return by_position(role, given, len(table.periods))


def as_numbers(role: str, given: Any) -> Floats:
    try:
        return np.ma.filled(np.ma.asarray(given, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {role} must hold numbers: {error}.") from None


def by_position(role: str, given: Any, rows: int) -> Floats:
    """One number for each of so many rows, with NaN for a gap."""
    values = as_numbers(role, given)
    if values.shape not in ((rows,), (rows, 1)):
        raise InputError(
            f"The {role} has shape {values.shape}, and the data have {rows:,} rows. "
            "Give one value a row, or a pandas series whose index holds the periods."
        )
    return np.asarray(values).ravel()


def lines_up(series: Any, data: Any) -> bool:
    """Whether its index is the data's own, or only counts rows that the data do not count."""
    if is_pandas(data):
        return bool(series.index.equals(data.index))
    return bool(series.index.equals(sys.modules["pandas"].RangeIndex(len(series))))
