"""Settling the offset of a transform, from the outcomes alone."""

from collections.abc import Callable

import numpy as np

from snoopcheck.design.panel import considered_cases
from snoopcheck.design.settings import ZERO, Comparison
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scales import default_offset
from snoopcheck.tables.options import option
from snoopcheck.tables.table import Table


def with_offset(
    comparison: Comparison, outcomes: Floats, place: Callable[[int], str]
) -> Comparison:
    """The comparison with its offset. Losses have no outcomes, so the benchmark's stand in."""
    if comparison.transform is None:
        return comparison
    if comparison.target == ZERO and not outcomes.any():
        raise InputError(
            f"Errors have signs, and take no transform. Leave out {option('transform')}."
        )
    for row in np.flatnonzero(outcomes < 0):
        raise InputError(
            f"{_source(comparison)} has {outcomes[row]:g} in {place(int(row))}, and the "
            f"{comparison.transform} scale takes nothing below 0. Correct that value, or leave "
            f"out {option('transform')}."
        )
    if comparison.offset is not None:
        return comparison
    known = outcomes[np.isfinite(outcomes)]
    if comparison.transform == "log" and not len(known):
        raise InputError(
            f"{_source(comparison)} has no value in view yet, to choose the logarithm's offset by. "
            f"Give {option('offset')}: 1 for counts, else the least positive value you expect."
        )
    offset = default_offset(known) if comparison.transform == "log" else 0.0
    return comparison.model_copy(update={"offset": offset})


def with_offset_in_view(table: Table, comparison: Comparison) -> Comparison:
    """For a study that lacks outcomes: from those in its window, else from all that it has."""
    if comparison.transform is None:
        return comparison
    name = comparison.target or comparison.benchmark
    if not isinstance(name, str):
        return with_offset(comparison, np.array([name]), lambda _: "every period")
    placed = considered_cases(table, comparison)
    if comparison.offset is None and np.isnan(placed.outcomes(name)).all():
        placed = considered_cases(table, comparison.model_copy(update={"start": None, "end": None}))
    return with_offset(comparison, placed.outcomes(name), placed.cases().place)


def _source(comparison: Comparison) -> str:
    return f"Column {comparison.target!r}" if comparison.target else "The benchmark"
