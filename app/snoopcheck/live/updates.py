"""Merging an update into a data set: new rows are added, and its values fill or replace cells."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from snoopcheck.design.cases import CaseIndex, case_keys, check_period_columns
from snoopcheck.errors import InputError
from snoopcheck.live.season import Changes
from snoopcheck.tables.options import option
from snoopcheck.tables.outputs import POINT
from snoopcheck.tables.parse.cells import as_text
from snoopcheck.tables.parse.matching import grouped, plain_keys
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.sheet import Rows
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import DAYS, OUTPUT_TYPE, OUTPUTS, find_name, folded, listed
from snoopcheck.tables.write.serialize import normalized

SHOWN = 8


def updated(stored: Table, update: Table) -> tuple[Table, Changes]:
    """The stored table after an update, and what changed.

    Rows are matched by period and keys. A row, column or cell that the update leaves out or empty
    stays as it is, so a value that was once published can be revised but never emptied.
    """
    check_period_columns(update, stored)
    _check_periods(stored.periods, update.periods)
    keys, columns = _matching_keys(stored, update), _matching_columns(stored, update)
    old_rows, their_rows = _matching_rows(stored, update, keys)
    added = np.setdiff1d(np.arange(len(update.periods)), their_rows)
    rows = np.append(old_rows, len(stored.periods) + np.arange(len(added)))
    sources = np.append(their_rows, added)

    # A target that is repeated for each quantile is still one value.
    case = grouped([update.periods.text, *case_keys(update)])[1]
    cells, filled, revised, revisions = [], 0, 0, list[str]()
    for name in stored.names:
        column = stored.column(name)
        if name in columns:
            column, sent = _comparable(stored, name, update, columns[name])
        column = column.extend_constant(None, len(added))
        if name in columns:
            given = sent.gather(sources).is_not_null().to_numpy()
            before, after = column.gather(rows[given]), sent.gather(sources[given])
            met = pl.DataFrame({"row": sources[given], "old": before, "new": after})
            met = met.with_columns(case=case[sources[given]])
            met = met.filter(rows[given] < len(stored.periods))
            met = met.unique(["case", "old", "new"], keep="first", maintain_order=True)
            changed = met.filter(pl.col("old") != pl.col("new"))
            filled, revised = filled + met["old"].null_count(), revised + len(changed)
            revisions += [
                f"{name!r} in {revision_in_words(update, row, old, new)}"
                for row, old, new, _ in changed.head(SHOWN).iter_rows()
            ]
            column = column.scatter(rows[given], after)
        cells.append(column)

    labels = pl.concat([stored.periods.text, update.periods.text.gather(added)])
    periods = Periods(stored.periods.kind, labels)
    new_keys = [
        pl.concat([key, _key_of(update, keys.get(key.name), key.name).gather(added)])
        for key in stored.keys.get_columns()
    ]
    table = replace(stored, periods=periods, cells=pl.DataFrame(cells), keys=pl.DataFrame(new_keys))
    changes = Changes(
        periods_added=periods.count - stored.periods.count,
        rows_added=len(added),
        values_filled=filled,
        values_revised=revised,
        revisions=revisions[:SHOWN],
        new_keys=_new_key_values(stored, update, keys),
    )
    return normalized(table) if len(added) else table, changes


def revision_in_words(table: Table, row: int, old: float | str, new: float | str) -> str:
    old, new = (each if isinstance(each, str) else f"{each:.12g}" for each in (old, new))
    return f"{replace(table, row_numbers=None).place(row)} from {old} to {new}"


def withdrawn(stored: Table, where: Mapping[str, Sequence[str]]) -> tuple[Table, Changes]:
    """The stored table without the rows that have one of these values for each of these keys."""
    period, count = stored.period_column or "period", len(stored.periods)
    keys = stored.keys.get_columns()
    keys.append(stored.periods.text.alias(period))
    chosen = CaseIndex(replace(stored, keys=pl.DataFrame(keys)), np.arange(count), count)
    for name, values in where.items():
        chosen = chosen.where(name, list(values))
    if (gone := chosen.case >= 0).all():
        raise InputError("This would withdraw every row. Delete the data set instead.")
    shown = [stored.place(row) for row in np.flatnonzero(gone)[:SHOWN].tolist()]
    changes = Changes(rows_withdrawn=int(gone.sum()), withdrawals=shown)
    return stored.take(np.flatnonzero(~gone)), changes


def _check_periods(stored: Periods, sent: Periods) -> None:
    ours, theirs = stored.text[0], sent.text[0]
    zones_differ = stored.kind == "date" and ours.endswith("Z") != theirs.endswith("Z")
    if stored.kind != "text" and (stored.kind != sent.kind or zones_differ):
        raise InputError(
            f"The update's periods look like {theirs!r}, and the data set's like {ours!r}. Write "
            f"them in the same way, or read the file as before, with {option('period_column')}, "
            f"{option('period_unit')} or {option('timezone')}."
        )


def _matching_keys(stored: Table, update: Table) -> dict[str, str]:
    """The update's name for each key. Without quantile levels, a row stands for all of them."""
    ours, theirs = stored.keys.columns, update.keys.columns
    found = {name: match for name in ours if (match := find_name(name, theirs))}
    if lacking := [name for name in ours if name not in found and name not in OUTPUTS]:
        raise InputError(
            f"The data set tells a period's rows apart by {listed(ours)}, and the update has no "
            f"{listed(lacking)}. Add that to it."
        )
    if unknown := [name for name in theirs if name not in found.values()]:
        raise InputError(
            f"The update tells a period's rows apart by {listed(unknown)}, and the data set "
            f"{f'by {listed(ours)}' if ours else 'has one row a period'}. A data set's keys never "
            "change: store this table as a new data set."
        )
    return found


