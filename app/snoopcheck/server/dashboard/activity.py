"""What a study's page says of its work, members and ledger, as far as one reader may see them."""

from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID

from sqlalchemy import BigInteger, Select, cast, distinct, func, null, select
from sqlalchemy.orm import Session

from snoopcheck.formats.history import Event, events
from snoopcheck.formats.ledger import Ending
from snoopcheck.schemas.contributions import Contribution
from snoopcheck.server.analyses import service as analyses
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.contributions import access as contributions
from snoopcheck.server.contributions.access import sent_by
from snoopcheck.server.contributions.recording import counted_against
from snoopcheck.server.contributions.service import describe
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.middleware.page_versions import page_version_for
from snoopcheck.server.studies import access, terms
from snoopcheck.server.studies.tables import MemberRow, StudyRow
from snoopcheck.server.teams.tables import TeamRow

_LISTED = 10

MOST_MARKED = 50
_LEDGER_ROWS = 20


def _contributions(team: TeamRow | None, study: StudyRow) -> Select[ContributionRow]:
    return contributions.visible_to(team).where(ContributionRow.study_id == study.id)


def page_version(db: Session, team: TeamRow | None, study: StudyRow) -> str:
    """Changes whenever this reader's page would. Empty if the study has just been deleted."""
    version = page_version_for(team.id if team else cast(null(), BigInteger))
    return db.scalar(select(version).select_from(StudyRow).where(StudyRow.id == study.id)) or ""


def uncounted(db: Session, team: TeamRow | None, study: StudyRow) -> list[ContributionRow]:
    """Contributions that are waiting or running, and the reader's own that failed; newest first."""
    query = _contributions(team, study).where(ContributionRow.status != "done")
    return list(db.scalars(query.order_by(ContributionRow.created_at.desc()).limit(_LISTED)))


def just_sent(db: Session, team: TeamRow | None, study: StudyRow, key: UUID) -> Contribution | None:
    own = _contributions(team, study).where(sent_by(team), ContributionRow.id == key)
    return describe(row, team) if (row := db.scalar(own)) else None


def labels(db: Session, study: StudyRow) -> dict[str, str]:
    """What tells each named contribution from the others, by its id."""
    row = ContributionRow
    named = contributions.finished_in(study).where(row.sketch_blob.is_not(None))
    found = db.execute(
        named.join(TeamRow).with_only_columns(row.id, TeamRow.name, row.name, row.entry)
    )
    return {
        str(key): f"entry {entry}, " + (f"“{name}”" if name else team)
        for key, team, name, entry in found
    }


def teams_in(study_id: Any) -> Select[int]:
    """How many teams have models that count, or that await a sealed target."""
    row = ContributionRow
    counts = (row.entry.is_not(None) | row.deposited) & (row.status != "failed")
    return select(func.count(distinct(row.team_id))).where(
        row.study_id == study_id, counts, row.exclusion_entry.is_(None)
    )


def recent_analyses(team: TeamRow | None, study: StudyRow) -> Select[AnalysisRow]:
    """Without the automatic ones that a later contribution has outdated."""
    wanted = AnalysisRow.team_id.is_not(None) | (AnalysisRow.entry == study.result_entry)
    return analyses.newest_in(study, team).where(wanted)


def rolling_set(db: Session, team: TeamRow | None, study: StudyRow) -> AnalysisRow | None:
    """The latest confidence set over rolling windows."""
    return db.scalar(
        analyses.newest_in(study, team)
        .where(AnalysisRow.method == "rolling", AnalysisRow.status == "done")
        .where(AnalysisRow.request["test"].as_string() == "mcs")
        .limit(1)
    )


def readable_series(db: Session, team: TeamRow | None, study: StudyRow) -> set[int]:
    """The ledger entries whose series this reader may read."""
    query = contributions.finished_in(study).where(
        ContributionRow.kind == "series", contributions.whole_for(team)
    )
    return set(filter(None, db.scalars(query.with_only_columns(ContributionRow.entry))))


def role_of(db: Session, team: TeamRow | None, study: StudyRow) -> str | None:
    if team is None:
        return None
    if access.owns(team, study):
        return "owner"
    return "contributor" if access.may_contribute(db, team, study) else "reader"


@dataclass(frozen=True)
class Fairness:
    """A study's members and marked contributions.

    A list has one more than `MOST_MARKED` if cut short.
    """

    ending: Ending | None
    role: str | None
    sent: int  # The reader's own contributions, as its quota counts them.
    receipts: list[int]  # The ledger entries of the latest of those.
    members: list[tuple[str, str]]
    marked: list[ContributionRow]  # Excluded or committed; the doubtful ones come first.

    @classmethod
    def of(cls, db: Session, team: TeamRow | None, study: StudyRow) -> Self:
        members = access.members_of(study).order_by(MemberRow.role, TeamRow.name)
        row = ContributionRow
        is_marked = (
            row.exclusion.is_not(None) | row.commitment.is_not(None) | row.proof.is_not(None)
        )
        order = (row.exclusion.is_(None), row.proof.is_distinct_from("refuted"), row.entry)
        marked = select(row).where(row.study_id == study.id, is_marked).order_by(*order)
        sent = select(func.count()).where(counted_against(study, team.id if team else None))
        own = select(row.receipt_entry).where(row.study_id == study.id, sent_by(team))
        receipts = own.distinct().order_by(row.receipt_entry.desc().nulls_last())
        return cls(
            terms.ending_of(study),
            role_of(db, team, study),
            db.execute(sent).scalar_one(),
            list(filter(None, db.scalars(receipts.limit(_LEDGER_ROWS)))),
            [(name, role) for name, role in db.execute(members.limit(MOST_MARKED + 1))],
            list(db.scalars(marked.limit(MOST_MARKED + 1))),
        )

    @property
    def proofs(self) -> dict[int | None, str | None]:
        return {row.entry: row.proof for row in self.marked}


def latest_events(db: Session, study: StudyRow) -> list[Event]:
    every = ledger.entries_for(None, study)
    newest = every.order_by(None).order_by(EntryRow.number.desc()).limit(_LEDGER_ROWS)
    rows = db.execute(newest).all()
    spoken_of = [entry.contribution_id for entry, _ in rows if entry.contribution_id]
    earlier = db.execute(every.where(EntryRow.contribution_id.in_(spoken_of)))
    return events(*([ledger.describe(*row) for row in some] for some in (rows, earlier)))
