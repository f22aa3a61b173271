"""Picking out of a table the numbers that a score takes, for each case.

A forecast of categories gives a probability for each one (pmf) or up to each threshold (cdf).
Either is scored as probabilities of ordered bins, and its target is the number of the observed bin.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from snoopcheck.design.cases import CaseIndex, case_keys
from snoopcheck.design.settings import Comparison
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scores import Score, score_named, score_names
from snoopcheck.tables import words
from snoopcheck.tables.limits import check_shape
from snoopcheck.tables.outputs import POINT, QUANTILE, SAMPLE, Output, output_keys, quantile_output
from snoopcheck.tables.parse.cells import as_text
from snoopcheck.tables.parse.matching import gathered, grouped, looked_up, plain_keys
from snoopcheck.tables.sheet import Flags, Rows
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import OUTPUT_ID, OUTPUT_TYPE, OUTPUTS, folded, listed

# Squared errors reward the mean, and absolute errors the median.
_MEAN_FIRST = [(POINT, ""), ("mean", ""), ("median", ""), (QUANTILE, "0.5")]
_MEDIAN_FIRST = [(POINT, ""), ("median", ""), (QUANTILE, "0.5"), ("mean", "")]


@dataclass(frozen=True, eq=False)
class CaseOutputs:
    """`codes` is cases × P: the place in `distinct` of each number that a case takes, or −1.

    `key` is the one whose values have quantile levels of their own.
    """

    distinct: list[Output]
    codes: Rows
    key: str | None = None

    @property
    def used(self) -> np.ndarray:
        return np.asarray(self.codes >= 0)

    def rows_in(self, placed: CaseIndex) -> Rows:
        """Cases × P: the row of a table that holds each number, or −1."""
        keys = placed.table.keys
        if OUTPUT_TYPE not in keys.columns:
            return np.full(self.codes.shape, -1)
        code = looked_up(
            [plain_keys(keys[name]) for name in OUTPUTS],
            [plain_keys(key) for key in output_keys(self.distinct)],
        )
        rows = np.flatnonzero((code >= 0) & (placed.case >= 0))
        check_shape(placed.count, len(self.distinct) + 1)
        found = np.full((placed.count, len(self.distinct) + 1), -1)  # The last stands for code −1.
        found[placed.case[rows], code[rows]] = rows
        return np.take_along_axis(found, self.codes, axis=1)


def own_levels(placed: CaseIndex, benchmark: str, levels: Floats) -> CaseOutputs | None:
    """Where the benchmark's levels differ by some key, as hubs' do by target, each value's own.

    A level that the benchmark lacks in only some of a value's forecasts is still a gap.
    """
    table = placed.table
    if OUTPUT_TYPE not in table.keys.columns:
        return None
    distinct = list(map(quantile_output, levels.tolist()))
    every = np.tile(np.arange(len(levels)), (placed.count, 1))
    has = ~np.append(table.gaps(benchmark), True)[CaseOutputs(distinct, every).rows_in(placed)]
    some = has.any(axis=1)
    best, fewest = None, int((~has[some].all(axis=1)).sum())
    keys = [key for key in case_keys(table) if folded(key.name) not in words.DAYS | words.MADE_AT]
    for key in sorted(keys, key=lambda key: folded(key.name)) if fewest else []:
        firsts, groups = grouped([key.gather(placed.first_rows())])
        own = np.zeros((len(firsts), len(levels)), dtype=bool)
        np.logical_or.at(own, groups, has)
        own[~own.any(axis=1)] = True
        if (gaps := int((own[groups] != has)[some].any(axis=1).sum())) < fewest:
            best, fewest = CaseOutputs(distinct, np.where(own[groups], every, -1), key.name), gaps
    return best


def check_central(levels: Floats, outputs: CaseOutputs | None, score: str) -> None:
    for used in [slice(None)] if outputs is None else np.unique(outputs.used, axis=0):
        own = levels[used]
        for level in own[~np.isin(np.round(1 - own, 9), own)]:
            raise InputError(
                f"The {score} score takes central intervals, but the level {level:g} has no "
                f"partner {1 - level:g}. Use the pinball score."
            )


def categorical_rows(table: Table) -> np.ndarray:
    if OUTPUT_TYPE not in table.keys.columns:
        return np.zeros(len(table.periods), dtype=bool)
    return table.keys[OUTPUT_TYPE].is_in(words.CATEGORICAL).to_numpy()


def on_scored_rows(placed: CaseIndex, score: Score) -> CaseIndex:
    """The same cases, with only the rows of the score's kind: pmf and cdf, or all others."""
    unscored = categorical_rows(placed.table) != score.takes_categories
    return CaseIndex(placed.table, np.where(unscored, -1, placed.case), placed.count)


