"""Read a contributor's tables and resample them, a batch of models at a time."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from itertools import starmap
from typing import Any

import numpy as np

from snoopcheck.design.design import Design
from snoopcheck.design.net_gains import Locate
from snoopcheck.design.new_design import without_flags
from snoopcheck.errors import InputError
from snoopcheck.ingest.alignment import Aligner
from snoopcheck.ingest.streams import Stream, opened
from snoopcheck.jit import thread_count
from snoopcheck.stats.arrays import Codes, Floats
from snoopcheck.stats.bootstrap.schedule import WIDTH
from snoopcheck.stats.bootstrap.sizes import require_fit
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.tables.reader import is_table, read_tables
from snoopcheck.tables.sheet import Rows
from snoopcheck.tables.table import Table
from snoopcheck.words import counted

# Told the models done so far, and their total where it is known.
Progress = Callable[[int, int | None], None]
# A table with one row a period, its rows in the design's order, and its models.
Taken = tuple[Table, Rows, list[str]]

_BATCH_CELLS = 2**22


def batches(names: Sequence[str], rows: int) -> Iterator[Sequence[str]]:
    """Runs of columns that keep every thread busy and the working arrays small."""
    step = WIDTH * thread_count()
    size = max(_BATCH_CELLS // rows // step, 1) * step
    return (names[first : first + size] for first in range(0, len(names), size))


class Intake:
    """One pass over a table, or an iterable of them. Afterwards `notes` says what was left out."""

    def __init__(
        self,
        design: Design,
        source: Any,
        progress: Progress | None = None,
        *,
        only: Container[str] | None = None,
        aligner: Aligner | None = None,
    ) -> None:
        self._only, self._aligner = only, aligner or Aligner(design)
        self.design = design
        self.source, self._notes = opened(source), list[str]()
        if isinstance(self.source, Stream):
            self.source, self._notes = self.source.suited_to(design)
        self._progress = progress
        self.rows_left_out = 0

    @property
    def findings(self) -> list[str]:
        """What was guessed in reading the tables, and what was done about their gaps."""
        return self._aligner.notes

    @property
    def dropped(self) -> list[str]:
        """What does not count, and was meant to. Rows outside the window are not among it."""
        return self._aligner.dropped

    def read_as(self, *, stand_in: bool = False) -> str:
        """What was taken as models, periods and keys, in a line."""
        return self._aligner.read_as(stand_in=stand_in)

    @property
    def notes(self) -> list[str]:
        notes = [*self._notes, *self.findings]
        if self.rows_left_out:
            used = "forecasts" if self.design.panel else "periods"
            notes.append(f"Left out {counted(self.rows_left_out, 'row')} outside the {used} used.")
        return notes

    def sketches(self, taken: Iterable[Taken] | None = None) -> Iterator[Sketch]:
        """A sketch for each batch of models, from all the `tables` or from the given ones."""
        return starmap(self.sketch, self.values(taken))

    def sketch(self, names: Sequence[str], values: Floats | Codes, locate: Locate) -> Sketch:
        """Of one batch of `values`, unless it would not fit in memory."""
        require_fit(self.design.plan, len(names))
        return self.design.sketch(values, names, locate)

    def values(
        self, taken: Iterable[Taken] | None = None
    ) -> Iterator[tuple[Sequence[str], Floats | Codes, Locate]]:
        """Batches of what was sent, n × k in the design's order; bytes if all are −1, 0 or 1."""
        done, plan = 0, self.design.plan
        for table, rows, names in self.tables() if taken is None else taken:
            # A byte takes an eighth of the room, so more models share the cost of each call.
            for wide in batches(names, max(len(rows) // 8, plan.replicates)):
                codes = as_codes(table, wide, rows)
                longest = max(len(rows), plan.replicates)
                for batch in batches(wide, longest) if codes is None else [wide]:
                    values = table.numbers(batch, rows) if codes is None else codes
                    yield batch, values, locator(table, rows, batch)
                    done += len(batch)
                    if self._progress:
                        self._progress(done, self._total(names))

    def _total(self, names: list[str]) -> int | None:
        if isinstance(self.source, Stream):
            return self.source.models
        return len(names) if is_table(self.source) else None

    def sent(self) -> Iterator[Table]:
        """The tables as they were read."""
        like, faults = self.design.data, self._aligner.faults
        tables = read_tables(self.source, panels=True, like=like, faults=faults)
        return (without_flags(self.design, table) for table in tables)

    def tables(self) -> Iterator[Taken]:
        seen: set[str] = set()
        for sent in self.sent():
            aligned = self._aligner.take(sent)
            self.rows_left_out = max(self.rows_left_out, aligned.rows_left_out)
            names = [name for name in aligned.names if self._only is None or name in self._only]
            for name in sorted(seen.intersection(names)):
                raise InputError(f"Two batches hold a model named {name!r}. Rename one of them.")
            seen.update(names)
            yield aligned.table, aligned.rows, names
        if not seen and not self._aligner.faults:
            raise self._aligner.no_models()


def locator(table: Table, rows: Rows, names: Sequence[str]) -> Locate:
    return lambda row, at: (f"Model {names[at]!r}", table.place(int(rows[row]), names[at]))


def as_codes(table: Table, names: Sequence[str], rows: Rows) -> Codes | None:
    """These columns at these rows, if every cell is −1, 0 or 1."""
    in_order = np.array_equal(rows, np.arange(rows[0], rows[0] + len(rows)))
    chosen = slice(rows[0], rows[-1] + 1) if in_order else rows
    codes = np.empty((len(names), len(rows)), np.int8)
    for index, name in enumerate(names):
        column = table.column(name)
        if not (column.dtype.is_integer() or column.dtype.is_float()):
            return None
        cells = column.to_numpy()[chosen]
        if cells.dtype != np.int8 and not ((cells == 0) | (cells == 1) | (cells == -1)).all():
            return None
        codes[index] = cells
    return codes.T if codes.min() >= -1 and codes.max() <= 1 else None
