"""The form that checks and contributes a file."""

from collections.abc import Mapping
from functools import partial

from fastapi import Request, Response
from starlette.concurrency import run_in_threadpool

from snoopcheck.design.settings import DryRun
from snoopcheck.documents import Label
from snoopcheck.documents import Request as Document
from snoopcheck.schemas.studies import Study
from snoopcheck.server.contributions import service
from snoopcheck.server.contributions.recording import Submission
from snoopcheck.server.dashboard import wording
from snoopcheck.server.dashboard.forms import READING_FIELDS, Field, Form, taken_from
from snoopcheck.server.dashboard.posting import Post, Posted, SignedIn, refusals
from snoopcheck.server.dashboard.rendering import go_to, page, page_router
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.requests import TheDatabase
from snoopcheck.server.platform.queue import work
from snoopcheck.server.studies import access
from snoopcheck.server.studies import service as studies
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.options import Reading
from snoopcheck.tables.reader import Source

router = page_router()

# Long enough for most files to fail here, beside the field. A longer job shows on the study's page.
_WAIT_SECONDS = 20
_DROPPED = Field("allow_dropped", "Contribute the rest, and lose that part.", "checkbox")


class _Sending(Document):
    name: Label | None = None
    publish: bool = False


def _form(study: Study, typed: Mapping[str, str]) -> Form:
    sharing = "Let every reader of the study read the whole file."
    sharing += " This study requires it." * study.publish
    fields = [
        Field("file", "The study's periods, then one column for each model.", "file", True),
        Field("name", "What to call this contribution."),
        Field("publish", sharing, "checkbox", study.publish),
    ]
    return Form(fields, READING_FIELDS, typed)


def _study(database: Database, team: TeamRow, name: str) -> Study:
    """Refused if the team's role, the study's state or its quota would refuse any file."""
    with database.begin() as db:
        study = Submission.checked(db, team, name, None, publish=True).study
        access.require_open(study)
        return studies.shown(study)


def _page(request: Request, study: Study, form: Form, checked: DryRun | None = None) -> Response:
    shown = {"checked": checked, "commands": wording.submit_commands(study, request)}
    return page(request, "contribute.html", 200, study=study, form=form, **shown)


@router.get("/studies/{name}/contribute")
def contribute_page(name: str, request: Request, team: SignedIn, database: TheDatabase) -> Response:
    study = _study(database, team, name)
    return _page(request, study, _form(study, {}))


@router.post("/studies/{name}/contribute")
async def contribute(name: str, request: Request, post: Posted, database: TheDatabase) -> Response:
    study = await run_in_threadpool(_study, database, post.team, name)
    form, checked = _form(study, post.typed), None
    with refusals(form, "file", guess=False):
        checked, sent = await run_in_threadpool(_send, database, post, name, form)
        if sent is not None:
            fetch = partial(service.fetch, database, post.team, sent)
            if (ended := await work.awaited(fetch, _WAIT_SECONDS)).status != "failed":
                return go_to(f"/studies/{name}?sent={sent}")
            checked = None
            form.refuse(ended.error or "", "file", guess=False)
    return _page(request, study, form, checked)


def _send(database: Database, post: Post, name: str, form: Form) -> tuple[DryRun, str | None]:
    """Check the file, and then queue it, unless it has a problem or was only to be checked."""
    values, agreed = form.values(), bool(post.typed.get(_DROPPED.name))
    sending, reading = taken_from(values, _Sending), taken_from(values, Reading)
    with database.begin() as db:
        study = access.readable(db, post.team, name)
    offer = Submission(study, post.team, sending.name, sending.publish, agreed)
    checked = service.dry_run(database, offer, Source(post.file, reading))
    if checked.dropped:
        form.fields = [*form.fields, _DROPPED]
    for problem in checked.problems:
        form.refuse(problem, "file", guess=False)
    if not checked.ok or post.typed.get("action") != "contribute":
        return checked, None
    with database.begin() as db:
        return checked, service.queue_series(db, offer, post.file, reading).id
