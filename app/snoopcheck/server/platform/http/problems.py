"""The service's refusals, and every error as an RFC 9457 problem document."""

import logging
import math
from collections.abc import Mapping
from http import HTTPStatus

import psycopg
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from procrastinate.exceptions import ConnectorException
from sqlalchemy.exc import DBAPIError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from snoopcheck.documents import Problem, describe_faults
from snoopcheck.errors import InputError, ServiceError
from snoopcheck.server.platform.database import outages
from snoopcheck.server.platform.database.postgres import lacks_room
from snoopcheck.server.platform.monitoring import logs
from snoopcheck.server.platform.settings import load_settings

MEDIA_TYPE = "application/problem+json"
REFUSED = (ServiceError, InputError, RequestValidationError, HTTPException)
_log = logging.getLogger(__name__)


class Conflict(ServiceError):
    """The request is sound, but what it names is in no state to allow it."""

    def __init__(self, detail: str) -> None:
        super().__init__(detail, HTTPStatus.CONFLICT)


class Forbidden(ServiceError):
    """The caller is known, and lacks the right."""

    def __init__(self, detail: str) -> None:
        super().__init__(detail, HTTPStatus.FORBIDDEN)


def not_found(what: str) -> ServiceError:
    """The same answer whether a thing is absent or hidden."""
    return ServiceError(f"There is no {what} that you may read.", HTTPStatus.NOT_FOUND)


def explain(error: Exception) -> tuple[int, str]:
    """The status and the detail to answer with."""
    if disk := outages.full_disk(error):
        _log.error("%s, so a request was refused.", disk)
        return HTTPStatus.INSUFFICIENT_STORAGE, (
            f"{disk}. Nothing of this request was stored. Send it again once the service's "
            "operator has made room."
        )
    # A connection that broke is left to 503, because its request may have taken effect.
    if outages.never_connected(error) and lacks_room(load_settings()):
        return HTTPStatus.INSUFFICIENT_STORAGE, (
            "The database's disk is full, and it is down until the service's operator makes room."
        )
    match error:
        case ServiceError():
            return error.status or HTTPStatus.SERVICE_UNAVAILABLE, str(error)
        case InputError():
            return HTTPStatus.UNPROCESSABLE_ENTITY, str(error)
        case RequestValidationError():
            return HTTPStatus.UNPROCESSABLE_ENTITY, describe_faults(error.errors())
        case HTTPException():
            return error.status_code, error.detail
        case ClientDisconnect():
            return HTTPStatus.BAD_REQUEST, "The request ended before its body did."
        case _ if fault := outages.database_fault(error):
            _log.warning("The database failed a request: %s", fault)
            return HTTPStatus.SERVICE_UNAVAILABLE, "The database is unavailable. Try again shortly."
        case _:
            detail = f"The service failed. Its log has the cause.{logs.reference()}"
            return HTTPStatus.INTERNAL_SERVER_ERROR, detail


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    detail = detail.encode(errors="backslashreplace").decode()
    document = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    if status == HTTPStatus.UNAUTHORIZED:
        headers = {"WWW-Authenticate": "Bearer"}
    return Response(document.model_dump_json(), status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    async def handle(_: Request, error: Exception) -> Response:
        return problem(*explain(error), getattr(error, "headers", None))

    async def handle_outage(request: Request, error: Exception) -> Response:
        if not outages.is_transient(error):
            raise error  # The last handler answers, and the server logs it.
        return await handle(request, error)

    for fault in (DBAPIError, psycopg.Error, ConnectorException, PoolTimeout, OSError):
        app.add_exception_handler(fault, handle_outage)
    for kind in (*REFUSED, ClientDisconnect, Exception):
        app.add_exception_handler(kind, handle)


def set_by(setting: str) -> str:
    """The sentence that ends every refusal, for the user to pass on to the operator."""
    return f"The limit is set by SNOOPCHECK_{setting.upper()}."


class TooMany(ServiceError):
    """A 429 refusal, with the time after which to retry."""

    def __init__(self, cause: str, setting: str, seconds: float) -> None:
        super().__init__(f"{cause} {set_by(setting)}", HTTPStatus.TOO_MANY_REQUESTS)
        self.headers = {"Retry-After": str(max(math.ceil(seconds), 1))}


class TryLater(ServiceError):
    """A conflict that passes within moments, so that clients try again by themselves."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause, HTTPStatus.CONFLICT)
        self.headers = {"Retry-After": "1"}
