"""The leaderboard: every model's score in its own units, and what the tests decide about it."""

from typing import Literal

import numpy as np
from pydantic import Field

from snoopcheck.documents import Label
from snoopcheck.ingest.alignment import MOST_MODELS, CaseGains
from snoopcheck.methods.leaderboard.board import Leaderboard
from snoopcheck.methods.leaderboard.breakdown import Cases, keys_of
from snoopcheck.methods.leaderboard.standings import MOST_COMPARED, Standings
from snoopcheck.methods.ranks import pairs_cost
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.log_scale import log_scale_of
from snoopcheck.methods.shared.method import Alpha, OnSeries
from snoopcheck.methods.shared.notes import plan_notes
from snoopcheck.methods.shared.result import Row
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.words import counted


class RankModels(OnSeries):
    """Every model's score, rank and decisions, and on a panel its score for each key's values."""

    method: Literal["leaderboard"] = "leaderboard"
    result = Leaderboard
    keeps_teams_apart = True

    alpha: Alpha = DEFAULT_ALPHA
    by: Label | None = Field(
        None,
        description="Break the scores down by this column, such as the horizon. By default, by "
        "all that have few values.",
    )

    def check(self, inputs: Inputs) -> None:
        inputs.require_named()
        if self.by is not None:
            inputs.require_series()
            keys_of(inputs.design, self.by)

    def cost(self, inputs: Inputs) -> float:
        return pairs_cost(inputs, MOST_COMPARED)

    def run(self, inputs: Inputs, report: Report) -> Leaderboard:
        # The caller's own series add to the breakdown, and change no decision.
        single = _single_forecasts(inputs, self.by)
        shared = inputs.for_every_reader()
        logs = log_scale_of(shared, self.alpha)
        standings = Standings(shared, alpha=self.alpha, log_scale=logs, **single)
        board = standings.leaderboard(report)
        board.left_out, notes = inputs.without_names(), board.notes
        notes += plan_notes(inputs.plan, self.alpha)
        if board.breakdown and (hidden := count(inputs.hidden)):
            notes.append(
                f"The breakdown leaves out {counted(hidden, 'model')} that you may not read."
            )
        elif self.by is not None and not board.breakdown:
            notes.append(f"There are too many models and values to break down by {self.by!r}.")
        return board


def _single_forecasts(inputs: Inputs, by: str | None) -> Row:
    """What `Standings` takes of the single forecasts that may be read."""
    design, fills = inputs.design, inputs.design.comparison.gaps == "benchmark"
    keeps, filled, coverage = count(inputs.series) <= MOST_MODELS, [], []
    gains: dict[int, Floats] = {}
    for source in inputs.named:
        cases, shares = CaseGains(is_full=not keeps), {}
        if source.shows_series and (
            fills or (design.panel and (keeps or design.score.takes_levels))
        ):
            shares = source.filled(design, cases)
        for name in source.names():
            if name in cases.gains:
                gains[len(filled)] = cases.gains[name]
            filled.append(shares.get(name, np.nan if fills else 0.0))
            coverage.append(cases.coverage.get(name, {}))
    found = Cases.of(design, gains, by) if gains else None
    return {"filled": np.array(filled), "cases": found, "coverage": coverage}
