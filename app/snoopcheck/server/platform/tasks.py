"""Periodic housekeeping."""

from datetime import timedelta

from sqlalchemy import delete

from snoopcheck.server.platform.database import Database, now
from snoopcheck.server.platform.queue import jobs
from snoopcheck.server.platform.storage import objects
from snoopcheck.server.platform.tables import KeyRow

KEPT_FOR = timedelta(days=30)


def _forget_old_keys(database: Database) -> None:
    with database.begin() as db:
        db.execute(delete(KeyRow).where(KeyRow.created_at < now() - KEPT_FOR))


jobs.chore("17 * * * *", "forget_old_keys", _forget_old_keys)
jobs.chore("*/10 * * * *", "sweep_objects", objects.sweep)
