"""The pages that create a study, and that change its design."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from threading import Lock
from typing import Any

from cachetools import LRUCache, cached
from fastapi import Request, Response
from sqlalchemy.orm import Session

from snoopcheck.design.columns import HISTORICAL_MEAN
from snoopcheck.design.settings import ZERO, Bootstrap
from snoopcheck.errors import InputError
from snoopcheck.schemas.studies import StudyChange, StudyRequest
from snoopcheck.server.dashboard import terms_form
from snoopcheck.server.dashboard.forms import Field, Form, fields_of, name_from
from snoopcheck.server.dashboard.posting import Posted, SignedIn, refusals
from snoopcheck.server.dashboard.rendering import go_to, page, page_router
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.platform.http.requests import TheDatabase
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies import access, editing
from snoopcheck.server.studies import service as studies
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.scoring.scores import SCORES
from snoopcheck.tables.words import listed
from snoopcheck.words import counted

# Past this, a list to pick from is slower than typing.
_MOST_CHOICES = 2000
_NAME = Field(
    "name",
    "For its address and for commands: letters, digits, '.', '_' and '-'. "
    "Left empty, it is made from the title or the data set's name.",
    title="Short name",
)
_SENT = {
    "gains": "Returns or other gains",
    "losses": "Errors or other losses",
    "a pmf or a cdf": "Probabilities of categories",
    "samples": "Random draws from each forecast",
}
_WORDING: dict[str, dict[str, Any]] = {
    "score": {
        "title": "What will teams send?",
        "help": "",
        "kind": "select",
        "choices": list(SCORES),
        "choice_labels": {
            name: f"{_SENT.get(each.takes, each.takes.capitalize())}, judged by {each.label}"
            for name, each in SCORES.items()
        },
        "heading": "What is compared",
    },
    "target": {
        "help": "The column that models forecast, or the returns that positions earn.",
        "choice_labels": {
            "": "None: teams send gains or losses, or the data are prices",
            ZERO: "0: teams send their forecasts' errors",
        },
    },
    "benchmark": {"help": "What a model has to beat, such as a simple forecast."},
    "benchmark_number": {"help": "A benchmark that is this one number in every period."},
    "transform": {
        "title": "On which scale?",
        "help": "If a few large periods hold most of the loss, as an epidemic's peak does, plain "
        "scores can seldom tell models apart. On the log scale errors are relative.",
        "choice_labels": {"": "As they are", "log": "Logarithms", "sqrt": "Square roots"},
    },
    "start": {"title": "First period", "help": "Left empty, the first of the data."},
    "end": {"title": "Last period", "help": "Left empty, the study runs to the end of the data."},
    "live": {
        "title": "The data will grow",
        "help": "For a live study: teams forecast each round before its outcome is known, and you "
        "add the outcomes as they come. Leave the target empty in the rounds that are open.",
    },
    "mirrored": {"help": "For a live study whose forecasts you copy from a hub, which timed them."},
    "where": {"title": "Subgroup"},
    "scheme": {"help": "How blocks of periods are drawn.", "title": "Bootstrap scheme"},
    "replicates": {"help": "How many resamples."},
    "block_length": {"help": "The mean length of a block. Left empty, it is estimated."},
    "seed": {"help": "Fixes the resamples. Left empty, one is drawn."},
}
_CONSTANTS = {
    "0": "The number 0: no gain, no change, or staying out of the market",
    "1": "The number 1: buying and holding",
    HISTORICAL_MEAN: "With prices: the mean of all earlier returns",
}
_GAP_RULES = {
    "benchmark": (
        "Give it the benchmark's score there",
        "A model that joins late or skips a round still counts, and gains nothing while away.",
    ),
    "drop": ("Leave that model out", "The other models in its file still count."),
    "refuse": ("Refuse the file", "Its team then fills the gaps, and sends it again."),
}
_FIRST = ("score", "target", "benchmark", "transform", "start", "end", "live", "gaps", "sharing")
router = page_router()

_LISTED_DATASETS = 200


@dataclass(frozen=True)
class Profile:
    """What the form offers from a data set: its numeric columns, and its periods in order."""

    columns: Sequence[str]
    with_gaps: Sequence[str]
    periods: Sequence[str]


@cached(LRUCache(64), key=lambda db, dataset: dataset.blob, lock=Lock())
@in_reader
def _profile(db: Session, dataset: DatasetRow) -> Profile:
    table = datasets.table_in(db, dataset)
    sealed = dataset.seal["columns"] if dataset.seal and dataset.sealed_blob else []
    # A hub's outcomes are no model, and are the likeliest target.
    columns = [name for name in table.names if name in table.extras] + table.models
    gaps = [name for name in columns if name not in sealed and table.has_gaps(name)]
    periods = table.periods.distinct().labels
    return Profile(columns, gaps, periods if len(periods) <= _MOST_CHOICES else [])


def design_form(db: Session, dataset: DatasetRow, typed: Mapping[str, str], *, new: bool) -> Form:
    """A `new` study's form also asks for its name, description and terms."""
    profile = _profile(db, dataset)
    others = {"name", "dataset", "title", "description", "deadline", "quota", "bootstrap"}
    described = [
        Field("benchmark_number", types=frozenset({"number"})),
        *fields_of(StudyRequest, skip=others | terms_form.SETTINGS),
        *fields_of(Bootstrap),
    ]
    fields = {each.name: replace(each, **_WORDING.get(each.name, {})) for each in described}
    fields["benchmark"] = replace(fields["benchmark"], required=False)
    if len(profile.columns) <= _MOST_CHOICES:
        for name in ("target", "price", "scale"):
            fields[name] = replace(fields[name], kind="select", choices=profile.columns)
        targets = [*dict.fromkeys([*profile.columns, ZERO])]
        fields["target"] = replace(fields["target"], choices=targets)
        constants = {key: text for key, text in _CONSTANTS.items() if key not in profile.columns}
        fields["benchmark"] = replace(
            fields["benchmark"],
            kind="select",
            choices=[*profile.columns, *constants],
            choice_labels=constants | {"": "Choose…"},
        )
    for name in ("start", "end"):
        fields[name] = _period_field(fields[name], dataset, profile, typed.get(name, ""))
    fields["gaps"] = _gaps_field(dataset, profile)
    fields["sharing"] = terms_form.question(terms_form.answer_for(typed))
    first = [fields.pop(name) for name in _FIRST]
    hidden = {"data": f"{dataset.name} {dataset.version}"}
    if not new:
        return Form(first, list(fields.values()), typed, hidden=hidden)
    first = [terms_form.TITLE, _NAME, terms_form.DESCRIPTION, *first, terms_form.DEADLINE]
    return Form(first, [*fields.values(), *terms_form.QUOTA], typed, hidden=hidden)


