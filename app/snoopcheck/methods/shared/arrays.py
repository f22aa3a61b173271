"""Models in memory: whatever the library's functions are given, and what a check keeps."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NoReturn, Self

import numpy as np

from snoopcheck.design.design import Design
from snoopcheck.design.net_gains import Locate
from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Intake, batches
from snoopcheck.methods.shared.frames import column_labels
from snoopcheck.methods.shared.inputs import Batches, Inputs, Source
from snoopcheck.stats.arrays import Codes, Floats
from snoopcheck.stats.bootstrap.maxima import Maxima, maxima_of, merge_all
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sizes import require_fit
from snoopcheck.stats.bootstrap.sketch import Sketch, join, sketch_of
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.inference.best_set import MOST_VALUES
from snoopcheck.stats.inference.by_team import part_of
from snoopcheck.stats.inference.diagnostics import EXAMINED_MODELS, evenly_spaced
from snoopcheck.tables.meaning.non_models import BOOKKEEPING
from snoopcheck.tables.parse.periods import Periods
from snoopcheck.tables.reader import is_table, read_table
from snoopcheck.tables.table import Table

Labels = dict[str, Hashable]
# Models × replicates. The leaderboard's tests take about 60 bytes for each.
MOST_CELLS = 3_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class InMemory(Source):
    """A sketch or maxima, or the batches of some series. Maxima of None are a mere count."""

    reduced: Sketch | Maxima | None = None
    batches: Sequence[tuple[Sequence[str], Floats]] = ()
    plan: Plan | None = None

    @classmethod
    def parts_of(cls, maxima: Maxima | None) -> list[Self]:
        """Its maxima in order and its histogram, so that further models join the first exactly."""
        return [
            cls("histogram" if part.histograms else "maxima", part.models, True, reduced=part)
            for part in ((maxima.parts or [maxima]) if maxima else [])
        ]

    @classmethod
    def with_series(cls, sketch: Sketch, series: Sequence[Floats]) -> Self:
        """A sketch with the batches of advantages behind it, if any were kept."""
        if not series:
            return cls("sketch", len(sketch.models), True, reduced=sketch)
        whole = [(sketch.models, np.hstack(series))]
        return cls("series", len(sketch.models), True, reduced=sketch, batches=whole)

    def names(self) -> Sequence[str]:
        if isinstance(self.reduced, Sketch):
            return self.reduced.models
        return [name for names, _ in self.batches for name in names]

    def sketch(self) -> Sketch:
        if isinstance(self.reduced, Sketch):
            return self.reduced
        assert self.plan is not None
        return join(sketch_of(values, self.plan, names) for names, values in self.batches)

    def maxima(self) -> Maxima:
        return self.reduced if isinstance(self.reduced, Maxima) else super().maxima()

    def table(self) -> NoReturn:
        raise InputError("This needs the models' own values. Give analyze the table.")

    def advantages(self, inputs: Inputs, only: Collection[str] | None = None) -> Batches:
        for names, values in self.batches:
            wanted = [place for place, name in enumerate(names) if only is None or name in only]
            if len(wanted) == len(names):
                yield names, values
            elif wanted:
                yield [names[place] for place in wanted], values[:, wanted]


def as_maxima(models: Any, plan: Plan | None, threads: int | None = None) -> Inputs:
    """No batch is kept, so any number of models fits in memory."""
    labels: Labels = {}
    if isinstance(models, Sketch | Maxima):
        _check_plan(plan, models.plan)
        maxima = models if isinstance(models, Maxima) else maxima_of(models)
    else:
        maxima = merge_all(maxima_of(part) for _, part in sketched(models, plan, labels, threads))
    return Inputs(maxima.plan, InMemory.parts_of(maxima), known_maxima=maxima, column_labels=labels)


def as_sketch(models: Any, plan: Plan | None, *, has_benchmark: bool = True) -> Inputs:
    """A few of the series are kept, for the checks of the data.

    Without a benchmark the models are compared with each other, so all are kept while they fit.
    """
    if isinstance(models, Maxima):
        raise InputError("Maxima name no model, so this test needs a sketch or the advantages.")
    sample, series, labels = None, list[Floats](), Labels()
    if isinstance(models, Sketch):
        _check_plan(plan, models.plan)
        sketch, labels = models, dict(models.column_labels)
    else:
        parts, total = [], 0
        for values, part in sketched(models, plan, labels):
            parts.append(part)
            require_fit(part.plan, total := total + len(part.models), copies=2)
            keeps = not has_benchmark and total * len(values) <= MOST_VALUES
            series = [*series, values.copy()] if keeps else []
            some = values[:, evenly_spaced(values.shape[1], EXAMINED_MODELS)]
            both = some if sample is None else np.hstack([sample, some])
            sample = both[:, evenly_spaced(both.shape[1], EXAMINED_MODELS)]
        sketch = join(parts)
    source = InMemory.with_series(sketch, series)
    found = Inputs(sketch.plan, [source], examined=sample, column_labels=labels)
    return replace(found, has_benchmark=has_benchmark)


def as_series(models: Any, plan: Plan | None, *, has_benchmark: bool = True) -> Inputs:
    labels: Labels = {}
    found = of_batches(list(finite_batches(models, labels)), plan)
    require_fit(found.plan, found.sources[0].models)
    return replace(found, has_benchmark=has_benchmark, column_labels=labels)


def of_batches(series: Sequence[tuple[Sequence[str], Floats]], plan: Plan | None) -> Inputs:
    _check_plan(plan)
    periods, models = len(series[0][1]), sum(len(names) for names, _ in series)
    plan = plan or Plan(periods)
    if plan.periods != periods:
        raise InputError(f"The plan is for {plan.periods:,} periods, but there are {periods:,}.")
    return Inputs(plan, [InMemory("series", models, True, batches=series, plan=plan)])


def with_unnamed(inputs: Inputs, unnamed: Maxima | None) -> Inputs:
    """With the maxima of further models that were tried."""
    if unnamed is None:
        return inputs
    if not isinstance(unnamed, Maxima):
        raise InputError(f"`unnamed` takes maxima, not {type(unnamed).__name__}.")
    sources = [*inputs.sources, *InMemory.parts_of(unnamed)]
    return replace(inputs, sources=sources, known_maxima=None)


def with_count(inputs: Inputs, unnamed: int) -> Inputs:
    """With so many further models, of which nothing else is known."""
    whole_number("The number of unnamed models", unnamed, 0)
    others = [InMemory("maxima", int(unnamed), True)] * bool(unnamed)
    return replace(inputs, sources=[*inputs.sources, *others])


def sketched(
    models: Any, plan: Plan | None, labels: Labels, threads: int | None = None
) -> Iterator[tuple[Floats, Sketch]]:
    """Batches of n × k advantages, each with its sketch. Their columns' `labels` are filled in."""
    _check_plan(plan)
    for names, values in _named_arrays(models, labels):
        plan = plan or Plan(len(values))
        require_fit(plan, len(names))
        yield values, sketch_of(values, plan, names, threads=threads)


