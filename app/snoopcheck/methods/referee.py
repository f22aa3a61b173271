"""A referee's table: the published tests beside the verdict, each with its exact form."""

from typing import Literal

import polars as pl
from pydantic import Field

from snoopcheck.methods.mcs import MCS
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import Alpha, Level, OnSeries
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.privacy import groups_of
from snoopcheck.methods.shared.result import AnalysisResult, Presentation, Shown
from snoopcheck.methods.shared.rows import Row, frame_of, with_columns
from snoopcheck.methods.shared.verdict import bound_notes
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
_ROBUST = "t, corrected for skew and dependence"
_STILL_COUNT = "The models left out still count in the tests, by their maxima."
_COLUMNS = ("test", "statistic", "centring", "p_value")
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
        names = pl.concat_str("test", "centring", separator=", ", ignore_nulls=True)
        return rankings.p_values(frame_of(self.tests).with_columns(model=names), self.alpha)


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
        shared, models = inputs.for_every_reader(), list[Row]()
        whole = shared.verdict("robust", self.alpha)
        notes = [*plan_notes(inputs.plan, self.alpha), *bound_notes(shared.maxima)]
        tests: list[tuple[str, str, str | None, float]] = [
            ("Verdict (robust SPA)", _ROBUST, "consistent", whole.robust),
            ("Reality Check (White)", "mean advantage", "upper", whole.reality_check),
        ]
        forms: list[tuple[str, str, object]] = [
            ("SPA, not studentized", "mean advantage", whole.p_values.raw),
            ("SPA (Hansen)", "t, standard error estimated once", whole.p_values.studentized),
        ]
        has_series = bool(inputs.series) and inputs.has_period_advantages
        if has_series:
            found = SPATest(form="resampled").compute(inputs, portion(report, 0, 2))
            forms.append(("SPA (arch's default)", "t, new standard error in each resample", found))
        for test, statistic, p_values in forms:
            tests += [(test, statistic, each, getattr(p_values, each)) for each in CENTRINGS]
        notes += [_ARCH if has_series else _NO_SERIES, *[_STILL_COUNT] * bool(inputs.hidden)]
        # Across unpublished work there is only one cautious set.
        kinds = list(_STATISTICS.items())[: 1 if len(groups_of(shared.named)) > 1 else 2]
        for name, words in kinds if shared.named else ():
            method = MCS.given(alpha=self.set_alpha, statistic=name, textbook=True)
            kept, cautions = method.compute(shared, portion(report, 1, 2)), method.cautions(shared)
            statistic = "bound across teams" if cautions else words
            tests.append((f"MCS, {name}", statistic, None, float(kept.p_values[-1])))
            models = models or shared.scored_rows(included=kept.included)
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
            tests=[dict(zip(_COLUMNS, row, strict=True)) for row in tests],
            models=sorted(models, key=lambda row: -row["score"] * inputs.measure.scale),
            set_alpha=self.set_alpha,
            p_value=whole.p_value,
            robust=whole.robust,
            measure=inputs.measure.name,
        )
