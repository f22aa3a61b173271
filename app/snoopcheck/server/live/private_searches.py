"""A team that keeps its forecasts private.

It commits to them before each round, sends their pooled e-value afterwards, and later proves those
numbers from the openings of its commitments.
"""

import math
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError
from snoopcheck.formats.live_ledger import CommitmentBody, PooledBody, PooledProofBody
from snoopcheck.ingest.proofs import difference
from snoopcheck.live import pooling
from snoopcheck.live.evidence import has_evidence
from snoopcheck.live.pooling import playable_periods, slot_ranges
from snoopcheck.live.season import Committed
from snoopcheck.schemas.live import CommitmentRequest, PooledRequest, PrivateSearch
from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.contributions import recording
from snoopcheck.server.contributions.recording import Submission, require_contributor
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.contributions.tally import sent_figures
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.live import renewals, seasons
from snoopcheck.server.live.forecasts import require_scored
from snoopcheck.server.live.rounds import live_study
from snoopcheck.server.live.tables import PrivateSearchRow
from snoopcheck.server.platform.database import Database, names, now, settings_of, snapshot
from snoopcheck.server.platform.http.problems import Conflict, TryLater, not_found
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.proofs.tables import ProofRow
from snoopcheck.server.studies import access, designs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.tables.limits import TooLarge

# Each correction is one more opening to keep and to check.
_MOST_PER_ROUND = 100

# Another machine may add in another order.
_TOLERANCE = 1e-6


def find(db: Session, study: StudyRow, team: TeamRow, name: str) -> PrivateSearchRow | None:
    query = select(PrivateSearchRow).filter_by(study_id=study.id, team_id=team.id, name=name)
    return db.scalar(query)


def own(db: Session, study: StudyRow, team: TeamRow, name: str) -> PrivateSearchRow:
    if (search := find(db, study, team, name)) is None:
        raise not_found(f"private search {name!r} of your team")
    return search


def commit(db: Session, team: TeamRow, name: str, request: CommitmentRequest) -> PrivateSearch:
    """It covers the rows that are open now. A later commitment corrects it in rows still open."""
    study, arrived = live_study(db, team, name), now()
    if study.publish:
        raise InputError(f"The study {study.name!r} takes only published forecasts.")
    require_contributor(db, team, study)
    access.hold_design(db, study)
    study = access.locked(db, study.id)
    access.require_open(study)
    if study.state.handled_version < study.state.latest_version:
        raise TryLater("The study is being scored on new data. Try again in a moment.")
    require_scored(study, study.state.latest_version)
    rounds = seasons.rounds_of(db, study)
    if not has_evidence(rounds):
        raise InputError("Sharpe ratios and alphas earn no sequential evidence. Send maxima.")
    if not (covered := slot_ranges(rounds, seasons.open_rows(study, rounds, arrived))):
        raise Conflict(f"No round of {study.name!r} is open.")
    search = find(db, study, team, request.name)
    if search is None:
        sizes.check_maxima(settings_of(db), study, request.models)
        search = PrivateSearchRow(
            study_id=study.id,
            team_id=team.id,
            name=request.name,
            models=request.models,
            contribution_id=_join_the_search(db, team, study, request).id,
            joined=int(rounds.published.sum()),
        )
        db.add(search)
        db.flush()
        seasons.publish_results(db, study)
    if request.models != search.models:
        raise InputError(
            f"The private search {search.name!r} began with {search.models:,} models, not "
            f"{request.models:,}, and their weights are fixed. Give further models another name."
        )
    if sum(each.slots == covered for each in search.committed) >= _MOST_PER_ROUND:
        raise InputError(f"A round takes at most {_MOST_PER_ROUND} commitments from one search.")
    made = Committed(commitment=request.commitment, arrived_at=arrived, slots=covered)
    search.commitments = [*search.commitments, made.model_dump(mode="json")]
    body = CommitmentBody(
        team=team.name, name=search.name, commitment=made.commitment, version=study.dataset_version
    )
    ledger.append(db, study, body)
    return describe(search)


def _join_the_search(
    db: Session, team: TeamRow, study: StudyRow, request: CommitmentRequest
) -> ContributionRow:
    """These models were tried, so the bootstrap counts them: as stale, until their maxima come."""
    for row in renewals.counted_for(db, study, team.id):
        is_alike = row.kind != "series" and row.name == request.name
        if is_alike and (row.models or 0) >= request.models:
            return row
    row = Submission(study, team, request.name, publish=False).add(db, "maxima")
    row.models, row.stale = request.models, True
    row.change_details(models=request.models)
    recording.admit(db, study, row)
    renewals.enter(db, study, row, [])
    row.succeed()
    return row


def add(db: Session, team: TeamRow, name: str, request: PooledRequest) -> PrivateSearch:
    """Take a search's pooled numbers."""
    study = live_study(db, team, name)
    require_contributor(db, team, study)
    study = access.locked(db, study.id)
    if not study.awaits:
        access.require_open(study)
    search = own(db, study, team, request.name)
    playable = playable_periods(seasons.rounds_of(db, study), search.committed)
    for period in sorted(request.e_values.keys() - set(playable)):
        due = f"those from {playable[0]} to {playable[-1]}" if playable else "none yet"
        raise InputError(
            f"The round {period!r} takes no number from {search.name!r}. A round takes one once it "
            f"has its outcomes, from the search's first commitment on: {due}."
        )
    for period, value in request.e_values.items():
        if (earlier := search.e_values.get(period, value)) != value:
            raise Conflict(
                f"The number for {period} was sent as {earlier:g}, and cannot be changed."
            )
    if new := {at: value for at, value in request.e_values.items() if at not in search.e_values}:
        search.e_values = search.e_values | new
        body = PooledBody(team=team.name, name=search.name, e_values=dict.fromkeys(new))
        ledger.append(db, study, body)
        seasons.publish_results(db, study)
    return describe(search)


