"""Split one file's models into slices that can be resampled separately and in any order.

A model's result does not depend on which others are resampled with it, so slicing changes no
figure. Errors and notes do depend on the earlier models, so after any InputError, use `whole`.
"""

from collections.abc import Callable, Iterator
from itertools import accumulate, chain

from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.streams import EncodedSeries
from snoopcheck.jit import thread_count
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.schedule import LANES
from snoopcheck.stats.bootstrap.sketch import Sketch, join

# In block sums, for each thread: about a fifth of a second.
_SLICE_WORK = 1.5e9
# Reading a cell and storing a deviation, in the same unit.
_CELL_WORK, _DEVIATION_WORK = 30, 500
# Each slice has its own maxima, which take the room of a dozen models.
_FEWEST_MODELS = 128


class NeedsWhole(InputError):
    """A slice met an error or a note that only a pass over the whole file can report correctly."""


def slice_width(plan: Plan) -> int:
    """How many models make a slice for this process."""
    n, replicates, threads = plan.periods, plan.replicates, thread_count()
    each = n * replicates / plan.block_length + _CELL_WORK * n + _DEVIATION_WORK * replicates
    models = max(_SLICE_WORK * threads / each, _FEWEST_MODELS)
    return max(round(models / (LANES * threads)), 1) * LANES * threads


class Slices:
    """The slices of one file. A table is read at once, and a stream as its slices are needed."""

    def __init__(self, intake: Intake, width: int) -> None:
        self._intake, source = intake, intake.source
        if isinstance(source, EncodedSeries):
            self._taken, batches = None, source.batch_names
            self._runs = list(_runs(batches, width))
            self.names = [list(chain.from_iterable(batches[run])) for run in self._runs]
        else:
            self._taken = [(_, _, names)] = list(intake.tables())
            self.names = [names[first : first + width] for first in range(0, len(names), width)]
        self.starts = [0, *accumulate(map(len, self.names))]
        self.models = self.starts.pop()
        if len(set(chain.from_iterable(self.names))) < self.models:
            self.names = []

    def __len__(self) -> int:
        """The number of slices, or 0 if the file cannot be sliced."""
        return len(self.names)

    def sketch(self, position: int, between_batches: Callable[[], None]) -> Sketch:
        if position >= len(self):  # Whoever numbered it read the file otherwise.
            raise NeedsWhole
        names, design = self.names[position], self._intake.design
        if self._taken is None:
            source, taken = self._intake.source.tables(self._runs[position]), None
        else:
            [(source, rows, _)] = self._taken
            taken = [(source, rows, names)]
        part = Intake(design, source, lambda *_: between_batches())
        sketch = join(part.sketches(taken))
        if part.notes or list(sketch.models) != names:
            raise NeedsWhole
        return sketch

    def whole(self) -> Sketch:
        return join(self._intake.sketches(self._taken))


def _runs(batches: list[list[str]], width: int) -> Iterator[slice]:
    """Group a stream's batches into slices of about this width. A batch cannot be split."""
    first = models = 0
    for last, names in enumerate(batches, start=1):
        models += len(names)
        if models + len(names) // 2 >= width or last == len(batches):
            yield slice(first, last)
            first, models = last, 0
