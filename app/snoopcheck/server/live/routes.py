"""A live study's rounds, forecasts and evidence, and its private searches."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.documents import Label, Page
from snoopcheck.schemas.contributions import Proof
from snoopcheck.schemas.live import (
    CommitmentRequest,
    Deadlines,
    PooledRequest,
    PrivateSearch,
    Round,
    SequentialStep,
)
from snoopcheck.server.live import private_searches, rounds, seasons
from snoopcheck.server.live.rounds import live_study
from snoopcheck.server.live.tables import PrivateSearchRow
from snoopcheck.server.platform.database import snapshot
from snoopcheck.server.platform.http.downloads import TableFormat, table_download
from snoopcheck.server.platform.http.requests import Paging, TheDatabase, Upload, documented_body
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.proofs import service as proofs
from snoopcheck.server.teams.callers import (
    Caller,
    OnceBeforeUpload,
    OnceWithUpload,
    OnlyOnce,
    Reader,
)

router = APIRouter(tags=["live studies"])

_Search = Annotated[Label, Query(alias="name", description="The private search's name.")]
_OnlyOpen = Annotated[bool, Query(alias="open", description="Only the open ones.")]
Some = Annotated[list[Label] | None, Query(description="Only these. Repeatable.")]


@router.get("/studies/{name}/rounds")
@in_reader
def list_rounds(
    name: str, team: Reader, paging: Paging, database: TheDatabase, only_open: _OnlyOpen = False
) -> Page[Round]:
    """Each period in time order, with its state, its deadline and the teams that have sent."""
    with snapshot(database) as db:
        found = rounds.describe(db, live_study(db, team, name))
    found = [each for each in found if each.state == "open" or not only_open]
    return paging.of(found[paging.part], len(found))


@router.patch("/studies/{name}/rounds")
@in_reader
def set_deadlines(name: str, change: Deadlines, team: Caller, database: TheDatabase) -> Page[Round]:
    """Set, move or remove the deadlines of open rounds, which the ledger records. For the owner."""
    with database.begin() as db:
        changed = rounds.set_deadlines(db, team, live_study(db, team, name), change.deadlines)
    return Page(items=changed, total=len(changed), next=None)


@router.get("/studies/{name}/rows")
@in_reader
def get_rows(name: str, team: Reader, database: TheDatabase, form: TableFormat = "csv") -> Response:
    """Every row, with its outcome and benchmark as first published, and its share of a round."""
    with snapshot(database) as db:
        table = seasons.rounds_of(db, live_study(db, team, name)).to_table()
    return table_download(table, f"{name}-rows", form)


@router.get("/studies/{name}/forecasts")
@in_reader
def get_forecasts(
    name: str,
    reader: Reader,
    database: TheDatabase,
    period: Some = None,
    team: Some = None,
    model: Some = None,
    form: TableFormat = "csv",
) -> Response:
    """The caller's own forecasts, and published ones whose round has closed, with the outcomes."""
    with snapshot(database) as db:
        study = live_study(db, reader, name)
        table = rounds.forecasts_for(db, reader, study, period or (), team or (), model or ())
    return table_download(table, f"{name}-forecasts", form)


@router.get("/studies/{name}/sequential")
@in_reader
def list_evidence(
    name: str, team: Reader, paging: Paging, database: TheDatabase
) -> Page[SequentialStep]:
    """The e-value after each round: first the study's, then each model's and private search's.

    Another team's unpublished ones have only a few rounds.
    """
    with snapshot(database) as db:
        steps = rounds.evidence_over_time(db, team, live_study(db, team, name))
    items = steps.slice(min(paging.offset, len(steps)), paging.limit).to_dicts()
    return paging.of([SequentialStep(**item) for item in items], len(steps))


@router.get("/studies/{name}/private")
@in_reader
def list_private_searches(
    name: str, team: Reader, paging: Paging, database: TheDatabase
) -> Page[PrivateSearch]:
    """Each private search, with its commitments and the pooled numbers that the caller may see."""
    with database.begin() as db:
        study = live_study(db, team, name)
        query = select(PrivateSearchRow).filter_by(study_id=study.id).order_by(PrivateSearchRow.id)
        return paging.page(db, query, partial(private_searches.as_seen, db, team, study))


@router.post("/studies/{name}/private/commitments", status_code=201)
@in_reader
def commit_forecasts(
    name: str, request: CommitmentRequest, team: Caller, once: OnlyOnce
) -> PrivateSearch:
    """Commit to forecasts for the rows that are open, without showing them."""
    return once.answer(PrivateSearch, lambda db: private_searches.commit(db, team, name, request))


@router.post("/studies/{name}/private/e-values", status_code=201)
@in_reader
def send_e_values(name: str, request: PooledRequest, team: Caller, once: OnlyOnce) -> PrivateSearch:
    """Send the mean of the search's e-values, for rounds that have their outcomes."""
    return once.answer(PrivateSearch, lambda db: private_searches.add(db, team, name, request))


def _checked_before_upload(name: str, search: _Search, team: Caller, once: OnceBeforeUpload) -> int:
    with once.database.begin() as db:
        found = private_searches.own(db, live_study(db, team, name), team, search)
        if not once.is_known(db):
            private_searches.check_provable(db, found)
        return found.id


@router.post("/studies/{name}/private/proof", status_code=202, openapi_extra=documented_body())
async def prove_e_values(
    search_id: Annotated[int, Depends(_checked_before_upload)],
    team: Caller,
    once: OnceWithUpload,
    upload: Upload,
    wait: work.Wait = 0,
) -> Proof:
    """Send the file of openings. A worker recomputes the pooled numbers, and then discards it."""

    def queue(db: Session) -> Proof:
        search = db.get_one(PrivateSearchRow, search_id)
        return proofs.describe(private_searches.queue_proof(db, search, upload))

    return await once.started(Proof, queue, partial(proofs.fetch, once.database, team), wait)
