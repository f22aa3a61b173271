"""A study whose target is sealed: it takes series unscored, and scores them after the reveal.

Lifting reveals the data set at once. Each study on it follows when its uploads have been checked.
"""

from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.design.design import Design
from snoopcheck.design.seals import SERIES_ONLY
from snoopcheck.design.settings import Comparison, PlanDocument
from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import LiftBody
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.platform.storage import stored_tables
from snoopcheck.server.studies import access, designs
from snoopcheck.server.studies.ordinary import StudyKind
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.table import Table
from snoopcheck.tables.write.serialize import content_hash
from snoopcheck.words import counted


class SealedStudy(StudyKind):
    """It stays of this kind after the seal is lifted. `StudyKind` describes each method."""

    def queue_series(self, db: Session, contribution: ContributionRow) -> None:
        contribution.queue(db, contribution.team_id, "check_deposit")

    def require_target(self) -> None:
        if self.study.sealed:
            raise Conflict(SERIES_ONLY)

    def check_withdrawal(self) -> None:
        # Whoever has seen the target could take back a loser.
        access.require_open(self.study, "gives nothing back")

    def prepare_to_close(self, db: Session) -> bool:
        if self.study.sealed:
            if db.get_one(DatasetRow, self.study.dataset_id).sealed_blob is not None:
                return False  # Lifting the seal takes up the closing again.
            _unseal(db, self.study)
        return True


def lift(db: Session, team: TeamRow, name: str) -> DatasetRow:
    """Reveal the data set. Its studies stop taking series in the same transaction."""
    dataset = datasets.readable(db, team, name)
    datasets.require_owner(team, dataset, "lifts a data set's seal")
    db.refresh(dataset, with_for_update={"of": DatasetRow})
    if dataset.seal is None:
        raise Conflict(f"The data set {dataset.name!r} has no seal.")
    if dataset.sealed_blob is None:
        return dataset
    # The table as it was shown stays stored, since a reader may be half-way through it.
    dataset.blob, dataset.sealed_blob = dataset.sealed_blob, None
    dataset.content_hash = content_hash(datasets.table_in(db, dataset))
    dataset.seal = dataset.seal | {"lifted": True}
    waiting = (StudyRow.dataset_id == dataset.id) & StudyRow.seal.is_not(None)
    for study_id in db.scalars(select(StudyRow.id).where(waiting).order_by(StudyRow.id)).all():
        study = access.locked(db, study_id)
        study.ending = access.ending_of(study) or "holdout"
        access.settle_later(db, study)
    return dataset


def _unseal(db: Session, study: StudyRow) -> None:
    """Give the locked study its true data, and queue every waiting contribution for scoring."""
    assert study.seal is not None
    table = designs.dataset_of(db, study)
    plan = PlanDocument.of(study.plan, None).to_bootstrap()
    taken = (ContributionRow.study_id == study.id) & ContributionRow.deposited
    # Queueing locks each team, so two studies must go through the teams in one order.
    order = (ContributionRow.team_id, ContributionRow.receipt_entry)
    deposits = db.scalars(select(ContributionRow).where(taken).order_by(*order))
    study.contributions = study.deposited_models = 0
    try:
        design = Design.build(table, Comparison.model_validate(study.comparison), plan)
    except InputError as error:
        # The study keeps its placeholder data, so it closes with no result.
        for deposit in deposits.all():
            deposit.fail(db, f"The study itself cannot be scored on its target. {error}")
        return
    body = LiftBody(sealed_fingerprint=study.fingerprint)
    study.data_blob, study.fingerprint = stored_tables.store(db, design.data), design.fingerprint
    study.seal = study.seal | {"lifted": True}
    study.notes = [*designs.notes_on(design), *_open_periods(design, table, study)]
    ledger.append(db, study, body)
    for deposit in deposits.all():
        deposit.status, deposit.progress, deposit.attempts = "queued", 0, 0
        deposit.finished_at = None
        deposit.queue(db, deposit.team_id, "compute_series")


def _open_periods(design: Design, table: Table, study: StudyRow) -> list[str]:
    assert study.seal is not None
    span = table.periods.window(study.seal["start"], study.seal["end"])
    known = set(design.periods.labels) - {table.periods.labels[row] for row in span}
    if not known:
        return ["The target was sealed until the last contribution had come."]
    return [f"The target was sealed, but for {counted(len(known), 'period')} of {study.periods:,}."]
