"""A live study's contributions, as an analysis sees them: on the version that it is scored on."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from uuid import UUID

from snoopcheck.design.design import Design
from snoopcheck.live.forecasts import ForecastHistory
from snoopcheck.live.rounds import Rounds
from snoopcheck.methods.shared.inputs import Batches, Inputs, LiveSeason, Source
from snoopcheck.methods.shared.privacy import groups_of
from snoopcheck.methods.shared.result import LeftOut
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.live import seasons
from snoopcheck.server.platform.database import Database, snapshot
from snoopcheck.server.studies.tables import StudyRow
from snoopcheck.stats.bootstrap.maxima import Maxima, histogram_of, merge_all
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
        rounds, history = self._scored()
        return history.table(rounds, self.design)

    # These two spare laying out a table only to read it back, which takes most of a refresh.

    def advantages(self, inputs: Inputs, only: Collection[str] | None = None) -> Batches:
        rounds, history = self._scored()
        values, _ = history.series(rounds, self.design)
        every = self.design.advantages(values, history.locator(self.design))
        if wanted := [k for k, name in enumerate(history.names) if only is None or name in only]:
            yield [history.names[k] for k in wanted], every[:, wanted]

    def filled(self, inputs: Inputs) -> dict[str, float]:
        rounds, history = self._scored()
        shares = (~history.on_time[:, rounds.slots[rounds.scored]]).mean(axis=1)
        return dict(zip(history.names, shares.tolist(), strict=True))

    def _scored(self) -> tuple[Rounds, ForecastHistory]:
        if not self.shows_series:
            raise PermissionError(f"This analysis may not read the series of {self.contribution}.")
        with snapshot(self.database) as db:
            row = db.get_one(ContributionRow, UUID(self.contribution))
            rounds = seasons.rounds_of(db, row.study)
            return rounds, seasons.history_of(db, row).scored(rounds)


@dataclass(frozen=True, eq=False)
class _Others:
    """The sources that are up to date, and how many models each of the rest has."""

    sources: Sequence[Source]
    stale: Sequence[int]
    design: Design

    @cached_property
    def bound(self) -> Maxima | None:
        """Their maxima with the teams kept apart."""
        groups = [merge_all(each.maxima() for each in group) for group in groups_of(self.sources)]
        return merge_all(map(histogram_of, groups)) if groups else None

    def whole(self) -> Maxima:
        """The search that the study's result is of."""
        known = [Inputs(self.design, self.sources).maxima] if self.sources else []
        plan, fingerprint = self.design.plan, self.design.fingerprint
        return merge_all([*known, stand_in(self.stale, next(iter(known), None), plan, fingerprint)])


@dataclass(frozen=True, eq=False, kw_only=True)
class _Stale(Source):
    """Figures that are of earlier data, or withheld. They count as a histogram of any values."""

    why: str
    others: _Others

    def maxima(self) -> Maxima:
        design, known = self.others.design, self.others.bound
        return histogram_of(stand_in([self.models], known, design.plan, design.fingerprint))

    def left_out(self, reason: str) -> LeftOut:
        return super().left_out(self.why)

    def names(self) -> Sequence[str]:
        raise PermissionError(f"{self.contribution} is stale.")

    def sketch(self) -> Sketch:
        raise PermissionError(f"{self.contribution} is stale.")

    def table(self) -> Table:
        raise PermissionError(f"{self.contribution} is stale.")


def as_scored(
    database: Database, study: StudyRow, sent: Inputs, rows: Sequence[ContributionRow]
) -> Inputs:
    """With other sources for these rows than those that hold what was first `sent`."""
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

    pairs = zip(rows, sent.sources, strict=True)
    found = [(present(*each), why_set_aside(*each)) for each in pairs]
    stale = [source.models for source, why in found if why]
    others = _Others([source for source, why in found if not why], stale, design)

    def set_aside(source: Source, why: str) -> Source:
        who = (source.readable, source.team, source.contribution)
        return _Stale("histogram", source.models, *who, why=why, others=others)

    sources = [set_aside(source, why) if why else source for source, why in found]
    return replace(sent, sources=sources, known_maxima=others.whole if others.stale else None)


def live_season(database: Database, study_id: int, own: Collection[str | None]) -> LiveSeason:
    with snapshot(database) as db:
        study = db.get_one(StudyRow, study_id)
        rounds = seasons.rounds_of(db, study)
        members = seasons.members(db, study, rounds, own)

    def history(source: Source) -> ForecastHistory:
        """No forecast in a counted round can come in time any more, so a later read agrees."""
        if not source.shows_series:
            raise PermissionError(f"This analysis may not read {source.contribution}.")
        with snapshot(database) as db:
            return seasons.history_of(db, db.get_one(ContributionRow, UUID(source.contribution)))

    return LiveSeason(rounds, members, (study.sequential or {}).get("notes", []), history)
