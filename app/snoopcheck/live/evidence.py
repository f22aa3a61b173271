"""Sequential evidence in a live study, from forecasts that came in time and first outcomes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any, Self

import numpy as np

from snoopcheck.design.panel import padded
from snoopcheck.ingest.round_scores import forecast_bounds
from snoopcheck.live.forecasts import ForecastHistory, limit_ruin, packed, unpacked
from snoopcheck.live.rounds import Rounds
from snoopcheck.live.season import MIRRORED, Season, Sequential, lag_notes, sequential_verdict
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.sequential.betting import (
    anytime_p_values,
    e_values,
    joining_weights,
    log_e_process,
    mean_e,
    pool,
)
from snoopcheck.tables.sheet import Flags, Rows

# Others see an unpublished model's figures only if it has played this many rounds since they last
# did, and this many more after it. The second keeps the closing from showing a single round.
_ROUNDS_BETWEEN, _ROUNDS_AFTER = 6, 3
COARSE = (
    "Unpublished models add their evidence only as of the rounds 8, 20, 36, 56 and so on, three "
    "rounds later, and when the study closes. More would give away their scores in single rounds."
)


@dataclass(frozen=True, eq=False)
class Bets:
    """Turns × models × lags: each part of a turn's advantage, NaN with no bet, and its bound."""

    advantages: Floats
    bounds: Floats

    @classmethod
    def none(cls, turns: int, models: int, rounds: Rounds) -> Self:
        shape = (turns, models, len(rounds.lags))
        return cls(np.full(shape, np.nan), np.zeros(shape))

    @property
    def totals(self) -> Floats:
        """Turns × models: the advantages over all lags."""
        played = ~np.isnan(self.advantages).all(axis=2)
        return np.where(played, np.nansum(self.advantages, axis=2), np.nan)

    @classmethod
    def joined(cls, parts: Sequence["Bets"], axis: int) -> Self:
        """One after another along the turns, which are axis 0, or along the models."""
        advantages = np.concatenate([each.advantages for each in parts], axis)
        return cls(advantages, np.concatenate([each.bounds for each in parts], axis))

    def log_e(self, rounds: Rounds) -> Floats:
        """Turns × models: the mean of the e-processes that each bet on one lag."""
        each, counted = [], rounds.turn >= 0
        for at, lag in enumerate(rounds.lags):
            # A lag's share of a turn is larger in the first and last turns, and its stakes are not.
            rows = np.bincount(rounds.turn[counted], rounds.lag[counted] == lag)
            share = (np.maximum(rows, 1) / np.bincount(rounds.turn[counted]))[:, None]
            bounds = None if rounds.score.bound is None else self.bounds[..., at] / share
            each.append(log_e_process(self.advantages[..., at] / share, bounds, lag=lag))
        return mean_e(each)


def has_evidence(rounds: Rounds) -> bool:
    """Sharpe ratios and alphas have no advantage for a single round."""
    return rounds.comparison.per_period


def bets_of(history: ForecastHistory, rounds: Rounds, start: int = 0) -> Bets:
    """The models' bets in the counted rounds from turn `start` on. They never change afterwards."""
    bets = Bets.none(len(rounds.counted_periods) - start, len(history.names), rounds)
    history = history.covering(rounds.capacity)
    rows = np.flatnonzero((rounds.turn >= start) & (rounds.weight > 0))
    slots = rounds.slots[rows]
    width = max(history.values.shape[2], rounds.benchmark.shape[1])
    benchmark = padded(rounds.benchmark[rows], width)
    benchmark_gains = rounds.gains(benchmark, rows)

    for k in np.flatnonzero(history.on_time[:, slots].any(axis=1)).tolist():
        in_time = history.on_time[k, slots]
        values = np.where(in_time[:, None], padded(history.values[k, slots], width), benchmark)
        limit_ruin(rounds, values, rounds.outcome[rows])
        advantages = rounds.gains(values, rows) - benchmark_gains
        if rounds.comparison.cost:
            advantages -= rounds.comparison.cost * _extra_trading(history, k, rounds)[rows]
        played, sums = (_by_turn(rounds, rows, each)[start:] for each in (in_time, advantages))
        bets.advantages[:, k] = np.where(played > 0, sums, np.nan)
        if rounds.score.bound is not None:
            bets.bounds[:, k] = _round_bounds(rounds, rows, values, benchmark)[start:]
    return bets


