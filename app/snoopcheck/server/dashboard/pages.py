"""The pages that show studies, with what one reader may see of their work and members."""

from dataclasses import dataclass
from typing import Annotated, Any, Self
from urllib.parse import urlencode
from uuid import UUID

from fastapi import Query, Request, Response
from sqlalchemy import BigInteger, Select, cast, distinct, func, null, select
from sqlalchemy.orm import Session

from snoopcheck.documents import Prose
from snoopcheck.formats.history import Event, events
from snoopcheck.formats.ledger import Ending
from snoopcheck.schemas.contributions import Contribution
from snoopcheck.schemas.studies import comparison_in
from snoopcheck.server.analyses import service as analyses
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.contributions import access as contributions
from snoopcheck.server.contributions.access import sent_by
from snoopcheck.server.contributions.recording import counted_against
from snoopcheck.server.contributions.service import describe
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.dashboard import wording
from snoopcheck.server.dashboard.leaderboard import (
    PAGE_ROWS,
    Choices,
    LeaderboardSource,
    curves,
    leaderboard,
)
from snoopcheck.server.dashboard.rendering import POLICY, page, page_router
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.live.page import season_view
from snoopcheck.server.middleware.page_versions import page_version_for
from snoopcheck.server.platform.database import snapshot
from snoopcheck.server.platform.http.requests import Offset, PageRequest, TheDatabase
from snoopcheck.server.studies import access, designs
from snoopcheck.server.studies import service as studies
from snoopcheck.server.studies.tables import MemberRow, StudyRow
from snoopcheck.server.teams.callers import Reader
from snoopcheck.server.teams.tables import TeamRow

router = page_router()

MOST_MARKED = 50
_LISTED, _LEDGER_ROWS, _ROWS = 10, 20, 100
_FRAMEABLE = POLICY.replace("frame-ancestors 'none'", "frame-ancestors *").replace(
    "form-action 'self'", "form-action 'none'"
)


def _contributions(team: TeamRow | None, study: StudyRow) -> Select[ContributionRow]:
    return contributions.visible_to(team).where(ContributionRow.study_id == study.id)


def page_version(db: Session, team: TeamRow | None, study: StudyRow) -> str:
    """Changes whenever this reader's page would. Empty if the study has just been deleted."""
    version = page_version_for(team.id if team else cast(null(), BigInteger))
    return db.scalar(select(version).select_from(StudyRow).where(StudyRow.id == study.id)) or ""


def uncounted(db: Session, team: TeamRow | None, study: StudyRow) -> list[ContributionRow]:
    """Contributions that are waiting or running, and the reader's own that failed; newest first."""
    query = _contributions(team, study).where(ContributionRow.status != "done")
    return list(db.scalars(query.order_by(ContributionRow.created_at.desc()).limit(_LISTED)))


def just_sent(db: Session, team: TeamRow | None, study: StudyRow, key: UUID) -> Contribution | None:
    own = _contributions(team, study).where(sent_by(team), ContributionRow.id == key)
    return describe(row, team) if (row := db.scalar(own)) else None


def labels(db: Session, study: StudyRow) -> dict[str, str]:
    """What tells each named contribution from the others, by its id."""
    row = ContributionRow
    named = contributions.finished_in(study).where(row.sketch_blob.is_not(None))
    found = db.execute(
        named.join(TeamRow).with_only_columns(row.id, TeamRow.name, row.name, row.entry)
    )
    return {
        str(key): f"entry {entry}, " + (f"“{name}”" if name else team)
        for key, team, name, entry in found
    }


def teams_in(study_id: Any) -> Select[int]:
    """How many teams have models that count, or that await a sealed target."""
    row = ContributionRow
    counts = (row.entry.is_not(None) | row.deposited) & (row.status != "failed")
    return select(func.count(distinct(row.team_id))).where(
        row.study_id == study_id, counts, row.exclusion_entry.is_(None)
    )


