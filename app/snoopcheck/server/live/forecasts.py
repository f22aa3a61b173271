"""Taking a table of forecasts into a live study, as the study stood when the table arrived."""

from dataclasses import dataclass, field
from typing import Any
from uuid import UUID, uuid4

import numpy as np
from sqlalchemy.orm import Session

from snoopcheck.design.settings import DryRun
from snoopcheck.errors import InputError
from snoopcheck.formats.live_ledger import ForecastCounts, ForecastsBody, spelled_time, table_digest
from snoopcheck.ingest.dry_run import require_consent
from snoopcheck.ingest.streams import Stream, opened
from snoopcheck.live.forecasts import ForecastHistory, SentForecasts, live_dry_run, read_submission
from snoopcheck.live.rounds import Rounds
from snoopcheck.schemas.work import UNFINISHED
from snoopcheck.server.contributions import recording
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.ledger import service as ledger
from snoopcheck.server.live import renewals, seasons
from snoopcheck.server.live.seasons import Rescored
from snoopcheck.server.platform.database import Database, any_row, now, settings_of, snapshot
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.storage import blobs
from snoopcheck.server.studies import access, designs
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.tables.options import option
from snoopcheck.tables.reader import with_reading
from snoopcheck.tables.words import listed
from snoopcheck.words import counted


@dataclass
class _Taken:
    """What a table adds. Forecasts and figures are keyed by their models' first submission."""

    sent: SentForecasts
    rounds: Rounds
    counts: ForecastCounts = field(default_factory=ForecastCounts)
    histories: dict[UUID, ForecastHistory] = field(default_factory=dict)
    backfilled: list[UUID] = field(default_factory=list)
    rescored: dict[UUID, Rescored] = field(default_factory=dict)
    salt: str = field(default_factory=ledger.new_salt)
    digest: str = ""


def must_wait(db: Session, contribution_id: UUID) -> bool:
    """Whether its version has yet to be scored, or an earlier table of its team to be taken."""
    row, other = db.get(ContributionRow, contribution_id), ContributionRow
    if row is None or row.status not in UNFINISHED:
        return False
    own = (other.study_id == row.study_id) & (other.team_id == row.team_id)
    behind = row.study.state.handled_version < (row.data_version or 0)
    return behind or any_row(db, own, other.arrival < row.arrival, other.status.in_(UNFINISHED))


def dry_run(database: Database, offer: recording.Submission, source: Any) -> DryRun:
    """Check a table as `compute` and `record` would, if it arrived now. Nothing is stored."""
    with snapshot(database) as db:
        study = db.get_one(StudyRow, offer.study.id)
        rounds = seasons.rounds_of(db, study)
    row = ContributionRow(id=uuid4(), team_id=offer.team.id, kind="series", published=offer.publish)
    row.created_at, row.arrival = now(), study.state.submissions + 1

    def check(sent: SentForecasts) -> None:
        require_scored(study, study.state.handled_version)
        with snapshot(database) as db:
            _admit_models(db, study, row, taken := _added(db, study, rounds, row, sent))
        sent.notes.insert(0, taken.counts.in_words)

    with sizes.held_whole(database.settings):
        is_open = seasons.open_rows(study, rounds, row.created_at)
        return live_dry_run(rounds, is_open, source, offer.allow_dropped, check)


def compute(database: Database, row: ContributionRow, _: work.Report) -> _Taken:
    """No lock is needed: the next version and the team's next table both wait for this one."""
    with database.begin() as db:
        study = db.get_one(StudyRow, row.study_id)
        require_scored(study, row.data_version)
        rounds = seasons.rounds_of(db, study)
    assert row.series_blob is not None
    with blobs.as_file(database, row.series_blob) as path, sizes.held_whole(database.settings):
        source = opened(path)
        source = source if isinstance(source, Stream) else with_reading(path, row.reading)
        sent = read_submission(rounds, source)
        require_consent(sent.dropped, not row.details.must_be_whole)
        with database.begin() as db:
            taken = _added(db, study, rounds, row, sent)
        with path.open("rb") as table:
            taken.digest = table_digest(table, taken.salt)
    if taken.backfilled and study.has_plan:
        with database.begin() as db:
            design = designs.design_of(db, study)
        for key in taken.backfilled:
            if rescored := Rescored.of(taken.histories[key], rounds, design):
                taken.rescored[key] = rescored
    return taken


