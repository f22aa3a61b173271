"""The results of a live study, worked out anew from its contributions after each change.

Every function here that changes a study needs its lock to be held.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from sqlalchemy import delete, select
from sqlalchemy.orm import Session, undefer

from snoopcheck.design.design import Design
from snoopcheck.formats.live_ledger import ScoreBody, ScoredPart
from snoopcheck.live.evidence import BetBook, Bets, Member, sequential_of
from snoopcheck.live.forecasts import ForecastHistory, SentForecasts
from snoopcheck.live.rounds import Rounds
from snoopcheck.live.season import Sequential
from snoopcheck.server.contributions import groups, recording, tally
from snoopcheck.server.contributions.tables import ContributionRow, ModelRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.live import seasons
from snoopcheck.server.live.tables import PrivateSearchRow
from snoopcheck.server.platform.database import now
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import terms
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.stale import stand_in
from snoopcheck.tables.table import Table
from snoopcheck.words import counted


@dataclass(frozen=True)
class Rescored:
    """One contribution's models on a design, worked out before any lock is taken."""

    reduction: recording.Reduction
    ruined: int

    @classmethod
    def of(cls, history: ForecastHistory, rounds: Rounds, design: Design) -> Self | None:
        """None while none of the models has a forecast that is scored."""
        if not (scored := history.scored(rounds)).names:
            return None
        sketch, ruined = scored.sketch(rounds, design)
        return cls(recording.Reduction.of(sketch), len(ruined))

    def store(self, db: Session, row: ContributionRow) -> ScoredPart:
        """Put these figures in place of the row's earlier ones, and give their digest."""
        if row.sketch_blob is not None:
            blobs.discard(db, row.sketch_blob)
            discard_models(db, row)
        recording.store_figures(db, row, self.reduction)
        row.change_details(ruined=self.ruined, scored=self.reduction.maxima.models)
        return ScoredPart.of(self.reduction.maxima, row.details.maxima_salt)


def discard_models(db: Session, row: ContributionRow) -> None:
    """Take a contribution's figures off the leaderboard, once they are of earlier data."""
    db.execute(delete(ModelRow).where(ModelRow.contribution_id == row.id))


def first_submissions(
    db: Session, study: StudyRow, team_id: int | None = None
) -> Sequence[ContributionRow]:
    """The tables that introduced models. Each also holds its models' later forecasts."""
    row = ContributionRow
    query = select(row).where(row.study_id == study.id, row.forecasts_blob.is_not(None))
    query = query if team_id is None else query.where(row.team_id == team_id)
    return db.scalars(query.order_by(row.entry)).all()


def history_of(db: Session, first: ContributionRow) -> ForecastHistory:
    assert first.forecasts_blob is not None
    return ForecastHistory.from_bytes(blobs.read(db, first.forecasts_blob))


def closed_forecasts(db: Session, contribution: ContributionRow) -> Table | None:
    """The published forecasts that a submission brought, in the rows that have closed."""
    study = contribution.study
    rounds = seasons.rounds_of(db, study)
    closed, values = ~seasons.open_rows(study, rounds, now()), dict[str, Floats]()
    for first in first_submissions(db, study, contribution.team_id):
        if first.published:
            values |= history_of(db, first).values_in(rounds, closed, contribution.arrival)
    shown = SentForecasts({name: each for name, each in values.items() if not np.isnan(each).all()})
    return shown.table(rounds, shown.rows) if shown.values else None


def bets_in(db: Session, study: StudyRow) -> BetBook:
    return BetBook.from_bytes(blobs.read(db, study.bets_blob)) if study.bets_blob else BetBook()


def recount(db: Session, study: StudyRow) -> None:
    """Merge the maxima that belong to the study's data, and allow for those set aside."""
    row = ContributionRow
    query = select(row).where(row.study_id == study.id, row.entry.is_not(None))
    rows = db.scalars(query.options(undefer(row.maxima)).order_by(row.entry)).all()
    kept = [each for each in rows if each.exclusion is None]
    study.deposited_models = sum(each.models or 0 for each in kept)
    present = [each for each in rows if not each.stale and each.maxima is not None]
    late = [each for each in present if each.details.late]
    # Figures that follow the data would give away each round's score, so they await the closing.
    secret = [each for each in present if not (each.published or study.closed or each in late)]
    study.change_state(
        stale_models=sum(each.models or 0 for each in kept if each.stale),
        late_models=sum(_tried(each) for each in late if each in kept),
        unpublished_models=sum(_tried(each) for each in secret if each in kept),
        withheld=[str(each.id) for each in (*late, *secret)],
    )
    counting = everything = None
    if study.has_plan:
        counting = _search(study, kept)
        everything = _search(study, rows) if len(kept) < len(rows) else None
    study.maxima = counting.written() if counting else None
    study.maxima_with_excluded = everything.written() if everything else None
    study.result = None  # Its measure may be that of earlier data.
    tally.state(db, study, counting, everything)


