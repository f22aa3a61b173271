"""Recognising the models that a team has sent before, at any level of disclosure.

Only what the service holds already is compared, so nothing new can confirm a guess at a model.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import astuple

import numpy as np
from sqlalchemy import ARRAY, Text, any_, func, literal, select
from sqlalchemy.orm import Session

from snoopcheck.server.contributions import access
from snoopcheck.server.contributions.tables import ContributionRow, ModelRow
from snoopcheck.server.contributions.tally import read_maxima, read_sketch
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import Maxima, covers, histogram_of, merge_all
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.words import counted

# Another program rounds otherwise, and the robust form rests on single precision.
_TOLERANCES = {"raw": 1e-9, "studentized": 1e-9, "robust": 2e-3}
_LEVELS = ("histogram", "maxima", "sketch", "series")


def same_search(
    db: Session, study: StudyRow, new: ContributionRow, maxima: Maxima
) -> Sequence[ContributionRow]:
    """The team's contribution, or else all of them, with as many models and these very maxima."""
    row = ContributionRow
    own = access.finished_in(study).where(row.team_id == new.team_id, ~row.stale)
    observed = func.coalesce(row.live_details["observed"].as_float(), maxima.raw.observed)
    found = db.execute(own.with_only_columns(row.id, row.models, observed)).all()
    groups = [[each] for each in found] + [list(found)] * (len(found) > 1)
    for keys, counts, bests in (zip(*group, strict=True) for group in groups):
        if sum(counts) == maxima.models and _is_near(bests, maxima.raw.observed):
            rows = [db.get_one(row, key) for key in keys]
            stored = [read_maxima(each.maxima, study) for each in rows if each.maxima]
            if len(stored) == len(rows) and _are_alike(maxima, merge_all(stored)):
                return rows
    return []


def _is_near(values: Sequence[float], wanted: float) -> bool:
    return any(math.isclose(each, wanted, rel_tol=1e-6, abs_tol=1e-12) for each in values)


def _are_alike(new: Maxima, old: Maxima, slack: float = 1) -> bool:
    if new.histograms or old.histograms:
        new, old = histogram_of(new), histogram_of(old)
    for name, most in _TOLERANCES.items():
        ours, theirs = (np.hstack(astuple(each.forms[name])) for each in (new, old))
        if (name != "robust" or not old.uncorrected) and not _agree(ours, theirs, slack * most):
            return False
    return True


def _agree(one: Floats, other: Floats, tolerance: float) -> bool:
    return bool(np.abs(one - other).max() <= tolerance * np.abs(other).max())


def known_models(
    db: Session,
    study: StudyRow,
    new: ContributionRow,
    advantages: dict[str, float],
    sketch: Callable[[], Sketch],
) -> dict[str, ContributionRow]:
    """The models that the team has under these names with these replicates, and where."""
    own = access.finished_in(study).where(ContributionRow.team_id == new.team_id)
    namesakes = select(ModelRow.contribution_id, ModelRow.name, ModelRow.advantage).where(
        ModelRow.contribution_id.in_(own.with_only_columns(ContributionRow.id)),
        ModelRow.name == any_(literal(list(advantages), ARRAY(Text))),
    )
    places, known = {name: at for at, name in enumerate(advantages)}, {}
    found = db.execute(namesakes)
    for key in {key for key, name, was in found if _is_near([was], advantages[name])}:
        earlier = db.get_one(ContributionRow, key)
        old = read_sketch(db, earlier.sketch_blob, study)
        for at, name in enumerate(old.models):
            if name in places and _agree(_of(sketch(), places[name]), _of(old, at), 1e-9):
                known[name] = earlier
    return known


def _of(sketch: Sketch, model: int) -> Floats:
    return np.append(sketch.deviations[:, model], sketch.advantage[model])


def discloses_more(new: ContributionRow, maxima: Maxima, old: ContributionRow) -> bool:
    """Whether the same models now come with more than before, and with nothing less."""
    ours, theirs = (
        np.array([_LEVELS.index(it.kind), it.published, bool(it.commitment) or it.kind == "series"])
        for it in (new, old)
    )
    was = read_maxima(old.maxima or "", old.study)
    # A team that has lost its opening commits anew. That gives no look, if not a digit differs.
    recommits = new.commitment and not old.proof and _are_alike(maxima, was, slack=0)
    is_more = (ours >= theirs).all() and ((ours > theirs).any() or recommits)
    return bool(is_more) and covers(maxima, was)


def note(models: int, earlier: Sequence[ContributionRow]) -> str:
    entries = ", ".join(map(str, sorted({row.entry or row.receipt_entry or 0 for row in earlier})))
    return (
        f"Your team has sent {counted(models, 'model')} of these before (ledger entry {entries}), "
        "and each counts once."
    )


def pass_over(
    db: Session, new: ContributionRow, models: int, earlier: Sequence[ContributionRow]
) -> None:
    """End a contribution that brings nothing new. Its receipt is that of the earlier one."""
    new.models, new.commitment, new.notes = 0, None, [*new.notes, note(models, earlier)]
    new.maxima = None
    new.change_details(repeat=True, models=0)
    if not new.deposited:
        blobs.discard(db, new.series_blob)
        new.series_blob, last = None, earlier[-1]
        new.receipt_entry, new.receipt_head = last.receipt_entry, last.receipt_head