def _period_field(field: Field, dataset: DatasetRow, profile: Profile, typed: str) -> Field:
    # A date field would drop a time of day that was set through the API.
    if dataset.period_kind == "date" and re.fullmatch(r"(\d{4}-\d\d-\d\d)?", typed):
        return replace(field, kind="date", earliest=dataset.first_period[:10])
    if profile.periods and dataset.period_kind != "date":
        whole = {"": "The first of the data" if field.name == "start" else "The last of the data"}
        return replace(field, kind="select", choices=profile.periods, choice_labels=whole, help="")
    return field


def _gaps_field(dataset: DatasetRow, profile: Profile) -> Field:
    if gaps := profile.with_gaps:
        finding = (
            f"The data have gaps in {len(gaps):,} of {counted(len(profile.columns), 'column')} "
            f"({listed(gaps, 3)}), so models may have some too."
        )
    elif dataset.keys:
        keys = listed(dataset.keys)
        finding = f"The data have several rows a period, by {keys}, and models often lack some."
    else:
        finding = "The data have no gaps."
    return Field(
        "gaps",
        finding,
        "radio",
        choices=list(_GAP_RULES),
        default="benchmark" if gaps or dataset.keys else "refuse",
        title="What if a model has no value for some periods?",
        choice_labels={rule: label for rule, (label, _) in _GAP_RULES.items()},
        choice_help={rule: meaning for rule, (_, meaning) in _GAP_RULES.items()},
    )


def _require_same_data(form: Form, posted: Mapping[str, str], dataset: DatasetRow) -> None:
    if posted.get("data") not in (None, form.hidden["data"]):
        raise InputError(
            f"The data are now version {dataset.version} of {dataset.name!r}, which this form did "
            "not show. Look at them above, and send it again."
        )


def request_in(form: Form, dataset: DatasetRow, name: str | None = None) -> StudyRequest:
    values = terms_form.with_terms(form.values(dataset.columns))
    if "benchmark_number" in values:
        if "benchmark" in values:
            raise InputError("benchmark_number: A benchmark is chosen above. Give only one.")
        values["benchmark"] = values.pop("benchmark_number")
    if "benchmark" not in values:
        raise InputError("benchmark: Choose one.")
    answer = values.pop("sharing", terms_form.answer_for(form.typed))
    if answer not in terms_form.ANSWERS:
        raise InputError("sharing: Choose one of the answers.")
    values["name"] = name or values.get("name") or name_from(values.get("title", dataset.name))
    plan = {key: values.pop(key) for key in Bootstrap.model_fields if key in values}
    parts = {"dataset": dataset.name, "bootstrap": Bootstrap(**plan)}
    return StudyRequest.model_validate(values | parts | terms_form.settings_for(answer))


