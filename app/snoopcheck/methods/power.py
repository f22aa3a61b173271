"""Whether the data could have told: the advantage that would be found, and the periods needed."""

from dataclasses import replace
from typing import Literal

import numpy as np
import polars as pl
from pydantic import Field

from snoopcheck.errors import InputError
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import Alpha, Method
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, describe, frame_of
from snoopcheck.methods.shared.verdict import bound_notes, result_of
from snoopcheck.report import theme
from snoopcheck.report.chart import Axis, Chart, Line, Points, Rule
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.inference.power import USUAL_POWER, coarse, detectable
from snoopcheck.words import counted, percent

_GROWTHS = np.geomspace(0.1, 1e6, 1500)
_SHOWN = np.array([1, 2, 4, 8, 16, 32])
_HOPEFUL = (
    "The periods needed are all of them, with those so far. They assume that the lead and the "
    "noise stay as they are, and the best of many models usually leads by less than it seems to."
)


class PowerResult(AnalysisResult):
    """`detectable_advantage` is found with the chance `power`, in a model as noisy as the `best`.

    With `periods_needed` in all, its own `advantage` would be. Either is null if there is none.
    `samples` has what longer samples would find.
    """

    presentation = Presentation(
        "Power",
        "The detectable advantage follows from the critical value of the robust form of the test "
        "of {hansen}, and from the best model's standard error.",
    )

    samples: list[Row]
    alpha: float
    power: float
    best: str | None
    advantage: float
    detectable_advantage: float | None
    periods_needed: int | None

    def _chart(self) -> Chart:
        data = frame_of(self.samples).cast(pl.Float64)
        columns, tips = ("periods", "detectable_advantage"), {"advantage": "detectable_advantage"}
        return Chart.of(
            Line(data, *columns),
            Points(data, *columns, tips=tips),
            Rule(self.advantage, colour=theme.RED, text="The best model's advantage"),
            x=Axis("Periods", log=True),
            y=Axis(f"Advantage found {percent(self.power)} of the time"),
        )


class Power(Method):
    """The smallest advantage that this search would find, and the periods that the best needs."""

    method: Literal["power"] = "power"
    result = PowerResult

    alpha: Alpha = DEFAULT_ALPHA
    power: float = Field(
        USUAL_POWER, ge=0.5, le=0.999, description="How often the advantage is to be found."
    )

    def check(self, inputs: Inputs) -> None:
        inputs.require_models()
        if callable(inputs.known_maxima):
            raise InputError("Some models of this live study have no present figures to go by.")

    def run(self, inputs: Inputs, report: Report) -> PowerResult:
        maxima = replace(inputs.maxima, plan=inputs.plan)  # Stored maxima do not hold the overlap.
        measure, periods = inputs.measure, inputs.plan.periods
        best, often = result_of(maxima, 0).best, f"{percent(self.power)} of the time"
        found = [coarse(each) for each in detectable(maxima, self.alpha, self.power, _SHOWN)]
        enough = _GROWTHS[detectable(maxima, self.alpha, self.power, _GROWTHS) <= best.advantage]
        needed = max(round(coarse(periods * enough[0]) or 0), 5) if len(enough) else None
        search = f"With {counted(periods, 'period')} and {counted(maxima.models, 'model')}"
        verdict = f"{search}, no lead can be named that would be found {often}."
        if found[0] is not None:
            verdict = f"{search}, {measure.lead(found[0])} would be found {often}."
        if needed:
            verdict += (
                f" The best model, {describe(dict(best))}, has {measure.lead(best.advantage)}, "
                f"for which that takes about {counted(needed, 'period')}."
            )
        else:
            verdict += " No model has a lead that more periods would prove."
        return PowerResult(
            **self.about(inputs),
            verdict=verdict,
            notes=[_HOPEFUL] * bool(needed) + bound_notes(maxima),
            samples=[
                {"periods": periods * growth, "detectable_advantage": each}
                for growth, each in zip(_SHOWN.tolist(), found, strict=True)
            ],
            power=self.power,
            best=best.model,
            advantage=best.advantage,
            detectable_advantage=found[0],
            periods_needed=needed,
        )
