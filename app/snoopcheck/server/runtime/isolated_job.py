"""A job that was cut short runs again in a process of its own.

If the job was to blame, it now ends only that process, and the worker sees how it ended. If it was
not, no other job can take it down again.
"""

import asyncio
import json
import logging
import os
import re
import signal
import sys
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any

from procrastinate import JobContext
from procrastinate.jobs import Job
from sqlalchemy.orm import Session

from snoopcheck import startup
from snoopcheck.errors import ServiceError
from snoopcheck.server.platform import processes
from snoopcheck.server.platform.database import Database, open_database, outages
from snoopcheck.server.platform.queue import jobs
from snoopcheck.server.platform.settings import load_settings
from snoopcheck.server.runtime import heartbeat, scratch, setup, tasks

MOST_CRASHES = 3
# For a job that takes its whole machine down, which looks just like a kill from outside.
MOST_CUT_SHORT = 10
_ALONE_FROM = 3
_SENT_BY_OTHERS = (-signal.SIGKILL, -signal.SIGTERM, -signal.SIGINT, -signal.SIGHUP)
_JOB_FIELDS = ("id", "queue", "priority", "lock", "queueing_lock", "task_name", "task_kwargs")
_ADVICE = "Nothing of it was counted. Try it in smaller parts."
_log = logging.getLogger(__name__)


class JobFailed(Exception):
    """The queue keeps the job as failed, for the operator to see."""


class JobIsolator:
    def __init__(self, database: Database) -> None:
        self._database, self._alone = database, asyncio.Lock()

    async def run(self, job: Job, in_this_process: Callable[[], Awaitable[Any]]) -> Any:
        times = await self._ask(heartbeat.times_cut_short, job) if job.attempts else 0
        if not times:
            return await in_this_process()
        if times >= MOST_CUT_SHORT:
            raise await self._give_up(
                job, f"This work was cut short {times} times, perhaps for want of memory."
            )
        if times < _ALONE_FROM:
            return await self._run_isolated(job)
        # One at a time, or a job that takes the machine down would have another blamed too.
        if self._alone.locked():
            raise _later("Another job that was often cut short is running here.")
        async with self._alone:
            return await self._run_isolated(job)

    async def _run_isolated(self, job: Job) -> None:
        for _ in range(MOST_CRASHES):
            killed_for_memory = _kills_for_memory()
            status = await self._exit_status(job)
            if status == os.EX_OK:
                return
            if status == os.EX_TEMPFAIL:
                raise _later("The job met an outage.")
            if status == os.EX_SOFTWARE:
                raise JobFailed("The job's own process has logged the cause.")
            if status == -signal.SIGKILL and _kills_for_memory() > killed_for_memory:
                how = "it ran out of memory"
            elif status in _SENT_BY_OTHERS:
                await self._ask(heartbeat.note_cut_short, job)
                raise _later("The job's process was killed.")
            else:
                how = signal.strsignal(-status) or "" if status < 0 else f"exit status {status}"
            _log.warning("Job %s ended its process: %s.", job.id, how)
        raise await self._give_up(
            job, f"This work crashed its worker {MOST_CRASHES} times in a row ({how.lower()})."
        )

    async def _exit_status(self, job: Job) -> int:
        described = json.dumps({name: getattr(job, name) for name in _JOB_FIELDS})
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__, str(os.getpid()), described),
            env=os.environ | self._database.settings.environment(),
            stdin=asyncio.subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C lets a job finish.
        )
        return await process.wait()

    async def _ask(self, question: Callable[[Session, int], Any], job: Job) -> Any:
        def ask() -> Any:
            assert job.id is not None
            with self._database.begin() as db:
                return question(db, job.id)

        return await asyncio.to_thread(ask)

    async def _give_up(self, job: Job, cause: str) -> JobFailed:
        reason = f"{cause} {_ADVICE}"
        await asyncio.to_thread(tasks.fail_work_of, self._database, job.task_kwargs, reason)
        return JobFailed(cause)


def _later(why: str) -> ServiceError:
    return ServiceError(why, HTTPStatus.SERVICE_UNAVAILABLE)


def _kills_for_memory() -> int:
    """How many processes Linux has killed for want of memory, in a container or outside."""
    with suppress(OSError):
        if found := re.search(r"^oom_kill (\d+)", Path("/proc/vmstat").read_text(), re.MULTILINE):
            return int(found[1])
    return 0


def main() -> int:
    processes.end_with_parent(int(sys.argv[1]))
    startup.begin()
    setup.configure_logging()
    job, settings = Job(**json.loads(sys.argv[2])), load_settings()
    context = JobContext(
        app=jobs.queue,
        job=job,
        start_timestamp=time.time(),
        additional_context={"database": open_database(settings)},
        abort_reason=lambda: None,
    )
    try:
        setup.prepare_for_jobs(settings)
        with scratch.own_folder():
            context.task(*[context] * context.task.pass_context, **job.task_kwargs)
    except Exception as error:
        if outages.is_transient(error):
            return os.EX_TEMPFAIL
        _log.exception("Job %s failed", job.id)
        return os.EX_SOFTWARE
    return os.EX_OK


if __name__ == "__main__":
    sys.exit(main())
