"""One test run again and again: in sub-periods, in a rolling window, or with other blocks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import ClassVar, Literal, NamedTuple

import polars as pl
from pydantic import Field

from snoopcheck.design.design import Design
from snoopcheck.design.settings import PlanDocument
from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Intake
from snoopcheck.methods.block_length import Lengths
from snoopcheck.methods.mcs import SetStatistic, compared, set_cost
from snoopcheck.methods.shared.arrays import KeptModels
from snoopcheck.methods.shared.inputs import Inputs, count, rows_of
from snoopcheck.methods.shared.measure import Measure
from snoopcheck.methods.shared.method import Count, Labels, Level, OnSeries, Textbook
from snoopcheck.methods.shared.notes import PART_OF_THE_SEARCH, data_notes, plan_notes
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, frame_of, with_columns
from snoopcheck.report import over_time, theme
from snoopcheck.report.chart import Axis, Chart, Points, Rule, p_axis
from snoopcheck.stats.bootstrap.maxima import maxima_of
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch, join
from snoopcheck.stats.defaults import DEFAULT_ALPHA, DEFAULT_MCS_ALPHA
from snoopcheck.stats.inference import reality_check as tests
from snoopcheck.stats.inference.block_choice import plans_with
from snoopcheck.stats.inference.common import Report, portion
from snoopcheck.stats.inference.mcs import confidence_set
from snoopcheck.stats.inference.stepm import step_down
from snoopcheck.words import counted

MOST_ROWS = 200_000
MOST_WINDOWS = 500
_MOST_MEMBERS = 15
_CURVES = {"nominal": "Nominal", "reality_check": "Reality Check", "p_value": "Deciding"}


class Variant(NamedTuple):
    """One repetition of a test: a plan, and the bounds of its periods. `label` marks its rows."""

    label: Row
    plan: Plan
    bounds: Row


class RepeatedResult(AnalysisResult):
    """With a `test` other than the Reality Check, `models` has each model in each repetition."""

    alpha: float

    def _repetitions(self, summaries: list[Row], column: str, label: str) -> Chart:
        if self.models:
            return _membership(frame_of(self.models), column, label)
        table = frame_of(summaries)
        found = {text: table[name].to_numpy() for name, text in _CURVES.items()}
        labels = table[column].cast(pl.String).to_list()
        return over_time.curves(labels, found, p_axis(), label).adding(Rule(self.alpha))


class Repeated(OnSeries):
    """A test that is run several times over.

    The result's `table` has a summary of each repetition. `where` and `noun` say what varied, as in
    "in 2 of 5 windows".
    """

    table: ClassVar[str] = "windows"
    where: ClassVar[str] = "in"
    noun: ClassVar[str] = "window"
    caveat: ClassVar[str] = "Each p-value allows for the models, but not for the other windows."

    test: Literal["reality_check", "stepm", "mcs"] = Field(
        "reality_check",
        description="Run StepM or the confidence set in each window, as well as the Reality Check.",
    )
    alpha: Level | None = Field(
        None, description="The significance level. By default 0.05, or 0.1 for mcs."
    )
    statistic: SetStatistic = "range"
    textbook: Textbook = False

    @property
    def level(self) -> float:
        return self.alpha or (DEFAULT_MCS_ALPHA if self.test == "mcs" else DEFAULT_ALPHA)

    @property
    def stand_in(self) -> str | None:
        return "" if self.test == "mcs" else None

    def variants(self, inputs: Inputs) -> list[Variant]:
        raise NotImplementedError

    def _most_repeats(self, inputs: Inputs) -> int:
        """The Reality Check gives a row for each, and the other tests one for each model too."""
        return MOST_ROWS // (1 if self.test == "reality_check" else count(inputs.series) + 1)

    def check(self, inputs: Inputs) -> None:
        repeats = len(self.variants(inputs))
        inputs.require_series()
        if repeats > (most := self._most_repeats(inputs)):
            raise InputError(
                f"{repeats:,} tests of {count(inputs.series) + 1:,} models would give more than "
                f"{MOST_ROWS:,} rows. Ask for at most {most:,}, or for the test reality_check."
            )

    def cost(self, inputs: Inputs) -> float:
        models, variants = count(inputs.series), self.variants(inputs)
        # A block costs two vector additions, and scoring a cell about as much as twenty passes.
        cells = sum(
            each.plan.periods * (20 + each.plan.replicates / each.plan.block_length / 4)
            + 20 * each.plan.replicates
            for each in variants
        )
        drawing = sum(20 * each.plan.periods * each.plan.replicates for each in variants)
        sets = len(variants) * set_cost(models, inputs) * (self.test == "mcs")
        return models * cells + drawing + sets

    def run(self, inputs: Inputs, report: Report) -> AnalysisResult:
        variants, named, whole = self.variants(inputs), rows_of(inputs.series), inputs.design
        # A model that was dropped for its gaps stays out, also of a window in which it has none.
        tables = [(source.table(), set(source.names())) for source in inputs.series]
        summaries, models, notes = list[Row](), list[Row](), list[str]()
        for place, variant in enumerate(variants):
            window = whole.comparison.model_copy(update=variant.bounds)
            bootstrap = PlanDocument.of(variant.plan, None).to_bootstrap()
            design = Design.build(whole.data, window, bootstrap)
            step = portion(report, place, len(variants))
            kept = KeptModels()
            sketch = join(
                part
                for table, names in tables
                for part in kept.sketches(
                    Intake(design, table, lambda *_, step=step: step(0), only=names)
                )
            )
            summary = variant.label | ({} if inputs.stand_in else self._any_model(sketch, named))
            if self.test != "reality_check":
                rows = [variant.label | row for row in named]
                if self.test == "mcs":
                    rows.append(variant.label | inputs.benchmark_row)
                    sketch = compared(Inputs(design, [kept.source(design, sketch)]))
                # The whole sample's units, so that a year is as long in every window.
                level = design.criterion.benchmark_level * inputs.measure.scale
                measure = inputs.measure.model_copy(update={"benchmark": level})
                summary |= self._each_model(sketch, rows, measure, step)
                models += rows
            sizes = {"periods": variant.plan.periods, "block_length": variant.plan.block_length}
            summaries.append(summary | sizes if self.table == "windows" else summary)
            form = self.statistic if self.test == "mcs" else "studentized"
            notes += data_notes(sketch, None, form, textbook=self.textbook)
        shortest = min((variant.plan for variant in variants), key=lambda plan: plan.periods)
        notes = [*plan_notes(shortest, self.level), *dict.fromkeys(notes)]
        return self.result(
            **self.about(inputs) | {"alpha": self.level, self.table: summaries},
            verdict=self._verdict(summaries),
            notes=[*notes, *[PART_OF_THE_SEARCH] * bool(inputs.hidden), self.caveat],
            left_out=inputs.without_series(),
            models=models,
        )

    def _any_model(self, sketch: Sketch, named: list[Row]) -> Row:
        maxima, best = maxima_of(sketch), int(sketch.advantage.argmax())
        white, hansen = tests.reality_check(maxima), tests.spa(maxima, textbook=self.textbook)
        return {
            "best": named[best]["model"],
            "team": named[best]["team"],
            "advantage": white.advantage,
            "p_value": hansen.p_value,
            "nominal": float(sketch.nominal[best]),
            "reality_check": white.p_value,
            "spa": hansen.consistent,
            "robust": hansen.robust,
        }

    def _each_model(self, sketch: Sketch, rows: list[Row], measure: Measure, report: Report) -> Row:
        """Add each model's decision to its row, and count the models that were chosen."""
        options: Row = {"alpha": self.level, "textbook": self.textbook}
        if self.test == "stepm":
            steps = step_down(sketch, **options)
            with_columns(rows, advantage=sketch.advantage, p_value=steps.p_values)
            with_columns(rows, robust=steps.robust, superior=steps.superior)
            return {"superior": int(steps.superior.sum())}
        kept = confidence_set(sketch, statistic=self.statistic, report=report, **options)
        with_columns(rows, score=measure.of(sketch.advantage), p_value=kept.p_values)
        with_columns(rows, robust=kept.robust, included=kept.included)
        return {"included": int(kept.included.sum())}

    def _verdict(self, summaries: list[Row]) -> str:
        where = f"{self.where} {{}} of {counted(len(summaries), self.noun)}"
        if self.test == "mcs":
            sizes = [row["included"] for row in summaries]
            held = f"{min(sizes):,}" + f" to {max(sizes):,}" * (max(sizes) > min(sizes))
            return f"The confidence set holds {held} of the models {where.format('each')}."
        wins = sum(
            bool(row.get("superior", beats(row["p_value"], row["advantage"], self.level)))
            for row in summaries
        )
        return f"Some model beats the benchmark by more than luck {where.format(wins or 'none')}."


