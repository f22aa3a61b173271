"""Several tables as one: a file for each model, and perhaps one of outcomes."""

from collections import Counter, defaultdict
from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables import words
from snoopcheck.tables.limits import check_shape
from snoopcheck.tables.options import option
from snoopcheck.tables.outputs import POINT
from snoopcheck.tables.parse import matching
from snoopcheck.tables.parse.matching import gathered, grouped, looked_up, plain_keys
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.sheet import Account, Rows
from snoopcheck.tables.table import Table, check_names
from snoopcheck.tables.words import OUTCOMES, OUTPUT_ID, OUTPUT_TYPE, folded, listed


def joined(tables: Mapping[str, Table], value: str | None, data: Container[str] = ()) -> Table:
    """The tables' columns side by side, by period and keys. A nameless model takes its title.

    `value` picks one of a file's columns. Tables of outcomes, and those titled in `data`, add no
    rows of their own.
    """
    tables = {title: _one_model(table, title, value) for title, table in tables.items()}
    only_outcomes = {
        title: title in data or all(folded(name) in OUTCOMES for name in table.models)
        for title, table in tables.items()
    }
    own = [table for title, table in tables.items() if not only_outcomes[title]]
    base = _all_rows(own or list(tables.values()))
    check_shape(len(base.periods), sum(len(table.names) for table in tables.values()))
    found: dict[str, dict[str, pl.Series]] = defaultdict(dict)
    rows = {title: _rows_in(table, title, base) for title, table in tables.items()}
    account = Account({"format": f"{len(tables):,} files, joined by their periods and keys"})
    extras = set()
    for title, table in tables.items():
        for name in table.names:
            found[name][title] = gathered(table.column(name), rows[title])
        extras |= set(table.names) - (set() if title in data else set(table.models))
        account.set_aside |= table.account.set_aside
        account.named |= table.account.named
        account.notes += [note for note in table.account.notes if note not in account.notes]
    agreed = {name: _agreed(list(columns.values())) for name, columns in found.items()}
    clashes = [name for name in found if agreed[name] is None]
    cells, cell_rows = [], {}
    # Files of forecasts may each have one column, named as the target is.
    lone = {tuple(table.names) for title, table in tables.items() if title not in data}
    has_titles = any(name not in extras for name in clashes)
    for name, columns in found.items():
        if (column := agreed[name]) is not None:
            sources = {name: (next(iter(columns)), column)}
            is_shared = has_titles and len(columns) == len(tables) and not base.is_as_given(name)
            if is_shared and name not in extras:
                extras.add(name)
                account.set_aside[name] = "the same in every model's file"
        elif lone == {(name,)}:
            sources = {name if at in data else at: (at, each) for at, each in columns.items()}
        elif folded(name) in OUTCOMES:
            raise InputError(
                f"Column {name!r} differs between the files {listed(list(columns))}. All models "
                "must be judged on the same outcome."
            )
        elif name in extras:
            continue
        else:
            _require_one(name, [clash for clash in clashes if clash not in extras], found)
            sources = {title: (title, column) for title, column in columns.items()}
        for label, (title, column) in sources.items():
            cells.append(column.alias(label))
            numbers = tables[title].cell_rows.get(name, tables[title].row_numbers)
            if numbers is not None:
                cell_rows[label] = np.append(numbers, 0)[rows[title]]
    check_names([*(column.name for column in cells), *base.keys.columns])
    extras |= {name for name in found if folded(name) in OUTCOMES}
    return replace(
        base,
        cells=pl.DataFrame(cells),
        row_numbers=np.zeros(len(base.periods), dtype=np.int64),
        extras=frozenset(extras & {column.name for column in cells}),
        cell_rows=cell_rows,
        account=account,
    )


