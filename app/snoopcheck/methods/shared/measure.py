"""What the models are compared by, in the units that their users know."""

import math
from typing import Any, Self

import numpy as np
from pydantic import Field

from snoopcheck.design.design import Design
from snoopcheck.documents import Answer
from snoopcheck.stats.scoring.concentration import heaviest
from snoopcheck.stats.scoring.scales import can_be_transformed
from snoopcheck.stats.scoring.scores import ROOT_MEAN_SQUARE, SQUARED_ERROR
from snoopcheck.tables.parse.frequency import frequency_of
from snoopcheck.tables.parse.periods import Periods

# Their losses are distances from the outcome.
_ERRORS = ("point forecasts", "probabilities", "quantiles", "samples")


class Span(Answer):
    """The periods that a result is about. It says nothing of others."""

    first: str
    last: str
    periods: int
    noun: str = Field(description="What one is called: such as week, or row if they have no order.")
    words: str = Field(description="As a sentence names them.")
    overlap: int = Field(1, exclude_if=lambda n: n == 1, description="Of their forecasts.")

    @property
    def ordered(self) -> bool:
        return self.noun != "row"

    @classmethod
    def of(cls, design: Design, some: Periods | None = None) -> Self:
        periods, column = some or design.periods, design.data.period_column
        first, last, count = periods.text[0], periods.text[-1], len(periods)
        noun = frequency_of(design.periods).noun if design.ordered else "row"
        words = f"on the data from {'period ' * (periods.kind == 'number')}{first} to {last}"
        if not design.ordered:
            words = f"on the {count:,} rows of {repr(column) if column else 'this table'}"
        overlap = design.plan.overlap
        return cls(first=first, last=last, periods=count, noun=noun, words=words, overlap=overlap)


class Concentration(Answer):
    """A few periods that hold most of the benchmark's loss. No model has a part in finding them."""

    periods: int
    share: float
    suggests_logs: bool = Field(description="Whether these data could be scored on the log scale.")
    words: str

    @classmethod
    def of(cls, design: Design, span: Span) -> Self | None:
        score, comparison, panel = design.score, design.comparison, design.panel
        squared = score.name == SQUARED_ERROR.name
        averaged = panel is not None and panel.placed.count > 1.5 * span.periods
        found = heaviest(-design.benchmark_gain, squared=squared, averaged=averaged)
        if not (score.is_loss and found):
            return None
        periods, share = found
        suggests_logs = can_be_transformed(score) and not (comparison.transform or comparison.price)
        if suggests_logs and score.needs_target:
            suggests_logs = bool((target := (panel or design).target).min() >= 0 and target.any())
        few = f"{periods:,} of the {span.periods:,} {span.noun}s"
        held = "over 99%" if share > 0.99 else f"{share:.0%}"
        words = f"{few} hold{'s' * (periods == 1)} {held} of the benchmark's loss"
        return cls(periods=periods, share=share, suggests_logs=suggests_logs, words=words)


