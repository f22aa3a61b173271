"""Issuing, changing and revoking tokens. `bearer` is the caller's token, or None for the admin."""

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError
from snoopcheck.schemas.teams import NewToken, Token, TokenChange, TokenRequest
from snoopcheck.server.platform.database import now
from snoopcheck.server.platform.http.problems import Conflict, Forbidden, not_found
from snoopcheck.server.teams import callers, service, sessions
from snoopcheck.server.teams.tables import TeamRow, TokenRow

MOST_LIVE = 100
_LIVE = TokenRow.revoked_at.is_(None)


def describe(token: TokenRow, bearer: TokenRow | None) -> Token:
    current = bearer is not None and token.id == bearer.id
    return token.document(Token, team=token.team.name, issued_by=token.issuer_id, current=current)


def listed(db: Session, bearer: TokenRow | None, team: str | None) -> Select[TokenRow]:
    """The query for a team's tokens, revoked ones included, so that none is hidden from it."""
    query = select(TokenRow).order_by(TokenRow.id)
    if bearer is None and team is None:
        return query
    return query.where(TokenRow.team_id == team_id_for(db, bearer, team))


def issue(db: Session, bearer: TokenRow | None, request: TokenRequest) -> NewToken:
    team_id = team_id_for(db, bearer, request.team)
    _lock(db, bearer, team_id)
    live = select(func.count()).where(TokenRow.team_id == team_id, _LIVE)
    if db.execute(live).scalar_one() >= MOST_LIVE:
        raise Conflict(f"A team holds at most {MOST_LIVE} tokens. Revoke one first.")
    return _add(db, bearer, team_id, request.label, request.read_only)


def change(
    db: Session, bearer: TokenRow | None, token_id: int, wanted: TokenChange, force: bool
) -> Token:
    token = _locked_live(db, bearer, token_id)
    if wanted.read_only is False and token.read_only:
        # Otherwise whoever was given a read-only token would gain the right to write.
        raise InputError("read_only: A read-only token stays so. Create a new one to write with.")
    if wanted.read_only:
        _check_not_own_token(bearer, token, force)
        token.read_only = True
    if wanted.label is not None:
        token.label = wanted.label
    return describe(token, bearer)


def replace(db: Session, bearer: TokenRow | None, token_id: int, force: bool) -> NewToken:
    token = _locked_live(db, bearer, token_id)
    # The new token's secret is shown once, so a lost answer would lock the team out.
    _check_not_own_token(bearer, token, force)
    _end(db, token)
    return _add(db, bearer, token.team_id, token.label, token.read_only)


def revoke(db: Session, bearer: TokenRow | None, token_id: int, force: bool) -> Token:
    token = _locked(db, bearer, token_id)
    if token.revoked_at is None:
        _check_not_own_token(bearer, token, force)
        _end(db, token)
    return describe(token, bearer)


def team_id_for(db: Session, bearer: TokenRow | None, team: str | None) -> int:
    if bearer is not None:
        if team not in (None, bearer.team.name):
            raise Forbidden("Only the admin token manages another team's tokens.")
        return bearer.team_id
    if team is None:
        raise InputError("team: The admin must say whose token this is.")
    if (found := db.scalar(select(TeamRow.id).where(TeamRow.name == team))) is None:
        raise not_found(f"team {team!r}")
    return found


def _lock(db: Session, bearer: TokenRow | None, team_id: int) -> None:
    """Let a team's tokens change one at a time, and check the caller's token again.

    Otherwise two tokens could revoke each other, or a stolen token could create a new one while it
    is being revoked.
    """
    db.execute(select(TeamRow.id).where(TeamRow.id == team_id).with_for_update(key_share=True))
    if bearer is not None:
        fresh = db.get_one(TokenRow, bearer.id, populate_existing=True)
        if fresh.revoked_at is not None:
            raise callers.unknown_token()
        callers.check_writes(fresh)


def _locked(db: Session, bearer: TokenRow | None, token_id: int) -> TokenRow:
    token = db.scalar(listed(db, bearer, None).where(TokenRow.id == token_id))
    if token is None:
        raise not_found(f"token {token_id}")
    _lock(db, bearer, token.team_id)
    db.refresh(token)
    return token


def _locked_live(db: Session, bearer: TokenRow | None, token_id: int) -> TokenRow:
    token = _locked(db, bearer, token_id)
    if token.revoked_at is not None:
        raise Conflict(f"Token {token_id} has been revoked.")
    return token


def _check_not_own_token(bearer: TokenRow | None, token: TokenRow, force: bool) -> None:
    """Refuse, unless forced, to disable the caller's own token: the team may have no other."""
    if bearer is not None and token.id == bearer.id and not force:
        raise Conflict(
            "This is the token that you are calling with, so your team could be left with none "
            "that writes, and only the admin could issue another. Call with another of its tokens, "
            "or insist with force=true (--force)."
        )


def _add(
    db: Session, bearer: TokenRow | None, team_id: int, label: str, read_only: bool
) -> NewToken:
    secret = service.new_token()
    token = TokenRow(team_id=team_id, label=label, read_only=read_only)
    token.digest, token.issuer_id = service.digest_of(secret), bearer.id if bearer else None
    db.add(token)
    db.flush()
    return NewToken(**dict(describe(token, bearer)), token=secret)


def _end(db: Session, token: TokenRow) -> None:
    token.digest, token.revoked_at = None, now()
    sessions.end_for_token(db, token.id)
