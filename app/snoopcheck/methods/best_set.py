"""Among the best: the models that no other is shown to beat."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from snoopcheck.methods.shared.arrays import as_sketch
from snoopcheck.methods.shared.inputs import Inputs, count, rows_of
from snoopcheck.methods.shared.method import Alpha, Statistic, Textbook
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.privacy import teams_of
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import listed, strongest_first
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test
from snoopcheck.stats.inference.best_set import (
    MOST_TESTED,
    MOST_VALUES,
    BestSet,
    about_the_median,
    bounded,
    each_as_benchmark,
)
from snoopcheck.stats.inference.common import Report
from snoopcheck.words import counted, percent

CITED = (
    "A model is among the best unless the others beat it when it is taken as the benchmark, in the "
    "manner of {gupta} and {kim_ramdas}."
)


class BestSetResult(AnalysisResult):
    """`included` counts the models among the best. `measure` names their `score`."""

    presentation = Presentation("Among the best", CITED, caption="The models among the best")

    alpha: float
    included: int
    measure: str
    cautious: bool = Field(description="Whether a bound stood in for the full test.")


class AmongTheBest(Statistic[BestSet]):
    """Which models could be the best, by testing each as if it were the benchmark."""

    method: Literal["best_set"] = "best_set"
    result = BestSetResult
    needs_benchmark = False
    keeps_teams_apart = True

    alpha: Alpha = DEFAULT_ALPHA
    textbook: Textbook = False

    def cost(self, inputs: Inputs) -> float:
        models, plan = count(inputs.named), inputs.plan
        pairs = 0 if models > MOST_TESTED or _why_no_series(inputs) else models**2
        return plan.replicates * (100 * models + pairs * plan.periods / plan.block_length)

    def compute(self, inputs: Inputs, report: Report) -> BestSet:
        return best_set_of(inputs, "spa" if self.textbook else "robust", self.alpha, report)

    def explain(self, found: BestSet, inputs: Inputs) -> BestSetResult:
        rows = inputs.scored_rows(p_value=found.p_values, included=found.included)
        rows = strongest_first(rows, inputs.contenders().advantage)
        kept = [row for row in rows if row["included"]]
        verdict = (
            f"At the {percent(self.alpha)} level, {len(kept):,} of {counted(len(rows), 'model')} "
            f"could be the best{f': {listed(kept)}' * bool(kept)}."
        )
        if inputs.is_judged:
            verdict += f" The benchmark is {'not ' * (not found.included[-1])}among the best."
        return BestSetResult(
            **self.about(inputs, found),
            verdict=verdict,
            notes=bound_notes(found, inputs) + plan_notes(inputs.plan, self.alpha),
            left_out=inputs.without_names(),
            models=rows,
            included=len(kept),
            measure=inputs.measure.name,
        )


def best_set(
    gains: Any, plan: Plan | None = None, alpha: float = DEFAULT_ALPHA, *, textbook: bool = False
) -> BestSet:
    """Find the models that could be the best, by testing each as if it were the benchmark.

    A model's null hypothesis is that no other has a larger expected gain, and its p-value is that
    of `spa` for the others' advantages over it. Each best model stays with probability 1 − `alpha`.
    To keep all of several tied models at once, use `mcs`.

    Parameters
    ----------
    gains
        Periods × models, so negate losses. A benchmark takes part only if it is one of the columns.
        A `Sketch`, over 101 columns, or over 4 million values get a cautious bound.
    plan
        The resamples. By default ``Plan(periods)``. A sketch carries its own.
    alpha
        The chance that is allowed of dropping a best model.
    textbook
        Decide by Hansen's own p-values, without the robust corrections.

    Returns
    -------
    BestSet
        Each model's p-value, and whether it is `included`.

    References
    ----------
    Gupta, S. S. (1965). On some multiple decision (selection and ranking) rules. Technometrics 7,
        225-245.
    Kim, I. and Ramdas, A. (2025). Locally minimax optimal confidence sets for the best model.
        arXiv:2503.21639.

    Examples
    --------
    >>> gains = np.random.default_rng(0).standard_normal((500, 4)) + [0, 0.5, 0.5, 0.1]
    >>> best_set(gains).included.tolist()
    [False, True, True, False]
    """
    test = AmongTheBest.given(alpha=alpha, textbook=textbook)
    return test.on(as_sketch(gains, plan, has_benchmark=False))


def best_set_of(inputs: Inputs, test: Test, alpha: float, report: Report) -> BestSet:
    """Of the named models and then the benchmark, whose p-value is the verdict's."""
    sketch, gains = inputs.contenders(), gains_of(inputs)
    cautious = gains is None or gains.shape[1] > MOST_TESTED + 1
    if gains is not None and not cautious:
        p_values = each_as_benchmark(gains, inputs.plan, test, report)
    else:
        teams = teams_of(inputs, named=True)
        compared = sketch if gains is None else about_the_median(sketch, gains)
        p_values = bounded(compared, teams, textbook=test != "robust")
    dropped = beats(p_values, sketch.advantage.max() - sketch.advantage, alpha)
    if inputs.is_judged:
        verdict = inputs.verdict(test, alpha)
        p_values[-1], dropped[-1] = verdict.p_value, verdict.beaten
    return BestSet(sketch.models, p_values, ~dropped, alpha, cautious)


def gains_of(inputs: Inputs) -> Floats | None:
    """The advantages of the named models and then the benchmark's, if all are at hand and fit."""
    if _why_no_series(inputs) or not all(source.shows_series for source in inputs.named):
        return None
    names, parts = list[str](), list[Floats]()
    for source in inputs.named:
        for batch, values in source.advantages(inputs, set(source.names())):
            names += batch
            parts.append(values)
    # If a stored table no longer reads as it did, its columns must not go to the wrong models.
    if names != [row["model"] for row in rows_of(inputs.named)]:
        return None
    return np.hstack([*parts, np.zeros((inputs.plan.periods, int(inputs.has_benchmark)))])


def _why_no_series(inputs: Inputs) -> str | None:
    if not all(source.readable for source in inputs.named):
        return "some models are not published"
    if not inputs.has_period_advantages:
        return "this measure is not a mean over the periods"
    if count(inputs.named) * inputs.plan.periods > MOST_VALUES:
        return f"the models have over {MOST_VALUES:,} values"
    return None


def bound_notes(found: BestSet, inputs: Inputs) -> list[str]:
    why = _why_no_series(inputs) or "only a sketch of some models is at hand"
    if len(found.models) > MOST_TESTED + 1:
        why = f"there are over {MOST_TESTED} models"
    return [
        f"“Among the best” comes from a cautious bound (Bonferroni), since {why}. It keeps more "
        "models than the full test would."
    ] * found.cautious
