"""Ways to turn what a study shows into linear equations in a rival's series (see probing.py)."""

from collections.abc import Callable
from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from benchmarks.probed_study import ProbedStudy, resampling
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.maxima import Form, Maxima
from snoopcheck.stats.bootstrap.robust import calibrate, uncalibrate
from snoopcheck.stats.bootstrap.sketch import Sketch, sketch_of

_STEP = 1e-7  # Of a standard error: enough to break a tie, too little to pass a replicate.
_LOW, _HIGH = -100.0, 4.5  # In standard errors: below, and above, any replicate.

# Some replicates, and how many of them lie above some level.
_Count = tuple[range | Integers, int]


class Equations(NamedTuple):
    """`values` rise with `weights` @ the leading model's deviations, or its series if `direct`."""

    weights: Floats
    values: Floats
    direct: bool = False


NOTHING = Equations(np.zeros((0, 0)), np.zeros(0))


def _forged(study: ProbedStudy, advantages: Floats, deviations: Floats) -> Sketch:
    names = tuple(f"probe {study.contributions_left} {k}" for k in range(len(advantages)))
    return Sketch(study.plan, names, advantages, deviations)


def _column(result: AnalysisResult, probes: Sketch, name: str) -> Floats:
    rows = {row["model"]: row for row in result.models}
    return np.array([rows[model][name] for model in probes.models], float)


def _signs(study: ProbedStudy, probes: int) -> Floats:
    return np.random.default_rng(0).choice([-1.0, 1.0], (study.plan.replicates, probes))


def _from_counts(study: ProbedStudy, counts: list[_Count]) -> Equations:
    counts = [(group, above) for group, above in counts if len(group)]
    if not counts:
        return NOTHING
    share = sum(above for _, above in counts) / sum(len(group) for group, _ in counts)
    weights, values = np.zeros((len(counts), study.plan.replicates)), np.zeros(len(counts))
    for row, (group, above) in enumerate(counts):
        weights[row, group] = len(group) ** -0.5
        values[row] = (above - share * len(group)) * len(group) ** -0.5
    return Equations(weights, values)


def by_download(study: ProbedStudy, _: int) -> Equations:
    """Each replicate of the maxima is an equation in the model that sets it."""
    luck = study.download().studentized.consistent
    return Equations(np.eye(len(luck)), luck - luck.mean())


def by_p_values(study: ProbedStudy, _: int) -> Equations:
    """Lift some replicates to the observed value: a p-value then counts those that lay below it.

    Each contribution raises the observed values a hair, which undoes the lifting before it. The
    groups follow the directions in which the resamples differ most. Each form's three centrings
    count four groups, and the robust p-value two.
    """
    plan, shown, robust_t = study.plan, study.result(), study.robust_t
    size, counts = plan.replicates, list[_Count]()
    totals = [round(each * size) for each in (shown.reality_check, shown.spa, shown.robust)]
    directions = cycle(np.linalg.svd(resampling(plan), full_matrices=False)[0].T > 0)

    def lifting(observed: float, cells: Integers) -> Form:
        level = observed * (1 + _STEP)
        return Form(level, *(np.where(cells <= most, level, _LOW) for most in range(3)))

    def count(cells: Integers, shares: list[float], total: int) -> None:
        below = np.diff(np.rint(np.array([*shares, 1.0]) * size), prepend=total)
        for cell, found in zip(np.unique(cells), below, strict=False):
            group = np.flatnonzero(cells == cell)
            counts.append((group, len(group) - int(found)))

    while study.contributions_left:
        first, second = (2 * next(directions) + next(directions) for _ in range(2))
        third = lifting(robust_t, halves := 3 * next(directions))
        raw, studentized = lifting(shown.best.advantage, first), lifting(shown.strongest.t, second)
        study.contribute(Maxima(plan, 1, raw, studentized, robust=third))
        shown, robust_t = study.result(), third.observed
        count(first, list(shown.p_values.raw.model_dump().values()), totals[0])
        count(second, list(shown.p_values.studentized.model_dump().values()), totals[1])
        count(halves, [shown.robust], totals[2])
    return _from_counts(study, counts)


def _lift(study: ProbedStudy, lifted: list[np.ndarray]) -> None:
    """Contribute maxima that hide these replicates of each form behind a high value."""
    vectors = [np.where(each, _HIGH, _LOW) for each in lifted]
    vectors[0] = vectors[0] * study.error
    raw, studentized, robust = (Form(_LOW, vector, vector, vector) for vector in vectors)
    study.contribute(Maxima(study.plan, 1, raw, studentized, robust=robust))


