"""The sketch: all that the tests need to know of each model."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.report import rankings
from snoopcheck.report.chart import Chart
from snoopcheck.report.viewable import Viewable
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.kernel import column_of, resample_with_spreads
from snoopcheck.stats.bootstrap.p_values import raised_to, shares_at_or_above
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import Correction, robust_t
from snoopcheck.stats.bootstrap.signs import with_signs
from snoopcheck.stats.bootstrap.stability import is_unstable
from snoopcheck.stats.defaults import LARGEST_VALUE

_ERROR_FLOOR = 1e-12
_MODELS_AT_ONCE = 128


@dataclass(frozen=True, eq=False)
class Sketch(Viewable):
    """Models after resampling: all that the tests need to know of each one.

    Attributes
    ----------
    plan
        The resamples.
    models
        The names of the K models.
    advantage
        Each model's mean advantage over the benchmark, shape (K,). Larger is better.
    deviations
        Each resample's mean advantage less `advantage`, shape (replicates, K).
    fingerprint
        A hash of the data and settings behind the advantages, where those are known.
    correction
        What the robust p-values need. Without it they allow only for a short sample.
    column_labels
        The label of each model's column, if the models came from a pandas frame.
    """

    plan: Plan
    models: tuple[str, ...] = field(repr=False)
    advantage: Floats
    deviations: Floats = field(repr=False)
    fingerprint: str | None = None
    correction: Correction | None = field(default=None, repr=False)
    column_labels: Mapping[str, Hashable] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        count = len(self.models)
        if count == 0:
            raise InputError("There are no models to test.")
        if self.advantage.shape != (count,):
            raise InputError(f"There are {count} models but {self.advantage.size} advantages.")
        if self.deviations.shape != (self.plan.replicates, count):
            raise InputError(
                f"The deviations have shape {self.deviations.shape}, but {self.plan.replicates} "
                f"replicates of {count} models need {(self.plan.replicates, count)}."
            )
        if self.correction and self.correction.spreads.shape != self.deviations.shape:
            # `dataclasses.replace` has picked other models, which the correction does not describe.
            object.__setattr__(self, "correction", None)
        usable = (np.abs(self.advantage) < LARGEST_VALUE) & (self.standard_error < LARGEST_VALUE)
        if not usable.all():
            raise InputError(
                f"Model {self.models[int(usable.argmin())]!r} has an advantage or a deviation that "
                "is not a finite number, or is too large to work with."
            )

    @cached_property
    def standard_error(self) -> Floats:
        """The bootstrap standard error of each advantage, shape (K,)."""
        parts = np.hsplit(
            self.deviations, range(_MODELS_AT_ONCE, len(self.models), _MODELS_AT_ONCE)
        )
        spread = np.concatenate([*map(_root_mean_squares, parts)])
        return np.maximum(spread, _ERROR_FLOOR * np.abs(self.advantage))

    @cached_property
    def t(self) -> Floats:
        """Each advantage over its standard error, shape (K,)."""
        return ratio(self.advantage, self.standard_error)

    @cached_property
    def robust_t(self) -> Floats:
        """Each t as the robust form observes it, on the normal scale, shape (K,)."""
        correction = correction_of(self)
        mapped = robust_t(self.t, correction.autocorrelation, self.plan)
        capped = np.minimum(mapped, correction.ceiling)
        return np.where(correction.flipped, correction.flipped_t, capped)

    @cached_property
    def best(self) -> int:
        """The place of the largest advantage. A tie is broken as in merging maxima."""
        tied = np.flatnonzero(self.advantage == self.advantage.max()).tolist()
        if len(tied) == 1:
            return int(tied[0])
        return int(min(tied, key=lambda model: (-self.nominal[model], self.models[model])))

    @cached_property
    def nominal(self) -> Floats:
        """Each model's p-value as if it were the only one tried, shape (K,)."""
        return shares_at_or_above(self.deviations, self.advantage)

    def to_frame(self) -> pl.DataFrame:
        """Each model's own figures, which ignore the search, as a polars frame."""
        names = ("advantage", "standard_error", "t", "nominal")
        return pl.DataFrame({"model": self.models} | {name: getattr(self, name) for name in names})

    def _chart(self) -> Chart:
        return rankings.estimates(self.to_frame().sort("t", descending=True, maintain_order=True))


def correction_of(sketch: Sketch) -> Correction:
    return sketch.correction or Correction.absent(*sketch.deviations.shape)


