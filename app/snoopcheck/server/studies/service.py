import secrets
from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl
from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.design.settings import PlanDocument
from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import Quota
from snoopcheck.methods.shared.verdict import Result, require_replicates
from snoopcheck.schemas.studies import LedgerHead, Study, StudyRequest, default_quota
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.live import seasons
from snoopcheck.server.platform.database import names
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.studies import access, designs
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.plan import SEED_LIMIT, Plan

_OF_ONE_KIND = ("read_as", "seal", "season", "rounds_blob", "deadlines", "bets_blob", "sequential")


def create(db: Session, team: TeamRow, request: StudyRequest) -> StudyRow:
    design = design_columns(db, team, request)
    names.reserve(db, "study", request.name)
    if db.scalar(select(StudyRow.id).where(StudyRow.name == request.name)):
        raise Conflict(f"The name {request.name!r} is taken. Choose another.")
    texts = request.model_dump(include={"name", "title", "description"})
    study = StudyRow(owner_id=team.id, quota=_quota_of(request), **texts, **design)
    db.add(study)
    db.flush()
    access.set_deadline(db, study, request.deadline)
    return study


def _quota_of(request: StudyRequest) -> dict[str, Any]:
    """A live study takes a submission each round, so by default it does not count them."""
    quota = default_quota(rivals=request.rivals).model_dump()
    if request.live:
        quota["contributions"] = None
    return quota | request.quota.model_dump(exclude_unset=True)


def design_columns(
    db: Session, team: TeamRow, request: StudyRequest, version: int | None = None
) -> dict[str, Any]:
    """The columns that a study's first contribution fixes. A live one has the newest `version`."""
    dataset, bootstrap = datasets.readable(db, team, request.dataset), request.bootstrap
    datasets.hold(db, dataset)
    if request.benchmark == request.target:
        raise InputError("benchmark: The target is never wrong about itself. Choose a forecast.")
    require_replicates(bootstrap.replicates)
    if bootstrap.seed is None:
        bootstrap = bootstrap.model_copy(update={"seed": secrets.randbelow(SEED_LIMIT)})
    fixed = partial(designs.fixed_columns, version=version or dataset.version)
    of_kind = seasons.first_columns if request.live else fixed
    return {
        "dataset_id": dataset.id,
        "visibility": request.visibility,
        "publish": request.publish,
        "rivals": request.rivals,
        "block_length_estimated": bootstrap.block_length is None,
        # A study whose design is changed may have been of another kind.
        **dict.fromkeys(_OF_ONE_KIND),
        **of_kind(db, dataset, request, bootstrap),
    }


def blocks_csv(plan: Plan) -> Iterator[bytes]:
    yield b"replicate,start,length\n"
    for replicate in range(plan.replicates):
        starts, lengths = plan.blocks(replicate)
        blocks = pl.DataFrame({"replicate": replicate, "start": starts, "length": lengths})
        yield blocks.write_csv(include_header=False).encode()


def describe(study: StudyRow) -> Study:
    document = study.document(
        Study,
        **study.comparison,
        owner=study.owner.name,
        dataset=study.dataset_name,
        models=study.result["models"] if study.result else study.deposited_models,
        quota=Quota.model_validate(study.quota or {}),
        plan=study.document(PlanDocument),
        ledger=LedgerHead(entries=study.ledger_entries, head=study.ledger_head),
    )
    document = kind_of(study).completed(document)
    if study.result_at_closing and (corrected := document.result):
        kept = Result.model_validate(study.result_at_closing)
        kept.verdict = f"Corrected since: {corrected.verdict} At the closing: {kept.verdict}"
        return document.model_copy(update={"result": kept, "corrected_result": corrected})
    return document


def shown(study: StudyRow) -> Study:
    """As the pages show it."""
    return describe(study).as_corrected()