def scored_cases(placed: CaseIndex, comparison: Comparison) -> CaseIndex:
    """Without the cases that have only the other kind of rows, such as a hub's other targets."""
    score, table = score_named(comparison.score), placed.table
    categorical = categorical_rows(table)
    if not score.takes_categories:
        # Beside a constant benchmark, such rows with the outcome itself have always been cases.
        outcomes = table.doubles(comparison.target)[categorical] if comparison.target else [0]
        if not categorical.any() or not (
            isinstance(comparison.benchmark, str) or _are_indicators(outcomes)
        ):
            return placed
    scored = on_scored_rows(placed, score)
    if not (kept := scored.first_rows() >= 0).any():
        fitting = " or ".join(score_names(lambda each: each.takes_categories))
        raise InputError(
            f"The {score.name} score takes rows of output_type pmf or cdf, and there are none."
            if score.takes_categories
            else f"The forecasts are all pmf or cdf, which the {score.name} score does not take. "
            f"Choose the {fitting} score."
        )
    return scored.keep(kept)


def own_categories(placed: CaseIndex, benchmark: str | float, score: Score) -> CaseOutputs:
    """Each case's categories in order, which are the benchmark's. A pmf comes before a cdf."""
    if not isinstance(benchmark, str):
        raise InputError(f"The benchmark of {score.name} is a model, not a number.")
    table = placed.table
    rows = np.flatnonzero((placed.case >= 0) & ~table.gaps(benchmark))
    order = (
        table.doubles(words.CATEGORY_ORDER)[rows] if table.find(words.CATEGORY_ORDER) else np.nan
    )
    ids, is_pmf = pl.col(OUTPUT_ID), pl.col(OUTPUT_TYPE) == "pmf"
    # Dates and epidemiological weeks are in order as text.
    is_date = ids.str.contains(r"^(?:\d{4}-\d\d-\d\d|EW\d{6}|\d{4}-?W\d\d)$")
    ranks = pl.coalesce(
        ids.cast(pl.Float64, strict=False),
        pl.col("order").fill_nan(None),
        pl.when(is_date).then(0.0),
    )
    wanted = (
        table.keys.select(OUTPUT_TYPE, OUTPUT_ID)[rows]
        .with_columns(case=placed.case[rows], order=order)
        .filter(is_pmf == is_pmf.any().over("case"))
        .with_columns(rank=ranks)
        .sort("case", "rank", OUTPUT_ID)
    )
    unranked = wanted.filter(pl.col("rank").is_null() & (~is_pmf | score.ordinal))
    if unranked.height:
        raise InputError(
            f"The {score.name} score needs the order of the categories "
            f"{listed(unranked[OUTPUT_ID].unique(maintain_order=True).to_list())}. Number them in "
            f"a column {words.CATEGORY_ORDER!r}; a hub lists them in hub-config/tasks.json. "
            "Categories that have no order take the categorical_log_score."
        )
    counts = np.bincount(wanted["case"].to_numpy(), minlength=placed.count)
    width = max(int(counts.max()), 1)
    check_shape(placed.count, width)
    codes = np.full((placed.count, width), -1)
    if not wanted.height:
        return CaseOutputs([], codes)
    firsts, groups = grouped([wanted[OUTPUT_TYPE], wanted[OUTPUT_ID]])
    codes[np.arange(width) < counts[:, None]] = groups
    return CaseOutputs(wanted.select(OUTPUT_TYPE, OUTPUT_ID)[firsts].rows(), codes)


def _is_cdf(outputs: CaseOutputs) -> np.ndarray:
    return np.array([kind == "cdf" for kind, _ in outputs.distinct] + [False])[outputs.codes[:, 0]]


def _are_indicators(values: Floats | list[int]) -> bool:
    return bool((np.isin(values, (0, 1)) | np.isnan(values)).all())


