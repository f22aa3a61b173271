"""The admin's page: teams, invitations into them, and the signing key."""

from fastapi import Request, Response
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from snoopcheck.schemas.invitations import Invitation
from snoopcheck.schemas.teams import TeamRequest, TokenRequest
from snoopcheck.server.dashboard.forms import Field, Form
from snoopcheck.server.dashboard.inviting import invited
from snoopcheck.server.dashboard.login import Next
from snoopcheck.server.dashboard.posting import (
    TheRights,
    Typed,
    refusals,
    require_admin,
    require_confirmation,
    unknown_action,
)
from snoopcheck.server.dashboard.rendering import go_to, never_stored, page, page_router
from snoopcheck.server.ledger import signing as signing
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.dependencies import TheDatabase
from snoopcheck.server.platform.http.paging import Offset, PageRequest
from snoopcheck.server.teams import service, sessions, tokens
from snoopcheck.server.teams.tables import TeamRow, TokenRow

router = page_router()

_PAGE_ROWS = 50
_NAME = Field("name", "It stands beside the team's models.", required=True, title="Team name")
_BROWSER = "the admin's browser"


def _page(
    request: Request, database: Database, form: Form, offset: int, new: Invitation | None = None
) -> Response:
    live = select(func.count()).where(TokenRow.team_id == TeamRow.id, TokenRow.revoked_at.is_(None))
    query = select(TeamRow.name, live.scalar_subquery()).order_by(TeamRow.id.desc())
    with database.begin() as db:
        teams = PageRequest(request, offset, _PAGE_ROWS).page(db, query, lambda *row: row)
        keys = [signing.describe(key) for key in db.scalars(signing.NEWEST_FIRST.limit(_PAGE_ROWS))]
    values = {"teams": teams, "keys": keys, "offset": offset, "size": _PAGE_ROWS, "new": new}
    return never_stored(page(request, "teams.html", 200, form=form, **values))


@router.get("/teams")
def teams_page(
    request: Request, rights: TheRights, database: TheDatabase, offset: Offset = 0
) -> Response:
    require_admin(rights)
    return _page(request, database, Form([_NAME]), offset)


@router.post("/teams")
def change_teams(
    request: Request, typed: Typed, rights: TheRights, database: TheDatabase, then: Next
) -> Response:
    require_admin(rights)
    action, form = typed.get("action", ""), Form([_NAME], typed=typed)
    if action == "replace-key":
        require_confirmation(typed)
        with database.begin() as db:
            signing.replace_key(db, None)
        return go_to("/teams#keys")
    if action not in ("create-and-invite", "create-and-work", "invite", "work"):
        raise unknown_action()
    new = None
    with refusals(form, "name"), database.begin() as db:
        name = TeamRequest(**form.values()).name
        if action.startswith("create"):
            service.add(db, name)
        if action.endswith("work"):
            sessions.work_as(db, request.cookies[sessions.COOKIE], _browser_token(db, name))
            return go_to(then)
        new = invited(db, request, None, team=name)
    return _page(request, database, form if form.errors else Form([_NAME]), 0, new)


def _browser_token(db: Session, team: str) -> int:
    """A token that is never shown. It stays in the team's list, as the trace of the admin."""
    earlier = tokens.listed(db, None, team).where(
        TokenRow.label == _BROWSER,
        TokenRow.issuer_id.is_(None),
        TokenRow.revoked_at.is_(None),
        ~TokenRow.read_only,
    )
    found = db.scalar(earlier.limit(1))
    return (found or tokens.issue(db, None, TokenRequest(team=team, label=_BROWSER))).id
