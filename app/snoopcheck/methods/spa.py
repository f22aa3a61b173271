"""Whether any model beats the benchmark: White's Reality Check, and Hansen's SPA."""

from dataclasses import asdict, replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

from snoopcheck.methods.shared.arrays import as_maxima, as_series
from snoopcheck.methods.shared.inputs import Inputs, count, rows_of
from snoopcheck.methods.shared.method import Alpha, OnSeries, Reads, Statistic, Textbook
from snoopcheck.methods.shared.notes import PART_OF_THE_SEARCH, data_notes, plan_notes, search_notes
from snoopcheck.methods.shared.privacy import teams_in
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, describe
from snoopcheck.methods.shared.verdict import SHIFTS, bound_notes, too_few, uncorrected_notes
from snoopcheck.stats.bootstrap.maxima import maxima_of
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import join, sketch_of
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test
from snoopcheck.stats.inference import reality_check as tests
from snoopcheck.stats.inference.common import Report, silent
from snoopcheck.stats.inference.diagnostics import EXAMINED_MODELS, is_skewed
from snoopcheck.stats.inference.reality_check import SPA, RealityCheck
from snoopcheck.stats.inference.resampled import Studentized, studentized_spa
from snoopcheck.words import counted, shown_p

_STILL_COUNT = "The models left out still count: their maxima stay in every replicate."
NOT_NORMAL = (
    "The advantages are skewed by rare large gains, which normal draws miss, so this p-value is "
    "too small. The bootstrap Reality Check allows for them."
)


class SPAResult(AnalysisResult):
    """`lower`, `consistent` and `upper` are Hansen's own p-values, under each centring."""

    presentation = Presentation(
        "SPA",
        "The test of superior predictive ability of {hansen} has the null hypothesis that no "
        "model beats the benchmark.",
        caption="The test of superior predictive ability",
    )

    alpha: float
    p_value: float
    robust: float | None = None
    strongest: str | None
    team: str | None
    t: float
    lower: float
    consistent: float
    upper: float


class SPATest(Statistic[SPA]):
    """Whether any model beats the benchmark (Hansen's test), with checks of the data."""

    method: Literal["spa"] = "spa"
    result = SPAResult
    keeps_teams_apart = True  # Its figures are those of the study's result.

    alpha: Alpha = DEFAULT_ALPHA
    form: Literal["studentized", "resampled"] = Field(
        "studentized",
        description="The test statistic. resampled estimates the standard error again in each "
        "resample, and needs series.",
    )
    textbook: Textbook = False

    @property
    def reads(self) -> Reads:
        return "own" if self.form == "resampled" else super().reads

    @property
    def search_test(self) -> Test | None:
        return None if self.form == "resampled" else "spa" if self.textbook else "robust"

    def check(self, inputs: Inputs) -> None:
        if self.form == "resampled":
            inputs.require_series(per_period=True)
        inputs.require_models()

    def cost(self, inputs: Inputs) -> float:
        return resampled_cost(inputs) * (self.form == "resampled")

    def compute(self, inputs: Inputs, report: Report) -> SPA:
        if self.form == "resampled":
            teams = teams_in(inputs.sources, inputs.series)
            return studentized_spa(studentized(inputs, report), teams)
        return tests.spa(inputs.maxima, textbook=self.textbook)

    def explain(self, found: SPA, inputs: Inputs) -> SPAResult:
        notes, left_out = plan_notes(inputs.plan, self.alpha), []
        if self.form == "resampled":
            sketch, rows = join(each.sketch() for each in inputs.series), rows_of(inputs.series)
            # Teams may share a name. The strongest of those models is then the one that was found.
            same = np.array([row["model"] == found.strongest for row in rows])
            leader = rows[int(np.where(same, sketch.t, -np.inf).argmax())]
            team, left_out = leader["team"], inputs.without_series()
            notes = search_notes(inputs, sketch, self.alpha, self.form, textbook=False)
            notes += [_STILL_COUNT] * bool(left_out)
        else:
            maxima = inputs.maxima
            leader = asdict(maxima.strongest if self.textbook else maxima.leader)
            team = maxima.strongest.team
            if not self.textbook:
                notes += uncorrected_notes(maxima.uncorrected, maxima.models)
            elif inputs.named:
                notes = search_notes(inputs, inputs.sketch(), self.alpha, textbook=True)
            notes += bound_notes(maxima)
        return SPAResult(
            **self.about(inputs, found),
            verdict=lead_in_words(inputs, leader, found.t, found.p_value, self.alpha),
            notes=notes,
            left_out=left_out,
            team=team,
        )


