"""The pages that show studies."""

from typing import Annotated
from urllib.parse import urlencode

from fastapi import Query, Request, Response
from sqlalchemy import select

from snoopcheck.documents import Prose
from snoopcheck.schemas.studies import comparison_in
from snoopcheck.server.analyses import results
from snoopcheck.server.analyses import service as analyses
from snoopcheck.server.dashboard import activity, wording
from snoopcheck.server.dashboard.leaderboard import LeaderboardSource
from snoopcheck.server.dashboard.leaderboard_paging import PAGE_ROWS, Choices, curves, leaderboard
from snoopcheck.server.dashboard.rendering import POLICY, page, page_router
from snoopcheck.server.live.page import season_view
from snoopcheck.server.platform.database import snapshot
from snoopcheck.server.platform.http.dependencies import TheDatabase
from snoopcheck.server.platform.http.paging import Offset, PageRequest
from snoopcheck.server.studies import access, designs, terms
from snoopcheck.server.studies import service as studies
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.callers import Reader
from snoopcheck.server.teams.tables import TeamRow

router = page_router()

_ROWS, _LISTED = 100, 10
_FRAMEABLE = POLICY.replace("frame-ancestors 'none'", "frame-ancestors *").replace(
    "form-action 'self'", "form-action 'none'"
)


@router.get("/")
def list_page(
    request: Request,
    team: Reader,
    database: TheDatabase,
    q: Annotated[Prose, Query()] = "",
    offset: Offset = 0,
    archived: bool = False,
) -> Response:
    teams = activity.teams_in(StudyRow.id).scalar_subquery()
    query = access.visible_to(team).add_columns(teams)
    query = query.where(StudyRow.archived == archived).order_by(
        StudyRow.updated_at.desc(), StudyRow.id
    )
    for word in q.split()[:10]:
        query = query.where(
            StudyRow.name.icontains(word, autoescape=True)
            | StudyRow.title.icontains(word, autoescape=True)
            | StudyRow.description.icontains(word, autoescape=True)
            | StudyRow.owner.has(TeamRow.name.icontains(word, autoescape=True))
        )
    with database.begin() as db:
        paging = PageRequest(request, offset, PAGE_ROWS)
        found = paging.page(db, query, lambda study, count: (studies.shown(study), count))
        has_archive = db.scalar(select(access.visible_to(team).where(StudyRow.archived).exists()))
    values = {"found": found, "q": q, "offset": offset, "size": PAGE_ROWS, "archived": archived}
    return page(request, "studies.html", 200, has_archive=has_archive, **values)


@router.get("/studies/{name}")
def study_page(
    name: str,
    request: Request,
    team: Reader,
    database: TheDatabase,
    choices: Annotated[Choices, Query()],
) -> Response:
    with snapshot(database) as db:
        row = access.readable(db, team, name)
        page_version = activity.page_version(db, team, row)
        study, standing = studies.shown(row), LeaderboardSource.of(db, row)
        steps, readable = standing.steps(db), activity.readable_series(db, team, row)
        rolling = activity.rolling_set(db, team, row)
        named = len(steps) - steps["model"].null_count()
        plotted = curves(steps, readable if study.per_period else set(), choices.curve)
        chosen, recent = plotted["key"].to_list(), PageRequest(request, choices.analyses, _LISTED)
        return page(
            request,
            "study.html",
            study=study,
            advice=designs.advice_on(db, row) if access.owns(team, row) else None,
            page_version=page_version,
            season=season_view(db, row, team, request.query_params) if row.live else None,
            standing=standing,
            named=named,
            refreshes=named <= database.settings.max_refreshed_models,
            teams=db.scalar(activity.teams_in(row.id)),
            labels=activity.labels(db, row),
            sent=choices.sent and activity.just_sent(db, team, row, choices.sent),
            own_series=readable - activity.readable_series(db, None, row),
            choices=choices,
            board=standing.summary(db) if study.result else None,
            leaders=leaderboard(standing.table(db), steps, choices) if study.result else None,
            size=PAGE_ROWS,
            readable=readable,
            unread=study.models - steps["entry"].is_in(readable).sum(),
            curves=chosen,
            curves_query=urlencode({"curve": chosen}, doseq=True),
            rolling=rolling and results.describe(rolling, results.result_in(db, rolling, 0, 0)),
            events=activity.latest_events(db, row),
            fair=activity.Fairness.of(db, team, row),
            listed=activity.MOST_MARKED,
            uncounted=activity.uncounted(db, team, row),
            analyses=recent.page(db, activity.recent_analyses(team, row)),
            listed_analyses=_LISTED,
            comparison=comparison_in(study).model_dump(exclude_defaults=True),
            commands=wording.submit_commands(study, request),
            verify=wording.command(request, "verify", study.name),
        )


@router.get("/analyses/{analysis_id}")
def analysis_page(
    analysis_id: str, request: Request, team: Reader, database: TheDatabase
) -> Response:
    with database.begin() as db:
        study = analyses.readable(db, team, analysis_id).study
        version = activity.page_version(db, team, study)
        db.expire_all()
        row = analyses.readable(db, team, analysis_id)
        analysis = results.describe(row, results.result_in(db, row, 0, _ROWS))
    return page(request, "analysis.html", analysis=analysis, page_version=version, rows=_ROWS)


@router.get("/studies/{name}/embed")
def embedded_page(
    name: str,
    request: Request,
    database: TheDatabase,
    models: Annotated[int, Query(ge=0, le=PAGE_ROWS)] = 5,
) -> Response:
    """A public study's verdict and leading models. It has no form, and ignores who is signed in."""
    with database.begin() as db:
        row = access.readable(db, None, name)
        page_version = activity.page_version(db, None, row)
        db.refresh(row)  # A change while the page is built must show as a new page version.
        board = LeaderboardSource.of(db, row).with_rows(db, models) if row.result else None
        values = {"study": studies.shown(row), "ending": terms.ending_of(row), "board": board}
    response = page(request, "embed.html", 200, page_version=page_version, **values)
    response.headers["Content-Security-Policy"] = _FRAMEABLE
    return response
