"""Large values: uploads, data sets and sketches.

A blob is a run of chunks, which commit with the rows that name it. New chunks go to the object
store if there is one, and else to Postgres. Each is read from wherever it lies.
"""

import io
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple
from uuid import UUID, uuid4

from sqlalchemy import (
    Integer,
    Uuid,
    column,
    func,
    insert,
    null,
    select,
    text,
    union_all,
    update,
    values,
)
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
# Chunks are read through the driver, since SQLAlchemy would have them sent as hexadecimal text.
_CHUNK = "SELECT data FROM blob_chunks WHERE blob = %s AND position = %s"
_CONTENT = """
    SELECT position, data, NULL::uuid, NULL::bytea FROM blob_chunks WHERE blob = %s UNION ALL
    SELECT position, NULL, key, sha256 FROM blob_objects WHERE blob = %s ORDER BY position"""


class _Chunk(NamedTuple):
    position: int
    size: int
    key: UUID | None
    sha256: bytes | None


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
    blob, offset, moves = uuid4(), 0, []
    for piece, chunks in zip(pieces, _chunks_of_each(db, pieces), strict=True):
        moves.append((piece, offset))
        offset += len(chunks)
    shifts = values(column("piece", Uuid), column("shift", Integer), name="shifts").data(moves)
    for table in (BlobChunk, BlobObject):
        moved = update(table).where(table.blob == shifts.c.piece)
        db.execute(moved.values(blob=blob, position=table.position + shifts.c.shift))
    return blob


def size(db: Session, blob: UUID) -> int:
    return sum(chunk.size for chunk in _chunks(db, blob))


def read(db: Session, blob: UUID) -> bytes:
    """In one statement, so that a blob that is being stored anew is read wholly old or new."""
    chunks = driver_of(db).execute(_CONTENT, [blob, blob], binary=True).fetchall()
    if not chunks or chunks[-1][0] != len(chunks) - 1:
        raise _gone(blob)
    return b"".join(objects.get(key, sha256) if key else data for _, data, key, sha256 in chunks)


def stream(database: Database, blob: UUID) -> Iterator[bytes]:
    """Chunk by chunk, holding no connection while a slow reader catches up.

    The first is read at once, so that a route can still answer with the error.
    """

    def content(chunk: _Chunk) -> bytes:
        if chunk.key and chunk.sha256:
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


def _chunks(db: Session, blob: UUID) -> list[_Chunk]:
    return _chunks_of_each(db, [blob])[0]


def _chunks_of_each(db: Session, blobs: Sequence[UUID]) -> list[list[_Chunk]]:
    far, near = BlobObject, BlobChunk
    in_store = select(far.blob, far.position, far.size, far.key, far.sha256)
    in_postgres = select(near.blob, near.position, func.octet_length(near.data), null(), null())
    both = in_store.where(far.blob.in_(blobs)), in_postgres.where(near.blob.in_(blobs))
    found: dict[UUID, list[_Chunk]] = {blob: [] for blob in blobs}
    rows: Sequence[Sequence[Any]] = db.execute(union_all(*both).order_by("position")).all()
    for blob, *chunk in rows:
        found[blob].append(_Chunk._make(chunk))
    for blob, chunks in found.items():
        if not chunks or chunks[-1].position != len(chunks) - 1:
            raise _gone(blob)
    return list(found.values())


def _gone(blob: UUID) -> ServiceError:
    return ServiceError(
        f"The stored file {blob} is gone, or part of it is.", HTTPStatus.INTERNAL_SERVER_ERROR
    )
