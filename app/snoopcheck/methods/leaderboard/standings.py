"""The one computation of a leaderboard, from the tests that the methods of the same names run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.design.panel import Panel
from snoopcheck.formats.figures import Best
from snoopcheck.methods.best_set import best_set_of, bound_notes
from snoopcheck.methods.leaderboard.board import Leaderboard
from snoopcheck.methods.ranks import rank_notes, ranks_of
from snoopcheck.methods.shared.inputs import Inputs, Singles, Source, count, rows_of
from snoopcheck.methods.shared.measure import Measure
from snoopcheck.methods.shared.parts import Part, Split, parts_at
from snoopcheck.methods.shared.rows import Row, listed, with_columns
from snoopcheck.methods.shared.subgroups import Subgroup, subgroups
from snoopcheck.methods.shared.verdict import Beating, LogScale, Result, result_of
from snoopcheck.methods.stepm import as_in_the_verdict
from snoopcheck.methods.winner import described, winner_of
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.defaults import Order, Test
from snoopcheck.stats.inference.common import Report, portion, silent
from snoopcheck.stats.inference.coverage import bands_of
from snoopcheck.stats.inference.relative_skill import relative_skill
from snoopcheck.stats.inference.stepm import StepM, at_least_nominal
from snoopcheck.tables.words import TARGET_DATES, folded
from snoopcheck.words import percent

# The rank intervals' tests of pairs take K²·B steps, and a leaderboard comes unasked.
MOST_COMPARED = 1000
_MOST_VALUES_UNASKED = 60
_MOST_ROWS = 20_000

_BY_SKILL = "The rows are in order of relative skill. Ranks and decisions follow the score."
_NO_SKILL = "No relative skill is known here, so the rows are in order of score."
_DECISIONS: dict[str, Any] = {
    **dict.fromkeys(("relative_skill", "filled"), pl.Float64),
    **dict.fromkeys(("rank_lower", "rank_upper"), pl.Int64),
    "p_value": pl.Float64,
    "superior": pl.Boolean,
    "set_p_value": pl.Float64,
    "included": pl.Boolean,
}
WHO: dict[str, Any] = dict.fromkeys(("model", "team", "contribution"), pl.String)


@dataclass(frozen=True, eq=False)
class Standings:
    """`singles` has an entry for each named source, and `parts` are the subgroups to test.

    The `reader`'s own series add to the breakdown, and change no other decision.
    """

    reader: Inputs
    singles: Mapping[Source, Singles]
    test: Test
    alpha: float
    order: Order
    parts: Sequence[Part]
    log_scale: LogScale | None

    @cached_property
    def inputs(self) -> Inputs:
        return self.reader.for_every_reader()

    @cached_property
    def _each(self) -> list[tuple[str, Singles]]:
        return [(name, known) for source, known in self.singles.items() for name in source.names()]

    @cached_property
    def _filled(self) -> Floats:
        """Each named model's share of gaps, and NaN where that is not known."""
        if self.inputs.comparison.gaps != "benchmark":
            return np.zeros(len(self._each))
        return np.array([known.filled.get(name, np.nan) for name, known in self._each])

    @cached_property
    def _cases(self) -> tuple[list[int], Floats]:
        """The places of the models whose single forecasts are at hand, and then the benchmark's.

        Their gains are forecasts × models, with NaN where none was made.
        """
        design = self.inputs.design
        gains = {at: own.gains[n] for at, (n, own) in enumerate(self._each) if n in own.gains}
        gains[-1] = design.panel.benchmark_gains if design.panel else design.benchmark_gain
        return list(gains), np.column_stack(list(gains.values()))

    @cached_property
    def groups(self) -> list[Subgroup]:
        if not self.parts:
            return []
        split = Split(self.reader, {source: known.gains for source, known in self.singles.items()})
        return subgroups(split, self.parts, self.test, self.alpha)

    @cached_property
    def _whole(self) -> Result:
        whole = result_of(self.inputs.maxima, 0, measure=self.inputs.measure)
        whole.best_filled, whole.log_scale = self.best_filled, self.log_scale
        return whole.decided_by(self.test, self.alpha, self.inputs.plan.replicates)

    @property
    def best_filled(self) -> float:
        """The best scoring model's share of gaps, or 0 if that is not known."""
        advantage = self.inputs.sketch().advantage
        if advantage.max() < self.inputs.maxima.raw.observed:
            return 0.0
        return float(np.nan_to_num(self._filled[self.inputs.sketch().best]))

    @cached_property
    def steps(self) -> StepM:
        """Which models beat the benchmark. With no verdict of a win, none does."""
        found = as_in_the_verdict(self.test, self.alpha).compute(self.inputs, silent)
        p_values = at_least_nominal(found.p_values, self.inputs.sketch())
        return replace(found, p_values=p_values, superior=found.superior & self._whole.beaten)

    @property
    def beating(self) -> Beating | None:
        """For the verdict's sentence."""
        superior, advantage = self.steps.superior, self.inputs.sketch().advantage
        if not superior.any():
            return None
        best = self.inputs.sketch().best
        if not superior[best]:
            best = int(np.where(superior, advantage, -np.inf).argmax())
        row = rows_of(self.inputs.named)[best]
        leader = Best(model=row["model"], team=row["team"], advantage=float(advantage[best]))
        return Beating(int(superior.sum()), leader, count(self.inputs.unnamed))

    @cached_property
    def board(self) -> Leaderboard:
        return self.leaderboard()

    def leaderboard(self, report: Report = silent) -> Leaderboard:
        inputs, alpha, sketch = self.inputs, self.alpha, self.inputs.sketch(portion(report, 0, 3))
        superior, who = self.steps.superior, [*rows_of(inputs.named), inputs.benchmark_column]
        found = winner_of(inputs, alpha, superior, beaten=self._whole.beaten)
        winner, notes = described(found, inputs)
        best = best_set_of(inputs, self.test, alpha, portion(report, 1, 3))
        ranks = ranks_of(
            inputs, alpha, superior, best.included, MOST_COMPARED + 1, portion(report, 2, 3)
        )
        models = pl.DataFrame(who[:-1], WHO).with_columns(
            advantage=sketch.advantage, standard_error=sketch.standard_error
        )
        table = scored(models, who[-1]["model"], inputs.measure).with_columns(
            relative_skill=pl.Series(self._skill(), nan_to_null=True),
            filled=pl.Series(np.append(self._filled, 0), nan_to_null=True),
            rank_lower=ranks.lower,
            rank_upper=ranks.upper,
            p_value=pl.Series([*self.steps.p_values.tolist(), None]),
            superior=pl.Series([*superior.tolist(), None]),
            set_p_value=best.p_values,
            included=best.included,
        )
        if any(shares := [known.coverage.get(name, {}) for name, known in self._each]):
            shares.append(inputs.panel.coverage(inputs.panel.benchmark))
            table = table.hstack(pl.DataFrame(shares, infer_schema_length=None))
            notes += _violation_notes(table, inputs.panel)
        notes += as_in_the_verdict(self.test, alpha).cautions(inputs) + bound_notes(best, inputs)
        whole = self._whole.decided_by(self.test, alpha, inputs.plan.replicates, self.beating)
        table, groups, breakdown = best_first(table), self.groups, self._breakdown(who)
        if self.order == "relative_skill":
            table = table.sort("relative_skill", nulls_last=True, maintain_order=True)
            notes.append(_BY_SKILL if table["relative_skill"].count() else _NO_SKILL)
        notes += [
            f"Not tested, {each.key} = {each.value}: {each.error}" for each in groups if each.error
        ]
        for key in {group.key for group in groups} - {row["key"] for row in breakdown}:
            notes.append(f"There are too many models and values to break down by {key!r}.")
        return Leaderboard(
            method="leaderboard",
            periods=inputs.plan.periods,
            plan=inputs.plan_document,
            verdict=whole.verdict,
            notes=notes + rank_notes(ranks, inputs),
            models=table.to_dicts(),
            measure=inputs.measure,
            test=self.test,
            alpha=alpha,
            replicates=inputs.plan.replicates,
            p_value=whole.p_value,
            superior=int(superior.sum()),
            set_method="bound" if best.cautious else "full",
            winner=winner,
            breakdown=breakdown,
            groups=[group.row() for group in groups],
        )

    def _skill(self) -> Floats:
        """From single forecasts where they are at hand. Without gaps, a ratio of scores serves."""
        (models, gains), measure = self._cases, self.inputs.measure
        scores = measure.of(self.inputs.contenders().advantage)
        skill, is_complete = np.full(len(scores), np.nan), not self._filled.any()
        if len(models) == len(scores) or (len(models) > 1 and not is_complete):
            skill[models] = _skill_in(gains, measure)
        elif is_complete and measure.has_ratios and (scores > 0).all():
            skill = scores / scores[-1]
        return skill

    def _breakdown(self, who: Sequence[Row]) -> list[Row]:
        """Of the parts that were asked for, else those of all keys that have a few values."""
        (models, gains), design, measure = self._cases, self.inputs.design, self.inputs.measure
        if design.panel is None or len(models) < 2:
            return []
        parts = self.parts or [
            part
            for key in design.panel.cases.keys.get_columns()
            if 1 < key.n_unique() <= _MOST_VALUES_UNASKED and folded(key.name) not in TARGET_DATES
            for part in parts_at(design, key)
        ]
        sizes, rows = Counter(part.key for part in parts), []
        names: list[Row] = [who[model] | {"is_benchmark": model < 0} for model in models]
        keys = [(name["contribution"], name["model"]) for name in names]
        for part, group in zip_longest(parts, self.groups):
            if sizes[part.key] * (len(models) - 1) > _MOST_ROWS:
                continue
            means, own = part.means(gains, gains[:, -1]).mean(axis=0), gains[part.cases]
            tested = group.p_values if group else {}
            p_values = np.array([tested.get(each, np.nan) for each in keys])
            superior = beats(p_values, means - means[-1], self.alpha).astype(object)
            rows += with_columns(
                [{"key": part.key, "value": part.value, **name} for name in names],
                score=np.sqrt(-means) if measure.root else measure.scale * means,
                relative_skill=_skill_in(own, measure),
                filled=np.isnan(own).mean(axis=0),
                p_value=p_values,
                superior=np.where(np.isnan(p_values), np.array(None), superior),
            )
        return rows


