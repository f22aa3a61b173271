"""A live study's rounds and design, as they are stored."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self
from uuid import UUID

import numpy as np
from sqlalchemy.orm import Session

from snoopcheck.design.columns import target_name
from snoopcheck.design.design import Design
from snoopcheck.design.gaps import rule_in_words
from snoopcheck.design.means import check_alike
from snoopcheck.design.new_design import check_signs
from snoopcheck.design.panel import considered_cases
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.errors import InputError
from snoopcheck.formats.canonical import digest
from snoopcheck.live.evidence import sequential_of
from snoopcheck.live.rounds import Rounds, live_comparison, live_design, rounds_in, with_columns
from snoopcheck.live.season import UNSCORED, Season
from snoopcheck.schemas.studies import StudyRequest, comparison_in
from snoopcheck.server.datasets import service as datasets
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.platform.database import settings_of
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.platform.storage import blobs, stored_tables
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.tables.sheet import Flags
from snoopcheck.tables.table import Table

_MANY_PERIODS = 2**30


@dataclass(frozen=True, eq=False)
class Stage:
    """A live study at one version of its data. It has no `design` while too little is scored."""

    rounds: Rounds
    design: Design | None
    bootstrap: Bootstrap

    @classmethod
    def at(
        cls,
        settings: Settings,
        table: Table,
        comparison: Comparison,
        bootstrap: Bootstrap,
        earlier: Rounds | None = None,
    ) -> Self:
        rounds, usable = rounds_in(table, comparison, earlier)
        sizes.check_plan(settings, len(rounds.periods), bootstrap.replicates)
        return cls(rounds, live_design(rounds, usable, bootstrap), bootstrap)

    def columns(self, db: Session, earlier_data: UUID | None = None) -> dict[str, Any]:
        """The columns of the study's row that follow its data."""
        rounds, design = self.rounds, self.design
        scored = rounds.cases.take(np.flatnonzero(rounds.scored))
        periods = scored.periods.distinct().labels
        shown = periods or rounds.periods.labels
        outcomes = {target_name(rounds.comparison) or "outcome": rounds.outcome[rounds.scored]}
        data = design.data if design else with_columns(scored, outcomes)
        columns = {
            "rounds_blob": stored_tables.store(db, rounds.to_table()),
            "data_blob": stored_tables.store(db, data, earlier_data),
            "periods": len(periods),
            "first_period": shown[0],
            "last_period": shown[-1],
        }
        if design is None:
            unused = set() if rounds.comparison.transform else {"transform", "offset"}
            comparison = rounds.comparison.model_dump_json(exclude=unused)
            settings = [comparison, self.bootstrap.model_dump_json()]
            return columns | {
                "block_length": self.bootstrap.block_length or 1.0,
                "fingerprint": UNSCORED + digest(settings),
                "notes": rule_in_words("benchmark"),
            }
        return columns | {
            "block_length": design.plan.block_length,
            "fingerprint": design.fingerprint,
            "notes": [*rule_in_words("benchmark"), *design.notes],
        }


def first_columns(
    db: Session, dataset: DatasetRow, request: StudyRequest, bootstrap: Bootstrap
) -> dict[str, Any]:
    """The columns of a new live study, on its data set's newest version."""
    # No update can come between this version and the study's creation, and so be missed.
    db.refresh(dataset, with_for_update={"read": True, "of": DatasetRow})
    if dataset.sealed_blob is not None:
        raise InputError(
            f"The data set {dataset.name!r} is sealed, and a live study needs no seal: it takes "
            "forecasts for the rows whose target is empty. Store the data without one."
        )
    assert bootstrap.seed is not None
    # Whatever is wrong with the plan must show now, and not once there are periods enough.
    Plan(
        _MANY_PERIODS,
        bootstrap.replicates,
        bootstrap.block_length,
        bootstrap.seed,
        bootstrap.scheme,
    )
    table = datasets.table_in(db, dataset)
    comparison = live_comparison(table, comparison_in(request))
    stage = Stage.at(settings_of(db), table, comparison, bootstrap)
    check_alike(considered_cases(table, comparison), comparison)
    if stage.design:
        check_signs(stage.design, table)
    season = Season(
        latest_version=dataset.version,
        handled_version=dataset.version,
        mirrored=request.mirrored,
        block_length=bootstrap.block_length,
    )
    sequential = sequential_of(stage.rounds, season, [])
    return stage.columns(db) | {
        "dataset_version": dataset.version,
        "season": season.model_dump(),
        "sequential": sequential and sequential.model_dump(mode="json"),
        "comparison": comparison.model_dump(mode="json", exclude_defaults=True),
        "period_kind": dataset.period_kind,
        **bootstrap.model_dump(include={"scheme", "replicates", "seed"}),
    }


def comparison_of(study: StudyRow) -> Comparison:
    return Comparison.model_validate(study.comparison)


def bootstrap_of(study: StudyRow) -> Bootstrap:
    """As it was asked for. Each version settles its own block length from that."""
    return Bootstrap(
        scheme=study.scheme,
        replicates=study.replicates,
        block_length=study.state.block_length,
        seed=study.seed,
    )


def rounds_of(db: Session, study: StudyRow) -> Rounds:
    assert study.rounds_blob is not None
    stored = blobs.read(db, study.rounds_blob)
    rounds = Rounds.from_bytes(stored, study.period_kind, comparison_of(study))
    return replace(rounds, slots_used=study.state.slots)


def deadlines_of(study: StudyRow) -> dict[str, datetime]:
    return {period: datetime.fromisoformat(at) for period, at in (study.deadlines or {}).items()}


def open_rows(study: StudyRow, rounds: Rounds, moment: datetime) -> Flags:
    """The rows that took forecasts at a moment. No deadline changes once it has passed."""
    return rounds.open([period for period, at in deadlines_of(study).items() if at <= moment])
