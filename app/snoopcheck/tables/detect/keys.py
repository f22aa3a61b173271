"""The keys that tell a period's rows apart (places, quantiles, hours), and doubled rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables import words
from snoopcheck.tables.detect.roles import Columns
from snoopcheck.tables.options import option
from snoopcheck.tables.outputs import POINT, QUANTILE, SAMPLE, normal_ids
from snoopcheck.tables.parse import matching
from snoopcheck.tables.parse.cells import DATE, TEXT, as_names, as_text, is_gap_mark
from snoopcheck.tables.parse.matching import describes, first_rows, grouped
from snoopcheck.tables.parse.period_labels import on_the_clock, parse_periods, spelt_dates
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import HOUR, OUTPUT_ID, OUTPUT_TYPE, find_name, folded

_SHOWN_DOUBLES = 5
_REPEATS = words.FOLDS | {"iteration", "run", "trial", "replicate", "rep"}


def take_keys(
    columns: Columns, periods: Periods, models: pl.Series | None, panels: bool
) -> list[pl.Series]:
    known = [periods.values, *([] if models is None else [models])]
    distinct = periods.count if models is None else len(grouped(known)[0])
    repeats = distinct < len(periods)
    if not (panels or repeats or models is not None):
        return []
    outputs = take_outputs(columns, repeats=repeats)
    sheet, reading = columns.sheet, columns.reading
    if sheet.keys is not None or reading.keys:
        named = reading.keys or [key for key in sheet.keys or [] if key not in words.OUTPUTS]
        return [*(_key(columns, columns.named(name)) for name in named), *outputs]
    if sheet.task_ids is not None:
        return [*(_key(columns, at) for at in columns.among(sheet.task_ids)), *outputs]
    found = _usual_keys(columns, repeats=repeats, crowded=2 * len(periods) >= 3 * distinct)
    timing = _timing_keys(columns)
    if models is None or not repeats:
        found |= timing
    keys = {index: _key(columns, index) for index in sorted(found)}
    if models is not None:  # A column that describes the models, as a team does, is no key.
        keys = {at: k for at, k in keys.items() if k.n_unique() < 2 or not describes(k, models)}
    # These may as well repeat what the other keys say, so they are keys only where needed.
    for spare in (timing - found, set(columns.among(_REPEATS))):
        if repeats and spare and len(grouped([*known, *keys.values(), *outputs])[0]) < len(periods):
            keys |= {index: _key(columns, index) for index in spare}
    wanted = words.LABELS | {"target", *map(folded, columns.expected.keys)}
    for index in sorted(keys, key=lambda at: -keys[at].n_unique()):
        others = [key for at, key in keys.items() if at != index]
        if (
            columns.kinds[index] == TEXT
            and columns.folded[index] not in wanted
            and _is_remark(keys[index], [periods.values, *others])
            and len(grouped([*known, *others, *outputs])[0]) == len(periods)
        ):
            del keys[index]
            columns.free[index] = None
    return [*(keys[index] for index in sorted(keys)), *outputs]


def _usual_keys(columns: Columns, *, repeats: bool, crowded: bool) -> set[int]:
    """`repeats`: some period has two rows for a model. `crowded`: that is the rule, not a slip."""
    wanted = (find_name(name, columns.names) for name in columns.expected.keys)
    keys = {columns.names.index(name) for name in wanted if name} & set(columns.free)
    keys |= {at for at in columns.among(words.DAYS - {"date"}) if columns.kinds[at] == DATE}
    keys |= set(columns.among({"horizon", "unique_id"}))
    if repeats:
        keys |= set(columns.among(words.HORIZONS | words.SERIES))
    if crowded:
        keys |= {index for index in columns.of_kind(DATE, TEXT) if columns.names[index]}
        keys -= set(columns.among(words.OUTCOMES | words.VALUES))
    return keys


def _timing_keys(columns: Columns) -> set[int]:
    """Lead times, and a forecast's two dates where they are counted in whole numbers."""
    dates = {at for at in columns.among(words.ORIGINS | words.TARGET_DATES) if columns.is_whole(at)}
    return dates | {at for at in columns.free if words.LEADS.fullmatch(columns.folded[at])}


def _is_remark(texts: pl.Series, labels: Sequence[pl.Series]) -> bool:
    """Whether words come and go with the rows, as the name of a place or a season does not."""
    if words.REMARKS.fullmatch(folded(texts.name)) or (texts == "").any():
        return True
    return not any(describes(texts, other) for other in labels)


def _key(columns: Columns, index: int) -> pl.Series:
    texts = as_names(columns.column(columns.take(index)))
    if columns.kinds[index] == DATE or columns.folded[index] in words.DAYS:
        texts = spelt_dates(texts, columns.sheet.place, columns.reading.but(period_unit=None))
    return texts.fill_null("")


