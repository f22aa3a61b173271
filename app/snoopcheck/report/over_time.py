"""Figures that run along the periods."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from snoopcheck.report import theme
from snoopcheck.report.chart import Axis, Chart, Floats, Line, Mark, Points, Rule

MOST_LINES = len(theme.LINES)
_MOST_POINTS = 800
_MOST_DOTTED = 40


def thinned(count: int, most: int = 400) -> np.typing.NDArray[np.int64]:
    """Enough positions along a curve to draw it, including both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round()).astype(np.int64)


def curves(
    labels: Sequence[str], series: Mapping[str, Floats], y: Axis, x_label: str = ""
) -> Chart:
    """A few named series. Long ones are drawn at evenly spaced periods, the last included."""
    rows = thinned(len(labels), _MOST_POINTS).astype(np.int32)
    columns = {
        f"y{k}": np.asarray(values, np.float32)[rows] for k, values in enumerate(series.values())
    }
    data = pl.DataFrame({"x": rows, "period": [labels[row] for row in rows], **columns})
    marks: list[Mark] = []
    for name, field, (colour, dash) in zip(series, columns, theme.LINES, strict=False):
        tips = {"period": "period", "value": field}
        marks.append(Line(data, "x", field, dash, name=name, colour=colour, tips=tips))
        if len(rows) <= _MOST_DOTTED:
            marks.append(Points(data, "x", field, size=6, colour=colour))
    return Chart.of(*marks, x=Axis(x_label, names=labels), y=y)


def cumulative(labels: Sequence[str], advantages: Mapping[str, Floats]) -> Chart:
    sums = {name: np.cumsum(values) for name, values in advantages.items()}
    return curves(labels, sums, Axis("Cumulative advantage")).adding(Rule(0))
