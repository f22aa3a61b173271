"""Refusing data that are not in the units, or of the one kind, that the settings take them for."""

import re
from collections.abc import Container, Sequence
from typing import NoReturn

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.options import option
from snoopcheck.tables.parse.frequency import TRADING_DAYS, Frequency
from snoopcheck.tables.sheet import Doubles, Rows
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import folded, listed, require_name

_NAMES_METRICS = re.compile(r"(?:eval)?_?metric(?:s|_name)?|measure|scoring_rule|loss_function")
_METRIC = re.compile(
    r"(?:test_|neg_)?(?:[nrs]?m[ads]?[aes]p?e|r?mse|rmss?e|rmsle|w?[ms]?ape|mase|mpe|me|bias|r2|crps"
    r"|[sw]?ql|wis|msis|qlike|pinball|log_?(?:score|loss)|brier|coverage.*|accuracy|(?:roc_)?auc|f1"
    r"|sharpe)"
)
_SPREAD = re.compile(r"(?:(.*)_)?(?:sem?|sd|std|std_?err(?:or)?|standard_error)")
_SCALES_OR_SAMPLES = [
    re.compile(r"natural|raw|level|levels|original|log|log1p|log10|sqrt"),
    re.compile(r"train(?:ing)?|test|val|valid(?:ation)?|(?:in|out)[-_]?(?:of[-_])?sample"),
]
# A year's rate, and the median size of a return scaled to a year, beyond which units are in doubt.
_HIGHEST_RATE, _LARGEST_RETURN, _RETURN_IN_PERCENT = 0.3, 6.0, 1.0


def check_window(table: Table, start: str | None, end: str | None) -> None:
    """Refuse a year as the bound of periods that are large numbers."""
    if table.periods.kind != "number":
        return
    for side, bound in (("start", start), ("end", end)):
        if bound and re.fullmatch("(19|20)[0-9]{2}", bound):
            least = table.periods.values.cast(pl.Float64).to_numpy().min()
            if least > 10_000 and not table.is_as_given(table.period_column):
                raise InputError(
                    f"The {side} {bound} looks like a year, but the periods are numbers from "
                    f"{least:.0f} on. Give one of those, or say that they are dates with "
                    f"{option('dates', 'excel')} or {option('dates', 'unix')}."
                )


def _mostly(kind: re.Pattern[str], values: Sequence[str]) -> bool:
    return sum(bool(kind.fullmatch(folded(value))) for value in values) >= max(2, len(values) / 2)


def are_metrics(name: str, values: Sequence[str]) -> bool:
    """Whether a column with these distinct values names each row's metric."""
    return bool(_NAMES_METRICS.fullmatch(folded(name))) or _mostly(_METRIC, values)


def are_scales_or_samples(values: Sequence[str]) -> bool:
    return any(_mostly(kind, values) for kind in _SCALES_OR_SAMPLES)


def standard_errors(names: Sequence[str]) -> list[str]:
    """Those of these columns that are named as the spread of one other."""
    spreads = {name: found[1] or "" for name in names if (found := _SPREAD.fullmatch(folded(name)))}
    rest = [folded(name) for name in names if name not in spreads] if spreads else []
    return [name for name, stem in spreads.items() if sum(n.startswith(stem) for n in rest) == 1]


def refuse_summary(figures: Sequence[str], advice: str = "") -> NoReturn:
    raise InputError(
        f"This is a summary, with figures such as {listed(figures, 3)}, and has no periods. Give "
        f"the scores behind it: one for each model in each period, task or item.{advice}"
    )


def are_unequal(counts: Rows) -> bool:
    """Whether weighing groups of these sizes alike moves much of the weight that their rows had."""
    return bool(np.abs(counts / counts.sum() - 1 / len(counts)).sum() / 2 > 0.4)


def negated(table: Table, names: Sequence[str], optional: Container[str]) -> Table:
    """The table with the other sign in these columns. Returns have both, so * passes them by."""
    own = [name for name in names if name != "*" and (name not in optional or table.find(name))]
    table.account.named.update(own)
    chosen = {require_name(name, table.names) for name in own}
    for name in table.models if "*" in names else []:
        if ((values := table.doubles(name)) > 0).sum() > 9 * (values < 0).sum():
            chosen.add(name)
    if not chosen:
        return table
    table.account.notes.append(f"Changed the sign of {listed(sorted(chosen))}.")
    return table.changed(
        pl.Series(name, -table.with_gaps(name), nan_to_null=True) for name in chosen
    )


def _yearly_size(returns: Doubles, per_year: float) -> float:
    moves = np.abs(returns[np.isfinite(returns) & (returns != 0)])
    return float(np.median(moves) * np.sqrt(per_year)) if len(moves) else 0.0


def check_returns(table: Table, name: str, returns: Doubles, frequency: Frequency) -> None:
    """Refuse percentages or prices in the column that positions are multiplied by."""
    if table.is_as_given(name):
        return
    # Bars within a day are judged as days, since a few of them may hold all of its movement.
    size = _yearly_size(returns, min(frequency.per_year or 1, 365))
    if size > _LARGEST_RETURN or (frequency.per_year and returns.min() > 0.5):
        typical = np.median(np.abs(returns))
        raise InputError(
            f"Column {name!r} is taken for simple returns, and would typically move {typical:.0%} "
            f"a {frequency.noun}. If it is in percent, say so with {option('percent', name)}. "
            "From gross returns, subtract 1. If it holds prices, give it as "
            f"{option('price')} in place of the target. If it is right, say so with "
            f"{option('as_is', name)}."
        )


def check_rate(
    table: Table,
    given: str | float,
    rates: Doubles,
    frequency: Frequency,
    gains: Sequence[str] | None,
) -> None:
    """Refuse a risk-free rate that is yearly or in percent.

    It was `given` as a column or a number. Where the models are gains, `gains` names some of them,
    whose size shows their unit.
    """
    per_year = frequency.per_year
    name = given if isinstance(given, str) else "risk_free"
    if not rates.any() or per_year is None or table.is_as_given(name):
        return
    rate = float(rates.mean())
    # Gains in percent go with a rate in percent: a Sharpe ratio is the same in either unit.
    scale = 100 if _may_be_in_percent(table, given, gains, per_year) else 1
    in_year = min(per_year, TRADING_DAYS) if frequency.noun == "day" else per_year
    if abs(rate) * in_year / scale <= _HIGHEST_RATE:
        return
    if isinstance(given, str):
        advice = (
            f"If it is in percent, say so with {option('percent', given)}. If it is a yearly "
            f"rate, divide it by {per_year:g}."
        )
    else:
        advice = f"For {100 * rate / scale:.3g}% a year, give {rate / per_year:.3g}."
    raise InputError(
        f"The risk-free rate is taken as a return per {frequency.noun}, so {rate:.3g} is "
        f"{rate * per_year / scale:,.0%} a year. {advice} If it is right, say so with "
        f"{option('as_is', name)}."
    )


def _may_be_in_percent(
    table: Table, rate: str | float, names: Sequence[str] | None, per_year: float
) -> bool:
    if names is None:
        return False
    own = table.find(rate) if isinstance(rate, str) else None
    sizes = [
        _yearly_size(table.doubles(name), per_year) for name in names if table.find(name) != own
    ]
    return not sizes or max(sizes) > _RETURN_IN_PERCENT
