"""Merging a study's stored maxima group by group, where not all of them may join exactly."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from uuid import UUID

from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session, aliased

from snoopcheck.formats.canonical import digest
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import sketch_from_bytes
from snoopcheck.server.contributions import access
from snoopcheck.server.contributions.tables import NO_REPEAT, ContributionRow, MergedRow
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.looks import Group, bounded_search, exact_looks, group_of
from snoopcheck.stats.bootstrap.maxima import Maxima, credited, histogram_of, merge_all
from snoopcheck.stats.bootstrap.sketch import Sketch


def read_maxima(stored: str, study: StudyRow) -> Maxima:
    return MaximaDocument.model_validate_json(stored).to_maxima(study.plan, study.fingerprint)


def read_sketch(db: Session, blob: UUID | None, study: StudyRow) -> Sketch:
    assert blob is not None
    return sketch_from_bytes(blobs.read(db, blob), study.plan, study.fingerprint)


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
    row, other = ContributionRow, aliased(ContributionRow)
    counted = row.entry.is_not(None) | row.renewed_by.is_not(None)
    own = select(func.count(), func.count(row.exclusion)).where(
        row.study_id == study.id, row.team_id == team.id, counted, NO_REPEAT
    )
    sent, excluded = db.execute(own).one()
    hidden = select(other.id).where(
        other.study_id == study.id,
        other.team_id != team.id,
        other.entry.is_not(None),
        other.kind != "histogram",
        ~other.published,
    )
    looks = 2 * sent + excluded if excluded else sent
    if looks > exact_looks(study.periods) and db.scalar(hidden.limit(1)):
        study.apart = sorted([*study.apart, team.name])


def as_shown(study: StudyRow, row: ContributionRow) -> Group:
    return group_of(row.team.name, published=row.published, apart=row.team.name in study.apart)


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
