"""The outermost middleware: it gives each request an id, applies rate limits and logs it."""

import logging
import time
from collections.abc import Awaitable
from functools import lru_cache
from http import HTTPStatus
from ipaddress import IPv6Address, IPv6Network, ip_address

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from starlette.types import Message, Receive, Scope, Send

from snoopcheck import releases
from snoopcheck.server.middleware import page_versions, polls
from snoopcheck.server.middleware.lookups import NOBODY, Credential, Lookups, credential_in
from snoopcheck.server.middleware.other_sites import CrossOriginReads
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http import problems
from snoopcheck.server.platform.http.problems import TooMany
from snoopcheck.server.platform.limits.callers import CallerBudget, RateLimiter, RequestSlot
from snoopcheck.server.platform.monitoring import logs
from snoopcheck.server.platform.monitoring.traffic import RequestMetrics
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.teams.service import digest_of

_READS = frozenset({"GET", "OPTIONS"})
_METHODS = _READS | {"POST", "PUT", "PATCH", "DELETE"}
# A proxy's checks come from the proxy's address, and must not wait behind what else comes from it.
_PROBES = frozenset({"/healthz", "/readyz", "/metrics"})
_REPEATED = _PROBES | {polls.ROUTE, page_versions.ROUTE}
_RELEASE = (releases.HEADER.lower().encode(), releases.RELEASE.encode())
_NO_ROUTE = "none"
_log = logging.getLogger(__name__)

# For so long, a revoked token can still use up its team's rate limit.
_REMEMBERED_SECONDS = 5
_LONGEST_ADDRESS = 45


class _CallerCache:
    """Whose rate limit a request counts against. Permissions are checked elsewhere, every time."""

    def __init__(self, settings: Settings, lookups: Lookups) -> None:
        self._lookups = lookups
        self._admin = settings.admin_token and digest_of(settings.admin_token)
        self._known: dict[Credential, str] = {}
        self._since = time.monotonic()

    def known(self, credential: Credential, now: float) -> str | None:
        if now - self._since > _REMEMBERED_SECONDS:
            self._known, self._since = {}, now
        return "" if credential is NOBODY else self._known.get(credential)

    async def find(self, credential: Credential) -> str:
        """The caller's name for rate limiting. An invalid credential gets none, and no budget."""
        found = await self._lookups.ask("", credential)
        if found is None:
            return ""
        if found.team_id is not None:
            # A token that was handed out to read with must not be able to starve its team.
            caller = f"{'reader' if found.read_only else 'team'}-{found.team_id}"
        else:
            is_admin = credential[0] == self._admin if self._admin else found.is_stored_admin
            caller = "admin" if is_admin else ""
        self._known[credential] = caller
        return caller


def _address_of(client: tuple[str, int] | None) -> str:
    """Safe to log, though a proxy may have passed on any text."""
    return _network(client[0]) if client and len(client[0]) <= _LONGEST_ADDRESS else "unknown"


@lru_cache(maxsize=4096)
def _network(host: str) -> str:
    try:
        address = ip_address(host)
    except ValueError:
        return "unknown"
    if not isinstance(address, IPv6Address):
        return str(address)
    # One machine commonly holds a whole /64.
    return str(address.ipv4_mapped or IPv6Network((int(address), 64), strict=False))


class _Exchange:
    __slots__ = ("_send", "caller", "credential", "headers", "id", "route", "scope", "status")

    def __init__(self, scope: Scope, send: Send) -> None:
        self.scope, self._send = scope, send
        # Of two headers with one name, routes read the first.
        self.headers: dict[bytes, bytes] = dict(reversed(scope["headers"]))
        self.id, self.credential = logs.request_id(self.headers), credential_in(self.headers)
        self.caller, self.route, self.status = "", _NO_ROUTE, 500

    def send(self, message: Message) -> Awaitable[None]:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            headers = [*message["headers"], (b"x-request-id", self.id.encode()), _RELEASE]
            message = {**message, "headers": headers}
        return self._send(message)