def pair_bounds(histories: Sequence[ForecastHistory], rounds: Rounds) -> Callable[[int], Floats]:
    """Given a model, the most that each model could lose to it in each round of one lag.

    The benchmark comes last, and stands in for every forecast that did not come in time.
    """
    rows = np.flatnonzero((rounds.turn >= 0) & (rounds.weight > 0))
    width = max(rounds.benchmark.shape[1], *(history.values.shape[2] for history in histories))
    slots, benchmark = rounds.slots[rows], padded(rounds.benchmark[rows], width)
    models = [
        np.where(in_time[slots, None], padded(values[slots], width), benchmark)
        for history in (history.covering(rounds.capacity) for history in histories)
        for in_time, values in zip(history.on_time, history.values, strict=True)
    ] + [benchmark]
    return lambda rival: np.column_stack(
        [_round_bounds(rounds, rows, values, models[rival]) for values in models]
    )


def _round_bounds(rounds: Rounds, rows: Rows, values: Floats, rival: Floats) -> Floats:
    bounds, differs = forecast_bounds(rounds.score, values, rival, rounds.levels)
    means = _by_turn(rounds, rows, bounds / rounds.scale[rows])
    return np.where(_by_turn(rounds, rows, differs) > 0, means, 0)


def _by_turn(rounds: Rounds, rows: Rows, values: Floats | Flags) -> Floats:
    """Turns × lags: the weighted sums of these rows' values."""
    turns, lags = len(rounds.counted_periods), len(rounds.lags)
    cells = rounds.turn[rows] * lags + np.searchsorted(rounds.lags, rounds.lag[rows])
    sums = np.bincount(cells, rounds.weight[rows] * values, turns * lags)
    return np.asarray(sums, np.float64).reshape(turns, lags)


def _extra_trading(history: ForecastHistory, k: int, rounds: Rounds) -> Floats:
    """In each counted row, how much more a model traded than the benchmark."""
    rows = np.flatnonzero(rounds.weight > 0)
    slots, benchmark = rounds.slots[rows], rounds.benchmark[rows, 0]
    held = np.where(history.on_time[k, slots], history.values[k, slots, 0], benchmark)
    extra = np.zeros(len(rounds))
    extra[rows[1:]] = np.abs(np.diff(held)) - np.abs(np.diff(benchmark))
    return extra


# The bets of every named model so far, by the contribution that introduced the model.
BetBook = dict[str, Bets]


def book_to_bytes(book: BetBook) -> bytes:
    return packed(book, (np.stack([each.advantages, each.bounds]) for each in book.values()))


def book_from_bytes(stored: bytes) -> BetBook:
    # Earlier releases had one lag, and no axis for it.
    return {
        key: Bets(*map(np.atleast_3d, each)) for key, each in zip(*unpacked(stored), strict=True)
    }


