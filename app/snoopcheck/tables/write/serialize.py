"""Tables as bytes: to send, to keep, and to hash."""

import hashlib
import io
import json
from dataclasses import replace

import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.report.spreadsheets import safe_csv, safe_workbook
from snoopcheck.tables.formats.columnar import LAYOUT_KEY, recorded_layout
from snoopcheck.tables.parse.periods import Kind, Periods
from snoopcheck.tables.table import Table, as_numbers, in_order

# Some stored tables also have the second key, which changes nothing in how they are read.
_KNOWN_KEYS = {LAYOUT_KEY, "snoopcheck-layout-2"}


def to_parquet(table: Table) -> bytes:
    stream = io.BytesIO()
    layout = {"keys": table.keys.columns, "extras": sorted(table.extras)}
    if table.as_is:
        layout["as_is"] = sorted(table.as_is)
    metadata = {LAYOUT_KEY: json.dumps(layout | {"kind": [table.periods.kind]})}
    _frame(table).write_parquet(stream, metadata=metadata)
    return stream.getvalue()


def to_csv(table: Table) -> bytes:
    """Every number is written with enough digits to be read back exactly."""
    return safe_csv(_frame(table))


def to_workbook(table: Table) -> bytes:
    return safe_workbook(_frame(table))


def from_stored(parquet: bytes, kind: Kind) -> Table:
    """Open what `to_parquet` wrote without parsing it again, so that its meaning never drifts."""
    metadata = pl.read_parquet_metadata(io.BytesIO(parquet))
    for key in metadata.keys() - _KNOWN_KEYS:
        if key.startswith(LAYOUT_KEY.removesuffix("1")):
            raise InputError(
                f"This stored table has format version {key.rpartition('-')[2]}, and this "
                "snoopcheck reads version 1. Upgrade it."
            )
    frame = pl.read_parquet(parquet)
    labels = frame.drop_in_place(frame.columns[0])
    layout = recorded_layout(metadata)
    keys = pl.DataFrame([frame.drop_in_place(name) for name in layout.get("keys", [])])
    extras, as_is = (frozenset(layout.get(role, [])) for role in ("extras", "as_is"))
    return Table(labels.name, Periods(kind, labels), frame, keys=keys, extras=extras, as_is=as_is)


def normalized(table: Table) -> Table:
    """The table in time order, each column as doubles or, if some cell is no number, as text."""
    rows = in_order(table, table.periods.window())
    columns = []
    for name in table.names:
        numbers = as_numbers(column := table.column(name))
        if numbers.null_count() == column.null_count():
            columns.append(numbers.fill_nan(None).gather(rows).alias(name))
        else:
            texts = [None if cell is None else str(cell) for cell in column.gather(rows)]
            columns.append(pl.Series(name, texts, dtype=pl.String))
    ordered = table.with_cells().take(rows).with_cells(columns)
    return replace(ordered, row_numbers=None, cell_rows={}, counted=frozenset())


def content_hash(table: Table) -> str:
    """SHA-256 of a normalized table's values, the same from any file that holds them."""
    digest = hashlib.sha256(b"snoopcheck table 1\n")
    digest.update(json.dumps([table.periods.labels, table.names]).encode())
    for key in table.keys.get_columns():
        digest.update(b"key" + json.dumps([key.name, key.to_list()]).encode())
    for column in map(table.column, table.names):
        if column.dtype == pl.String:
            digest.update(b"text" + json.dumps(column.to_list()).encode())
        else:
            values = column.fill_null(0).to_numpy() + 0.0  # Adding 0 turns −0 into 0.
            digest.update(b"real" + values.astype(">f8").tobytes())
            digest.update(column.is_null().to_numpy().tobytes())
    return digest.hexdigest()


def _frame(table: Table) -> pl.DataFrame:
    name, taken = table.period_column or "period", {*table.names, *table.keys.columns}
    while name in taken:
        name += "_"
    labels = table.periods.text.alias(name)
    return pl.DataFrame([labels, *table.keys.get_columns(), *table.cells.get_columns()])
