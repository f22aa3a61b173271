"""Persistence: do the models chosen on one window go on to win on the next?

After Bajgrowicz and Scaillet (2012).
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.design.design import Design
from snoopcheck.design.settings import Bootstrap
from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Intake, Progress
from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Codes, Floats, Integers
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch, join
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.adjustments import false_discoveries
from snoopcheck.stats.inference.common import check_level
from snoopcheck.stats.inference.stepm import step_down
from snoopcheck.tables.table import table_of

METHODS = ("fdr", "stepm", "top", "best")
_PLAIN = ("p_value", "models", "windows", "window", "hold", "start", "end")
_FEWEST_PERIODS = 10
_MOST_BYTES = 2**30

Batch = tuple[Sequence[str], Floats | Codes]


@dataclass(frozen=True)
class Portfolio:
    """One way of choosing. Advantages are by the criterion, and per period.

    `in_sample` is the mean over the windows on which it was chosen. `out_of_sample` is that of all
    the periods for which it was held, end to end, and `p_value`, which is its `nominal` one, is
    that figure's.
    """

    method: str
    in_sample: float
    out_of_sample: float
    standard_error: float
    p_value: float
    nominal: float
    median_size: float
    empty_windows: int


@dataclass(frozen=True)
class Persistence(Explained):
    """The result of `persistence`.

    Attributes
    ----------
    portfolios
        For each way of choosing models, its advantage in sample and out of sample.
    models
        How many models there were to choose from.
    windows
        How many times they were chosen.
    window, hold
        How many periods each choice was made on, and held for.
    start, end
        The first and last period in which a portfolio was held.
    cautions
        What reading the data brought to light. They are among the `notes` too.
    history
        A row for each way of choosing and each window, with the portfolio's size and in-sample
        advantage.
    """

    portfolios: list[Portfolio]
    models: int
    windows: int
    window: int
    hold: int
    start: str
    end: str
    cautions: list[str] = field(repr=False)
    history: pl.DataFrame = field(repr=False)

    @property
    def p_value(self) -> float:
        """That of holding each window's best model, which is the last of the portfolios."""
        return self.portfolios[-1].p_value

    def to_frame(self) -> pl.DataFrame:
        """The portfolios, a row each."""
        return pl.DataFrame([asdict(portfolio) for portfolio in self.portfolios])

    def to_dict(self) -> dict[str, Any]:
        """The result as plain values, ready for JSON."""
        plain = {name: getattr(self, name) for name in _PLAIN}
        return plain | {
            "notes": list(self.notes),
            "portfolios": [asdict(portfolio) for portfolio in self.portfolios],
            "history": self.history.to_dicts(),
        }


@dataclass(frozen=True)
class PortfolioRules:
    """When and how portfolios are chosen."""

    window: int = 252
    hold: int | None = None
    top: int = 50
    alpha: float = DEFAULT_ALPHA
    fdr: float = 0.1
    textbook: bool = False

    def __post_init__(self) -> None:
        whole_number("The window", self.window, _FEWEST_PERIODS)
        whole_number("The holding period", self.window if self.hold is None else self.hold, 1)
        whole_number("The number of top models", self.top, 1)
        check_level(self.alpha)
        check_level(self.fdr, "The false discovery rate")

    def starts(self, periods: int) -> range:
        """The first period for which each choice is held."""
        if periods < self.window + _FEWEST_PERIODS:
            raise InputError(
                f"A window of {self.window:,} periods leaves fewer than {_FEWEST_PERIODS} of the "
                f"{periods:,} to measure on. Choose a shorter window."
            )
        return range(self.window, periods, self.hold or self.window)

    def members(self, sketch: Sketch) -> list[Integers]:
        """The models of each method's portfolio."""
        ranking = np.argsort(-sketch.advantage, kind="stable")
        steps = step_down(sketch, alpha=self.alpha, centring="upper", textbook=self.textbook)
        return [
            np.flatnonzero(
                false_discoveries(sketch, alpha=self.fdr, textbook=self.textbook).superior
            ),
            np.flatnonzero(steps.superior),
            ranking[: self.top],
            ranking[:1],
        ]


