"""One query for all the requests that are waiting: whose credential is this, and may it read that?

A request is answered only by a query that began after it arrived. So it sees every earlier commit,
whichever process made it, and no answer is kept for a later request.
"""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from contextvars import Context
from typing import Any, NamedTuple, cast

import psycopg
from psycopg import AsyncConnection, AsyncRawCursor
from sqlalchemy import (
    ColumnElement,
    Text,
    case,
    exists,
    func,
    literal_column,
    make_url,
    select,
    text,
)
from starlette.requests import cookie_parser

from snoopcheck.server.platform.database import SESSION_SETTINGS, conninfo
from snoopcheck.server.studies import access
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.service import digest_of
from snoopcheck.server.teams.sessions import COOKIE
from snoopcheck.server.teams.tables import AdminTokenRow, SessionRow, TeamRow, TokenRow

_SESSION_SETTINGS = (
    # Planning the query anew for each batch would cost several times more than running it.
    "SET plan_cache_mode = force_generic_plan;"
    # The one plan must still suit once the tables have grown.
    "SET enable_seqscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;"
    "SET jit = off; SET statement_timeout = '5s'"
)
# The transaction that last changed the study's row.
_ROW_VERSION = literal_column("studies.xmin::text", Text)
_log = logging.getLogger(__name__)

# The digest of a token, and that of a session. At most one is given.
Credential = tuple[str, str]
NOBODY: Credential = ("", "")
Question = tuple[str, Credential]


def credential_in(headers: Mapping[bytes, bytes]) -> Credential:
    """As `teams.callers` reads them: a token comes before a cookie."""
    if authorization := headers.get(b"authorization"):
        scheme, _, token = authorization.decode("latin-1").partition(" ")
        if scheme.lower() == "bearer" and (token := token.strip()):
            return digest_of(token), ""
    cookies = headers.get(b"cookie")
    secret = cookie_parser(cookies.decode("latin-1")).get(COOKIE) if cookies else None
    return ("", digest_of(secret)) if secret else NOBODY


class LookupResult(NamedTuple):
    team_id: int | None
    read_only: bool | None
    is_stored_admin: bool
    # What changes when the study does. None unless this caller may read it.
    version: str | None


def _query(version_of_study: ColumnElement[str]) -> str:
    lists = [text(f"${number}::text[]") for number in (1, 2, 3)]
    asked = (
        func.unnest(*lists)
        .table_valued("study", "token", "session", with_ordinality="position")
        .render_derived("asked")
    )
    by_token = select(TokenRow.id).where(TokenRow.digest == asked.c.token)
    by_session = select(SessionRow.token_id).where(
        SessionRow.digest == asked.c.session, SessionRow.expires_at > func.now()
    )
    held = func.coalesce(*(q.correlate(asked).scalar_subquery() for q in (by_token, by_session)))
    # The routes' own rule, given the joined team's column in place of one team's number.
    readable = access.visible_to(cast(TeamRow, TeamRow)).whereclause
    assert readable is not None
    version = case((readable, version_of_study))
    is_admin = exists().where(AdminTokenRow.digest == asked.c.token).correlate(asked)
    query = (
        select(TeamRow.id, TokenRow.read_only, is_admin, version)
        .select_from(asked)
        .outerjoin(TokenRow, (TokenRow.id == held) & TokenRow.revoked_at.is_(None))
        .outerjoin(TeamRow, TeamRow.id == TokenRow.team_id)
        .outerjoin(StudyRow, StudyRow.name == asked.c.study)
        .order_by(asked.c.position)
    )
    dialect = make_url("postgresql+psycopg://").get_dialect()()
    return str(query.compile(dialect=dialect, compile_kwargs={"literal_binds": True}))


class Lookups:
    """Batches the lookups on its own connection, so that polls go on while the pool is busy."""

    def __init__(self, url: str | None, version: ColumnElement[str] = _ROW_VERSION) -> None:
        self._url, self._query = url, _query(version)
        self._cursor: AsyncRawCursor[Any] | None = None
        self._waiting: dict[Question, list[asyncio.Future[LookupResult | None]]] = {}
        self._asking: asyncio.Task[None] | None = None
        # A database that was restored meanwhile may use the same versions for other contents.
        self.connections_made = 0

    def ask(self, study: str, credential: Credential) -> asyncio.Future[LookupResult | None]:
        """None if the database did not answer. `study` is a valid name, or empty."""
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[LookupResult | None] = loop.create_future()
        self._waiting.setdefault((study, credential), []).append(answer)
        if self._asking is None:
            self._asking = loop.create_task(self._serve(), context=Context())
        return answer

    async def close(self) -> None:
        if self._cursor is not None:
            cursor, self._cursor = self._cursor, None
            await cursor.connection.close()

    async def _serve(self) -> None:
        try:
            while self._waiting:
                batch, self._waiting = self._waiting, {}
                findings = await self._findings(list(batch))
                for answers, finding in zip(batch.values(), findings, strict=True):
                    for answer in answers:
                        if not answer.done():
                            answer.set_result(finding)
        finally:
            self._asking = None

    async def _findings(self, questions: list[Question]) -> Sequence[LookupResult | None]:
        columns = zip(*((study, *credential) for study, credential in questions), strict=True)
        # Names and digests need no escaping, and psycopg's own lists take far longer.
        arrays = ['{"' + '","'.join(values) + '"}' for values in columns]
        try:
            if cursor := self._cursor or await self._connect():
                await cursor.execute(self._query, arrays, prepare=True)
                return list(map(LookupResult._make, await cursor.fetchall()))
        except psycopg.OperationalError as error:
            _log.debug("The shared query failed: %s", error)  # The routes will report it.
        except Exception:
            _log.exception("The shared query failed.")
        await self.close()
        return [None] * len(questions)

    async def _connect(self) -> AsyncRawCursor[Any] | None:
        if self._url is not None:
            connection = await AsyncConnection.connect(conninfo(self._url), autocommit=True)
            self._cursor = AsyncRawCursor(connection)
            self.connections_made += 1
            await connection.execute(f"{SESSION_SETTINGS}; {_SESSION_SETTINGS}")
        return self._cursor
