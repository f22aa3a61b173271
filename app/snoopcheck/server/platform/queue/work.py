"""The life of accepted work: queued, running, then done or failed, whatever happens to a worker."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from typing import Annotated, Any, TypeVar
from uuid import UUID, uuid4

from fastapi import Path, Query
from procrastinate import JobContext
from sqlalchemy import Select, Text, func, select, update
from sqlalchemy.orm import Mapped, Session, mapped_column
from starlette.concurrency import run_in_threadpool

from snoopcheck.errors import InputError, ServiceError
from snoopcheck.schemas.work import UNFINISHED, Status, Work
from snoopcheck.server.platform.database import Base, Created, Database, now, outages, settings_of
from snoopcheck.server.platform.http.problems import TooMany, not_found
from snoopcheck.server.platform.limits import callers
from snoopcheck.server.platform.queue import jobs

LONGEST_WAIT = 3600
_PROGRESS_SECONDS = 0.25
_LOOK_AGAIN = {"milliseconds": 200}
_LOOKS_PER_SECOND = 50
_LONGEST_PAUSE_SECONDS = 2
_log = logging.getLogger(__name__)
_pausing = 0

WorkId = Annotated[str, Path(alias="id")]
Wait = Annotated[
    float, Query(ge=0, description="Seconds to wait for the work to end before answering.")
]

_RETRY_SECONDS = 5


class WorkRow(Base):
    __abstract__ = True

    id: Mapped[UUID] = mapped_column(primary_key=True, default=uuid4)
    status: Mapped[Status] = mapped_column(Text, default="queued")
    progress: Mapped[float] = mapped_column(default=0)
    error: Mapped[str | None]
    attempts: Mapped[int] = mapped_column(default=0)
    created_at: Mapped[Created]
    finished_at: Mapped[datetime | None]

    def succeed(self) -> None:
        self.status, self.progress, self.finished_at = "done", 1, now()
        self.error = None

    def fail(self, db: Session, reason: str) -> None:
        """Subclasses also drop what failed work has no use for."""
        self.status, self.error, self.finished_at = "failed", reason.replace("\0", ""), now()

    def queue(self, db: Session, team_id: int, task: str) -> None:
        """Have a worker take this in the team's turn, once this transaction ends."""
        db.add(self)
        db.flush()
        name = f"{self.__tablename__.removesuffix('s')}_id"
        jobs.enqueue_in_turn(db, team_id, task, {name: str(self.id)})


Row = TypeVar("Row", bound=WorkRow)
Outcome = TypeVar("Outcome")
Document = TypeVar("Document", bound=Work)
Report = Callable[[float], None]


class _Ended(Exception):
    """Someone else cancelled or finished the work."""


def check_backlog(db: Session, table: Any, team_id: int) -> None:
    """Refuse new work if the team, or the service, has too many unfinished rows in `table`.

    Requests that run at one moment may pass a limit together.
    """
    counts = select(func.count().filter(table.team_id == team_id), func.count())
    own, everyones = db.execute(counts.where(table.status.in_(UNFINISHED))).one()
    kind, limits = table.__tablename__, settings_of(db)
    setting = f"max_team_{kind}"
    if own >= getattr(limits, setting):
        cause = f"Your team has {own:,} unfinished {kind}. Wait for one, or cancel one."
        raise TooMany(cause, setting, _RETRY_SECONDS)
    # A team with nothing waiting always gets a place, so that others cannot shut it out.
    if own and everyones >= limits.max_queued_work:
        cause = (
            f"The queue is full, at {limits.max_queued_work:,} unfinished {kind}. Wait until your "
            "team's are done."
        )
        raise TooMany(cause, "max_queued_work", _RETRY_SECONDS)


def find(db: Session, table: type[Row], among: Select[Row], work_id: str, what: str) -> Row:
    """The work that a URL names, if it is `among` those that the caller may read."""
    try:
        found = db.scalar(among.where(table.id == UUID(work_id)))
    except ValueError:
        found = None
    if found is None:
        raise not_found(f"{what} {work_id!r}")
    return found


def unfinished(db: Session, table: type[Row], work_id: UUID) -> Row | None:
    """The row, locked, unless the work has ended."""
    row = db.get(table, work_id, with_for_update={"of": table}, populate_existing=True)
    return row if row is not None and row.status in UNFINISHED else None


