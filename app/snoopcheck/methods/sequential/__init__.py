"""Evidence that holds at any look: against the benchmark, and as a confidence set."""

import heapq
from collections.abc import Iterator
from operator import itemgetter
from typing import Literal

import numpy as np
from pydantic import Field

from snoopcheck.errors import InputError
from snoopcheck.live.season import lag_notes
from snoopcheck.methods.sequential import charts
from snoopcheck.methods.sequential.records import Evidences, FixedRecord, LiveRecord, Record
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.method import Alpha, Horizon, OnSeries
from snoopcheck.methods.shared.result import AnalysisResult, Presentation
from snoopcheck.methods.shared.rows import Row, listed, with_columns
from snoopcheck.report.chart import Chart
from snoopcheck.report.over_time import thinned
from snoopcheck.stats.arrays import Floats, Integers
from snoopcheck.stats.defaults import DEFAULT_ALPHA, DEFAULT_MCS_ALPHA
from snoopcheck.stats.inference.common import Report
from snoopcheck.stats.sequential.betting import adjusted_p_values, anytime_p_values, e_values
from snoopcheck.stats.sequential.confidence_sequences import (
    ASYMPTOTIC_AFTER,
    ConfidenceSequence,
    confidence_sequence,
)
from snoopcheck.stats.sequential.confidence_set import sequential_set
from snoopcheck.tables.options import option
from snoopcheck.words import counted, percent

# A result's `history` holds this many models at this many periods, for its figure.
_CURVES, _POINTS = 8, 250
_LAST = np.array([-1])
_ASYMPTOTIC = (
    "These e-values and p-values are only asymptotic, since this score puts no bound on what a "
    "model can lose. They can mislead while a rare large loss has not yet occurred."
)


class Anytime(OnSeries):
    horizon: Horizon = None
    bound: float | None = Field(
        None,
        gt=0,
        allow_inf_nan=False,
        description="A size, known beforehand, that no period's difference in score can exceed. "
        "It makes the result exact for any score.",
    )

    def record(self, inputs: Inputs) -> Record:
        if inputs.season is None:
            return FixedRecord(inputs, self.horizon, self.bound)
        for name in (name for name in ("horizon", "bound") if getattr(self, name) is not None):
            raise InputError(f"A live study fixes its bets beforehand. Leave out {option(name)}.")
        return LiveRecord(inputs, inputs.season(), as_set=isinstance(self, SequentialMCS))

    def check(self, inputs: Inputs) -> None:
        self.record(inputs)


class SequentialResult(AnalysisResult):
    """`history` has the evidence after some of the periods, of the study and of its leaders."""

    presentation = Presentation(
        "Sequential evidence",
        "The evidence holds at every look. Its p-values rest on e-processes as in {henzi}, "
        "against the hypothesis that no model is ever expected to beat the benchmark. They "
        "are exact if the score bounds a forecast's loss beforehand, and else asymptotic. The "
        "confidence sequences for the average advantage follow {choe} where that has a fixed "
        "bound, and otherwise are asymptotic, after {waudby_smith}.",
        caption="Sequential tests against the benchmark",
        shares=False,
        randomness="none",
    )

    alpha: float
    p_value: float
    e_value: float
    exact: bool
    exact_intervals: bool
    horizon: int
    history: Row

    def _chart(self) -> Chart:
        return charts.evidence_and_interval(self.history, self.alpha)


