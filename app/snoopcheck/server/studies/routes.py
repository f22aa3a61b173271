"""Creating, reading, changing and closing a study, and its members."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from sqlalchemy.orm import Session

from snoopcheck.documents import Page
from snoopcheck.schemas.studies import Member, MemberRequest, Study, StudyChange, StudyRequest
from snoopcheck.server.platform.http.downloads import TableFormat, download, table_download
from snoopcheck.server.platform.http.requests import Paging, TheDatabase
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies import access, designs, editing, service
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.callers import Caller, OnlyOnce, Reader
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.table import for_people

router = APIRouter(prefix="/studies", tags=["studies"])

_Archived = Annotated[bool, Query(description="List the archived ones instead.")]
_Now = Annotated[bool, Query(description="Do not wait for a live study's outcomes.")]


@router.get("")
def list_studies(
    team: Reader, paging: Paging, database: TheDatabase, archived: _Archived = False
) -> Page[Study]:
    """The studies that the caller may read."""
    with database.begin() as db:
        query = access.visible_to(team).where(StudyRow.archived == archived)
        return paging.page(db, query.order_by(StudyRow.id), service.describe)


@router.post("", status_code=201)
@in_reader
def create_study(request: StudyRequest, team: Caller, once: OnlyOnce) -> Study:
    """Create a study, which fixes the periods, score, benchmark and resamples on a data set."""
    return once.answer(Study, lambda db: _advised(db, service.create(db, team, request)))


def _advised(db: Session, study: StudyRow) -> Study:
    return service.describe(study).model_copy(update={"advice": designs.advice_on(db, study)})


@router.get("/{name}")
def get_study(name: str, team: Reader, database: TheDatabase) -> Study:
    """The study and its result, as of the last finished contribution."""
    with database.begin() as db:
        return service.describe(access.readable(db, team, name))


@router.get("/{name}/data")
@in_reader
def get_study_data(
    name: str, team: Reader, database: TheDatabase, form: TableFormat = "csv"
) -> Response:
    """The periods and the columns that the study uses, in time order. If live, those scored."""
    with database.begin() as db:
        table = designs.data_of(db, access.readable(db, team, name))
    return table_download(for_people(table), name, form)


@router.get("/{name}/blocks")
def get_blocks(name: str, team: Reader, database: TheDatabase) -> Response:
    """The plan as CSV: `replicate,start,length`, counted from 0. A block wraps from n − 1 to 0."""
    with database.begin() as db:
        plan = access.readable(db, team, name).plan
    return download(service.blocks_csv(plan), f"{name}-blocks.csv")


@router.get("/{name}/members")
def list_members(name: str, team: Reader, paging: Paging, database: TheDatabase) -> Page[Member]:
    """The teams that the owner added."""
    with database.begin() as db:
        query = access.members_of(access.readable(db, team, name)).order_by(TeamRow.name)
        return paging.page(db, query, lambda member, role: Member(team=member, role=role))


@router.post("/{name}/members", status_code=201)
def add_member(name: str, request: MemberRequest, team: Caller, once: OnlyOnce) -> Member:
    """Add a team as contributor or reader, or change its role. For the owner."""
    return once.answer(
        Member, lambda db: access.add_member(db, team, access.readable(db, team, name), request)
    )


@router.delete("/{name}/members/{team:path}", status_code=204)
def remove_member(
    name: str, member: Annotated[str, Path(alias="team")], team: Caller, database: TheDatabase
) -> None:
    """Take a team's role away. Its contributions stay. For the owner."""
    with database.begin() as db:
        access.remove_member(db, team, access.readable(db, team, name), member)


@router.patch("/{name}")
@in_reader
def change_study(name: str, change: StudyChange, team: Caller, database: TheDatabase) -> Study:
    """Change the given fields. For the owner.

    The title and description can always change. The deadline and quota can while the study is
    open, and the ledger records it. The rest can until something has been contributed.
    """
    with database.begin() as db:
        study = access.readable(db, team, name)
        return _advised(db, editing.change(db, team, study, change))


@router.delete("/{name}", status_code=204)
def delete_study(name: str, team: Caller, database: TheDatabase) -> None:
    """Delete a study to which nothing has been contributed. For the owner."""
    with database.begin() as db:
        editing.erase(db, team, access.readable(db, team, name))


@router.put("/{name}/archive")
@in_reader
def archive_study(name: str, team: Caller, database: TheDatabase) -> Study:
    """Close the study for good, and leave it out of lists. It stays readable. For the owner."""
    with database.begin() as db:
        study = access.readable(db, team, name)
        return service.describe(editing.archive(db, team, study, archived=True))


@router.delete("/{name}/archive")
def unarchive_study(name: str, team: Caller, database: TheDatabase) -> Study:
    """List an archived study again. It stays closed. For the owner."""
    with database.begin() as db:
        study = access.readable(db, team, name)
        return service.describe(editing.archive(db, team, study, archived=False))


@router.post("/{name}/close")
@in_reader
def close_study(name: str, team: Caller, once: OnlyOnce, now: _Now = False) -> Study:
    """Close the study for good. `closed` turns true once all that it accepted is counted."""

    def close(db: Session) -> Study:
        return service.describe(editing.close(db, team, access.readable(db, team, name), now=now))

    return once.answer(Study, close)
