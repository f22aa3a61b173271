"""A study's current leaderboard: building it from what is stored, and showing a page of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import Any, Literal, Self
from uuid import UUID

import polars as pl
from cachetools import LRUCache, cached
from fastapi import APIRouter
from pydantic import BaseModel, Field
from sqlalchemy import Text, cast, func, select
from sqlalchemy.orm import Session

from snoopcheck.formats.canonical import digest
from snoopcheck.formats.figures import Figures
from snoopcheck.methods.leaderboard import RankModels
from snoopcheck.methods.leaderboard.board import Leaderboard
from snoopcheck.methods.leaderboard.standings import WHO, best_first, scored
from snoopcheck.methods.search_path import STEPS, FollowSearch, unnamed_in
from snoopcheck.methods.shared.measure import Measure
from snoopcheck.report.over_time import MOST_LINES
from snoopcheck.server.analyses import service
from snoopcheck.server.analyses.tables import AnalysisRow
from snoopcheck.server.contributions.access import finished_in
from snoopcheck.server.contributions.tables import ContributionRow, ModelRow
from snoopcheck.server.contributions.tally import measure_in
from snoopcheck.server.dashboard import wording
from snoopcheck.server.ledger.tables import EntryRow
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.platform.http.requests import Paging, TheDatabase
from snoopcheck.server.studies import access
from snoopcheck.server.studies import service as studies
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.callers import Reader
from snoopcheck.server.teams.tables import TeamRow

_WHO = ["contribution", "model"]
_measure_in = cached(LRUCache(256), key=lambda db, study: study.id, lock=Lock())(measure_in)
router = APIRouter(tags=["studies"])
PAGE_ROWS = 20
_UNNAMED_ROWS = 5
_LARGEST_FIRST = ("superior", "included")
_DEFAULT_CURVES = 3


@dataclass(frozen=True)
class LeaderboardSource:
    """What the leaderboard is built from. It is the same for every reader of the study."""

    study: StudyRow
    ranked: AnalysisRow | None  # The analysis `leaderboard`.
    path: AnalysisRow | None

    @classmethod
    def of(cls, db: Session, study: StudyRow) -> Self:
        ranked, path = (
            service.latest(db, None, study, request) for request in (RankModels(), FollowSearch())
        )
        if ranked and ranked.entry != study.result_entry:
            ranked = None  # Adjusted p-values are too small once more models arrive.
        if path and (path.entry or 0) < _last_exclusion(db, study):
            path = None  # It runs through models that no longer count.
        return cls(study, ranked, path)

    @property
    def version(self) -> str:
        ids = [str(analysis and analysis.id) for analysis in (self.ranked, self.path)]
        return digest([self.study.id, self.study.ledger_head, ids])[:16]

    @cached(LRUCache(16), key=lambda self, db: self.version, lock=Lock())
    def steps(self, db: Session) -> pl.DataFrame:
        """The named models and the contributions of maxima, in order of arrival, as `STEPS`."""
        steps = _arrivals(db, self.study)
        along = ("reality_check", "p_value", "best")
        if self.path is None:
            steps = steps.with_columns(pl.lit(None, STEPS[name]).alias(name) for name in along)
        else:
            rows = service.rows_in(db, self.path).select(pl.col(_WHO).cast(pl.String), *along)
            steps = steps.join(rows, _WHO, "left", nulls_equal=True, maintain_order="left")
        # The ledger has the result after each contribution, before any analysis has run.
        ends = pl.col("entry").is_last_distinct()
        reached = pl.coalesce("advantage", "best_after")
        return steps.with_columns(
            tried=pl.col("models").cum_sum(),
            best=pl.coalesce(
                pl.when(reached.is_null().cum_sum() == 0).then(reached.cum_max()),
                pl.when(ends).then("best_after"),
                "best",
            ),
            reality_check=pl.coalesce(pl.when(ends).then("p_after"), "reality_check"),
            p_value=pl.coalesce(pl.when(ends).then("robust_after"), "p_value"),
        ).select(*STEPS, "entry", "position", "standard_error")

    @cached(LRUCache(16), key=lambda self, db: self.version, lock=Lock())
    def table(self, db: Session) -> pl.DataFrame:
        """The named models and the benchmark, best score first, with a `Leaderboard`'s fields.

        They are the analysis's own rows or, until it has run, the scores alone.
        """
        if self.ranked is None:
            column = self.study.comparison["benchmark"]
            benchmark = column if isinstance(column, str) else "benchmark"
            models = self.steps(db).drop_nulls("model")
            return best_first(scored(models, benchmark, self._measure(db)))
        return service.rows_in(db, self.ranked).cast(pl.Schema(WHO))

    def summary(self, db: Session) -> Leaderboard:
        """The leaderboard without its rows. The study must have a result."""
        table, study = self.table(db), studies.shown(self.study)
        assert study.result is not None
        fields: dict[str, Any] = {"method": "leaderboard", "periods": study.periods}
        fields |= {"plan": study.plan, "replicates": study.plan.replicates}
        if self.ranked is not None:
            fields |= service.fields_in(self.ranked)
        # The analysis cannot tell that a live study withholds its verdict for stale models.
        if self.ranked is None or study.result.stale_models:
            fields |= {"verdict": study.result.verdict, "measure": self._measure(db)}
        fields |= {"p_value": study.result.p_value, "total": len(table)}
        return Leaderboard(**fields | {"benchmark": table.filter("is_benchmark").to_dicts()[0]})

    def with_rows(self, db: Session, most: int | None = None) -> Leaderboard:
        """The leaderboard with its first rows, and the benchmark's."""
        rows = self.table(db).slice(0, most).to_dicts()
        return self.summary(db).model_copy(update={"models": rows}).with_benchmark()

    def _measure(self, db: Session) -> Measure:
        if stored := (self.study.result or {}).get("measure"):
            return Measure.model_validate(stored)
        # Earlier releases stored none.
        return _measure_in(db, self.study)