@dataclass(frozen=True, eq=False)
class Member:
    """A model or a private search. `joined` is how many outcomes were known when it began.

    `log_e` has a value for each counted round. It is −∞ where the member adds nothing: before its
    first bet, in a round whose pooled number is missing, or once it is excluded or refuted.
    `shown` marks the only rounds that it tells of, if it is `coarse`, and they count from `began`.
    """

    team: str
    name: str
    joined: int
    log_e: Floats
    advantages: Floats | None = None
    shown: Flags | None = None
    began: int | None = None

    @property
    def first_turn(self) -> int:
        """When the evidence that it shows began, or the number of turns if it shows none."""
        known = np.isfinite(self.log_e)
        if known.any() and self.began is not None:
            return self.began
        if known.any() and self.advantages is not None:
            known = ~np.isnan(self.advantages)
        return int(np.append(known, True).argmax())

    @property
    def standing(self) -> dict[str, Any]:
        """The rounds that count for it and its mean advantage in them, where those are known."""
        played = np.empty(0) if self.advantages is None else self.advantages
        played = played[~np.isnan(played)]
        return {"periods": len(played), "advantage": float(played.mean()) if len(played) else None}

    def coarse(self, *, closed: bool) -> "Member":
        """As other teams see it while it is unpublished: after ever longer stretches of rounds.

        Its e-value stays put in between, and each round has the mean advantage of its stretch.
        Rounding would not do, since the moment at which a rounded figure moves tells of that round.
        """
        own, turns = self.advantages, len(self.log_e)
        played = np.isfinite(self.log_e if own is None else own)
        log_e, means, shown = np.full(turns, -np.inf), np.full(turns, np.nan), np.zeros(turns, bool)
        ends, start = takewhile(lambda end: end < turns, (2 * k * (k + 3) for k in count(1))), 0
        for end in (*ends, turns):
            since, after = played[start:end], played[end:]
            is_due = since.sum() >= _ROUNDS_BETWEEN and after.sum() >= _ROUNDS_AFTER
            if is_due or (closed and end == turns and since.any()):
                log_e[end - 1 :], shown[end - 1] = self.log_e[end - 1], True
                if own is not None:
                    means[start:end][since] = own[start:end][since].mean()
                start = end
        advantages = None if own is None else means
        return replace(self, log_e=log_e, advantages=advantages, shown=shown, began=self.first_turn)


def weights_of(members: Sequence[Member]) -> Floats:
    """Teams share the weight by when they joined, and each shares its own among its members."""
    joined = np.array([member.joined for member in members], dtype=np.int64)
    team = np.unique([member.team for member in members], return_inverse=True)[1]
    teams = [team == each for each in range(team.max(initial=-1) + 1)]
    shares = joining_weights(np.array([joined[each].min() for each in teams], dtype=np.int64))
    weights = np.zeros(len(members))
    for each, share in zip(teams, shares, strict=True):
        weights[each] = share * joining_weights(joined[each])
    return weights


def study_log_e(members: Sequence[Member]) -> Floats:
    """The logarithm of the study's e-value after each counted round.

    A sum of e-values from different rounds is no e-value. So a coarse member counts only in the
    rounds that it shows, and the last such sum stands until a later one is larger or replaces it.
    """
    log_e = np.column_stack([member.log_e for member in members])
    is_complete = np.zeros(len(log_e), dtype=bool)
    for k, member in enumerate(members):
        if member.shown is not None:
            log_e[~member.shown, k] = -np.inf
            is_complete |= member.shown
    with np.errstate(divide="ignore"):
        sums = pool(log_e, weights_of(members))
    standing: Floats = np.append(-np.inf, sums[is_complete])[np.cumsum(is_complete)]
    return np.maximum(sums, standing)


def sequential_of(rounds: Rounds, season: Season, members: Sequence[Member]) -> Sequential | None:
    """A live study's sequential evidence, in figures and words."""
    if not has_evidence(rounds):
        return None
    periods, score = rounds.counted_periods, rounds.score
    log_e = study_log_e(members) if members and periods else np.empty(0)
    played = len(periods) - min(member.first_turn for member in members) if len(log_e) else 0
    played = min(played, len(np.unique(rounds.round_of[rounds.turn >= 0])))
    p_value = float(anytime_p_values(log_e)[-1]) if played else 1.0
    notes = [MIRRORED] if season.mirrored else []
    if score.bound is None:
        notes.append(
            f"The {score.name} score has no bound that is known beforehand, so the sequential "
            "p-value is only asymptotic."
        )
    notes += lag_notes(rounds.lags)
    notes += [COARSE] * any(member.shown is not None for member in members)
    if not score.needs_target:
        notes.append("These values come already scored, so the evidence rests on the teams' word.")
    return Sequential(
        p_value=p_value,
        e_value=float(e_values(log_e)[-1]) if played else 1.0,
        rounds=played,
        last_period=periods[-1] if played else None,
        lag=rounds.lags[-1],
        exact=score.bound is not None,
        verdict=sequential_verdict(p_value, played),
        notes=notes,
    )
