"""Running maxima: a search reduced to what its p-values need, in a form that merges."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.jit import compiled, is_brief
from snoopcheck.report import histograms
from snoopcheck.report.chart import Chart
from snoopcheck.report.viewable import Viewable
from snoopcheck.stats.arrays import Floats, Integers, Singles
from snoopcheck.stats.bootstrap.p_values import share_at_or_above
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.robust import robust_t
from snoopcheck.stats.bootstrap.sketch import Sketch, correction_of, exact_replicates, ratio
from snoopcheck.stats.defaults import Test

CENTRINGS = ("lower", "consistent", "upper")
_RISES_BY_CHANCE = 10
_OTHER_ROUNDING = 1e-3  # By another program.
_PICTURES: dict[Test, tuple[str, str]] = {
    "robust": ("Largest robust t in a resample", "leading model"),
    "spa": ("Largest t in a resample", "strongest model"),
    "reality_check": ("Largest advantage in a resample", "best model"),
}


@dataclass(frozen=True, eq=False)
class Form:
    """An observed maximum and its (B,) replicates under each of Hansen's (2005) centrings."""

    observed: float
    lower: Floats = field(repr=False)
    consistent: Floats = field(repr=False)
    upper: Floats = field(repr=False)


@dataclass(frozen=True)
class Leader:
    """The model behind an observed maximum. What its team withheld is None."""

    model: str | None = None
    nominal: float | None = None
    team: str | None = None
    unstable: bool = False  # Whether its advantage was found to shift over time.


@dataclass(frozen=True)
class Origin:
    """A search that maxima hold. That of a `study` has its ledger's last `entry` and `head`."""

    key: str
    models: int
    study: str | None = None
    entry: int = 0
    head: str | None = None


_NOT_GIVEN = Form(0.0, np.empty(0), np.empty(0), np.empty(0))


