"""White's Reality Check: by the bootstrap, and from normal draws."""

from dataclasses import asdict, replace
from typing import Any, Literal

from snoopcheck.methods.shared.arrays import as_maxima, as_series
from snoopcheck.methods.shared.inputs import Inputs, count, rows_of
from snoopcheck.methods.shared.method import Alpha, OnSeries, Statistic
from snoopcheck.methods.shared.notes import PART_OF_THE_SEARCH, data_notes, plan_notes
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.verdict import bound_notes
from snoopcheck.methods.spa import lead_in_words, resampled_cost
from snoopcheck.stats.bootstrap.maxima import maxima_of
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import join, sketch_of
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test
from snoopcheck.stats.inference import reality_check as tests
from snoopcheck.stats.inference.common import Report, silent
from snoopcheck.stats.inference.diagnostics import EXAMINED_MODELS, is_skewed
from snoopcheck.stats.inference.reality_check import RealityCheck

NOT_NORMAL = (
    "The advantages are skewed by rare large gains, which normal draws miss, so this p-value is "
    "too small. The bootstrap Reality Check allows for them."
)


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
