"""A live study as it is stored: its rounds and design, and the results that follow.

Every function here that changes a study needs its lock to be held.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self
from uuid import UUID

import numpy as np
from fastapi import Response
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from snoopcheck.design.columns import target_name
from snoopcheck.design.design import Design
from snoopcheck.design.gaps import rule_in_words
from snoopcheck.design.means import check_alike
from snoopcheck.design.new_design import check_signs
from snoopcheck.design.panel import considered_cases
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.errors import InputError
from snoopcheck.formats.canonical import digest
from snoopcheck.formats.live_ledger import ScoreBody, ScoredPart
from snoopcheck.live.evidence import BetBook, Bets, Member, book_from_bytes, sequential_of
from snoopcheck.live.forecasts import ForecastHistory, SentForecasts
from snoopcheck.live.rounds import Rounds, live_comparison, live_design, rounds_in, with_columns
from snoopcheck.live.season import UNSCORED, Season
from snoopcheck.methods.shared.measure import Measure
from snoopcheck.schemas.studies import StudyRequest, comparison_in
from snoopcheck.server.contributions import recording, tally
from snoopcheck.server.contributions.tables import ContributionRow, ModelRow
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.live.tables import PrivateSearchRow
from snoopcheck.server.platform.database import any_row, now, settings_of
from snoopcheck.server.platform.http.downloads import table_download
from snoopcheck.server.platform.http.problems import not_found
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.platform.storage import blobs, stored_tables
from snoopcheck.server.studies import access
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import Maxima, credited, merge_all
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.stale import stand_in
from snoopcheck.tables.sheet import Flags
from snoopcheck.tables.table import Table
from snoopcheck.words import counted

_MANY_PERIODS = 2**30
# The new maxima of some contributions, each with the salt of its digest.
Changed = Mapping[UUID, tuple[Maxima, str]]
_NONE: Changed = {}


@dataclass(frozen=True, eq=False)
class Stage:
    """A live study at one version of its data. It has no `design` while too little is scored."""

    rounds: Rounds
    design: Design | None
    bootstrap: Bootstrap

    @classmethod
    def at(
        cls,
        settings: Settings,
        table: Table,
        comparison: Comparison,
        bootstrap: Bootstrap,
        earlier: Rounds | None = None,
    ) -> Self:
        rounds, usable = rounds_in(table, comparison, earlier)
        sizes.check_plan(settings, len(rounds.periods), bootstrap.replicates)
        return cls(rounds, live_design(rounds, usable, bootstrap), bootstrap)

    def columns(self, db: Session, earlier_data: UUID | None = None) -> dict[str, Any]:
        """The columns of the study's row that follow its data."""
        rounds, design = self.rounds, self.design
        scored = rounds.cases.take(np.flatnonzero(rounds.scored))
        periods = scored.periods.distinct().labels
        shown = periods or rounds.periods.labels
        outcomes = {target_name(rounds.comparison) or "outcome": rounds.outcome[rounds.scored]}
        data = design.data if design else with_columns(scored, outcomes)
        columns = {
            "rounds_blob": stored_tables.store(db, rounds.to_table()),
            "data_blob": stored_tables.store(db, data, earlier_data),
            "periods": len(periods),
            "first_period": shown[0],
            "last_period": shown[-1],
        }
        if design is None:
            unused = set() if rounds.comparison.transform else {"transform", "offset"}
            comparison = rounds.comparison.model_dump_json(exclude=unused)
            settings = [comparison, self.bootstrap.model_dump_json()]
            return columns | {
                "block_length": self.bootstrap.block_length or 1.0,
                "fingerprint": UNSCORED + digest(settings),
                "notes": rule_in_words("benchmark"),
            }
        return columns | {
            "block_length": design.plan.block_length,
            "fingerprint": design.fingerprint,
            "notes": [*rule_in_words("benchmark"), *design.notes],
        }


