"""Receiving a form: only from our own pages, from someone who has signed in, and only once.

A form that is sent twice gets its first answer again. That may hold a token, so it is kept
encrypted, under a key that only the page has.
"""

import base64
import json
import secrets
import shutil
import tempfile
import time
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Annotated

from cryptography.fernet import Fernet, InvalidToken
from fastapi import Depends, Request, Response
from sqlalchemy import delete, update
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from snoopcheck.documents import input_errors
from snoopcheck.errors import InputError, ServiceError
from snoopcheck.formats.canonical import digest
from snoopcheck.server.dashboard.forms import Form
from snoopcheck.server.platform.database import Database, names, now
from snoopcheck.server.platform.http.problems import Conflict, Forbidden
from snoopcheck.server.platform.http.requests import TheDatabase, allow_upload, sha256_of
from snoopcheck.server.platform.tables import FORMS, KeyRow
from snoopcheck.server.teams import callers, sessions
from snoopcheck.server.teams.sessions import Rights
from snoopcheck.server.teams.tables import TeamRow, TokenRow

_SHOWN_SECONDS = 3600
_PATIENCE_SECONDS = 30
_FOREIGN = (
    "This form is not from this service's own page, or is from before you last signed in. Open the "
    "page, and send it again."
)


class Repeated(Exception):
    """Carries the answer that a form got when it was first sent."""

    def __init__(self, response: Response) -> None:
        self.response = response


@dataclass(frozen=True)
class Sending:
    """What was last sent from one page. `asked` is a digest of the address, fields and file."""

    database: Database
    form_key: str
    asked: str

    @property
    def _place(self) -> dict[str, object]:
        return {"caller": FORMS, "key": digest(["place", self.form_key])}

    @property
    def _cipher(self) -> Fernet:
        return Fernet(base64.urlsafe_b64encode(bytes.fromhex(digest(["cipher", self.form_key]))))

    def begin(self) -> None:
        """Return if this is the first sending. Otherwise await its answer, and raise that."""
        for _ in range(10 * _PATIENCE_SECONDS):
            with self.database.begin() as db:
                names.reserve(db, "form", digest(self.form_key))
                first = db.get(KeyRow, self._place)
                if first is None or first.request_digest != self.asked:
                    claim = {"request_digest": self.asked, "answer": "", "created_at": now()}
                    db.merge(KeyRow(**self._place, **claim))
                    return
            if first.answer:
                with suppress(InvalidToken):
                    opened = self._cipher.decrypt(first.answer, _SHOWN_SECONDS)
                    raise Repeated(Response(*json.loads(opened)))
                break
            time.sleep(0.1)
        raise Conflict("This form was sent before. Open the page again to see what came of it.")

    def end(self, response: Response | None) -> None:
        """Keep the answer. A refusal changed nothing, so the form may be sent again."""
        own = self._place | {"request_digest": self.asked}
        with self.database.begin() as db:
            if response is None or response.status_code >= HTTPStatus.BAD_REQUEST:
                db.execute(delete(KeyRow).filter_by(**own))
                return
            parts = [bytes(response.body).decode(), response.status_code, dict(response.headers)]
            answer = self._cipher.encrypt(json.dumps(parts).encode()).decode()
            db.execute(update(KeyRow).filter_by(**own).values(answer=answer))


def only_once(request: Request, database: Database, form_key: str, *sent: object) -> None:
    """The page's route ends the sending, once it has the answer."""
    sending = Sending(database, form_key, digest([form_key, str(request.url), ascii(sent)]))
    sending.begin()
    request.state.sending = sending


async def from_our_pages(request: Request) -> None:
    """Browsers say where a post comes from. SameSite alone would trust other ports."""
    if site := request.headers.get("sec-fetch-site"):
        is_ours = site in ("same-origin", "none")
    else:
        origin = request.headers.get("origin")
        is_ours = origin is None or origin.partition("://")[2] == request.headers.get("host")
    if not is_ours:
        raise Forbidden(_FOREIGN)


def _session(request: Request, database: TheDatabase) -> Rights:
    with database.begin() as db:
        rights = sessions.rights_of(db, request.cookies.get(sessions.COOKIE, ""))
    if rights.token is None and not rights.is_admin:
        raise ServiceError("Sign in to do this.", HTTPStatus.UNAUTHORIZED)
    request.state.team = rights.token.team if rights.token else None
    request.state.token, request.state.is_admin = rights.token, rights.is_admin
    return rights


