"""Bounds that hold for all models at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.robust import critical_t
from snoopcheck.stats.bootstrap.sketch import Sketch, correction_of
from snoopcheck.stats.inference.common import critical_value

_MODELS_AT_ONCE = 256


def lower_bounds(sketch: Sketch, errors: Floats, reach: float, *, robust: bool) -> Floats:
    """Each advantage less `reach` of its `errors`. A `robust` reach is on that form's scale."""
    reach = max(reach, 0.0)
    if not robust:
        return sketch.advantage - reach * errors
    correction = correction_of(sketch)
    bounds = sketch.advantage - critical_t(reach, correction.autocorrelation, sketch.plan) * errors
    # Sign flips have the standard error of a fair coin, which does not vanish when all are wins.
    fair = np.flatnonzero(correction.flipped & (correction.flipped_t != 0))
    bounds[fair] = sketch.advantage[fair] * (1 - reach / correction.flipped_t[fair])
    # A model with too few events to pass the critical value is not shown to be above 0.
    return np.where(sketch.robust_t > reach, bounds, np.minimum(bounds, 0))


@dataclass(frozen=True, eq=False)
class Extremes:
    """How far luck moves the most extreme of a search's models, in standard errors.

    A `side` is 1 for luck that raises an advantage, which sets lower bounds, and −1 for the other.
    """

    sketch: Sketch
    unnamed: Maxima | None = None

    def robust(self, side: int, level: float) -> Floats:
        """A reach for each model, (K,). Luck takes any beyond its own with the chance `level`."""
        value = self.robust_replicate(side, level)
        return critical_t(value, correction_of(self.sketch).autocorrelation, self.sketch.plan)

    def intervals(self, level: float) -> tuple[Floats, Floats]:
        """The lower and the upper ends, (K,). Each side fails with the chance `level`."""
        advantage, errors = self.sketch.advantage, self.sketch.standard_error
        below, above = (self.robust(side, level) * errors for side in (1, -1))
        return advantage - below, advantage + above

    def robust_replicate(self, side: int, level: float) -> float:
        """The critical value behind `robust`, on the scale of the replicates."""
        return self._critical(self._largest["robust", side], level)

    def plain(self, side: int, level: float) -> float:
        """The same if every standard error were known exactly."""
        return self._critical(self._largest["studentized", side], level)

    def plain_on_both_sides(self, level: float) -> float:
        both = np.maximum(self._largest["studentized", 1], self._largest["studentized", -1])
        return self._critical(both, level)

    def _critical(self, replicates: Floats, level: float) -> float:
        return max(critical_value(replicates, level), 0)

    @cached_property
    def _largest(self) -> dict[tuple[str, int], Floats]:
        """Each replicate's extreme. Maxima have only the upper side, which stands in for both."""
        sketch, correction = self.sketch, correction_of(self.sketch)
        nothing = np.full(sketch.plan.replicates, -np.inf)
        largest = {
            (form, side): self.unnamed.forms[form].upper if self.unnamed else nothing
            for form in ("studentized", "robust")
            for side in (1, -1)
        }
        errors = np.where(sketch.standard_error > 0, sketch.standard_error, np.inf)
        for first in range(0, len(sketch.models), _MODELS_AT_ONCE):
            some = slice(first, first + _MODELS_AT_ONCE)
            plain, ceiling = sketch.deviations[:, some] / errors[some], correction.ceiling[some]
            robust = np.clip(plain / correction.spreads[:, some], -ceiling, ceiling)
            for form, values in (("studentized", plain), ("robust", robust)):
                largest[form, 1] = np.maximum(largest[form, 1], values.max(axis=1))
                largest[form, -1] = np.maximum(largest[form, -1], -values.min(axis=1))
        return largest
