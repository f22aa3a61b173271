"""Figures with one row for each model or test."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from snoopcheck.report import theme
from snoopcheck.report.chart import Axis, Chart, Intervals, Points, Rule, p_axis

MOST_ROWS = 25


def rows_of(table: pl.DataFrame) -> tuple[pl.DataFrame, Axis]:
    """The first rows with their positions as `y`, and an axis that names them by `model`."""
    rows = table.head(MOST_ROWS).with_columns(y=pl.int_range(pl.len()))
    label = f"The first {len(rows)} of {len(table):,}" if len(rows) < len(table) else ""
    return rows, Axis(label, names=[str(name) for name in rows["model"]])


def intervals(table: pl.DataFrame, centre: str, low: str, high: str, x: Axis) -> Chart:
    """An interval for each of the first rows, with a dot at its `centre`."""
    rows, y = rows_of(table.select("model", *{low, high, centre}))
    tips = {"name": "model", "from": low, "to": high}
    # Marks at the ends keep an interval of no length visible.
    ends = [Points(rows, end, "y", "square", 4, colour=theme.GREY) for end in (low, high)]
    dots = Points(rows, centre, "y", tips={"name": "model", "value": centre})
    return Chart.of(Intervals(rows, "y", low, high, tips=tips), *ends, dots, x=x, y=y)


def estimates(table: pl.DataFrame, label: str = "Advantage") -> Chart:
    """The first rows' `advantage`, each with two of its `standard_error` on either side."""
    middle, reach = pl.col("advantage"), 2 * pl.col("standard_error")
    bars = table.select("model", middle, low=middle - reach, high=middle + reach)
    chart = intervals(bars, "advantage", "low", "high", Axis(f"{label} ± 2 standard errors"))
    return chart.adding(Rule(0, upright=True))


def p_values(table: pl.DataFrame, alpha: float) -> Chart:
    """The first rows' p-values, against the level."""
    rows, y = rows_of(table.select("model", p="p_value", zero=0))
    return Chart.of(
        Intervals(rows, "y", "zero", "p"),
        Points(rows, "p", "y", size=9, tips={"name": "model", "p": "p"}),
        Rule(alpha, upright=True, colour=theme.RED),
        x=p_axis(f"p-value (dashed: {alpha:g})"),
        y=y,
    )


def paired(table: pl.DataFrame, name: str, columns: tuple[str, str], label: str) -> Chart:
    """Two figures for each row, such as one in sample and one out of it."""
    rows, y = rows_of(table.select(*columns, model=name))
    first, second = (
        Points(rows, column, "y", size=9, name=column.replace("_", " "), tips={"value": column})
        for column in columns
    )
    return Chart.of(
        Intervals(rows, "y", *columns, width=1),
        replace(first, marker="square", colour=theme.GREY),
        second,
        Rule(0, upright=True),
        x=Axis(label),
        y=y,
    )


def named_p_values(found: Mapping[str, float | None], alpha: float) -> Chart:
    known = {name: float(value) for name, value in found.items() if value is not None}
    return p_values(pl.DataFrame({"model": list(known), "p_value": list(known.values())}), alpha)
