"""The kernel in NumPy, for work that is over before numba would have loaded.

Every addition is that of the compiled loops, in their order, so the results have the same bits.
"""

from functools import lru_cache

import numpy as np

from snoopcheck.stats.arrays import Floats, Integers, Singles
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import LEAST_SPREAD
from snoopcheck.stats.bootstrap.schedule import CENTRING_ROWS, CHUNK_ROWS, tile_periods


@np.errstate(all="ignore")
def resample(
    values: Floats, plan: Plan, second: tuple[Singles, Floats] | None, known: Floats | None = None
) -> tuple[Floats, Floats]:
    """The means and the deviations. `second` takes the spreads and the moments."""
    n = len(values)
    count = min(CENTRING_ROWS, 2 ** (n.bit_length() - 1))
    centre = values[0] + _total(values[np.arange(count) * n // count] - values[0]) / count
    total, sums = _sums(values - centre, plan)
    means, deviations = (centre * n + total) / n, (sums - total) / n if known is None else known
    if second is None:
        return means, deviations

    centred = (values - centre).astype(np.float32)
    x = centred - (means - centre).astype(np.float32)
    terms = np.zeros((-(-n // CHUNK_ROWS) * CHUNK_ROWS, 3, len(means)), np.float32)
    terms[:n, 0], terms[1:n, 1] = x * x, x[1:] * x[:-1]
    terms[:n, 2] = np.abs(centred + centre.astype(np.float32))
    chunks = _total(terms.reshape(-1, CHUNK_ROWS, *terms.shape[1:]).swapaxes(0, 1))
    squares, products, sizes = _total(chunks.astype(np.float64))
    variance = squares / n
    ceiling = np.rint(1000 * sizes / np.sqrt(n * (variance + means**2))) / 1000
    weights = (1 / variance).astype(np.float32)
    total, sums = _sums(x * x * weights - 1, plan)
    square = 1 + (sums - total).astype(np.float64) / n - deviations * deviations * weights
    second[0][:] = limited_spreads(square, ceiling)
    second[1][:] = variance, products / squares, ceiling
    return means, deviations


def limited_spreads(squares: Floats, ceiling: Floats) -> Floats:
    highest = 1 + ((ceiling / 9) ** 2) ** 2
    return np.asarray(np.minimum(np.sqrt(np.maximum(squares, LEAST_SPREAD**2)), highest))


def _total(terms: np.ndarray) -> np.ndarray:
    """Row after row, where `sum` would add in pairs."""
    return np.asarray(np.cumsum(terms, axis=0)[-1])


def _sums(terms: np.ndarray, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Over the sample, and over each replicate."""
    prefixes = np.cumsum(np.vstack([np.zeros_like(terms[0]), terms]), axis=0)
    sums = np.zeros((plan.replicates, terms.shape[1]), terms.dtype)
    for added, subtracted in zip(*_pairs(plan), strict=True):
        sums += prefixes.take(added, axis=0) - prefixes.take(subtracted, axis=0)
    return prefixes[-1], sums


@lru_cache(maxsize=2)
def _pairs(plan: Plan) -> Integers:
    """The schedule, as 2 × pairs × replicates prefix sums to add and subtract. The 0th is 0."""
    n, size = plan.periods, tile_periods(plan)
    weights = np.zeros((plan.replicates, -(-n // size) * size), np.int32)
    for row, (starts, lengths) in zip(weights, map(plan.blocks, range(len(weights))), strict=True):
        wraps = starts + lengths > n
        ends = np.bincount(starts + lengths - n * wraps, minlength=n + 1)
        row[:n] = (ends - np.bincount(starts, minlength=n + 1))[1:]
        row[n - 1] += wraps.sum()
    sides = np.maximum([weights, -weights], 0).reshape(2, len(weights), -1, size)
    counts = sides.sum(axis=3)
    used = counts.max(axis=0)
    pairs = np.zeros((2, used.sum(axis=1).max(), len(weights)), np.int64)
    for side, times, own in zip(pairs, sides, counts, strict=True):
        replicates, rows = np.divmod(
            np.repeat(np.arange(times.size), times.ravel()), len(weights[0])
        )
        # Each tile's pairs begin after the earlier tiles' pairs of that replicate.
        shifts = (used.cumsum(axis=1) - used).ravel() - (own.cumsum() - own.ravel())
        side[np.arange(len(rows)) + np.repeat(shifts, own.ravel()), replicates] = rows + 1
    return pairs
