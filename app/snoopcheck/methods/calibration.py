"""Why a forecast of quantiles is poor: its coverage, its bias, and the parts of its score."""

from itertools import chain
from typing import Literal

import numpy as np
import polars as pl

from snoopcheck.design.panel import Panel
from snoopcheck.errors import InputError
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.method import Alpha, Horizon, OnSeries
from snoopcheck.methods.shared.result import AnalysisResult, Presentation, Shown
from snoopcheck.methods.shared.rows import Row, describe, frame_of, listed, with_columns
from snoopcheck.report import rankings, theme
from snoopcheck.report.chart import Axis, Chart, Intervals, Points, Rule, stacked
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference import coverage
from snoopcheck.stats.inference.adjustments import adjust_p_values
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.scoring.scores import score_names
from snoopcheck.words import counted, percent

_PARTS = ("dispersion", "overprediction", "underprediction")
_MOST_ROWS = 200_000
_OWN = (
    "The models stand in the leaderboard's order. Their figures here leave their gaps out, so "
    "compare scores only between models that made the same forecasts."
)


class CalibrationResult(AnalysisResult):
    """`models` has each model at each level, and `adjusted` allows for that model's levels.

    `scores` has each model's score on its own forecasts, with its parts and its bias. `violations`
    has the tests of value at risk for each lone quantile, and `quantiles` every level's coverage.
    """

    presentation = Presentation(
        "Calibration",
        "Coverage was tested by a binomial test on the effective number of forecasts, after "
        "{korn}. The score is split as in {bracher}, and violations are tested as in {kupiec} and "
        "{christoffersen}.",
        tables=[
            Shown("scores", "Scores on each model's own forecasts"),
            Shown("violations", "Violations"),
            Shown("models", "Coverage"),
        ],
        shares=False,
        randomness="none",
    )

    scores: list[Row]
    violations: list[Row]
    quantiles: list[Row]
    alpha: float
    measure: str
    horizon: int
    miscalibrated: int

    def _chart(self) -> Chart:
        """The parts of the score, then the coverage of the narrowest and the widest bands."""
        rows, y = rankings.rows_of(frame_of(self.scores))
        bands, panels, left = frame_of(self.models), [], pl.lit(0.0)
        if rows["dispersion"].count():
            marks = []
            for name, (colour, _) in zip(_PARTS, theme.LINES, strict=False):
                bars = rows.with_columns(low=left, high=(left := left + pl.col(name)))
                marks.append(Intervals(bars, "y", "low", "high", width=9, name=name, colour=colour))
            panels.append(Chart.of(*marks, x=Axis(f"{self.measure}, on its own forecasts"), y=y))
        shown = bands.join(rows, ["model", "contribution"], nulls_equal=True)
        levels = sorted(set(shown["level"]))
        for level in sorted({levels[0], 0.5, 0.95, levels[-1]}.intersection(levels)):
            points, tips = shown.filter(level=level), {"name": "model", "coverage": "coverage"}
            x = Axis(f"Coverage (dashed: {percent(level)})")
            marks_at = Rule(level, upright=True), Points(points, "coverage", "y", tips=tips)
            panels.append(Chart.of(*marks_at, x=x, y=y))
        return stacked(*panels)


