"""deploy/Caddyfile under a real Caddy, on loopback and with a certificate of its own."""

import os
import shutil
import socket
import ssl
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from tests import market
from tests.running import PATIENCE, eventually

CADDYFILE = Path(__file__).parents[2] / "deploy/Caddyfile"
KEPT_LOCAL = """admin off
	default_bind 127.0.0.1
	local_certs
	skip_install_trust
	auto_https disable_redirects
	servers {
		protocols h1 h2
	}"""

pytestmark = pytest.mark.skipif(not shutil.which("caddy"), reason="Caddy is not installed.")


@contextmanager
def proxy(folder, *apis):
    """A client of the proxy, which trusts only that proxy's own authority."""
    text = CADDYFILE.read_text()
    assert text.count("admin off") == 1
    (folder / "Caddyfile").write_text(text.replace("admin off", KEPT_LOCAL))
    with socket.create_server(("127.0.0.1", 0)) as free:
        site = f"https://127.0.0.1:{free.getsockname()[1]}"
    homes = dict.fromkeys(("HOME", "XDG_DATA_HOME", "XDG_CONFIG_HOME"), str(folder))
    variables = homes | {"PATH": os.environ["PATH"], "SITE": site, "APIS": " ".join(apis)}
    with (folder / "log").open("w") as log:
        caddy = subprocess.Popen(["caddy", "run"], cwd=folder, env=variables, stderr=log)
    try:

        def has_certificate():
            assert caddy.poll() is None, (folder / "log").read_text()
            return "certificate obtained successfully" in (folder / "log").read_text()

        eventually(has_certificate)
        tls = ssl.create_default_context(cafile=folder / "caddy/pki/authorities/local/root.crt")
        with httpx.Client(base_url=site, verify=tls, timeout=PATIENCE, trust_env=False) as http:

            def answers():
                with suppress(httpx.ConnectError):
                    return http.get("/healthz").is_success

            eventually(answers)
            http.tls = tls
            yield http
    finally:
        caddy.terminate()
        caddy.wait(PATIENCE)


def test_a_sign_in_and_an_invitation_stay_on_https(service, owner, tmp_path):
    with proxy(tmp_path, service.url.removeprefix("http://")) as http:
        site = str(http.base_url).rstrip("/")
        signed = http.post("/sign-in", data={"token": owner.token}, headers={"Origin": site})
        assert (signed.status_code, signed.headers["location"]) == (303, "/")
        assert {"Secure", "HttpOnly"} <= set(signed.headers["set-cookie"].split("; "))
        assert owner.name in http.get("/").text

        bearer = {"Authorization": f"Bearer {owner.token}"}
        link = http.post("/v1/invitations", json={}, headers=bearer).json()["link"]
        assert link.startswith(f"{site}/invitations/")
        assert owner.name in http.get(link).text


@pytest.mark.parametrize(
    "rest",
    [
        "Content-Length: 9000\r\n\r\nday,a\n",
        "Transfer-Encoding: chunked\r\n\r\n6\r\nday,a\n\r\nzz\r\n",
    ],
    ids=["cancelled", "garbled"],
)
def test_a_broken_upload_makes_nobody_wait(service, owner, tmp_path, rest):
    with proxy(tmp_path, service.url.removeprefix("http://")) as http:
        request = (
            f"PUT /v1/datasets/broken HTTP/1.1\r\nHost: {http.base_url.netloc.decode()}\r\n"
            f"Authorization: Bearer {owner.token}\r\n{rest}"
        )
        for _ in range(3):
            plain = socket.create_connection(("127.0.0.1", http.base_url.port), timeout=0.3)
            with http.tls.wrap_socket(plain, server_hostname="127.0.0.1") as upload:
                upload.sendall(request.encode())
                with suppress(TimeoutError):
                    upload.recv(1)
            # Caddy would hold this for five seconds, had it marked the API as down.
            assert http.get("/healthz", timeout=4).is_success


def test_an_api_that_is_down_loses_no_upload(service, owner, unique, tmp_path):
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        apis = (f"127.0.0.1:{dead.getsockname()[1]}", service.url.removeprefix("http://"))
        with proxy(tmp_path, *apis) as http:
            eventually(lambda: "health_checker" in (tmp_path / "log").read_text())
            http.headers["Authorization"] = f"Bearer {owner.token}"
            for _ in range(4):
                stored = http.put(f"/v1/datasets/{unique('data')}", content=market.DATA.write_csv())
                assert (stored.status_code, stored.json()["periods"]) == (201, market.DATA.height)
