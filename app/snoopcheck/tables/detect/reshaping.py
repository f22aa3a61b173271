"""Tables of another shape: a row for each model, forecast or case, a column for each category."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables import words
from snoopcheck.tables.detect.roles import Columns
from snoopcheck.tables.limits import check_shape
from snoopcheck.tables.meaning import units
from snoopcheck.tables.meaning.non_models import TIMING
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.outputs import SAMPLE, output_rows
from snoopcheck.tables.parse.cells import NUMBER, TEXT, as_names
from snoopcheck.tables.parse.matching import first_in_group, gathered, grouped, turns
from snoopcheck.tables.parse.periods import Periods, as_number
from snoopcheck.tables.sheet import Rows, Sheet
from snoopcheck.tables.table import Table, check_names
from snoopcheck.tables.words import OUTPUT_ID, OUTPUT_TYPE, find_name, folded, listed, require_name

_CATEGORY = re.compile(r"(?:(.*?)[-_. ]?(?=\d+$)|(.*)[-_. ])?(.+)")
_OVERALL = re.compile(r"(?:.*_)?(?:total|sum|mean|average|avg|median|overall|rank|wins)")
_TIMING = re.compile(f"duration|{TIMING.pattern}")


def with_model_found(sheet: Sheet, reading: Reading, model: object) -> Reading:
    """The options under which a `model` that heads no column is found, if some cell names it."""
    if not isinstance(model, str) or as_number(model) is not None or find_name(model, sheet.names):
        return reading
    columns = Columns(sheet, reading)
    likeliest = sorted(columns.of_kind(TEXT), key=lambda at: columns.folded[at] not in words.MODELS)
    for index in [] if reading.model_column else likeliest:
        if (column := columns.column(index)).dtype not in (pl.String, pl.Categorical, pl.Enum):
            continue
        names = as_names(column).drop_nulls()
        if names.n_unique() > 1 and find_name(model, names.unique().to_list()):
            turned = names.is_unique().all() and not reading.value_column
            each_row = reading.each_row or ("model" if turned else None)
            return reading.but(model_column=columns.names[index], each_row=each_row)
    return reading


def stack_models(sheet: Sheet, reading: Reading) -> Reading:
    """Make a long table of one that has a row for each model, and give the options to read it."""
    columns = Columns(sheet, reading)
    named = [columns.named(reading.model_column)] if reading.model_column else columns.of_kind(TEXT)
    ignored = {find_name(name, sheet.names): name for name in reading.ignore}
    numeric = [sheet.names[at] for at in columns.of_kind(NUMBER) if at not in named[:1]]
    labels = [
        name
        for name in numeric
        if name not in ignored
        and not any(kind.fullmatch(folded(name)) for kind in (words.ROW_NUMBERS, _OVERALL))
    ]
    if not named or not labels:
        raise InputError(
            f"No column of names stands beside columns of numbers. Check {option('each_row')}."
        )
    if units.standard_errors(numeric) or units.are_metrics("", labels):
        units.refuse_summary(numeric)
    check_names(labels)
    if others := [name for name in numeric if name and name not in labels]:
        sheet.account.notes.append(f"Left out the columns {listed(others)}.")
    rows = np.tile(np.arange(len(sheet.row_numbers)), len(labels))
    stacked = [
        pl.Series("header", np.repeat(labels, len(sheet.row_numbers))),
        columns.column(named[0]).gather(rows).alias("model"),
        sheet.stacked(labels).alias("value"),
    ]
    sheet.replace_columns(stacked, sheet.row_numbers[rows])
    models = [name for name in reading.ignore if not find_name(name, columns.names)]
    return reading.but(
        period_column="header", model_column="model", value_column="value", ignore=models
    )


def as_cases(table: Table, models: pl.Series | None) -> Table:
    """Each row as a period of its own, labelled by its period, its keys and its turn among equals.

    Those stay as columns, to choose rows by.
    """
    keys = table.keys.get_columns()
    outputs = [key for key in keys if key.name in words.OUTPUTS]
    own = [table.periods.text.alias(table.period_column)]
    own += [key for key in keys if key.name not in words.OUTPUTS]
    labels = "case " + own[0]
    for key in sorted(own[1:], key=lambda key: folded(key.name)):
        labels += " " + key
    labels += " #" + turns([*own, *outputs, *([] if models is None else [models])])
    kept = {each.name: each for each in own if each.name.strip() and each.name not in table.names}
    table.account.set_aside |= dict.fromkeys(kept, "")
    return replace(
        table.changed(kept.values()),
        period_column=words.CASE,
        periods=Periods("text", labels),
        keys=pl.DataFrame(outputs),
        extras=table.extras | set(kept),
    )


def with_category_rows(table: Table, models: pl.Series | None) -> tuple[Table, pl.Series | None]:
    """Columns such as p_home, p_draw and p_away that sum to 1, as the rows of one model's pmf."""
    if not (found := _categories(table)):
        return table, models
    categories = list(dict.fromkeys(label for columns in found.values() for label in columns))
    height, parts = len(table.periods), [n for columns in found.values() for n in columns.values()]
    check_shape(height * len(categories), len(table.names) - len(parts) + len(found))
    codes, rows = np.divmod(np.arange(height * len(categories)), height)
    tall = output_rows(table.without(parts), rows, [("pmf", each) for each in categories], codes)
    empty, added = np.full(height, np.nan), {words.CATEGORY_ORDER: codes + 1.0}
    for model, columns in found.items():
        added[model] = np.concatenate(
            [table.doubles(columns[each]) if each in columns else empty for each in categories]
        )
    check_names([*tall.names, *added, *tall.keys.columns])
    shared = [*tall.names, words.CATEGORY_ORDER]
    table.account.set_aside |= dict.fromkeys(shared, "") | table.account.set_aside
    table.account.notes.append(f"Took {listed(parts)} for probabilities of categories, in order.")
    cells = [pl.Series(name, values, nan_to_null=True) for name, values in added.items()]
    tall = replace(tall.changed(cells), extras=frozenset(shared))
    return tall, None if models is None else models.gather(rows)


