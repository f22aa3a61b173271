"""A log's data at one step of its history: the periods that the search sees, and the holdout."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import Field

from snoopcheck.design.design import Design
from snoopcheck.design.panel import considered_cases
from snoopcheck.design.settings import Bootstrap, Comparison, GapRule
from snoopcheck.documents import Label, input_errors
from snoopcheck.errors import InputError
from snoopcheck.ingest.alignment import AlignedTable, Aligner
from snoopcheck.ingest.intake import batches, locator
from snoopcheck.ingest.template import with_forecasts
from snoopcheck.methods.check import SETTINGS, design_of
from snoopcheck.methods.shared.measure import Measure, measure_of
from snoopcheck.methods.shared.method import Keys
from snoopcheck.methods.shared.parts import labels_of
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test
from snoopcheck.tables.options import Reading, option
from snoopcheck.tables.table import Table, table_of
from snoopcheck.tables.write.serialize import from_stored, to_parquet
from snoopcheck.trials.folder import Folder, State

Values = Mapping[str, Floats]
FEWEST_HELD = 5  # Fewer can prove nothing at the 5% level.
_FEWEST_SEARCHED = 3
_NO_RESAMPLES = {"replicates": 1, "block_length": 1.0}


class Settings(Comparison, Bootstrap):
    """Those of `check`. The score stays as it was written, which tells RMSE from MSE."""

    score: Label
    gaps: GapRule | None = None  # type: ignore[assignment]
    by: Keys = Field([])
    verdict: Test = "robust"
    alpha: float = Field(DEFAULT_ALPHA, gt=0, lt=1)
    holdout: float = Field(0.3, ge=0, lt=1)

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        with input_errors():
            return cls(**{name: value for name, value in given.items() if value is not None})

    def for_check(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True, exclude={"holdout"})

    def design(self, table: Table, **changes: Any) -> Design:
        given = {name: value for name, value in self.for_check().items() if name in SETTINGS}
        return design_of(table, given | changes)

    def scorer(self, table: Table, **changes: Any) -> Design:
        """A design that only scores, and that gives a trial's gaps the benchmark's score."""
        design = self.design(table, **_NO_RESAMPLES, **changes)
        comparison = design.comparison.model_copy(update={"gaps": "benchmark"})
        return replace(design, comparison=comparison)


@dataclass(frozen=True, eq=False)
class Stage:
    folder: Folder
    step: int
    state: State
    data: Table
    # The pandas index that came last, and where each period is in it.
    last_index: dict[str, tuple[Any, Any]] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Folder, step: int) -> Self:
        state = folder.state(step)
        data = from_stored(folder.read(state.data, "data.parquet"), state.kind)
        return cls(folder, step, state, data)

    def at(self, step: int) -> Self:
        return self if step == self.step else self.read(self.folder, step)

    @cached_property
    def settings(self) -> Settings:
        return Settings.of(self.state.settings)

    @cached_property
    def reading(self) -> Reading:
        return Reading(**self.state.reading)

    @cached_property
    def whole(self) -> Design:
        return self.settings.scorer(self.data)

    @cached_property
    def search(self) -> Design:
        """It is built without the holdout's rows, so nothing that it says can come from them."""
        return self.settings.scorer(_up_to(self.data, self.state.boundary), end=None)

    @cached_property
    def measure(self) -> Measure:
        return measure_of(self.search, asked=self.settings.score)

    @property
    def held(self) -> tuple[str, ...]:
        """The holdout. It skips the periods whose forecasts overlap with the search's."""
        return self.whole.periods.labels[len(self.search.periods) + self.whole.plan.overlap - 1 :]

    def advantages(self, design: Design, values: Values) -> dict[str, float]:
        """On some of the periods, of those trials that can be scored there."""
        try:
            table = as_table(self.whole, values) if values else None
            return advantages(design, Aligner(design).take(table)) if table else {}
        except InputError:
            items = list(values.items())
            halves = (items[::2], items[1::2]) if len(items) > 1 else ()
            return {k: v for half in halves for k, v in self.advantages(design, dict(half)).items()}


def as_table(design: Design, values: Values) -> Table:
    if design.panel:
        return with_forecasts(design.panel, values)
    columns = {name: each[:, 0] for name, each in values.items()}
    return table_of(design.data.period_column, design.periods, columns)


