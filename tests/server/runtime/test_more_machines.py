"""Two APIs and three workers that share only Postgres and an S3 server, beside the one machine."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest
from psycopg.conninfo import make_conninfo

from snoopcheck import Client
from snoopcheck.design.design import Design
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.formats.sketches import sketch_to_bytes
from snoopcheck.ingest.intake import Intake
from snoopcheck.stats.bootstrap.sketch import join
from snoopcheck.tables.reader import read_table
from tests import market
from tests.conftest import http_client
from tests.market import rules
from tests.object_store import ObjectStore
from tests.running import COMMAND, PATIENCE, RunningService, environment, eventually

# Whoever computes the first slice cannot hand it in while the test holds this lock.
HOLD_THE_FIRST_SLICE = """
    CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN NEW; END';
    CREATE TRIGGER hold BEFORE UPDATE OF blob ON slices
    FOR EACH ROW WHEN (NEW.position = 0) EXECUTE FUNCTION hold();
    SELECT pg_advisory_lock(1)"""


@pytest.fixture(scope="module")
def cluster(service, tmp_path_factory):
    with service.connect() as db:
        db.execute("CREATE DATABASE cluster")
    with ExitStack() as running, pytest.MonkeyPatch.context() as patch:
        patch.setenv("NO_PROXY", "127.0.0.1")
        s3 = running.enter_context(ObjectStore())
        shared = s3.new_bucket() | {
            "database_url": make_conninfo(service.database_url, dbname="cluster"),
            "admin_token": "admin",
            "threads": 1,
            "max_refreshed_models": 0,
        }
        folders = [tmp_path_factory.mktemp("machine") for _ in range(3)]
        settings = environment(data_dir=folders.pop(), **shared)
        worker = running.enter_context(subprocess.Popen([*COMMAND, "worker"], env=settings))
        running.callback(worker.terminate)

        def serve(folder):
            return running.enter_context(RunningService(folder, 1, **shared))

        with ThreadPoolExecutor() as pool:
            apis = list(pool.map(serve, folders))
        with Client(apis[0].url, "admin") as admin:
            token = admin.create_team("team").token
        clients = [running.enter_context(Client(api.url, token)) for api in apis]
        for client, api in zip(clients, apis, strict=True):
            client.http = running.enter_context(http_client(api, token))
        db = running.enter_context(closing(apis[0].connect()))
        yield SimpleNamespace(first=clients[0], second=clients[1], db=db, s3=s3, settings=shared)


def run_a_study(name, first, second):
    """All that it gives, with each step through the other API."""
    first.create_dataset(name, market.DATA)
    second.create_study(name, name, **market.SETTINGS)
    series = first.submit(name, rules(0, 20).write_csv().encode(), wait=False)
    second.wait(series, timeout=PATIENCE)
    sketch = first.submit(name, rules(20, 40), disclose="sketch", exact=True)
    maxima = second.submit(name, rules(40, 60), disclose="maxima", exact=True)
    stepm = first.http.post(f"/v1/studies/{name}/analyses", json={"method": "stepm"}).json()
    stepm = second.http.get(f"/v1/analyses/{stepm['id']}?wait={PATIENCE}").json()
    downloads = [
        f"contributions/{series.id}/series",
        f"contributions/{series.id}/sketch?format=binary",
        f"contributions/{sketch.id}/sketch",
        f"contributions/{maxima.id}/maxima",
        f"studies/{name}/maxima",
        f"studies/{name}/data",
    ]
    assert first.verify(name).ok
    return (
        market.figures(first.status(name).result),
        [(row["model"], row["p_value"], row["superior"]) for row in stepm["result"]["models"]],
        [second.http.get(f"/v1/{route}").raise_for_status().content for route in downloads],
    )


def test_they_give_the_single_machines_result(cluster, owner, unique):
    many = run_a_study("same", cluster.first, cluster.second)
    assert many == run_a_study(unique("same"), owner, owner)
    assert (many[0]["models"], len(many[1])) == (60, 40)
    assert cluster.db.execute("SELECT FROM blob_chunks").fetchall() == []
    keys = {key.hex for (key,) in cluster.db.execute("SELECT key FROM blob_objects")}
    assert keys and keys <= cluster.s3.keys(cluster.settings)


def test_several_workers_share_a_large_contribution(cluster):
    rng, periods = np.random.default_rng(5), np.arange(6000)
    data = pl.DataFrame({"period": periods, "return": rng.normal(0, 0.01, len(periods))})
    positions = {f"rule {k}": rng.integers(-1, 2, len(periods), np.int8) for k in range(900)}
    models, plan = pl.DataFrame({"period": periods, **positions}), market.BOOTSTRAP.copy()
    plan |= {"replicates": 1000, "block_length": 1}
    cluster.first.create_dataset("large", data)
    cluster.first.create_study("large", "large", **market.COMPARISON, **plan)
    cluster.db.execute(HOLD_THE_FIRST_SLICE)
    try:
        sent = cluster.first.submit("large", models, wait=False)
        others = "SELECT FROM slices WHERE blob IS NOT NULL"
        eventually(lambda: len(cluster.db.execute(others).fetchall()) >= 3)
    finally:
        cluster.db.execute("SELECT pg_advisory_unlock(1)")
    assert cluster.second.wait(sent, timeout=PATIENCE).models == 900

    design = Design.build(read_table(data), Comparison(**market.COMPARISON), Bootstrap(**plan))
    stored = cluster.second.http.get(f"/v1/contributions/{sent.id}/sketch?format=binary")
    assert stored.content == sketch_to_bytes(join(Intake(design, models).sketches()))
    assert cluster.second.status("large").contributions == 1


def test_work_waits_for_a_store_that_is_away(cluster):
    first, db = cluster.first, cluster.db
    first.create_dataset("away", market.DATA)
    first.create_study("away", "away", **market.SETTINGS)
    cluster.s3.unreadable = True
    try:
        sent = first.submit("away", market.RULES.write_csv().encode(), wait=False)
        cluster.s3.away = True
        refused = first.http.post("/v1/studies/away/contributions/series", content=b"date,a\n")
        assert (refused.status_code, "object store" in refused.text) == (503, True)
        tried = "SELECT FROM procrastinate_jobs WHERE task_name = 'compute_series' AND attempts > 0"
        eventually(lambda: db.execute(tried).fetchall())
        assert first.status("away").contributions == 0
    finally:
        cluster.s3.away = cluster.s3.unreadable = False
    assert first.wait(sent, timeout=PATIENCE).models == 60
    assert [each.status for each in first.contributions("away")] == ["done"]