TheRights = Annotated[Rights, Depends(_session)]


def writing_token(rights: Rights) -> TokenRow:
    if rights.token is None:
        raise Forbidden(
            "Data sets and studies belong to teams. Under Teams, choose one to work as."
        )
    callers.check_writes(rights.token)
    return rights.token


def require_admin(rights: Rights) -> None:
    if not rights.is_admin:
        raise Forbidden("This is for the service's admin.")


async def _signed_in(rights: TheRights) -> TeamRow:
    return writing_token(rights).team


def _admit(request: Request, database: Database, typed: dict[str, str], file: str = "") -> None:
    """Take a form only from this session's page, for the team that it showed, and only once."""
    key, team = typed.pop("form_key", ""), request.state.team
    mark, shown_team = sessions.read_form_key(key)
    expected = sessions.form_mark(request.cookies[sessions.COOKIE])
    if not (key.isascii() and secrets.compare_digest(mark, expected)):
        raise Forbidden(_FOREIGN)
    is_teams_own = request.url.path not in ("/teams", "/sign-out")
    if is_teams_own and shown_team not in ("", str(team and team.id)):
        raise Conflict(
            "Nothing was done, since this page was opened as another team than the one that this "
            "browser now works as. Open the page again."
        )
    if typed.get("action") != "check":  # A preview changes nothing, and must be of the present.
        only_once(request, database, key, typed, file)


async def _typed(
    _ours: Annotated[None, Depends(from_our_pages)],
    _rights: TheRights,
    request: Request,
    database: TheDatabase,
) -> dict[str, str]:
    async with request.form(max_files=0, max_fields=100) as form:
        typed = {name: value for name, value in form.items() if isinstance(value, str)}
    await run_in_threadpool(_admit, request, database, typed)
    return typed


# The fields of a form with no file, from any session: the route decides what that session may do.
Typed = Annotated[dict[str, str], Depends(_typed)]
SignedIn = Annotated[TeamRow, Depends(_signed_in)]


@dataclass(frozen=True)
class Post:
    """A posted form. `typed` holds its text fields, and the uploaded file's name under "file"."""

    team: TeamRow
    typed: dict[str, str]
    file: Path


async def _post(
    _: Annotated[None, Depends(from_our_pages)],
    team: SignedIn,
    request: Request,
    database: TheDatabase,
) -> AsyncIterator[Post]:
    allow_upload(request)
    with tempfile.TemporaryDirectory(prefix="snoopcheck-upload-") as folder:
        path = Path(folder, "body")
        async with request.form(max_files=1, max_fields=100) as form:
            typed = {name: value for name, value in form.items() if isinstance(value, str)}
            upload = form.get("file")
            typed["file"] = (upload.filename or "") if isinstance(upload, UploadFile) else ""
            with path.open("wb") as file:
                if isinstance(upload, UploadFile):
                    await run_in_threadpool(shutil.copyfileobj, upload.file, file)
        hashed = await run_in_threadpool(sha256_of, path)
        await run_in_threadpool(_admit, request, database, typed, hashed)
        yield Post(team, typed, path)


Posted = Annotated[Post, Depends(_post)]


@contextmanager
def refusals(form: Form, otherwise: str, *, guess: bool = True) -> Iterator[None]:
    """Turn what the service refuses into an error on the form."""
    try:
        with input_errors():
            yield
    except ServiceError as error:
        form.refuse(str(error), otherwise, guess=True)
    except InputError as error:
        form.refuse(str(error), otherwise, guess=guess)


def number_in(typed: Mapping[str, str]) -> int:
    """The id that a button in a table's row sends."""
    text = typed.get("id", "")
    if not (text.isascii() and text.isdecimal() and len(text) < 16):
        raise InputError("The form names no row. Open the page, and send it again.")
    return int(text)


def require_confirmation(typed: Mapping[str, str]) -> None:
    if not typed.get("confirmed"):
        raise InputError("This cannot be undone. Go back, and tick the box to confirm it.")


def unknown_action() -> InputError:
    return InputError("The form names nothing to do. Open the page, and send it again.")