def describe(search: PrivateSearchRow) -> PrivateSearch:
    named = {"team": search.team.name, "contribution": str(search.contribution_id)}
    return search.document(PrivateSearch, commitments=search.committed, **named)


def as_seen(
    db: Session, reader: TeamRow | None, study: StudyRow, search: PrivateSearchRow
) -> PrivateSearch:
    """Other teams see only the numbers that the study's evidence shows."""
    found = describe(search)
    if reader is None or reader.id != search.team_id:
        rounds, sent = seasons.rounds_of(db, study), search.e_values
        shown = seasons.private_member(search, sent, rounds).coarse(closed=study.closed).shown
        assert shown is not None
        periods = compress(rounds.counted_periods, shown)
        found.e_values = {at: sent[at] for at in periods if at in sent}
    return found


@dataclass(frozen=True)
class _Checked:
    """`late` tells, of each sketch or maxima, whether it differs from what was committed to."""

    search_id: int
    rounds: int
    finding: str | None
    late: dict[UUID, bool] = field(default_factory=dict)


def _reductions(db: Session, search: PrivateSearchRow) -> list[ContributionRow]:
    """The sketches and maxima of the search's name on the present data, while they can change."""
    study = db.get_one(StudyRow, search.study_id)
    rows = [] if study.closed else renewals.counted_for(db, study, search.team_id)
    reduced = [row for row in rows if row.kind != "series"]
    return [row for row in reduced if row.name == search.name and not row.stale]


def check_provable(db: Session, search: PrivateSearchRow) -> None:
    waiting = select(ProofRow.id).filter_by(contribution_id=search.contribution_id)
    is_proven = len(search.e_values) == search.proven_rounds and not _reductions(db, search)
    for is_so, obstacle in (
        (search.proof == "refuted", "was refuted"),
        (is_proven, "has no pooled number that awaits proof"),
        (db.scalar(waiting.where(ProofRow.status.in_(UNFINISHED))), "is being checked already"),
    ):
        if is_so:
            raise Conflict(f"The search {search.name!r} {obstacle}.")


def queue_proof(db: Session, search: PrivateSearchRow, upload: Path) -> ProofRow:
    names.reserve(db, "proof", str(search.contribution_id))
    check_provable(db, search)
    with upload.open("rb") as openings:
        blob = blobs.store(db, openings)
    proof = ProofRow(
        contribution_id=search.contribution_id, team_id=search.team_id, series_blob=blob
    )
    proof.published, proof.opening_header = False, b""
    proof.queue(db, search.team_id, "check_pooled")
    return proof


def recompute(database: Database, proof: ProofRow, _: work.Report) -> _Checked:
    assert proof.series_blob is not None
    with snapshot(database) as db:
        query = select(PrivateSearchRow).filter_by(contribution_id=proof.contribution_id)
        search = db.scalars(query).one()
        study = db.get_one(StudyRow, search.study_id)
        rounds = seasons.rounds_of(db, study)
        reduced = {row.id: sent_figures(db, row, study) for row in _reductions(db, search)}
        design = designs.design_of(db, study) if reduced else None
        openings = pooling.read_openings(blobs.read(db, proof.series_blob))
    # A wrong file is a slip, and refutes nothing. A bad table that was committed to does.
    commitments = pooling.needed(rounds, search.committed)
    pooling.require_openings(commitments, openings)
    try:
        with sizes.held_whole(database.settings):
            history = pooling.committed_forecasts(rounds, commitments, openings, search.models)
            true = pooling.pooled_e_values(rounds, commitments, history, search.models)
    except TooLarge:
        raise
    except InputError as error:
        return _Checked(search.id, len(search.e_values), str(error))
    findings = (
        f"The forecasts give {true.get(period, 1):.6g} for {period}, not {sent:.6g}."
        for period, sent in search.e_values.items()
        if not math.isclose(sent, true.get(period, 1), rel_tol=_TOLERANCE)
    )
    scored = history.scored(rounds)
    sketch = scored.sketch(rounds, design)[0] if design and scored.names else None
    late = {key: not sketch or bool(difference(sketch, sent)) for key, sent in reduced.items()}
    return _Checked(search.id, len(search.e_values), next(findings, None), late)


def record_proof(db: Session, proof: ProofRow, checked: _Checked) -> None:
    study = access.locked(db, db.get_one(PrivateSearchRow, checked.search_id).study_id)
    search = db.get_one(PrivateSearchRow, checked.search_id, populate_existing=True)
    search.proof = proof.outcome = "refuted" if checked.finding else "proven"
    search.proven_rounds, proof.finding = 0 if checked.finding else checked.rounds, checked.finding
    for row in _reductions(db, search):
        row.change_details(late=bool(checked.finding) or checked.late.get(row.id, row.details.late))
    # The service has no more use for the forecasts, which their team wants to keep private.
    blobs.discard(db, proof.series_blob)
    proof.series_blob = None
    body = PooledProofBody(
        team=search.team.name, name=search.name, outcome=search.proof, rounds=checked.rounds
    )
    ledger.append(db, study, body)
    seasons.publish_results(db, study)
