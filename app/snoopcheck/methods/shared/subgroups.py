"""The verdict, each model's decision and any method's result, within each subgroup of a panel."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.methods.shared.inputs import Inputs, count, in_turn
from snoopcheck.methods.shared.parts import Cut, Part, Split, parts_of
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.methods.shared.rows import Row, with_columns
from snoopcheck.methods.shared.verdict import Result
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.p_values import share_at_or_above
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import sketch_of
from snoopcheck.stats.defaults import Test
from snoopcheck.stats.inference.adjustments import adjust_p_values
from snoopcheck.stats.inference.common import Report, portion
from snoopcheck.stats.inference.searches import (
    each_tested,
    models_over_searches,
    step_down_over_searches,
)
from snoopcheck.words import counted

_MOST_ROWS = 200_000
_CELLS_AT_ONCE = 2**20
_SEARCH_TOO = (
    "Looking through subgroups is a search too. Only a subgroup's adjusted p-value allows for the "
    "others, and no figure or decision within it does."
)


@dataclass
class Subgroup:
    """One value of a key. Where it could not be tested, `error` says why.

    `adjusted` is its `p_value`, corrected for trying all the subgroups. `p_values` has each
    model's, by its contribution and name, allowing for all models and all subgroups.
    """

    key: str
    value: str
    periods: int | None = None
    models: int | None = None
    leader: str | None = None
    p_value: float | None = None
    adjusted: float | None = None
    error: str | None = None
    p_values: dict[tuple[str | None, str], float] = field(default_factory=dict, repr=False)
    _result: Callable[[], Result] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def result(self) -> Result | None:
        """Its own verdict, with all its figures. That takes most of the time, so it waits."""
        return self._result() if self._result else None

    def row(self) -> Row:
        names = ("key", "value", "periods", "models", "leader", "p_value", "adjusted")
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> Row:
        names = ("key", "value", "periods", "result", "adjusted", "error")
        result = self.result and self.result.model_dump(mode="json")
        return {name: getattr(self, name) for name in names} | {"result": result}


def subgroups(split: Split, parts: Sequence[Part], test: Test, alpha: float) -> list[Subgroup]:
    """By this p-value, adjusted, since trying subgroups is a search too."""
    groups, by_plan = list[Subgroup](), dict[Plan, list[tuple[Subgroup, Cut]]]()
    for part in parts:
        groups.append(group := Subgroup(part.key, part.value))
        try:
            cut = split.cut(part)
        except InputError as error:
            group.error = str(error)
            continue
        group._result = partial(_result, split, part, test, alpha)
        by_plan.setdefault(cut.plan, []).append((group, cut))
    if not by_plan:
        return groups
    tested = [each for plan, cuts in by_plan.items() for each in _tested(plan, cuts, test)]
    leaders = step_down_over_searches([(each.luck, each.statistics.max()) for each in tested])
    models = models_over_searches([e.luck for e in tested], [e.statistics for e in tested])
    for each, leader, own in zip(tested, leaders, models, strict=True):
        group, who, luck, statistics, least = each
        group.p_value = share_at_or_above(luck, statistics.max())
        leader = max(leader, group.p_value)
        # The leader's p-value is its subgroup's, so that the two decisions agree.
        own = np.where(statistics == statistics.max(), leader, np.maximum(own, leader))
        own = split.whole.with_hidden(np.maximum(own, least))
        group.adjusted = float(split.whole.with_hidden(leader))
        group.p_values = dict(zip(who, own.tolist(), strict=True))
    return groups


class _Tested(NamedTuple):
    """`least` is each model's own p-value if it trails the benchmark, and else 0."""

    group: Subgroup
    who: list[tuple[str | None, str]]
    luck: Floats
    statistics: Floats
    least: Floats


