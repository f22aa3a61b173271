"""Backups, and the stored services in tests/fixtures, which every later release must open whole."""

import gzip
import hashlib
import json
import random
import re
import zipfile
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from snoopcheck import Client, InputError, ServiceError, verify_receipt
from snoopcheck.server.backups import archive, restoring, taking
from snoopcheck.server.backups.archive import Writer
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.schema import migrate
from tests.fixtures.make import p_values, shown
from tests.market import rules
from tests.object_store import ObjectStore
from tests.running import PATIENCE, RunningService, run_cli

FIXTURES = Path(__file__).parents[2] / "fixtures"
DATABASE, BACKUP = FIXTURES / "database-0008.sql.gz", FIXTURES / "backup-0015.zip"


@pytest.fixture
def new_database(service, unique):
    def make():
        name = unique("restored")
        with service.connect() as db:
            db.execute(f'CREATE DATABASE "{name}"')
        return make_conninfo(service.database_url, dbname=name)

    return make


def restore(url, file):
    with restoring.checked(file) as backup:
        return restoring.restore(url, backup)


def contents(url):
    """Every row, counter and foreign key, but for what tells of the workers."""
    with psycopg.connect(url) as db:
        # A migration queues jobs, at the moment when it runs.
        db.execute("UPDATE procrastinate_events SET at = NULL WHERE at > now() - interval '1h'")
        rows = {
            table: sorted(db.execute(f"SELECT (t.*)::text FROM {table} AS t").fetchall())
            for table in archive.tables(db).keys() - {"procrastinate_workers"}
        }
        db.rollback()
        return rows, archive.sequences(db), sorted(archive.foreign_keys(db))


def textbook(figures):
    """What must stay when models are counted now, with a correction that the fixtures predate."""
    return {name: value for name, value in figures.items() if name != "p_value"}


def assert_opens_whole(service, stored):
    written = stored.with_name(stored.name.partition(".")[0] + ".json").read_text()
    # The calibrated figure decided in results of that time.
    expected = json.loads(written.replace('"calibrated"', '"p_value"'))
    tokens = expected["tokens"]
    owner, rival = Client(service.url, tokens["owner"]), Client(service.url, tokens["rival"])
    with owner, rival:
        assert rival.wait(expected["queued"]["id"], timeout=PATIENCE).status == "done"
        studies = shown(owner)
        queued = studies.pop("queued")["result"]
        assert textbook(queued) == textbook(expected["queued"]["result"])
        assert studies == expected["studies"]
        for study in (*studies, "queued"):
            assert owner.verify(study).problems == rival.verify(study).problems == ()
        assert owner.verify("open").replayed
        assert (
            owner.analysis(expected["analysis"]["id"]).result.models
            == (expected["analysis"]["models"])
        )
        # It goes on: new rows get new numbers, and stored sketches meet new ones.
        owner.create_study("later", "market", score="position", target="return", benchmark=0)
        rival.submit("open", rules(30, 60), publish=True)
        assert p_values(owner.status("open").result) == queued
        assert len(owner.analyze("open", "stepm", alpha=0.2).result.models) == 50
        if "lifted" in expected:
            owner.lift_seal("held")
            closed = owner.wait_until_closed("sealed", timeout=PATIENCE)
            assert textbook(p_values(closed.result)) == textbook(expected["lifted"])
    return tokens


