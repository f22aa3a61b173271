"""Health, readiness and metrics (docs/operating/monitoring.md). They name no study or team."""

import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from http import HTTPStatus
from typing import get_args

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.metrics_core import Metric
from sqlalchemy import func, select, text
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from snoopcheck.errors import ServiceError
from snoopcheck.schemas.work import Status
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.problems import Forbidden
from snoopcheck.server.platform.http.requests import TheDatabase
from snoopcheck.server.platform.queue import jobs
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.proofs.tables import ProofRow
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams import service as teams
from snoopcheck.server.teams.callers import Credentials
from snoopcheck.server.teams.tables import TeamRow

router = APIRouter(tags=["service"])

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"

_LIVE_CONSUMERS = text("""
    SELECT count(*) FROM procrastinate_workers
    WHERE last_heartbeat > now() - make_interval(secs => :seconds)
""")


@router.get("/healthz")
def health(database: TheDatabase) -> dict[str, str]:
    """200 once the database answers."""
    with database.begin() as db:
        db.execute(select(1))
    return {"status": "ok"}


@router.get("/readyz")
def readiness(database: TheDatabase) -> dict[str, str]:
    """200 while this process can take a contribution, and otherwise 503 with the cause."""
    with database.begin() as db:
        if db.scalar(select(func.current_setting("transaction_read_only"))) == "on":
            raise ServiceError("The database is read-only.", HTTPStatus.SERVICE_UNAVAILABLE)
        # Accepted work waits safely, so a want of workers is no reason to turn requests away.
        workers = "running" if _live_consumers(db) else "absent"
    blobs.check(database)
    return {"status": "ready", "workers": workers}


def _operator(given: Credentials, database: TheDatabase) -> None:
    """Require the operator's token, since even totals tell a team when others contribute."""
    needs = "This needs the admin token, or that of SNOOPCHECK_METRICS_TOKEN."
    if given is None:
        raise ServiceError(needs, HTTPStatus.UNAUTHORIZED)
    digest, expected = teams.digest_of(given.credentials), database.settings.metrics_token
    if expected and secrets.compare_digest(digest, teams.digest_of(expected)):
        return
    with database.begin() as db:
        if not teams.is_admin(db, given.credentials):
            is_a_team = teams.live_token(db, given.credentials) is not None
            raise Forbidden(needs) if is_a_team else ServiceError(needs, HTTPStatus.UNAUTHORIZED)


@dataclass(frozen=True)
class _Collected:
    metrics: list[Metric]

    def collect(self) -> Iterable[Metric]:
        return self.metrics


@router.get("/metrics", dependencies=[Depends(_operator)], response_class=PlainTextResponse)
async def metrics(request: Request, database: TheDatabase) -> Response:
    """For Prometheus, with the admin token or the metrics token."""
    shared = await run_in_threadpool(_from_database, database)
    own = [*request.app.state.traffic.collect(), *PROCESS_COLLECTOR.collect()]
    return Response(generate_latest(_Collected(shared + own)), media_type=_TEXT_FORMAT)


def _from_database(database: Database) -> list[Metric]:
    """The gauges that need the database. In an outage the other metrics are still served."""
    try:
        with database.begin() as db:
            found = list(_gauges(db))
    except (OperationalError, PoolTimeout):
        found = []
    up = GaugeMetricFamily("snoopcheck_database_up", "1 if it answered.", int(bool(found)))
    return [up, *found]


def _live_consumers(db: Session) -> int:
    """A worker process has one consumer for each queue."""
    return int(db.execute(_LIVE_CONSUMERS, {"seconds": jobs.STALLED_SECONDS}).scalar_one())


def _gauges(db: Session) -> Iterator[Metric]:
    work = GaugeMetricFamily("snoopcheck_work", "Work by status.", labels=["kind", "status"])
    waited = GaugeMetricFamily(
        "snoopcheck_oldest_queued_seconds", "The age of the oldest queued work.", labels=["kind"]
    )
    for table in (ContributionRow, AnalysisRow, ProofRow):
        age = func.extract("epoch", func.now() - func.min(table.created_at))
        groups = db.execute(select(table.status, func.count(), age).group_by(table.status))
        found = {str(status): (count, float(seconds)) for status, count, seconds in groups}
        for status in get_args(Status):
            work.add_metric([table.__tablename__, status], found.get(status, (0, 0))[0])
        waited.add_metric([table.__tablename__], max(found.get("queued", (0, 0))[1], 0))
    yield from (work, waited)
    yield GaugeMetricFamily(
        "snoopcheck_worker_lanes", "Queue consumers with a heartbeat.", _live_consumers(db)
    )
    for name, meaning, query in (
        ("teams", "Teams.", select(func.count(TeamRow.id))),
        ("studies", "Studies.", select(func.count(StudyRow.id))),
        ("database_bytes", "Size on disk.", select(func.pg_database_size(func.current_database()))),
    ):
        yield GaugeMetricFamily(f"snoopcheck_{name}", meaning, db.execute(query).scalar_one())
