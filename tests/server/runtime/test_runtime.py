"""`snoopcheck serve` through the worst that can happen to its processes."""

import subprocess
from contextlib import closing, suppress

import psutil
import psycopg
import pytest

from snoopcheck import Client, ServiceError
from snoopcheck.server.platform.database import postgres
from snoopcheck.server.platform.database.postgres import EmbeddedPostgres
from tests import market
from tests.market import RULES, alone, figures, rules
from tests.running import COMMAND, RunningService, environment, eventually, is_alive, run_cli


def test_serve_loses_nothing_to_kill_9_and_leaves_nothing_behind(tmp_path):
    private = tmp_path / "my private folder"
    private.mkdir(mode=0o700)
    data_dir = private / "the 'data', 100%"
    with RunningService(data_dir, workers=1) as first, closing(first.connect()) as db:
        admin_token = first.admin_token
        with Client(first.url, admin_token) as admin:
            token = admin.create_team("team").token
        with Client(first.url, token) as client:
            client.create_dataset("market", market.DATA)
            client.create_study("study", "market", **market.SETTINGS)
            client.submit("study", rules(0, 20), disclose="maxima", exact=True)
            # The lock stops the worker at its last step, so that it dies in the middle of a job.
            db.execute("BEGIN; LOCK models IN SHARE MODE")
            held, queued = (client.submit("study", rules(k, k + 20), wait=False) for k in (20, 40))
            eventually(lambda: client.wait(held, timeout=0).status == "running")
        second = run_cli("serve", "--data-dir", data_dir, "--port", 0)
        assert (second.returncode, "already serving" in second.stderr) == (1, True)
        scratch = (data_dir / "scratch").readlink()
        family = first.family()
        for signal in ("suspend", "kill"):
            for process in family:
                with suppress(psutil.NoSuchProcess):
                    getattr(process, signal)()
    with Client(first.url, token) as client, pytest.raises(ServiceError, match="No answer"):
        client.studies()

    with RunningService(data_dir, workers=1) as again, Client(again.url, token) as client:
        assert again.admin_token is None
        with Client(again.url, admin_token) as admin:
            assert admin.create_team("later").name == "later"
        assert [client.wait(sent, timeout=120).status for sent in (held, queued)] == ["done"] * 2
        assert figures(client.status("study").result) == figures(alone(RULES).result)
        assert client.verify("study").entries == 3
        assert client.verify("study").ok
        family = again.family()
    assert again.process.returncode == 0
    assert not any(map(is_alive, family))
    assert not scratch.exists()
    assert private.stat().st_mode & 0o777 == 0o700


def test_serve_and_a_lone_worker_share_a_database_by_url(service, tmp_path):
    with service.connect() as db:
        db.execute("CREATE DATABASE outside")
    settings = {"database_url": service.database_url.replace("/postgres?", "/outside?")}
    # Both start at once on an empty database, and must take turns to migrate it.
    worker = subprocess.Popen([*COMMAND, "worker"], env=environment(**settings))
    try:
        with RunningService(tmp_path / "unused", 0, admin_token="chosen", **settings) as api:
            with Client(api.url, "chosen") as admin:
                token = admin.create_team("team").token
            with Client(api.url, token) as client:
                client.create_dataset("market", market.DATA)
                client.create_study("study", "market", **market.SETTINGS)
                sent = client.submit("study", RULES, wait=False)
                assert client.wait(sent, timeout=120).models == 60
            children = api.family()[1:]
            api.process.kill()
            eventually(lambda: not any(map(is_alive, children)))
    finally:
        worker.terminate()
        assert worker.wait(60) == 0
    assert "chosen" not in api.output
    assert not (tmp_path / "unused").exists()


def test_a_busy_port_is_named(service, tmp_path):
    port = service.url.rpartition(":")[2]
    run = run_cli("serve", "--data-dir", tmp_path, "--port", port)
    assert (run.returncode, f"Cannot listen on 127.0.0.1 port {port}" in run.stderr) == (1, True)


def test_a_cluster_of_another_postgres_is_named_and_left_alone(tmp_path):
    (cluster := tmp_path / "postgres").mkdir()
    (cluster / "PG_VERSION").write_text("12\n")
    with pytest.raises(ServiceError, match=r"made by Postgres 12.*backup"):
        EmbeddedPostgres(tmp_path).__enter__()
    assert [path.name for path in cluster.iterdir()] == ["PG_VERSION"]


def test_a_cluster_keeps_its_own_postgres_when_new_ones_get_another(tmp_path, monkeypatch):
    with EmbeddedPostgres(tmp_path):
        made_by = (tmp_path / "postgres/PG_VERSION").read_text()
    monkeypatch.setattr(postgres, "_NEW_VERSION", "99")
    with EmbeddedPostgres(tmp_path) as again, psycopg.connect(again.url) as db:
        assert db.info.server_version // 10_000 == int(made_by)
