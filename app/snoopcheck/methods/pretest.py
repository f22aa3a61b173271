"""Selection and WALS, as a method of analysis."""

from typing import Any, Literal

import numpy as np
import polars as pl
from pydantic import Field

from snoopcheck.errors import InputError
from snoopcheck.forecasting import Accuracy, Fit, charts, pretest, pretest_forecasts
from snoopcheck.forecasting.inputs import some_of
from snoopcheck.forecasting.pretesting.fit import PROCEDURES
from snoopcheck.forecasting.pretesting.forecasts import accuracy_rows, timing_rows
from snoopcheck.methods.shared.forecasting import Forecaster, ForecastResult, Sample, steps_of
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import Count, Labels, Level
from snoopcheck.methods.shared.result import Presentation, Shown
from snoopcheck.methods.shared.rows import Row, frame_of
from snoopcheck.report.chart import Axis, Chart
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.inference.common import Report
from snoopcheck.words import counted, percent

_CONSTANT = "(constant)"
_INTERVALS = ("reported_interval", "interval", "conservative_interval")


class PretestResult(ForecastResult):
    """If all periods were `trained_on`, it has only the `procedures` and their `coefficients`."""

    presentation = Presentation(
        "Pretesting and WALS",
        "Regressors were selected or averaged over anew before each forecast, and the "
        "accuracy allows for that choice as in {danilov}.",
        tables=[
            Shown("coefficients", "The first fit, as usually reported"),
            Shown("procedures", "Procedures"),
            Shown("timing", "Investing when the forecast is above 0, if it is of an excess return"),
        ],
        randomness="seed",
    )

    level: float | None = None
    trained_on: int
    procedures: list[Row]
    coefficients: list[Row]
    timing: list[Row] = Field(default=[])
    accuracy: list[Row] = Field(default=[])

    def _chart(self) -> Chart:
        if rows := self.accuracy or self.models:
            return charts.pretested(frame_of(rows))
        terms = frame_of(self.coefficients)
        if terms.is_empty():  # No focus regressor, and none selected.
            return Chart.of(x=Axis("No regressor was kept"), height=120)
        name = pl.format("{}, {}", "term", "procedure")
        return charts.coefficients(terms.with_columns(term=name))


