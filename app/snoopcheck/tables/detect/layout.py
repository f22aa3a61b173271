"""From a sheet to a table: its periods, its keys, and a column for each model."""

from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import replace

import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables import words
from snoopcheck.tables.detect import reshaping, roles
from snoopcheck.tables.detect.blocks import NO_ROWS
from snoopcheck.tables.detect.forecast_parts import parts_of, with_output_rows
from snoopcheck.tables.detect.keys import (
    take_keys,
    time_of_day_keys,
    without_doubles,
    without_twins,
)
from snoopcheck.tables.detect.producers import with_producer
from snoopcheck.tables.detect.reshaping import pivoted
from snoopcheck.tables.detect.roles import ALONE, Columns, Expected
from snoopcheck.tables.meaning.non_models import bookkeeping
from snoopcheck.tables.meaning.running_totals import without_totals
from snoopcheck.tables.meaning.units import negated
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.parse.cells import DATE, NUMBER, TEXT, as_names, as_text, is_gap_mark
from snoopcheck.tables.parse.dates import proven_order
from snoopcheck.tables.parse.matching import end_to_end
from snoopcheck.tables.parse.numbers import in_percent, read_numbers
from snoopcheck.tables.parse.period_labels import parse_periods
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.sheet import Sheet
from snoopcheck.tables.table import Table, check_names
from snoopcheck.tables.words import find_name, folded, require_name


def lay_out(
    sheet: Sheet,
    reading: Reading,
    expected: Expected = ALONE,
    optional: Container[str] = (),
    *,
    panels: bool,
    faults: list[str] | None = None,
    sought: object = None,
) -> Table:
    """Unless `panels`, a period has one row. Doubled rows go to `faults`, if given, and are cut.

    A name in the reading options must be in the table, unless it is `optional`. The model that is
    `sought` is looked for among the cells, if it heads no column.
    """
    if not len(sheet.row_numbers):
        raise InputError(NO_ROWS)
    sheet.as_is = [*sheet.as_is, *reading.as_is]
    if not sheet.is_wide and "*" not in reading.as_is:
        reading = with_producer(sheet, reading)
    reading = _as_expected(_fitted(reading, sheet, optional), sheet, expected)
    if not sheet.is_wide:
        reading = reshaping.with_model_found(sheet, reading, sought)
        if reading.each_row == "model":
            reading = reshaping.stack_models(sheet, reading)
    table, models = _long_or_wide(Columns(sheet, reading, expected), panels, optional)
    if reading.each_row == "case":
        table = reshaping.as_cases(table, models)
    table, models = without_doubles(table, models, faults)
    has_values = reading.value_column or (
        models is not None and words.VALUES & set(map(folded, table.names))
    )
    if panels and not (sheet.is_wide or has_values or words.OUTPUT_TYPE in table.keys.columns):
        table, models = reshaping.with_category_rows(table, models)
    if models is None:
        table = _wide(table, sheet, reading, panels, expected)
    else:
        table = pivoted(table, models, reading)
    for name in reading.ignore:
        if name not in optional and name not in sheet.account.named:
            require_name(name, sheet.names)
    if not panels:
        table.require_one_row_a_period()
    return negated(without_totals(table, reading, optional), reading.negate, optional)


def _as_expected(reading: Reading, sheet: Sheet, expected: Expected) -> Reading:
    """Models for data that were read by the day, or by the case, are read so without being told."""
    if words.HOUR in expected.keys and not find_name(words.HOUR, sheet.names):
        reading = reading.but(period_unit=reading.period_unit or "day")
    if find_name(words.CASE, sheet.names):
        return reading.but(each_row=None)
    if expected.period == words.CASE:
        return reading.but(each_row="case")
    return reading