class Calibration(OnSeries):
    """Whether intervals, quantiles and value at risk cover what they promise, and why not."""

    method: Literal["calibration"] = "calibration"
    result = CalibrationResult
    needs_benchmark = False

    alpha: Alpha = DEFAULT_ALPHA
    horizon: Horizon = None

    def check(self, inputs: Inputs) -> None:
        inputs.require_series()
        if not (panel := inputs.design.panel) or not len(panel.levels):
            scores = ", ".join(score_names(lambda score: score.takes_levels))
            raise InputError(f"Calibration needs quantiles, and so one of the scores {scores}.")
        if count(inputs.series) * len(panel.levels) > _MOST_ROWS:
            most = _MOST_ROWS // len(panel.levels)
            raise InputError(f"At these levels, calibration takes at most {most:,} models.")

    def run(self, inputs: Inputs, report: Report) -> CalibrationResult:
        panel, ranked = inputs.panel, list[tuple[float, dict[str, list[Row]]]]()
        overlap = self.horizon or int(panel.lags.max())
        has_numbers = isinstance(panel.comparison.benchmark, str)
        benchmark = [(None, "", panel.benchmark)] * has_numbers
        for source, name, forecast in chain(inputs.forecasts(), benchmark):
            report(len(ranked) / (count(inputs.series) + 1))
            if not forecast.gaps.all():
                who = source.row(name) if source else inputs.benchmark_column
                values = np.where(forecast.gaps[:, None], np.nan, forecast.values)
                # A model that skipped the hard weeks must not come first.
                gain = panel.by_period(panel.gains(panel.placed.table, name, forecast)).mean()
                ranked.append((gain, _examined(who, values, panel, overlap)))
        found = [tables for _, tables in sorted(ranked, key=lambda each: -each[0])]
        failed = [
            tables["scores"][0]
            for tables in found
            if any(self._fails(row["adjusted"]) for row in tables["models"])
        ]
        joined = {name: [row for tables in found for row in tables[name]] for name in found[0]}
        notes = [_OWN] * (len({row["forecasts"] for row in joined["scores"]}) > 1)
        if any(row["kupiec"] is None for row in joined["violations"]):
            notes.append(
                "Kupiec's and Christoffersen's tests need one series, one step ahead, which --by "
                "or --where may give. The coverage's p-value needs neither."
            )
        measure = panel.comparison.model_copy(update={"criterion": "mean"}).scoring
        return CalibrationResult(
            **self.about(inputs),
            verdict=self._verdict(found[0], failed, joined),
            notes=notes,
            left_out=inputs.without_series(),
            measure=measure.abbreviation or measure.label,
            horizon=overlap,
            miscalibrated=len(failed),
            **joined,
        )

    def _fails(self, p_value: float | None) -> bool:
        return p_value is not None and p_value <= self.alpha

    def _verdict(
        self, best: dict[str, list[Row]], failed: list[Row], tables: dict[str, list[Row]]
    ) -> str:
        usual = [row for row in best["models"] if row["level"] in (0.5, 0.95)] or best["models"][:1]
        facts = [
            f"{row['violations']:,} violations of its {percent(row['level'])} quantile where "
            f"{row['expected']:.1f} are expected"
            for row in best["violations"][:2]
        ] or [
            f"{r['coverage']:.0%} of outcomes in its {percent(r['level'])} intervals" for r in usual
        ]
        verdict = (
            f"Of {counted(len(tables['scores']), 'model')}, each tested at the "
            f"{percent(self.alpha)} level, {len(failed) or 'none'} "
            f"{'are' if len(failed) > 1 else 'is'} shown to have the wrong coverage"
            f"{f': {listed(failed)}' * bool(failed)}. {describe(best['scores'][0])} has the best "
            f"score, with {' and '.join(facts)}."
        )
        lone = tables["violations"]
        clustered = {describe(row): row for row in lone if self._fails(row["clustering_p"])}
        if clustered:
            verdict += f" The violations of {listed(clustered.values())} cluster in time."
        return verdict


def _examined(who: Row, values: Floats, panel: Panel, overlap: int) -> dict[str, list[Row]]:
    """One model's rows of each table. `values` are NaN where it made no forecast."""
    y, levels, models, lone = panel.target, panel.levels, list[Row](), list[Row]()
    for band in coverage.bands_of(levels):
        made, held, inside = band.holds(values, y)
        if not made.any():
            continue
        periods, who_at = panel.case_periods[made], who | {"level": band.level}
        p_value = coverage.coverage_p_value(held, inside, periods, band.level, overlap)
        kind = "quantile" if band.low is None else "interval"
        figures = {"coverage": float(held.mean()), "forecasts": len(held), "p_value": p_value}
        models.append(who_at | {"kind": kind} | figures)
        if band.low is None:
            tests = coverage.backtests(beyond := band.violations(held, inside), band.tail)
            is_one_series = overlap == 1 and len(set(periods)) == len(periods)
            counts = {"violations": int(beyond.sum()), "expected": band.tail * len(beyond)}
            lone.append(who_at | counts | (tests if is_one_series else dict.fromkeys(tests)))
    p_values = np.array([row["p_value"] for row in models])
    with_columns(models, p_value=p_values, adjusted=adjust_p_values(p_values).p_values)
    quantiles = [
        who | {"level": float(level), "coverage": float((y <= column)[known].mean())}
        for level, column in zip(levels, values.T, strict=False)
        if (known := ~np.isnan(column)).any()
    ]
    made = np.asarray(~np.isnan(values).all(axis=1))
    scores = [who | _score_and_parts(values[made], y[made], panel)]
    return {"scores": scores, "violations": lone, "quantiles": quantiles, "models": models}


def _score_and_parts(values: Floats, y: Floats, panel: Panel) -> Row:
    """Dispersion is the loss if the outcome is the median. The rest is the cost of missing that."""
    levels = panel.levels
    losses = -panel.score.gain(values, y, levels)
    row: Row = {"forecasts": len(y), "score": float(losses.mean())}
    if len(levels) == 1 or not np.allclose(levels, 1 - levels[::-1]):
        return row | dict.fromkeys([*_PARTS, "bias"])
    median = np.nanmedian(values, axis=1)
    if panel.comparison.transform:
        values, median = np.maximum(values, 0), np.maximum(median, 0)
    dispersion = -panel.score.gain(values, median, levels)
    parts = [dispersion, *((losses - dispersion) * side for side in (y < median, y > median))]
    means = [
        float(each.mean()) for each in (*parts, coverage.quantile_bias(values, y, levels, median))
    ]
    return row | dict(zip([*_PARTS, "bias"], means, strict=True))
