"""What the page of a live study shows beyond an ordinary one, and its figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl
from fastapi import APIRouter, Response
from sqlalchemy.orm import Session

from snoopcheck.documents import Label, Prose
from snoopcheck.live.evidence import Member, has_evidence, study_log_e
from snoopcheck.live.rounds import Rounds
from snoopcheck.methods.sequential import charts
from snoopcheck.report.chart import Chart
from snoopcheck.report.markup import figure_json
from snoopcheck.report.over_time import MOST_LINES
from snoopcheck.schemas.live import Round
from snoopcheck.server.live import rounds as live_rounds
from snoopcheck.server.live import seasons
from snoopcheck.server.platform.database import snapshot
from snoopcheck.server.platform.http.problems import Conflict, not_found
from snoopcheck.server.platform.http.requests import TheDatabase
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.callers import Reader
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.stats.sequential.betting import e_values
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import OUTPUT_ID, OUTPUT_TYPE, OUTPUTS, TARGET_DATES, folded
from snoopcheck.words import in_natural_order

_MOST_ROUNDS, _MOST_ENTRANTS, _MOST_CHOICES = 6, 100, 1000

router = APIRouter(prefix="/studies/{name}/season", include_in_schema=False)


@dataclass(frozen=True)
class Entrant:
    """A model, or a private search. `last_sent` is its latest round with a forecast in time."""

    team: str
    name: str
    private: bool = False
    readable: bool = False
    last_sent: str | None = None
    backfilled: int = 0
    rounds: int | None = None
    e_value: float | None = None
    advantage: float | None = None

    @property
    def key(self) -> str:
        """A team's name holds no slash."""
        return f"{self.team}/{self.name}"


@dataclass(frozen=True)
class SeasonView:
    """`entrants` have the most evidence first. `model` and `series` are those that are plotted."""

    open_rounds: Sequence[Round]
    more_open: int
    waiting: Sequence[Round]
    entrants: Sequence[Entrant]
    more_entrants: int
    readable: Sequence[Entrant]
    every_series: Sequence[str]
    model: Entrant | None
    series: str
    has_unpublished: bool  # Whether the reader's team has models that only it sees exactly.


@in_reader
def season_view(
    db: Session, study: StudyRow, reader: TeamRow | None, asked: Mapping[str, str]
) -> SeasonView:
    rounds, described = seasons.rounds_of(db, study), live_rounds.describe(db, study)
    entrants = sorted(_entrants(db, study, rounds, reader), key=lambda each: -(each.e_value or 0))
    readable = [each for each in entrants if each.readable][:_MOST_CHOICES]
    chosen = [each for each in readable if each.key == asked.get("forecast")] or readable
    series = in_natural_order(series_of(rounds.cases).unique())[:_MOST_CHOICES]
    own = seasons.first_submissions(db, study, reader.id) if reader else []
    is_open = [each for each in described if each.state == "open"]
    return SeasonView(
        open_rounds=is_open[:_MOST_ROUNDS],
        more_open=max(len(is_open) - _MOST_ROUNDS, 0),
        waiting=[each for each in described if each.state == "closed"],
        entrants=entrants[:_MOST_ENTRANTS],
        more_entrants=max(len(entrants) - _MOST_ENTRANTS, 0),
        readable=readable,
        every_series=series,
        model=next(iter(chosen), None),
        series=asked["series"] if asked.get("series") in series else series[0],
        has_unpublished=not all(row.published for row in own),
    )


def series_of(cases: Table) -> pl.Series:
    """For each row, the keys that say what it forecasts and how far ahead, in words."""
    keys = [
        pl.concat_str(pl.lit(f"{key.name} "), key)
        for key in cases.keys.get_columns()
        if key.name not in OUTPUTS and folded(key.name) not in TARGET_DATES
    ]
    if not keys:
        return pl.repeat("", len(cases.periods), eager=True)
    return pl.select(pl.concat_str(keys, separator=", ")).to_series()


