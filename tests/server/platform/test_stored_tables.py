"""Earlier versions of a table, kept as their differences from the next."""

import numpy as np
import polars as pl
import pytest
from sqlalchemy import text

from snoopcheck.server.backups import restoring, taking
from snoopcheck.server.platform.database import Database, make_engine
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.platform.storage import blobs, stored_tables
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.table import Table
from snoopcheck.tables.write.serialize import to_parquet
from tests.server.backups.test_backups import new_database  # noqa: F401
from tests.server.platform.test_blobs import (  # noqa: F401
    configure,
    database,
    s3,
    settings,
    sweep_an_hour_later,
)

PLACES = 400


def versions(rounds):
    """Each adds a round, fills in the one before, and revises a few cells anywhere."""
    random, y, base = np.random.default_rng(0), np.empty(0), np.empty(0)
    for number in range(1, rounds + 1):
        y[-PLACES:] = random.normal(size=len(y[-PLACES:]))
        y[random.integers(0, len(y), 5) if len(y) else []] += 1
        y, base = np.append(y, [np.nan] * PLACES), np.append(base, random.normal(size=PLACES))
        week, place = np.divmod(np.arange(number * PLACES), PLACES)
        cells = pl.DataFrame({"y": y.copy(), "base": base}).fill_nan(None)
        keys = pl.DataFrame({"place": place}).cast(pl.String)
        periods = Periods("number", pl.Series(week).cast(pl.String))
        yield Table("week", periods, cells, keys=keys, extras=frozenset({"y"}))


def store(database, tables):  # noqa: F811
    stored = [None]
    for table in tables:
        with database.begin() as db:
            stored.append(stored_tables.store(db, table, stored[-1]))
    return stored[1:]


def assert_all_read_back(database, stored, tables):  # noqa: F811
    with database.begin() as db:
        for blob, table in zip(stored, tables, strict=True):
            assert to_parquet(stored_tables.read(db, blob, "number")) == to_parquet(table)


def test_storage_grows_in_line_with_the_rounds(idle_database):
    sizes = []
    for rounds in (20, 40):
        stored = store(idle_database, tables := list(versions(rounds)))
        with idle_database.begin() as db:
            sizes.append(sum(blobs.size(db, blob) for blob in stored))
    assert sizes[1] < 2.1 * sizes[0]
    assert sizes[1] < 2.5 * len(to_parquet(tables[-1]))
    assert_all_read_back(idle_database, stored[::6], tables[::6])


def test_rows_that_leave_or_move_and_a_column_that_changes_its_type(idle_database):
    whole = list(versions(4))[-1]
    worded = whole.with_cells([whole.column("y").cast(pl.String), whole.column("base")])
    rows = np.arange(len(whole.periods))
    tables = [worded, whole, whole, whole.take(rows[rows % 7 > 0]), whole.take(rows[::-1]), whole]
    tables += [whole.take(rows[:0]), whole]
    assert_all_read_back(idle_database, store(idle_database, tables), tables)


def test_a_transaction_that_fails_leaves_the_earlier_version_whole(idle_database):
    first, second = list(versions(4))[2:]
    (blob,) = store(idle_database, [first])
    with idle_database() as db:
        stored_tables.store(db, second, blob)
        assert blobs.size(db, blob) < len(to_parquet(first)) / 2
        assert_all_read_back(idle_database, [blob], [first])
    assert b"".join(blobs.stream(idle_database, blob)) == to_parquet(first)


@pytest.mark.usefixtures("settings")
def test_versions_in_a_bucket_outlast_the_sweep_and_a_backup(
    database,  # noqa: F811
    idle_database_url,
    new_database,  # noqa: F811
    tmp_path,
):
    stored = store(database, tables := list(versions(5)))
    sweep_an_hour_later(database)
    with database.begin() as db:
        assert db.scalar(text("SELECT count(*) FROM loose_objects")) == 0
    assert_all_read_back(database, stored, tables)
    taking.back_up(idle_database_url, file := tmp_path / "backup.zip")
    with restoring.checked(file) as backup:
        restoring.restore(url := new_database(), backup)
    assert_all_read_back(Database(engine := make_engine(url), Settings()), stored, tables)
    engine.dispose()
