"""Answer `GET /v1/studies/{name}` from a cache, once a query shows that the study is unchanged.

Only a study that the caller may read is answered here. Every refusal is left to the route.
"""

import asyncio
import hashlib
import logging
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus

from fastapi import Response
from sqlalchemy import select
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from snoopcheck.documents import NAME_PATTERN
from snoopcheck.server.middleware.lookups import NOBODY, Credential, Lookups
from snoopcheck.server.middleware.other_sites import CrossOriginReads
from snoopcheck.server.platform.database import Database
from snoopcheck.server.studies import service
from snoopcheck.server.studies.tables import StudyRow

_TAGGED_TYPES = ("application/json", "image/svg+xml")
ROUTE = "/v1/studies/{name}"
PATH = re.compile(ROUTE.format(name=f"({NAME_PATTERN.strip('^$')})"))
_MOST_STUDIES = 4096
_log = logging.getLogger(__name__)

# The two messages of a response. They are shared, so whoever sends them must not change them.
Answer = tuple[Message, Message]


class EntityTags:
    """Tag each small answer by its content, so a tag can be neither stale nor another reader's."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "GET":
            return await self.app(scope, receive, send)
        held: Message | None = None

        async def tagging(message: Message) -> None:
            nonlocal held
            if message["type"] == "http.response.start" and _is_taggable(message):
                held = message
                return
            if held is not None:
                start, held = held, None
                if not message.get("more_body") and _tag(scope, start, message["body"]):
                    message = {"type": "http.response.body", "body": b""}
                await send(start)
            await send(message)

        return await self.app(scope, receive, tagging)


def _is_taggable(start: Message) -> bool:
    kind = Headers(raw=start["headers"]).get("content-type", "")
    return start["status"] == HTTPStatus.OK and kind.startswith(_TAGGED_TYPES)


def tag_of(body: bytes) -> str:
    return f'"{hashlib.blake2b(body, digest_size=16).hexdigest()}"'


def holds(if_none_match: str, tag: str) -> bool:
    return any(part.strip().removeprefix("W/") in (tag, "*") for part in if_none_match.split(","))


def _tag(scope: Scope, start: Message, body: bytes) -> bool:
    """Add the tag, and turn the answer into a 304 if the caller holds it already."""
    tag, asked, headers = tag_of(body), Headers(scope=scope), MutableHeaders(scope=start)
    headers["ETag"] = tag
    known = "authorization" in asked or "cookie" in asked
    headers["Cache-Control"] = "private, no-cache" if known else "no-cache"
    headers.add_vary_header("Authorization, Cookie")
    if not holds(asked.get("if-none-match", ""), tag):
        return False
    start["status"] = HTTPStatus.NOT_MODIFIED
    del headers["content-length"]
    return True


@dataclass(slots=True)
class _Cached:
    version: tuple[int, str]
    loading: asyncio.Future[bytes | None]
    tag: str = ""
    answers: dict[tuple[bool, bool, bool], Answer] = field(default_factory=dict)


class PollCache:
    def __init__(self, database: Database, lookups: Lookups, origins: Iterable[str]) -> None:
        self._origins = {origin.encode() for origin in origins}
        self._database, self._lookups = database, lookups
        self._kept: dict[str, _Cached] = {}

    async def answer(
        self,
        name: str,
        credential: Credential,
        headers: Mapping[bytes, bytes],
        scope: Scope,
        receive: Receive,
    ) -> Answer | None:
        found = await self._lookups.ask(name, credential)
        if found is None or found.version is None:
            return None
        if found.team_id is None and credential is not NOBODY:
            return None
        if credential[0] and not found.read_only and headers.get(b"origin") in self._origins:
            return None
        version = (self._lookups.connections_made, found.version)
        kept = self._kept.get(name)
        if kept is None or kept.version != version:
            kept = self._keep(name, version)
        body = kept.loading.result() if kept.tag else await asyncio.shield(kept.loading)
        if body is None:
            self._kept.pop(name, None)
            return None
        kept.tag = kept.tag or tag_of(body)
        held = headers.get(b"if-none-match")
        # All that the headers of an answer depend on.
        variant = (
            b"authorization" in headers or b"cookie" in headers,
            b"origin" in headers,
            held is not None and holds(held.decode("latin-1"), kept.tag),
        )
        if variant not in kept.answers:
            kept.answers[variant] = await _as_the_route_would(body, scope, receive)
        return kept.answers[variant]

    def _keep(self, name: str, version: tuple[int, str]) -> _Cached:
        """Start loading a study's document. It may be newer than `version`, but is never older."""
        if self._kept.pop(name, None) is None and len(self._kept) >= _MOST_STUDIES:
            del self._kept[next(iter(self._kept))]
        loading = asyncio.get_running_loop().run_in_executor(None, self._document, name)
        kept = self._kept[name] = _Cached(version, loading)
        return kept

    def _document(self, name: str) -> bytes | None:
        try:
            with self._database.begin() as db:
                study = db.scalars(select(StudyRow).where(StudyRow.name == name)).one()
                return service.describe(study).model_dump_json(by_alias=True).encode()
        except Exception as error:  # The route will meet it too, and report it.
            _log.debug("A poll was left to its route: %s", type(error).__name__)
            return None


async def _as_the_route_would(body: bytes, scope: Scope, receive: Receive) -> Answer:
    sent: list[Message] = []

    async def record(message: Message) -> None:
        sent.append(message)

    response = Response(body, media_type="application/json")
    await CrossOriginReads(EntityTags(response))(scope, receive, record)
    start, end = sent
    return start, end
