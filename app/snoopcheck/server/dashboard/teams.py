"""The pages that manage teams, their tokens and invitations, and where one is accepted."""

from collections.abc import Mapping
from typing import Annotated, Any

import fastapi
from fastapi import Depends, Query, Request, Response
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from snoopcheck.schemas.invitations import DEFAULT_DAYS, MOST_DAYS, Invitation, InvitationRequest
from snoopcheck.schemas.teams import NewToken, TeamName, TeamRequest, TokenChange, TokenRequest
from snoopcheck.server.dashboard.forms import Field, Form
from snoopcheck.server.dashboard.login import Next, set_session
from snoopcheck.server.dashboard.posting import (
    SignedIn,
    TheRights,
    Typed,
    from_our_pages,
    number_in,
    only_once,
    refusals,
    require_admin,
    require_confirmation,
    unknown_action,
    writing_token,
)
from snoopcheck.server.dashboard.rendering import go_to, never_stored, page, page_router
from snoopcheck.server.ledger import signing
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.platform.http.requests import Offset, PageRequest, TheDatabase
from snoopcheck.server.teams import invitations, service, sessions, tokens
from snoopcheck.server.teams.callers import Reader
from snoopcheck.server.teams.sessions import Rights
from snoopcheck.server.teams.tables import InvitationRow, TeamRow, TokenRow

router = page_router()

_PAGE_ROWS = 50
_LABEL = Field(
    "label", "A name, so that you can tell your invitations apart.", title="Who it is for"
)
_DAYS = Field(
    "days",
    f"At most {MOST_DAYS}.",
    default=str(DEFAULT_DAYS),
    types=frozenset({"number"}),
    title="Days until the link expires",
)
_READ_ONLY = Field(
    "read_only",
    "It reads all that the team reads, and changes nothing: for a dashboard or a wall screen.",
    "checkbox",
    title="Read-only",
)
_NAME = Field("name", "It stands beside the team's models.", required=True, title="Team name")
_BROWSER = "the admin's browser"
Whose = Annotated[TeamName | None, Query(alias="team")]


def invitation_form(typed: Mapping[str, str], *more: Field) -> Form:
    return Form([_LABEL, *more, _DAYS], typed=typed, key="invitation-")


def invited(db: Session, request: Request, bearer: TokenRow | None, **fields: Any) -> Invitation:
    new = invitations.create(db, bearer, InvitationRequest(**fields))
    return invitations.with_link(new, request.base_url)


def latest_invitations(
    db: Session, bearer: TokenRow | None, which: ColumnElement[bool]
) -> list[Invitation]:
    rows = db.scalars(invitations.listed(bearer).where(which).limit(_PAGE_ROWS))
    return [invitations.describe(db, row) for row in rows.all()]


@router.get("/invitations/{secret}")
def invitation_page(secret: str, request: Request, _: Reader, database: TheDatabase) -> Response:
    """Opening a link does not use it up, since mail programs open links to scan them."""
    with database.begin() as db:
        row = invitations.opened(db, secret)
        invitation, study = invitations.describe(db, row), invitations.study_of(db, row)
    shown = page(request, "invitation.html", secret=secret, invitation=invitation, study=study)
    return never_stored(shown)


@router.post("/invitations/{secret}", dependencies=[Depends(from_our_pages)])
def join_team(
    secret: str,
    request: Request,
    database: TheDatabase,
    form_key: Annotated[str, fastapi.Form()] = "",
) -> Response:
    if form_key:
        only_once(request, database, ascii(form_key))
    with database.begin() as db:
        accepted = invitations.accept(db, secret, None)
        session = sessions.begin(db, accepted.token or "")
        assert session is not None
        token = sessions.rights_of(db, session).token
        assert token is not None
    # This page already belongs to the new session.
    request.state.team, request.state.token = token.team, token
    request.cookies[sessions.COOKIE] = session
    joined = page(request, "joined.html", token=accepted.token)
    return set_session(never_stored(joined), request, session)


@router.post("/invitations/{secret}/join")
def join_study(secret: str, _: Typed, team: SignedIn, database: TheDatabase) -> Response:
    with database.begin() as db:
        if invitations.opened(db, secret).study_id is None:
            return go_to(f"/invitations/{secret}")
        return go_to(f"/studies/{invitations.accept(db, secret, team).study}")


def _bearer(rights: Rights, whose: str | None) -> TokenRow | None:
    """None for the admin, who names the team."""
    return None if rights.is_admin and whose is not None else writing_token(rights)


def _forms(typed: Mapping[str, str]) -> dict[str, Form]:
    """By the action that sends each. Only the one that was sent shows what was typed."""
    label = Field("label", "What it is for, such as a laptop or a weekly job.")
    sent = {typed.get("action"): typed}
    return {
        "create": Form([label, _READ_ONLY], typed=sent.get("create", {})),
        "invite": invitation_form(sent.get("invite", {}), _READ_ONLY),
    }


def _page(
    request: Request, database: Database, bearer: TokenRow | None, whose: str | None, **shown: Any
) -> Response:
    with database.begin() as db:
        team = db.get_one(TeamRow, tokens.team_id_for(db, bearer, whose))
        live_first = (TokenRow.revoked_at.is_not(None), TokenRow.id.desc())
        every = tokens.listed(db, bearer, whose).order_by(None)
        rows = every.order_by(*live_first).limit(2 * tokens.MOST_LIVE)
        listed = [tokens.describe(row, request.state.token) for row in db.scalars(rows)]
        into_team = InvitationRow.study_id.is_(None) & (InvitationRow.team_id == team.id)
        sent = latest_invitations(db, bearer, into_team)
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
                new = invited(db, request, bearer, team=whose, **form.values())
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


def _teams_page(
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
    return _teams_page(request, database, Form([_NAME]), offset)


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
    return _teams_page(request, database, form if form.errors else Form([_NAME]), 0, new)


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
