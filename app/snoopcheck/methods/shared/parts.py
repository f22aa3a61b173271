"""A panel's subgroups, as the inputs of any method.

Every forecast is scored once, and the subgroups share the whole panel's resamples. A subgroup gets
a design of its own only if a method asks for one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np
import polars as pl

from snoopcheck.design.cases import CaseIndex
from snoopcheck.design.design import Design
from snoopcheck.design.settings import Comparison, PlanDocument
from snoopcheck.errors import InputError
from snoopcheck.ingest.alignment import CaseGains
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.template import filled_template
from snoopcheck.methods.shared.arrays import InMemory
from snoopcheck.methods.shared.inputs import Inputs, Source
from snoopcheck.methods.shared.measure import Span
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.tables.parse.cells import as_text
from snoopcheck.tables.table import Table
from snoopcheck.words import in_natural_order

_MOST_PARTS = 500
Gains = Mapping[Source, Mapping[str, Floats]]


@dataclass(frozen=True, eq=False)
class Part:
    """The `cases` at which a key has one value, in order, and the period of each."""

    key: str
    value: str
    cases: Integers
    case_periods: Integers

    @cached_property
    def _runs(self) -> tuple[Integers, Integers, Integers]:
        return np.unique(self.case_periods, return_index=True, return_counts=True)

    @property
    def periods(self) -> Integers:
        return self._runs[0]

    def means(self, gains: Floats, benchmark: Floats) -> Floats:
        """Periods × models, from the whole panel's cases × models. A gap is the benchmark's."""
        own, (_, starts, sizes) = gains[self.cases], self._runs
        sums = np.add.reduceat(np.where(np.isnan(own), benchmark[self.cases, None], own), starts)
        return np.asarray(sums / sizes[:, None])


def parts_at(design: Design, key: pl.Series) -> list[Part]:
    """One for each value of a key, in their natural order."""
    assert design.panel is not None
    found = key.to_frame("value").with_row_index("case").filter(pl.col("value") != "")
    cases = dict(found.group_by("value").agg("case").iter_rows())
    places = {value: np.array(cases[value], np.int64) for value in in_natural_order(cases)}
    return [
        Part(key.name, value, at, design.panel.case_periods[at]) for value, at in places.items()
    ]


def labels_of(placed: CaseIndex, name: str) -> pl.Series:
    """Each case's value of a key. Keys that are joined by colons are crossed."""
    is_one = name in (*placed.table.keys.columns, *placed.table.names)
    labels = [pl.lit(placed.labels(each)) for each in ([name] if is_one else name.split(":"))]
    return pl.select(pl.concat_str(labels, separator=":")).to_series().alias(name)


def parts_of(design: Design, by: Sequence[str]) -> list[Part]:
    """Each key's subgroups in turn."""
    if design.panel is None:
        raise InputError(
            f"These data have one row a period, so there is no key {by[0]!r} to break them down "
            "by. The analysis subperiods breaks them down by time."
        )
    keys = (labels_of(design.panel.placed, name) for name in dict.fromkeys(by))
    parts = [part for key in keys for part in parts_at(design, key)]
    if not 0 < len(parts) <= _MOST_PARTS:
        raise InputError(f"That makes {len(parts):,} subgroups. Ask for 1 to {_MOST_PARTS}.")
    return parts


def with_keys(table: Table, by: Sequence[str]) -> Table:
    """In a table with no keys, the columns that name the subgroups become its keys."""
    names = {table.find(each) for name in by for each in (name, *name.split(":"))}
    keys = [as_text(table.column(name)).fill_null("") for name in table.names if name in names]
    if table.keys.width or not keys:
        return table
    return replace(table.without(names), keys=pl.DataFrame(keys))


class Cut(NamedTuple):
    """A part's plan and its benchmark's mean gain, and each source's gaps and advantages there."""

    plan: Plan
    benchmark: float
    sources: list[tuple[Source, dict[str, float], Floats]]


