"""Starting, finding and cancelling analyses."""

from uuid import UUID, uuid4

from sqlalchemy import Select, false, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from snoopcheck.formats.canonical import digest
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.method import Method
from snoopcheck.server.analyses import contributing
from snoopcheck.server.analyses.evidence import StudySnapshot
from snoopcheck.server.analyses.tables import NOT_FAILED, AnalysisRow
from snoopcheck.server.datasets.tables import DatasetRow
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.platform.database import Database, names
from snoopcheck.server.platform.http.problems import Conflict, Forbidden
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.queue import jobs, work
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.studies import access as studies
from snoopcheck.server.studies import terms
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow

# Raise it when a method's results change, so that stored ones stop answering new requests.
METHODS_VERSION = 7


def request_digest(request: Method) -> str:
    """A hash of the request. Defaults are left out, so that a new option changes no old hash."""
    return digest([request.method, request.model_dump_json(exclude_defaults=True)])


@in_reader
def start(database: Database, study: StudyRow, team: TeamRow | None, request: Method) -> UUID:
    """Queue an analysis of the study as it stands, or return an identical earlier one."""
    reads = request.reads
    with database.begin() as db:
        studies.hold_design(db, study)
        study = db.get_one(StudyRow, study.id)
        if study.sealed:
            raise Conflict(
                "This study's target is sealed, so nothing is analysed until the seal is lifted."
            )
        entry = None if reads == "data" else study.result_entry
        view, audience = _view(db, study, team, request, -1 if entry is None else entry)
        reads_data = reads == "data" or bool(request.columns)
        used = [entry, sorted(view.readable), reads_data and view.whole_dataset]
        # Lifting a seal fills in cells that an earlier analysis of the data set found empty.
        if (seal := db.get_one(DatasetRow, study.dataset_id).seal) and seal["lifted"]:
            used.append(True)
        if study.live:
            used.append(study.dataset_version)
        key = digest([METHODS_VERSION, study.id, audience, request_digest(request), used])
        same = select(AnalysisRow.id).where(AnalysisRow.key == key, NOT_FAILED)
        if earlier := db.scalar(same):
            return earlier

    inputs = view.inputs(database)
    check_size(request, inputs, database.settings)

    with database.begin() as db:
        studies.hold_design(db, study)
        contributing.check(db, study, team, request)
        if team is not None:
            work.check_backlog(db, AnalysisRow, team.id)
            _check_quota(db, study, team)
        row = insert(AnalysisRow).values(
            study_id=study.id,
            team_id=team.id if team else None,
            audience_id=audience,
            method=request.method,
            request=request.model_dump(mode="json"),
            request_digest=request_digest(request),
            entry=entry,
            entry_hash=None if entry is None else db.get_one(EntryRow, (study.id, entry)).hash,
            key=key,
        )
        # An update that changes nothing returns the row of whoever asked at the same moment.
        row = row.on_conflict_do_update(
            index_elements=["key"], index_where=NOT_FAILED, set_={"key": key}
        )
        fresh = uuid4()
        found = db.execute(row.values(id=fresh).returning(AnalysisRow.id)).scalar_one()
        if found == fresh:
            arguments = {"analysis_id": str(found)}
            payer = team.id if team else study.owner_id
            jobs.enqueue_in_turn(db, payer, "run_analysis", arguments, jobs.ANALYSES)
        return found


def cancel(db: Session, team: TeamRow, analysis: AnalysisRow) -> None:
    if analysis.team_id != team.id and not studies.owns(team, analysis.study):
        raise Forbidden(
            "Only the team that asked for an analysis, or the study's owner, cancels it."
        )
    if work.unfinished(db, AnalysisRow, analysis.id):
        analysis.fail(db, f"Cancelled by team {team.name}. Ask again to start it afresh.")
    elif analysis.status == "done":
        raise Conflict("This analysis has finished already.")


def _view(
    db: Session, study: StudyRow, team: TeamRow | None, request: Method, through: int
) -> tuple[StudySnapshot, int | None]:
    """The data that the method may use, and the only team that may read its result, if any."""
    if team is None or (reads := request.reads) == "shared":
        return StudySnapshot.of(db, study, None, through), None
    view = StudySnapshot.of(db, study, team, through)
    private = reads == "own" and any(
        str(c.id) in view.readable and not c.published for c in view.contributions
    )
    if view.whole_dataset and (reads == "data" or request.columns):
        private |= not StudySnapshot.of(db, study, None, through).whole_dataset
    return view, team.id if private else None


def check_size(request: Method, inputs: Inputs, settings: Settings) -> None:
    """Refuse what the method can foresee, and work past the service's limits."""
    models = count(inputs.named if request.whole.reads == "shared" else inputs.series)
    sizes.check_analysis(settings, models, inputs.plan.replicates, request.checked_cost(inputs))


def _check_quota(db: Session, study: StudyRow, team: TeamRow) -> None:
    names.reserve(db, "analyses", f"{study.id} {team.id}")
    asked = (AnalysisRow.study_id == study.id) & (AnalysisRow.team_id == team.id)
    earlier = db.execute(select(func.count()).where(asked, NOT_FAILED)).scalar_one()
    terms.check_quota(study, "analyses", earlier + 1)


def visible_to(team: TeamRow | None) -> Select[AnalysisRow]:
    """The analyses that a team may read.

    One that used a team's unpublished models is hidden from all others, the study's owner included.
    """
    readable_studies = studies.visible_to(team).with_only_columns(StudyRow.id)
    own = false() if team is None else AnalysisRow.audience_id == team.id
    return select(AnalysisRow).where(
        AnalysisRow.study_id.in_(readable_studies), AnalysisRow.audience_id.is_(None) | own
    )


def newest_in(study: StudyRow, team: TeamRow | None) -> Select[AnalysisRow]:
    query = visible_to(team).where(AnalysisRow.study_id == study.id)
    return query.order_by(AnalysisRow.created_at.desc(), AnalysisRow.id)


def readable(db: Session, team: TeamRow | None, analysis_id: str) -> AnalysisRow:
    return work.find(db, AnalysisRow, visible_to(team), analysis_id, "analysis")
