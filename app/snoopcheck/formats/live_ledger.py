"""The ledger entries of a live study (docs/reference/formats.md). Their forms are fixed."""

import hashlib
from datetime import UTC, datetime
from typing import IO, Self

from pydantic import Field

from snoopcheck.documents import Answer
from snoopcheck.formats import ledger
from snoopcheck.formats.canonical import digest, reals
from snoopcheck.formats.ledger import Body, Disclosure, ResultBody
from snoopcheck.formats.proofs import Outcome
from snoopcheck.stats.bootstrap.maxima import Maxima


class VersionBody(Body):
    """The study moves to a version of its data set. Only such an entry changes the fingerprint."""

    kind = "version"

    version: int
    published_at: str
    periods: int
    rows: int
    published_rows: int
    withdrawn_rows: int = 0
    revised_outcomes: int = 0
    # The first few of each, in words.
    withdrawals: list[str] = Field([])
    revisions: list[str] = Field([])


class ForecastCounts(Answer):
    """What became of the forecasts in one submission to a live study."""

    on_time: int = Field(0, description="New, in rows that were open.")
    corrected: int = Field(0, description="In place of earlier ones, in rows that were open.")
    backfilled: int = Field(0, description="New or changed, in rows that had closed. Not scored.")
    repeated: int = Field(0, description="The same as those that the study had.")

    @property
    def in_words(self) -> str:
        parts = {
            "in time": self.on_time,
            "corrected": self.corrected,
            "backfilled": self.backfilled,
            "as before": self.repeated,
        }
        return "Forecasts: " + ", ".join(f"{n:,} {what}" for what, n in parts.items() if n) + "."


class ForecastsBody(Body):
    """A table of forecasts. `version` was the newest of the data set when it arrived."""

    kind = "forecasts"

    contribution: str
    team: str
    name: str | None
    published: bool
    arrived_at: str
    version: int
    new_models: int
    first_period: str
    last_period: str
    counts: ForecastCounts
    table_digest: str


class SearchBody(Body):
    """A sketch or maxima, in place of those that it `renews`. A private search starts stale."""

    kind = "search"

    contribution: str
    team: str
    name: str | None
    disclosure: Disclosure
    published: bool
    models: int
    renews: list[str]
    commitment: str | None = None


class ScoredPart(Answer):
    """One contribution's maxima on the study's present data."""

    models: int
    digest: str

    @classmethod
    def of(cls, maxima: Maxima, salt: str) -> Self:
        both = [ledger.maxima_digest(maxima, salt), ledger.robust_maxima_digest(maxima, salt)]
        return cls(models=maxima.models, digest=digest(both))


class ScoreBody(ResultBody):
    """The results after a change. `parts` has the contributions whose maxima changed.

    The results use no figure of those that are `withheld`, whose models are among the stale ones.
    """

    kind = "score"

    parts: dict[str, ScoredPart]
    stale_models: int
    sequential: str | None
    withheld: list[str] = Field([])


class DeadlinesBody(Body):
    kind = "deadlines"

    deadlines: dict[str, str | None]


class CommitmentBody(Body):
    kind = "commitment"

    team: str
    name: str
    commitment: str
    version: int


class PooledBody(Body):
    """The rounds whose numbers came. Earlier releases also gave each, spelt as in a digest."""

    kind = "pooled"

    team: str
    name: str
    e_values: dict[str, str | None]


class PooledProofBody(Body):
    kind = "pooled_proof"

    team: str
    name: str
    outcome: Outcome
    rounds: int


BODIES: dict[str, type[Body]] = {
    body.kind: body
    for body in (
        VersionBody,
        ForecastsBody,
        SearchBody,
        ScoreBody,
        DeadlinesBody,
        CommitmentBody,
        PooledBody,
        PooledProofBody,
        ledger.ProofBody,
        ledger.ExclusionBody,
        ledger.TermsBody,
        ledger.ClosureBody,
    )
}


def spelled_time(moment: datetime) -> str:
    """As an entry's own `time` is written."""
    return moment.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def table_digest(table: IO[bytes], salt: str) -> str:
    """Of a file as it was sent. Salted, so that a rival cannot confirm a guess at a forecast."""
    hashed = hashlib.sha256(salt.encode())
    while chunk := table.read(2**20):
        hashed.update(chunk)
    return hashed.hexdigest()


def sequential_digest(p_value: float, e_value: float, rounds: int) -> str:
    return digest({"p_value": reals(p_value), "e_value": reals(e_value), "rounds": rounds})
