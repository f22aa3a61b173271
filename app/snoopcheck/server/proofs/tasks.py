"""The job that recomputes a sketch or maxima from revealed series."""

from contextlib import suppress
from uuid import UUID

from snoopcheck.errors import InputError
from snoopcheck.ingest.alignment import Aligner
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.proofs import difference
from snoopcheck.server.contributions.recording import without
from snoopcheck.server.contributions.stored_series import intake_of
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.contributions.tally import sent_figures
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.queue import jobs, work
from snoopcheck.server.proofs import service
from snoopcheck.server.proofs.tables import ProofRow
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.stats.bootstrap.sketch import Sketch, join
from snoopcheck.stats.inference.common import silent


def _revealed(
    database: Database, series: ProofRow | ContributionRow, report: work.Report = silent
) -> tuple[Sketch, str | None]:
    """The revealed series' sketch, and how it differs from what was sent, if it does."""
    key = series.contribution_id if isinstance(series, ProofRow) else series.id
    with database.begin() as db:
        row = db.get_one(ContributionRow, key)
        study = kind_of(row.study).as_sent(row)
        sent = sent_figures(db, row, study)

    def as_before() -> Sketch | None:
        """Earlier releases counted every column of numbers, even one that is now refused."""
        as_is = intake_of(database, study, series, report, as_is="*")
        with suppress(InputError), as_is as intake:
            aligner = Aligner(intake.design, counted=lambda _: True)
            return join(Intake(intake.design, intake.source, aligner=aligner).sketches())
        return None

    try:
        with intake_of(database, study, series, report) as intake:
            revealed = without(join(intake.sketches()), set(row.details.left_out))
    except InputError:
        # Series that are now refused can prove their sender right, but refute nothing anew.
        if (earlier := as_before()) is None or (difference(earlier, sent) and not row.proof):
            raise
        return earlier, difference(earlier, sent)
    if (finding := difference(revealed, sent)) and (earlier := as_before()):
        return revealed, difference(earlier, sent) and finding
    return revealed, finding


work.task("check_proof", ProofRow, _revealed, service.record)


@jobs.task
def correct_refuted(database: Database, contribution_id: str) -> None:
    """For a contribution that was refuted under a release in which it went on counting."""
    with database.begin() as db:
        row = db.get_one(ContributionRow, UUID(contribution_id))
    revealed, _ = _revealed(database, row)
    with database.begin() as db:
        row = db.get_one(ContributionRow, row.id)
        kind_of(row.study).correct(db, row, revealed)