def persistence_of(
    design: Design,
    sources: Sequence[Any],
    choosing: PortfolioRules,
    progress: Progress | None = None,
) -> Persistence:
    design.require_one_series()
    periods, window, hold = len(design.periods), choosing.window, choosing.hold or choosing.window
    starts = choosing.starts(periods)
    plan = design.plan
    # Blocks that suit the whole sample can be most of a window.
    shorter = min(plan.block_length, Plan(window, scheme=plan.scheme).block_length)
    training_plan = Plan(window, plan.replicates, shorter, plan.seed, plan.scheme)
    intakes = [Intake(design, source) for source in sources]
    batches = _gather(intakes, design)
    labels = design.periods.labels
    held, history = np.empty((periods, len(METHODS))), []
    for done, start in enumerate(starts, start=1):
        past, both = slice(start - window, start), slice(start - window, start + hold)
        training = _part(design, past, training_plan)
        sketch = join(_sketch(training, values[past], names) for names, values in batches)
        members = choosing.members(sketch)
        mixes = np.column_stack([_mix(design, batches, chosen, both) for chosen in members])
        held[start : start + hold] = mixes[window:]
        fitted = _sketch(training, mixes[:window], METHODS).advantage
        history += [
            (method, labels[past.start], labels[start], len(chosen), float(advantage))
            for method, chosen, advantage in zip(METHODS, members, fitted, strict=True)
        ]
        if progress:
            progress(done, len(starts))

    later = periods - window
    length = min(plan.block_length, later // 2)
    testing = _part(
        design, slice(window, None), Plan(later, plan.replicates, length, plan.seed, plan.scheme)
    )
    columns = ["method", "chosen_from", "held_from", "size", "in_sample"]
    frame = pl.DataFrame(history, schema=columns, orient="row")
    return Persistence(
        _portfolios(frame, _sketch(testing, held[window:], METHODS)),
        sum(len(names) for names, _ in batches),
        len(starts),
        window,
        hold,
        labels[window],
        labels[-1],
        list(dict.fromkeys([*design.notes, *(note for each in intakes for note in each.notes)])),
        frame,
    )


def _gather(intakes: list[Intake], design: Design) -> list[Batch]:
    """Read all models' values into memory, since every window needs every model."""
    batches, size = [], 0
    for names, values, locate in chain.from_iterable(each.values() for each in intakes):
        if values.dtype != np.int8 or np.abs(design.target).max() >= 1:
            design.net_gains(np.asarray(values, np.float64), locate)  # Faults name their own rows.
        if (size := size + values.nbytes) > _MOST_BYTES:
            raise InputError(
                f"Persistence holds all models in memory, up to {_MOST_BYTES / 2**30:g} GB. Use "
                "fewer models or periods."
            )
        batches.append((names, values))
    return batches


def _part(design: Design, rows: slice, plan: Plan) -> Design:
    data = design.data
    periods = data.periods.take(np.arange(len(data.periods))[rows])
    columns = {name: data.column(name).to_numpy()[rows] for name in data.names}
    return Design.build(
        table_of(data.period_column, periods, columns),
        design.comparison.model_copy(update={"start": None, "end": None}),
        Bootstrap(**{name: getattr(plan, name) for name in Bootstrap.model_fields}),
    )


def _sketch(design: Design, values: Floats | Codes, names: Sequence[str]) -> Sketch:
    return design.sketch(
        values, names, lambda row, column: (repr(names[column]), design.data.place(row))
    )


def _mix(design: Design, batches: list[Batch], members: Integers, rows: slice) -> Floats:
    benchmark = design.benchmark_values[rows]
    if not len(members):
        return benchmark
    total, first = np.zeros(len(benchmark)), 0
    for names, values in batches:
        own = members[(members >= first) & (members < first + len(names))] - first
        total += values[rows][:, own].sum(axis=1, dtype=np.float64)
        first += len(names)
    return total / len(members)


def _portfolios(history: pl.DataFrame, later: Sketch) -> list[Portfolio]:
    def portfolio(index: int, method: str) -> Portfolio:
        own = history.filter(pl.col("method") == method)
        sizes = own["size"].to_numpy()
        return Portfolio(
            method,
            float(own["in_sample"].to_numpy().mean()),
            float(later.advantage[index]),
            float(later.standard_error[index]),
            float(later.nominal[index]),
            float(later.nominal[index]),
            float(np.median(sizes)),
            int((sizes == 0).sum()),
        )

    return [portfolio(index, method) for index, method in enumerate(METHODS)]
