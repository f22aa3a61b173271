"""What single forecasts add to a leaderboard: relative skill, and scores for each key's values."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from snoopcheck.design.design import Design
from snoopcheck.errors import InputError
from snoopcheck.methods.shared.measure import Measure
from snoopcheck.methods.shared.result import Row
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.inference.relative_skill import relative_skill
from snoopcheck.tables.words import TARGET_DATES, folded
from snoopcheck.words import in_natural_order

_MOST_VALUES_UNASKED = 60
_MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Cases:
    """`gains` is forecasts × models, with NaN where none was made, and the benchmark last.

    `models` are the columns' places on the leaderboard. `periods` numbers each forecast's period.
    """

    models: Sequence[int]
    gains: Floats
    periods: Integers
    keys: Sequence[pl.Series]

    @classmethod
    def of(cls, design: Design, gains: dict[int, Floats], by: str | None = None) -> Self:
        if (panel := design.panel) is None:
            columns = np.column_stack([*gains.values(), design.benchmark_gain])
            return cls(list(gains), columns, np.arange(len(columns)), [])
        columns = np.column_stack([*gains.values(), panel.benchmark_gains])
        periods = panel.cases.periods.text.rle_id().to_numpy().astype(np.int64)
        keys = [key for key in keys_of(design, by) if key.n_unique() * len(gains) <= _MOST_ROWS]
        return cls(list(gains), columns, periods, keys)

    def skill(self, measure: Measure, chosen: Integers | slice = slice(None)) -> Floats:
        """Of each model, then the benchmark. NaN unless the score is a loss that stays above 0."""
        losses = -self.gains[chosen]
        if not measure.has_ratios or (losses < 0).any():
            return np.full(losses.shape[1], np.nan)
        return relative_skill(losses) ** (0.5 if measure.root else 1)

    def breakdown(self, measure: Measure, who: Sequence[Row]) -> list[Row]:
        """`who` is each row of the leaderboard, the benchmark last."""
        names = [who[model] | {"is_benchmark": model < 0} for model in [*self.models, -1]]
        rows = []
        for key in self.keys:
            for value in in_natural_order(key.unique().to_list()):
                chosen = np.flatnonzero((key == value).to_numpy())
                gains, periods = self.gains[chosen], self.periods[chosen]
                # As in the whole score, a gap has the benchmark's gain and periods weigh the same.
                weights = 1 / np.bincount(periods)[periods]
                means = np.average(np.where(np.isnan(gains), gains[:, -1:], gains), 0, weights)
                scores = np.sqrt(-means) if measure.root else measure.scale * means
                figures = zip(
                    scores, self.skill(measure, chosen), np.isnan(gains).mean(0), strict=True
                )
                rows += [
                    {"key": key.name, "value": value, **name, "score": float(score)}
                    | {"relative_skill": None if np.isnan(skill) else float(skill)}
                    | {"filled": float(filled)}
                    for name, (score, skill, filled) in zip(names, figures, strict=True)
                ]
        return rows


def keys_of(design: Design, by: str | None) -> list[pl.Series]:
    """The key that was asked for, else all that have a few values."""
    if design.panel is None:
        if by is not None:
            raise InputError(
                f"These data have one row a period, so there is no key {by!r} to break them down "
                "by. The analysis subperiods breaks them down by time."
            )
        return []
    if by is not None:
        return [design.panel.placed.labels(by).alias(by)]
    return [
        key
        for key in design.panel.cases.keys.get_columns()
        if 1 < key.n_unique() <= _MOST_VALUES_UNASKED and folded(key.name) not in TARGET_DATES
    ]
