"""Trying a table, sending a contribution, following it, and reading it as far as one may."""

import json
from dataclasses import replace
from functools import partial
from importlib.resources import files
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.design.settings import DryRun
from snoopcheck.documents import Page, Prose, input_errors
from snoopcheck.errors import InputError
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.proofs import Commitment
from snoopcheck.formats.sketches import SketchDocument, as_json, sketch_from_bytes
from snoopcheck.ingest.template import benchmark_scores
from snoopcheck.schemas.contributions import Contribution, ExclusionRequest
from snoopcheck.schemas.studies import ModelSummary
from snoopcheck.server.contributions import access, recording, service, tally
from snoopcheck.server.contributions.recording import Reduction, Submission
from snoopcheck.server.contributions.tables import ContributionRow, ModelRow
from snoopcheck.server.platform.database import snapshot
from snoopcheck.server.platform.http.downloads import TableFormat, download, table_download
from snoopcheck.server.platform.http.idempotency import IdempotentRequest
from snoopcheck.server.platform.http.problems import not_found
from snoopcheck.server.platform.http.requests import (
    Paging,
    TheDatabase,
    TheReading,
    Upload,
    documented_body,
)
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.queue.work import WorkId
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import access as studies
from snoopcheck.server.studies import designs
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.teams.callers import (
    Caller,
    OnceBeforeUpload,
    OnceWithUpload,
    OnlyOnce,
    Reader,
)
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.maxima import histogram_of, is_ascending
from snoopcheck.tables.inspection import Inspection, inspect
from snoopcheck.tables.reader import Source
from snoopcheck.tables.table import for_people

router = APIRouter(tags=["contributions"])

Publish = Annotated[bool, Query(description="Let the study's readers read it whole.")]
_Label = Annotated[Prose, Query(alias="name", max_length=500, description="For people.")]
AllowDropped = Annotated[bool, Query(description="Take it even if a part of it will not count.")]
SketchFormat = Annotated[Literal["json", "binary"], Query(alias="format")]


def _offer(
    name: str, team: Caller, once: OnceBeforeUpload, label: _Label = "", publish: Publish = False
) -> Submission:
    """Check the caller's right to contribute before the body is read.

    A retry of a request that was already accepted passes even if the study has since closed.
    """
    with once.database.begin() as db:
        if once.is_known(db):
            return Submission(studies.readable(db, team, name), team, label or None, publish)
        return Submission.checked(db, team, name, label, publish)


TheOffer = Annotated[Submission, Depends(_offer)]


async def _reduced_offer(submission: TheOffer) -> Submission:
    kind_of(submission.study).require_target()
    return submission


def _series_offer(
    submission: TheOffer, once: OnceBeforeUpload, allow_dropped: AllowDropped = False
) -> Submission:
    with once.database.begin() as db:
        if not once.is_known(db):
            work.check_backlog(db, ContributionRow, submission.team.id)
    return replace(submission, allow_dropped=allow_dropped)


SeriesOffer = Annotated[Submission, Depends(_series_offer)]
ReducedOffer = Annotated[Submission, Depends(_reduced_offer)]
Committed = Annotated[
    Commitment | None, Query(description="The SHA-256 of an opening, to be revealed later.")
]
_SENT = "/studies/{name}/contributions"
_MAXIMA = documented_body("MaximaDocument", binary=False)
_NOT_ROBUST = (
    "This lacks the robust form, without which skewed data raise many false alarms. Make it again "
    "from the series, with `snoopcheck submit`, `check --save-maxima` or this service's "
    "/v1/snoopcheck.R. The manual's protocol defines the form."
)
_OTHER_SCALE = (
    'Score on the study\'s scale, and say so with "transform": {}. If you use snoopcheck.R, '
    "download it again from /v1/snoopcheck.R."
)


