from uuid import UUID

from procrastinate import JobContext

from snoopcheck.server import jobs
from snoopcheck.server.spreading import leading


@jobs.queue.task(name="compute_series", pass_context=True, retry=jobs.UNTIL_DATABASE_RETURNS)
def compute_series(context: JobContext, contribution_id: str) -> None:
    leading.compute_and_record(*jobs.resources(context), UUID(contribution_id))
