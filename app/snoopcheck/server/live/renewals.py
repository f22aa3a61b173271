"""Sketches and maxima in a live study. Each belongs to one version, and its team can renew it."""

from collections.abc import Sequence
from http import HTTPStatus

from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.formats.ledger import UNNAMED
from snoopcheck.formats.live_ledger import SearchBody
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.live.pooling import covered_rows
from snoopcheck.server.contributions import recording, repeats
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.live import seasons
from snoopcheck.server.studies import access as studies
from snoopcheck.server.studies.access import Refusal
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.tables.words import listed
from snoopcheck.words import counted


def record(db: Session, contribution: ContributionRow, reduction: recording.Reduction) -> None:
    """Count a sketch or maxima, in place of the team's earlier ones of the same models."""
    maxima, named = reduction.maxima, reduction.sketch
    contribution.models = maxima.models
    contribution.change_details(models=maxima.models, names=list(named.models) if named else [])
    contribution.maxima = MaximaDocument.of(maxima).model_dump_json()
    study = studies.locked(db, contribution.study_id)
    if maxima.fingerprint != study.fingerprint:
        raise Refusal(
            f"The data of {study.name!r} were updated while this was on its way. Send it again.",
            HTTPStatus.CONFLICT,
        )
    design = {name: getattr(study, name) for name in ("periods", "block_length", "fingerprint")}
    contribution.change_details(design=design | {"data_blob": str(study.data_blob)})
    contribution.change_details(late=not _is_committed(db, study, contribution))
    earlier = counted_for(db, study, contribution.team_id)
    renewed = _by_models(earlier, contribution) if named else _by_name(earlier, contribution)
    same = [] if renewed or named else repeats.same_search(db, study, contribution, maxima)
    if same and all(contribution.details.late >= row.details.late for row in same):
        repeats.pass_over(db, contribution, maxima.models, same)
        return
    recording.store_figures(db, contribution, reduction)
    seasons.discard_models(db, renewed)
    for row in renewed:
        row.entry, row.models, row.renewed_by = None, 0, contribution.id
    recording.admit(db, study, contribution, renews=bool(renewed))
    salt = enter(db, study, contribution, renewed)
    seasons.publish_results(db, study, {contribution.id: (maxima, salt)})


def _is_committed(db: Session, study: StudyRow, row: ContributionRow) -> bool:
    """Whether the private search of its name committed to as many models, in every scored row."""
    rounds = seasons.rounds_of(db, study)
    for search in seasons.private_searches(db, study):
        if (search.team_id, search.name) == (row.team_id, row.name) and search.proof != "refuted":
            covered = covered_rows(rounds, search.committed)
            return search.models >= row.details.models and bool(covered[rounds.scored].all())
    return False


def enter(
    db: Session, study: StudyRow, contribution: ContributionRow, renewed: Sequence[ContributionRow]
) -> str:
    """Write a search into the locked study's ledger, and give the salt of its maxima."""
    body = SearchBody(
        **contribution.in_ledger,
        disclosure=contribution.kind,
        published=contribution.published,
        models=contribution.details.models,
        renews=[str(row.id) for row in renewed],
        commitment=contribution.commitment,
    )
    salt = ledger.new_salt()
    entry = ledger.append(db, study, body, contribution.id, salt)
    contribution.entry = contribution.receipt_entry = entry.number
    contribution.receipt_head, contribution.data_version = entry.hash, study.dataset_version
    study.contributions += 1 - len(renewed)
    return salt


def counted_for(db: Session, study: StudyRow, team_id: int) -> Sequence[ContributionRow]:
    """The team's contributions that hold models of the search, oldest first."""
    row = ContributionRow
    query = select(row).where(row.study_id == study.id, row.team_id == team_id)
    counting = query.where(row.entry.is_not(None), row.exclusion.is_(None))
    return db.scalars(counting.order_by(row.entry)).all()


def _by_models(earlier: Sequence[ContributionRow], new: ContributionRow) -> list[ContributionRow]:
    """A sketch renews the sketches whose models it holds, or else stands for a private search."""
    names = set(new.details.names)
    renewed = [row for row in earlier if not names.isdisjoint(row.details.names)]
    for row in renewed:
        theirs = row.details.names
        shared = listed([name for name in theirs if name in names])
        if row.kind == "series":
            cause = f"Your team sends {shared} as series. Go on doing so, or use other names."
        elif lacking := [name for name in theirs if name not in names]:
            cause = (
                f"This sketch renews {shared}, but lacks {listed(lacking)}, which came with them. "
                "No model leaves the search, so send them all together."
            )
        elif not row.stale and row.maxima != new.maxima:
            cause = (
                f"The study has a sketch of {shared} on these very data. Send changed or further "
                "models under new names, in a sketch of their own."
            )
        else:
            continue
        raise Refusal(cause, HTTPStatus.CONFLICT)
    awaited = [row for row in earlier if row.kind == "maxima" and row.maxima is None]
    return renewed or _by_name(awaited, new)


def _by_name(earlier: Sequence[ContributionRow], new: ContributionRow) -> list[ContributionRow]:
    """Maxima renew stale ones of their name. On the same data, they are another search."""
    alike = [row for row in earlier if row.kind in UNNAMED and row.name == new.name]
    if again := [row for row in alike if not row.stale and row.maxima == new.maxima]:
        return again[:1]
    if not (stale := [row for row in alike if row.stale]):
        return []
    if covered := [row for row in stale if row.details.models <= new.details.models]:
        return [max(covered, key=lambda row: row.details.models)]
    which = "with no name" if new.name is None else f"named {new.name!r}"
    raise Refusal(
        f"Your team's maxima {which} count {counted(stale[0].details.models, 'model')}, and these "
        f"only {new.details.models:,}. No model leaves the search, so renew them all together. If "
        "this is another search, give it another name.",
        HTTPStatus.CONFLICT,
    )
