"""StepM: which models beat the benchmark (Romano and Wolf, 2005; for k > 1, 2007)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.jit import compiled
from snoopcheck.report.viewable import Explained
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.bootstrap.maxima import Form, Maxima, added_up, consistent_shift
from snoopcheck.stats.bootstrap.p_values import beats, share_at_or_above, shares_at_or_above
from snoopcheck.stats.bootstrap.sketch import Sketch, ratio, robust_replicates
from snoopcheck.stats.checks import whole_number
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.inference.bounds import lower_bounds
from snoopcheck.stats.inference.by_team import Team
from snoopcheck.stats.inference.common import Flags, check_choice, check_level, critical_value
from snoopcheck.stats.inference.resampled import Studentized

_MODELS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class StepM(Explained):
    """The result of `stepm`. Every array has shape (K,), in the order of `models`.

    Attributes
    ----------
    models
        The models' names.
    p_values
        Each model's p-value, adjusted for the whole search. It is `robust`, unless `textbook` was
        set.
    robust
        The p-value that also allows for skew, dependence and a short sample.
    superior
        Whether the model beats the benchmark.
    steps
        The step in which the model was found, or 0.
    lower_bounds
        With probability 1 − `alpha`, all expected advantages but at most k − 1 lie above these.
    standard_error
        That of each model's advantage.
    alpha
        The family-wise error rate.
    """

    models: tuple[str, ...] = field(repr=False)
    p_values: Floats
    superior: Flags
    steps: Integers
    lower_bounds: Floats
    alpha: float
    robust: Floats
    standard_error: Floats


def step_down(
    source: Sketch | Studentized,
    *,
    alpha: float = DEFAULT_ALPHA,
    studentized: bool = True,
    centring: str = "consistent",
    k: int = 1,
    teams: Sequence[Team] | None = None,
    whole: Maxima | None = None,
    textbook: bool = False,
) -> StepM:
    """Keep the chance of `k` or more false findings at `alpha`.

    Only a sketch's studentized form has robust p-values of its own. In the raw form no standard
    error enters, and in a `Studentized` its noise is already in the replicates.

    The p-values of several `teams` are added up, which gives at least those of one team with all
    their models, and at most T times as much. The first step is then the test of the `whole`
    search, if that is given. `k` above 1 holds only where one team has all the named models.
    """
    check_level(alpha)
    check_choice("centring", centring, ("upper", "consistent"))
    sketch = source if isinstance(source, Sketch) else source.sketch
    teams = teams or [Team(np.arange(len(sketch.models)))]
    unnamed = [team.maxima for team in teams if team.maxima]
    check_k(k, len(sketch.models) + sum(each.models for each in unnamed))
    if any((each.plan, each.fingerprint) != (sketch.plan, sketch.fingerprint) for each in unnamed):
        raise InputError(
            "The unnamed maxima come from another plan, or other data, than the models."
        )
    if sum(len(team.models) > 0 for team in teams) > 1:
        k = 1

    errors = source.standard_error if studentized else np.ones(len(sketch.models))
    observed = ratio(sketch.advantage, errors)
    plain = "studentized" if studentized else "raw"

    def replicates(form: str, centring: str) -> Floats:
        if isinstance(source, Studentized):
            return source.replicates(centring)
        shift = 0 if centring == "upper" else consistent_shift(sketch)
        drawn = ratio(sketch.deviations + shift, errors)
        return robust_replicates(drawn, sketch) if form == "robust" else drawn

    def stepwise(form: str, centring: str, ranking: Floats) -> _Stepwise:
        # No result shows the robust form under this centring, and each figure shown is a look.
        is_shown = whole and k == 1 and (form, centring) != ("robust", "upper")
        first = whole.forms[form] if whole and is_shown else None
        return _Stepwise(replicates(form, centring), ranking, k, teams, form, centring, first)

    form, statistics = plain, observed
    has_robust_form = studentized and isinstance(source, Sketch)
    if has_robust_form and not textbook:
        form, statistics = "robust", sketch.robust_t
    test = stepwise(form, centring, statistics)
    published = robust = test.adjusted()
    if has_robust_form and textbook:
        robust = stepwise("robust", centring, sketch.robust_t).adjusted()
    if centring == "consistent":
        robust = at_least_nominal(robust, sketch)
    p_values = published if textbook else robust
    superior = beats(p_values, sketch.advantage, alpha)
    steps = test.steps(int(superior.sum()), alpha)

    # Bounds must hold for poor models too, so none of them is shifted out of the way.
    widest = test if centring == "upper" else stepwise(form, "upper", statistics)
    bounds = lower_bounds(sketch, errors, widest.critical_value(0, alpha), robust=form == "robust")
    return StepM(
        sketch.models, p_values, superior, steps, bounds, alpha, robust, source.standard_error
    )


def at_least_nominal(p_values: Floats, sketch: Sketch) -> Floats:
    """Hansen's centring gives a clearly worse model about 0.5, as if it had come close."""
    return np.maximum(p_values, np.where(sketch.advantage < 0, sketch.nominal, 0))


