"""Hansen's test for superior predictive ability."""

from dataclasses import asdict
from typing import Any, Literal

import numpy as np
from pydantic import Field

from snoopcheck.methods.shared.arrays import as_maxima, as_series
from snoopcheck.methods.shared.inputs import Inputs, count, rows_of
from snoopcheck.methods.shared.method import Alpha, Reads, Statistic, Textbook
from snoopcheck.methods.shared.notes import plan_notes, search_notes
from snoopcheck.methods.shared.privacy import teams_in
from snoopcheck.methods.shared.result import AnalysisResult, Presentation, Row, describe
from snoopcheck.methods.shared.verdict import SHIFTS, bound_notes, too_few, uncorrected_notes
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import join, sketch_of
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test
from snoopcheck.stats.inference import reality_check as tests
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.reality_check import SPA
from snoopcheck.stats.inference.resampled import Studentized, studentized_spa
from snoopcheck.words import counted, shown_p

_STILL_COUNT = "The models left out still count: their maxima stay in every replicate."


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
