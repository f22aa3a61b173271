"""`Idempotency-Key`: a response is stored in the same transaction as what it created."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeVar

from fastapi import Response
from pydantic import BaseModel
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from snoopcheck.errors import InputError
from snoopcheck.formats.canonical import digest
from snoopcheck.schemas.work import Work
from snoopcheck.server.platform.database import Database, names
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.tables import KeyRow

Document = TypeVar("Document", bound=BaseModel)
Queued = TypeVar("Queued", bound=Work)


@dataclass(frozen=True)
class IdempotentRequest:
    """One request's key, if it has one, and a digest of what the request asks."""

    database: Database
    response: Response
    caller: int
    key: str | None
    request_digest: str

    def with_body(self, sha256: str) -> Self:
        return replace(self, request_digest=digest([self.request_digest, sha256]))

    def is_known(self, db: Session) -> bool:
        return self.key is not None and db.get(KeyRow, (self.caller, self.key)) is not None

    def earlier(self, kind: type[Document]) -> Document | None:
        """The stored response, if this is a retry.

        For routes that would otherwise repeat slow work.
        """
        if self.key is None:
            return None
        with self.database.begin() as db:
            return self._stored(db, kind)

    def answer(self, kind: type[Document], create: Callable[[Session], Document]) -> Document:
        """Run `create` in a transaction, or return the stored response.

        A `token` is never stored.
        """
        with self.database.begin() as db:
            if self.key is None:
                return create(db)
            names.reserve(db, "key", f"{self.caller} {self.key}")
            if first := self._stored(db, kind):
                return first
            created = create(db)
            secret = {"token": None} if "token" in kind.model_fields else {}
            db.add(
                KeyRow(
                    caller=self.caller,
                    key=self.key,
                    request_digest=self.request_digest,
                    status=self.response.status_code,
                    answer=created.model_copy(update=secret).model_dump_json(),
                )
            )
            return created

    async def started(
        self,
        kind: type[Queued],
        create: Callable[[Session], Queued],
        fetch: Callable[[str], Queued],
        wait: float,
    ) -> Queued:
        """`answer` for a request that queues work, after the wait that it has asked for."""
        first = await run_in_threadpool(self.answer, kind, create)
        return await work.awaited(partial(fetch, first.id), wait) if wait else first

    def _stored(self, db: Session, kind: type[Document]) -> Document | None:
        stored = db.get(KeyRow, (self.caller, self.key))
        if stored is None:
            return None
        if stored.request_digest != self.request_digest:
            raise InputError(
                "This Idempotency-Key was used for a request with another route, query or body. "
                "Give each new request a new key."
            )
        if stored.status is not None:
            self.response.status_code = stored.status
        self.response.headers["Idempotent-Replayed"] = "true"
        return kind.model_validate_json(stored.answer)
