"""What a method works on, and how much of it the caller may read (docs/guides/disclosure.md)."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from snoopcheck.design.design import Design
from snoopcheck.design.forecast_columns import Forecast
from snoopcheck.design.panel import Panel
from snoopcheck.design.panel_entries import PanelModels
from snoopcheck.design.settings import Comparison, PlanDocument
from snoopcheck.errors import InputError
from snoopcheck.formats.figures import Figures
from snoopcheck.formats.ledger import UNNAMED, Disclosure
from snoopcheck.ingest.alignment import Aligner, CaseGains
from snoopcheck.ingest.intake import Intake, batches, locator
from snoopcheck.ingest.streams import Stream
from snoopcheck.jit import Item
from snoopcheck.live.evidence import Member
from snoopcheck.live.forecasts import ForecastHistory
from snoopcheck.live.rounds import Rounds
from snoopcheck.methods.shared.measure import Measure, measure_of
from snoopcheck.methods.shared.result import LeftOut
from snoopcheck.methods.shared.rows import Row, with_columns
from snoopcheck.methods.shared.verdict import Result, result_of
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.looks import Group, bounded_search, group_of
from snoopcheck.stats.bootstrap.maxima import Maxima, credited, maxima_of, merge_all
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch, join
from snoopcheck.stats.defaults import Test
from snoopcheck.stats.inference.common import Report, silent
from snoopcheck.stats.inference.diagnostics import evenly_spaced
from snoopcheck.stats.inference.mcs import with_benchmark
from snoopcheck.tables.table import Table

Batches = Iterator[tuple[Sequence[str], Floats]]
_WHY_NO_SERIES = {
    "maxima": "It came as maxima, which name no model.",
    "histogram": "It came as a histogram, which names no model.",
    "sketch": "It came as a sketch, which holds no single periods.",
    "series": "Its team has not published its series.",
}


class Singles(NamedTuple):
    """Each model's share of gaps, gain on each forecast and coverage, as far as those are known."""

    filled: Mapping[str, float] = {}
    gains: Mapping[str, Floats] = {}
    coverage: Mapping[str, Mapping[str, float]] = {}


@dataclass(frozen=True, eq=False)
class Source(ABC):
    """One contribution, or the models of a file. Its contents load when they are asked for.

    In a study it is `apart` once its team has had its exact looks, and `recorded` is the result
    that the ledger shows after it.
    """

    kind: Disclosure
    models: int
    readable: bool  # Whether the caller may read it whole.
    team: str | None = None
    contribution: str | None = None
    _: KW_ONLY
    apart: bool = False
    recorded: Figures | None = None

    @abstractmethod
    def names(self) -> Sequence[str]:
        """Its models' names, unless it is maxima."""

    @abstractmethod
    def sketch(self) -> Sketch:
        """Its sketch, unless it is maxima."""

    def maxima(self) -> Maxima:
        return maxima_of(self.sketch())

    @abstractmethod
    def table(self) -> Table | Stream:
        """Its series, if it `shows_series`."""

    def advantages(self, inputs: "Inputs", only: Collection[str] | None = None) -> Batches:
        """Batches of its models, or `only` some of them, with their n × k advantages."""
        design, series = inputs.design, self.table()
        if only and isinstance(series, Stream):
            series = series.holding(only)
        for table, rows, names in Intake(design, series).tables():
            wanted = [name for name in names if only is None or name in only]
            for batch in batches(wanted, max(len(rows), design.plan.replicates)):
                values = table.numbers(batch, rows)
                yield batch, design.advantages(values, locator(table, rows, batch))

    def singles(self, inputs: "Inputs", cases: CaseGains | None = None) -> Singles:
        """What its single forecasts show. `cases` says how many of their gains are kept."""
        design, series = inputs.design, self.table()
        if isinstance(series, Stream) and not design.panel:
            return Singles()  # Its gaps were filled before it was sent.
        aligner, names = Aligner(design, cases=cases), self.names()
        deque(Intake(design, series, aligner=aligner).tables(), maxlen=0)
        filled, kept = dict.fromkeys(names, 0.0) | aligner.gaps.filled, cases or CaseGains()
        return Singles(filled, {n: kept.gains[n] for n in names if n in kept.gains}, kept.coverage)

    def filled(self, inputs: "Inputs") -> Mapping[str, float]:
        return self.singles(inputs).filled

    @property
    def shows_series(self) -> bool:
        return self.kind == "series" and self.readable

    def row(self, model: str | None) -> Row:
        return {"model": model, "team": self.team, "contribution": self.contribution}

    def left_out(self, reason: str) -> LeftOut:
        return LeftOut(
            team=self.team, contribution=self.contribution, models=self.models, reason=reason
        )