def typed_design(design: Mapping[str, Any]) -> dict[str, str]:
    """A study's design as someone would have typed it into the form."""
    defaults = {name: each.default for name, each in StudyRequest.model_fields.items()}
    given = {name: value for name, value in design.items() if value != defaults[name]}
    given |= {"gaps": design["gaps"], "sharing": terms_form.answer_for(design)}
    given |= given.pop("bootstrap", Bootstrap()).model_dump(exclude_defaults=True)
    return {name: _as_typed(value) for name, value in given.items()}


def _as_typed(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}={each}" for key, values in value.items() for each in values)
    if isinstance(value, tuple):
        return ", ".join(map(_as_typed, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _choice_of_data(request: Request, db: Session, study: StudyRow | None) -> Response:
    team = request.state.team
    own_first = ((DatasetRow.owner_id == team.id).desc(), DatasetRow.id.desc())
    usable = db.scalars(datasets.visible_to(team).order_by(*own_first).limit(_LISTED_DATASETS))
    return page(request, "choose_data.html", datasets=list(usable), study=study)


@router.get("/datasets")
@router.get("/new/study")
def new_study_page(
    request: Request, team: SignedIn, database: TheDatabase, dataset: str | None = None
) -> Response:
    with database.begin() as db:
        if not dataset:
            return _choice_of_data(request, db, None)
        data = datasets.readable(db, team, dataset)
        form = design_form(db, data, request.query_params, new=True)
    return page(request, "design.html", form=form, dataset=data, study=None)


@router.post("/new/study")
@in_reader
def create_study(
    request: Request, post: Posted, database: TheDatabase, dataset: str = ""
) -> Response:
    with database.begin() as db:
        data = datasets.readable(db, post.team, post.typed.get("dataset", dataset))
        form = design_form(db, data, post.typed, new=True)
    with refusals(form, ""), database.begin() as db:
        _require_same_data(form, post.typed, data)
        study = studies.create(db, post.team, request_in(form, data))
        return go_to(f"/studies/{study.name}")
    return page(request, "design.html", form=form, dataset=data, study=None)


def _changeable(db: Session, team: TeamRow, name: str) -> StudyRow:
    study = access.readable(db, team, name)
    access.require_owner(team, study, "changes its design")
    access.require_open(study, "its design is fixed")
    if editing.has_contributions(db, study):
        raise Conflict(f"Models have been contributed to {name!r}, so its design is fixed.")
    return study


def _present_design(
    db: Session, study: StudyRow, data: DatasetRow, posted: Mapping[str, str] | None
) -> Form:
    present = typed_design(editing.design_as_asked(study))
    return design_form(db, data, present, new=False).editing(present, posted)


@router.get("/studies/{name}/design")
def design_page(
    name: str, request: Request, team: SignedIn, database: TheDatabase, dataset: str | None = None
) -> Response:
    """With an empty `dataset`, it asks which one the study is to use instead."""
    with database.begin() as db:
        study = _changeable(db, team, name)
        if dataset == "":
            return _choice_of_data(request, db, study)
        data = datasets.readable(db, team, dataset or study.dataset_name)
        form = _present_design(db, study, data, None)
    return page(request, "design.html", form=form, dataset=data, study=study)


@router.post("/studies/{name}/design")
@in_reader
def change_design(
    name: str, request: Request, post: Posted, database: TheDatabase, dataset: str = ""
) -> Response:
    with database.begin() as db:
        study = _changeable(db, post.team, name)
        data = datasets.readable(db, post.team, dataset or study.dataset_name)
        form = _present_design(db, study, data, post.typed)
    with refusals(form, ""), database.begin() as db:
        _require_same_data(form, post.typed, data)
        wanted = request_in(form, data, name)
        # Every part is named, so that an emptied field goes back to its default.
        fields = {key: getattr(wanted, key) for key in editing.DESIGN}
        fields["bootstrap"] = Bootstrap(**dict(wanted.bootstrap))
        change = StudyChange(**fields)
        editing.change(db, post.team, access.readable(db, post.team, name), change)
        return go_to(f"/studies/{name}")
    return page(request, "design.html", form=form, dataset=data, study=study)