class Sequential(Anytime):
    """Which models beat the benchmark, by evidence that holds however often you look."""

    method: Literal["sequential"] = "sequential"
    result = SequentialResult

    alpha: Alpha = DEFAULT_ALPHA

    def cost(self, inputs: Inputs) -> float:
        return 500 * count(inputs.series) * _cells(inputs)

    def run(self, inputs: Inputs, report: Report) -> SequentialResult:
        record, alpha = self.record(inputs), self.alpha
        shown = thinned(len(record.periods), _POINTS)
        log_e = np.full(len(record.periods), -np.inf)
        rows: list[Row] = []
        singles, weights, ahead = [], [], []
        leaders: list[tuple[float, Row, Floats, Floats]] = []
        for batch in record.evidences():
            report(min(len(rows) / max(count(inputs.series), 1), 1))
            log_e = np.logaddexp(log_e, batch.pooled)
            rows += _rows(batch, record, alpha)
            singles.append(anytime_p_values(batch.log_e)[-1])
            weights.append(batch.weights)
            ahead.append(_interval(batch.advantages, record, alpha * batch.weights).lower[0] > 0)
            leaders = heapq.nlargest(_CURVES, [*leaders, *_leaders(batch)], key=itemgetter(0))

        p_values = adjusted_p_values(np.concatenate(singles), np.concatenate(weights))
        rejected = p_values <= alpha
        with_columns(
            rows,
            p_value=p_values,
            better_at_times=rejected,
            # A model that is better on average was better at times, so both tests must agree.
            better_on_average=rejected & np.concatenate(ahead),
        )
        rows.sort(key=lambda row: (row["p_value"], -row["e_value"]))
        p_value = float(anytime_p_values(log_e)[-1])
        return SequentialResult(
            **self.about(inputs),
            verdict=_verdict(rows, p_value, alpha, record),
            notes=list(dict.fromkeys([*_claims(record, alpha), *record.notes])),
            left_out=record.left_out,
            models=rows,
            p_value=p_value,
            e_value=float(e_values(log_e[-1])),
            exact=record.exact,
            exact_intervals=record.limit is not None,
            horizon=record.lag,
            history={
                "periods": [record.periods[at] for at in shown],
                "e_value": e_values(log_e[shown]).tolist(),
                "p_value": anytime_p_values(log_e)[shown].tolist(),
                "models": [_curve(*leader[1:], record, alpha, shown) for leader in leaders],
            },
        )


class SequentialMCSResult(AnalysisResult):
    """`history` has the evidence against some of the models, after some of the periods."""

    presentation = Presentation(
        "Sequential confidence set",
        "The confidence set holds at every look, and follows {arnold}.",
        caption="The sequential model confidence set",
        shares=False,
        randomness="none",
    )

    alpha: float
    included: int
    exact: bool
    horizon: int
    history: Row

    def _chart(self) -> Chart:
        return charts.evidence_against(self.history, self.alpha)


class SequentialMCS(Anytime):
    """Which models may be the best in every period, however often you look."""

    method: Literal["sequential_mcs"] = "sequential_mcs"
    result = SequentialMCSResult
    needs_benchmark = False

    alpha: Alpha = DEFAULT_MCS_ALPHA

    def cost(self, inputs: Inputs) -> float:
        return 100 * count(inputs.series) ** 2 * (_cells(inputs) + 300)

    def run(self, inputs: Inputs, report: Report) -> SequentialMCSResult:
        record, alpha = self.record(inputs), self.alpha
        (rows, advantages, bounds_against), periods = record.contest(), record.periods
        found = sequential_set(advantages, bounds_against, lag=record.lag, report=report)
        stays, shown = found.periods_included(alpha), thinned(len(periods), _POINTS)
        with_columns(
            rows,
            e_value=e_values(found.log_e[-1]),
            p_value=found.p_values[-1],
            included=stays == len(periods),
            periods_included=stays,
            left_in=[periods[stay] if stay < len(periods) else None for stay in stays],
        )
        order = np.lexsort((found.log_e[-1], -found.p_values[-1], -stays))
        kept = [rows[k] for k in order if rows[k]["included"]]
        verdict = (
            f"The {'' if record.exact else 'asymptotic '}{percent(1 - alpha)} sequential "
            f"confidence set holds {len(kept):,} of {counted(len(rows), 'model')}"
            + (f": {listed(kept)}." if kept else ", so no model is the best in every period.")
        )
        if not inputs.stand_in and kept:
            verdict += f" The benchmark is {'' if rows[-1]['included'] else 'not '}in it."
        claim = (
            "However often you look, the set keeps every model that is expected to be the best in "
            "each period. A model that is only the best on average can leave it, and never returns."
        )
        return SequentialMCSResult(
            **self.about(inputs),
            verdict=verdict,
            notes=[claim, *([] if record.exact else [_ASYMPTOTIC]), *record.notes],
            left_out=record.left_out,
            models=[rows[k] for k in order],
            included=len(kept),
            exact=record.exact,
            horizon=record.lag,
            history={
                "periods": [periods[at] for at in shown],
                "models": [
                    {key: rows[k][key] for key in ("model", "team")}
                    | {"e_value": e_values(found.log_e[shown, k]).tolist()}
                    for k in order[np.unique(np.linspace(0, len(order) - 1, _CURVES).astype(int))]
                ],
            },
        )