@dataclass(frozen=True, eq=False)
class LiveSeason:
    """A live study's rounds and bets. `history` gives a readable source's forecasts."""

    rounds: Rounds
    members: Sequence[Member]
    notes: Sequence[str]
    history: Callable[[Source], ForecastHistory]


def _no_data() -> Table:
    raise InputError("This needs the data's own columns. Give analyze the table.")


@dataclass(frozen=True, eq=False)
class Inputs:
    """The models of a file, of a study or of arrays.

    Attributes
    ----------
    setting
        What the models are judged by. Bare advantages have only their plan.
    sources
        In order of arrival.
    data
        Gives the columns that the caller may read.
    stand_in
        The model that serves as the benchmark, where a method needs none and none was given.
    has_benchmark
        False where only the models are compared.
    own
        The contributions that the caller may read, and other readers may not.
    known_measure, known_maxima
        The `measure` and the `maxima`, where the caller has them or knows how to get them.
    examined
        The series of some of the models, where the sources keep none.
    """

    setting: Design | Plan
    sources: Sequence[Source]
    data: Callable[[], Table] = _no_data
    stand_in: str | None = None
    _: KW_ONLY
    has_benchmark: bool = True
    in_study: bool = False
    season: Callable[[], LiveSeason] | None = None
    own: Collection[str] = ()
    known_measure: Measure | None = None
    known_maxima: Maxima | Callable[[], Maxima] | None = None
    examined: Floats | None = None
    column_labels: Mapping[str, Hashable] = field(default_factory=dict)
    _sketches: dict[str, Sketch] = field(default_factory=dict, init=False)

    @property
    def design(self) -> Design:
        assert isinstance(self.setting, Design)
        return self.setting

    @property
    def comparison(self) -> Comparison:
        return self.design.comparison

    @property
    def panel(self) -> Panel:
        assert self.design.panel is not None
        return self.design.panel

    @property
    def is_bare(self) -> bool:
        return isinstance(self.setting, Plan)

    @property
    def plan(self) -> Plan:
        return self.setting if isinstance(self.setting, Plan) else self.setting.plan

    @property
    def plan_document(self) -> PlanDocument:
        return PlanDocument.of(self.plan, None if self.is_bare else self.design.fingerprint)

    @property
    def period_labels(self) -> Sequence[str]:
        if self.is_bare:
            return [str(row) for row in range(self.plan.periods)]
        return self.design.periods.labels

    @property
    def has_period_advantages(self) -> bool:
        """Whether a model's advantage is the mean of one value a period."""
        return self.is_bare or self.comparison.per_period

    @property
    def is_judged(self) -> bool:
        """Whether there is a real benchmark, and so a verdict on it."""
        return self.has_benchmark and not self.stand_in

    @cached_property
    def measure(self) -> Measure:
        if self.is_bare:
            name = "advantage" if self.is_judged else "mean gain"
            return Measure(name=name, benchmark=0.0, scale=1.0)
        return self.known_measure or measure_of(self.design)

    def horizon(self, asked: int | None = None) -> int:
        """How many periods ahead the forecasts look: as asked, else as a panel shows, else 1."""
        return asked or min(self.plan.overlap, self.plan.periods - 1)

    @property
    def named(self) -> list[Source]:
        return [source for source in self.sources if source.kind not in UNNAMED]

    @property
    def unnamed(self) -> list[Source]:
        return [source for source in self.sources if source.kind in UNNAMED]

    @property
    def series(self) -> list[Source]:
        return [source for source in self.sources if source.shows_series]

    @property
    def hidden(self) -> list[Source]:
        return [source for source in self.sources if not source.shows_series]

    def with_hidden(self, p_values: Floats | float) -> Floats:
        """P-values of the readable series, which get only their own share of the level."""
        if not (self.in_study and self.hidden):
            return np.asarray(p_values)
        least = np.maximum(p_values, 1 / self.plan.replicates)
        return np.asarray(np.minimum(least * count(self.sources) / count(self.series), 1))

    def for_every_reader(self) -> Self:
        """Without the caller's own rights, so that no two readers get different answers."""
        if not self.own:
            return self
        sources = [
            replace(each, readable=False) if each.contribution in self.own else each
            for each in self.sources
        ]
        return replace(self, sources=sources, own=())

    def sketch(self, report: Report = silent) -> Sketch:
        """Of all the named models."""
        if "named" not in self._sketches:
            self._sketches["named"] = join(each.sketch() for each in in_turn(self.named, report))
        return self._sketches["named"]

    def contenders(self, report: Report = silent) -> Sketch:
        """The sketch of the named models and then of the benchmark, if there is one."""
        if self.has_benchmark and "all" not in self._sketches:
            self._sketches["all"] = with_benchmark(self.sketch(report))
        return self._sketches.get("all") or self.sketch(report)

    @cached_property
    def maxima(self) -> Maxima:
        """The whole search's, with the teams of its leading models. In a study, its result's."""
        if self.known_maxima:
            return self.known_maxima() if callable(self.known_maxima) else self.known_maxima
        groups: dict[Group, list[Source]] = {}
        for each in self.sources:
            published = each.readable and each.contribution not in self.own
            group = group_of(each.team, published=published, apart=each.apart)
            groups.setdefault(group, []).append(each)
        merged = {
            group: merge_all(credited(each.maxima(), *[each.team] * 3) for each in sources)
            for group, sources in groups.items()
        }
        return bounded_search(merged)

    def verdict(self, test: Test, alpha: float, computed_models: int = 0) -> Result:
        """The whole search's."""
        result = result_of(self.maxima, computed_models, measure=self.measure)
        return result.decided_by(test, alpha, self.plan.replicates)

    def advantages(self, report: Report) -> Iterator[tuple[Sequence[str], Floats, Report]]:
        """Batches of the readable series, each with the report for its part of the work."""
        done, total = 0, count(self.series)
        for source in self.series:
            for names, advantages in source.advantages(self):

                def part(share: float, done: int = done, size: int = len(names)) -> None:
                    report((done + share * size) / total)

                part(0)
                yield names, advantages, part
                done += len(names)

    def forecasts(self) -> Iterator[tuple[Source, str, Forecast]]:
        """The readable models' own numbers, for each case of the panel."""
        for source in self.series:
            names = set(source.names())
            for table in Intake(self.design, source.table()).sent():
                entries = PanelModels(self.panel, table)
                yield from ((source, n, entries.forecast(n)) for n in entries.names if n in names)

    def sample(self, most: int) -> tuple[list[Row], Floats]:
        """Up to `most` of the readable series, evenly spaced, as rows and n × k advantages."""
        everyone = [(source, name) for source in self.series for name in source.names()]
        chosen: dict[Source, set[str]] = {}
        for source, name in everyone[evenly_spaced(count(self.series), most)]:
            chosen.setdefault(source, set()).add(name)
        rows, parts = [], []
        for source, only in chosen.items():
            for names, advantages in source.advantages(self, only):
                rows += [source.row(name) for name in names]
                parts.append(advantages)
        return rows, np.hstack(parts)

    @property
    def benchmark_row(self) -> Row:
        return {"model": self.stand_in or "benchmark", "team": None, "contribution": None}

    @property
    def benchmark_column(self) -> Row:
        """`benchmark_row`, under the name of the benchmark's column if it has one."""
        column = None if self.is_bare else self.comparison.benchmark
        return self.benchmark_row | ({"model": column} if isinstance(column, str) else {})

    def scored_rows(self, **columns: Any) -> list[Row]:
        """A row for each of the `contenders`, with its score and these columns."""
        rows = [*rows_of(self.named), *[self.benchmark_column] * self.has_benchmark]
        return with_columns(rows, score=self.measure.of(self.contenders().advantage), **columns)

    def without_names(self) -> list[LeftOut]:
        return [source.left_out(_WHY_NO_SERIES[source.kind]) for source in self.unnamed]

    def without_series(self) -> list[LeftOut]:
        return [source.left_out(_WHY_NO_SERIES[source.kind]) for source in self.hidden]

    def require_models(self) -> None:
        if not self.sources:
            raise InputError("The study has no finished contribution yet. Submit models first.")

    def require_named(self) -> None:
        self.require_models()
        if not self.named and self.season:
            raise InputError(
                "This live study has no named model that you may compare yet. Unpublished ones "
                "join when it closes. Until then, use the method sequential."
            )
        if not self.named:
            raise InputError(
                "Every contribution came as maxima or a histogram, which name no model. This "
                "method needs a sketch or series; spa and search_path work on maxima."
            )

    def require_series(self, *, per_period: bool = False) -> None:
        self.require_models()
        if not self.series:
            raise InputError(
                "This needs series, and the study has none that you may read. Contribute yours as "
                "series, or use a method that works on sketches, such as stepm or mcs with their "
                "defaults."
            )
        if per_period and not self.has_period_advantages:
            raise InputError(
                "This needs an advantage for each period, and these models have one only for the "
                "whole sample. Compare mean gains instead."
            )


def in_turn(items: Sequence[Item], report: Report) -> Iterator[Item]:
    """Each item, once the share that is done has been reported."""
    for place, item in enumerate(items):
        report(place / len(items))
        yield item


def count(sources: Sequence[Source]) -> int:
    return sum(source.models for source in sources)


def rows_of(sources: Sequence[Source]) -> list[Row]:
    return [source.row(name) for source in sources for name in source.names()]


def joined_maxima(sources: Sequence[Source]) -> Maxima | None:
    return merge_all(source.maxima() for source in sources) if sources else None
