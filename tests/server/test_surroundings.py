"""Databases, proxies and health checkers whose defaults differ from ours."""

import asyncio
import http.client
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from psycopg.conninfo import make_conninfo
from sqlalchemy import text

from snoopcheck import Client
from snoopcheck.server.platform.database import make_engine
from snoopcheck.server.runtime.worker import make_pool
from tests import market
from tests.running import RunningService

ODD_DEFAULTS = {
    "default_transaction_isolation": "serializable",
    "DateStyle": "German",
    "IntervalStyle": "iso_8601",
    "extra_float_digits": "-3",
}
AS_ON_AZURE = """
    CREATE FUNCTION refuse() RETURNS event_trigger LANGUAGE plpgsql
    AS $$ BEGIN RAISE 'extension is not allow-listed'; END $$;
    CREATE EVENT TRIGGER refuse ON ddl_command_start WHEN TAG IN ('CREATE EXTENSION')
    EXECUTE FUNCTION refuse()"""


@pytest.fixture
def odd_database(service, unique):
    name = unique("odd")
    with service.connect() as db:
        db.execute(f'CREATE DATABASE "{name}"')
        for setting, value in ODD_DEFAULTS.items():
            db.execute(f"ALTER DATABASE \"{name}\" SET {setting} = '{value}'")
    url = make_conninfo(service.database_url, dbname=name)
    with psycopg.connect(url, autocommit=True) as db:
        db.execute(AS_ON_AZURE)
        with pytest.raises(psycopg.Error, match="allow-listed"):
            db.execute("CREATE EXTENSION IF NOT EXISTS plpgsql")
    return url


def test_the_service_starts_there_and_takes_concurrent_sketches(odd_database, tmp_path):
    with RunningService(tmp_path, workers=1, database_url=odd_database) as odd:
        with Client(odd.url, odd.admin_token) as admin:
            token = admin.create_team("team").token
        with Client(odd.url, token, retry_seconds=0) as client, ThreadPoolExecutor(12) as pool:
            client.create_dataset("market", market.DATA)
            client.create_study("study", "market", **market.SETTINGS)
            period, *models = market.RULES.columns
            tables = [market.RULES.select(period, model) for model in models[:12]]
            list(
                pool.map(
                    lambda table: client.submit("study", table, disclose="sketch", exact=True),
                    tables,
                )
            )
            assert client.status("study").contributions == len(tables) > 1


def test_every_kind_of_connection_reads_committed_rows(odd_database):
    engine, show = make_engine(odd_database), "SHOW transaction_isolation"
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
        assert connection.scalar(text(show)) == "repeatable read"
    with engine.connect() as connection:
        assert connection.scalar(text(show)) == "read committed"
        assert connection.scalar(text("SELECT 1 / 3::float8")) == 1 / 3
    engine.dispose()

    async def of_the_queue():
        async with make_pool(odd_database) as pool, pool.connection(timeout=30) as connection:
            return await (await connection.execute(show)).fetchone()

    assert asyncio.run(of_the_queue()) == ("read committed",)


def test_head_is_get_without_the_body(nobody, new_study):
    public, private = new_study(), new_study(visibility="private")
    statuses = {"/healthz": 200, "/readyz": 200, "/": 200, f"/v1/studies/{public}": 200}
    statuses |= {f"/v1/studies/{public}/data": 200, f"/v1/studies/{private}": 404}
    for route, status in statuses.items():
        head, get = nobody.head(route), nobody.get(route)
        assert (head.status_code, get.status_code, head.content) == (status, status, b"")
        for header in ("content-type", "content-length", "etag"):
            assert head.headers.get(header) == get.headers.get(header)


def test_an_idle_connection_outlasts_uvicorns_five_seconds(service):
    connection = http.client.HTTPConnection(service.url.removeprefix("http://"))
    for pause in (0, 6):
        time.sleep(pause)
        connection.request("GET", "/healthz")
        answer = connection.getresponse()
        assert (answer.status, bool(answer.read())) == (200, True)
    connection.close()