class Measure(Answer):
    """A model's figure is `benchmark` + `scale` × its advantage."""

    name: str = Field(description="Such as MAE, WIS, annual return or Sharpe ratio.")
    benchmark: float = Field(description="The benchmark's own figure, before any root is taken.")
    scale: float = Field(description="What an advantage of 1 adds to it. For a loss, below 0.")
    root: bool = Field(False, description="Whether the square root is shown, as for RMSE.")
    percent: bool = Field(False, description="Whether people read 0.05 as 5%.")
    least: float | None = Field(None, description="What no model can go below, if anything.")
    most: float | None = Field(None, description="What no model can go above, if anything.")
    logarithmic: bool = Field(False, description="Whether it is a mean of logarithms of losses.")
    span: Span | None = None
    concentration: Concentration | None = None

    @property
    def is_loss(self) -> bool:
        return self.scale < 0

    @property
    def has_ratios(self) -> bool:
        """Whether one model's figure over another's means something."""
        return self.is_loss and not self.logarithmic

    @property
    def suggests_logs(self) -> bool:
        return self.concentration is not None and self.concentration.suggests_logs

    def of(self, advantage: Any) -> Any:
        """The figure of a model with this advantage, or of an array of them."""
        figure = self.benchmark + self.scale * advantage
        if self.least is not None:
            figure = np.clip(figure, self.least, self.most)
        return np.sqrt(figure) if self.root else figure

    def lead(self, advantage: float) -> str:
        """An advantage in this measure's units, to two digits."""
        size, figure = abs(self.scale * advantage), self.benchmark + self.scale * advantage
        is_beyond = self.least is not None and not self.least <= figure <= (self.most or math.inf)
        if self.root:
            size = size**0.5 if is_beyond else self.of(0.0) - self.of(advantage)
        size *= 100 if self.percent else 1
        digits = np.format_float_positional(size, 2, fractional=False, trim="-")
        shown = digits if 1e-6 <= size < 1e9 else f"{size:.2g}"
        shown += " percentage points" * self.percent
        return f"a lead of {shown} in {self.name}{', more than is possible,' * is_beyond}"

    def shown(self, figure: float) -> str:
        """With four significant digits of the benchmark's, so that a column's points line up."""
        if self.percent:
            return f"{figure:.2%}"
        size = abs(self.benchmark) ** (0.5 if self.root else 1) or abs(figure)
        if "Sharpe" in self.name or not size:
            return f"{figure:.2f}"
        if not 1e-6 <= size < 1e12 or abs(figure) > 1e4 * size:
            return f"{figure:.4g}"
        return f"{figure:,.{max(3 - math.floor(math.log10(size)), 0)}f}"


def measure_of(design: Design, per_year: float | None = None, asked: str = "") -> Measure:
    """Returns are annualized if the periods' dates, or `per_year`, say how many make a year.

    `asked` is the score as the user wrote it, which tells RMSE from MSE.
    """
    score, criterion = design.score, design.comparison.criterion
    level = design.criterion.benchmark_level
    year = per_year or frequency_of(design.periods).per_year
    least = 0.0 if score.is_loss and score.takes in _ERRORS else None
    logarithmic = design.comparison.transform == "log" and score.is_loss and not score.needs_target
    logarithmic |= score.takes == "a quantile and its shortfall"
    span = Span.of(design)
    # A share of a sum of logarithms would change with the losses' unit.
    concentration = None if logarithmic else Concentration.of(design, span)

    def measure(name: str, scale: float = 1.0, **more: Any) -> Measure:
        more |= {"logarithmic": logarithmic, "span": span, "concentration": concentration}
        return Measure(name=name, benchmark=level * scale, scale=scale, **{"least": least} | more)

    percent = score.takes_positions
    if criterion == "win_rate":
        name = score.label if design.comparison.transform else "win rate"
        return measure(name, percent=True, least=0.0, most=1.0)
    if criterion == "sharpe":
        return measure("Sharpe ratio", year**0.5) if year else measure("Sharpe ratio per period")
    if criterion == "alpha":
        return measure("annual alpha", year, percent=percent) if year else measure("alpha")
    if score.takes_positions and year:
        return measure("annual return", year, percent=True)
    name = score.abbreviation or score.label
    wants_root = asked.upper() == ROOT_MEAN_SQUARE or design.comparison.root
    if score.name == SQUARED_ERROR.name and wants_root:
        return measure(name.replace(SQUARED_ERROR.abbreviation, ROOT_MEAN_SQUARE), -1.0, root=True)
    return measure(name, -1.0 if score.is_loss else 1.0, percent=score.takes == "signs")


def titled(name: str) -> str:
    """With a capital, unless it has some of its own, as sMAPE does."""
    return name if name[1:2].isupper() else name[0].upper() + name[1:]
