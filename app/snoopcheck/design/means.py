"""Refusing a mean that would mean nothing. Each refusal names the option that settles it."""

import shlex

import numpy as np
import polars as pl

from snoopcheck.design.cases import CaseIndex, case_keys
from snoopcheck.design.panel import Panel
from snoopcheck.design.settings import Comparison
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scales import can_be_transformed
from snoopcheck.stats.scoring.scores import score_named
from snoopcheck.tables.meaning import units
from snoopcheck.tables.meaning.time_order import lacks_time_order
from snoopcheck.tables.options import option
from snoopcheck.tables.parse.matching import describes
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import UNITS, find_name, folded, listed

# With fewer values, their signs are no evidence.
_FEWEST = 20


def labelling(table: Table) -> list[str]:
    """The keys, and the other columns of words."""
    models = set(table.models)
    others = [name for name in table.names if name not in models]
    texts = [name for name in others if table.column(name).dtype in (pl.String, pl.Categorical)]
    return [*(key.name for key in case_keys(table)), *texts]


def check_alike(placed: CaseIndex, comparison: Comparison) -> None:
    """Refuse cases that differ in their metric, units, scale or sample, unless they were chosen."""
    table, score = placed.table, score_named(comparison.score)
    periods = table.periods.values.gather(placed.first_rows())
    for name in labelling(table):
        labels, is_key = placed.labels(name), name in table.keys.columns
        values = labels.filter(labels != "").unique(maintain_order=True).to_list()
        if not 1 < len(values) <= 100 or table.is_as_given(name):
            continue
        if folded(name) == UNITS and can_be_transformed(score):
            has_own_units = True
            name = "target" if "target" in table.keys.columns else name
            cause = f"The targets are in unlike units, {listed(values)}"
            values = placed.labels(name).unique(maintain_order=True).to_list()
        elif (is_key or not score.needs_target) and units.are_metrics(name, values):
            has_own_units = describes(labels, periods)  # Each task has its metric.
            cause = f"Column {name!r} stacks {listed(values)}"
        elif is_key and units.are_scales_or_samples(values):
            has_own_units, cause = False, f"Column {name!r} stacks {listed(values)}"
        else:
            continue
        is_relative = comparison.transform == "log" or comparison.counts_wins
        if (has_own_units and is_relative) or find_name(name, list(comparison.where)):
            continue
        example = min(values, key=lambda value: folded(value) in ("bias", "me", "train"))
        logs = f"ratios with {option('transform', 'log')}, or " * can_be_transformed(score)
        relative = f"Compare {logs}wins with {option('criterion', 'win_rate')}. " * has_own_units
        raise InputError(
            f"{cause}, and their mean would mean nothing. {relative}"
            f"{'Or choose' if relative else 'Choose'} one with the option where, as in --where "
            f"{shlex.quote(f'{name}={example}')}. To average them after all, name each in that way."
        )


def check_weights(panel: Panel) -> None:
    """Periods weigh the same, so one with few rows would outweigh many rows of another."""
    cases, column = panel.cases, panel.cases.period_column
    counts = np.bincount(cases.periods.text.rle_id().to_numpy())
    if units.are_unequal(counts) and not (lacks_time_order(cases) or cases.is_as_given(column)):
        raise InputError(
            f"The periods have from {counts.min():,} to {counts.max():,} rows and would weigh the "
            "same, so a few rows would decide. If the rows are independent, as games are, say so "
            f"with {option('each_row', 'case')}. Else narrow the window, or keep the equal "
            f"weights with {option('as_is', column or '*')}."
        )


def check_no_summary(table: Table) -> None:
    """Refuse estimates beside their standard errors, in a table whose rows have no time."""
    errors = units.standard_errors([name for name in table.models if not table.is_as_given(name)])
    if errors:
        flags = " ".join(f"--ignore {shlex.quote(name)}" for name in errors[:8])
        advice = f" If the rows are tasks, leave such columns out with the option ignore ({flags})."
        units.refuse_summary(errors, advice * (len(table.models) - len(errors) > 1))


def check_losses(table: Table, name: str, losses: Floats) -> None:
    """Refuse errors with their signs, which cancel. Losses that go below 0 are skewed upwards."""
    if len(losses) < _FEWEST or table.is_as_given(name):
        return
    low, middle, high = np.quantile(losses, [0.05, 0.5, 0.95])
    if 0.2 < (below := (losses < 0).mean()) < 0.8 and high - middle < 2 * (middle - low):
        raise InputError(
            f"Column {name!r} is below 0 in {below:.0%} of its rows, as errors with their signs "
            "are, and these would cancel. Score errors with --score mae --target 0, or mse. If "
            f"they are losses, say so with {option('as_is', name)}."
        )


def check_quantiles(panel: Panel, table: Table, name: str, values: Floats) -> None:
    if panel.score.takes == "quantiles":
        check_tail(panel.levels, panel.target, table, name, values)


def check_tail(levels: Floats, target: Floats, table: Table, name: str, values: Floats) -> None:
    """Refuse a tail's quantile that has the wrong sign. One that is merely poor is scored.

    It keeps one sign where the outcomes have both, and most outcomes lie beyond it.
    """
    if table.is_as_given(name):
        return
    level = float(levels[at := int(np.abs(levels - 0.5).round(9).argmax())])
    known, side = np.isfinite(values[:, at] + target), np.sign(0.5 - level)
    quantiles, outcomes = side * values[known, at], side * target[known]
    if len(outcomes) < _FEWEST or abs(level - 0.5) < 0.25 or (quantiles > 0).mean() < 0.9:
        return
    if (beyond := (outcomes < quantiles).mean()) > 0.5 and 0.2 < (outcomes < 0).mean() < 0.8:
        advice = (
            "If it is value at risk written as a positive loss, say so with "
            f"{option('negate', '*')}, or name such columns one by one."
            if level < 0.5
            else f"If it is the lower tail, give {option('quantiles', f'{1 - level:.9g}')}. If the "
            f"target holds losses, change the sign with {option('negate', name)}."
        )
        raise InputError(
            f"{beyond:.0%} of the outcomes lie {'below' if level < 0.5 else 'above'} the "
            f"{100 * level:g}% quantile of {name!r}, so its sign or level is wrong. {advice} If it "
            f"is right, say so with {option('as_is', name)}."
        )
