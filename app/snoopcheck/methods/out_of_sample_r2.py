"""The out-of-sample R², as a method of analysis."""

from dataclasses import asdict
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from snoopcheck.errors import InputError
from snoopcheck.forecasting import charts, predictability
from snoopcheck.forecasting.out_of_sample.nulls import Draws, NullScheme
from snoopcheck.forecasting.out_of_sample.predictability import (
    checked_horizons,
    checked_scheme,
    distribution_rows,
    refuse_levels,
    summary_row,
)
from snoopcheck.methods.shared.forecasting import Forecaster, ForecastResult, Sample, steps_of
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import Alpha, Count, Labels, plain
from snoopcheck.methods.shared.result import Presentation, Shown
from snoopcheck.methods.shared.rows import Row, frame_of
from snoopcheck.report.chart import Chart
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report

_RELATION = ("horizon", "in_sample_r2", "f", "autocorrelation", "autocorrelation_p", "no_relation")
_GAIN = ("horizon", "r2", "d", "shifted", "break_even")


class OutOfSampleResult(ForecastResult):
    """`p_value` is `no_gain`, that of "the forecast is no better than the historical mean"."""

    presentation = Presentation(
        "Out-of-sample R²",
        "The out-of-sample R² against the historical mean was tested by simulation, as in "
        "{gingras}.",
        caption="The out-of-sample R²",
        tables=[
            Shown("horizons", "Is there a relation? (small p: there is)", _RELATION),
            Shown("horizons", "Does the forecast beat the mean? (both p small: it does)", _GAIN),
        ],
        randomness="seed",
    )

    alpha: float
    p_value: float
    null: str
    draws: str | None = None
    no_relation: float
    no_gain: float
    horizons: list[Row]
    distribution: list[Row] = Field(default=[])
    tests: list[Row]

    def _chart(self) -> Chart:
        horizons, bins = frame_of(self.horizons), frame_of(self.distribution)
        return charts.predictability(horizons, bins, self.alpha)


class OutOfSample(Forecaster):
    """Is a series related to the past, and does a forecast beat its historical mean?"""

    method: Literal["out_of_sample_r2"] = "out_of_sample_r2"
    result = OutOfSampleResult

    log_returns: bool = Field(False, description="The response holds prices: forecast returns.")
    regressors: Labels = Field(
        [],
        max_length=50,
        description="Columns that are known before the response. By default, its own past.",
    )
    horizons: Annotated[list[Count], BeforeValidator(plain)] = Field(
        [], max_length=100, description="Forecast sums over this many periods. By default, 1."
    )
    sweep: Count = Field(
        1,
        le=100,
        description="Also try each horizon's multiples, up to this many times the horizon.",
    )
    min_train: Count = Field(50, description="Periods in the first fit.")
    null: NullScheme | None = Field(
        None,
        description="Which values are drawn again to simulate no relation. By default joint, or "
        "outcomes if there are regressors.",
    )
    draws: Draws | None = Field(
        None,
        description="How the values are drawn. By default signs if the volatility clusters, since "
        "random signs keep that, and otherwise resampled.",
    )
    alpha: Alpha = DEFAULT_ALPHA

    def check(self, inputs: Inputs) -> None:
        sample = self.checked_sample(inputs, self.regressors)
        if self.log_returns and self.contribute:
            raise InputError(
                "From prices this forecasts returns, which are not the study's target."
            )
        periods, own_past = len(self._returns(sample)), not self.regressors
        checked_scheme(self.null, not own_past)
        horizons = checked_horizons(self._horizons(), periods, self.min_train, own_past)
        ForecastResult.check_size(periods, len(horizons))
        refuse_levels(self._returns(sample))

    def cost(self, inputs: Inputs) -> float:
        steps = len(self.sample(inputs).rows) * inputs.plan.replicates
        return 25 * steps * len(self._horizons()) * max(len(self.regressors), 1) ** 2

    def run(self, inputs: Inputs, report: Report) -> OutOfSampleResult:
        sample, plan = self.sample(inputs), inputs.plan
        returns, skipped = self._returns(sample), int(self.log_returns)
        predictors = {name: v[skipped:] for name, v in sample.columns(self.regressors).items()}
        found = predictability(
            returns,
            predictors or None,
            horizons=self._horizons(),
            min_train=self.min_train,
            scheme=self.null,
            draws=self.draws,
            replicates=plan.replicates,
            seed=plan.seed,
            progress=steps_of(report),
        )
        first, forecasts = found.horizons[0].start, {}
        for tests in found.horizons:
            # A forecast sum, spread evenly, is a forecast of the period in which it begins.
            path = np.full(len(returns), np.nan)
            path[tests.start :][: len(tests.fit.forecasts)] = tests.fit.forecasts / tests.horizon
            forecasts[f"horizon {tests.horizon}"] = path[first:]
        response = "log return" if self.log_returns else self.response
        return OutOfSampleResult(
            **self.about(inputs, found),
            p_value=found.no_gain,
            verdict=" ".join(found.answers(self.alpha)),
            notes=list(found.notes),
            null=found.scheme,
            horizons=list(map(summary_row, found.horizons)),
            distribution=distribution_rows(found.horizons),
            tests=[
                {"horizon": tests.horizon, "null": question, "test": name, **asdict(test)}
                for tests in found.horizons
                for question in ("no_relation", "no_gain")
                for name, test in getattr(tests, question).items()
            ],
            **ForecastResult.table_of(sample.labels[skipped:], response, returns, forecasts),
        )

    def _horizons(self) -> list[int]:
        return sorted({h * k for h in self.horizons or [1] for k in range(1, self.sweep + 1)})

    def _returns(self, sample: Sample) -> Floats:
        values = sample.column(self.response)
        if not self.log_returns:
            return values
        for row in np.flatnonzero(values <= 0):
            raise InputError(
                f"Column {self.response!r} has {values[row]:g} in "
                f"{sample.data.place(int(sample.rows[row]))}, but a price must be above 0."
            )
        return np.diff(np.log(values))
