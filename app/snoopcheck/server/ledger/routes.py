"""A study's ledger, its receipts and its export, and the keys that sign receipts."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import PlainTextResponse

from snoopcheck.documents import Page
from snoopcheck.formats import exports
from snoopcheck.formats.ledger import LedgerEntry
from snoopcheck.schemas.teams import SigningKey, SigningKeyRequest
from snoopcheck.server.contributions import groups
from snoopcheck.server.ledger import exporting
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.ledger import signing as service
from snoopcheck.server.platform.database import snapshot
from snoopcheck.server.platform.http.dependencies import TheDatabase
from snoopcheck.server.platform.http.downloads import download
from snoopcheck.server.platform.http.paging import Paging
from snoopcheck.server.platform.http.problems import Conflict, not_found
from snoopcheck.server.studies import access
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.studies.service import describe
from snoopcheck.server.teams.callers import OnlyOnce, Reader, admin_only

router = APIRouter(tags=["ledger"])


@router.get("/studies/{name}/ledger")
def get_ledger(name: str, team: Reader, paging: Paging, database: TheDatabase) -> Page[LedgerEntry]:
    """Every entry of the study's hash chain, in order."""
    with database.begin() as db:
        query = ledger.entries_for(team, access.readable(db, team, name))
        return paging.page(db, query, ledger.describe)


@router.get("/studies/{name}/receipt", response_class=PlainTextResponse)
def get_signed_receipt(
    name: str,
    team: Reader,
    database: TheDatabase,
    entry: Annotated[int | None, Query(ge=1, le=2**53, description="By default the last.")] = None,
) -> Response:
    """A ledger entry as a C2SP signed note. `GET /v1/keys` lists the keys that check it."""
    with database.begin() as db:
        study = access.readable(db, team, name)
        if (head := ledger.signed_head(db, study)) is None:
            raise Conflict("Nothing is signed until the study's ledger has a contribution.")
        note = head if entry is None else service.receipt(db, study.id, entry)
        if note is None:
            raise not_found(f"entry {entry} in this ledger")
    return download(note.encode(), f"{name}-{entry or study.ledger_entries}.receipt")


@router.get("/studies/{name}/export")
def export_study(
    name: str,
    team: Reader,
    database: TheDatabase,
    shareable: Annotated[
        bool, Query(description="If false, your own team's maxima are in order, and not sorted.")
    ] = True,
) -> Response:
    """The study, its data, its ledger and its maxima in one file, with unpublished ones sorted."""
    rights = None if shareable else team
    with snapshot(database) as db:
        study = access.readable(db, team, name)
        present = kind_of(study).present_maxima(db, rights)
        search = groups.search_for(db, study, None) if shareable else None
        data, scores = exporting.tables_of(db, study, shareable)
    links = exporting.links(database, study, rights, present)
    lines = exports.write(
        rights.name if rights else None, describe(study), data, links, search, scores
    )
    return download(lines, f"{name}-export.jsonl")


@router.get("/keys")
def list_signing_keys(paging: Paging, database: TheDatabase) -> Page[SigningKey]:
    """Every public key that the service has signed receipts with, the present one first."""
    with database.begin() as db:
        return paging.page(db, service.NEWEST_FIRST, service.describe)


@router.post("/keys", status_code=201, dependencies=[Depends(admin_only)])
def replace_signing_key(request: SigningKeyRequest, once: OnlyOnce) -> SigningKey:
    """Sign with a new key from now on. Earlier receipts still verify. For the admin."""
    return once.answer(
        SigningKey, lambda db: service.describe(service.replace_key(db, request.name))
    )
