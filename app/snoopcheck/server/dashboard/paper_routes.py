"""Tables and figures as files for a paper."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from snoopcheck.report.paper.kinds import FigureKind, TableKind
from snoopcheck.report.viewable import figure_bytes, table_bytes
from snoopcheck.server.dashboard.reports import drawn, reportable, result_of, search_of
from snoopcheck.server.platform.http.dependencies import TheDatabase
from snoopcheck.server.platform.http.downloads import download
from snoopcheck.server.platform.queue.work import WorkId
from snoopcheck.server.teams.callers import Reader
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test

router = APIRouter(tags=["reports"], default_response_class=Response)

Rows = Annotated[
    int | None, Query(ge=1, le=2**31, description="By default 30 in tex and md, else all.")
]
_PANELS = "The panels to draw, from 1 at the top. By default, all."
Panels = Annotated[tuple[int, ...], Query(alias="panel", max_length=20, description=_PANELS)]
Level = Annotated[float, Query(gt=0, lt=1)]


@router.get("/v1/studies/{name}/table.{kind}")
def get_table(
    name: str,
    kind: TableKind,
    team: Reader,
    database: TheDatabase,
    verdict: Test = "robust",
    alpha: Level = DEFAULT_ALPHA,
    rows: Rows = None,
) -> Response:
    """The leaderboard and the tests, as booktabs LaTeX, Markdown, CSV or a workbook."""
    with database.begin() as db:
        source = reportable(db, team, name)
        search = search_of(db, source, verdict, alpha)
    key = (source.version, kind, verdict, alpha, rows)
    return download(drawn(key, lambda: table_bytes(search, kind, rows)), f"{name}.{kind}")


@router.get("/v1/studies/{name}/figure.{kind}")
def get_figure(
    name: str,
    kind: FigureKind,
    team: Reader,
    database: TheDatabase,
    verdict: Test = "robust",
    alpha: Level = DEFAULT_ALPHA,
    panels: Panels = (),
) -> Response:
    """The search path and the null distribution, as an image."""
    with database.begin() as db:
        source = reportable(db, team, name)
        search = search_of(db, source, verdict, alpha)
    key = (source.version, kind, verdict, alpha, panels)
    return download(drawn(key, lambda: figure_bytes(search, kind, panels)), f"{name}.{kind}")


@router.get("/v1/analyses/{id}/table.{kind}")
def get_analysis_table(
    analysis_id: WorkId, kind: TableKind, team: Reader, database: TheDatabase, rows: Rows = None
) -> Response:
    """An analysis's tables, as booktabs LaTeX, Markdown, CSV or a workbook."""
    with database.begin() as db:
        analysis, result = result_of(db, team, analysis_id)
    key = (analysis.id, kind, rows, *result.notes)
    content = drawn(key, lambda: table_bytes(result, kind, rows))
    return download(content, f"{analysis.method}-{analysis.id}.{kind}")


@router.get("/v1/analyses/{id}/figure.{kind}")
def get_analysis_figure(
    analysis_id: WorkId, kind: FigureKind, team: Reader, database: TheDatabase, panels: Panels = ()
) -> Response:
    """An analysis's figure, as an image."""
    with database.begin() as db:
        analysis, result = result_of(db, team, analysis_id)
    content = drawn((analysis.id, kind, panels), lambda: figure_bytes(result, kind, panels))
    return download(content, f"{analysis.method}-{analysis.id}.{kind}")
