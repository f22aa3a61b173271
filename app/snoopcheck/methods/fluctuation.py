"""When one model was better than another: Giacomini and Rossi's fluctuation test."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import Alpha, Count, Horizon, Statistic, Textbook
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.pairs import OnPair, as_pair
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, describe, rows_from
from snoopcheck.report import over_time, theme
from snoopcheck.report.chart import Axis, Chart, Rule
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.diebold_mariano import check_horizon
from snoopcheck.stats.inference.fluctuation import Fluctuation, fluctuation_test, window_length
from snoopcheck.words import shown_p

_SPELLS_TOLD = 3
_IN_ADVANCE = (
    "This allows for looking at every window, but holds only for a pair chosen in advance."
)


class FluctuationResult(AnalysisResult):
    """`models` has each window, and `spells` the stretches in which one model was better."""

    presentation = Presentation(
        "Fluctuation test",
        "The stability of relative performance was examined by the fluctuation test of "
        "{fluctuation}.",
        caption="The fluctuation test",
        randomness="seed",
        is_path=True,
    )

    spells: list[Row]
    alpha: float
    p_value: float
    robust: float
    model: str
    against: str
    measure: str
    window: int
    statistic: float
    critical_value: float

    def _chart(self) -> Chart:
        path, critical = np.array([row["statistic"] for row in self.models]), self.critical_value
        reach = 1.15 * max(critical, float(np.abs(path).max()))
        y = Axis("Fluctuation statistic", limits=(-reach, reach))
        ends, name = [row["end"] for row in self.models], f"{self.model} against {self.against}"
        return over_time.curves(ends, {name: path}, y, "Window's end").adding(
            Rule(0, dash="dotted"),
            Rule(critical, colour=theme.RED, text=f"Above: {self.model} is better"),
            Rule(-critical, colour=theme.RED, text=f"Below: {self.against} is better"),
        )


class FluctuationTest(OnPair, Statistic[Fluctuation]):
    """When one model was better than another (Giacomini and Rossi's fluctuation test)."""

    method: Literal["fluctuation"] = "fluctuation"
    result = FluctuationResult

    alpha: Alpha = DEFAULT_ALPHA
    window: Count | None = Field(
        None, description="The periods in each window. By default, 30% of all."
    )
    horizon: Horizon = None
    textbook: Textbook = False

    def check(self, inputs: Inputs) -> None:
        self.require_periods(inputs, "which holds no single periods. Contribute it as series")
        periods = inputs.plan.periods
        window_length(self.window, periods)
        check_horizon(inputs.horizon(self.horizon), periods)

    def cost(self, inputs: Inputs) -> float:
        return 20 * inputs.plan.periods * inputs.plan.replicates

    def compute(self, inputs: Inputs, report: Report) -> Fluctuation:
        options = self.model_dump(include={"window", "alpha", "textbook"})
        horizon = inputs.horizon(self.horizon)
        return fluctuation_test(self.gaps(inputs), inputs.plan, horizon=horizon, **options)

    def explain(self, found: Fluctuation, inputs: Inputs) -> FluctuationResult:
        labels, measure, sides = inputs.period_labels, inputs.measure, self.sides(inputs)
        names = [describe(side.row()) for side in sides]
        shown, spells = shown_p(found.p_value, inputs.plan.replicates), found.spells()
        told = [
            f"{names[not leads]} was better than {names[leads]} from {labels[first]} to "
            f"{labels[last]}"
            for first, last, leads in spells[:_SPELLS_TOLD]
        ]
        if len(spells) > _SPELLS_TOLD:
            told[-1] += f", and there are {len(spells):,} such stretches in all"
        how = f"{measure.name} over windows of {found.window:,} periods"
        verdict = f"Luck can explain every lead of {names[0]} or {names[1]}, by {how} ({shown})."
        if spells:
            verdict = f"By {how}, {'; '.join(told)} ({shown})."
        ends = [labels[last] for last in found.last_period]
        path: Row = {"start": labels[: len(ends)], "end": ends}
        path |= {"difference": found.advantage * measure.scale, "statistic": found.path}
        return FluctuationResult(
            **self.about(inputs, found),
            verdict=verdict,
            notes=[_IN_ADVANCE, *plan_notes(inputs.plan, self.alpha)],
            spells=[
                {"better": sides[not leads].name, "start": labels[first], "end": labels[last]}
                for first, last, leads in spells
            ],
            models=rows_from(path),
            model=sides[0].name,
            against=sides[1].name,
            measure=measure.name,
        )


def fluctuation(
    first: Any,
    second: Any = None,
    *,
    window: int | None = None,
    horizon: int | None = None,
    alpha: float = DEFAULT_ALPHA,
    plan: Plan | None = None,
    textbook: bool = False,
) -> Fluctuation:
    """Find when one model was better than another, allowing for looking at every window.

    The null hypothesis is that the two have the same expected gain in every period.

    Parameters
    ----------
    first, second
        Each model's gain in each period, matched by position. Larger is better, so negate losses.
        Without `second`, `first` is the difference itself.
    window
        The periods in each window. The default is 30% of all.
    horizon
        How many periods ahead the forecasts look. By default 1.
    alpha
        The chance that is allowed of a false finding in any window.
    plan
        The number of resamples behind the robust p-value, and their seed.
    textbook
        Give the published test's p-value. By default the robust one decides, which also allows for
        skew, dependence and a short sample.

    Returns
    -------
    Fluctuation
        Each window's statistic as `path`, and the `critical_value` to hold it against.

    References
    ----------
    Giacomini, R. and Rossi, B. (2010). Forecast comparisons in unstable environments. Journal of
    Applied Econometrics 25, 595-620.

    Examples
    --------
    >>> gaps = np.random.default_rng(0).standard_normal(600)
    >>> gaps[450:] += 0.6
    >>> found = fluctuation(gaps)
    >>> found.p_value <= 0.05, bool(found.path[-1] > found.critical_value > found.path[0])
    (True, True)
    """
    inputs, names = as_pair(first, second, plan)
    options = {"window": window, "horizon": horizon, "alpha": alpha, "textbook": textbook}
    return FluctuationTest.given(**names, **options).on(inputs)
