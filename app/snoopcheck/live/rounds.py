"""The rounds of a live study: which of its rows are open for forecasts, and which can be scored.

A round is one period. Its rows are the cases of a panel, or else it has a single row.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import polars as pl

from snoopcheck.design.cases import CaseIndex
from snoopcheck.design.columns import HISTORICAL_MEAN, read_columns, target_name
from snoopcheck.design.design import Design, is_panel
from snoopcheck.design.forecast_columns import Forecasts
from snoopcheck.design.horizons import lags_of
from snoopcheck.design.panel import (
    benchmark_forecast,
    case_outputs,
    considered_cases,
    padded,
    quantile_levels,
)
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.design.validation import with_offset_in_view
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scales import wins
from snoopcheck.stats.scoring.scores import Score, score_named
from snoopcheck.tables.options import option
from snoopcheck.tables.parse.matching import grouped, plain_keys
from snoopcheck.tables.parse.periods import Kind, Periods
from snoopcheck.tables.sheet import Flags, Rows
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import HORIZONS, ORIGINS, TARGET_DATES, folded
from snoopcheck.tables.write.serialize import from_stored

FEWEST_PERIODS = 3
# The turn of a round that lacks outcomes, and of one that can earn no evidence, being too early.
WAITING, PASSED = -1, -2
_VECTORS = ("slots", "published", "scored", "outcome", "scale", "turn", "weight", "lag")


@dataclass(frozen=True, eq=False)
class Rounds:
    """A live study's rows at one version of its data set, in time order.

    Attributes
    ----------
    cases
        Each row's period and keys.
    slots
        Where each row's forecasts are stored. A row keeps its slot when others are put before it.
    published
        Whether the row's outcome is known.
    scored
        Whether the row also has its benchmark and all else that its score needs.
    outcome, scale, benchmark
        The values as they were first published, or NaN. `benchmark` is rows × P.
    turn, weight
        The row's place in the sequential evidence, and its share of that turn. A turn holds the
        rows whose outcomes are due together. Until it is counted, `turn` is `WAITING`.
    lag
        How many rounds are sent before the row's outcome is known. The first turn fixes which lags
        there are. Studies that earlier releases began have the longest in every row.
    slots_used
        How many rows it has had. No later row gets the slot of one that was withdrawn.
    """

    comparison: Comparison
    cases: Table
    slots: Rows
    published: Flags
    scored: Flags
    outcome: Floats
    scale: Floats
    benchmark: Floats
    turn: Rows
    weight: Floats
    lag: Rows
    slots_used: int = 0

    def __len__(self) -> int:
        return len(self.slots)

    @cached_property
    def capacity(self) -> int:
        return max(self.slots_used, int(self.slots.max()) + 1)

    @cached_property
    def score(self) -> Score:
        return self.comparison.scoring

    @cached_property
    def levels(self) -> Floats:
        return np.array(sorted({round(level, 9) for level in self.comparison.quantiles}))

    @cached_property
    def periods(self) -> Periods:
        return self.cases.periods.distinct()

    @cached_property
    def round_of(self) -> Rows:
        """Each row's place among the `periods`."""
        return self.cases.periods.text.rle_id().to_numpy().astype(np.int64)

    @cached_property
    def lags(self) -> list[int]:
        """The lags that are bet on apart, the longest last."""
        return list(np.unique(self.lag).tolist())

    @cached_property
    def due_in(self) -> Rows:
        """For each row, the round whose nearest outcomes come together with its own."""
        return self.round_of + self.lag - self.lags[0]

    @cached_property
    def counted_periods(self) -> list[str]:
        """Each turn's latest round. "+2" marks outcomes that came two rounds after its nearest."""
        rows = np.flatnonzero(self.turn >= 0)[::-1]
        latest = rows[np.unique(self.turn[rows], return_index=True)[1]]
        periods, later = self.cases.periods.text.gather(latest), self.lag[latest] - self.lags[0]
        return [f"{at} +{more}" if more else at for at, more in zip(periods, later, strict=True)]

    def take(self, rows: Rows) -> "Rounds":
        parts = {name: getattr(self, name)[rows] for name in (*_VECTORS, "benchmark")}
        return replace(self, cases=self.cases.take(rows), **parts)

    def pooled(self) -> "Rounds":
        """With a turn for each round that is wholly counted, and the longest lag in every row."""
        if len(self.lags) == 1:
            return self
        rows = (self.per_round(self.turn == WAITING) == 0)[self.round_of] & (self.turn >= 0)
        turn = np.full(len(self), WAITING)
        turn[rows] = np.unique(self.round_of[rows], return_inverse=True)[1]
        weight = (rows & (self.weight > 0)) / np.bincount(self.round_of)[self.round_of]
        return replace(self, turn=turn, weight=weight, lag=np.full(len(self), self.lags[-1]))

    def per_round(self, values: Floats | Flags) -> Floats:
        """The sum over each round's rows."""
        return np.asarray(np.bincount(self.round_of, values, len(self.periods)), np.float64)

    def open(self, past_deadline: Collection[str]) -> Flags:
        """The rows that still take forecasts, given the rounds whose deadline has passed."""
        late = self.cases.periods.text.is_in(list(past_deadline)).to_numpy()
        return np.asarray(~(self._closed_by_outcomes | late))

    @cached_property
    def _closed_by_outcomes(self) -> Flags:
        """An outcome also closes the other horizons of its series and round, or a forecast of four
        steps could be sent one step ahead. It closes every row with its series and date too."""
        keys = {folded(key.name): plain_keys(key) for key in self.cases.keys.get_columns()}
        of_time = HORIZONS | ORIGINS | TARGET_DATES
        series = [key for name, key in keys.items() if name not in of_time]
        # A hub's horizon of −1 is last week, whose first report comes before the round opens.
        ahead = np.ones(len(self), dtype=bool)
        for name in keys.keys() & HORIZONS:
            ahead &= ~keys[name].str.starts_with("-").to_numpy()
        sharing = [(self.cases.periods.text, self.published & ahead)]
        sharing += [(keys[name], self.published) for name in keys.keys() & TARGET_DATES]
        closed = self.published.copy()
        for time, known in sharing:
            group = grouped([time, *series])[1]
            closed |= np.isin(group, group[known & (time != "").to_numpy()])
        return closed

    def gains(self, values: Floats, rows: Rows) -> Floats:
        """The gains of one model's values, len(rows) × P, on the outcomes as first published."""
        earned = partial(case_gains, self.score, outcomes=self.outcome[rows], levels=self.levels)
        if self.comparison.counts_wins:
            return wins(earned(values), earned(self.benchmark[rows]))
        return earned(values) / self.scale[rows]

    def to_table(self) -> Table:
        """The form in which they are stored, and in which private teams download them."""
        columns = {name: getattr(self, name) for name in _VECTORS}
        columns |= {f"benchmark {at + 1}": each for at, each in enumerate(self.benchmark.T)}
        return with_columns(self.cases, columns)

    @classmethod
    def from_bytes(cls, stored: bytes, kind: Kind, comparison: Comparison) -> Self:
        table = from_stored(stored, kind)
        columns = [column.to_numpy() for column in table.cells.get_columns()]
        vectors = dict(zip(_VECTORS, columns, strict=False))
        benchmark = np.stack(columns[len(_VECTORS) :], 1)
        return cls(comparison, table.with_cells(), **vectors, benchmark=benchmark, slots_used=0)


