"""The pages that store a data set, and where its owner updates, shares or unseals it."""

from collections.abc import Mapping
from functools import partial
from pathlib import PurePath
from typing import Annotated, Any

from fastapi import Query, Request, Response
from sqlalchemy.orm import Session

from snoopcheck.documents import Label, Name, Visibility
from snoopcheck.documents import Request as Document
from snoopcheck.errors import InputError
from snoopcheck.schemas.datasets import Withdrawal
from snoopcheck.server.dashboard.forms import (
    READING_FIELDS,
    Field,
    Form,
    fields_of,
    name_from,
    taken_from,
)
from snoopcheck.server.dashboard.login import Next
from snoopcheck.server.dashboard.posting import (
    Post,
    Posted,
    SignedIn,
    refusals,
    require_confirmation,
    unknown_action,
)
from snoopcheck.server.dashboard.rendering import go_to, never_stored, page, page_router
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.datasets.sealing import SealedTable
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.live import versions
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.requests import TheDatabase
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies import access
from snoopcheck.server.studies import sealed as lifting
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.options import Reading
from snoopcheck.tables.reader import Source
from snoopcheck.tables.table import Table

router = page_router()

_LISTED_STUDIES = 100
_FILE = Field(
    "file",
    "CSV, Excel or Parquet, or a forecast hub's folder as a zip file. It needs the periods, "
    "what is to be forecast or traded, and any benchmark.",
    "file",
    True,
)
_NAME = Field("name", "Letters, digits, '.', '_' and '-'. Left empty, it is the file's name.")
_VISIBILITY = Field(
    "visibility",
    "Anyone reads a public data set, and any team builds studies on it.",
    "select",
    choices=("private", "public"),
    default="private",
)
_NEW_KEYS = Field("allow_new_keys", "Tick this if they are new, and not misspelt.", "checkbox")
_SEAL = (
    Field(
        "seal",
        "For a holdout: columns that nobody sees until you lift the seal. Separate them by commas.",
        is_list=True,
        title="Columns to seal",
    ),
    Field("seal_start", "Left empty, the first of all.", title="First sealed period"),
    Field("seal_end", "Left empty, the last of all.", title="Last sealed period"),
)


class _NewDataset(Document):
    name: Name
    visibility: Visibility = "private"
    seal: list[Label] | None = None
    seal_start: Label | None = None
    seal_end: Label | None = None


def _form(typed: Mapping[str, str]) -> Form:
    return Form([_FILE, _NAME], [_VISIBILITY, *_SEAL, *READING_FIELDS], typed)


@router.get("/new/dataset")
def new_dataset_page(request: Request, _: SignedIn) -> Response:
    return page(request, "new_dataset.html", form=_form({}))


@router.post("/new/dataset")
@in_reader
def create_dataset(
    request: Request,
    post: Posted,
    database: TheDatabase,
    study: Annotated[Name | None, Query(description="One that is to use these data.")] = None,
) -> Response:
    form = _form(post.typed)
    with refusals(form, "file", guess=False):
        values = form.values()
        values["name"] = values.get("name") or name_from(PurePath(values["file"]).stem)
        new = taken_from(values, _NewDataset)
        source = Source(post.file, taken_from(values, Reading))
        table = sizes.read_dataset(source, database.settings)
        try:
            sealed = SealedTable.of(table, new.seal or [], new.seal_start, new.seal_end)
        except InputError as error:
            raise InputError(f"seal: {error}") from None
        with database.begin() as db:
            # The form starts at private, which is no wish to hide a data set that is public.
            visibility = new.visibility if new.visibility == "public" else None
            _, is_new = datasets.store(db, post.team, new.name, table, visibility, sealed)
        then = f"{f'/studies/{study}/design' if study else '/new/study'}?dataset={new.name}"
        # What the reader assumed must be seen before a study rests on it.
        if notes := table.account.notes + (sealed.warnings() if sealed else []):
            shown = {"name": new.name, "notes": notes, "then": then, "is_new": is_new}
            return page(request, "stored_dataset.html", 200, **shown)
        return go_to(then)
    return page(request, "new_dataset.html", form=form)


def _owned(db: Session, team: TeamRow, name: str) -> DatasetRow:
    dataset = datasets.readable(db, team, name)
    datasets.require_owner(team, dataset, "manages a data set")
    return dataset


def _forms(typed: Mapping[str, str]) -> dict[str, Form]:
    rows = "New or changed rows, or the whole table. What it leaves out or empty stays as it is."
    return {
        "update": Form([Field("file", rows, "file", True)], READING_FIELDS, typed),
        "withdraw": Form(fields_of(Withdrawal), typed=typed),
    }


def _dataset_page(request: Request, db: Session, name: str, **values: Any) -> Response:
    dataset = _owned(db, request.state.team, name)
    built = access.visible_to(request.state.team).where(StudyRow.dataset_id == dataset.id)
    studies = db.scalars(built.order_by(StudyRow.id.desc()).limit(_LISTED_STUDIES)).all()
    return never_stored(page(request, "dataset.html", dataset=dataset, studies=studies, **values))


@router.get("/datasets/{name}")
def dataset_page(name: str, request: Request, _: SignedIn, database: TheDatabase) -> Response:
    with database.begin() as db:
        return _dataset_page(request, db, name, forms=_forms({}), changes=None)


def _update(request: Request, post: Post, database: Database, name: str) -> Response:
    """Show what a file or a withdrawal would change, and then store it, unless this is a check."""
    forms, is_file = _forms(post.typed), "where" not in post.typed
    form, outcome = forms["update" if is_file else "withdraw"], dict[str, Any](changes=None)
    with database.begin() as db:
        versions.updatable(db, post.team, _owned(db, post.team, name).name)
    with refusals(form, "file" if is_file else "where", guess=False):
        values = form.values()
        asked = Source(post.file, taken_from(values, Reading)) if is_file else Withdrawal(**values)
        sent = versions.read_update(database, post.team, name, asked)
        with database.begin() as db:
            apply = partial(versions.update, db, _owned(db, post.team, name), sent)
            changes, agreed = apply(False, dry_run=True), bool(post.typed.get(_NEW_KEYS.name))
            notes = sent.account.notes if isinstance(sent, Table) else []
            outcome = {"changes": changes, "notes": notes, "stored": False}
            if changes.new_keys:
                form.fields = [*form.fields, _NEW_KEYS]
            if post.typed["action"] != "check":
                outcome |= {"changes": apply(agreed, dry_run=False), "stored": True}
    with database.begin() as db:
        forms = _forms({}) if outcome.get("stored") else forms
        return _dataset_page(request, db, name, forms=forms, **outcome)


@router.post("/datasets/{name}")
@in_reader
def change_dataset(
    name: str, request: Request, post: Posted, database: TheDatabase, then: Next
) -> Response:
    if (action := post.typed.get("action")) in ("check", "update", "withdraw"):
        return _update(request, post, database, name)
    with database.begin() as db:
        dataset = _owned(db, post.team, name)
        if action in ("lift", "make-public", "delete"):
            require_confirmation(post.typed)
        match action:
            case "lift":
                lifting.lift(db, post.team, name)
            case "make-public" | "make-private":
                dataset.visibility = "public" if action == "make-public" else "private"
            case "delete":
                versions.erase(db, post.team, dataset)
                return go_to(then if then != "/" else "/datasets")
            case _:
                raise unknown_action()
    return go_to(f"/datasets/{name}")
