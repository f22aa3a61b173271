"""StepM: Romano and Wolf's stepwise test of which models beat the benchmark."""

from typing import Any, Literal

from pydantic import Field

from snoopcheck.methods.shared.arrays import as_series, as_sketch, with_unnamed
from snoopcheck.methods.shared.inputs import Inputs, count, rows_of
from snoopcheck.methods.shared.method import Alpha, Count, Reads, Statistic, Textbook
from snoopcheck.methods.shared.notes import search_notes
from snoopcheck.methods.shared.privacy import ADDED_UP, groups_of, teams_in
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, listed, strongest_first, with_columns
from snoopcheck.methods.spa import resampled_cost, studentized
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch, join, ratio
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.resampled import Studentized
from snoopcheck.stats.inference.stepm import StepM, check_k, step_down
from snoopcheck.words import counted, percent


class StepMResult(AnalysisResult):
    """`superior` counts the models that beat the benchmark, and `steps` those that found any."""

    presentation = Presentation(
        "StepM",
        "Models that beat the benchmark were found by the stepwise test (StepM) of {stepm}, "
        "which controls the family-wise error rate.",
        caption="Models that beat the benchmark, by StepM",
    )

    alpha: float
    superior: int
    steps: int


class StepMTest(Statistic[StepM]):
    """Which models beat the benchmark, allowing for the whole search (StepM)."""

    method: Literal["stepm"] = "stepm"
    result = StepMResult
    keeps_teams_apart = True

    alpha: Alpha = DEFAULT_ALPHA
    form: Literal["studentized", "raw", "resampled"] = Field(
        "studentized",
        description="The test statistic. resampled estimates the standard error again in each "
        "resample, and needs series.",
    )
    centring: Literal["upper", "consistent"] = Field(
        "consistent",
        description="How the resamples are centred. With consistent, as in the verdict, clearly "
        "worse models do not weaken the test.",
    )
    k: Count = Field(1, description="Control the chance of this many false findings or more.")
    textbook: Textbook = False

    @property
    def reads(self) -> Reads:
        return "own" if self.form == "resampled" else super().reads

    def check(self, inputs: Inputs) -> None:
        if self.form == "resampled":
            inputs.require_series(per_period=True)
        inputs.require_named()
        check_k(self.k, count(inputs.sources))

    def cost(self, inputs: Inputs) -> float:
        steps = count(inputs.named) * inputs.plan.replicates * self.k
        return steps + resampled_cost(inputs) * (self.form == "resampled")

    def compute(self, inputs: Inputs, report: Report) -> StepM:
        options: dict[str, Any] = self.model_dump(include={"alpha", "centring", "textbook"})
        options["studentized"] = self.form != "raw"
        source: Sketch | Studentized
        if self.form == "resampled":
            source, teams = studentized(inputs, report), teams_in(inputs.sources, inputs.series)
        else:
            source, teams = inputs.sketch(report), teams_in(inputs.sources, inputs.named)
            options["whole"] = inputs.maxima if len(teams) > 1 else None
        return step_down(source, k=self.k, teams=teams, **options)

    def cautions(self, inputs: Inputs) -> list[str]:
        """What the protection of unpublished models has cost."""
        ignores_k = self.k > 1 and self.form != "resampled" and len(groups_of(inputs.named)) > 1
        added = [ADDED_UP] * (len(groups_of(inputs.sources)) > 1)
        return added + ["It allows no false finding, whatever k is."] * ignores_k

    def explain(self, found: StepM, inputs: Inputs) -> StepMResult:
        if self.form == "resampled":
            tested, left_out = inputs.series, inputs.without_series()
            sketch = join(source.sketch() for source in tested)
        else:
            tested, left_out, sketch = inputs.named, inputs.without_names(), inputs.sketch()
        notes = search_notes(inputs, sketch, self.alpha, self.form, textbook=self.textbook)
        notes += self.cautions(inputs)
        if left_out:
            notes.append("The models left out still count: their maxima stay in every step.")
        rows = with_columns(
            rows_of(tested),
            advantage=sketch.advantage,
            standard_error=found.standard_error,
            p_value=found.p_values,
            robust=found.robust,
            superior=found.superior,
            step=[step or None for step in found.steps.tolist()],
            lower_bound=found.lower_bounds,
        )
        strength = ratio(sketch.advantage, found.standard_error)
        if self.form == "raw":
            strength = sketch.advantage
        elif self.form == "studentized" and not self.textbook:
            strength = sketch.robust_t
        rows = strongest_first(rows, strength)
        errors = "any false finding" if self.k == 1 else f"{self.k} or more false findings"
        promise = f"at most a {percent(self.alpha)} chance of {errors}"
        return StepMResult(
            **self.about(inputs),
            verdict=superior_in_words(rows, inputs, promise),
            notes=notes,
            left_out=left_out,
            models=rows,
            superior=int(found.superior.sum()),
            steps=int(found.steps.max()),
        )


