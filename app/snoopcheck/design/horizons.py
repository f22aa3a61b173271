"""What a panel's dates imply: how far forecasts overlap, and the scale of each series."""

import math

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.signs import least_p_value
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.tables.meaning.time_order import lacks_time_order
from snoopcheck.tables.options import option
from snoopcheck.tables.parse.frequency import seconds_in, usual_step
from snoopcheck.tables.parse.matching import grouped
from snoopcheck.tables.parse.periods import Periods, as_number
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import HORIZONS, LEADS, MADE_AT, ORIGINS, TARGET_DATES, folded

_AHEAD = r"(?i)\b([0-9]{1,4})[ -]?(?:wk|week|day|month|quarter|hour|step|period)s?[ -]ahead"
_AHEAD_IN_TIME = r"(?i)\b([0-9]{1,4}[ -]?(?:wk|week|day|hour)s?)[ -]ahead"


def _key(cases: Table, names: frozenset[str]) -> pl.Series | None:
    return next((key for key in cases.keys.get_columns() if folded(key.name) in names), None)


def overlap(cases: Table) -> int:
    """How many periods' forecasts can be awaiting their outcomes at once. `cases` are in order."""
    if lacks_time_order(cases):
        return 1
    if (spanned := _rounds_spanned(cases)) is not None:
        return max(int(spanned.max()), 1)
    if (leads := _leads(cases)) and (step := usual_step(cases.periods)):
        # The slack lets 92 days be three months.
        return max(math.ceil(max(leads) / step - 0.05) + (min(leads) <= 0), 1)
    # Hubs count the nearest week as 0, or even as −1.
    if (steps := _steps(cases)) is not None and len(numbers := steps.drop_nulls().to_numpy()):
        return int(numbers.max() - min(numbers.min(), 1) + 1)
    ahead = [key.str.extract(_AHEAD).cast(pl.Int64).max() for key in cases.keys.get_columns()]
    return max([1, *(steps for steps in ahead if isinstance(steps, int))])


def lags_of(cases: Table, whole: Table) -> Integers:
    """For each case, how many rounds are sent before its outcome is known, its own included.

    `whole` is the table before any filter, since only that shows how its horizons are counted.
    """
    steps, spanned = _steps(cases), _rounds_spanned(cases)
    by_steps = steps is not None and not steps.has_nulls() and not _leads(cases)
    if lacks_time_order(cases) or (spanned is None and not by_steps):
        return np.full(len(cases.periods), overlap(cases))
    if spanned is None:
        assert steps is not None
        spanned = steps.to_numpy()
    elif steps is not None:  # Dates understate the lag in the last rounds.
        both = pl.DataFrame({"step": steps, "span": spanned})
        spanned = both.select(pl.col("span").max().over("step")).to_series().to_numpy()
    return np.maximum(spanned + _starts_at_zero(whole), 1).astype(np.int64)


def horizons_of(cases: Table) -> pl.Series | None:
    """Each case's horizon: a key of that name, or else its date's place in its period."""
    for key in cases.keys.get_columns():
        if folded(key.name) in HORIZONS or LEADS.fullmatch(folded(key.name)):
            return key
    if (dates := _key(cases, TARGET_DATES)) is None:
        ahead = (key.str.extract(_AHEAD) for key in cases.keys.get_columns())
        return next((key for key in ahead if not key.has_nulls()), None)
    numbers = dates.cast(pl.Float64, strict=False)
    both = pl.DataFrame({"at": cases.periods.text, "to": dates if numbers.has_nulls() else numbers})
    return both.select(horizon=pl.col("to").rank("dense").over("at").cast(pl.String)).to_series()


def _starts_at_zero(table: Table) -> bool:
    """Whether a round's own date is forecast too, so that horizon h is h + 1 steps ahead.

    A hub's `reference_date` always comes after its deadline.
    """
    steps, dates = _steps(table), _key(table, TARGET_DATES)
    return (
        "reference_date" in map(folded, [table.period_column, *table.keys.columns])
        or (steps is not None and bool((steps <= 0).any()))
        or (dates is not None and bool((dates == table.periods.text).any()))
    )


