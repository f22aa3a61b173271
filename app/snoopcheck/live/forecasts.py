"""The forecasts of a live study's models: reading a submission, adding it, and scoring them."""

import io
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from snoopcheck.design.cases import CaseIndex
from snoopcheck.design.columns import target_name
from snoopcheck.design.design import Design
from snoopcheck.design.forecast_columns import Forecast, Forecasts
from snoopcheck.design.means import check_tail
from snoopcheck.design.new_design import flags_aside
from snoopcheck.design.panel import padded
from snoopcheck.design.settings import Comparison, DryRun
from snoopcheck.errors import InputError
from snoopcheck.formats.live_ledger import ForecastCounts
from snoopcheck.ingest.alignment import stray_rows
from snoopcheck.ingest.dry_run import findings
from snoopcheck.ingest.streams import opened
from snoopcheck.ingest.template import side_by_side
from snoopcheck.live.rounds import Rounds, case_gains
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.stats.scoring.scores import POSITION, score_named
from snoopcheck.tables.formats.files import read_hub
from snoopcheck.tables.limits import check_limit
from snoopcheck.tables.options import AS_FOUND
from snoopcheck.tables.reader import Source, hub_table, is_path, read_tables
from snoopcheck.tables.sheet import Flags, Rows
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import listed
from snoopcheck.words import counted

# A forecast is tried on these outcomes when it arrives, so that no real one can make it overflow.
_TRIAL_OUTCOMES = (0.0, 1e-6)
_LARGEST = 1e100
# A table that is written again in another format may differ in its last digits.
_SAME = 1e-9
# The share of its wealth that a position is left with in a period in which it loses everything.
_RUIN = 1e-6


@dataclass
class SentForecasts:
    """Each model's rows × P values, with NaN in the rows for which it sent no forecast."""

    values: dict[str, Floats] = field(default_factory=dict)
    rows_left_out: int = 0
    notes: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)  # The notes on forecasts that are lost.
    as_is: frozenset[str] = frozenset()

    @property
    def rows(self) -> Flags:
        """Where any model has a forecast."""
        return np.asarray(np.any([~np.isnan(v).all(axis=1) for v in self.values.values()], axis=0))

    def table(self, rounds: Rounds, rows: Flags) -> Table:
        """The forecasts in these rows, with a column for each model."""
        values = {name: each[rows] for name, each in self.values.items()}
        cases = rounds.cases.take(np.flatnonzero(rows))
        return replace(side_by_side(cases, rounds.score, rounds.levels, values), as_is=self.as_is)


def read_submission(
    rounds: Rounds, source: Any, faults: list[str] | None = None, *, is_new: bool = True
) -> SentForecasts:
    """Place a table, or an iterable of them, on a live study's rows.

    Given a list of `faults`, it adds each model's fault to that and goes on. Only forecasts that
    are new have their signs questioned, since later outcomes must not overturn what was taken.
    """
    cases, comparison, own = rounds.cases, rounds.comparison, _own_columns(rounds.comparison)
    is_known = isinstance(comparison.benchmark, str) and rounds.scored.any()
    benchmark = rounds.benchmark[rounds.scored, 0] if is_known else None
    sent, cells = SentForecasts(), 0
    for table in read_tables(opened(_whole_hub(source)), panels=True, like=cases, faults=faults):
        table = flags_aside(table, rounds.score, benchmark, own)
        placed = CaseIndex.on(table, cases)
        sent.as_is |= table.as_is
        forecasts = Forecasts(placed, score_named(comparison.score), rounds.levels)
        sent.rows_left_out = max(sent.rows_left_out, placed.rows_left_out)
        echoed = set(map(table.find, own))
        names = [name for name in table.models if name not in echoed]
        sent.dropped += [
            f"Warning: {each} A later round's forecasts must be sent once the data set has it."
            for each in stray_rows(table, placed.case < 0, comparison.where)
        ]
        sent.notes += table.account.notes
        if others := [name for name in table.names if name not in names]:
            sent.notes.append(f"Left out the columns that are no models: {listed(others)}.")
        for name in names:
            with _noting(faults):
                if name in sent.values:
                    raise InputError(f"Two batches hold a model named {name!r}. Rename one.")
                forecast = forecasts.of(name)
                forecasts.check_order(name, forecast)
                _check_scorable(table, name, forecast, rounds)
                if is_new and rounds.score.takes == "quantiles":
                    check_tail(rounds.levels, rounds.outcome, table, name, forecast.values)
                check_limit("cells", cells := cells + forecast.values.size)
                sent.dropped += _incomplete(cases, name, forecast)
                if not forecast.gaps.all():
                    sent.values[name] = np.where(forecast.gaps[:, None], np.nan, forecast.values)
                else:
                    sent.notes.append(f"Left out {name!r}, which has no forecast for this study.")
    if not sent.values and not faults:
        raise InputError(
            "The table has no forecast for a row of this study. Give one column for each model, as "
            f"in the study's template. {' '.join(sent.dropped + sent.notes)}".rstrip()
        )
    sent.notes = list(dict.fromkeys(sent.notes + sent.dropped))
    return sent


