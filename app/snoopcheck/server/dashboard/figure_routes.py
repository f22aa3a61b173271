"""What a page fetches: its figures, and word of any change."""

from collections.abc import Callable
from itertools import product
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from snoopcheck.methods.search_path import path_chart
from snoopcheck.report.chart import Chart
from snoopcheck.report.markup import figure_json
from snoopcheck.report.over_time import MOST_LINES, cumulative
from snoopcheck.report.viewable import chart_of
from snoopcheck.server.analyses import service as analyses
from snoopcheck.server.analyses.evidence import StudySnapshot
from snoopcheck.server.contributions.tally import pictured_maxima
from snoopcheck.server.dashboard import pages
from snoopcheck.server.dashboard.leaderboard import LeaderboardSource, curves
from snoopcheck.server.dashboard.reports import drawn
from snoopcheck.server.platform.http.problems import not_found
from snoopcheck.server.platform.http.requests import TheDatabase
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies import access
from snoopcheck.server.teams.callers import Reader
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import null_distribution
from snoopcheck.stats.defaults import Test

router = APIRouter(include_in_schema=False)


def _figure(key: tuple[object, ...], draw: Callable[[], Chart]) -> Response:
    return Response(drawn(key, lambda: figure_json(draw()).encode()), media_type="application/json")


@router.get("/studies/{name}/pulse")
def get_page_version(name: str, team: Reader, database: TheDatabase) -> str:
    with database.begin() as db:
        return pages.page_version(db, team, access.readable(db, team, name))


@router.get("/studies/{name}/figures/curves")
@in_reader
def get_curves(
    name: str,
    team: Reader,
    database: TheDatabase,
    curve: Annotated[list[str], Query(max_length=MOST_LINES)],
) -> Response:
    with database.begin() as db:
        study = access.readable(db, team, name)
        steps = LeaderboardSource.of(db, study).steps(db)
        chosen = curves(steps, pages.readable_series(db, team, study), curve)
        if len(chosen) < len(set(curve)):
            raise not_found("such series")
        view = StudySnapshot.of(db, study, team)

    def draw() -> Chart:
        inputs, found = view.inputs(database), dict[tuple[str | None, str], Floats]()
        for source in inputs.series:
            wanted = set(chosen.filter(contribution=source.contribution)["model"])
            for names, advantages in source.advantages(inputs, wanted) if wanted else ():
                found |= dict(zip(product([source.contribution], names), advantages.T, strict=True))
        repeated = chosen["model"].is_duplicated().any()
        lines = {
            f"{model} (entry {entry})" if repeated else model: found[contribution, model]
            for contribution, entry, model in chosen.select("contribution", "entry", "model").rows()
        }
        return cumulative(inputs.period_labels, lines)

    entry = study.result_entry if study.live else None
    return _figure(("curves", study.id, entry, *chosen["key"]), draw)


@router.get("/studies/{name}/figures/{kind}")
def get_study_figure(
    name: str,
    kind: Literal["path", "luck", "studentized-luck"],
    team: Reader,
    database: TheDatabase,
) -> Response:
    with database.begin() as db:
        study = access.readable(db, team, name)
        if study.result is None:
            raise not_found("result")
        if kind == "path":
            standing = LeaderboardSource.of(db, study)
            return _figure((kind, standing.version), lambda: path_chart(standing.steps(db)))
        test: Test = "reality_check" if kind == "luck" else "robust"
        key = (kind, study.id, study.ledger_head)
        return _figure(key, lambda: null_distribution(pictured_maxima(db, study), test))


@router.get("/analyses/{analysis_id}/figure")
def get_analysis_figure(analysis_id: str, team: Reader, database: TheDatabase) -> Response:
    with database.begin() as db:
        analysis = analyses.readable(db, team, analysis_id)

        def draw() -> Chart:
            if (result := analyses.result_in(db, analysis)) is None:
                raise not_found("result")
            return chart_of(result)

        return _figure(("analysis", analysis.id), draw)