def first_columns(
    db: Session, dataset: DatasetRow, request: StudyRequest, bootstrap: Bootstrap
) -> dict[str, Any]:
    """The columns of a new live study, on its data set's newest version."""
    # No update can come between this version and the study's creation, and so be missed.
    db.refresh(dataset, with_for_update={"read": True, "of": DatasetRow})
    if dataset.sealed_blob is not None:
        raise InputError(
            f"The data set {dataset.name!r} is sealed, and a live study needs no seal: it takes "
            "forecasts for the rows whose target is empty. Store the data without one."
        )
    # Whatever is wrong with the plan must show now, and not once there are periods enough.
    Plan(_MANY_PERIODS, **dict(bootstrap))
    table = datasets.table_in(db, dataset)
    comparison = live_comparison(table, comparison_in(request))
    stage = Stage.at(settings_of(db), table, comparison, bootstrap)
    check_alike(considered_cases(table, comparison), comparison)
    if stage.design:
        check_signs(stage.design, table)
    season = Season(
        latest_version=dataset.version,
        handled_version=dataset.version,
        mirrored=request.mirrored,
        block_length=bootstrap.block_length,
    )
    sequential = sequential_of(stage.rounds, season, [])
    return stage.columns(db) | {
        "dataset_version": dataset.version,
        "season": season.model_dump(),
        "sequential": sequential and sequential.model_dump(mode="json"),
        "comparison": comparison.model_dump(mode="json", exclude_defaults=True),
        "period_kind": dataset.period_kind,
        **bootstrap.model_dump(include={"scheme", "replicates", "seed"}),
    }


def bootstrap_of(study: StudyRow) -> Bootstrap:
    """As it was asked for. Each version settles its own block length from that."""
    return study.document(Bootstrap, block_length=study.state.block_length)


def rounds_of(db: Session, study: StudyRow) -> Rounds:
    assert study.rounds_blob is not None
    comparison = Comparison.model_validate(study.comparison)
    rounds = Rounds.from_bytes(blobs.read(db, study.rounds_blob), study.period_kind, comparison)
    return replace(rounds, slots_used=study.state.slots)


def deadlines_of(study: StudyRow) -> dict[str, datetime]:
    return {period: datetime.fromisoformat(at) for period, at in (study.deadlines or {}).items()}


def open_rows(study: StudyRow, rounds: Rounds, moment: datetime) -> Flags:
    """The rows that took forecasts at a moment. No deadline changes once it has passed."""
    return rounds.open([period for period, at in deadlines_of(study).items() if at <= moment])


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


def store_rescored(db: Session, rescored: Mapping[UUID, Rescored]) -> Changed:
    """Put these figures in place of their contributions' earlier ones."""
    rows = db.scalars(select(ContributionRow).where(ContributionRow.id.in_(rescored))).all()
    blobs.discard(db, *(row.sketch_blob for row in rows))
    discard_models(db, rows)
    for row in rows:
        reduction, ruined = rescored[row.id].reduction, rescored[row.id].ruined
        recording.store_figures(db, row, reduction)
        row.change_details(ruined=ruined, scored=reduction.maxima.models)
    return {row.id: (rescored[row.id].reduction.maxima, row.details.maxima_salt) for row in rows}


def discard_models(db: Session, rows: Sequence[ContributionRow]) -> None:
    """Take contributions' figures off the leaderboard, once they are of earlier data."""
    db.execute(delete(ModelRow).where(ModelRow.contribution_id.in_(row.id for row in rows)))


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


@in_reader
def closed_forecasts(db: Session, contribution: ContributionRow) -> Response:
    """The published forecasts that a submission brought, in the rows that have closed."""
    study = contribution.study
    rounds = rounds_of(db, study)
    closed, values = ~open_rows(study, rounds, now()), dict[str, Floats]()
    for first in first_submissions(db, study, contribution.team_id):
        if first.published:
            values |= history_of(db, first).values_in(rounds, closed, contribution.arrival)
    shown = SentForecasts({name: each for name, each in values.items() if not np.isnan(each).all()})
    if not shown.values:
        raise not_found("forecast of this contribution whose round has closed")
    return table_download(shown.table(rounds, shown.rows), f"series-{contribution.id}", "csv")


def bets_in(db: Session, study: StudyRow) -> BetBook:
    return book_from_bytes(blobs.read(db, study.bets_blob)) if study.bets_blob else {}


