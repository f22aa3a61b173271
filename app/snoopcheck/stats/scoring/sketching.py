"""The sketch of what models earned, under any criterion."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from snoopcheck.jit import spread
from snoopcheck.stats.arrays import Codes, Floats
from snoopcheck.stats.bootstrap.kernel import column_of, resample_means, resample_with_spreads
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import Correction
from snoopcheck.stats.bootstrap.schedule import WIDTH
from snoopcheck.stats.bootstrap.signs import MOST_FLOORED, differences, floor_of, with_signs
from snoopcheck.stats.bootstrap.sketch import Sketch, examine_leader
from snoopcheck.stats.scoring.criteria import Alpha, Mean, Sharpe, look_up

# So many periods, evenly spaced, show of most models that they differ too often to have a floor.
_SAMPLED_PERIODS = 8 * MOST_FLOORED


def sketch_by(
    criterion: Mean | Sharpe | Alpha,
    plan: Plan,
    names: Sequence[str],
    fingerprint: str,
    earned: Floats | Codes,
    lookup: Floats | None,
) -> Sketch:
    """`earned` is n × K. With a `lookup` it holds codes, as `resample_means` takes them."""
    inputs = (
        (series, None) if lookup is None else (earned, series)
        for series in criterion.series(np.asarray(earned if lookup is None else lookup))
    )
    if isinstance(criterion, Mean):
        values, table = next(inputs)
        advantage, deviations, correction = resample_with_spreads(values, plan, None, table)
        correction = with_signs(correction, plan, lambda some: column_of(values, some, table))
        sketch = Sketch(plan, tuple(names), advantage, deviations, fingerprint, correction)
        return examine_leader(sketch, lambda model: column_of(values, model, table))

    means = [resample_means(values, plan, None, table) for values, table in inputs]
    advantage, deviations = criterion.combine(means)

    def influence(models: slice) -> tuple[Floats, Floats | None]:
        part = earned[:, models]
        series = np.empty(part.shape)
        if lookup is None:
            series[:] = part
        else:
            look_up(np.array(part, order="C"), np.array(lookup, order="C"), series)
        with np.errstate(all="ignore"):  # The sketch refuses whatever is not finite.
            known = criterion.to_influence(series, [moved[:, models] for _, moved in means])
            series += advantage[models]
        return series, known

    def corrected(first: int) -> Correction:
        models = slice(first, first + WIDTH)
        series, known = influence(models)
        correction = resample_with_spreads(series, plan, 1, known=known)[2]
        return replace(correction, floor=_floors(earned[:, models], lookup, criterion.benchmark))

    correction = Correction.join(spread(corrected, range(0, len(names), WIDTH)))
    sketch = Sketch(plan, tuple(names), advantage, deviations, fingerprint, correction)
    return examine_leader(sketch, lambda model: influence(slice(model, model + 1))[0][:, 0])


def _floors(earned: Floats | Codes, lookup: Floats | None, benchmark: Floats) -> Floats:
    """By the returns, since an influence series is not 0 where a model equals the benchmark."""
    differing = np.zeros(earned.shape[1], np.int64)
    for rows in (slice(None, None, max(len(earned) // _SAMPLED_PERIODS, 1)), slice(None)):
        few = np.flatnonzero(differing <= MOST_FLOORED)
        returns = column_of(earned[rows], few, None if lookup is None else lookup[rows])
        differing[few] = differences(np.abs(returns - benchmark[rows, None]))
    return floor_of(differing)
