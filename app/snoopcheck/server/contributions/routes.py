"""Sending a contribution, and following it."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query
from sqlalchemy.orm import Session
from starlette.concurrency import run_in_threadpool

from snoopcheck.server import work
from snoopcheck.server.bodies import Upload, documented_body
from snoopcheck.server.contributions import access, service
from snoopcheck.server.contributions.recording import Reduction
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.database import Database
from snoopcheck.server.dependencies import TheDatabase, TheSettings
from snoopcheck.server.idempotency.once import Once, OnceBeforeUpload
from snoopcheck.server.paging import Paging
from snoopcheck.server.reading import TheReading
from snoopcheck.server.studies import access as studies
from snoopcheck.server.teams.callers import Caller, Reader
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.wire.base import Page, Prose, input_errors
from snoopcheck.wire.contributions import Contribution
from snoopcheck.wire.maxima import MaximaDocument
from snoopcheck.wire.sketches import sketch_from_bytes

router = APIRouter(tags=["contributions"])

ContributionId = Annotated[str, Path(alias="id")]


def _offer(
    name: str,
    team: Caller,
    once: OnceBeforeUpload,
    database: TheDatabase,
    label: Annotated[Prose, Query(alias="name", max_length=500, description="For people.")] = "",
    publish: Annotated[bool, Query(description="Let the study's readers read it whole.")] = False,
) -> service.Offer:
    """Refused before its body is read, unless it may be one that the study took while it could."""
    with database.begin() as db:
        if once.is_known(db):
            return service.Offer(studies.readable(db, team, name), team, label or None, publish)
        return service.Offer.checked(db, team, name, label, publish)


TheOffer = Annotated[service.Offer, Depends(_offer)]


def _fetch(database: Database, team: TeamRow | None, contribution_id: str) -> Contribution:
    with database.begin() as db:
        return service.describe(access.readable(db, team, contribution_id), team)


def _count(once: Once, offer: service.Offer, reduction: Reduction) -> Contribution:
    return once.answer(
        Contribution, lambda db: service.describe(service.accept(db, offer, reduction), offer.team)
    )


@router.post(
    "/studies/{name}/contributions/series", status_code=202, openapi_extra=documented_body()
)
async def contribute_series(
    offer: TheOffer,
    reading: TheReading,
    once: OnceBeforeUpload,
    upload: Upload,
    database: TheDatabase,
    wait: work.Wait = 0,
) -> Contribution:
    """Queue a table with one column for each model. A worker checks and computes it."""

    def queue(db: Session) -> Contribution:
        return service.describe(service.queue_series(db, offer, upload, reading), offer.team)

    first = await run_in_threadpool(lambda: once.with_upload(upload).answer(Contribution, queue))
    if not wait:
        return first
    return await work.awaited(lambda: _fetch(database, offer.team, first.id), wait)


@router.post(
    "/studies/{name}/contributions/sketch",
    status_code=202,
    openapi_extra=documented_body(json_schema="SketchDocument"),
)
def contribute_sketch(
    offer: TheOffer, once: OnceBeforeUpload, upload: Upload, settings: TheSettings
) -> Contribution:
    """Count a sketch, in JSON or the binary form. It is done when the answer arrives."""
    sketch = sketch_from_bytes(upload.read_bytes(), offer.study.plan, offer.study.fingerprint)
    service.check_size(len(sketch.models), offer.study, settings)
    return _count(once.with_upload(upload), offer, Reduction.of(sketch))


@router.post(
    "/studies/{name}/contributions/maxima",
    status_code=202,
    openapi_extra=documented_body(json_schema="MaximaDocument", binary=False),
)
def contribute_maxima(offer: TheOffer, once: OnceBeforeUpload, upload: Upload) -> Contribution:
    """Count maxima. They are done when the answer arrives."""
    with input_errors():
        document = MaximaDocument.model_validate_json(upload.read_bytes())
    reduction = Reduction(document.to_maxima(offer.study.plan, offer.study.fingerprint))
    return _count(once.with_upload(upload), offer, reduction)


@router.get("/studies/{name}/contributions")
def list_contributions(
    name: str, team: Reader, paging: Paging, database: TheDatabase
) -> Page[Contribution]:
    """A study's contributions, oldest first. Failed ones show to their sender only."""
    with database.begin() as db:
        study = studies.readable(db, team, name)
        query = access.visible_to(team).where(ContributionRow.study_id == study.id)
        oldest_first = query.order_by(ContributionRow.created_at, ContributionRow.id)
        return paging.page(db, oldest_first, lambda row: service.describe(row, team))


@router.get("/contributions/{id}")
async def get_contribution(
    contribution_id: ContributionId, team: Reader, database: TheDatabase, wait: work.Wait = 0
) -> Contribution:
    """A contribution and its progress."""
    return await work.awaited(lambda: _fetch(database, team, contribution_id), wait)


@router.delete("/contributions/{id}")
def withdraw_contribution(
    contribution_id: ContributionId, team: Caller, database: TheDatabase
) -> Contribution:
    """Withdraw series that are not yet counted. A finished contribution answers 409."""
    with database.begin() as db:
        contribution = access.readable(db, team, contribution_id)
        service.withdraw(db, team, contribution)
        return service.describe(contribution, team)
