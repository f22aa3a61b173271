"""The bootstrap of data splitting, as a method of analysis. It runs built-in estimators only."""

from typing import Annotated, Any, Literal

import numpy as np
import polars as pl
from pydantic import Field

from snoopcheck.documents import Whole
from snoopcheck.errors import InputError
from snoopcheck.forecasting import Linear, SplitBootstrap, TanhNetwork, split_bootstrap
from snoopcheck.forecasting.inputs import some_of
from snoopcheck.forecasting.splitting.charts import splits
from snoopcheck.methods.shared.forecasting import (
    Forecaster,
    ForecastResult,
    Sample,
    forecast_table,
    steps_of,
    thinned,
)
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import Count, Labels
from snoopcheck.methods.shared.result import Presentation, Row, Shown, frame_of, rows_from
from snoopcheck.report.chart import Chart
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.inference.common import Report
from snoopcheck.words import percent

_ESTIMATORS = ("linear", "network")
_MEASURES = ("unexplained", "nmse")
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
        def unexplained(rows: list[Row]) -> dict[str, Floats]:
            found = {name.rpartition("_"): runs for name, runs in frame_of(rows).to_dict().items()}
            return {
                key[0]: runs.to_numpy() for key, runs in found.items() if key[2] == "unexplained"
            }

        density = frame_of(self.density)
        if len(density):
            density = density.filter(pl.col("estimator") == pl.col("estimator").last())
        return splits(
            unexplained(self.runs), unexplained(self.fixed_runs), self.learning_curves, density
        )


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
    split: Literal["interspersed", "blocks", "later"] = Field(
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
        errors, comparison = _errors(found), _comparison(found)
        means = {name: runs.mean(axis=0) for name, runs in found.held_back.items() if runs.size}
        return SplitsResult(
            **self.about(inputs, found),
            verdict=_verdict(errors, comparison, self.runs),
            notes=list(found.notes),
            inputs=len(x),
            split_block=found.block_length,
            errors=errors,
            comparison=comparison,
            runs=_by_run(found.errors),
            fixed_runs=_by_run(found.fixed_split),
            learning_curves=_learning_curves(found),
            density=_density(found, sample.labels, y) if self.hold_back else [],
            **forecast_table(sample.labels, self.response, y, means),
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


def _errors(found: SplitBootstrap) -> list[Row]:
    return [
        {
            "estimator": name,
            "measure": measure,
            "mean": float(getattr(errors, measure).mean()),
            "spread": _spread(getattr(errors, measure)),
            "fixed_split_spread": _spread(getattr(found.fixed_split[name], measure))
            if found.fixed_split
            else None,
        }
        for measure in _MEASURES
        for name, errors in found.errors.items()
    ]


def _comparison(found: SplitBootstrap) -> list[Row]:
    rows = []
    for measure in _MEASURES if len(found.errors) > 1 else ():
        ratios, correlation = found.compare(measure=measure)  # type: ignore[arg-type]
        rows.append(
            {
                "measure": measure,
                "ratio": float(ratios.mean()),
                "spread": _spread(ratios),
                "correlation": correlation,
                "network_wins": float(np.mean(ratios < 1)),
            }
        )
    return rows


def _by_run(errors: dict[str, Any]) -> list[Row]:
    return rows_from(
        {f"{name}_{m}": getattr(each, m) for name, each in errors.items() for m in _MEASURES}
    )


def _learning_curves(found: SplitBootstrap) -> dict[str, list[float]]:
    if not (curves := found.learning_curves.get("network")):
        return {}
    epochs = thinned(len(curves["test"].nmse))
    return {"epoch": (epochs + 1).tolist()} | {
        f"{part}_{measure}": getattr(curve, measure)[epochs].tolist()
        for part, curve in curves.items()
        for measure in _MEASURES
    }


def _density(found: SplitBootstrap, labels: tuple[str, ...], y: Floats) -> list[Row]:
    rows = []
    for name, forecasts in found.held_back.items():
        count = forecasts.shape[1]
        columns: dict[str, Any] = {
            "period": labels[-count:],
            "outcome": y[-count:],
            **found.density(name),
        }
        rows += [{"estimator": name} | row for row in rows_from(columns)]
    return rows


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
