from uuid import UUID

from procrastinate import JobContext

from snoopcheck.server import jobs, work
from snoopcheck.server.contributions.recording import Reduction, record
from snoopcheck.server.contributions.stored_series import intake_of
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.stats.sketch import join


@jobs.queue.task(name="compute_series", pass_context=True, retry=jobs.UNTIL_DATABASE_RETURNS)
def compute_series(context: JobContext, contribution_id: str) -> None:
    database, settings = jobs.resources(context)

    def compute(row: ContributionRow, report: work.Report) -> Reduction:
        assert row.series_blob is not None
        stored = (row.study_id, row.series_blob, row.reading)
        with intake_of(database, settings, *stored, report) as intake:
            sketch = join(intake.sketches())
        return Reduction.of(sketch, intake.rows_left_out, tuple(intake.notes))

    work.perform(database, ContributionRow, UUID(contribution_id), compute, record)