def with_columns(rows: Table, columns: Mapping[str, Any]) -> Table:
    """The rows with these columns. A name that a key already has gets an underscore added."""

    def free(name: str) -> str:
        return free(f"{name}_") if name in rows.keys.columns else name

    cells = [pl.Series(free(name), values, nan_to_null=True) for name, values in columns.items()]
    return rows.with_cells(cells)


def case_gains(score: Score, values: Floats, outcomes: Floats, levels: Floats) -> Floats:
    """The gain of each row of one model's cases × P values. It is not finite where none exists."""
    with np.errstate(all="ignore"):
        if score.takes_distributions:
            return score.gain(values, outcomes, levels)
        return score.gain(values, outcomes)[:, 0]


def live_comparison(table: Table, comparison: Comparison) -> Comparison:
    """A new live study's comparison, with all settled that a later version could change."""
    if comparison.gaps in ("drop", "shared"):
        raise InputError(
            "In a live study a missing forecast gets the benchmark's score, so that teams can join "
            f"late and no model leaves the search. Leave out {option('gaps')}."
        )
    score = score_named(comparison.score)
    if score.scaled_by == "series" and comparison.scale is None:
        raise InputError(
            "A live study cannot take its scales from outcomes that are still to come. Name a "
            f"column of scales with {option('scale')}."
        )
    if table.periods.kind == "text" and (comparison.start or comparison.end):
        raise InputError("A live study takes a start or an end only on dates or numbers.")
    is_panel(table, comparison)
    placed = considered_cases(table, comparison)
    levels = quantile_levels(placed, comparison)
    if outputs := case_outputs(placed, comparison, levels):
        raise InputError(
            f"The quantile levels differ by {outputs.key!r}, and a live study has one set of them. "
            f"Choose one value with {option('where')}, or the levels with {option('quantiles')}."
            if outputs.key
            else f"A live study cannot use the {score.name} score. Create a study that is not live."
        )
    comparison = with_offset_in_view(table, comparison)
    return comparison.model_copy(update={"gaps": "benchmark", "quantiles": tuple(levels.tolist())})


