from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import ForeignKey, Text, select
from sqlalchemy.orm import Mapped, column_property, mapped_column, relationship

from snoopcheck.documents import Visibility
from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import Ending
from snoopcheck.live.season import TOO_FEW_PERIODS, UNSCORED, Season
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.platform.database import Base, Created, Id
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.defaults import Scheme
from snoopcheck.tables.parse.periods import Kind


class StudyRow(Base):
    __tablename__ = "studies"

    id: Mapped[Id]
    name: Mapped[str] = mapped_column(unique=True)
    title: Mapped[str] = mapped_column(default="", server_default="")
    description: Mapped[str]
    archived: Mapped[bool] = mapped_column(default=False, server_default="false")
    owner_id: Mapped[int] = mapped_column(ForeignKey("teams.id"), index=True)
    dataset_id: Mapped[int] = mapped_column(ForeignKey("datasets.id"), index=True)
    visibility: Mapped[Visibility] = mapped_column(Text)
    publish: Mapped[bool]
    rivals: Mapped[bool] = mapped_column(default=False, server_default="false")
    created_at: Mapped[Created]

    # How often the owner has changed the design, which is possible until the first contribution.
    revision: Mapped[int] = mapped_column(default=0, server_default="0")
    # The design.
    # `data_blob` holds only the window and the columns it uses, and never a sealed value.
    comparison: Mapped[dict[str, Any]]
    data_blob: Mapped[UUID]
    periods: Mapped[int]
    period_kind: Mapped[Kind] = mapped_column(Text)
    first_period: Mapped[str]
    last_period: Mapped[str]
    scheme: Mapped[Scheme] = mapped_column(Text)
    replicates: Mapped[int]
    block_length: Mapped[float]
    block_length_estimated: Mapped[bool] = mapped_column(default=False, server_default="false")
    seed: Mapped[int]
    fingerprint: Mapped[str]
    # What every result must say of the design.
    notes: Mapped[list[str] | None]
    read_as: Mapped[str | None]

    dataset_version: Mapped[int] = mapped_column(default=1, server_default="1")

    # Null but in a live study, whose design moves with each version, under this row's lock.
    season: Mapped[dict[str, Any] | None]
    rounds_blob: Mapped[UUID | None]
    deadlines: Mapped[dict[str, Any] | None]
    bets_blob: Mapped[UUID | None]
    sequential: Mapped[dict[str, Any] | None]

    # The running state, changed only under this row's lock.
    deadline: Mapped[datetime | None]
    deadline_moved: Mapped[bool] = mapped_column(default=False)  # With results in view.
    quota: Mapped[dict[str, Any] | None]
    seal: Mapped[dict[str, Any] | None]
    ending: Mapped[Ending | None] = mapped_column(Text)
    closed: Mapped[bool] = mapped_column(default=False)
    # While the target is sealed, these two count what is waiting to be scored.
    # In a live study the second counts every model, whether or not it is scored yet.
    contributions: Mapped[int] = mapped_column(default=0)
    deposited_models: Mapped[int] = mapped_column(default=0)
    maxima: Mapped[str | None] = mapped_column(deferred=True)
    result: Mapped[dict[str, Any] | None]
    # Null until a refutation corrects a closed study's `result`.
    result_at_closing: Mapped[dict[str, Any] | None]
    # The teams that have had their exact looks.
    apart: Mapped[list[str]] = mapped_column(default=list, server_default="[]")
    # Null until a contribution is excluded.
    maxima_with_excluded: Mapped[str | None] = mapped_column(deferred=True)
    result_with_excluded: Mapped[dict[str, Any] | None]
    # The last ledger entry that changed which contributions count.
    result_entry: Mapped[int | None]
    ledger_entries: Mapped[int] = mapped_column(default=0)
    ledger_head: Mapped[str | None]
    updated_at: Mapped[Created]

    owner: Mapped[TeamRow] = relationship(lazy="joined", innerjoin=True)
    dataset_name: Mapped[str] = column_property(
        select(DatasetRow.name).where(DatasetRow.id == dataset_id).scalar_subquery()
    )

    @property
    def sealed(self) -> bool:
        return self.seal is not None and not self.seal["lifted"]

    @property
    def live(self) -> bool:
        return self.season is not None

    @property
    def state(self) -> Season:
        return Season.model_validate(self.season)

    @property
    def awaits(self) -> bool:
        """Whether it is a live study that has ended, and waits for something before it closes."""
        return self.live and not self.closed and bool(self.state.waiting_for)

    @property
    def withheld(self) -> list[UUID]:
        """The contributions to a live study whose figures its results leave out."""
        return [UUID(each) for each in self.state.withheld] if self.live else []

    def change_state(self, **changes: Any) -> None:
        self.season = self.state.model_dump() | changes

    @property
    def has_plan(self) -> bool:
        return not self.fingerprint.startswith(UNSCORED)

    @property
    def plan(self) -> Plan:
        if not self.has_plan:
            raise InputError(TOO_FEW_PERIODS)
        return Plan(self.periods, self.replicates, self.block_length, self.seed, self.scheme)


class MemberRow(Base):
    """A team that a study's owner added."""

    __tablename__ = "members"

    study_id: Mapped[int] = mapped_column(ForeignKey("studies.id"), primary_key=True)
    team_id: Mapped[int] = mapped_column(ForeignKey("teams.id"), primary_key=True, index=True)
    role: Mapped[str] = mapped_column(default="contributor")
    created_at: Mapped[Created]
