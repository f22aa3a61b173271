"""Retry or fail unfinished work whose queue job is gone."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from uuid import UUID

from sqlalchemy import Text, cast, column, select, text
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.platform.database import Base, Database, now
from snoopcheck.server.platform.queue import jobs
from snoopcheck.server.platform.queue.work import WorkRow, unfinished
from snoopcheck.server.schema import all_tables

_MOST_FAILURES = 3
_NAMED_BY_JOBS = text(r"""
    SELECT value FROM procrastinate_jobs, jsonb_each_text(args)
    WHERE status IN ('todo', 'doing') AND key LIKE '%\_id' AND value IS NOT NULL
""").columns(column("value", Text))
_TRY_AGAIN = text("""
    UPDATE procrastinate_jobs AS job SET status = 'todo'
    WHERE status = 'failed' AND :work IN (SELECT value FROM jsonb_each_text(args))
    AND :most > (
        SELECT count(*) FROM procrastinate_events WHERE job_id = job.id AND type = 'failed')
    RETURNING id
""")
_log = logging.getLogger(__name__)


def fail_work_of(database: Database, arguments: Mapping[str, Any], reason: str) -> None:
    """End the work that a job names, in the string arguments that are called `…_id`."""
    for name, value in arguments.items():
        if name.endswith("_id") and (work_id := _as_id(value)):
            for table in _kinds_of_work():
                with database.begin() as db:
                    if row := unfinished(db, table, work_id):
                        row.fail(db, reason)


def settle(database: Database) -> None:
    """Unfinished work that no job will take up gets its failed job back, or else fails."""
    for table in _kinds_of_work():
        lost = select(table.id).where(
            table.status.in_(UNFINISHED), cast(table.id, Text).not_in(_NAMED_BY_JOBS)
        )
        with database.begin() as db:
            found = db.scalars(lost).all()
        for work_id in found:
            with database.begin() as db:
                row = unfinished(db, table, work_id)
                if row and db.scalar(lost.where(table.id == work_id)) and not _retry(db, work_id):
                    _log.error("Work %s has no job, so it fails.", work_id)
                    row.fail(
                        db,
                        "The service could not run this work, and nothing of it was counted. "
                        f"Send it again. The service's log has more, at {now():%F %H:%M} UTC.",
                    )


def _retry(db: Session, work_id: UUID) -> bool:
    """Queue the work's failed job again.

    A worker of an older release may not have known its task.
    """
    with suppress(IntegrityError), db.begin_nested():
        return bool(db.scalars(_TRY_AGAIN, {"work": str(work_id), "most": _MOST_FAILURES}).all())
    return False


def _kinds_of_work() -> list[type[WorkRow]]:
    all_tables()
    return [each.class_ for each in Base.registry.mappers if issubclass(each.class_, WorkRow)]


def _as_id(value: object) -> UUID | None:
    with suppress(ValueError):
        return UUID(value) if isinstance(value, str) else None
    return None


jobs.chore("* * * * *", "rescue_stalled", settle, queue=jobs.ANALYSES, priority=100)