def recount(
    db: Session, study: StudyRow, changed: Changed = _NONE, measure: Measure | None = None
) -> None:
    """Merge the maxima that belong to the study's data, and allow for those set aside."""
    row = ContributionRow
    entered = (row.study_id == study.id) & row.entry.is_not(None)
    rows = db.scalars(select(row).where(entered).order_by(row.entry)).all()
    others = select(row.id, row.maxima).where(entered, ~row.stale, row.id.not_in(changed))
    maxima = {key: tally.read_maxima(each, study) for key, each in db.execute(others) if each}
    maxima |= {key: each for key, (each, _) in changed.items()}
    kept = [each for each in rows if each.exclusion is None]
    study.deposited_models = sum(each.models or 0 for each in kept)
    present = [each for each in rows if each.id in maxima]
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
        counting = _search(study, kept, maxima)
        everything = _search(study, rows, maxima) if len(kept) < len(rows) else None
    tally.store(db, study, counting, everything, measure)


def _tried(row: ContributionRow) -> int:
    return row.details.scored if row.kind == "series" else row.models or 0


def _search(
    study: StudyRow, rows: Sequence[ContributionRow], maxima: Mapping[UUID, Maxima]
) -> tally.Search | None:
    withheld = study.withheld
    stale = [_tried(row) for row in rows if row.stale or row.id in withheld]
    shown = [row for row in rows if row.id in maxima and row.id not in withheld]
    parts = [credited(maxima[row.id], *[row.team.name] * 3) for row in reversed(shown)]
    parts = [merge_all(parts)] if parts else []
    if stale:
        parts.insert(0, stand_in(stale, next(iter(parts), None), study.plan, study.fingerprint))
    computed = sum(_tried(row) for row in rows if row.kind == "series")
    return tally.Search(merge_all(parts), computed) if parts else None


def publish_results(
    db: Session, study: StudyRow, changed: Changed = _NONE, measure: Measure | None = None
) -> None:
    """State both results and have the ledger vouch for them. New data bring a new `measure`."""
    db.flush()
    shown = [row for row in first_submissions(db, study) if row.published or study.closed]
    study.change_state(ruined_models=sum(row.details.ruined for row in shown if not row.exclusion))
    recount(db, study, changed, measure)
    rounds = rounds_of(db, study)
    if sequential := sequential_of(rounds, study.state, members(db, study, rounds)):
        sequential.notes += _unproven(private_searches(db, study))
    study.sequential = sequential.model_dump(mode="json") if sequential else None
    body = ScoreBody(
        parts={str(key): ScoredPart.of(*each) for key, each in changed.items()},
        stale_models=study.state.set_aside,
        withheld=study.state.withheld,
        sequential=sequential.digest if sequential else None,
    )
    study.result_entry = ledger.append(db, study, body).number
    if study.result is not None:
        tally.enqueue_refresh(db, study.id, study.result_entry)
    if study.awaits:  # This may have been what it waited for.
        access.settle_later(db, study)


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
    firsts = [(row, row.details) for row in first_submissions(db, study)]
    parts = [
        book.get(str(row.id)) or Bets.none(count, len(its.names), rounds) for row, its in firsts
    ]
    bets = Bets.joined([Bets.none(count, 0, rounds), *parts], axis=1)
    advantages = bets.totals
    playing = np.logical_or.accumulate(~np.isnan(advantages), axis=0)
    log_e = np.where(playing, bets.log_e(rounds), -np.inf)
    models = ((row, name, its.joined.get(name)) for row, its in firsts for name in its.names)
    for (row, name, joined), path, gains in zip(models, log_e.T, advantages.T, strict=True):
        if joined is not None:
            path = path if row.exclusion is None else np.full(count, -np.inf)
            found.append((Member(row.team.name, name, joined, path, gains), row.published))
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
    own = (row.study_id == search.study_id) & (row.team_id == search.team_id)
    excluded = (row.name == search.name) & (row.kind != "series") & row.exclusion.is_not(None)
    return search.proof == "refuted" or any_row(db, own, excluded)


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
