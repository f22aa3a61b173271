"""Figures of evidence that grows over time, and of a live study's ranks and forecasts."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from snoopcheck.methods.shared.rows import Row
from snoopcheck.report import theme
from snoopcheck.report.chart import Axis, Band, Chart, Intervals, Line, Mark, Points, Rule, stacked
from snoopcheck.report.over_time import MOST_LINES, curves
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scores import Score
from snoopcheck.tables.words import OUTPUT_ID, OUTPUT_TYPE

TOGETHER = "All models together"
# A lost bet can take an e-value near 0, which would flatten the rest of a logarithmic axis.
_SHOWN_E_VALUES = (1e-2, 1e30)


def evidence(
    periods: Sequence[str], e_values: Mapping[str, Floats], alpha: float, label: str = "e-value"
) -> Chart:
    """E-values on a logarithmic axis, with the threshold 1/α."""
    shown = {name: np.clip(values, *_SHOWN_E_VALUES) for name, values in e_values.items()}
    highest = max([1 / alpha, *(np.nanmax(values, initial=1) for values in shown.values())])
    lowest = min([1, *(np.nanmin(values, initial=1) for values in shown.values())])
    y = Axis(label, log=True, limits=(lowest / 1.5, highest * 3))
    return curves(periods, shown, y).adding(Rule(1 / alpha, text=f"1/α = {1 / alpha:g}"))


def _name(model: Row) -> str:
    return str(model["model"]) + (f" ({model['team']})" if model["team"] else "")


def _floats(values: Sequence[float | None]) -> Floats:
    return np.array(values, dtype=np.float64)


def evidence_and_interval(history: Row, alpha: float) -> Chart:
    """The evidence over time, above the confidence sequence of the model that has most."""
    periods, models = history["periods"], history["models"]
    lines = {TOGETHER: _floats(history["e_value"])}
    lines |= {_name(model): _floats(model["e_value"]) for model in models[: MOST_LINES - 1]}
    above = evidence(periods, lines, alpha)
    if not models:
        return above
    ends = {name: _floats(models[0][name]) for name in ("advantage", "lower", "upper")}
    data = pl.DataFrame({"x": np.arange(len(periods)), "period": periods, **ends})
    tips = {name: name for name in ("period", *ends)}
    bounded = data.filter(pl.col("lower").is_finite() & pl.col("upper").is_finite())
    # The first intervals are so wide that the later ones would look like a line.
    later = np.append(bounded.tail(-(len(bounded) // 3)).select("lower", "upper").to_numpy(), 0)
    limits = (1.2 * later.min(), 1.2 * later.max()) if later.min() < 0 < later.max() else None
    below = Chart.of(
        *[Band(bounded, "x", "lower", "upper", name="confidence sequence")] * bool(len(bounded)),
        Line(data, "x", "advantage", name=_name(models[0]), tips=tips),
        Rule(0),
        x=Axis(names=periods),
        y=Axis("Mean advantage so far", limits=limits or (None, None)),
    )
    return stacked(above, below, shared_x=True)


def evidence_against(history: Row, alpha: float) -> Chart:
    """The evidence against each model. A model leaves the set when it reaches the line."""
    lines = {_name(model): _floats(model["e_value"]) for model in history["models"]}
    return evidence(history["periods"], lines, alpha, "e-value against the model")


def ranks(periods: Sequence[str], advantages: Mapping[str, Floats]) -> Chart:
    """The leaders' ranks by total advantage so far, in which a round with no forecast adds 0."""
    from scipy import stats

    names = [*advantages, "the benchmark"]
    values = np.column_stack([*advantages.values(), np.zeros(len(periods))])
    has_joined = np.logical_or.accumulate(~np.isnan(values), axis=0)
    totals = np.where(has_joined, np.nancumsum(values, axis=0), np.nan)
    places = stats.rankdata(-totals, method="min", axis=1, nan_policy="omit")
    leaders = np.argsort(places[-1, :-1], kind="stable")[: MOST_LINES - 1]
    lines = {names[k]: places[:, k] for k in sorted([*leaders, -1], key=lambda k: places[-1, k])}
    lowest = max(np.nanmax(line) for line in lines.values())
    return curves(periods, lines, Axis("Rank", limits=(lowest + 0.5, 0.5), whole=True))


def forecasts(outcomes: pl.DataFrame, numbers: pl.DataFrame, model: str, score: Score) -> Chart:
    """One model's forecasts of one series, beside its `outcome` in each `period`.

    `numbers` has a `period`, a `value` and `backfilled` for each number that was forecast.
    """
    label, spread = _spread(numbers, score)
    summary = numbers.group_by("period").agg(pl.col("backfilled").any(), **spread)
    data = outcomes.with_row_index("x").join(summary, on="period", how="left").sort("x")
    tips = {name: name for name in ("period", *spread)}
    marks: list[Mark] = []
    if label:
        marks.append(Intervals(data, "x", "low", "high", upright=True, name=label, width=3))
    marks.append(Points(data.filter(~pl.col("backfilled")), "x", "forecast", name=model, tips=tips))
    if len(late := data.filter("backfilled")):
        marks.append(Points(late, "x", "forecast", "x", name="backfilled", tips=tips))
    if score.needs_target:
        seen = {"period": "period", "outcome": "outcome"}
        marks.append(Line(data, "x", "outcome", name="outcome", colour=theme.INK, tips=seen))
        marks.append(Points(data, "x", "outcome", "diamond", 5, colour=theme.INK))
    # An axis cannot find its own limits while there is nothing to show.
    is_empty = numbers.is_empty() and not (score.needs_target and data["outcome"].is_finite().any())
    y = Axis(limits=(0, 1) if is_empty else (None, None))
    return Chart.of(*marks, x=Axis("Round", names=outcomes["period"].to_list()), y=y)


def _spread(numbers: pl.DataFrame, score: Score) -> tuple[str, dict[str, pl.Expr]]:
    """What a forecast's range is called, and how to find its centre and its ends."""
    value = pl.col("value")
    if score.takes == "samples":
        ends = {"low": value.quantile(0.05), "high": value.quantile(0.95)}
        return "5% to 95% of the samples", {"forecast": value.median(), **ends}
    if score.takes == "means and standard deviations":
        mean, sd = (value.filter(pl.col(OUTPUT_TYPE) == part).first() for part in ("mean", "sd"))
        return "mean ± 2 sd", {"forecast": mean, "low": mean - 2 * sd, "high": mean + 2 * sd}
    if score.takes != "quantiles" or numbers.is_empty():
        return "", {"forecast": value.first()}
    levels = numbers[OUTPUT_ID].cast(pl.Float64).to_numpy()
    middle = value.sort_by((pl.col(OUTPUT_ID).cast(pl.Float64) - 0.5).abs()).first()
    label = f"{100 * levels.min():g}% to {100 * levels.max():g}% quantiles"
    return label, {"forecast": middle, "low": value.min(), "high": value.max()}