def spa(
    models: Any, plan: Plan | None = None, *, alpha: float = DEFAULT_ALPHA, textbook: bool = False
) -> SPA:
    """Test for superior predictive ability: whether any of many models beats the benchmark.

    The null hypothesis is that no model has a positive expected advantage. Each advantage is
    divided by its standard error, and clearly worse models are discounted, so poor or noisy models
    do not blunt the test.

    Parameters
    ----------
    models
        Periods × models: each model's gain less the benchmark's, so larger is better. With losses,
        that is the benchmark's loss less the model's. Anything that `bootstrap` takes, a `Sketch`
        or `Maxima`.
    plan
        The resamples. By default ``Plan(periods)``. A sketch carries its own.
    alpha
        The level of the verdict.
    textbook
        Give the published test's p-value. By default the robust one decides, which also allows for
        skew, dependence and a short sample.

    Returns
    -------
    SPA
        The `p_value`, the strongest model, and Hansen's p-value under each centring.

    References
    ----------
    Hansen, P. R. (2005). A test for superior predictive ability. Journal of Business and Economic
        Statistics 23, 365-380.

    Examples
    --------
    >>> advantages = np.random.default_rng(0).standard_normal((500, 20))
    >>> advantages[:, 3] += 0.5
    >>> result = spa(advantages)
    >>> result.strongest, result.p_value < 0.05
    ('3', True)
    """
    return SPATest.given(alpha=alpha, textbook=textbook).on(as_maxima(models, plan))


def resampled_spa(models: Any, plan: Plan | None = None, *, alpha: float = DEFAULT_ALPHA) -> SPA:
    """Test for superior predictive ability, with a new standard error in each resample.

    The null hypothesis is that no model has a positive expected advantage. Studentizing inside each
    resample allows for skew, but needs the series and is slower than `spa`.

    Parameters
    ----------
    models
        Periods × models: each model's gain less the benchmark's, so larger is better. With losses,
        that is the benchmark's loss less the model's. An array, a pandas or polars frame, or an
        iterator of those that gives the models in batches.
    plan
        The resamples. By default ``Plan(periods)``.
    alpha
        The level of the verdict.

    Returns
    -------
    SPA
        The p-values and the strongest model.

    References
    ----------
    Hansen, P. R. (2005). A test for superior predictive ability. Journal of Business and Economic
        Statistics 23, 365-380.
    Romano, J. P. and Wolf, M. (2005). Stepwise multiple testing as formalized data snooping.
        Econometrica 73, 1237-1282.

    Examples
    --------
    >>> advantages = np.random.default_rng(0).standard_normal((500, 20))
    >>> advantages[:, 3] += 0.5
    >>> resampled_spa(advantages).p_value < 0.05
    True
    """
    return SPATest.given(alpha=alpha, form="resampled").on(as_series(models, plan))


def studentized(inputs: Inputs, report: Report) -> Studentized:
    """The readable series, with a standard error for each resample."""
    plan, fingerprint = inputs.plan, inputs.plan_document.fingerprint
    return Studentized.join(
        [
            Studentized.of(values, sketch_of(values, plan, names, fingerprint=fingerprint), part)
            for names, values, part in inputs.advantages(report)
        ]
    )


def resampled_cost(inputs: Inputs) -> float:
    return count(inputs.series) * inputs.plan.periods * inputs.plan.replicates


def lead_in_words(inputs: Inputs, leader: Row, lead: float, p_value: float, alpha: float) -> str:
    name, span, tried = describe(leader), inputs.measure.span, count(inputs.sources)
    when = f", {span.words}" if span else ""
    given = f"{counted(tried, 'model')}{when} ({shown_p(p_value, inputs.plan.replicates)})"
    if leader.get("unstable") and (span is None or span.ordered):
        given += f", though {SHIFTS}"
    if lead <= 0:
        return f"None of the models tested is better than the benchmark, even before luck{when}."
    if reason := too_few(inputs.plan.replicates, alpha):
        return f"The lead of {name} is unproven, given {given}. {reason}"
    if not beats(p_value, lead, alpha):
        return f"Luck can explain the lead of {name} over the benchmark, given {given}."
    return f"The benchmark is beaten by {name}, even allowing for {given}."


class RealityCheckResult(AnalysisResult):
    """`nominal` is the best model's p-value as if it had been the only one tried."""

    presentation = Presentation(
        "Reality Check",
        "The Reality Check of {white} compares the largest advantage with its bootstrap "
        "distribution.",
        caption="The Reality Check",
    )

    alpha: float
    p_value: float
    best: str | None
    team: str | None
    advantage: float
    nominal: float | None


class RealityCheckTest(Statistic[RealityCheck]):
    """Whether the best model beats the benchmark, by White's own test."""

    method: Literal["reality_check"] = "reality_check"
    result = RealityCheckResult
    keeps_teams_apart = True  # Its figures are those of the study's result.

    alpha: Alpha = DEFAULT_ALPHA

    @property
    def search_test(self) -> Test:
        return "reality_check"

    def check(self, inputs: Inputs) -> None:
        inputs.require_models()

    def compute(self, inputs: Inputs, report: Report) -> RealityCheck:
        return tests.reality_check(inputs.maxima)

    def explain(self, found: RealityCheck, inputs: Inputs) -> RealityCheckResult:
        notes, best = plan_notes(inputs.plan, self.alpha), asdict(inputs.maxima.best)
        return RealityCheckResult(
            **self.about(inputs, found),
            verdict=lead_in_words(inputs, best, found.advantage, found.p_value, self.alpha),
            notes=notes + bound_notes(inputs.maxima),
            team=best["team"],
        )


