"""A worker: one consumer for each queue. It survives database outages and crashing jobs."""

import asyncio
import logging
import signal
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, LiteralString, TypeVar

from procrastinate import JobContext, PsycopgConnector
from procrastinate.connector import Notify
from procrastinate.exceptions import ConnectorException
from psycopg import AsyncConnection
from psycopg_pool import AsyncConnectionPool

from snoopcheck.server.platform.database import SESSION_SETTINGS, Database, conninfo, outages
from snoopcheck.server.platform.queue import jobs
from snoopcheck.server.runtime import scratch
from snoopcheck.server.runtime.heartbeat import Heartbeat
from snoopcheck.server.runtime.isolated_job import JobIsolator

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# A worker whose row is removed can fetch no job, so a long outage must not be enough for that.
_FORGOTTEN_SECONDS = 3600
_log = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.5
Answer = TypeVar("Answer")


def make_pool(url: str) -> AsyncConnectionPool:
    return AsyncConnectionPool(
        conninfo(url),
        min_size=1,
        max_size=4,
        open=False,
        configure=_prepare,
        # Short, or the pool's pauses would double until they outlast the outage by minutes.
        timeout=2,
        reconnect_timeout=2,
    )


async def _prepare(connection: AsyncConnection[Any]) -> None:
    await connection.execute(SESSION_SETTINGS)
    await connection.commit()


class RetryingConnector(PsycopgConnector):
    """Retries queries through an outage. A job may then run twice, but is recorded only once."""

    def __init__(self, stopping: asyncio.Event) -> None:
        super().__init__()
        self._stopping = stopping

    async def execute_query_async(self, query: LiteralString, **arguments: Any) -> None:
        await self._patiently(partial(super().execute_query_async, query, **arguments))

    async def execute_query_one_async(self, query: LiteralString, **arguments: Any) -> Any:
        ask = super().execute_query_one_async
        return await self._patiently(lambda: ask(query, **arguments))

    async def execute_query_all_async(self, query: LiteralString, **arguments: Any) -> Any:
        ask = super().execute_query_all_async
        return await self._patiently(lambda: ask(query, **arguments))

    async def listen_notify(self, on_notification: Notify, channels: Iterable[str]) -> None:
        await self._patiently(partial(super().listen_notify, on_notification, list(channels)))

    async def _patiently(self, ask: Callable[[], Awaitable[Answer]]) -> Answer:
        while True:
            try:
                return await ask()
            except ConnectorException as error:
                if self._stopping.is_set() or not outages.is_transient(error):
                    raise
            await asyncio.sleep(_PAUSE_SECONDS)


def run(database: Database, url: str) -> None:
    """Work until a signal, after which running jobs may finish. A second signal ends them too."""
    # The heartbeat logs an outage once, where the pool would log it at every try.
    logging.getLogger("psycopg.pool").setLevel(logging.ERROR)
    asyncio.run(_Worker(database, url).work())


class _Worker:
    def __init__(self, database: Database, url: str) -> None:
        self._url, self._stopping = url, asyncio.Event()
        self._resources = {"database": database}
        self._heartbeat = Heartbeat(url, self._stopping)
        self._isolator = JobIsolator(database)

    async def work(self) -> None:
        for number in _STOP_SIGNALS:
            asyncio.get_running_loop().add_signal_handler(number, self._stop)
        with jobs.queue.replace_connector(RetryingConnector(self._stopping)):
            async with make_pool(self._url) as pool, jobs.queue.open_async(pool):
                beating = asyncio.create_task(self._heartbeat.run(scratch.sweep))
                asked = asyncio.create_task(self._stopping.wait())
                queues = (jobs.DEFAULT, jobs.ANALYSES)
                consumers = [asyncio.create_task(self._consume(each)) for each in queues]
                await asyncio.wait([beating, asked, *consumers], return_when="FIRST_COMPLETED")
                self._stopping.set()
                if not self._heartbeat.connected:  # Or each query that is given up is logged.
                    logging.getLogger("procrastinate").setLevel(logging.CRITICAL)
                for tasks in (consumers, [beating]):
                    for task in tasks:
                        task.cancel()
                    await asyncio.wait(tasks)
                for task in (*consumers, beating):
                    with suppress(asyncio.CancelledError):
                        task.result()

    def _stop(self) -> None:
        self._stopping.set()
        for number in _STOP_SIGNALS:
            asyncio.get_running_loop().remove_signal_handler(number)
            signal.signal(number, signal.SIG_DFL)

    async def _consume(self, queue: str) -> None:
        while not self._stopping.is_set():
            try:
                await jobs.queue.run_worker_async(
                    queues=[queue],
                    install_signal_handlers=False,
                    additional_context=self._resources,
                    update_heartbeat_interval=jobs.HEARTBEAT_SECONDS,
                    stalled_worker_timeout=_FORGOTTEN_SECONDS,
                    fetch_job_polling_interval=1,
                    delete_jobs="successful",
                    worker_middleware=[jobs.traced, self._guarded],
                )
            except ConnectorException as error:
                _log.warning("The queue %s was left: %s", queue, error.__cause__ or error)
            if not self._stopping.is_set():
                await asyncio.sleep(1)

    async def _guarded(
        self, call_next: Callable[[], Awaitable[Any]], context: JobContext, _: object
    ) -> Any:
        assert context.job.id is not None
        async with self._heartbeat.holding(context.job.id):
            return await self._isolator.run(context.job, call_next)
