"""A live study's contributions, as an analysis sees them: on the version that it is scored on."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from uuid import UUID

from snoopcheck.design.design import Design
from snoopcheck.live.forecasts import ForecastHistory
from snoopcheck.methods.shared.inputs import Inputs, LiveSeason, Source, joined_maxima
from snoopcheck.methods.shared.result import LeftOut
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.live import seasons
from snoopcheck.server.live import tally as live_tally
from snoopcheck.server.platform.database import Database, snapshot
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.stats.bootstrap.stale import stand_in
from snoopcheck.tables.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class _Forecasts(Source):
    """Series whose table is all that their models have forecast, as far as it is scored."""

    stored: Source
    database: Database
    design: Design

    def names(self) -> Sequence[str]:
        return self.stored.names()

    def sketch(self) -> Sketch:
        return self.stored.sketch()

    def maxima(self) -> Maxima:
        return self.stored.maxima()

    def table(self) -> Table:
        if not self.shows_series:
            raise PermissionError(f"This analysis may not read the series of {self.contribution}.")
        with snapshot(self.database) as db:
            row = db.get_one(ContributionRow, UUID(self.contribution))
            rounds, history = seasons.rounds_of(db, row.study), live_tally.history_of(db, row)
        return history.scored(rounds).table(rounds, self.design)


@dataclass(frozen=True, eq=False)
class _Others:
    """The sources that are up to date, and how many models each of the rest has."""

    sources: Sequence[Source]
    stale: Sequence[int]

    @cached_property
    def maxima(self) -> Maxima | None:
        return joined_maxima(self.sources)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Stale(Source):
    """Figures that are of earlier data, or withheld. They count as maxima of any values."""

    why: str
    others: _Others
    design: Design

    def maxima(self) -> Maxima:
        plan, fingerprint, others = self.design.plan, self.design.fingerprint, self.others
        # Each allows for them all, because merging takes their maximum and not their sum.
        return replace(stand_in(others.stale, others.maxima, plan, fingerprint), models=self.models)

    def left_out(self, reason: str) -> LeftOut:
        return super().left_out(self.why)

    def names(self) -> Sequence[str]:
        raise PermissionError(f"{self.contribution} is stale.")

    def sketch(self) -> Sketch:
        raise PermissionError(f"{self.contribution} is stale.")

    def table(self) -> Table:
        raise PermissionError(f"{self.contribution} is stale.")


def live_sources(
    database: Database, study: StudyRow, sent: Inputs, rows: Sequence[ContributionRow]
) -> list[Source]:
    """In place of the sources of these rows, which hold what was first `sent`."""
    design, withheld = sent.design, study.withheld

    def why_set_aside(row: ContributionRow, source: Source) -> str:
        if row.stale:
            return "It is stale: its team has not sent it for the present data."
        if row.id in withheld and row.details.late:
            return "Its forecasts are not shown to have come in time."
        is_secret = row.id in withheld and not source.readable
        return "It is unpublished, so its figures await the closing." * is_secret

    def present(row: ContributionRow, source: Source) -> Source:
        if row.kind != "series":
            return source
        models = row.details.scored
        who = (source.readable, source.team, source.contribution)
        return _Forecasts("series", models, *who, stored=source, database=database, design=design)

    found = [
        (present(*each), why_set_aside(*each)) for each in zip(rows, sent.sources, strict=True)
    ]
    others = _Others(
        [source for source, why in found if not why], [each.models for each, why in found if why]
    )

    def set_aside(source: Source, why: str) -> Source:
        who = (source.readable, source.team, source.contribution)
        return _Stale("maxima", source.models, *who, why=why, others=others, design=design)

    return [set_aside(source, why) if why else source for source, why in found]


def live_season(database: Database, study_id: int, own: Collection[str | None]) -> LiveSeason:
    with snapshot(database) as db:
        study = db.get_one(StudyRow, study_id)
        rounds = seasons.rounds_of(db, study)
        members = live_tally.members(db, study, rounds, own)

    def history(source: Source) -> ForecastHistory:
        """No forecast in a counted round can come in time any more, so a later read agrees."""
        if not source.shows_series:
            raise PermissionError(f"This analysis may not read {source.contribution}.")
        with snapshot(database) as db:
            return live_tally.history_of(db, db.get_one(ContributionRow, UUID(source.contribution)))

    return LiveSeason(rounds, members, (study.sequential or {}).get("notes", []), history)
