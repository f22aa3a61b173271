"""The bootstrap of data splitting, as a method of analysis. It runs built-in estimators only."""

from typing import Annotated, Any, Literal, get_args

import numpy as np
import polars as pl
from pydantic import Field

from snoopcheck.documents import Whole
from snoopcheck.errors import InputError
from snoopcheck.forecasting import Linear, SplitBootstrap, TanhNetwork, split_bootstrap
from snoopcheck.forecasting.charts import splits
from snoopcheck.forecasting.inputs import some_of
from snoopcheck.forecasting.splitting.bootstrap import Measure, SplitScheme, side_by_side
from snoopcheck.methods.shared.forecasting import Forecaster, ForecastResult, Sample, steps_of
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import Count, Labels
from snoopcheck.methods.shared.result import Presentation, Shown
from snoopcheck.methods.shared.rows import Row, frame_of
from snoopcheck.report.chart import Chart
from snoopcheck.report.over_time import thinned
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.inference.common import Report
from snoopcheck.words import percent

_ESTIMATORS = ("linear", "network")
_MOST_INPUTS = 200
Size = Annotated[Whole, Field(ge=0, le=2**31)]


class SplitsResult(ForecastResult):
    """`runs` has the errors in each random split, and `fixed_runs` those on the first one alone."""

    presentation = Presentation(
        "Bootstrap of data splitting",
        "The variation of test errors over random splits of the data was measured as in {lebaron}.",
        tables=[
            Shown("errors", "Test errors (unexplained is 1 − R²)"),
            Shown("comparison", "The network's error over the linear model's"),
        ],
        randomness="seed",
    )

    inputs: int
    test: int
    validation: int
    split_block: int | float
    errors: list[Row]
    comparison: list[Row]
    runs: list[Row]
    fixed_runs: list[Row]
    learning_curves: Row
    density: list[Row]

    def _chart(self) -> Chart:
        density = frame_of(self.density)
        if len(density):
            density = density.filter(pl.col("estimator") == pl.col("estimator").last())
        curves = pl.DataFrame(self.learning_curves)
        return splits(frame_of(self.runs), frame_of(self.fixed_runs), curves, density)