def observed_bins(placed: CaseIndex, name: str, outputs: CaseOutputs) -> Floats:
    """For each case the bin that was observed, counted from 0, or NaN.

    The column holds 1 or 0 in each row, as oracle output does, or else the outcome itself.
    """
    table, rows, is_cdf = placed.table, outputs.rows_in(placed), _is_cdf(outputs)
    cells = np.append(table.doubles(name), np.nan)[rows]
    ids = pl.Series([label for _, label in outputs.distinct] + [None], dtype=pl.String)
    levels = ids.cast(pl.Float64, strict=False).to_numpy()[outputs.codes]
    hits = np.full(rows.shape, np.nan)
    for cases, cumulative in ((~is_cdf, False), (is_cdf, True)):
        own = cells[cases]
        varies = bool((np.fmax.reduce(own, axis=1) > np.fmin.reduce(own, axis=1)).any())
        if not np.isfinite(own).any():
            if not cumulative:
                hits[cases] = _named(table, name, rows[cases], ids, outputs.codes[cases])
        elif _are_indicators(own) and (varies or cumulative):
            if not varies and np.isin(levels[cases][outputs.used[cases]], (0, 0.5, 1)).all():
                raise InputError(
                    f"Column {name!r} may hold the outcomes, or whether each threshold was met. "
                    "Give forecasts of an event that is 0 or 1 as a pmf."
                )
            hits[cases] = own
        elif varies:
            raise InputError(
                f"Column {name!r} must hold 1 or 0 for each category, or one outcome for all of a "
                "forecast's rows."
            )
        else:
            outcomes = np.fmax.reduce(own, axis=1, keepdims=True)
            found = outcomes <= levels[cases] if cumulative else outcomes == levels[cases]
            hits[cases] = np.where(np.isnan(outcomes + levels[cases]), np.nan, found)
    ones, zeros = ((hits == value) & outputs.used for value in (1, 0))
    falls = (np.logical_or.accumulate(ones, axis=1) & zeros).any(axis=1)
    for case in np.flatnonzero(np.where(is_cdf, falls, ones.sum(axis=1) > 1)):
        raise InputError(
            f"Column {name!r} does not mark one outcome in {placed.cases().place(int(case))}. "
            "It is 1 for the observed category of a pmf, and from the outcome upwards for a cdf."
        )
    known = np.where(is_cdf, ((ones | zeros) == outputs.used).all(axis=1), ones.any(axis=1))
    return np.where(known, np.where(is_cdf, zeros.sum(axis=1), ones.argmax(axis=1)), np.nan)


def _named(table: Table, name: str, rows: np.ndarray, ids: pl.Series, codes: np.ndarray) -> Floats:
    """1 where a column of words names the row's own category."""
    outcomes = gathered(plain_keys(as_text(table.column(name))), rows.ravel())
    named = outcomes == plain_keys(ids).gather(codes.ravel())
    return named.cast(pl.Float64).to_numpy().reshape(rows.shape)


def indicators(observed: Floats, outputs: CaseOutputs) -> Floats:
    """Cases × P: the target as oracle output has it."""
    places, observed = np.arange(outputs.codes.shape[1]), observed[:, None]
    hits = np.where(_is_cdf(outputs)[:, None], places >= observed, places == observed)
    return hits.astype(np.float64)


def bin_probabilities(values: Floats, outputs: CaseOutputs) -> Floats:
    """Cases × (P + 1), padded with NaN. A cdf has one more bin, above its last threshold."""
    bins = np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan)
    cases = np.flatnonzero(_is_cdf(outputs))
    bins[cases, outputs.used[cases].sum(axis=1)] = 1
    bins[cases] = np.diff(bins[cases], axis=1, prepend=0)
    return bins


@dataclass(frozen=True)
class Forecast:
    """One model's cases × P values, NaN where absent, and the table's row for each or −1."""

    values: Floats
    rows: Rows
    gaps: Flags


