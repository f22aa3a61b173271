"""Pages as responses, with their scripts and styles, and the headers that keep them safe."""

import gzip
import hashlib
from collections.abc import Callable, Coroutine
from datetime import UTC
from functools import cache
from http import HTTPStatus
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from fastapi.routing import APIRoute
from sqlalchemy.exc import OperationalError
from starlette.concurrency import run_in_threadpool

from snoopcheck.errors import SnoopcheckError
from snoopcheck.formats.history import ENDINGS, quota_in_words
from snoopcheck.methods.shared.reports import environment
from snoopcheck.report.markup import BOKEH_SCRIPT, STATIC
from snoopcheck.report.over_time import MOST_LINES
from snoopcheck.server.dashboard import wording
from snoopcheck.server.dashboard.forms import Form
from snoopcheck.server.dashboard.posting import Repeated
from snoopcheck.server.platform.http import problems
from snoopcheck.server.platform.http.problems import not_found
from snoopcheck.server.teams import sessions

router = APIRouter(include_in_schema=False)

_FILES = {
    path.name: path
    for path in (BOKEH_SCRIPT, *STATIC.iterdir(), *Path(__file__).with_name("static").iterdir())
}
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
# Bokeh styles its elements inline, and saves a picture through a blob.
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'"
)
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
    "Vary": "Authorization, Cookie",
}
_REFUSED = (*problems.REFUSED, SnoopcheckError, OperationalError)
_REFUSALS = {
    401: "Sign in first",
    403: "You may not do this",
    404: "Not found",
    410: "This link no longer works",
    413: "The file is too large",
}

templates = environment(__package__)


@cache
def address(name: str) -> str:
    return f"/static/{name}?v={hashlib.sha256(_FILES[name].read_bytes()).hexdigest()[:12]}"


@cache
def _packed(name: str) -> bytes:
    return gzip.compress(_FILES[name].read_bytes(), 6)


@router.get("/static/{name}")
def get_asset(name: str, request: Request) -> Response:
    if name not in _FILES:
        raise not_found(f"file {name!r}")
    headers = {"Cache-Control": "public, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
    media_type = _MEDIA_TYPES[_FILES[name].suffix]
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(_packed(name), 200, headers | {"Content-Encoding": "gzip"}, media_type)
    return Response(_FILES[name].read_bytes(), 200, headers, media_type)


templates.globals.update(asset=address, method_title=wording.method_title, most_curves=MOST_LINES)
templates.globals.update(endings=ENDINGS, quota_in_words=quota_in_words, headline=wording.headline)
templates.globals.update(question_of=wording.question, no_result=wording.no_result)
templates.filters["in_own_words"] = Form([]).in_own_words
templates.tests["warning"] = lambda note: note.startswith("Warning")
templates.filters.update(markdown=wording.as_html, without_markdown=wording.as_text)
templates.filters["utc"] = lambda moment: moment.astimezone(UTC).strftime("%Y-%m-%d %H:%M UTC")
# The macros that every page may use.
for _name in ("parts", "ranking", "widgets"):
    templates.globals[_name] = templates.get_template(f"{_name}.html").module


def page(request: Request, template: str, status: int = 200, **values: Any) -> Response:
    """A page for whoever is signed in. One whose `form` or `forms` show an error has status 422."""

    def link(**changes: Any) -> str:
        """This page with some parameters changed, or dropped where None."""
        kept = [pair for pair in request.query_params.multi_items() if pair[0] not in changes]
        added = [(name, value) for name, value in changes.items() if value is not None]
        query = urlencode(kept + added, doseq=True)
        return quote(request.scope["path"]) + (f"?{query}" if query else "")

    forms = (values.get("form"), *values.get("forms", {}).values())
    if any(form and form.errors for form in forms):
        status = HTTPStatus.UNPROCESSABLE_ENTITY
    team, token = (getattr(request.state, name, None) for name in ("team", "token"))
    html = templates.get_template(template).render(
        values,
        team=team,
        read_only=token is not None and token.read_only,
        is_admin=getattr(request.state, "is_admin", False),
        saved=request.query_params.get("saved") if request.method == "GET" else None,
        link=link,
        here=link() if request.method == "GET" else _came_from(request),
        base_url=str(request.base_url).rstrip("/"),
        form_key=sessions.form_key(request.cookies.get(sessions.COOKIE, ""), team),
    )
    return HTMLResponse(html.encode(errors="replace"), status, HEADERS)


def _came_from(request: Request) -> str:
    """The page that a form was on."""
    page, base = request.headers.get("referer", ""), str(request.base_url)
    return "/" + page.removeprefix(base) if page.startswith(base) else "/"


def never_stored(response: Response) -> Response:
    """For a page that shows a token or an invitation's link."""
    response.headers["Cache-Control"] = "no-store"
    return response


def go_to(path: str) -> Response:
    return RedirectResponse(path, HTTPStatus.SEE_OTHER)


class _PageRoute(APIRoute):
    """A route whose errors are HTML pages, and not problem documents."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handler(request: Request) -> Response:
            response = None
            try:
                return (response := await handle(request))
            except Repeated as repeated:
                return repeated.response
            except _REFUSED as error:
                status, detail = problems.explain(error)
            finally:
                if sending := getattr(request.state, "sending", None):
                    await run_in_threadpool(sending.end, response)
            title = _REFUSALS.get(status, "This could not be done")
            return page(request, "refusal.html", status, title=title, detail=detail)

        return handler


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute, include_in_schema=False)