def _fitted(reading: Reading, sheet: Sheet, optional: Container[str]) -> Reading:
    """The options without the `optional` names that are another table's."""

    def applies(name: str) -> bool:
        if found := find_name(name, sheet.names):
            sheet.account.named.add(name)
        return bool(found) or name == "*" or name not in optional

    single = {
        each: getattr(reading, each) for each in ("period_column", "model_column", "value_column")
    }
    fitted = {each: name if name and applies(name) else None for each, name in single.items()}
    fitted |= {each: list(filter(applies, getattr(reading, each))) for each in ("keys", "percent")}
    for name in [*single.values(), *reading.keys, *reading.as_is]:
        sheet.account.set_aside.pop(find_name(name or "", sheet.names) or "", None)
    return reading.but(**fitted)


def _long_or_wide(
    columns: Columns, panels: bool, optional: Container[str]
) -> tuple[Table, pl.Series | None]:
    """The table with the sheet's own rows and, if it is a long one, each row's model."""
    sheet, reading = columns.sheet, columns.reading
    unknown = _take_ignored(columns, reading.ignore)
    aside = [
        columns.take(at) for at in list(columns.free) if sheet.names[at] in sheet.account.set_aside
    ]
    model = roles.take_model(columns)
    if model is not None:
        _keep_forecasts(columns, model, unknown, optional)
    models = None if model is None else as_names(columns.column(model))
    labels = roles.take_period(columns, models)
    columns.reading = reading = _with_date_order(columns, labels)
    periods = parse_periods(labels, sheet.place, reading, sheet.account)
    if model is None and not reading.each_row and 2 * len(periods) >= 3 * periods.count:
        model = roles.take_lone_name(columns)
        if model is not None:  # Now that its job is known, the table is read as any long one.
            named = reading.but(model_column=columns.names[model])
            return _long_or_wide(Columns(sheet, named, columns.expected), panels, optional)
    keys = take_keys(columns, periods, models, panels)
    if panels and reading.period_unit == "day":
        keys += time_of_day_keys(columns, labels, [periods.values, *keys, models])
    if (keys or models is not None) and sheet.keys is None:
        known = [periods.values, *keys, *([] if models is None else [models])]
        spelt, *keys = without_twins(known, sheet.account.notes)
        periods = Periods("text", spelt) if periods.kind == "text" else periods
        models = None if models is None else keys.pop()
    columns.free = dict.fromkeys(sorted([*columns.free, *aside]))
    _take_namesakes(columns, is_long=models is not None)
    cells = _cells(columns)
    check_names([column.name for column in (*cells, *keys)])
    table = Table(
        "" if labels.name == "__index_level_0__" else labels.name,
        periods,
        pl.DataFrame(cells),
        sheet.row_numbers,
        keys=pl.DataFrame(keys),
        extras=frozenset([*sheet.extras, *(sheet.names[index] for index in aside)]),
        cell_rows=sheet.cell_rows,
        account=sheet.account,
        as_is=frozenset(map(folded, sheet.as_is)),
    )
    return table, models


def _take_ignored(columns: Columns, names: Sequence[str]) -> list[str]:
    """Drop the ignored columns. Returns the names that are not columns, and so may be models."""
    found = {name: find_name(name, columns.names) for name in names}
    for index in [index for index in columns.free if columns.names[index] in found.values()]:
        columns.take(index)
    columns.sheet.account.named |= {name for name in names if found[name] is not None}
    return [name for name in names if found[name] is None]


def _take_namesakes(columns: Columns, *, is_long: bool) -> None:
    """Drop the columns that share a name, where they cannot be models."""
    counts = Counter(columns.names[index] for index in columns.free)
    value = folded(columns.reading.value_column or "")
    for index in [at for at in columns.free if counts[columns.names[at]] > 1]:
        is_value = columns.folded[index] in ({value} if value else words.VALUES) | words.OUTCOMES
        if not is_value and (value or is_long or columns.kinds[index] == TEXT):
            columns.take(index)


