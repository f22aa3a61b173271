"""Turns: a caller's requests wait for each other, and so leave threads and connections to others.

A request holds a turn only while it may be computing, and not while it waits for its client or
for a worker.
"""

import asyncio
from contextlib import suppress
from contextvars import ContextVar

from starlette.types import Receive


class Place:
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


current: ContextVar[tuple[Place, Receive] | None] = ContextVar("turn", default=None)


async def pause(seconds: float) -> bool:
    """Sleep without a turn, once the body has been read. False if the client has gone."""
    if (request := current.get()) is None:
        await asyncio.sleep(seconds)
        return True
    turn, receive = request
    turn.leave()
    is_there = True
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while is_there:
                is_there = (await receive())["type"] != "http.disconnect"
    await turn.take()
    return is_there
