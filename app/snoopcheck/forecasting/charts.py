"""Figures of combination, pretesting, out-of-sample R² and data splitting, from plain tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.report import histograms, over_time, rankings, theme
from snoopcheck.report.chart import (
    Axis,
    Band,
    Bars,
    Chart,
    Intervals,
    Line,
    Mark,
    Marker,
    Points,
    Rule,
    p_axis,
    stacked,
)
from snoopcheck.report.histograms import histogram, shares_in_bins
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.defaults import DEFAULT_ALPHA

_BEST_MEMBERS = 5
_MOST_MARKS = 60
_MOST_DOTS = 3000
_MEASURES: dict[str, tuple[str, theme.Dash]] = {
    "unexplained": ("1 − R²", "solid"),
    "nmse": ("NMSE", "dashed"),
}
_BANDS = {"90% of the runs": ("q05", "q95"), "half of the runs": ("q25", "q75")}


def _placed(table: pl.DataFrame) -> pl.DataFrame:
    """The table with each row's position as `x`, and the sides of a bar there."""
    x = pl.int_range(pl.len())
    return table.with_columns(x=x, left=x - 0.35, right=x + 0.35)


def mean_squared_errors(schemes: pl.DataFrame, members: pl.DataFrame, label: str) -> Chart:
    """Every scheme, among the best single forecasts."""
    singles = members.sort("mse").head(_BEST_MEMBERS).select("model", "mse", single=True)
    combined = schemes.select(model="scheme", mse="mse", single=False)
    rows, y = rankings.rows_of(pl.concat([combined, singles]).sort("mse", maintain_order=True))
    style: dict[str, Any] = {"size": 9, "tips": {"name": "model", "score": "mse"}}
    alone: dict[str, Any] = {"name": "single forecast", "colour": theme.RED}
    return Chart.of(
        Points(rows.filter(~pl.col("single")), "mse", "y", name="combination", **style),
        Points(rows.filter("single"), "mse", "y", "triangle", **style | alone),
        x=Axis(f"{label}, out of sample"),
        y=y,
    )


def fan(
    table: pl.DataFrame, centre: str, bands: Mapping[str, tuple[str, str]], label: str
) -> Chart:
    """A forecast by `period` within two bands, the wider first, and each `outcome`."""
    data, is_short = _placed(table), len(table) <= _MOST_MARKS
    marks: list[Mark] = []
    for (name, (low, high)), opacity in zip(bands.items(), (0.15, 0.3), strict=True):
        style: dict[str, Any] = {"name": name, "colour": theme.BLUE, "opacity": opacity}
        # One period would make an area of no width.
        marks.append(
            Bars(data, "left", "right", high, low, **style)
            if is_short
            else Band(data, "x", low, high, **style)
        )
    if "reported_low" in table:
        style = {"upright": True, "width": 1.2, "name": "as usually reported", "colour": theme.INK}
        marks.append(Intervals(data, "x", "reported_low", "reported_high", **style))
    tips = {"period": "period", "forecast": centre} | {n: n for n in ["outcome"] if n in table}
    marks.append(
        Points(data, "x", centre, "diamond", 9, name="forecast", tips=tips)
        if is_short
        else Line(data, "x", centre, name="forecast", tips=tips)
    )
    if "outcome" in table:
        size = 8 if is_short else 4
        marks.append(Points(data, "x", "outcome", "x", size, name="outcome", colour=theme.RED))
    periods = table["period"].cast(pl.String).to_list()
    return Chart.of(*marks, x=Axis(names=periods), y=Axis(label), height=300)


def pretested(table: pl.DataFrame) -> Chart:
    """Danilov and Magnus's figures 1 to 6: three of the first procedure, and three of all.

    Without their accuracy, the table has the periods, the outcomes and each procedure's forecasts.
    """
    if "procedure" not in table:
        labels, seen, *made = table.get_columns()
        return _paths(labels.cast(pl.String).to_list(), seen, {each.name: each for each in made})
    parts = table.partition_by("procedure", maintain_order=True)
    lead, name = parts[0], parts[0]["procedure"][0]

    def panel(rows: pl.DataFrame, centre: str, kind: str, label: str) -> Chart:
        reported = {f"reported_{kind}_{end}": f"reported_{end}" for end in ("low", "high")}
        bands = {"conservative": f"conservative_{kind}", "allowing for the choice of model": kind}
        return fan(rows.rename(reported), centre, _ends(bands), f"{label}, {name}")

    chances = panel(lead.drop("outcome"), "probability", "probability_interval", "P(above 0)")
    periods, outcomes = lead["period"].cast(pl.String).to_list(), lead["outcome"].to_numpy()

    def of_each(column: str) -> dict[str, Any]:
        return {part["procedure"][0]: part[column].to_numpy() for part in parts}

    return stacked(
        _corrected(lead, f"Forecast and its bias, {name}"),
        panel(lead, "forecast", "interval", "Forecast"),
        chances.adding(Rule(0.5)),
        _paths(periods, outcomes, of_each("forecast")),
        _directions(periods, outcomes, of_each("probability")),
        over_time.curves(periods, of_each("msfe_bound"), Axis("Bound on the MSFE")),
    )


