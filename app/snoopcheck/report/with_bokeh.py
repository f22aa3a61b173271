"""A chart as a Bokeh figure, for pages, reports and notebooks."""

import math
import re
from typing import Any

import polars as pl
from bokeh import models
from bokeh.layouts import column
from bokeh.plotting import figure

from snoopcheck.report import chart as described
from snoopcheck.report import theme
from snoopcheck.report.chart import Axis, Chart, DataMark, Panel, shortened, told_apart

_FONT = "system-ui, sans-serif"
_TEXT: dict[str, Any] = {"text_font": _FONT, "text_font_size": "12px"}
_MATH = re.compile(r"(\$|\\)(?=[$\[\](\)])")
_LETTERS_ACROSS = 30  # Of a legend, on a phone.


def to_bokeh(chart: Chart) -> Any:
    plots = [_panel(panel) for panel in chart.panels]
    if len(plots) == 1:
        return plots[0]
    for plot in plots:
        plot.min_border_left = 84  # Keeps their frames in line.
    for plot in plots[:-1] if chart.shared_x else ():
        plot.x_range = plots[-1].x_range
        plot.xaxis.major_label_text_font_size, plot.xaxis.axis_label = "0px", ""
    return column(*plots, sizing_mode="stretch_width")


def _literal(text: str) -> str:
    """Bokeh would read $$…$$ as TeX, and fetch MathJax to set it."""
    return _MATH.sub("\\1\u200b", text)


def _panel(panel: Panel) -> Any:
    """As wide as its place. It has no wheel zoom, which would trap scrolling."""
    plot = figure(
        height=panel.height,
        sizing_mode="stretch_width",
        tools="box_zoom,reset,save",
        toolbar_location="above",
        toolbar_inner=True,
        x_axis_type="log" if panel.x.log else "linear",
        y_axis_type="log" if panel.y.log else "linear",
        outline_line_color=None,
        background_fill_color=None,
        border_fill_color=None,
        min_border_right=16,
    )
    plot.toolbar.logo, plot.toolbar.autohide, plot.toolbar.active_drag = None, True, None
    plot.toolbar.stylesheets = [":host { background: none !important }"]
    plot.grid.grid_line_color, plot.grid.grid_line_alpha = theme.GREY, theme.GRID_OPACITY
    plot.xgrid.visible = panel.y.names is not None and panel.x.names is None
    plot.ygrid.visible = panel.y.names is None
    _set_axis(plot.xaxis[0], plot.x_range, panel.x, is_y=False)
    _set_axis(plot.yaxis[0], plot.y_range, panel.y, is_y=True)
    if any(isinstance(mark, described.Caption) for mark in panel.marks):
        plot.y_range.range_padding = 0.25

    legend: dict[str, list[Any]] = {}
    sources: dict[int, Any] = {}  # Marks of one frame share a source, so that it is sent once.
    for mark in panel.marks:
        if not isinstance(mark, DataMark):
            _annotate(plot, mark)
        elif len(mark.data):
            if id(mark.data) not in sources:
                sources[id(mark.data)] = _source(mark.data)
            drawn = _draw(plot, mark, sources[id(mark.data)])
            if mark.tips:  # Bokeh escapes what a field holds.
                tips = [(label, f"@{{{name}}}") for label, name in mark.tips.items()]
                plot.add_tools(
                    models.HoverTool(renderers=[drawn], tooltips=tips, visible=False, limit=3)
                )
            if mark.name and not isinstance(mark, described.Cells):
                legend.setdefault(mark.name, []).append(drawn)
    if not plot.renderers:  # Bokeh warns of a figure with nothing in it.
        plot.scatter([0, 1], [0, 1], alpha=0)
    if legend:
        _add_legend(plot, legend)
    return plot


def _source(data: pl.DataFrame) -> Any:
    """Arrays travel in binary, and hold NaN for null."""
    columns = {
        name: values.to_numpy() if values.dtype.is_numeric() else values.to_list()
        for name, values in data.to_dict().items()
    }
    return models.ColumnDataSource(columns)


def _set_axis(drawn: Any, span: Any, axis: Axis, *, is_y: bool) -> None:
    drawn.update(
        axis_label=_literal(shortened(axis.label)),
        axis_line_color=theme.GREY,
        major_tick_line_color=theme.GREY,
        minor_tick_line_color=None,
        major_label_text_color=theme.MUTED,
        major_label_text_font=_FONT,
        major_label_text_font_size="12px",
        axis_label_text_color=theme.INK,
        axis_label_text_font=_FONT,
        axis_label_text_font_style="normal",
    )
    for end, limit in zip(("start", "end"), axis.span(is_y=is_y), strict=True):
        if limit is not None:
            setattr(span, end, limit)
    if axis.names is not None:
        ticks = axis.named_ticks(every=is_y, longest=26 if is_y else 18)
        drawn.ticker = models.FixedTicker(ticks=list(ticks))
        drawn.major_label_overrides = {tick: _literal(name) for tick, name in ticks.items()}
        span.flipped = is_y
        if not is_y:
            drawn.major_label_policy = models.NoOverlap(min_distance=0 if axis.every_name else 5)
            drawn.major_label_orientation = "vertical" if axis.every_name else "horizontal"
    elif not axis.log:
        drawn.formatter.power_limit_low = -6
        drawn.ticker.desired_num_ticks = 6 if is_y else 4
        if axis.whole:
            drawn.formatter = models.NumeralTickFormatter(format="0,0")
            drawn.ticker.min_interval = 1


