"""Whether revealed series give the sketch or maxima that were sent for them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import CENTRINGS, Leader, Maxima, histogram_of, maxima_of
from snoopcheck.stats.bootstrap.robust import Correction
from snoopcheck.stats.bootstrap.sketch import Sketch, correction_of
from snoopcheck.stats.inference.reality_check import centred_p_values
from snoopcheck.words import counted

# Another language adds in another order, and may print fewer digits.
_TOLERANCE = 1e-6
# The robust form rests on spreads in single precision, and on ceilings with three decimals.
_ROBUST_TOLERANCE = 2e-3


def difference(true: Sketch, sent: Sketch | Maxima) -> str | None:
    """The first thing in which they differ by more than rounding, in words."""
    finding = next(_differences(true, sent), None)
    has_signs = correction_of(sent).has_signs if isinstance(sent, Sketch) else sent.has_signs
    if finding and not has_signs and true.correction and true.correction.has_signs:
        # Work of version 2 is held to its own rule, which had neither sign flips nor floors.
        earlier = replace(true, correction=true.correction.without_signs())
        return next(_differences(earlier, sent), None)
    return finding


def _differences(true: Sketch, sent: Sketch | Maxima) -> Iterator[str]:
    claimed = maxima_of(sent) if isinstance(sent, Sketch) else sent
    if claimed.uncorrected == claimed.models:
        true = replace(true, correction=None)
    elif claimed.uncorrected:
        yield "The maxima mix models with and without the robust correction, as no series do."
    maxima = histogram_of(maxima_of(true)) if claimed.histograms else maxima_of(true)
    if claimed.models != maxima.models:
        yield f"The series hold {counted(maxima.models, 'model')}, not {claimed.models:,}."
    if isinstance(sent, Sketch):
        yield from _in_models(true, sent)
    yield from _in_maxima(maxima, claimed)
    yield from _in_leader(true, true.advantage, claimed.best, "largest advantage")
    yield from _in_leader(true, true.t, claimed.strongest, "largest t")
    yield from _in_leader(
        true, true.robust_t, claimed.leader, "largest robust t", _ROBUST_TOLERANCE
    )
    yield from _in_p_values(maxima, claimed)


def _in_models(true: Sketch, sent: Sketch) -> Iterator[str]:
    columns = {name: column for column, name in enumerate(true.models)}
    for sent_column, name in enumerate(sent.models):
        if (column := columns.get(name)) is None:
            yield f"The series hold no model named {name!r}."
        elif _differ(
            np.append(true.deviations[:, column], true.advantage[column]),
            np.append(sent.deviations[:, sent_column], sent.advantage[sent_column]),
        ):
            yield f"The series give model {name!r} another advantage or other deviations."
        elif true.correction and sent.correction:
            ours, theirs = true.correction.take([column]), sent.correction.take([sent_column])
            if ours.flipped[0] != theirs.flipped[0] or any(
                _differ(*pair, _ROBUST_TOLERANCE)
                for pair in zip(_numbers(ours), _numbers(theirs), strict=True)
            ):
                yield f"The series give model {name!r} another robust correction."


def _numbers(one: Correction) -> list[Floats]:
    """One model's correction, in groups that each have one scale."""
    flips = [np.append(one.flips[0], one.flipped_t)] if one.flipped[0] else []
    return [np.append(one.spreads, one.autocorrelation), one.ceiling, one.floor, *flips]


def _in_maxima(true: Maxima, sent: Maxima) -> Iterator[str]:
    for name, ours in true.forms.items():
        theirs = sent.forms[name]
        for centring in CENTRINGS:
            if _differ(
                np.append(getattr(ours, centring), ours.observed),
                np.append(getattr(theirs, centring), theirs.observed),
                _ROBUST_TOLERANCE if name == "robust" else _TOLERANCE,
            ):
                yield f"The series give other maxima in {name}.observed or {name}.{centring}."


def _in_leader(
    true: Sketch, values: Floats, leader: Leader, what: str, tolerance: float = _TOLERANCE
) -> Iterator[str]:
    tied = np.flatnonzero(values >= values.max() - tolerance * abs(values.max()))
    tied = np.array([k for k in tied if leader.model in (None, true.models[k])], dtype=np.int64)
    if not tied.size:
        yield f"Model {leader.model!r} does not have the {what}."
    elif leader.nominal is not None and _apart(true.nominal[tied], leader.nominal, true).all():
        yield f"The series do not give the nominal p-value {leader.nominal:g}."


def _in_p_values(true: Maxima, sent: Maxima) -> Iterator[str]:
    """Where many replicates tie, a nudge that passes for rounding moves a p-value far."""
    for form in true.forms:
        ours, theirs = (centred_p_values(maxima.forms[form]) for maxima in (true, sent))
        for centring, p_value, claimed in zip(CENTRINGS, ours, theirs, strict=True):
            if _apart(np.array(p_value), claimed, true):
                yield f"The series give the {form} {centring} p-value {p_value:g}, not {claimed:g}."


def _differ(true: Floats, sent: Floats, tolerance: float = _TOLERANCE) -> bool:
    return bool(np.abs(true - sent).max() > tolerance * np.abs(true).max())


def _apart(p_values: Floats, claimed: float, search: Sketch | Maxima) -> np.ndarray:
    """Whether two p-values differ by more than one replicate."""
    return np.asarray(np.abs(p_values - claimed) > 1.5 / search.plan.replicates)
