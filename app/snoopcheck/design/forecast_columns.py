"""Picking out of a table the numbers that a score takes, for each case."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from snoopcheck.design.case_outputs import CaseOutputs
from snoopcheck.design.cases import CaseIndex
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scores import Score
from snoopcheck.tables.limits import check_shape
from snoopcheck.tables.outputs import POINT, QUANTILE, SAMPLE, Output, quantile_output
from snoopcheck.tables.sheet import Flags, Rows
from snoopcheck.tables.words import OUTPUT_ID, OUTPUT_TYPE

# Squared errors reward the mean, and absolute errors the median.
_MEAN_FIRST = [(POINT, ""), ("mean", ""), ("median", ""), (QUANTILE, "0.5")]
_MEDIAN_FIRST = [(POINT, ""), ("median", ""), (QUANTILE, "0.5"), ("mean", "")]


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
