"""Who may read what of a contribution (docs/guides/disclosure.md)."""

from sqlalchemy import ColumnElement, Select, false, select
from sqlalchemy.orm import Session

from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.platform.database import any_row
from snoopcheck.server.platform.queue import work
from snoopcheck.server.studies import access as studies
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow


def sent_by(team: TeamRow | None) -> ColumnElement[bool]:
    return false() if team is None else ContributionRow.team_id == team.id


def whole_for(team: TeamRow | None) -> ColumnElement[bool]:
    """Among a readable study's contributions, those that this team may read as they were sent."""
    return ContributionRow.published | sent_by(team)


def series_for(team: TeamRow | None) -> ColumnElement[bool]:
    """The contributions whose series a team may read.

    Publishing a sketch does not publish series that are later revealed to the service alone.
    """
    sent = (ContributionRow.kind == "series") & ContributionRow.published
    # A table sent to a live study may hold forecasts for rounds that are open, or yet to come.
    sent &= ContributionRow.data_version.is_(None)
    return sent | ContributionRow.opening_published | sent_by(team)


def visible_to(team: TeamRow | None) -> Select[ContributionRow]:
    """The contributions that a team may see.

    Only the sender sees a failed one, because its error message quotes the table.
    """
    readable_studies = studies.visible_to(team).with_only_columns(StudyRow.id)
    return select(ContributionRow).where(
        ContributionRow.study_id.in_(readable_studies),
        (ContributionRow.status != "failed") | sent_by(team),
    )


def finished_in(study: StudyRow, through: int | None = None) -> Select[ContributionRow]:
    """The contributions that count, now or as of some ledger entry, in order of arrival."""
    entry, exclusion = ContributionRow.entry, ContributionRow.exclusion_entry
    counts = entry.is_not(None) & exclusion.is_(None)
    if through is not None:
        counts = (entry <= through) & (exclusion.is_(None) | (exclusion > through))
    # A table of forecasts joins a live study's result once one of them is scored.
    counts &= ContributionRow.arrival.is_(None) | ContributionRow.sketch_blob.is_not(None)
    return select(ContributionRow).filter_by(study_id=study.id).where(counts).order_by(entry)


def readable(db: Session, team: TeamRow | None, contribution_id: str) -> ContributionRow:
    return work.find(db, ContributionRow, visible_to(team), contribution_id, "contribution")


def satisfies(db: Session, contribution: ContributionRow, rule: ColumnElement[bool]) -> bool:
    return any_row(db, ContributionRow.id == contribution.id, rule)
