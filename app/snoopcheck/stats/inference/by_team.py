"""StepM, the winner and ranks for teams whose replicates must not be set side by side.

A rival learns about a series from figures that depend on which of its replicates fall in the same
resamples as the rival's own. The chance that any team's maximum passes a value is at most the sum
of the teams' own chances (Bonferroni's inequality), and that sum does not depend on it.

Of all covariances across teams it uses only those of each team's best model. Any other model's gap
to such a model gets an upper bound for its standard error, from the triangle inequality. The tests
allow for every pair, so it does not matter that the data chose which ones are made.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.maxima import Maxima, consistent_shift
from snoopcheck.stats.bootstrap.p_values import beats, share_at_or_above, shares_at_or_above
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import (
    calibrate,
    pooled_autocorrelation,
    variance_inflation,
)
from snoopcheck.stats.bootstrap.sketch import Sketch, correction_of, ratio, robust_replicates
from snoopcheck.stats.defaults import DEFAULT_ALPHA, DEFAULT_MCS_ALPHA
from snoopcheck.stats.inference.bounds import Extremes, lower_bounds
from snoopcheck.stats.inference.common import check_level, critical_value
from snoopcheck.stats.inference.mcs import ConfidenceSet
from snoopcheck.stats.inference.ranks import Ranks
from snoopcheck.stats.inference.stepm import StepM, at_least_nominal
from snoopcheck.stats.inference.winner import Winner, corrected_winner, winner_in_maxima

_MODELS_AT_ONCE = 256
_ROUNDING = 1e-10
# The level at which robust and plain replicates are compared, to see how much skew matters.
_SKEW_LEVEL = 0.05


class Team(NamedTuple):
    """The places of a team's `models` in a sketch, and the `maxima` of its unnamed ones."""

    models: Integers
    maxima: Maxima | None = None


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


def summed_critical_value(maxima: Sequence[Floats], alpha: float) -> float:
    """The value at which the teams' shares of larger replicates add up to at most `alpha`."""
    return critical_value(np.concatenate(maxima), alpha / len(maxima))


@dataclass(frozen=True, eq=False)
class _Steps:
    """StepM's steps, with a maximum for each team.

    Column j of a team's `luck` is its maximum once its j strongest models are removed, and
    `removed` gives that j at each step.
    """

    order: Integers
    luck: list[Floats]
    removed: list[Integers]
    # Whether the strongest named model is also stronger than all that came as maxima.
    leads: bool

    @classmethod
    def of(cls, sketch: Sketch, teams: Sequence[Team], form: str, centring: str) -> "_Steps":
        drawn = sketch.deviations + (0 if centring == "upper" else consistent_shift(sketch))
        if form != "raw":
            drawn = ratio(drawn, sketch.standard_error)
        if form == "robust":
            drawn = robust_replicates(drawn, sketch)
        observed = _observed(sketch, form)
        order, leads = np.argsort(-observed, kind="stable"), True
        luck, removed = list[Floats](), list[Integers]()
        for models, maxima in teams:
            own = np.isin(order, models)
            floor = np.full(sketch.plan.replicates, -np.inf)
            if maxima:
                floor = getattr(maxima.forms[form], centring)
                leads &= bool(observed.max() >= maxima.forms[form].observed)
            weakest_first = np.column_stack([floor, drawn[:, order[own][::-1]]])
            luck.append(np.maximum.accumulate(weakest_first, axis=1)[:, ::-1])
            removed.append(np.cumsum(own) - own)
        return cls(order, luck, removed, leads)

    def left_at(self, step: int) -> list[Floats]:
        """The maxima of the teams that still have models at this step."""
        found = (luck[:, j[step]] for luck, j in zip(self.luck, self.removed, strict=True))
        return [maxima for maxima in found if np.isfinite(maxima[0])]

    def adjusted(self, statistics: Floats) -> Floats:
        ranked, shares = statistics[self.order], np.ones(len(self.order))
        for first in range(0, len(ranked), _MODELS_AT_ONCE):
            some = slice(first, first + _MODELS_AT_ONCE)
            total = np.zeros(len(ranked[some]))
            for luck, removed in zip(self.luck, self.removed, strict=True):
                left = np.isfinite(luck[0, removed[some]])
                maxima = np.where(left, luck[:, removed[some]], 0.0)
                total += left * shares_at_or_above(maxima, ranked[some])
            # The sum of shares of B is a share of B, but for rounding.
            shares[some] = np.minimum(np.round(total * len(luck)) / len(luck), 1)
            if shares[some].max() == 1:
                break
        if self.leads:  # The first step is then the study's own test, which is exact.
            shares[ranked == ranked[0]] = share_at_or_above(np.max(self.left_at(0), 0), ranked[0])
        return np.maximum.accumulate(shares)[np.argsort(self.order)]

    def numbers(self, statistics: Floats, found: int, alpha: float) -> Integers:
        """The step in which each model was found, or 0."""
        ranked, steps = statistics[self.order], np.zeros(len(self.order), np.int64)
        done = step = 0
        while done < found:
            step += 1
            critical = summed_critical_value(self.left_at(done), alpha)
            taken = max(int(np.count_nonzero(ranked[done:found] > critical)), 1)
            steps[done : done + taken] = step
            done += taken
        return steps[np.argsort(self.order)]


