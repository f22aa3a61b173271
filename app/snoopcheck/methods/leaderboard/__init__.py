"""The leaderboard: every model's score in its own units, and what the tests decide about it."""

from typing import Literal

import numpy as np
from pydantic import Field

from snoopcheck.documents import Label
from snoopcheck.ingest.alignment import MOST_MODELS, Aligner, CaseGains
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.streams import Stream
from snoopcheck.methods.leaderboard.board import Leaderboard
from snoopcheck.methods.leaderboard.breakdown import Cases, keys_of
from snoopcheck.methods.leaderboard.standings import MOST_COMPARED, Standings
from snoopcheck.methods.ranks import pairs_cost
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.log_scale import log_scale_of
from snoopcheck.methods.shared.method import Alpha, OnSeries
from snoopcheck.methods.shared.notes import plan_notes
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
        filled, cases = _single_forecasts(inputs, self.by)
        shared = inputs.for_every_reader()
        logs = log_scale_of(shared, self.alpha)
        standings = Standings(shared, alpha=self.alpha, filled=filled, cases=cases, log_scale=logs)
        board = standings.leaderboard(report)
        board.left_out, notes = inputs.without_names(), board.notes
        notes += plan_notes(inputs.plan, self.alpha)
        if board.breakdown and (hidden := count(inputs.hidden)):
            notes.append(
                f"The breakdown leaves out {counted(hidden, 'model')} whose series not all its "
                "readers may read. A team finds its own in the analysis leaderboard."
            )
        elif self.by is not None and not board.breakdown:
            notes.append(f"There are too many models and values to break down by {self.by!r}.")
        return board


def _single_forecasts(inputs: Inputs, by: str | None) -> tuple[Floats, Cases | None]:
    """Each named model's share of gaps, and the gains of the forecasts that may be read."""
    design, fills = inputs.design, inputs.design.comparison.gaps == "benchmark"
    filled = np.full(count(inputs.named), np.nan if fills else 0.0)
    keeps = count(inputs.series) <= MOST_MODELS
    gains: dict[int, Floats] = {}
    first = 0
    for source in inputs.named:
        # A stream's gaps were filled before it was sent.
        wanted = source.shows_series and (fills or (keeps and design.panel))
        if wanted and not isinstance(table := source.table(), Stream):
            cases = CaseGains(is_full=not keeps)
            aligner = Aligner(design, cases=cases)
            for _ in Intake(design, table, aligner=aligner).tables():
                pass
            shares = aligner.gaps.filled
            for place, name in enumerate(source.names(), first):
                filled[place] = shares.get(name, 0.0)
                if name in cases.gains:
                    gains[place] = cases.gains[name]
        first += source.models
    return filled, Cases.of(design, gains, by) if gains else None