class SensitivityResult(RepeatedResult):
    presentation = Presentation(
        "Sensitivity",
        "The Reality Check of {white} was repeated at several block lengths.",
    )

    lengths: list[Row]

    def _chart(self) -> Chart:
        return self._repetitions(self.lengths, "block_length", "Block length")


class Sensitivity(Repeated):
    """How the result moves with the block length."""

    method: Literal["sensitivity"] = "sensitivity"
    result = SensitivityResult
    table, where, noun = "lengths", "at", "block length"
    caveat = "Choosing the length that gives the smallest p-value is a search too."

    lengths: Lengths = None

    def variants(self, inputs: Inputs) -> list[Variant]:
        plans, bounds = plans_with(inputs.plan, self.lengths), {"start": None, "end": None}
        return [Variant({"block_length": plan.block_length}, plan, bounds) for plan in plans]


class WindowsResult(RepeatedResult):
    windows: list[Row]

    def _chart(self) -> Chart:
        return self._repetitions(self.windows, "end", "Window's last period")


class _Windowed(Repeated):
    def _windows(self, inputs: Inputs) -> Sequence[range]:
        raise NotImplementedError

    def variants(self, inputs: Inputs) -> list[Variant]:
        design = inputs.design
        variants, labels = [], design.periods.labels
        for rows in self._windows(inputs):
            if len(rows) < 3:
                raise InputError(
                    f"A window has {counted(len(rows), 'period')}, and the bootstrap needs at "
                    "least 3. Use longer ones."
                )
            start, end = labels[rows[0]], labels[rows[-1]]
            length = min(design.plan.block_length, len(rows) // 2)
            plan = replace(design.plan, periods=len(rows), block_length=length)
            # Among hours, a bare date labels midnight, but as an end it takes in its whole day.
            midnight = design.periods.kind == "date" and "T" not in end
            bounds = {"start": start, "end": end + "T00:00:00" * midnight}
            variants.append(Variant({"start": start, "end": end}, plan, bounds))
        return variants


class SubperiodsResult(WindowsResult):
    presentation = Presentation(
        "Subperiods",
        "The Reality Check of {white} was repeated in each sub-period.",
    )


class Subperiods(_Windowed):
    """The result in each of some sub-periods."""

    method: Literal["subperiods"] = "subperiods"
    result = SubperiodsResult

    spans: Labels = Field([], description="Sub-periods, each written FIRST..LAST, as 1990..1999.")
    parts: Count | None = Field(
        None, description="Without spans, cut the sample into this many equal parts. By default, 2."
    )

    def _windows(self, inputs: Inputs) -> Sequence[range]:
        if self.spans and self.parts:
            raise InputError("Give either spans or a number of equal parts, not both.")
        parts = len(self.spans) or self.parts or 2
        _check_count(parts, "Ask for fewer.")
        if not self.spans:
            edges = (inputs.plan.periods * part // parts for part in range(parts + 1))
            return [range(*pair) for pair in pairwise(edges)]
        spans = []
        for span in self.spans:
            start, dots, end = span.partition("..")
            if not dots:
                raise InputError(
                    f"Write the span {span!r} as FIRST..LAST. Either end may be empty."
                )
            rows = inputs.design.periods.window(start or None, end or None)
            spans.append(range(int(rows[0]), int(rows[-1]) + 1))
        return spans


class RollingResult(WindowsResult):
    presentation = Presentation(
        "Rolling windows",
        "The Reality Check of {white} was repeated in a rolling window.",
    )


class Rolling(_Windowed):
    """The result in a window that rolls through the sample."""

    method: Literal["rolling"] = "rolling"
    result = RollingResult

    window: Count = Field(description="The periods in each window.")
    step: Count | None = Field(
        None,
        description="The periods between two windows' starts. By default, a quarter of a window, "
        "or more if that would make too many windows.",
    )

    def _windows(self, inputs: Inputs) -> Sequence[range]:
        """The last window ends with the last period, since the present matters most."""
        spare = inputs.plan.periods - self.window
        if spare < 0:
            raise InputError(
                f"A window of {self.window:,} periods is longer than the {inputs.plan.periods:,} "
                "that there are."
            )
        most = max(min(MOST_WINDOWS, self._most_repeats(inputs)), 1)
        least_step = spare // most + 1
        step = self.step or max(self.window // 4, least_step)
        starts = range(spare % step, spare + 1, step)
        _check_count(len(starts), f"Use a step of {least_step:,} or more.")
        return [range(start, start + self.window) for start in starts]


def _check_count(windows: int, advice: str) -> None:
    if windows > MOST_WINDOWS:
        raise InputError(
            f"That makes {windows:,} windows, and the limit is {MOST_WINDOWS}. {advice}"
        )


def _membership(rows: pl.DataFrame, window: str, label: str) -> Chart:
    """Who was chosen in each window: a square, or else a cross."""
    labels = rows[window].cast(pl.String).unique(maintain_order=True).to_list()
    who = ["contribution", "model"]
    flag, p = "included" if "included" in rows else "superior", pl.col("p_value")
    ranked = (
        rows.group_by(who, maintain_order=True)
        .agg(share=pl.col(flag).mean(), strength=p.mean())
        .sort("share", "strength", descending=[True, flag == "included"], maintain_order=True)
    )
    # The leaders alone would fill every square, so a long ranking is sampled from end to end.
    sampled = over_time.thinned(len(ranked), _MOST_MEMBERS).tolist()
    is_benchmark = pl.col("contribution").is_null() & (pl.col("model") == "benchmark")
    shown = pl.int_range(pl.len()).is_in(sampled) | is_benchmark
    leaders = ranked.filter(shown).with_row_index("y")
    cells = rows.join(leaders, on=who, nulls_equal=True).select(
        "model",
        "y",
        flag,
        window=pl.col(window).cast(pl.String),
        x=pl.col(window).cast(pl.String).replace_strict(labels, range(len(labels))),
        p=p,
    )
    inside, outside = cells.filter(flag), cells.filter(~pl.col(flag))
    names = ("in the set", "out") if flag == "included" else ("beats the benchmark", "not shown to")
    size = min(14, max(4, 420 / len(labels)))
    tips = {"model": "model", "window": "window", "p": "p"}
    return Chart.of(
        Points(inside, "x", "y", "square", size, name=names[0], tips=tips),
        Points(outside, "x", "y", "x", size / 2, name=names[1], colour=theme.MUTED, tips=tips),
        x=Axis(label, names=labels),
        y=Axis(names=leaders["model"].to_list()),
    )
