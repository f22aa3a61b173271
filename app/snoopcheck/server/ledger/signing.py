"""Signed receipts, and the keys that sign them. A receipt is signed when it is asked for.

The keys are rows of the database, so every API process shares them and a backup holds them.
"""

import secrets

from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.formats import receipts
from snoopcheck.formats.receipts import VerifierKey, receipt_text
from snoopcheck.schemas.teams import SigningKey
from snoopcheck.server.ledger.tables import EntryRow, SigningKeyRow
from snoopcheck.server.platform.database import names, now

NEWEST_FIRST = select(SigningKeyRow).order_by(SigningKeyRow.id.desc())


def ensure_key(db: Session) -> SigningKeyRow:
    """The key that signs now, which is made if this database has none."""
    newest = db.scalar(NEWEST_FIRST.limit(1).execution_options(populate_existing=True))
    return newest or _locked_newest(db) or _add(db, 1, f"snoopcheck/{secrets.token_hex(4)}")


def replace_key(db: Session, name: str | None) -> SigningKeyRow:
    old = _locked_newest(db) or ensure_key(db)
    old.private, old.retired_at = None, now()
    return _add(db, old.id + 1, name or old.name)


def receipt(db: Session, study_id: int, number: int) -> str | None:
    """None if the ledger lacks this entry. `verify` must still be able to report that."""
    if (entry := db.get(EntryRow, (study_id, number))) is None:
        return None
    key = ensure_key(db)
    assert key.private is not None
    return receipts.sign(receipt_text(entry.record), key.name, key.private)


def describe(key: SigningKeyRow) -> SigningKey:
    return key.document(SigningKey, key=str(VerifierKey(key.name, key.public)))


def _locked_newest(db: Session) -> SigningKeyRow | None:
    names.reserve(db, "signing", "key")
    return db.scalar(NEWEST_FIRST.limit(1))


def _add(db: Session, number: int, name: str) -> SigningKeyRow:
    private = secrets.token_bytes(32)
    public = VerifierKey.of(name, private).public
    key = SigningKeyRow(id=number, name=name, public=public, private=private)
    db.add(key)
    db.flush()
    return key
