"""The whole service under one parent, which starts, replaces and stops its parts."""

import logging
import os
import signal
import socket
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Self

import httpx

from snoopcheck.errors import ServiceError
from snoopcheck.server.ledger.signing import ensure_key
from snoopcheck.server.platform import processes
from snoopcheck.server.platform.database import Database, make_engine
from snoopcheck.server.platform.database.postgres import EmbeddedPostgres
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.runtime import roles, scratch
from snoopcheck.server.schema import prepare
from snoopcheck.server.teams.service import first_admin_token

_START_SECONDS = 180
_STOP_SECONDS = 8  # Work that is cut short runs again after the next start.
_LOOK_SECONDS = 0.25
_log = logging.getLogger(__name__)


def listen(host: str, port: int) -> socket.socket:
    """Bind the socket in the parent, so that requests wait while the API process is replaced."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise ServiceError(f"Cannot listen on {host} port {port}: {cause}.") from error


class Service:
    """Inside `with`, the database, the API and the workers run. Use it from the main thread."""

    def __init__(
        self,
        settings: Settings,
        listener: socket.socket,
        workers: int,
        show_admin_token: Callable[[str], None] = print,
    ) -> None:
        self._settings, self._listener = settings, listener
        self._show_admin_token = show_admin_token
        self._roles = [["api", str(listener.fileno())], *[["worker"]] * workers]
        self._children: list[processes.Child] = []
        self._postgres: EmbeddedPostgres | None = None
        host, port = listener.getsockname()[:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            cleanup.enter_context(self._listener)
            url = self._settings.database_url
            if url is None:
                self._postgres = cleanup.enter_context(EmbeddedPostgres(self._settings.data_dir))
                url = self._postgres.url
                self._settings = self._settings.model_copy(update={"database_url": url})
            prepare(url)
            self._make_secrets(url)
            cleanup.callback(scratch.sweep)
            cleanup.callback(processes.stop, self._children, signal.SIGTERM, _STOP_SECONDS)
            self._children.extend(map(self._spawn, self._roles))
            self._await_api()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def supervise(self) -> None:
        """Replace whatever dies, until a signal raises an exception here."""
        while True:
            time.sleep(_LOOK_SECONDS)
            if self._postgres is not None:
                self._postgres.revive()
            for index, (role, child) in enumerate(zip(self._roles, self._children, strict=True)):
                if (status := child.poll()) is not None:
                    _log.warning("The %s ended with status %s; replacing it.", role[0], status)
                    try:
                        self._children[index] = self._spawn(role)
                    except OSError as error:  # Memory or processes may be short for a moment.
                        _log.error("It cannot be replaced yet: %s", error)

    def _make_secrets(self, url: str) -> None:
        engine = make_engine(url)
        with Database(engine, self._settings).begin() as db:
            ensure_key(db)
            # Shown before the commit: a crash in between makes a new one, and never a lost one.
            if not self._settings.admin_token and (token := first_admin_token(db)):
                self._show_admin_token(token)
        engine.dispose()

    def _spawn(self, role: list[str]) -> processes.Child:
        return processes.spawn(
            [sys.executable, "-P", "-m", roles.__name__, *role],
            signal.SIGKILL,
            env=os.environ | self._settings.environment(),
            pass_fds=[self._listener.fileno()] if role[0] == "api" else [],
        )

    def _await_api(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        with httpx.Client(timeout=1, trust_env=False) as http:
            while self._children[0].poll() is None and time.monotonic() < deadline:
                with suppress(httpx.TransportError):
                    if http.get(f"{self.url}/healthz").is_success:
                        return
                time.sleep(0.1)
        raise ServiceError("The API did not start. Its own messages are above.")
