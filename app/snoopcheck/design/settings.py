"""The settings that decide every advantage and resample, offline and in a study alike.

`--help` is built from these, so NumPy is imported only inside functions.
"""

from datetime import date
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field

from snoopcheck.documents import Answer, Label, Request, Whole
from snoopcheck.stats.defaults import DEFAULT_REPLICATES, LARGEST_VALUE, Scheme, Transform

if TYPE_CHECKING:
    from snoopcheck.stats.bootstrap.plan import Plan
    from snoopcheck.stats.scoring.scores import Score

ZERO = "0"  # As the target, where the models are given as their errors.
GapRule = Literal["refuse", "shared", "drop", "benchmark"]


def _as_label(value: Any) -> Any:
    if isinstance(value, date):
        return value.isoformat()
    return str(value) if isinstance(value, Real) and not isinstance(value, bool) else value


def _zero_as_name(value: Any) -> Any:
    return ZERO if type(value) in (int, float) and value == 0 else value


def _own_name(score: str) -> str:
    from snoopcheck.stats.scoring.scores import own_name

    return own_name(score)


def _column_or_number(value: Any) -> Any:
    if isinstance(value, str) and value:
        return value
    number: Any = value
    if isinstance(value, Real) and not isinstance(value, bool) and abs(number) < LARGEST_VALUE:
        return float(value)
    raise ValueError("Give the name of a column, or a finite number")


Criterion = Literal["mean", "win_rate", "sharpe", "alpha"]
Betas = Literal["fixed", "refit"]
ScoreName = Annotated[Label, AfterValidator(_own_name)]
Bound = Annotated[Label, BeforeValidator(_as_label)]
ColumnOrNumber = Annotated[Label | float, BeforeValidator(_column_or_number)]


def as_bound(value: Any) -> str | None:
    """A date, number or label as the start or end of a window."""
    return None if value is None else str(_as_label(value))


def _several(value: Any) -> Any:
    if isinstance(value, str | Real) or not hasattr(value, "__iter__") or isinstance(value, dict):
        return (value,)
    return tuple(value)


def _as_text(value: Any) -> Any:
    return value if isinstance(value, str | dict | list) or value is None else str(value)


Values = Annotated[
    tuple[Annotated[Label, BeforeValidator(_as_text)], ...],
    BeforeValidator(_several),
    Field(min_length=1, max_length=10_000),
]
Columns = Annotated[tuple[Label, ...], BeforeValidator(_several), Field(max_length=20)]
Levels = Annotated[
    tuple[Annotated[float, Field(ge=1e-6, le=1 - 1e-6)], ...],
    BeforeValidator(_several),
    Field(max_length=1000),
]


class PanelSettings(Request):
    where: dict[Label, Values] = Field(
        default={}, max_length=20, description="Use only the rows whose keys have these values."
    )
    quantiles: Levels = Field(
        default=(), description="The levels that pinball and wis use; by default the benchmark's."
    )
    scale: Label | None = Field(
        default=None, description="For scaled_error, the column that each error is divided by."
    )
    gaps: GapRule = Field(
        default="refuse",
        description="What to do where a model has no value: refuse, drop the model, give it the "
        "benchmark's score, or (on a file) use the shared periods.",
    )


class Comparison(PanelSettings):
    """What is compared with what, and over which periods."""

    score: ScoreName = Field(
        description="How the models' values are scored: gain for returns, mae or rmse for "
        "forecasts, wis for quantiles, loss for errors that are already computed, position for "
        "trading positions, and others."
    )
    root: bool = Field(
        default=False,
        exclude_if=lambda root: not root,
        description="Show a mean squared error as its root, as the score rmse does.",
    )
    benchmark: ColumnOrNumber = Field(
        description="The model to beat: a column, or one value for every period."
    )
    target: Annotated[Label | None, BeforeValidator(_zero_as_name)] = Field(
        None, description="The column of outcomes or simple returns, or 0 if the models are errors."
    )
    start: Bound | None = Field(None, description="The first period to use.")
    end: Bound | None = Field(None, description="The last period to use.")
    price: Label | None = Field(
        None, description="A column of prices, whose simple return is the target."
    )
    transform: Transform | None = Field(
        None,
        description="Score the logarithms or square roots of forecasts and outcomes, or of losses. "
        "On the log scale errors are relative, so a few large periods do not decide.",
    )
    offset: float | None = Field(
        None,
        ge=0,
        lt=LARGEST_VALUE,
        description="Added before the transform. For log it is by default 1 for whole counts, and "
        "else the smallest positive outcome.",
    )
    criterion: Criterion = Field(
        "mean",
        description="Compare mean scores, shares of cases won against the benchmark, Sharpe ratios "
        "or alphas.",
    )
    risk_free: ColumnOrNumber | None = Field(
        None, description="The risk-free return per period, for Sharpe ratios and alphas."
    )
    fill_risk_free: bool = Field(
        False, description="Give a gap the last known risk-free rate, and 0 before the first."
    )
    factors: Columns = Field(
        (),
        description="Columns of excess returns that alpha is measured against. The price column "
        "stands for its own excess return.",
    )
    betas: Betas = Field("refit", description="Refit betas in each resample, or hold them fixed.")
    cost: float = Field(
        0.0, ge=0, lt=1, description="The cost of trading one unit: 0.001 is 10 basis points."
    )

    @property
    def per_period(self) -> bool:
        """Whether an advantage is the mean of one value a period, as a ratio or alpha is not."""
        return self.criterion in ("mean", "win_rate")

    @property
    def counts_wins(self) -> bool:
        return self.criterion == "win_rate"

    @property
    def scoring(self) -> "Score":
        """The score on its scale. It gives no gains until the offset of a logarithm is settled."""
        from snoopcheck.stats.scoring import scales, scores

        score = scores.score_named(self.score)
        if self.transform:
            offset = float("nan") if self.offset is None else self.offset
            score = scales.transformed(score, self.transform, offset)
        return scales.by_wins(score) if self.counts_wins else score


class Bootstrap(Request):
    """The plan as it is asked for. The data settle the block length if none is given."""

    scheme: Scheme = Field(
        "stationary", description="How the bootstrap draws its blocks of periods."
    )
    replicates: Whole = Field(
        DEFAULT_REPLICATES, description="How many resamples the bootstrap draws."
    )
    block_length: float | None = Field(
        None, description="The mean length of a resampled block. By default it is estimated."
    )
    seed: Whole | None = Field(
        None, description="Fixes the resamples. By default a study draws one, and a file uses 0."
    )


class PlanDocument(Answer):
    """The plan as it was settled."""

    scheme: Scheme
    replicates: int
    block_length: float
    seed: int
    fingerprint: str | None

    @classmethod
    def of(cls, plan: "Plan", fingerprint: str | None) -> Self:
        fields = {name: getattr(plan, name) for name in Bootstrap.model_fields}
        return cls(**fields, fingerprint=fingerprint)

    def to_plan(self, periods: int) -> "Plan":
        from snoopcheck.stats.bootstrap.plan import Plan

        return Plan(periods, self.replicates, self.block_length, self.seed, self.scheme)

    def to_bootstrap(self) -> Bootstrap:
        return Bootstrap(**self.model_dump(include=set(Bootstrap.model_fields)))


class DryRun(Answer):
    """What a table would bring to a study. Nothing of it was stored."""

    ok: bool
    models: int = Field(description="How many models have no problem.")
    problems: list[str]
    dropped: list[str] = Field([], description="What would be lost. That needs `allow_dropped`.")
    notes: list[str]
