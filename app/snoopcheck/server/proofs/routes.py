from functools import partial
from itertools import chain
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from sqlalchemy.orm import Session

from snoopcheck.schemas.contributions import Proof
from snoopcheck.server.contributions import access
from snoopcheck.server.platform.http.downloads import download
from snoopcheck.server.platform.http.problems import not_found
from snoopcheck.server.platform.http.requests import TheDatabase, Upload, documented_body
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.queue.work import WorkId
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.proofs import service
from snoopcheck.server.teams.callers import Caller, OnceBeforeUpload, OnceWithUpload, Reader

router = APIRouter(tags=["proofs"])

_Publish = Annotated[bool, Query(description="Reveal to all the study's readers.")]


def _checked_before_upload(
    contribution_id: WorkId, team: Caller, once: OnceBeforeUpload, publish: _Publish = False
) -> bool:
    with once.database.begin() as db:
        contribution = access.readable(db, team, contribution_id)
        if not once.is_known(db):
            service.check(db, team, contribution, publish)
    return publish


@router.post("/contributions/{id}/proof", status_code=202, openapi_extra=documented_body())
async def reveal_contribution(
    contribution_id: WorkId,
    team: Caller,
    publish: Annotated[bool, Depends(_checked_before_upload)],
    once: OnceWithUpload,
    upload: Upload,
    wait: work.Wait = 0,
) -> Proof:
    """Send the opening of a commitment. A worker recomputes the contribution from it."""

    def queue(db: Session) -> Proof:
        contribution = access.readable(db, team, contribution_id)
        return service.describe(service.queue(db, team, contribution, upload, publish))

    return await once.started(Proof, queue, partial(service.fetch, once.database, team), wait)


@router.get("/proofs/{id}")
async def get_proof(
    proof_id: WorkId, team: Reader, database: TheDatabase, wait: work.Wait = 0
) -> Proof:
    """A proof and its progress, for the team that sent it."""
    return await work.awaited(lambda: service.fetch(database, team, proof_id), wait)


@router.get("/contributions/{id}/opening")
def get_opening(contribution_id: WorkId, team: Reader, database: TheDatabase) -> Response:
    """The file whose SHA-256 is the commitment. For its team, or all if it was revealed to all."""
    with database.begin() as db:
        row = access.readable(db, team, contribution_id)
        allowed = access.satisfies(db, row, access.series_for(team))
    if not allowed or row.opening_header is None or row.series_blob is None:
        raise not_found("opening of this contribution")
    pieces = chain([row.opening_header], blobs.stream(database, row.series_blob))
    return download(pieces, f"opening-{row.id}")
