"""The versions of a data set, and its deletion."""

from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from snoopcheck.documents import Page
from snoopcheck.schemas.datasets import DatasetVersion, Withdrawal
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.live import versions
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.bodies import TheReading, Upload, documented_body
from snoopcheck.server.platform.http.dependencies import TheDatabase
from snoopcheck.server.platform.http.idempotency import IdempotentRequest
from snoopcheck.server.platform.http.paging import Paging
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.teams.callers import (
    Caller,
    OnceWithUpload,
    OnlyOnce,
    Reader,
)
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.reader import Source
from snoopcheck.tables.table import Table

router = APIRouter(prefix="/datasets/{name}", tags=["data sets"])

Number = Annotated[int, Path(ge=1, le=2**53)]
Trial = Annotated[bool, Query(description="Only say what would change, and store nothing.")]


def _updatable(name: str, team: Caller, database: TheDatabase) -> None:
    """Refused before the body is read."""
    with database.begin() as db:
        versions.updatable(db, team, name)


_UPDATABLE = [Depends(_updatable)]


@in_reader
def _store(
    once: IdempotentRequest,
    team: TeamRow,
    name: str,
    sent: Source | Withdrawal,
    allow_new_keys: bool,
    dry_run: bool,
) -> DatasetVersion:
    table = versions.read_update(once.database, team, name, sent)

    def add(db: Session) -> DatasetVersion:
        dataset = datasets.readable(db, team, name)
        changes = versions.update(db, dataset, table, allow_new_keys, dry_run)
        described = versions.describe(db, team, dataset, dataset.version)
        described.changes = changes
        if isinstance(table, Table):
            is_new, described.notes = changes.any and not dry_run, table.account.notes
            once.response.status_code = HTTPStatus.ACCEPTED if is_new else HTTPStatus.OK
        return described

    return once.answer(DatasetVersion, add)


def _fetch(database: Database, team: TeamRow | None, name: str, number: int) -> DatasetVersion:
    with database.begin() as db:
        return versions.describe(db, team, datasets.readable(db, team, name), number)


@router.post("/versions", status_code=202, dependencies=_UPDATABLE, openapi_extra=documented_body())
async def update_dataset(
    name: str,
    team: Caller,
    reading: TheReading,
    once: OnceWithUpload,
    upload: Upload,
    wait: work.Wait = 0,
    allow_new_keys: Annotated[bool, Query(description="Take new places or series too.")] = False,
    dry_run: Trial = False,
) -> DatasetVersion:
    """Add rows, fill in values and revise them. Live studies are then scored on the new version.

    What the table leaves out or empty stays as it is. One that changes nothing answers 200.
    """
    sent = Source(upload, reading)
    first = await run_in_threadpool(_store, once, team, name, sent, allow_new_keys, dry_run)
    if not wait:
        return first
    last = await work.awaited(lambda: _fetch(once.database, team, name, first.version), wait)
    return last.model_copy(update={"changes": first.changes, "notes": first.notes + last.notes})


@router.post("/withdrawals", dependencies=_UPDATABLE)
def withdraw_rows(
    name: str, asked: Withdrawal, team: Caller, once: OnlyOnce, dry_run: Trial = False
) -> DatasetVersion:
    """Make a version without some rows. None of your live studies may have scored them."""
    return _store(once, team, name, asked, False, dry_run)


@router.delete("", status_code=204)
def delete_dataset(name: str, team: Caller, database: TheDatabase) -> None:
    """Delete a data set that no study uses. For the owner."""
    with database.begin() as db:
        versions.erase(db, team, datasets.readable(db, team, name))


@router.get("/versions")
def list_versions(
    name: str, team: Reader, paging: Paging, database: TheDatabase
) -> Page[DatasetVersion]:
    """Every version, oldest first. `/data?version=` gives its values."""
    with database.begin() as db:
        dataset = datasets.readable(db, team, name)
        numbers = range(1, dataset.version + 1)[paging.part]
        items = [versions.describe(db, team, dataset, number) for number in numbers]
    return paging.of(items, dataset.version)


@router.get("/versions/{number}")
async def get_version(
    name: str, number: Number, team: Reader, database: TheDatabase, wait: work.Wait = 0
) -> DatasetVersion:
    """One version. It is `done` once its live studies have been scored on it."""
    return await work.awaited(lambda: _fetch(database, team, name, number), wait)