def by_pictures(study: ProbedStudy, _: int) -> Equations:
    """Lift more replicates each time. A histogram's mean then gives the sum of the others."""
    size, random = study.plan.replicates, np.random.default_rng(0)
    orders, weights, values = [random.permutation(size) for _ in range(3)], [], []
    for count in np.linspace(0, size, study.contributions_left + 2)[1:-1]:
        lifted = [order < count for order in orders]
        _lift(study, lifted)
        for form, (edges, counts) in enumerate(study.pictures()):
            middles = (edges[1:] + edges[:-1]) / 2 / (study.error if form == 0 else 1)
            left, low = ~lifted[form], middles < _HIGH - 0.5
            mean = np.average(middles[low], weights=counts[low] + 1e-9)
            weights.append(left / np.sqrt(left.sum()))
            values.append(mean * np.sqrt(left.sum()))
    return Equations(np.array(weights), np.array(values))


def by_stepm_bounds(study: ProbedStudy, _: int) -> Equations:
    """One model puts a tag on each replicate, which survives where the victim lies lower.

    The bound at each level is an order statistic, and so names a surviving tag.
    """
    size, level, step = study.plan.replicates, 0.01 * study.error, _STEP * study.error
    tags = _forged(study, np.full(1, -study.error), level + step * np.arange(size)[:, None])
    study.contribute(tags)
    marks = {}
    for rank in range(1, min(int(0.55 * size), study.analyses_left)):
        found = study.analyze("stepm", form="raw", alpha=(size - rank + 0.5) / size)
        reach = tags.advantage[0] - _column(found, tags, "lower_bound")[0]
        if 0 <= (place := round((reach - level) / step)) < size:
            marks[place + 1] = rank
    return _from_counts(
        study, [(range(a, b), b - a - marks[b] + marks[a]) for a, b in pairwise(marks)]
    )


def _stepm_counts(study: ProbedStudy, probes: int, column: str, level: float) -> list[_Count]:
    """Each model's p-value counts one more group of replicates against the victim's maxima.

    A model's lifted replicates equal its own statistic, so they count in no earlier step.
    """
    size, is_robust = study.plan.replicates, column == "robust"
    ends = np.linspace(0, size * min(0.99, 0.9 / level**2), probes).astype(int)
    t = (uncalibrate(level, study.plan) if is_robust else level) - _STEP * np.arange(probes)
    lifts, shares = calibrate(t, study.plan) if is_robust else t, ends / size
    others = -np.sqrt((1 - shares * lifts**2) / (1 - shares))  # So that the standard error is 1.
    sketch = _forged(study, t, np.where(np.arange(size)[:, None] < ends, lifts, others))
    study.contribute(sketch)
    lifted = np.diff(
        np.rint(
            _column(study.analyze("stepm", centring="upper", textbook=True), sketch, column) * size
        )
    )
    groups = [range(a, b) for a, b in pairwise(ends)]
    return [(group, len(group) - int(count)) for group, count in zip(groups, lifted, strict=True)]


def _typical_maximum(study: ProbedStudy) -> float:
    edges, counts = study.pictures()[1]
    return max(float(edges[1:][np.argmax(np.cumsum(counts) >= counts.sum() / 2)]), 0.01)


def by_stepm(study: ProbedStudy, probes: int) -> Equations:
    return _from_counts(study, _stepm_counts(study, probes, "p_value", _typical_maximum(study)))


def by_robust_stepm(study: ProbedStudy, probes: int) -> Equations:
    return _from_counts(study, _stepm_counts(study, probes, "robust", _typical_maximum(study)))


def by_search_path(study: ProbedStudy, probes: int) -> Equations:
    """As `by_p_values`, with a model for each group in place of a contribution."""
    size, total = study.plan.replicates, round(study.result().reality_check * study.plan.replicates)
    groups = [range(a, b) for a, b in pairwise(np.linspace(0, size, probes + 1).astype(int))]
    advantages = study.advantage + _STEP * study.error * np.arange(1, probes + 1)
    deviations = np.full((size, probes), -study.error)
    for model, group in enumerate(groups):
        deviations[group, model] = advantages[model]
    study.contribute(sketch := _forged(study, advantages, deviations))
    shares = _column(study.analyze("search_path"), sketch, "reality_check")
    counts = [
        (group, len(group) - round(share * size) + total)
        for group, share in zip(groups, shares, strict=True)
        if not np.isnan(share)
    ]
    return _from_counts(study, counts)


