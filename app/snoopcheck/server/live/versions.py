"""Updating or deleting a data set. Its live studies learn of a version in the same transaction."""

from collections.abc import Sequence
from http import HTTPStatus
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Depends, Path, Query
from sqlalchemy import delete, select
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from snoopcheck.documents import Page
from snoopcheck.errors import InputError
from snoopcheck.live.rounds import rounds_in
from snoopcheck.live.season import Changes
from snoopcheck.live.updates import updated, withdrawn
from snoopcheck.schemas.datasets import DatasetVersion, Withdrawal
from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.datasets.tables import DatasetRow, EarlierVersionRow
from snoopcheck.server.live import seasons
from snoopcheck.server.live.seasons import Stage
from snoopcheck.server.live.tables import ScoringRow
from snoopcheck.server.platform.database import Database, now, settings_of
from snoopcheck.server.platform.http.idempotency import IdempotentRequest
from snoopcheck.server.platform.http.problems import Conflict, TryLater
from snoopcheck.server.platform.http.requests import (
    Paging,
    TheDatabase,
    TheReading,
    Upload,
    documented_body,
)
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import access
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.callers import Caller, OnceWithUpload, OnlyOnce, Reader
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.limits import check_shape
from snoopcheck.tables.options import option
from snoopcheck.tables.reader import Source
from snoopcheck.tables.table import Table

router = APIRouter(prefix="/datasets/{name}", tags=["data sets"])

Number = Annotated[int, Path(ge=1, le=2**53)]
Trial = Annotated[bool, Query(description="Only say what would change, and store nothing.")]


def updatable(db: Session, team: TeamRow, name: str) -> DatasetRow:
    dataset = datasets.readable(db, team, name)
    datasets.require_owner(team, dataset, "updates a data set")
    if dataset.sealed_blob is not None:
        raise Conflict(
            f"The data set {dataset.name!r} is sealed. Lift its seal before you update it."
        )
    return dataset


def read_update(
    database: Database, team: TeamRow, name: str, sent: Source | Withdrawal
) -> Table | Withdrawal:
    """A file is read as the data set's first row shows."""
    if isinstance(sent, Withdrawal):
        return sent
    with database.begin() as db:
        like = datasets.table_in(db, updatable(db, team, name)).take(np.arange(1))
    return sizes.read_dataset(sent, database.settings, like)


def update(
    db: Session, dataset: DatasetRow, sent: Table | Withdrawal, allow_new_keys: bool, dry_run: bool
) -> Changes:
    """Store the next version, unless this changes nothing. A `dry_run` only says what it would."""
    db.refresh(dataset, with_for_update={"key_share": True, "of": DatasetRow})
    stored = datasets.table_in(db, dataset)
    table, changes = (
        updated(stored, sent) if isinstance(sent, Table) else withdrawn(stored, sent.where)
    )
    following = select(StudyRow).where(
        StudyRow.dataset_id == dataset.id, StudyRow.season.is_not(None), ~StudyRow.closed
    )
    found = db.scalars(following.order_by(StudyRow.id)).all()
    if changes.any:
        with sizes.held_whole(settings_of(db)):
            check_shape(len(table.periods), len(table.names))
        # Another team's study on a public data set must not be able to hold it back.
        for study in (each for each in found if each.owner_id == dataset.owner_id):
            if isinstance(sent, Withdrawal) and study.state.handled_version < dataset.version:
                raise TryLater(f"The study {study.name!r} is being scored. Try again in a moment.")
            _check_scorable(db, study, table)
    if dry_run:
        return changes
    if changes.new_keys and not allow_new_keys:
        raise InputError(
            f"Nothing was stored. {' '.join(changes.new_in_words)} A misspelt name would leave "
            f"the intended rows open. Mend it, or agree with {option('allow_new_keys')}."
        )
    if changes.any:
        datasets.add_version(db, dataset, table, changes)
    _announce(db, dataset, found)
    if changes.any:  # Only now has the last forecast of the earlier version arrived.
        dataset.changed_at = now()
    return changes


def erase(db: Session, team: TeamRow, dataset: DatasetRow) -> None:
    """Delete a data set that no study uses, with all its versions."""
    datasets.require_owner(team, dataset, "deletes a data set")
    datasets.hold(db, dataset, alone=True)
    if db.scalar(select(StudyRow.id).filter_by(dataset_id=dataset.id).limit(1)):
        raise Conflict(
            f"A study rests on {dataset.name!r}, so it stays. First delete that study, or give it "
            "other data."
        )
    db.execute(delete(ScoringRow).filter_by(dataset_id=dataset.id))
    earlier = delete(EarlierVersionRow).filter_by(dataset_id=dataset.id)
    blobs.discard(db, *db.scalars(earlier.returning(EarlierVersionRow.blob)))
    blobs.discard(db, dataset.blob, dataset.sealed_blob)
    db.delete(dataset)


