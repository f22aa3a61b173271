"""Browsers that have signed in. A cookie holds a session's own secret, and never the token."""

import secrets
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session, joinedload

from snoopcheck.server.platform.database import now
from snoopcheck.server.teams.service import admin_digest, digest_of, is_admin, live_token
from snoopcheck.server.teams.tables import SessionRow, TeamRow, TokenRow

COOKIE = "snoopcheck_session"
LIFETIME = timedelta(days=7)
ADMIN_LIFETIME = timedelta(hours=12)


@dataclass(frozen=True)
class Rights:
    """A session has those of a team's token, those of the admin, both or neither."""

    token: TokenRow | None = None
    is_admin: bool = False


def begin(db: Session, token: str) -> str | None:
    """A new session's secret, if this is a team's token or the admin's."""
    secret = secrets.token_urlsafe(32)
    session = SessionRow(digest=digest_of(secret))
    if found := live_token(db, token):
        session.token_id, session.expires_at = found.id, now() + LIFETIME
    elif is_admin(db, token):
        session.admin_digest, session.expires_at = digest_of(token), now() + ADMIN_LIFETIME
    else:
        return None
    db.execute(delete(SessionRow).where(SessionRow.expires_at < now()))
    db.add(session)
    return secret


def rights_of(db: Session, secret: str) -> Rights:
    live = (SessionRow.digest == digest_of(secret)) & (SessionRow.expires_at > now())
    held = (TokenRow.id == SessionRow.token_id) & TokenRow.revoked_at.is_(None)
    query = select(SessionRow.admin_digest, TokenRow).outerjoin(TokenRow, held).where(live)
    # The team's usual inner join would drop the row of an admin who has chosen no team.
    query = query.options(joinedload(TokenRow.team, innerjoin=False))
    if (found := db.execute(query).one_or_none()) is None:
        return Rights()
    digest, token = found
    return Rights(token, digest is not None and digest == admin_digest(db))


def work_as(db: Session, secret: str, token_id: int) -> None:
    """Give the admin's session a team's rights too."""
    session = update(SessionRow).where(SessionRow.digest == digest_of(secret))
    db.execute(session.values(token_id=token_id))


def end_for_token(db: Session, token_id: int) -> None:
    """An admin who was working as the token's team stays signed in, as the admin alone."""
    holding = SessionRow.token_id == token_id
    db.execute(delete(SessionRow).where(holding, SessionRow.admin_digest.is_(None)))
    db.execute(update(SessionRow).where(holding).values(token_id=None))


def end(db: Session, secret: str) -> None:
    db.execute(delete(SessionRow).where(SessionRow.digest == digest_of(secret)))


def form_key(secret: str, team: TeamRow | None = None) -> str:
    """What one page's forms carry: a mark of the session, one of this page, and its team."""
    return f"{form_mark(secret)}{secrets.token_hex(16)}{team.id if team else ''}"


def read_form_key(key: str) -> tuple[str, str]:
    """The session's mark, and the team's id if the page had a team."""
    return key[:64], key[96:]


def form_mark(secret: str) -> str:
    """Shows that a form came from one of this session's own pages."""
    return digest_of(f"form {secret}")