def _matching_columns(stored: Table, update: Table) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in update.names:
        if (ours := stored.find(name)) is None:
            raise InputError(
                f"The data set has no column {name!r}, and an update adds none. Its columns are "
                f"{listed(stored.names) or 'only its periods'}. Rename that column, or leave it "
                f"out with {option('ignore')}."
            )
        if ours in found:
            raise InputError(f"The columns {found[ours]!r} and {name!r} both stand for {ours!r}.")
        found[ours] = name
    return found


def _matching_rows(stored: Table, update: Table, keys: dict[str, str]) -> tuple[Rows, Rows]:
    """Pairs of rows, the stored table's and the update's, with the same period and keys."""

    def labels(table: Table, names: list[str], rows: Rows, side: str) -> pl.DataFrame:
        parts = [table.periods.text.gather(rows)]
        parts += [plain_keys(table.keys.get_column(name).gather(rows)) for name in names]
        frame = pl.DataFrame([part.alias(str(index)) for index, part in enumerate(parts)])
        return frame.with_columns(pl.Series(side, rows))

    touched = stored.periods.text.is_in(update.periods.text.unique().implode()).to_numpy()
    ours = labels(stored, list(keys), np.flatnonzero(touched), "ours")
    theirs = labels(update, list(keys.values()), np.arange(len(update.periods)), "theirs")
    pairs = ours.join(theirs, on=ours.columns[:-1])
    return pairs["ours"].to_numpy(), pairs["theirs"].to_numpy()


def _new_key_values(stored: Table, update: Table, keys: dict[str, str]) -> dict[str, list[str]]:
    """They need consent, since a misspelt place adds rows in place of filling the intended ones."""
    found = {}
    for name in (name for name in keys if folded(name) not in DAYS):
        sent = update.keys.get_column(keys[name]).unique(maintain_order=True)
        known = plain_keys(stored.keys.get_column(name).unique())
        found[name] = sent.filter(~plain_keys(sent).is_in(known.implode()))[:SHOWN].to_list()
    return {name: values for name, values in found.items() if values}


def _comparable(stored: Table, name: str, update: Table, sent: str) -> tuple[pl.Series, pl.Series]:
    """The stored column and the update's in one type, with null for every gap."""
    given = np.flatnonzero(~update.gaps(sent))
    column, numbers = stored.column(name), stored.doubles(name)
    has_words = (np.isnan(numbers) & ~stored.gaps(name)).any()
    if has_words and np.isnan(numbers).all():
        texts = as_text(update.column(sent))
        return column.cast(pl.String), texts.set(pl.Series(update.gaps(sent)), None)
    update.numbers([sent], given)  # Refuses words and infinities.
    values = pl.Series(update.doubles(sent), nan_to_null=True)
    if has_words:  # Stray words stay until they are revised.
        return column, values.cast(pl.String)
    return pl.Series(name, numbers, nan_to_null=True), values


def _key_of(update: Table, name: str | None, stored_name: str) -> pl.Series:
    if name is not None:
        return update.keys.get_column(name)
    label = POINT if stored_name == OUTPUT_TYPE else ""
    return pl.repeat(label, len(update.periods), dtype=pl.String, eager=True)