def robust_replicates(studentized: Floats, sketch: Sketch) -> Floats:
    """The robust form of the sketch's (B, K) replicates of t, under any centring."""
    scaled = _scaled(studentized, correction_of(sketch))
    models, exact = exact_replicates(sketch)
    scaled[:, models] = exact
    return scaled


def exact_replicates(sketch: Sketch) -> tuple[Integers, Floats]:
    """The k models with flips or a floor, and their (B, k) robust replicates under any centring."""
    correction = correction_of(sketch)
    floor = np.where(sketch.advantage > 0, correction.floor, 0)
    models = np.flatnonzero(correction.flipped | (floor > 0))
    if not len(models):
        return models, np.empty((sketch.plan.replicates, 0))
    own = correction.take(models)
    drawn = _scaled(ratio(sketch.deviations[:, models], sketch.standard_error[models]), own)
    for column in np.flatnonzero(own.flipped):
        drawn[:, column] = own.flips[column]
    return models, raised_to(floor[models], drawn, sketch.robust_t[models])


def _scaled(studentized: Floats, correction: Correction) -> Floats:
    """Each replicate over its resample's own spread, and at most its ceiling."""
    scaled = studentized / correction.spreads
    return np.asarray(np.minimum(scaled, correction.ceiling, out=scaled))


def examine_leader(sketch: Sketch, series_of: Callable[[int], Floats]) -> Sketch:
    """Mark whether the leading model's advantage is stable, while its series is at hand."""
    tied = np.flatnonzero(sketch.robust_t == sketch.robust_t.max()).tolist()
    leader = min(tied, key=sketch.models.__getitem__)
    if sketch.correction and sketch.advantage[leader] > 0:
        sketch.correction.unstable[leader] = is_unstable(series_of(leader))
    return sketch


def ratio(values: Floats, errors: Floats) -> Floats:
    """Values over their standard errors, and 0 where the error is 0."""
    out = np.zeros(np.broadcast_shapes(values.shape, errors.shape))
    return np.divide(values, errors, out=out, where=errors > 0)


def sketch_of(
    advantages: Floats,
    plan: Plan,
    models: Sequence[str],
    *,
    fingerprint: str | None = None,
    threads: int | None = None,
) -> Sketch:
    """Resample n × K advantages."""
    if len(advantages) != plan.periods:
        raise InputError(
            f"The plan has {plan.periods:,} periods, but the advantages have {len(advantages):,} "
            "rows. Give one row per period and one column per model."
        )
    means, deviations, correction = resample_with_spreads(advantages, plan, threads)
    # The kernel has read every cell, so only a column with a bad mean needs another look.
    for column in np.flatnonzero(~np.isfinite(means)).tolist():
        for row in np.flatnonzero(~np.isfinite(advantages[:, column])):
            raise InputError(
                f"Model {models[column]!r} has {advantages[row, column]} in row {row}, counting "
                "from 0. Every model needs a finite number in every period."
            )
    correction = with_signs(correction, plan, lambda some: column_of(advantages, some))
    sketch = Sketch(plan, tuple(models), means, deviations, fingerprint, correction)
    return examine_leader(sketch, lambda model: column_of(advantages, model))


def join(sketches: Iterable[Sketch]) -> Sketch:
    """The sketches of several batches under one plan, side by side."""
    parts = list(sketches)
    if not parts:
        raise InputError("There are no models to test.")
    if len(parts) == 1:
        return parts[0]
    plan, fingerprint = parts[0].plan, parts[0].fingerprint
    if any((part.plan, part.fingerprint) != (plan, fingerprint) for part in parts):
        raise InputError("Only sketches with one plan and one fingerprint can be joined.")
    corrected = any(part.correction for part in parts)
    return Sketch(
        plan,
        tuple(name for part in parts for name in part.models),
        np.concatenate([part.advantage for part in parts]),
        np.concatenate([part.deviations for part in parts], axis=1),
        fingerprint,
        Correction.join([correction_of(part) for part in parts]) if corrected else None,
    )


@np.errstate(all="ignore")
def _root_mean_squares(deviations: Floats) -> Floats:
    squares = np.abs(deviations, dtype=np.float64, order="C")
    # A power of two changes no digit, and keeps the squares from overflowing or vanishing.
    squares *= (scale := np.ldexp(1.0, np.minimum(-np.frexp(squares.max(axis=0))[1], 1000)))
    squares *= squares
    # NumPy sums a lone column in another order than several, so batches would change last bits.
    total = squares.sum(axis=0) if len(scale) > 1 else squares.cumsum()[-1]
    return np.asarray(np.sqrt(total / len(squares)) / scale)
