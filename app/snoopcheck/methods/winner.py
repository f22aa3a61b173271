"""How good the best model is, corrected for its selection."""

from typing import Any, Literal

import numpy as np
import polars as pl
from pydantic import Field

from snoopcheck.documents import Answer
from snoopcheck.errors import InputError
from snoopcheck.methods.shared.arrays import KeptModels, as_maxima, as_sketch, with_unnamed
from snoopcheck.methods.shared.inputs import Inputs, count, joined_maxima, rows_of
from snoopcheck.methods.shared.measure import Measure, titled
from snoopcheck.methods.shared.method import Alpha, Statistic
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.privacy import teams_of
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import describe
from snoopcheck.methods.shared.verdict import require_replicates
from snoopcheck.methods.stepm import as_in_the_verdict
from snoopcheck.report import rankings
from snoopcheck.report.chart import Axis, Chart, Rule
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.by_team import winner_by_team
from snoopcheck.stats.inference.common import Flags, Report
from snoopcheck.stats.inference.winner import Winner, corrected_winner, winner_in_maxima
from snoopcheck.words import percent

ROUGH_WINNER = (
    "Some models are known only through maxima, so the winner's correction is rougher, and its "
    "interval wider, than with every model at hand."
)


class CorrectedWinner(Answer):
    """The model with the best score: first as advantages, then in the measure's units."""

    model: str | None = Field(description="Null if it came in maxima that withhold its name.")
    team: str | None
    advantage: float = Field(description="As observed. Being the best of many flatters it.")
    estimate: float = Field(description="Corrected for its selection.")
    lower: float
    upper: float
    score: float
    corrected_score: float
    score_lower: float = Field(
        description="With `score_upper`, the benchmark's observed score moved by `lower` and "
        "`upper`. They bound the difference from the benchmark, not the winner's own score."
    )
    score_upper: float
    cautious: bool = Field(description="Whether models that cannot be read made this rougher.")

    def in_words(self, measure: Measure, alpha: float) -> str:
        corrected, observed = measure.shown(self.corrected_score), measure.shown(self.score)
        change = "stays at" if corrected == observed else f"is {corrected}, not"
        lead, low, high = self.leads(float(measure.of(0.0)), is_loss=measure.is_loss)
        side = "better"
        if lead < 0:
            side, lead, low, high = "worse", -lead, -high, -low
        return (
            f"Corrected for its being picked as the best, the {measure.name} of "
            f"{describe(dict(self))} {change} {observed}. That is {side} than the benchmark by "
            f"{measure.shown(lead)} ({percent(1 - alpha)} interval {measure.shown(low)} to "
            f"{measure.shown(high)})."
        )

    def leads(self, benchmark: float, *, is_loss: bool) -> tuple[float, float, float]:
        """By how much it is better than the benchmark, with the interval, in the score's units."""
        scores = (self.corrected_score, self.score_lower, self.score_upper)
        lead, *ends = (benchmark - each if is_loss else each - benchmark for each in scores)
        return lead, min(ends), max(ends)


class WinnerResult(CorrectedWinner, AnalysisResult):
    """`measure` names the scores, among them the benchmark's."""

    presentation = Presentation(
        "The corrected winner",
        "The best model's advantage was corrected for its selection by subtracting its bootstrap "
        "optimism. Its interval is the hybrid one of {winner}.",
        caption="The best model, corrected for its selection",
        shares=False,
    )

    alpha: float
    measure: str
    benchmark_score: float

    def _chart(self) -> Chart:
        is_loss = (self.score - self.benchmark_score) * self.advantage < 0
        observed = abs(self.score - self.benchmark_score) * np.sign(self.advantage)
        rows = [
            ("As observed", observed, observed, observed),
            ("Corrected", *self.leads(self.benchmark_score, is_loss=is_loss)),
        ]
        table = pl.DataFrame(rows, ["model", "value", "low", "high"], orient="row")
        axis = Axis(f"{titled(self.measure)}: better than the benchmark by")
        return rankings.intervals(table, "value", "low", "high", axis).adding(Rule(0, upright=True))


