from typing import Any
from uuid import UUID

from sqlalchemy import JSON, ForeignKey, Index, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, Session, mapped_column, relationship

from snoopcheck.formats.proofs import Outcome
from snoopcheck.live.season import Committed
from snoopcheck.server.platform.database import Base, Id
from snoopcheck.server.platform.queue.work import WorkRow
from snoopcheck.server.studies import access
from snoopcheck.server.teams.tables import TeamRow


class ScoringRow(WorkRow):
    """The work of moving one live study to one version of its data set."""

    __tablename__ = "scorings"
    __table_args__ = (Index(None, "dataset_id", "version"),)

    study_id: Mapped[int] = mapped_column(ForeignKey("studies.id", ondelete="CASCADE"), index=True)
    # The study's revision when this was queued. A study that is redesigned has no use for it.
    revision: Mapped[int]
    dataset_id: Mapped[int] = mapped_column(ForeignKey("datasets.id"))
    version: Mapped[int]

    def fail(self, db: Session, reason: str) -> None:
        """The study stays on its earlier version, says why, and goes on to the next."""
        super().fail(db, reason)
        study = access.locked(db, self.study_id)
        if study.revision == self.revision:
            handled = max(self.version, study.state.handled_version)
            study.change_state(handled_version=handled, problem=self.error)


class PrivateSearchRow(Base):
    """Models in a live study whose team commits to their forecasts, and keeps them."""

    __tablename__ = "private_searches"
    __table_args__ = (UniqueConstraint("study_id", "team_id", "name"),)

    id: Mapped[Id]
    study_id: Mapped[int] = mapped_column(ForeignKey("studies.id"))
    team_id: Mapped[int] = mapped_column(ForeignKey("teams.id"))
    name: Mapped[str]
    models: Mapped[int]
    contribution_id: Mapped[UUID] = mapped_column(ForeignKey("contributions.id"))
    # How many outcomes were known at its first commitment, which fixes its weight.
    joined: Mapped[int]
    commitments: Mapped[list[dict[str, Any]]] = mapped_column(JSON, default=list)
    e_values: Mapped[dict[str, Any]] = mapped_column(default=dict)
    proof: Mapped[Outcome | None] = mapped_column(Text)
    proven_rounds: Mapped[int] = mapped_column(default=0)

    team: Mapped[TeamRow] = relationship(lazy="joined", innerjoin=True)

    @property
    def committed(self) -> list[Committed]:
        return [Committed.model_validate(each) for each in self.commitments]
