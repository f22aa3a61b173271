"""Requests to the service, and its refusals as errors.

httpx would read the same variables, but it sends even requests for this machine to a proxy, and
fails on values that other programs accept.
"""

import os
import random
import ssl
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from ipaddress import ip_address, ip_network
from typing import Any, TypeVar
from urllib.parse import quote
from urllib.request import getproxies
from uuid import uuid4

import httpx
from pydantic import BaseModel, ValidationError
from tenacity import RetryCallState, Retrying, wait_exponential

from snoopcheck import releases
from snoopcheck.documents import Page
from snoopcheck.errors import InputError, ServiceError, WorkFailed
from snoopcheck.hosts import is_this_machine
from snoopcheck.schemas.studies import Study
from snoopcheck.schemas.work import UNFINISHED, Work

_PROXY_SCHEMES = ("http", "https", "socks5", "socks5h")
_PORTS = {"http": 80, "https": 443}
RETRY_SECONDS = 120.0
# For a service that has never answered, where a wrong URL is likelier than a restart.
_STRANGER_SECONDS = 1.0
_BACKOFF = wait_exponential(multiplier=0.2, max=5)
_OUTAGES = (502, 503, 504)
_ONLY_WHEN_TOLD = (409, 429)  # Without Retry-After they are a conflict and a quota, which last.
# Read timeouts are not listed, since the caller chose that limit.
_BROKEN = (httpx.NetworkError, httpx.RemoteProtocolError, httpx.ConnectTimeout, httpx.ProxyError)
_UNSENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)
# tenacity's jitter uses the global generator, which a user may have seeded alike in every process.
_jitter = random.SystemRandom()
DEFAULT_URL = "http://127.0.0.1:8000"
_PAGE_SIZE, _POLL_SECONDS = 1000, 0.2
_IN_DOUBT = " The request may have taken effect all the same, so look before you send it again."

Document = TypeVar("Document", bound=BaseModel)
Job = TypeVar("Job", bound=Work)
# Told the share of the work that is done, or None where the total is not known.
Watcher = Callable[[float | None], None]


def proxy_for(url: httpx.URL) -> httpx.URL | None:
    """The proxy that HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY give for an address."""
    proxies = getproxies()
    kind = url.scheme if proxies.get(url.scheme) else "all"
    exceptions = proxies.get("no", "").replace(",", " ").split()
    if (
        not (given := proxies.get(kind))
        or is_this_machine(url.host)
        or any(_excepts(entry.lower(), url) for entry in exceptions)
    ):
        return None
    try:
        proxy = httpx.URL(given if "://" in given else f"http://{given}")
    except httpx.InvalidURL:
        proxy = httpx.URL()
    if proxy.scheme not in _PROXY_SCHEMES or not proxy.host:
        # The value is not quoted, since it may hold a password.
        raise InputError(
            f"{kind.upper()}_PROXY must look like http://host:port, https://host:port or "
            f"socks5://host:port. Correct it, or add {url.host} to NO_PROXY."
        )
    return proxy


def _excepts(entry: str, url: httpx.URL) -> bool:
    """Whether an entry of NO_PROXY (a name, a domain, an address or a range) covers the URL."""
    scheme, _, entry = entry.rpartition("://")
    if scheme not in ("", "all", url.scheme):
        return False
    entry = entry.rstrip("/").removesuffix(f":{url.port or _PORTS[url.scheme]}")
    try:
        return ip_address(url.host) in ip_network(entry.strip("[]"), strict=False)
    except ValueError:
        return entry == "*" or f".{url.host}".endswith(f".{entry.lstrip('*.')}")


def trusted_certificates(url: httpx.URL) -> ssl.SSLContext:
    if url.scheme != "https":
        # Loading certificates takes longer than a request. A bare context trusts nobody.
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    name = next((name for name in ("SSL_CERT_FILE", "SSL_CERT_DIR") if os.environ.get(name)), None)
    if name is None:
        return httpx.create_ssl_context()
    place = os.environ[name]
    try:
        if name == "SSL_CERT_DIR":
            for folder in place.split(os.pathsep):
                os.scandir(folder).close()  # OpenSSL takes a missing folder for an empty one.
        return httpx.create_ssl_context()
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"{name} names {place!r}, which cannot be used: {cause}. Correct it, or unset it."
        ) from None


def advice_after(error: httpx.RequestError, url: httpx.URL, proxy: httpx.URL | None) -> str:
    """What to check when a request got no answer."""
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return (
            "Its certificate is not trusted. If a private authority signed it, name that "
            "authority's PEM file in SSL_CERT_FILE."
        )
    if proxy is not None:
        return (
            f"The request was for the proxy at {proxy.netloc.decode()} to pass on. Check the proxy "
            f"and the service, or add {url.host} to NO_PROXY."
        )
    return "Check that it is running, and that SNOOPCHECK_URL names it."


