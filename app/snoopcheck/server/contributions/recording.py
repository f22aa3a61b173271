"""Counting a contribution: its own rows, the running maxima and the ledger, in one transaction."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from http import HTTPStatus
from itertools import count, repeat
from typing import Self
from uuid import UUID

import numpy as np
from sqlalchemy import ColumnElement, Select, func, select
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import (
    UNNAMED,
    ContributionBody,
    CorrectionBody,
    Disclosure,
    histogram_digest,
    maxima_digest,
    robust_maxima_digest,
)
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import sketch_to_bytes
from snoopcheck.server.contributions import access, repeats, tally
from snoopcheck.server.contributions.tables import NO_REPEAT, ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.platform.database import driver_of, names
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import access as studies
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import Maxima, covers, histogram_of, maxima_of
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.stats.inference.by_team import part_of
from snoopcheck.tables.options import option

_COPY_MODELS = """
    COPY models (contribution_id, position, name, advantage, standard_error, nominal)
    FROM STDIN (FORMAT BINARY)"""


@dataclass(frozen=True)
class Submission:
    """A team's request to contribute, once its role, the study's state and its quota allow it."""

    study: StudyRow
    team: TeamRow
    name: str | None
    publish: bool
    allow_dropped: bool = False

    @classmethod
    def checked(
        cls, db: Session, team: TeamRow, study: str, name: str | None, publish: bool
    ) -> Self:
        """Refuse early, before any upload. `admit` checks again under the study's lock."""
        found = studies.readable(db, team, study)
        require_contributor(db, team, found)
        if not found.awaits:  # Until then, sketches and maxima are renewed on its last outcomes.
            studies.require_open(found)
        check_contribution_quota(db, found, team.id, coming=1)
        if found.publish and not publish:
            raise InputError(
                f"The study {study!r} takes only published contributions, which all its readers "
                f"can read whole. To agree, send it with {option('publish')}."
            )
        return cls(found, team, name or None, publish)

    def add(self, db: Session, kind: Disclosure, commitment: str | None = None) -> ContributionRow:
        studies.hold_design(db, self.study)
        contribution = ContributionRow(study_id=self.study.id, team_id=self.team.id, name=self.name)
        contribution.kind, contribution.published = kind, self.publish
        contribution.commitment = commitment
        db.add(contribution)
        db.flush()
        return contribution


def require_contributor(db: Session, team: TeamRow, study: StudyRow) -> None:
    if not studies.may_contribute(db, team, study):
        raise studies.Refusal(
            f"Your team is a reader of {study.name!r}. Its owner can make it a contributor.",
            HTTPStatus.FORBIDDEN,
        )


@dataclass(frozen=True)
class NamedModels:
    """A contribution's named models. `store` saves their sketch and returns the blob's id."""

    models: Sequence[str]
    figures: Floats  # 3 × K: advantage, standard error and nominal p-value
    store: Callable[[Session], UUID]

    @classmethod
    def of(cls, sketch: Sketch) -> Self:
        figures = figures_of(sketch)
        return cls(sketch.models, figures, lambda db: blobs.store(db, sketch_to_bytes(sketch)))


def figures_of(sketch: Sketch) -> Floats:
    return np.stack([sketch.advantage, sketch.standard_error, sketch.nominal])


@dataclass(frozen=True)
class Reduction:
    """A contribution's maxima and named models, computed before the study is locked.

    `replaces` are the ids of its team's histograms whose models it is said to hold.
    """

    maxima: Maxima
    sketch: NamedModels | None = None
    rows_left_out: int = 0
    notes: tuple[str, ...] = ()
    replaces: Collection[str] = ()

    @property
    def kind(self) -> Disclosure:
        return "sketch" if self.sketch else "histogram" if self.maxima.histograms else "maxima"

    @classmethod
    def of(cls, sketch: Sketch, rows_left_out: int = 0, notes: tuple[str, ...] = ()) -> Self:
        return cls(maxima_of(sketch), NamedModels.of(sketch), rows_left_out, notes)