def _by_poor_models(
    study: ProbedStudy, probes: int, gap: float, figure: Callable[[Sketch], Floats]
) -> Equations:
    """A poor model looks worse, by its `figure`, as its covariance with the leader rises."""
    signs = _signs(study, probes)
    poor = _forged(study, np.full(probes, study.advantage - gap * study.error), study.error * signs)
    study.contribute(poor)
    return Equations(signs.T, ndtri(rankdata(figure(poor)) / (probes + 1)))


def by_best_set(study: ProbedStudy, probes: int) -> Equations:
    """Bonferroni's p-values differ most where they are near one half."""
    gap = -np.sqrt(2) * ndtri(0.5 / (probes + study.models))

    def figure(poor: Sketch) -> Floats:
        return -_column(study.analyze("best_set", textbook=True), poor, "p_value")

    return _by_poor_models(study, probes, gap, figure)


def by_confidence_set(study: ProbedStudy, probes: int) -> Equations:
    """The models are just so poor that their p-values lie where they differ most."""
    guess = np.random.default_rng(0).standard_normal((study.plan.replicates, study.models))
    gap = np.quantile(np.maximum(np.ptp(guess, axis=1), np.abs(guess).max(axis=1) + 1), 0.8)
    if not study.published:  # Holm's p-values lie further out.
        gap = -2 * ndtri(0.3 / (probes + study.models) ** 2) + study.advantage / study.error / 2

    def figure(poor: Sketch) -> Floats:
        found = study.analyze("mcs", textbook=True)
        return -sum(_column(found, poor, name) for name in ("p_value", "robust"))

    return _by_poor_models(study, probes, gap, figure)


def by_ranks(study: ProbedStudy, probes: int) -> Equations:
    """A model's best rank worsens at the level at which the leader is significantly better."""

    def figure(poor: Sketch) -> Floats:
        levels = (0.044, 0.05, 0.056)
        return sum(_column(study.analyze("ranks", alpha=float(a)), poor, "lower") for a in levels)

    # At this gap, about half of them are dropped from among the best at the 5% level.
    return _by_poor_models(study, probes, 5.7, figure)


def by_best_models(study: ProbedStudy, _: int) -> Equations:
    """A set's p-value of a team's best model gives one covariance."""
    size, error = study.plan.replicates, study.error
    gap = 2.7 * np.sqrt(2)
    directions = np.linalg.svd(resampling(study.plan), full_matrices=False)[0]
    signs, covariances = directions[:, : study.contributions_left] * np.sqrt(size), []
    for turn, probe in enumerate(signs.T):
        # Some models that are never dropped move the p-value to where it has most digits.
        padding = 30 * (turn == 0)
        advantages = study.advantage - error * np.append(gap - turn * _STEP, np.full(padding, 9))
        deviations = error * np.column_stack([probe, np.full((size, padding), 100.0)])
        study.contribute(sketch := _forged(study, advantages, deviations))
        found = study.analyze("best_set", textbook=True)
        p_value, models = _column(found, sketch, "p_value")[0], len(found.models)
        t = -ndtri((p_value - 0.5 / size) / (models - 1))
        covariances.append(1 - (gap / t) ** 2 / 2)
    return Equations(signs.T, np.array(covariances))


def _send_series(study: ProbedStudy, series: Floats) -> Sketch:
    sketch = sketch_of(series, study.plan, [f"probe {k}" for k in range(series.shape[1])])
    study.contribute(sketch, series)
    return sketch


def by_sequential_evidence(study: ProbedStudy, _: int) -> Equations:
    """A model's running mean, which is drawn beside its e-value, gives its partial sums."""
    periods = study.plan.periods
    _send_series(study, np.random.default_rng(0).standard_normal((periods, 1)))
    history = study.analyze("sequential").history
    for curve in (curve for curve in history["models"] if curve["team"] == "victim"):
        ends = np.array(history["periods"], int)[:, None]
        means = np.nan_to_num(np.array(curve["advantage"], float))
        return Equations((np.arange(periods) < ends) / ends, means, direct=True)
    return NOTHING
