"""The result of a search: whether any model beats the benchmark, in figures and in words."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple, Self, get_args

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from snoopcheck.design.design import Design
from snoopcheck.documents import Answer
from snoopcheck.errors import InputError
from snoopcheck.formats.figures import Best, Figures, Leader, SearchFigures, Strongest
from snoopcheck.ingest.intake import Intake
from snoopcheck.methods.shared.measure import Measure
from snoopcheck.methods.shared.rows import describe
from snoopcheck.report import plain_text, rankings
from snoopcheck.report.chart import Chart
from snoopcheck.report.viewable import PROVISIONAL, Viewable
from snoopcheck.stats.bootstrap.maxima import Maxima, maxima_of, merge_all
from snoopcheck.stats.bootstrap.p_values import beats
from snoopcheck.stats.defaults import DEFAULT_ALPHA, Test
from snoopcheck.stats.inference.common import check_choice, check_level
from snoopcheck.stats.inference.power import USUAL_POWER, coarse, detectable
from snoopcheck.words import counted, format_p, percent, shown_p

_TOO_FEW_PERIODS = 4  # A coin wins four times in a row more often than one time in twenty.
_MOSTLY = 0.5
SHIFTS = "the lead shifts over time and may not last"
_FEW_PERIODS = 30
_P_VALUES = {
    "robust": ("Robust", "allows for every model tried, and for skew and dependence"),
    "reality_check": ("Reality Check", "White's test: the largest advantage against the luckiest"),
    "nominal": ("Nominal", "the best model alone, as if nothing else had been tried"),
    "spa": ("SPA", "Hansen's test: each advantage over its standard error"),
}


class Beating(NamedTuple):
    """How many named models beat the benchmark, and the best scoring of them.

    `unnamed` more came as maxima, and are not tested one by one.
    """

    models: int
    best: Best
    unnamed: int = 0


class LogScale(Answer):
    """The search's p-values, and its largest advantage, with the transform log."""

    offset: float | None
    advantage: float
    robust: float
    spa: float
    reality_check: float


