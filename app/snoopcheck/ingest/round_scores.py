"""Each model's advantage round by round, with the bounds that sequential evidence needs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from snoopcheck.design.design import Design
from snoopcheck.design.panel import Panel, padded
from snoopcheck.design.panel_entries import PanelModels
from snoopcheck.ingest.alignment import Aligner
from snoopcheck.ingest.intake import Intake, batches, locator
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scores import Score
from snoopcheck.tables.sheet import Flags
from snoopcheck.tables.table import Table

# Forecasts this close, for their size, differ only by rounding. A bet on them would win noise.
_SAME_FORECAST = 1e-9


@dataclass(frozen=True, eq=False)
class ScoredModel:
    """One model, with a row for each forecast. In its `gaps` it has the benchmark's `values`."""

    name: str
    advantages: Floats
    values: Floats
    gaps: Flags


class RoundScores:
    """Scores tables of models on a design, and averages the forecasts of each period."""

    def __init__(self, design: Design, chosen: Flags | None = None) -> None:
        """Only the `chosen` forecasts count, if any are."""
        self.design, self._panel = design, design.panel
        self._rounds = design.cases.periods.text.rle_id().to_numpy()
        self._chosen = np.ones(len(self._rounds), bool) if chosen is None else chosen
        self._sizes = np.bincount(self._rounds, self._chosen)
        self._lags = design.panel.lags if design.panel else np.ones(1, np.int64)

    @property
    def lag(self) -> int:
        """How many periods can await their outcomes at once, as far as the keys tell."""
        return int(self._lags.max())

    def by_lag(self) -> dict[int, "RoundScores"]:
        """The forecasts whose outcomes take equally long to come."""
        lags = np.unique(self._lags).tolist()
        if len(lags) == 1:
            return {self.lag: self}
        return {lag: RoundScores(self.design, self._lags == lag) for lag in lags}

    @property
    def exact(self) -> bool:
        """Whether the bounds are known before the outcomes."""
        score = self.design.score
        # Scales that come from the targets weigh a round's forecasts with hindsight.
        hindsight = score.scaled_by == "series" and self.design.comparison.scale is None
        return score.bound is not None and not (hindsight and self._sizes.max(initial=0) > 1)

    @cached_property
    def benchmark(self) -> ScoredModel:
        values = self.design.benchmark_forecasts
        return ScoredModel("benchmark", np.zeros(len(values)), values, np.zeros(len(values), bool))

    def models(self, source: Any) -> Iterator[ScoredModel]:
        """The models of a table, a stream or an iterable of tables."""
        arrivals = Aligner(self.design)
        for table in Intake(self.design, source).sent():
            if self._panel:
                yield from self._on_panel(self._panel, table)
            else:
                yield from self._on_periods(table, arrivals)

    def advantages(self, models: Sequence[ScoredModel]) -> Floats:
        """Rounds × models, NaN where a model has no forecast in the round."""
        made = np.column_stack([self._means(~model.gaps) > 0 for model in models])
        return np.where(made, np.column_stack([self._means(m.advantages) for m in models]), np.nan)

    def bounds(
        self, models: Sequence[ScoredModel], rival: ScoredModel | None = None
    ) -> Floats | None:
        """Rounds × models: the most that each could lose to the benchmark, or to a `rival`."""
        if not self.exact:
            return None
        panel, theirs = self._panel, (rival or self.benchmark).values
        levels = panel.levels if panel else np.empty(0)
        scales = 1.0 if panel is None or panel.scales is None else panel.scales
        columns = []
        for model in models:
            each, differs = forecast_bounds(self.design.score, model.values, theirs, levels)
            columns.append(np.where(self._means(differs) > 0, self._means(each / scales), 0))
        return np.column_stack(columns)

    def _means(self, values: Floats | Flags) -> Floats:
        return np.bincount(self._rounds, values * self._chosen) / np.maximum(self._sizes, 1)

    def _on_panel(self, panel: Panel, table: Table) -> Iterator[ScoredModel]:
        entries = PanelModels(panel, table)
        for name in entries.names:
            forecast = entries.forecast(name)
            if forecast.gaps.any() and self.design.comparison.gaps == "drop":
                continue
            advantages = panel.gains(table, name, forecast) - panel.benchmark_gains
            width = max(forecast.values.shape[1], panel.benchmark.values.shape[1])
            own, stand_in = (padded(each.values, width) for each in (forecast, panel.benchmark))
            values = np.where(forecast.gaps[:, None], stand_in, own)
            yield ScoredModel(name, advantages, values, forecast.gaps)

    def _on_periods(self, table: Table, arrivals: Aligner) -> Iterator[ScoredModel]:
        arrival = arrivals.take(table)
        for names in batches(arrival.names, len(arrival.rows)):
            values = arrival.table.numbers(names, arrival.rows)
            advantages = self.design.advantages(values, locator(arrival.table, arrival.rows, names))
            for column, name in enumerate(names):
                gaps = arrival.gaps.get(name, self.benchmark.gaps)
                yield ScoredModel(name, advantages[:, column], values[:, [column]], gaps)


def forecast_bounds(
    score: Score, values: Floats, rival: Floats, levels: Floats
) -> tuple[Floats, Flags]:
    """The most that each forecast can lose to its rival, and whether it differs beyond rounding."""
    assert score.bound is not None
    bounds = np.maximum(score.bound(values, rival, levels), 0)
    gaps = np.abs(values - rival)[:, 0] if values.shape[1] == rival.shape[1] == 1 else bounds
    return bounds, gaps > _SAME_FORECAST * np.nanmax(np.abs(rival), axis=1)
