"""Settings that do not go together, and the offset of a transform.

A setting that would be ignored is refused, as it may mislead. An offset follows from the outcomes.
"""

from collections.abc import Callable

import numpy as np

from snoopcheck.design.panel import considered_cases
from snoopcheck.design.settings import ZERO, Comparison
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scales import can_be_transformed, default_offset
from snoopcheck.stats.scoring.scores import Score, score_names
from snoopcheck.tables.options import option
from snoopcheck.tables.table import Table


def check_settings(comparison: Comparison, score: Score) -> None:
    _check_target(comparison, score)
    if comparison.quantiles and not score.takes_levels:
        fitting = ", ".join(score_names(lambda each: each.takes_levels))
        raise InputError(f"Quantile levels belong to the scores {fitting}. Leave them out.")
    if comparison.scale is not None and score.scaled_by != "series":
        fitting = " or ".join(score_names(lambda each: each.scaled_by == "series"))
        raise InputError(f"A scale belongs to the {fitting} score. Choose it, or leave that out.")
    _check_transform(comparison, score)
    _check_criterion(comparison, score)
    if comparison.cost and not score.takes_positions:
        raise InputError(
            f"A trading cost needs positions, and the {score.name} score takes none. Use the "
            "position score, or send values that are already net of costs."
        )
    if comparison.fill_risk_free and not isinstance(comparison.risk_free, str):
        raise InputError("fill_risk_free fills the gaps of a column. Name one as risk_free.")


def _check_target(comparison: Comparison, score: Score) -> None:
    price, target = comparison.price, comparison.target or comparison.price
    if price is not None and comparison.target is not None:
        raise InputError("Give a target or a price, not both: the price's return is the target.")
    if score.needs_target and target is None:
        raise InputError(
            f"The {score.name} score needs a target. Name a column of prices with "
            f"{option('price')}, or the column of outcomes or market returns with "
            f"{option('target')}."
        )
    if target is not None and not score.needs_target:
        raise InputError(
            f"The {score.name} score takes values that are already scored, so it uses no target. "
            f"Leave the target out, or choose a score that compares the models with {target!r}."
        )
    if price is not None and price in (comparison.benchmark, comparison.risk_free):
        raise InputError(
            f"Column {price!r} holds prices, so it is neither a benchmark nor a risk-free rate. "
            "The benchmark is a position (1 for buy-and-hold, 0 for staying out) or a forecast."
        )


def _check_transform(comparison: Comparison, score: Score) -> None:
    if comparison.transform is None:
        if comparison.offset is not None:
            raise InputError(
                f"An offset belongs to a transform. Add {option('transform', 'log')}, or leave "
                "the offset out."
            )
    elif not can_be_transformed(score):
        raise InputError(
            f"The {score.name} score takes no transform. Leave that out, or choose one of the "
            f"scores {', '.join(score_names(can_be_transformed))}."
        )
    elif comparison.price is not None:
        raise InputError(
            "A price's return can be below 0, so it takes no transform. Leave that out, or name "
            f"the prices as {option('target')} if the models forecast them."
        )


def _check_criterion(comparison: Comparison, score: Score) -> None:
    criterion, benchmark = comparison.criterion, comparison.benchmark
    is_constant = isinstance(benchmark, float) and benchmark != 0
    if criterion == "alpha" and not comparison.factors:
        raise InputError("Alpha needs factors: name one or more columns of excess returns.")
    if criterion != "alpha" and (comparison.factors or comparison.betas != "refit"):
        raise InputError(
            "Factors and betas belong to the alpha criterion. Choose it, or omit them."
        )
    if comparison.counts_wins and score.scaled_by == "series":
        raise InputError(
            "Scaling an error changes no win. For a win rate, use the absolute_error score."
        )
    if comparison.counts_wins and comparison.cost:
        raise InputError(
            "A win rate takes no trading cost. Leave it out, or give returns net of costs with the "
            "gain score."
        )
    if comparison.per_period:
        if comparison.risk_free is not None:
            raise InputError(
                f"{'Win rates' if comparison.counts_wins else 'Mean gains'} use no risk-free rate. "
                "Choose the sharpe or alpha criterion with it."
            )
    elif not score.simple_returns:
        raise InputError(
            f"The {criterion} criterion compares simple returns, which the {score.name} score does "
            "not give. Use the position score, or the gain score for returns."
        )
    elif criterion == "sharpe" and score.takes == "gains" and is_constant:
        raise InputError(
            f"A constant return of {benchmark:g} has no Sharpe ratio. Name a column of returns "
            "as the benchmark, or give 0 to test for a ratio above 0."
        )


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
