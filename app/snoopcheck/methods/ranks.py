"""An interval for each model's rank."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from snoopcheck.methods.best_set import AmongTheBest, best_set_of
from snoopcheck.methods.shared.arrays import as_sketch
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.method import Alpha, Statistic
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.privacy import groups_of, teams_of
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, describe, frame_of, listed
from snoopcheck.methods.shared.verdict import require_replicates
from snoopcheck.methods.stepm import as_in_the_verdict
from snoopcheck.report import rankings
from snoopcheck.report.chart import Axis, Chart
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.by_team import ranks_by_team
from snoopcheck.stats.inference.common import Flags, Report, portion, silent
from snoopcheck.stats.inference.ranks import LEADERS_PAIRED, MOST_PAIRED, Ranks, rank_intervals
from snoopcheck.words import counted, percent

UNREAD_RANKS = (
    "The rank intervals are wide, since some models are not published. They come from bounds on "
    "each model alone, and not from tests of pairs."
)
MANY_RANKS = (
    f"With so many models, pairs are tested only for the leading {LEADERS_PAIRED}. The others' "
    "rank intervals are wider."
)


class RanksResult(AnalysisResult):
    """`measure` names the models' `score`."""

    presentation = Presentation(
        "Rank intervals",
        "Confidence intervals for the models' ranks follow {ranks}.",
        caption="Confidence intervals for the ranks",
        shares=False,
    )

    alpha: float
    measure: str

    @property
    def shown_tables(self) -> dict[str, list[Row]]:
        return {"models": without_idle(self.models, self.total, "lower", "upper")}

    def _chart(self) -> Chart:
        axis = Axis(f"Rank, with its {1 - self.alpha:.0%} interval", whole=True)
        return rankings.intervals(frame_of(self.models), "rank", "lower", "upper", axis)


class RankIntervals(Statistic[Ranks]):
    """A confidence interval for each model's rank."""

    method: Literal["ranks"] = "ranks"
    result = RanksResult
    needs_benchmark = False
    keeps_teams_apart = True

    alpha: Alpha = DEFAULT_ALPHA

    def cost(self, inputs: Inputs) -> float:
        return pairs_cost(inputs, MOST_PAIRED)

    def compute(self, inputs: Inputs, report: Report) -> Ranks:
        require_replicates(inputs.plan.replicates, self.alpha)
        superior = None
        if inputs.is_judged:
            superior = as_in_the_verdict("robust", self.alpha).compute(inputs, silent).superior
        included = best_set_of(inputs, "robust", self.alpha, portion(report, 0, 2)).included
        return ranks_of(inputs, self.alpha, superior, included, MOST_PAIRED, portion(report, 1, 2))

    def explain(self, found: Ranks, inputs: Inputs) -> RanksResult:
        advantage, measure = inputs.contenders().advantage, inputs.measure
        rows = inputs.scored_rows(rank=found.rank, lower=found.lower, upper=found.upper)
        # A model that ties with the benchmark comes after it.
        is_model = np.arange(len(rows)) < count(inputs.named)
        rows = [rows[place] for place in np.lexsort((is_model, -advantage)).tolist()]
        first = [row for row in rows if row["lower"] == 1]
        return RanksResult(
            **self.about(inputs),
            verdict=f"Of {counted(len(rows), 'model')}, {describe(rows[0])} has the best "
            f"{measure.name}. With {percent(1 - self.alpha)} confidence for each, {len(first):,} "
            f"could be first: {listed(first)}.",
            notes=rank_notes(found, inputs) + plan_notes(inputs.plan, self.alpha),
            left_out=inputs.without_names(),
            models=rows,
            measure=measure.name,
        )


def ranks(models: Any, plan: Plan | None = None, *, alpha: float = DEFAULT_ALPHA) -> Ranks:
    """Give each model an interval for its true rank, 1 being best.

    A model is tested against all others at once. Its rank lies between 1 plus the number that are
    better, and K less the number that are worse. The interval reaches 1 exactly if `best_set` keeps
    the model. Beyond 2,000 models, all but the leading 20 get wider intervals, from simultaneous
    bounds on the advantages.

    Parameters
    ----------
    models
        Periods × models of gains or advantages, so negate losses. A sketch also serves. The
        benchmark is ranked only if it is one of the columns.
    plan
        The resamples. A sketch carries its own.
    alpha
        For each model, the chance that is allowed of an interval that misses its true rank.

    Returns
    -------
    Ranks
        With `rank`, `lower` and `upper`, each of shape (K,).

    References
    ----------
    Mogstad, M., Romano, J. P., Shaikh, A. M. and Wilhelm, D. (2024). Inference for ranks with
    applications to mobility across neighbourhoods and academic achievement across countries.
    Review of Economic Studies 91, 476-518.

    Examples
    --------
    >>> found = ranks(np.random.default_rng(0).standard_normal((500, 3)) + [0, 0.5, 1])
    >>> found.lower, found.upper
    (array([3, 2, 1]), array([3, 2, 1]))
    """
    return RankIntervals.given(alpha=alpha).on(as_sketch(models, plan, has_benchmark=False))


def ranks_of(
    inputs: Inputs,
    alpha: float,
    superior: Flags | None,
    included: Flags,
    most_paired: int,
    report: Report,
) -> Ranks:
    """Of the models and then the benchmark, in agreement with the other decisions.

    `superior` is StepM's on each model, and `included` says which rows are among the best.
    """
    sketch = inputs.contenders()
    if teams := teams_of(inputs, named=True):
        found = ranks_by_team(sketch, teams, alpha=alpha)
    else:
        found = rank_intervals(sketch, alpha=alpha, most_paired=most_paired, report=report)
    # Those among the best, and only they, could be first. So no model is surely above one of them.
    lower = np.where(included, 1, np.maximum(found.lower, 2))
    upper = np.maximum(found.upper, included.sum() + ~included)
    if superior is not None:
        # The verdict, not a test of its own, says which models are above the benchmark.
        above, last, models = superior.sum(), len(upper), upper[:-1]
        lower[-1] = 1 + above
        # An unproven model could be as low as the benchmark is.
        unproven = np.maximum(models, max(2 + above, found.rank[-1]))
        models[:] = np.where(superior, np.minimum(models, last - 1), unproven)
        if not above and not included[-1]:  # Only models that have no rank are known to beat it.
            upper[-1] = last
    return replace(found, lower=lower, upper=upper)


def without_idle(rows: list[Row], ranked: int, lower: str, upper: str) -> list[Row]:
    """Blank each interval from the first rank to the last, since it says nothing."""
    blank = {lower: None, upper: None}
    return [row | blank if (row[lower], row[upper]) == (1, ranked) else row for row in rows]


def rank_notes(found: Ranks, inputs: Inputs) -> list[str]:
    paired, unnamed = len(groups_of(inputs.named)) < 2, count(inputs.unnamed)
    notes = [MANY_RANKS if paired else UNREAD_RANKS] * found.cautious
    unranked = f"{counted(unnamed, 'model')} known only through maxima"
    return notes + [f"Counted in the verdict, but not ranked: {unranked}."] * bool(unnamed)


def pairs_cost(inputs: Inputs, most_paired: int) -> float:
    models = count(inputs.named)
    pairs = models * inputs.plan.replicates * (10 + models * (models <= most_paired))
    return pairs + AmongTheBest().cost(inputs)