class Split:
    """The readable series of a panel, ready to be cut into parts.

    `gains` are each source's on each forecast, if they are at hand.
    """

    def __init__(self, inputs: Inputs, gains: Gains | None = None) -> None:
        self.whole, self._tables = inputs, dict[Source | None, tuple[Table, Integers]]()
        gains = gains or {
            each: each.singles(inputs, CaseGains(is_bounded=False)).gains for each in inputs.series
        }
        self.gains = [
            (source, list(own), np.column_stack(list(own.values())))
            for source, own in gains.items()
            if own
        ]

    def cut(self, part: Part) -> Cut:
        """A model with no forecast in the part does not count as tried there."""
        plan, panel = self.whole.plan, self.whole.panel
        plan = replace(
            plan,
            periods=len(part.periods),
            block_length=min(plan.block_length, max(len(part.periods) // 2, 1)),
            overlap=min(plan.overlap, int(panel.lags[part.cases].max())),
        )
        rival, sources = panel.benchmark_gains, []
        benchmark = part.means(rival[:, None], rival)
        for source, names, gains in self.gains:
            gaps = np.isnan(gains[part.cases]).mean(axis=0)
            if shares := {n: gap for n, gap in zip(names, gaps.tolist(), strict=True) if gap < 1}:
                sources.append(
                    (source, shares, (part.means(gains, rival) - benchmark)[:, gaps < 1])
                )
        if not sources:
            raise InputError("No model that you may read has a forecast there.")
        return Cut(plan, float(benchmark.mean()), sources)

    def within(self, part: Part) -> Inputs:
        whole, (plan, benchmark, cut) = self.whole, self.cut(part)
        sources = []
        for source, shares, values in cut:
            who = "series", len(shares), True, source.team, source.contribution
            own = {"split": self, "part": part, "whole": source, "shares": shares}
            sources.append(_Within(*who, batches=[(list(shares), values)], plan=plan, **own))  # type: ignore[arg-type]
        span = whole.measure.span
        if span is None or plan.periods < span.periods:
            span = Span.of(whole.design, whole.panel.periods.take(part.periods))
        changes = {
            "benchmark": whole.measure.scale * benchmark,
            "span": span.model_copy(update={"overlap": plan.overlap}),
            "concentration": None,
        }
        return _PartInputs(
            plan,
            sources,
            whole.data,
            whole.stand_in,
            in_study=whole.in_study,
            season=whole.season and _no_season,
            known_measure=whole.measure.model_copy(update=changes),
            split=self,
            part=part,
        )

    def rows_of(self, source: Source | None, part: Part) -> Table:
        """The part's rows of a source's table, or else of the design's data."""
        if source not in self._tables:
            table, panel = self.whole.design.data, self.whole.panel
            if source is not None:
                table = filled_template(panel, Intake(self.whole.design, source.table()).sent())
            self._tables[source] = table, CaseIndex.on(table, panel.cases).case
        table, cases = self._tables[source]
        return table.take(np.flatnonzero(np.isin(cases, part.cases)))


def _no_season() -> NoReturn:
    raise InputError("A live study's bets are not kept for each subgroup. Leave out by.")


@dataclass(frozen=True, eq=False, kw_only=True)
class _Within(InMemory):
    split: Split
    part: Part
    whole: Source
    shares: dict[str, float]

    def filled(self, inputs: Inputs) -> Mapping[str, float]:
        return self.shares

    def table(self) -> Table:  # type: ignore[override]
        rows = self.split.rows_of(self.whole, self.part)
        return rows.with_cells(map(rows.column, self.shares))


@dataclass(frozen=True, eq=False, kw_only=True)
class _PartInputs(Inputs):
    split: Split
    part: Part

    @cached_property
    def design(self) -> Design:
        comparison = self.comparison.model_copy(update={"where": {}, "start": None, "end": None})
        bootstrap = self.plan_document.to_bootstrap()
        return Design.build(self.split.rows_of(None, self.part), comparison, bootstrap)

    @property
    def is_bare(self) -> bool:
        return False

    @property
    def comparison(self) -> Comparison:
        return self.split.whole.comparison

    @property
    def plan_document(self) -> PlanDocument:
        return PlanDocument.of(self.plan, None)
