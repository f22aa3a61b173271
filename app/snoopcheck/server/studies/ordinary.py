"""An ordinary study: its data are fixed and in view. `StudyKind` describes each method."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from sqlalchemy.orm import Session

from snoopcheck.design.settings import Bootstrap, DryRun, PlanDocument
from snoopcheck.formats.ledger import ExclusionBody
from snoopcheck.ingest.dry_run import dry_run
from snoopcheck.ingest.template import template
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.schemas.studies import Study
from snoopcheck.server.contributions import recording, tally
from snoopcheck.server.contributions.recording import Reduction, Submission
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.platform.database import Database, snapshot
from snoopcheck.server.studies import designs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.tables.table import Table


@dataclass(frozen=True)
class OrdinaryStudy:
    study: StudyRow

    def template(self, db: Session) -> Table:
        return template(designs.design_of(db, self.study))

    def dry_run(self, database: Database, offer: Submission, source: Any) -> DryRun:
        with snapshot(database) as db:
            design = designs.design_of(db, db.get_one(StudyRow, self.study.id))
        return dry_run(design, source, offer.allow_dropped)

    def queue_series(self, db: Session, contribution: ContributionRow) -> None:
        contribution.queue(db, "compute_series")

    def require_target(self) -> None:
        """Every reader has the target."""

    def accept(self, db: Session, contribution: ContributionRow, reduction: Reduction) -> None:
        recording.record(db, contribution, reduction, arriving=True)

    def correct(self, db: Session, refuted: ContributionRow, revealed: Sketch) -> None:
        recording.correct(db, refuted, revealed)

    def check_withdrawal(self) -> None:
        """Nobody has seen how waiting series score, so they may be taken back."""

    def record_exclusion(self, db: Session, body: ExclusionBody) -> None:
        study = self.study
        tally.recount(db, study)
        study.result_entry = ledger.append(db, study, body, UUID(body.contribution)).number
        tally.enqueue_refresh(db, study.id, study.result_entry)

    def has_scoring_due(self) -> bool:
        return False

    def prepare_to_close(self, db: Session) -> bool:
        return True

    def asked_bootstrap(self) -> Bootstrap:
        bootstrap = PlanDocument.of(self.study.plan, None).to_bootstrap()
        estimated = {"block_length": None} if self.study.block_length_estimated else {}
        return bootstrap.model_copy(update=estimated)

    def completed(self, document: Study) -> Study:
        return document

    def cautions(self) -> list[str]:
        return []

    def backfilled(self, db: Session) -> dict[tuple[UUID, str], int]:
        return {}

    def published_part(self, db: Session, contribution: ContributionRow) -> None:
        return None

    def check_public_opening(self) -> None:
        """An opening holds only periods whose outcomes are known."""

    def as_sent(self, contribution: ContributionRow) -> StudyRow:
        return self.study

    def present_maxima(self, db: Session, team: TeamRow | None) -> dict[UUID, str] | None:
        return None

    def inputs(self, database: Database, sent: Inputs, rows: Sequence[ContributionRow]) -> Inputs:
        return sent

    def entry_to_analyse(self, asked: int | None) -> int | None:
        return asked

    def was_rescored(self, database: Database, rows: Sequence[ContributionRow]) -> bool:
        return False
