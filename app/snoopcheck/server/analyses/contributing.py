"""Contribute the forecasts that an analysis made, in the transaction that stores its result."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy.orm import Session

from snoopcheck.design.design import Design
from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.template import side_by_side
from snoopcheck.methods.combine import Combine
from snoopcheck.methods.shared.forecasting import Forecaster, ForecastResult
from snoopcheck.methods.shared.method import Method
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.contributions import access, recording
from snoopcheck.server.contributions.recording import Submission
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.sketch import join
from snoopcheck.tables.table import Table, table_of
from snoopcheck.tables.write.serialize import to_parquet
from snoopcheck.words import counted

ForecastRequest = Combine | Forecaster


@dataclass(frozen=True)
class Forecasts:
    """A contribution of series, worked out before any lock is taken."""

    request: ForecastRequest
    series: bytes
    reduction: recording.Reduction


Outcome = tuple[AnalysisResult, Forecasts | None]


def check(db: Session, study: StudyRow, team: TeamRow | None, request: Method) -> None:
    """Refuse an analysis whose forecasts the study would not take from this team."""
    if isinstance(request, ForecastRequest) and request.contribute:
        assert team is not None
        if study.live:
            advice = "Combine on a file" if isinstance(request, Combine) else "Leave out contribute"
            raise InputError(
                "A live study takes no forecasts from an analysis, which knows the outcomes. "
                f"{advice}."
            )
        Submission.checked(db, team, study.name, None, request.publish)


def prepare(request: Method, design: Design, result: AnalysisResult) -> Forecasts | None:
    if not isinstance(request, ForecastRequest) or not request.contribute:
        return None
    assert isinstance(result, ForecastResult)
    table, filled = _series(design, result)
    notes = []
    if filled:
        notes.append(
            f"In up to {counted(filled, 'period')} with no forecast, such as the training span, "
            "these models repeat the benchmark."
        )
    reduction = recording.Reduction.of(join(Intake(design, table).sketches()), notes=tuple(notes))
    return Forecasts(request, to_parquet(table), reduction)


def _series(design: Design, result: ForecastResult) -> tuple[Table, int]:
    """The forecasts on all of the study's periods. The benchmark fills those without a forecast."""
    if panel := design.panel:
        width = panel.benchmark.values.shape[1]
        sent = {name: [row[name] for row in result.models] for name in result.forecasts}
        values = {
            f"{result.method}: {name}": np.array(each, float).reshape(-1, width)
            for name, each in sent.items()
        }
        return side_by_side(panel.cases, panel.score, panel.levels, values), 0
    fallback, positions = design.benchmark_values, design.periods.positions
    rows = [row for row in result.models if row["period"] in positions]
    places = np.array([positions[row["period"]] for row in rows], dtype=np.int64)
    columns, filled = {}, 0
    for name in result.forecasts:
        path = np.full(len(positions), np.nan)
        path[places] = np.array([row[name] for row in rows], dtype=np.float64)
        filled = max(filled, int(np.isnan(path).sum()))
        columns[f"{result.method}: {name}"] = np.where(np.isnan(path), fallback, path)
    return table_of(design.data.period_column, design.periods, columns), filled


def record(
    db: Session, analysis: AnalysisRow, result: AnalysisResult, forecasts: Forecasts | None
) -> AnalysisResult:
    """Count the forecasts, and give the result that says so."""
    if forecasts is None:
        return result
    team, stem = db.get_one(TeamRow, analysis.team_id), f"{analysis.method}, analysis "
    name, publish = f"{stem}{analysis.id}", forecasts.request.publish
    submission = Submission.checked(db, team, analysis.study.name, name, publish)
    # Repeating the request must not contribute the same forecasts a second time.
    earlier = access.finished_in(submission.study).where(
        access.sent_by(team),
        ContributionRow.published == submission.publish,
        ContributionRow.name.startswith(stem, autoescape=True),
    )
    for contribution in db.scalars(earlier).all():
        if (blob := contribution.series_blob) and blobs.read(db, blob) == forecasts.series:
            break
    else:
        contribution = submission.add(db, "series")
        contribution.series_blob = blobs.store(db, forecasts.series)
        recording.record(db, contribution, forecasts.reduction, arriving=True)
        contribution.succeed()
    models = counted(forecasts.reduction.maxima.models, "model")
    notes = [*result.notes, f"The study counts these forecasts as {models}."]
    notes += forecasts.reduction.notes
    return result.model_copy(update={"notes": notes, "contribution": str(contribution.id)})