def record(
    db: Session, contribution: ContributionRow, reduction: Reduction, *, arriving: bool = False
) -> None:
    """Count a contribution. An `arriving` one was not queued, so it is first checked by `admit`."""
    contribution.rows_left_out, contribution.notes = reduction.rows_left_out, list(reduction.notes)
    names.reserve(db, "models", f"{contribution.study_id} {contribution.team_id}")
    if (new := _what_is_new(db, contribution, reduction)) is None:
        return
    reduction, replaced = new
    store_figures(db, contribution, reduction)
    contribution.models = reduction.maxima.models

    study = studies.locked(db, contribution.study_id)
    for row in replaced:
        db.refresh(row)  # It may have been excluded meanwhile.
    replaced = [row for row in replaced if row.exclusion_entry is None]
    for row in replaced:
        row.change_details(repeat=True)
    if reduction.replaces:
        replaced += [
            row
            for row in db.scalars(histograms_of(study, contribution.team))
            if str(row.id) in reduction.replaces
            and row not in replaced
            and covers(reduction.maxima, tally.read_maxima(row.maxima or "", study))
        ]
    _retire(study, replaced, contribution)
    if arriving:
        admit(db, study, contribution)
    elif not contribution.deposited:
        check_model_quota(db, study, contribution)
    _enter(db, study, contribution, reduction.maxima, replaced, ContributionBody)


def _what_is_new(
    db: Session, row: ContributionRow, reduction: Reduction
) -> tuple[Reduction, list[ContributionRow]] | None:
    """The part to count, if any, and the contribution of the same models that gives way to it."""
    study, maxima, named = row.study, reduction.maxima, reduction.sketch
    same, known = repeats.same_search(db, study, row, maxima), {}
    if named is not None:
        stored = named.store(db)
        reduction = replace(reduction, sketch=replace(named, store=lambda _: stored))
        sketch = cache(lambda: tally.read_sketch(db, stored, study))
        advantages = dict(zip(named.models, named.figures[0].tolist(), strict=True))
        known = repeats.known_models(db, study, row, advantages, sketch)
        # Names and replicates can tell apart what maxima cannot.
        if len(known) < maxima.models and (len(same) > 1 or (same and same[0].sketch_blob)):
            same = []
    if len(same) == 1 and repeats.discloses_more(row, maxima, same[0]):
        row.notes = [*row.notes, repeats.note(maxima.models, same)]
        return reduction, list(same)
    if not (same or known):
        return reduction, []
    earlier, rest = same or list(known.values()), None
    if not same and len(known) < maxima.models:
        rest = without(sketch(), known)
    if named is not None:
        blobs.discard(db, stored)
    if rest is None:
        repeats.pass_over(db, row, maxima.models, earlier)
        return None
    row.notes = [*row.notes, repeats.note(len(known), earlier)]
    row.change_details(left_out=[*row.details.left_out, *known])
    return Reduction.of(rest), []


def without(sketch: Sketch, models: Collection[str]) -> Sketch:
    """The sketch of the other models, or all of it if there are none."""
    others = np.flatnonzero([name not in models for name in sketch.models])
    return part_of(sketch, others) if 0 < len(others) < len(sketch.models) else sketch


def correct(db: Session, refuted: ContributionRow, revealed: Sketch) -> None:
    """Count the series that refuted a contribution in its place, at its level of disclosure."""
    study = studies.locked(db, refuted.study_id)
    db.refresh(refuted)
    if refuted.exclusion_entry is not None:
        return
    maxima = maxima_of(revealed)
    reduction = Reduction(histogram_of(maxima) if refuted.kind == "histogram" else maxima)
    if refuted.kind == "sketch":
        reduction = Reduction(maxima, NamedModels.of(revealed))
    elif not refuted.opening_published:
        nameless = MaximaDocument.of(reduction.maxima, names=False)
        reduction = Reduction(nameless.to_maxima(study.plan, study.fingerprint))
    copied = ("study_id", "team_id", "name", "kind", "published")
    row = ContributionRow(**{name: getattr(refuted, name) for name in copied}, proof="proven")
    row.models = maxima.models
    db.add(row)
    db.flush()
    store_figures(db, row, reduction)
    if study.closed:
        study.result_at_closing = study.result_at_closing or study.result
    _retire(study, [refuted], row)
    _enter(db, study, row, reduction.maxima, [refuted], CorrectionBody)
    row.succeed()


