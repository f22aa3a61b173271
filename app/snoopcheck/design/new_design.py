"""The design of a search that is about to start.

The rules are in `tables/meaning/`. A stored study's data are never questioned again, so that it
opens as it always did.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from snoopcheck.design import means
from snoopcheck.design.columns import with_zero_target
from snoopcheck.design.design import Design
from snoopcheck.design.panel import considered_cases
from snoopcheck.design.panel_entries import shared_by
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scores import Score
from snoopcheck.tables.meaning import units
from snoopcheck.tables.meaning.non_models import (
    NO_NUMBERS,
    Values,
    copies_and_errors,
    true_or_false,
)
from snoopcheck.tables.meaning.running_totals import refuse_totals
from snoopcheck.tables.meaning.time_order import lacks_time_order
from snoopcheck.tables.parse.frequency import frequency_of
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import CATEGORY_ORDER

_FEWEST_PERIODS = 25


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
        means.check_alike(panel.placed, comparison)
        means.check_weights(panel)
    elif not design.score.needs_target:
        if means.labelling(table):
            means.check_alike(considered_cases(table, comparison), comparison)
        if not design.ordered:
            means.check_no_summary(table)
    check_signs(design, table)


def check_signs(design: Design, table: Table) -> None:
    """Refuse a benchmark whose signs show that it is not what the score takes."""
    panel, name = design.panel, design.comparison.benchmark
    if isinstance(name, str) and design.score.takes == "losses":
        means.check_losses(table, name, _benchmark_values(design))
    if isinstance(name, str) and panel:
        means.check_quantiles(panel, table, name, panel.benchmark.values)


def _benchmark_values(design: Design) -> Floats:
    return design.benchmark_forecasts[:, 0]


def without_flags(design: Design, table: Table) -> Table:
    """`flags_aside` for a design, whose benchmark may be held out."""
    if (name := design.comparison.benchmark) in design.held_out:
        return table
    benchmark = _benchmark_values(design) if isinstance(name, str) else None
    return flags_aside(table, design.score, benchmark, design.data.names)


def flags_aside(table: Table, score: Score, benchmark: Floats | None, own: Iterable[str]) -> Table:
    """The table with its True/False columns set aside, unless the models are of that kind.

    They are if they hold positions, or if neither the benchmark nor any other model differs.
    `own` are the columns of the data.
    """
    if score.takes in ("positions", "signs") or not (flags := true_or_false(table)):
        return table
    if benchmark is not None:
        are_models = set(benchmark) <= {0, 1}
    else:
        are_models = set(table.models) <= {*flags, *map(table.find, own)}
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
    return copies_and_errors(doubted, values, target, _benchmark_values(design))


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
    tables = [part for part in models if isinstance(part, Table)]
    shared, notes = shared_by(table, tables, comparison)
    design = new_design(shared, comparison, bootstrap, scored=scored)
    return replace(design, notes=[*design.notes, *notes])
