"""Request ids, and whose request or job the running code belongs to."""

import itertools
import re
import secrets
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass

from starlette.types import Scope

_TAME = re.compile(rb"[A-Za-z0-9][A-Za-z0-9._:=-]{0,99}")
# A count would tell a rival how many requests others make, so ids are random.
_IDS_AT_ONCE = 256
_IDS: Iterator[str] = itertools.chain.from_iterable(
    re.findall(".{24}", secrets.token_hex(12 * _IDS_AT_ONCE)) for _ in itertools.count()
)


@dataclass(slots=True)
class Trace:
    """`kind=id` stands in each line that is logged meanwhile."""

    kind: str
    id: str
    scope: Scope | None = None


current: ContextVar[Trace | None] = ContextVar("trace", default=None)


def request_id(given: bytes | None, *credentials: bytes) -> str:
    """The caller's own, if it is safe to log and to send back. Only the event loop calls this."""
    if given and _TAME.fullmatch(given):
        is_secret = b"snoop_" in given or any(given in secret for secret in credentials)
        if not is_secret:
            return given.decode()
    return next(_IDS)


def reference() -> str:
    """What a failure's message ends with, so that the operator can find it in the log."""
    trace = current.get()
    return f" The request's id is {trace.id}." if trace and trace.kind == "request" else ""
