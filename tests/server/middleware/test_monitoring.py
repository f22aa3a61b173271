import asyncio
import re
import subprocess
import sys
from uuid import uuid4

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families
from psycopg.conninfo import make_conninfo

from snoopcheck import InputError
from snoopcheck.server.app import create_app
from snoopcheck.server.platform.database import Database, make_engine
from snoopcheck.server.platform.settings import Settings, load_settings
from tests.conftest import http_client
from tests.market import BOOTSTRAP, COMPARISON, RULES, rules
from tests.running import PATIENCE, environment, eventually
from tests.server.middleware.asking import bearing, connected, logged
from tests.server.middleware.conftest import METRICS_TOKEN


def test_a_requests_id_leads_to_its_job(service, owner, new_study):
    route = f"/v1/studies/{new_study()}/contributions/series?wait=120"
    answer = owner.http.post(route, content=rules(0, 5).write_csv())
    request, work = answer.headers["x-request-id"], answer.json()["id"]
    logged(service, f"request={request} POST /v1/studies/{{name}}/contributions/series status=202")
    logged(service, f"request={request} queued task=compute_series work={work}")
    logged(service, f"work={work} started task=compute_series attempt=1")
    logged(service, f"work={work} ended task=compute_series")


def test_a_callers_own_id_is_kept_if_it_is_tame(owner):
    def returned(given):
        return owner.http.get("/none", headers={"X-Request-ID": given}).headers["x-request-id"]

    given = str(uuid4())
    assert returned(given) == given
    for given in ("two words", "a." * 60, owner.token, owner.token[6:], owner.token[7:30]):
        assert re.fullmatch("[0-9a-f]{24}", returned(given))


def test_only_a_trusted_proxy_names_the_client(service, twin):
    def caller(running, forwarded):
        with http_client(running, None) as http:
            answer = http.get("/none", headers={"X-Forwarded-For": forwarded})
        return logged(running, answer.headers["x-request-id"])[0].rpartition("caller=")[2]

    assert caller(service, "192.0.2.1, 192.0.2.7") == "192.0.2.7"
    assert caller(service, "::ffff:192.0.2.7") == "192.0.2.7"
    assert caller(service, "any text") == "unknown"
    assert caller(twin, "192.0.2.7") == "127.0.0.1"
    with pytest.raises(InputError, match="SNOOPCHECK_TRUSTED_PROXIES"):
        load_settings(trusted_proxies="proxy.example")


def test_no_token_reaches_a_log_at_debug_level(service, owner, new_study, nobody):
    study = new_study()
    nobody.post("/sign-in", data={"token": owner.token})
    session = nobody.cookies["snoopcheck_session"]
    secrets = [owner.token, service.admin_token, METRICS_TOKEN, session]
    secrets.append(owner.create_token("new").token)
    for secret in secrets:
        for method, path, options in [
            ("GET", f"/v1/studies/{study}?token={secret}&{secret}", {}),
            ("GET", f"/v1/studies/{secret}", {}),
            ("GET", f"/{secret}", {}),
            ("GET", f"/static-offline-docs/{secret}", {}),
            ("GET", f"/v1/contributions/{secret}?wait={secret}", {}),
            ("POST", "/v1/studies", {"content": f'{{"{secret}": {secret}'}),
            ("POST", f"/sign-in?next={secret}", {"data": {"other": secret}}),
            ("POST", f"/v1/studies/{study}/contributions/series?wait=120", {"content": secret}),
        ]:
            assert owner.http.request(method, path, **options).status_code < 500
        names = ["Authorization", "Cookie", "X-Request-ID", "X-Forwarded-For", "Idempotency-Key"]
        heads = [f"{name}: {secret}" for name in (*names, "Content-Length", "Host", "Referer")]
        heads += [f"Authorization: Bearer {secret} \xff", f"Authorization Bearer {secret}"]
        heads += [f"Cookie: snoopcheck_session={secret}", f"X-Forwarded-For: fe80::1%{secret}"]
        heads += [f"Connection: upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Key: {secret}"]
        texts = [f"GET /v1/whoami?{secret} HTTP/1.1\r\n{head}\r\n\r\n" for head in heads]
        texts += [f"{secret} / HTTP/1.1\r\n\r\n", f"GET /\xff{secret} HTTP/1.1\r\n\r\n"]
        for text in texts:
            with connected(service.url) as connection:
                connection.send(text.encode("latin-1"))
                assert connection.sock.recv(10).startswith(b"HTTP/1.1 4")

    # A failure whose error quotes its input, as Postgres does with a row that it refuses.
    settings = COMPARISON | {"bootstrap": BOOTSTRAP}
    with service.connect() as db:
        db.execute("ALTER TABLE studies ADD CONSTRAINT odd CHECK (name <> 'fails')")
        for secret in secrets:
            document = {"name": "fails", "dataset": study, "description": f"\nforged {secret}"}
            answer = owner.http.post("/v1/studies", json=document | settings)
            request = answer.headers["x-request-id"]
            assert (answer.status_code, request in answer.json()["detail"]) == (500, True)
            logged(service, f"request={request} The request failed.")
        db.execute("ALTER TABLE studies DROP CONSTRAINT odd")

    logs = service.log() + service.output + (service.data_dir / "postgres.log").read_text()
    assert " DEBUG " in logs and logs.count("\n    forged [hidden]") >= len(secrets)
    assert [secret for secret in secrets if secret[-15:] in logs] == []


