"""Live studies: their rounds, their evidence round by round, and private searches."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from snoopcheck.documents import Answer, Label, Request, Whole
from snoopcheck.formats.maxima import MOST_MODELS
from snoopcheck.formats.proofs import Commitment, Outcome
from snoopcheck.live.season import Committed
from snoopcheck.schemas.studies import Deadline


class Round(Answer):
    """One period of a live study."""

    period: str
    state: Literal["open", "closed", "scored"] = Field(
        description="Open while any row takes forecasts, and scored once all have outcomes."
    )
    deadline: datetime | None
    rows: int
    open_rows: int
    scored_rows: int
    teams: list[str] = Field(description="Those that sent or committed to a forecast in time.")
    models: int = Field(description="How many named models have a forecast that came in time.")


class Deadlines(Request):
    deadlines: dict[Label, Deadline | None] = Field(
        min_length=1, max_length=10_000, description="By period. Null removes a deadline."
    )


class SequentialStep(Answer):
    """The evidence after one round, of the study or of one of its members."""

    period: str
    team: str | None = Field(description="Null for the study as a whole.")
    model: str | None = Field(description="A model, or the name of a private search.")
    private: bool
    e_value: float
    advantage: float | None = Field(description="A model's mean advantage in its rounds so far.")


class CommitmentRequest(Request):
    """A private team's promise that its forecasts for the open rows are fixed."""

    name: Label = Field(description="The name of the team's private search.")
    models: Whole = Field(ge=1, le=MOST_MODELS, description="Fixed by the first commitment.")
    commitment: Commitment = Field(description="The SHA-256 of the opening.")


class PooledRequest(Request):
    name: Label
    e_values: dict[Label, Annotated[float, Field(ge=0, le=1e300)]] = Field(
        min_length=1, max_length=100_000, description="By period: the mean of the models' e-values."
    )


class PrivateSearch(Answer):
    """Models whose forecasts stay with their team, which commits to them before each round."""

    team: str
    name: str
    models: int
    contribution: str = Field(description="What stands for these models in the bootstrap.")
    commitments: list[Committed]
    e_values: dict[str, float] = Field(description="Other teams see only a few rounds' numbers.")
    proof: Outcome | None = Field(description="The outcome of the latest proof.")
    proven_rounds: int
