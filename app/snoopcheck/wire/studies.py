"""Studies."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from snoopcheck.viewable import Viewable
from snoopcheck.wire.base import Answer, Name, Prose, Request, Visibility
from snoopcheck.wire.results import Result
from snoopcheck.wire.seals import Seal
from snoopcheck.wire.settings import Bootstrap, Comparison, PlanDocument
from snoopcheck.wire.teams import TeamName
from snoopcheck.wire.terms import Deadline, Ending, Quota, QuotaRequest

Role = Literal["contributor", "reader"]


def comparison_in(document: BaseModel) -> Comparison:
    """The comparison among a larger document's fields."""
    return Comparison(**{name: getattr(document, name) for name in Comparison.model_fields})


class StudyRequest(Comparison):
    """A new study. All of it but its deadline and quota is fixed from then on."""

    name: Name
    dataset: Name
    description: Prose = ""
    visibility: Visibility = "private"
    publish: bool = Field(False, description="Take only contributions that are published.")
    bootstrap: Bootstrap = Bootstrap()
    deadline: Deadline | None = Field(
        None, description="When the study closes, with a time zone: 2030-01-31T17:00Z."
    )
    quota: QuotaRequest = QuotaRequest()


class LedgerHead(Answer):
    entries: int
    head: str | None = Field(description="The last entry's hash.")


class Study(Comparison, Viewable):
    """A study as it stands. `models` and `contributions` count finished work, unless excluded."""

    model_config = ConfigDict(extra="allow", strict=False)

    name: str
    description: str
    owner: str
    dataset: str
    visibility: Visibility
    publish: bool
    periods: int
    period_kind: Literal["date", "week", "month", "quarter", "number", "text"]
    first_period: str
    last_period: str
    models: int
    contributions: int
    closed: bool = Field(description="Whether the result is final.")
    ending: Ending | None = Field(
        None, description="Why it takes no more contributions. It closes once the last is counted."
    )
    deadline: datetime | None = None
    quota: Quota = Quota()
    seal: Seal | None = Field(None, description="Until it is lifted, there is no result.")
    plan: PlanDocument
    result: Result | None
    result_with_excluded: Result | None = Field(
        None, description="Over every contribution, if the owner has excluded some."
    )
    ledger: LedgerHead
    created_at: datetime
    updated_at: datetime

    @property
    def sealed(self) -> bool:
        return self.seal is not None and not self.seal.lifted


class MemberRequest(Request):
    team: TeamName
    role: Role | None = Field(None, description="If left out: as before, or else contributor.")


class Member(Answer):
    team: str
    role: str


class ModelSummary(Answer):
    """What every reader of a study may know of a named model."""

    model: str
    team: str
    contribution: str
    advantage: float
    standard_error: float
    nominal: float = Field(description="The model's p-value as if it were the only one tried.")
