"""Reading stored series in a worker, within the service's limits."""

from collections.abc import Iterator
from contextlib import contextmanager

from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.streams import EncodedSeries, opened
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.proofs.tables import ProofRow
from snoopcheck.server.studies import designs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.inference.common import silent
from snoopcheck.tables.reader import with_reading


@contextmanager
def intake_of(
    database: Database,
    study: StudyRow,
    row: ContributionRow | ProofRow,
    report: work.Report = silent,
    **options: str,
) -> Iterator[Intake]:
    """The row's series on the study's design. `options` replace those that they were sent with."""
    assert row.series_blob is not None
    with database.begin() as db:
        design = designs.design_of(db, study)

    def progress(done: int, total: int | None) -> None:
        sizes.check_series(database.settings, study, total or done)
        report(done / total if total else 0)

    with blobs.as_file(database, row.series_blob) as path:
        series = opened(path)
        if isinstance(series, EncodedSeries):
            # It unpacks to far more than its size, so it is measured before it is read.
            sizes.check_series(database.settings, study, series.models)
            if series.periods != study.periods:
                raise InputError(
                    f"The stream has {series.periods:,} periods. It must have just the "
                    f"study's {study.periods:,}."
                )
        else:
            series = with_reading(path, (row.reading or {}) | options)
        yield Intake(design, series, progress)