def rounds_in(table: Table, comparison: Comparison, earlier: Rounds | None) -> tuple[Rounds, Table]:
    """The rounds at a version of the data set, and that table without the rows not yet scored."""
    panel, score = is_panel(table, comparison), score_named(comparison.score)
    placed = considered_cases(table, comparison)
    outcome, scale = np.zeros(placed.count), np.ones(placed.count)
    if name := comparison.target or comparison.price:
        outcome = placed.outcomes(name)
    if comparison.scale is not None:
        scale = placed.outcomes(comparison.scale)
    benchmark, has_benchmark = _benchmark(placed, comparison)
    # Values that come already scored have no target, so the benchmark's value stands for it.
    published = ~np.isnan(outcome) if score.needs_target else has_benchmark
    scored = published & has_benchmark & ~np.isnan(scale)
    for other in (None if comparison.fill_risk_free else comparison.risk_free, *comparison.factors):
        if isinstance(other, str):
            scored &= ~np.isnan(placed.outcomes(other))
    # Rows outside the window stay for one series, whose first return needs the price before it.
    usable = table.take(np.flatnonzero(np.append(scored, not panel)[placed.case]))
    cases = placed.cases()
    if comparison.price is not None:
        outcome, benchmark = _returns(usable, comparison, cases, benchmark, int(scored.sum()))
        scored &= ~np.isnan(outcome)
    rounds = Rounds(
        comparison,
        cases,
        np.arange(placed.count),
        published,
        scored,
        outcome,
        np.where(scored, scale, np.nan),
        np.where(scored[:, None], benchmark, np.nan),
        np.full(placed.count, WAITING),
        np.zeros(placed.count),
        _lags(cases, table),
    )
    _check_scores(rounds)
    if earlier is None:
        return replace(rounds, turn=np.where(_due(rounds), PASSED, WAITING)), usable
    return _with_turns(_after(rounds, earlier), rounds.lag), usable


def live_design(rounds: Rounds, usable: Table, bootstrap: Bootstrap) -> Design | None:
    """The design on the rows that are scored, or None while they are too few."""
    periods = int(np.count_nonzero(rounds.per_round(rounds.scored)))
    if periods < FEWEST_PERIODS or not _has_every_subgroup(usable, rounds.comparison):
        return None
    longest = periods / 2 if bootstrap.scheme == "stationary" else periods // 2
    if bootstrap.block_length is not None and bootstrap.block_length > longest:
        bootstrap = bootstrap.model_copy(update={"block_length": float(longest)})
    return Design.build(usable, rounds.comparison, bootstrap)


def _has_every_subgroup(usable: Table, comparison: Comparison) -> bool:
    try:
        return not comparison.where or considered_cases(usable, comparison).count > 0
    except InputError:
        return False


def _benchmark(placed: CaseIndex, comparison: Comparison) -> tuple[Floats, Flags]:
    name = comparison.benchmark
    if comparison.price and name == HISTORICAL_MEAN and name not in placed.table.names:
        return np.zeros((placed.count, 1)), np.ones(placed.count, dtype=bool)
    levels = quantile_levels(placed, comparison)
    forecast = benchmark_forecast(placed, comparison, levels)
    if isinstance(name, str):
        Forecasts(placed, score_named(comparison.score), levels).check_order(name, forecast)
    return forecast.values, ~forecast.gaps


def _returns(
    usable: Table, comparison: Comparison, cases: Table, benchmark: Floats, prices: int
) -> tuple[Floats, Floats]:
    """The outcomes and the benchmark of a study on prices. The first price has no return."""
    returns, benchmark = np.full(len(benchmark), np.nan), benchmark.copy()
    if prices and len(usable.periods.window(None, comparison.end)) > 1:
        columns = read_columns(usable, comparison)
        rows = cases.rows_or_gaps(usable.periods.take(columns.rows))
        returns[rows] = columns.values[str(target_name(comparison))]
        if isinstance(comparison.benchmark, str):
            benchmark[rows, 0] = columns.values[comparison.benchmark]
    return returns, benchmark


def _check_scores(rounds: Rounds) -> None:
    """A value that gives no score must be refused before it is kept as the first published."""
    rows = np.flatnonzero(rounds.scored)
    for row in rows[rounds.scale[rows] <= 0]:
        where = rounds.cases.place(int(row))
        raise InputError(f"Column {rounds.comparison.scale!r} is not above 0 in {where}.")
    for row in rows[~np.isfinite(rounds.gains(rounds.benchmark[rows], rows))]:
        score = rounds.score
        raise InputError(
            f"The benchmark has no finite {score.name} score in {rounds.cases.place(int(row))}, "
            f"where the target is {rounds.outcome[row]:g}. {score.domain}".rstrip()
        )