class MonteCarloResult(RealityCheckResult):
    presentation = Presentation(
        "Monte Carlo Reality Check",
        "The Reality Check of {white} was computed from normal draws with a HAC covariance.",
        caption="The Monte Carlo Reality Check",
        randomness="seed",
    )


class MonteCarlo(OnSeries):
    """The Reality Check from normal draws with the models' long-run covariance, in place of
    resamples."""

    method: Literal["monte_carlo"] = "monte_carlo"
    result = MonteCarloResult

    alpha: Alpha = DEFAULT_ALPHA

    def check(self, inputs: Inputs) -> None:
        inputs.require_series(per_period=True)
        tests.check_monte_carlo_size(count(inputs.series))

    def cost(self, inputs: Inputs) -> float:
        return resampled_cost(inputs)

    def run(self, inputs: Inputs, report: Report) -> MonteCarloResult:
        result: MonteCarloResult = self.on(inputs, report).result
        return result

    def on(self, inputs: Inputs, report: Report = silent) -> RealityCheck:
        self._checked(inputs)
        batches = inputs.advantages(report)
        sketch = join(tests.normal_sketch(each, inputs.plan, names) for names, each, _ in batches)
        found = tests.reality_check(maxima_of(sketch))
        best = rows_of(inputs.series)[int(sketch.advantage.argmax())]
        rows, examined = inputs.sample(EXAMINED_MODELS)
        mirrored = sketch_of(-examined, sketch.plan, [row["model"] for row in rows])
        notes = plan_notes(sketch.plan, self.alpha) + data_notes(sketch, examined, "raw")
        notes += [NOT_NORMAL] * is_skewed(mirrored, -examined)
        tested = replace(inputs, sources=inputs.series)
        result = MonteCarloResult(
            **self.about(inputs, found) | {"best": best["model"], "team": best["team"]},
            verdict=lead_in_words(tested, best, found.advantage, found.p_value, self.alpha),
            notes=notes + [PART_OF_THE_SEARCH] * bool(inputs.hidden),
            left_out=inputs.without_series(),
        )
        return replace(found, result=result, column_labels=inputs.column_labels)


def reality_check(
    models: Any, plan: Plan | None = None, *, alpha: float = DEFAULT_ALPHA
) -> RealityCheck:
    """Test whether the best of many models beats the benchmark, allowing for data snooping.

    The null hypothesis is that no model has a positive expected advantage. The statistic is the
    largest mean advantage, so noisy models blunt the test; `spa` avoids that.

    Parameters
    ----------
    models
        Periods × models: each model's gain less the benchmark's, so larger is better. With losses,
        that is the benchmark's loss less the model's. Anything that `bootstrap` takes, a `Sketch`
        or `Maxima`.
    plan
        The resamples. By default ``Plan(periods)``. A sketch carries its own.
    alpha
        The level of the verdict.

    Returns
    -------
    RealityCheck
        The p-value, and the best model with its own p-value.

    References
    ----------
    White, H. (2000). A reality check for data snooping. Econometrica 68, 1097-1126.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((1000, 200))
    >>> result = reality_check(noise)
    >>> result.nominal < 0.05 < result.p_value
    True
    """
    return RealityCheckTest.given(alpha=alpha).on(as_maxima(models, plan))


def monte_carlo(
    models: Any, plan: Plan | None = None, *, alpha: float = DEFAULT_ALPHA
) -> RealityCheck:
    """Run the Reality Check on normal draws with the advantages' long-run covariance.

    The null hypothesis is that no model has a positive expected advantage. This is White's
    alternative to the bootstrap, for up to 5,000 models.

    Parameters
    ----------
    models
        Periods × models: each model's gain less the benchmark's, so larger is better. With losses,
        that is the benchmark's loss less the model's. An array, a pandas or polars frame, or an
        iterator of those that gives the models in batches.
    plan
        Sets the number of draws, their seed and the covariance's bandwidth. By default
        ``Plan(periods)``.
    alpha
        The level of the verdict.

    Returns
    -------
    RealityCheck
        The p-value, and the best model with its own p-value.

    References
    ----------
    White, H. (2000). A reality check for data snooping. Econometrica 68, 1097-1126.

    Examples
    --------
    >>> advantages = np.random.default_rng(0).standard_normal((500, 20))
    >>> advantages[:, 3] += 0.5
    >>> monte_carlo(advantages).p_value < 0.05
    True
    """
    return MonteCarlo.given(alpha=alpha).on(as_series(models, plan))