class Tries:
    """One request's tries, for up to `seconds` after its first failure."""

    def __init__(self, seconds: float, *, writes: bool, reached: bool) -> None:
        self._seconds, self._writes = seconds, writes
        self._first_failure: float | None = None
        self._asked_pause = 0.0
        # Whether the service has ever answered.
        self.reached = reached
        # Whether a try may have taken effect, though no answer said so.
        self.in_doubt = False

    def run(self, request: Callable[[], httpx.Response]) -> httpx.Response:
        """The last try's answer. If it got none, its error is raised."""
        return Retrying(
            retry=self._may_pass,
            wait=self._pause,
            stop=lambda _: self._asked_pause >= self._seconds_left(),
            retry_error_callback=lambda state: state.outcome and state.outcome.result(),
        )(request)

    def _may_pass(self, state: RetryCallState) -> bool:
        assert state.outcome is not None
        if error := state.outcome.exception():
            self.in_doubt |= self._writes and not isinstance(error, _UNSENT)
            self._asked_pause = 0
            return isinstance(error, _BROKEN)
        response = state.outcome.result()
        asked, is_outage = _retry_after(response), response.status_code in _OUTAGES
        self.reached, self._asked_pause = True, asked or 0
        self.in_doubt |= self._writes and is_outage
        return is_outage or (response.status_code in _ONLY_WHEN_TOLD and asked is not None)

    def _pause(self, state: RetryCallState) -> float:
        pause = self._asked_pause + _BACKOFF(state) * _jitter.uniform(0.5, 1)
        return max(min(pause, self._seconds_left()), 0)

    def _seconds_left(self) -> float:
        now, known = time.monotonic(), self.reached or self.in_doubt
        self._first_failure = self._first_failure or now
        patience = self._seconds if known else min(self._seconds, _STRANGER_SECONDS)
        return self._first_failure + patience - now


