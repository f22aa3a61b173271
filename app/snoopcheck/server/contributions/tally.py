"""A study's running maxima, and the result and notes that follow from them.

Every function here changes a study whose lock the caller holds.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self
from uuid import UUID

from sqlalchemy import ColumnElement, bindparam, delete, func, select
from sqlalchemy.orm import Session

from snoopcheck.formats.canonical import digest
from snoopcheck.formats.figures import Figures
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import sketch_from_bytes
from snoopcheck.methods.shared.measure import Measure, measure_of
from snoopcheck.methods.shared.verdict import Result, result_of
from snoopcheck.server.contributions import access
from snoopcheck.server.contributions.tables import NO_REPEAT, ContributionRow, MergedRow
from snoopcheck.server.platform.database import any_row
from snoopcheck.server.platform.queue import jobs
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import designs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.blurring import blurred
from snoopcheck.stats.bootstrap.looks import Group, bounded_search, exact_looks, group_of
from snoopcheck.stats.bootstrap.maxima import Maxima, credited, histogram_of, merge_all
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.tables.words import listed
from snoopcheck.words import counted, shown_p

_COUNTS = ContributionRow.exclusion_entry.is_(None)
_FATES: dict[str, ColumnElement[bool]] = {
    "proven": _COUNTS & (ContributionRow.proof == "proven"),
    "refuted": _COUNTS & (ContributionRow.proof == "refuted"),
    "excluded": ContributionRow.exclusion.is_not(None),
}
# Built once, since that takes longer than running it, and the study's lock is held meanwhile.
_MODELS_BY_FATE = select(
    *(func.sum(ContributionRow.models).filter(fate) for fate in _FATES.values())
).where(ContributionRow.study_id == bindparam("study"))

_WHEN_QUIET = {"schedule_in": {"seconds": 2}}


def read_maxima(stored: str, study: StudyRow) -> Maxima:
    return MaximaDocument.model_validate_json(stored).to_maxima(study.plan, study.fingerprint)


def read_sketch(
    db: Session, blob: UUID | None, study: StudyRow, plan: Plan | None = None
) -> Sketch:
    """An analysis gives its design's `plan`, since the study's own lacks the overlap."""
    assert blob is not None
    return sketch_from_bytes(blobs.read(db, blob), plan or study.plan, study.fingerprint)


def sent_figures(db: Session, row: ContributionRow, study: StudyRow) -> Sketch | Maxima:
    """A contribution's sketch, or else its maxima."""
    if row.sketch_blob is None:
        return read_maxima(row.maxima or "", study)
    return read_sketch(db, row.sketch_blob, study)


def shown_histogram(stored: str, study: StudyRow) -> MaximaDocument | None:
    """What other readers get of unpublished maxima.

    In a live study they get nothing, since its observed values would give each round's score.
    """
    if study.live:
        return None
    return MaximaDocument.of(histogram_of(read_maxima(stored, study)), names=False)


def take_look(db: Session, study: StudyRow, team: TeamRow) -> None:
    """Set a team apart if it has had its looks, and others have unpublished work to look at.

    Each contribution, correction or exclusion is a look, even after the closing. After an
    exclusion every contribution is two, since the result with the excluded work is shown as well.
    """
    # Unpublished work joins a live study's result only at its closing.
    if study.live or team.name in study.apart:
        return
    row = ContributionRow
    counted = row.entry.is_not(None) | row.renewed_by.is_not(None)
    own = select(func.count(), func.count(row.exclusion)).where(
        row.study_id == study.id, row.team_id == team.id, counted, NO_REPEAT
    )
    sent, excluded = db.execute(own).one()
    others = (row.study_id == study.id) & (row.team_id != team.id) & row.entry.is_not(None)
    hidden = (row.kind != "histogram") & ~row.published
    looks = 2 * sent + excluded if excluded else sent
    if looks > exact_looks(study.periods) and any_row(db, others, hidden):
        study.apart = sorted([*study.apart, team.name])


