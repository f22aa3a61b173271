"""A study's running maxima, and the result and notes that follow from them.

Every function here changes a study whose lock the caller holds.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

from sqlalchemy import ColumnElement, bindparam, func, select
from sqlalchemy.orm import Session

from snoopcheck.formats.figures import Figures
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.methods.shared.measure import Measure, measure_of
from snoopcheck.methods.shared.verdict import Result, result_of
from snoopcheck.server.contributions import groups
from snoopcheck.server.contributions.groups import read_maxima
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.platform.queue import jobs
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies import designs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.bootstrap.blurring import blurred
from snoopcheck.stats.bootstrap.looks import bounded_search, exact_looks
from snoopcheck.stats.bootstrap.maxima import Maxima, credited, merge_all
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

_QUIET_SECONDS = 2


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
    row, merger = ContributionRow, groups.Merger(db, study, remembers=not study.closed)
    entered = (row.study_id == study.id) & row.entry.is_not(None) & row.renewed_by.is_(None)
    rows = db.scalars(select(row).where(entered).order_by(row.entry)).all()

    def search(some: Sequence[ContributionRow]) -> Search:
        maxima = bounded_search(merger.groups(some, partial(groups.as_shown, study)))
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
    models, provisional = _models_by_fate(db, study), not study.closed
    measure = (measure or measure_in(db, study)) if counting or everything else None
    whole = study.result = study.result_with_excluded = None
    if everything is not None:
        whole = result_of(
            everything.maxima, everything.computed, provisional=provisional, measure=measure
        )
        study.result_with_excluded = everything.stored_as(whole)
    if counting is not None:
        result = result_of(
            counting.maxima,
            counting.computed,
            provisional=provisional,
            proven_models=models["proven"],
            measure=measure,
        )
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


def _models_by_fate(db: Session, study: StudyRow) -> dict[str, int]:
    found = db.execute(_MODELS_BY_FATE, {"study": study.id}).one()
    return {name: int(total or 0) for name, total in zip(_FATES, found, strict=True)}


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
    return blurred(maxima) if db.scalar(select(row.id).where(private).limit(1)) else maxima


def enqueue_refresh(db: Session, study_id: int, entry: int) -> None:
    """Queue a delayed refresh of analyses. Of several close together, only the last does work."""
    arguments = {"study_id": study_id, "entry": entry}
    jobs.enqueue(
        db,
        "refresh_analyses",
        arguments,
        queue=jobs.ANALYSES,
        priority=1,
        schedule_in={"seconds": _QUIET_SECONDS},
    )
