"""Align a table of models with a design's periods, and apply its rule for gaps.

The outcome has one number for each period and model. On a panel that number is already the period's
mean gain.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from snoopcheck.design import means, new_design
from snoopcheck.design.cases import CaseIndex
from snoopcheck.design.design import Design
from snoopcheck.design.forecast_columns import Forecasts
from snoopcheck.design.gaps import Gaps
from snoopcheck.design.panel import Panel
from snoopcheck.design.panel_entries import PanelModels
from snoopcheck.design.summary import summary
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.scoring.scores import Score
from snoopcheck.tables.meaning.non_models import Values, check_copy, left_out_notes
from snoopcheck.tables.meaning.running_totals import refuse_totals
from snoopcheck.tables.meaning.time_order import lacks_time_order
from snoopcheck.tables.parse.matching import plain_keys
from snoopcheck.tables.sheet import Flags, Rows
from snoopcheck.tables.table import Table, table_of
from snoopcheck.tables.words import OUTPUT_TYPE, find_name
from snoopcheck.words import counted

MOST_MODELS = 300
_MOST_CELLS = 2**24


@dataclass(frozen=True, eq=False)
class AlignedTable:
    """`rows` are the table's, in the design's order. `gaps` are the periods that were filled in."""

    table: Table
    rows: Rows
    names: list[str]
    rows_left_out: int
    gaps: Mapping[str, Flags] = field(default_factory=dict)


@dataclass
class CaseGains:
    """Each model's gain on each forecast, NaN where it made none. Too many are not kept at all."""

    gains: dict[str, Floats] = field(default_factory=dict)
    is_full: bool = False
    is_bounded: bool = True
    coverage: dict[str, dict[str, float]] = field(default_factory=dict)

    def add(self, name: str, gains: Floats, gaps: Flags) -> None:
        count = len(self.gains) + 1
        is_over = count > MOST_MODELS or count * len(gains) > _MOST_CELLS
        if self.is_full or (self.is_bounded and is_over):
            self.gains, self.is_full = {}, True
        else:
            self.gains[name] = np.where(gaps, np.nan, gains)


