"""An S3 server on loopback, which can be made to go away."""

import logging
from itertools import count
from threading import Thread

import httpx
from moto.moto_server.werkzeug_app import create_backend_app
from obstore.store import S3Store
from werkzeug.serving import make_server

from tests.running import PATIENCE

_KEYS = {"access_key_id": "test-key", "secret_access_key": "test-secret"}
_numbers = count()


class ObjectStore:
    def __init__(self):
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.away, self.unreadable, self.refusals = False, False, 0
        self.has_bulk_delete, self.session_tokens = True, []
        self._s3 = create_backend_app("s3")
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.endpoint = f"http://127.0.0.1:{self._server.port}"

    def __enter__(self):
        Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()

    def _answer(self, request, respond):
        self.session_tokens.append(request.get("HTTP_X_AMZ_SECURITY_TOKEN"))
        if request["QUERY_STRING"].startswith("delete") and not self.has_bulk_delete:
            respond("501 Not Implemented", [("Content-Length", "0")])
            return []
        if not (self.away or (self.unreadable and request["REQUEST_METHOD"] == "GET")):
            return self._s3(request, respond)
        self.refusals += 1
        respond("503 Service Unavailable", [("Content-Length", "0")])
        return []

    def new_bucket(self):
        """The service's settings for an empty bucket."""
        name = f"bucket-{next(_numbers)}"
        address = f"{self.endpoint}/{name}"
        httpx.put(address, trust_env=False, verify=False, timeout=PATIENCE).raise_for_status()
        keys = {f"store_{key}": value for key, value in _KEYS.items()}
        return {"store_url": f"s3://{name}/files", "store_endpoint": self.endpoint, **keys}

    def objects(self, settings):
        """A client for the chunks in a bucket of `new_bucket`."""
        return S3Store(
            settings["store_url"].split("/")[2],
            prefix="files/v1",
            endpoint=self.endpoint,
            aws_endpoint_url_s3=self.endpoint,
            client_options={"allow_http": True},
            **_KEYS,
        )

    def keys(self, settings):
        return {found["path"] for found in self.objects(settings).list().collect()}
