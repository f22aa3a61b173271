"""The form that makes an invitation, and the page where one is accepted."""

from collections.abc import Mapping
from typing import Annotated, Any

import fastapi
from fastapi import Depends, Request, Response
from sqlalchemy import ColumnElement
from sqlalchemy.orm import Session

from snoopcheck.schemas.invitations import DEFAULT_DAYS, MOST_DAYS, Invitation, InvitationRequest
from snoopcheck.server.dashboard.forms import Field, Form
from snoopcheck.server.dashboard.login import set_session
from snoopcheck.server.dashboard.once import only_once
from snoopcheck.server.dashboard.posting import SignedIn, Typed, from_our_pages
from snoopcheck.server.dashboard.rendering import go_to, never_stored, page, page_router
from snoopcheck.server.platform.http.dependencies import TheDatabase
from snoopcheck.server.teams import invitations as service
from snoopcheck.server.teams import sessions
from snoopcheck.server.teams.callers import Reader
from snoopcheck.server.teams.tables import TokenRow

router = page_router()

_LISTED = 50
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


def invitation_form(typed: Mapping[str, str], *more: Field) -> Form:
    return Form([_LABEL, *more, _DAYS], typed=typed, key="invitation-")


def invited(db: Session, request: Request, bearer: TokenRow | None, **fields: Any) -> Invitation:
    new = service.create(db, bearer, InvitationRequest(**fields))
    return service.with_link(new, request.base_url)


def latest_invitations(
    db: Session, bearer: TokenRow | None, which: ColumnElement[bool]
) -> list[Invitation]:
    rows = db.scalars(service.listed(bearer).where(which).limit(_LISTED))
    return [service.describe(db, row) for row in rows.all()]


@router.get("/invitations/{secret}")
def invitation_page(secret: str, request: Request, _: Reader, database: TheDatabase) -> Response:
    """Opening a link does not use it up, since mail programs open links to scan them."""
    with database.begin() as db:
        row = service.opened(db, secret)
        invitation, study = service.describe(db, row), service.study_of(db, row)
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
        accepted = service.accept(db, secret, None)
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
        if service.opened(db, secret).study_id is None:
            return go_to(f"/invitations/{secret}")
        return go_to(f"/studies/{service.accept(db, secret, team).study}")