def finite_batches(models: Any, labels: Labels) -> Batches:
    """Batches of n × k finite values, with their names. Their columns' `labels` are filled in."""
    if isinstance(models, Sketch | Maxima):
        raise InputError(
            f"This needs each period's advantages, which a {type(models).__name__} does not hold. "
            "Give the array or frame itself."
        )
    periods = None
    for names, values in _named_arrays(models, labels):
        periods = periods or Plan(len(values)).periods
        if len(values) != periods:
            raise InputError(f"One batch has {periods:,} periods, and another {len(values):,}.")
        for row, column in np.argwhere(~np.isfinite(values))[:1].tolist():
            raise InputError(
                f"Model {names[column]!r} has {values[row, column]} in row {row}, counting from 0. "
                "Every model needs a finite number in every period."
            )
        yield names, values


def _check_plan(plan: Plan | None, own: Plan | None = None) -> None:
    if plan is not None and not isinstance(plan, Plan):
        raise InputError(f"The plan must be a snoopcheck.Plan, not {type(plan).__name__}.")
    if plan is not None and own is not None and plan != own:
        raise InputError(f"These models were resampled under {own}, not {plan}.")


def _refuse_bookkeeping(table: Table) -> None:
    """Results follow the frame's columns one for one, so none can be left out in silence."""
    for name, reason in table.account.set_aside.items():
        if reason in BOOKKEEPING and table.column(name).dtype.is_integer():
            raise InputError(
                f"Column {name!r} looks like {reason}, and every column here is taken for a model. "
                "Drop it, or if it is a model cast it to floats."
            )


def _named_arrays(source: Any, labels: Labels) -> Batches:
    """Whatever `bootstrap` takes, as n × k arrays of doubles with their models' names."""
    periods: Periods | None = None
    count = 0
    for part in source if _is_batched(source) else [source]:
        if is_table(part):
            table = read_table(part, labelled=False)
            _refuse_bookkeeping(table)
            periods = periods or table.periods.take(table.periods.window())
            rows = table.rows_for(periods)
            if len(rows) != len(table.periods):
                raise InputError(
                    f"The batch from model {count} on has {len(table.periods):,} periods, but "
                    f"earlier ones have {len(rows):,}."
                )
            labels |= column_labels(part)
            for names in batches(table.names, len(rows)):
                yield names, table.numbers(names, rows)
            count += len(table.names)
        else:
            values = _matrix(part)
            names = [str(number) for number in range(count, count + values.shape[1])]
            yield from _as_doubles(names, values)
            count += len(names)
    if not count:
        raise InputError("There are no models to test.")


