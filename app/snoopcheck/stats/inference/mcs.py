"""The Model Confidence Set (Hansen, Lunde and Nason, 2011).

Each step changes every standard error, through the mean of the models left. A round centres those
models afresh and takes one matrix product with the likeliest to leave, from which each step costs
O(K). It ends when another model is due, or when too many digits have cancelled.

A pair's standard error never changes, so by the triangle inequality models leave in the order of
their worst t against any other (Barde's fast algorithm). One pass over strips of the Gram matrix
finds that order. A second adds the models from best to worst and keeps each replicate's maximum.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from snoopcheck.jit import compiled, spread, thread_count
from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Floats, Integers, safe_scale
from snoopcheck.stats.bootstrap.p_values import shares_at_or_above
from snoopcheck.stats.bootstrap.robust import (
    Correction,
    calibrate,
    pooled_autocorrelation,
    robust_deviations,
    variance_inflation,
)
from snoopcheck.stats.bootstrap.signs import least_p_value
from snoopcheck.stats.bootstrap.sketch import Sketch, correction_of, join
from snoopcheck.stats.inference.common import (
    Flags,
    Report,
    check_choice,
    check_level,
    portion,
    silent,
)

# A variance below this share of the terms that it was taken from has lost too many digits.
CANCELLED = 1e-4
_ROUNDING = 1e-13
_ERROR_FLOOR = 1e-12
_ROUND = 128
_STRIP = 256
_PANEL = 128
_CENTRING_MODELS = 7
_THREADED_WORK = 100_000_000


class Candidates(NamedTuple):
    """Distinct models, at a scale near 1. A statistic may overwrite `deviations`.

    `deviations` has 2B rows: the sketch's, which set every standard error, then the robust ones.
    """

    advantage: Floats
    deviations: Floats
    size: Floats  # The scale of each model's rounding errors.
    copies: Floats  # How many identical models each stands for.


class Steps(NamedTuple):
    """Some steps of the elimination, which count from 0."""

    numbers: Integers
    dropped: Integers
    observed: Floats
    replicates: Floats  # (2B, steps)


@compiled
def inverse_error(gap: float, variance: float, size: float) -> float:
    """One over a gap's standard error, or 0 where the gap is nothing but rounding."""
    error = max(variance, 0.0) ** 0.5
    if max(error, abs(gap)) <= _ROUNDING * size:
        return 0.0
    return float(1 / max(error, _ERROR_FLOOR * abs(gap)))


