"""The search path: how the best advantage and its p-value moved as models were added."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.maxima import Maxima, added_up, consistent_shift
from snoopcheck.stats.bootstrap.p_values import shares_at_or_above
from snoopcheck.stats.bootstrap.sketch import Sketch, ratio, robust_replicates


@dataclass(frozen=True, eq=False)
class SearchPath(Explained):
    """One entry a step: a model, or a search known by its maxima, whose name is None.

    A step of maxima shows no `advantage`, which is for its team alone unless it took the lead.
    `tried` counts the models so far. `p_values`, which are the `robust` ones, and `reality_check`
    are what a search ending there would have had.
    """

    models: tuple[str | None, ...] = field(repr=False)
    advantage: Floats
    tried: Integers
    best: Floats
    reality_check: Floats
    robust: Floats
    p_values: Floats

    @property
    def p_value(self) -> float:
        """The last of `p_values`, which alone is a test."""
        return float(self.p_values[-1])


class _Running:
    """One form's maxima so far, and the sum of its histograms."""

    def __init__(self) -> None:
        self._observed = -np.inf
        self._replicates: Floats | None = None
        self._added: list[Floats] = []

    def extend(self, observed: Floats, replicates: Floats, *, is_sorted: bool) -> list[Floats]:
        """The largest observed value after each step, and its p-value."""
        observed = np.maximum.accumulate(np.maximum(observed, self._observed))
        self._observed = observed[-1]
        if is_sorted:
            self._added = [added_up(replicates[:, 0], *self._added)]
            lists = [] if self._replicates is None else [self._replicates]
        else:
            before = -np.inf if self._replicates is None else self._replicates
            lists = [np.maximum(replicates, before)]
            np.maximum.accumulate(lists[0], axis=1, out=lists[0])
            self._replicates = lists[0][:, -1:].copy()
        lists += [each[:, None] for each in self._added]
        total = sum(np.rint(shares_at_or_above(each, observed) * len(each)) for each in lists)
        return [observed, np.minimum(total / len(replicates), 1)]


def path_of(parts: Iterable[Sketch | Maxima]) -> SearchPath:
    """Follow sketches model by model, and maxima as one step each, in the order given."""
    raw, robust = _Running(), _Running()
    names: list[str | None] = []
    counts: list[int] = []
    own: list[float] = []
    figures, origins = [], set()
    for part in parts:
        origins.add((part.plan, part.fingerprint))
        if len(origins) > 1:
            raise InputError("A search path needs one plan and one fingerprint throughout.")
        if isinstance(part, Sketch):
            names += part.models
            own += part.advantage.tolist()
            counts += [1] * len(part.models)
            shifted = ratio(part.deviations + consistent_shift(part), part.standard_error)
            forms = [
                (part.advantage, part.deviations),
                (part.robust_t, robust_replicates(shifted, part)),
            ]
        else:
            names.append(None)
            own.append(np.nan)
            counts.append(part.models)
            forms = [
                (np.array([part.raw.observed]), part.raw.upper[:, None]),
                (np.array([part.robust.observed]), part.robust.consistent[:, None]),
            ]
        is_sorted = isinstance(part, Maxima) and part.histograms > 0
        figures.append(raw.extend(*forms[0], is_sorted=is_sorted))
        figures[-1].append(robust.extend(*forms[1], is_sorted=is_sorted)[1])
    if not figures:
        raise InputError("There are no models to test.")
    best, white, p_values = np.hstack(figures)
    return SearchPath(
        tuple(names), np.array(own), np.cumsum(counts), best, white, p_values, p_values
    )
