"""Forecasts of several numbers: quantiles, samples, a mean and its spread.

Whatever the file's layout, each number gets a row, keyed as in the hubverse by `output_type` and
`output_type_id`.
"""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables import words
from snoopcheck.tables.parse.cells import is_gap_mark
from snoopcheck.tables.parse.periods import as_number
from snoopcheck.tables.sheet import Rows
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import OUTPUT_ID

POINT, QUANTILE, SAMPLE = "point", "quantile", "sample"
Output = tuple[str, str]


def quantile_output(level: float) -> Output:
    """Its level is rounded, because R's seq() writes 0.15 as 0.15000000000000002."""
    return QUANTILE, repr(round(level, 9))


def output_keys(outputs: list[Output]) -> list[pl.Series]:
    """The two key columns, with a row for each of these outputs."""
    return [
        pl.Series(name, [output[side] for output in outputs], dtype=pl.String)
        for side, name in enumerate(words.OUTPUTS)
    ]


def output_rows(cases: Table, rows: Rows, outputs: list[Output], codes: Rows) -> Table:
    """These `rows` of the cases, each keyed by the output whose place its code gives."""
    tall = cases.take(rows)
    labels = [key.gather(codes) for key in output_keys(outputs)]
    return replace(tall, keys=pl.DataFrame([*tall.keys.get_columns(), *labels]))


def normal_ids(types: pl.Series, ids: pl.Series, place: Callable[[int], str]) -> pl.Series:
    """Each output's id in one spelling: 0.250 is 0.25, and a mean's NA is empty."""
    is_named = types.is_in(words.CATEGORICAL) & ids.is_not_null()  # A category may be "none".
    ids = ids.set(is_gap_mark(ids) & ~is_named, "")
    for kind in (QUANTILE, *words.CATEGORICAL):
        is_kind, spelt = types == kind, {}
        for text in ids.filter(is_kind).unique(maintain_order=True):
            number = as_number(text.replace(",", "."))
            if kind == QUANTILE and (number is None or not 0 <= number <= 1):
                row = int((is_kind & (ids == text)).arg_true()[0])
                raise InputError(
                    f"The quantile level {text!r} in {place(row)} does not lie between 0 and 1."
                )
            if number is not None:
                _, label = quantile_output(float(number))
                spelt[text] = label if kind == QUANTILE else label.removesuffix(".0")
        ids = ids.replace(spelt).zip_with(is_kind, ids) if spelt else ids
    return ids.alias(OUTPUT_ID)