def _after(rounds: Rounds, earlier: Rounds) -> Rounds:
    """The rounds with the earlier rows' slots, and with their values as first published."""
    rows = CaseIndex.on(earlier.cases, rounds.cases).case
    stays = rows >= 0
    _check_losses(earlier, stays, stays & rounds.scored[rows])
    rows, used = rows[stays], earlier.capacity
    slots = np.full(len(rounds), -1)
    slots[rows] = earlier.slots[stays]
    slots[slots < 0] = used + np.arange(len(rounds) - len(rows))

    def first(now: Floats, before: Floats, kept: Flags) -> Floats:
        values = now.copy()
        values[rows[kept[stays]]] = before[kept & stays]
        return values

    width = max(rounds.benchmark.shape[1], earlier.benchmark.shape[1])
    benchmarks = (padded(each.benchmark, width) for each in (rounds, earlier))
    turn, weight = rounds.turn.copy(), rounds.weight.copy()
    turn[rows], weight[rows] = earlier.turn[stays], earlier.weight[stays]
    lag = rounds.lag
    if earlier.counted_periods:  # Each lag has its share of the wealth, so none can be added.
        fixed = np.array(earlier.lags)
        lag = fixed[np.minimum(np.searchsorted(fixed, lag), len(fixed) - 1)]
        lag[rows] = earlier.lag[stays]
    return replace(
        rounds,
        slots=slots,
        slots_used=used,
        lag=lag,
        turn=turn,
        weight=weight,
        outcome=first(rounds.outcome, earlier.outcome, ~np.isnan(earlier.outcome)),
        scale=first(rounds.scale, earlier.scale, earlier.scored),
        benchmark=first(next(benchmarks), next(benchmarks), earlier.scored),
    )


def _check_losses(earlier: Rounds, stays: Flags, is_scored: Flags) -> None:
    """A row can leave only if no score, and no e-value so far, depends on it."""
    counted = earlier.turn >= 0
    needed = counted & (~np.isin(earlier.turn, earlier.turn[stays]) | (len(earlier.lags) > 1))
    needed |= counted.any() & ~np.isin(earlier.lag, earlier.lag[stays])
    for lost in np.flatnonzero((earlier.scored & ~is_scored) | (needed & ~stays)):
        raise InputError(
            f"This would take {earlier.cases.place(int(lost))} out of the study. A row stays once "
            "it has been scored, or the sequential evidence rests on it."
        )


def _lags(cases: Table, whole: Table) -> Rows:
    """Dates alone understate them while the rounds that they reach are not yet in the data."""
    undated = [key for key in cases.keys.get_columns() if folded(key.name) in HORIZONS]
    by_horizon = lags_of(replace(cases, keys=pl.DataFrame(undated)), whole)
    return np.maximum(lags_of(cases, whole), by_horizon)


def _due(rounds: Rounds) -> Flags:
    """The rows of every turn up to the first that still awaits an outcome.

    An outcome that never comes is given up once later ones have overtaken it.
    """
    scored = np.bincount(rounds.due_in, rounds.scored)
    overtaken = np.arange(len(scored)) + rounds.lags[-1] < np.flatnonzero(scored).max(initial=-1)
    done = (scored == np.bincount(rounds.due_in)) | overtaken
    done[: rounds.due_in[rounds.turn != WAITING].max(initial=-1) + 1] = True
    return np.logical_and.accumulate(done)[rounds.due_in]


def _with_turns(rounds: Rounds, true_lag: Rows) -> Rounds:
    """Count the rows that are due. Turns only ever go forward in time.

    After each turn all lags' bets stand at one moment, as Ville's inequality needs of their mean.
    """
    due_in, new = rounds.due_in, _due(rounds) & (rounds.turn == WAITING)
    behind = due_in <= due_in[rounds.turn != WAITING].max(initial=-1)
    turn = np.where(new & behind, PASSED, rounds.turn)
    new &= ~behind
    turn[new] = len(rounds.counted_periods) + np.unique(due_in[new], return_inverse=True)[1]
    # A longer horizon that is added later gets no bets. A lone lag sits some turns out instead.
    bets, lag = true_lag <= rounds.lag, rounds.lags[0]
    if len(rounds.lags) == 1:
        bets = (turn // lag) % -(-true_lag.max() // lag) == 0
    weight = np.where(new & rounds.scored & bets, 1 / np.bincount(due_in)[due_in], rounds.weight)
    return replace(rounds, turn=turn, weight=weight)
