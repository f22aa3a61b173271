"""The client behind a relay that loses answers, or answers for the service."""

import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from snoopcheck import Client, ServiceError
from snoopcheck.client.transport import Transport, path
from tests.conftest import http_client
from tests.market import RULES

LOSE = "carry the request out, and hang up"


class Relay(ThreadingHTTPServer):
    """Treats each write as `script` says: LOSE, or (status, headers). The rest pass through."""

    def __init__(self, upstream, port=0):
        super().__init__(("127.0.0.1", port), Handler)
        self.upstream, self.script, self.writes = upstream, [], []
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def relay(self):
        body, step = self.rfile.read(int(self.headers.get("content-length", 0))), None
        if self.command != "GET":
            self.server.writes.append((self.headers["idempotency-key"], body))
            step = self.server.script.pop(0) if self.server.script else None
        if step in (None, LOSE):
            answer = self.server.upstream.request(
                self.command, self.path, content=body, headers=dict(self.headers)
            )
            status, headers, content = answer.status_code, {}, answer.content
        else:
            (status, headers), content = step, b""
        if step != LOSE:
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

    do_GET = do_POST = do_DELETE = relay


@pytest.fixture
def relay(nobody):
    with Relay(nobody) as running:
        yield running


def test_a_file_whose_answer_is_lost_is_sent_again_and_counts_once(
    relay, owner, new_study, tmp_path
):
    study, file = new_study(), tmp_path / "rules.csv"
    RULES.write_csv(file)
    relay.script = [LOSE, (503, {})]
    with Client(relay.url, owner.token) as client:
        assert client.submit(study, file).status == "done"
        client.submit(study, file)
    first, second, third, another = relay.writes
    assert first == second == third == (first[0], file.read_bytes())
    assert another[0] != first[0]
    assert [each.models for each in owner.contributions(study)] == [60, 0]


def test_a_rate_limit_is_waited_out_but_a_quota_or_a_long_wait_is_not(relay, owner, new_study):
    study = new_study()
    with Client(relay.url, owner.token) as client:
        relay.script, start = [(429, {"Retry-After": "1"})], time.monotonic()
        assert client.submit(study, RULES, disclose="maxima", exact=True).status == "done"
        assert time.monotonic() - start >= 1
        for refusal in [(429, {}), (429, {"Retry-After": "3600"}), (500, {}), (507, {})]:
            relay.script = [refusal]
            with pytest.raises(ServiceError) as raised:
                client.submit(study, RULES, disclose="maxima", exact=True)
            assert raised.value.status == refusal[0]
    assert len(relay.writes) == 6


def test_giving_up_says_that_a_write_may_have_happened(relay, owner):
    transport = Transport(relay.url, owner.token, 10, retry_seconds=0.3)
    relay.script = [(502, {})] * 100
    with pytest.raises(ServiceError, match=r"502 Bad Gateway\. The request may have taken effect"):
        transport.send("POST", path("studies"), json={})
    assert 1 < len(relay.writes) < 6


def test_a_delete_that_finds_nothing_has_succeeded_only_after_a_lost_answer(relay, owner):
    transport, route = Transport(relay.url, owner.token, 10), path("contributions", "gone")
    with pytest.raises(ServiceError):
        transport.send("DELETE", route)
    relay.script = [LOSE]
    assert transport.send("DELETE", route).status_code == 404


def test_a_restart_is_ridden_out_but_a_wrong_url_is_not(service, owner):
    with http_client(service, None) as upstream:
        with Relay(upstream) as relay:
            client = Client(relay.url, owner.token)
            client.whoami()
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(relay.server_address)
        again = []
        # Later than a client that never had an answer gives up.
        restart = threading.Timer(2.5, lambda: again.append(Relay(upstream, relay.server_port)))
        restart.start()
        with Client(relay.url) as stranger, pytest.raises(ServiceError, match="No answer"):
            stranger.studies()
        with client:
            assert client.whoami().name == owner.name
        restart.join()
        again[0].__exit__()