def _interval(
    advantages: Floats, record: Record, alpha: float | Floats, at: Integers = _LAST
) -> ConfidenceSequence:
    return confidence_sequence(advantages, limit=record.limit, lag=record.lag, alpha=alpha, at=at)


def _rows(batch: Evidences, record: Record, alpha: float) -> list[Row]:
    interval = _interval(batch.advantages, record, alpha)
    rows = with_columns(
        [dict(row) for row in batch.rows],
        periods=np.count_nonzero(~np.isnan(batch.advantages), axis=0),
        advantage=interval.mean[0],
        lower=interval.lower[0],
        upper=interval.upper[0],
        e_value=e_values(batch.log_e[-1]),
    )
    return [row | given for row, given in zip(rows, batch.rows, strict=True)]


def _leaders(batch: Evidences) -> Iterator[tuple[float, Row, Floats, Floats]]:
    peaks = batch.log_e.max(axis=0)
    for k in np.argsort(-peaks, kind="stable")[:_CURVES]:
        yield peaks[k], batch.rows[k], batch.log_e[:, k].copy(), batch.advantages[:, [k]]


def _curve(
    row: Row, log_e: Floats, advantages: Floats, record: Record, alpha: float, shown: Integers
) -> Row:
    interval = _interval(advantages, record, alpha, shown)
    ends = {"advantage": interval.mean, "lower": interval.lower, "upper": interval.upper}
    return {"model": row["model"], "team": row["team"]} | {
        name: [value if np.isfinite(value) else None for value in values.ravel().tolist()]
        for name, values in ({"e_value": e_values(log_e[shown])} | ends).items()
    }


def _verdict(rows: list[Row], p_value: float, alpha: float, record: Record) -> str:
    shown = f"{'' if record.exact else 'asymptotic '}p = {p_value:.3g}, for all models and looks"
    if p_value > alpha:
        return (
            f"After {counted(len(record.periods), 'period')} there is too little evidence that any "
            f"model ever beats the benchmark ({shown})."
        )
    at_times = [row for row in rows if row["better_at_times"]]
    on_average = [row for row in rows if row["better_on_average"]]
    who = f"by {listed(at_times)}" if at_times else "though no one model is yet singled out"
    average = (
        f"Better on average so far{'' if record.limit else ' (asymptotic)'}: {listed(on_average)}."
        if on_average
        else "No model is yet shown to be better on average."
    )
    return f"The benchmark is beaten in at least some periods ({shown}), {who}. {average}"


def _claims(record: Record, alpha: float) -> list[str]:
    notes = [
        "An e-value or p-value is evidence against 'never expected to beat the benchmark'. It does "
        "not show that a model is better on average.",
        f"Lower and upper are a {percent(1 - alpha)} confidence sequence for one model's "
        "average expected advantage so far. They allow for all looks, and 'better on average' "
        "also allows for all models.",
    ]
    notes += lag_notes(record.lags)
    if not record.exact:
        notes.append(_ASYMPTOTIC)
    if record.limit is None:
        notes.append(
            f"The confidence sequences are only asymptotic, and need {ASYMPTOTIC_AFTER} periods."
        )
    return notes


def _cells(inputs: Inputs) -> float:
    """The numbers that one model sends."""
    design = inputs.design
    return float(design.panel.benchmark.values.size if design.panel else design.plan.periods)
