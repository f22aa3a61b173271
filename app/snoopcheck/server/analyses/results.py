"""Keeping an analysis's result, and reading it back."""

import io
from typing import Any

import polars as pl
from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.methods.registry import parse_result
from snoopcheck.methods.shared.method import Method
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.schemas.analyses import Analysis
from snoopcheck.server.analyses.service import request_digest
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow

# In version 1, `p_value` was the textbook figure, whichever decided.
_FORMAT_VERSION = 2


def record(db: Session, analysis: AnalysisRow, result: AnalysisResult) -> None:
    analysis.format_version = _FORMAT_VERSION
    analysis.result = result.model_dump(mode="json", exclude={"models", "next"})
    if result.models:
        stream = io.BytesIO()
        pl.DataFrame(result.models, infer_schema_length=None).write_parquet(stream)
        analysis.rows_blob = blobs.store(db, stream.getvalue())


def rows_in(db: Session, analysis: AnalysisRow) -> pl.DataFrame:
    """The whole of `result.models`, to sort, filter or page."""
    if analysis.rows_blob is None:
        return pl.DataFrame()
    rows = pl.read_parquet(blobs.read(db, analysis.rows_blob))
    if analysis.format_version < _FORMAT_VERSION:
        return pl.DataFrame(_upgraded(rows.to_dict(), analysis))
    return rows


def result_in(
    db: Session, analysis: AnalysisRow, offset: int = 0, limit: int | None = None
) -> AnalysisResult | None:
    if analysis.status != "done":
        return None
    rows = rows_in(db, analysis)
    page = rows.slice(min(offset, len(rows)), limit)
    fields = fields_in(analysis)
    if analysis.method == "search_path":  # Version 1 gave these p-values in their tables alone.
        fields = {"p_value": rows["p_value"][-1]} | fields
    elif analysis.method == "persistence":
        fields = {"p_value": fields["portfolios"][-1]["p_value"]} | fields
    return parse_result(fields | {"models": page.to_dicts()})


def fields_in(analysis: AnalysisRow) -> dict[str, Any]:
    """A finished analysis's result, without its long table."""
    assert analysis.result is not None
    fields = analysis.result
    if analysis.method == "leaderboard":  # One that does not name its set held the MCS.
        fields = {"set_method": "mcs"} | fields
    if analysis.format_version == _FORMAT_VERSION:
        return fields
    fields = _upgraded(fields, analysis)
    for name in {"windows", "lengths", "portfolios"} & fields.keys():
        fields[name] = [_upgraded(row, analysis) for row in fields[name]]
    return fields


def _upgraded(stored: dict[str, Any], analysis: AnalysisRow) -> dict[str, Any]:
    """Figures or columns of format version 1, with the figure that decided as `p_value`."""
    figures = dict(stored)
    deciding = ["spa", "p_value"] if analysis.request.get("textbook") else []
    deciding += ["robust", "calibrated", "p_value", "no_gain"]
    deciding += ["nominal"] * (analysis.method == "persistence")
    if analysis.method == "spa":
        figures["consistent"] = figures["p_value"]
    if "robust_deflated_sharpe" in figures:
        figures["p_value"] = 1 - figures["robust_deflated_sharpe"]
    elif name := next((name for name in deciding if name in figures), None):
        figures["p_value"] = figures[name]
    figures.pop("calibrated", None)
    return figures


def latest(
    db: Session, team: TeamRow | None, study: StudyRow, request: Method
) -> AnalysisRow | None:
    """The newest finished analysis for this request, in a study that the caller may read.

    With no team, it is one that every reader of the study may read, also if the study is private.
    """
    same = (AnalysisRow.request_digest == request_digest(request)) & (AnalysisRow.status == "done")
    audience = AnalysisRow.audience_id
    readable = audience.is_(None) | (audience == (team.id if team else None))
    query = select(AnalysisRow).where(AnalysisRow.study_id == study.id, readable, same)
    newest = query.order_by(AnalysisRow.entry.desc(), AnalysisRow.created_at.desc())
    return db.scalar(newest.limit(1))


def describe(analysis: AnalysisRow, result: AnalysisResult | None = None) -> Analysis:
    return analysis.document(
        Analysis,
        study=analysis.study.name,
        automatic=analysis.team_id is None,
        shared=analysis.audience_id is None,
        stale=analysis.entry is not None and analysis.study.result_entry != analysis.entry,
        result=result,
    )
