import pytest
from psycopg.conninfo import make_conninfo

from snoopcheck.server.platform.database import Database, make_engine
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.schema import migrate


@pytest.fixture(scope="module")
def idle_database_url(service, request):
    """A migrated database of the module's own, which no API or worker uses."""
    name = f"idle {request.path.stem}"
    with service.connect() as db:
        db.execute(f'DROP DATABASE IF EXISTS "{name}" WITH (FORCE)')
        db.execute(f'CREATE DATABASE "{name}"')
    url = make_conninfo(service.database_url, dbname=name)
    migrate(url)
    return url


@pytest.fixture(scope="module")
def idle_database(idle_database_url):
    engine = make_engine(idle_database_url)
    yield Database(engine, Settings())
    engine.dispose()