def _skill_in(gains: Floats, measure: Measure) -> Floats:
    """Of each model, then the benchmark. NaN unless the score is a loss that stays above 0."""
    if not measure.has_ratios or (gains > 0).any():
        return np.full(gains.shape[1], np.nan)
    return relative_skill(-gains) ** (0.5 if measure.root else 1)


def _violation_notes(table: pl.DataFrame, panel: Panel) -> list[str]:
    """A score can keep a value at risk among the best that is plainly violated too often."""
    if "violations" not in table:
        return []
    due = bands_of(panel.levels)[0].tail
    far = max(1.5 * due, due + 2 * (due / panel.placed.count) ** 0.5)
    rows = best_first(table).filter(pl.col("violations") >= far).to_dicts()
    warning = f"Warning: these have at least 1.5 times the violations allowed: {listed(rows)}."
    usual = (
        f"The quantile allows {percent(due)} of violations. The analysis calibration tests that."
    )
    return [usual, *[warning] * bool(rows)]


def scored(models: pl.DataFrame, benchmark: str, measure: Measure) -> pl.DataFrame:
    """A leaderboard's rows before any test: the models' scores, then the benchmark's."""
    last = pl.DataFrame({"model": [benchmark], "advantage": 0.0, "standard_error": 0.0})
    table = pl.concat([models, last], how="diagonal")
    return table.select(
        *WHO,
        pl.Series("score", measure.of(table["advantage"].to_numpy())),
        (pl.int_range(pl.len()) == len(models)).alias("is_benchmark"),
        "advantage",
        "standard_error",
        pl.col("advantage").rank("min", descending=True).cast(pl.Int64).alias("rank"),
        *(pl.lit(None, kind).alias(name) for name, kind in _DECISIONS.items()),
    )


def best_first(table: pl.DataFrame) -> pl.DataFrame:
    """A model that ties with the benchmark comes after it."""
    return table.sort("advantage", "is_benchmark", descending=True, maintain_order=True)
