"""Open what `tests/fixtures/make_release.py` stored, and compare answers with the recorded ones."""

import gzip
import json
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from snoopcheck import Client
from tests.conftest import http_client
from tests.running import RunningService, run_cli

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASES = ["release-1", "release-2"]


@cache
def recorded(release):
    return json.loads(gzip.decompress((FIXTURES / release / "expected.json.gz").read_bytes()))


@contextmanager
def opened(release, file, postgres, folder, workers, changes=""):
    """A service on the release's dump or backup, in a new database of the service `postgres`."""
    with postgres.connect() as db:
        db.execute(f'CREATE DATABASE "{folder.name}"')
    url = make_conninfo(postgres.database_url, dbname=folder.name)
    stored = FIXTURES / release / file
    if stored.suffix == ".zip":
        run_cli("restore", stored, database_url=url).check_returncode()
    else:
        with psycopg.connect(url) as db:
            db.execute(gzip.decompress(stored.read_bytes()) + changes.encode())
    tokens = recorded(release)["tokens"]
    with (
        RunningService(folder, workers, database_url=url) as service,
        Client(service.url, tokens["owner"]) as owner,
        Client(service.url, tokens["rival"]) as rival,
        http_client(service, tokens["owner"]) as http,
    ):
        yield SimpleNamespace(
            release=release,
            expected=recorded(release),
            service=service,
            owner=owner,
            rival=rival,
            http=http,
        )


def figures_in(document, place=""):
    """Each value by its place, but for those whose meaning changed after the second release.

    `p_value` was the textbook figure in some results, and `calibrated` is no longer public.
    """
    if place.endswith("/notes"):  # In any order, so that a later release may add one.
        return {f"{place}/{note}": "present" for note in document}
    if isinstance(document, dict):
        parts = [(k, v) for k, v in document.items() if k != "p_value" and "calibrated" not in k]
    elif isinstance(document, list):
        parts = [("length", len(document)), *enumerate(document)]
    else:
        return {place: document}
    return {at: v for key, part in parts for at, v in figures_in(part, f"{place}/{key}").items()}


def assert_as_recorded(found, expected):
    """Later releases may add fields and notes, and a sentence at the end of a verdict."""
    found, differences = figures_in(found), {}
    for place, value in figures_in(expected).items():
        own = found.get(place, "absent")
        if place.endswith("/verdict"):
            own = own[: len(value)]
        if own != (pytest.approx(value, rel=1e-9) if isinstance(value, float) else value):
            differences[place] = {"found": own, "recorded": value}
    assert not differences, differences
