"""Making, listing and accepting invitations. `bearer` is the caller's token, or None for the admin.

Only the admin creates teams, since quotas count by team. So no invitation creates one.
"""

import secrets
from datetime import timedelta
from http import HTTPStatus
from typing import Literal

from sqlalchemy import ColumnElement, Select, func, select
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError, ServiceError
from snoopcheck.schemas.invitations import (
    AcceptedInvitation,
    Invitation,
    InvitationRequest,
    NewInvitation,
)
from snoopcheck.schemas.studies import MemberRequest
from snoopcheck.schemas.teams import TokenRequest
from snoopcheck.server.platform.database import now
from snoopcheck.server.platform.http.problems import Conflict, Forbidden, not_found
from snoopcheck.server.studies import access
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams import tokens
from snoopcheck.server.teams.service import admin_digest, digest_of
from snoopcheck.server.teams.tables import InvitationRow, TeamRow, TokenRow

MOST_OPEN = 1000
_UNUSED = ~InvitationRow.accepted & ~InvitationRow.revoked
_SPENT = {
    "accepted": "has been used, and a link works only once",
    "revoked": "was withdrawn",
    "expired": "has expired",
}


def create(db: Session, bearer: TokenRow | None, request: InvitationRequest) -> NewInvitation:
    secret = f"invite_{secrets.token_urlsafe(32)}"
    invitation = InvitationRow(
        digest=digest_of(secret),
        label=request.label,
        read_only=request.read_only,
        issuer_id=bearer.id if bearer else None,
        admin_digest=None if bearer else admin_digest(db),
        expires_at=now() + timedelta(days=request.days),
    )
    alike: ColumnElement[bool]
    if request.study is None:
        if request.role is not None:
            raise InputError("role: A role belongs to a study. Name the study too.")
        invitation.team_id = tokens.team_id_for(db, bearer, request.team)
        alike = (InvitationRow.team_id == invitation.team_id) & InvitationRow.study_id.is_(None)
    else:
        invitation.study_id = _own_study(db, bearer, request).id
        invitation.role = request.role or "contributor"
        alike = InvitationRow.study_id == invitation.study_id
    waiting = select(func.count()).where(alike, _UNUSED, InvitationRow.expires_at > now())
    if db.execute(waiting).scalar_one() >= MOST_OPEN:
        raise Conflict(f"At most {MOST_OPEN:,} invitations are open at once. Revoke some first.")
    db.add(invitation)
    db.flush()
    return NewInvitation(**dict(describe(db, invitation)), token=secret)


def _own_study(db: Session, bearer: TokenRow | None, request: InvitationRequest) -> StudyRow:
    assert request.study is not None
    if request.team is not None or request.read_only:
        raise InputError(
            "An invitation is into a team or into a study. With a study, give only the role."
        )
    if bearer is None:
        raise Forbidden("Only a study's owner invites teams to it.")
    study = access.readable(db, bearer.team, request.study)
    access.require_owner(bearer.team, study, "invites teams to it")
    access.hold_design(db, study)
    return study


def with_link(new: NewInvitation, base_url: object) -> NewInvitation:
    link = new.token and f"{str(base_url).rstrip('/')}/invitations/{new.token}"
    return new.model_copy(update={"link": link})


def listed(bearer: TokenRow | None) -> Select[InvitationRow]:
    """Those into the caller's team and its studies. The admin gets those into any team."""
    into_team = InvitationRow.study_id.is_(None)
    query = select(InvitationRow).order_by(InvitationRow.id.desc())
    if bearer is None:
        return query.where(into_team)
    owned = select(StudyRow.id).where(StudyRow.owner_id == bearer.team_id)
    return query.where(
        (into_team & (InvitationRow.team_id == bearer.team_id)) | InvitationRow.study_id.in_(owned)
    )


def revoke(db: Session, bearer: TokenRow | None, invitation_id: int) -> InvitationRow:
    query = listed(bearer).where(InvitationRow.id == invitation_id)
    if (invitation := db.scalar(query.with_for_update())) is None:
        raise not_found(f"invitation {invitation_id}")
    if invitation.accepted:
        remedy = "Remove the team from the study" if invitation.study_id else "Revoke its token"
        raise Conflict(f"Invitation {invitation_id} has been accepted. {remedy} instead.")
    invitation.revoked = True
    return invitation


def opened(db: Session, link: str, *, locked: bool = False) -> InvitationRow:
    """The invitation behind a link or its secret, if it can still be accepted."""
    secret = link.strip().rstrip("/").rpartition("/")[2]
    query = select(InvitationRow).where(InvitationRow.digest == digest_of(secret))
    if locked:
        query = query.with_for_update().execution_options(populate_existing=True)
    invitation = db.scalar(query)
    if invitation is None:
        raise ServiceError(
            "There is no such invitation. Check that the link was copied whole.",
            HTTPStatus.NOT_FOUND,
        )
    if cause := _SPENT.get(_state(db, invitation)):
        raise ServiceError(f"This invitation {cause}. Ask its sender for another.", HTTPStatus.GONE)
    return invitation


def accept(db: Session, link: str, team: TeamRow | None) -> AcceptedInvitation:
    """`team` is the caller's, which only an invitation into a study needs."""
    invitation, token = opened(db, link, locked=True), None
    if (study := study_of(db, invitation)) is None:
        assert invitation.team is not None
        wanted = TokenRequest(
            team=invitation.team.name,
            label=invitation.label or f"invitation {invitation.id}",
            read_only=invitation.read_only,
        )
        token = tokens.issue(db, invitation.issuer, wanted).token
    elif team is None:
        raise ServiceError(
            "This invitation is for a team to join a study, so accept it with your team's token. "
            "If you have no team, ask the service's admin for one.",
            HTTPStatus.UNAUTHORIZED,
        )
    else:
        member = MemberRequest(team=team.name, role=invitation.role)
        access.add_member(db, study.owner, study, member)
        invitation.team = db.get_one(TeamRow, team.id)
    invitation.accepted = True
    return AcceptedInvitation(**dict(describe(db, invitation)), token=token)


def study_of(db: Session, invitation: InvitationRow) -> StudyRow | None:
    return db.get(StudyRow, invitation.study_id) if invitation.study_id else None


def describe(db: Session, invitation: InvitationRow) -> Invitation:
    team = invitation.team.name if invitation.team else None
    name = study.name if (study := study_of(db, invitation)) else None
    return invitation.document(Invitation, team=team, study=name, state=_state(db, invitation))


def _state(
    db: Session, invitation: InvitationRow
) -> Literal["open", "accepted", "revoked", "expired"]:
    if invitation.accepted:
        return "accepted"
    if (issuer := invitation.issuer) is None:
        issuer_ended = invitation.admin_digest != admin_digest(db)
    else:
        issuer_ended = issuer.revoked_at is not None or issuer.read_only
    if invitation.revoked or issuer_ended:
        return "revoked"
    return "expired" if invitation.expires_at <= now() else "open"
