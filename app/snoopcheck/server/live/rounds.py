"""A live study's rounds: their deadlines, who has sent, and the forecasts that may be read."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import polars as pl
from sqlalchemy.orm import Session

from snoopcheck.errors import InputError
from snoopcheck.formats.live_ledger import DeadlinesBody, spelled_time
from snoopcheck.ingest.template import rows_of
from snoopcheck.live.evidence import has_evidence, study_log_e
from snoopcheck.live.pooling import covered_rows
from snoopcheck.live.rounds import Rounds, with_columns
from snoopcheck.schemas.live import Round
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.live import seasons
from snoopcheck.server.platform.database import now
from snoopcheck.server.platform.http.problems import Conflict
from snoopcheck.server.platform.readers import in_reader
from snoopcheck.server.studies import access
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.server.teams.tables import TeamRow
from snoopcheck.stats.sequential.betting import e_values
from snoopcheck.tables.sheet import Rows
from snoopcheck.tables.table import Table

# A deadline this near is fixed, or a rival could read forecasts just before it was put off.
_TOO_NEAR = timedelta(seconds=5)
_MOST_ROWS = 2_000_000


def live_study(db: Session, team: TeamRow | None, name: str) -> StudyRow:
    study = access.readable(db, team, name)
    if not study.live:
        raise Conflict(f"The study {name!r} is not live, so it has no rounds.")
    return study


@in_reader
def describe(db: Session, study: StudyRow) -> list[Round]:
    rounds, deadlines = seasons.rounds_of(db, study), seasons.deadlines_of(study)
    teams, models = defaultdict[str, set[str]](set), Counter[str]()
    for first in seasons.first_submissions(db, study):
        models.update(sent := first.details.rounds)
        for period in sent:
            teams[period].add(first.team.name)
    for search in seasons.private_searches(db, study):
        covered = covered_rows(rounds, search.committed)
        for period in rounds.cases.periods.text.filter(covered).unique():
            teams[period].add(search.team.name)
    is_open = seasons.open_rows(study, rounds, now()) & (access.ending_of(study) is None)
    counts = (rounds.per_round(each) for each in (np.ones(len(rounds)), is_open, rounds.scored))
    return [
        Round(
            period=period,
            state="open" if open_rows else "scored" if scored == rows else "closed",
            deadline=deadlines.get(period),
            rows=rows,
            open_rows=open_rows,
            scored_rows=scored,
            teams=sorted(teams[period]),
            models=models[period],
        )
        for period, rows, open_rows, scored in zip(rounds.periods.labels, *counts, strict=True)
    ]


def set_deadlines(
    db: Session, team: TeamRow, study: StudyRow, asked: dict[str, datetime | None]
) -> list[Round]:
    access.require_owner(team, study, "sets its deadlines")
    study = access.locked(db, study.id)
    access.require_open(study, "its deadlines are fixed")
    rounds, deadlines = seasons.rounds_of(db, study), seasons.deadlines_of(study)
    is_open = rounds.per_round(rounds.open([])) > 0
    changed = {}
    for period, moment in asked.items():
        place = _place_of(rounds, period)
        if moment == (earlier := deadlines.get(period)):
            continue
        if (earlier is not None and earlier <= now() + _TOO_NEAR) or not is_open[place]:
            raise Conflict(
                f"The round {period} has closed, or is about to, so its deadline is fixed."
            )
        if moment is not None and moment <= now():
            raise InputError(f"The deadline {spelled_time(moment)} has passed already.")
        changed[period] = moment and spelled_time(moment)
    if changed:
        study.deadlines = {key: at for key, at in ((study.deadlines or {}) | changed).items() if at}
        ledger.append(db, study, DeadlinesBody(deadlines=changed))
    return [each for each in describe(db, study) if each.period in asked]


def _place_of(rounds: Rounds, period: str) -> int:
    if period not in rounds.periods.positions:
        raise InputError(
            f"The study has no round {period!r}. Its last is {rounds.periods.labels[-1]!r}, and an "
            "update of its data set adds more."
        )
    return rounds.periods.positions[period]


def forecasts_for(
    db: Session,
    reader: TeamRow | None,
    study: StudyRow,
    periods: Sequence[str],
    teams: Sequence[str],
    models: Sequence[str],
) -> Table:
    """A row for each number forecast: the reader's own, and published ones whose row has closed."""
    rounds = seasons.rounds_of(db, study)
    wanted = np.isin(rounds.round_of, [_place_of(rounds, each) for each in periods]) | (not periods)
    closed = ~seasons.open_rows(study, rounds, now())
    found: list[tuple[str, str, Rows, np.ndarray, np.ndarray]] = []
    width, total = 1, 0
    for first in seasons.first_submissions(db, study):
        own, names = reader is not None and reader.id == first.team_id, first.details.names
        chosen = [k for k, name in enumerate(names) if not models or name in models]
        if not (own or first.published) or not chosen or (teams and first.team.name not in teams):
            continue
        history = seasons.history_of(db, first).covering(rounds.capacity)
        width = max(width, history.values.shape[2])
        for k in chosen:
            rows = np.flatnonzero(wanted & (closed | own) & (history.arrival[k, rounds.slots] > 0))
            slots = rounds.slots[rows]
            if (total := total + history.values[k, slots].size) > _MOST_ROWS:
                raise InputError(
                    f"That is more than {_MOST_ROWS:,} rows. Ask for some rounds, teams or models."
                )
            late = ~history.on_time[k, slots]
            found.append((first.team.name, names[k], rows, history.values[k, slots], late))
    return _long_table(rounds, found, width)


