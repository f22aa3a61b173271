"""Browsers that have signed in. A cookie holds a session's own secret, and never the token."""

import secrets
from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from snoopcheck.server.database import now
from snoopcheck.server.teams.service import digest_of, live_token
from snoopcheck.server.teams.tables import SessionRow, TokenRow

COOKIE = "snoopcheck_session"
LIFETIME = timedelta(days=7)


def begin(db: Session, token: str) -> str | None:
    """A new session's secret, if this is a team's token."""
    found = live_token(db, token)
    if found is None:
        return None
    db.execute(delete(SessionRow).where(SessionRow.expires_at < now()))
    secret = secrets.token_urlsafe(32)
    db.add(SessionRow(digest=digest_of(secret), token_id=found.id, expires_at=now() + LIFETIME))
    return secret


def token_of(db: Session, secret: str) -> TokenRow | None:
    """The token that a session began with, whose rights it has."""
    live = (SessionRow.digest == digest_of(secret)) & (SessionRow.expires_at > now())
    return db.scalar(select(TokenRow).join(SessionRow).where(live, TokenRow.revoked_at.is_(None)))


def end(db: Session, secret: str) -> None:
    db.execute(delete(SessionRow).where(SessionRow.digest == digest_of(secret)))


def form_key(secret: str) -> str:
    """What this session's forms carry to show that they came from our own pages."""
    return digest_of(f"form {secret}")