def stepm(
    models: Any,
    plan: Plan | None = None,
    *,
    alpha: float = DEFAULT_ALPHA,
    form: Literal["studentized", "raw", "resampled"] = "studentized",
    centring: Literal["upper", "consistent"] = "consistent",
    k: int = 1,
    unnamed: Maxima | None = None,
    textbook: bool = False,
) -> StepM:
    """Find which models beat the benchmark, controlling the family-wise error rate.

    Each model has the null hypothesis that its expected advantage is at most 0. Models that are
    found are set aside, and the others are tested again, until a step finds none.

    Parameters
    ----------
    models
        Periods × models: each model's gain less the benchmark's, so larger is better. With losses,
        that is the benchmark's loss less the model's. Anything that `bootstrap` takes, or a
        `Sketch`.
    plan
        The resamples. By default ``Plan(periods)``. A sketch carries its own.
    alpha
        The largest allowed chance of `k` or more false findings.
    form
        The statistic: each advantage over its standard error ("studentized"), the advantage itself
        ("raw"), or with a new standard error in each resample ("resampled", which needs the
        series).
    centring
        "consistent" discounts clearly worse models, as `spa` and the verdict do. "upper" takes
        every model to be as good as the benchmark, as Romano and Wolf did.
    k
        The number of false findings whose chance is controlled.
    unnamed
        The maxima of other models that were tried. They count in every step, and none of them can
        be found.
    textbook
        Decide by the textbook p-values. By default the robust ones decide, which also allow for
        skew, dependence and a short sample.

    Returns
    -------
    StepM
        Each model's adjusted p-values, and whether it is `superior`.

    References
    ----------
    Romano, J. P. and Wolf, M. (2005). Stepwise multiple testing as formalized data snooping.
        Econometrica 73, 1237-1282.

    Examples
    --------
    >>> advantages = np.random.default_rng(0).standard_normal((500, 20))
    >>> advantages[:, 3] += 0.5
    >>> np.flatnonzero(stepm(advantages).superior).tolist()
    [3]
    """
    test = StepMTest.given(alpha=alpha, form=form, centring=centring, k=k, textbook=textbook)
    inputs = (as_series if form == "resampled" else as_sketch)(models, plan)
    return test.on(with_unnamed(inputs, unnamed))


def as_in_the_verdict(test: Test, alpha: float) -> StepMTest:
    """StepM with the statistic and the centring of a verdict, so that its first step is that."""
    if test == "reality_check":
        return StepMTest.given(alpha=alpha, form="raw", centring="upper")
    return StepMTest.given(alpha=alpha, textbook=test == "spa")


def superior_in_words(rows: list[Row], inputs: Inputs, promise: str) -> str:
    tried = count(inputs.sources)
    among = counted(len(rows), "model") + (f" tested ({tried:,} tried)" * (tried > len(rows)))
    if all(row["advantage"] <= 0 for row in rows):
        return f"Of {among}, none is better than the benchmark, even before allowing for luck."
    if winners := [row for row in rows if row["superior"]]:
        beat = f"{len(winners):,} beat{'s' * (len(winners) == 1)}"
        return f"Of {among}, {beat} the benchmark, with {promise}: {listed(winners)}."
    return f"Of {among}, none is shown to beat the benchmark, with {promise}."