def max_steps(candidates: Candidates, report: Report) -> Iterator[Steps]:
    replicates, models = candidates.deviations.shape
    left = np.arange(models)
    room = np.empty(candidates.deviations.size)
    while len(left) > 1:
        copies, size = candidates.copies[left], candidates.size[left]
        # Differences from one of the models are exact for its near twins, as a mean's are not.
        anchor = int(left[size.argmin()])
        centred = room[: replicates * len(left)].reshape(replicates, len(left))
        squares = _centre(candidates.deviations, left, anchor, copies, centred)
        advantage = candidates.advantage[left] - candidates.advantage[anchor]
        gaps = np.average(advantage, weights=copies) - advantage
        with np.errstate(all="ignore"):
            likely = np.argsort(-gaps / np.sqrt(squares))[:_ROUND]
        plain = centred[: replicates // 2]
        dropped, observed, weights = _eliminate(
            advantage, copies, size, squares, likely, plain[:, likely].T @ plain, len(plain)
        )
        numbers = models - len(left) + np.arange(len(dropped))
        yield Steps(numbers, left[dropped], observed, _maxima(centred, copies, dropped, weights))
        left = np.delete(left, dropped)
        report(1 - (len(left) / models) ** 2)


@compiled
def _centre(deviations: Floats, left: Integers, anchor: int, copies: Floats, out: Floats) -> Floats:
    """Write these models' deviations less their mean, and return each one's sum of squares."""
    squares, count = np.zeros(len(left)), copies.sum()
    for replicate in range(len(deviations)):
        source, row = deviations[replicate], out[replicate]
        origin, total = source[anchor], 0.0
        for model in range(len(left)):
            row[model] = source[np.uint64(left[model])] - origin
            total += copies[model] * row[model]
        mean = total / count
        for model in range(len(left)):
            row[model] -= mean
        if 2 * replicate < len(deviations):
            for model in range(len(left)):
                squares[model] += row[model] * row[model]
    return squares


@compiled
def _eliminate(
    advantage: Floats,
    copies: Floats,
    size: Floats,
    squares: Floats,
    likely: Integers,
    gram: Floats,
    replicates: int,
) -> tuple[Integers, Floats, Floats]:
    """A round's dropped models, their t, and one over each standard error at each step."""
    models = len(advantage)
    limit = min(len(likely), models - 1)
    dropped, observed = np.empty(limit, np.int64), np.empty(limit)
    weights = np.zeros((limit, models))
    slot = np.full(models, -1)
    for place in range(len(likely)):
        slot[likely[place]] = place
    present = copies.copy()
    # Products of the dropped models' summed deviations with each model's, and with themselves.
    crossed, gone = np.zeros(models), 0.0
    for step in range(limit):
        count = total = total_size = 0.0
        for model in range(models):
            count += present[model]
            total += present[model] * advantage[model]
            total_size += present[model] * size[model]
        mean, mean_size, shift = total / count, total_size / count, gone / count**2
        cancelled = 0
        for model in range(models):
            terms = squares[model] + shift
            variance = terms + 2 * crossed[model] / count
            cancelled += (variance < CANCELLED * terms) & (present[model] > 0)
            weights[step, model] = inverse_error(
                mean - advantage[model], variance / replicates, size[model] + mean_size
            )
        if cancelled:
            return dropped[:step], observed[:step], weights[:step]
        worst, top = 0, -np.inf
        for model in range(models):
            t = (mean - advantage[model]) * weights[step, model]
            if t > top and present[model] > 0:
                worst, top = model, t
        dropped[step], observed[step] = worst, top
        if slot[worst] < 0:
            return dropped[: step + 1], observed[: step + 1], weights[: step + 1]
        products, times = gram[slot[worst]], present[worst]
        gone += times * (2 * crossed[worst] + times * squares[worst])
        for model in range(models):
            crossed[model] += times * products[model]
        present[worst] = 0
    return dropped, observed, weights


@compiled
def _maxima(centred: Floats, copies: Floats, dropped: Integers, weights: Floats) -> Floats:
    """Each replicate's largest t at each of a round's steps, (B, steps).

    The mean and the errors move little in a round, so bounds leave few models to look at.
    """
    replicates, models = centred.shape
    steps = len(dropped)
    lives = np.full(models, steps)
    for step in range(steps):
        lives[dropped[step]] = step + 1
    heaviest = np.zeros(models)
    for step in range(steps):
        for model in range(models):
            if step < lives[model]:
                heaviest[model] = max(heaviest[model], weights[step, model])
    by_model, everyone = weights.T.copy(), copies.sum()
    # Gaps from a mean sum to 0, so the largest is never negative.
    maxima, means = np.zeros((replicates, steps)), np.empty(steps)
    for replicate in range(replicates):
        row, top = centred[replicate], maxima[replicate]
        total, count, highest = 0.0, everyone, 0.0
        for step in range(steps):
            means[step] = total / count
            highest = max(highest, means[step])
            total -= copies[dropped[step]] * row[dropped[step]]
            count -= copies[dropped[step]]
        floor = 0.0
        for model in range(models):
            if (highest - row[model]) * heaviest[model] > floor:
                for step in range(lives[model]):
                    top[step] = max(top[step], (means[step] - row[model]) * by_model[model, step])
                floor = top[0]
                for step in range(steps):
                    floor = min(floor, top[step])
    return maxima


def range_steps(candidates: Candidates, report: Report) -> Iterator[Steps]:
    advantage, deviations, size, _ = candidates
    replicates, models = deviations.shape
    # Gaps ignore what all models share, and without it fewer Gram differences cancel.
    deviations -= np.median(deviations[:, :: -(-models // _CENTRING_MODELS)], axis=1)[:, None]

    by_model = np.ascontiguousarray(deviations[: replicates // 2].T)
    worst = np.zeros(models)
    for first, weights in _strips(by_model, advantage, size, portion(report, 0, 2)):
        _raise_worst(weights, first, advantage, worst)

    order = np.lexsort((-advantage, worst))
    by_model = by_model[order]
    for row in deviations:  # In place, since a copy would be twice the sketch.
        row[:] = row[order]
    running = np.zeros(replicates)
    for first, weights in _strips(by_model, advantage[order], size[order], portion(report, 1, 2)):
        maxima = np.zeros((replicates, len(weights)))
        threads = thread_count() if weights.size * replicates > _THREADED_WORK else 1
        edges = np.linspace(0, replicates, threads + 1).astype(int).tolist()
        work = partial(_add_strip, deviations, weights, first, running, maxima)
        spread(work, pairwise(edges), threads)
        running = maxima[:, -1].copy()
        ranks = np.arange(first, first + len(weights))
        yield Steps(models - 1 - ranks, order[ranks], worst[order[ranks]], maxima)


def _strips(
    by_model: Floats, advantage: Floats, size: Floats, report: Report
) -> Iterator[tuple[int, Floats]]:
    """One over the standard error of each pair of a strip's models with those before them."""
    models = len(by_model)
    squares = np.einsum("kb,kb->k", by_model, by_model)
    for first in range(0, models, _STRIP):
        last = min(first + _STRIP, models)
        gram = by_model[first:last] @ by_model[:last].T
        _gram_to_weights(gram, first, by_model, squares, advantage, size)
        yield first, gram
        report((last / models) ** 2)


@compiled
def _gram_to_weights(
    gram: Floats, first: int, by_model: Floats, squares: Floats, advantage: Floats, size: Floats
) -> None:
    replicates = by_model.shape[1]
    for row in range(len(gram)):
        model, cells = first + row, gram[row]
        for other in range(model):
            both = squares[model] + squares[other]
            cells[other] = both - 2 * cells[other]
            if cells[other] < CANCELLED * both:
                total = 0.0
                for replicate in range(replicates):
                    total += (by_model[model, replicate] - by_model[other, replicate]) ** 2
                cells[other] = total
        own, own_size = advantage[model], size[model]
        for other in range(model):
            cells[other] = inverse_error(
                advantage[other] - own, cells[other] / replicates, own_size + size[other]
            )
        cells[model:] = 0


@compiled
def _raise_worst(weights: Floats, first: int, advantage: Floats, worst: Floats) -> None:
    for row in range(len(weights)):
        model, top = first + row, 0.0
        for other in range(model):
            t = (advantage[other] - advantage[model]) * weights[row, other]
            top = max(top, t)
            worst[other] = max(worst[other], -t)
        worst[model] = top


@compiled
def _add_strip(
    deviations: Floats,
    weights: Floats,
    first: int,
    running: Floats,
    maxima: Floats,
    replicates: tuple[int, int],
) -> None:
    """Fill `maxima` with each replicate's largest t among the models up to each of the strip's."""
    rows, columns = weights.shape
    heaviest = np.empty(rows)
    for start in range(0, columns, _PANEL):
        stop = min(start + _PANEL, columns)
        panel = weights[:, start:stop].copy()
        for row in range(rows):
            heaviest[row] = panel[row].max()
        for replicate in range(replicates[0], replicates[1]):
            others = deviations[replicate, start:stop]
            low = high = others[0]
            for other in others:
                low, high = min(low, other), max(high, other)
            top = running[replicate]
            for row in range(rows):
                top = max(top, maxima[replicate, row])
                own = deviations[replicate, first + row]
                # A new maximum is rare. Mostly this bound rules it out, and else a count does,
                # which unlike a maximum compiles to vector instructions without fast-math.
                if max(own - low, high - own) * heaviest[row] > top:
                    above = 0
                    for column in range(len(others)):
                        above += abs(others[column] - own) * panel[row, column] > top
                    if above:
                        for column in range(len(others)):
                            top = max(top, abs(others[column] - own) * panel[row, column])
                maxima[replicate, row] = top


_STEPS = {"range": range_steps, "max": max_steps}


@dataclass(frozen=True, eq=False)
class ConfidenceSet(Explained):
    """The result of `mcs`. Every array has shape (K,).

    Attributes
    ----------
    models
        The models' names.
    p_values
        Each model's p-value. It is `robust`, unless `textbook` was set.
    robust
        The p-value that also allows for skew, dependence and a short sample.
    included
        Whether the model is in the set.
    elimination
        The models' positions, from the first one dropped to the last one left.
    alpha
        The set holds the best model with probability at least 1 − `alpha`.
    """

    models: tuple[str, ...] = field(repr=False)
    p_values: Floats
    included: Flags
    elimination: Integers
    alpha: float
    robust: Floats


def confidence_set(
    sketch: Sketch,
    *,
    statistic: str = "range",
    alpha: float = 0.1,
    textbook: bool = False,
    report: Report = silent,
) -> ConfidenceSet:
    check_choice("statistic", statistic, tuple(_STEPS))
    check_level(alpha)
    distinct, group = _merge_twins(sketch)
    count = len(distinct)
    # The last model left keeps the last step and the p-value 1.
    step_of, shares = np.full(count, count - 1), np.ones((2, count))
    plan, replicates = sketch.plan, sketch.plan.replicates
    pooled = pooled_autocorrelation(correction_of(sketch), sketch.standard_error)
    missed = np.sqrt(variance_inflation(pooled, plan))
    for steps in _STEPS[statistic](_candidates(sketch, distinct, group), report):
        step_of[steps.dropped] = steps.numbers
        plain, corrected = steps.replicates[:replicates], steps.replicates[replicates:]
        shares[:, steps.numbers] = [
            shares_at_or_above(plain, steps.observed),
            shares_at_or_above(corrected, calibrate(steps.observed / missed, plan)),
        ]
    published, robust = np.maximum.accumulate(shares, axis=1)[:, step_of[group]]
    robust = np.maximum(robust, least_p_value(plan))
    p_values = published if textbook else robust
    order = np.argsort(step_of[group], kind="stable")
    return ConfidenceSet(sketch.models, p_values, p_values > alpha, order, alpha, robust)


def _merge_twins(sketch: Sketch) -> tuple[Integers, Integers]:
    """The first of each group of identical models, and every model's group."""
    _, alike, counts = np.unique(sketch.advantage, return_inverse=True, return_counts=True)
    first = np.arange(len(sketch.models))
    seen: dict[tuple[int, bytes], int] = {}
    for model in np.flatnonzero(counts[alike] > 1).tolist():
        key = int(alike[model]), (sketch.deviations[:, model] + 0.0).tobytes()  # −0 is 0.
        first[model] = seen.setdefault(key, model)
    distinct, group = np.unique(first, return_inverse=True)
    return distinct, group


def _candidates(sketch: Sketch, distinct: Integers, group: Integers) -> Candidates:
    size = np.maximum(np.abs(sketch.advantage), sketch.standard_error)[distinct]
    scale = safe_scale(size)
    deviations = np.empty((2 * sketch.plan.replicates, len(distinct)))
    plain, corrected = np.split(deviations, 2)
    np.take(np.asarray(sketch.deviations, np.float64), distinct, axis=1, out=plain, mode="clip")
    correction = correction_of(sketch).take(distinct)
    corrected[:] = robust_deviations(plain, sketch.standard_error[distinct], correction)
    deviations *= scale
    copies = np.bincount(group).astype(np.float64)
    return Candidates(sketch.advantage[distinct] * scale, deviations, size * scale, copies)


def with_benchmark(sketch: Sketch) -> Sketch:
    """The benchmark has no advantage over itself in any resample. It comes last."""
    nothing, zero = np.zeros((sketch.plan.replicates, 1)), np.zeros(1)
    correction = Correction(np.ones(nothing.shape, np.float32), zero, zero, np.zeros(1, bool))
    return join([sketch, Sketch(sketch.plan, ("",), zero, nothing, sketch.fingerprint, correction)])
