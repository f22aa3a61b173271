from http import HTTPStatus
from typing import Annotated

from fastapi import APIRouter, Query, Response
from sqlalchemy.orm import Session

from snoopcheck.documents import Label, Name, Page, Visibility
from snoopcheck.schemas.datasets import Dataset, DatasetChange
from snoopcheck.server.datasets import service
from snoopcheck.server.datasets.sealing import SealedTable
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.platform.http.downloads import TableFormat, table_download
from snoopcheck.server.platform.http.requests import (
    Paging,
    TheDatabase,
    TheReading,
    Upload,
    documented_body,
)
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies import sealed as lifting
from snoopcheck.server.teams.callers import Caller, OnceWithUpload, OnlyOnce, Reader
from snoopcheck.tables.reader import Source
from snoopcheck.tables.table import for_people

router = APIRouter(prefix="/datasets", tags=["data sets"])

Version = Annotated[int | None, Query(ge=1, le=2**53, description="By default, the newest.")]


@router.get("")
def list_datasets(team: Reader, paging: Paging, database: TheDatabase) -> Page[Dataset]:
    """The caller's own data sets and the public ones."""
    with database.begin() as db:
        return paging.page(db, service.visible_to(team).order_by(DatasetRow.id), service.describe)


@router.put("/{name}", status_code=201, openapi_extra=documented_body())
@in_reader
def store_dataset(
    name: Name,
    team: Caller,
    reading: TheReading,
    once: OnceWithUpload,
    upload: Upload,
    visibility: Visibility | None = None,
    seal: Annotated[list[Label] | None, Query(description="Columns to hold back.")] = None,
    seal_start: Annotated[Label | None, Query(description="The first sealed period.")] = None,
    seal_end: Annotated[Label | None, Query(description="The last sealed period.")] = None,
) -> Dataset:
    """Store a table for good. The reading options settle what it leaves open."""
    table = sizes.read_dataset(Source(upload, reading), once.database.settings)
    sealed = SealedTable.of(table, seal or [], seal_start, seal_end)
    notes = table.account.notes + (sealed.warnings() if sealed else [])

    def store(db: Session) -> Dataset:
        dataset, is_new = service.store(db, team, name, table, visibility, sealed)
        once.response.status_code = HTTPStatus.CREATED if is_new else HTTPStatus.OK
        return service.describe(dataset).model_copy(update={"notes": notes})

    return once.answer(Dataset, store)


@router.get("/{name}")
def get_dataset(name: str, team: Reader, database: TheDatabase) -> Dataset:
    """A data set's periods, columns and content hash."""
    with database.begin() as db:
        return service.describe(service.readable(db, team, name))


@router.patch("/{name}")
def change_dataset(
    name: str, change: DatasetChange, team: Caller, database: TheDatabase
) -> Dataset:
    """Make a data set public or private. Studies already built on it stay."""
    with database.begin() as db:
        dataset = service.readable(db, team, name)
        service.require_owner(team, dataset, "changes who sees a data set")
        dataset.visibility = change.visibility
        return service.describe(dataset)


@router.get("/{name}/data")
@in_reader
def get_dataset_data(
    name: str,
    team: Reader,
    database: TheDatabase,
    form: TableFormat = "csv",
    version: Version = None,
) -> Response:
    """The whole data set, as parsed."""
    with database.begin() as db:
        table = service.table_in(db, service.readable(db, team, name), version)
    return table_download(for_people(table), name, form)


@router.post("/{name}/lift")
@in_reader
def lift_seal(name: str, team: Caller, once: OnlyOnce) -> Dataset:
    """Show the sealed values. Every study on them is then scored, and closes. For the owner."""
    return once.answer(Dataset, lambda db: service.describe(lifting.lift(db, team, name)))