@dataclass(frozen=True, eq=False)
class Maxima(Viewable):
    """A search reduced to the largest statistic in the sample and in each resample.

    That is enough for `reality_check` and `spa`, and the maxima of several searches can be merged.

    Attributes
    ----------
    plan
        The resamples.
    models
        How many models the maxima are taken over.
    raw, studentized, robust
        The maxima of the mean advantage, of its t-statistic, and of the robust t-statistic.
    best, strongest, leader
        The model that has the largest of each in the sample.
    fingerprint
        A hash of the data and settings behind the advantages, where those are known.
    uncorrected
        How many of the models came without the robust correction. They enter `robust` with their
        t-statistic corrected for a short sample alone.
    has_signs
        Whether any model is tested by sign flips, or has so few periods that its p-value has a
        floor. Such maxima are saved in version 3 of the format.
    histograms
        How many searches were added up as histograms, or 0 for maxima in the order of their
        resamples. A histogram's replicates are sorted, so they are equations in no model's series.
        Above 1, every p-value is an upper bound (Bonferroni).
    parts
        Where both kinds were merged: the maxima in order, and the sum of the histograms.
    origins, setting
        The searches that were merged, and what was compared, as far as those are known.
    """

    plan: Plan
    models: int
    raw: Form
    studentized: Form
    best: Leader = Leader()
    strongest: Leader = Leader()
    fingerprint: str | None = None
    robust: Form = _NOT_GIVEN
    leader: Leader = Leader()
    uncorrected: int = 0
    has_signs: bool = False
    histograms: int = 0
    parts: tuple["Maxima", ...] = field(default=(), repr=False)
    origins: tuple[Origin, ...] = field(default=(), repr=False)
    setting: Mapping[str, Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.robust is _NOT_GIVEN or self.uncorrected >= self.models:
            observed = float(robust_t(self.studentized.observed, math.nan, self.plan))
            object.__setattr__(self, "robust", replace(self.studentized, observed=observed))
            object.__setattr__(self, "leader", self.strongest)
            object.__setattr__(self, "uncorrected", self.models)
        for name, form in self.forms.items():
            _check_form(name, form, self.plan.replicates)
        if np.sign(self.raw.observed) != np.sign(self.studentized.observed):
            raise InputError(
                f"raw.observed is {self.raw.observed:g} and studentized.observed is "
                f"{self.studentized.observed:g}, but dividing by a standard error keeps the sign."
            )

    @property
    def forms(self) -> dict[str, Form]:
        return {"raw": self.raw, "studentized": self.studentized, "robust": self.robust}

    def to_frame(self) -> pl.DataFrame:
        """The p-value of each test, as a polars frame."""
        p_values = [share_at_or_above(*self.tested(test)) for test in _PICTURES]
        return pl.DataFrame({"test": list(_PICTURES), "p_value": p_values})

    def tested(self, test: Test) -> tuple[Floats, float]:
        """The replicates and the observed value whose comparison is the p-value `test`."""
        if test == "reality_check":
            return self.raw.upper, self.raw.observed
        form = self.robust if test == "robust" else self.studentized
        return form.consistent, form.observed

    def _chart(self) -> Chart:
        return null_distribution(self, "robust")


def null_distribution(maxima: Maxima, test: Test) -> Chart:
    """What luck alone gives, with the observed value marked."""
    return histograms.against(*maxima.tested(test), *_PICTURES[test])


def credited(maxima: Maxima, best: str | None, strongest: str | None, leader: str | None) -> Maxima:
    """The same maxima, with the teams of their three leading models."""
    return replace(
        maxima,
        best=replace(maxima.best, team=best),
        strongest=replace(maxima.strongest, team=strongest),
        leader=replace(maxima.leader, team=leader),
        parts=tuple(credited(part, best, strongest, leader) for part in maxima.parts),
    )


def histogram_of(maxima: Maxima) -> Maxima:
    """The same p-values, from replicates that no longer say which resample they came from."""
    forms: dict[str, Any] = {
        name: Form(form.observed, *(np.sort(getattr(form, each)) for each in CENTRINGS))
        for name, form in maxima.forms.items()
    }
    return replace(maxima, **forms, histograms=max(maxima.histograms, 1), parts=())


def is_ascending(maxima: Maxima) -> bool:
    """Whether the replicates were evidently sorted, and so must not be merged place by place."""
    steps = np.diff(maxima.raw.upper)
    return bool((steps >= 0).all() and np.count_nonzero(steps) > _RISES_BY_CHANCE)


def covers(whole: Maxima, part: Maxima) -> bool:
    """Whether `whole` could be of all the models of `part` and more, so that it may replace it."""
    ours, theirs = (
        np.array([np.hstack(astuple(form)) for form in histogram_of(each).forms.values()])
        for each in (whole, part)
    )
    slack = _OTHER_ROUNDING * np.abs(theirs).max(axis=1, keepdims=True)
    return whole.models >= part.models and bool((ours >= theirs - slack).all())


def added_up(*replicates: Floats) -> Floats:
    """Sorted replicates whose share above any value is the sum of these lists' shares, up to 1."""
    return np.sort(np.concatenate(replicates), kind="stable")[-len(replicates[0]) :]


def _check_form(name: str, form: Form, replicates: int) -> None:
    if not math.isfinite(form.observed):
        raise InputError(f"{name}.observed is {form.observed}, not a finite number.")
    for centring in CENTRINGS:
        values = getattr(form, centring)
        if values.shape != (replicates,):
            raise InputError(
                f"{name}.{centring} holds {values.size:,} numbers, but the plan has "
                f"{replicates:,} replicates."
            )
        for replicate in np.flatnonzero(~np.isfinite(values)):
            raise InputError(f"{name}.{centring} is not a finite number in replicate {replicate}.")
    for replicate in np.flatnonzero(
        (form.lower > form.consistent) | (form.consistent > form.upper)
    ):
        raise InputError(
            f"The {name} centrings are out of order in replicate {replicate}: lower "
            f"{form.lower[replicate]:g}, consistent {form.consistent[replicate]:g}, upper "
            f"{form.upper[replicate]:g}. They must satisfy lower ≤ consistent ≤ upper."
        )


def consistent_shift(sketch: Sketch) -> Floats:
    """Hansen's shift, shape (K,): a clearly worse model keeps its advantage, any other gets 0."""
    threshold = math.sqrt(2 * math.log(math.log(sketch.plan.periods)))
    return np.where(sketch.advantage < -sketch.standard_error * threshold, sketch.advantage, 0.0)


def reduce_sketch(sketch: Sketch) -> tuple[Maxima, Integers]:
    """A sketch's maxima, and the model that wins each replicate of its nine vectors, (9, B)."""
    shifts = np.stack(
        [np.minimum(sketch.advantage, 0), consistent_shift(sketch), np.zeros(len(sketch.models))]
    )
    correction = correction_of(sketch)
    exact_models, exact = exact_replicates(sketch)
    reduce = _row_maxima_in_numpy if is_brief(9 * sketch.deviations.size, 4) else _row_maxima
    vectors, winners = reduce(
        np.ascontiguousarray(sketch.deviations, dtype=np.float64),
        shifts,
        sketch.standard_error,
        np.require(correction.spreads, np.float32, ["C", "W"]),
        np.ascontiguousarray(correction.ceiling),
        exact_models,
        np.ascontiguousarray(exact),
    )

    def leading(values: Floats) -> list[int]:
        return list(np.flatnonzero(values == values.max()).tolist())

    names, unstable = sketch.models, correction.unstable.tolist()
    maxima = Maxima(
        sketch.plan,
        len(names),
        Form(float(sketch.advantage.max()), *vectors[:3]),
        Form(float(sketch.t.max()), *vectors[3:6]),
        Leader(names[sketch.best], float(sketch.nominal[sketch.best])),
        _among_tied(Leader(names[k]) for k in leading(sketch.t)),
        sketch.fingerprint,
        Form(float(sketch.robust_t.max()), *vectors[6:]),
        _among_tied(Leader(names[k], unstable=unstable[k]) for k in leading(sketch.robust_t)),
        int(correction.missing.sum()),
        correction.has_signs,
    )
    return maxima, winners


def maxima_of(sketch: Sketch) -> Maxima:
    """A sketch's maxima."""
    return reduce_sketch(sketch)[0]


def merge_all(parts: Iterable[Maxima]) -> Maxima:
    """The maxima of all the parts' models together. Order and division make no difference.

    Those in order merge exactly, and the histograms' chances are added to theirs.
    """
    merged: dict[bool, Maxima] = {}
    for part in parts:
        for piece in part.parts or (part,):
            is_sorted = piece.histograms > 0
            merged[is_sorted] = _merge(merged[is_sorted], piece) if is_sorted in merged else piece
    if not merged:
        raise InputError("There are no models to test.")
    both = tuple(merged[is_sorted] for is_sorted in sorted(merged))
    return both[0] if len(both) == 1 else replace(reduce(_merge, both), parts=both)


def _merge(left: Maxima, right: Maxima) -> Maxima:
    if left.plan != right.plan:
        raise InputError(f"Maxima merge only under one plan, not {left.plan} and {right.plan}.")
    if left.fingerprint != right.fingerprint:
        raise InputError(
            f"The fingerprints {left.fingerprint} and {right.fingerprint} differ, so these maxima "
            "come from different data, windows, scores or benchmarks and cannot be merged."
        )
    is_sum = left.histograms + right.histograms > 0

    def form(one: Form, other: Form) -> Form:
        join = added_up if is_sum else np.maximum
        vectors = (join(getattr(one, name), getattr(other, name)) for name in CENTRINGS)
        return Form(max(one.observed, other.observed), *vectors)

    return Maxima(
        left.plan,
        left.models + right.models,
        form(left.raw, right.raw),
        form(left.studentized, right.studentized),
        _leading((left.raw, left.best), (right.raw, right.best)),
        _leading((left.studentized, left.strongest), (right.studentized, right.strongest)),
        left.fingerprint,
        form(left.robust, right.robust),
        _leading((left.robust, left.leader), (right.robust, right.leader)),
        left.uncorrected + right.uncorrected,
        left.has_signs or right.has_signs,
        (max(left.histograms, 1) + max(right.histograms, 1)) * is_sum,
        origins=left.origins + right.origins,
        setting=left.setting or right.setting,
    )


def _leading(*candidates: tuple[Form, Leader]) -> Leader:
    top = max(form.observed for form, _ in candidates)
    return _among_tied(leader for form, leader in candidates if form.observed == top)


def _among_tied(leaders: Iterable[Leader]) -> Leader:
    """Break a tie without regard to arrival: the most cautious nominal p-value, then by name."""
    return min(
        leaders,
        key=lambda leader: (
            1 if leader.nominal is None else -leader.nominal,
            leader.model is None,
            leader.model or "",
            leader.team or "",
            not leader.unstable,
        ),
    )


def _row_maxima_in_numpy(
    deviations: Floats,
    shifts: Floats,
    errors: Floats,
    spreads: Singles,
    ceiling: Floats,
    exact_models: Integers,
    exact: Floats,
) -> tuple[Floats, Integers]:
    raw = deviations + shifts[:, None]
    studentized = ratio(raw, errors)
    robust = np.minimum(studentized / spreads, ceiling)
    robust[..., exact_models] = exact
    forms = np.concatenate([raw, studentized, robust])
    winners = forms.argmax(axis=2)
    return np.take_along_axis(forms, winners[..., None], axis=2)[..., 0], winners


@compiled
def _row_maxima(
    deviations: Floats,
    shifts: Floats,
    errors: Floats,
    spreads: Singles,
    ceiling: Floats,
    exact_models: Integers,
    exact: Floats,
) -> tuple[Floats, Integers]:
    replicates, models = deviations.shape
    vectors = np.empty((9, replicates))
    winners = np.zeros((9, replicates), np.int64)
    forms = np.empty((3, models))
    for replicate in range(replicates):
        for centring in range(3):
            for model in range(models):  # Apart from the search for the largest, this vectorizes.
                forms[0, model] = raw = deviations[replicate, model] + shifts[centring, model]
                forms[1, model] = studentized = raw / errors[model] if errors[model] > 0 else 0.0
                forms[2, model] = min(studentized / spreads[replicate, model], ceiling[model])
            for place in range(len(exact_models)):
                forms[2, exact_models[place]] = exact[replicate, place]
            for form in range(3):
                top, winner = -math.inf, 0
                for model in range(models):
                    if forms[form, model] > top:
                        top, winner = forms[form, model], model
                vectors[3 * form + centring, replicate] = top
                winners[3 * form + centring, replicate] = winner
    return vectors, winners
