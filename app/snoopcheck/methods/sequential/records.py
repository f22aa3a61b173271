"""The rounds that a sequential analysis bets on: a file's, an ordinary study's or a live one's."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.ingest.round_scores import RoundScores, ScoredModel
from snoopcheck.live.evidence import bets_of, has_evidence, pair_bounds, study_log_e, weights_of
from snoopcheck.live.season import lag_notes, sequential_verdict
from snoopcheck.methods.shared.inputs import Inputs, LiveSeason, Source, count
from snoopcheck.methods.shared.result import LeftOut
from snoopcheck.methods.shared.rows import Row
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.sequential.betting import log_e_process, over_lags, pool
from snoopcheck.tables.options import option

_BATCH_CELLS = 2**19


class Evidences(NamedTuple):
    """Some models' `rows` and `weights`, with their rounds × models e-values and advantages.

    `pooled` is what they add to the search's e-value.
    """

    rows: list[Row]
    weights: Floats
    log_e: Floats
    advantages: Floats
    pooled: Floats


class Contest(NamedTuple):
    """The models of a confidence set, the benchmark last. See `sequential_set` for the rest."""

    rows: list[Row]
    advantages: Floats
    bounds_against: Callable[[int], Floats] | None


class Record(Protocol):
    """A search's history. `limit` is a size that no advantage can exceed, if one is known.

    `lags` are those that are bet on apart, and `lag` is the longest.
    """

    periods: Sequence[str]
    lag: int
    lags: list[int]
    exact: bool
    limit: float | None
    notes: list[str]
    left_out: list[LeftOut]

    def evidences(self) -> Iterator[Evidences]: ...

    def contest(self) -> Contest: ...


class FixedRecord:
    """The history of a file or of an ordinary study, in which every model has the same weight."""

    def __init__(self, inputs: Inputs, horizon: int | None, bound: float | None) -> None:
        inputs.require_series(per_period=True)
        design, self._inputs, self._bound = inputs.design, inputs, bound
        self._scores = RoundScores(design)
        self.periods: Sequence[str] = design.periods.labels
        self.lag = horizon or self._scores.lag
        self.exact = self._scores.exact or bound is not None
        self.limit = bound or design.score.largest_advantage
        # A bound or a horizon that the user gives is one for whole periods.
        apart = horizon is None and bound is None
        self._by_lag = self._scores.by_lag() if apart else {self.lag: self._scores}
        self.lags = list(self._by_lag)
        self.left_out = inputs.without_series()
        if self.lag < self._scores.lag:
            raise InputError(
                f"The keys show that the forecasts overlap by {self._scores.lag} periods. Give "
                f"{option('horizon')} at least that, or leave it out."
            )
        self.notes = [
            "This holds only if each forecast was made before its outcome, and no model was left "
            "out for its results. A live study checks both."
        ]
        if self.lag == 1 and horizon is None:
            self.notes.append(
                "Each outcome is taken to be known before the next forecasts were made. If they "
                f"look further ahead, say how far with {option('horizon')}."
            )

    def _models(self, source: Source) -> Iterator[ScoredModel]:
        """Its table may hold others, such as one that has no forecast in this subgroup."""
        counted = set(source.names())
        return (model for model in self._scores.models(source.table()) if model.name in counted)

    def evidences(self) -> Iterator[Evidences]:
        scores, weight = self._scores, 1 / count(self._inputs.sources)
        size = max(_BATCH_CELLS // scores.benchmark.values.size, 1)
        parts = self._by_lag.items()
        for source in self._inputs.series:
            models = self._models(source)
            while batch := list(islice(models, size)):
                rows = [source.row(model.name) for model in batch]
                advantages = scores.advantages(batch)
                self._check_bound(advantages, rows, "the benchmark")
                log_e = over_lags({lag: self._log_e(part, batch, lag) for lag, part in parts})
                weights = np.full(len(batch), weight)
                yield Evidences(rows, weights, log_e, advantages, pool(log_e, weights))

    def _log_e(self, scores: RoundScores, batch: Sequence[ScoredModel], lag: int) -> Floats:
        advantages = scores.advantages(batch)
        bounds = scores.bounds(batch) if self._scores.exact else self._constant(advantages)
        return log_e_process(advantages, bounds, lag=lag)

    def contest(self) -> Contest:
        scores, inputs = self._scores, self._inputs
        found = [(s, model) for s in inputs.series for model in self._models(s)]
        rows = [*(source.row(model.name) for source, model in found), inputs.benchmark_row]
        models = [*(model for _, model in found), scores.benchmark]
        advantages = scores.advantages(models)
        self._check_bound(advantages - np.nanmin(advantages, axis=1)[:, None], rows, "another")

        def bounds_against(rival: int) -> Floats:
            own = scores.bounds(models, models[rival])
            bounds = self._constant(advantages) if own is None else own
            assert bounds is not None
            return bounds

        return Contest(rows, advantages, bounds_against if self.exact else None)

    def _constant(self, advantages: Floats) -> Floats | None:
        return None if self._bound is None else np.full(advantages.shape, self._bound)

    def _check_bound(self, differences: Floats, rows: Sequence[Row], rival: str) -> None:
        if self._bound is None:
            return
        for period, model in np.argwhere(np.abs(differences) > self._bound * (1 + 1e-9))[:1]:
            raise InputError(
                f"In period {self.periods[period]} the score of {rows[model]['model']!r} differs "
                f"from {rival} by {abs(differences[period, model]):g}, which is beyond the bound "
                f"of {self._bound:g}. Give a {option('bound')} that holds whatever the outcomes, "
                "or none."
            )


class LiveRecord:
    """Every model has the weight that it was given on joining, as in the study's own p-value."""

    def __init__(self, inputs: Inputs, season: LiveSeason, *, as_set: bool) -> None:
        rounds = season.rounds.pooled() if as_set else season.rounds
        self._inputs, self._season, self._rounds = inputs, season, rounds
        if not has_evidence(rounds):
            raise InputError(
                "This needs an advantage for each period, and Sharpe ratios and alphas have none."
            )
        self.periods: Sequence[str] = rounds.counted_periods
        if not (self.periods and any(np.isfinite(each.log_e).any() for each in season.members)):
            raise InputError(" ".join([sequential_verdict(1, 0), *season.notes]))
        self.lags, self.lag = rounds.lags, rounds.lags[-1]
        self.exact = rounds.score.bound is not None
        self.limit = rounds.score.largest_advantage
        self.left_out: list[LeftOut] = []
        self.notes = [
            "Only forecasts that came in time count, against each outcome as first published.",
            *(note for note in season.notes if note not in lag_notes(season.rounds.lags)),
        ]
        if as_set:
            inputs.require_series()
            self.left_out = inputs.without_series()
            self.notes += lag_notes(self.lags)
            self.notes.append("When more models join, the set is worked out anew from the start.")

    def evidences(self) -> Iterator[Evidences]:
        members = self._season.members
        kept = [k for k, member in enumerate(members) if np.isfinite(member.log_e).any()]
        shown, unknown = [members[k] for k in kept], np.full(len(self.periods), np.nan)
        # A coarse model's rounds look too alike to give it an interval.
        exact = [member.advantages if member.shown is None else None for member in shown]
        yield Evidences(
            [{"model": each.name, "team": each.team} | each.standing for each in shown],
            weights_of(members)[kept],
            np.column_stack([member.log_e for member in shown]),
            np.column_stack([unknown if each is None else each for each in exact]),
            study_log_e(members),
        )

    def contest(self) -> Contest:
        rounds, sources = self._rounds, self._inputs.series
        histories = [self._season.history(source) for source in sources]
        rows = [
            s.row(name) for s, own in zip(sources, histories, strict=True) for name in own.names
        ]
        advantages = [bets_of(history, rounds).totals for history in histories]
        return Contest(
            [*rows, self._inputs.benchmark_row],
            np.column_stack([*advantages, np.zeros(len(self.periods))]),
            pair_bounds(histories, rounds) if self.exact else None,
        )