def recent_analyses(team: TeamRow | None, study: StudyRow) -> Select[AnalysisRow]:
    """Without the automatic ones that a later contribution has outdated."""
    wanted = AnalysisRow.team_id.is_not(None) | (AnalysisRow.entry == study.result_entry)
    return analyses.newest_in(study, team).where(wanted)


def rolling_set(db: Session, team: TeamRow | None, study: StudyRow) -> AnalysisRow | None:
    """The latest confidence set over rolling windows."""
    return db.scalar(
        analyses.newest_in(study, team)
        .where(AnalysisRow.method == "rolling", AnalysisRow.status == "done")
        .where(AnalysisRow.request["test"].as_string() == "mcs")
        .limit(1)
    )


def readable_series(db: Session, team: TeamRow | None, study: StudyRow) -> set[int]:
    """The ledger entries whose series this reader may read."""
    query = contributions.finished_in(study).where(
        ContributionRow.kind == "series", contributions.whole_for(team)
    )
    return set(filter(None, db.scalars(query.with_only_columns(ContributionRow.entry))))


def role_of(db: Session, team: TeamRow | None, study: StudyRow) -> str | None:
    if team is None:
        return None
    if access.owns(team, study):
        return "owner"
    return "contributor" if access.may_contribute(db, team, study) else "reader"


@dataclass(frozen=True)
class Fairness:
    """A study's members and marked contributions.

    A list has one more than `MOST_MARKED` if cut short.
    """

    ending: Ending | None
    role: str | None
    sent: int  # The reader's own contributions, as its quota counts them.
    receipts: list[int]  # The ledger entries of the latest of those.
    members: list[tuple[str, str]]
    marked: list[ContributionRow]  # Excluded or committed; the doubtful ones come first.

    @classmethod
    def of(cls, db: Session, team: TeamRow | None, study: StudyRow) -> Self:
        members = access.members_of(study).order_by(MemberRow.role, TeamRow.name)
        row = ContributionRow
        is_marked = func.num_nonnulls(row.exclusion, row.commitment, row.proof) > 0
        order = (row.exclusion.is_(None), row.proof.is_distinct_from("refuted"), row.entry)
        marked = select(row).where(row.study_id == study.id, is_marked).order_by(*order)
        sent = select(func.count()).where(counted_against(study, team.id if team else None))
        own = select(row.receipt_entry).where(row.study_id == study.id, sent_by(team))
        receipts = own.distinct().order_by(row.receipt_entry.desc().nulls_last())
        return cls(
            access.ending_of(study),
            role_of(db, team, study),
            db.execute(sent).scalar_one(),
            list(filter(None, db.scalars(receipts.limit(_LEDGER_ROWS)))),
            [(name, role) for name, role in db.execute(members.limit(MOST_MARKED + 1))],
            list(db.scalars(marked.limit(MOST_MARKED + 1))),
        )

    @property
    def proofs(self) -> dict[int | None, str | None]:
        return {row.entry: row.proof for row in self.marked}


def latest_events(db: Session, study: StudyRow) -> list[Event]:
    every = ledger.entries_for(None, study)
    newest = every.order_by(None).order_by(EntryRow.number.desc()).limit(_LEDGER_ROWS)
    rows = db.execute(newest).all()
    spoken_of = [entry.contribution_id for entry, _ in rows if entry.contribution_id]
    earlier = db.execute(every.where(EntryRow.contribution_id.in_(spoken_of)))
    return events(*([ledger.describe(*row) for row in some] for some in (rows, earlier)))


@router.get("/")
def list_page(
    request: Request,
    team: Reader,
    database: TheDatabase,
    q: Annotated[Prose, Query()] = "",
    offset: Offset = 0,
    archived: bool = False,
) -> Response:
    teams = teams_in(StudyRow.id).scalar_subquery()
    query = access.visible_to(team).add_columns(teams).where(StudyRow.archived == archived)
    query = query.order_by(StudyRow.updated_at.desc(), StudyRow.id)
    for word in q.split()[:10]:
        query = query.where(
            StudyRow.name.icontains(word, autoescape=True)
            | StudyRow.title.icontains(word, autoescape=True)
            | StudyRow.description.icontains(word, autoescape=True)
            | StudyRow.owner.has(TeamRow.name.icontains(word, autoescape=True))
        )
    with database.begin() as db:
        paging = PageRequest(request, offset, PAGE_ROWS)
        found = paging.page(db, query, lambda study, count: (studies.shown(study), count))
        has_archive = db.scalar(select(access.visible_to(team).where(StudyRow.archived).exists()))
    values = {"found": found, "q": q, "offset": offset, "size": PAGE_ROWS, "archived": archived}
    return page(request, "studies.html", 200, has_archive=has_archive, **values)


