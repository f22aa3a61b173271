"""Teams, their tokens, and invitations."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request
from sqlalchemy import select

from snoopcheck.documents import Page
from snoopcheck.schemas.invitations import (
    AcceptanceRequest,
    AcceptedInvitation,
    Invitation,
    InvitationRequest,
    NewInvitation,
)
from snoopcheck.schemas.teams import (
    Identity,
    NewTeam,
    NewToken,
    Team,
    TeamName,
    TeamRequest,
    Token,
    TokenChange,
    TokenRequest,
)
from snoopcheck.server.platform.http.requests import Paging, TheDatabase
from snoopcheck.server.teams import callers, invitations, service, tokens
from snoopcheck.server.teams.callers import Bearer, Caller, Credentials, OnlyOnce, admin_only
from snoopcheck.server.teams.service import live_token
from snoopcheck.server.teams.tables import TeamRow

router = APIRouter(tags=["teams"])

RowId = Annotated[int, Path(alias="id", ge=0, le=2**53)]
_Whose = Annotated[TeamName | None, Query(description="For the admin: only this team's.")]
Force = Annotated[bool, Query(description="Do it even to the token that this request carries.")]


@router.post("/teams", status_code=201, dependencies=[Depends(admin_only)])
def create_team(request: TeamRequest, once: OnlyOnce) -> NewTeam:
    """Create a team, with the admin token. The team's own token is shown this once."""
    return once.answer(NewTeam, lambda db: service.create(db, request.name))


@router.get("/teams", dependencies=[Depends(admin_only)])
def list_teams(paging: Paging, database: TheDatabase) -> Page[Team]:
    """Every team, for the admin."""
    with database.begin() as db:
        names = select(TeamRow.name).order_by(TeamRow.id)
        return paging.page(db, names, lambda name: Team(name=name))


@router.get("/whoami")
async def whoami(team: Caller, request: Request) -> Identity:
    """The team that holds the token, and whether the token may write."""
    token = request.state.token
    return Identity(name=team.name, token_id=token.id, read_only=token.read_only)


@router.get("/tokens")
def list_tokens(
    bearer: Bearer, paging: Paging, database: TheDatabase, team: _Whose = None
) -> Page[Token]:
    """The team's tokens, revoked ones included, without their secrets. The admin gets all."""
    with database.begin() as db:
        query = tokens.listed(db, bearer, team)
        return paging.page(db, query, lambda token: tokens.describe(token, bearer))


@router.post("/tokens", status_code=201)
def create_token(request: TokenRequest, bearer: Bearer, once: OnlyOnce) -> NewToken:
    """Another token for the caller's team or, as the admin, for any. It is shown this once."""
    return once.answer(NewToken, lambda db: tokens.issue(db, bearer, request))


@router.patch("/tokens/{id}")
def change_token(
    token_id: RowId,
    change: TokenChange,
    bearer: Bearer,
    database: TheDatabase,
    force: Force = False,
) -> Token:
    """Change a token's label, or make it read-only for good."""
    with database.begin() as db:
        return tokens.change(db, bearer, token_id, change, force)


@router.post("/tokens/{id}/replacement", status_code=201)
def replace_token(
    token_id: RowId, bearer: Bearer, once: OnlyOnce, force: Force = False
) -> NewToken:
    """Revoke a token, and get one with the same label and rights."""
    return once.answer(NewToken, lambda db: tokens.replace(db, bearer, token_id, force))


@router.delete("/tokens/{id}")
def revoke_token(
    token_id: RowId, bearer: Bearer, database: TheDatabase, force: Force = False
) -> Token:
    """End a token, and every browser session that began with it."""
    with database.begin() as db:
        return tokens.revoke(db, bearer, token_id, force)


@router.get("/invitations")
def list_invitations(bearer: Bearer, paging: Paging, database: TheDatabase) -> Page[Invitation]:
    """Those into the caller's team and its studies, newest first. The admin gets every team's."""
    with database.begin() as db:
        return paging.page(db, invitations.listed(bearer), partial(invitations.describe, db))


@router.post("/invitations", status_code=201)
def create_invitation(
    asked: InvitationRequest, bearer: Bearer, once: OnlyOnce, request: Request
) -> NewInvitation:
    """A link that works once, and is shown this once."""
    new = once.answer(NewInvitation, lambda db: invitations.create(db, bearer, asked))
    return invitations.with_link(new, request.base_url)


@router.delete("/invitations/{id}")
def revoke_invitation(invitation_id: RowId, bearer: Bearer, database: TheDatabase) -> Invitation:
    """Stop a link from working."""
    with database.begin() as db:
        return invitations.describe(db, invitations.revoke(db, bearer, invitation_id))


@router.post("/invitations/acceptance")
def accept_invitation(
    asked: AcceptanceRequest, given: Credentials, database: TheDatabase
) -> AcceptedInvitation:
    """Join a team, with no token. Or join a study, with the token of the team that joins."""
    with database.begin() as db:
        # Whoever joins a team may still carry a token that was revoked, so it is not looked at.
        token = None
        if invitations.opened(db, asked.invitation).study_id is not None and given:
            if (token := live_token(db, given.credentials)) is None:
                raise callers.unknown_token()
            callers.check_writes(token)
        return invitations.accept(db, asked.invitation, token.team if token else None)