def test_a_log_that_nobody_reads_holds_nothing_up():
    program = (
        "import logging\n"
        "from snoopcheck.server.platform.monitoring import logs\n"
        "from snoopcheck.server.platform.settings import Settings\n"
        "logs.configure(Settings())\n"
        "for _ in range(15_000): logging.getLogger('snoopcheck').info('a line')\n"
        "print('went on', flush=True)"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], env=environment(), **pipes) as child:
        try:
            assert child.wait(PATIENCE) == 0
        finally:
            child.kill()
        assert child.stdout.read() == b"went on\n"
        assert child.stderr.readline().endswith(b"Z INFO a line\n")


def test_metrics_count_requests_and_work_and_name_nobody(service, owner, new_study, nobody):
    def scraped():
        text = nobody.get("/metrics", headers=bearing(METRICS_TOKEN)).raise_for_status().text
        assert study not in text and owner.name not in text
        samples = (s for family in text_string_to_metric_families(text) for s in family.samples)
        return {(s.name, *(s.labels[k] for k in sorted(s.labels))): s.value for s in samples}

    study, route = new_study(visibility="private"), "/v1/studies/{name}"
    before = scraped()
    owner.submit(study, RULES, disclose="maxima", exact=True)
    middle = scraped()
    for http in (owner.http, owner.http, nobody):
        http.get(route.format(name=study))
    owner.http.get(f"/no/such/{study}")
    after = scraped()

    def rise(earlier, name, *labels):
        key = (f"snoopcheck_{name}", *labels)
        return after[key] - earlier.get(key, 0)

    assert rise(before, "work", "contributions", "done") == 1
    assert [rise(middle, "requests_total", "GET", route, s) for s in ("200", "404")] == [2, 1]
    assert rise(middle, "requests_total", "GET", "none", "404") == 1
    assert rise(middle, "request_seconds_bucket", "+Inf", "GET", route) == 3
    assert after["snoopcheck_database_up",] == 1
    assert after["snoopcheck_database_bytes",] > 0


def test_metrics_are_the_operators_and_their_token_opens_nothing_else(service, owner, nobody):
    ways = [{}, bearing("wrong"), bearing(owner.token), bearing(service.admin_token)]
    assert [nobody.get("/metrics", headers=way).status_code for way in ways] == [401, 401, 403, 200]
    assert nobody.get("/v1/teams", headers=bearing(METRICS_TOKEN)).status_code == 401


def test_readiness_and_metrics_follow_the_database(service, nobody, tmp_path):
    eventually(lambda: nobody.get("/readyz").json() == {"status": "ready", "workers": "running"})

    async def probed(url):
        settings = Settings(database_url=url, metrics_token=METRICS_TOKEN)
        engine = make_engine(url)
        transport = httpx.ASGITransport(create_app(Database(engine, settings)))
        async with httpx.AsyncClient(transport=transport, base_url=service.url) as http:
            answers = [await http.get(path) for path in ("/healthz", "/readyz")]
            if not answers[0].is_success:
                metrics = await http.get("/metrics", headers=bearing(METRICS_TOKEN))
                assert "\nsnoopcheck_database_up 0.0\n" in metrics.text
        engine.dispose()
        return [answer.status_code for answer in answers], answers[1].json()["detail"]

    standby = make_conninfo(service.database_url, options="-c default_transaction_read_only=on")
    assert asyncio.run(probed(standby)) == ([200, 503], "The database is read-only.")
    statuses, cause = asyncio.run(probed(make_conninfo(host=str(tmp_path))))
    assert (statuses, "database is unavailable" in cause) == ([503, 503], True)
