"""What a route takes from its request: the database, a body within its limit, or a page."""

import hashlib
import inspect
import tempfile
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_origin

from fastapi import Depends, HTTPException, Query, Request
from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from snoopcheck.documents import Page
from snoopcheck.errors import InputError
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.problems import set_by
from snoopcheck.server.platform.limits.sizes import check_json
from snoopcheck.server.platform.settings import Limits
from snoopcheck.tables.options import Reading

_LIMIT = "snoopcheck.body_limit"
Item = TypeVar("Item")
DEFAULT_LIMIT = 100
LARGEST_LIMIT = 10_000

Offset = Annotated[int, Query(ge=0, le=2**53)]
_Limit = Annotated[int, Query(ge=1, description=f"A page holds at most {LARGEST_LIMIT:,}.")]


async def _database(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


TheDatabase = Annotated[Database, Depends(_database)]


class BodyLimit:
    """Stop reading a body at its limit: that of a small document, unless the route raises it."""

    def __init__(self, app: ASGIApp, limits: Limits) -> None:
        self.app, self.limits = app, limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # A GET's body is never kept, though a streamed answer reads on to learn of a disconnection.
        if scope["type"] != "http" or scope["method"] == "GET":
            return await self.app(scope, receive, send)
        if is_api := scope["path"].startswith("/v1/"):
            _assume_json(MutableHeaders(scope=scope))
        received, document = 0, bytearray()

        async def counted() -> Message:
            nonlocal received
            declared = Headers(scope=scope).get("content-length", "")
            self._check_size(scope, int(declared) if declared.isdecimal() else 0)
            message = await receive()
            piece = message.get("body", b"")
            received += len(piece)
            self._check_size(scope, received)
            if is_api and _LIMIT not in scope and message["type"] == "http.request":
                document.extend(piece)
                if not message.get("more_body"):
                    self._check_document(bytes(document))
            return message

        return await self.app(scope, counted, send)

    # FastAPI turns any error but an HTTPException, raised while it reads a body, into a bare 400.

    def _check_size(self, scope: Scope, size: int) -> None:
        limit = scope.get(_LIMIT, self.limits.max_document_bytes)
        if size > limit:
            advice = set_by("max_document_bytes")
            if _LIMIT in scope:
                advice = (
                    "Parquet is smaller than CSV, and models can be sent as several "
                    f"contributions. {set_by('max_upload_bytes')}"
                )
            raise HTTPException(
                HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
                f"The body is larger than the limit of {limit:,} bytes. {advice}",
            )

    def _check_document(self, body: bytes) -> None:
        try:
            check_json([body], self.limits)
        except InputError as error:
            raise HTTPException(HTTPStatus.UNPROCESSABLE_ENTITY, str(error)) from None


def _assume_json(headers: MutableHeaders) -> None:
    """curl calls every body a form. The API takes no forms, and no cookie lets it write."""
    if headers.get("content-type", "") in ("", "application/x-www-form-urlencoded"):
        headers["content-type"] = "application/json"


def allow_upload(request: Request) -> None:
    request.scope[_LIMIT] = request.app.state.database.settings.max_upload_bytes


async def _upload(request: Request) -> AsyncIterator[Path]:
    allow_upload(request)
    with tempfile.TemporaryDirectory(prefix="snoopcheck-upload-") as folder:
        path = Path(folder, "body")
        with path.open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        if not path.stat().st_size:
            raise InputError("The body is empty. Send the file itself: curl --data-binary @FILE.")
        if request.headers.get("content-type", "").startswith("multipart/"):
            raise InputError("The body is a form. Send the file itself: curl --data-binary @FILE.")
        yield path


# The body, saved to a file. Declare it after the caller, so that authentication comes first.
Upload = Annotated[Path, Depends(_upload)]


def sha256_of(upload: Path) -> str:
    with upload.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def documented_body(json_schema: str | None = None, *, binary: bool = True) -> dict[str, Any]:
    """OpenAPI's account of an `Upload`, which FastAPI cannot see."""
    content: dict[str, Any] = {}
    if json_schema:
        content["application/json"] = {"schema": {"$ref": f"#/components/schemas/{json_schema}"}}
    if binary:
        content["application/octet-stream"] = {"schema": {"type": "string", "format": "binary"}}
    return {"requestBody": {"required": True, "content": content}}


def _reading(**options: Any) -> Reading:
    return Reading(**{name: value for name, value in options.items() if value is not None})


def _parameter(name: str) -> inspect.Parameter:
    field = Reading.model_fields[name]
    kind: Any = list[str] | None if get_origin(field.annotation) is list else str | None
    query = Annotated[kind, Query(description=field.description)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=query)


# FastAPI spreads a model over the query only where the route has no other query parameter.
_reading.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [_parameter(name) for name in Reading.model_fields]
)
TheReading = Annotated[Reading, Depends(_reading)]


@dataclass(frozen=True)
class PageRequest:
    request: Request
    offset: int
    limit: int

    @property
    def part(self) -> slice:
        return slice(self.offset, self.offset + self.limit)

    def next_url(self, total: int) -> str | None:
        url = self.request.url.include_query_params(offset=self.part.stop, limit=self.limit)
        return str(url) if self.part.stop < total else None

    def of(self, items: list[Item], total: int) -> Page[Item]:
        return Page(items=items, total=total, next=self.next_url(total))

    def page(
        self,
        db: Session,
        query: Select[*tuple[Any, ...]],
        describe: Callable[..., Item] = lambda row: row,
    ) -> Page[Item]:
        """`describe` is given each row's columns. The query must have a total order."""
        total = db.scalar(select(func.count()).select_from(query.order_by(None).subquery())) or 0
        rows = db.execute(query.offset(self.offset).limit(self.limit))
        return self.of([describe(*row) for row in rows], total)


async def _window(
    request: Request, offset: Offset = 0, limit: _Limit = DEFAULT_LIMIT
) -> PageRequest:
    return PageRequest(request, offset, min(limit, LARGEST_LIMIT))


Paging = Annotated[PageRequest, Depends(_window)]
