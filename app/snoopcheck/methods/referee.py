"""A referee's table: the published tests beside the verdict, each with its exact form."""

from typing import Literal

import polars as pl
from pydantic import Field

from snoopcheck.methods.mcs import MCS
from snoopcheck.methods.shared.inputs import Inputs, rows_of
from snoopcheck.methods.shared.method import Alpha, Level, OnSeries
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.privacy import groups_of
from snoopcheck.methods.shared.result import (
    AnalysisResult,
    Presentation,
    Row,
    Shown,
    frame_of,
    with_columns,
)
from snoopcheck.methods.shared.verdict import bound_notes, result_of
from snoopcheck.methods.spa import SPATest, resampled_cost
from snoopcheck.report import rankings
from snoopcheck.report.chart import Chart
from snoopcheck.stats.bootstrap.maxima import CENTRINGS
from snoopcheck.stats.defaults import DEFAULT_ALPHA, DEFAULT_MCS_ALPHA
from snoopcheck.stats.inference.common import Report, portion
from snoopcheck.words import percent

_ARCH = (
    "On the same resamples of the stationary bootstrap, arch 9's SPA gives by default the rows "
    "with a new standard error in each resample, and with studentize=False those of the mean "
    "advantage. Its own default block length is the root of the number of periods."
)
_NO_SERIES = (
    "SPA with a new standard error in each resample, which is arch's default, needs series."
)
_STATISTICS = {"range": "largest t of any pair (T_R)", "max": "largest t against the mean (T_max)"}


class RefereeResult(AnalysisResult):
    """`p_value` is the verdict's. In `tests`, a confidence set's p-value is the benchmark's.

    `models` has each model's p-value in the published Model Confidence Set, by each statistic. The
    range statistic decides whether it is `included`.
    """

    presentation = Presentation(
        "Referee's table",
        "We report the Reality Check of {white}, the test of superior predictive ability of "
        "{hansen} under its three centrings, also studentized in each resample as in {stepm}, and "
        "the model confidence set of {mcs}.",
        tables=[
            Shown("tests", "Tests that no model beats the benchmark"),
            Shown("models", "The model confidence set"),
        ],
    )

    tests: list[Row]
    alpha: float
    set_alpha: float
    p_value: float
    robust: float
    measure: str

    def _chart(self) -> Chart:
        names = [", ".join(filter(None, [row["test"], row["centring"]])) for row in self.tests]
        return rankings.p_values(
            frame_of(self.tests).with_columns(model=pl.Series(names)), self.alpha
        )


class Referee(OnSeries):
    """The Reality Check, SPA and the Model Confidence Set as published, beside the verdict."""

    method: Literal["referee"] = "referee"
    result = RefereeResult
    keeps_teams_apart = True  # Each figure is that of a method that does.

    alpha: Alpha = DEFAULT_ALPHA
    set_alpha: Level = Field(DEFAULT_MCS_ALPHA, description="The level of the confidence set.")

    def check(self, inputs: Inputs) -> None:
        inputs.require_models()

    def cost(self, inputs: Inputs) -> float:
        return resampled_cost(inputs) + 2 * MCS().cost(inputs.for_every_reader())

    def run(self, inputs: Inputs, report: Report) -> RefereeResult:
        shared, tests, models = inputs.for_every_reader(), list[Row](), list[Row]()
        whole = result_of(shared.maxima, 0, measure=inputs.measure)
        whole = whole.decided_by("robust", self.alpha, inputs.plan.replicates)
        notes = [*plan_notes(inputs.plan, self.alpha), *bound_notes(shared.maxima)]

        def add(test: str, statistic: str, centring: str | None, p_value: float) -> None:
            tests.append(
                {"test": test, "statistic": statistic, "centring": centring, "p_value": p_value}
            )

        add(
            "Verdict (robust SPA)",
            "t, corrected for skew and dependence",
            "consistent",
            whole.robust,
        )
        add("Reality Check (White)", "mean advantage", "upper", whole.reality_check)
        forms: list[tuple[str, str, object]] = [
            ("SPA, not studentized", "mean advantage", whole.p_values.raw),
            ("SPA (Hansen)", "t, standard error estimated once", whole.p_values.studentized),
        ]
        has_series = bool(inputs.series) and inputs.has_period_advantages
        if has_series:
            found = SPATest(form="resampled").compute(inputs, portion(report, 0, 2))
            forms.append(("SPA (arch's default)", "t, new standard error in each resample", found))
        for test, statistic, p_values in forms:
            for centring in CENTRINGS:
                add(test, statistic, centring, getattr(p_values, centring))
        notes.append(_ARCH if has_series else _NO_SERIES)
        notes += ["The models left out still count in the tests, by their maxima."] * bool(
            inputs.hidden
        )
        # Across unpublished work there is only one cautious set.
        kinds = list(_STATISTICS.items())[: 1 if len(groups_of(shared.named)) > 1 else 2]
        for name, words in kinds if shared.named else ():
            method = MCS.given(alpha=self.set_alpha, statistic=name, textbook=True)
            kept, cautions = method.compute(shared, portion(report, 1, 2)), method.cautions(shared)
            add(
                f"MCS, {name}",
                "bound across teams" if cautions else words,
                None,
                float(kept.p_values[-1]),
            )
            if not models:
                scores = inputs.measure.of(shared.contenders().advantage)
                who = [*rows_of(shared.named), inputs.benchmark_column]
                models = with_columns(who, score=scores, included=kept.included)
            with_columns(models, **{f"{name}_p": kept.p_values})
            notes += cautions
        notes += [
            f"A confidence set's row has the benchmark's p-value. A model is in the "
            f"{percent(1 - self.set_alpha)} set if its range p-value is above {self.set_alpha:g}."
        ] * bool(models)
        return RefereeResult(
            **self.about(inputs),
            verdict=whole.verdict,
            notes=notes,
            left_out=inputs.without_series(),
            tests=tests,
            models=sorted(models, key=lambda row: -row["score"] * inputs.measure.scale),
            alpha=self.alpha,
            set_alpha=self.set_alpha,
            p_value=whole.p_value,
            robust=whole.robust,
            measure=inputs.measure.name,
        )
