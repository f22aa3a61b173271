"""The Diebold–Mariano–West test of two models."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from snoopcheck.errors import InputError
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import Alpha, Count, Statistic, Textbook
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.pairs import Model, OnPair, as_pair
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import describe
from snoopcheck.methods.shared.verdict import require_replicates
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sizes import require_fit
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.diebold_mariano import (
    DieboldMariano,
    bootstrap_test,
    check_horizon,
    checked_for_skew,
    hac_test,
)
from snoopcheck.words import shown_p


class DieboldMarianoResult(AnalysisResult):
    """`advantage` is the first model's over the second. `winner` is null if luck can explain it."""

    presentation = Presentation(
        "Diebold–Mariano",
        "Two models were compared by the test of {diebold}, which ignores any search. Its hac "
        "variance has the correction of {harvey}.",
        caption="The Diebold–Mariano test",
        shares=False,
    )

    alpha: float
    p_value: float
    model: str
    against: str
    winner: str | None
    advantage: float
    standard_error: float
    variance: str | None = None
    statistic: float

    @property
    def randomness(self) -> str:
        return "resamples" if "bootstrap" in (self.variance or "") else "none"


class DieboldMarianoTest(OnPair, Statistic[DieboldMariano]):
    """Whether two models differ, ignoring the search (Diebold–Mariano–West)."""

    method: Literal["diebold_mariano"] = "diebold_mariano"
    result = DieboldMarianoResult

    alpha: Alpha = DEFAULT_ALPHA
    variance: Literal["hac", "bootstrap", "percentile"] = Field(
        "hac",
        description="How the variance is estimated. hac (robust to autocorrelation) needs series, "
        "and the others only a sketch.",
    )
    horizon: Count | None = Field(
        None,
        description="For hac, how many periods ahead the forecasts look. By default, the data set "
        "the lags.",
    )
    one_sided: bool = Field(False, description="Ask only whether the first model is better.")
    textbook: Textbook = False

    def check(self, inputs: Inputs) -> None:
        self.sides(inputs)
        if self.variance == "hac":
            why = "and the hac variance needs its series. Use the variance bootstrap or percentile"
            self.require_periods(inputs, why)
            check_horizon(self.horizon, inputs.plan.periods)
        elif self.horizon not in (None, 1):
            raise InputError("Only the hac variance takes a horizon: the others use the blocks.")
        elif self.variance == "percentile":
            require_replicates(inputs.plan.replicates, self.alpha)

    def compute(self, inputs: Inputs, report: Report) -> DieboldMariano:
        require_fit(inputs.plan, 1)
        if self.variance == "hac":
            gaps, one_sided = self.gaps(inputs), self.one_sided
            found = hac_test(
                gaps, horizon=self.horizon, one_sided=one_sided, overlap=inputs.horizon()
            )
            if not self.textbook:
                [found] = checked_for_skew([found], gaps[:, None], inputs.plan, one_sided=one_sided)
            return found
        gaps = np.subtract(*(_resampled(inputs, side) for side in self.sides(inputs)))
        return bootstrap_test(
            Sketch(inputs.plan, ("gap",), gaps[:1], gaps[1:, None]),
            percentile=self.variance == "percentile",
            one_sided=self.one_sided,
            textbook=self.textbook,
        )

    def explain(self, found: DieboldMariano, inputs: Inputs) -> DieboldMarianoResult:
        plan, rows = inputs.plan, [side.row() for side in self.sides(inputs)]
        notes = ["This test ignores the search: it holds only for a pair chosen in advance."]
        notes += plan_notes(plan, self.alpha) * (self.variance != "hac" or not self.textbook)
        order = rows if found.advantage >= 0 else rows[::-1]
        leader, other = map(describe, order)
        # Only the percentile form is a share of the replicates.
        finest = plan.replicates if self.variance == "percentile" else 10**300
        shown = shown_p(found.p_value, finest)
        differs = bool(beats(found.p_value, abs(found.advantage), self.alpha))
        if found.standard_error == 0:
            verdict = f"{leader} and {other} are identical."
        elif self.one_sided and found.advantage <= 0:
            differs = False
            verdict = f"{describe(rows[0])} is not better than {describe(rows[1])} ({shown})."
        elif differs:
            verdict = f"{leader} is better than {other} ({shown})."
        else:
            verdict = f"Luck can explain the lead of {leader} over {other} ({shown})."
        return DieboldMarianoResult(
            **self.about(inputs, found),
            verdict=verdict,
            notes=[*found.cautions, *notes],
            model=rows[0]["model"],
            against=rows[1]["model"],
            winner=order[0]["model"] if differs else None,
        )


def diebold_mariano(
    first: Any,
    second: Any = None,
    *,
    variance: Literal["hac", "bootstrap", "percentile"] = "hac",
    horizon: int | None = None,
    one_sided: bool = False,
    plan: Plan | None = None,
    alpha: float = DEFAULT_ALPHA,
    textbook: bool = False,
) -> DieboldMariano:
    """Test whether two forecasts are equally accurate, ignoring any search for them.

    The null hypothesis is that the two series of gains have the same expected value.

    Parameters
    ----------
    first
        One forecast's gain in each period. Larger is better, so negate losses.
    second
        The other's, matched by position. Without it, `first` is the differential itself.
    variance
        "hac" estimates the long-run variance from autocovariances, and "bootstrap" from resamples.
        "percentile" takes the p-value from the resamples directly.
    horizon
        For "hac": how many periods ahead the forecasts look. By default the bandwidth is chosen
        from the data.
    one_sided
        Test only whether `first` is better.
    plan
        The resamples. By default ``Plan(periods)``.
    alpha
        The level of the verdict.
    textbook
        Give the published test's p-value. By default "hac" gives the larger of that and the robust
        bootstrap's, which allows for skew, and the others are corrected for a short sample.

    Returns
    -------
    DieboldMariano
        The statistic and its p-value.

    References
    ----------
    Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. Journal of Business
        and Economic Statistics 13, 253-263.
    West, K. D. (1996). Asymptotic inference about predictive ability. Econometrica 64, 1067-1084.

    Examples
    --------
    >>> small, large = np.random.default_rng(0).standard_normal((2, 200)) * [[1], [2]]
    >>> diebold_mariano(-(small**2), -(large**2)).p_value < 0.05
    True
    """
    inputs, names = as_pair(first, second, plan)
    options = {"variance": variance, "horizon": horizon, "one_sided": one_sided}
    return DieboldMarianoTest.given(**names, **options, alpha=alpha, textbook=textbook).on(inputs)


def _resampled(inputs: Inputs, side: Model) -> Floats:
    """One model's advantage, followed by its resampled deviations."""
    if side.source is None:
        return np.zeros(1 + inputs.plan.replicates)
    sketch = side.source.sketch()
    model = sketch.models.index(side.name)
    return np.append(sketch.advantage[model], sketch.deviations[:, model])