def _observed(sketch: Sketch, form: str) -> Floats:
    return {"raw": sketch.advantage, "studentized": sketch.t, "robust": sketch.robust_t}[form]


def step_down_by_team(
    sketch: Sketch,
    teams: Sequence[Team],
    *,
    alpha: float = DEFAULT_ALPHA,
    studentized: bool = True,
    centring: str = "consistent",
    textbook: bool = False,
) -> StepM:
    """StepM whose steps after the first add up the teams' p-values.

    No p-value is below that of `step_down`, and none is above the number of teams times it.
    """
    check_level(alpha)
    form = "studentized" if studentized else "raw"
    test = _Steps.of(sketch, teams, form, centring)
    published = robust = test.adjusted(_observed(sketch, form))
    if studentized:
        corrected = _Steps.of(sketch, teams, "robust", centring)
        robust = corrected.adjusted(sketch.robust_t)
        if not textbook:
            form, test = "robust", corrected
    if centring == "consistent":
        robust = at_least_nominal(robust, sketch)
    p_values = published if textbook else robust
    superior = beats(p_values, sketch.advantage, alpha)
    steps = test.numbers(_observed(sketch, form), int(superior.sum()), alpha)
    # Bounds must hold for poor models too, so none of them is shifted out of the way.
    widest = test if centring == "upper" else _Steps.of(sketch, teams, form, "upper")
    errors = sketch.standard_error if studentized else np.ones(len(sketch.models))
    reach = summed_critical_value(widest.left_at(0), alpha)
    bounds = lower_bounds(sketch, errors, reach, robust=form == "robust")
    return StepM(
        sketch.models, p_values, superior, steps, bounds, alpha, robust, sketch.standard_error
    )


def winner_by_team(
    sketch: Sketch | None, teams: Sequence[Team], *, alpha: float = DEFAULT_ALPHA
) -> Winner:
    """The best of the teams' own winners.

    Each team's interval has a share of `alpha`, so all hold at once, whichever team wins.
    """

    def best_of(team: Team) -> float:
        named = sketch.advantage[team.models] if sketch else np.empty(0)
        return float(named.max(initial=team.maxima.raw.observed if team.maxima else -np.inf))

    models, maxima = max(teams, key=best_of)

    level, searches = alpha / len(teams), len(teams)
    if sketch is None or not len(models):
        assert maxima is not None
        found = winner_in_maxima(maxima, level, searches=searches)
    else:
        own, unread = part_of(sketch, models), np.zeros(len(models), bool)
        found = corrected_winner(
            own, alpha=level, unnamed=maxima, readable=unread, searches=searches
        )
    return replace(found, alpha=alpha, cautious=True)


def ranks_by_team(sketch: Sketch, teams: Sequence[Team], *, alpha: float = DEFAULT_ALPHA) -> Ranks:
    """Ranks from intervals that hold for all models at once. Models in no team have no error."""
    lower, upper = sketch.advantage.copy(), sketch.advantage.copy()
    level = alpha / 2 / sum(len(team.models) > 0 for team in teams)
    for models, own in named_parts(sketch, teams):
        luck = Extremes(own)
        lower[models] -= luck.robust(1, level) * own.standard_error
        upper[models] += luck.robust(-1, level) * own.standard_error

    def above(values: Floats, thresholds: Floats) -> Integers:
        return len(values) - np.searchsorted(np.sort(values), thresholds, side="right")

    rank = 1 + above(sketch.advantage, sketch.advantage)
    best, worst = 1 + above(lower, upper), len(rank) - above(-upper, -lower)
    return Ranks(sketch.models, rank, best, worst, alpha, cautious=True)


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
    groups = [team.models for team in teams if len(team.models)]
    leaders = np.array([models[advantage[models].argmax()] for models in groups])

    def error_of_gaps(models: Integers, leader: int) -> Floats:
        gaps = (sketch.deviations[:, models] - sketch.deviations[:, [leader]]) / scale
        return np.asarray(np.sqrt(np.mean(np.square(gaps), axis=0)))

    largest = np.maximum(ratio(-advantage, errors), 0.0)
    largest[-1] = max(ratio(advantage, errors).max(), 0.0)
    for models, own in zip(groups, leaders, strict=True):
        through_own = error_of_gaps(models, own)[:, None] + error_of_gaps(leaders, own)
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
