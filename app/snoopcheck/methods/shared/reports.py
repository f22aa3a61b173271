"""Reports: one HTML file that opens offline, with all that is needed to repeat the result."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from typing import Any

from jinja2 import Environment

from snoopcheck.formats.history import events
from snoopcheck.formats.ledger import LedgerEntry
from snoopcheck.methods.leaderboard import cells
from snoopcheck.methods.leaderboard.board import group_charts
from snoopcheck.methods.search_path import path_chart, unnamed_in
from snoopcheck.methods.shared import citations
from snoopcheck.methods.shared.measure import titled
from snoopcheck.methods.shared.result import DETAILS, AnalysisResult
from snoopcheck.methods.shared.search import Search, headline
from snoopcheck.methods.shared.verdict import p_values_shown
from snoopcheck.report.chart import Chart, stacked
from snoopcheck.report.markup import make_environment, standalone
from snoopcheck.report.viewable import chart_of
from snoopcheck.stats.bootstrap.maxima import null_distribution

ROWS_SHOWN = 100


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
        method=citations.of_search(search, origin.options, analyses),
        analyses=analyses,
        events=events(ledger),
        tables=tables or {},
        board=board,
        leaders=cells.leading_rows(board, ROWS_SHOWN) if board else [],
        unnamed=unnamed_in(search.steps).to_dicts(),
    )


def analysis_report(result: AnalysisResult, origin: Origin) -> str:
    method, figures = citations.of_analysis(result, origin.options), {"analysis": chart_of(result)}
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
