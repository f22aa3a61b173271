"""The forms for a new data set and a new study."""

from collections.abc import Mapping
from dataclasses import replace
from http import HTTPStatus

from fastapi import Request, Response
from sqlalchemy.orm import Session

from snoopcheck.server.dashboard.forms import READING_FIELDS, Field, Form, fields_of, reading_in
from snoopcheck.server.dashboard.posting import Posted, SignedIn, refusals
from snoopcheck.server.dashboard.rendering import go_to, page, page_router
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.dependencies import TheDatabase, TheSettings
from snoopcheck.server.studies import service as studies
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.scores import SCORES
from snoopcheck.tables.reader import read_table
from snoopcheck.wire.base import Name, Visibility, input_errors
from snoopcheck.wire.base import Request as Document
from snoopcheck.wire.settings import Bootstrap
from snoopcheck.wire.studies import StudyRequest

router = page_router()

_NAME = Field("name", "Letters, digits, '.', '_' and '-'.", required=True)
_FIRST = ("name", "dataset", "score", "target", "benchmark", "description", "visibility")
_LISTED_DATASETS = 200
_HELP = {
    "dataset": "It holds the periods, the target and any benchmark column.",
    "description": "What the study is about, for its readers.",
    "visibility": "Anyone reads a public study, and any team contributes to it.",
    "scheme": "How blocks are drawn.",
    "replicates": "How many resamples.",
    "block_length": "The mean length of a block. Left empty, it is estimated.",
    "seed": "Fixes the resamples. Left empty, one is drawn.",
}


class _NewDataset(Document):
    name: Name
    visibility: Visibility = "private"


def _dataset_form(typed: Mapping[str, str]) -> Form:
    sharing = "Anyone reads a public data set, and any team builds studies on it."
    return Form(
        [
            _NAME,
            Field("file", "A table of periods, with the target and any benchmark.", "file", True),
            Field("visibility", sharing, "select", True, ("private", "public")),
        ],
        READING_FIELDS,
        typed,
    )


@router.get("/new/dataset")
def dataset_page(request: Request, team: SignedIn) -> Response:
    return page(request, team, "new_dataset.html", form=_dataset_form({}))


@router.post("/new/dataset")
def create_dataset(request: Request, post: Posted, database: TheDatabase) -> Response:
    form = _dataset_form(post.typed)
    with refusals(form, "file", guess=False):
        values = form.values()
        with input_errors():
            new = _NewDataset(name=values["name"], visibility=values["visibility"])
        table = read_table(post.file, reading_in(values), panels=True)
        with database.begin() as db:
            datasets.store(db, post.team, new.name, table, new.visibility)
        return go_to(f"/new/study?dataset={new.name}")
    return page(request, post.team, "new_dataset.html", HTTPStatus.UNPROCESSABLE_ENTITY, form=form)


def _study_form(choices: list[DatasetRow], typed: Mapping[str, str]) -> Form:
    fields = {
        each.name: replace(each, help=_HELP.get(each.name, each.help))
        for each in (
            *fields_of(StudyRequest, skip=["bootstrap", "deadline", "quota"]),
            *fields_of(Bootstrap),
        )
    }
    names = [dataset.name for dataset in choices]
    fields |= {
        "name": _NAME,
        "dataset": replace(fields["dataset"], kind="select", choices=names),
        "score": replace(fields["score"], kind="select", choices=list(SCORES)),
        "description": replace(fields["description"], kind="textarea"),
    }
    return Form([fields.pop(name) for name in _FIRST], list(fields.values()), typed)


def _usable(db: Session, team: TeamRow) -> list[DatasetRow]:
    own_first = ((DatasetRow.owner_id == team.id).desc(), DatasetRow.id.desc())
    return list(db.scalars(datasets.visible_to(team).order_by(*own_first).limit(_LISTED_DATASETS)))


@router.get("/new/study")
def study_page(request: Request, team: SignedIn, database: TheDatabase) -> Response:
    with database.begin() as db:
        choices = _usable(db, team)
    form = _study_form(choices, request.query_params)
    return page(request, team, "new_study.html", form=form, datasets=choices)


@router.post("/new/study")
def create_study(
    request: Request, post: Posted, database: TheDatabase, settings: TheSettings
) -> Response:
    with database.begin() as db:
        choices = _usable(db, post.team)
    form = _study_form(choices, post.typed)
    with refusals(form, "dataset"), database.begin() as db:
        values = form.values(datasets.readable(db, post.team, form.values()["dataset"]).columns)
        plan = {name: values.pop(name) for name in Bootstrap.model_fields if name in values}
        with input_errors():
            document = StudyRequest(**values, bootstrap=Bootstrap(**plan))
        studies.create(db, settings, post.team, document)
        return go_to(f"/studies/{document.name}")
    status = HTTPStatus.UNPROCESSABLE_ENTITY
    return page(request, post.team, "new_study.html", status, form=form, datasets=choices)