class Splits(Forecaster):
    """How much of a test score is the luck of the split: a linear model beside a network."""

    method: Literal["splits"] = "splits"
    result = SplitsResult

    regressors: Labels = Field([], max_length=100, description="Columns known before the response.")
    lagged: Labels = Field([], max_length=20, description="Columns whose past values are inputs.")
    absolute: Labels = Field([], max_length=20, description="Columns whose past sizes are inputs.")
    lags: Count = Field(
        1, le=50, description="How many past values of the lagged and absolute columns are inputs."
    )
    estimators: Labels = Field(
        [], max_length=2, description="The models to fit: linear or network. By default, both."
    )
    runs: Count = Field(200, ge=2, le=20_000, description="How many random splits.")
    fixed_runs: Size | None = Field(
        None,
        le=20_000,
        description="How often to refit on one fixed split. By default, a quarter of the runs.",
    )
    split: SplitScheme = Field(
        "interspersed", description="Test on scattered periods, on blocks, or on later ones only."
    )
    test: Count | None = Field(
        None, description="The periods in a test set. By default, a quarter of all."
    )
    validation: Count | None = Field(
        None, description="The periods in a validation set. By default, a quarter of all."
    )
    split_block: Count | None = Field(
        None, description="The length of a block of test periods. By default, it is estimated."
    )
    hold_back: Size = Field(
        0,
        le=10_000,
        description="Keep this many final periods out of every split, and let every run forecast "
        "them.",
    )
    epochs: Count = Field(
        2000, le=100_000, description="The most passes over the data that a network trains for."
    )
    patience: Count = Field(200, description="Epochs without progress that stop a network.")

    def check(self, inputs: Inputs) -> None:
        sample = self.checked_sample(inputs, self.regressors)
        sample.columns(self.lagged + self.absolute)
        if not 1 <= self._width() <= _MOST_INPUTS:
            raise InputError(
                f"Give from 1 to {_MOST_INPUTS} inputs, as regressors or as lagged or absolute "
                f"columns, not {self._width()}."
            )
        if self.lags >= len(sample.rows):
            raise InputError(f"{self.lags} lags leave none of the {len(sample.rows)} periods.")
        if self.contribute and not self.hold_back:
            raise InputError(
                "Only held-back periods come after all training, so give hold_back to contribute."
            )
        self._estimators()

    def cost(self, inputs: Inputs) -> float:
        runs = self.runs + (self.runs // 4 if self.fixed_runs is None else self.fixed_runs)
        width = self._width() + 1
        # Early stopping usually comes within a few times the patience.
        epochs = min(self.epochs, 3 * self.patience) if "network" in self._estimators() else 0
        return runs * len(self.sample(inputs).rows) * width * (width + epochs)

    def run(self, inputs: Inputs, report: Report) -> SplitsResult:
        sample = self.sample(inputs)
        y, x = sample.column(self.response), self._inputs(sample)
        found = split_bootstrap(
            y[-len(next(iter(x.values()))) :],
            x,
            self._estimators(),
            scheme=self.split,
            block_length=self.split_block,
            seed=inputs.plan.seed,
            progress=steps_of(report),
            **self.model_dump(include={"runs", "fixed_runs", "test", "validation", "hold_back"}),
        )
        errors = [_errors(found, each, name) for each in get_args(Measure) for name in found.errors]
        comparison = [_comparison(found, m) for m in get_args(Measure) if len(found.errors) > 1]
        means = {name: runs.mean(axis=0) for name, runs in found.held_back.items() if runs.size}
        curves, held = found._curves(), sample.labels[-self.hold_back :]
        epochs = curves[thinned(len(curves))]
        density = [
            {"estimator": n} | row for n in means for row in found._density(n, held).to_dicts()
        ]
        return SplitsResult(
            **self.about(inputs, found),
            verdict=_verdict(errors, comparison, self.runs),
            notes=list(found.notes),
            inputs=len(x),
            split_block=found.block_length,
            errors=errors,
            comparison=comparison,
            runs=found.to_frame().to_dicts(),
            fixed_runs=side_by_side(found.fixed_split).to_dicts(),
            learning_curves=epochs.to_dict(as_series=False) if len(epochs) else {},
            density=density,
            **ForecastResult.table_of(sample.labels, self.response, y, means),
        )

    def _estimators(self) -> dict[str, Any]:
        chosen = some_of("estimator", self.estimators or _ESTIMATORS, _ESTIMATORS)
        network = TanhNetwork(epochs=self.epochs, patience=self.patience)
        return {n: e for n, e in zip(_ESTIMATORS, (Linear(), network), strict=True) if n in chosen}

    def _width(self) -> int:
        return len(self.regressors) + self.lags * len(self.lagged + self.absolute)

    def _inputs(self, sample: Sample) -> dict[str, Floats]:
        past = sample.columns(self.lagged)
        past |= {f"|{name}|": np.abs(v) for name, v in sample.columns(self.absolute).items()}
        lags = self.lags if past else 0
        columns = {name: v[lags:] for name, v in sample.columns(self.regressors).items()}
        for name, values in past.items():
            columns |= {f"{name}[t−{k}]": values[lags - k : -k] for k in range(1, lags + 1)}
        return columns


def _spread(values: Floats) -> float | None:
    return float((values - values[0]).std(ddof=1)) if len(values) > 1 else None


def _errors(found: SplitBootstrap, measure: Measure, name: str) -> Row:
    runs, fixed = getattr(found.errors[name], measure), found.fixed_split.get(name)
    row = {"estimator": name, "measure": measure, "mean": float(runs.mean())}
    alone = _spread(getattr(fixed, measure)) if fixed else None
    return row | {"spread": _spread(runs), "fixed_split_spread": alone}


def _comparison(found: SplitBootstrap, measure: Measure) -> Row:
    ratios, correlation = found.compare(measure=measure)
    row = {"measure": measure, "ratio": float(ratios.mean()), "spread": _spread(ratios)}
    return row | {"correlation": correlation, "network_wins": float(np.mean(ratios < 1))}


def _verdict(errors: list[Row], comparison: list[Row], runs: int) -> str:
    last = [row for row in errors if row["measure"] == "unexplained"][-1]
    who = "the network" if last["estimator"] == "network" else "the linear model"
    verdict = f"Over {runs:,} splits, {who} has 1 − R² of {last['mean']:.3f} ± {last['spread']:.3f}"
    if last["fixed_split_spread"]:
        verdict += f"; on one fixed split it varies by ± {last['fixed_split_spread']:.3f}"
    for row in comparison[:1]:
        verdict += (
            f". It beats the linear model on {percent(round(row['network_wins'], 2))} of the "
            f"splits, with an error ratio of {row['ratio']:.3f} ± {row['spread']:.3f}"
        )
    return verdict + "."
