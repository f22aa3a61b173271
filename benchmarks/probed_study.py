"""A study in one process, which answers a rival through the service's own result functions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal

import numpy as np
import polars as pl

from snoopcheck.design.design import Design
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.formats.figures import Figures
from snoopcheck.formats.ledger import Disclosure
from snoopcheck.methods.registry import parse_request
from snoopcheck.methods.shared.inputs import Inputs, Source
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.report.histograms import Histogram, histogram
from snoopcheck.schemas.studies import default_quota
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.blurring import blurred
from snoopcheck.stats.bootstrap.looks import exact_looks
from snoopcheck.stats.bootstrap.maxima import Maxima, histogram_of, maxima_of, merge_all
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch, sketch_of
from snoopcheck.tables.reader import read_table
from snoopcheck.tables.table import Table

Sent = Literal["series", "sketch", "maxima"]


def table_of(series: Floats, names: Sequence[str]) -> Table:
    frame = pl.DataFrame(series, list(names), orient="row")
    return read_table(frame.with_row_index("period", 1))


@cache
def resampling(plan: Plan) -> Floats:
    """Times a series, this gives its deviations."""
    drawn = [np.bincount(plan.indices(b), minlength=plan.periods) for b in range(plan.replicates)]
    return (np.array(drawn) - 1) / plan.periods


def design_of(plan: Plan) -> Design:
    """Gains against a benchmark of 0, so that a series is its own advantage."""
    bootstrap = Bootstrap(
        replicates=plan.replicates, block_length=plan.block_length, seed=plan.seed
    )
    data = table_of(np.ones((plan.periods, 1)), ["unused"])
    return Design.build(data, Comparison(score="gain", benchmark=0), bootstrap)


@dataclass(frozen=True, eq=False, kw_only=True)
class Held(Source):
    """A contribution in memory."""

    content: Sketch | Maxima
    series: Floats | None = None

    def names(self) -> Sequence[str]:
        return self.sketch().models

    def sketch(self) -> Sketch:
        assert isinstance(self.content, Sketch)
        return self.content

    def maxima(self) -> Maxima:
        return self._maxima

    def table(self) -> Table:
        """Unlike the service's, this does not check who asks, so a method that looks will leak."""
        assert self.series is not None
        return table_of(self.series, self.names())

    @cached_property
    def _maxima(self) -> Maxima:
        return self.content if isinstance(self.content, Maxima) else maxima_of(self.content)


def held(
    team: str, content: Sketch | Maxima, series: Floats | None = None, *, readable: bool = False
) -> Held:
    if isinstance(content, Maxima):
        level: Disclosure = "histogram" if content.histograms else "maxima"
        return Held(level, content.models, readable, team, team, content=content)
    kind: Sent = "sketch" if series is None else "series"
    return Held(kind, len(content.models), readable, team, team, content=content, series=series)


class ProbedStudy:
    """The victim has contributed `series`, whose first model leads. The rival comes next.

    It will send so many `contributions`. Where the victim has `published`, nothing is protected.
    """

    def __init__(
        self, design: Design, series: Floats, sent: Sent, contributions: int, *, published: bool
    ) -> None:
        self.design, self.plan, self.published = design, design.plan, published
        sketch = sketch_of(series, self.plan, [f"model {k}" for k in range(series.shape[1])])
        self._victim = victim = held(
            "victim",
            maxima_of(sketch) if sent == "maxima" else sketch,
            series if sent == "series" else None,
            readable=published,
        )
        self._probes: list[Held] = []
        self._rival: list[Maxima] = []
        self.contributions_left = contributions
        self.analyses_left = default_quota(rivals=False).analyses or 0
        # What every reader is shown of the victim, or can read off its histogram.
        self.advantage, self.error = float(sketch.advantage[0]), float(sketch.standard_error[0])
        self.robust_t, self.models = victim.maxima().robust.observed, victim.models

    @property
    def is_apart(self) -> bool:
        return not self.published and len(self._probes) > exact_looks(self.plan.periods)

    @property
    def _running(self) -> Maxima:
        rival = map(histogram_of, self._rival) if self.is_apart else self._rival
        return merge_all([self._victim.maxima(), *rival])

    def contribute(self, content: Sketch | Maxima, series: Floats | None = None) -> None:
        assert self.contributions_left > 0, "The attack has passed the quota."
        self.contributions_left -= 1
        source = held("rival", content, series, readable=True)
        self._probes.append(replace(source, contribution=str(len(self._probes))))
        self._rival = [merge_all([*self._rival, self._probes[-1].maxima()])]

    def download(self) -> Maxima:
        """The victim's maxima as the owner, any reader and an export get them."""
        return self._victim.maxima() if self.published else histogram_of(self._victim.maxima())

    def result(self) -> Figures:
        return Figures.of(self._running, 0)

    def pictures(self) -> list[Histogram]:
        """The raw, studentized and robust maxima, as pages, reports and papers draw them."""
        maxima = self._running if self.published else blurred(self._running)
        drawn = (maxima.raw.upper, maxima.studentized.consistent, maxima.robust.consistent)
        return [histogram(replicates) for replicates in drawn]

    def analyze(self, method: str, **options: Any) -> AnalysisResult:
        assert self.analyses_left > 0, "The attack has passed the quota."
        self.analyses_left -= 1
        sources = [self._victim, *(replace(each, apart=self.is_apart) for each in self._probes)]
        evidence = Inputs(self.design, sources, in_study=True, known_maxima=self._running)
        return parse_request({"method": method, **options}).analyse(evidence)
