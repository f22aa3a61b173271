"""Downloads for readers: the HTML report and the badge."""

from http import HTTPStatus
from threading import Lock

from cachetools import LRUCache
from fastapi import APIRouter, Request, Response
from sqlalchemy.orm import Session

from snoopcheck.errors import ServiceError
from snoopcheck.methods.shared.reports import Origin, analysis_report, search_report
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.methods.shared.search import Search
from snoopcheck.schemas.studies import comparison_in
from snoopcheck.server.analyses import results
from snoopcheck.server.analyses import service as analyses
from snoopcheck.server.analyses.routes import AnalysisId
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.contributions.tally import pictured_maxima
from snoopcheck.server.dashboard import wording
from snoopcheck.server.dashboard.leaderboard import LeaderboardSource
from snoopcheck.server.dashboard.rendering import templates
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.platform.http.dependencies import TheDatabase
from snoopcheck.server.platform.http.downloads import download
from snoopcheck.server.studies import access
from snoopcheck.server.studies import service as studies
from snoopcheck.server.teams.callers import Reader
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test

router = APIRouter(tags=["reports"])

# Drawing one takes half a second, and anyone may ask for a public study's.
_reports: LRUCache[tuple[object, ...], bytes] = LRUCache(8)
_reports_lock = Lock()


def reportable(db: Session, team: Reader, name: str) -> LeaderboardSource:
    """Call it first in a transaction, so that all that is read is of one moment."""
    db.connection(execution_options={"isolation_level": "REPEATABLE READ"})
    row = access.readable(db, team, name)
    study = studies.shown(row)
    if study.result is None or row.maxima is None:
        cause = wording.no_result(study)
        raise ServiceError(f"The study has no result to report: {cause}.", HTTPStatus.CONFLICT)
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


def result_of(db: Session, analysis: AnalysisRow) -> AnalysisResult:
    if (result := results.result_in(db, analysis)) is None:
        raise ServiceError("The analysis has no result to report.", HTTPStatus.CONFLICT)
    if results.describe(db, analysis).stale:
        result.notes.insert(
            0,
            f"Warning: this is outdated. It stands on ledger entry {analysis.entry}, and the "
            "study's models or data have changed since.",
        )
    return result


@router.get("/v1/studies/{name}/report.html", response_class=Response)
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
        key = (
            source.version,
            str(source.study.season),
            source.study.updated_at,
            str(request.base_url),
            verdict,
            alpha,
        )
        with _reports_lock:
            report = _reports.get(key)
        if report is not None:
            return download(report, f"{name}.html")
        entries = db.execute(ledger.entries_for(None, source.study))
        history = [ledger.describe(*each) for each in entries]
        search = search_of(db, source, verdict, alpha)
        study = studies.shown(source.study)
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
    report = search_report(search, origin, history).encode()
    with _reports_lock:
        _reports[key] = report
    return download(report, f"{name}.html")


@router.get("/v1/analyses/{id}/report.html", response_class=Response)
def get_analysis_report(
    analysis_id: AnalysisId, request: Request, team: Reader, database: TheDatabase
) -> Response:
    """An analysis as one file that opens offline."""
    with database.begin() as db:
        analysis = analyses.readable(db, team, analysis_id)
        result = result_of(db, analysis)
        origin = Origin(
            title=f"{wording.method_title(analysis.method)} of study {analysis.study.name}",
            commands=[wording.command(request, "analyze", "show", str(analysis.id))],
            settings=analysis.request
            | {"ledger_entry": analysis.entry, "hash": analysis.entry_hash},
            options=comparison_in(studies.shown(analysis.study)).model_dump() | analysis.request,
        )
    return download(
        analysis_report(result, origin).encode(), f"{analysis.method}-{analysis.id}.html"
    )


@router.get("/studies/{name}/badge.svg", response_class=Response)
def get_badge(name: str, database: TheDatabase) -> Response:
    """A public study's p-value, for a README."""
    with database.begin() as db:
        study = studies.shown(access.readable(db, None, name))
    _, text, beaten = wording.headline(study)
    svg = templates.get_template("badge.svg").render(label=study.name, text=text, beaten=beaten)
    headers = {"Content-Security-Policy": "default-src 'none'", "X-Content-Type-Options": "nosniff"}
    return Response(svg, headers=headers, media_type="image/svg+xml")