def advantages(design: Design, aligned: AlignedTable) -> dict[str, float]:
    """By the design's criterion, with no resampling."""
    table, rows, criterion = aligned.table, aligned.rows, design.criterion
    found: dict[str, float] = {}
    for batch in batches(aligned.names, len(rows)):
        gains = design.net_gains(table.numbers(batch, rows), locator(table, rows, batch))
        still = np.zeros((design.plan.replicates, len(batch)))
        with np.errstate(all="ignore"):
            means = [(series.mean(axis=0), still) for series in criterion.series(gains)]
            found |= zip(batch, criterion.combine(means)[0].tolist(), strict=True)
    return found


def create(folder: Folder, data: Table, settings: Settings, reading: Reading) -> None:
    """Make the log, unless another process has just done so."""
    labels = settings.scorer(data).periods.labels
    searched = len(labels) - round(settings.holdout * len(labels))
    state = State(
        settings=settings.model_dump(mode="json", exclude_defaults=True),
        reading=reading.given(),
        kind=data.periods.kind,
        boundary=labels[searched - 1],
    )
    stage = Stage(folder, 1, state, data)
    if settings.holdout and (searched < _FEWEST_SEARCHED or len(stage.held) < FEWEST_HELD):
        raise InputError(
            f"A holdout of {settings.holdout:g} does not fit {len(labels):,} periods: the search "
            f"needs {_FEWEST_SEARCHED}, and the holdout {FEWEST_HELD} that do not overlap with "
            f"them. Give more data, or another share with {option('holdout')}."
        )
    settings.design(data, **{"start": stage.held[0]} if settings.holdout else {})
    for key in settings.by:
        labels_of(considered_cases(data, stage.whole.comparison), key)
    folder.commit(1, state, {"data.parquet": to_parquet(data)})


def grow(stage: Stage, data: Table, revised: bool) -> bool:
    """Take longer data. False if another process took a step meanwhile."""
    old, new = stage.whole.periods.labels, stage.settings.scorer(data).periods.labels
    if new == old[: len(new)] and not (revised and new == old):
        # A script that is run again may bring data that the log has outgrown.
        steps = (stage.at(step) for step in range(stage.step, 0, -1))
        if any(each.whole.periods.labels == new and not _revision(each, data) for each in steps):
            return True
    if new[: len(old)] != old:
        odd = next(label for at, label in enumerate(old) if new[at : at + 1] != (label,))
        raise InputError(
            f"The data must have the log's {len(old):,} periods, {old[0]} to {old[-1]}, and then "
            f"the new ones. They first differ at {odd}. Other periods need a new log."
        )
    if not revised and (revision := _revision(stage, data)):
        raise InputError(
            f"These data revise the log's: {revision}. If they are right, give them to update with "
            "revised=True (--revised), and run again any trial that used the old values."
        )
    changes = {"data": stage.step + 1} | ({} if stage.settings.holdout else {"boundary": new[-1]})
    state = stage.state.model_copy(update=changes)
    return stage.folder.commit(stage.step + 1, state, {"data.parquet": to_parquet(data)})


def _revision(stage: Stage, data: Table) -> str | None:
    """Where the data differ from the stage's. It gives no value, which might be the holdout's."""
    old = stage.whole.data
    new = stage.settings.scorer(_up_to(data, stage.whole.periods.labels[-1]), end=None).data
    if old.periods != new.periods or not old.keys.equals(new.keys):
        return "they have other rows in its periods"
    for name in old.names:
        before, after = old.doubles(name), new.doubles(name)
        # Loose enough for a copy that was saved with fewer digits.
        slack = 1e-4 * np.nan_to_num(before).std()
        for row in np.flatnonzero(~np.isclose(before, after, 1e-9, slack, equal_nan=True)):
            return f"column {name!r} first differs in {old.place(int(row))}"
    return None


def _up_to(table: Table, label: str) -> Table:
    """Not by an `end`, which takes the label of a midnight for its whole day."""
    rows = table.periods.window()
    last = (table.periods.text.gather(rows) == label).arg_true()[-1]
    return table.take(np.sort(rows[: last + 1]))