class RequestMiddleware:
    """Wraps all other middleware. Every poll passes through here, so keep it cheap."""

    def __init__(self, app: FastAPI, database: Database, traffic: RequestMetrics) -> None:
        settings = database.settings
        self._app, self._settings, self._traffic = app.build_middleware_stack(), settings, traffic
        self._lookups = Lookups(settings.database_url)
        self._callers = _CallerCache(settings, self._lookups)
        self._polls = polls.PollCache(database, self._lookups, settings.origins)
        self._page_versions = page_versions.PageVersions(settings.database_url)
        self._rate_limiter = RateLimiter(settings)
        self._routes = {
            id(route.original_route): route.path or _NO_ROUTE
            for route in iter_route_contexts(app.routes)
        }
        self._refusal_logged_at = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            await self._lookups.close()  # The lifespan has ended.
            await self._page_versions.close()
            return
        if scope["method"] == "HEAD":  # uvicorn keeps the original, and so leaves the body out.
            scope = {**scope, "method": "GET"}
        start, exchange = time.monotonic(), _Exchange(scope, send)
        if (caller := self._callers.known(exchange.credential, start)) is None:
            caller = await self._callers.find(exchange.credential)
        exchange.caller = caller = caller or _address_of(scope.get("client"))
        account = f"probes of {caller}" if scope["path"] in _PROBES else caller
        try:
            budget = self._rate_limiter.admit(account, scope["method"] in _READS, start)
        except TooMany as error:
            refusal = problems.problem(*problems.explain(error), error.headers)
            await CrossOriginReads(refusal, self._settings.origins)(scope, receive, exchange.send)
            # A flood must not fill the log.
            if is_notable := start - self._refusal_logged_at >= 1:
                self._refusal_logged_at = start
        else:
            self._traffic.open += 1
            try:
                # A caller that names no release, such as curl, is served.
                if (theirs := exchange.headers.get(_RELEASE[0], _RELEASE[1])) != _RELEASE[1]:
                    detail = releases.mismatch(theirs.decode("latin-1"), releases.RELEASE)
                    refusal = problems.problem(HTTPStatus.BAD_REQUEST, detail)
                    await refusal(scope, receive, exchange.send)
                elif not await self._poll(exchange, receive):
                    await self._route(exchange, budget, receive)
            finally:
                budget.open -= 1
                self._traffic.open -= 1
            is_repeated = scope["method"] == "GET" and exchange.route in _REPEATED
            is_notable = exchange.status >= 400 or not is_repeated
        self._record(exchange, time.monotonic() - start, is_notable)

    async def _poll(self, exchange: _Exchange, receive: Receive) -> bool:
        scope, headers = exchange.scope, exchange.headers
        # Routes read every one of several cookie headers.
        if scope["method"] != "GET" or len(headers) < len(scope["headers"]):
            return False
        credential = exchange.credential
        if named := polls.PATH.fullmatch(scope["path"]):
            route = polls.ROUTE
            answer = await self._polls.answer(named[1], credential, headers, scope, receive)
        elif named := page_versions.PATH.fullmatch(scope["path"]):
            route = page_versions.ROUTE
            answer = await self._page_versions.answer(named[1], credential)
        else:
            return False
        if answer is None:
            return False
        exchange.route = route
        await exchange.send(answer[0])
        await exchange.send(answer[1])
        return True

    async def _route(self, exchange: _Exchange, budget: CallerBudget, receive: Receive) -> None:
        before = logs.current.set(logs.Trace("request", exchange.id))
        try:
            slot = RequestSlot(self._settings, budget, exchange.scope, receive, exchange.send)
            async with slot:
                await self._app(exchange.scope, slot.receive, slot.send)
        except Exception:  # It has been answered. Here its log line gets the request's id.
            _log.exception("The request failed.")
        finally:
            logs.current.reset(before)
        exchange.route = self._routes.get(id(exchange.scope.get("route")), _NO_ROUTE)

    def _record(self, exchange: _Exchange, seconds: float, is_notable: bool) -> None:
        """Count and log a request by its route's pattern. The path or query could hold a token."""
        method = exchange.scope["method"]
        answer = (method if method in _METHODS else "OTHER", exchange.route, exchange.status)
        self._traffic.record(*answer, seconds)
        level = logging.INFO if is_notable else logging.DEBUG
        if _log.isEnabledFor(level):
            line = "%s %s status=%d seconds=%.4f caller=%s"
            trace = {"trace": logs.Trace("request", exchange.id)}
            _log.log(level, line, *answer, seconds, exchange.caller, extra=trace)
