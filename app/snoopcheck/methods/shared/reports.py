"""Reports: one HTML file that opens offline, with all that is needed to repeat the result."""

import platform
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from string import Formatter
from typing import Any, NamedTuple

from jinja2 import Environment

from snoopcheck.design.settings import Bootstrap, Comparison, PlanDocument
from snoopcheck.formats.history import events
from snoopcheck.formats.ledger import LedgerEntry
from snoopcheck.methods.leaderboard import cells
from snoopcheck.methods.leaderboard.board import group_charts
from snoopcheck.methods.registry import method_named
from snoopcheck.methods.search_path import path_chart, unnamed_in
from snoopcheck.methods.shared.measure import titled
from snoopcheck.methods.shared.result import DETAILS, AnalysisResult, plan_in_words
from snoopcheck.methods.shared.search import Search, headline
from snoopcheck.methods.shared.verdict import p_values_shown
from snoopcheck.report.chart import Chart, stacked
from snoopcheck.report.markup import make_environment, standalone
from snoopcheck.report.viewable import chart_of
from snoopcheck.stats.bootstrap.maxima import null_distribution
from snoopcheck.stats.scoring.scores import SCORES
from snoopcheck.words import counted, percent

_HERE = Path(__file__).parent
_CRITERIA = {"sharpe": "Sharpe ratio", "alpha": "alpha"}
_SAID_ELSEWHERE = {"method", "score", "benchmark", "target", "criterion", *Bootstrap.model_fields}
ROWS_SHOWN = 100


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


@dataclass(frozen=True)
class Origin:
    """What a reader needs to repeat a result. `files` maps each name to its SHA-256."""

    title: str
    commands: Sequence[str]
    settings: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    description: str = ""
    lead: str = ""  # A live study's sentence on its two kinds of evidence.
    # Those of the comparison and of the request, for the paragraph of method.
    options: Mapping[str, Any] = field(default_factory=dict)


def search_report(
    search: Search,
    origin: Origin,
    ledger: Sequence[LedgerEntry] = (),
    tables: Mapping[str, Sequence[Mapping[str, Any]]] | None = None,
    analyses: Sequence[AnalysisResult] = (),
) -> str:
    """`tables` are further ones, by title. Each of the `analyses` gets a section."""
    result, board, maxima = search.result, search.leaderboard, search.maxima
    figures = {
        "path": path_chart(search.steps, result.alpha),
        "luck": null_distribution(maxima, "reality_check"),
        "studentized-luck": null_distribution(maxima, "robust"),
    } | {each.method: chart_of(each) for each in analyses}
    if board and (maps := stacked(*group_charts(board))).panels:
        figures["subgroups"] = maps
    return _page(
        "search_report.html",
        figures,
        origin=origin,
        search=search,
        sentence=headline(result, board),
        method=of_search(search, origin.options, analyses),
        analyses=analyses,
        events=events(ledger),
        tables=tables or {},
        board=board,
        leaders=cells.leading_rows(board, ROWS_SHOWN) if board else [],
        unnamed=unnamed_in(search.steps).to_dicts(),
    )


def analysis_report(result: AnalysisResult, origin: Origin) -> str:
    method, figures = of_analysis(result, origin.options), {"analysis": chart_of(result)}
    return _page("analysis_report.html", figures, origin=origin, result=result, method=method)


def environment(*packages: str) -> Environment:
    """Templates from these packages, which may use those of the reports."""
    made = make_environment(*packages, "snoopcheck.methods")
    made.globals.update(p_values_shown=p_values_shown, cells=cells, titled=titled, DETAILS=DETAILS)
    return made


_environment = cache(environment)


def _page(template: str, figures: Mapping[str, Chart], **values: Any) -> str:
    versions = {name: version(name) for name in ("snoopcheck", "numpy", "numba", "scipy")}
    values["versions"] = versions | {"Python": platform.python_version()}
    values["made"] = datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC")
    page = _environment().get_template(template)
    return page.render(**standalone(figures), **values, rows=ROWS_SHOWN)
