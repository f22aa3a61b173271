"""Downloads for readers: the HTML report, the badge, and tables and figures for a paper."""

from collections.abc import Callable
from threading import Lock
from typing import Annotated

from cachetools import LRUCache, cached
from fastapi import APIRouter, Query, Request, Response
from sqlalchemy.orm import Session

from snoopcheck.methods.shared.reports import Origin, analysis_report, search_report
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.methods.shared.search import Search
from snoopcheck.report.paper.kinds import FigureKind, TableKind
from snoopcheck.report.viewable import figure_bytes, table_bytes
from snoopcheck.schemas.studies import comparison_in
from snoopcheck.server.analyses import service as analyses
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.contributions.tally import pictured_maxima
from snoopcheck.server.dashboard import wording
from snoopcheck.server.dashboard.leaderboard import LeaderboardSource
from snoopcheck.server.dashboard.rendering import templates
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.platform.http.downloads import download
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.platform.http.requests import TheDatabase
from snoopcheck.server.platform.queue.work import WorkId
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies import access
from snoopcheck.server.studies import service as studies
from snoopcheck.server.teams.callers import Reader
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test

router = APIRouter(tags=["reports"], default_response_class=Response)
Rows = Annotated[
    int | None, Query(ge=1, le=2**31, description="By default 30 in tex and md, else all.")
]
_PANELS = "The panels to draw, from 1 at the top. By default, all."
Panels = Annotated[tuple[int, ...], Query(alias="panel", max_length=20, description=_PANELS)]
Level = Annotated[float, Query(gt=0, lt=1)]


@cached(LRUCache(2**26, getsizeof=len), key=lambda key, draw: key, lock=Lock())
def drawn(key: tuple[object, ...], draw: Callable[[], bytes]) -> bytes:
    """Drawing takes up to half a second, and anyone may ask for what a public study shows.

    The cache knows nothing of permissions, so check those first.
    """
    return draw()


def reportable(db: Session, team: Reader, name: str) -> LeaderboardSource:
    """Call it first in a transaction, so that all that is read is of one moment."""
    db.connection(execution_options={"isolation_level": "REPEATABLE READ"})
    row = access.readable(db, team, name)
    study = studies.shown(row)
    if study.result is None or row.maxima is None:
        raise Conflict(f"The study has no result to report: {wording.no_result(study)}.")
    return LeaderboardSource.of(db, row)


def search_of(db: Session, source: LeaderboardSource, test: Test, alpha: float) -> Search:
    study = studies.shown(source.study)
    result, whole = (
        each and each.decided_by(test, alpha, study.plan.replicates)
        for each in (study.result, study.result_with_excluded)
    )
    assert result is not None
    maxima = pictured_maxima(db, source.study)
    return Search(result, study.plan, maxima, source.steps(db), source.with_rows(db), whole)


def result_of(db: Session, team: Reader, analysis_id: str) -> tuple[AnalysisRow, AnalysisResult]:
    analysis = analyses.readable(db, team, analysis_id)
    if (result := analyses.result_in(db, analysis)) is None:
        raise Conflict("The analysis has no result to report.")
    if analyses.describe(analysis).stale:
        result.notes.insert(
            0,
            f"Warning: this is outdated. It stands on ledger entry {analysis.entry}, and the "
            "study's models or data have changed since.",
        )
    return analysis, result


@router.get("/v1/studies/{name}/report.html")
def get_report(
    name: str,
    request: Request,
    team: Reader,
    database: TheDatabase,
    verdict: Test = "robust",
    alpha: float = DEFAULT_ALPHA,
) -> Response:
    """One file that opens offline. It holds only what every reader of the study may know."""
    with database.begin() as db:
        source = reportable(db, team, name)
        row, service = source.study, str(request.base_url)
        key = (source.version, str(row.season), row.updated_at, service, verdict, alpha)
        report = drawn(key, lambda: _report(db, request, source, verdict, alpha))
    return download(report, f"{name}.html")


def _report(
    db: Session, request: Request, source: LeaderboardSource, test: Test, alpha: float
) -> bytes:
    entries = db.execute(ledger.entries_for(None, source.study))
    history = [ledger.describe(*each) for each in entries]
    search, study = search_of(db, source, test, alpha), studies.shown(source.study)
    about = (wording.as_text(study.description), wording.question(study), study.read_as)
    origin = Origin(
        title=study.title or f"Study {study.name}",
        description=" ".join(filter(None, about)),
        lead=wording.headline(study).sentence if study.live else "",
        commands=[wording.command(request, verb, study.name) for verb in ("status", "verify")],
        settings={"data_set": study.dataset}
        | comparison_in(study).model_dump(exclude_defaults=True),
        options=comparison_in(study).model_dump(),
    )
    return search_report(search, origin, history).encode()


@router.get("/v1/analyses/{id}/report.html")
@in_reader
def get_analysis_report(
    analysis_id: WorkId, request: Request, team: Reader, database: TheDatabase
) -> Response:
    """An analysis as one file that opens offline."""
    with database.begin() as db:
        analysis, result = result_of(db, team, analysis_id)
        origin = Origin(
            title=f"{wording.method_title(analysis.method)} of study {analysis.study.name}",
            commands=[wording.command(request, "analyze", "show", str(analysis.id))],
            settings=analysis.request
            | {"ledger_entry": analysis.entry, "hash": analysis.entry_hash},
            options=comparison_in(studies.shown(analysis.study)).model_dump() | analysis.request,
        )
    report = analysis_report(result, origin).encode()
    return download(report, f"{analysis.method}-{analysis.id}.html")


@router.get("/studies/{name}/badge.svg")
def get_badge(name: str, database: TheDatabase) -> Response:
    """A public study's p-value, for a README."""
    with database.begin() as db:
        study = studies.shown(access.readable(db, None, name))
    _, text, beaten = wording.headline(study)
    svg = templates.get_template("badge.svg").render(label=study.name, text=text, beaten=beaten)
    headers = {"Content-Security-Policy": "default-src 'none'", "X-Content-Type-Options": "nosniff"}
    return Response(svg, headers=headers, media_type="image/svg+xml")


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
@in_reader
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
