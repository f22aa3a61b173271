"""What a process does: answer requests or work on jobs. `serve` starts this module for each."""

import resource
import socket
import sys
from contextlib import suppress

from snoopcheck import startup
from snoopcheck.server.platform.database import Database, open_database
from snoopcheck.server.platform.settings import Settings, load_settings
from snoopcheck.server.runtime import scratch
from snoopcheck.server.runtime.setup import configure_logging, prepare_for_jobs, prepare_process

_GRACE_SECONDS = 3
# Longer than proxies keep an idle connection (Caddy: 2 minutes). If the API closed one first, a
# request already on its way there would get a 502.
_IDLE_SECONDS = 150
_OPEN_FILES = 65_536


def _allow_more_connections() -> None:
    """The usual 1,024 files are fewer than the requests that one caller may have open."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def run_api(settings: Settings, listener: socket.socket) -> None:
    import uvicorn

    import snoopcheck.compiling  # noqa: F401  No request should wait while numba is imported.
    from snoopcheck.server.app import create_app
    from snoopcheck.server.middleware.protocol import HeaderLimitProtocol
    from snoopcheck.server.platform import readers

    def prepare() -> Database:
        prepare_process(settings)
        return open_database(settings)

    def prepare_reader() -> Database:
        listener.close()
        return prepare()

    startup.end()  # Before the fork, or each reader's garbage collector would copy every object.
    readers.start(prepare_reader)
    _allow_more_connections()
    app = create_app(prepare())
    config = uvicorn.Config(
        app,
        http=HeaderLimitProtocol,
        ws="none",
        forwarded_allow_ips=settings.trusted_proxies,
        server_header=False,
        log_config=None,
        access_log=False,
        timeout_keep_alive=_IDLE_SECONDS,
        timeout_graceful_shutdown=_GRACE_SECONDS,
    )
    startup.end()
    uvicorn.Server(config).run(sockets=[listener])


def run_worker(settings: Settings, url: str) -> None:
    from snoopcheck.server.runtime import worker

    prepare_for_jobs(settings)
    worker.run(open_database(settings.model_copy(update={"database_url": url})), url)


def main() -> None:
    startup.begin()
    configure_logging()
    settings = load_settings()
    assert settings.database_url is not None
    with scratch.own_folder():
        if sys.argv[1] == "api":
            run_api(settings, socket.socket(fileno=int(sys.argv[2])))
        else:
            run_worker(settings, settings.database_url)


if __name__ == "__main__":
    main()
