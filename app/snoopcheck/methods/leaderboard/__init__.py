"""The leaderboard: every model's score in its own units, and what the tests decide about it."""

from typing import Literal

from pydantic import Field

from snoopcheck.ingest.alignment import MOST_MODELS, CaseGains
from snoopcheck.methods.leaderboard.board import Leaderboard
from snoopcheck.methods.leaderboard.standings import MOST_COMPARED, Standings
from snoopcheck.methods.ranks import pairs_cost
from snoopcheck.methods.shared.inputs import Inputs, Singles, count
from snoopcheck.methods.shared.method import Alpha, OnSeries
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.parts import parts_of
from snoopcheck.methods.shared.subgroups import hidden_notes
from snoopcheck.methods.shared.verdict import log_scale_after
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
        design, singles = inputs.design, dict.fromkeys(inputs.named, Singles())
        keeps = bool(self.by) or count(inputs.series) <= MOST_MODELS
        has_use = design.panel and (keeps or design.score.takes_levels)
        for source in inputs.series if has_use or design.comparison.gaps == "benchmark" else ():
            cases = CaseGains(is_full=not keeps, is_bounded=not self.by)
            singles[source] = source.singles(inputs, cases)
        parts = parts_of(design, self.by) if self.by else []
        shared, logs = inputs.for_every_reader(), None
        # If any series is hidden, a test of the others would ignore part of the search.
        if shared.measure.suggests_logs and not shared.hidden:
            tables = (source.table() for source in shared.series)
            logs = log_scale_after(shared.verdict("robust", self.alpha), design, tables)
        standings = Standings(inputs, singles, "robust", self.alpha, self.order, parts, logs)
        board = standings.leaderboard(report)
        board.left_out = inputs.without_names()
        board.notes += plan_notes(inputs.plan, self.alpha)
        board.notes += hidden_notes(inputs) * bool(board.breakdown)
        return board