def test_the_first_releases_database_opens_and_so_does_its_backup(new_database, cli, tmp_path):
    old, file, folder = new_database(), tmp_path / "before upgrade.zip", tmp_path / "data"
    with psycopg.connect(old) as db:
        db.execute(gzip.decompress(DATABASE.read_bytes()))
    assert taking.back_up(old, file).revision == "0008"
    assert file.stat().st_mode & 0o777 == 0o600
    migrate(old)
    restore(restored := new_database(), file)
    assert contents(restored) == contents(old)

    assert cli("restore", file, "--data-dir", folder)[0] == 0
    with RunningService(folder, 1, max_refreshed_models=0) as service:
        tokens = assert_opens_whole(service, DATABASE)
        with Client(service.url, tokens["owner"]) as owner:
            # This entry was made before the service had a key.
            receipt, keys = owner.signed_receipt("open", 1), owner.signing_keys()
        assert verify_receipt(receipt, keys).entry == 1
        assert "contributions: 8" in cli("backup", "serving.zip", "--data-dir", folder)[1]
        assert "already serving" in cli("restore", file, "--data-dir", folder)[2]
    assert "contributions: 8" in cli("backup", "stopped.zip", "--data-dir", folder)[1]
    assert "not empty" in cli("restore", file, "--data-dir", folder)[2]

    restore(url := new_database(), tmp_path / "stopped.zip")
    with (
        RunningService(tmp_path / "again", 0, database_url=url) as service,
        Client(service.url, tokens["owner"]) as owner,
    ):
        assert (owner.signed_receipt("open", 1), owner.signing_keys()) == (receipt, keys)


def test_a_backup_of_an_older_schema_opens(new_database, tmp_path):
    older = FIXTURES / "backup-0012.zip"
    restore(url := new_database(), older)
    with RunningService(tmp_path, 1, max_refreshed_models=0, database_url=url) as service:
        assert_opens_whole(service, older)


def test_a_stored_backup_opens_and_a_new_one_is_of_one_moment(new_database, tmp_path, monkeypatch):
    with ObjectStore() as store:
        settings = store.new_bucket() | {"database_url": new_database()}
        assert run_cli("restore", BACKUP, **settings).returncode == 0
        assert store.keys(settings)
        with RunningService(tmp_path, 1, max_refreshed_models=0, **settings) as service:
            tokens = assert_opens_whole(service, BACKUP)
            with closing(service.connect()) as db:
                due = "SELECT count(*) FROM procrastinate_jobs WHERE scheduled_at > '2998-01-01'"
                assert db.execute(due).fetchone() == (1,)

            # A contribution is counted between the tables that the backup writes.
            add, rival = Writer.add, Client(service.url, tokens["rival"])

            def add_and_contribute(writer, file, pieces):
                digest = add(writer, file, pieces)
                if "contributions" in file or "ledger" in file:
                    models = rules(0, 1).rename({"rule 0": file})
                    rival.submit("open", models, disclose="sketch", publish=True)
                return digest

            with rival, monkeypatch.context() as patch:
                for name, value in settings.items():
                    patch.setenv(f"SNOOPCHECK_{name.upper()}", value)
                patch.setattr(blobs.bucket, "configured", blobs.bucket.configured.__wrapped__)
                patch.setattr(Writer, "add", add_and_contribute)
                head = rival.status("open").ledger.head
                manifest = taking.back_up(service.database_url, tmp_path / "live.zip")
                assert len(rival.ledger("open")) == 6
    assert manifest.chunks

    restore(url := new_database(), tmp_path / "live.zip")  # With no store, into Postgres.
    with psycopg.connect(url) as db:
        assert db.execute(
            """SELECT ledger_head,
                (SELECT count(*) FROM ledger_entries WHERE study_id = studies.id),
                (SELECT count(*) FROM contributions WHERE study_id = studies.id
                    AND (kind = 'maxima' OR sketch_blob IN (SELECT blob FROM blob_chunks)))
            FROM studies WHERE name = 'open'"""
        ).fetchone() == (head, 4, 4)


def test_a_restore_that_was_cut_short_is_not_served_and_goes_on(new_database, monkeypatch):
    url, whole = new_database(), new_database()
    for module, step in ((restoring, "_load_table"), (blobs, "put")):
        with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
            patch.setattr(module, step, lambda *_: 1 / 0)
            restore(url, BACKUP)
        with pytest.raises(ServiceError, match="restore into this database has not finished"):
            migrate(url)
    restore(url, BACKUP)
    restore(whole, BACKUP)
    assert contents(url) == contents(whole)
    with pytest.raises(ServiceError, match="not empty"):
        restore(url, BACKUP)


