"""The verdict, and each model's decision, within each subgroup of a panel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import Field, PrivateAttr

from snoopcheck.documents import Answer
from snoopcheck.errors import InputError
from snoopcheck.methods.shared.inputs import Inputs, rows_of
from snoopcheck.methods.shared.parts import Gains, Part, Split
from snoopcheck.methods.shared.result import Row
from snoopcheck.methods.shared.verdict import Result, result_of
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import Maxima, credited, maxima_of
from snoopcheck.stats.defaults import Test
from snoopcheck.stats.inference.searches import models_over_searches, step_down_over_searches

# A model's contribution and name.
Who = tuple[str | None, str]


class _Tested(NamedTuple):
    """`least` is each model's own p-value if it trails the benchmark, and else 0."""

    maxima: Maxima
    models: list[Who]
    statistics: dict[Test, Floats]
    least: Floats


class Subgroup(Answer):
    """One value of a key. Where it could not be tested, `error` says why."""

    key: str
    value: str
    periods: int | None = None
    result: Result | None = None
    adjusted: float | None = Field(
        default=None,
        description="The result's `p_value`, corrected for trying all the subgroups.",
    )
    error: str | None = None
    _tested: _Tested | None = PrivateAttr(None)
    _p_values: dict[Who, float] = PrivateAttr({})

    def p_value_of(self, row: Row) -> float | None:
        """A model's, allowing for all models and all subgroups."""
        return self._p_values.get((row["contribution"], row["model"]))

    def row(self) -> Row:
        result = self.result
        return self.model_dump(include={"key", "value", "periods"}) | {
            "models": result and result.models,
            "leader": result and result.leader.model,
            "p_value": result and result.p_value,
            "adjusted": self.adjusted,
        }


def subgroups(
    inputs: Inputs, parts: Sequence[Part], gains: Gains, test: Test, alpha: float
) -> list[Subgroup]:
    if not parts:
        return []
    split = Split(inputs, gains)
    return decided([_subgroup(split, part) for part in parts], inputs, test, alpha)


def _subgroup(split: Split, part: Part) -> Subgroup:
    group = Subgroup(key=part.key, value=part.value)
    try:
        inputs = split.within(part)
        sketch = inputs.sketch()
    except InputError as error:
        return group.model_copy(update={"error": str(error)})
    rows, maxima = rows_of(inputs.named), maxima_of(sketch)
    if inputs.in_study:
        places = (sketch.best, sketch.t.argmax(), sketch.robust_t.argmax())
        maxima = credited(maxima, *(rows[place]["team"] for place in places))
    group.periods = inputs.plan.periods
    group.result = result_of(maxima, maxima.models, measure=inputs.measure)
    group._tested = _Tested(
        maxima,
        [(row["contribution"], row["model"]) for row in rows],
        {"robust": sketch.robust_t, "spa": sketch.t, "reality_check": sketch.advantage},
        np.where(sketch.advantage < 0, sketch.nominal, 0),
    )
    return group


def decided(groups: Sequence[Subgroup], inputs: Inputs, test: Test, alpha: float) -> list[Subgroup]:
    """By this p-value, adjusted, since trying subgroups is a search too."""
    groups = [group.model_copy() for group in groups]
    tested = [(group, group._tested) for group in groups if group._tested]
    searches = [each.maxima for _, each in tested]
    models = models_over_searches(searches, [each.statistics[test] for _, each in tested], test)
    leaders = step_down_over_searches(searches, test)
    for (group, each), leader, p_values in zip(tested, leaders, models, strict=True):
        assert group.result is not None
        if (group.result.test, group.result.alpha) != (test, alpha):
            group.result = group.result.decided_by(test, alpha, inputs.plan.replicates)
        leader, statistics = max(leader, group.result.p_value), each.statistics[test]
        # The leader's p-value is its subgroup's, so that the two decisions agree.
        p_values = np.where(statistics == statistics.max(), leader, np.maximum(p_values, leader))
        p_values = inputs.with_hidden(np.maximum(p_values, each.least))
        group.adjusted = float(inputs.with_hidden(leader))
        group._p_values = dict(zip(each.models, p_values.tolist(), strict=True))
    return groups