def _check_scorable(db: Session, study: StudyRow, table: Table) -> None:
    study = access.locked(db, study.id)
    earlier = seasons.rounds_of(db, study)
    try:
        if table.periods.count < len(table.periods):  # A panel's design can find no more faults.
            rounds_in(table, earlier.comparison, earlier)
        else:
            bootstrap = seasons.bootstrap_of(study)
            Stage.at(settings_of(db), table, earlier.comparison, bootstrap, earlier)
    except InputError as error:
        raise InputError(
            f"Nothing was stored, since your live study {study.name!r} could not be scored after "
            f"this update. {error}"
        ) from None


def _announce(db: Session, dataset: DatasetRow, found: Sequence[StudyRow]) -> None:
    """A forecast arrives under its study's lock, so it is wholly before this version or after."""
    due = []
    for study in found:
        try:
            study = access.locked(db, study.id)
        except access.Deleted:
            continue
        if not study.live or study.dataset_id != dataset.id or study.closed:
            continue
        state = study.state
        # Sending an update again also tries again what failed for some passing cause.
        failed = state.problem is not None and state.handled_version == dataset.version
        if state.latest_version < dataset.version or failed:
            handled = min(state.handled_version, dataset.version - 1)
            study.change_state(latest_version=dataset.version, handled_version=handled)
            due.append(study)
            if study.awaits:
                access.settle_later(db, study)
    version = {"dataset_id": dataset.id, "version": dataset.version}
    # Queueing locks each team, so it comes after the studies' locks, and goes in one order.
    for study in sorted(due, key=lambda study: study.owner_id):
        scoring = ScoringRow(study_id=study.id, revision=study.revision, **version)
        scoring.queue(db, study.owner_id, "score_version")


def describe(db: Session, team: TeamRow | None, dataset: DatasetRow, number: int) -> DatasetVersion:
    version = datasets.version_of(db, dataset, number)
    query = select(ScoringRow).where(ScoringRow.dataset_id == dataset.id)
    latest = {
        each.study_id: each
        for each in db.scalars(query.filter_by(version=number).order_by(ScoringRow.created_at))
    }
    waiting = [each for each in latest.values() if each.status in UNFINISHED]
    failed = [key for key, each in latest.items() if each.status == "failed"]
    shown = db.scalars(access.visible_to(team).where(StudyRow.id.in_(failed))) if failed else ()
    ends = [version.updated_at, *filter(None, (each.finished_at for each in latest.values()))]
    return DatasetVersion(
        **datasets.describe(dataset, version).model_dump(exclude={"notes"})
        | {"created_at": version.updated_at},
        changes=Changes.model_validate(version.changes or {}),
        id=str(number),
        status="running" if waiting else "done",
        progress=sum(each.progress for each in waiting) / len(waiting) if waiting else 1,
        error=next((each.error for each in waiting if each.error), None),
        finished_at=None if waiting else max(ends),
        notes=[
            f"Warning: the live study {study.name!r} could not be scored on this version. "
            f"{latest[study.id].error}"
            for study in shown
        ],
    )


def _updatable(name: str, team: Caller, database: TheDatabase) -> None:
    """Refused before the body is read."""
    with database.begin() as db:
        updatable(db, team, name)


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
    table = read_update(once.database, team, name, sent)

    def add(db: Session) -> DatasetVersion:
        dataset = datasets.readable(db, team, name)
        changes = update(db, dataset, table, allow_new_keys, dry_run)
        described = describe(db, team, dataset, dataset.version)
        described.changes = changes
        if isinstance(table, Table):
            is_new, described.notes = changes.any and not dry_run, table.account.notes
            once.response.status_code = HTTPStatus.ACCEPTED if is_new else HTTPStatus.OK
        return described

    return once.answer(DatasetVersion, add)


def _fetch(database: Database, team: TeamRow | None, name: str, number: int) -> DatasetVersion:
    with database.begin() as db:
        return describe(db, team, datasets.readable(db, team, name), number)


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
        erase(db, team, datasets.readable(db, team, name))


@router.get("/versions")
def list_versions(
    name: str, team: Reader, paging: Paging, database: TheDatabase
) -> Page[DatasetVersion]:
    """Every version, oldest first. `/data?version=` gives its values."""
    with database.begin() as db:
        dataset = datasets.readable(db, team, name)
        numbers = range(1, dataset.version + 1)[paging.part]
        items = [describe(db, team, dataset, number) for number in numbers]
    return paging.of(items, dataset.version)


@router.get("/versions/{number}")
async def get_version(
    name: str, number: Number, team: Reader, database: TheDatabase, wait: work.Wait = 0
) -> DatasetVersion:
    """One version. It is `done` once its live studies have been scored on it."""
    return await work.awaited(lambda: _fetch(database, team, name, number), wait)