def _whole_hub(source: Any) -> Any:
    """A hub with its forecasts that await outcomes, which its usual reading would leave out."""
    content, reading = (
        (source.table, source.reading) if isinstance(source, Source) else (source, AS_FOUND)
    )
    if isinstance(content, bytes) or is_path(content):
        content = content if isinstance(content, bytes) else Path(content)
        try:
            hub = read_hub(content, reading)
        except InputError:  # It is no hub, or the usual reading will report its fault.
            return source
        return hub_table(hub, reading, unobserved=True)
    return source


@contextmanager
def _noting(faults: list[str] | None) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if faults is None:
            raise
        faults.append(str(error))


def _own_columns(comparison: Comparison) -> list[str]:
    """A copy of the target is not compared with the data's, which may have been revised since."""
    own = comparison.model_dump(include={"benchmark", "price", "risk_free", "scale"}).values()
    names = [*own, target_name(comparison), *comparison.factors, *comparison.where]
    return [name for name in names if isinstance(name, str)]


def _check_scorable(table: Table, name: str, forecast: Forecast, rounds: Rounds) -> None:
    score, rows = rounds.score, np.flatnonzero(~forecast.gaps)
    values = forecast.values[rows]
    bad = (np.abs(values) > _LARGEST).any(axis=1)
    for outcome in _TRIAL_OUTCOMES:
        outcomes = np.full(len(rows), outcome)
        # A score may have no value at this outcome whatever is forecast.
        usual = np.full((1, values.shape[1]), 0.5)
        if np.isfinite(case_gains(score, usual, outcomes[:1], rounds.levels)).all():
            bad |= ~(np.abs(case_gains(score, values, outcomes, rounds.levels)) < _LARGEST)
    for row in rows[bad]:
        raise InputError(
            f"Model {name!r} can have no finite {score.name} score in "
            f"{table.place(int(forecast.rows[row].max()), name)}. {score.domain}".rstrip()
        )


def _incomplete(cases: Table, name: str, forecast: Forecast) -> Iterator[str]:
    rows = np.flatnonzero(forecast.gaps & ~np.isnan(forecast.values).all(axis=1))
    if len(rows):
        yield (
            f"Warning: No score is possible for {counted(len(rows), 'forecast')} of {name!r} with "
            f"only some of the values that it takes, first in {cases.place(int(rows[0]))}."
        )


