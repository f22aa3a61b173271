"""The job queue."""

from pathlib import Path
from typing import Any

from procrastinate import App, JobContext, PsycopgConnector, RetryStrategy, SyncPsycopgConnector
from procrastinate.exceptions import UniqueViolation
from procrastinate.jobs import Status
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from snoopcheck.server.database import Database
from snoopcheck.server.monitoring.jobs import log_queued
from snoopcheck.server.settings import Settings

HEARTBEAT_SECONDS = 2
STALLED_SECONDS = 15
# Each worker takes one job from each queue at a time, so no analysis holds up a contribution.
DEFAULT, ANALYSES = "default", "analyses"

# Tasks register here under names that never change, because queued jobs outlive an upgrade.
queue = App(
    connector=PsycopgConnector(),
    import_paths=[
        f"{__package__}.{module.parent.name}.tasks"
        for module in sorted(Path(__file__).parent.glob("*/tasks.py"))
    ],
)

# Work is not at fault when the database is away, so it waits for as long as that takes.
UNTIL_DATABASE_RETURNS = RetryStrategy(wait=2, retry_exceptions=[OperationalError])

# Never opened: it only writes through the connection that it is lent, also inside a worker.
_sender = App(connector=SyncPsycopgConnector())


def enqueue(db: Session, task: str, arguments: dict[str, Any], **options: Any) -> None:
    """Queue a job inside this transaction, so that work and job exist together or not at all."""
    connection = db.connection().connection.driver_connection
    _sender.configure_task(task, connection=connection, **options).defer(**arguments)
    log_queued(task, arguments)


def resources(context: JobContext) -> tuple[Database, Settings]:
    return context.additional_context["database"], context.additional_context["settings"]


@queue.periodic(cron="* * * * * */5")
@queue.task(name="rescue_stalled", queueing_lock="rescue_stalled", priority=100)
async def rescue_stalled(timestamp: int) -> None:
    """Queue again what a dead worker held. `work.perform` caps the attempts."""
    manager = queue.job_manager
    for job in await manager.get_stalled_jobs(seconds_since_heartbeat=STALLED_SECONDS):
        try:
            await manager.retry_job(job)
        except UniqueViolation:  # A job with its queueing lock is already waiting to do the same.
            await manager.finish_job(job, Status.ABORTED, delete_job=True)