class WinnerEstimate(Statistic[Winner]):
    """How good the best model is, corrected for having been picked as the best."""

    method: Literal["winner"] = "winner"
    result = WinnerResult
    keeps_teams_apart = True

    alpha: Alpha = DEFAULT_ALPHA

    def check(self, inputs: Inputs) -> None:
        inputs.require_models()
        require_replicates(inputs.plan.replicates, self.alpha)

    def cost(self, inputs: Inputs) -> float:
        return 10 * count(inputs.named) * inputs.plan.replicates

    def compute(self, inputs: Inputs, report: Report) -> Winner:
        superior = np.zeros(0, bool)
        if inputs.named:
            superior = as_in_the_verdict("robust", self.alpha).compute(inputs, report).superior
        beaten = inputs.verdict("robust", self.alpha).beaten
        return winner_of(inputs, self.alpha, superior, beaten=beaten)

    def explain(self, found: Winner, inputs: Inputs) -> WinnerResult:
        measure = inputs.measure
        (winner, notes), benchmark = described(found, inputs), float(measure.of(0.0))
        words = winner.in_words(measure, self.alpha)
        return WinnerResult(
            **self.about(inputs, winner),
            verdict=words
            + f" The benchmark's is {measure.shown(benchmark)}." * (not inputs.is_bare),
            notes=notes + plan_notes(inputs.plan, self.alpha),
            measure=measure.name,
            benchmark_score=benchmark,
        )


def winner(
    models: Any,
    plan: Plan | None = None,
    *,
    alpha: float = DEFAULT_ALPHA,
    unnamed: Maxima | None = None,
) -> Winner:
    """Estimate the best model's expected advantage, corrected for its selection.

    The best of many models was lucky as well as good, so its observed advantage is too high: the
    winner's curse. The estimate subtracts the mean luck of the model that wins each resample. The
    interval is the hybrid one of Andrews, Kitagawa and McCloskey, widened for skew and
    autocorrelation as the robust verdict is. It always holds the observed advantage, and reaches
    below 0 only if StepM does not find that the model beats the benchmark.

    Parameters
    ----------
    models
        Periods × models: each model's gain less the benchmark's. A sketch also serves. So do
        maxima, which give a rougher estimate and a wider interval.
    plan
        The resamples. A sketch and maxima carry their own.
    alpha
        The chance that is allowed of an interval that misses the truth.
    unnamed
        The maxima of further models that were tried.

    Returns
    -------
    Winner
        With `model`, `estimate`, `lower` and `upper`, as advantages.

    References
    ----------
    Andrews, I., Kitagawa, T. and McCloskey, A. (2024). Inference on winners. Quarterly Journal of
    Economics 139, 305-358.

    Examples
    --------
    >>> found = winner(np.random.default_rng(0).standard_normal((1000, 200)))
    >>> found.lower <= 0 < found.advantage, found.estimate < found.advantage
    (True, True)
    """
    if isinstance(models, Maxima) and unnamed is not None:
        raise InputError("Merge these maxima with the unnamed ones, and give only the result.")
    inputs = (as_maxima if isinstance(models, Maxima) else as_sketch)(models, plan)
    return WinnerEstimate.given(alpha=alpha).on(with_unnamed(inputs, unnamed))


def winner_of(inputs: Inputs, alpha: float, superior: Flags, *, beaten: bool) -> Winner:
    """With an interval that claims no more than the verdict, or StepM's `superior`, does."""
    named, teams = inputs.named, teams_of(inputs)
    sketch = inputs.sketch() if named else None
    if teams:
        found = winner_by_team(sketch, teams, alpha=alpha)
    elif sketch is None:
        found = winner_in_maxima(inputs.maxima, alpha)
    else:
        # As a check trims a large search, so that keeping every sketch cannot change the winner.
        kept = KeptModels.of(sketch, joined_maxima(inputs.unnamed))
        found = corrected_winner(kept.sketch, alpha=alpha, unnamed=kept.rest)
    if sketch is None or found.advantage > sketch.advantage.max():
        return found.given_verdict(superior=beaten and found.lower > 0)
    return found.given_verdict(superior=beaten and bool(superior[sketch.best]))


def described(found: Winner, inputs: Inputs) -> tuple[CorrectedWinner, list[str]]:
    """The winner in the measure's units, and what must be said beside it."""
    team, measure = inputs.maxima.best.team, inputs.measure
    if inputs.named and found.advantage <= inputs.sketch().advantage.max():
        team = rows_of(inputs.named)[inputs.sketch().best]["team"]
    names = ("model", "advantage", "estimate", "lower", "upper", "cautious")
    low, high = sorted(float(measure.of(bound)) for bound in (found.lower, found.upper))
    winner = CorrectedWinner(
        **{name: getattr(found, name) for name in names},
        team=team,
        score=float(measure.of(found.advantage)),
        corrected_score=float(measure.of(found.estimate)),
        score_lower=low,
        score_upper=high,
    )
    return winner, [ROUGH_WINNER] * bool(inputs.unnamed)
