"""Asking for an analysis, following it and downloading it."""

from typing import Annotated, Any

from fastapi import APIRouter, Body, Query, Response
from starlette.concurrency import run_in_threadpool

from snoopcheck.documents import Label, Page
from snoopcheck.methods.registry import methods, parse_request
from snoopcheck.schemas.analyses import Analysis
from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.analyses import service
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.downloads import download
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.platform.http.requests import PageRequest, Paging, TheDatabase
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.queue.work import WorkId
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies import access as studies
from snoopcheck.server.teams.callers import Caller, OnlyOnce, Reader
from snoopcheck.server.teams.tables import TeamRow

router = APIRouter(tags=["analyses"])

_Method = Annotated[Label | None, Query(description="Only this method's.")]
_Table = Annotated[Label | None, Query(description="One of the result's tables.")]
# Parsed by hand, so that a refusal lists the methods, or the options of the one that was named.
Document = Annotated[
    dict[str, Any],
    Body(
        examples=[{"method": "stepm", "alpha": 0.05}],
        json_schema_extra={"oneOf": [kind.model_json_schema() for kind in methods().values()]},
    ),
]


def _fetch(
    database: Database, team: TeamRow | None, analysis_id: str, page: PageRequest
) -> Analysis:
    with database.begin() as db:
        analysis = service.readable(db, team, analysis_id)
        result = service.result_in(db, analysis, page.offset, page.limit)
        if result is not None and (end := page.part.stop) < result.total:
            url = page.request.url_for("get_analysis", id=analysis_id)
            result.next = str(url.include_query_params(offset=end, limit=page.limit))
        return service.describe(analysis, result)


@router.post("/studies/{name}/analyses", status_code=202)
async def start_analysis(
    name: str, team: Caller, document: Document, once: OnlyOnce, paging: Paging, wait: work.Wait = 0
) -> Analysis:
    """Analyse the study as it stands now. Asking again for the same returns the stored one."""
    database = once.database

    def queue() -> Analysis:
        if first := once.earlier(Analysis):
            return first
        with database.begin() as db:
            study = studies.readable(db, team, name)
        # After a crash between these two, asking again finds the analysis by its inputs.
        started = service.start(database, study, team, parse_request(document))
        return once.answer(Analysis, lambda db: service.describe(db.get_one(AnalysisRow, started)))

    first = await run_in_threadpool(queue)
    if not wait and first.status in UNFINISHED:
        return first
    return await work.awaited(lambda: _fetch(database, team, first.id, paging), wait)


@router.get("/studies/{name}/analyses")
def list_analyses(
    name: str, team: Reader, paging: Paging, database: TheDatabase, method: _Method = None
) -> Page[Analysis]:
    """The study's analyses that the caller may read, newest first, without their results."""
    with database.begin() as db:
        query = service.newest_in(studies.readable(db, team, name), team)
        if method is not None:
            query = query.where(AnalysisRow.method == method)
        else:  # The service's own leaderboards have a route of their own.
            is_asked = AnalysisRow.team_id.is_not(None)
            query = query.where(is_asked | (AnalysisRow.method != "leaderboard"))
        return paging.page(db, query, service.describe)


@router.get("/analyses/{id}")
async def get_analysis(
    analysis_id: WorkId, team: Reader, paging: Paging, database: TheDatabase, wait: work.Wait = 0
) -> Analysis:
    """An analysis, its progress and its result. `offset` and `limit` page `result.models`."""
    return await work.awaited(lambda: _fetch(database, team, analysis_id, paging), wait)


@router.get("/analyses/{id}/csv")
@in_reader
def download_analysis(
    analysis_id: WorkId, team: Reader, database: TheDatabase, table: _Table = None
) -> Response:
    """All of `result.models`, or another of the result's tables, as CSV."""
    with database.begin() as db:
        analysis = service.readable(db, team, analysis_id)
        result = service.result_in(db, analysis)
    if result is None:
        raise Conflict(f"This analysis has no result: its status is {analysis.status}.")
    return download(result.to_csv(table).encode(), f"{analysis.method}-{analysis.id}.csv")


@router.delete("/analyses/{id}")
def cancel_analysis(analysis_id: WorkId, team: Caller, database: TheDatabase) -> Analysis:
    """Stop an analysis, which then reads as failed. A finished one answers 409."""
    with database.begin() as db:
        analysis = service.readable(db, team, analysis_id)
        service.cancel(db, team, analysis)
        return service.describe(analysis)
