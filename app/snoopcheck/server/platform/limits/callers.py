"""How many requests each caller may make, have open and have running, in this process.

A request holds a slot only while it may be computing, and not while it waits for its client or
for a worker.
"""

import asyncio
import time
from contextlib import suppress
from contextvars import ContextVar
from http import HTTPStatus
from typing import Self

from fastapi import HTTPException
from starlette.datastructures import Headers
from starlette.types import Message, Receive, Scope, Send

from snoopcheck.server.platform.http.problems import TooMany, set_by
from snoopcheck.server.platform.settings import Limits

_MINUTE = 60


class _TokenBucket:
    """It holds a minute's requests, and refills evenly."""

    __slots__ = ("_filled_at", "_left", "_most")

    def __init__(self, most: int, now: float) -> None:
        self._most, self._left, self._filled_at = most, float(most), now

    def draw(self, now: float) -> float:
        """Take one token and return 0, or else return the seconds until there will be one."""
        if now > self._filled_at:
            refill = (now - self._filled_at) * self._most / _MINUTE
            self._left, self._filled_at = min(self._left + refill, self._most), now
        if self._left < 1:
            return (1 - self._left) * _MINUTE / self._most
        self._left -= 1
        return 0


class CallerBudget:
    __slots__ = ("open", "reads", "running", "seen_at", "uploading", "writes")

    def __init__(self, limits: Limits, now: float) -> None:
        self.reads = _TokenBucket(limits.max_reads_per_minute, now)
        self.writes = _TokenBucket(limits.max_writes_per_minute, now)
        self.running = asyncio.Semaphore(limits.max_running_requests)
        self.uploading = asyncio.Semaphore(limits.max_running_uploads)
        self.open, self.seen_at = 0, now


class RateLimiter:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._callers: dict[str, CallerBudget] = {}
        self._swept_at = 0.0

    def admit(self, caller: str, is_read: bool, now: float) -> CallerBudget:
        """Count one request, or refuse it. The caller must decrement `open` once it is answered."""
        limits = self._limits
        if (budget := self._callers.get(caller)) is None:
            self._sweep(now)
            budget = self._callers[caller] = CallerBudget(limits, now)
        budget.seen_at = now
        if budget.open >= limits.max_open_requests:
            cause = f"You have {budget.open:,} requests open. Wait for their answers."
            raise TooMany(cause, "max_open_requests", 1)
        if seconds := (budget.reads if is_read else budget.writes).draw(now):
            kind = "reads" if is_read else "writes"
            setting = f"max_{kind}_per_minute"
            cause = f"You are past {getattr(limits, setting):,} {kind} a minute. Slow down."
            raise TooMany(cause, setting, seconds)
        budget.open += 1
        return budget

    def _sweep(self, now: float) -> None:
        """Forget callers that have been idle for a minute, since their buckets are full again."""
        if now - self._swept_at > _MINUTE:
            self._swept_at = now
            self._callers = {
                caller: budget
                for caller, budget in self._callers.items()
                if budget.open or now - budget.seen_at < _MINUTE
            }


class _Permit:
    """One request's claim on a semaphore. Taking or leaving it twice does no harm."""

    def __init__(self, places: asyncio.Semaphore) -> None:
        self._places, self._held = places, False

    async def take(self) -> None:
        if not self._held:
            await self._places.acquire()
            if self._held:  # A streamed answer sends and listens in two tasks.
                self._places.release()
            self._held = True

    def leave(self) -> None:
        if self._held:
            self._held = False
            self._places.release()


class RequestSlot:
    """Inside `async with`, a request talks to its client through `receive` and `send`."""

    def __init__(
        self, limits: Limits, budget: CallerBudget, scope: Scope, receive: Receive, send: Send
    ) -> None:
        self._limits, self._receive, self._send = limits, receive, send
        self._running, self._uploading = _Permit(budget.running), _Permit(budget.uploading)
        headers = Headers(scope=scope)
        declared = headers.get("content-length", "")
        size = int(declared) if declared.isdecimal() else 0
        self._is_large = "transfer-encoding" in headers or size > limits.max_document_bytes
        self._is_arriving = scope["method"] != "GET" and (self._is_large or size > 0)
        self._seconds_left = float(limits.max_body_seconds)

    async def __aenter__(self) -> Self:
        await self._running.take()
        self._before = _current.set(self)
        return self

    async def __aexit__(self, *_: object) -> None:
        _current.reset(self._before)
        self._running.leave()
        self._uploading.leave()

    async def receive(self) -> Message:
        if not self._is_arriving:
            return await self._receive()
        self._running.leave()
        if self._is_large:
            await self._uploading.take()
        message = await self._next_piece()
        if not message.get("more_body"):
            self._is_arriving = False
            await self._running.take()
        return message

    async def send(self, message: Message) -> None:
        if not message.get("more_body"):
            return await self._send(message)
        self._running.leave()
        await self._send(message)
        return await self._running.take()

    async def pause(self, seconds: float) -> bool:
        self._running.leave()
        self._uploading.leave()
        is_there = True
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while is_there:
                    is_there = (await self._receive())["type"] != "http.disconnect"
        await self._running.take()
        return is_there

    async def _next_piece(self) -> Message:
        limits, start = self._limits, time.monotonic()
        try:
            async with asyncio.timeout(min(self._seconds_left, limits.max_body_pause_seconds)):
                message = await self._receive()
        except TimeoutError:
            if self._seconds_left > limits.max_body_pause_seconds:
                setting, cause = "max_body_pause_seconds", "No more of the body came for"
            else:
                setting, cause = "max_body_seconds", "The body had not all come after"
            # FastAPI turns any other error raised while it reads a body into a bare 400.
            raise HTTPException(
                HTTPStatus.REQUEST_TIMEOUT,
                f"{cause} {getattr(limits, setting):,} s. {set_by(setting)}",
                {"Connection": "close"},
            ) from None
        self._seconds_left -= time.monotonic() - start
        return message


_current: ContextVar[RequestSlot | None] = ContextVar("slot", default=None)


async def pause(seconds: float) -> bool:
    """Sleep without holding a slot, once the body has been read. False if the client has gone."""
    if slot := _current.get():
        return await slot.pause(seconds)
    await asyncio.sleep(seconds)
    return True
