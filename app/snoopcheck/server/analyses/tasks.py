"""The jobs that run an analysis, and that refresh those on a study's page."""

from contextlib import suppress
from datetime import timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import UNNAMED
from snoopcheck.methods.leaderboard import RankModels
from snoopcheck.methods.registry import parse_request
from snoopcheck.methods.search_path import FollowSearch
from snoopcheck.methods.sequential import Anytime
from snoopcheck.methods.stepm import StepMTest
from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.analyses import contributing, service
from snoopcheck.server.analyses.evidence import StudySnapshot
from snoopcheck.server.analyses.tables import NOT_FAILED, AnalysisRow
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.contributions.tally import enqueue_refresh
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.platform.database import Database, any_row, now, snapshot
from snoopcheck.server.platform.queue import jobs, work
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow

REFRESHED = (RankModels(), StepMTest(), FollowSearch())
# A burst that never ends still gets a refresh this often.
_LONGEST_DELAY = timedelta(seconds=60)


def is_due(db: Session, study: StudyRow, entry: int, request_digests: list[str]) -> bool:
    """Whether the job queued after ledger `entry` should refresh, or leave it to a later job."""
    reached = select(func.coalesce(func.max(AnalysisRow.entry), 0)).where(
        AnalysisRow.study_id == study.id, NOT_FAILED
    )
    covered = min(
        db.execute(reached.where(AnalysisRow.request_digest == digest)).scalar_one()
        for digest in request_digests
    )
    if study.result_entry is None or covered >= study.result_entry:
        return False
    in_study = ContributionRow.study_id == study.id
    since = select(func.min(ContributionRow.finished_at)).where(ContributionRow.entry > covered)
    waiting_since = db.scalar(since.where(in_study))
    if waiting_since is not None and now() - waiting_since > _LONGEST_DELAY:
        return True
    if study.result_entry > entry:
        return False
    if any_row(db, in_study, ContributionRow.status.in_(UNFINISHED)):
        # That contribution may fail, and then no job follows it.
        enqueue_refresh(db, study.id, entry)
        return False
    return True


def _compute(
    database: Database, analysis: AnalysisRow, report: work.Report
) -> contributing.Outcome:
    # A live study replaces its figures when it is scored anew, so the work may start over.
    while True:
        view = _view_for(database, analysis)
        kind = kind_of(view.study)
        try:
            request, inputs = parse_request(analysis.request), view.inputs(database)
            result = request.analyse(inputs, report)
        except Exception:
            if not kind.was_rescored(database, view.contributions):
                raise
        else:
            if not kind.was_rescored(database, view.contributions):
                # Sequential evidence does not rest on the bootstrap's models.
                if analysis.entry and not isinstance(request, Anytime):
                    result.notes[:0] = kind.cautions()
                return result, contributing.prepare(request, inputs.design, result)


def _view_for(database: Database, analysis: AnalysisRow) -> StudySnapshot:
    with snapshot(database) as db:
        study = db.get_one(StudyRow, analysis.study_id)
        # The analysis reads only what every reader of its result is allowed to read.
        audience = analysis.audience_id
        reader = None if audience is None else db.get_one(TeamRow, audience)
        entry = kind_of(study).entry_to_analyse(analysis.entry)
        view = StudySnapshot.of(db, study, reader, -1 if entry is None else entry)
    if entry != analysis.entry:
        with database.begin() as db:
            row = db.get_one(AnalysisRow, analysis.id)
            row.entry, row.entry_hash = entry, db.get_one(EntryRow, (study.id, entry)).hash
    return view


def _record(db: Session, analysis: AnalysisRow, outcome: contributing.Outcome) -> None:
    service.record(db, analysis, contributing.record(db, analysis, *outcome))


work.task("run_analysis", AnalysisRow, _compute, _record)


@jobs.task
def refresh_analyses(database: Database, study_id: int, entry: int) -> None:
    with database.begin() as db:
        study = db.get_one(StudyRow, study_id)
        digests = [service.request_digest(request) for request in REFRESHED]
        if not is_due(db, study, entry, digests):
            return
        contributions = StudySnapshot.of(db, study, None).contributions
    named = sum(each.models or 0 for each in contributions if each.kind not in UNNAMED)
    if named <= database.settings.max_refreshed_models:
        for request in REFRESHED:
            with suppress(InputError):  # Nothing but maxima yet, or past the service's limits.
                service.start(database, study, None, request)
