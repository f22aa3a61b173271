"""What single forecasts add to a leaderboard: relative skill, and scores for each key's values."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from snoopcheck.design.design import Design
from snoopcheck.methods.shared.measure import Measure
from snoopcheck.methods.shared.parts import Part, parts_at
from snoopcheck.methods.shared.result import Row, with_columns
from snoopcheck.methods.shared.subgroups import Subgroup
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.inference.relative_skill import relative_skill
from snoopcheck.tables.words import TARGET_DATES, folded

_MOST_VALUES_UNASKED = 60
_MOST_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Cases:
    """`gains` is forecasts × models, with NaN where none was made, and the benchmark last.

    `models` are the columns' places on the leaderboard.
    """

    models: Sequence[int]
    gains: Floats
    parts: Sequence[Part]

    @classmethod
    def of(cls, design: Design, gains: dict[int, Floats], asked: Sequence[Part] = ()) -> Self:
        """With the parts that were `asked` for, else those of all keys that have a few values."""
        if (panel := design.panel) is None:
            return cls(list(gains), np.column_stack([*gains.values(), design.benchmark_gain]), [])
        parts = asked or [
            part
            for key in panel.cases.keys.get_columns()
            if 1 < key.n_unique() <= _MOST_VALUES_UNASKED and folded(key.name) not in TARGET_DATES
            for part in parts_at(design, key)
        ]
        sizes = Counter(part.key for part in parts)
        parts = [part for part in parts if sizes[part.key] * len(gains) <= _MOST_ROWS]
        return cls(list(gains), np.column_stack([*gains.values(), panel.benchmark_gains]), parts)

    def skill(self, measure: Measure, chosen: Integers | slice = slice(None)) -> Floats:
        """Of each model, then the benchmark. NaN unless the score is a loss that stays above 0."""
        losses = -self.gains[chosen]
        if not measure.has_ratios or (losses < 0).any():
            return np.full(losses.shape[1], np.nan)
        return relative_skill(losses) ** (0.5 if measure.root else 1)

    def breakdown(
        self, measure: Measure, who: Sequence[Row], groups: Sequence[Subgroup], alpha: float
    ) -> list[Row]:
        """`who` is each row of the leaderboard, the benchmark last. `groups` decide on them."""
        names = [who[model] | {"is_benchmark": model < 0} for model in [*self.models, -1]]
        tested, rows = {(group.key, group.value): group for group in groups}, []
        for part in self.parts:
            means = part.means(self.gains, self.gains[:, -1]).mean(axis=0)
            group = tested.get((part.key, part.value))
            p_values = [group.p_value_of(name) if group else None for name in names]
            rows += with_columns(
                [{"key": part.key, "value": part.value, **name} for name in names],
                score=np.sqrt(-means) if measure.root else measure.scale * means,
                relative_skill=self.skill(measure, part.cases),
                filled=np.isnan(self.gains[part.cases]).mean(axis=0),
                p_value=p_values,
                superior=[
                    None if p is None else bool(beats(p, lead, alpha))
                    for p, lead in zip(p_values, means - means[-1], strict=True)
                ],
            )
        return rows
