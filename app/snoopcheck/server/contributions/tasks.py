"""The job that computes a table of series, and shares a large one among many workers.

The worker that holds its job coordinates: it offers the models in slices, takes slices itself until
none is left, and records the result. Idle workers help by taking slices too. The coordinator
computes any slice that does not come back, so nothing depends on a helper.
"""

import io
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from uuid import UUID

import numpy as np
from procrastinate import JobContext
from sqlalchemy import ColumnElement, delete, func, select, text, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from snoopcheck.design.design import Design
from snoopcheck.errors import InputError, SnoopcheckError
from snoopcheck.formats.canonical import digest
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import (
    SketchHeader,
    head_to_bytes,
    header_of,
    joined_header,
    packed_records,
)
from snoopcheck.ingest.alignment import Aligner
from snoopcheck.ingest.dry_run import require_consent, sound_models
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.slices import NeedsWhole, Slices, slice_width
from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.contributions.recording import NamedModels, Reduction, figures_of, record
from snoopcheck.server.contributions.stored_series import intake_of
from snoopcheck.server.contributions.tables import ContributionRow, SliceRow
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.queue import jobs, work
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.bootstrap.maxima import Maxima, maxima_of, merge_all
from snoopcheck.stats.bootstrap.sketch import join

# With fewer slices, the coordinator finishes before a helper has started.
FEWEST_SLICES = 4
_WANTED = (
    select(ContributionRow.id)
    .where(ContributionRow.id == SliceRow.contribution_id, ContributionRow.status.in_(UNFINISHED))
    .exists()
)

# Slices outlive an upgrade, and workers of two releases may share one contribution.
_VERSION = 3

HELP_TASK = "help_series"
_AFTER_ALL_ELSE = -(2**31) + 1
_OTHER_WORK_WAITS = text("""
    SELECT EXISTS (
        SELECT FROM procrastinate_jobs
        WHERE queue_name = :queue AND status = 'todo' AND task_name <> :task
            AND coalesce(scheduled_at <= now(), true)
    )
""").bindparams(queue=jobs.DEFAULT, task=HELP_TASK)
# A file of this size takes a while to read, so one helper starts on it before its models are known.
_SLOW_TO_READ_BYTES = 4 * 2**20
_LEAST_PATIENCE = 1.0
_POLL_SECONDS = 0.02


@dataclass(frozen=True)
class SliceQueue:
    database: Database
    contribution_id: UUID
    width: int

    @property
    def _own(self) -> ColumnElement[bool]:
        return (SliceRow.contribution_id == self.contribution_id) & (SliceRow.width == self.width)

    def offer(self, count: int) -> None:
        """Create the slices' rows. Every worker does so, since a helper may read the file first."""
        key = {"contribution_id": self.contribution_id, "width": self.width}
        rows = [key | {"position": position} for position in range(count)]
        with self.database.begin() as db:
            db.execute(insert(SliceRow).on_conflict_do_nothing(), rows)

    def take(self) -> int | None:
        free = select(SliceRow.position).where(self._own, ~SliceRow.taken, _WANTED)
        first = free.order_by(SliceRow.position).limit(1).with_for_update(skip_locked=True)
        with self.database.begin() as db:
            if (position := db.scalar(first)) is not None:
                chosen = update(SliceRow).where(self._own, SliceRow.position == position)
                db.execute(chosen.values(taken=True))
            return position

    def take_all(self) -> None:
        with self.database.begin() as db:
            db.execute(update(SliceRow).where(self._own, ~SliceRow.taken).values(taken=True))

    def complete(self, position: int, deviations: bytes, summary: bytes) -> None:
        """Of two workers that computed one slice, the first counts and the second keeps nothing."""
        due = update(SliceRow).where(self._own, SliceRow.position == position)
        with self.database() as db:
            done = due.values(blob=blobs.store(db, deviations), summary=summary)
            if db.scalar(done.where(SliceRow.blob.is_(None)).returning(SliceRow.taken)) is not None:
                db.commit()

    def unfinished(self) -> list[int]:
        due = select(SliceRow.position).where(self._own, SliceRow.blob.is_(None))
        with self.database.begin() as db:
            return list(db.scalars(due.order_by(SliceRow.position)))

    def completed(self) -> list[tuple[UUID, bytes]]:
        done = select(SliceRow.blob, SliceRow.summary).where(self._own).order_by(SliceRow.position)
        with self.database.begin() as db:
            return [(blob, summary) for blob, summary in db.execute(done) if blob and summary]

    def is_all_taken(self, db: Session) -> bool:
        """Whether every slice has been claimed. False before the slices are offered."""
        return bool(db.scalar(select(func.bool_and(SliceRow.taken)).where(self._own)))


