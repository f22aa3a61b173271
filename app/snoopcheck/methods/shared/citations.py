"""A paragraph of method for a paper, with its settings and references."""

import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from string import Formatter
from typing import Any, NamedTuple

from snoopcheck.design.settings import Bootstrap, Comparison, PlanDocument
from snoopcheck.methods.registry import method_named
from snoopcheck.methods.shared.result import AnalysisResult, plan_in_words
from snoopcheck.methods.shared.search import Search
from snoopcheck.stats.scoring.scores import SCORES
from snoopcheck.words import counted, percent

_HERE = Path(__file__).parent
_CRITERIA = {"sharpe": "Sharpe ratio", "alpha": "alpha"}
_SAID_ELSEWHERE = {"method", "score", "benchmark", "target", "criterion", *Bootstrap.model_fields}


class Paragraph(NamedTuple):
    text: str
    references: list[str]


@cache
def _wording() -> dict[str, Any]:
    return tomllib.loads((_HERE / "citations.toml").read_text(encoding="utf-8"))


class _Writer:
    """Only our own sentences are searched for citations, so a user's braces mean nothing."""

    def __init__(self) -> None:
        self._sentences: list[str] = []
        self._cited: set[str] = set()

    def cite(self, sentence: str) -> None:
        works = _wording()["references"]
        keys = [key for _, key, _, _ in Formatter().parse(sentence) if key]
        self._cited |= {works[key][1] for key in keys}
        self.say(sentence.format_map({key: works[key][0] for key in keys}))

    def say(self, sentence: str) -> None:
        self._sentences.append(" ".join(sentence.split()))

    def paragraph(self) -> Paragraph:
        self.say(f"All was computed with snoopcheck {version('snoopcheck')}.")
        return Paragraph(" ".join(filter(None, self._sentences)), sorted(self._cited))


def of_search(
    search: Search, settings: Mapping[str, Any], analyses: Sequence[AnalysisResult] = ()
) -> Paragraph:
    """`settings` are those of the comparison, as far as they are known."""
    writer, wording, result, test = _Writer(), _wording(), search.result, search.result.test
    writer.say(_compared(counted(result.models, "model"), search.maxima.plan.periods, settings))
    writer.cite(_transformed(settings))
    writer.cite(wording["search"]["tests"])
    writer.cite(wording["search"]["robust"] * (test == "robust"))
    level = percent(result.alpha)
    writer.say(f"The verdict follows {wording['tests'][test]}, at the {level} level.")
    for sentence in (wording["search"]["leaderboard"], *(each.cited for each in analyses)):
        writer.cite(sentence)
    writer.cite(_resampling(search.plan))
    writer.say(_others(settings))
    writer.say("No test can allow for models that were tried and not reported.")
    return writer.paragraph()


def of_analysis(result: AnalysisResult, settings: Mapping[str, Any]) -> Paragraph:
    """`settings` are the request's and the comparison's, as far as they are known."""
    writer, wording, fields = _Writer(), _wording(), method_named(result.method).model_fields
    defaults = {name: field.default for name, field in fields.items() if not field.is_required()}
    settings = defaults | dict(settings) if settings else {}
    writer.say(_compared("the models", result.periods, settings))
    writer.cite(_transformed(settings))
    writer.cite(result.cited)
    writer.cite(wording["chosen_test"].get(settings.get("test"), ""))
    shown = {*result.figures, *(result.models[0] if result.models else ())}
    if "robust" in shown and not settings.get("textbook"):
        writer.cite(wording["search"]["robust"])
    if result.randomness == "resamples":
        writer.cite(_resampling(result.plan))
    elif result.randomness == "seed":
        writer.say(f"Random draws used the seed {result.plan.seed}.")
    writer.say(_others(settings))
    return writer.paragraph()


def _resampling(plan: PlanDocument) -> str:
    schemes = {"stationary": "stationary", "circular": "circular block", "moving": "moving block"}
    scheme = f"{schemes[plan.scheme]} bootstrap of {{{plan.scheme}}}"
    if plan.block_length == 1:
        scheme = "bootstrap of {efron}"
    return f"All models share the resamples of the {scheme}: {plan_in_words(plan)}."


def _compared(models: str, periods: int, settings: Mapping[str, Any]) -> str:
    if (score := SCORES.get(settings.get("score", ""))) is None:
        return f"The sample has {counted(periods, 'period')}."
    benchmark, against = settings.get("benchmark"), ""
    if benchmark is not None:
        named = f"“{benchmark}”" if isinstance(benchmark, str) else f"of {benchmark:g} throughout"
        against = f" with the benchmark {named}"
    judged = {key: settings[key] for key in ("transform", "criterion") if settings.get(key)}
    label = Comparison(score=score.name, benchmark=0, **judged).scoring.label
    measure = _CRITERIA.get(settings.get("criterion", ""), label)
    target = f", with “{settings['target']}” as the outcome" if settings.get("target") else ""
    return f"We compared {models}{against} over {counted(periods, 'period')}, by {measure}{target}."


def _transformed(settings: Mapping[str, Any]) -> str:
    is_used = settings.get("transform") and settings.get("target")
    return "Forecasts and outcomes were transformed before scoring, as in {scales}." * bool(is_used)


def _others(settings: Mapping[str, Any]) -> str:
    usual = {name: field.default for name, field in Comparison.model_fields.items()}
    words = [
        name.replace("_", " ") + ("" if value is True else f" {_value(value)}")
        for name, value in settings.items()
        if name not in _SAID_ELSEWHERE
        and value is not False
        and value not in (None, "", [], (), {}, usual.get(name))
    ]
    return f"Further settings: {'; '.join(words)}." if words else ""


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_value(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_value, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
