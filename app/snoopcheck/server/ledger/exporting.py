"""Export a study, its data and its ledger as one consistent file."""

from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy.orm import Session

from snoopcheck.formats import exports
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.ingest.template import benchmark_scores
from snoopcheck.server.contributions.groups import shown_histogram
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.storage import stored_tables
from snoopcheck.server.studies import designs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.write.serialize import to_csv

_ENTRIES_AT_ONCE = 20
# A live study replaces its maxima, so they are read in one snapshot with its row.
Present = Mapping[Any, str] | None


@in_reader
def tables_of(db: Session, study: StudyRow, shareable: bool) -> tuple[bytes, str | None]:
    """The study's data as Parquet and, to go on elsewhere, the benchmark's scores as CSV."""
    data = stored_tables.as_parquet(db, study.data_blob)
    if not (shareable and study.has_plan) or study.sealed:
        return data, None
    return data, to_csv(benchmark_scores(designs.design_of(db, study))).decode()


def links(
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
                link.histogram = shown_histogram(stored, study)
            yield link