def clear(database: Database, contribution_id: UUID | None = None) -> None:
    """Drop the slices of this contribution, or of every one, that has ended."""
    ended = delete(SliceRow).where(~_WANTED)
    if contribution_id is not None:
        ended = ended.where(SliceRow.contribution_id == contribution_id)
    with database.begin() as db:
        blobs.discard(db, *db.scalars(ended.returning(SliceRow.blob)))


def compute_slice(
    slices: Slices, position: int, heartbeat: Callable[[], None]
) -> tuple[bytes, bytes]:
    """The slice's records, as a stored sketch has them, and its summary."""
    sketch, summary = slices.sketch(position, heartbeat), io.BytesIO()
    np.savez(
        summary,
        label=_label(slices, position),
        maxima=MaximaDocument.of(maxima_of(sketch)).model_dump_json().encode(),
        figures=figures_of(sketch),
        header=header_of(sketch).model_dump_json().encode(),
    )
    return packed_records(sketch).tobytes(), summary.getvalue()


def add_up(
    slices: Slices, design: Design, handed_in: Sequence[tuple[UUID, bytes]]
) -> tuple[Maxima, NamedModels]:
    summaries = [np.load(io.BytesIO(summary), allow_pickle=False) for _, summary in handed_in]
    expected = [_label(slices, position) for position in range(len(slices))]
    if [summary["label"].item() for summary in summaries] != expected:
        raise NeedsWhole
    plan, fingerprint = design.plan, design.fingerprint
    documents = (MaximaDocument.model_validate_json(each["maxima"].item()) for each in summaries)
    maxima = merge_all(document.to_maxima(plan, fingerprint) for document in documents)
    figures = np.concatenate([summary["figures"] for summary in summaries], axis=1)
    headers = [SketchHeader.model_validate_json(each["header"].item()) for each in summaries]
    header = joined_header(headers)

    def store(db: Session) -> UUID:
        head = blobs.store(db, head_to_bytes(header))
        return blobs.concatenate(db, [head, *(blob for blob, _ in handed_in)])

    return maxima, NamedModels(header.models, figures, store)


def _label(slices: Slices, position: int) -> str:
    return digest([_VERSION, slices.models, slices.starts[position], slices.names[position]])


def invite(db: Session, slice_queue: SliceQueue, seats: int) -> None:
    """Queue one job that asks for up to `seats` helpers. Whoever takes it queues the next."""
    # Not named `contribution_id`, or giving up on this job would fail the contribution.
    arguments = {"contribution": str(slice_queue.contribution_id), "width": slice_queue.width}
    jobs.enqueue(db, HELP_TASK, arguments | {"seats": seats}, priority=_AFTER_ALL_ELSE)


def assist(slice_queue: SliceQueue, seats: int) -> None:
    database = slice_queue.database
    with database.begin() as db:
        row = db.get_one(ContributionRow, slice_queue.contribution_id)
        if row.status not in UNFINISHED or row.series_blob is None or slice_queue.is_all_taken(db):
            return
        if seats > 1:
            invite(db, slice_queue, seats - 1)
        study = row.study
    # The coordinator meets the same faults, and it is the one to report them.
    with suppress(SnoopcheckError), intake_of(database, study, row) as intake:
        slices = Slices(intake, slice_queue.width)
        sizes.check_series(database.settings, study, slices.models)
        if len(slices) < FEWEST_SLICES:
            return
        slice_queue.offer(len(slices))
        while not _is_needed_elsewhere(database) and (position := slice_queue.take()) is not None:
            slice_queue.complete(position, *compute_slice(slices, position, lambda: None))


def _is_needed_elsewhere(database: Database) -> bool:
    with database.begin() as db:
        return bool(db.scalar(_OTHER_WORK_WAITS))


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
            invite(db, slice_queue, 1)
    with intake_of(database, study, row, report) as intake:
        slices = Slices(intake, slice_queue.width)
        sizes.check_series(database.settings, study, slices.models)
        if len(slices) >= FEWEST_SLICES:
            with suppress(InputError):
                _compute_all(slice_queue, slices, report)
                maxima, named = add_up(slices, intake.design, slice_queue.completed())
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
        invite(db, slice_queue, len(slices) // 2)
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
        slice_queue.complete(position, *compute_slice(slices, position, heartbeat))
        patience = max(patience, 2 * (time.monotonic() - start))


@jobs.queue.task(name=HELP_TASK, pass_context=True)
def help_series(context: JobContext, contribution: str, width: int, seats: int) -> None:
    """Never retried: it may have killed its worker, and the coordinator can finish alone."""
    if not context.job.attempts:
        assist(SliceQueue(jobs.database_of(context), UUID(contribution), width), seats)


# The slices of work that ended while it had no coordinator.
jobs.chore("*/10 * * * *", "sweep_slices", clear)


@jobs.task
def compute_series(database: Database, contribution_id: str) -> None:
    compute_and_record(database, UUID(contribution_id))
