"""The API's readers: child processes in which every table is read, a few at a time.

So a large or harmful table can neither fill the memory of the process that answers everyone else,
nor end it. A reader serves one call after another, and is replaced once it has grown large.
"""

import io
import logging
import os
import pickle
import signal
import socket
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial, wraps
from http import HTTPStatus
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from pkgutil import resolve_name
from threading import Semaphore
from typing import Any, ParamSpec, TypeVar

import psutil
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError, ServiceError
from snoopcheck.server.platform import processes
from snoopcheck.server.platform.database import Database, snapshot
from snoopcheck.server.platform.http import problems
from snoopcheck.server.platform.monitoring import logs

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

# Twice what one caller may have running, so that no caller takes them all.
MOST_READERS = 8
_LARGEST_KEPT_BYTES = 600 * 2**20
_PIECE_BYTES = 2**20
_OF_A_REQUEST = ("type", "method", "scheme", "server", "path", "query_string", "headers", "state")
_log = logging.getLogger(__name__)

# In the API's process.
_forker: socket.socket | None = None
_places, _idle = Semaphore(MOST_READERS), deque[Connection]()
# In a reader.
_database: Database
_until_answered = ExitStack()


def in_reader(function: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """Have a reader run this function, if the API's process calls it. Others run it themselves.

    It gets copies of its arguments. For a session it gets one that sees the same committed rows,
    and may only read.
    """
    name = f"{function.__module__}:{function.__qualname__}"

    @wraps(function)
    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Outcome:
        if _forker is None:
            return function(*arguments, **named)
        question = _packed((logs.current.get(), name, arguments, named))
        with _reader() as reader:
            reader.send_bytes(question)
            answer = reader.recv_bytes()
            if not reader.recv():
                reader.close()
        outcome: Outcome
        outcome, heads = pickle.loads(answer)
        if isinstance(outcome, Exception):
            raise outcome
        for response, (status, headers) in zip(_responses(arguments, named), heads, strict=True):
            response.status_code, response.raw_headers[:] = status, headers
        return outcome

    return call


def _responses(arguments: tuple[Any, ...], named: dict[str, Any]) -> list[Response]:
    """An `IdempotentRequest` sets the status and headers of its route's answer."""
    held = (getattr(each, "response", None) for each in (*arguments, *named.values()))
    return [each for each in held if isinstance(each, Response)]


@contextmanager
def _reader() -> Iterator[Connection]:
    """The reader that was used last, since it is warm, or else a new one."""
    with _places:
        try:
            reader = _idle.pop()
            while reader.poll():  # It has ended.
                reader = _idle.pop()
        except IndexError:
            reader = _new_reader()
        try:
            yield reader
        except (EOFError, OSError):
            _log.error("A reader ended in the middle of a request.")
            raise ServiceError(
                "The process that read the table has ended, perhaps for want of memory. Try "
                "again, or with a smaller table.",
                HTTPStatus.SERVICE_UNAVAILABLE,
            ) from None
        if not reader.closed:
            _idle.append(reader)


def _new_reader() -> Connection:
    assert _forker is not None
    ours, theirs = Pipe()
    with theirs:
        try:
            socket.send_fds(_forker, [b"."], [theirs.fileno()])
        except ConnectionError:
            _log.error("No reader can be started any more, so this process makes way for another.")
            os.kill(os.getpid(), signal.SIGTERM)
    return ours


def start(prepare: Callable[[], Database]) -> None:
    """Fork the process that forks the readers, each of which begins with `prepare`.

    So they import nothing, and share most of their memory. Call it before any thread is started
    and any table is touched, since the locks of threads do not survive a fork.
    """
    global _forker
    ours, theirs = socket.socketpair()

    def fork_readers() -> None:
        ours.close()
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # The system then clears ended ones away.
        while descriptors := socket.recv_fds(theirs, 1, 1)[1]:
            with suppress(OSError), Connection(descriptors[0]) as api:
                processes.fork(partial(_serve, api, prepare, theirs))

    with theirs:
        processes.fork(fork_readers)
    _forker = ours


def _serve(api: Connection, prepare: Callable[[], Database], inherited: socket.socket) -> None:
    global _database
    inherited.close()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    with suppress(OSError):  # When memory runs out, Linux is to end this process first.
        Path("/proc/self/oom_score_adj").write_text("1000")
    _database = prepare()
    with suppress(EOFError, ConnectionError):
        while True:
            api.send_bytes(_answer(api.recv_bytes()))
            api.send(psutil.Process().memory_info().rss < _LARGEST_KEPT_BYTES)


def _answer(question: bytes) -> bytes:
    try:
        with _until_answered:
            trace, name, arguments, named = pickle.loads(question)
            logs.current.set(trace)
            outcome = resolve_name(name)(*arguments, **named)
            heads = [(each.status_code, each.raw_headers) for each in _responses(arguments, named)]
            return _packed((outcome, heads))
    except Exception as error:
        status, detail = problems.explain(error)
        if status == HTTPStatus.INTERNAL_SERVER_ERROR and not isinstance(error, ServiceError):
            _log.exception("The request failed.")
        is_input = isinstance(error, InputError) and not isinstance(error, ServiceError)
        refusal = InputError(detail) if is_input else ServiceError(detail, status)
        vars(refusal)["headers"] = getattr(error, "headers", None)
        return _packed((refusal, []))


def _packed(message: object) -> bytes:
    _Packer(stream := io.BytesIO()).dump(message)
    return stream.getvalue()


class _Packer(pickle.Pickler):
    """Says how the other process gets its own copy of what is tied to this one."""

    def reducer_override(self, value: Any) -> Any:
        match value:
            case Database():
                return _own_database, ()
            case Session():
                return _session_seeing, (value.scalar(select(func.pg_export_snapshot())),)
            case Request():
                return Request, ({key: value.scope[key] for key in value.keys() & _OF_A_REQUEST},)
            # A page stays whole, since a form's answer is kept.
            case Response(body=body) if (
                len(body) > _PIECE_BYTES and value.media_type != "text/html"
            ):
                with tempfile.NamedTemporaryFile(delete=False) as file, ExitStack() as on_failure:
                    on_failure.callback(Path(file.name).unlink)
                    file.write(body)
                    file.flush()
                    on_failure.pop_all()
                return _streamed, (Path(file.name), value.status_code, dict(value.headers))
        return NotImplemented


def _own_database() -> Database:
    return _database


def _session_seeing(exported: str) -> Session:
    db = _until_answered.enter_context(snapshot(_database))
    db.execute(text(f"SET TRANSACTION SNAPSHOT '{exported}'; SET TRANSACTION READ ONLY"))
    return db


def _streamed(path: Path, status: int, headers: dict[str, str]) -> Response:
    file = path.open("rb")
    path.unlink()
    return StreamingResponse(iter(partial(file.read, _PIECE_BYTES), b""), status, headers)