def _is_batched(source: Any) -> bool:
    if is_table(source) or hasattr(source, "__array__") or not isinstance(source, Iterable):
        return False
    if not isinstance(source, Sequence):
        return True
    # A list of rows is one matrix; a list of matrices or frames is batches.
    first = next(iter(source), 0)
    return is_table(first) or (not isinstance(first, Real) and np.ndim(first) == 2)


def _matrix(part: Any) -> Any:
    if np.ma.is_masked(part):
        part = part.astype(np.float64).filled(np.nan)
    try:
        values = np.asarray(part)
    except ValueError as error:
        raise InputError(f"The advantages do not form an n × K array: {error}") from None
    if values.dtype.kind not in "fiub" or values.ndim not in (1, 2):
        raise InputError(
            "Advantages must be numbers with one row per period and one column per model, not "
            f"{values.dtype} of shape {values.shape}."
        )
    return values[:, None] if values.ndim == 1 else values


def _as_doubles(names: list[str], values: Any) -> Batches:
    """Doubles go to the kernel as they lie; anything else is converted a batch at a time."""
    if values.dtype == np.float64:
        if names:
            yield names, values
        return
    first = 0
    for batch in batches(names, max(len(values), 1)):
        yield batch, values[:, first : first + len(batch)].astype(np.float64)
        first += len(batch)


@dataclass
class KeptModels:
    """Takes a search's batches. Past the bound it keeps the leaders, and the others' maxima."""

    keeps_all: bool = False
    rest: Maxima | None = None
    trimmed: bool = False
    _parts: list[Sketch] = field(default_factory=list)
    _values: list[tuple[Floats | Codes, Locate]] = field(default_factory=list)
    _cells: int = 0

    @classmethod
    def of(cls, sketch: Sketch, rest: Maxima | None) -> Self:
        kept = cls(rest=rest)
        kept._keep(sketch)
        return kept

    def sketches(self, intake: Intake) -> Iterator[Sketch]:
        """Each batch's sketch. The values behind them are kept while they all fit."""
        for names, values, locate in intake.values():
            self._cells += values.size
            self._values = [*self._values, (values, locate)] if self._cells <= MOST_VALUES else []
            yield intake.sketch(names, values, locate)

    def source(self, design: Design, sketch: Sketch) -> InMemory:
        """The `sketch` of the models that were kept, with their series if it has them all."""
        has_series = not self.trimmed and Inputs(design, []).has_period_advantages
        series = [design.advantages(*batch) for batch in self._values if has_series]
        return InMemory.with_series(sketch, series)

    def add(self, batch: Sketch) -> Maxima:
        """Keep a batch, and give its maxima."""
        self._keep(batch)
        return maxima_of(batch)

    def _keep(self, batch: Sketch) -> None:
        self._parts.append(batch)
        if not self.keeps_all and sum(part.deviations.size for part in self._parts) > MOST_CELLS:
            self._keep_leaders()

    @property
    def sketch(self) -> Sketch:
        if self.trimmed and len(self._parts) > 1:  # So that the size of a batch cannot matter.
            self._keep_leaders()
        self._parts = [join(self._parts)]
        return self._parts[0]

    @property
    def notes(self) -> list[str]:
        if not self.trimmed:
            return []
        return [
            f"To save memory, the leaderboard holds only {len(self.sketch.models):,} leading "
            "models. Ranks are among those, and the other models count through their maxima. With "
            "--report or --table, or keep_sketch=True in Python, it holds them all."
        ]

    def _keep_leaders(self) -> None:
        each = max(MOST_CELLS // self._parts[0].plan.replicates // 4, 1)
        leading = np.zeros(sum(len(part.models) for part in self._parts), bool)
        for figure in ("advantage", "robust_t"):
            values = np.concatenate([getattr(part, figure) for part in self._parts])
            leading[np.argsort(-values, kind="stable")[:each]] = True
        edges = np.cumsum([len(part.models) for part in self._parts])[:-1]
        pairs = list(zip(self._parts, np.split(leading, edges), strict=True))
        others = [
            maxima_of(part_of(part, np.flatnonzero(~kept)))
            for part, kept in pairs
            if not kept.all()
        ]
        self._parts = [part_of(part, np.flatnonzero(kept)) for part, kept in pairs if kept.any()]
        if others:
            self.trimmed = True
            self.rest = merge_all(filter(None, [self.rest, *others]))
