"""Starting, finding and cancelling analyses, and keeping their results."""

import io
from typing import Any
from uuid import UUID, uuid4

import polars as pl
from sqlalchemy import Select, false, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from snoopcheck.formats.canonical import digest
from snoopcheck.methods.registry import parse_result
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.method import Method
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.schemas.analyses import Analysis
from snoopcheck.server.analyses import contributing
from snoopcheck.server.analyses.evidence import StudySnapshot
from snoopcheck.server.analyses.tables import NOT_FAILED, AnalysisRow
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.platform.database import Database, names
from snoopcheck.server.platform.http.problems import Conflict, Forbidden
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.queue import jobs, work
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import access as studies
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow

# Raise it when a method's results change, so that stored ones stop answering new requests.
METHODS_VERSION = 7
# In version 1, `p_value` was the textbook figure, whichever decided.
_FORMAT_VERSION = 2


def request_digest(request: Method) -> str:
    """A hash of the request. Defaults are left out, so that a new option changes no old hash."""
    return digest([request.method, request.model_dump_json(exclude_defaults=True)])


@in_reader
def start(database: Database, study: StudyRow, team: TeamRow | None, request: Method) -> UUID:
    """Queue an analysis of the study as it stands, or return an identical earlier one."""
    reads = request.reads
    with database.begin() as db:
        studies.hold_design(db, study)
        study = db.get_one(StudyRow, study.id)
        if study.sealed:
            raise Conflict(
                "This study's target is sealed, so nothing is analysed until the seal is lifted."
            )
        entry = None if reads == "data" else study.result_entry
        view, audience = _view(db, study, team, request, -1 if entry is None else entry)
        reads_data = reads == "data" or bool(request.columns)
        used = [entry, sorted(view.readable), reads_data and view.whole_dataset]
        # Lifting a seal fills in cells that an earlier analysis of the data set found empty.
        if (seal := db.get_one(DatasetRow, study.dataset_id).seal) and seal["lifted"]:
            used.append(True)
        if study.live:
            used.append(study.dataset_version)
        key = digest([METHODS_VERSION, study.id, audience, request_digest(request), used])
        same = select(AnalysisRow.id).where(AnalysisRow.key == key, NOT_FAILED)
        if earlier := db.scalar(same):
            return earlier

    inputs = view.inputs(database)
    check_size(request, inputs, database.settings)

    with database.begin() as db:
        studies.hold_design(db, study)
        contributing.check(db, study, team, request)
        if team is not None:
            work.check_backlog(db, AnalysisRow, team.id)
            _check_quota(db, study, team)
        row = insert(AnalysisRow).values(
            study_id=study.id,
            team_id=team.id if team else None,
            audience_id=audience,
            method=request.method,
            request=request.model_dump(mode="json"),
            request_digest=request_digest(request),
            entry=entry,
            entry_hash=None if entry is None else db.get_one(EntryRow, (study.id, entry)).hash,
            key=key,
        )
        # An update that changes nothing returns the row of whoever asked at the same moment.
        row = row.on_conflict_do_update(
            index_elements=["key"], index_where=NOT_FAILED, set_={"key": key}
        )
        fresh = uuid4()
        found = db.execute(row.values(id=fresh).returning(AnalysisRow.id)).scalar_one()
        if found == fresh:
            arguments = {"analysis_id": str(found)}
            payer = team.id if team else study.owner_id
            jobs.enqueue_in_turn(db, payer, "run_analysis", arguments, jobs.ANALYSES)
        return found


def cancel(db: Session, team: TeamRow, analysis: AnalysisRow) -> None:
    if analysis.team_id != team.id and not studies.owns(team, analysis.study):
        raise Forbidden(
            "Only the team that asked for an analysis, or the study's owner, cancels it."
        )
    if work.unfinished(db, AnalysisRow, analysis.id):
        analysis.fail(db, f"Cancelled by team {team.name}. Ask again to start it afresh.")
    elif analysis.status == "done":
        raise Conflict("This analysis has finished already.")


def _view(
    db: Session, study: StudyRow, team: TeamRow | None, request: Method, through: int
) -> tuple[StudySnapshot, int | None]:
    """The data that the method may use, and the only team that may read its result, if any."""
    if team is None or (reads := request.reads) == "shared":
        return StudySnapshot.of(db, study, None, through), None
    view = StudySnapshot.of(db, study, team, through)
    private = reads == "own" and any(
        str(c.id) in view.readable and not c.published for c in view.contributions
    )
    if view.whole_dataset and (reads == "data" or request.columns):
        private |= not StudySnapshot.of(db, study, None, through).whole_dataset
    return view, team.id if private else None


def check_size(request: Method, inputs: Inputs, settings: Settings) -> None:
    """Refuse what the method can foresee, and work past the service's limits."""
    models = count(inputs.named if request.whole.reads == "shared" else inputs.series)
    sizes.check_analysis(settings, models, inputs.plan.replicates, request.checked_cost(inputs))


def _check_quota(db: Session, study: StudyRow, team: TeamRow) -> None:
    names.reserve(db, "analyses", f"{study.id} {team.id}")
    asked = (AnalysisRow.study_id == study.id) & (AnalysisRow.team_id == team.id)
    earlier = db.execute(select(func.count()).where(asked, NOT_FAILED)).scalar_one()
    studies.check_quota(study, "analyses", earlier + 1)


def visible_to(team: TeamRow | None) -> Select[AnalysisRow]:
    """The analyses that a team may read.

    One that used a team's unpublished models is hidden from all others, the study's owner included.
    """
    readable_studies = studies.visible_to(team).with_only_columns(StudyRow.id)
    own = false() if team is None else AnalysisRow.audience_id == team.id
    return select(AnalysisRow).where(
        AnalysisRow.study_id.in_(readable_studies), AnalysisRow.audience_id.is_(None) | own
    )


def newest_in(study: StudyRow, team: TeamRow | None) -> Select[AnalysisRow]:
    query = visible_to(team).where(AnalysisRow.study_id == study.id)
    return query.order_by(AnalysisRow.created_at.desc(), AnalysisRow.id)


def readable(db: Session, team: TeamRow | None, analysis_id: str) -> AnalysisRow:
    return work.find(db, AnalysisRow, visible_to(team), analysis_id, "analysis")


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
