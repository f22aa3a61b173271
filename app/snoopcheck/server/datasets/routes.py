from http import HTTPStatus

from fastapi import APIRouter, Response
from sqlalchemy.orm import Session

from snoopcheck.server.bodies import Upload, documented_body
from snoopcheck.server.datasets import service
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.dependencies import TheDatabase
from snoopcheck.server.downloads import TableFormat, table_download
from snoopcheck.server.idempotency.once import OnceBeforeUpload
from snoopcheck.server.paging import Paging
from snoopcheck.server.reading import TheReading
from snoopcheck.server.teams.callers import Caller, Reader
from snoopcheck.tables.reader import read_table
from snoopcheck.wire.base import Name, Page, Visibility
from snoopcheck.wire.datasets import Dataset, DatasetChange

router = APIRouter(prefix="/datasets", tags=["data sets"])


@router.get("")
def list_datasets(team: Reader, paging: Paging, database: TheDatabase) -> Page[Dataset]:
    """The caller's own data sets and the public ones."""
    with database.begin() as db:
        return paging.page(db, service.visible_to(team).order_by(DatasetRow.id), service.describe)


@router.put("/{name}", status_code=201, openapi_extra=documented_body())
def store_dataset(
    name: Name,
    team: Caller,
    reading: TheReading,
    once: OnceBeforeUpload,
    upload: Upload,
    response: Response,
    visibility: Visibility | None = None,
) -> Dataset:
    """Store a table for good. The reading options settle what it leaves open."""
    table = read_table(upload, reading, panels=True)

    def store(db: Session) -> Dataset:
        dataset, is_new = service.store(db, team, name, table, visibility)
        response.status_code = HTTPStatus.CREATED if is_new else HTTPStatus.OK
        return service.describe(dataset).model_copy(update={"notes": table.account.notes})

    return once.with_upload(upload).answer(Dataset, store)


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
        return service.describe(service.set_visibility(db, team, name, change.visibility))


@router.get("/{name}/data")
def get_dataset_data(
    name: str, team: Reader, database: TheDatabase, form: TableFormat = "csv"
) -> Response:
    """The whole data set, as parsed."""
    with database.begin() as db:
        table = service.table_in(db, service.readable(db, team, name))
    return table_download(table, name, form)
