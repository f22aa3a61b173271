"""The job queue, and the log lines that lead from a request to its job."""

import logging
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Any
from uuid import uuid4

from procrastinate import (
    App,
    BaseRetryStrategy,
    JobContext,
    PsycopgConnector,
    RetryDecision,
    SyncPsycopgConnector,
)
from procrastinate.jobs import Job
from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from snoopcheck.server.platform.database import Database, driver_of, outages
from snoopcheck.server.platform.monitoring import logs

HEARTBEAT_SECONDS = 2
STALLED_SECONDS = 30
# Each worker takes one job from each queue at a time, so no analysis holds up a contribution.
DEFAULT, ANALYSES = "default", "analyses"

# Tasks register here under names that never change, because queued jobs outlive an upgrade.
queue = App(connector=PsycopgConnector())

_TEAM_LOCK = 0x7475726E
_NEXT_ROUND = text("""
    SELECT greatest(
        0,
        coalesce(min(-priority) FILTER (WHERE status = 'todo'), max(-priority)),
        max(1 - priority) FILTER (WHERE starts_with(queueing_lock, :mark))
    )
    FROM procrastinate_jobs
    WHERE queue_name = :queue AND status IN ('todo', 'doing') AND queueing_lock LIKE 'team %'
""")

_log = logging.getLogger(__name__)


class _RetryTransient(BaseRetryStrategy):
    def get_retry_decision(self, *, exception: BaseException, job: Job) -> RetryDecision | None:
        if not outages.is_transient(exception):
            return None
        return RetryDecision(retry_in={"seconds": min(2 + job.attempts, 30)})


# Work is not at fault when the database, the store or a disk fails it, so it waits for them.
UNTIL_DATABASE_RETURNS = _RetryTransient()

# Never opened: it only writes through the connection that it is lent, also inside a worker.
_sender = App(connector=SyncPsycopgConnector())


def enqueue(db: Session, task: str, arguments: dict[str, Any], **options: Any) -> None:
    """Queue a job inside this transaction, so that work and job exist together or not at all."""
    _sender.configure_task(task, connection=driver_of(db), **options).defer(**arguments)
    if work := _work_in(arguments):
        _log.info("queued task=%s work=%s", task, work)


def enqueue_in_turn(
    db: Session, team_id: int, task: str, arguments: dict[str, Any], queue: str = DEFAULT
) -> None:
    """Queue a job in the team's next free round, inside this transaction.

    So teams take turns at the workers, however much one of them has queued. A queue runs in rounds,
    and a team has one job in each. A team with nothing waiting joins the round that is under way,
    so it waits for at most one job of each other team. A job's round never changes, so newcomers
    cannot put it off for ever. The queue sorts by priority, which is minus the round.
    """
    # Without this lock, simultaneous requests would all find the same round free.
    db.execute(select(func.pg_advisory_xact_lock(_TEAM_LOCK, team_id % 2**31)))
    # The queueing lock is used only to label the job's team. It is unique, so it locks nothing.
    mark = f"team {team_id}: "
    round_ = db.execute(_NEXT_ROUND, {"queue": queue, "mark": mark}).scalar_one()
    enqueue(db, task, arguments, queue=queue, priority=-round_, queueing_lock=f"{mark}{uuid4()}")


def database_of(context: JobContext) -> Database:
    database: Database = context.additional_context["database"]
    return database


def task(function: Callable[..., None]) -> None:
    """Register a function of the database and a job's arguments, under its own name."""

    @queue.task(name=function.__name__, pass_context=True, retry=UNTIL_DATABASE_RETURNS)
    def run(context: JobContext, /, **arguments: Any) -> None:
        function(database_of(context), **arguments)


def chore(cron: str, name: str, function: Callable[[Database], None], **options: Any) -> None:
    """Register housekeeping. A failed run is not retried, since the next finds the same to do."""

    @queue.periodic(cron=cron)
    @queue.task(name=name, queueing_lock=name, pass_context=True, **options)
    def run(context: JobContext, timestamp: int) -> None:
        function(database_of(context))


def _work_in(arguments: Mapping[str, Any]) -> str | None:
    """Work is named by a UUID. A job without one is housekeeping."""
    ids = (value for name, value in arguments.items() if name.endswith("_id"))
    return next((value for value in ids if isinstance(value, str)), None)


async def traced(call_next: Callable[[], Awaitable[Any]], context: JobContext, _: object) -> Any:
    """A worker's middleware, under which each line that a job logs names its work."""
    job = context.job
    if (work := _work_in(job.task_kwargs)) is None:
        return await call_next()
    before, start = logs.current.set(logs.Trace("work", work)), time.monotonic()
    _log.info("started task=%s attempt=%d", job.task_name, job.attempts + 1)
    try:
        return await call_next()
    finally:
        _log.info("ended task=%s seconds=%.3f", job.task_name, time.monotonic() - start)
        logs.current.reset(before)