def _long_table(
    rounds: Rounds, found: Sequence[tuple[str, str, Rows, np.ndarray, np.ndarray]], width: int
) -> Table:
    every = rows_of(rounds.cases, rounds.score, rounds.levels, width)
    width = len(every.periods) // len(rounds)
    kinds = {"row": pl.Int64, "team": pl.String, "model": pl.String, "value": pl.Float64}
    frames = [pl.DataFrame(schema=kinds | {"backfilled": pl.Boolean})]
    for team, model, rows, values, late in found:
        case, part = np.nonzero(~np.isnan(values))
        columns = {"row": rows[case] * width + part, "team": team, "model": model}
        columns |= {"value": values[case, part], "backfilled": late[case]}
        frames.append(pl.DataFrame(columns, schema=frames[0].schema))
    frame = pl.concat(frames)
    places = frame.drop_in_place("row").to_numpy()
    outcomes = {"outcome": rounds.outcome[places // width]} if rounds.score.needs_target else {}
    return with_columns(every.take(places), frame.to_dict() | outcomes)


def evidence_over_time(db: Session, reader: TeamRow | None, study: StudyRow) -> pl.DataFrame:
    """The fields of `SequentialStep`: the study's own rows, and then each member's."""
    rounds = seasons.rounds_of(db, study)
    schema = {"period": pl.String, "team": pl.String, "model": pl.String, "private": pl.Boolean}
    frames = [pl.DataFrame(schema=schema | {"e_value": pl.Float64, "advantage": pl.Float64})]
    members = seasons.members(db, study, rounds)
    if not (members and rounds.counted_periods and has_evidence(rounds)):
        return frames[0]
    paths: list[tuple[Any, ...]] = [(None, None, False, study_log_e(members), None, None)]
    if reader is not None:
        members = seasons.members(db, study, rounds, [reader.name])
    paths += [
        (m.team, m.name, m.advantages is None, m.log_e, m.advantages, m.shown) for m in members
    ]
    for team, model, private, log_e, advantages, shown in paths:
        means = np.full(len(log_e), np.nan)
        if advantages is not None:
            played = np.maximum(np.cumsum(~np.isnan(advantages)), 1)
            means = np.nancumsum(advantages) / played
        columns: dict[str, Any] = {"period": rounds.counted_periods, "team": team, "model": model}
        columns |= {"private": private, "e_value": e_values(log_e), "advantage": means}
        told = np.isfinite(log_e) & (True if shown is None else shown)
        frames.append(pl.DataFrame(columns, schema=frames[0].schema).filter(told))
    return pl.concat(frames).with_columns(pl.col("advantage").fill_nan(None))
