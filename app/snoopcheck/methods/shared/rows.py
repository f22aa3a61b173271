"""The rows of a result's tables, and the models that they name."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.stats.arrays import Floats
from snoopcheck.words import counted

Row = dict[str, Any]
_NAMES_SHOWN = 3


def frame_of(rows: Sequence[Row]) -> pl.DataFrame:
    return pl.DataFrame(rows, infer_schema_length=None)


def with_columns(rows: list[Row], /, **columns: Any) -> list[Row]:
    """Add arrays to rows as plain values, with null for what is not a finite number."""
    for name, values in columns.items():
        plain = values.tolist() if isinstance(values, np.ndarray) else values
        for row, value in zip(rows, plain, strict=True):
            row[name] = None if isinstance(value, float) and not math.isfinite(value) else value
    return rows


def rows_from(columns: Mapping[str, Any]) -> list[Row]:
    rows: list[Row] = [{} for _ in next(iter(columns.values()), ())]
    return with_columns(rows, **columns)


def strongest_first(rows: list[Row], strength: Floats) -> list[Row]:
    return [rows[model] for model in np.argsort(-strength, kind="stable").tolist()]


def describe(row: Row) -> str:
    name = "a model whose name was withheld" if row["model"] is None else repr(row["model"])
    return name + (f" (team {row['team']})" if row["team"] else "")


def listed(rows: Iterable[Row]) -> str:
    names = [describe(row) for row in rows]
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {counted(more, 'other')}" if more > 0 else "")
