"""Objects that come and go with a transaction, although the store has none.

An object's key is committed as loose before it is written, and the transaction that uses it takes
the key off that list. So whatever crashes or rolls back, an object is either in use or listed for
the sweep. The sweep never goes by the bucket's contents, so a wrong database cannot empty it.
"""

import hashlib
import logging
from datetime import timedelta
from functools import lru_cache
from http import HTTPStatus
from uuid import UUID, uuid4

from sqlalchemy import Engine, delete, func, insert, select
from sqlalchemy.orm import Session

from snoopcheck.errors import ServiceError
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.storage import bucket
from snoopcheck.server.platform.tables import BlobObject, LooseObject

# Long enough for a write that outlived its transaction to land, and for a download to end.
GRACE = timedelta(hours=1)
# A backup holds this shared, since its snapshot still names what has been discarded since.
BACKUP_LOCK = 0x736E6F6F71
_SWEPT_AT_ONCE = 100
_log = logging.getLogger(__name__)


def put(db: Session, blob: UUID, position: int, data: bytes) -> None:
    key, store = uuid4(), bucket.required()
    if not store.recognised:  # Or a process with a mistyped URL would store what no other can read.
        store.check(in_use=in_use(db))
    with _beside(db.get_bind().engine).begin() as other:
        other.execute(insert(LooseObject).values(key=key, since=func.now()))
    # This also locks the row, which keeps the sweep off it however long the transaction lasts.
    db.execute(delete(LooseObject).where(LooseObject.key == key).returning(LooseObject.key)).one()
    store.put(key, data)
    named = {"key": key, "size": len(data), "sha256": hashlib.sha256(data).digest()}
    db.execute(insert(BlobObject).values(blob=blob, position=position, **named))


def in_use(db: Session) -> bool:
    return db.scalar(select(BlobObject.blob).limit(1)) is not None


def get(key: UUID, sha256: bytes) -> bytes:
    data = bucket.required().get(key)
    if data is not None and hashlib.sha256(data).digest() == sha256:
        return data
    message = (
        f"A stored file cannot be read: its object {key.hex} is "
        f"{'missing from' if data is None else 'damaged in'} the object store. The service's "
        "operator can restore it from a backup."
    )
    _log.error(message)
    raise ServiceError(message, HTTPStatus.INTERNAL_SERVER_ERROR)


def sweep(database: Database) -> None:
    """Delete the objects that have been loose for longer than the grace."""
    old = select(LooseObject.key).where(LooseObject.since < func.now() - GRACE)
    while store := bucket.configured():
        with database.begin() as db:
            if not db.scalar(select(func.pg_try_advisory_xact_lock(BACKUP_LOCK))):
                return
            keys = db.scalars(old.limit(_SWEPT_AT_ONCE).with_for_update(skip_locked=True)).all()
            if not keys:
                return
            store.delete(keys)
            db.execute(delete(LooseObject).where(LooseObject.key.in_(keys)))


@lru_cache(maxsize=1)
def _beside(engine: Engine) -> Engine:
    """A separate pool, since callers that each hold a connection could exhaust their own."""
    return Engine(engine.pool.recreate(), engine.dialect, engine.url)
