"""How much memory resampling takes, so that too much is refused before it starts."""

from collections.abc import Iterable, Iterator

from snoopcheck.memory import require_room
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.schedule import bytes_each, is_kept
from snoopcheck.stats.bootstrap.sketch import Sketch

# Bytes for each replicate, as measured: its maxima, and a model's part of a sketch. Joining
# sketches or testing them takes at least one more copy.
_MAXIMA, _MODEL = 140, 12


def require_fit(plan: Plan, models: int, *, copies: int = 1) -> None:
    """Refuse a plan under which `copies` of the sketch of so many models would not fit."""
    each = _MAXIMA + bytes_each(plan) * is_kept(plan) + _MODEL * models * copies
    work = f"{plan.periods:,} periods" + f" and {models:,} models" * (models > 1)
    require_room(plan.replicates, each, work)


def while_they_fit(sketches: Iterable[Sketch]) -> Iterator[Sketch]:
    """For batches that are to be joined, and whose total is not known beforehand."""
    models = 0
    for sketch in sketches:
        models += len(sketch.models)
        require_fit(sketch.plan, models, copies=2)
        yield sketch
