"""Who is calling, and whether they have sent this request before."""

import hashlib
import re
from http import HTTPStatus
from typing import Annotated

from fastapi import Depends, Header, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from snoopcheck.errors import InputError, ServiceError
from snoopcheck.formats.canonical import digest
from snoopcheck.server.platform.http.idempotency import IdempotentRequest
from snoopcheck.server.platform.http.problems import Forbidden
from snoopcheck.server.platform.http.requests import TheDatabase, Upload, sha256_of
from snoopcheck.server.platform.tables import ADMIN
from snoopcheck.server.teams import service, sessions
from snoopcheck.server.teams.tables import TeamRow, TokenRow

Credentials = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]
_LONGEST_KEY = 255


def unknown_token() -> ServiceError:
    detail = "This service does not know that token. It may have been revoked or replaced."
    return ServiceError(detail, HTTPStatus.UNAUTHORIZED)


def check_writes(token: TokenRow) -> None:
    if token.read_only:
        raise Forbidden("This token is read-only. Use one of your team's that may write.")


def _reader(given: Credentials, request: Request, database: TheDatabase) -> TeamRow | None:
    """The caller's team, or None. The admin has no team, and reads only what anyone may."""
    only_reads = request.method == "GET"
    # A cookie is accepted for reading only, so no other site can make a browser write.
    secret = request.cookies.get(sessions.COOKIE) if only_reads else None
    token = None
    if given is not None:
        with database.begin() as db:
            token = service.live_token(db, given.credentials)
            if token is None and not service.is_admin(db, given.credentials):
                raise unknown_token()
        is_from_site = only_reads and request.headers.get("origin") in database.settings.origins
        if is_from_site and not (token and token.read_only):
            raise Forbidden(
                "Another site's script must use a read-only token, since its visitors can read "
                "it. Revoke this one, and run: snoopcheck token create --read-only"
            )
    elif secret:
        with database.begin() as db:
            rights = sessions.rights_of(db, secret)
        token, request.state.is_admin = rights.token, rights.is_admin
    team = token.team if token else None
    request.state.team, request.state.token = team, token
    # Here and not in each route, so that no route can forget it.
    if token is not None and not only_reads:
        check_writes(token)
    return team


Reader = Annotated[TeamRow | None, Depends(_reader)]


async def _team(given: Credentials, team: Reader) -> TeamRow:
    if given is None:
        raise _needs("a team's token")
    if team is None:
        raise Forbidden(
            "The admin token only creates teams and manages their tokens. Use a team's token."
        )
    return team


async def _bearer(given: Credentials, _: Reader, request: Request) -> TokenRow | None:
    if given is None:
        raise _needs("a team's token or the admin's")
    token: TokenRow | None = request.state.token
    return token


async def admin_only(given: Credentials, team: Reader) -> None:
    if given is None:
        raise _needs("the admin token")
    if team is not None:
        raise Forbidden("This needs the admin token, not a team's.")


def _needs(token: str) -> ServiceError:
    detail = f"This needs {token}: set SNOOPCHECK_TOKEN, or send 'Authorization: Bearer TOKEN'."
    return ServiceError(detail, HTTPStatus.UNAUTHORIZED)


Caller = Annotated[TeamRow, Depends(_team)]
# The token that the request carries, or None for the admin's.
Bearer = Annotated[TokenRow | None, Depends(_bearer)]


_KEY = "The same key and request, sent again, get the first answer."
_Key = Annotated[str | None, Header(alias="Idempotency-Key", description=_KEY)]


async def _before_body(
    request: Request, response: Response, team: Reader, database: TheDatabase, key: _Key = None
) -> IdempotentRequest:
    if key is not None and not re.fullmatch(f"[ -~]{{1,{_LONGEST_KEY}}}", key):
        raise InputError(f"An Idempotency-Key is 1 to {_LONGEST_KEY} printable ASCII characters.")
    # How long to wait changes nothing that is created.
    query = [pair for pair in request.query_params.multi_items() if pair[0] != "wait"]
    asked = digest([request.method, request.scope["path"], sorted(query, key=lambda p: p[0])])
    return IdempotentRequest(database, response, team.id if team else ADMIN, key, asked)


# For the checks that come before an `Upload` is read.
OnceBeforeUpload = Annotated[IdempotentRequest, Depends(_before_body)]


async def _with_document(request: Request, once: OnceBeforeUpload) -> IdempotentRequest:
    return once.with_body(hashlib.sha256(await request.body()).hexdigest())


def _with_upload(once: OnceBeforeUpload, upload: Upload) -> IdempotentRequest:
    return once if once.key is None else once.with_body(sha256_of(upload))


# For a route whose body is a small document, or empty.
OnlyOnce = Annotated[IdempotentRequest, Depends(_with_document)]
OnceWithUpload = Annotated[IdempotentRequest, Depends(_with_upload)]
