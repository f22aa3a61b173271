"""A study's board as it stands, from its models, its ledger and its latest analyses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import polars as pl
from sqlalchemy import Text, cast, select
from sqlalchemy.orm import Session

from snoopcheck.figures.board import SCHEMA, with_t
from snoopcheck.server.analyses import results
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.contributions.tables import ContributionRow, ModelRow
from snoopcheck.server.dashboard.memo import Memo
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.wire.analysis_requests import MCSRequest, SearchPathRequest, StepMRequest
from snoopcheck.wire.canonical import digest

_WHO = ["contribution", "model"]
_boards: Memo[pl.DataFrame] = Memo(16)


@dataclass(frozen=True)
class Standing:
    """The same for every reader of the study."""

    study: StudyRow
    stepm: AnalysisRow | None
    mcs: AnalysisRow | None
    path: AnalysisRow | None

    @classmethod
    def of(cls, db: Session, study: StudyRow) -> Self:
        stepm, mcs, path = (
            results.latest(db, None, study, request)
            for request in (StepMRequest(), MCSRequest(), SearchPathRequest())
        )

        def current(analysis: AnalysisRow | None) -> AnalysisRow | None:
            """After more models, an adjusted p-value is too small. An earlier path stays true."""
            return analysis if analysis and analysis.entry == study.result_entry else None

        return cls(study, current(stepm), current(mcs), path)

    @property
    def version(self) -> str:
        ids = [str(analysis and analysis.id) for analysis in (self.stepm, self.mcs, self.path)]
        return digest([self.study.id, self.study.ledger_head, ids])[:16]

    def board(self, db: Session) -> pl.DataFrame:
        """A board, with each row's `contribution` and `t`."""
        return _boards.get(self.version, lambda: self._build(db))

    def _build(self, db: Session) -> pl.DataFrame:
        board = _arrivals(db, self.study)
        for analysis, columns in (
            (self.stepm, {"adjusted": "calibrated", "superior": "superior"}),
            (self.mcs, {"included": "included"}),
            (self.path, {"reality_check": "reality_check"}),
        ):
            if analysis is None:
                board = board.with_columns(pl.lit(None, SCHEMA[n]).alias(n) for n in columns)
                continue
            rows = results.rows_in(db, analysis).select(pl.col(_WHO).cast(pl.String), **columns)
            board = board.join(rows, _WHO, "left", nulls_equal=True, maintain_order="left")
        # The ledger has the result after each contribution, before any analysis has run.
        ends = pl.col("entry").is_last_distinct()
        board = board.with_columns(
            best=pl.coalesce("advantage", "best_after").cum_max(),
            reality_check=pl.when(ends).then("p_after").otherwise("reality_check"),
        )
        return with_t(board.select(*SCHEMA, "contribution"))


def _arrivals(db: Session, study: StudyRow) -> pl.DataFrame:
    counted = (ContributionRow.study_id == study.id) & (
        ContributionRow.entry <= study.ledger_entries
    )
    contributions = db.execute(
        select(
            ContributionRow.entry,
            cast(ContributionRow.id, Text),
            TeamRow.name,
            ContributionRow.models,
            EntryRow.result["best"]["advantage"].as_float(),
            EntryRow.result["reality_check"].as_float(),
        )
        .join_from(ContributionRow, TeamRow)
        .join(EntryRow, EntryRow.contribution_id == ContributionRow.id)
        .where(counted, EntryRow.number == ContributionRow.entry)
    )
    figures = (ModelRow.advantage, ModelRow.standard_error, ModelRow.nominal)
    named = select(ContributionRow.entry, ModelRow.position, ModelRow.name, *figures)
    models = db.execute(named.join_from(ModelRow, ContributionRow).where(counted))
    kinds = SCHEMA | {"contribution": pl.String, "best_after": pl.Float64, "p_after": pl.Float64}

    def frame(rows: Iterable[Sequence[object]], *names: str) -> pl.DataFrame:
        return pl.DataFrame(list(map(tuple, rows)), {n: kinds[n] for n in names}, orient="row")

    return (
        frame(contributions, "entry", "contribution", "team", "models", "best_after", "p_after")
        .join(
            frame(models, "entry", "position", "model", "advantage", "standard_error", "nominal"),
            "entry",
            "left",
        )
        .with_columns(models=pl.when(pl.col("model").is_null()).then("models").otherwise(1))
        .sort("entry", "position")
    )
