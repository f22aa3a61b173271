"""Read a table. The library, the command line and every upload all come through here."""

import os
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.detect.joining import joined
from snoopcheck.tables.detect.layout import lay_out
from snoopcheck.tables.detect.roles import ALONE, Expected
from snoopcheck.tables.formats.files import read_file, tables_in, title_of
from snoopcheck.tables.formats.frames import is_frame, read_frame
from snoopcheck.tables.formats.hubs.hub import Hub
from snoopcheck.tables.options import AS_FOUND, Reading, ReadingOptions, as_reading, column_names
from snoopcheck.tables.sheet import naming
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import OUTPUT_ID, require_name


@dataclass(frozen=True)
class Source:
    """A file or frame together with its reading options. It serves wherever a table does."""

    table: Any
    reading: Reading
    optional: Container[str] = ()


class _Everything:
    def __contains__(self, _: object) -> bool:
        return True


def with_reading(source: Any, reading: ReadingOptions, beside: Table | None = None) -> Any:
    """A table, or an iterable of them, that carries its reading options along.

    It need not have the columns that the options found in the table `beside` it.
    """
    options = as_reading(reading)
    if options == AS_FOUND or source is None:
        return source
    if _is_one(source):
        optional = beside.account.named if beside else ()
        return source if isinstance(source, Table | Source) else Source(source, options, optional)
    return (with_reading(part, options, beside) for part in source)


def _is_one(source: object) -> bool:
    whole = is_table(source) or isinstance(source, np.ndarray | Mapping)
    return whole or not isinstance(source, Iterable)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def is_table(source: object) -> bool:
    return is_path(source) or isinstance(source, Table | Source | bytes) or is_frame(source)


def read_table(
    source: Any,
    reading: ReadingOptions = None,
    *,
    labelled: bool = True,
    panels: bool = False,
    like: Table | None = None,
    faults: list[str] | None = None,
    alone: bool = True,
    benchmark: object = None,
) -> Table:
    """Read a path, a file's bytes or a frame. Unless `labelled`, a frame may lack period labels.

    A period has one row unless the caller takes `panels`. `like` is the data that the table will
    be matched to, whose keys it may share. Doubled rows are reported to `faults`, if given.
    Unless it is read `alone`, the options may name columns of other tables. If it is, a `benchmark`
    that heads no column is looked for among the cells.
    """
    reading = as_reading(reading)
    optional: Container[str] = () if alone else _Everything()
    if isinstance(source, Source):
        source, reading, optional = source.table, source.reading, source.optional
    if is_path(source) and Path(source).is_dir() and (files := tables_in(Path(source))):
        source = _read_together(files, reading, like, optional)
    if isinstance(source, Table):
        if not panels and source.keys.width:
            source.require_one_row_a_period()
        return source
    if isinstance(source, bytes) or is_path(source):
        content = source if isinstance(source, bytes) else Path(source)
        # Of a hub's models, the data that they are matched to decide which horizons count.
        whole = reading.but(as_is=[*reading.as_is, "horizon"])
        sheet = read_file(content, reading if like is None else whole)
    elif is_frame(source):
        sheet = read_frame(source, labelled=labelled, named=bool(reading.period_column))
    else:
        raise InputError(
            f"Cannot read periods from {type(source).__name__}. Give a file, or a pandas or polars "
            "frame whose index or first column labels them."
        )
    expected = ALONE
    if like is not None:
        ids = like.keys.get_column(OUTPUT_ID, default=pl.Series()).unique().to_list()
        expected = Expected(like.period_column, like.keys.columns, ids)
    sought = benchmark if alone else None
    return lay_out(sheet, reading, expected, optional, panels=panels, faults=faults, sought=sought)


def _read_together(
    sources: Mapping[str, Any],
    reading: Reading,
    like: Table | None,
    optional: Container[str],
    data: Table | None = None,
) -> Table:
    tables = {} if data is None else {"the data": data}
    for title, source in sources.items():
        with naming(title):
            tables[title] = read_table(source, reading, panels=True, like=like, alone=False)
    table = joined(tables, reading.value_column, data=["the data"])
    for name in column_names(reading):
        if name not in table.account.named and name not in optional and not table.find(name):
            require_name(name, table.names)
    return table.without({table.find(name) for name in reading.ignore})


def read_with_models(
    data: Any, models: Any, reading: ReadingOptions, benchmark: object, *, panels: bool = True
) -> tuple[Table, Any]:
    """The data, and the source of the models: the same table if there are no `models` apart.

    The options apply to both. If the benchmark is no column of the data, or is None, it is looked
    for among the models, whose tables are then joined to the data.
    """
    table = read_table(data, reading, panels=panels, alone=models is None, benchmark=benchmark)
    if models is None:
        return table, table
    parts = models if isinstance(models, list | tuple) else [models]
    is_lacking = benchmark is None or (isinstance(benchmark, str) and not table.find(benchmark))
    if not (is_lacking and parts and all(map(is_table, parts))):
        return table, with_reading(models, reading, table)
    titles = [title_of(Path(part)) if is_path(part) else "" for part in parts]
    if "" in titles or len(set(titles)) < len(titles):
        titles = [
            str(part) if is_path(part) else f"models {at}" for at, part in enumerate(parts, 1)
        ]
    sources = dict(zip(titles, parts, strict=True))
    whole = _read_together(sources, as_reading(reading), table, (), table)
    return read_table(whole, panels=panels), whole


def hub_table(
    hub: Hub, reading: ReadingOptions = None, *, as_of: str | None = None, unobserved: bool = False
) -> Table:
    """What `formats.files.read_hub` found, with the observations as they stood on the day `as_of`.

    Forecasts that have no observation are left out, unless the caller keeps the `unobserved`.
    """
    return lay_out(hub.sheet(as_of, unobserved=unobserved), as_reading(reading), panels=True)


def read_tables(source: Any, **options: Any) -> Iterator[Table]:
    """One table, or each of an iterable's tables in turn. `options` are `read_table`'s."""
    return (read_table(part, **options) for part in ([source] if _is_one(source) else source))
