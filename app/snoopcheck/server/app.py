"""The web application."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from snoopcheck.documents import Problem
from snoopcheck.releases import RELEASE
from snoopcheck.server import health
from snoopcheck.server.analyses import routes as analyses
from snoopcheck.server.contributions import routes as contributions
from snoopcheck.server.dashboard import (
    analyzing,
    contributing,
    designing,
    figure_routes,
    leaderboard,
    login,
    managing,
    pages,
    rendering,
    reports,
)
from snoopcheck.server.dashboard import datasets as dataset_pages
from snoopcheck.server.dashboard import teams as team_pages
from snoopcheck.server.datasets import routes as datasets
from snoopcheck.server.ledger import routes as ledger
from snoopcheck.server.live import page as live_page
from snoopcheck.server.live import routes as live
from snoopcheck.server.live import versions
from snoopcheck.server.middleware.other_sites import CrossOriginReads, NoFraming
from snoopcheck.server.middleware.polls import EntityTags
from snoopcheck.server.middleware.request import RequestMiddleware
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http import problems
from snoopcheck.server.platform.http.requests import BodyLimit
from snoopcheck.server.platform.monitoring.traffic import RequestMetrics
from snoopcheck.server.proofs import routes as proofs
from snoopcheck.server.studies import routes as studies
from snoopcheck.server.teams import routes as teams

_FEATURES = (teams, datasets, studies, contributions, proofs, ledger, analyses, versions, live)
_SHOWING = (pages, figure_routes, leaderboard, live_page, reports, rendering)
_FORMS = (login, team_pages, dataset_pages, designing, managing, contributing, analyzing)


def create_app(database: Database) -> FastAPI:
    settings = database.settings
    app = FastAPIOffline(
        title="snoopcheck",
        version=RELEASE,
        summary="White's Reality Check across teams that do not share their models.",
        # ReDoc fetches its logo from another host, and so does Swagger's validator badge.
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        separate_input_output_schemas=False,
    )
    app.state.database, app.state.traffic = database, RequestMetrics()
    app.add_middleware(BodyLimit, settings)
    app.add_middleware(EntityTags)
    app.add_middleware(NoFraming)
    app.add_middleware(CrossOriginReads, settings.origins)
    problems.install(app)
    refusal = {
        "description": "A problem document, whose `detail` names the cause.",
        "content": {problems.MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
    }
    for feature in _FEATURES:
        app.include_router(feature.router, prefix="/v1", responses={"4XX": refusal})
    for part in (*_SHOWING, *_FORMS):
        app.include_router(part.router)
    app.include_router(health.router, responses={"4XX": refusal, "503": refusal})
    app.middleware_stack = RequestMiddleware(app, database, app.state.traffic)
    return app
