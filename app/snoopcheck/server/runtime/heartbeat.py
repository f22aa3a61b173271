"""Showing which jobs this worker runs, and queueing again those that nobody runs.

A running job has an advisory lock, which Postgres frees the moment that its worker dies. A worker
that freezes, or whose machine vanishes, is found by its heartbeat. None of this is itself a job,
so it goes on however busy the workers are.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import psycopg
from sqlalchemy import text
from sqlalchemy.orm import Session

from snoopcheck.server.platform.database import SESSION_SETTINGS, conninfo
from snoopcheck.server.platform.queue import jobs

_LOOK_SECONDS = 1
# Long enough for a live worker to take its locks again after the database has restarted.
_DOUBT_SECONDS = 3
_JOB_LOCK = 0x6A6F6273
_KEYS = 2**31

_UNATTENDED = f"""
    SELECT job.id, job.attempts
    FROM procrastinate_jobs AS job
    LEFT JOIN procrastinate_workers AS worker ON worker.id = worker_id
    WHERE status = 'doing' AND (
        last_heartbeat < now() - interval '{jobs.STALLED_SECONDS} seconds'
        OR mod(job.id, {_KEYS}) NOT IN (
            SELECT objid::bigint FROM pg_locks JOIN pg_database ON pg_database.oid = database
            WHERE locktype = 'advisory' AND classid = {_JOB_LOCK} AND objsubid = 2
            AND datname = current_database()))"""
_SAME_RUN = "id = %s AND attempts = %s AND status = 'doing'"
# Crashes are counted as "aborted" events. A job without a worker was handed back at shutdown, or
# restored from a backup, and that is not counted as a crash.
_NOTE = "INSERT INTO procrastinate_events (job_id, type) SELECT id, 'aborted' FROM"
_REQUEUE = f"""
    WITH job AS (
        UPDATE procrastinate_jobs SET status = 'todo', attempts = attempts + 1
        WHERE {_SAME_RUN} RETURNING id, worker_id)
    {_NOTE} job WHERE worker_id IS NOT NULL"""
_log = logging.getLogger(__name__)


def times_cut_short(db: Session, job_id: int) -> int:
    marks = "SELECT count(*) FROM procrastinate_events WHERE job_id = :id AND type = 'aborted'"
    return int(db.execute(text(marks), {"id": job_id}).scalar_one())


def note_cut_short(db: Session, job_id: int) -> None:
    db.execute(text(f"{_NOTE} procrastinate_jobs WHERE id = :id"), {"id": job_id})


class Heartbeat:
    def __init__(self, url: str, stopping: asyncio.Event) -> None:
        self._url, self._stopping = url, stopping
        self._connection: psycopg.AsyncConnection[Any] | None = None
        self._lock = asyncio.Lock()
        self._running: list[int] = []
        self._locked: set[int] = set()
        self._doubted: dict[tuple[int, int], float] = {}
        self.connected = True

    @asynccontextmanager
    async def holding(self, job_id: int) -> AsyncIterator[None]:
        self._running.append(job_id)
        try:
            async with self._lock:
                await self._show_running()
            yield
        finally:
            self._running.remove(job_id)

    async def run(self, chore: Callable[[], None]) -> None:
        """Hold the running jobs' locks, requeue abandoned jobs and run `chore`, until cancelled."""
        try:
            while True:
                async with self._lock:
                    if await self._show_running():
                        await self._rescue()
                await asyncio.to_thread(chore)
                await asyncio.sleep(_LOOK_SECONDS)
        finally:
            if self._connection is not None:
                await self._connection.close()

    async def _show_running(self) -> bool:
        async with self._minding_outages():
            if self._connection is None:
                self._connection = await psycopg.AsyncConnection.connect(
                    conninfo(self._url), autocommit=True
                )
                await self._connection.execute(SESSION_SETTINGS)
            ask, running = self._connection.execute, set(self._running)
            for job_id in running ^ self._locked:
                verb = "lock" if job_id in running else "unlock"
                await ask(f"SELECT pg_advisory_{verb}_shared({_JOB_LOCK}, {job_id % _KEYS})")
            self._locked = running
            if self._stopping.is_set():
                handing_back = "UPDATE procrastinate_jobs SET worker_id = NULL WHERE id = ANY(%s)"
                await ask(handing_back, [list(running)])
            if not self.connected:
                _log.warning("The database answers again.")
            self.connected = True
        return self.connected

    async def _rescue(self) -> None:
        assert self._connection is not None
        ask = self._connection.execute
        async with self._minding_outages():
            runs, now = await (await ask(_UNATTENDED)).fetchall(), time.monotonic()
            self._doubted = {run: self._doubted.get(run, now) for run in runs}
            for run, since in self._doubted.items():
                if now - since >= _DOUBT_SECONDS:
                    try:
                        if (await ask(_REQUEUE, run)).rowcount:
                            _log.warning("Job %d lost its worker, and is queued again.", run[0])
                    except psycopg.errors.UniqueViolation:  # Its twin is waiting to do the same.
                        await ask(f"DELETE FROM procrastinate_jobs WHERE {_SAME_RUN}", run)

    @asynccontextmanager
    async def _minding_outages(self) -> AsyncIterator[None]:
        try:
            yield
        except psycopg.Error as error:
            if self.connected:
                _log.warning("Waiting for the database: %s", str(error).partition("\n")[0])
            if self._connection is not None:
                with suppress(psycopg.Error):
                    await self._connection.close()
            self._connection, self._locked, self._doubted, self.connected = None, set(), {}, False
