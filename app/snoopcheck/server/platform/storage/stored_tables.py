"""Tables in blobs. One that has a newer version keeps only the rows that the newer one lacks.

So the newest is always whole, and a table that grows round by round is stored about once. A blob
keeps its id and its meaning, so whoever holds the id reads the same table before and after.
"""

import io
import json
from uuid import UUID

import numpy as np
import polars as pl
from sqlalchemy.orm import Session

from snoopcheck.server.platform.storage import blobs
from snoopcheck.tables.parse.periods import Kind
from snoopcheck.tables.table import Table
from snoopcheck.tables.write.serialize import from_stored, to_parquet

# In a Parquet file's metadata: the `newer` blob, and the table as `runs` of rows, each with its
# start and length. They count through the newer table's rows, and then through the file's own.
_CHANGES = "snoopcheck-layout-changes-1"


def store(db: Session, table: Table, earlier: UUID | None = None) -> UUID:
    """An `earlier` version, which must be whole, can from now on be read only while this one stays.

    The caller holds the lock of the row that names it.
    """
    blob = blobs.store(db, parquet := to_parquet(table))
    if earlier is not None:
        whole = blobs.read(db, earlier)
        changes = _changes(whole, pl.read_parquet(parquet), blob)
        if changes is not None and len(changes) < len(whole):
            blobs.discard(db, earlier)
            blobs.store(db, changes, earlier)
    return blob


def read(db: Session, blob: UUID, kind: Kind) -> Table:
    return from_stored(as_parquet(db, blob), kind)


def as_parquet(db: Session, blob: UUID) -> bytes:
    stored, steps = blobs.read(db, blob), []
    while changes := pl.read_parquet_metadata(io.BytesIO(stored)).get(_CHANGES):
        steps.append(stored)
        stored = blobs.read(db, UUID(json.loads(changes)["newer"]))
    return _written(_rebuilt(pl.read_parquet(stored), steps), steps[0]) if steps else stored


def _changes(whole: bytes, newer: pl.DataFrame, newer_blob: UUID) -> bytes | None:
    """None unless they give the whole table back, as they cannot if a column's type has changed."""
    table = pl.read_parquet(whole)
    if table.schema != newer.schema or table.is_empty():
        return None
    known = pl.DataFrame({"hash": newer.hash_rows()}).with_row_index("row").unique("hash")
    found = pl.DataFrame({"hash": table.hash_rows()}).join(
        known, "hash", "left", maintain_order="left"
    )
    rows, is_own = found["row"].fill_null(0).to_numpy().astype(np.int64), found["row"].is_null()
    rows[is_own.to_numpy()] = len(newer) + np.arange(int(is_own.sum()))
    starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1)
    runs = np.column_stack([rows[starts], np.diff(starts, append=len(rows))])
    described = json.dumps({"newer": str(newer_blob), "runs": runs.tolist()})
    changes = _written(table.filter(is_own), whole, {_CHANGES: described})
    return changes if _rebuilt(newer, [changes]).equals(table) else None


def _rebuilt(newest: pl.DataFrame, steps: list[bytes]) -> pl.DataFrame:
    """The table of the first of these changes, each of which is against the next."""
    parts, rows, count = [newest], np.arange(len(newest)), len(newest)
    for changes in reversed(steps):
        parts.append(own := pl.read_parquet(changes))
        rows, count = np.append(rows, count + np.arange(len(own))), count + len(own)
        runs = json.loads(pl.read_parquet_metadata(io.BytesIO(changes))[_CHANGES])["runs"]
        rows = np.concatenate([rows[start : start + length] for start, length in runs])
    return pl.concat(parts, rechunk=True)[rows]


def _written(rows: pl.DataFrame, like: bytes, more: dict[str, str] | None = None) -> bytes:
    """As Parquet, with the layout that another file records."""
    recorded = pl.read_parquet_metadata(io.BytesIO(like))
    layout = {key: recorded[key] for key in recorded.keys() - {_CHANGES, "ARROW:schema"}}
    rows.write_parquet(file := io.BytesIO(), metadata=layout | (more or {}))
    return file.getvalue()
