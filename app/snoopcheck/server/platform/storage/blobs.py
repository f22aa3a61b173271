"""Large values: uploads, data sets and sketches.

A blob is a run of chunks, which commit with the rows that name it. New chunks go to the object
store if there is one, and else to Postgres. Each is read from wherever it lies.
"""

import io
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from itertools import accumulate, chain
from pathlib import Path
from typing import IO, NamedTuple
from uuid import UUID, uuid4

from sqlalchemy import insert, select, text
from sqlalchemy.orm import Session

from snoopcheck.errors import ServiceError
from snoopcheck.server.platform.database import Database, driver_of
from snoopcheck.server.platform.storage import bucket, objects
from snoopcheck.server.platform.tables import BlobChunk, BlobObject, LooseObject

# These describe one bucket, so a backup stores the chunks from `outside` in their place.
STORE_TABLES = (BlobObject.__tablename__, LooseObject.__tablename__)
_CHUNK_BYTES = 4 * 2**20
_PUT = insert(BlobChunk)
_DISCARD = text("""
    WITH chunks AS (DELETE FROM blob_chunks WHERE blob = ANY(:blobs)),
    objects AS (DELETE FROM blob_objects WHERE blob = ANY(:blobs) RETURNING key)
    INSERT INTO loose_objects (key, since) SELECT key, now() FROM objects""")
_SHIFT = """
    UPDATE {} SET blob = %s, position = position + shift
    FROM unnest(%s, %s) AS moves (piece, shift) WHERE blob = piece"""
# Chunks are read through the driver, since SQLAlchemy would have them sent as hexadecimal text.
_CHUNK = "SELECT data FROM blob_chunks WHERE blob = %s AND position = %s"
_CHUNKS = """
    SELECT position, octet_length(data), CASE WHEN %s THEN data END, NULL::uuid, NULL::bytea
    FROM blob_chunks WHERE blob = %s UNION ALL
    SELECT position, size, NULL, key, sha256 FROM blob_objects WHERE blob = %s ORDER BY position"""


class _Chunk(NamedTuple):
    position: int
    size: int
    data: bytes
    key: UUID | None
    sha256: bytes


def store(db: Session, content: bytes | IO[bytes], blob: UUID | None = None) -> UUID:
    """Under a new id, or under that of a `blob` that this transaction has discarded."""
    stream = io.BytesIO(content) if isinstance(content, bytes) else content
    blob = blob or uuid4()
    # Even an empty blob has a chunk, so one with none is known to be gone.
    chunks = chain([stream.read(_CHUNK_BYTES)], iter(lambda: stream.read(_CHUNK_BYTES), b""))
    for position, data in enumerate(chunks):
        put(db, blob, position, data)
    return blob


def put(db: Session, blob: UUID, position: int, data: bytes) -> None:
    if bucket.configured():
        objects.put(db, blob, position, data)
    else:
        db.connection().execute(_PUT, {"blob": blob, "position": position, "data": data})


def concatenate(db: Session, pieces: Sequence[UUID]) -> UUID:
    """One blob in place of these. No content is copied."""
    blob, shifts = uuid4(), [0, *accumulate(len(_chunks(db, piece)) for piece in pieces[:-1])]
    for table in (BlobChunk.__tablename__, BlobObject.__tablename__):
        driver_of(db).execute(_SHIFT.format(table), [blob, list(pieces), shifts])
    return blob


def size(db: Session, blob: UUID) -> int:
    return sum(chunk.size for chunk in _chunks(db, blob))


def read(db: Session, blob: UUID) -> bytes:
    """In one statement, so that a blob that is being stored anew is read wholly old or new."""
    chunks = _chunks(db, blob, with_data=True)
    return b"".join(objects.get(it.key, it.sha256) if it.key else it.data for it in chunks)


def stream(database: Database, blob: UUID) -> Iterator[bytes]:
    """Chunk by chunk, holding no connection while a slow reader catches up.

    The first is read at once, so that a route can still answer with the error.
    """

    def content(chunk: _Chunk) -> bytes:
        if chunk.key:
            return objects.get(chunk.key, chunk.sha256)
        with database.begin() as db:
            row = driver_of(db).execute(_CHUNK, [blob, chunk.position], binary=True).fetchone()
        if row is None:
            raise _gone(blob)
        return bytes(row[0])

    with database.begin() as db:
        first, *others = _chunks(db, blob)
    return chain([content(first)], map(content, others))


@contextmanager
def as_file(database: Database, blob: UUID) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="snoopcheck-upload-") as folder:
        path = Path(folder, "table")
        with path.open("wb") as file:
            file.writelines(stream(database, blob))
        yield path


def discard(db: Session, *blobs: UUID | None) -> None:
    if named := list(filter(None, blobs)):
        db.execute(_DISCARD, {"blobs": named})


def outside(db: Session) -> Iterator[tuple[UUID, int, bytes]]:
    """Each chunk that lies in the object store, as `put` takes it."""
    named = select(BlobObject.blob, BlobObject.position, BlobObject.key, BlobObject.sha256)
    for blob, position, key, sha256 in db.execute(named.order_by("blob", "position")).all():
        yield blob, position, objects.get(key, sha256)


def require_settings(db: Session) -> None:
    """Refuse to be a process that cannot read this database's files."""
    if objects.in_use(db):
        bucket.required()


def check(database: Database) -> None:
    """Raise a 503 unless this process can reach whatever store it needs."""
    with database.begin() as db:
        in_use = objects.in_use(db)
    if in_use or bucket.configured():
        bucket.required().check(in_use=in_use)


def _chunks(db: Session, blob: UUID, *, with_data: bool = False) -> list[_Chunk]:
    rows = driver_of(db).execute(_CHUNKS, [with_data, blob, blob], binary=True).fetchall()
    if not rows or rows[-1][0] != len(rows) - 1:
        raise _gone(blob)
    return list(map(_Chunk._make, rows))


def _gone(blob: UUID) -> ServiceError:
    return ServiceError(
        f"The stored file {blob} is gone, or part of it is.", HTTPStatus.INTERNAL_SERVER_ERROR
    )
