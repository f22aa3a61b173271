"""An interval for each model's rank (Mogstad, Romano, Shaikh and Wilhelm, 2024)."""

import inspect
from dataclasses import dataclass, field

import numpy as np

from snoopcheck.jit import compiled, is_brief, spread
from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Floats, Integers, Singles, safe_scale
from snoopcheck.stats.bootstrap.robust import critical_t, pooled_autocorrelation
from snoopcheck.stats.bootstrap.sketch import Sketch, correction_of
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.bounds import Extremes
from snoopcheck.stats.inference.common import Report, check_level, critical_value, silent
from snoopcheck.stats.inference.mcs import inverse_error

# Testing every pair takes K²·B steps, which is a few seconds at this many models.
MOST_PAIRED = 2000
LEADERS_PAIRED = 20
# A resample that misses a model's few events has no spread, and would make every interval wide.
_LEAST_SPREAD = 0.6
_MODELS_A_STEP = 64
_THREADED_MODELS = 200


@dataclass(frozen=True, eq=False)
class Ranks(Explained):
    """Where each model stands, 1 being best. Every array has shape (K,), in the order of `models`.

    Attributes
    ----------
    rank
        The rank as observed. Tied models share the better one.
    lower, upper
        An interval that holds a model's true rank with probability 1 − alpha at least.
    cautious
        Whether some intervals come from bounds on each model alone, and not from tests of pairs.
        They are then wider, most of all where the models move together.
    """

    models: tuple[str, ...] = field(repr=False)
    rank: Integers
    lower: Integers
    upper: Integers
    alpha: float
    cautious: bool = False


def rank_intervals(
    sketch: Sketch,
    *,
    alpha: float = DEFAULT_ALPHA,
    most_paired: int = MOST_PAIRED,
    report: Report = silent,
) -> Ranks:
    """Beyond `most_paired` models, pairs are tested only for the leaders and for the last model.

    That may be the benchmark. Each interval stands alone, so the two kinds can be mixed.
    """
    check_level(alpha)
    count = len(sketch.models)
    rank = 1 + count_above(sketch.advantage, sketch.advantage)
    if is_whole := count <= most_paired:
        better, worse = _by_pairs(sketch, list(range(count)), alpha, report)
    else:
        better, worse = count_apart(*Extremes(sketch).intervals(alpha / 2))
        chosen = [*np.argsort(rank, kind="stable")[:LEADERS_PAIRED].tolist(), count - 1]
        better[chosen], worse[chosen] = _by_pairs(sketch, chosen, alpha, report)
    return Ranks(sketch.models, rank, 1 + better, count - worse, alpha, cautious=not is_whole)


def count_above(values: Floats, thresholds: Floats) -> Integers:
    return len(values) - np.searchsorted(np.sort(values), thresholds, side="right")


def count_apart(lower: Floats, upper: Floats) -> tuple[Integers, Integers]:
    """One model is better than another if their simultaneous intervals do not overlap."""
    return count_above(lower, upper), count_above(-upper, -lower)


def _by_pairs(
    sketch: Sketch, models: list[int], alpha: float, report: Report
) -> tuple[Integers, Integers]:
    """How many models are significantly better than each of these, and how many worse."""
    size = np.maximum(np.abs(sketch.advantage), sketch.standard_error)
    scale = safe_scale(size)
    by_model = np.multiply(sketch.deviations.T, scale, order="C")
    variances = np.square(sketch.standard_error * scale)
    correction = correction_of(sketch)
    resampled = np.maximum(correction.spreads.T, _LEAST_SPREAD, dtype=np.float32, order="C")
    resampled *= resampled
    pooled = pooled_autocorrelation(correction, sketch.standard_error)
    given = by_model, resampled, variances, sketch.advantage * scale, size * scale

    against_all = _against_all_in_numpy if is_brief(by_model.size * len(models)) else _against_all

    def counts(model: int) -> tuple[int, int]:
        t, luck = against_all(model, *given)
        critical = critical_t(max(critical_value(luck, alpha), 0.0), pooled, sketch.plan)
        return int((t > critical).sum()), int((t < -critical).sum())

    found, threads = [], None if len(sketch.models) > _THREADED_MODELS else 1
    for first in range(0, len(models), _MODELS_A_STEP):
        report(first / len(models))
        found += spread(counts, models[first : first + _MODELS_A_STEP], threads)
    better, worse = np.array(found).T
    return better, worse


def _against_all_in_numpy(
    model: int,
    by_model: Floats,
    resampled: Singles,
    variances: Floats,
    advantage: Floats,
    size: Floats,
) -> tuple[Floats, Floats]:
    gaps, drawn = advantage - advantage[model], by_model - by_model[model]
    spreads = np.square(drawn).cumsum(axis=1)[:, -1] / drawn.shape[1]
    weights = np.array([*map(inspect.unwrap(inverse_error), gaps, spreads, size[model] + size)])
    apart = weights != 0
    part = variances[model] / (variances[model] + variances[apart, None])
    shares = part * resampled[model] + (1 - part) * resampled[apart]
    squares = (drawn[apart] * weights[apart, None]) ** 2 / shares
    return gaps * weights, np.sqrt(np.fmax.reduce(squares, axis=0, initial=0))


@compiled
def _against_all(
    model: int,
    by_model: Floats,
    resampled: Singles,
    variances: Floats,
    advantage: Floats,
    size: Floats,
) -> tuple[Floats, Floats]:
    """Every model's t against this one, (K,), and each replicate's largest absolute t, (B,).

    `resampled` is each model's variance in each replicate, as a share of its own. A sketch has none
    for a pair, so the two models' shares are averaged, weighted by their variances.
    """
    models, replicates = by_model.shape
    t, largest = np.zeros(models), np.zeros(replicates)
    own, own_share = by_model[model], resampled[model]
    for other in range(models):
        its, its_share, total = by_model[other], resampled[other], 0.0
        for replicate in range(replicates):
            total += (its[replicate] - own[replicate]) ** 2
        gap = advantage[other] - advantage[model]
        weight = inverse_error(gap, total / replicates, size[model] + size[other])
        if weight == 0:
            continue
        t[other] = gap * weight
        part = variances[model] / (variances[model] + variances[other])
        for replicate in range(replicates):
            share = part * own_share[replicate] + (1 - part) * its_share[replicate]
            square = ((its[replicate] - own[replicate]) * weight) ** 2 / share
            largest[replicate] = square if square > largest[replicate] else largest[replicate]
    return t, np.sqrt(largest)