class Pretest(Forecaster):
    """Select regressors, or average over them by weighted-average least squares (WALS), and
    measure the true forecast accuracy."""

    method: Literal["pretest"] = "pretest"
    result = PretestResult

    focus: Labels = Field([], max_length=100, description="The regressors that every model has.")
    auxiliary: Labels = Field(
        min_length=1, max_length=100, description="The regressors that a model may have or lack."
    )
    no_intercept: bool = Field(False, description="Leave the constant out of the focus columns.")
    procedures: Labels = Field(
        [],
        max_length=5,
        description="How to choose the regressors: forward, backward, restricted, unrestricted or "
        "laplace (WALS). By default, all are tried.",
    )
    train: Count | None = Field(
        None,
        description="The periods in the first fit. Each later one is forecast. By default, those "
        "before the window if there are any, and otherwise all.",
    )
    critical: float = Field(
        1.96,
        ge=0,
        description="A regressor is kept if its t-statistic is larger than this in size.",
    )
    sigma: Literal["estimated", "known"] = Field(
        "estimated", description="Estimate σ in each model, or take the full model's as known."
    )
    unscaled: bool = Field(False, description="Leave the auxiliary columns in their own units.")
    level: Level = Field(0.95, description="The coverage of the intervals.")
    no_accuracy: bool = Field(False, description="Skip the moments and intervals, which are slow.")

    def check(self, inputs: Inputs) -> None:
        sample = self.checked_sample(inputs, self.focus + self.auxiliary)
        periods = len(sample.rows)
        if (later := periods - self._train(sample)) < 0:
            raise InputError(f"train is {self.train:,}, but there are {periods:,} periods.")
        if self.contribute and later == 0:
            raise InputError(
                "All periods train, so there is no forecast to contribute. Give train."
            )
        ForecastResult.check_size(later, len(self._procedures()))

    def cost(self, inputs: Inputs) -> float:
        sample, doubtful = self.sample(inputs), len(self.auxiliary)
        fit = 200_000 + len(sample.rows) * (len(self.focus) + doubtful + 2) ** 2
        search = 0 if self.no_accuracy else 10**6 * min(doubtful, 12) ** 3
        later = len(sample.rows) - self._train(sample)
        return (fit + search) * (later + 1) * len(self._procedures())

    def run(self, inputs: Inputs, report: Report) -> PretestResult:
        sample, procedures = self.sample(inputs), self._procedures()
        y, train = sample.column(self.response), self._train(sample)
        focus = {} if self.no_intercept else {_CONSTANT: np.ones(len(y))}
        focus |= sample.columns(self.focus)
        auxiliary = sample.columns(self.auxiliary)
        options: dict[str, Any] = self.model_dump(include={"critical", "sigma"})
        options["prescale"] = not self.unscaled
        first = [
            {name: v[:train] for name, v in part.items()} or None for part in (focus, auxiliary)
        ]
        fits = [pretest(y[:train], *first, procedure=name, **options) for name in procedures]
        summary: list[Row] = [
            {"procedure": fit.procedure, "selected": ", ".join(fit.selected), "r2": fit.r2}
            | {"adjusted_r2": fit.adjusted_r2, "durbin_watson": fit.durbin_watson}
            for fit in fits
        ]
        terms = [
            {"procedure": fit.procedure} | row
            for fit in fits
            for row in fit.to_frame().filter(pl.col("standard_error") > 0).to_dicts()
        ]
        tables: Row = {"trained_on": train, "procedures": summary, "coefficients": terms}
        if train == len(y):
            return PretestResult(
                **self.about(inputs),
                verdict=_fit_verdict(fits, len(auxiliary)),
                notes=["Give train to forecast the later periods and measure the true accuracy."],
                forecasts=[],
                **tables,
            )
        found = pretest_forecasts(
            y,
            focus or None,
            auxiliary,
            train=train,
            procedures=procedures,
            accuracy=not self.no_accuracy,
            level=self.level,
            seed=inputs.plan.seed,
            progress=steps_of(report),
            **options,
        )
        for row in summary:
            row["msfe"] = found.msfe[row["procedure"]]
            row |= _averages(found.accuracy[row["procedure"]], y[train:])
        return PretestResult(
            **self.about(inputs),
            verdict=_forecast_verdict(summary, len(y) - train, self.level),
            notes=["The lowest error of several procedures is itself the winner of a search."]
            * (len(procedures) > 1),
            level=self.level,
            **tables,
            # A series that never changes sign is no excess return.
            timing=timing_rows(y[train:], found.forecasts) if y.min() < 0 < y.max() else [],
            accuracy=accuracy_rows(found, sample.labels[train:]),
            **ForecastResult.table_of(sample.labels, self.response, y, found.forecasts),
        )

    def _procedures(self) -> list[Any]:
        return some_of("procedure", self.procedures or PROCEDURES, PROCEDURES)

    def _train(self, sample: Sample) -> int:
        return self.train or sample.earlier or len(sample.rows)


def _averages(path: list[Accuracy], y: Floats) -> Row:
    if not path:
        return {}
    means = {"reported_msfe": "reported_msfe", "expected_msfe": "msfe", "msfe_bound": "msfe_bound"}
    row: Row = {key: float(np.mean([getattr(a, n) for a in path])) for key, n in means.items()}
    for name in _INTERVALS:
        low, high = np.array([getattr(accuracy, name) for accuracy in path]).T
        row[f"in_{name}"] = int(np.count_nonzero((low <= y) & (y <= high)))
    return row


def _fit_verdict(fits: list[Fit], auxiliary: int) -> str:
    doubtful = counted(auxiliary, "auxiliary regressor")
    for fit in fits:
        if fit.procedure in ("forward", "backward"):
            return (
                f"Of {doubtful}, {fit.procedure} selection keeps "
                f"{', '.join(fit.selected) or 'none'}; its standard errors ignore that choice."
            )
    return f"Fitted {', '.join(fit.procedure for fit in fits)}, with {doubtful}."


def _forecast_verdict(summary: list[Row], periods: int, level: float) -> str:
    best, lead = min(summary, key=lambda row: row["msfe"]), summary[0]
    lowest = "the lowest" if len(summary) > 1 else "a"
    verdict = (
        f"Over {counted(periods, 'forecast')}, {best['procedure']} has {lowest} mean squared error"
        f"{',' if len(summary) > 1 else ' of'} {best['msfe']:.3g}."
    )
    if "msfe_bound" in lead:
        verdict += (
            f" For {lead['procedure']}, regression output would promise "
            f"{lead['reported_msfe']:.3g}; allowing for the choice of regressors gives "
            f"{lead['expected_msfe']:.3g}, with a {percent(level)} bound of "
            f"{lead['msfe_bound']:.3g}."
        )
    return verdict
