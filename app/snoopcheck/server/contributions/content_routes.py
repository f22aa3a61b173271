"""Reading what was contributed, as far as the caller may."""

from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.documents import Page
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import SketchDocument, as_json
from snoopcheck.schemas.studies import ModelSummary
from snoopcheck.server.contributions import access, groups
from snoopcheck.server.contributions.tables import ContributionRow, ModelRow
from snoopcheck.server.platform.database import snapshot
from snoopcheck.server.platform.http.dependencies import TheDatabase
from snoopcheck.server.platform.http.downloads import download
from snoopcheck.server.platform.http.paging import Paging
from snoopcheck.server.platform.http.problems import not_found
from snoopcheck.server.platform.queue.work import WorkId
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import access as studies
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.teams.callers import Reader
from snoopcheck.server.teams.tables import TeamRow

router = APIRouter(tags=["contributions"])

SketchFormat = Annotated[Literal["json", "binary"], Query(alias="format")]


def _whole(db: Session, team: TeamRow | None, contribution_id: str, what: str) -> ContributionRow:
    """A contribution that the caller may read in full. Publishing starts once it is counted."""
    contribution = access.readable(db, team, contribution_id)
    published = ContributionRow.entry.is_not(None) & access.whole_for(team)
    if not access.satisfies(db, contribution, access.sent_by(team) | published):
        raise not_found(f"{what} of this contribution")
    return contribution


@router.get("/contributions/{id}/series")
def get_series(contribution_id: WorkId, team: Reader, database: TheDatabase) -> Response:
    """The table as it was sent or revealed. For its team, or every reader if it was published.

    In a live study other readers get only the forecasts that it brought whose rows have closed.
    """
    with snapshot(database) as db:
        contribution = access.readable(db, team, contribution_id)
        is_shown = contribution.published and (team is None or team.id != contribution.team_id)
        if is_shown and (part := kind_of(contribution.study).published_part(db, contribution)):
            return part
        contribution = _whole(db, team, contribution_id, "series")
        allowed = access.satisfies(db, contribution, access.series_for(team))
    if not allowed or contribution.series_blob is None:
        raise not_found("series of this contribution")
    return download(blobs.stream(database, contribution.series_blob), f"series-{contribution.id}")


@router.get("/contributions/{id}/sketch", response_model=SketchDocument)
def get_sketch(
    contribution_id: WorkId, team: Reader, database: TheDatabase, form: SketchFormat = "json"
) -> Response:
    """The sketch. For its team, or every reader if it was published."""
    with database.begin() as db:
        contribution = _whole(db, team, contribution_id, "sketch")
        replicates = contribution.study.replicates
    if contribution.sketch_blob is None:
        raise not_found("sketch of this contribution")
    stored = partial(blobs.stream, database, contribution.sketch_blob)
    if form == "json":
        return StreamingResponse(as_json(stored, replicates), media_type="application/json")
    return download(stored(), f"sketch-{contribution.id}")


@router.get("/contributions/{id}/maxima", response_model=MaximaDocument)
def get_maxima(contribution_id: WorkId, team: Reader, database: TheDatabase) -> Response:
    """The maxima, for its team or if they were published. Other readers get them `sorted`."""
    with database.begin() as db:
        row = access.readable(db, team, contribution_id)
        if row.maxima and access.satisfies(db, row, access.whole_for(team)):
            return Response(row.maxima, media_type="application/json")
        return _sent(groups.shown_histogram(row.maxima, row.study) if row.maxima else None)


@router.get("/studies/{name}/maxima", response_model=MaximaDocument)
def get_running_maxima(name: str, team: Reader, database: TheDatabase) -> Response:
    """The running maxima as a maxima file, with other teams' unpublished work as histograms."""
    with snapshot(database) as db:
        return _sent(groups.search_for(db, studies.readable(db, team, name), team))


def _sent(maxima: MaximaDocument | None) -> Response:
    if maxima is None:
        raise not_found("such set of maxima")
    return Response(maxima.model_dump_json(), media_type="application/json")


@router.get("/studies/{name}/models")
def list_models(
    name: str, team: Reader, paging: Paging, database: TheDatabase
) -> Page[ModelSummary]:
    """Each named model's advantage, standard error and nominal p-value, in order of arrival."""

    def summary(model: ModelRow, team_name: str) -> ModelSummary:
        key, backfilled = (
            str(model.contribution_id),
            late.get((model.contribution_id, model.name), 0),
        )
        who = {"model": model.name, "team": team_name, "contribution": key}
        return model.document(ModelSummary, backfilled=backfilled, **who)

    with database.begin() as db:
        study = studies.readable(db, team, name)
        late = kind_of(study).backfilled(db)
        query = (
            select(ModelRow, TeamRow.name)
            .join_from(ModelRow, ContributionRow)
            .join(TeamRow)
            .where(ContributionRow.study_id == study.id, ContributionRow.exclusion_entry.is_(None))
            .where(ContributionRow.id.not_in(study.withheld) | access.sent_by(team))
            .order_by(ContributionRow.entry, ModelRow.position)
        )
        return paging.page(db, query, summary)
