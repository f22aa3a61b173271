"""The result of a search, in figures."""

from contextlib import suppress
from typing import Any, Self

from pydantic import Field, model_validator

from snoopcheck.documents import Answer
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.p_values import share_at_or_above
from snoopcheck.stats.bootstrap.robust import calibrate
from snoopcheck.stats.inference.reality_check import SPA, RealityCheck, reality_check, spa


class Best(Answer):
    """The model with the largest advantage. A name that was withheld is null."""

    model: str | None
    team: str | None
    advantage: float


class Strongest(Answer):
    """The model with the largest advantage for its standard error."""

    model: str | None
    team: str | None
    t: float


class Leader(Answer):
    """The model with the largest robust t, which the verdict is about."""

    model: str | None
    team: str | None


class Centrings(Answer):
    lower: float
    consistent: float
    upper: float

    @classmethod
    def of(cls, test: RealityCheck | SPA) -> Self:
        return cls(lower=test.lower, consistent=test.consistent, upper=test.upper)


class PValues(Answer):
    raw: Centrings
    studentized: Centrings


class SearchFigures(Answer):
    """What a search's maxima give."""

    best: Best
    strongest: Strongest
    leader: Leader
    robust: float = Field(description="`spa`, allowing for skew and dependence.")
    reality_check: float = Field(description="White's test: raw, upper.")
    spa: float = Field(description="Hansen's test: studentized, consistent.")
    nominal: float | None = Field(description="The best model's p-value, the search ignored.")
    p_values: PValues
    models: int
    computed_models: int = Field(description="How many models were computed here, from series.")
    uncorrected_models: int = Field(
        description="How many came without the robust correction, and allow only for a short "
        "sample."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_version_1(cls, fields: Any) -> Any:
        """Where no model has the robust correction, that form equals the ledger's `calibrated`."""
        if isinstance(fields, dict) and "robust" not in fields:
            with suppress(KeyError, TypeError, ValueError):  # Validation names what is wrong.
                strongest = dict(fields["strongest"])
                return fields | {
                    "robust": fields["calibrated"],
                    "leader": {name: strongest[name] for name in Leader.model_fields},
                    "uncorrected_models": fields["models"],
                }
        return fields


class Figures(SearchFigures):
    """The figures that the ledger hashes. Their set is fixed for ever."""

    calibrated: float = Field(description="`spa` for a short sample. Only the digests use it.")

    @classmethod
    def of(cls, maxima: Maxima, computed_models: int) -> Self:
        white, hansen = reality_check(maxima), spa(maxima)
        replicates, t = maxima.tested("spa")
        return cls(
            best=Best(model=white.best, team=maxima.best.team, advantage=white.advantage),
            strongest=Strongest(model=hansen.strongest, team=maxima.strongest.team, t=hansen.t),
            leader=Leader(model=hansen.leader, team=maxima.leader.team),
            robust=hansen.robust,
            uncorrected_models=maxima.uncorrected,
            reality_check=white.p_value,
            spa=hansen.consistent,
            calibrated=share_at_or_above(replicates, calibrate(t, maxima.plan)),
            nominal=white.nominal,
            p_values=PValues(raw=Centrings.of(white), studentized=Centrings.of(hansen)),
            models=maxima.models,
            computed_models=computed_models,
        )