def _tried(row: ContributionRow) -> int:
    return row.details.scored if row.kind == "series" else row.models or 0


def _search(study: StudyRow, rows: Sequence[ContributionRow]) -> tally.Search | None:
    search, stale, withheld = None, [], study.withheld
    for row in rows:
        if row.stale or row.id in withheld:
            stale.append(_tried(row))
        elif row.maxima is not None:
            maxima = groups.read_maxima(row.maxima, study)
            search = tally.Search.sent(maxima, row.team.name, row.kind).after(search)
    if stale:
        known = search.maxima if search else None
        maxima = stand_in(stale, known, study.plan, study.fingerprint)
        computed = sum(_tried(row) for row in rows if row.kind == "series" and row.id in withheld)
        search = tally.Search(maxima, computed).after(search)
    return search


def publish_results(db: Session, study: StudyRow, parts: dict[str, ScoredPart]) -> None:
    """State both results and have the ledger vouch for them. `parts` are the changed maxima."""
    db.flush()
    shown = [row for row in first_submissions(db, study) if row.published or study.closed]
    study.change_state(ruined_models=sum(row.details.ruined for row in shown if not row.exclusion))
    recount(db, study)
    sequential = _sequential(db, study)
    study.sequential = sequential.model_dump(mode="json") if sequential else None
    body = ScoreBody(
        parts=parts,
        stale_models=study.state.set_aside,
        withheld=study.state.withheld,
        sequential=sequential.digest if sequential else None,
    )
    study.result_entry = ledger.append(db, study, body).number
    if study.result is not None:
        tally.enqueue_refresh(db, study.id, study.result_entry)
    if study.awaits:  # This may have been what it waited for.
        terms.settle_later(db, study)


def private_searches(db: Session, study: StudyRow) -> Sequence[PrivateSearchRow]:
    query = select(PrivateSearchRow).where(PrivateSearchRow.study_id == study.id)
    return db.scalars(query.order_by(PrivateSearchRow.id)).all()


def members(
    db: Session, study: StudyRow, rounds: Rounds, own: Collection[str | None] = ()
) -> list[Member]:
    """All who have sent a forecast or a commitment in time, with their evidence.

    It is coarse where it is unpublished, unless their team is among the reader's `own`.
    """
    found, book, count = [], bets_in(db, study), len(rounds.counted_periods)
    for row in first_submissions(db, study):
        details = row.details
        bets = book.bets.get(str(row.id)) or Bets.none(count, len(details.names), rounds)
        advantages = bets.totals
        playing = np.logical_or.accumulate(~np.isnan(advantages), axis=0)
        log_e = np.where(playing & (row.exclusion is None), bets.log_e(rounds), -np.inf)
        found += [
            (Member(row.team.name, name, joined, log_e[:, k], advantages[:, k]), row.published)
            for k, name in enumerate(details.names)
            if (joined := details.joined.get(name)) is not None
        ]
    for search in private_searches(db, study):
        sent = {} if is_void(db, search) else search.e_values
        found.append((private_member(search, sent, rounds), False))
    return [
        member if published or member.team in own else member.coarse(closed=study.closed)
        for member, published in found
    ]


def private_member(search: PrivateSearchRow, sent: Mapping[str, float], rounds: Rounds) -> Member:
    """A missing number counts as 0. Were the last one kept, a team could hold back its losses."""
    with np.errstate(divide="ignore"):
        log_e = np.log([sent.get(period, 0.0) for period in rounds.counted_periods])
    return Member(search.team.name, search.name, search.joined, log_e)


def is_void(db: Session, search: PrivateSearchRow) -> bool:
    row = ContributionRow
    excluded = select(row.id).where(
        row.study_id == search.study_id,
        row.team_id == search.team_id,
        row.name == search.name,
        row.kind != "series",
        row.exclusion.is_not(None),
    )
    return search.proof == "refuted" or db.scalar(excluded.limit(1)) is not None


def _sequential(db: Session, study: StudyRow) -> Sequential | None:
    rounds = seasons.rounds_of(db, study)
    sequential = sequential_of(rounds, study.state, members(db, study, rounds))
    if sequential is not None:
        sequential.notes += _unproven(private_searches(db, study))
    return sequential


def _unproven(searches: Iterable[PrivateSearchRow]) -> Iterator[str]:
    for search in searches:
        who = f"{search.name!r} (team {search.team.name})"
        if search.proof == "refuted":
            yield f"Warning: the pooled numbers of {who} were refuted, and no longer count."
        elif unproven := len(search.e_values) - search.proven_rounds:
            yield (
                f"This rests on {counted(unproven, 'pooled number')} of the private search {who} "
                "that its team has yet to prove."
            )
