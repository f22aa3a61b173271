"""A hub's folder as it stood on earlier days, so that its season can be replayed in order."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.formats.files import read_hub
from snoopcheck.tables.formats.hubs.targets import OBSERVATION
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.reader import hub_table
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import TARGET_DATES, UNITS, listed, require_name


class HubHistory:
    """A round is the date on which its forecasts were made, such as a `reference_date`.

    The data set has the benchmark's forecasts and their observations. With no `benchmark`, that is
    the one model that has "baseline" in its name. Anything after the day `as_of` is left out.
    """

    def __init__(
        self, folder: Path, reading: Reading, benchmark: str | None, as_of: str | None
    ) -> None:
        hub = read_hub(folder, reading, versioned=True)
        if hub.targets is None:
            raise InputError(f"{folder} has no target-data/, so its forecasts cannot be scored.")
        if not (period := reading.period_column or hub.round_column):
            raise InputError(
                f"None of {listed(hub.tasks.columns)} is known as the date on which a forecast was "
                f"made. Name that column with {option('period_column')}."
            )
        self._reading = reading.model_copy(update={"period_column": period})
        self._forecasts = hub_table(replace(hub, targets=None), self._reading).without({UNITS})
        self._deadlines = hub.deadlines if period == hub.round_column else {}
        self._left_out = hub.notes
        if self._forecasts.periods.kind != "date":
            raise InputError(f"A hub's rounds must be dates, and those in {period!r} are not.")
        models = hub.forecasts.columns
        self.benchmark = require_name(benchmark, models) if benchmark else _baseline(models)
        own = hub.forecasts.get_column(self.benchmark).is_not_null().to_numpy() & ~hub.foreseen
        self._data = replace(
            hub,
            tasks=hub.tasks.filter(own),
            forecasts=pl.DataFrame([hub.forecasts.get_column(self.benchmark).filter(own)]),
            cell_rows={self.benchmark: hub.cell_rows[self.benchmark][own]},
            foreseen=hub.foreseen[own],
        )
        self.as_of = as_of
        self.vintages = [day for day in hub.vintages if self._is_past(day)]
        self._is_versioned = bool(hub.vintages)
        # The benchmark's forecasts, with their units where those differ.
        self.tasks = hub_table(replace(self._data, targets=None), self._reading)
        self.rounds = sorted(filter(self._has_begun, self.tasks.periods.distinct().labels))
        if not self.rounds:
            raise InputError(f"The benchmark {self.benchmark!r} has no forecast by {as_of}.")

    @property
    def notes(self) -> list[str]:
        notes = list(self._left_out)
        held = set(filter(self._has_begun, self._forecasts.periods.distinct().labels))
        if lacking := sorted(held.difference(self.rounds)):
            notes.append(
                f"Warning: left out the rounds that {self.benchmark!r} has not forecast: "
                f"{listed(lacking)}."
            )
        if not self._is_versioned:
            notes.append(
                "The hub keeps no earlier versions of its target data (as_of), so each outcome "
                "counts as first published with the value that it had when it was first mirrored."
            )
        return notes

    def data(self, last_round: str, day: str | None) -> Table:
        """The rounds up to the last, with the observations known on a day, or else with all."""
        table = hub_table(self._data, self._reading, as_of=day, unobserved=True).without({UNITS})
        if day is not None and not self._is_versioned:
            keys = [key for key in table.keys.get_columns() if key.name in TARGET_DATES]
            known = (keys[0] if keys else table.periods.text) < day
            seen = pl.when(known).then(table.column(OBSERVATION)).alias(OBSERVATION)
            table = replace(table, cells=table.cells.with_columns(seen))
        return table.take(np.flatnonzero((table.periods.text <= last_round).to_numpy()))

    def forecasts(self, round_: str) -> Table:
        """Every model's forecasts in one round."""
        table = self._forecasts
        table = table.take(np.flatnonzero((table.periods.text == round_).to_numpy()))
        sent = [table.column(name) for name in table.names if not table.gaps(name).all()]
        return replace(table, cells=pl.DataFrame(sent))

    def due(self, round_: str) -> str:
        """The last day whose data a round's forecasters had: its deadline, or else its own date."""
        day = self._deadlines.get(round_, round_)
        return day if self.as_of is None or self._is_past(day) else self.as_of

    def _has_begun(self, round_: str) -> bool:
        return self._is_past(min(round_, self._deadlines.get(round_, round_)))

    def _is_past(self, day: str) -> bool:
        return self.as_of is None or day[: len(self.as_of)] <= self.as_of


def _baseline(models: list[str]) -> str:
    found = [name for name in models if "baseline" in name.lower()]
    if len(found) != 1:
        raise InputError(
            f"Name the model to beat with {option('benchmark')}. The hub has "
            f"{listed(found or models)}."
        )
    return found[0]
