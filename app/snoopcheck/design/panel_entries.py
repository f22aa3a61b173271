"""A table of models on a panel's cases, and the cases that all models share."""

from collections.abc import Container, Sequence

import numpy as np
import polars as pl

from snoopcheck.design.cases import CaseIndex
from snoopcheck.design.forecast_columns import Forecast, categorical_rows, on_scored_rows
from snoopcheck.design.panel import Panel, outcomes_in
from snoopcheck.design.settings import Comparison
from snoopcheck.errors import InputError
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables.meaning.non_models import check_copy
from snoopcheck.tables.options import option
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import CATEGORY_ORDER, OUTPUT_TYPE, OUTPUTS, listed


class PanelModels:
    """A table of models matched to a panel. `names` omits any copies of the panel's own columns."""

    def __init__(self, panel: Panel, table: Table) -> None:
        self._panel, self.table = panel, table
        self.placed = CaseIndex.on(table, panel.cases)
        if categorical_rows(table).any():
            self.placed = on_scored_rows(self.placed, panel.score)
        self._forecasts = panel.forecasts(self.placed)
        comparison = panel.comparison
        own = [*panel.columns, *comparison.where, comparison.benchmark, CATEGORY_ORDER]
        copies = {table.find(name) for name in own if isinstance(name, str)}
        self.names = [name for name in table.models if name not in copies]

    def check_copies(self, held_out: Container[str]) -> None:
        """A column named as one of the data's must be a copy of it."""
        panel, benchmark = self._panel, self._panel.comparison.benchmark
        for name in [*panel.columns, *([benchmark] if isinstance(benchmark, str) else [])]:
            if name in held_out or not (found := self.table.find(name)):
                continue
            if name in panel.columns:
                sent, kept = outcomes_in(self.placed, found, panel.outputs), panel.columns[name]
            else:
                sent, kept = self.forecast(found).values, panel.benchmark.values
                if panel.score.takes == "samples":
                    sent, kept = (np.fmax.reduce(values, axis=1) for values in (sent, kept))
            check_copy(found, sent, kept, lambda case: f"for {panel.cases.place(case)}")

    def forecast(self, name: str) -> Forecast:
        return self._forecasts.of(name)

    def points(self, name: str, cases: slice) -> Floats:
        """A model's one number for each of these cases, or NaN if a cell of it is at fault."""
        try:
            return self.forecast(name).values[cases, 0]
        except InputError:
            return np.full(self.placed.count, np.nan)[cases]

    def check_outputs(self, name: str) -> None:
        """Refuse a model that has forecasts, but none of the kind that the score takes."""
        filled = ~self.table.gaps(name) & (self.placed.case >= 0)
        if OUTPUT_TYPE in self.table.keys.columns and filled.any():
            outputs = self.table.keys.filter(filled).select(pl.concat_str(OUTPUTS, separator=" "))
            kinds = outputs.to_series().unique(maintain_order=True).str.strip_chars().to_list()
            score = self._panel.score
            raise InputError(
                f"Model {name!r} has only {listed(kinds)}, and the {score.name} score takes "
                f"{score.takes}{' at the levels of the benchmark' * (score.takes == 'quantiles')}. "
                f"Leave it out with {option('ignore', name)}, or choose another score."
            )

    def gains(self, name: str, forecast: Forecast) -> Floats:
        """Each forecast's gain. A gap has the benchmark's."""
        self._forecasts.check_order(name, forecast)
        return self._panel.gains(self.table, name, forecast)


def shared_by(
    data: Table, models: Sequence[Table], comparison: Comparison
) -> tuple[Table, list[str]]:
    """The data without the rows on which some model has no value, and what to tell of them."""
    if comparison.price is not None:
        raise InputError(
            "Leaving periods out would change the returns of a price column. Set the start and "
            "end to periods that all models have, or choose another rule for gaps."
        )
    panel = Panel.build(data, comparison)
    gaps, others = panel.new_gaps(), {comparison.risk_free, *comparison.factors}
    for table in models:
        entries = PanelModels(panel, table)
        for name in entries.names:
            # A model with no forecast in the window is left out later, and must not cut the rest.
            if name not in others and not (lacking := entries.forecast(name).gaps).all():
                gaps.add(name, lacking)
    kept = panel.placed.keep(gaps.shared)
    rows = np.flatnonzero(kept.case >= 0)
    periods = data.periods.take(rows).count
    if gaps.lacking and periods < 3:
        raise InputError(
            f"{'Only ' + str(periods) if periods else 'None'} of the periods can be shared by all "
            f"models. {gaps.who_lacks_what()}Leave the worst out with {option('ignore')}, or "
            f"choose {option('gaps', 'drop')} or {option('gaps', 'benchmark')}."
        )
    # Rows outside the window stay, since a risk-free rate may be carried forward from them.
    cut = (panel.considered.case >= 0) & (kept.case < 0)
    notes = [*panel.notes, *gaps.notes("shared")]
    return data.take(np.flatnonzero(~cut)) if cut.any() else data, notes
