"""The Model Confidence Set: the models that cannot be told from the best."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from snoopcheck.methods.best_set import gains_of
from snoopcheck.methods.shared.arrays import as_sketch
from snoopcheck.methods.shared.inputs import Inputs, count, rows_of
from snoopcheck.methods.shared.method import Alpha, Statistic, Textbook
from snoopcheck.methods.shared.notes import search_notes
from snoopcheck.methods.shared.privacy import BEST_OF_EACH, groups_of, teams_of
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, listed, with_columns
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.stats.defaults import DEFAULT_MCS_ALPHA
from snoopcheck.stats.inference.best_set import about_the_median
from snoopcheck.stats.inference.by_team import confidence_set_by_team
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.mcs import ConfidenceSet, confidence_set
from snoopcheck.words import counted, percent

SetStatistic = Annotated[
    Literal["range", "max"],
    Field(description="Compare every pair (range), or each model with the mean of all (max)."),
]


class MCSResult(AnalysisResult):
    """`included` counts the models in the set. `measure` names their `score`."""

    presentation = Presentation(
        "Model Confidence Set",
        "The model confidence set of {mcs} drops the worst model until equal performance is "
        "no longer rejected.",
        caption="The model confidence set",
    )

    alpha: float
    included: int
    measure: str | None = None


class MCS(Statistic[ConfidenceSet]):
    """Which models cannot be told from the best (the Model Confidence Set)."""

    method: Literal["mcs"] = "mcs"
    result = MCSResult
    needs_benchmark = False
    keeps_teams_apart = True

    alpha: Alpha = DEFAULT_MCS_ALPHA
    statistic: SetStatistic = "range"
    textbook: Textbook = False

    def cost(self, inputs: Inputs) -> float:
        models = count(inputs.named)
        if len(groups_of(inputs.named)) > 1:
            return 10 * models * inputs.plan.replicates
        return set_cost(models, inputs)

    def compute(self, inputs: Inputs, report: Report) -> ConfidenceSet:
        sketch, options = inputs.contenders(report), self.model_dump(include={"alpha", "textbook"})
        if teams := teams_of(inputs, named=True):
            return confidence_set_by_team(sketch, teams, **options)
        return confidence_set(compared(inputs), statistic=self.statistic, report=report, **options)

    def cautions(self, inputs: Inputs) -> list[str]:
        """What the protection of unpublished models has cost."""
        return [BEST_OF_EACH] * (len(groups_of(inputs.named)) > 1)

    def explain(self, found: ConfidenceSet, inputs: Inputs) -> MCSResult:
        sketch, is_judged = inputs.contenders(), inputs.is_judged
        notes = search_notes(inputs, sketch, self.alpha, self.statistic, textbook=self.textbook)
        # No step's statistic is given: it belongs to a pair, which the caller may not read.
        rows = with_columns(
            [*rows_of(inputs.named), *[inputs.benchmark_row] * inputs.has_benchmark],
            score=inputs.measure.of(sketch.advantage),
            **({"advantage": sketch.advantage} if is_judged else {}),
            p_value=found.p_values,
            robust=found.robust,
            included=found.included,
            elimination=np.argsort(found.elimination) + 1,
        )
        benchmark = f" The benchmark is {'not ' * (not found.included[-1])}in it." * is_judged
        rows = [rows[model] for model in found.elimination[::-1]]
        return MCSResult(
            **self.about(inputs),
            verdict=set_in_words(rows, "model", self.alpha) + benchmark,
            notes=notes + self.cautions(inputs),
            left_out=inputs.without_names(),
            models=rows,
            included=int(found.included.sum()),
            measure=inputs.measure.name,
        )


def mcs(
    models: Any,
    plan: Plan | None = None,
    *,
    statistic: Literal["range", "max"] = "range",
    alpha: float = DEFAULT_MCS_ALPHA,
    textbook: bool = False,
) -> ConfidenceSet:
    """Find the Model Confidence Set: the models that cannot be told from the best.

    The null hypothesis at each step is that all remaining models have the same expected gain. While
    it is rejected, the worst one is dropped.

    Parameters
    ----------
    models
        Periods × models of gains, so negate losses. Anything that `bootstrap` takes, or a `Sketch`.
        Only differences between models matter, and a benchmark takes part only if it is one of the
        columns. The robust p-values of a sketch, or of over 4 million values, measure skew and
        dependence against its benchmark, and otherwise against each period's median model.
    plan
        The resamples. By default ``Plan(periods)``. A sketch carries its own.
    statistic
        "range" compares every pair of models, and "max" each model with the mean of all.
    alpha
        The set holds the best model with probability at least 1 − `alpha`.
    textbook
        Decide by the textbook p-values. By default the robust ones decide, which also allow for
        skew, dependence and a short sample.

    Returns
    -------
    ConfidenceSet
        Each model's p-values, and whether it is `included`.

    References
    ----------
    Hansen, P. R., Lunde, A. and Nason, J. M. (2011). The model confidence set. Econometrica 79,
        453-497.

    Examples
    --------
    >>> advantages = np.random.default_rng(0).standard_normal((500, 20))
    >>> advantages[:, 3] += 0.5
    >>> np.flatnonzero(mcs(advantages).included).tolist()
    [3]
    """
    test = MCS.given(statistic=statistic, alpha=alpha, textbook=textbook)
    return test.on(as_sketch(models, plan, has_benchmark=False))


def compared(inputs: Inputs) -> Sketch:
    """The contenders' sketch. Where their series are at hand, the benchmark has no part in it."""
    sketch, gains = inputs.contenders(), gains_of(inputs)
    return sketch if gains is None else about_the_median(sketch, gains)


def set_cost(models: int, inputs: Inputs) -> float:
    return models**2 * inputs.plan.replicates / 4


def set_in_words(rows: list[Row], noun: str, alpha: float) -> str:
    kept = [row for row in rows if row["included"]]
    return (
        f"The {percent(1 - alpha)} confidence set holds {len(kept):,} of "
        f"{counted(len(rows), noun)}: {listed(kept)}."
    )