@router.get("/studies/{name}")
def study_page(
    name: str,
    request: Request,
    team: Reader,
    database: TheDatabase,
    choices: Annotated[Choices, Query()],
) -> Response:
    with snapshot(database) as db:
        row = access.readable(db, team, name)
        version = page_version(db, team, row)
        study, standing = studies.shown(row), LeaderboardSource.of(db, row)
        steps, readable = standing.steps(db), readable_series(db, team, row)
        rolling = rolling_set(db, team, row)
        named = len(steps) - steps["model"].null_count()
        plotted = curves(steps, readable if study.per_period else set(), choices.curve)
        chosen = plotted["key"].to_list()
        recent = PageRequest(request, choices.analyses, _LISTED)
        return page(
            request,
            "study.html",
            study=study,
            advice=designs.advice_on(db, row) if access.owns(team, row) else None,
            page_version=version,
            season=season_view(db, row, team, request.query_params) if row.live else None,
            standing=standing,
            named=named,
            refreshes=named <= database.settings.max_refreshed_models,
            teams=db.scalar(teams_in(row.id)),
            labels=labels(db, row),
            sent=choices.sent and just_sent(db, team, row, choices.sent),
            own_series=readable - readable_series(db, None, row),
            choices=choices,
            board=standing.summary(db) if study.result else None,
            leaders=leaderboard(standing.table(db), steps, choices) if study.result else None,
            size=PAGE_ROWS,
            readable=readable,
            unread=study.models - steps["entry"].is_in(readable).sum(),
            curves=chosen,
            curves_query=urlencode({"curve": chosen}, doseq=True),
            rolling=rolling and analyses.describe(rolling, analyses.result_in(db, rolling, 0, 0)),
            events=latest_events(db, row),
            fair=Fairness.of(db, team, row),
            listed=MOST_MARKED,
            uncounted=uncounted(db, team, row),
            analyses=recent.page(db, recent_analyses(team, row)),
            listed_analyses=_LISTED,
            comparison=comparison_in(study).model_dump(exclude_defaults=True),
            commands=wording.submit_commands(study, request),
            verify=wording.command(request, "verify", study.name),
        )


@router.get("/analyses/{analysis_id}")
def analysis_page(
    analysis_id: str, request: Request, team: Reader, database: TheDatabase
) -> Response:
    with database.begin() as db:
        study = analyses.readable(db, team, analysis_id).study
        version = page_version(db, team, study)
        db.expire_all()
        row = analyses.readable(db, team, analysis_id)
        analysis = analyses.describe(row, analyses.result_in(db, row, 0, _ROWS))
    return page(request, "analysis.html", analysis=analysis, page_version=version, rows=_ROWS)


@router.get("/studies/{name}/embed")
def embedded_page(
    name: str,
    request: Request,
    database: TheDatabase,
    models: Annotated[int, Query(ge=0, le=PAGE_ROWS)] = 5,
) -> Response:
    """A public study's verdict and leading models. It has no form, and ignores who is signed in."""
    with database.begin() as db:
        row = access.readable(db, None, name)
        version = page_version(db, None, row)
        db.refresh(row)  # A change while the page is built must show as a new page version.
        board = LeaderboardSource.of(db, row).with_rows(db, models) if row.result else None
        values = {"study": studies.shown(row), "ending": access.ending_of(row), "board": board}
    response = page(request, "embed.html", 200, page_version=version, **values)
    response.headers["Content-Security-Policy"] = _FRAMEABLE
    return response