def task(
    name: str,
    table: type[Row],
    compute: Callable[[Database, Row, Report], Outcome],
    record: Callable[[Session, Row, Outcome], None],
    must_wait: Callable[[Session, UUID], bool] | None = None,
) -> None:
    """Register the task that performs a row of `table`. A job's one argument is the row's id.

    Work that `must_wait` is queued again, which leaves the worker to the work that comes first.
    """

    @jobs.queue.task(name=name, pass_context=True, retry=jobs.UNTIL_DATABASE_RETURNS)
    def run(context: JobContext, /, **arguments: str) -> None:
        database = jobs.database_of(context)
        (work_id,) = map(UUID, arguments.values())
        if must_wait is not None:
            with database.begin() as db:
                if must_wait(db, work_id):
                    priority = context.job.priority
                    jobs.enqueue(db, name, arguments, priority=priority, schedule_in=_LOOK_AGAIN)
                    return
        perform(database, table, work_id, partial(compute, database), record)


def perform(
    database: Database,
    table: type[Row],
    work_id: UUID,
    compute: Callable[[Row, Report], Outcome],
    record: Callable[[Session, Row, Outcome], None],
) -> None:
    """Compute outside any transaction, then record in one. Running twice records once."""
    row = _claim(database, table, work_id)
    if row is None:
        return
    try:
        outcome = compute(row, _reporter(database, table, work_id))
        with database.begin() as db:
            if locked := unfinished(db, table, work_id):
                record(db, locked, outcome)
                locked.succeed()
    except _Ended:
        return
    except Exception as error:
        if outages.is_transient(error):
            _postpone(database, table, work_id, error)
            raise
        with database.begin() as db:
            if locked := unfinished(db, table, work_id):
                locked.fail(db, _reason(error, work_id))


def _claim(database: Database, table: type[Row], work_id: UUID) -> Row | None:
    with database.begin() as db:
        if row := unfinished(db, table, work_id):
            row.status, row.progress, row.error = "running", 0, None
            row.attempts += 1
        return row


def _postpone(database: Database, table: type[Row], work_id: UUID, error: Exception) -> None:
    """Tell the sender why nothing is happening."""
    if disk := outages.full_disk(error):
        note = f"{disk}. This work is kept, and will run once the operator has made room."
        _log.error("%s, so work %s waits.", disk, work_id)
    else:
        note = "The service cannot reach its storage. This work is kept, and will run again."
    with _unless_outage(), database.begin() as db:
        if row := unfinished(db, table, work_id):
            row.status, row.progress, row.error = "queued", 0, note


def _reporter(database: Database, table: type[WorkRow], work_id: UUID) -> Report:
    reported = time.monotonic()

    def report(share: float) -> None:
        nonlocal reported
        if time.monotonic() - reported < _PROGRESS_SECONDS:
            return
        wanted = update(table).where(table.id == work_id, table.status.in_(UNFINISHED))
        # Hours of computing are not thrown away because the database is restarting.
        with _unless_outage(), database.begin() as db:
            if db.scalar(wanted.values(progress=share).returning(table.id)) is None:
                raise _Ended
        reported = time.monotonic()

    return report


@contextmanager
def _unless_outage() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not outages.is_transient(error):
            raise


def _reason(error: Exception, work_id: UUID) -> str:
    if isinstance(error, InputError | ServiceError):
        return str(error)
    _log.error("Work %s failed", work_id, exc_info=error)
    if isinstance(error, MemoryError):
        return "The worker ran out of memory, and nothing was counted. Try it in smaller parts."
    return (
        f"The service failed ({type(error).__name__}), and nothing was counted. Its log has more."
    )


async def awaited(fetch: Callable[[], Document], seconds: float) -> Document:
    """The work once it has ended, or as it stands when the time is up."""
    deadline, pause = time.monotonic() + min(seconds, LONGEST_WAIT), 0.01
    while (work := await run_in_threadpool(fetch)).status in UNFINISHED:
        left = deadline - time.monotonic()
        if left <= 0 or not await _pause_in_crowd(pause, left):
            break
        pause = min(pause * 1.2, 0.25)
    return work


async def _pause_in_crowd(least: float, most: float) -> bool:
    """Pause between polls of the database, for longer when many requests are waiting."""
    global _pausing
    crowded = min(_pausing / _LOOKS_PER_SECOND, _LONGEST_PAUSE_SECONDS)
    _pausing += 1
    try:
        return await callers.pause(min(max(least, crowded), most))
    finally:
        _pausing -= 1
