"""The ledger: a hash chain of what happened in a study (docs/reference/formats.md).

A chain cannot be migrated. The forms hashed here are version 1 for ever, which is why they list
their fields and do not follow the documents, which may grow.
"""

from typing import Any, ClassVar, Literal

from pydantic import Field

from snoopcheck.documents import Answer
from snoopcheck.formats.canonical import digest, reals
from snoopcheck.formats.figures import Figures
from snoopcheck.formats.proofs import Outcome
from snoopcheck.stats.bootstrap.maxima import Maxima, histogram_of

VERSION = 1
_FORMS = ("raw", "studentized")
_CENTRINGS = ("lower", "consistent", "upper")
_HASHED = ("version", "kind", "study", "fingerprint", "number", "previous", "time", "body")


Disclosure = Literal["series", "sketch", "maxima", "histogram"]
# The levels that name no model.
UNNAMED = ("maxima", "histogram")
# Why a study closed: its owner said so, its deadline passed, or its seal was lifted.
Ending = Literal["owner", "deadline", "holdout"]


class Quota(Answer):
    contributions: int | None = None
    models: int | None = None
    named_models: int | None = None
    analyses: int | None = None


class Body(Answer):
    """What an entry of some `kind` says. Only the fields that were set are written."""

    kind: ClassVar[str]


class ResultBody(Body):
    """An entry that holds hashes of the study's results after it."""

    result_digest: str | None = None
    result_with_excluded_digest: str | None = None
    # Absent where no model has the robust correction.
    result_robust_digest: str | None = None
    result_with_excluded_robust_digest: str | None = None
    # The teams that have had their exact looks, and count by the bound until the study closes.
    apart: list[str] = Field([])


class ContributionBody(ResultBody):
    kind = "contribution"

    contribution: str
    team: str
    name: str | None
    disclosure: Disclosure
    published: bool
    models: int
    maxima_digest: str
    commitment: str | None = None
    # Absent where none of its models has the robust correction.
    robust_digest: str | None = None
    corrected_models: int = 0
    histogram_digest: str | None = None
    # Earlier contributions of its team, which count no longer since this one holds their models.
    replaces: list[str] = Field([])


class CorrectionBody(ContributionBody):
    """The series that refuted a contribution, counted in its place. It may follow the closure."""

    kind = "correction"


class DepositBody(Body):
    """Series that a sealed study took. They get a `contribution` entry once they are scored."""

    kind = "deposit"

    contribution: str
    team: str
    name: str | None
    models: int


class LiftBody(Body):
    """The first entry to carry the study's true fingerprint."""

    kind = "lift"

    sealed_fingerprint: str


class ProofBody(Body):
    kind = "proof"

    contribution: str
    outcome: Outcome
    published: bool


class ExclusionBody(ResultBody):
    kind = "exclusion"

    contribution: str
    reason: str


class TermsBody(Body):
    """The terms after a change, and the deadline before it."""

    kind = "terms"

    earlier_deadline: str | None
    deadline: str | None
    quota: Quota


class ClosureBody(ResultBody):
    """The final result. `unscored` are deposits that had no score, or brought no new model.

    `unscored_rounds` are those of a live study in which a timely forecast got no outcome.
    """

    kind = "closure"

    ending: Ending
    unscored: list[str]
    unscored_rounds: list[str] = Field([])


BODIES: dict[str, type[Body]] = {
    body.kind: body
    for body in (
        ContributionBody,
        CorrectionBody,
        DepositBody,
        LiftBody,
        ProofBody,
        ExclusionBody,
        TermsBody,
        ClosureBody,
    )
}


class LedgerEntry(Answer):
    """One entry of the chain.

    `hash` covers the fields before it. The fields after it let a reader check the body's digests.
    """

    version: int
    kind: str
    study: str
    fingerprint: str
    number: int = Field(description="Counted from 1.")
    previous: str | None
    time: str
    body: dict[str, Any]
    hash: str
    result: Figures | None = Field(description="The study's result, if this entry vouches for it.")
    result_with_excluded: Figures | None = None
    result_salt: str | None
    maxima_salt: str | None = Field(description="Null unless the caller may read the maxima.")


def entry_hash(fields: dict[str, Any]) -> str:
    return digest({name: fields[name] for name in _HASHED})


def _spelt(form: object, parts: tuple[str, ...] = ("observed", *_CENTRINGS)) -> dict[str, Any]:
    return {part: reals(getattr(form, part)) for part in parts}


def maxima_digest(maxima: Maxima, salt: str) -> str:
    """The hash of maxima, salted so that a reader cannot confirm a guess at the models."""
    forms = {name: _spelt(getattr(maxima, name)) for name in _FORMS}
    leaders = {
        "best": {"model": maxima.best.model, "nominal": reals(maxima.best.nominal)},
        "strongest": {"model": maxima.strongest.model},
    }
    return digest({"models": maxima.models, **leaders, **forms}, salt)


def histogram_digest(maxima: Maxima, salt: str) -> str:
    """The hash of what every reader is shown of maxima. The salt is the entry's `result_salt`."""
    forms = {name: _spelt(form) for name, form in histogram_of(maxima).forms.items()}
    return digest({"models": maxima.models, "uncorrected": maxima.uncorrected, **forms}, salt)


def result_digest(figures: Figures, salt: str) -> str:
    best, strongest = figures.best, figures.strongest
    headline = ("reality_check", "spa", "calibrated", "nominal")
    document = {
        "models": figures.models,
        "computed_models": figures.computed_models,
        "best": {"model": best.model, "team": best.team, "advantage": reals(best.advantage)},
        "strongest": {"model": strongest.model, "team": strongest.team, "t": reals(strongest.t)},
        **{name: reals(getattr(figures, name)) for name in headline},
        "p_values": {name: _spelt(getattr(figures.p_values, name), _CENTRINGS) for name in _FORMS},
    }
    return digest(document, salt)


def robust_maxima_digest(maxima: Maxima, salt: str) -> str | None:
    """What `maxima_digest` leaves out, since that form was fixed before the robust one came."""
    if maxima.uncorrected == maxima.models:
        return None
    form = _spelt(maxima.robust)
    leader = {"model": maxima.leader.model, "unstable": maxima.leader.unstable}
    return digest({"robust": form, "leader": leader, "uncorrected": maxima.uncorrected}, salt)


def robust_result_digest(figures: Figures, salt: str) -> str | None:
    """What `result_digest` leaves out. None where that digest settles these figures too."""
    leader, strongest = figures.leader, figures.strongest
    robust = (figures.robust, leader.model, leader.team, figures.uncorrected_models)
    if robust == (figures.calibrated, strongest.model, strongest.team, figures.models):
        return None
    document = {
        "robust": reals(figures.robust),
        "leader": {"model": leader.model, "team": leader.team},
        "uncorrected_models": figures.uncorrected_models,
    }
    return digest(document, salt)