class Aligner:
    """Takes one source's tables. Given a list of `faults`, it adds to that and goes on.

    Given `cases`, it keeps each forecast's gain there. A model with no forecast in the window is
    left out, unless it is among those that a study has `counted` already.
    """

    def __init__(
        self,
        design: Design,
        faults: list[str] | None = None,
        *,
        cases: CaseGains | None = None,
        counted: Callable[[str], bool] = lambda _: False,
    ) -> None:
        self._cases, self._counted = cases, counted
        self._design, self.faults, self._rule = design, faults, design.comparison.gaps
        labels = design.periods.text
        by_period = Gaps(len(labels), "period", lambda row: f"period {labels[row]}")
        self.gaps = design.panel.new_gaps() if design.panel else by_period
        self._notes: dict[str, None] = {}
        # The models, and the columns that are none with the reason.
        self._read: list[str] = []
        self._left_out: dict[str, str] = {}
        self._strays: list[str] = []

    @property
    def notes(self) -> list[str]:
        gaps = self.gaps.notes(self._rule) if self._rule != "refuse" else []
        return [*self._notes, *left_out_notes(self._left_out), *gaps]

    @property
    def dropped(self) -> list[str]:
        """Models that do not count for their gaps, and rows that may have been meant for gaps."""
        if not self.gaps.lacking or self._rule == "refuse":
            return []
        return self._strays + self.gaps.notes("drop")[-1:] * (self._rule == "drop")

    def read_as(self, *, stand_in: bool = False) -> str:
        return summary(self._design, self._read, list(self._left_out), stand_in=stand_in)

    @contextmanager
    def noting_faults(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if self.faults is None:
                raise
            self.faults.append(str(error))

    def no_models(self) -> InputError:
        if self.gaps.lacking:
            return InputError(f"No model is without gaps. {self.gaps.who_lacks_what()}".rstrip())
        cause = (
            "There are no models: give one column for each, beside the periods, the target and "
            "the benchmark."
        )
        return InputError(" ".join([cause, *left_out_notes(self._left_out)]))

    def take(self, table: Table) -> AlignedTable:
        self._notes |= dict.fromkeys(table.account.notes)
        for name in sorted(filter(None, map(table.find, self._design.held_out))):
            if not table.gaps(name).all():
                self._notes[f"Left out {name!r}, which is named as a sealed column."] = None
        panel = self._design.panel
        aligned = self._on_panel(panel, table) if panel else self._on_periods(table)
        self._read += aligned.names
        return aligned

    def _on_panel(self, panel: Panel, table: Table) -> AlignedTable:
        entries = PanelModels(panel, table)
        with self.noting_faults():
            entries.check_copies(self._design.held_out)
        self._left_out |= new_design.set_aside(self._design, table)
        gains, gapped = {}, set()
        for name in self._without_copies(table, entries.names, entries.points):
            with self.noting_faults():
                forecast = entries.forecast(name)
                if self._rule == "refuse" and forecast.gaps.all():
                    entries.check_outputs(name)
                if not self._design.held_out:  # A refusal must not depend on sealed outcomes.
                    means.check_quantiles(panel, table, name, forecast.values)
                if self.gaps.add(name, forecast.gaps):
                    gapped.add(name)
                if name not in gapped or self._rule != "drop":
                    each = entries.gains(name, forecast)
                    gains[name] = panel.by_period(each)
                    if self._cases is not None:
                        self._cases.add(name, each, forecast.gaps)
                        self._cases.coverage[name] = panel.coverage(forecast)
        if gapped:
            in_window = table.periods.text.is_in(panel.periods.text.implode()).to_numpy()
            strays = (entries.placed.case < 0) & in_window
            self._strays += stray_rows(table, strays, panel.comparison.where)
        names = self._after_gaps(list(gains), gapped, lambda: "", table)
        scored = table_of(table.period_column, panel.periods, {name: gains[name] for name in names})
        left_out = entries.placed.rows_left_out
        return AlignedTable(scored, np.arange(len(panel.periods)), names, left_out)

    def _on_periods(self, table: Table) -> AlignedTable:
        design = self._design
        self._left_out |= new_design.set_aside(design, table)
        if OUTPUT_TYPE in table.keys.columns:
            table = _points(table, design.score)
        table.require_one_row_a_period()
        rows = table.rows_or_gaps(design.periods)
        if (rows < 0).all():
            table.rows_for(design.periods)
        absent, gapped = rows < 0, set()

        def values(name: str, at: slice) -> Floats:
            return np.where(absent[at], np.nan, table.doubles(name)[rows[at]])

        names = self._without_copies(table, self._model_names(table, rows), values)
        if table.was_read and not lacks_time_order(table):
            with self.noting_faults():
                refuse_totals(table, names, rows[~absent], design.score.name)
        for name in names:
            if not absent.any() and not table.has_gaps(name):
                self.gaps.models += 1
            elif self.gaps.add(name, absent | table.gaps(name)[rows]):
                gapped.add(name)

        def first_gap() -> str:
            try:
                table.numbers([min(gapped, key=names.index)], table.rows_for(design.periods))
            except InputError as error:
                return f"{error}\n"
            return ""

        names = self._after_gaps(names, gapped, first_gap, table)
        left_out = len(table.periods) - int((~absent).sum())
        if gapped and self._rule == "benchmark":
            gaps = {name: absent | table.gaps(name)[rows] for name in gapped}
            filled = self._filled(table, rows, names)
            aligned = AlignedTable(filled, np.arange(len(rows)), names, left_out, gaps)
        else:
            aligned = AlignedTable(table, rows, names, left_out)
        self._keep_cases(aligned)
        return aligned

    def _keep_cases(self, aligned: AlignedTable) -> None:
        """Without a panel, only the relative skill of models with gaps needs them."""
        design, cases = self._design, self._cases
        if cases is None or self._rule != "benchmark" or not design.score.is_loss:
            return
        for name in aligned.names:
            if cases.is_full:
                break
            gains = design.net_gains.unchecked(aligned.table.numbers([name], aligned.rows), 0.0)
            cases.add(name, gains[:, 0], aligned.gaps.get(name, np.zeros(len(gains), bool)))

    def _after_gaps(
        self, names: list[str], gapped: set[str], lead: Callable[[], str], table: Table
    ) -> list[str]:
        if gapped and self._rule in ("benchmark", "shared"):
            empty = set(filter(self.gaps.is_empty, gapped)) - table.counted
            empty = {name for name in empty if not self._counted(name)}
            # A table of nothing but such models may be waiting for later periods.
            if len(empty) < len(names):
                names, gapped = [name for name in names if name not in empty], gapped - empty
                self.gaps.leave_out(sorted(empty))
        if not gapped or self._rule == "benchmark":
            return names
        if self._rule != "drop":
            with self.noting_faults():
                raise InputError(lead() + self.gaps.refusal(in_study=self._design.is_fixed))
        return [name for name in names if name not in gapped]

    def _filled(self, table: Table, rows: Rows, names: Sequence[str]) -> Table:
        """Fill each gap with the benchmark's value, so that it has no advantage there."""
        columns = {}
        for name in names:
            values = table.with_gaps(name, rows)
            columns[name] = np.where(np.isnan(values), self._design.benchmark_values, values)
        return table_of(table.period_column, self._design.periods, columns)

    def _without_copies(self, table: Table, names: list[str], values: Values) -> list[str]:
        found = new_design.target_copies(self._design, table, names, values)
        self._left_out |= found
        return [name for name in names if name not in found]

    def _model_names(self, table: Table, rows: Rows) -> list[str]:
        """All columns but the design's own.

        The target, taken for a model, would forecast perfectly.
        """
        data, comparison = self._design.data, self._design.comparison
        copies = {found: name for name in data.names if (found := table.find(name))}
        for found, name in sorted(copies.items()):
            # A column whose gaps were filled no longer equals its source.
            is_filled = comparison.fill_risk_free and name == comparison.risk_free
            if is_filled or name in self._design.held_out:
                continue
            with self.noting_faults():
                sent = table.with_gaps(found, rows)
                kept = np.where(np.isnan(sent), np.nan, data.doubles(name))
                check_copy(found, sent, kept, lambda row: f"in {table.place(int(rows[row]))}")
        price = comparison.price and table.find(comparison.price)
        return [name for name in table.models if name not in copies and name != price]


def stray_rows(table: Table, rows: Flags, where: Mapping[str, Sequence[str]]) -> list[str]:
    """A sentence on these rows, which match none of a study's, if its subgroup has any of them."""
    for name, values in where.items():
        if key := find_name(name, table.keys.columns):
            wanted = plain_keys(pl.Series(values)).implode()
            rows = rows & plain_keys(table.keys[key]).is_in(wanted).to_numpy()
    if not rows.any():
        return []
    first, count = table.place(int(rows.argmax())), counted(int(rows.sum()), "row")
    return [f"The study has no place for {count}, beginning with {first}."]


def _points(table: Table, score: Score) -> Table:
    """Each model's point forecasts alone, of a table that also has quantiles or samples."""
    placed = CaseIndex.within(table, None, None)
    forecasts = Forecasts(placed, score, np.empty(0))
    columns = [pl.Series(name, forecasts.of(name).values[:, 0]) for name in table.models]
    cases = placed.cases()
    unknown = None if table.row_numbers is None else np.zeros(placed.count, dtype=np.int64)
    return replace(cases, cells=pl.DataFrame(columns), row_numbers=unknown)
