"""How much of a model's series can be worked out from replicates whose resamples are known.

Everyone knows the resamples, so each replicate is close to a linear equation in the series of the
model that sets it. Ridge regression on the resamples' counts solves those equations.
"""

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.plan import Plan

MOST_EXPOSED = 0.3
_PENALTIES = (0.001, 0.1, 3.0)  # In units of the mean eigenvalue.
_SHUFFLES = 8
# B equations in n independent values recover a correlation of about √(B/n).
_SAFE_PERIODS_A_REPLICATE = 100
_BINS_A_REPLICATE = 30
_ROUNDING = 1e-9


def exposure(replicates: Floats, series: Floats, public: Floats, plan: Plan) -> tuple[float, int]:
    """The largest correlation that (B, V) `replicates` give with one of n × K `series`, and which.

    What the n × P `public` columns give away is left out. The figure is 0 where shuffled replicates
    do as well, and 1 where a series is recovered whole.
    """
    size, periods = plan.replicates, plan.periods
    if periods > _SAFE_PERIODS_A_REPLICATE * size * plan.block_length:
        return 0.0, 0
    known = np.column_stack([np.ones(periods), _unit(public - public.mean(axis=0))])
    truth = _beyond(series, known)
    # Of a long series only slow movements can be recovered, so neighbouring periods are added up.
    width = -(-periods // (_BINS_A_REPLICATE * size))
    edges = np.arange(0, periods, width)
    known, truth = (np.add.reduceat(each, edges) / np.sqrt(width) for each in (known, truth))
    counts = np.empty((size, len(edges)), np.float32)
    for replicate in range(size):
        drawn = np.bincount(plan.indices(replicate), minlength=periods) - 1
        counts[replicate] = np.add.reduceat(drawn, edges)
    random = np.random.default_rng(0)
    orders = [np.arange(size), *(random.permutation(size) for _ in range(_SHUFFLES))]
    sent = _beyond(
        np.hstack([replicates[order] for order in orders]),
        np.column_stack([np.ones(size), counts @ known[:, 1:].astype(np.float32)]),
    ).astype(np.float32)
    is_wide = size < len(edges)
    gram = (counts @ counts.T if is_wide else counts.T @ counts).astype(np.float64)
    values, found = sent if is_wide else counts.T @ sent, []
    for penalty in _PENALTIES:
        ridge = penalty * (np.trace(gram) / len(gram) or 1.0) * np.eye(len(gram))
        solved = np.linalg.solve(gram + ridge, values).astype(np.float32)
        estimates = np.asarray(counts.T @ solved if is_wide else solved, np.float64)
        found.append(_beyond(estimates, known).T @ truth)
    # Orders × models.
    best = np.reshape(found, (len(_PENALTIES), len(orders), -1, truth.shape[1])).max(axis=(0, 2))
    chance = min(float(best[1:].max(axis=1).mean()), 1 - _ROUNDING)
    return max((float(best[0].max()) - chance) / (1 - chance), 0.0), int(best[0].argmax())


def _beyond(columns: Floats, known: Floats) -> Floats:
    """What is left of each column after its regression on the `known` ones, at length 1."""
    columns = _unit(columns)
    left = columns - known @ np.linalg.lstsq(known, columns, rcond=None)[0]
    return _unit(left * (np.linalg.norm(left, axis=0) > _ROUNDING))


def _unit(columns: Floats) -> Floats:
    sizes = np.abs(columns).max(axis=0)  # Squares could overflow or vanish.
    scaled = columns / np.where(sizes > 0, sizes, 1)
    return np.asarray(scaled / np.maximum(np.linalg.norm(scaled, axis=0), 1), np.float64)