def _one_model(table: Table, title: str, value: str | None) -> Table:
    """A file whose only model has a name such as "yhat" is that model's, so it takes the title."""
    if table.cell_rows:
        return table
    models = [name for name in table.models if folded(name) not in OUTCOMES]
    chosen = table.find(value) if value else None
    if chosen is None and len(models) == 1 and folded(models[0]) in words.VALUES:
        chosen = models[0]
    if chosen is None or (chosen != title and title in table.names):
        return table
    columns = [
        table.column(name).alias(title if name == chosen else name)
        for name in table.names
        if name == chosen or name not in models
    ]
    return table.with_cells(columns)


def _require_one(name: str, clashes: list[str], found: Mapping[str, Mapping[str, object]]) -> None:
    counts = Counter(title for clash in clashes for title in found[clash])
    if any(counts[title] > 1 for title in found[name]):
        raise InputError(
            f"There is a file for each model, whose values could be in any of {listed(clashes)}. "
            f"Name the column with {option('value_column')}."
        )


def _agreed(columns: list[pl.Series]) -> pl.Series | None:
    """One column of several that have the same name, unless they differ where two are filled."""
    whole, *others = columns
    for column in others:
        if whole.dtype.is_numeric() and column.dtype.is_numeric():
            whole, column = whole.cast(pl.Float64), column.cast(pl.Float64)
            differs = ((whole - column).abs() > 1e-9 * whole.abs()).any()
        else:
            differs = column.dtype != whole.dtype or (whole != column).any()
        if differs:
            return None
        whole = whole.zip_with(whole.is_not_null(), column)
    return whole


def _keys(table: Table, outputs: bool) -> dict[str, pl.Series]:
    """By folded name. If there are to be `outputs`, a table without them holds point forecasts."""
    keys = {folded(key.name): key for key in table.keys.get_columns()}
    if outputs and OUTPUT_TYPE not in keys:
        for name, cell in ((OUTPUT_TYPE, POINT), (OUTPUT_ID, "")):
            keys[name] = pl.repeat(cell, len(table.periods), eager=True).alias(name)
    return keys


def _all_rows(tables: list[Table]) -> Table:
    """A table with no columns, and each row that one of those with the most keys has."""
    outputs = any(OUTPUT_TYPE in table.keys.columns for table in tables)
    first = max(tables, key=lambda table: len(_keys(table, outputs)))
    names = _keys(first, outputs)
    alike = [
        table
        for table in tables
        if _keys(table, outputs).keys() == names.keys() and table.periods.kind == first.periods.kind
    ]
    labels = pl.concat([table.periods.text.alias("") for table in alike])
    keys = [
        pl.concat([_keys(table, outputs)[name].alias(key.name) for table in alike])
        for name, key in names.items()
    ]
    firsts, _ = grouped([labels, *map(plain_keys, keys)])
    periods = Periods(first.periods.kind, labels, first.periods.zone)
    whole = Table(first.period_column, periods, pl.DataFrame(), keys=pl.DataFrame(keys))
    return replace(whole.take(firsts), as_is=first.as_is)


def _rows_in(table: Table, title: str, base: Table) -> Rows:
    """For each row of `base`, the table's row with the same period and keys, or −1."""
    wanted = _keys(base, outputs=False)
    sent = _keys(table, outputs=OUTPUT_TYPE in wanted)
    if extra := [
        key.name for name, key in sent.items() if name not in wanted and key.n_unique() > 1
    ]:
        raise InputError(f"Only {title!r} has the keys {listed(extra)}. Give every file the same.")
    periods, own = base.periods, folded(table.period_column)
    # Outcomes go by their dates.
    if folded(base.period_column) in words.ORIGINS and own not in words.ORIGINS:
        dates = next((key for name, key in wanted.items() if name in words.TARGET_DATES), None)
        periods = periods if dates is None else Periods(periods.kind, dates)
    theirs, ours = matching.common_spelling(table.periods, periods)
    if not theirs.is_in(ours.implode()).any():
        advice = matching.why_none_match(table.periods, periods)
        raise InputError(f"{title!r} has none of the other files' periods. {advice}")
    shared = list(sent.keys() & wanted.keys())
    return looked_up(
        [ours, *(plain_keys(wanted[name]) for name in shared)],
        [theirs, *(plain_keys(sent[name]) for name in shared)],
    )