def _retry_after(response: httpx.Response) -> float | None:
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    try:
        return max((parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds(), 0)
    except (TypeError, ValueError):
        return None


def path(*segments: str | int | Work) -> str:
    """A route in which no name can act as a separator, a query or a step upward.

    A contribution or an analysis stands for its id.
    """
    names = [each.id if isinstance(each, Work) else str(each) for each in segments]
    for name in names:
        if not name.strip("."):
            raise InputError(f"{name!r} is not a name.")
    return "/v1/" + "/".join(quote(name, safe="") for name in names)


class Transport:
    def __init__(
        self,
        url: str | None,
        token: str | None,
        timeout: float,
        retry_seconds: float = RETRY_SECONDS,
    ) -> None:
        if not retry_seconds >= 0:
            raise InputError(f"retry_seconds must be 0 or more, not {retry_seconds}.")
        self._retry_seconds = retry_seconds
        self._reached = self._release_checked = False
        self.url = url or os.environ.get("SNOOPCHECK_URL") or DEFAULT_URL
        token = (os.environ.get("SNOOPCHECK_TOKEN", "") if token is None else token).strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError("The token holds characters that no token has. Copy it again.")
        if not self.url.startswith(("http://", "https://")):
            raise InputError(
                f"The service's URL must start with http:// or https://: {self.url!r}."
            )
        try:
            address = httpx.URL(self.url)
        except httpx.InvalidURL as error:
            raise InputError(f"The service's URL {self.url!r} is not valid: {error}.") from None
        self._proxy = proxy_for(address)
        self._http = httpx.Client(
            base_url=address,
            headers={releases.HEADER: releases.RELEASE},
            verify=trusted_certificates(address),
            proxy=self._proxy,
            trust_env=False,
            timeout=httpx.Timeout(timeout, connect=min(timeout, 10)),
        )
        if token:
            self.use_token(token)

    def close(self) -> None:
        self._http.close()

    def use_token(self, token: str) -> None:
        self._http.headers["Authorization"] = f"Bearer {token}"

    def send(
        self, method: str, route: str, *, params: dict[str, Any] | None = None, **options: Any
    ) -> httpx.Response:
        """One request, which takes effect once however often it is tried.

        `content` is text, bytes or a file that can be rewound. Of a document given as `json`, only
        the fields that were set are sent, since some defaults are the service's to choose.
        """
        if isinstance(document := options.get("json"), BaseModel):
            options["json"] = document.model_dump(mode="json", exclude_unset=True)
        given = {name: value for name, value in (params or {}).items() if value is not None}
        if method != "GET":
            if not self._release_checked:
                # A service before 0.2.0 would carry the request out, so ask first. One try will
                # do: in an outage, the request itself is retried.
                with suppress(httpx.RequestError):
                    self._check_release(self._http.get("/healthz"))
            options["headers"] = {"Idempotency-Key": str(uuid4()), **options.get("headers", {})}
        tries = Tries(self._retry_seconds, writes=method != "GET", reached=self._reached)
        response = self._answer(tries, method, route, params=given, **options)
        self._check_release(response)
        status = response.status_code
        if response.is_success or (method == "DELETE" and tries.in_doubt and status == 404):
            return response  # What is gone was removed by the try whose answer was lost.
        # A refusal settles the doubt, unless an earlier try revoked the very token.
        unsettled = tries.in_doubt and (status >= 500 or status in (401, 429))
        raise ServiceError(_detail(response) + _IN_DOUBT * unsettled, status)

    def ask(self, kind: type[Document], method: str, route: str, **options: Any) -> Document:
        response = self.send(method, route, **options)
        if not response.is_success:
            raise ServiceError(_detail(response) + _IN_DOUBT, response.status_code)
        try:
            return kind.model_validate_json(response.content)
        except ValidationError as error:
            raise ServiceError(
                f"{response.url} did not answer as a snoopcheck service does.", response.status_code
            ) from error

    def download(self, route: str, **params: Any) -> bytes:
        return self.send("GET", route, params=params).content

    def every(self, kind: type[Document], route: str, **params: Any) -> list[Document]:
        """Every item of a paged list. Paging by offset sends the token to no URL we are given."""
        items: list[Document] = []
        while True:
            window = params | {"offset": len(items), "limit": _PAGE_SIZE}
            page = self.ask(Page[kind], "GET", route, params=window)  # type: ignore[valid-type]
            items += page.items
            if page.next is None or not page.items:
                return items

    def study(self, name: str) -> Study:
        return self.ask(Study, "GET", path("studies", name))

    def study_once(
        self, name: str, ready: Callable[[Study], bool], timeout: float | None = None
    ) -> Study:
        """The study once it is `ready`, or as it stands when the time is up."""
        deadline = _deadline(timeout)
        while not ready(study := self.study(name)) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        return study

    def follow(
        self,
        kind: type[Job],
        route: str,
        progress: Watcher | None = None,
        timeout: float | None = None,
    ) -> Job:
        """The work once it is done, or as it stands when the time is up."""
        deadline = _deadline(timeout)
        told = {None, ""}
        patience = 0.5 if progress else 5
        while True:
            left = max(deadline - time.monotonic(), 0)
            work = self.ask(kind, "GET", route, params={"wait": min(left, patience)})
            if work.status == "failed":
                raise WorkFailed(work.error)
            if work.error not in told:  # It is held up, and says by what.
                told.add(work.error)
                warnings.warn(str(work.error), stacklevel=3)
            if progress:
                progress(work.progress)
                patience = 2 if work.status == "queued" else 0.5  # Queued work has nothing to show.
            if work.status not in UNFINISHED or time.monotonic() >= deadline:
                return work

    def _answer(self, tries: Tries, method: str, route: str, **options: Any) -> httpx.Response:
        body: Any = options.get("content")
        start = body.tell() if hasattr(body, "seek") else None

        def request() -> httpx.Response:
            if start is not None:
                body.seek(start)
            return self._http.request(method, route, **options)

        try:
            return tries.run(request)
        except httpx.RequestError as error:
            raise ServiceError(
                f"No answer from the service at {self.url} ({str(error) or type(error).__name__}). "
                + advice_after(error, self._http.base_url, self._proxy)
                + _IN_DOUBT * tries.in_doubt
            ) from error
        finally:
            self._reached = tries.reached

    def _check_release(self, response: httpx.Response) -> None:
        """Refuse a service of another release. Whatever names none, such as a proxy, passes."""
        theirs = response.headers.get(releases.HEADER)
        if response.is_server_error and theirs is None:
            return
        if theirs is None and response.content and not self._release_checked:
            theirs = self._described_release()
        if theirs is not None and theirs != releases.RELEASE:
            raise ServiceError(releases.mismatch(releases.RELEASE, theirs), HTTPStatus.BAD_REQUEST)
        self._reached = self._release_checked = True

    def _described_release(self) -> str | None:
        """Before 0.2.0, a service named its release only in the description of its routes."""
        try:
            info = self._http.get("/openapi.json").json()["info"]
            return str(info["version"]) if info["title"] == "snoopcheck" else None
        except (httpx.RequestError, ValueError, LookupError, TypeError):
            return None


def _deadline(timeout: float | None) -> float:
    return time.monotonic() + (float("inf") if timeout is None else timeout)


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, LookupError, TypeError):
        return f"{response.url} answered {response.status_code} {response.reason_phrase}."
