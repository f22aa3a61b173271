from typing import Any
from uuid import UUID

from pydantic import BaseModel
from sqlalchemy import ColumnElement, ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, Session, mapped_column, relationship

from snoopcheck.formats.ledger import Disclosure
from snoopcheck.formats.live_ledger import ForecastCounts
from snoopcheck.formats.proofs import Outcome
from snoopcheck.server.platform.database import Base
from snoopcheck.server.platform.queue.work import WorkRow
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow


class Details(BaseModel):
    """What a study keeps of a contribution, beyond its columns."""

    must_be_whole: bool = False  # Its team has not agreed to lose any part of it.
    # Whether another contribution counts all its models, so that it uses no look and no quota.
    repeat: bool = False
    left_out: list[str] = []  # The models in its file that it does not count.
    unscored: list[str] = []  # Those of them that have no score on a target that was sealed.
    observed: float | None = None  # Its largest advantage, by which a repeat is looked up.
    file_digest: str = ""  # Of a deposit.
    # The rest is for live studies, though a deposit has `names` too.
    models: int = 0  # All that it sent. The row's `models` are those that it added to the search.
    names: list[str] = []
    counts: ForecastCounts | None = None
    table_salt: str = ""
    # A sketch or maxima: the study's columns that gave its design.
    design: dict[str, Any] = {}
    late: bool = False  # Whether its forecasts are not shown to have come in time.
    # Series that introduced models: what has become of those models since.
    maxima_salt: str = ""
    joined: dict[str, int] = {}
    backfilled: dict[str, int] = {}
    rounds: dict[str, int] = {}
    scored: int = 0  # How many have a forecast that is scored, and so are in the result.
    last_sent: dict[str, str] = {}
    ruined: int = 0


class ContributionRow(WorkRow):
    __tablename__ = "contributions"
    __table_args__ = (Index(None, "study_id", "team_id"), Index(None, "study_id", "finished_at"))

    study_id: Mapped[int] = mapped_column(ForeignKey("studies.id"), index=True)
    team_id: Mapped[int] = mapped_column(ForeignKey("teams.id"), index=True)
    name: Mapped[str | None]
    kind: Mapped[Disclosure] = mapped_column(Text)
    published: Mapped[bool]
    series_blob: Mapped[UUID | None]
    # The options that the series are read with, if any were given.
    reading: Mapped[dict[str, Any] | None]
    commitment: Mapped[str | None]
    # Whether it was accepted while the target was sealed. It is then scored after the reveal.
    deposited: Mapped[bool] = mapped_column(default=False)
    # Its latest entry in the ledger as a deposit or a contribution.
    receipt_entry: Mapped[int | None]
    receipt_head: Mapped[str | None]

    # Filled when the work is done. `entry` is its number in the ledger: the order of arrival.
    entry: Mapped[int | None]
    models: Mapped[int | None]
    rows_left_out: Mapped[int] = mapped_column(default=0)
    notes: Mapped[list[str]] = mapped_column(default=list)
    sketch_blob: Mapped[UUID | None]
    maxima: Mapped[str | None] = mapped_column(deferred=True)

    # The outcome of a proof. Revealed series are in `series_blob`, after `opening_header`.
    proof: Mapped[Outcome | None] = mapped_column(Text)
    opening_header: Mapped[bytes | None]
    opening_published: Mapped[bool] = mapped_column(default=False)
    exclusion: Mapped[str | None]
    # The entry from which it no longer counts, being excluded or `renewed_by` another.
    exclusion_entry: Mapped[int | None]

    # In a live study. Series have an `entry` only if they introduce models. They then hold all
    # later forecasts of those models too, and their sketch and maxima follow the study's data.
    data_version: Mapped[int | None]
    arrival: Mapped[int | None]
    forecasts_blob: Mapped[UUID | None]
    stale: Mapped[bool] = mapped_column(default=False, server_default="false")
    renewed_by: Mapped[UUID | None]
    live_details: Mapped[dict[str, Any] | None]

    team: Mapped[TeamRow] = relationship(lazy="joined", innerjoin=True)
    study: Mapped[StudyRow] = relationship()

    @property
    def details(self) -> Details:
        return Details.model_validate(self.live_details or {})

    @property
    def in_ledger(self) -> dict[str, Any]:
        """How an entry names it."""
        return {"contribution": str(self.id), "team": self.team.name, "name": self.name}

    def change_details(self, **changes: Any) -> None:
        changed = self.details.model_copy(update=changes)
        self.live_details = changed.model_dump(mode="json", exclude_defaults=True)

    def fail(self, db: Session, reason: str) -> None:
        super().fail(db, reason)
        # Series sent under a seal cannot be sent again, so they are kept for their team.
        if not self.deposited:
            blobs.discard(db, self.series_blob)
            self.series_blob = None


NO_REPEAT: ColumnElement[bool] = ContributionRow.live_details["repeat"].as_boolean().is_not(True)


class MergedRow(Base):
    """The merged maxima of the contributions whose ids give `key`, and their leaders' teams."""

    __tablename__ = "merged_maxima"

    study_id: Mapped[int] = mapped_column(ForeignKey("studies.id"), primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    maxima: Mapped[str]
    teams: Mapped[list[str]]


class ModelRow(Base):
    """What every reader of the study may know of a model that came as series or in a sketch."""

    __tablename__ = "models"

    contribution_id: Mapped[UUID] = mapped_column(ForeignKey("contributions.id"), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    advantage: Mapped[float]
    standard_error: Mapped[float]
    nominal: Mapped[float]


class SliceRow(Base):
    """Some models of an unfinished contribution, kept so that a new coordinator can resume."""

    __tablename__ = "slices"

    contribution_id: Mapped[UUID] = mapped_column(ForeignKey("contributions.id"), primary_key=True)
    # A coordinator with more threads cuts wider slices.
    width: Mapped[int] = mapped_column(primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    taken: Mapped[bool] = mapped_column(default=False)

    # Filled together. The blob holds the deviations as they lie in a stored sketch, and the rest
    # spares the coordinator reading them.
    blob: Mapped[UUID | None]
    summary: Mapped[bytes | None]