def _added(
    db: Session, study: StudyRow, rounds: Rounds, row: ContributionRow, sent: SentForecasts
) -> _Taken:
    """Add a table to its team's earlier forecasts, in memory."""
    assert row.arrival is not None
    sizes.check_series(settings_of(db), study, len(sent.values))
    taken, is_open = _Taken(sent, rounds), seasons.open_rows(study, rounds, row.created_at)
    earlier = seasons.first_submissions(db, study, row.team_id)
    known = {name for first in earlier for name in first.details.names}
    for first in [*earlier, row]:
        if first is row:
            history = ForecastHistory.empty([name for name in sent.values if name not in known])
        elif sent.values.keys().isdisjoint(first.details.names):
            continue
        else:
            _check_extension(row, first, sent)
            history = seasons.history_of(db, first)
        if history.names:
            before = taken.counts.backfilled
            extended = history.extended(sent, rounds, is_open, row.arrival, taken.counts)
            taken.histories[first.id] = extended
            if taken.counts.backfilled > before:
                taken.backfilled.append(first.id)
    return taken


def require_scored(study: StudyRow, version: int | None) -> None:
    if study.dataset_version != version:
        raise InputError(
            f"The study could not score version {version} of its data set, so it cannot tell which "
            f"rows are open. Send this again once the data set is mended. {study.state.problem}"
        )


def _check_extension(row: ContributionRow, first: ContributionRow, sent: SentForecasts) -> None:
    names = listed([name for name in first.details.names if name in sent.values])
    if first.published != row.published:
        how = "with" if first.published else "without"
        raise InputError(
            f"Your team first sent {names} {how} {option('publish')}, which holds for all of a "
            f"model's forecasts. Send these {how} it too."
        )
    if first.exclusion is not None:
        sent.notes.append(f"Warning: the study's owner has excluded {names} from the result.")


def record(db: Session, row: ContributionRow, taken: _Taken) -> None:
    study, sent, counts = access.locked(db, row.study_id), taken.sent, taken.counts
    new = _admit_models(db, study, row, taken)
    row.rows_left_out, row.notes = sent.rows_left_out, _notes(taken)
    row.change_details(models=len(sent.values), names=new, counts=counts, table_salt=taken.salt)
    if new:
        row.change_details(maxima_salt=ledger.new_salt())
    periods = taken.rounds.cases.periods.text.filter(sent.rows)
    assert row.data_version is not None
    body = ForecastsBody(
        **row.in_ledger,
        published=row.published,
        arrived_at=spelled_time(row.created_at),
        version=row.data_version,
        new_models=len(new),
        first_period=periods[0],
        last_period=periods[-1],
        counts=ForecastCounts(**counts.model_dump()),
        table_digest=taken.digest,
    )
    entry = ledger.append(db, study, body, row.id, row.details.maxima_salt or None)
    row.receipt_entry, row.receipt_head = entry.number, entry.hash
    row.entry = entry.number if new else None
    study.contributions += 1

    for key, history in taken.histories.items():
        _store(db, db.get_one(ContributionRow, key), history, taken.rounds)
    if new or counts.backfilled:
        seasons.publish_results(db, study, seasons.store_rescored(db, taken.rescored))


def _admit_models(db: Session, study: StudyRow, row: ContributionRow, taken: _Taken) -> list[str]:
    """The models that a table introduces, if their names are free and the team's quota has room."""
    new = list(taken.histories[row.id].names) if row.id in taken.histories else []
    row.models = len(new)
    if not new:
        return []
    for other in renewals.counted_for(db, study, row.team_id):
        if both := sorted(set(new).intersection(other.details.names)):
            raise InputError(
                f"Your team sends {listed(both)} in a sketch. Go on doing so, or use other names."
            )
    recording.check_model_quota(db, study, row)
    return new


def _store(db: Session, first: ContributionRow, history: ForecastHistory, rounds: Rounds) -> None:
    blobs.discard(db, first.forecasts_blob)
    first.forecasts_blob = blobs.store(db, history.to_bytes())
    in_time, known = np.any(history.on_time, axis=1).tolist(), int(rounds.published.sum())
    joined = {name: known for name, has in zip(history.names, in_time, strict=True) if has}
    late = zip(history.names, history.backfilled.tolist(), strict=True)
    sent = history.on_time[:, rounds.slots]
    by_round = np.sum([rounds.per_round(each) > 0 for each in sent], axis=0).tolist()
    periods = rounds.cases.periods.text
    latest = zip(history.names, (periods.filter(each).last() for each in sent), strict=True)
    first.change_details(
        last_sent={name: period for name, period in latest if period is not None},
        joined=joined | first.details.joined,
        backfilled={name: count for name, count in late if count},
        rounds={at: n for at, n in zip(rounds.periods.labels, by_round, strict=True) if n},
    )


def _notes(taken: _Taken) -> list[str]:
    if not (late := taken.counts.backfilled):
        return taken.sent.notes
    return [
        *taken.sent.notes,
        f"Marked {counted(late, 'forecast')} as backfilled, since their rows had closed. Such a "
        "row keeps the forecast that came in time, or else gets the benchmark's score.",
    ]