def _categories(table: Table) -> dict[str, dict[str, str]]:
    """For each model that has them, the column of each category."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for name, kind in zip(table.names, table.cells.dtypes, strict=True):
        if kind.is_float() and not table.is_as_given(name) and (found := _CATEGORY.fullmatch(name)):
            groups[found[1] or found[2] or "forecast"][found[3]] = name
    found_in = {}
    for model, columns in groups.items():
        if not 3 <= len(columns) <= 100:
            continue
        shares = {label: name for label, name in columns.items() if _are_shares(table.column(name))}
        if len(shares) >= 3:
            sums = np.sum([table.doubles(name) for name in shares.values()], axis=0)
            if np.count_nonzero(abs(sums - 1) < 0.02) >= max(0.95 * np.isfinite(sums).sum(), 3):
                found_in[model] = shares
    return found_in


def _are_shares(column: pl.Series) -> bool:
    first = column.head(1000).drop_nans()
    return first.is_between(0, 1).all() and not first.is_in([0.0, 1.0]).all()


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
    others = [name for name in long.names if name != value]
    shared = [name for name in others if not len(clashes[name])]
    for name in others:
        if name not in shared and folded(name) in words.OUTCOMES:
            row = int(clashes[name][0])
            first, column = int(sources[name][units[row]]), long.column(name)
            raise InputError(
                f"Column {name!r} has {column[first]} in {long.place(first)} but {column[row]} in "
                f"{long.place(row)}. All models must be judged on the same outcome."
            )
    long.account.set_aside |= dict.fromkeys(others, "")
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
        or [name for name in numeric if name in varying and not _TIMING.fullmatch(folded(name))]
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


def _with_samples_counted(long: Table, models: pl.Series) -> Table:
    """Number each model's samples, since models name them in their own ways."""
    if OUTPUT_TYPE not in long.keys.columns or not (long.keys[OUTPUT_TYPE] == SAMPLE).any():
        return long
    keys = [key for key in long.keys.get_columns() if key.name != OUTPUT_ID]
    ids = turns([long.periods.values, models, *keys]).zip_with(
        long.keys[OUTPUT_TYPE] == SAMPLE, long.keys[OUTPUT_ID]
    )
    return replace(long, keys=pl.DataFrame([*keys, ids.alias(OUTPUT_ID)]))
