"""Means, resampled means and resampled spreads of many series at once."""

import numpy as np

from snoopcheck.jit import is_brief
from snoopcheck.stats.arrays import Codes, Floats, Integers, Singles, safe_scale
from snoopcheck.stats.bootstrap import uncompiled
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import Correction
from snoopcheck.stats.bootstrap.schedule import is_counted

# Outside these variances, squares would overflow or lose digits in single precision.
_SAFE_VARIANCES = (1e-24, 1e24)
# Arranging the resamples costs NumPy as much as this many models.
_ARRANGING = 10


def resample_means(
    values: Floats | Codes, plan: Plan, threads: int | None = None, lookup: Floats | None = None
) -> tuple[Floats, Floats]:
    """The (K,) means of n × K values, and the (B, K) resampled means minus those.

    The order of additions depends on the plan alone, so a column's result is the same to the bit
    whatever the threads, the other columns or the memory layout. A value that is not finite makes
    its column's mean not finite.

    With an n × (2w + 1) `lookup`, `values` are bytes from −w to w. They stand for the numbers
    lookup[t, w + values[t, k]], which give the same bits without being written out.
    """
    return _resample(values, lookup, plan, threads, None)


def resample_with_spreads(
    values: Floats | Codes,
    plan: Plan,
    threads: int | None = None,
    lookup: Floats | None = None,
    known: Floats | None = None,
) -> tuple[Floats, Floats, Correction]:
    """`resample_means`, and what the robust form needs to know of each column.

    Deviations that are `known` already spare most of the work.
    """
    models = values.shape[1]
    spreads, moments = np.empty((plan.replicates, models), np.float32), np.empty((3, models))
    means, deviations = _resample(values, lookup, plan, threads, (spreads, moments), known)
    variance, autocorrelation, ceiling = moments
    least, most = _SAFE_VARIANCES
    for model in np.flatnonzero(~((least < variance) & (variance < most)) & np.isfinite(means)):
        series = column_of(values, model, lookup)
        if (moves := series - series[0]).any():
            scaled = series[:, None] * safe_scale(moves)
            again = np.empty((plan.replicates, 1), np.float32), np.empty((3, 1))
            _resample(scaled, None, plan, 1, again)
            spreads[:, [model]], moments[:, [model]] = again
        else:
            spreads[:, model], autocorrelation[model] = 1, 0
            ceiling[model] = round(plan.periods**0.5, 3) if series[0] else 0
    return means, deviations, Correction(spreads, autocorrelation, ceiling, np.zeros(models, bool))


def column_of(
    values: Floats | Codes, model: int | np.intp | Integers, lookup: Floats | None = None
) -> Floats:
    """The numbers that one column holds or stands for, or that several do."""
    if lookup is None:
        return np.asarray(values[:, model], np.float64)
    places = lookup.shape[1] // 2 + values[:, model].astype(np.intp)
    return np.asarray(lookup[np.arange(len(lookup)), places.T].T)


def _resample(
    values: Floats | Codes,
    lookup: Floats | None,
    plan: Plan,
    threads: int | None,
    second: tuple[Singles, Floats] | None,
    known: Floats | None = None,
) -> tuple[Floats, Floats]:
    periods, models = values.shape
    if periods != plan.periods:
        raise ValueError(f"{periods} rows for a plan of {plan.periods} periods")
    if lookup is None:
        values = np.require(values, np.float64, "A")
    elif values.dtype != np.int8 or len(lookup) != periods:
        raise ValueError("codes must be bytes, with a row of the lookup for each period")
    else:
        lookup = np.ascontiguousarray(lookup, dtype=np.float64)
    # A check resamples again with each model as the benchmark.
    steps = plan.replicates * periods / plan.block_length * models
    calls = models + 1 + round(_ARRANGING * plan.block_length / max(models, 1))
    if not is_counted(plan) and is_brief(steps, calls):
        values = column_of(values, np.arange(models), lookup)
        return uncompiled.resample(values, plan, second, known)

    from snoopcheck.stats.bootstrap import counting, loops

    if is_counted(plan):
        return counting.resample(values, lookup, plan, threads, second)
    return loops.resample(values, lookup, plan, threads, second, known)