def _count(
    once: IdempotentRequest, submission: Submission, reduction: Reduction, commitment: str | None
) -> Contribution:
    if reduction.maxima.uncorrected:
        raise InputError(_NOT_ROBUST)
    return once.answer(
        Contribution, lambda db: service.accept(db, submission, reduction, commitment)
    )


@router.post(f"{_SENT}/series", status_code=202, openapi_extra=documented_body())
async def contribute_series(
    submission: SeriesOffer,
    reading: TheReading,
    once: OnceWithUpload,
    upload: Upload,
    wait: work.Wait = 0,
) -> Contribution:
    """Queue a table with one column for each model. A worker checks and computes it."""
    queue = partial(service.queue_series, submission=submission, upload=upload, reading=reading)
    fetch = partial(service.fetch, once.database, submission.team)
    return await once.started(Contribution, queue, fetch, wait)


@router.post(f"{_SENT}/sketch", status_code=202, openapi_extra=documented_body("SketchDocument"))
@in_reader
def contribute_sketch(
    submission: ReducedOffer, once: OnceWithUpload, upload: Upload, commitment: Committed = None
) -> Contribution:
    """Count a sketch, in JSON or the binary form. It is done when the answer arrives."""
    study, limits = submission.study, once.database.settings
    sketch = sketch_from_bytes(sizes.sketch_body(upload, limits), study.plan, study.fingerprint)
    sizes.check_sketch(limits, study, len(sketch.models))
    return _count(once, submission, Reduction.of(sketch), commitment)


@router.post(
    f"{_SENT}/histogram", name="contribute_histogram", status_code=202, openapi_extra=_MAXIMA
)
@router.post(f"{_SENT}/maxima", status_code=202, openapi_extra=_MAXIMA)
@in_reader
def contribute_maxima(
    submission: ReducedOffer,
    once: OnceWithUpload,
    upload: Upload,
    request: Request,
    commitment: Committed = None,
) -> Contribution:
    """Count maxima, or a histogram, which is maxima that are `sorted`. The answer is final."""
    study, limits = submission.study, once.database.settings
    body = sizes.maxima_body(upload, limits, study.replicates)
    with input_errors():
        document = MaximaDocument.model_validate_json(body)
    maxima = document.to_maxima(study.plan, study.fingerprint)
    sizes.check_maxima(limits, study, maxima.models)
    # A script that knows no transform would repeat the fingerprint all the same.
    if document.format is None and document.transform != study.comparison.get("transform"):
        raise InputError(_OTHER_SCALE.format(json.dumps(study.comparison.get("transform"))))
    if maxima.parts or request.url.path.endswith("histogram") or is_ascending(maxima):
        maxima = histogram_of(maxima)
    reduction = Reduction(maxima, replaces=document.replaces)
    return _count(once, submission, reduction, commitment or document.commitment)


@router.get("/studies/{name}/histograms")
def list_own_histograms(name: str, team: Reader, database: TheDatabase) -> dict[str, list[float]]:
    """The list `studentized.upper` of each of your histograms that counts, by its id.

    If each of its numbers is that of a model in your present search, list it under `replaces`.
    """
    with database.begin() as db:
        own = recording.histograms_of(studies.readable(db, team, name), team)
        found = db.execute(own.with_only_columns(ContributionRow.id, ContributionRow.maxima))
        return {str(key): json.loads(stored or "")["studentized"]["upper"] for key, stored in found}


@router.get("/studies/{name}/template")
@in_reader
def get_template(
    name: str, team: Reader, database: TheDatabase, form: TableFormat = "csv"
) -> Response:
    """An empty table with a row for each number that the study takes from a model.

    That of a live study has its open rows, or all its rows while none is open.
    """
    with snapshot(database) as db:
        table = kind_of(studies.readable(db, team, name)).template(db)
    return table_download(for_people(table), f"{name}-template", form)