def _draw(plot: Any, mark: DataMark, source: Any) -> Any:
    style = {"source": source, "color": mark.colour, "alpha": mark.opacity}
    match mark:
        case described.Line():
            style |= {"line_dash": list(theme.DASHES[mark.dash]), "line_width": mark.width}
            if mark.steps:
                return plot.step(mark.x, mark.y, mode="after", **style)
            return plot.line(mark.x, mark.y, **style)
        case described.Points():
            style["line_width"] = mark.size / 4 if mark.marker == "x" else float(mark.opacity == 1)
            return plot.scatter(mark.x, mark.y, marker=mark.marker, size=mark.size, **style)
        case described.Band():
            return plot.varea(mark.x, mark.low, mark.high, **style)
        case described.Bars():
            edge = {"line_color": theme.PAPER, "line_alpha": float(mark.bottom is None)}
            return plot.quad(mark.left, mark.right, mark.top, mark.bottom or 0, **style, **edge)
        case described.Intervals():
            ends = (mark.low, mark.at, mark.high, mark.at)
            if mark.upright:
                ends = (mark.at, mark.low, mark.at, mark.high)
            return plot.segment(*ends, line_width=mark.width, **style)
    assert isinstance(mark, described.Cells)
    return _draw_cells(plot, mark, source)


def _draw_cells(plot: Any, mark: described.Cells, source: Any) -> Any:
    low, high = mark.limits
    scale = models.LinearColorMapper(
        palette=theme.palette(mark.diverging), low=low, high=high, nan_color=(0, 0, 0, 0)
    )
    fill = {"field": mark.value, "transform": scale}
    cells = plot.rect(mark.x, mark.y, 0.95, 0.92, source=source, fill_color=fill, line_color=None)
    if mark.text:
        shown = mark.data.drop_nulls([mark.text, mark.value])
        plot.text(
            shown[mark.x].to_list(),
            shown[mark.y].to_list(),
            [shortened(text, 8) for text in shown[mark.text]],
            text_color=[
                theme.ink_on(value, mark.limits, mark.diverging) for value in shown[mark.value]
            ],
            text_align="center",
            text_baseline="middle",
            text_font={"value": _FONT},
            text_font_size="11px",
        )
    if mark.name:
        bar = models.ColorBar(
            color_mapper=scale,
            title=_literal(shortened(mark.name)),
            title_text_font=_FONT,
            title_text_font_style="normal",
            title_text_color=theme.INK,
            major_label_text_color=theme.MUTED,
            background_fill_color=None,
            height=10,
            padding=4,
        )
        plot.add_layout(bar, "below")
        plot.height += 60
    return cells


def _annotate(plot: Any, mark: described.Rule | described.Shade | described.Caption) -> None:
    match mark:
        case described.Rule():
            line = {"line_color": mark.colour, "line_dash": list(theme.DASHES[mark.dash])}
            dimension = "height" if mark.upright else "width"
            plot.add_layout(models.Span(location=mark.at, dimension=dimension, **line))
            if mark.text and mark.upright:
                _annotate(plot, described.Caption(mark.at, mark.text))
            elif mark.text:
                place = {"x": 4, "x_units": "screen", "y": mark.at, "y_offset": 2}
                text = _literal(shortened(mark.text))
                plot.add_layout(models.Label(text=text, text_color=theme.MUTED, **place, **_TEXT))
        case described.Shade():
            hatched = {"hatch_pattern": "/", "hatch_color": theme.GREY, "hatch_alpha": 0.5}
            shade = {"fill_color": theme.GREY, "fill_alpha": 0.12, "level": "underlay"}
            plot.add_layout(
                models.BoxAnnotation(left=mark.left, right=mark.right, **hatched, **shade)
            )
        case described.Caption():
            place = {"x": mark.x, "x_offset": 3, "y": 4, "y_units": "screen"}
            if mark.upright:
                place |= {"angle": math.pi / 2, "text_baseline": "top"}
            ink = {"text_color": theme.INK, "background_fill_color": theme.PAPER}
            text = _literal(shortened(mark.text, 30))
            plot.add_layout(models.Label(text=text, **place, **ink, **_TEXT))


def _add_legend(plot: Any, entries: dict[str, list[Any]]) -> None:
    """Under the figure, where it hides no data at any width."""
    across = len(entries) <= 3 and sum(map(len, entries)) <= _LETTERS_ACROSS
    legend = models.Legend(
        items=[
            models.LegendItem(label={"value": _literal(label)}, renderers=marks)
            for label, marks in zip(told_apart(list(entries), 38), entries.values(), strict=True)
        ],
        location="top_right",  # On a phone it then spreads under the axis, not off the page.
        orientation="horizontal" if across else "vertical",
        border_line_color=None,
        background_fill_color=None,
        label_text_font=_FONT,
        label_text_font_size="12px",
        label_text_color=theme.INK,
        glyph_width=28,
        margin=0,
        padding=6,
        spacing=12 if across else 0,
    )
    plot.add_layout(legend, "below")
    plot.height += 28 if across else 20 * len(entries) + 8
