"""All that differs between ordinary, sealed and live studies.

The implementations are `studies/ordinary.py`, `studies/sealed.py` and `live/study.py`.
"""

from collections.abc import Sequence
from typing import Any, Protocol
from uuid import UUID

from fastapi import Response
from sqlalchemy.orm import Session

from snoopcheck.design.settings import Bootstrap, DryRun
from snoopcheck.formats.ledger import ExclusionBody
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.schemas.studies import Study
from snoopcheck.server.contributions.recording import Reduction, Submission
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.live.study import LiveStudy
from snoopcheck.server.platform.database import Database
from snoopcheck.server.studies.ordinary import OrdinaryStudy
from snoopcheck.server.studies.sealed import SealedStudy
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.tables.table import Table


class StudyKind(Protocol):
    """One study's row, with the behaviour of its kind. To change it, hold the row's lock."""

    def template(self, db: Session) -> Table:
        """An empty table with a row for each number that the study takes from a model."""

    def dry_run(self, database: Database, offer: Submission, source: Any) -> DryRun:
        """All that is wrong with a table, were this team to send it now."""

    def queue_series(self, db: Session, contribution: ContributionRow) -> None:
        """Queue the job that takes a stored table."""

    def require_target(self) -> None:
        """Refuse a request that presumes a known target, as a sketch or maxima do."""

    def accept(self, db: Session, contribution: ContributionRow, reduction: Reduction) -> None:
        """Count a sketch or maxima. This takes the study's lock itself."""

    def correct(self, db: Session, refuted: ContributionRow, revealed: Sketch) -> None:
        """Count the series that refuted a contribution in its place."""

    def check_withdrawal(self) -> None:
        """Refuse if a team may not take back series that are waiting."""

    def record_exclusion(self, db: Session, body: ExclusionBody) -> None:
        """State the result without a contribution that was just excluded, and tell the ledger."""

    def has_scoring_due(self) -> bool:
        """Whether work other than its contributions must end before the study closes."""

    def prepare_to_close(self, db: Session) -> bool:
        """Take the last step once no contribution is waiting. False if it cannot be taken yet."""

    def asked_bootstrap(self) -> Bootstrap:
        """The resampling as its owner asked for it, before any block length was estimated."""

    def completed(self, document: Study) -> Study:
        """The study's document, with what this kind adds to it."""

    def cautions(self) -> list[str]:
        """What every result must say of the study's present state."""

    def backfilled(self, db: Session) -> dict[tuple[UUID, str], int]:
        """How many forecasts came after their round, by contribution and model."""

    def published_part(self, db: Session, contribution: ContributionRow) -> Response | None:
        """What other teams read of a published table, or None if they read it as it was sent."""

    def check_public_opening(self) -> None:
        """Refuse if a commitment's opening may not be shown to the study's readers yet."""

    def as_sent(self, contribution: ContributionRow) -> StudyRow:
        """The study with the design that a sketch or maxima were computed for."""

    def present_maxima(self, db: Session, team: TeamRow | None) -> dict[UUID, str] | None:
        """The maxima that a team may read, to go with this row. None if they never change."""

    def inputs(self, database: Database, sent: Inputs, rows: Sequence[ContributionRow]) -> Inputs:
        """What an analysis reads, given these contributions as they were `sent`."""

    def entry_to_analyse(self, asked: int | None) -> int | None:
        """The ledger entry to analyse, for an analysis that was asked for at this one."""

    def was_rescored(self, database: Database, rows: Sequence[ContributionRow]) -> bool:
        """Whether these contributions' figures have been replaced since they were read."""


def kind_of(study: StudyRow) -> StudyKind:
    if study.live:
        return LiveStudy(study)
    return OrdinaryStudy(study) if study.seal is None else SealedStudy(study)
