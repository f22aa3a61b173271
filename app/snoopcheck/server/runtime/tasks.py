from procrastinate import JobContext

from snoopcheck.server import jobless, jobs


@jobs.queue.periodic(cron="* * * * *")
@jobs.queue.task(
    name="rescue_stalled",
    queueing_lock="rescue_stalled",
    queue=jobs.ANALYSES,
    priority=100,
    pass_context=True,
)
def rescue_stalled(context: JobContext, timestamp: int) -> None:
    jobless.settle(jobs.resources(context)[0])