def histograms_of(study: StudyRow, team: TeamRow | None) -> Select[ContributionRow]:
    """A team's histograms that count."""
    own = access.sent_by(team) & (ContributionRow.kind == "histogram")
    return access.finished_in(study).where(own)


def _retire(study: StudyRow, rows: Sequence[ContributionRow], successor: ContributionRow) -> None:
    for row in rows:
        row.renewed_by, row.exclusion_entry = successor.id, study.ledger_entries + 1


def admit(
    db: Session, study: StudyRow, contribution: ContributionRow, *, renews: bool = False
) -> None:
    """Check under the study's lock that it is still open and that the team's quota allows this."""
    if not (renews and study.awaits):
        studies.require_open(study)
    check_contribution_quota(db, study, contribution.team_id)
    check_model_quota(db, study, contribution)


def check_contribution_quota(db: Session, study: StudyRow, team_id: int, coming: int = 0) -> None:
    """Hold a team's contributions that have not failed, and those `coming`, to the quota."""
    count = db.execute(select(func.count()).where(counted_against(study, team_id))).scalar_one()
    studies.check_quota(study, "contributions", count + coming)


def check_model_quota(db: Session, study: StudyRow, contribution: ContributionRow) -> None:
    """Hold a team's models, this contribution's included, to the quota."""
    others = counted_against(study, contribution.team_id) & (ContributionRow.id != contribution.id)
    others &= ContributionRow.renewed_by.is_(None)
    models = select(func.sum(ContributionRow.models)).where(others)
    totals = {"models": models}
    if contribution.kind not in UNNAMED:
        totals["named_models"] = models.where(ContributionRow.kind.not_in(UNNAMED))
    for what, total in totals.items():
        if (study.quota or {}).get(what) is not None:
            earlier = int(db.scalar(total) or 0)
            studies.check_quota(study, what, earlier + (contribution.models or 0))


def counted_against(study: StudyRow, team_id: int | None) -> ColumnElement[bool]:
    own = (ContributionRow.study_id == study.id) & (ContributionRow.team_id == team_id)
    return own & (ContributionRow.status != "failed") & NO_REPEAT


def store_figures(db: Session, contribution: ContributionRow, reduction: Reduction) -> None:
    """Store a contribution's maxima, and any sketch with a row for each of its models."""
    contribution.maxima = MaximaDocument.of(reduction.maxima).model_dump_json()
    contribution.change_details(observed=reduction.maxima.raw.observed)
    if (named := reduction.sketch) is None:
        return
    contribution.sketch_blob = named.store(db)
    with driver_of(db).cursor() as cursor, cursor.copy(_COPY_MODELS) as copy:
        copy.set_types(["uuid", "int8", "text", "float8", "float8", "float8"])
        for row in zip(repeat(contribution.id), count(), named.models, *named.figures.tolist()):
            copy.write_row(row)


def _enter(
    db: Session,
    study: StudyRow,
    contribution: ContributionRow,
    maxima: Maxima,
    replaced: Sequence[ContributionRow],
    kind: type[ContributionBody],
) -> None:
    """State the locked study's new result, and have the ledger vouch for it."""
    study.contributions += 1 - len(replaced)
    contribution.entry = study.ledger_entries + 1
    tally.take_look(db, study, contribution.team)
    if study.apart or replaced:
        tally.recount(db, study)
    else:
        tally.add(db, study, contribution, maxima)
    salt, result_salt = ledger.new_salt(), ledger.new_salt()
    body = kind(
        **contribution.in_ledger,
        disclosure=contribution.kind,
        published=contribution.published,
        models=maxima.models,
        maxima_digest=maxima_digest(maxima, salt),
        histogram_digest=histogram_digest(maxima, result_salt),
    )
    if robust := robust_maxima_digest(maxima, salt):
        body.robust_digest, body.corrected_models = robust, maxima.models - maxima.uncorrected
    if contribution.commitment:
        body.commitment = contribution.commitment
    if replaced:
        body.replaces = [str(row.id) for row in replaced]
    entry = ledger.append(db, study, body, contribution.id, salt, result_salt)
    study.result_entry = contribution.receipt_entry = entry.number
    contribution.receipt_head = entry.hash
    tally.enqueue_refresh(db, study.id, entry.number)
