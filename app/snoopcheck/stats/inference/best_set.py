"""Which models could be the best: each is tested as if it were the benchmark.

A model stays unless another beats it, so any one best model stays with probability 1 − α. That is
Gupta's (1965) subset selection, with the verdict's test. The Model Confidence Set promises more, to
keep all of several tied models at once, and so drops far fewer.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Floats, safe_scale
from snoopcheck.stats.bootstrap.maxima import maxima_of
from snoopcheck.stats.bootstrap.p_values import share_at_or_above
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.schedule import is_kept
from snoopcheck.stats.bootstrap.signs import least_p_value
from snoopcheck.stats.bootstrap.sketch import Sketch, ratio, sketch_of
from snoopcheck.stats.defaults import Test
from snoopcheck.stats.inference.by_team import Team, behind_teams, part_of, robust_gaps, rounded_up
from snoopcheck.stats.inference.common import Flags, Report, silent

# The full test resamples every pair's gap, so its work grows with the square of the models.
MOST_TESTED = 100
# Models × periods. Beyond this, the series are not held side by side.
MOST_VALUES = 4_000_000
_MOST_GAPS = 4 * MOST_VALUES
_LEADERS = 50
_STEADY_ERRORS = 3
# A variance that is a difference of others is known only to this share of them.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class BestSet(Explained):
    """The result of `best_set`. Every array has shape (K,).

    Attributes
    ----------
    models
        The models' names.
    p_values
        Of the null hypothesis that no other model is better. A small one drops the model.
    included
        Whether the model is among the best.
    alpha
        A best model is dropped with probability at most `alpha`.
    cautious
        Whether a bound stood in for the full test. It keeps more models.
    """

    models: tuple[str, ...] = field(repr=False)
    p_values: Floats
    included: Flags
    alpha: float
    cautious: bool


def each_as_benchmark(gains: Floats, plan: Plan, test: Test, report: Report = silent) -> Floats:
    p_values = np.ones(count := gains.shape[1])
    # Resamples that must be drawn again each time serve as many models as fit.
    step = 1 if is_kept(plan) else max(_MOST_GAPS // gains.size, 1)
    for first in range(0, count if count > 1 else 0, step):
        report(first / count)
        models = range(count)[first : first + step]
        p_values[models] = as_benchmarks(gains, models, plan, test)
    return p_values


def as_benchmarks(gains: Floats, models: Sequence[int], plan: Plan, test: Test) -> list[float]:
    """The verdict's p-value if each of these columns of the n × K `gains` were the benchmark."""
    places = np.arange(len(models) * (gains.shape[1] - 1)).reshape(len(models), -1)
    gaps = np.empty((len(gains), places.size))
    for model, own in zip(models, np.hsplit(gaps, len(models)), strict=True):
        np.subtract(np.delete(gains, model, axis=1), gains[:, [model]], out=own)
    whole = sketch_of(gaps, plan, [""] * places.size)
    parts = [part_of(whole, own) for own in places] if len(models) > 1 else [whole]
    return [share_at_or_above(*maxima_of(part).tested(test)) for part in parts]


def about_the_median(sketch: Sketch, gains: Floats) -> Sketch:
    """The sketch of these n × K `gains`, with the deviations of each period's median taken out.

    No gap between two models changes. But the robust form now sees the skew and the dependence of
    a model beside the others, and no longer beside whichever one is the benchmark.
    """
    centred = sketch_of(gains - np.median(gains, axis=1, keepdims=True), sketch.plan, sketch.models)
    return replace(sketch, deviations=centred.deviations, correction=centred.correction)


def bounded(sketch: Sketch, teams: Sequence[Team] | None, *, textbook: bool = False) -> Floats:
    """Cautious p-values: each model's gap to the leaders, with Bonferroni's correction.

    The correction is for all other models, so it does not matter that the data chose the leaders.
    With `teams`, the benchmark comes last, and only their best models are compared across them.
    """
    from scipy.special import ndtr

    plan, count = sketch.plan, len(sketch.models)
    behind = behind_teams(sketch, teams) if teams else np.zeros(count)
    teams = teams or [Team(np.arange(count))]
    for models, *_ in teams:
        own = sketch.advantage[models], sketch.deviations[:, models], sketch.standard_error[models]
        behind[models] = np.maximum(behind[models], _behind_leaders(*own))
    single = ndtr(-(behind if textbook else robust_gaps(behind, sketch, teams)))
    p_values = np.maximum((count - 1) * single, 0 if textbook else least_p_value(plan))
    return rounded_up(np.where(behind > 0, p_values, 1), plan)


def _behind_leaders(advantage: Floats, deviations: Floats, errors: Floats) -> Floats:
    """The most standard errors by which each model trails one with a high or a sure score."""
    scale = safe_scale(np.maximum(np.abs(advantage), errors))
    advantage, deviations, errors = advantage * scale, deviations * scale, errors * scale
    merits = advantage, advantage - _STEADY_ERRORS * errors
    leaders = np.unique([np.argsort(-merit, kind="stable")[:_LEADERS] for merit in merits])
    both = errors[:, None] ** 2 + errors[leaders] ** 2
    variances = both - 2 * deviations.T @ deviations[:, leaders] / len(deviations)
    gaps = advantage[leaders] - advantage[:, None]
    return np.asarray(ratio(gaps, np.sqrt(np.maximum(variances, _ROUNDING * both))).max(axis=1))
