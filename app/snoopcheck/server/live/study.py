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
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.schemas.studies import Study
from snoopcheck.server.contributions import access
from snoopcheck.server.contributions.recording import Reduction, Submission
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.live import endings, forecasts, renewals, seasons, sources, tally
from snoopcheck.server.platform.database import Database, now, snapshot
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.studies.ordinary import StudyKind
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.tables.table import Table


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
            tally.publish_results(db, study)

    def check_withdrawal(self) -> None:
        # An outcome may have been published while the table was waiting.
        raise Conflict(
            "A live study gives no forecast back. While its round is open, send a correction."
        )

    def record_exclusion(self, db: Session, body: ExclusionBody) -> None:
        tally.recount(db, self.study)
        ledger.append(db, self.study, body, UUID(body.contribution))
        tally.publish_results(db, self.study)

    def has_scoring_due(self) -> bool:
        return self.study.state.handled_version < self.study.state.latest_version

    def prepare_to_close(self, db: Session) -> bool:
        if self.has_scoring_due():
            return True
        if endings.must_wait(db, self.study):
            return False
        if self.study.result_entry:
            self.study.closed = True  # So that the unpublished models join the last result.
            tally.publish_results(db, self.study)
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
            for row in tally.first_submissions(db, self.study)
            for model, count in row.details.backfilled.items()
        }

    def published_part(self, db: Session, contribution: ContributionRow) -> Response | None:
        # A sketch or maxima have no arrival.
        return tally.closed_forecasts(db, contribution) if contribution.arrival else None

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
