"""The jobs that close a study, and that check series sent while its target is sealed."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.formats.ledger import DepositBody
from snoopcheck.ingest.dry_run import require_consent
from snoopcheck.server.contributions import recording, repeats
from snoopcheck.server.contributions.stored_series import intake_of
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.queue import jobs, work
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import access, editing
from snoopcheck.server.studies.tables import StudyRow


@jobs.task
def settle_study(database: Database, study_id: int) -> None:
    with suppress(access.Deleted), database.begin() as db:
        editing.settle(db, access.locked(db, study_id))


@dataclass(frozen=True)
class _Checked:
    models: list[str]
    file_digest: str
    rows_left_out: int
    notes: list[str]


def _check_deposit(database: Database, row: ContributionRow, report: work.Report) -> _Checked:
    """Run every check that needs no target, and score nothing."""
    assert row.series_blob is not None
    with database.begin() as db:
        study = db.get_one(StudyRow, row.study_id)
    with intake_of(database, study, row, report) as intake:
        # Resampled on placeholder data now, so that only the true target can fail it later.
        models = [name for sketch in intake.sketches() for name in sketch.models]
    require_consent(intake.dropped, not row.details.must_be_whole)
    hashed = hashlib.sha256(repr((row.reading, row.published)).encode())
    for chunk in blobs.stream(database, row.series_blob):
        hashed.update(chunk)
    return _Checked(models, hashed.hexdigest(), intake.rows_left_out, intake.notes)


def _record_deposit(db: Session, deposit: ContributionRow, checked: _Checked) -> None:
    deposit.rows_left_out, deposit.notes = checked.rows_left_out, checked.notes
    study = access.locked(db, deposit.study_id)
    # Placeholders can score different models alike, so only the target shows any other repeat.
    row, models = ContributionRow, len(checked.models)
    same = row.live_details["file_digest"].as_string() == checked.file_digest
    own = select(row).filter_by(study_id=study.id, team_id=deposit.team_id)
    if earlier := db.scalars(own.where(same)).all():
        repeats.pass_over(db, deposit, models, earlier)
        return
    deposit.deposited, deposit.models = True, models
    deposit.change_details(names=checked.models, file_digest=checked.file_digest)
    recording.check_model_quota(db, study, deposit)
    study.contributions += 1
    study.deposited_models += models
    body = DepositBody(**deposit.in_ledger, models=models)
    entry = ledger.append(db, study, body, deposit.id)
    deposit.receipt_entry, deposit.receipt_head = entry.number, entry.hash


work.task("check_deposit", ContributionRow, _check_deposit, _record_deposit)
