"""Closing a study for good. What it accepted before it ended is counted first."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.formats.ledger import ClosureBody
from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.contributions import tally
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.studies import access, terms
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow


def close(db: Session, team: TeamRow, study: StudyRow, *, now: bool = False) -> StudyRow:
    """A live study first waits for the outcomes of its timely forecasts, unless it closes `now`."""
    access.require_owner(team, study, "closes it")
    study = access.locked(db, study.id)
    study.ending = terms.ending_of(study) or "owner"
    if now and study.live and not study.closed:
        study.change_state(waits=False)
    settle(db, study)
    return study


def settle(db: Session, study: StudyRow) -> None:
    """Take the locked study as far toward closed as possible, and queue a job for the rest."""
    if study.closed:
        return
    study.ending = terms.ending_of(study)
    if study.ending is None:
        if study.deadline is not None:  # It was moved, or this machine's clock is behind.
            terms.settle_later(db, study, study.deadline)
        return
    kind = kind_of(study)
    if not _is_busy(db, study) and not kind.prepare_to_close(db):
        return
    if kind.has_scoring_due() or _is_busy(db, study):
        terms.settle_later(db, study)
        return
    study.closed = True
    was_apart, study.apart = study.apart, []
    if was_apart:
        tally.recount(db, study)
    else:
        tally.restate(db, study)
    unscored = select(ContributionRow.id).where(
        ContributionRow.study_id == study.id,
        ContributionRow.deposited,
        ContributionRow.entry.is_(None),
    )
    body = ClosureBody(ending=study.ending, unscored=sorted(map(str, db.scalars(unscored))))
    if study.live and study.state.unscored_rounds:
        body.unscored_rounds = study.state.unscored_rounds
    entry = ledger.append(db, study, body)
    if was_apart:
        study.result_entry = entry.number
        tally.enqueue_refresh(db, study.id, entry.number)


def _is_busy(db: Session, study: StudyRow) -> bool:
    waiting = (ContributionRow.study_id == study.id) & ContributionRow.status.in_(UNFINISHED)
    return db.scalar(select(ContributionRow.id).where(waiting).limit(1)) is not None