class _Stepwise:
    """The replicates of every step, for models that are taken in descending order of `statistics`.

    Column j of a team's luck is its maximum once its j strongest models are removed, and its
    `removed` gives that j at each step. `first` is the form of the whole search, if that decides
    the first step.
    """

    def __init__(
        self,
        drawn: Floats,
        statistics: Floats,
        k: int,
        teams: Sequence[Team],
        form: str,
        centring: str,
        first: Form | None,
    ) -> None:
        order = np.argsort(-statistics, kind="stable")
        self._ranked, self._places, self._statistics = (
            statistics[order],
            order.argsort(),
            statistics,
        )
        self._own = drawn if k > 1 else None
        self._first = first and (getattr(first, centring), first.observed)
        self._teams = list[tuple[Floats, Integers]]()
        for models, maxima, _ in teams:
            own = np.isin(order, models)
            floor = np.full(len(drawn), -np.inf)
            if maxima:
                floor = getattr(maxima.forms[form], centring)
            if k == 1:
                luck = np.column_stack([drawn[:, order[own]], floor])
                np.maximum.accumulate(luck[:, ::-1], axis=1, out=luck[:, ::-1])
            else:
                luck = _kth_largest_left(np.ascontiguousarray(drawn), order[own], floor, k)
            self._teams.append((luck, np.cumsum(own) - own))

    def critical_value(self, step: int, alpha: float) -> float:
        """The value at which the teams' shares of larger replicates add up to at most `alpha`."""
        left = (luck[:, removed[step]] for luck, removed in self._teams)
        return critical_value(added_up(*(each for each in left if np.isfinite(each[0]))), alpha)

    def adjusted(self) -> Floats:
        ranked, shares = self._ranked, np.ones(len(self._ranked))
        for start in range(0, len(ranked), _MODELS_AT_ONCE):
            some, total = slice(start, start + _MODELS_AT_ONCE), 0.0
            for luck, removed in self._teams:
                maxima = luck[:, removed[some]]
                maxima[:, is_spent := ~np.isfinite(maxima[0])] = 0
                total += ~is_spent * shares_at_or_above(maxima, ranked[some])
            # The sum of shares of B is a share of B, but for rounding.
            shares[some] = np.minimum(np.round(total * len(luck)) / len(luck), 1)
            if shares[some].max() == 1:
                break
        if self._first and len(self._teams) > 1:
            verdict = share_at_or_above(*self._first)
            shares = np.where(ranked >= self._first[1], verdict, np.maximum(shares, verdict))
        if self._own is not None:
            # Otherwise the k − 1 errors that are allowed could be spent on plainly poor models.
            nominal = shares_at_or_above(self._own, self._statistics)
            shares[self._places] = np.maximum(shares[self._places], nominal)
        return np.maximum.accumulate(shares)[self._places]

    def steps(self, found: int, alpha: float) -> Integers:
        """Each step takes all models above the critical value of those that were left before it."""
        steps = np.zeros(len(self._ranked), np.int64)
        done = step = 0
        while done < found:
            step += 1
            above = self._ranked[done:found] > self.critical_value(done, alpha)
            taken = max(int(np.count_nonzero(above)), 1)
            steps[done : done + taken] = step
            done += taken
        return steps[self._places]


def check_k(k: int, models: int) -> None:
    whole_number("k", k, 1)
    if k > models:
        raise InputError(f"k is {k:,}, but cannot exceed the number of models, {models:,}.")


@compiled
def _kth_largest_left(drawn: Floats, order: Integers, floor: Floats, k: int) -> Floats:
    """Column j: each replicate's k-th largest over ranks j − k + 1 and on, at least `floor`.

    The k − 1 weakest of the models already found stay in, since they may be the false ones. The
    last column is the `floor` alone.
    """
    replicates, models = len(drawn), len(order)
    luck = np.empty((replicates, models + 1))
    largest = np.empty(k)  # Ascending.
    for replicate in range(replicates):
        largest[:] = luck[replicate, models] = floor[replicate]
        for rank in range(models - 1, -1, -1):
            value = drawn[replicate, order[rank]]
            if value > largest[0]:
                place = 0
                while place + 1 < k and largest[place + 1] < value:
                    largest[place] = largest[place + 1]
                    place += 1
                largest[place] = value
            if rank + k - 1 < models:
                luck[replicate, rank + k - 1] = largest[0]
        for rank in range(min(k - 1, models)):
            luck[replicate, rank] = largest[0]
    return luck
