"""Figures of the bootstrap of data splitting."""

import numpy as np
import polars as pl

from snoopcheck.forecasting.charts import fan
from snoopcheck.report import histograms, theme
from snoopcheck.report.chart import Axis, Chart, Line, Points, Rule, stacked
from snoopcheck.report.histograms import histogram, shares_in_bins
from snoopcheck.stats.arrays import Floats

_MOST_DOTS = 3000
_MEASURES: dict[str, tuple[str, theme.Dash]] = {
    "unexplained": ("1 − R²", "solid"),
    "nmse": ("NMSE", "dashed"),
}
_BANDS = {"90% of the runs": ("q05", "q95"), "half of the runs": ("q25", "q75")}


def splits(
    runs: pl.DataFrame, fixed: pl.DataFrame, curves: pl.DataFrame, density: pl.DataFrame
) -> Chart:
    """`runs` has each estimator's errors. `curves` and `density` are one estimator's, or empty."""
    errors, fixed_split = _unexplained(runs), _unexplained(fixed)
    varying = {f"{n}, one split": runs for n, runs in fixed_split.items() if np.ptp(runs) > 0}
    bins = shares_in_bins({**errors, **varying})
    panels = [histograms.outlines(*bins, "1 − R² on the test set", "Share of runs")]
    if len(errors) > 1:
        pair = list(errors.items())[:2]
        panels += [_run_by_run(*pair), *_ratios(*pair)]
    if len(curves):
        panels.append(_learning(curves, errors.get("linear")))
    if len(density):
        panels.append(fan(density, "q50", _BANDS, "Held-back forecasts"))
    return stacked(*panels)


def _unexplained(runs: pl.DataFrame) -> dict[str, Floats]:
    own = (each for each in runs if each.name.endswith("_unexplained"))
    return {each.name.removesuffix("_unexplained"): each.to_numpy() for each in own}


def _run_by_run(across: tuple[str, Floats], up: tuple[str, Floats]) -> Chart:
    x, y = across[1][:_MOST_DOTS], up[1][:_MOST_DOTS]
    ends = pl.DataFrame({"end": [min(x.min(), y.min()), max(x.max(), y.max())]})
    runs, tips = pl.DataFrame({"x": x, "y": y}), {"across": "x", "up": "y"}
    return Chart.of(
        Points(runs, "x", "y", size=5, opacity=0.5, name="one split", tips=tips),
        Line(ends, "end", "end", "dashed", 1, name="equally good", colour=theme.MUTED),
        x=Axis(f"1 − R², {across[0]}"),
        y=Axis(f"1 − R², {up[0]}"),
    )


def _ratios(first: tuple[str, Floats], second: tuple[str, Floats]) -> list[Chart]:
    """Taken split by split, the ratio is free of the luck that both estimators share."""
    known = first[1] > 0
    if not known.any():
        return []
    edges, counts = histogram(second[1][known] / first[1][known])
    label = f"Ratio of 1 − R² on the same split: {second[0]} over {first[0]}"
    chart = histograms.bars(edges, counts, label, "Runs")
    return [chart.adding(histograms.marker(1, counts.max(), "equally good"))]


def _learning(data: pl.DataFrame, linear: Floats | None) -> Chart:
    """Each set's 1 − R² and NMSE by epoch, against the `linear` model's on the same split."""
    lines = []
    for part, (colour, _) in zip(("train", "validation", "test"), theme.LINES, strict=False):
        for measure, (label, dash) in _MEASURES.items():
            if (column := f"{part}_{measure}") in data:
                name = f"{part}, {label}"
                lines.append(Line(data, "epoch", column, dash, name=name, colour=colour))
    rules = [] if linear is None else [Rule(float(linear[0]), dash="dotted", text="linear, test")]
    # The first epochs are so much worse that they would flatten all the rest.
    later = data[len(data) // 20 :].select(line.y for line in lines).to_numpy().ravel()
    later = np.append(later, [rule.at for rule in rules])
    margin = 0.25 * float(np.ptp(later)) or 0.1
    return Chart.of(
        *lines,
        *rules,
        Rule(float(data["epoch"][int(np.argmin(data["validation_nmse"]))]), upright=True),
        x=Axis("Epoch of the first run", whole=True),
        y=Axis("Error", limits=(later.min() - margin / 3, later.max() + margin)),
        height=260,
    )
