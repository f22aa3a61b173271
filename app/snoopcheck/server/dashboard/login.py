"""Signing in and out."""

import re
from typing import Annotated

import fastapi
from fastapi import Depends, Query, Request, Response

from snoopcheck.server.dashboard.forms import Field, Form
from snoopcheck.server.dashboard.posting import Typed, from_our_pages
from snoopcheck.server.dashboard.rendering import go_to, page, page_router
from snoopcheck.server.platform.http.requests import TheDatabase
from snoopcheck.server.teams import sessions
from snoopcheck.server.teams.callers import Reader, unknown_token

router = page_router()

_TOKEN = Field(
    "token",
    "Your team's token, or the admin token that the service printed at its first start.",
    "password",
    True,
)


def _next(then: Annotated[str, Query(alias="next")] = "/") -> str:
    """Anything but a plain path could send the visitor on to another site."""
    return then if re.fullmatch(r"/(\w[\w./%?=&+~-]*)?", then, re.ASCII) else "/"


Next = Annotated[str, Depends(_next)]


def set_session(response: Response, request: Request, secret: str) -> Response:
    response.set_cookie(
        sessions.COOKIE,
        secret,
        max_age=int(sessions.LIFETIME.total_seconds()),
        httponly=True,
        samesite="lax",
        secure=request.url.scheme == "https",
    )
    return response


@router.get("/sign-in")
def sign_in_page(request: Request, _: Reader) -> Response:
    return page(request, "sign_in.html", form=Form([_TOKEN]))


@router.post("/sign-in", dependencies=[Depends(from_our_pages)])
def sign_in(
    request: Request, database: TheDatabase, then: Next, token: Annotated[str, fastapi.Form()] = ""
) -> Response:
    # People paste the whole line that a command printed: export SNOOPCHECK_TOKEN=…
    token = re.sub(r"^(export\s+)?SNOOPCHECK_(ADMIN_)?TOKEN=", "", token.strip())
    with database.begin() as db:
        secret = sessions.begin(db, token)
        is_admin = secret is not None and sessions.rights_of(db, secret).is_admin
    if secret is None:
        form = Form([_TOKEN], errors={"token": [str(unknown_token())]})
        return page(request, "sign_in.html", form=form)
    return set_session(go_to("/teams" if is_admin and then == "/" else then), request, secret)


@router.post("/sign-out")
def sign_out(request: Request, _: Typed, database: TheDatabase) -> Response:
    with database.begin() as db:
        sessions.end(db, request.cookies[sessions.COOKIE])
    response = go_to("/")
    response.delete_cookie(sessions.COOKIE)
    return response