def _tested(plan: Plan, cuts: Sequence[tuple[Subgroup, Cut]], test: Test) -> Iterator[_Tested]:
    """The subgroups that have one plan are resampled side by side, which is far quicker."""
    widest = max(sum(len(shares) for _, shares, _ in cut.sources) for _, cut in cuts)
    step = max(_CELLS_AT_ONCE // (plan.replicates * widest), 1)
    for some in (cuts[first : first + step] for first in range(0, len(cuts), step)):
        sources = [source for _, cut in some for source in cut.sources]
        names = [name for _, shares, _ in sources for name in shares]
        sketch = sketch_of(np.hstack([values for *_, values in sources]), plan, names)
        (luck, statistics), end = each_tested(sketch, test), 0
        least = np.where(sketch.advantage < 0, sketch.nominal, 0)
        for group, cut in some:
            who = [(each.contribution, name) for each, shares, _ in cut.sources for name in shares]
            own = slice(end, end := end + len(who))
            group.periods, group.models = plan.periods, len(who)
            _, group.leader = min(zip(-sketch.robust_t[own], names[own], strict=True))
            yield _Tested(group, who, luck[:, own].max(axis=1), statistics[own], least[own])


def _result(split: Split, part: Part, test: Test, alpha: float) -> Result:
    inputs = split.within(part)
    return inputs.verdict(test, alpha, computed_models=count(inputs.sources))


def add_groups(
    result: AnalysisResult,
    analyse: Callable[[Inputs, Report], AnalysisResult],
    inputs: Inputs,
    by: Sequence[str],
    test: Test | None,
    report: Report,
) -> None:
    """Fill in `groups` and `breakdown`. `test` names the search's p-value, if it is given."""
    split, parts, searches, refusals = Split(inputs), parts_of(inputs.design, by), [], []
    for place, part in enumerate(in_turn(parts, report)):
        try:
            found = analyse(within := split.within(part), portion(report, place, len(parts)))
        except InputError as error:
            refusals.append(f"Left out {part.key} = {part.value}: {error}")
            continue
        label = {"key": part.key, "value": part.value}
        figures = {k: v for k, v in found.figures.items() if k not in ("alpha", "measure", *label)}
        result.groups += [label | {"periods": found.periods, **figures, "finding": found.verdict}]
        result.breakdown += [label | row | label for row in found.main_rows]
        searches += [within.maxima.tested(test)] if test else []
        if len(result.breakdown) > _MOST_ROWS:
            raise InputError(f"These subgroups give over {_MOST_ROWS:,} rows. Ask for fewer.")
    if not result.groups:
        raise InputError(f"No subgroup can be analysed. {refusals[0]}")
    # Rows share their fields, though only some subgroups may have had gaps to fill.
    blank = dict.fromkeys(name for row in result.breakdown for name in row)
    result.breakdown = [blank | row for row in result.breakdown]
    if "p_value" in result.groups[0]:
        own = np.array([row["p_value"] for row in result.groups], float)
        if test:
            adjusted = inputs.with_hidden(np.maximum(step_down_over_searches(searches), own))
        else:  # A share of 0 says only that the p-value is below one replicate's.
            adjusted = adjust_p_values(np.where(own == 0, 1 / inputs.plan.replicates, own)).p_values
        with_columns(result.groups, adjusted=adjusted)
    result.notes += [_SEARCH_TOO, *refusals, *hidden_notes(inputs)]


def hidden_notes(inputs: Inputs) -> list[str]:
    hidden = counted(count(inputs.hidden), "model")
    return [
        f"The breakdown leaves out {hidden} whose series not all its readers may read. A team "
        "finds its own in the analysis leaderboard."
    ] * bool(inputs.hidden)


def mark_filled(result: AnalysisResult, inputs: Inputs) -> None:
    """Give each row that scores one model its share of gaps, or null where that is not known."""
    if inputs.is_bare or inputs.comparison.gaps != "benchmark":
        return
    scoring = [rows for rows in result.tables.values() if _shows_filled_scores(rows[0])]
    shares = {
        (source.contribution, name): share
        for source in (inputs.series if scoring else ())
        for name, share in source.filled(inputs).items()
    }
    for rows in scoring if any(shares.values()) else ():
        with_columns(rows, filled=[shares.get((r["contribution"], r["model"])) for r in rows])


def _shows_filled_scores(row: Row) -> bool:
    """A row that counts its forecasts or periods has only its own, and a window only some."""
    names = set(row)
    is_scored = {"model", "contribution"} <= names and bool({"score", "advantage"} & names)
    return is_scored and not {"filled", "forecasts", "periods", "start", "horizon"} & names