@router.get("/studies/{name}/benchmark")
@in_reader
def get_benchmark_scores(
    name: str, team: Reader, database: TheDatabase, form: TableFormat = "csv"
) -> Response:
    """The benchmark's loss, gain or excess return in each period, to check your scoring against.

    The risk-free rate follows for Sharpe ratios, the factors for alphas, and any overlap on panels.
    """
    with snapshot(database) as db:
        study = studies.readable(db, team, name)
        kind_of(study).require_target()
        design = designs.design_of(db, study)
    return table_download(benchmark_scores(design), f"{name}-benchmark", form)


@router.post("/studies/{name}/contributions/dry-run", openapi_extra=documented_body())
def try_series(
    name: str,
    team: Caller,
    reading: TheReading,
    upload: Upload,
    database: TheDatabase,
    publish: Publish = False,
    allow_dropped: AllowDropped = False,
) -> DryRun:
    """All that is wrong with a table of models. It gives no score or p-value."""
    with database.begin() as db:
        study = studies.readable(db, team, name)
    offer = Submission(study, team, None, publish, allow_dropped)
    return service.dry_run(database, offer, Source(upload, reading))


@router.post("/inspections", openapi_extra=documented_body())
@in_reader
def inspect_table(_: Caller, reading: TheReading, upload: Upload) -> Inspection:
    """How a table is understood: its dialect, periods, keys, columns and gaps."""
    return inspect(upload, reading)


@router.get("/snoopcheck.R")
def get_r_script() -> Response:
    """An R script that reduces models on its user's machine, and posts their maxima."""
    return download((files("snoopcheck") / "snoopcheck.R").read_bytes(), "snoopcheck.R")


@router.get("/contribute.py")
def get_python_script() -> Response:
    """The same in one file of Python, which needs only NumPy."""
    return download((files("snoopcheck") / "contribute.py").read_bytes(), "contribute.py")


@router.get("/studies/{name}/contributions")
def list_contributions(
    name: str, team: Reader, paging: Paging, database: TheDatabase
) -> Page[Contribution]:
    """A study's contributions, oldest first. Failed ones show to their sender only."""
    with database.begin() as db:
        study = studies.readable(db, team, name)
        query = access.visible_to(team).where(ContributionRow.study_id == study.id)
        oldest_first = query.order_by(ContributionRow.created_at, ContributionRow.id)
        return paging.page(db, oldest_first, lambda row: service.describe(row, team))


@router.get("/contributions/{id}")
async def get_contribution(
    contribution_id: WorkId, team: Reader, database: TheDatabase, wait: work.Wait = 0
) -> Contribution:
    """A contribution and its progress."""
    return await work.awaited(lambda: service.fetch(database, team, contribution_id), wait)


@router.delete("/contributions/{id}")
def withdraw_contribution(
    contribution_id: WorkId, team: Caller, database: TheDatabase
) -> Contribution:
    """Withdraw series that are not yet counted. A finished contribution answers 409."""
    with database.begin() as db:
        return service.withdraw(db, team, access.readable(db, team, contribution_id))


@router.post("/contributions/{id}/exclusion", status_code=201)
@in_reader
def exclude_contribution(
    contribution_id: WorkId, request: ExclusionRequest, team: Caller, once: OnlyOnce
) -> Contribution:
    """Leave a contribution out of the result, for good. The result with it stays in view."""
    return once.answer(Contribution, lambda db: service.exclude(db, team, contribution_id, request))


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
        return _sent(tally.shown_histogram(row.maxima, row.study) if row.maxima else None)


@router.get("/studies/{name}/maxima", response_model=MaximaDocument)
def get_running_maxima(name: str, team: Reader, database: TheDatabase) -> Response:
    """The running maxima as a maxima file, with other teams' unpublished work as histograms."""
    with snapshot(database) as db:
        return _sent(tally.search_for(db, studies.readable(db, team, name), team))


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
        who = {"model": model.name, "team": team_name, "contribution": str(model.contribution_id)}
        backfilled = late.get((model.contribution_id, model.name), 0)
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