@dataclass
class Merger:
    """If it `remembers`, a group's maxima are stored, so that its next contribution reads no other.

    That needs the study's lock.
    """

    db: Session
    study: StudyRow
    remembers: bool = False
    _used: set[str] = field(default_factory=set)

    def groups(
        self, rows: Sequence[ContributionRow], group: Callable[[ContributionRow], Group]
    ) -> dict[Group, Maxima]:
        # Histograms are replaced, so they are stored apart from the maxima that stay.
        found: dict[Group, dict[bool, list[ContributionRow]]] = {}
        for row in rows:
            found.setdefault(group(row), {}).setdefault(row.kind == "histogram", []).append(row)
        return {key: merge_all(map(self._merged, each.values())) for key, each in found.items()}

    def forget_the_rest(self) -> None:
        stale = (MergedRow.study_id == self.study.id) & MergedRow.key.not_in(self._used)
        self.db.execute(delete(MergedRow).where(stale))

    def _merged(self, rows: Sequence[ContributionRow]) -> Maxima:
        db, study, ids = self.db, self.study, [str(row.id) for row in rows]
        self._used.add(key := digest(ids))
        parts, teams = list[Maxima](), {row.id: row.team.name for row in rows}
        for known in (ids, ids[:-1]) if self.remembers and len(ids) > 1 else ():
            if stored := db.get(MergedRow, (study.id, digest(known))):
                parts.append(credited(read_maxima(stored.maxima, study), *stored.teams))
                teams = {row.id: row.team.name for row in rows[len(known) :]}
                break
        merged = merge_all([*parts, self._read(teams)]) if teams else parts[0]
        if self.remembers and teams and len(ids) > 1:
            leaders = [merged.best.team, merged.strongest.team, merged.leader.team]
            written = MaximaDocument.of(merged).model_dump_json()
            db.add(MergedRow(study_id=study.id, key=key, maxima=written, teams=leaders))
        return merged

    def _read(self, teams: dict[UUID, str]) -> Maxima:
        row = ContributionRow
        query = select(row.id, row.maxima).where(row.id.in_(teams)).execution_options(yield_per=100)
        return merge_all(
            credited(read_maxima(stored or "", self.study), *[teams[key]] * 3)
            for key, stored in self.db.execute(query)
        )


def search_for(db: Session, study: StudyRow, team: TeamRow | None) -> MaximaDocument | None:
    """The study's search as a reader may have it, to be continued elsewhere.

    What it may read is merged exactly, and each other team's work is one histogram.
    """
    rows = db.scalars(access.finished_in(study, study.ledger_entries)).all()
    own = team and team.id
    if study.live or not rows:
        is_open = study.maxima and all(row.published or row.team_id == own for row in rows)
        return MaximaDocument.model_validate_json(study.maxima or "") if is_open else None
    groups = Merger(db, study).groups(
        rows, lambda row: None if row.published or row.team_id == own else row.team.name
    )
    shown = study.result or {}
    for group, maxima in groups.items():
        # A name is known to others only while its model leads the study.
        for role in ("best", "strongest", "leader") if group else ():
            if shown[role if role in shown else "strongest"]["team"] != group:
                maxima = replace(maxima, **{role: replace(getattr(maxima, role), model=None)})
        groups[group] = maxima
    return MaximaDocument.of(bounded_search(groups))


@dataclass(frozen=True)
class Search:
    """Maxima whose leaders have their teams, and how many of the models the service computed."""

    maxima: Maxima
    computed: int

    @classmethod
    def sent(cls, maxima: Maxima, team: str, kind: str) -> Self:
        return cls(credited(maxima, team, team, team), maxima.models if kind == "series" else 0)

    @classmethod
    def stored(
        cls, study: StudyRow, maxima: str | None, result: dict[str, Any] | None
    ) -> Self | None:
        if maxima is None:
            return None
        was = Figures.model_validate(result)
        teams = (was.best.team, was.strongest.team, was.leader.team)
        return cls(credited(read_maxima(maxima, study), *teams), was.computed_models)

    def after(self, earlier: "Search | None") -> "Search":
        if earlier is None:
            return self
        return Search(merge_all([self.maxima, earlier.maxima]), self.computed + earlier.computed)

    def stored_as(self, result: Result) -> dict[str, Any]:
        """Its result, with the further figures that the ledger hashes."""
        return Figures.of(self.maxima, self.computed).model_dump() | result.model_dump(mode="json")

    def written(self) -> str:
        return MaximaDocument.of(self.maxima).model_dump_json()


def add(db: Session, study: StudyRow, contribution: ContributionRow, maxima: Maxima) -> None:
    """Merge one more contribution exactly with all the others."""
    arrival = Search.sent(maxima, contribution.team.name, contribution.kind)
    counting, everything = _stored(study)
    store(db, study, arrival.after(counting), everything and arrival.after(everything))


def recount(db: Session, study: StudyRow) -> None:
    """Merge the maxima anew, since none can be subtracted, and some teams may be apart."""
    row, merger = ContributionRow, Merger(db, study, remembers=not study.closed)
    entered = (row.study_id == study.id) & row.entry.is_not(None) & row.renewed_by.is_(None)
    rows = db.scalars(select(row).where(entered).order_by(row.entry)).all()

    def as_shown(row: ContributionRow) -> Group:
        return group_of(row.team.name, published=row.published, apart=row.team.name in study.apart)

    def search(some: Sequence[ContributionRow]) -> Search:
        maxima = bounded_search(merger.groups(some, as_shown))
        return Search(maxima, sum(each.models or 0 for each in some if each.kind == "series"))

    kept = [each for each in rows if each.exclusion is None]
    store(db, study, search(kept) if kept else None, search(rows) if kept != rows else None)
    merger.forget_the_rest()


def store(
    db: Session,
    study: StudyRow,
    counting: Search | None,
    everything: Search | None,
    measure: Measure | None = None,
) -> None:
    study.maxima = counting.written() if counting else None
    study.maxima_with_excluded = everything.written() if everything else None
    _state(db, study, counting, everything, measure)


