"""Taking, withdrawing and excluding a contribution, in a study of any kind."""

from pathlib import Path
from typing import Any

from sqlalchemy.orm import Session

from snoopcheck.design.settings import DryRun
from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import ExclusionBody
from snoopcheck.formats.receipts import Receipt
from snoopcheck.schemas.contributions import Contribution, ExclusionRequest
from snoopcheck.server.contributions import access, tally
from snoopcheck.server.contributions.recording import Reduction, Submission, admit
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import signing
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.problems import Conflict, Forbidden
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import access as studies
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.options import Reading


@in_reader
def dry_run(database: Database, offer: Submission, source: Any) -> DryRun:
    """All that the study would say to this table, or to its team, if it were sent now."""
    found = kind_of(offer.study).dry_run(database, offer, source)
    try:
        with database.begin() as db:
            study = Submission.checked(db, offer.team, offer.study.name, None, offer.publish).study
            studies.require_open(study)
    except InputError as error:
        found.ok, found.problems = False, [str(error), *found.problems]
    return found


def queue_series(
    db: Session, submission: Submission, upload: Path, reading: Reading
) -> Contribution:
    # Checked before the upload too, but that may have taken long.
    work.check_backlog(db, ContributionRow, submission.team.id)
    contribution = submission.add(db, "series")
    contribution.reading = reading.given() or None
    contribution.change_details(must_be_whole=not submission.allow_dropped)
    with upload.open("rb") as stream:
        contribution.series_blob = blobs.store(db, stream)
    study = studies.locked(db, submission.study.id)
    admit(db, study, contribution)
    kind_of(study).queue_series(db, contribution)
    return describe(contribution, submission.team)


def accept(
    db: Session, submission: Submission, reduction: Reduction, commitment: str | None
) -> Contribution:
    """Count a sketch, maxima or a histogram at once: there is nothing for a worker to do."""
    contribution = submission.add(db, reduction.kind, commitment)
    kind_of(submission.study).accept(db, contribution, reduction)
    contribution.succeed()
    return describe(contribution, submission.team)


def withdraw(db: Session, team: TeamRow, contribution: ContributionRow) -> Contribution:
    if contribution.team_id != team.id:
        raise Forbidden("Only its sender withdraws a contribution.")
    if work.unfinished(db, ContributionRow, contribution.id):
        kind_of(studies.locked(db, contribution.study_id)).check_withdrawal()
        contribution.fail(db, "Withdrawn by its team before it finished.")
    elif contribution.status == "done":
        raise Conflict(
            "A finished contribution cannot be withdrawn: its search has happened, and leaving it "
            "out would make every p-value too small."
        )
    return describe(contribution, team)


def exclude(db: Session, team: TeamRow, key: str, asked: ExclusionRequest) -> Contribution:
    contribution, reason = access.readable(db, team, key), asked.reason
    studies.require_owner(team, contribution.study, "excludes a contribution")
    study = studies.locked(db, contribution.study_id)
    db.refresh(contribution)
    for is_so, obstacle in (
        (study.closed, "The study is closed, and its result is final."),
        (contribution.entry is None, "This contribution is not in the result."),
        (contribution.renewed_by is not None, "Another contribution has taken this one's place."),
        (contribution.exclusion is not None, "This contribution is excluded already."),
    ):
        if is_so:
            raise Conflict(obstacle)
    contribution.exclusion, contribution.exclusion_entry = reason, study.ledger_entries + 1
    study.contributions -= 1
    tally.take_look(db, study, contribution.team)
    body = ExclusionBody(contribution=str(contribution.id), reason=reason)
    kind_of(study).record_exclusion(db, body)
    return describe(contribution, team)


def fetch(database: Database, team: TeamRow | None, contribution_id: str) -> Contribution:
    with database.begin() as db:
        return describe(access.readable(db, team, contribution_id), team)


def describe(contribution: ContributionRow, reader: TeamRow | None) -> Contribution:
    """The contribution as a document. Its notes quote the table, so only its readers get them."""
    is_sender = reader is not None and reader.id == contribution.team_id
    whole = contribution.published or is_sender
    study, details = contribution.study, contribution.details
    entry, head = contribution.receipt_entry, contribution.receipt_head
    db = Session.object_session(contribution)
    return contribution.document(
        Contribution,
        study=study.name,
        team=contribution.team.name,
        models=details.models or contribution.models,
        rows_left_out=contribution.rows_left_out if whole else None,
        notes=contribution.notes if whole else [],
        receipt=Receipt(study=study.name, entry=entry, head=head) if entry and head else None,
        signed_receipt=signing.receipt(db, study.id, entry) if db and entry and is_sender else None,
        sealed=contribution.deposited and contribution.status == "done" and study.sealed,
        dataset_version=contribution.data_version,
        forecasts=details.counts,
        table_salt=(details.table_salt or None) if is_sender else None,
    )
