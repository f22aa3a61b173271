"""Changing, closing, archiving and deleting a study.

Its design can change, and it can be deleted, only while nothing has been contributed. Both hold
the study alone (`access.hold_design`), so a first contribution comes wholly before or is refused.
"""

from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from snoopcheck.design.settings import Bootstrap
from snoopcheck.documents import input_errors
from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import ClosureBody, Quota, TermsBody
from snoopcheck.schemas.studies import (
    RIVAL_CONTRIBUTIONS,
    QuotaRequest,
    StudyChange,
    StudyRequest,
    TermsChange,
)
from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.contributions import tally
from snoopcheck.server.contributions.tables import ContributionRow, SliceRow
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.platform.database import any_row, now
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import access, service
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.studies.tables import MemberRow, StudyRow
from snoopcheck.server.teams.tables import TeamRow

_TEXTS = {"title", "description"}
_TERMS = set(TermsChange.model_fields)
_SET_THE_OFFSET = ("dataset", "target", "transform")
DESIGN = [name for name in StudyRequest.model_fields if name not in {"name", *_TEXTS, *_TERMS}]


def close(db: Session, team: TeamRow, study: StudyRow, *, now: bool = False) -> StudyRow:
    """A live study first waits for the outcomes of its timely forecasts, unless it closes `now`."""
    access.require_owner(team, study, "closes it")
    study = access.locked(db, study.id)
    study.ending = access.ending_of(study) or "owner"
    if now and study.live and not study.closed:
        study.change_state(waits=False)
    settle(db, study)
    return study


def settle(db: Session, study: StudyRow) -> None:
    """Take the locked study as far toward closed as possible, and queue a job for the rest.

    What it accepted before it ended is counted first.
    """
    if study.closed:
        return
    study.ending = access.ending_of(study)
    if study.ending is None:
        if study.deadline is not None:  # It was moved, or this machine's clock is behind.
            access.settle_later(db, study, study.deadline)
        return
    kind = kind_of(study)
    busy = (ContributionRow.study_id == study.id) & ContributionRow.status.in_(UNFINISHED)
    if not any_row(db, busy) and not kind.prepare_to_close(db):
        return
    if kind.has_scoring_due() or any_row(db, busy):
        access.settle_later(db, study)
        return
    study.closed = True
    was_apart, study.apart = study.apart, []
    if was_apart:
        tally.recount(db, study)
    else:
        tally.restate(db, study)
    row = ContributionRow
    unscored = select(row.id).where(row.study_id == study.id, row.deposited, row.entry.is_(None))
    body = ClosureBody(ending=study.ending, unscored=sorted(map(str, db.scalars(unscored))))
    if study.live and study.state.unscored_rounds:
        body.unscored_rounds = study.state.unscored_rounds
    entry = ledger.append(db, study, body)
    if was_apart:
        study.result_entry = entry.number
        tally.enqueue_refresh(db, study.id, entry.number)


def has_contributions(db: Session, study: StudyRow) -> bool:
    """Work that is waiting counts. Work that failed does not, unless the ledger names it."""
    row = ContributionRow
    taken = (row.status != "failed") | row.receipt_entry.is_not(None)
    return any_row(db, row.study_id == study.id, taken)


def design_as_asked(study: StudyRow) -> dict[str, Any]:
    """The fields of a request that would give this design."""
    described = service.describe(study)
    fields = {name: getattr(described, name) for name in DESIGN if name != "bootstrap"}
    return fields | {"bootstrap": kind_of(study).asked_bootstrap()}


def change(db: Session, team: TeamRow, study: StudyRow, asked: StudyChange) -> StudyRow:
    access.require_owner(team, study, "changes it")
    given = {name: getattr(asked, name) for name in asked.model_fields_set}
    if given.get("name", study.name) != study.name:
        raise InputError("name: A study keeps its name, which links use. Change its title.")
    present = design_as_asked(study)
    wanted = present | {name: given[name] for name in given.keys() & DESIGN}
    if "offset" not in given and any(wanted[name] != present[name] for name in _SET_THE_OFFSET):
        wanted["offset"] = None
    plan = asked.bootstrap.model_dump(exclude_unset=True)
    wanted["bootstrap"] = Bootstrap(**present["bootstrap"].model_dump() | plan)
    changed = [name for name in DESIGN if wanted[name] != present[name]]
    version = study.dataset_version
    if "dataset" in given:  # Naming it asks for its newest version. Other changes keep the study's.
        version = datasets.readable(db, team, given["dataset"]).version
    if changed or (version != study.dataset_version and not study.live):
        with input_errors():
            request = StudyRequest(name=study.name, **wanted)
        _redesign(db, study, request, changed or ["dataset"], version)
        if "rivals" in changed and request.rivals:
            given["quota"] = _quota_for_rivals(study, asked.quota)
    study = access.locked(db, study.id)
    for name in given.keys() & _TEXTS:
        if given[name] != getattr(study, name):
            setattr(study, name, given[name])
            study.updated_at = now()
    if new_terms := {name: given[name] for name in given.keys() & _TERMS}:
        _change_terms(db, study, TermsChange(**new_terms))
    return study


