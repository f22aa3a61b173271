"""The job that computes a table of series, and the jobs with which idle workers help it."""

import time
from contextlib import suppress
from functools import partial
from uuid import UUID

from procrastinate import JobContext
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError
from snoopcheck.ingest.alignment import Aligner
from snoopcheck.ingest.dry_run import require_consent, sound_models
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.slices import Slices, slice_width
from snoopcheck.server.contributions import sharing as claims
from snoopcheck.server.contributions.recording import Reduction, record
from snoopcheck.server.contributions.sharing import FEWEST_SLICES, SliceQueue, clear
from snoopcheck.server.contributions.stored_series import intake_of
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.queue import jobs, work
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.bootstrap.sketch import join

# A file of this size takes a while to read, so one helper starts on it before its models are known.
_SLOW_TO_READ_BYTES = 4 * 2**20
_LEAST_PATIENCE = 1.0
_POLL_SECONDS = 0.02


def compute_and_record(database: Database, contribution_id: UUID) -> None:
    compute = partial(_compute, database)
    work.perform(database, ContributionRow, contribution_id, compute, _record)
    clear(database, contribution_id)


def _compute(
    database: Database, row: ContributionRow, report: work.Report
) -> tuple[Reduction, list[str]]:
    """Also a deposit's models that have no score. It cannot be sent again, so its others count."""
    with database.begin() as db:
        study = db.get_one(StudyRow, row.study_id)
    try:
        return _reduce(database, study, row, report), []
    except InputError:
        if not (row.deposited and row.series_blob):
            raise
        problems: list[str] = []
        with intake_of(database, study, row, report) as whole:
            sound = set(sound_models(whole.design, whole.source, problems)[1])
            if not sound or not (lost := [each for each in row.details.names if each not in sound]):
                raise
            aligner = Aligner(whole.design, [])
            rest = Intake(whole.design, whole.source, only=sound, aligner=aligner)
            sketch = join(rest.sketches())
        return Reduction.of(sketch, rest.rows_left_out, (*rest.notes, *problems[:10])), lost


def _record(db: Session, row: ContributionRow, computed: tuple[Reduction, list[str]]) -> None:
    reduction, lost = computed
    row.change_details(unscored=lost, left_out=lost)
    record(db, row, reduction)


def _reduce(
    database: Database, study: StudyRow, row: ContributionRow, report: work.Report
) -> Reduction:
    assert row.series_blob is not None
    report, may_drop = _never_falling(report), row.deposited or not row.details.must_be_whole
    with database.begin() as db:
        slice_queue = SliceQueue(database, row.id, slice_width(study.plan))
        if blobs.size(db, row.series_blob) >= _SLOW_TO_READ_BYTES:
            claims.invite(db, slice_queue, 1)
    with intake_of(database, study, row, report) as intake:
        slices = Slices(intake, slice_queue.width)
        sizes.check_series(database.settings, study, slices.models)
        if len(slices) >= FEWEST_SLICES:
            with suppress(InputError):
                _compute_all(slice_queue, slices, report)
                maxima, named = claims.add_up(slices, intake.design, slice_queue.completed())
                require_consent(intake.dropped, may_drop)
                return Reduction(maxima, named, intake.rows_left_out, tuple(intake.notes))
            slice_queue.take_all()
        sketch = slices.whole()
    require_consent(intake.dropped, may_drop)
    return Reduction.of(sketch, intake.rows_left_out, tuple(intake.notes))


def _never_falling(report: work.Report) -> work.Report:
    reached = 0.0

    def at_least(share: float) -> None:
        nonlocal reached
        report(reached := max(reached, share))

    return at_least


def _compute_all(slice_queue: SliceQueue, slices: Slices, report: work.Report) -> None:
    slice_queue.offer(len(slices))
    with slice_queue.database.begin() as db:
        claims.invite(db, slice_queue, len(slices) // 2)
    patience, deadline = _LEAST_PATIENCE, None
    while unfinished := slice_queue.unfinished():
        heartbeat = partial(report, 1 - len(unfinished) / len(slices))
        heartbeat()
        start = time.monotonic()
        if (position := slice_queue.take()) is None:
            # The rest is with helpers, which may be slow or dead.
            deadline = deadline or start + patience
            if start < deadline:
                time.sleep(_POLL_SECONDS)
                continue
            position = unfinished[0]
        slice_queue.complete(position, *claims.compute_slice(slices, position, heartbeat))
        patience = max(patience, 2 * (time.monotonic() - start))


@jobs.queue.task(name=claims.HELP_TASK, pass_context=True)
def help_series(context: JobContext, contribution: str, width: int, seats: int) -> None:
    """Never retried: it may have killed its worker, and the coordinator can finish alone."""
    if not context.job.attempts:
        claims.assist(SliceQueue(jobs.database_of(context), UUID(contribution), width), seats)


# The slices of work that ended while it had no coordinator.
jobs.chore("*/10 * * * *", "sweep_slices", clear)


@jobs.task
def compute_series(database: Database, contribution_id: str) -> None:
    compute_and_record(database, UUID(contribution_id))