def restate(db: Session, study: StudyRow) -> None:
    """Rewrite the result's notes after a proof or the closing. Its figures and verdict stay."""
    earlier = study.result
    _state(db, study, *_stored(study))
    # Earlier releases told of an unstable lead in a note, and now only the verdict does.
    if earlier and study.result and not study.result["unstable"]:
        study.result = study.result | {"verdict": earlier["verdict"]}


def _stored(study: StudyRow) -> tuple[Search | None, Search | None]:
    whole = study.result_with_excluded
    return (
        Search.stored(study, study.maxima, study.result),
        Search.stored(study, study.maxima_with_excluded, whole) if whole else None,
    )


def _state(
    db: Session,
    study: StudyRow,
    counting: Search | None,
    everything: Search | None,
    measure: Measure | None = None,
) -> None:
    """Write the study's two results, and their notes."""
    totals = db.execute(_MODELS_BY_FATE, {"study": study.id}).one()
    models = {name: int(total or 0) for name, total in zip(_FATES, totals, strict=True)}
    measure = (measure or measure_in(db, study)) if counting or everything else None
    whole = study.result = study.result_with_excluded = None
    stated = partial(result_of, provisional=not study.closed, measure=measure)
    if everything is not None:
        whole = stated(everything.maxima, everything.computed)
        study.result_with_excluded = everything.stored_as(whole)
    if counting is not None:
        result = stated(counting.maxima, counting.computed, proven_models=models["proven"])
        result.notes += [*_unscored(db, study), *_cautions(study, models, whole)]
        study.result = counting.stored_as(result)


def measure_in(db: Session, study: StudyRow) -> Measure:
    """The stored result's, which spares reading the study's data, unless it names no periods."""
    if (stored := (study.result or {}).get("measure")) and stored.get("span"):
        return Measure.model_validate(stored)
    return _measured(db, study)


@in_reader
def _measured(db: Session, study: StudyRow) -> Measure:
    return measure_of(designs.design_of(db, study))


def _unscored(db: Session, study: StudyRow) -> Iterator[str]:
    row = ContributionRow
    deposits = select(row).where(row.study_id == study.id, row.deposited)
    for each in db.scalars(deposits.order_by(row.created_at)) if study.seal else ():
        has_failed = each.status == "failed"
        if has_failed or each.details.unscored:
            names = each.details.names if has_failed else each.details.unscored
            yield (
                f"Warning: {counted(len(names) or each.models or 0, 'model')} that came under the "
                f"seal could not be scored on the target{': ' * bool(names)}{listed(names)} (team "
                f"{each.team.name}). Such a model was tried, and is not counted."
            )


def _cautions(study: StudyRow, models: dict[str, int], whole: Result | None) -> Iterator[str]:
    if closing := study.result_at_closing:
        yield (
            "A contribution was refuted after the study closed, and this result counts the series "
            f"that it revealed. When the study closed, its verdict was: {closing['verdict']}"
        )
    if study.apart:
        yield (
            f"The work of {listed(study.apart)} counts by its histogram"
            f"{' until the study closes' * (not study.closed)}. "
            f"With {study.periods:,} periods a team's first "
            f"{counted(exact_looks(study.periods), 'contribution')} can join exactly, and more "
            "could give other teams' unpublished models away."
        )
    if models["refuted"]:
        yield (
            f"Warning: this result includes {counted(models['refuted'], 'model')} whose sketch or "
            "maxima were refuted: the series that were revealed do not give what was sent."
        )
    if whole is not None:
        yield (
            f"The owner excluded {counted(models['excluded'], 'model')}, for reasons that the "
            f"ledger gives. With them, robust {shown_p(whole.robust, study.replicates)} "
            f"and Reality Check {shown_p(whole.reality_check, study.replicates)}."
        )
    if study.closed and study.seal is None and (study.ending == "owner" or study.deadline_moved):
        yield (
            "The owner chose when to close with the results in view. Stopping once a p-value is "
            "small is one more search, which no p-value here allows for."
        )
    yield from study.notes or []


def pictured_maxima(db: Session, study: StudyRow) -> Maxima:
    """Blurred unless every contribution is published. The study must have a result."""
    # Read before the check, so that whatever they include is among what gets checked.
    maxima = read_maxima(study.maxima or "", study)
    row = ContributionRow
    private = (row.study_id == study.id) & row.entry.is_not(None) & ~row.published
    return blurred(maxima) if any_row(db, private) else maxima


def enqueue_refresh(db: Session, study_id: int, entry: int) -> None:
    """Queue a delayed refresh of analyses. Of several close together, only the last does work."""
    arguments = {"study_id": study_id, "entry": entry}
    jobs.enqueue(db, "refresh_analyses", arguments, queue=jobs.ANALYSES, priority=1, **_WHEN_QUIET)