@dataclass(frozen=True, eq=False)
class ForecastHistory:
    """All that K models have forecast so far, by the slots of `Rounds`.

    Attributes
    ----------
    values
        K × slots × P, with NaN where there is no forecast.
    arrival
        K × slots: the number of the submission that brought the forecast, or 0.
    on_time
        K × slots: whether it arrived while its row was open.
    """

    names: Sequence[str]
    values: Floats
    arrival: NDArray[np.int32]
    on_time: Flags

    @classmethod
    def empty(cls, names: Sequence[str]) -> Self:
        shape = (len(names), 0)
        return cls(names, np.empty((*shape, 1)), np.empty(shape, np.int32), np.empty(shape, bool))

    def to_bytes(self) -> bytes:
        return packed(self.names, (self.values, self.arrival, self.on_time))

    @classmethod
    def from_bytes(cls, stored: bytes) -> Self:
        names, arrays = unpacked(stored)
        return cls(names, *arrays)

    @property
    def backfilled(self) -> Rows:
        """How many of each model's forecasts arrived after their row had closed."""
        return np.asarray(((self.arrival > 0) & ~self.on_time).sum(axis=1))

    def scored(self, rounds: Rounds) -> "ForecastHistory":
        """The models that have sent for a scored row, with only the forecasts that came in time.

        As in `check`, the other models do not count yet.
        """
        grown = self.covering(rounds.capacity)
        kept = np.flatnonzero(grown.arrival[:, rounds.slots[rounds.scored]].any(axis=1))
        names, values = [self.names[k] for k in kept.tolist()], grown.values[kept]
        values[~grown.on_time[kept]] = np.nan
        return ForecastHistory(names, values, grown.arrival[kept], grown.on_time[kept])

    def covering(self, slots: int, width: int = 1) -> "ForecastHistory":
        """The same forecasts, in arrays that have room for this many slots and values."""
        more = (0, max(slots - self.arrival.shape[1], 0))
        if not more[1] and width <= self.values.shape[2]:
            return self
        values = np.pad(padded(self.values, width), [(0, 0), more, (0, 0)], constant_values=np.nan)
        arrival = np.pad(self.arrival, [(0, 0), more])
        return ForecastHistory(self.names, values, arrival, np.pad(self.on_time, [(0, 0), more]))

    def extended(
        self,
        sent: SentForecasts,
        rounds: Rounds,
        is_open: Flags,
        arrival: int,
        counts: ForecastCounts,
    ) -> "ForecastHistory":
        """With what was sent for these models, which is added to `counts`.

        A forecast in an open row is taken or corrected. In a closed row it replaces nothing.
        """
        mine = [(k, name) for k, name in enumerate(self.names) if name in sent.values]
        grown = self.covering(rounds.capacity, max(sent.values[name].shape[1] for _, name in mine))
        check_limit("cells", grown.values.size)
        values, arrivals, on_time = grown.values.copy(), grown.arrival.copy(), grown.on_time.copy()
        for k, name in mine:
            rows = np.flatnonzero(~np.isnan(sent.values[name]).all(axis=1))
            slots, new = rounds.slots[rows], padded(sent.values[name][rows], values.shape[2])
            old, had, in_time = values[k, slots], arrivals[k, slots] > 0, is_open[rows]
            if rounds.score.takes == "samples":
                new = np.sort(new, axis=1)
            same = had & np.isclose(new, old, rtol=_SAME, atol=0, equal_nan=True).all(axis=1)
            kept = ~same & (in_time | ~had)
            taken = slots[kept]
            values[k, taken], arrivals[k, taken] = new[kept], arrival
            on_time[k, taken] = in_time[kept]
            counts.on_time += int((~had & in_time).sum())
            counts.corrected += int((had & kept).sum())
            counts.backfilled += int((~same & ~in_time).sum())
            counts.repeated += int(same.sum())
        return ForecastHistory(self.names, values, arrivals, on_time)

    def values_in(
        self, rounds: Rounds, rows: Flags, arrival: int | None = None
    ) -> dict[str, Floats]:
        """Each model's rows × P values: NaN outside these rows, and outside one submission's."""
        grown = self.covering(rounds.capacity)
        kept = rows & (True if arrival is None else grown.arrival[:, rounds.slots] == arrival)
        values = np.where(kept[..., None], grown.values[:, rounds.slots], np.nan)
        return dict(zip(self.names, values, strict=True))

    def table(self, rounds: Rounds, design: Design) -> Table:
        """The scored forecasts, as they would be sent to an ordinary study of this design."""
        values = self.values_in(rounds, rounds.scored)
        outcomes = design.panel.target if design.panel else design.target
        kept = {name: each[rounds.scored] for name, each in values.items()}
        for each in kept.values():
            limit_ruin(rounds, each, outcomes)
        cases = rounds.cases.take(np.flatnonzero(rounds.scored))
        table = side_by_side(cases, rounds.score, rounds.levels, kept)
        return replace(table, counted=frozenset(self.names))  # Also those that were always late.

    def series(self, rounds: Rounds, design: Design) -> tuple[Floats, list[str]]:
        """The n × K values that `design.sketch` takes, and the models whose position was ruined."""
        slots = rounds.slots[rounds.scored]
        values = self.covering(rounds.capacity).values
        columns, ruined, panel = [], [], design.panel
        for name, each in zip(self.names, values, strict=True):
            sent = each[slots]
            ruined += [name] * limit_ruin(rounds, sent, panel.target if panel else design.target)
            if panel:
                forecast = Forecast(sent, np.arange(len(slots))[:, None], np.isnan(sent[:, 0]))
                columns.append(panel.by_period(panel.gains(panel.cases, name, forecast)))
            else:
                columns.append(np.where(np.isnan(sent[:, 0]), design.benchmark_values, sent[:, 0]))
        return np.stack(columns, axis=1), ruined

    def sketch(self, rounds: Rounds, design: Design) -> tuple[Sketch, list[str]]:
        """The models' sketch, and those of them whose position was ruined in some period."""
        values, ruined = self.series(rounds, design)
        return design.sketch(values, self.names, self.locator(design)), ruined

    def locator(self, design: Design) -> Callable[[int, int], tuple[str, str]]:
        """What names the model and the period of a cell of `series`."""
        return lambda row, k: (f"Model {self.names[k]!r}", f"period {design.periods.labels[row]}")


