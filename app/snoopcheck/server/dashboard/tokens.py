"""The page where a team, or the admin for any team, manages tokens and invites colleagues."""

from collections.abc import Mapping
from typing import Annotated, Any

from fastapi import Query, Request, Response
from sqlalchemy.orm import Session

from snoopcheck.schemas.invitations import Invitation
from snoopcheck.schemas.teams import NewToken, TeamName, TokenChange, TokenRequest
from snoopcheck.server.dashboard import inviting
from snoopcheck.server.dashboard.forms import Field, Form
from snoopcheck.server.dashboard.posting import (
    TheRights,
    Typed,
    number_in,
    refusals,
    require_confirmation,
    unknown_action,
    writing_token,
)
from snoopcheck.server.dashboard.rendering import go_to, never_stored, page, page_router
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.dependencies import TheDatabase
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.teams import invitations as invitations
from snoopcheck.server.teams import tokens
from snoopcheck.server.teams.sessions import Rights
from snoopcheck.server.teams.tables import InvitationRow, TeamRow, TokenRow

router = page_router()

Whose = Annotated[TeamName | None, Query(alias="team")]
_READ_ONLY = Field(
    "read_only",
    "It reads all that the team reads, and changes nothing: for a dashboard or a wall screen.",
    "checkbox",
    title="Read-only",
)
_LISTED = 2 * tokens.MOST_LIVE


def _bearer(rights: Rights, whose: str | None) -> TokenRow | None:
    """None for the admin, who names the team."""
    return None if rights.is_admin and whose is not None else writing_token(rights)


def _forms(typed: Mapping[str, str]) -> dict[str, Form]:
    """By the action that sends each. Only the one that was sent shows what was typed."""
    label = Field("label", "What it is for, such as a laptop or a weekly job.")
    sent = {typed.get("action"): typed}
    return {
        "create": Form([label, _READ_ONLY], typed=sent.get("create", {})),
        "invite": inviting.invitation_form(sent.get("invite", {}), _READ_ONLY),
    }


def _page(
    request: Request, database: Database, bearer: TokenRow | None, whose: str | None, **shown: Any
) -> Response:
    with database.begin() as db:
        team = db.get_one(TeamRow, tokens.team_id_for(db, bearer, whose))
        live_first = (TokenRow.revoked_at.is_not(None), TokenRow.id.desc())
        rows = tokens.listed(db, bearer, whose).order_by(None).order_by(*live_first).limit(_LISTED)
        listed = [tokens.describe(row, request.state.token) for row in db.scalars(rows)]
        into_team = InvitationRow.study_id.is_(None) & (InvitationRow.team_id == team.id)
        sent = inviting.latest_invitations(db, bearer, into_team)
    shown |= {"whose": team.name, "tokens": listed, "invitations": sent}
    return never_stored(page(request, "tokens.html", **shown))


@router.get("/tokens")
def tokens_page(
    request: Request, rights: TheRights, database: TheDatabase, whose: Whose = None
) -> Response:
    return _page(request, database, _bearer(rights, whose), whose, forms=_forms({}), new=None)


@router.post("/tokens")
def change_tokens(
    request: Request, typed: Typed, rights: TheRights, database: TheDatabase, whose: Whose = None
) -> Response:
    bearer, action, forms = _bearer(rights, whose), typed.get("action", ""), _forms(typed)
    new: NewToken | Invitation | None = None
    if form := forms.get(action):
        with refusals(form, ""), database.begin() as db:
            if action == "invite":
                new = inviting.invited(db, request, bearer, team=whose, **form.values())
            else:
                new = tokens.issue(db, bearer, TokenRequest(team=whose, **form.values()))
    else:
        with database.begin() as db:
            if action != "revoke-invitation":
                require_confirmation(typed)
            new = _change_row(db, bearer, action, number_in(typed))
        if new is None:
            return go_to(f"/tokens?{request.url.query}".rstrip("?"))
    return _page(request, database, bearer, whose, forms=_forms({}) if new else forms, new=new)


def _change_row(db: Session, bearer: TokenRow | None, action: str, number: int) -> NewToken | None:
    if action == "revoke-invitation":
        invitations.revoke(db, bearer, number)
    elif bearer is not None and bearer.id == number:
        raise Conflict("You signed in with this token. Sign in with another one to change it.")
    elif action == "replace":
        return tokens.replace(db, bearer, number, force=False)
    elif action == "revoke":
        tokens.revoke(db, bearer, number, force=False)
    elif action == "make-read-only":
        tokens.change(db, bearer, number, TokenChange(read_only=True), force=False)
    else:
        raise unknown_action()
    return None
