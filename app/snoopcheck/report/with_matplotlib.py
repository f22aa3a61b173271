"""A chart as a Matplotlib figure or an image file. It needs no display and no browser."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from threading import RLock
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.style import context as style_context
from matplotlib.text import Text

from snoopcheck.report import chart as described
from snoopcheck.report import theme
from snoopcheck.report.chart import Axis, Chart, DataMark, Panel, shortened, told_apart

_WIDTH_INCHES = 6.5  # The text of a letter or A4 page, so that the labels keep their size there.
_PIXELS_PER_INCH = 105
_POINTS_PER_PIXEL = 0.68
_MOST_VECTOR_POINTS = 5000
_FONT = "DejaVu Sans"  # Comes with Matplotlib.
_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "x": "x"}
_STYLE = {
    "font.size": 8.5,
    "text.usetex": False,
    "text.parse_math": True,  # Under which an escaped dollar sign is shown as it is.
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": theme.GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 9),
    "xtick.color": theme.MUTED,
    "ytick.color": theme.MUTED,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "svg.fonttype": "none",
    "svg.hashsalt": "snoopcheck",
}
# Without dates, the same chart gives the same bytes.
_METADATA = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
_settings_in_use = RLock()  # Matplotlib's settings belong to the whole process.


def to_matplotlib(chart: Chart) -> Any:
    with _style():
        return _Drawing(embeds_fonts=True).figure(chart)


def image(chart: Chart, kind: str) -> bytes:
    """The chart as svg, pdf or png."""
    stream = io.BytesIO()
    with _style():
        figure = _Drawing(embeds_fonts=kind != "svg").figure(chart)
        # An SVG keeps letters that no font here has, for its viewer's fonts to show.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            figure.savefig(stream, format=kind, dpi=300, metadata=_METADATA[kind])
    return stream.getvalue()


@contextmanager
def _style() -> Iterator[None]:
    with _settings_in_use, style_context(["default", _STYLE]):
        yield


@cache
def _letters(font_file: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(font_file).get_charmap())
    except (OSError, RuntimeError):  # Removed since Matplotlib listed it, or a bitmap font.
        return frozenset()


@cache
def _font_with(char: str) -> str | None:
    if ord(char) in _letters(font_manager.findfont(_FONT)):
        return _FONT
    bundled = mpl.get_data_path()  # Its other fonts hold only symbols, or a box for each letter.
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: font.name)
    installed = (font for font in fonts if not font.fname.startswith(bundled))
    return next((font.name for font in installed if ord(char) in _letters(font.fname)), None)


class _Drawing:
    def __init__(self, *, embeds_fonts: bool) -> None:
        self._embeds_fonts = embeds_fonts
        self._fonts = {_FONT: None}

    def figure(self, chart: Chart) -> Any:
        heights = [panel.height / _PIXELS_PER_INCH for panel in chart.panels]
        figure = Figure(figsize=(_WIDTH_INCHES, sum(heights)), layout="constrained")
        grid = figure.subplots(
            len(heights), squeeze=False, height_ratios=heights, sharex=chart.shared_x
        )
        for axes, panel in zip(grid[:, 0], chart.panels, strict=True):
            rows = self._panel(axes, panel)
            figure.set_figheight(figure.get_figheight() + 0.2 * rows)
        for axes in grid[:-1, 0] if chart.shared_x else ():
            axes.set_xlabel("")
        if chart.shared_x:
            figure.align_ylabels()
        for text in figure.findobj(Text):
            text.set_fontfamily([*self._fonts, "sans-serif"])
        return figure

    def _literal(self, text: str) -> str:
        """Dollar signs would open a formula. A letter that no font has shows its code point."""
        shown = []
        for char in text:
            if font := _font_with(char):
                self._fonts[font] = None
            shown.append(f"[U+{ord(char):04X}]" if self._embeds_fonts and not font else char)
        return "".join(shown).replace("$", r"\$")

    def _panel(self, axes: Any, panel: Panel) -> int:
        """Returns the number of rows of its legend."""
        axes.set(xscale="log" if panel.x.log else "linear")
        axes.set(yscale="log" if panel.y.log else "linear")
        legend: dict[str, list[Any]] = {}
        for layer, mark in enumerate(panel.marks):
            if not isinstance(mark, DataMark):
                self._annotate(axes, mark)
            elif isinstance(mark, described.Cells):
                self._cells(axes, mark)
            elif len(mark.data):
                drawn = _draw(axes, mark, zorder=2 + layer / len(panel.marks))
                if mark.name:
                    legend.setdefault(mark.name, []).append(drawn)
        if any(isinstance(mark, described.Caption) for mark in panel.marks):
            axes.margins(y=0.14)
        self._set_axis(axes.xaxis, panel.x, is_y=False)
        self._set_axis(axes.yaxis, panel.y, is_y=True)
        axes.set_xlim(*panel.x.span(is_y=False))
        axes.set_ylim(*panel.y.span(is_y=True))
        if panel.y.names is None or panel.x.names is None:
            along = "y" if panel.y.names is None else "x"
            axes.grid(axis=along, color=theme.GREY, alpha=theme.GRID_OPACITY, linewidth=0.6)
        if not legend:
            return 0
        names = list(map(self._literal, told_apart(list(legend), 70)))
        columns = max(1, min(len(names), 84 // (max(map(len, names)) + 7)))
        handles = [tuple(marks) for marks in legend.values()]
        place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
        axes.legend(handles, names, ncols=columns, frameon=False, handlelength=2.6, **place)
        return -(-len(names) // columns)

    def _set_axis(self, drawn: Any, axis: Axis, *, is_y: bool) -> None:
        drawn.set_label_text(self._literal(shortened(axis.label)))
        if axis.names is not None:
            ticks = axis.named_ticks(every=is_y, longest=44 if is_y else 26)
            slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
            style = slant if axis.every_name and not is_y else {}
            drawn.set_ticks(list(ticks), list(map(self._literal, ticks.values())), **style)
        elif axis.whole and not axis.log:
            drawn.set_major_locator(ticker.MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
            drawn.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
        elif not axis.log:
            drawn.set_major_locator(ticker.MaxNLocator(8 if is_y else 6, steps=[1, 2, 5, 10]))

    def _cells(self, axes: Any, mark: described.Cells) -> None:
        cells = mark.data.drop_nulls(mark.value)
        if cells.is_empty():
            return
        x, y = (cells[name].to_numpy().astype(int) for name in (mark.x, mark.y))
        grid = np.full((y.max() + 1, x.max() + 1), np.nan)
        grid[y, x] = cells[mark.value].to_numpy()
        mesh = axes.pcolormesh(
            np.arange(grid.shape[1] + 1) - 0.5,
            np.arange(grid.shape[0] + 1) - 0.5,
            np.ma.masked_invalid(grid),
            cmap=ListedColormap(theme.palette(mark.diverging)),
            vmin=mark.limits[0],
            vmax=mark.limits[1],
            edgecolors=theme.PAPER,
            linewidth=0.6 if grid.shape[1] <= 60 else 0,
        )
        size = min(8, 110 / grid.shape[1])
        for row in cells.drop_nulls(mark.text).iter_rows(named=True) if mark.text else ():
            ink = theme.ink_on(row[mark.value], mark.limits, mark.diverging)
            text = self._literal(shortened(row[str(mark.text)], 8))
            axes.text(
                row[mark.x], row[mark.y], text, color=ink, ha="center", va="center", size=size
            )
        if mark.name:
            bar = axes.figure.colorbar(mesh, ax=axes, label=self._literal(shortened(mark.name)))
            bar.outline.set_visible(False)

    def _annotate(
        self, axes: Any, mark: described.Rule | described.Shade | described.Caption
    ) -> None:
        offset = {"xytext": (2, 2), "textcoords": "offset points", "size": 7.5, "zorder": 4}
        match mark:
            case described.Rule():
                line = axes.axvline if mark.upright else axes.axhline
                line(mark.at, color=mark.colour, linestyle=_dashes(mark.dash, 1), linewidth=0.7)
                if mark.text and mark.upright:
                    self._annotate(axes, described.Caption(mark.at, mark.text))
                elif mark.text:
                    text, frame = self._literal(shortened(mark.text)), ("axes fraction", "data")
                    axes.annotate(text, (0, mark.at), xycoords=frame, color=theme.MUTED, **offset)
            case described.Shade():
                hatched = {"hatch": "//", "edgecolor": (theme.GREY, 0.5), "linewidth": 0}
                axes.axvspan(mark.left, mark.right, facecolor=(theme.GREY, 0.12), **hatched)
            case described.Caption():
                axes.annotate(
                    self._literal(shortened(mark.text, 30)),
                    (mark.x, 0),
                    xycoords=("data", "axes fraction"),
                    rotation=90 * mark.upright,
                    va="bottom",
                    bbox={"facecolor": theme.PAPER, "edgecolor": "none", "pad": 0.5},
                    **offset,
                )


def _dashes(dash: theme.Dash, width: float) -> Any:
    """Matplotlib measures dashes in line widths."""
    lengths = [length / width for length in theme.DASHES[dash]]
    return (0, lengths) if lengths else "solid"


def _draw(axes: Any, mark: DataMark, zorder: float) -> Any:
    def columns(*names: str | None) -> Iterable[Any]:
        return [mark.data[name].to_numpy().astype(float) if name else 0 for name in names]

    style = {"color": mark.colour, "alpha": mark.opacity, "zorder": zorder}
    match mark:
        case described.Line():
            return axes.plot(
                *columns(mark.x, mark.y),
                drawstyle="steps-post" if mark.steps else "default",
                linestyle=_dashes(mark.dash, mark.width),
                linewidth=mark.width * _POINTS_PER_PIXEL,
                **style,
            )[0]
        case described.Points():
            size = mark.size * _POINTS_PER_PIXEL * (0.8 if mark.marker == "diamond" else 1)
            return axes.plot(
                *columns(mark.x, mark.y),
                linestyle="none",
                marker=_MARKERS[mark.marker],
                markersize=size,
                markeredgewidth=size / 4 if mark.marker == "x" else 0,
                rasterized=len(mark.data) > _MOST_VECTOR_POINTS,
                **style,
            )[0]
        case described.Band():
            return axes.fill_between(*columns(mark.x, mark.low, mark.high), linewidth=0, **style)
        case described.Bars():
            left, right, top, bottom = columns(mark.left, mark.right, mark.top, mark.bottom)
            edge = {"edgecolor": theme.PAPER, "linewidth": 0.5 * (mark.bottom is None)}
            bars = axes.bar(left, top - bottom, right - left, bottom, align="edge", **style, **edge)
            for bar in bars if mark.bottom else ():
                bar.sticky_edges.y.clear()  # Or the lowest bar would touch the axis.
            return bars[0]
    assert isinstance(mark, described.Intervals)
    lines = axes.vlines if mark.upright else axes.hlines
    width = mark.width * _POINTS_PER_PIXEL
    return lines(*columns(mark.at, mark.low, mark.high), linewidth=width, **style)
