"""What other sites may do: read the API from their scripts, and frame no page but one."""

from collections.abc import Collection
from functools import partial

from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class CrossOriginReads:
    """Any site's scripts may GET the API with no token or cookie, and so reach what is public.

    The scripts of `origins` may also send a token. `teams.callers` holds them to read-only ones.
    """

    def __init__(self, app: ASGIApp, origins: Collection[str] = ()) -> None:
        self.app, self.origins = app, origins
        cors = partial(
            CORSMiddleware, allow_methods=["GET"], expose_headers=["ETag", "Retry-After"]
        )
        self.public = cors(app, ["*"], allow_headers=["If-None-Match"])
        self.with_token = cors(app, list(origins), allow_headers=["If-None-Match", "Authorization"])

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path, method, app = scope.get("path", ""), scope.get("method"), self.app
        is_shared = path.startswith("/v1/") or path.endswith("/badge.svg")
        if is_shared and method in ("GET", "OPTIONS"):
            # A browser sends a token only after asking first, and only that answer differs.
            asks = method == "OPTIONS" and Headers(scope=scope).get("origin") in self.origins
            app = self.with_token if asks else self.public
        await app(scope, receive, send)


class NoFraming:
    """Forbid framing any page that sets no policy of its own, such as the API's documentation."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("content-type", "").startswith("text/html"):
                    headers.setdefault("Content-Security-Policy", "frame-ancestors 'none'")
            await send(message)

        await self.app(scope, receive, with_policy)
