"""Who may see a study and send it what, whether it is open, and the locks on its row."""

from datetime import UTC, datetime, timedelta
from http import HTTPStatus

from sqlalchemy import Select, delete, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError, ServiceError
from snoopcheck.formats.ledger import Ending
from snoopcheck.schemas.studies import Member, MemberRequest
from snoopcheck.server.platform.database import names, now
from snoopcheck.server.platform.http.problems import Conflict, Forbidden, not_found
from snoopcheck.server.platform.queue import jobs
from snoopcheck.server.studies.tables import MemberRow, StudyRow
from snoopcheck.server.teams.tables import TeamRow

_SOON = timedelta(seconds=0.3)


class Deleted(ServiceError):
    """A study was deleted after it had been read."""

    def __init__(self) -> None:
        super().__init__("The study has just been deleted by its owner.", HTTPStatus.NOT_FOUND)


def visible_to(team: TeamRow | None) -> Select[StudyRow]:
    allowed = StudyRow.visibility == "public"
    if team is not None:
        joined = select(MemberRow.study_id).where(MemberRow.team_id == team.id)
        allowed |= (StudyRow.owner_id == team.id) | StudyRow.id.in_(joined)
    return select(StudyRow).where(allowed)


def readable(db: Session, team: TeamRow | None, name: str) -> StudyRow:
    query = visible_to(team).where(StudyRow.name == name)
    if not names.is_name(name) or (study := db.scalar(query)) is None:
        raise not_found(f"study {name!r}")
    return study


def owns(team: TeamRow | None, study: StudyRow) -> bool:
    return team is not None and team.id == study.owner_id


def require_owner(team: TeamRow, study: StudyRow, deed: str) -> None:
    if not owns(team, study):
        raise Forbidden(f"Only a study's owner {deed}.")


def may_contribute(db: Session, team: TeamRow | None, study: StudyRow) -> bool:
    """Whether a team's role lets it contribute. In a public study any team may, except a reader."""
    if team is None or owns(team, study):
        return team is not None
    member = (MemberRow.study_id == study.id) & (MemberRow.team_id == team.id)
    role = db.scalar(select(MemberRow.role).where(member))
    return role == "contributor" if role else study.visibility == "public"


def members_of(study: StudyRow) -> Select[str, str]:
    """Each added team's name and role."""
    members = select(TeamRow.name, MemberRow.role).join(MemberRow)
    return members.where(MemberRow.study_id == study.id)


def add_member(db: Session, caller: TeamRow, study: StudyRow, request: MemberRequest) -> Member:
    require_owner(caller, study, "adds teams to it")
    hold_design(db, study)
    team = db.scalar(select(TeamRow).where(TeamRow.name == request.team))
    if team is None:
        raise InputError(
            f"There is no team named {request.team!r}. The service's admin creates teams."
        )
    if owns(team, study):
        if request.role is not None:
            raise InputError(f"The team {team.name!r} owns the study, and has no other role.")
        return Member(team=team.name, role="owner")
    row = insert(MemberRow).values(
        study_id=study.id, team_id=team.id, role=request.role or "contributor"
    )
    row = row.on_conflict_do_update(
        index_elements=["study_id", "team_id"], set_={"role": request.role or MemberRow.role}
    )
    return Member(team=team.name, role=db.execute(row.returning(MemberRow.role)).scalar_one())


def remove_member(db: Session, caller: TeamRow, study: StudyRow, name: str) -> None:
    """Take a team's role away. Its contributions stay, since its models have been tried."""
    require_owner(caller, study, "removes teams from it")
    named = select(TeamRow.id).where(TeamRow.name == name)
    member = delete(MemberRow).where(MemberRow.study_id == study.id, MemberRow.team_id.in_(named))
    if not name.isprintable() or db.scalar(member.returning(MemberRow.team_id)) is None:
        raise not_found(f"member {name!r} of this study")


def locked(db: Session, study_id: int) -> StudyRow:
    """The study as it is now, which nobody else changes until this transaction ends."""
    # The weaker lock, because each arrival already holds a share of this row for its foreign key.
    lock = {"key_share": True, "of": StudyRow}
    study = db.get(StudyRow, study_id, with_for_update=lock, populate_existing=True)
    if study is None:
        raise Deleted
    return study


def hold_design(db: Session, study: StudyRow, *, alone: bool = False) -> None:
    """Keep the study from being redesigned or deleted until this transaction ends.

    Refuses if either has happened since `study` was read. Whoever is about to redesign or delete
    it holds it `alone`, and so waits for every transaction that is adding a row to the study.
    """
    query = select(StudyRow.revision).where(StudyRow.id == study.id)
    revision = db.scalar(query.with_for_update(read=not alone, key_share=not alone))
    if revision is None:
        raise Deleted
    if revision != study.revision:
        raise Conflict(
            f"The design of {study.name!r} was changed while this request was under way, so "
            "nothing was stored. Look at the study again, and then repeat the request."
        )


class Refusal(ServiceError, InputError):
    """A refusal by the study's terms. It is an HTTP error in a route, and a failure in a worker."""


def ending_of(study: StudyRow) -> Ending | None:
    """Why the study has ended, or None. A deadline applies at once, even before it is recorded."""
    overdue = study.deadline is not None and now() >= study.deadline
    return study.ending or ("deadline" if overdue else None)


def require_open(study: StudyRow, otherwise: str = "takes no more contributions") -> None:
    if ending := ending_of(study):
        cause = {
            "owner": "its owner closed it",
            "deadline": f"its deadline was {spelled(study.deadline)}",
            "holdout": "its seal was lifted",
        }[ending]
        raise Refusal(
            f"The study {study.name!r} is closed, and {otherwise}: {cause}.", HTTPStatus.CONFLICT
        )


def check_quota(study: StudyRow, what: str, total: int) -> None:
    """Refuse to let a team have this many of what a quota counts."""
    most = (study.quota or {}).get(what)
    if most is not None and total > most:
        raise Refusal(
            f"This would bring your team's {what.replace('_', ' ')} in {study.name!r} to "
            f"{total:,}, and its quota is {most:,}. The study's owner can raise it.",
            HTTPStatus.TOO_MANY_REQUESTS,
        )


def set_deadline(db: Session, study: StudyRow, deadline: datetime | None) -> None:
    if deadline is not None:
        if deadline <= now():
            raise InputError(f"deadline: {spelled(deadline)} has passed already.")
        settle_later(db, study, deadline)
    study.deadline = deadline


def settle_later(db: Session, study: StudyRow, moment: datetime | None = None) -> None:
    """Have a worker take the study's next step toward closing."""
    soon = now() + _SOON
    arguments = {"study_id": study.id}
    jobs.enqueue(db, "settle_study", arguments, priority=50, schedule_at=max(moment or soon, soon))


def spelled(moment: datetime | None) -> str | None:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z") if moment else None