def without_twins(labels: Sequence[pl.Series], notes: list[str]) -> list[pl.Series]:
    """Columns that together tell the rows apart, each label in one spelling.

    Labels that differ only in their spaces or letter case are one, unless two rows would then be
    the same.
    """
    labels = list(labels)
    for index, column in enumerate(labels):
        if column.dtype != pl.String:
            continue
        spellings = column.unique()
        if _plain(spellings).n_unique() == len(spellings):
            continue
        counts = column.alias("spelt").value_counts(name="rows").sort("spelt")
        spelt = counts.sort("rows", descending=True, maintain_order=True)["spelt"]
        usual = spelt.gather(first_rows([_plain(spelt)]))
        merged = [*labels[:index], column.replace(spelt, usual), *labels[index + 1 :]]
        if len(grouped(merged)[0]) == len(grouped(labels)[0]):
            labels, odd = merged, spelt != usual
            others = f", and {odd.sum() - 1:,} more such spellings" * (odd.sum() > 1)
            notes.append(f"Took {spelt.filter(odd)[0]!r} for {usual.filter(odd)[0]!r}{others}.")
    return labels


def _plain(labels: pl.Series) -> pl.Series:
    return matching.plain_spaces(labels.str.normalize("NFKC")).str.to_lowercase()


def without_doubles(
    table: Table, models: pl.Series | None, faults: list[str] | None
) -> tuple[Table, pl.Series | None]:
    parts = [table.periods.values, *map(matching.plain_keys, table.keys.get_columns())]
    if table.periods.count == len(table.periods):
        return table, models
    firsts = first_rows(parts if models is None else [*parts, models])
    is_first = firsts == np.arange(len(firsts))
    doubles, numbers = np.flatnonzero(~is_first), table.row_numbers
    if not len(doubles) or numbers is None:
        return table, models
    pairs = [f"row {numbers[firsts[at]]} and row {numbers[at]}" for at in doubles[:_SHOWN_DOUBLES]]
    row = int(doubles[0])
    what = replace(table, row_numbers=None).place(row).replace("period", "Period", 1)
    whose = "" if models is None else f" for {models[row]!r}"
    more = f" In all {len(doubles):,} rows repeat, also {'; '.join(pairs[1:])}." * (len(pairs) > 1)
    label = table.periods.text[row]
    local = table.periods.kind == "date" and "T" in label and not label.endswith("Z")
    clocks = f"; if the clocks went back, set {option('timezone')}" * local
    column, it = ("another", "them all") if table.keys.width else ("a", "it")
    fault = (
        f"{what} appears more than once{whose}, in {pairs[0]}.{more} If {column} column tells such "
        f"rows apart, name {it} with {option('keys')}{clocks}. If each row is a case of its own, "
        f"such as a game, say so with {option('each_row', 'case')}. Otherwise remove one of them."
    )
    if faults is None:
        raise InputError(fault)
    faults.append(fault)
    kept = np.flatnonzero(is_first)
    return table.take(kept), None if models is None else models.gather(kept)


def time_of_day_keys(
    columns: Columns, labels: pl.Series, others: Sequence[pl.Series | None]
) -> list[pl.Series]:
    """Hourly data that are read by the day get the hour as a key, and the minute if it is needed.

    There are no such keys if the `others` tell all rows apart.
    """
    known = [column for column in others if column is not None]
    if len(grouped(known)[0]) == len(labels) or find_name(HOUR, [each.name for each in known]):
        return []
    moments = parse_periods(labels, columns.sheet.place, columns.reading.but(period_unit=None))
    clock = on_the_clock(moments).text
    hour, minute = (
        clock.str.slice(start, 2).str.pad_start(2, "0")
        for start in (len("2000-01-01T"), len("2000-01-01T00:"))
    )
    if hour.n_unique() == minute.n_unique() == 1:
        return []
    # When the clocks go back, two moments show the same time.
    times = pl.DataFrame({"clock": clock, "moment": moments.text, HOUR: hour})
    later = pl.col("moment") > pl.col("moment").min().over("clock")
    hour = times.select(pl.col(HOUR) + pl.when(later).then(pl.lit("b")).otherwise(pl.lit("")))[HOUR]
    return [hour, *[minute.alias("minute")] * (minute.n_unique() > 1)]


def take_outputs(columns: Columns, *, repeats: bool) -> list[pl.Series]:
    """The two output keys of a sheet that has a row for each quantile or sample, or none."""
    sheet = columns.sheet

    def taken(indices: list[int]) -> pl.Series:
        if not indices:
            return pl.repeat(None, len(sheet.row_numbers), dtype=pl.String, eager=True)
        texts = as_text(columns.column(columns.take(indices[0])))
        return texts.set(is_gap_mark(texts) & (texts.str.to_lowercase() != "none"), None)

    if columns.among({OUTPUT_TYPE}):
        types = taken(columns.among({OUTPUT_TYPE})).str.to_lowercase().fill_null(POINT)
        ids = taken(columns.among({OUTPUT_ID}))
    elif repeats and (found := columns.among(words.QUANTILES) or columns.among(words.SAMPLES)):
        kind = QUANTILE if columns.folded[found[0]] in words.QUANTILES else SAMPLE
        ids = taken(found)
        types = ids.is_null().replace_strict({True: POINT, False: kind})
        for index in columns.among({"type"}):  # The first hubs said this twice.
            if as_text(columns.column(index)).is_in([POINT, QUANTILE]).all():
                columns.take(index)
    else:
        return []
    return [types.alias(OUTPUT_TYPE), normal_ids(types, ids, sheet.place)]
