"""The leaderboard: every model's score in its own units, and what the tests decide about it."""

from typing import Literal

import numpy as np
from pydantic import Field

from snoopcheck.ingest.alignment import MOST_MODELS, CaseGains
from snoopcheck.methods.leaderboard.board import Leaderboard
from snoopcheck.methods.leaderboard.breakdown import Cases
from snoopcheck.methods.leaderboard.standings import MOST_COMPARED, Standings
from snoopcheck.methods.ranks import pairs_cost
from snoopcheck.methods.shared.by_group import hidden_notes
from snoopcheck.methods.shared.inputs import Inputs, Source, count
from snoopcheck.methods.shared.log_scale import log_scale_of
from snoopcheck.methods.shared.method import Alpha, OnSeries
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.parts import parts_of
from snoopcheck.methods.shared.result import Row
from snoopcheck.methods.shared.subgroups import subgroups
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Order
from snoopcheck.stats.inference.common import Report


class RankModels(OnSeries):
    """Every model's score, rank and decisions, and on a panel its score for each key's values."""

    method: Literal["leaderboard"] = "leaderboard"
    result = Leaderboard
    keeps_teams_apart = True
    breaks_down = True

    alpha: Alpha = DEFAULT_ALPHA
    order: Order = Field(
        "score", description="Order the models by score, or by relative skill as hubs do."
    )

    def check(self, inputs: Inputs) -> None:
        inputs.require_named()

    def cost(self, inputs: Inputs) -> float:
        return pairs_cost(inputs, MOST_COMPARED)

    def run(self, inputs: Inputs, report: Report) -> Leaderboard:
        # The caller's own series add to the breakdown, and change no other decision.
        single, shared = self._single_forecasts(inputs), inputs.for_every_reader()
        logs = log_scale_of(shared, self.alpha)
        standings = Standings(shared, alpha=self.alpha, log_scale=logs, order=self.order, **single)
        board = standings.leaderboard(report)
        board.left_out = inputs.without_names()
        board.notes += plan_notes(inputs.plan, self.alpha)
        board.notes += hidden_notes(inputs) * bool(board.breakdown)
        return board

    def _single_forecasts(self, inputs: Inputs) -> Row:
        """What `Standings` takes of the single forecasts that may be read."""
        design, fills = inputs.design, inputs.comparison.gaps == "benchmark"
        keeps = bool(self.by) or count(inputs.series) <= MOST_MODELS
        filled, coverage = list[float](), []
        wanted = fills or (design.panel and (keeps or design.score.takes_levels))
        gains, own = dict[int, Floats](), dict[Source, dict[str, Floats]]()
        for source in inputs.named:
            cases = CaseGains(is_full=not keeps, is_bounded=not self.by)
            shares = source.filled(inputs, cases) if wanted and source.shows_series else {}
            for name in source.names():
                if name in cases.gains:
                    gains[len(filled)] = own.setdefault(source, {})[name] = cases.gains[name]
                filled.append(shares.get(name, np.nan if fills else 0.0))
                coverage.append(cases.coverage.get(name, {}))
        parts = parts_of(design, self.by) if self.by else []
        groups = subgroups(inputs, parts, own, "robust", self.alpha)
        found = Cases.of(design, gains, parts) if gains else None
        return {"filled": np.array(filled), "cases": found, "coverage": coverage, "groups": groups}