def _last_exclusion(db: Session, study: StudyRow) -> int:
    last = select(func.max(ContributionRow.exclusion_entry))
    return db.scalar(last.where(ContributionRow.study_id == study.id)) or 0


def _after_exclusions(db: Session, study: StudyRow, arrivals: list[list[Any]]) -> None:
    """Blank each ledger result that holds a model that has left since. The last is the study's."""
    spans = select(ContributionRow.entry, ContributionRow.exclusion_entry).where(
        ContributionRow.study_id == study.id,
        ContributionRow.exclusion_entry <= study.ledger_entries,
    )
    for arrived, excluded in db.execute(spans):
        for row in arrivals:
            if arrived < row[0] < excluded:
                row[-3:] = None, None, None
    if study.result:
        result = Figures.model_validate(study.result)
        arrivals[-1][-3:] = result.best.advantage, result.reality_check, result.robust


def _arrivals(db: Session, study: StudyRow) -> pl.DataFrame:
    counted = finished_in(study, study.ledger_entries).whereclause
    assert counted is not None
    found = db.execute(
        select(
            ContributionRow.entry,
            cast(ContributionRow.id, Text),
            TeamRow.name,
            ContributionRow.models,
            EntryRow.result["best"]["advantage"].as_float(),
            EntryRow.result["reality_check"].as_float(),
            func.coalesce(*(EntryRow.result[name].as_float() for name in ("robust", "calibrated"))),
        )
        .join_from(ContributionRow, TeamRow)
        .join(EntryRow, EntryRow.contribution_id == ContributionRow.id)
        .where(counted, EntryRow.number == ContributionRow.entry)
        .order_by(ContributionRow.entry)
    )
    contributions = [list(row) for row in found]
    if contributions:
        _after_exclusions(db, study, contributions)
    figures = (ModelRow.advantage, ModelRow.standard_error)
    named = select(ContributionRow.entry, ModelRow.position, ModelRow.name, *figures)
    named = named.where(ContributionRow.id.not_in(study.withheld))
    models = db.execute(named.join_from(ModelRow, ContributionRow).where(counted))
    after = ("best_after", "p_after", "robust_after")
    kinds = STEPS | dict.fromkeys((*after, "standard_error"), pl.Float64)
    kinds |= dict.fromkeys(("entry", "position", "models"), pl.Int64)

    def frame(rows: Iterable[Sequence[object]], *names: str) -> pl.DataFrame:
        return pl.DataFrame(list(map(tuple, rows)), {n: kinds[n] for n in names}, orient="row")

    by_model = frame(models, "entry", "position", "model", "advantage", "standard_error")
    return (
        frame(contributions, "entry", "contribution", "team", "models", *after)
        .join(by_model, "entry", "left")
        .with_columns(models=pl.when(pl.col("model").is_null()).then("models").otherwise(1))
        .sort("entry", "position")
    )


