"""A live study: its data grow, and it is scored anew on each version.

`StudyKind` describes each method.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from uuid import UUID

import numpy as np
from fastapi import Response
from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.design.settings import Bootstrap, DryRun
from snoopcheck.formats.ledger import ExclusionBody
from snoopcheck.ingest.template import template_for
from snoopcheck.live.pooling import covered_rows, playable_periods
from snoopcheck.live.rounds import WAITING, Rounds
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.schemas.studies import Study
from snoopcheck.server.contributions import access
from snoopcheck.server.contributions.recording import Reduction, Submission
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.live import forecasts, renewals, seasons, sources
from snoopcheck.server.live.tables import PrivateSearchRow
from snoopcheck.server.platform.database import Database, now, snapshot
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.studies.ordinary import StudyKind
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.tables.sheet import Flags
from snoopcheck.tables.table import Table


def must_wait(db: Session, study: StudyRow) -> bool:
    """Note in the locked study what it waits for, or else which rounds it leaves unscored."""
    rounds, state = seasons.rounds_of(db, study), study.state
    searches = [
        each for each in seasons.private_searches(db, study) if not seasons.is_void(db, each)
    ]
    sent = covered_rows(rounds, [each for search in searches for each in search.committed])
    for first in seasons.first_submissions(db, study):
        if first.exclusion is None:
            history = seasons.history_of(db, first).covering(rounds.capacity)
            sent |= history.on_time[:, rounds.slots].any(axis=0)

    def periods(rows: Flags) -> list[str]:
        return rounds.cases.periods.text.filter(rows).unique(maintain_order=True).to_list()

    ended_on, unscored = state.ended_on or study.dataset_version, sent & ~rounds.scored
    # An outcome that later ones have overtaken has been given up already.
    awaited = periods(unscored & (rounds.turn == WAITING) & state.waits)
    owing = searches if state.waits and study.dataset_version > ended_on else []
    teams = sorted({each.team.name for each in owing if _owes(db, study, rounds, each)})
    study.change_state(ended_on=ended_on, awaited_rounds=awaited, awaited_teams=teams)
    if not (awaited or teams):
        study.change_state(unscored_rounds=periods(unscored))
    return bool(awaited or teams)


def _owes(db: Session, study: StudyRow, rounds: Rounds, search: PrivateSearchRow) -> bool:
    """Whether it played the last turn, and has yet to send its e-value or to renew its maxima."""
    commitments, last = search.committed, rounds.turn == max(rounds.turn.max(), 0)
    if not np.any(covered_rows(rounds, commitments) & last):
        return False
    own = renewals.counted_for(db, study, search.team_id)
    is_stale = any(row.name == search.name and row.stale and row.maxima for row in own)
    return is_stale or playable_periods(rounds, commitments)[-1] not in search.e_values


class LiveStudy(StudyKind):
    def template(self, db: Session) -> Table:
        rounds = seasons.rounds_of(db, self.study)
        rows = np.flatnonzero(seasons.open_rows(self.study, rounds, now()))
        cases = rounds.cases.take(rows) if len(rows) else rounds.cases
        return template_for(cases, rounds.score, rounds.levels)

    def dry_run(self, database: Database, offer: Submission, source: Any) -> DryRun:
        return forecasts.dry_run(database, offer, source)

    def queue_series(self, db: Session, contribution: ContributionRow) -> None:
        study = self.study
        # An update takes the study's lock too, so the sender could know just these outcomes.
        study.change_state(submissions=study.state.submissions + 1)
        contribution.data_version = study.state.latest_version
        contribution.arrival = study.state.submissions
        contribution.queue(db, contribution.team_id, "take_forecasts")

    def accept(self, db: Session, contribution: ContributionRow, reduction: Reduction) -> None:
        renewals.record(db, contribution, reduction)

    def correct(self, db: Session, refuted: ContributionRow, revealed: Sketch) -> None:
        # Series that were revealed after their rounds cannot win, so it counts only as tried.
        study = self.study
        if refuted.entry is not None and not (refuted.stale or refuted.details.late):
            refuted.change_details(late=True)
            if study.closed:
                study.result_at_closing = study.result_at_closing or study.result
            seasons.publish_results(db, study)

    def check_withdrawal(self) -> None:
        # An outcome may have been published while the table was waiting.
        raise Conflict(
            "A live study gives no forecast back. While its round is open, send a correction."
        )

    def record_exclusion(self, db: Session, body: ExclusionBody) -> None:
        seasons.recount(db, self.study)
        ledger.append(db, self.study, body, UUID(body.contribution))
        seasons.publish_results(db, self.study)

    def has_scoring_due(self) -> bool:
        return self.study.state.handled_version < self.study.state.latest_version

    def prepare_to_close(self, db: Session) -> bool:
        if self.has_scoring_due():
            return True
        if must_wait(db, self.study):
            return False
        if self.study.result_entry:
            self.study.closed = True  # So that the unpublished models join the last result.
            seasons.publish_results(db, self.study)
        return True

    def asked_bootstrap(self) -> Bootstrap:
        return seasons.bootstrap_of(self.study)

    def completed(self, document: Study) -> Study:
        state = self.study.state
        if result := document.result:
            result.notes[:0] = state.cautions()
            result.stale_models = state.set_aside
            if result.stale_models and not result.beaten:
                anew = result.decided_by(result.test, result.alpha, self.study.replicates)
                result.verdict = anew.verdict
                if state.unpublished_models == result.models:
                    result.verdict = "There is no verdict yet, since every model is unpublished."
                if state.unpublished_models:
                    result.verdict += " Unpublished models join when the study closes."
        models = self.study.deposited_models  # Also those that are not scored yet.
        return document.model_copy(update={"models": models, "mirrored": state.mirrored})

    def cautions(self) -> list[str]:
        return list(self.study.state.cautions())

    def backfilled(self, db: Session) -> dict[tuple[UUID, str], int]:
        return {
            (row.id, model): count
            for row in seasons.first_submissions(db, self.study)
            for model, count in row.details.backfilled.items()
        }

    def published_part(self, db: Session, contribution: ContributionRow) -> Response | None:
        # A sketch or maxima have no arrival.
        return seasons.closed_forecasts(db, contribution) if contribution.arrival else None

    def check_public_opening(self) -> None:
        if not self.study.closed:
            raise Conflict(
                "An opening may hold forecasts for open rounds, so a live study shows it to its "
                "readers only once the study is closed. Until then, reveal it to the service alone."
            )

    def as_sent(self, contribution: ContributionRow) -> StudyRow:
        if not (design := contribution.details.design):
            return self.study
        # This row is never stored.
        kept = {each.key: getattr(self.study, each.key) for each in StudyRow.__table__.columns}
        return StudyRow(**kept | design | {"data_blob": UUID(design["data_blob"])})

    def present_maxima(self, db: Session, team: TeamRow | None) -> dict[UUID, str] | None:
        row = ContributionRow
        current = (row.study_id == self.study.id) & row.entry.is_not(None) & ~row.stale
        readable = select(row.id, row.maxima).where(current, access.whole_for(team))
        return {key: maxima for key, maxima in db.execute(readable) if maxima}

    def inputs(self, database: Database, sent: Inputs, rows: Sequence[ContributionRow]) -> Inputs:
        own = {each.team for each in sent.sources if each.contribution in sent.own}
        season = partial(sources.live_season, database, self.study.id, own)
        return replace(sources.as_scored(database, self.study, sent, rows), season=season)

    def entry_to_analyse(self, asked: int | None) -> int | None:
        # Only the present figures are kept.
        return asked and self.study.result_entry

    def was_rescored(self, database: Database, rows: Sequence[ContributionRow]) -> bool:
        row = ContributionRow
        counting = select(row.id, row.sketch_blob).filter_by(study_id=self.study.id)
        with snapshot(database) as db:
            version = db.get_one(StudyRow, self.study.id).dataset_version
            present = {tuple(each) for each in db.execute(counting.where(row.entry > 0))}
        used = {(each.id, each.sketch_blob) for each in rows}
        return version != self.study.dataset_version or not used <= present
