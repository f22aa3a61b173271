"""Long tables, which have a row for each period and model, as a column for each model."""

from dataclasses import replace

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables import words
from snoopcheck.tables.limits import check_shape
from snoopcheck.tables.meaning.non_models import TIMING
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.outputs import SAMPLE
from snoopcheck.tables.parse.matching import first_in_group, gathered, grouped
from snoopcheck.tables.sheet import Rows
from snoopcheck.tables.table import Table, check_names
from snoopcheck.tables.words import OUTPUT_ID, OUTPUT_TYPE, folded, listed, require_name


def pivoted(long: Table, models: pl.Series, reading: Reading) -> Table:
    """`long` has no doubled keys. Its other columns stay if all models agree on them."""
    long = _with_samples_counted(long, models)
    firsts, units = grouped([long.periods.values, *long.keys.get_columns()])
    model_firsts, codes = grouped([models])
    check_shape(len(firsts), len(model_firsts))
    sources = {name: _source_rows(long, name, units, len(firsts)) for name in long.names}
    clashes = {name: _clashes(long, name, sources[name][units]) for name in long.names}
    value = _value_column(long, reading, [name for name in clashes if len(clashes[name])])
    long.account.facts["layout"] = f"long: models in {models.name!r}, values in {value!r}"
    shared = [name for name in long.names if name != value and not len(clashes[name])]
    for name in long.names:
        if name != value and name not in shared and folded(name) in words.OUTCOMES:
            row = int(clashes[name][0])
            first, column = int(sources[name][units[row]]), long.column(name)
            raise InputError(
                f"Column {name!r} has {column[first]} in {long.place(first)} but {column[row]} in "
                f"{long.place(row)}. All models must be judged on the same outcome."
            )
    for name in long.names:
        if name != value:
            long.account.set_aside[name] = ""
    rows = np.full((len(model_firsts), len(firsts)), -1)
    rows[codes, units] = np.arange(len(units))
    names: list[str] = models.gather(model_firsts).to_list()
    check_names([*shared, *names, *long.keys.columns])
    cells = [gathered(long.column(name), sources[name]).alias(name) for name in shared]
    cells += [gathered(long.column(value), at).alias(n) for n, at in zip(names, rows, strict=True)]
    assert long.row_numbers is not None
    numbers = np.append(long.row_numbers, 0)[rows]
    return replace(
        long.with_cells().take(firsts),
        cells=pl.DataFrame(cells),
        extras=frozenset(shared),
        cell_rows=dict(zip(names, numbers, strict=True)),
    )


def _source_rows(long: Table, name: str, units: Rows, count: int) -> Rows:
    """For each unit, the first row in which a column is filled, or −1."""
    known, column = ~long.gaps(name), long.column(name)
    if column.dtype == pl.String and folded(name) in words.OUTCOMES:  # It may name a category.
        known |= column.eq_missing("none").to_numpy()
    return first_in_group(units, count, known)


def _clashes(long: Table, name: str, sources: Rows) -> Rows:
    column = long.column(name)
    differs = column.ne_missing(gathered(column, sources)).to_numpy()
    if column.dtype.is_float():  # Teams save the same outcome with different digits.
        values = long.doubles(name)
        differs = differs & ~np.isclose(values, values[sources], rtol=1e-9, atol=0)
    return np.flatnonzero(differs & ~long.gaps(name))


def _value_column(long: Table, reading: Reading, varying: list[str]) -> str:
    if reading.value_column:
        return require_name(reading.value_column, long.names)
    numeric = [name for name in long.models if folded(name) not in words.OUTCOMES] or long.models
    likely = (
        [name for name in numeric if folded(name) in words.VALUES]
        or [name for name in numeric if name in varying and not _is_timing(folded(name))]
        or [name for name in numeric if name in varying]
        or numeric
    )
    if len(likely) != 1:
        found = f"could be in any of {listed(likely)}" if likely else "are in no column"
        raise InputError(
            f"The table has a row for each model, whose values {found}. Name the column with "
            f"{option('value_column')}."
        )
    return likely[0]


def _is_timing(name: str) -> bool:
    return name == "duration" or bool(TIMING.fullmatch(name))


def _with_samples_counted(long: Table, models: pl.Series) -> Table:
    """Number each model's samples, since models name them in their own ways."""
    if OUTPUT_TYPE not in long.keys.columns or not (long.keys[OUTPUT_TYPE] == SAMPLE).any():
        return long
    keys = [key for key in long.keys.get_columns() if key.name != OUTPUT_ID]
    groups = pl.DataFrame({"group": grouped([long.periods.values, models, *keys])[1]})
    counts = groups.select(pl.int_range(1, pl.len() + 1).over("group")).to_series()
    ids = counts.cast(pl.String).zip_with(long.keys[OUTPUT_TYPE] == SAMPLE, long.keys[OUTPUT_ID])
    return replace(long, keys=pl.DataFrame([*keys, ids.alias(OUTPUT_ID)]))
