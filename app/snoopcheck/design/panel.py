"""A panel: each case is scored, and a period's cases are averaged so that they resample together.

Scores that take several numbers a forecast go this way too, even with one case a period.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl

from snoopcheck.design import forecast_columns
from snoopcheck.design.cases import CaseIndex
from snoopcheck.design.forecast_columns import CaseOutputs, Forecast, Forecasts
from snoopcheck.design.gaps import Gaps
from snoopcheck.design.horizons import lags_of, naive_scales, overlap
from snoopcheck.design.net_gains import NetGains
from snoopcheck.design.settings import Comparison
from snoopcheck.errors import InputError
from snoopcheck.formats.canonical import reals
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.inference.coverage import headline_shares
from snoopcheck.stats.scoring.scales import TIE, wins
from snoopcheck.stats.scoring.scores import Score, score_named
from snoopcheck.tables.options import option
from snoopcheck.tables.parse.matching import plain_keys
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.sheet import Flags
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import CATEGORY_ORDER, folded, listed
from snoopcheck.words import counted


@dataclass(frozen=True, eq=False)
class Panel:
    """A comparison with several forecasts in a period, or several numbers in a forecast.

    `considered` holds all cases in the window, and `placed` those that have a target and a
    benchmark. The arrays have a row for each of the latter. `outputs` is set where the cases differ
    in the numbers that they take.
    """

    comparison: Comparison
    considered: CaseIndex
    placed: CaseIndex
    levels: Floats
    columns: Mapping[str, Floats]
    benchmark: Forecast
    notes: list[str]
    outputs: CaseOutputs | None = None

    @classmethod
    def build(cls, table: Table, comparison: Comparison) -> Self:
        considered = considered_cases(table, comparison)
        whole = cls._on(considered, considered, comparison, [])
        gaps = {name: np.isnan(values) for name, values in whole.columns.items()}
        gaps[str(comparison.benchmark)] = whole.benchmark.gaps
        placed, notes = _without_gaps(considered, gaps, comparison.gaps)
        panel = whole if placed is considered else cls._on(considered, placed, comparison, notes)
        if panel.outputs and panel.outputs.key:
            panel.notes.append(
                f"The quantile levels differ by {panel.outputs.key!r}, and each is scored on "
                "its own."
            )
        return panel

    @classmethod
    def _on(
        cls, considered: CaseIndex, placed: CaseIndex, comparison: Comparison, notes: list[str]
    ) -> Self:
        levels = quantile_levels(placed, comparison)
        outputs = case_outputs(placed, comparison, levels)
        roles = [name for name in (comparison.target, comparison.scale) if name is not None]
        columns = {name: outcomes_in(placed, name, outputs) for name in roles}
        benchmark = benchmark_forecast(placed, comparison, levels, outputs)
        return cls(comparison, considered, placed, levels, columns, benchmark, notes, outputs)

    @property
    def score(self) -> Score:
        return self.comparison.scoring

    @cached_property
    def cases(self) -> Table:
        return self.placed.cases()

    @cached_property
    def periods(self) -> Periods:
        return self.cases.periods.distinct()

    @cached_property
    def overlap(self) -> int:
        return max(overlap(self.cases), int(self.lags.max()))

    @cached_property
    def lags(self) -> Integers:
        """For each case, how many periods pass before its outcome is known."""
        return lags_of(self.cases, self.placed.table)

    @cached_property
    def case_periods(self) -> Integers:
        """Each case's period, counted from 0."""
        return self.cases.periods.text.rle_id().to_numpy().astype(np.int64)

    @cached_property
    def target(self) -> Floats:
        name = self.comparison.target
        return np.zeros(self.placed.count) if name is None else self.columns[name]

    @property
    def outcomes(self) -> Floats:
        """The target or, for values that come already scored, the benchmark's."""
        return self.target if self.comparison.target else self.benchmark.values[:, 0]

    @cached_property
    def scales(self) -> Floats | None:
        if (name := self.comparison.scale) is None:
            scaled = self.score.scaled_by == "series"
            return naive_scales(self.cases, self.target) if scaled else None
        for case in np.flatnonzero(self.columns[name] <= 0):
            raise InputError(f"Column {name!r} is not above 0 in {self.cases.place(int(case))}.")
        return self.columns[name]

    @cached_property
    def benchmark_gains(self) -> Floats:
        earned = self.benchmark_earned
        return np.full(len(earned), TIE) if self.comparison.counts_wins else earned

    @cached_property
    def benchmark_earned(self) -> Floats:
        """Its gains by the score, whatever the criterion."""
        name = self.comparison.benchmark
        if isinstance(name, str):
            self.forecasts(self.placed).check_order(name, self.benchmark)
        return self._earned(self.placed.table, str(name), self.benchmark, "The benchmark")

    @property
    def averaging(self) -> list[str]:
        """A note on the keys that were averaged over, in case one is no key at all."""
        if self.placed.count == len(self.periods):
            return []
        return [
            f"Each period's score is the mean over its forecasts, {self.placed.count:,} in all, "
            f"which are told apart by {listed(self.cases.keys.columns)}."
        ]

    def forecasts(self, placed: CaseIndex) -> Forecasts:
        return Forecasts(placed, self.score, self.levels, self.outputs)

    def new_gaps(self) -> Gaps:
        noun = "period" if self.placed.count == len(self.periods) else "forecast"
        return Gaps(self.placed.count, noun, self.cases.place)

    def gains(self, table: Table, name: str, forecast: Forecast) -> Floats:
        """Each case's gain, or whether it was won. A missing forecast gets the benchmark's."""
        earned = self._earned(table, name, forecast, f"Model {name!r}")
        return wins(earned, self.benchmark_earned) if self.comparison.counts_wins else earned

    def _earned(self, table: Table, name: str, forecast: Forecast, who: str) -> Floats:
        cases, values = np.flatnonzero(~forecast.gaps), forecast.values
        if self.outputs and self.score.takes_categories:
            values = forecast_columns.bin_probabilities(values, self.outputs)
        values, outcomes = values[cases], self.target[cases]

        def locate(index: int, _: int) -> tuple[str, str]:
            rows = forecast.rows[cases[index]]
            return who, table.place(int(rows[rows >= 0][-1]), name)

        if (score := self.score).takes_distributions:
            with np.errstate(all="ignore"):
                earned = score.gain(values, outcomes, self.levels)
            for index in np.flatnonzero(~np.isfinite(earned)):
                raise InputError(
                    f"{who} has no finite {score.name} score in {locate(int(index), 0)[1]}. "
                    f"{score.domain}".rstrip()
                )
        else:
            earned = NetGains(score, outcomes, None, 0.0)(values, locate)[:, 0]
        if self.scales is not None:
            earned = earned / self.scales[cases]
        if len(cases) == self.placed.count:
            return earned
        gains = self.benchmark_earned.copy()
        gains[cases] = earned
        return gains

    def coverage(self, forecast: Forecast) -> dict[str, float]:
        """What a leaderboard shows of the calibration of a model's own forecasts."""
        made = ~forecast.gaps
        return headline_shares(forecast.values[made], self.target[made], self.levels)

    def by_period(self, gains: Floats) -> Floats:
        starts = self._period_starts
        return np.add.reduceat(gains, starts) / np.diff(starts, append=len(gains))

    @cached_property
    def _period_starts(self) -> np.ndarray:
        return np.flatnonzero(self.cases.periods.text.is_first_distinct().to_numpy())

    def data(self) -> Table:
        """Those rows and columns of the data set from which the same panel can be built again."""
        table, case, comparison = self.placed.table, self.placed.case, self.comparison
        rows = np.flatnonzero(case >= 0)
        cells: dict[str, Any] = {}
        if isinstance(name := comparison.benchmark, str):
            rows = self.benchmark.rows[~np.isnan(self.benchmark.values)]
            cells[name] = table.doubles(name)[rows]
        else:
            rows = rows[np.argsort(case[rows], kind="stable")]
        cells = {name: values[case[rows]] for name, values in self.columns.items()} | cells
        if self.outputs and self.score.takes_categories:
            observed = forecast_columns.indicators(self.target, self.outputs)
            cells[str(comparison.target)] = observed[self.outputs.used]
            if table.find(CATEGORY_ORDER):
                cells[CATEGORY_ORDER] = table.doubles(CATEGORY_ORDER)[rows]
        for name in comparison.where:
            if table.find(name) and name not in cells:
                cells[name] = self.placed.labels(name).gather(case[rows])
        bare = Table(table.period_column, table.periods, pl.DataFrame(), keys=table.keys)
        return replace(bare.take(rows), cells=pl.DataFrame(cells))

    def hashed(self) -> tuple[dict[str, Floats], dict[str, Any]]:
        """The fingerprint's series by role, and its settings. Both follow the cases' order."""
        values = self.benchmark.values
        if self.score.takes == "samples":
            values = np.sort(values, axis=1)
        series = {"benchmark": values[~np.isnan(values)]}
        if self.comparison.target is not None:
            series["target"] = self.target
        if self.comparison.scale is not None:
            series["scale"] = self.columns[self.comparison.scale]
        settings: dict[str, Any] = {"quantiles": reals(self.levels)} if len(self.levels) else {}
        if outputs := self.outputs:
            labels = [" ".join(output) for output in outputs.distinct]
            settings["outputs"] = [
                [labels[at] for at in codes if at >= 0] for codes in outputs.codes.tolist()
            ]
        if self.placed.count > len(self.periods):
            keys = sorted(self.cases.keys.get_columns(), key=lambda key: folded(key.name))
            settings["cases"] = [
                self.cases.periods.labels,
                *(plain_keys(k).to_list() for k in keys),
            ]
        return series, settings


