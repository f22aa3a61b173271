"""Studies."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from snoopcheck.design.seals import Seal
from snoopcheck.design.settings import (
    Bootstrap,
    ColumnOrNumber,
    Comparison,
    PlanDocument,
    ScoreName,
)
from snoopcheck.documents import Answer, Name, Prose, Request, Visibility, Whole
from snoopcheck.formats.ledger import Ending, Quota
from snoopcheck.formats.maxima import MOST_MODELS
from snoopcheck.live.season import UNSCORED, Season, Sequential
from snoopcheck.methods.shared.search import result_text
from snoopcheck.methods.shared.verdict import Result
from snoopcheck.report.viewable import Holder
from snoopcheck.schemas.teams import TeamName, plain

RIVAL_CONTRIBUTIONS = 10

_Count = Annotated[Whole, Field(ge=0, le=MOST_MODELS)]
Role = Literal["contributor", "reader"]


def _one_line(title: str) -> str:
    """Typesetting needs other kinds of space, and some scripts need joiners."""
    plain(re.sub("[\u00a0\u00ad\u2000-\u200d\u202f\u2060\u3000]", "_", title))
    return title


Title = Annotated[str, Field(max_length=200), AfterValidator(_one_line)]


def _in_utc(moment: datetime) -> datetime:
    if not 2000 <= moment.year <= 9000:
        raise ValueError("Give a time between the years 2000 and 9000")
    return moment.astimezone(UTC)


Deadline = Annotated[AwareDatetime, Field(strict=False), AfterValidator(_in_utc)]


class QuotaRequest(Request):
    """What each team may have in a study. Null is no limit; failed work does not count."""

    contributions: _Count | None = 100
    models: _Count | None = None
    named_models: _Count | None = Field(None, description="Those sent as series or sketches.")
    analyses: _Count | None = 1000


def default_quota(*, rivals: bool) -> QuotaRequest:
    return QuotaRequest(contributions=RIVAL_CONTRIBUTIONS) if rivals else QuotaRequest()


class TermsChange(Request):
    """What is left out stays as it is, within `quota` too."""

    deadline: Deadline | None = None
    quota: QuotaRequest = QuotaRequest()


def comparison_in(document: BaseModel) -> Comparison:
    """The comparison among a larger document's fields."""
    return Comparison(**{name: getattr(document, name) for name in Comparison.model_fields})


class StudyRequest(Comparison):
    """A new study. Its first contribution fixes all but its title, description and terms."""

    name: Name
    dataset: Name
    title: Title = Field("", description="The heading of its page, in place of its name.")
    description: Prose = Field("", description="What it is about, in Markdown.")
    visibility: Visibility = "private"
    publish: bool = Field(False, description="Take only contributions that are published.")
    rivals: bool = Field(
        False, description=f"Lower the default quota to {RIVAL_CONTRIBUTIONS} contributions a team."
    )
    live: bool = Field(
        False, description="Follow the data set as it grows, and take forecasts round by round."
    )
    mirrored: bool = Field(
        False, description="With `live`: the forecasts are copied from a hub, which timed them."
    )
    bootstrap: Bootstrap = Bootstrap()
    deadline: Deadline | None = Field(
        None, description="When the study closes, with a time zone: 2030-01-31T17:00Z."
    )
    quota: QuotaRequest = QuotaRequest()

    @model_validator(mode="before")
    @classmethod
    def _with_root(cls, fields: Any) -> Any:
        """The score rmse is stored as squared_error, so how to show it is kept apart."""
        has_score = isinstance(fields, dict) and "score" in fields
        return {"root": str(fields["score"]).lower() == "rmse"} | fields if has_score else fields


class StudyChange(StudyRequest):
    """What is left out stays as it is, within `bootstrap` and `quota` too. The name is fixed."""

    # These defaults only make the fields optional: a change uses the fields that were set.
    name: Name = Field(default_factory=str)
    dataset: Name = Field(default_factory=str)
    score: ScoreName = Field(default_factory=str)
    benchmark: ColumnOrNumber = Field(default_factory=str)


class LedgerHead(Answer):
    entries: int
    head: str | None = Field(description="The last entry's hash.")


class Study(Comparison, Holder):
    """A study as it stands. `models` and `contributions` count finished work, unless excluded."""

    model_config = ConfigDict(extra="allow", strict=False)

    name: str
    title: str = ""
    description: str
    owner: str
    dataset: str
    dataset_version: int = Field(1, description="The version that it is scored on.")
    visibility: Visibility
    publish: bool
    rivals: bool = False
    live: bool = False
    mirrored: bool = False
    periods: int = Field(description="In a live study, those that are scored so far.")
    period_kind: Literal["date", "week", "month", "quarter", "number", "text"]
    read_as: str | None = Field(None, description="What was taken as its periods and keys.")
    first_period: str
    last_period: str
    models: int
    contributions: int
    closed: bool = Field(description="Whether the result is final.")
    archived: bool = Field(False, description="Whether lists leave it out unless asked.")
    ending: Ending | None = Field(
        None, description="Why it takes no more contributions. It closes once the last is counted."
    )
    deadline: datetime | None = None
    quota: Quota = Quota()
    seal: Seal | None = Field(None, description="Until it is lifted, there is no result.")
    plan: PlanDocument
    result: Result | None
    corrected_result: Result | None = Field(
        None,
        exclude_if=lambda result: result is None,
        description="If work was refuted after the closing: with the series that it revealed.",
    )
    result_with_excluded: Result | None = Field(
        None, description="Over every contribution, if the owner has excluded some."
    )
    season: Season | None = Field(None, description="The state of a live study.")
    sequential: Sequential | None = Field(
        None, description="A live study's evidence that holds whenever it is looked at."
    )
    advice: str | None = Field(
        None,
        exclude_if=lambda advice: advice is None,
        description="To the owner who has just made or changed it: a design that may suit better.",
    )
    ledger: LedgerHead
    created_at: datetime
    updated_at: datetime

    @property
    def sealed(self) -> bool:
        return self.seal is not None and not self.seal.lifted

    @property
    def has_plan(self) -> bool:
        """False while a live study has too few scored periods for a bootstrap."""
        return not (self.plan.fingerprint or "").startswith(UNSCORED)

    def as_corrected(self) -> Self:
        """With its corrected result, if it has one, as `result`."""
        result = self.corrected_result or self.result
        return self.model_copy(update={"result": result, "corrected_result": None})

    def _why_empty(self) -> str:
        return f"The study {self.name!r} has no result{': its target is sealed' * self.sealed}."

    def _text(self) -> str:
        result = self.corrected_result or self.result
        return result_text(result, self.plan, self.periods) if result else super()._text()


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
    backfilled: int = Field(0, description="In a live study, its forecasts that came too late.")
