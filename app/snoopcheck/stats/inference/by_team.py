"""The winner, ranks and sets for teams whose replicates must not be set side by side.

A team learns about another's series from figures that depend on which of their replicates fall in
the same resamples. The chance that any team's maximum passes a value is at most the sum
of the teams' own chances (Bonferroni's inequality), and that sum does not depend on it.

Of all covariances across teams it uses only those of each team's best model. Any other model's gap
to such a model gets an upper bound for its standard error, from the triangle inequality. The tests
allow for every pair, so it does not matter that the data chose which ones are made.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import (
    calibrate,
    pooled_autocorrelation,
    variance_inflation,
)
from snoopcheck.stats.bootstrap.sketch import Sketch, correction_of, ratio
from snoopcheck.stats.defaults import DEFAULT_ALPHA, DEFAULT_MCS_ALPHA
from snoopcheck.stats.inference.bounds import Extremes
from snoopcheck.stats.inference.common import check_level
from snoopcheck.stats.inference.mcs import ConfidenceSet
from snoopcheck.stats.inference.ranks import Ranks, count_above, count_apart
from snoopcheck.stats.inference.winner import Winner, corrected_winner, winner_in_maxima

_ROUNDING = 1e-10
# The level at which robust and plain replicates are compared, to see how much skew matters.
_SKEW_LEVEL = 0.05


class Team(NamedTuple):
    """The places of a team's `models` in a sketch, and the `maxima` of its unnamed ones.

    One that is `apart` has had its exact looks, so no covariance with its best model is used.
    """

    models: Integers
    maxima: Maxima | None = None
    apart: bool = False


def part_of(sketch: Sketch, models: Integers) -> Sketch:
    """The sketch of the models at these places."""
    return Sketch(
        sketch.plan,
        tuple(sketch.models[model] for model in models.tolist()),
        sketch.advantage[models],
        sketch.deviations[:, models],
        sketch.fingerprint,
        sketch.correction and sketch.correction.take(models),
    )


def named_parts(sketch: Sketch, teams: Sequence[Team]) -> Iterator[tuple[Integers, Sketch]]:
    """The places and the sketch of each team that has named models."""
    return ((team.models, part_of(sketch, team.models)) for team in teams if len(team.models))


def winner_by_team(
    sketch: Sketch | None, teams: Sequence[Team], *, alpha: float = DEFAULT_ALPHA
) -> Winner:
    """The best of the teams' own winners.

    Each team's interval has a share of `alpha`, so all hold at once, whichever team wins.
    """

    def best_of(team: Team) -> float:
        named = sketch.advantage[team.models] if sketch else np.empty(0)
        return float(named.max(initial=team.maxima.raw.observed if team.maxima else -np.inf))

    models, maxima, _ = max(teams, key=best_of)

    level, searches = alpha / len(teams), len(teams)
    if sketch is None or not len(models):
        assert maxima is not None
        found = winner_in_maxima(maxima, level, searches=searches)
    else:
        own = part_of(sketch, models)
        found = corrected_winner(own, alpha=level, unnamed=maxima, searches=searches)
    return replace(found, alpha=alpha, cautious=True)


def ranks_by_team(sketch: Sketch, teams: Sequence[Team], *, alpha: float = DEFAULT_ALPHA) -> Ranks:
    """Ranks from intervals that hold for all models at once. Models in no team have no error."""
    lower, upper = sketch.advantage.copy(), sketch.advantage.copy()
    level = alpha / 2 / sum(len(team.models) > 0 for team in teams)
    for models, own in named_parts(sketch, teams):
        lower[models], upper[models] = Extremes(own).intervals(level)
    rank = 1 + count_above(sketch.advantage, sketch.advantage)
    better, worse = count_apart(lower, upper)
    return Ranks(sketch.models, rank, 1 + better, len(rank) - worse, alpha, cautious=True)


def confidence_set_by_team(
    sketch: Sketch,
    teams: Sequence[Team],
    *,
    alpha: float = DEFAULT_MCS_ALPHA,
    textbook: bool = False,
) -> ConfidenceSet:
    """Holm's procedure on the hypotheses that each model is the best. The benchmark comes last."""
    from scipy.special import ndtr

    check_level(alpha)
    plan, count = sketch.plan, len(sketch.models)
    behind = behind_teams(sketch, teams)
    order = np.lexsort((sketch.advantage, -behind))

    def p_values(t: Floats) -> Floats:
        single = np.where(behind > 0, (count - 1) * ndtr(-t), 1)
        holm = np.maximum.accumulate(np.arange(count, 0, -1) * single[order])[np.argsort(order)]
        return rounded_up(holm, plan)

    robust = p_values(robust_gaps(behind, sketch, teams))
    deciding = p_values(behind) if textbook else robust
    return ConfidenceSet(sketch.models, deciding, deciding > alpha, order, alpha, robust)


def rounded_up(p_values: Floats, plan: Plan) -> Floats:
    """As coarse as a bootstrap p-value, since more digits would give a covariance away."""
    return np.asarray(np.minimum(np.ceil(p_values * plan.replicates) / plan.replicates, 1))


def behind_teams(sketch: Sketch, teams: Sequence[Team]) -> Floats:
    """How many standard errors, at least, each model lies behind a team's best or the benchmark."""
    size = np.maximum(np.abs(sketch.advantage), sketch.standard_error)
    scale = size.max() or 1.0  # Keeps the squares from overflowing or vanishing.
    advantage, errors = sketch.advantage / scale, sketch.standard_error / scale
    teams = [team for team in teams if len(team.models)]
    leaders = np.array([team.models[advantage[team.models].argmax()] for team in teams])
    is_apart = np.array([team.apart for team in teams])

    def error_of_gaps(models: Integers, leader: int) -> Floats:
        gaps = (sketch.deviations[:, models] - sketch.deviations[:, [leader]]) / scale
        return np.asarray(np.sqrt(np.mean(np.square(gaps), axis=0)))

    largest = np.maximum(ratio(-advantage, errors), 0.0)
    largest[-1] = max(ratio(advantage, errors).max(), 0.0)
    for (models, _, apart), own in zip(teams, leaders, strict=True):
        is_hidden = (is_apart | apart) & (leaders != own)
        between = np.where(is_hidden, np.inf, error_of_gaps(leaders, own))
        through_own = error_of_gaps(models, own)[:, None] + between
        bound = np.minimum(through_own, errors[models, None] + errors[leaders])
        floor = _ROUNDING * (size[models, None] + size[leaders]) / scale
        t = ratio(advantage[leaders] - advantage[models, None], np.maximum(bound, floor))
        largest[models] = np.maximum(largest[models], t.max(axis=1))
    return np.asarray(largest)


def robust_gaps(t: Floats, sketch: Sketch, teams: Sequence[Team]) -> Floats:
    """The `t` of gaps on the normal scale, allowing for skew, dependence and a short sample."""
    from scipy.special import ndtri

    widening = 1.0  # How much further than the plain replicates the robust ones reach, in any team.
    for _, own in named_parts(sketch, teams):
        luck = Extremes(own)
        for side in (1, -1):
            if plain := luck.plain(side, _SKEW_LEVEL):
                widening = max(widening, luck.robust_replicate(side, _SKEW_LEVEL) / plain)
    pooled = pooled_autocorrelation(correction_of(sketch), sketch.standard_error)
    widening *= float(np.sqrt(variance_inflation(pooled, sketch.plan)))
    # Chance alone puts a model behind in all of n periods one time in 2ⁿ.
    most = -float(ndtri(0.5**sketch.plan.periods))
    return np.minimum(calibrate(t / widening, sketch.plan), most)
