"""A figure, described once. `with_bokeh` draws it for pages, and `with_matplotlib` for print.

A chart is a stack of panels, and a panel is a list of marks, drawn in order. A mark names columns
of a polars frame. Any text may be a user's: both libraries show it literally. For example:

    Chart.of(
        Band(frame, "x", "low", "high", name="95% band"),
        Line(frame, "x", "t", name="Rolling t", tips={"period": "period", "t": "t"}),
        Rule(0),
        x=Axis(names=periods),
        y=Axis("t statistic"),
    )

`over_time` and `rankings` have the usual figures ready made.
"""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from itertools import zip_longest
from typing import Literal, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from snoopcheck.report.plain_text import printable
from snoopcheck.report.theme import BLUE, GREY, MUTED, Dash

Floats = NDArray[np.float64]
Marker = Literal["circle", "square", "triangle", "diamond", "x"]
_TICKS = 4
_FEW_NAMES, _SHORT_NAME = 12, 6


@dataclass(frozen=True)
class Axis:
    """Numbers, or with `names` the positions 0, 1, … of periods, models or any other labels.

    Names may repeat. On the y axis they run from the top down, and all are shown. On the x axis a
    few are shown, unless `every_name` is set.
    """

    label: str = ""
    _: KW_ONLY
    limits: tuple[float | None, float | None] = (None, None)
    names: Sequence[str] | None = None
    every_name: bool = False
    whole: bool = False  # Ticks only at whole numbers.
    log: bool = False

    def named_ticks(self, *, every: bool, longest: int) -> dict[int, str]:
        """The positions that show their names."""
        names = [] if self.names is None else list(self.names)
        is_short = len(names) <= _FEW_NAMES and all(len(name) <= _SHORT_NAME for name in names)
        if every or self.every_name or is_short:
            return dict(enumerate(told_apart(names, longest)))
        places = sorted({int((k + 0.5) * len(names) / _TICKS) for k in range(_TICKS)})
        shown = [names[place] for place in places]
        days = [name[:10] for name in shown]
        if all(name[10:11] == "T" for name in shown) and len(set(days)) == len(days):
            shown = days
        return {place: shortened(name, 19) for place, name in zip(places, shown, strict=True)}

    def span(self, *, is_y: bool) -> tuple[float | None, float | None]:
        """From left to right, or from the bottom up."""
        if self.names is None or self.limits != (None, None):
            return self.limits
        count = max(len(self.names), 1)
        margin = max(0.6, 0.015 * count)
        return (count - 0.4, -0.6) if is_y else (-margin, count - 1 + margin)


def p_axis(label: str = "p-value") -> Axis:
    return Axis(label, limits=(-0.03, 1.03))


@dataclass(frozen=True, eq=False)
class DataMark:
    """`name` enters the legend. `tips` maps a label of ours to the column that hovering shows."""

    data: pl.DataFrame
    _: KW_ONLY
    name: str | None = None
    colour: str = BLUE
    opacity: float = 1
    tips: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Line(DataMark):
    """With `steps`, each value holds until the next x. A null or NaN leaves a gap."""

    x: str
    y: str
    dash: Dash = "solid"
    width: float = 1.8
    steps: bool = False


@dataclass(frozen=True, eq=False)
class Points(DataMark):
    x: str
    y: str
    marker: Marker = "circle"
    size: float = 8


@dataclass(frozen=True, eq=False)
class Band(DataMark):
    """The area between two curves."""

    x: str
    low: str
    high: str
    opacity: float = field(default=0.22, kw_only=True)


@dataclass(frozen=True, eq=False)
class Bars(DataMark):
    """Rectangles, such as a histogram's. They stand on 0 unless they have a `bottom`."""

    left: str
    right: str
    top: str
    bottom: str | None = None
    colour: str = field(default=GREY, kw_only=True)


@dataclass(frozen=True, eq=False)
class Intervals(DataMark):
    """Lines from `low` to `high`: level ones at y = `at`, or `upright` ones at x = `at`."""

    at: str
    low: str
    high: str
    upright: bool = False
    width: float = 2
    colour: str = field(default=GREY, kw_only=True)


@dataclass(frozen=True, eq=False)
class Cells(DataMark):
    """A heat map at whole x and y, whose `name` labels its colour bar. Null cells stay empty.

    Colours run from pale to blue between the `limits`, or if `diverging` from orange through pale
    to blue. `text` is a column of short strings to write in the cells.
    """

    x: str
    y: str
    value: str
    limits: tuple[float, float] = (0, 1)
    diverging: bool = False
    text: str | None = None


@dataclass(frozen=True)
class Rule:
    """A reference line across the panel at y = `at`, or an `upright` one at x = `at`."""

    at: float
    _: KW_ONLY
    upright: bool = False
    colour: str = MUTED
    dash: Dash = "dashed"
    text: str = ""


@dataclass(frozen=True)
class Shade:
    """A hatched stretch of the x axis."""

    left: float
    right: float


@dataclass(frozen=True)
class Caption:
    """Text at the foot of the panel, to the right of x."""

    x: float
    text: str
    upright: bool = False


Mark = Line | Points | Band | Bars | Intervals | Cells | Rule | Shade | Caption


@dataclass(frozen=True, eq=False)
class Panel:
    """`height` is in a page's pixels, without the legend."""

    marks: Sequence[Mark]
    x: Axis
    y: Axis
    height: int


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels from top to bottom. With `shared_x`, they keep one range and the last one's ticks."""

    panels: Sequence[Panel]
    shared_x: bool = False

    @classmethod
    def of(
        cls, *marks: Mark, x: Axis | None = None, y: Axis | None = None, height: int | None = None
    ) -> Self:
        """One panel, which is tall enough for the names on its y axis."""
        x, y = x or Axis(), y or Axis()
        if height is None:
            height = 280 if y.names is None else 70 + 22 * len(y.names) + 130 * x.every_name
        return cls([Panel(marks, x, y, height)])

    def adding(self, *marks: Mark) -> Self:
        """With more marks on top of the last panel."""
        *others, last = self.panels
        return replace(self, panels=[*others, replace(last, marks=[*last.marks, *marks])])


def stacked(*charts: Chart, shared_x: bool = False) -> Chart:
    return Chart([panel for chart in charts for panel in chart.panels], shared_x)


def shortened(text: object, longest: int = 80) -> str:
    """One printable line."""
    name = printable(" ".join(str(text).split()))
    if len(name) > longest:  # Variants of one model tend to differ at the end.
        tail = longest // 3
        name = f"{name[: longest - tail - 1]}…{name[-tail:]}"
    return name


def told_apart(names: Sequence[str], longest: int) -> list[str]:
    """Each name shortened. Those that would then look alike keep the part where they differ."""
    alike: dict[str, set[str]] = {}
    for name in names:
        alike.setdefault(shortened(name, longest), set()).add(name)
    labels = {}
    for label, group in alike.items():
        if len(group) == 1:
            labels[min(group)] = label
            continue
        shared = next(at for at, each in enumerate(zip_longest(*group)) if len(set(each)) > 1)
        start = max(shared - longest // 4, 0)
        rests = {name: "…" * bool(start) + name[start:] for name in sorted(group)}
        parts = {name: shortened(rest, longest) for name, rest in rests.items()}
        is_tied = len(set(parts.values())) < len(parts)
        labels |= {name: parts[name] + f" ({at})" * is_tied for at, name in enumerate(parts, 1)}
    return [labels[name] for name in names]
