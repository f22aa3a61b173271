"""A study's design: made on a data set that may be sealed, and read back from its row."""

import math
from dataclasses import replace
from threading import Lock
from typing import Any

import numpy as np
from cachetools import LRUCache, cached
from sqlalchemy.orm import Session

from snoopcheck.design.columns import HISTORICAL_MEAN, target_name
from snoopcheck.design.design import Design, is_panel
from snoopcheck.design.gaps import rule_in_words
from snoopcheck.design.holdout import emptied, study_design, with_placeholders
from snoopcheck.design.horizons import block_for
from snoopcheck.design.new_design import bootstrap_for, check_signs, new_design
from snoopcheck.design.seals import Seal, sealed_fingerprint
from snoopcheck.design.settings import Bootstrap, Comparison, PlanDocument
from snoopcheck.design.summary import summary
from snoopcheck.design.validation import with_offset_in_view
from snoopcheck.errors import InputError
from snoopcheck.methods.shared.measure import measure_of
from snoopcheck.schemas.studies import StudyRequest, comparison_in
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.platform.database import settings_of
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.storage import stored_tables
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.bootstrap.plan import default_block_length
from snoopcheck.stats.scoring.scales import can_be_transformed
from snoopcheck.tables.table import Table

_OF_THE_PLAN = ("periods", "scheme", "replicates", "block_length", "seed")


def fixed_columns(
    db: Session, dataset: DatasetRow, request: StudyRequest, bootstrap: Bootstrap, version: int
) -> dict[str, Any]:
    """The columns of a new ordinary or sealed study."""
    if request.gaps == "shared":
        raise InputError(
            "A study's periods are fixed before its models are known, so they cannot be the shared "
            "ones. Set its start and end, or choose drop or benchmark for gaps."
        )
    if request.mirrored:
        raise InputError("mirrored: Only a live study mirrors a hub. Set live as well.")
    design, seal = _design_on(db, dataset, version, comparison_in(request), bootstrap)
    plan = design.plan
    sizes.check_plan(settings_of(db), plan.periods, plan.replicates)
    return {
        "dataset_version": version,
        "comparison": design.comparison.model_dump(mode="json", exclude_defaults=True),
        "data_blob": stored_tables.store(db, emptied(design.data, design.held_out)),
        "seal": seal and seal.model_dump(),
        **{name: getattr(plan, name) for name in _OF_THE_PLAN},
        "period_kind": design.periods.kind,
        "first_period": design.periods.labels[0],
        "last_period": design.periods.labels[-1],
        "fingerprint": design.fingerprint,
        "notes": notes_on(design),
        "read_as": summary(design),
    }


def _design_on(
    db: Session, dataset: DatasetRow, version: int, comparison: Comparison, bootstrap: Bootstrap
) -> tuple[Design, Seal | None]:
    """The design and, if it rests on sealed values, the study's own seal."""
    if dataset.sealed_blob is not None:
        db.refresh(dataset, with_for_update={"read": True, "of": DatasetRow})  # No lifting now.
    shown = datasets.table_in(db, dataset, version)
    bootstrap = bootstrap_for(shown, bootstrap)
    seal = Seal.model_validate(dataset.seal) if dataset.sealed_blob else None
    if seal is None or dataset.sealed_blob is None or not _rests_on(seal, shown, comparison):
        return new_design(shown, comparison, bootstrap), None

    is_panel(shown, comparison)  # Settings that do not go together are the first thing to report.
    comparison = with_offset_in_view(shown, comparison)
    # These two lines keep nothing of the held-out cells except which of them are empty.
    whole = stored_tables.read(db, dataset.sealed_blob, dataset.period_kind)
    veiled = with_placeholders(whole, seal.columns, comparison, keep_gaps=True)

    design = new_design(veiled, comparison, bootstrap)
    if earlier := _before(seal, shown, comparison, bootstrap):
        check_signs(earlier, shown)
    if bootstrap.block_length is None:
        length = _block_length(design, earlier, bootstrap)
        design = replace(design, plan=replace(design.plan, block_length=length))
    derived = set()
    if comparison.price and shown.find(comparison.price) in seal.columns:
        derived = {target_name(comparison), HISTORICAL_MEAN}
    hidden = [
        name for name in design.data.names if (shown.find(name) in seal.columns) or name in derived
    ]
    own = seal.model_copy(update={"columns": hidden})
    return replace(design, fingerprint=sealed_fingerprint(own), held_out=frozenset(hidden)), own


