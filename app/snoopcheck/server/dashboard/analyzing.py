"""The form that starts an analysis, and which analyses a team can run."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fastapi import Request, Response

from snoopcheck.errors import SnoopcheckError
from snoopcheck.methods.registry import methods, parse_request
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.server.analyses import service
from snoopcheck.server.analyses.evidence import StudySnapshot
from snoopcheck.server.dashboard import pages
from snoopcheck.server.dashboard.forms import Form, fields_of
from snoopcheck.server.dashboard.posting import Posted, SignedIn, refusals
from snoopcheck.server.dashboard.rendering import go_to, page, page_router
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.problems import not_found
from snoopcheck.server.platform.http.requests import TheDatabase
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.studies import access
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow

router = page_router()


@dataclass(frozen=True)
class Obstacle:
    """Why a method cannot run with its usual options. Other ones may help if `has_remedy`."""

    reason: str
    has_remedy: bool = False


@in_reader
def obstacles(database: Database, study: StudyRow, team: TeamRow) -> dict[str, Obstacle]:
    """For each method that cannot run. The methods' own checks decide, so the two cannot differ."""
    if study.sealed:
        sealed = Obstacle("The target is sealed, so nothing is analysed until the seal is lifted.")
        return dict.fromkeys(methods(), sealed)
    with database.begin() as db:
        view = StudySnapshot.of(db, study, team)
    inputs, found = view.inputs(database), {}
    for name, kind in methods().items():
        try:
            _try(name, inputs, database.settings)
        except SnoopcheckError as error:
            options = {key for key, each in kind.model_fields.items() if not each.is_required()}
            named = options & set(re.findall(r"\w+", str(error))) - {"method", "by"}
            found[name] = Obstacle(str(error), bool(named))
    return found


def _try(name: str, inputs: Inputs, settings: Settings) -> None:
    kind = methods()[name]
    required = {key for key, each in kind.model_fields.items() if each.is_required()}
    if "response" in required:  # It regresses columns of the data, which the user will choose.
        inputs.design.require_one_series()
        return
    if "model" in required:
        inputs.require_named()
    examples = _examples(inputs) if required else {}
    if required - examples.keys():
        inputs.require_models()
        return
    given = {key: examples[key] for key in required}
    if "model" in required and "contribution" in kind.model_fields:
        given["contribution"] = examples["contribution"]
    service.check_size(parse_request({"method": name, **given}), inputs, settings)


def _examples(inputs: Inputs) -> dict[str, Any]:
    """Values for the options that have no default, chosen so that they are no obstacle."""
    examples: dict[str, Any] = {"window": inputs.plan.periods}
    by_rights = sorted(inputs.named, key=lambda each: (not each.shows_series, not each.readable))
    if by_rights:
        examples |= {"model": by_rights[0].names()[0], "contribution": by_rights[0].contribution}
    return examples


def _form(method: str, typed: Mapping[str, str], labels: Mapping[str, str]) -> Form:
    if method not in methods():
        raise not_found(f"method {method!r}")
    fields = [
        replace(each, kind="select", choices=list(labels), choice_labels=labels)
        if each.name.endswith("contribution")
        else each
        for each in fields_of(methods()[method], skip=["method"])
    ]
    return Form(sorted(fields, key=lambda field: field.name == "by"), typed=typed)


@router.get("/studies/{name}/analyze")
def analyze_page(
    name: str, request: Request, team: SignedIn, database: TheDatabase, method: str | None = None
) -> Response:
    with database.begin() as db:
        study = access.readable(db, team, name)
        labels = pages.labels(db, study)
    values: dict[str, Any] = {"study": study, "methods": methods(), "method": method}
    if method is None:
        return page(request, "methods.html", obstacles=obstacles(database, study, team), **values)
    return page(request, "analyze.html", form=_form(method, request.query_params, labels), **values)


@router.post("/studies/{name}/analyze")
def analyze(
    name: str, method: str, request: Request, post: Posted, database: TheDatabase
) -> Response:
    with database.begin() as db:
        study = access.readable(db, post.team, name)
        form = _form(method, post.typed, pages.labels(db, study))
    with refusals(form, ""):
        asked = parse_request(form.values() | {"method": method})
        return go_to(f"/analyses/{service.start(database, study, post.team, asked)}")
    return page(request, "analyze.html", study=study, methods=methods(), method=method, form=form)


@router.post("/analyses/{analysis_id}/cancel")
def cancel(analysis_id: str, post: Posted, database: TheDatabase) -> Response:
    with database.begin() as db:
        analysis = service.readable(db, post.team, analysis_id)
        service.cancel(db, post.team, analysis)
    return go_to(f"/analyses/{analysis.id}")
