import hashlib
import secrets

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from snoopcheck.schemas.teams import NewTeam
from snoopcheck.server.platform.database import settings_of
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.teams.tables import AdminTokenRow, TeamRow, TokenRow


def new_token() -> str:
    """A random token.

    Its prefix lets secret scanners find it, and keeps it from starting with "-".
    """
    return f"snoop_{secrets.token_urlsafe(32)}"


def digest_of(token: str) -> str:
    # A token has 256 random bits, so a slow password hash would add nothing.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def add(db: Session, name: str) -> int:
    """A team that has no token yet."""
    team = insert(TeamRow).values(name=name).on_conflict_do_nothing()
    team_id: int | None = db.scalar(team.returning(TeamRow.id))
    if team_id is None:
        raise Conflict(f"A team named {name!r} already exists.")
    return team_id


def create(db: Session, name: str) -> NewTeam:
    token = new_token()
    db.add(TokenRow(team_id=add(db, name), digest=digest_of(token)))
    return NewTeam(name=name, token=token)


def live_token(db: Session, token: str) -> TokenRow | None:
    return db.scalar(select(TokenRow).where(TokenRow.digest == digest_of(token)))


def admin_digest(db: Session) -> str | None:
    chosen = settings_of(db).admin_token
    return digest_of(chosen) if chosen else db.scalar(select(AdminTokenRow.digest))


def is_admin(db: Session, token: str) -> bool:
    expected = admin_digest(db)
    return expected is not None and secrets.compare_digest(expected, digest_of(token))


def first_admin_token(db: Session) -> str | None:
    """A new admin token, unless this database has one already."""
    token = new_token()
    first = insert(AdminTokenRow).values(id=1, digest=digest_of(token)).on_conflict_do_nothing()
    return token if db.scalar(first.returning(AdminTokenRow.id)) else None
