"""A study's stored contributions, as an analysis sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from snoopcheck.design.design import Design
from snoopcheck.errors import InputError
from snoopcheck.formats.figures import Figures
from snoopcheck.ingest.streams import Stream, opened, read_series
from snoopcheck.methods.shared.inputs import Inputs, Source
from snoopcheck.server.contributions import access
from snoopcheck.server.contributions.tables import ContributionRow, ModelRow
from snoopcheck.server.contributions.tally import read_maxima, read_sketch
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import designs
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.tables.table import Table

_EARLIER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "mac_roman"]
_EARLIER_CODE_PAGES += ["cp932", "gb18030", "cp949", "big5", "latin-1"]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Stored(Source):
    database: Database
    study: StudyRow
    stored: ContributionRow
    design: Design

    def names(self) -> Sequence[str]:
        return self._names

    def sketch(self) -> Sketch:
        with self.database.begin() as db:
            return read_sketch(db, self.stored.sketch_blob, self.study, self.design.plan)

    def maxima(self) -> Maxima:
        with self.database.begin() as db:
            return read_maxima(db.get_one(ContributionRow, self.stored.id).maxima or "", self.study)

    def table(self) -> Table | Stream:
        if not self.shows_series or self.stored.series_blob is None:
            raise PermissionError(f"This analysis may not read the series of {self.contribution}.")
        with blobs.as_file(self.database, self.stored.series_blob) as path:
            # A stream is read lazily, after the temporary file is deleted, so its bytes are kept.
            content = path.read_bytes() if isinstance(opened(path), Stream) else path
            # Earlier releases counted every column of numbers, even an empty one.
            reading = (self.stored.reading or {}) | {"as_is": list(self.names())}
            series = self._read(content, reading)
        if left_out := set(self.stored.details.left_out):
            series = series.without(left_out)
        if isinstance(series, Table):
            return replace(series, counted=frozenset(self.names()))
        return series

    def _read(self, content: Path | bytes, reading: dict[str, Any]) -> Table | Stream:
        """Earlier releases guessed among more code pages. The stored names show which it was."""
        refusals = []
        for encoding in (reading.get("encoding"), *_EARLIER_CODE_PAGES):
            try:
                series = read_series(content, self.design.data, reading | {"encoding": encoding})
            except InputError as error:
                refusals.append(error)
                continue
            if isinstance(series, Stream) or set(self.names()) <= set(series.names):
                return series
        raise refusals[0] if refusals else InputError("The stored table lacks some of its models.")

    @cached_property
    def _names(self) -> Sequence[str]:
        names = select(ModelRow.name).where(ModelRow.contribution_id == self.stored.id)
        with self.database.begin() as db:
            return db.scalars(names.order_by(ModelRow.position)).all()


@dataclass(frozen=True)
class StudySnapshot:
    """A study up to some ledger entry, and what one reader may read of it."""

    study: StudyRow
    contributions: Sequence[ContributionRow]
    readable: frozenset[str]
    whole_dataset: bool
    through: int

    @classmethod
    def of(
        cls, db: Session, study: StudyRow, reader: TeamRow | None, through: int | None = None
    ) -> Self:
        whole = access.whole_for(reader).label("whole")
        found = db.execute(access.finished_in(study, through).add_columns(whole)).all()
        dataset = datasets.visible_to(reader).where(DatasetRow.id == study.dataset_id)
        return cls(
            study,
            [contribution for contribution, _ in found],
            frozenset(str(contribution.id) for contribution, whole in found if whole),
            db.scalar(dataset) is not None,
            study.ledger_entries if through is None else through,
        )

    def _ledger(self, db: Session) -> tuple[list[str], dict[int, Figures]]:
        """The teams that were apart, and each result since a contribution last left the search."""
        row, entry = ContributionRow, EntryRow
        left = select(func.coalesce(func.max(row.exclusion_entry), 0)).where(
            row.study_id == self.study.id, row.exclusion_entry <= self.through
        )
        query = select(entry.number, entry.record["body"]["apart"], entry.result).where(
            entry.study_id == self.study.id,
            entry.number.between(left.scalar_subquery(), self.through),
            entry.result_salt.is_not(None),
        )
        found = db.execute(query.order_by(entry.number)).all()
        results = {number: Figures.model_validate(each) for number, _, each in found if each}
        return (found[-1][1] if found else None) or [], results

    def inputs(self, database: Database) -> Inputs:
        """The inputs of an analysis. Call it outside any transaction, since it opens its own."""
        with database.begin() as db:
            design, (apart, recorded) = designs.design_of(db, self.study), self._ledger(db)

        def data() -> Table:
            if not self.whole_dataset:
                return design.data
            with database.begin() as db:
                return designs.dataset_of(db, self.study)

        sources: Sequence[Source] = [
            _Stored(
                stored.kind,
                stored.models or 0,
                str(stored.id) in self.readable,
                stored.team.name,
                str(stored.id),
                apart=stored.team.name in apart,
                recorded=recorded.get(stored.entry or 0),
                database=database,
                study=self.study,
                stored=stored,
                design=design,
            )
            for stored in self.contributions
        ]
        own = self.readable - {str(each.id) for each in self.contributions if each.published}
        sent = Inputs(design, sources, data, in_study=True, own=own)
        return kind_of(self.study).inputs(database, sent, self.contributions)