def _ends(bands: Mapping[str, str]) -> dict[str, tuple[str, str]]:
    return {label: (f"{name}_low", f"{name}_high") for label, name in bands.items()}


def _corrected(table: pl.DataFrame, label: str) -> Chart:
    bands = {"interval as usually reported": "reported_interval"}
    bands["bounds of the corrected forecast"] = "corrected_forecast_bounds"
    data = _placed(table)
    style: dict[str, Any] = {"name": "corrected for its bias", "colour": theme.INK}
    corrected: Mark = Line(data, "x", "corrected_forecast", "dashdot", 1, **style)
    if len(table) <= _MOST_MARKS:
        corrected = Points(data, "x", "corrected_forecast", size=5, **style)
    return fan(table, "forecast", _ends(bands), label).adding(corrected)


def _paths(periods: Sequence[str], outcomes: Any, forecasts: Mapping[str, Any]) -> Chart:
    """Every procedure's forecasts, and the outcomes."""
    chart = over_time.curves(periods, forecasts, Axis("Forecast"))
    data = _placed(pl.DataFrame({"outcome": outcomes}))
    size = 8 if len(periods) <= _MOST_MARKS else 3
    return chart.adding(Points(data, "x", "outcome", "x", size, name="outcome", colour=theme.MUTED))


def _directions(periods: Sequence[str], outcomes: Any, chances: Mapping[str, Any]) -> Chart:
    """Every procedure's chance of an outcome above 0, and whether it was."""
    data = _placed(pl.DataFrame({"rose": (outcomes > 0).astype(float)}))
    name = "outcome above 0 (top), or not"
    rose = Points(data, "x", "rose", "triangle", 7, name=name, colour=theme.MUTED)
    return over_time.curves(periods, chances, p_axis("P(above 0)")).adding(Rule(0.5), rose)


def coefficients(table: pl.DataFrame) -> Chart:
    """Each coefficient in its own standard errors, since the regressors' units differ."""
    error = pl.col("standard_error")
    ratios = table.filter(error > 0).select(model="term", advantage=pl.col("coefficient") / error)
    return rankings.estimates(ratios.with_columns(standard_error=1.0), "t")


def predictability(
    horizons: pl.DataFrame, bins: pl.DataFrame, alpha: float = DEFAULT_ALPHA
) -> Chart:
    chart = _horizons(horizons, alpha)
    if bins.is_empty():  # Results of earlier releases have none.
        return chart
    shown = horizons.row(by_predicate=pl.col("horizon") == bins["horizon"][0], named=True)
    return stacked(chart, _distributions(bins, shown["r2"], shown["horizon"]))


def _horizons(table: pl.DataFrame, alpha: float) -> Chart:
    """R² in and out of sample against what no relation gives, above each question's p-value."""
    gains = [name for name in ("shifted", "break_even") if name in table]
    data = _placed(table).with_columns(no_gain=pl.max_horizontal(gains))
    x = Axis("Horizon", names=table["horizon"].cast(pl.String).to_list())

    def dotted_lines(**names: str) -> list[Mark]:
        marks: list[Mark] = []
        markers: tuple[Marker, ...] = ("circle", "triangle")
        for (column, name), (colour, dash), marker in zip(
            names.items(), theme.LINES, markers, strict=False
        ):
            tips = {"horizon": "horizon", name: column}
            marks.append(Line(data, "x", column, dash, 1, name=name, colour=colour))
            marks.append(Points(data, "x", column, marker, name=name, colour=colour, tips=tips))
        return marks

    null: dict[str, Any] = {"name": "90% of series with no relation", "opacity": 0.3}
    top = Chart.of(
        Bars(data, "left", "right", "null_high", "null_low", **null),
        *dotted_lines(r2="out of sample", in_sample_r2="in sample"),
        Rule(0),
        x=x,
        y=Axis("R²"),
    )
    questions = dotted_lines(no_gain="null: no gain over the mean", no_relation="null: no relation")
    bottom = Chart.of(*questions, Rule(alpha), x=x, y=p_axis(), height=220)
    return stacked(top, bottom)


def _distributions(table: pl.DataFrame, observed: float, horizon: int) -> Chart:
    """The simulated out-of-sample R² under each hypothesis, from bins, and the observed one."""
    names = {"no_relation": "no relation", "break_even": "a relation that just breaks even"}
    shares = {name: table[column].to_numpy() for column, name in names.items() if column in table}
    edges = np.append(table["left"], table["right"][-1])
    label = f"Out-of-sample R² at horizon {horizon:,}"
    tallest = max(heights.max() for heights in shares.values())
    chart = histograms.outlines(edges, shares, label, "Share of simulated series")
    return chart.adding(replace(histograms.marker(observed, tallest, "observed"), colour=theme.INK))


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
