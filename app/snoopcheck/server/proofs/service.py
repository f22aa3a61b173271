from pathlib import Path

from sqlalchemy import select
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import ProofBody
from snoopcheck.formats.proofs import commitment_of, read_header
from snoopcheck.schemas.contributions import Proof
from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.contributions import tally
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.platform.database import Database, names
from snoopcheck.server.platform.http.problems import Conflict, Forbidden
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.proofs.tables import ProofRow
from snoopcheck.server.studies import access as studies
from snoopcheck.server.studies.kinds import kind_of
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.tables.options import as_reading


def check(db: Session, team: TeamRow, contribution: ContributionRow, publish: bool) -> None:
    if contribution.team_id != team.id:
        raise Forbidden("Only its sender reveals a contribution.")
    waiting = (ProofRow.contribution_id == contribution.id) & ProofRow.status.in_(UNFINISHED)
    for is_so, obstacle in (
        (contribution.commitment is None, "This contribution came with no commitment to prove."),
        (db.scalar(select(ProofRow.id).where(waiting)), "Its proof is being checked already."),
        # A second reveal serves only to show everyone what the service alone has seen.
        (
            contribution.proof and (contribution.opening_published or not publish),
            f"This contribution is revealed already, and {contribution.proof}.",
        ),
    ):
        if is_so:
            raise Conflict(obstacle)
    if publish:
        kind_of(contribution.study).check_public_opening()


def queue(
    db: Session, team: TeamRow, contribution: ContributionRow, upload: Path, publish: bool
) -> ProofRow:
    names.reserve(db, "proof", str(contribution.id))
    db.refresh(contribution)
    check(db, team, contribution, publish)
    with upload.open("rb") as opening:
        header, written = read_header(opening)
        # A wrong file is a slip, and refutes nothing.
        if commitment_of(opening) != contribution.commitment:
            raise InputError(
                "This is not the opening that the contribution was committed to: its SHA-256 is "
                f"not {contribution.commitment}. Nothing was recorded."
            )
        opening.seek(len(written))
        proof = ProofRow(
            contribution_id=contribution.id,
            team_id=team.id,
            published=publish,
            opening_header=written,
            reading=as_reading(header.reading).given() or None,
            series_blob=blobs.store(db, opening),
        )
    proof.queue(db, team.id, "check_proof")
    return proof


def record(db: Session, proof: ProofRow, outcome: tuple[Sketch, str | None]) -> None:
    """Store what the revealed series gave, and count them in place of a refuted contribution."""
    revealed, finding = outcome
    contribution = db.get_one(ContributionRow, proof.contribution_id)
    study = studies.locked(db, contribution.study_id)
    proof.outcome, proof.finding = "refuted" if finding else "proven", finding
    if contribution.series_blob is None:
        contribution.series_blob, contribution.reading = proof.series_blob, proof.reading
    else:
        blobs.discard(db, proof.series_blob)
    proof.series_blob = None
    contribution.proof, contribution.opening_header = proof.outcome, proof.opening_header
    if proof.published:
        contribution.published = contribution.opening_published = True
    tally.restate(db, study)
    body = ProofBody(
        contribution=str(contribution.id), outcome=proof.outcome, published=proof.published
    )
    ledger.append(db, study, body, contribution.id)
    if finding:
        db.flush()
        kind_of(study).correct(db, contribution, revealed)


def fetch(database: Database, team: TeamRow | None, proof_id: str) -> Proof:
    """A proof, for its sender alone, since its finding or error describes the series."""
    own = select(ProofRow).filter_by(team_id=team.id if team else None)
    with database.begin() as db:
        return describe(work.find(db, ProofRow, own, proof_id, "proof"))


def describe(proof: ProofRow) -> Proof:
    return proof.document(Proof, contribution=str(proof.contribution_id))
