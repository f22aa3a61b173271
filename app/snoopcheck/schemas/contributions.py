"""Contributions, and their proofs."""

from typing import Annotated

from pydantic import AfterValidator, Field, PrivateAttr

from snoopcheck.documents import Prose, Request
from snoopcheck.formats.ledger import Disclosure
from snoopcheck.formats.live_ledger import ForecastCounts
from snoopcheck.formats.proofs import Outcome
from snoopcheck.formats.receipts import Receipt
from snoopcheck.schemas.work import Work


def _said(reason: str) -> str:
    if not reason.strip():
        raise ValueError("Say why")
    return reason


class ExclusionRequest(Request):
    reason: Annotated[Prose, AfterValidator(_said)] = Field(
        description="It goes into the ledger, for every reader."
    )


class Contribution(Work):
    study: str
    team: str
    name: str | None
    kind: Disclosure
    published: bool
    models: int | None = Field(description="Known once the work is done.")
    rows_left_out: int | None = Field(description="Rows outside the window; told to the sender.")
    notes: list[str]
    receipt: Receipt | None = Field(None, description="Given once the ledger has it.")
    signed_receipt: str | None = Field(
        None,
        repr=False,
        description="For its sender: that entry as a C2SP signed note, which anyone can check.",
    )
    sealed: bool = Field(False, description="Taken, and to be scored when the seal is lifted.")
    commitment: str | None = None
    proof: Outcome | None = Field(None, description="Null until its series are revealed.")
    exclusion: str | None = Field(None, description="The owner's reason, if it is excluded.")
    renewed_by: str | None = Field(None, description="The contribution that took its place.")
    # The rest is for live studies.
    dataset_version: int | None = Field(None, description="The version that it was sent for.")
    forecasts: ForecastCounts | None = Field(None, description="What became of its series.")
    table_salt: str | None = Field(None, description="For its team: opens its ledger digest.")
    stale: bool = Field(False, description="Whether it is a sketch or maxima of earlier data.")
    # Where a search was reduced on this machine: each model's name, advantage and robust t.
    _own: list[tuple[str, float, float]] = PrivateAttr(default_factory=list)


class Proof(Work):
    """The recomputing of a contribution from the series that its team revealed."""

    contribution: str
    published: bool = Field(description="Whether the series go to every reader of the study.")
    outcome: Outcome | None = Field(description="Null until the work is done.")
    finding: str | None = Field(description="What differed, if it is refuted.")