class Result(SearchFigures, Viewable):
    """The figures, and what they mean in words."""

    p_value: float = Field(description="The figure that decided: the one that `test` names.")
    test: Test = "robust"
    alpha: float = Field(default=DEFAULT_ALPHA, description="The level of the verdict.")
    provisional: bool = Field(description="True while more models may join the search.")
    stale_models: int = Field(
        default=0,
        exclude_if=lambda count: not count,
        description="In a live study, those that await renewal.",
    )
    bound: bool = Field(
        default=False, description="Whether histograms make the p-values upper bounds."
    )
    verdict: str
    notes: list[str]
    measure: Measure | None = Field(
        default=None, description="What was compared. Null for maxima that do not say."
    )
    periods: int | None = None
    unstable: bool = Field(default=False, description="Whether the lead shifts over time.")
    best_filled: float = Field(
        default=0.0,
        exclude_if=lambda share: not share,
        description="The share of the best model's forecasts that were missing, if that is known.",
    )
    detectable_advantage: float | None = Field(
        default=None,
        exclude_if=lambda advantage: advantage is None,
        description="If a lead is unproven: about what the robust verdict at the 5% level would "
        "find 80% of the time.",
    )
    log_scale: LogScale | None = Field(
        default=None,
        exclude_if=lambda found: found is None,
        description="Given unasked if a few periods hold most of the loss, and nothing is proven.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_storage(cls, fields: Any) -> Any:
        """A study stores the ledger's figures, and the first release stored no robust one."""
        if isinstance(fields, dict) and "calibrated" in fields:
            with suppress(KeyError, TypeError, ValueError):  # Validation names what is wrong.
                figures = Figures.model_validate(fields)
                notes = uncorrected_notes(figures.models * ("robust" not in fields), figures.models)
                fields = {"p_value": figures.robust} | fields | dict(figures)
                fields["notes"] = [*notes, *fields["notes"]]
                del fields["calibrated"]
        return fields

    @property
    def beaten(self) -> bool:
        """Whether some model beats the benchmark."""
        return bool(beats(self.p_value, self.best.advantage, self.alpha))

    def decided_by(
        self, test: Test, alpha: float, replicates: int, beating: Beating | None = None
    ) -> Self:
        """With the p-value and the verdict of this test, at this level.

        Maxima tell only whether some model wins. Where each was tested too, `beating` has them.
        """
        check_choice("test", test, get_args(Test))
        # A share of 0 says only that the p-value is below one replicate's.
        p_value = max(getattr(self, test), 1 / replicates if too_few(replicates, alpha) else 0.0)
        is_stored = self.periods is None and not self.stale_models  # By a release with other words.
        if is_stored and (test, alpha) == (self.test, self.alpha):
            return self
        decided = self.model_copy(update={"p_value": p_value, "test": test, "alpha": alpha})
        decided.verdict = _verdict(decided, replicates, beating)
        return decided

    def to_frame(self) -> pl.DataFrame:
        """The p-value of each test, the deciding one first, as a polars frame."""
        tests = list(dict.fromkeys([self.test, *_P_VALUES]))
        p_values = pl.Series([getattr(self, test) for test in tests], dtype=pl.Float64)
        return pl.DataFrame({"test": tests, "p_value": p_values})

    def _chart(self) -> Chart:
        return rankings.named_p_values(dict(self.to_frame().iter_rows()), self.alpha)

    def _remarks(self) -> list[str]:
        return [*[PROVISIONAL] * self.provisional, *self.notes]

    def _text(self) -> str:
        notes = plain_text.notes(self._remarks())
        return plain_text.paragraphs(self.verdict, p_values_text(self, None), notes)


def too_few(replicates: int, alpha: float) -> str:
    """A sentence if no share of so few replicates can show a p-value to be within the level."""
    check_level(alpha)
    fewest = np.ceil(round(1 / alpha, 9))
    words = f"Fewer than {fewest:,.0f} replicates can show nothing at the {percent(alpha)} level."
    return words * bool(replicates < fewest)


def require_replicates(replicates: int, alpha: float = DEFAULT_ALPHA) -> None:
    """New work is refused. A stored search still gives its p-values, but no win."""
    if reason := too_few(replicates, alpha):
        raise InputError(f"replicates: {reason}")


def result_of(
    maxima: Maxima,
    computed_models: int,
    *,
    provisional: bool = False,
    proven_models: int = 0,
    measure: Measure | None = None,
) -> Result:
    """By the robust p-value, at the usual level."""
    figures = Figures.of(maxima, computed_models)
    notes = bound_notes(maxima) + uncorrected_notes(maxima.uncorrected, maxima.models)
    latest = {each.study: each for each in sorted(maxima.origins, key=lambda each: each.entry)}
    notes += [
        f"This continues the study {study!r}, as of its ledger's head {each.entry}:{each.head}."
        for study, each in latest.items()
        if study
    ]
    if maxima.raw.observed == 0 and not (maxima.raw.upper.any() or maxima.raw.lower.any()):
        notes.append("The best model and the benchmark are identical in every resample.")
    if unseen := maxima.models - computed_models - proven_models:
        notes.append(
            f"Every p-value rests on {counted(unseen, 'model')} of {maxima.models:,} that arrived "
            "as a sketch or maxima, which cannot be checked against the data."
        )
    if proven_models:
        notes.append(
            f"The service has proven {counted(proven_models, 'model')} that arrived as a sketch or "
            "maxima, from series that were revealed later."
        )
    if _TOO_FEW_PERIODS < maxima.plan.periods < _FEW_PERIODS:
        notes.append(f"With only {maxima.plan.periods} periods, these p-values are rough guides.")
    if 1 / maxima.plan.replicates > DEFAULT_ALPHA / 5:
        few = counted(maxima.plan.replicates, "replicate")
        notes.append(f"With only {few}, these p-values are coarse.")
    words = {"provisional": provisional, "verdict": "", "notes": notes, "measure": measure}
    # Rows in no order cannot show a shift over time.
    ordered = measure is None or measure.span is None or measure.span.ordered
    sample = {"periods": maxima.plan.periods, "unstable": maxima.leader.unstable and ordered}
    result = Result.model_validate(dict(figures, bound=maxima.histograms > 1) | words | sample)
    if figures.best.advantage > 0 and figures.robust > DEFAULT_ALPHA:
        # Stored maxima do not hold the overlap.
        if measure and measure.span and measure.span.overlap != maxima.plan.overlap:
            maxima = replace(maxima, plan=replace(maxima.plan, overlap=measure.span.overlap))
        result.detectable_advantage = coarse(detectable(maxima, DEFAULT_ALPHA, USUAL_POWER))
    return result.decided_by("robust", DEFAULT_ALPHA, maxima.plan.replicates)


def log_scale_after(plain: Result, design: Design, tables: Iterable[Any]) -> LogScale | None:
    """The whole search again, where the `plain` scale may not prove the best scoring model."""
    is_proven = plain.beaten and plain.leader.model == plain.best.model
    if is_proven or not (plain.measure and plain.measure.suggests_logs):
        return None
    try:
        logs = design.on_log_scale()
        sketches = (part for table in tables for part in Intake(logs, table).sketches())
        found = result_of(merge_all(map(maxima_of, sketches)), 0)
    except InputError:  # Some model has a loss below 0.
        return None
    figures = found.model_dump(include={"robust", "spa", "reality_check"})
    return LogScale(offset=logs.comparison.offset, advantage=found.best.advantage, **figures)


def _verdict(result: Result, replicates: int, beating: Beating | None) -> str:
    """What is found on which periods, then the best scoring model, then any reason for doubt."""
    span = result.measure and result.measure.span
    when = f" {span.words}" if span else ""
    shown = shown_p(getattr(result, result.test), replicates, result.bound)
    tried, best = f"{counted(result.models, 'model')} tried", _best_score(result)
    if result.stale_models and not result.beaten:
        others = f" None of the others is shown to beat the benchmark{when} ({shown})."
        return (
            f"There is no verdict yet, for want of present figures on {result.stale_models:,} "
            f"of the {tried}.{others * (result.stale_models < result.models)}"
        )
    is_open, given = not result.beaten, f"the {tried}{',' * bool(span)}{when} ({shown})"
    if result.best.advantage <= 0:
        found = f"No model is better than the benchmark{when}, even before allowing for luck"
        found += f" ({tried})"
    elif is_open:
        found = f"No model beats the benchmark by more than luck can explain, given {given}"
    else:
        winners, best, is_open = _winners(result, beating)
        found = f"The benchmark is beaten by {winners}, even allowing for {given}"
    if result.unstable:
        found += f", {'but' if result.beaten else 'and'} {SHIFTS}"
    if result.detectable_advantage and (result.test, result.alpha) == ("robust", DEFAULT_ALPHA):
        advantage, measure = result.detectable_advantage, result.measure
        lead = measure.lead(advantage) if measure else f"an advantage of {advantage:.2g}"
        best += f" It would take {lead} to be found {USUAL_POWER:.0%} of the time."
    return " ".join([f"{found}.", *filter(None, [best]), *_doubts(result, replicates, is_open)])


def _winners(result: Result, beating: Beating | None) -> tuple[str, str, bool]:
    """Who beats the benchmark, a sentence on the best scoring model, and whether that is unproven.

    No other model is named.
    """
    best, measure, unproven = result.best, result.measure, _best_score(result)
    if beating is None:
        tested = {"robust": result.leader, "spa": result.strongest, "reality_check": best}
        if describe(dict(tested[result.test])) != describe_model(best):
            return "at least one model", unproven, False
        scores = measure and f"Its {measure.name} is the best: {_scores(result, measure)}."
        return describe_model(best), scores or "", False
    at_least = "at least " * bool(beating.unnamed)
    if describe_model(beating.best) != describe_model(best) or measure is None:
        is_open = beating.best.advantage < best.advantage and not beating.unnamed
        unproven += " It is not itself shown to beat the benchmark." * is_open
        return at_least + counted(beating.models, "model"), unproven, is_open
    if beating.models == 1:
        others = f" No other {'named ' * bool(beating.unnamed)}model is shown to beat it."
        scores = f"Its {measure.name} is {_scores(result, measure)}."
        return describe_model(best), scores + others * (result.models > 1), False
    winners = f"{describe_model(best)} and {at_least}{counted(beating.models - 1, 'other')}"
    first = f"Of these {beating.models:,}, {best.model!r} has the best {measure.name}"
    return winners, f"{first}: {_scores(result, measure)}.", False


def _best_score(result: Result) -> str:
    best = describe_model(result.best)
    if (measure := result.measure) is None:
        return f"The best scoring is {best}."
    return f"The best {measure.name} is that of {best}: {_scores(result, measure)}."


def _scores(result: Result, measure: Measure) -> str:
    own, benchmark = (measure.shown(measure.of(each)) for each in (result.best.advantage, 0.0))
    filled = f", though {result.best_filled:.0%} of its forecasts are filled in from the benchmark"
    return f"{own}, against the benchmark's {benchmark}{filled * (result.best_filled >= _MOSTLY)}"


def _doubts(result: Result, replicates: int, is_open: bool) -> Iterator[str]:
    """`is_open` if the best scoring model is not shown to beat the benchmark."""
    measure, logs = result.measure, result.log_scale
    if reason := too_few(replicates, result.alpha):
        yield reason
    elif result.periods is not None and result.periods <= _TOO_FEW_PERIODS:
        noun = measure.span.noun if measure and measure.span else "period"
        yield f"So few {noun}s, only {result.periods}, can prove nothing at the 5% level."
    elif is_open and measure and (few := measure.concentration):
        lead = "The data cannot tell, because" if result.best.advantage > 0 else "But"
        yield f"{lead} {few.words}."
        another = "The log scale (--transform log) asks another question, about relative errors"
        if logs:
            p_value = getattr(logs, result.test)
            found = "is" if beats(p_value, logs.advantage, result.alpha) else "is still not"
            yield f"{another}: there the benchmark {found} beaten ({shown_p(p_value, replicates)})."
        elif few.suggests_logs:
            yield f"{another}, which large values do not decide."


def describe_model(leader: Best | Strongest | Leader) -> str:
    return describe(dict(leader))


def p_values_shown(test: Test, *, details: bool = False) -> list[tuple[str, str, str]]:
    """Field, label and meaning of the deciding p-value and those beside it, or of the rest."""
    main = dict.fromkeys([test, "robust", "reality_check", "nominal"])
    keys = [key for key in _P_VALUES if key not in main] if details else main
    return [(key, *_P_VALUES[key]) for key in keys]


def p_values_text(result: Result, replicates: int | None) -> str:
    def shown(p_value: float | None) -> str:
        if p_value is None:
            return "withheld"
        return format_p(p_value, replicates) if replicates else f"{p_value:.3g}"

    return plain_text.table(
        [label, shown(getattr(result, key)), meaning + " (the verdict)" * (key == result.test)]
        for key, label, meaning in p_values_shown(result.test)
    )


def bound_notes(maxima: Maxima) -> list[str]:
    return [
        f"The p-values are upper bounds, since {maxima.histograms:,} parts of the search are added "
        "up by their histograms (Bonferroni)."
    ] * (maxima.histograms > 1)


def uncorrected_notes(uncorrected: int, models: int) -> list[str]:
    return [
        f"The robust correction is missing for {uncorrected:,} of the {models:,} models, which an "
        "earlier release or another program reduced. They allow only for a short sample, so under "
        "skew or dependence the p-value can be too small."
    ] * bool(uncorrected)