def packed(names: Iterable[str], arrays: Iterable[NDArray[Any]]) -> bytes:
    """A line of names, and then each array."""
    stream = io.BytesIO()
    stream.write(json.dumps(list(names)).encode() + b"\n")
    for array in arrays:
        np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def unpacked(stored: bytes) -> tuple[list[str], list[NDArray[Any]]]:
    stream, arrays = io.BytesIO(stored), []
    names = json.loads(stream.readline())
    while stream.tell() < len(stored):
        arrays.append(np.load(stream))
    return names, arrays


def limit_ruin(rounds: Rounds, positions: Floats, returns: Floats) -> bool:
    """Cut back, in place, each of rows × 1 positions that loses everything. True if any does.

    Its logarithm would have no value, and one team's model must not stop the whole study.
    """
    if rounds.score is not POSITION:
        return False
    ruined = positions[:, 0] * returns <= -1
    positions[ruined, 0] = (_RUIN - 1) / returns[ruined]
    return bool(ruined.any())


def live_dry_run(
    rounds: Rounds,
    is_open: Flags,
    source: Any,
    allow_dropped: bool,
    check: Callable[[SentForecasts], None] | None = None,
) -> DryRun:
    """Try a table. `check` may refuse it for what its team has sent before."""
    problems: list[str] = []
    try:
        sent = read_submission(rounds, source, problems)
        if check is not None and not problems:
            check(sent)
    except InputError as error:
        return DryRun(ok=False, models=0, problems=[*problems, str(error)], notes=[])
    given = [~np.isnan(values).all(axis=1) for values in sent.values.values()]
    if closed := sum(int((each & ~is_open).sum()) for each in given):
        sent.notes.append(
            f"{counted(closed, 'forecast')} for rows that have closed will change no score."
        )
    if lacking := sum(int((is_open & ~each).sum()) for each in given):
        sent.notes.append(f"The models lack {counted(lacking, 'forecast')} in the open rows.")
    return findings(len(given), problems, sent.dropped, sent.notes, allow_dropped)
