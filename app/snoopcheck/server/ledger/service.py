"""Appending to a study's ledger, and reading it as far as one reader may."""

import secrets
from uuid import UUID

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session

from snoopcheck.formats import ledger
from snoopcheck.formats.figures import Figures
from snoopcheck.server.contributions import access
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import signing
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.platform.database import any_row, now
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow


def append(
    db: Session,
    study: StudyRow,
    body: ledger.Body,
    contribution_id: UUID | None = None,
    maxima_salt: str | None = None,
    result_salt: str | None = None,
) -> EntryRow:
    """Add an entry. The locked study's row must already hold the result that the entry hashes."""
    entry = EntryRow(study_id=study.id, contribution_id=contribution_id, maxima_salt=maxima_salt)
    said = body.model_dump(mode="json", exclude_unset=True)
    if isinstance(body, ledger.ResultBody):
        entry.result_salt = result_salt or new_salt()
        said |= {"apart": study.apart} if study.apart else {}
        for name in ("result", "result_with_excluded"):
            if result := getattr(study, name):
                figures = Figures.model_validate(result)
                setattr(entry, name, figures.model_dump(include=set(Figures.model_fields)))
                said[f"{name}_digest"] = ledger.result_digest(figures, entry.result_salt)
                if robust := ledger.robust_result_digest(figures, entry.result_salt):
                    said[f"{name}_robust_digest"] = robust
    study.ledger_entries += 1
    study.updated_at = now()
    entry.number = study.ledger_entries
    entry.record = {
        "version": ledger.VERSION,
        "kind": body.kind,
        "study": study.name,
        "fingerprint": study.fingerprint,
        "number": entry.number,
        "previous": study.ledger_head,
        "time": study.updated_at.strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
        "body": said,
    }
    study.ledger_head = entry.hash = ledger.entry_hash(entry.record)
    db.add(entry)
    return entry


def new_salt() -> str:
    return secrets.token_hex(32)


def entries_for(team: TeamRow | None, study: StudyRow) -> Select[EntryRow, bool]:
    """Each entry in order, and whether this team may open its maxima."""
    may_open = func.coalesce(access.whole_for(team), False)
    entries = select(EntryRow, may_open).outerjoin(ContributionRow)
    return entries.where(EntryRow.study_id == study.id).order_by(EntryRow.number)


def describe(entry: EntryRow, may_open: bool) -> ledger.LedgerEntry:
    salt = entry.maxima_salt if may_open else None
    return entry.document(ledger.LedgerEntry, **entry.record, maxima_salt=salt)


def signed_head(db: Session, study: StudyRow) -> str | None:
    """None until a contribution has been taken: a new design may still begin the ledger anew."""
    row = ContributionRow
    taken = (row.status == "done") | row.receipt_entry.is_not(None)
    if not (any_row(db, row.study_id == study.id, taken) and study.ledger_entries):
        return None
    return signing.receipt(db, study.id, study.ledger_entries)