def _entrants(
    db: Session, study: StudyRow, rounds: Rounds, reader: TeamRow | None
) -> list[Entrant]:
    members = {
        (each.team, each.name, each.advantages is None): each
        for each in seasons.members(db, study, rounds, [reader.name] if reader else [])
    }
    found = []
    for first in seasons.first_submissions(db, study):
        if first.exclusion is not None:
            continue
        team, details = first.team.name, first.details
        readable = first.published or (reader is not None and reader.id == first.team_id)
        for name in details.names:
            standing = _standing(members.get((team, name, False)))
            sent, late = details.last_sent.get(name), details.backfilled.get(name, 0)
            found.append(Entrant(team, name, False, readable, sent, late, *standing))
    return found + [
        Entrant(each.team, each.name, private=True, e_value=_standing(each)[1])
        for (_, _, private), each in members.items()
        if private
    ]


def _standing(member: Member | None) -> tuple[int, float | None, float | None]:
    """The rounds that count for it, its e-value, and its mean advantage in those rounds."""
    if member is None or not np.isfinite(member.log_e).any():
        return 0, None, None
    standing = member.standing
    return standing["periods"], float(e_values(member.log_e[-1])), standing["advantage"]


def _answer(chart: Chart) -> Response:
    return Response(figure_json(chart), media_type="application/json")


@router.get("/forecasts")
@in_reader
def get_forecasts_figure(
    name: str, reader: Reader, database: TheDatabase, team: Label, model: Label, series: Prose = ""
) -> Response:
    with snapshot(database) as db:
        study = live_rounds.live_study(db, reader, name)
        rounds = seasons.rounds_of(db, study)
        sent = live_rounds.forecasts_for(db, reader, study, [], [team], [model])
    rows = np.flatnonzero((series_of(rounds.cases) == series).to_numpy())
    if not len(rows):
        raise not_found("such series")
    outcomes = pl.DataFrame({"period": rounds.cases.periods.text, "outcome": rounds.outcome})[rows]
    outputs = [key for key in sent.keys.get_columns() if key.name in (OUTPUT_TYPE, OUTPUT_ID)]
    values = map(sent.column, ("value", "backfilled"))
    columns = [sent.periods.text.alias("period"), *outputs, *values]
    numbers = pl.DataFrame(columns).filter(series_of(sent) == series)
    return _answer(charts.forecasts(outcomes, numbers, model, rounds.score))


@router.get("/{kind}")
@in_reader
def get_season_figure(
    name: str, kind: Literal["evidence", "ranks"], team: Reader, database: TheDatabase
) -> Response:
    with snapshot(database) as db:
        study = live_rounds.live_study(db, team, name)
        rounds = seasons.rounds_of(db, study)
        shared = seasons.members(db, study, rounds)
        members = seasons.members(db, study, rounds, [team.name]) if team else shared
    playing = [member for member in members if np.isfinite(member.log_e).any()]
    if not playing or not has_evidence(rounds):
        raise Conflict("This study has no sequential evidence yet.")
    several = len({member.team for member in playing}) > 1
    named = {f"{m.name} ({m.team})" if several else m.name: m for m in playing}
    periods = rounds.counted_periods
    if kind == "ranks":
        exact = {key: m.advantages for key, m in named.items() if m.shown is None}
        advantages = {key: each for key, each in exact.items() if each is not None}
        return _answer(charts.ranks(periods, advantages))
    leaders = sorted(named, key=lambda key: -named[key].log_e[-1])[: MOST_LINES - 1]
    logs = {charts.TOGETHER: study_log_e(shared)} | {key: named[key].log_e for key in leaders}
    lines = {key: np.where(np.isfinite(log), e_values(log), np.nan) for key, log in logs.items()}
    return _answer(charts.evidence(periods, lines, DEFAULT_ALPHA))