def test_a_table_that_no_list_names_is_saved(idle_database_url, new_database, tmp_path):
    with psycopg.connect(idle_database_url) as db:
        db.execute("""CREATE TABLE "a/b; --" AS SELECT 'kept' AS "x y" """)
    manifest = taking.back_up(idle_database_url, tmp_path / "b.zip")
    part = next(part for part in manifest.tables if part.name == "a/b; --")
    assert zipfile.ZipFile(tmp_path / "b.zip").read(part.file) == b"kept\n"
    assert restore(new_database(), tmp_path / "b.zip") == ["a/b; --"]


def edited(tmp_path, change):
    with zipfile.ZipFile(BACKUP) as original:
        files = {name: original.read(name) for name in original.namelist()}
    manifest = json.loads(files["manifest.json"])
    change(manifest, files)
    files["manifest.json"] = json.dumps(manifest).encode()
    if files["manifest.sha256"]:
        files["manifest.sha256"] = hashlib.sha256(files["manifest.json"]).hexdigest()
    with zipfile.ZipFile(tmp_path / "edited.zip", "w") as copy:
        for name, content in files.items():
            copy.writestr(name, content)
    return tmp_path / "edited.zip"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda manifest, _: manifest.update(version=2), "version 2.*newer snoopcheck"),
        (lambda manifest, _: manifest.update(revision="9999"), "'9999'.*newer snoopcheck"),
        (lambda manifest, _: manifest.update(format="other"), "not a snoopcheck backup"),
        (lambda manifest, _: manifest.pop("sequences"), "sequences in manifest.json is wrong"),
        (lambda _, files: files.update({"manifest.sha256": b""}), "manifest.json has changed"),
        (lambda _, files: files.pop("tables/teams.tsv"), "teams.tsv is missing"),
        (lambda _, files: files.update({"tables/teams.tsv": b""}), "teams.tsv has changed"),
    ],
)
def test_a_damaged_or_newer_backup_is_refused_before_anything_is_made(cli, tmp_path, change, words):
    status, _, error = cli("restore", edited(tmp_path, change), "--data-dir", tmp_path / "data")
    assert (status, bool(re.search(words, error))) == (2, True), error
    assert not (tmp_path / "data").exists()


def test_no_changed_or_missing_byte_goes_unnoticed(tmp_path):
    whole, rng, file = BACKUP.read_bytes(), random.Random(0), tmp_path / "damaged.zip"
    with restoring.checked(BACKUP) as backup:
        manifest = backup.manifest
    refused = 0
    for trial in range(60):
        damaged = bytearray(whole)
        # Half of them in the zip's directory, where each byte has a meaning of its own.
        place = -1 - rng.randrange(1500 if trial % 2 else len(whole))
        damaged[place] ^= 1 << rng.randrange(8)
        file.write_bytes(damaged[:place] if trial % 10 == 0 else damaged)
        try:
            with restoring.checked(file) as backup:
                assert backup.manifest == manifest  # Only a file's date or the like was hit.
        except InputError:
            refused += 1
    assert refused > 30


def test_a_backup_replaces_no_file_and_makes_no_database(cli, service, tmp_path):
    (tmp_path / "earlier.zip").write_text("earlier")
    assert "exists already" in cli("backup", "earlier.zip", "--data-dir", service.data_dir)[2]
    assert "Cannot write" in cli("backup", "absent/b.zip", "--data-dir", service.data_dir)[2]
    assert "Found no database" in cli("backup", "b.zip", "--data-dir", tmp_path / "typo")[2]
    assert [path.name for path in tmp_path.iterdir()] == ["earlier.zip"]
    assert (tmp_path / "earlier.zip").read_text() == "earlier"
