"""The owner's page of a study: its texts, teams, terms and exclusions, and its end."""

from collections.abc import Mapping
from dataclasses import replace

from fastapi import Request, Response
from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.documents import input_errors
from snoopcheck.schemas.contributions import ExclusionRequest
from snoopcheck.schemas.live import Deadlines
from snoopcheck.schemas.studies import MemberRequest, Study, StudyChange
from snoopcheck.server.contributions import service as contributions
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.dashboard import teams, terms_form
from snoopcheck.server.dashboard.forms import Field, Form
from snoopcheck.server.dashboard.posting import (
    SignedIn,
    Typed,
    number_in,
    refusals,
    require_confirmation,
    unknown_action,
)
from snoopcheck.server.dashboard.rendering import go_to, never_stored, page, page_router
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.live import rounds
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.requests import Offset, PageRequest, TheDatabase
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies import access, editing
from snoopcheck.server.studies import service as studies
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams import invitations
from snoopcheck.server.teams.tables import InvitationRow, TeamRow

router = page_router()

_PAGE_ROWS = 20
_ROLE = Field(
    "role",
    kind="select",
    choices=("contributor", "reader"),
    default="contributor",
    choice_labels={"contributor": "Contributor: sends models", "reader": "Reader: only looks"},
)
_TEAM = Field("team", "As the service's admin named it.", required=True, title="Team name")
_ROUND = Field("period", kind="select", required=True, title="Round")
_ROUND_DEADLINE = Field(
    "closes",
    "Left empty, it takes forecasts until its outcomes arrive.",
    "datetime-local",
    title="It closes at, in UTC",
)
# The part of the page that each action belongs to, where the browser returns afterwards.
_SECTIONS = {
    "describe": "about",
    "add-team": "teams",
    "remove-team": "teams",
    "revoke-invitation": "teams",
    "set-terms": "terms",
    "set-round": "terms",
    "exclude": "contributions",
}


def _owned(db: Session, team: TeamRow, name: str) -> StudyRow:
    study = access.readable(db, team, name)
    access.require_owner(team, study, "manages it")
    return study


def _forms(study: Study, typed: Mapping[str, str]) -> dict[str, Form]:
    """By the action that sends each. The one that was sent shows what was typed."""
    sent = {typed.get("action"): typed}
    texts = {"title": study.title, "description": study.description}
    about = Form([terms_form.TITLE, terms_form.DESCRIPTION])
    limits = Form([terms_form.DEADLINE], terms_form.PRESENT_QUOTA)
    return {
        "describe": about.editing(texts, sent.get("describe")),
        "add-team": Form([_TEAM, _ROLE], typed=sent.get("add-team", {})),
        "invite": teams.invitation_form(sent.get("invite", {}), _ROLE),
        "set-round": Form([_ROUND, _ROUND_DEADLINE], typed=sent.get("set-round", {})),
        "set-terms": limits.editing(terms_form.typed_terms(study), sent.get("set-terms")),
    }


def _page(
    request: Request,
    database: Database,
    name: str,
    forms: dict[str, Form],
    offset: int,
    new: object,
) -> Response:
    team, bearer = request.state.team, request.state.token
    with database.begin() as db:
        row = _owned(db, team, name)
        study = studies.shown(row)
        counted = (ContributionRow.study_id == row.id) & ContributionRow.entry.is_not(None)
        newest = select(ContributionRow).where(counted).order_by(ContributionRow.entry.desc())
        shown_forms = forms or _forms(study, {})
        open_rounds = [r for r in rounds.describe(db, row) if r.state == "open"] if row.live else []
        periods = [each.period for each in open_rounds]
        shown_forms["set-round"].fields = [replace(_ROUND, choices=periods), _ROUND_DEADLINE]
        invited = InvitationRow.study_id == row.id
        values = {
            "study": study,
            "forms": shown_forms,
            "open_rounds": open_rounds,
            "is_empty": not editing.has_contributions(db, row),
            "owns_data": db.get_one(DatasetRow, row.dataset_id).owner_id == team.id,
            "is_open": access.ending_of(row) is None,
            "sharing": terms_form.ANSWERS[terms_form.answer_for(dict(study))],
            "members": db.execute(access.members_of(row).order_by(TeamRow.name)).all(),
            "invitations": teams.latest_invitations(db, bearer, invited),
            "contributions": PageRequest(request, offset, _PAGE_ROWS).page(db, newest),
        }
    shown = page(request, "manage.html", offset=offset, size=_PAGE_ROWS, new=new, **values)
    return never_stored(shown)


@router.get("/studies/{name}/manage")
def manage_page(
    name: str, request: Request, _: SignedIn, database: TheDatabase, offset: Offset = 0
) -> Response:
    return _page(request, database, name, {}, offset, new=None)


@router.post("/studies/{name}/manage")
@in_reader
def manage(
    name: str, request: Request, typed: Typed, team: SignedIn, database: TheDatabase
) -> Response:
    action, bearer = typed.get("action", ""), request.state.token
    done = go_to(f"/studies/{name}/manage?saved={action}#{_SECTIONS.get(action)}")
    with database.begin() as db:
        study = _owned(db, team, name)
        forms = _forms(studies.shown(study), typed)
        if action not in forms:
            if action == "revoke-invitation":
                invitations.revoke(db, bearer, number_in(typed))
            else:
                _press(db, team, study, action, typed)
            if action in _SECTIONS:
                return done
            return go_to("/" if action == "delete" else f"/studies/{name}")
    form, new = forms[action], None
    with refusals(form, ""), database.begin() as db:
        if action == "invite":
            new = teams.invited(db, request, bearer, study=name, **form.values())
        else:
            _save(db, team, _owned(db, team, name), action, form)
            return done
    return _page(request, database, name, {} if new else forms, 0, new=new)


def _save(db: Session, team: TeamRow, study: StudyRow, action: str, form: Form) -> None:
    values = form.values()
    if action == "add-team":
        access.add_member(db, team, study, MemberRequest(**values))
        return
    if action == "set-round":
        closes = terms_form.in_utc(values["closes"]) if "closes" in values else None
        asked = Deadlines.model_validate({"deadlines": {values["period"]: closes}})
        rounds.set_deadlines(db, team, rounds.live_study(db, team, study.name), asked.deadlines)
        return
    emptied = {"title": "", "description": "", "deadline": None}
    emptied |= {each.name: "none" for each in terms_form.QUOTA}
    values = {name: value for name, value in (emptied | values).items() if name in form.changed}
    if action == "set-terms":
        values = terms_form.with_terms(values)
    editing.change(db, team, study, StudyChange.model_validate(values))


def _press(
    db: Session, team: TeamRow, study: StudyRow, action: str, typed: Mapping[str, str]
) -> None:
    """What a single button does."""
    if action in ("exclude", "close", "close-now", "archive", "delete") and not study.closed:
        require_confirmation(typed)
    match action:
        case "remove-team":
            access.remove_member(db, team, study, typed.get("team", ""))
        case "exclude":
            with input_errors():
                reason = ExclusionRequest(reason=typed.get("reason", ""))
            contributions.exclude(db, team, typed.get("contribution", ""), reason)
        case "close" | "close-now":
            editing.close(db, team, study, now=action == "close-now")
        case "archive" | "unarchive":
            editing.archive(db, team, study, archived=action == "archive")
        case "delete":
            editing.erase(db, team, study)
        case _:
            raise unknown_action()