def _rests_on(seal: Seal, shown: Table, comparison: Comparison) -> bool:
    def is_sealed(name: object) -> bool:
        return isinstance(name, str) and shown.find(name) in seal.columns

    for name in filter(is_sealed, comparison.where):
        raise InputError(f"Column {name!r} is sealed, so it cannot choose a study's rows.")
    window = shown.periods.window(comparison.start, comparison.end)
    span = shown.periods.window(seal.start, seal.end)
    used = (comparison.target, comparison.benchmark, comparison.scale, *comparison.factors)
    looks_back = (comparison.price, comparison.risk_free)
    if any(map(is_sealed, used + looks_back)) and np.isin(window, span).any():
        return True
    # A later window still needs the price before it, all earlier returns, or the last known rate.
    averages = comparison.benchmark == HISTORICAL_MEAN
    return bool(window[0] > span[-1]) and (
        (is_sealed(comparison.price) and (averages or window[0] == span[-1] + 1))
        or (is_sealed(comparison.risk_free) and comparison.fill_risk_free)
    )


def _block_length(design: Design, earlier: Design | None, bootstrap: Bootstrap) -> float:
    """The length that the periods before the seal would get, scaled as n^(1/3) to the study's."""
    periods, whole = design.plan.periods, bootstrap.scheme != "stationary"
    usual = default_block_length(periods, whole=whole)
    length = max(usual, block_for(design.plan.overlap, periods, whole=whole))
    if earlier:
        scaled = math.floor(earlier.plan.block_length * math.cbrt(periods / earlier.plan.periods))
        length = max(length, min(scaled, periods // 2))
    return float(length)


def _before(
    seal: Seal, shown: Table, comparison: Comparison, bootstrap: Bootstrap
) -> Design | None:
    """The design of the periods before the seal, unless they are too few or have gaps."""
    if not (first := int(shown.periods.window(seal.start)[0])):
        return None
    history = {"start": None, "end": shown.periods.labels[first - 1]}
    try:
        return Design.build(shown, comparison.model_copy(update=history), bootstrap)
    except InputError:
        return None


def advice_on(db: Session, study: StudyRow) -> str | None:
    """An offer of the log scale, while the design can still change. It reads no sealed value."""
    is_fixed = study.ending or study.contributions or study.deposited_models
    return None if is_fixed or not study.has_plan else _offer(db, study)


@cached(LRUCache(256), key=lambda db, study: study.data_blob, lock=Lock())
@in_reader
def _offer(db: Session, study: StudyRow) -> str | None:
    comparison = Comparison.model_validate(study.comparison)
    if comparison.transform or not can_be_transformed(comparison.scoring):
        return None
    if study.sealed:
        seal = Seal.model_validate(study.seal)
        design = _before(seal, dataset_of(db, study), comparison, Bootstrap())
    else:
        design = design_of(db, study)
    if not (design and (few := measure_of(design).concentration) and few.suggests_logs):
        return None
    return (
        f"{'Before the seal' if study.sealed else 'In these data'}, {few.words}, so the study may "
        "be unable to tell models apart. The log scale compares relative errors instead. Until a "
        "model is contributed, you can choose it by setting the transform to log."
    )


def notes_on(design: Design) -> list[str]:
    """What every result must say of the design."""
    rule = design.comparison.gaps
    left_out = [note for note in design.notes if note.startswith("Left out")]
    tells_of_rows = design.panel is not None or rule != "refuse"
    return [*rule_in_words(rule), *(design.notes if tells_of_rows else left_out)]


def data_of(db: Session, study: StudyRow) -> Table:
    return stored_tables.read(db, study.data_blob, study.period_kind)


def dataset_of(db: Session, study: StudyRow) -> Table:
    """The whole data set, in the study's version."""
    return datasets.table_in(db, db.get_one(DatasetRow, study.dataset_id), study.dataset_version)


def design_of(db: Session, study: StudyRow) -> Design:
    plan = PlanDocument.of(study.plan, study.fingerprint)
    comparison = Comparison.model_validate(study.comparison)
    seal = Seal.model_validate(study.seal) if study.seal else None
    design = study_design(data_of(db, study), comparison, plan.to_bootstrap(), seal)
    if design.fingerprint != study.fingerprint:
        raise RuntimeError(f"The stored data of study {study.name} do not match its fingerprint.")
    return design
