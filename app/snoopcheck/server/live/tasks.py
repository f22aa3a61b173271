"""The jobs of live studies. One scores a study anew on a version, in one transaction."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.design.cases import CaseIndex
from snoopcheck.formats.history import revised_in_words
from snoopcheck.formats.live_ledger import VersionBody, spelled_time
from snoopcheck.live.evidence import BetBook, Bets, bets_of, book_to_bytes, has_evidence
from snoopcheck.live.rounds import Rounds
from snoopcheck.live.updates import SHOWN, revision_in_words
from snoopcheck.methods.shared.measure import measure_of
from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.live import forecasts, private_searches, seasons
from snoopcheck.server.live.seasons import Rescored, Stage
from snoopcheck.server.live.tables import ScoringRow
from snoopcheck.server.platform.database import Database, any_row
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.proofs.tables import ProofRow
from snoopcheck.server.studies import access
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.tables.table import Table


@dataclass(frozen=True)
class _Scored:
    stage: Stage
    published_at: datetime
    rescored: dict[UUID, Rescored]
    book: BetBook
    news: dict[str, Any]  # What the ledger says of withdrawn rows and revised outcomes.


def must_wait(db: Session, scoring_id: UUID) -> bool:
    """Whether an earlier version, or a forecast that arrived before this one, is unfinished."""
    scoring = db.get(ScoringRow, scoring_id)
    if scoring is None or scoring.status not in UNFINISHED:
        return False
    # Versions first: the forecasts that wait for one of them are among the unfinished ones too.
    return any(
        any_row(db, table.study_id == scoring.study_id, earlier, table.status.in_(UNFINISHED))
        for table, earlier in (
            (ScoringRow, ScoringRow.version < scoring.version),
            (ContributionRow, ContributionRow.data_version < scoring.version),
        )
    )


def compute(database: Database, scoring: ScoringRow, report: work.Report) -> _Scored | None:
    """No lock is needed: earlier forecasts are all taken, and later ones wait for this version."""
    with database.begin() as db:
        study = db.get_one(StudyRow, scoring.study_id)
        if study.revision != scoring.revision:
            return None
        dataset = db.get_one(DatasetRow, study.dataset_id)
        version = datasets.version_of(db, dataset, scoring.version)
        table = datasets.table_in(db, dataset, scoring.version)
        earlier = seasons.rounds_of(db, study)
        firsts, book = seasons.first_submissions(db, study), seasons.bets_in(db, study)
        is_plain = scoring.version == study.dataset_version + 1
        is_plain &= not (version.changes or {}).get("values_revised")
        previous = None if is_plain else datasets.table_in(db, dataset, study.dataset_version)
    stage = Stage.at(
        database.settings, table, earlier.comparison, seasons.bootstrap_of(study), earlier
    )
    rounds, design, start = stage.rounds, stage.design, len(earlier.counted_periods)
    rescores = design is not None and design.fingerprint != study.fingerprint
    counts = has_evidence(rounds) and len(rounds.counted_periods) > start
    rescored = {}
    for place, first in enumerate(firsts if rescores or counts else ()):
        report(place / len(firsts))
        with database.begin() as db:
            history = seasons.history_of(db, first).covering(rounds.capacity)
        if design is not None and rescores and (found := Rescored.of(history, rounds, design)):
            rescored[first.id] = found
        if counts:
            before = book.get(str(first.id)) or Bets.none(start, len(history.names), rounds)
            book[str(first.id)] = Bets.joined([before, bets_of(history, rounds, start)], axis=0)
    news = dict(_news(earlier, rounds, previous, table))
    return _Scored(stage, version.updated_at, rescored, book, news)


def _news(
    earlier: Rounds, rounds: Rounds, previous: Table | None, table: Table
) -> Iterator[tuple[str, Any]]:
    """Only of the study's own rows, since its readers may not read the rest of the data set."""
    if gone := np.flatnonzero(~np.isin(earlier.slots, rounds.slots)).tolist():
        yield "withdrawn_rows", len(gone)
        yield "withdrawals", [earlier.cases.place(row) for row in gone[:SHOWN]]
    if previous is None or not (name := rounds.comparison.target or rounds.comparison.price):
        return
    old, new = (CaseIndex.on(each, rounds.cases).outcomes(name) for each in (previous, table))
    if rows := np.flatnonzero(np.abs(old - new) > 0).tolist():
        yield "revised_outcomes", len(rows)
        shown = [revision_in_words(rounds.cases, row, old[row], new[row]) for row in rows[:SHOWN]]
        yield "revisions", shown


def record(db: Session, scoring: ScoringRow, scored: _Scored | None) -> None:
    study = access.locked(db, scoring.study_id)
    if scored is None or study.revision != scoring.revision:
        return
    fingerprint, rounds = study.fingerprint, scored.stage.rounds
    # The earlier data stay, since a sketch or maxima are proven on the data of their time.
    blobs.discard(db, study.rounds_blob, study.bets_blob)
    for name, value in scored.stage.columns(db, study.data_blob).items():
        setattr(study, name, value)
    study.bets_blob = blobs.store(db, book_to_bytes(scored.book))
    study.dataset_version = scoring.version
    study.change_state(handled_version=scoring.version, problem=None, slots=rounds.capacity)
    if scored.rescored:
        study.change_state(backfilled_models=0)
    body = VersionBody(
        version=scoring.version,
        published_at=spelled_time(scored.published_at),
        periods=study.periods,
        rows=len(rounds),
        published_rows=int(rounds.published.sum()),
        **scored.news,
    )
    if body.revised_outcomes:
        study.change_state(revision=f"Version {body.version} {revised_in_words(dict(body))}.")
    ledger.append(db, study, body)
    row, design = ContributionRow, scored.stage.design
    reduced = select(row).where(row.study_id == study.id, row.entry > 0, row.kind != "series")
    outdated = db.scalars(reduced).all() if study.fingerprint != fingerprint else []
    seasons.discard_models(db, outdated)
    for each in outdated:
        each.stale = True
    changed = seasons.store_rescored(db, scored.rescored)
    seasons.publish_results(db, study, changed, measure_of(design) if design else None)


work.task(
    "take_forecasts", ContributionRow, forecasts.compute, forecasts.record, forecasts.must_wait
)
work.task("score_version", ScoringRow, compute, record, must_wait)
work.task("check_pooled", ProofRow, private_searches.recompute, private_searches.record_proof)