def _keep_forecasts(
    columns: Columns, model: int, ignored: list[str], optional: Container[str]
) -> None:
    """Leave out the rows of ignored models, and those that hold only an observation."""
    sheet, reading = columns.sheet, columns.reading
    models = as_names(columns.column(model))
    known = models.drop_nulls().unique(maintain_order=True).to_list()
    ignored = [name for name in ignored if name not in optional or find_name(name, known)]
    sheet.account.named.update(ignored)
    kept = ~models.is_in([require_name(name, known) for name in ignored]).fill_null(True)
    if models.has_nulls():
        values = [columns.named(reading.value_column)] if reading.value_column else []
        values = values or columns.among(words.VALUES) or columns.of_kind(NUMBER)
        for index in set(values) - set(columns.among(words.OUTCOMES | words.LABELS)):
            filled = ~is_gap_mark(as_text(columns.column(index)))
            for row in (models.is_null() & filled).arg_true():
                raise InputError(f"The value in {sheet.place(row)} belongs to no model.")
        sheet.account.notes.append(
            f"Left out {models.null_count():,} rows that hold no model's forecast."
        )
    if not kept.any():
        raise InputError(f"No model is left in column {models.name!r}.")
    if not kept.all():
        sheet.keep_rows(kept.to_numpy())


def _with_date_order(columns: Columns, labels: pl.Series) -> Reading:
    """The reading options with the order of day and month, if any column of dates shows it."""
    reading = columns.reading
    if columns.sheet.labels_are_final:
        return reading.but(dates="none")
    others = [columns.column(index) for index in columns.of_kind(DATE)]
    if reading.dates is None and others and all(c.dtype == pl.String for c in (labels, *others)):
        return reading.but(dates=proven_order(end_to_end(labels, *others)))
    return reading


def _cells(columns: Columns) -> list[pl.Series]:
    numeric, reading = columns.of_kind(NUMBER), columns.reading
    read = read_numbers([columns.column(index) for index in numeric], columns.sheet, reading)
    cells = dict(zip(numeric, read, strict=True))
    for index in numeric if "*" in reading.percent else map(columns.named, reading.percent):
        if index not in cells:
            raise InputError(
                f"Column {columns.names[index]!r} holds no values. Check {option('percent')}."
            )
        cells[index] = in_percent(cells[index])
    named = (
        (cells.get(index, columns.column(index)), columns.names[index]) for index in columns.free
    )
    return [column if column.name == name else column.alias(name) for column, name in named]


def _wide(table: Table, sheet: Sheet, reading: Reading, panels: bool, expected: Expected) -> Table:
    """The table without the columns that are not models, or with them as parts of forecasts."""
    if sheet.is_wide:
        return table
    if sheet.model_name and table.names == ["value"]:
        check_names([sheet.model_name, *table.keys.columns])
        table = replace(table, cells=table.cells.rename({"value": sheet.model_name}))
    aside = table.account.set_aside
    doubted = [name for name in table.names if name not in aside and not table.is_as_given(name)]
    has_outputs = words.OUTPUT_TYPE in table.keys.columns
    ids = expected.output_ids
    parts, other_parts = ({}, {}) if has_outputs else parts_of(table, doubted, reading.ignore, ids)
    aside |= bookkeeping(table, doubted) | other_parts
    if table.keys.width and panels:  # Nixtla's output brings its target along.
        outcomes = [name for name in table.names if folded(name) in words.OUTCOMES]
        aside |= dict.fromkeys(outcomes, "an outcome")
    owners = list({model: None for model, _ in parts.values()})
    ignored = {name: find_name(name, owners) for name in reading.ignore}
    table.account.named |= {name for name, model in ignored.items() if model}
    unwanted = [name for name, (model, _) in parts.items() if model in ignored.values()]
    if unwanted:
        table = table.without(unwanted)
        parts = {name: part for name, part in parts.items() if name not in unwanted}
    if not panels:
        aside |= {name: f"a part of {model!r}" for name, (model, _) in parts.items()}
    table = replace(table, extras=frozenset(aside.keys() & set(table.names)))
    return with_output_rows(table, parts) if panels else table
