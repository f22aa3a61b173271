"""The design of a search that is about to start.

The rules are in `tables/meaning/`. A stored study's data are never questioned again, so that it
opens as it always did.
"""

import shlex
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.design.cases import CaseIndex, case_keys
from snoopcheck.design.columns import with_zero_target
from snoopcheck.design.design import Design
from snoopcheck.design.panel import Panel, considered_cases
from snoopcheck.design.panel_entries import shared_by
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scales import can_be_transformed
from snoopcheck.stats.scoring.scores import score_named
from snoopcheck.tables.meaning import units
from snoopcheck.tables.meaning.non_models import (
    NO_NUMBERS,
    Values,
    copies_and_errors,
    true_or_false,
)
from snoopcheck.tables.meaning.running_totals import refuse_totals
from snoopcheck.tables.meaning.time_order import lacks_time_order
from snoopcheck.tables.options import option
from snoopcheck.tables.parse.frequency import frequency_of
from snoopcheck.tables.parse.matching import describes
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import CATEGORY_ORDER, UNITS, find_name, folded, listed

# With fewer values, their signs are no evidence.
_FEWEST = 20
_FEWEST_PERIODS = 25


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
    """Refuse a tail's quantile that has the wrong sign. One that is merely poor is scored.

    It keeps one sign where the outcomes have both, and most outcomes lie beyond it.
    """
    if panel.score.takes != "quantiles" or table.is_as_given(name):
        return
    level = float(panel.levels[at := int(np.abs(panel.levels - 0.5).round(9).argmax())])
    known, side = np.isfinite(values[:, at]), np.sign(0.5 - level)
    quantiles, outcomes = side * values[known, at], side * panel.target[known]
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


def check_data(design: Design, table: Table, *, scored: bool) -> None:
    """Refuse a new design's table, if it is not what the settings take it for."""
    comparison, score = design.comparison, design.score
    units.check_window(table, comparison.start, comparison.end)
    if scored:
        _check_mean(design, table)
    if design.panel or not (scored and design.ordered) or len(design.periods) < _FEWEST_PERIODS:
        return
    benchmark, frequency = comparison.benchmark, frequency_of(design.periods)
    if isinstance(benchmark, str) and (own := table.find(benchmark)):
        rows = table.periods.window(comparison.start, comparison.end)
        refuse_totals(table, [own], rows, score.name)
    if score.takes_positions and comparison.target is not None:
        units.check_returns(table, comparison.target, design.target, frequency)
    if (rates := design.net_gains.risk_free) is not None and comparison.risk_free is not None:
        examples = [benchmark] if isinstance(benchmark, str) else table.models[:20]
        gains = examples if score.takes == "gains" else None
        units.check_rate(table, comparison.risk_free, rates, frequency, gains)


def _check_mean(design: Design, table: Table) -> None:
    comparison, panel = design.comparison, design.panel
    if panel:
        check_alike(panel.placed, comparison)
        check_weights(panel)
    elif not design.score.needs_target:
        if labelling(table):
            check_alike(considered_cases(table, comparison), comparison)
        if not design.ordered:
            check_no_summary(table)
    check_signs(design, table)


def check_signs(design: Design, table: Table) -> None:
    """Refuse a benchmark whose signs show that it is not what the score takes."""
    panel, name = design.panel, design.comparison.benchmark
    if isinstance(name, str) and design.score.takes == "losses":
        check_losses(table, name, design.benchmark_forecasts[:, 0])
    if isinstance(name, str) and panel:
        check_quantiles(panel, table, name, panel.benchmark.values)


def without_flags(design: Design, table: Table) -> Table:
    """The table with its True/False columns set aside, unless the models are of that kind.

    They are if they hold positions, or if neither the benchmark nor any other model differs.
    """
    if design.score.takes in ("positions", "signs") or not (flags := true_or_false(table)):
        return table
    if isinstance(name := design.comparison.benchmark, str):
        are_models = name in design.held_out or set(design.benchmark_forecasts[:, 0]) <= {0, 1}
    else:
        are_models = set(table.models) <= {*flags, *map(table.find, design.data.names)}
    if are_models:
        return table
    table.account.set_aside |= dict.fromkeys(flags, "True or False")
    return replace(table, extras=table.extras | set(flags))


def set_aside(design: Design, table: Table) -> dict[str, str]:
    """The columns that were not read as models and that the design does not use, with reasons."""
    comparison, models = design.comparison, set(table.models)
    used = [*design.data.names, *comparison.where, comparison.price or "", CATEGORY_ORDER]
    known = models | {table.find(name) for name in used}
    reasons = {
        name: "set aside by the sender" if name in table.extras else NO_NUMBERS
        for name in table.names
        if name not in models
    }
    reasons |= table.account.set_aside
    return {name: reason for name, reason in reasons.items() if name not in known}


def target_copies(
    design: Design, table: Table, names: Sequence[str], values: Values
) -> dict[str, str]:
    """Those of these columns that copy the target or are a forecast's error, with reasons.

    `values` gives a column on the design's periods, or on its panel's cases.
    """
    # Nobody could copy a target that was held out, and only a forecast can have an error.
    has_errors = design.score.needs_target and not design.score.takes_distributions
    if not has_errors or design.held_out or not table.was_read:
        return {}
    panel = design.panel
    target = panel.target if panel else design.target
    doubted = [name for name in names if not table.is_as_given(name)]
    if design.score.takes_positions:  # Thousands of rules in whole numbers cannot be returns.
        doubted = [name for name in doubted if table.column(name).dtype.is_float()]
    return copies_and_errors(doubted, values, target, design.benchmark_forecasts[:, 0])


def new_design(
    table: Table, comparison: Comparison, bootstrap: Bootstrap, *, scored: bool = True
) -> Design:
    """`Design.build` for a search that is about to start.

    Unless the benchmark is `scored`, it only sets the periods and blocks, and may be in any units.
    """
    table = with_zero_target(table, comparison.target)
    design = Design.build(table, comparison, bootstrap_for(table, bootstrap))
    check_data(design, table, scored=scored)
    return design


def bootstrap_for(table: Table, bootstrap: Bootstrap) -> Bootstrap:
    """Rows that have no time are resampled one by one, unless a block length is given."""
    if bootstrap.block_length is None and lacks_time_order(table):
        return bootstrap.model_copy(update={"block_length": 1.0})
    return bootstrap


def design_on_file(
    table: Table,
    models: Iterable[Any],
    comparison: Comparison,
    bootstrap: Bootstrap,
    *,
    scored: bool = True,
) -> Design:
    """`models` are tables or streams. A stream has no gaps. See `new_design` for `scored`."""
    if comparison.gaps != "shared":
        return new_design(table, comparison, bootstrap, scored=scored)
    shared, notes = shared_by(table, [m for m in models if isinstance(m, Table)], comparison)
    design = new_design(shared, comparison, bootstrap, scored=scored)
    return replace(design, notes=[*design.notes, *notes])
