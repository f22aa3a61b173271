"""pandas and polars frames as sheets."""

import sys
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.detect.grid import join_levels
from snoopcheck.tables.limits import check_shape
from snoopcheck.tables.parse.cells import DATE, kinds_of_columns
from snoopcheck.tables.sheet import Account, Sheet


def is_frame(source: object) -> bool:
    kinds: tuple[type, ...] = (pl.DataFrame, pl.LazyFrame, pl.Series)
    if pandas := sys.modules.get("pandas"):  # Nobody holds a frame without having imported it.
        kinds += (pandas.DataFrame, pandas.Series)
    return isinstance(source, kinds)


def read_frame(source: Any, *, labelled: bool = True, named: bool = False) -> Sheet:
    """A frame whose index or first column labels the periods, unless an option has `named` one.

    Unless `labelled`, a frame of numbers alone is also taken, in the order of its rows.
    """
    index, columns = _columns(source)
    if not columns and not index:
        raise InputError("The frame has no columns.")
    rows = np.arange(1, len((index or columns)[0]) + 1)
    check_shape(len(rows), len(columns))
    if len(index) > 1 or (index and (index[0].name or not index[0].dtype.is_integer())):
        columns = [*index, *columns]
    elif named or _has_labels(columns):
        pass
    elif not labelled:
        if len(columns) > 1 and _counts_steadily(columns[0]):
            raise InputError(
                f"The first column, {columns[0].name!r}, looks like period numbers and not like a "
                "model. Drop it, or if it is a model cast it to floats."
            )
        columns = [pl.Series("", rows), *columns]
    elif index and not (columns and _is_distinct_integers(columns[0])):
        columns = [*index, *columns]
    return Sheet(columns, rows, Account({"format": "data frame"}))


def _columns(source: Any) -> tuple[list[pl.Series], list[pl.Series]]:
    """The levels of the index, and the columns."""
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    if isinstance(source, pl.Series):
        return [], [source.alias(source.name or "0")]
    if isinstance(source, pl.DataFrame):
        return [], source.get_columns()
    frame = source.to_frame() if source.ndim == 1 else source
    index = [
        _from_pandas("" if name is None else str(name), frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
    ]
    names = column_names(frame)
    return index, [
        _from_pandas(name, column) for name, (_, column) in zip(names, frame.items(), strict=True)
    ]


def column_names(frame: Any) -> list[str]:
    """Of a pandas frame, whose labels may be numbers or have several levels."""
    levels = [
        list(map(str, frame.columns.get_level_values(level)))
        for level in range(frame.columns.nlevels)
    ]
    return join_levels(list(frame.columns.names), levels)


def _from_pandas(title: str, values: Any) -> pl.Series:
    """Convert by way of NumPy, so that every pandas type becomes a number or text."""
    if values.dtype.kind in "iufb":
        if isinstance(values.dtype, np.dtype):
            return pl.Series(title, values.to_numpy())
        if values.dtype.kind in "iu" and not values.hasnans:
            return pl.Series(title, values.to_numpy(dtype=np.int64))
        return pl.Series(title, values.to_numpy(dtype=np.float64, na_value=np.nan))
    texts = zip(values.astype(str).tolist(), values.isna().tolist(), strict=True)
    return pl.Series(title, [None if absent else text for text, absent in texts], dtype=pl.String)


def _has_labels(columns: list[pl.Series]) -> bool:
    """Whether the first column is not numbers, or a later one is dates."""
    others = [c for c in columns if not c.dtype.is_numeric() and c.dtype != pl.Boolean]
    return bool(others) and (others[0] is columns[0] or DATE in kinds_of_columns(others))


def _is_distinct_integers(column: pl.Series) -> bool:
    return column.dtype.is_integer() and column.n_unique() == len(column)


def _counts_steadily(column: pl.Series) -> bool:
    in_order = column.is_sorted() or column.is_sorted(descending=True)
    return in_order and _is_distinct_integers(column)
