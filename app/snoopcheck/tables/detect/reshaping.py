"""Tables whose rows are not periods: a row for each model or case, a column for each category."""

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
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.outputs import output_rows
from snoopcheck.tables.parse.cells import NUMBER, TEXT, as_names
from snoopcheck.tables.parse.matching import grouped
from snoopcheck.tables.parse.periods import Periods, as_number
from snoopcheck.tables.sheet import Sheet
from snoopcheck.tables.table import Table, check_names
from snoopcheck.tables.words import find_name, folded, listed

_CATEGORY = re.compile(r"(?:(.*?)[-_. ]?(?=\d+$)|(.*)[-_. ])?(.+)")
_OVERALL = re.compile(r"(?:.*_)?(?:total|sum|mean|average|avg|median|overall|rank|wins)")


def with_model_found(sheet: Sheet, reading: Reading, model: object) -> Reading:
    """The options under which a `model` that heads no column is found, if some cell names it."""
    if not isinstance(model, str) or as_number(model) is not None or find_name(model, sheet.names):
        return reading
    columns = Columns(sheet)
    likeliest = sorted(columns.of_kind(TEXT), key=lambda at: columns.folded[at] not in words.MODELS)
    for index in [] if reading.model_column else likeliest:
        if (column := columns.column(index)).dtype not in (pl.String, pl.Categorical, pl.Enum):
            continue
        names = as_names(column).drop_nulls()
        if names.n_unique() > 1 and find_name(model, names.unique().to_list()):
            turned = names.is_unique().all() and not reading.value_column
            each_row = reading.each_row or ("model" if turned else None)
            found = {"model_column": columns.names[index], "each_row": each_row}
            return reading.model_copy(update=found)
    return reading


def stack_models(sheet: Sheet, reading: Reading) -> Reading:
    """Make a long table of one that has a row for each model, and give the options to read it."""
    columns = Columns(sheet)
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
    roles = {"period_column": "header", "model_column": "model", "value_column": "value"}
    models = [name for name in reading.ignore if not find_name(name, columns.names)]
    return reading.model_copy(update=roles | {"ignore": models})


def as_cases(table: Table, models: pl.Series | None) -> Table:
    """Each row as a period of its own, labelled by its period, its keys and its turn among equals.

    Those stay as columns, to choose rows by.
    """
    keys = table.keys.get_columns()
    outputs = [key for key in keys if key.name in words.OUTPUTS]
    own = [table.periods.text.alias(table.period_column)]
    own += [key for key in keys if key.name not in words.OUTPUTS]
    groups = grouped([*own, *outputs, *([] if models is None else [models])])[1]
    turns = pl.DataFrame({"of": groups}).select(pl.int_range(1, pl.len() + 1).over("of"))
    labels = "case " + own[0]
    for key in sorted(own[1:], key=lambda key: folded(key.name)):
        labels += " " + key
    labels += " #" + turns.to_series().cast(pl.String)
    kept = {each.name: each for each in own if each.name.strip() and each.name not in table.names}
    table.account.set_aside |= dict.fromkeys(kept, "")
    return replace(
        table.with_cells([*table.cells.get_columns(), *kept.values()]),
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
    tall = replace(tall.with_cells([*tall.cells.get_columns(), *cells]), extras=frozenset(shared))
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
