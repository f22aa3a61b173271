"""The job that recomputes a sketch or maxima from revealed series."""

from contextlib import suppress
from uuid import UUID

from procrastinate import JobContext

from snoopcheck.errors import InputError
from snoopcheck.ingest.alignment import Aligner
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.proofs import difference
from snoopcheck.server.contributions.groups import read_maxima
from snoopcheck.server.contributions.recording import without
from snoopcheck.server.contributions.service import sketch_in
from snoopcheck.server.contributions.stored_series import intake_of
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.queue import jobs, work
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.proofs import service
from snoopcheck.server.proofs.tables import ProofRow
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.stats.bootstrap.sketch import Sketch, join
from snoopcheck.stats.inference.common import silent


def _recompute(
    database: Database, settings: Settings, proof: ProofRow, report: work.Report
) -> tuple[Sketch, str | None]:
    """The revealed series' sketch, and how it differs from what was sent, if it does."""
    with database.begin() as db:
        row = db.get_one(ContributionRow, proof.contribution_id)
        assert row.maxima is not None and proof.series_blob is not None
        study = kind_of(row.study).as_sent(row)
        sent = sketch_in(db, row, study) or read_maxima(row.maxima, study)
    stored = (study, proof.series_blob, proof.reading)

    def as_before() -> Sketch | None:
        """Earlier releases counted every column of numbers, even one that is now refused."""
        as_is = (*stored[:2], (proof.reading or {}) | {"as_is": "*"})
        with suppress(InputError), intake_of(database, settings, *as_is, report) as intake:
            aligner = Aligner(intake.design, counted=lambda _: True)
            again = join(Intake(intake.design, intake.source, aligner=aligner).sketches())
            return None if difference(again, sent) else again
        return None

    try:
        with intake_of(database, settings, *stored, report) as intake:
            revealed = without(join(intake.sketches()), set(row.details.left_out))
    except InputError:
        if (earlier := as_before()) is None:
            raise
        return earlier, None
    finding = difference(revealed, sent)
    return revealed, finding if finding and as_before() is None else None


work.task("check_proof", ProofRow, _recompute, service.record)


@jobs.queue.task(name="correct_refuted", pass_context=True, retry=jobs.UNTIL_DATABASE_RETURNS)
def correct_refuted(context: JobContext, contribution_id: str) -> None:
    """For a contribution that was refuted under a release in which it went on counting."""
    database, settings = jobs.resources(context)
    with database.begin() as db:
        row = db.get_one(ContributionRow, UUID(contribution_id))
        assert row.series_blob is not None
        stored = (kind_of(row.study).as_sent(row), row.series_blob, row.reading)
    with intake_of(database, settings, *stored, silent) as intake:
        revealed = join(intake.sketches())
    with database.begin() as db:
        row = db.get_one(ContributionRow, row.id)
        kind_of(row.study).correct(db, row, revealed)
