"""A design whose target is sealed.

Placeholder values, which depend only on the periods, replace the sealed ones. No check or message
under such a design can therefore give a sealed value away.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from snoopcheck.design.cases import case_keys
from snoopcheck.design.design import Design
from snoopcheck.design.forecast_columns import categorical_rows
from snoopcheck.design.seals import Seal, sealed_fingerprint
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scores import score_named
from snoopcheck.tables.parse.matching import first_rows
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import OUTPUT_TYPE

# Small enough to be a harmless return, and positive so that it can be a variance or a divisor.
_SMALL = 1e-6


def with_placeholders(
    table: Table, names: Collection[str], comparison: Comparison, *, keep_gaps: bool
) -> Table:
    """The table, in time order, with placeholder values in these columns."""
    period = table.periods.text.rle_id().to_numpy()
    price = comparison.price and table.find(comparison.price)

    def stand_in(name: str) -> Floats:
        noise = np.random.default_rng(table.names.index(name)).random(period[-1] + 1)[period]
        values = float(name == price) + _SMALL * (1 + noise)
        if score_named(comparison.score).takes == "probabilities":
            values = np.zeros(len(period))
        elif score_named(comparison.score).takes_categories and categorical_rows(table).any():
            values = _first_category(table)
        return np.where(table.gaps(name), np.nan, values) if keep_gaps else values

    return table.changed(pl.Series(name, stand_in(name), nan_to_null=True) for name in names)


def _first_category(table: Table) -> Floats:
    """The outcome, or the forecast, that a pmf's first row or a cdf's lowest bin is certain."""
    types = table.keys[OUTPUT_TYPE]
    firsts = first_rows([table.periods.values, *case_keys(table), types])
    return np.where((firsts == np.arange(len(firsts))) | (types == "cdf").to_numpy(), 1.0, 0.0)


def emptied(table: Table, names: Collection[str], rows: np.ndarray | slice = slice(None)) -> Table:
    """The table without these cells."""

    def column(name: str) -> pl.Series:
        values = table.doubles(name).copy()
        values[rows] = np.nan
        return pl.Series(name, values, nan_to_null=True)

    return table.changed(map(column, names))


def study_design(
    data: Table, comparison: Comparison, bootstrap: Bootstrap, seal: Seal | None
) -> Design:
    """The design of a study's own data, whose sealed columns are empty until the seal is lifted."""
    if seal and not seal.lifted:
        data = with_placeholders(data, seal.columns, comparison, keep_gaps=False)
    design = Design.build(data, comparison, bootstrap)
    mark = sealed_fingerprint(seal) if seal and not seal.lifted else design.fingerprint
    held_out = frozenset(seal.columns if seal else ())
    return replace(design, fingerprint=mark, held_out=held_out, is_fixed=True)