class Forecasts:
    def __init__(
        self, placed: CaseIndex, score: Score, levels: Floats, outputs: CaseOutputs | None = None
    ) -> None:
        self._outputs = outputs
        self.placed, self._takes, self._levels = placed, score.takes, levels
        self._points = _MEDIAN_FIRST if score.prefers_median else _MEAN_FIRST
        keys = placed.table.keys
        self._types = keys[OUTPUT_TYPE] if OUTPUT_TYPE in keys.columns else None
        self._found: dict[Output, Rows] = {}

    def of(self, name: str) -> Forecast:
        table = self.placed.table
        # An entry is appended to each, so that row −1 reads as a gap.
        absent, numbers = np.append(table.gaps(name), True), np.append(table.doubles(name), np.nan)

        def first_with_values(choices: list[Output]) -> Output:
            return next((at for at in choices if not absent[self._rows(at)].all()), choices[0])

        if self._outputs is not None:
            rows = self._output_rows
        elif self._takes == "samples":
            rows = self._sample_rows
        elif self._takes == "means and standard deviations":
            parts = [first_with_values(_MEAN_FIRST[:2]), ("sd", "")]
            rows = np.stack([self._rows(part) for part in parts], axis=1)
        elif self._takes == "a quantile and its shortfall":
            parts = [quantile_output(float(self._levels[0])), ("es", "")]
            rows = np.stack([self._rows(part) for part in parts], axis=1)
        elif self._takes != "quantiles":
            rows = self._rows(first_with_values(self._points))[:, None]
        elif self._types is None and len(self._levels) == 1:
            rows = self._rows((POINT, ""))[:, None]
        else:
            parts = list(map(quantile_output, self._levels.tolist()))
            rows = np.stack([self._rows(part) for part in parts], axis=1)
        missing, values = absent[rows], numbers[rows]
        if (bad := ~missing & ~np.isfinite(values)).any():
            raise table.bad_cell(name, np.sort(rows[bad]))
        gaps = missing.all(axis=1) if self._takes == "samples" else missing.any(axis=1)
        if self._outputs is not None:
            gaps = (missing & self._outputs.used).any(axis=1) | missing.all(axis=1)
        return Forecast(values, rows, np.asarray(gaps))

    def check_order(self, name: str, forecast: Forecast) -> None:
        """Refuse quantiles that cross by more than rounding."""
        if self._takes != "quantiles":
            return
        # A level that a case does not take repeats the one before it.
        levels = np.where(np.isnan(forecast.values), 0, np.arange(forecast.values.shape[1]))
        taken = np.maximum.accumulate(levels, axis=1)
        values, places = (np.take_along_axis(a, taken, 1) for a in (forecast.values, forecast.rows))
        lower, upper = values[:, :-1], values[:, 1:]
        crossings = np.argwhere(lower - upper > 1e-9 * np.abs(upper))
        if not len(crossings):
            return
        table, (case, level) = self.placed.table, crossings[0]
        low, high = (table.place(int(row), name) for row in places[case, level : level + 2])
        more = ""
        if len(crossings) > 1:
            rows = [int(places[at, step + 1]) for at, step in crossings[1:6]]
            later = "; ".join(table.place(row, name).partition(" (")[0] for row in rows)
            more = f" They cross {len(crossings):,} times in all, next in {later}."
        raise InputError(
            f"The quantiles of {name!r} cross: {lower[case, level]:g} in {low} is above "
            f"{upper[case, level]:g} in {high}.{more} Sort each forecast's quantiles."
        )

    def levels_of(self, name: str | None) -> Floats:
        """The quantile levels that a column has, or that the table has."""
        table = self.placed.table
        if self._types is None:
            return np.empty(0)
        used = (self._types == QUANTILE).to_numpy() & (self.placed.case >= 0)
        if name is not None:
            used &= ~table.gaps(name)
        return np.sort(table.keys[OUTPUT_ID].filter(used).unique().cast(pl.Float64).to_numpy())

    def _rows(self, output: Output) -> Rows:
        if output not in self._found:
            kind, level = output
            among = np.full(len(self.placed.case), kind == POINT)
            if self._types is not None:
                ids = self.placed.table.keys[OUTPUT_ID]
                among = ((self._types == kind) & (ids == level)).to_numpy()
            self._found[output] = self.placed.first_rows(among)
        return self._found[output]

    @cached_property
    def _output_rows(self) -> Rows:
        assert self._outputs is not None
        return self._outputs.rows_in(self.placed)

    @cached_property
    def _sample_rows(self) -> Rows:
        case = self.placed.case
        is_sample = False if self._types is None else (self._types == SAMPLE).to_numpy()
        rows = np.flatnonzero(is_sample & (case >= 0))
        rows = rows[np.argsort(case[rows], kind="stable")]
        counts = np.bincount(case[rows], minlength=self.placed.count)
        width = max(int(counts.max()), 1)
        check_shape(self.placed.count, width)
        matrix = np.full((self.placed.count, width), -1)
        matrix[np.arange(width) < counts[:, None]] = rows
        return matrix