def considered_cases(table: Table, comparison: Comparison) -> CaseIndex:
    """The table on its own cases within the comparison's window and subgroup."""
    placed = forecast_columns.scored_cases(
        CaseIndex.within(table, comparison.start, comparison.end), comparison
    )
    for name, values in sorted(comparison.where.items()):
        placed = placed.where(name, list(values))
    return placed


def quantile_levels(placed: CaseIndex, comparison: Comparison) -> Floats:
    score, benchmark = score_named(comparison.score), comparison.benchmark
    if not score.takes_levels:
        return np.empty(0)
    levels = np.array(sorted({round(level, 9) for level in comparison.quantiles}))
    if not len(levels):
        name = benchmark if isinstance(benchmark, str) else None
        levels = Forecasts(placed, score, levels).levels_of(name)
    if not len(levels):
        raise InputError(
            f"The {score.name} score takes quantiles, and the benchmark has none. Give a column "
            "'quantile_level', or columns such as 'ETS-lo-90' and 'ETS-hi-90'. If each column is "
            f"one quantile, give its level with {option('quantiles')}."
        )
    if score.takes != "quantiles":
        if len(levels) > 1 or levels[0] >= 0.5:
            raise InputError(
                f"The {score.name} score takes one level in the lower tail of returns, such as "
                f"0.025. Name it with {option('quantiles')}."
            )
        if isinstance(benchmark, str) and Forecasts(placed, score, levels).of(benchmark).gaps.all():
            raise InputError(
                f"The {score.name} score takes {score.takes}. Give columns such as "
                f"'{benchmark}_q{levels[0]:g}' and '{benchmark}-es', or rows of the output_type es."
            )
    return levels