def _quota_for_rivals(study: StudyRow, asked: QuotaRequest) -> QuotaRequest:
    """The quota that was asked for, and by default no more contributions than rivals get."""
    most = (study.quota or {}).get("contributions")
    lowered = RIVAL_CONTRIBUTIONS if most is None else min(most, RIVAL_CONTRIBUTIONS)
    return QuotaRequest(**{"contributions": lowered} | asked.model_dump(exclude_unset=True))


def _change_terms(db: Session, study: StudyRow, asked: TermsChange) -> None:
    """The ledger shows each change, since moving a deadline is a way to choose when to stop."""
    access.require_open(study, "its terms are fixed")
    earlier, quota = study.deadline, Quota.model_validate(study.quota or {})
    if "deadline" in asked.model_fields_set and asked.deadline != earlier:
        access.set_deadline(db, study, asked.deadline)
        study.deadline_moved |= study.result_entry is not None
    changed = Quota(**quota.model_dump() | asked.quota.model_dump(exclude_unset=True))
    if (study.deadline, changed) != (earlier, quota):
        study.quota = changed.model_dump()
        was, new = access.spelled(earlier), access.spelled(study.deadline)
        ledger.append(db, study, TermsBody(earlier_deadline=was, deadline=new, quota=changed))


def _redesign(
    db: Session, study: StudyRow, request: StudyRequest, changed: list[str], version: int
) -> None:
    refusal = (
        f"so its design ({', '.join(changed)}) is fixed: teams sent their models on those "
        "conditions. Create a new study instead."
    )
    _require_empty(db, study, refusal)
    # Before the study is held, because lifting a seal locks the data set and then its studies.
    columns = service.design_columns(db, study.owner, request, version)
    study = _hold_empty(db, study, refusal)
    access.require_open(study, "its design is fixed")
    if columns["fingerprint"] != study.fingerprint or study.live or request.live:
        # Every entry names the fingerprint. So far they can only tell of terms and versions.
        _clear_ledger(db, study)
    if study.live and request.live and study.dataset_id == columns["dataset_id"]:
        columns["deadlines"] = study.deadlines
    blobs.discard(db, study.data_blob, study.rounds_blob, study.bets_blob)
    for name, value in columns.items():
        setattr(study, name, value)
    study.revision, study.updated_at = study.revision + 1, now()
    db.flush()


def erase(db: Session, team: TeamRow, study: StudyRow) -> None:
    """Delete a study that has no contribution. Its data set stays."""
    access.require_owner(team, study, "deletes it")
    study = _hold_empty(db, study, "so it is never deleted. Archive it instead.")
    _clear_ledger(db, study)
    failed = select(ContributionRow.id).where(ContributionRow.study_id == study.id)
    slices = delete(SliceRow).where(SliceRow.contribution_id.in_(failed))
    blobs.discard(db, *db.scalars(slices.returning(SliceRow.blob)))
    blobs.discard(db, study.data_blob, study.rounds_blob, study.bets_blob)
    for table in (ContributionRow, MemberRow):
        db.execute(delete(table).where(table.study_id == study.id))
    db.delete(study)


def archive(db: Session, team: TeamRow, study: StudyRow, *, archived: bool) -> StudyRow:
    """Archiving closes the study for good. Taking it out of the archive only lists it again."""
    access.require_owner(team, study, "archives it")
    study = close(db, team, study) if archived else access.locked(db, study.id)
    study.archived = archived
    return study


def _require_empty(db: Session, study: StudyRow, consequence: str) -> None:
    if has_contributions(db, study):
        raise Conflict(f"Models have been contributed to {study.name!r}, {consequence}")


def _hold_empty(db: Session, study: StudyRow, refusal: str) -> StudyRow:
    """The study, held alone, and without the analyses of its data under the old design."""
    _require_empty(db, study, refusal)
    analyses = AnalysisRow.study_id == study.id
    # In the order of a worker that records an analysis, and contributes its forecasts.
    db.execute(select(AnalysisRow.id).where(analyses).with_for_update())
    access.hold_design(db, study, alone=True)
    _require_empty(db, study, refusal)
    deleted = delete(AnalysisRow).where(analyses).returning(AnalysisRow.rows_blob)
    blobs.discard(db, *db.scalars(deleted))
    return access.locked(db, study.id)


def _clear_ledger(db: Session, study: StudyRow) -> None:
    db.execute(delete(EntryRow).where(EntryRow.study_id == study.id))
    study.ledger_entries, study.ledger_head, study.result_entry = 0, None, None