@router.get("/v1/studies/{name}/leaderboard")
def get_leaderboard(name: str, team: Reader, paging: Paging, database: TheDatabase) -> Leaderboard:
    """The named models and the benchmark, best score first. It is the same for every reader.

    Decisions, rank intervals and the winner are null for a few seconds after a contribution.
    """
    with database.begin() as db:
        study = access.readable(db, team, name)
        if study.result is None:
            raise Conflict(
                f"The study has no leaderboard: {wording.no_result(studies.shown(study))}."
            )
        source = LeaderboardSource.of(db, study)
        board, table = source.summary(db), source.table(db)
    board.models = table.slice(min(paging.offset, len(table)), paging.limit).to_dicts()
    board.next = paging.next_url(len(table))
    return board


class Choices(BaseModel):
    """What the reader chose. It is all in the address, so a view can be linked to."""

    q: str = Field(default="", max_length=500)
    show: Literal["all", "superior", "included", "unnamed"] = "all"
    sort: Literal[
        "rank",
        "model",
        "team",
        "score",
        "relative_skill",
        "filled",
        "coverage_50",
        "coverage_95",
        "violations",
        "superior",
        "included",
        "rank_lower",
    ] = "rank"
    by: str = Field(default="", max_length=500)
    order: Literal["ascending", "descending"] | None = None
    offset: int = Field(default=0, ge=0, le=2**53)
    analyses: int = Field(default=0, ge=0, le=2**53)  # How many of the newest are skipped.
    sent: UUID | None = None  # A contribution that the reader has just made.
    curve: list[str] | None = Field(default=None, max_length=MOST_LINES)

    @property
    def direction(self) -> str:
        return self.order or ("descending" if self.sort in _LARGEST_FIRST else "ascending")


@dataclass(frozen=True)
class LeaderboardPage:
    """One page of rows. Contributions of maxima name no models, so they end every page unsorted."""

    rows: list[dict[str, Any]]
    unnamed: list[dict[str, Any]]
    more_unnamed: int
    total: int


def keyed(steps: pl.DataFrame) -> pl.DataFrame:
    """Add a `key` for each model that is safe in a URL and never changes."""
    return steps.with_columns(key=pl.format("{}-{}", "entry", "position"))


def leaderboard(table: pl.DataFrame, steps: pl.DataFrame, choices: Choices) -> LeaderboardPage:
    """A page of the ranked `table`. The search's `steps` have the contributions of maxima."""
    unnamed, benchmark = unnamed_in(steps), table.filter("is_benchmark")
    if words := choices.q.lower().split():
        text = pl.concat_str("model", "team", separator=" ", ignore_nulls=True).str.to_lowercase()
        matches = [text.str.contains(word, literal=True) for word in words]
        table, unnamed = table.filter(matches), unnamed.filter(matches)
    if choices.show == "unnamed":
        rows = unnamed.slice(choices.offset, PAGE_ROWS).to_dicts()
        return LeaderboardPage([], rows, 0, len(unnamed))
    if choices.show != "all":
        table, unnamed = table.filter(pl.col(choices.show)), unnamed.clear()
    ordered = table.sort(
        choices.sort if choices.sort in table else "rank",
        descending=choices.direction == "descending",
        nulls_last=True,
        maintain_order=True,
    )
    page = ordered.slice(choices.offset, PAGE_ROWS)
    # A score means little without the benchmark's, so every page of the whole list has that row.
    if len(page) and choices.show == "all" and not words and not page["is_benchmark"].any():
        is_before = ordered.head(choices.offset)["is_benchmark"].any()
        page = pl.concat([benchmark, page] if is_before else [page, benchmark])
    more = max(len(unnamed) - _UNNAMED_ROWS, 0)
    places = keyed(steps).select(
        "contribution", "model", "entry", "key", is_namesake=pl.len().over("team", "model") > 1
    )
    rows = page.join(places, ["contribution", "model"], "left", maintain_order="left").to_dicts()
    return LeaderboardPage(rows, unnamed.head(_UNNAMED_ROWS).to_dicts(), more, len(table))


def curves(steps: pl.DataFrame, readable: set[int], keys: list[str] | None) -> pl.DataFrame:
    """The chosen models, or else the best, among the entries whose series may be read."""
    allowed = keyed(steps.drop_nulls("model").filter(pl.col("entry").is_in(readable)))
    if keys is None:
        return allowed.sort("advantage", descending=True, maintain_order=True).head(_DEFAULT_CURVES)
    return allowed.filter(pl.col("key").is_in(keys))