def case_outputs(placed: CaseIndex, comparison: Comparison, levels: Floats) -> CaseOutputs | None:
    """The benchmark's categories, or its levels where they differ between targets."""
    score, benchmark = score_named(comparison.score), comparison.benchmark
    if score.takes_categories:
        return forecast_columns.own_categories(placed, benchmark, score)
    outputs = None
    if score.takes == "quantiles" and not comparison.quantiles and isinstance(benchmark, str):
        outputs = forecast_columns.own_levels(placed, benchmark, levels)
    if score.central_intervals:
        forecast_columns.check_central(levels, outputs, score.name)
    return outputs


def outcomes_in(placed: CaseIndex, name: str, outputs: CaseOutputs | None) -> Floats:
    """A table's column of targets or scales, with one number for each case."""
    if outputs and outputs.key is None:
        return forecast_columns.observed_bins(placed, name, outputs)
    return placed.outcomes(name)


def benchmark_forecast(
    placed: CaseIndex, comparison: Comparison, levels: Floats, outputs: CaseOutputs | None = None
) -> Forecast:
    score, benchmark = score_named(comparison.score), comparison.benchmark
    if isinstance(benchmark, str):
        return Forecasts(placed, score, levels, outputs).of(benchmark)
    if score.takes in ("means and standard deviations", "a quantile and its shortfall"):
        raise InputError(
            f"The benchmark of {score.name} is a model with {score.takes}, not a number."
        )
    rows = np.repeat(placed.first_rows()[:, None], max(len(levels), 1), axis=1)
    return Forecast(np.full(rows.shape, benchmark), rows, np.zeros(placed.count, dtype=bool))


def _without_gaps(
    placed: CaseIndex, gaps: dict[str, Flags], rule: str
) -> tuple[CaseIndex, list[str]]:
    """Drop or refuse the cases where the target or the benchmark is missing."""
    for name, lacking in gaps.items():
        if lacking.all():
            raise InputError(
                f"Column {name!r} has nothing that this score takes in the rows that are used. "
                "`snoopcheck inspect` shows what it has."
            )
        if lacking.any() and rule == "refuse":
            raise InputError(
                f"Column {name!r} lacks {lacking.sum():,} of the {placed.count:,} values that are "
                f"needed, first in {placed.cases().place(int(lacking.argmax()))}. Narrow the "
                f"window, or leave those rows out by choosing any rule with {option('gaps')}."
            )
    lacking = np.logical_or.reduce(list(gaps.values()))
    if not lacking.any():
        return placed, []
    if lacking.all():
        raise InputError("No row has both the target and the benchmark.")
    note = f"Left out {counted(int(lacking.sum()), 'forecast')} with no target or no benchmark."
    return placed.keep(~lacking), [note]


def padded(values: Floats, width: int) -> Floats:
    """With NaN added along the last axis, since forecasts may differ in their number of samples."""
    if values.shape[-1] >= width:
        return values
    widths = [(0, 0)] * (values.ndim - 1) + [(0, width - values.shape[-1])]
    return np.pad(values, widths, constant_values=np.nan)