def _rounds_spanned(cases: Table) -> Integers | None:
    """For each case, how many rounds lie from its making up to its target, if both have dates."""
    periods, made_first = cases.periods, folded(cases.period_column) not in TARGET_DATES
    other = _key(cases, TARGET_DATES if made_first else MADE_AT)
    if other is None or (dates := _places(periods, other, made_first)) is None:
        return None
    own = periods.text.rle_id().to_numpy().astype(np.int64)
    return np.asarray(dates - own if made_first else own + 1 - dates)


def _steps(cases: Table) -> pl.Series | None:
    horizons = _key(cases, HORIZONS | {"leadtime"})
    if horizons is None:
        return None
    return horizons.str.extract(r"^\D{0,2}?(-?[0-9]{1,6})").cast(pl.Int64)


def _leads(cases: Table) -> list[float]:
    """The horizons in seconds, where a key gives them as lengths of time."""
    for key in cases.keys.get_columns():
        named = LEADS.fullmatch(folded(key.name))
        values = key.unique()
        if named or folded(key.name) in HORIZONS:
            unit = named and (named["unit"] or (named["hours"] and "hours"))
            texts = [
                f"{text} {unit}" if unit and as_number(text) is not None else text
                for text in values
            ]
        else:
            texts = values.str.extract(_AHEAD_IN_TIME).drop_nulls().to_list()
        if leads := [seconds for text in texts if (seconds := seconds_in(text)) is not None]:
            return leads
    return []


def block_for(overlap: int, periods: int, *, whole: bool) -> float:
    """Blocks as long as the overlap hold the level, and longer ones lose power."""
    return min(overlap, periods // 2 if whole else periods / 2)


def overlap_notes(plan: Plan) -> list[str]:
    if plan.overlap == 1:
        return []
    found, length = f"The forecasts overlap by up to {plan.overlap} periods", plan.block_length
    if least_p_value(plan) > DEFAULT_ALPHA:
        return [f"{found}, so only {plan.periods} periods can prove nothing at the 5% level."]
    if length >= plan.overlap:
        return [f"{found}, which blocks of {length:g} and the robust p-value allow for."]
    return [f"{found}. Blocks of {length:g} are shorter, so p-values may be too small."]


def _places(periods: Periods, dates: pl.Series, before: bool) -> np.ndarray | None:
    """How many periods lie before each date, or else up to it."""
    if periods.kind == "text" or (dates == "").any():
        return None
    known = periods.distinct().text
    if periods.kind == "number":
        known, dates = known.cast(pl.Float64), dates.cast(pl.Float64, strict=False)
    elif as_number(dates[0]) is not None:
        return None
    if dates.has_nulls():
        return None
    return known.search_sorted(dates, "left" if before else "right").to_numpy().astype(np.int64)


def naive_scales(cases: Table, outcomes: Floats) -> Floats:
    """For each case, the mean absolute change of its series from one date to the next."""
    timing = HORIZONS | ORIGINS | TARGET_DATES
    names = [key for key in cases.keys.get_columns() if folded(key.name) not in timing]
    series = grouped(names)[1] if names else np.zeros(len(outcomes), dtype=np.int64)
    dates = _key(cases, TARGET_DATES)
    if dates is None:
        dates = cases.periods.text.rle_id()
        if (horizons := _key(cases, HORIZONS)) is not None:
            series = grouped([*names, horizons])[1]
    elif not (numbers := dates.cast(pl.Float64, strict=False)).has_nulls():
        dates = numbers
    path = pl.DataFrame({"series": series, "date": dates, "y": outcomes})
    changes = (
        path.unique(["series", "date"], keep="first")
        .sort("series", "date")
        .group_by("series", maintain_order=True)
        .agg(pl.col("y").diff().abs().drop_nulls())
    )
    scales = np.array([np.mean(steps) if steps else 0.0 for steps in changes["y"].to_list()])
    for case in np.flatnonzero(scales[series] == 0):
        raise InputError(
            f"The target never changes in the series of {cases.place(int(case))}, so its errors "
            f"have no scale. Name a column of scales with {option('scale')}."
        )
    return scales[series]
