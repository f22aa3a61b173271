"""A study's ledger, its receipts and its export, and the keys that sign receipts."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import PlainTextResponse
from sqlalchemy.orm import Session

from snoopcheck.documents import Page
from snoopcheck.formats import exports
from snoopcheck.formats.ledger import LedgerEntry
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.ingest.template import benchmark_scores
from snoopcheck.schemas.teams import SigningKey, SigningKeyRequest
from snoopcheck.server.contributions import tally
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.ledger import signing
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.platform.database import Database, snapshot
from snoopcheck.server.platform.http.downloads import download
from snoopcheck.server.platform.http.problems import Conflict, not_found
from snoopcheck.server.platform.http.requests import Paging, TheDatabase
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.storage import stored_tables
from snoopcheck.server.studies import access, designs
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.studies.service import describe
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.callers import OnlyOnce, Reader, admin_only
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.write.serialize import to_csv

_ENTRIES_AT_ONCE = 20
# A live study replaces its maxima, so they are read in one snapshot with its row.
Present = Mapping[Any, str] | None
router = APIRouter(tags=["ledger"])


@in_reader
def _tables_of(db: Session, study: StudyRow, shareable: bool) -> tuple[bytes, str | None]:
    """The study's data as Parquet and, to go on elsewhere, the benchmark's scores as CSV."""
    data = stored_tables.as_parquet(db, study.data_blob)
    if not (shareable and study.has_plan) or study.sealed:
        return data, None
    return data, to_csv(benchmark_scores(designs.design_of(db, study))).decode()


def _links(
    database: Database, study: StudyRow, team: TeamRow | None, present: Present
) -> Iterator[exports.Link]:
    """Ledger entries never change, so short transactions read them safely."""
    query = ledger.entries_for(team, study).add_columns(ContributionRow.maxima)
    for first in range(1, study.ledger_entries + 1, _ENTRIES_AT_ONCE):
        last = min(first + _ENTRIES_AT_ONCE - 1, study.ledger_entries)
        with database.begin() as db:
            rows = db.execute(query.where(EntryRow.number.between(first, last))).all()
        for row, may_open, maxima in rows:
            entry = ledger.describe(row, may_open)
            stored = maxima if present is None else present.get(row.contribution_id)
            link = exports.Link(entry=entry, maxima=None)
            if stored and entry.maxima_salt:
                link.maxima = MaximaDocument.model_validate_json(stored)
            elif stored and row.maxima_salt:
                link.histogram = tally.shown_histogram(stored, study)
            yield link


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
        note = head if entry is None else signing.receipt(db, study.id, entry)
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
        search = tally.search_for(db, study, None) if shareable else None
        data, scores = _tables_of(db, study, shareable)
    links = _links(database, study, rights, present)
    made_for = rights.name if rights else None
    lines = exports.write(made_for, describe(study), data, links, search, scores)
    return download(lines, f"{name}-export.jsonl")


@router.get("/keys")
def list_signing_keys(paging: Paging, database: TheDatabase) -> Page[SigningKey]:
    """Every public key that the service has signed receipts with, the present one first."""
    with database.begin() as db:
        return paging.page(db, signing.NEWEST_FIRST, signing.describe)


@router.post("/keys", status_code=201, dependencies=[Depends(admin_only)])
def replace_signing_key(request: SigningKeyRequest, once: OnlyOnce) -> SigningKey:
    """Sign with a new key from now on. Earlier receipts still verify. For the admin."""
    return once.answer(
        SigningKey, lambda db: signing.describe(signing.replace_key(db, request.name))
    )
