"""What a process does: answer requests or work on jobs. `serve` starts this module for each."""

import asyncio
import logging
import socket
import sys

from snoopcheck import startup
from snoopcheck.server.database import conninfo, make_engine, open_database
from snoopcheck.server.settings import Settings, load_settings

_GRACE_SECONDS = 3


def configure_logging() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")


def run_api(settings: Settings, url: str, listener: socket.socket) -> None:
    import uvicorn

    from snoopcheck.server.app import create_app

    app = create_app(settings, open_database(make_engine(url)))
    config = uvicorn.Config(
        app, log_config=None, access_log=False, timeout_graceful_shutdown=_GRACE_SECONDS
    )
    startup.end()
    uvicorn.Server(config).run(sockets=[listener])


def run_worker(settings: Settings, url: str) -> None:
    from procrastinate import PsycopgConnector

    from snoopcheck.server import jobs

    context = {"database": open_database(make_engine(url)), "settings": settings}

    async def work_on(name: str) -> None:
        await jobs.queue.run_worker_async(
            queues=[name],
            # A signal can have only one handler. When that lane stops, the other is stopped.
            install_signal_handlers=name == jobs.DEFAULT,
            additional_context=context,
            update_heartbeat_interval=jobs.HEARTBEAT_SECONDS,
            fetch_job_polling_interval=1,
            delete_jobs="successful",
        )

    async def work() -> None:
        async with jobs.queue.open_async():
            lanes = [asyncio.create_task(work_on(name)) for name in (jobs.DEFAULT, jobs.ANALYSES)]
            ended, others = await asyncio.wait(lanes, return_when=asyncio.FIRST_COMPLETED)
            for lane in others:
                lane.cancel()
            await asyncio.wait(lanes)
            for lane in ended:
                lane.result()

    jobs.queue.perform_import_paths()  # type: ignore[no-untyped-call]
    startup.end()
    connector = PsycopgConnector(conninfo=conninfo(url), min_size=1, max_size=4)
    with jobs.queue.replace_connector(connector):
        asyncio.run(work())


def main() -> None:
    startup.begin()
    configure_logging()
    settings = load_settings()
    assert settings.database_url is not None
    if sys.argv[1] == "api":
        run_api(settings, settings.database_url, socket.socket(fileno=int(sys.argv[2])))
    else:
        run_worker(settings, settings.database_url)


if __name__ == "__main__":
    main()
