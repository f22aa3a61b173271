"""All that differs between kinds of study, as it is in one whose data are fixed and in view.

`studies/sealed.py` and `live/study.py` have the other kinds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from uuid import UUID

from fastapi import Response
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
class StudyKind:
    """One study's row, with the behaviour of its kind. To change it, hold the row's lock."""

    study: StudyRow

    def template(self, db: Session) -> Table:
        """An empty table with a row for each number that the study takes from a model."""
        return template(designs.design_of(db, self.study))

    def dry_run(self, database: Database, offer: Submission, source: Any) -> DryRun:
        """All that is wrong with a table, were this team to send it now."""
        with snapshot(database) as db:
            design = designs.design_of(db, db.get_one(StudyRow, self.study.id))
        return dry_run(design, source, offer.allow_dropped)

    def queue_series(self, db: Session, contribution: ContributionRow) -> None:
        """Queue the job that takes a stored table."""
        contribution.queue(db, contribution.team_id, "compute_series")

    def require_target(self) -> None:
        """Refuse a request that presumes a known target, as a sketch or maxima do."""
        # Every reader has the target.

    def accept(self, db: Session, contribution: ContributionRow, reduction: Reduction) -> None:
        """Count a sketch or maxima. This takes the study's lock itself."""
        recording.record(db, contribution, reduction, arriving=True)

    def correct(self, db: Session, refuted: ContributionRow, revealed: Sketch) -> None:
        """Count the series that refuted a contribution in its place."""
        recording.correct(db, refuted, revealed)

    def check_withdrawal(self) -> None:
        """Refuse if a team may not take back series that are waiting."""
        # Nobody has seen how waiting series score, so they may be taken back.

    def record_exclusion(self, db: Session, body: ExclusionBody) -> None:
        """State the result without a contribution that was just excluded, and tell the ledger."""
        study = self.study
        tally.recount(db, study)
        study.result_entry = ledger.append(db, study, body, UUID(body.contribution)).number
        tally.enqueue_refresh(db, study.id, study.result_entry)

    def has_scoring_due(self) -> bool:
        """Whether work other than its contributions must end before the study closes."""
        return False

    def prepare_to_close(self, db: Session) -> bool:
        """Take the last step once no contribution is waiting. False if it cannot be taken yet."""
        return True

    def asked_bootstrap(self) -> Bootstrap:
        """The resampling as its owner asked for it, before any block length was estimated."""
        bootstrap = PlanDocument.of(self.study.plan, None).to_bootstrap()
        estimated = {"block_length": None} if self.study.block_length_estimated else {}
        return bootstrap.model_copy(update=estimated)

    def completed(self, document: Study) -> Study:
        """The study's document, with what this kind adds to it."""
        return document

    def cautions(self) -> list[str]:
        """What every result must say of the study's present state."""
        return []

    def backfilled(self, db: Session) -> dict[tuple[UUID, str], int]:
        """How many forecasts came after their round, by contribution and model."""
        return {}

    def published_part(self, db: Session, contribution: ContributionRow) -> Response | None:
        """What other teams read of a published table, or None if they read it as it was sent."""
        return None

    def check_public_opening(self) -> None:
        """Refuse if a commitment's opening may not be shown to the study's readers yet."""
        # An opening holds only periods whose outcomes are known.

    def as_sent(self, contribution: ContributionRow) -> StudyRow:
        """The study with the design that a sketch or maxima were computed for."""
        return self.study

    def present_maxima(self, db: Session, team: TeamRow | None) -> dict[UUID, str] | None:
        """The maxima that a team may read, to go with this row. None if they never change."""
        return None

    def inputs(self, database: Database, sent: Inputs, rows: Sequence[ContributionRow]) -> Inputs:
        """What an analysis reads, given these contributions as they were `sent`."""
        return sent

    def entry_to_analyse(self, asked: int | None) -> int | None:
        """The ledger entry to analyse, for an analysis that was asked for at this one."""
        return asked

    def was_rescored(self, database: Database, rows: Sequence[ContributionRow]) -> bool:
        """Whether these contributions' figures have been replaced since they were read."""
        return False
