"""A whole search as it is shown: on a terminal, in a paper, and in a report."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from snoopcheck.design.settings import Comparison, PlanDocument
from snoopcheck.methods.leaderboard.board import (
    LEADERS_SHOWN,
    Leaderboard,
    group_charts,
    group_tables,
    paper_table,
    table_text,
)
from snoopcheck.methods.search_path import path_chart
from snoopcheck.methods.shared.result import describe_plan, plan_in_words
from snoopcheck.methods.shared.verdict import Result, describe_model, p_values_text
from snoopcheck.report import plain_text
from snoopcheck.report.chart import Chart, stacked
from snoopcheck.report.paper.table import PaperTable
from snoopcheck.report.viewable import PROVISIONAL, Viewable
from snoopcheck.stats.bootstrap.maxima import Maxima, null_distribution
from snoopcheck.stats.scoring.scores import score_named
from snoopcheck.words import counted

_TESTS = {
    "robust": "Robust SPA",
    "spa": "SPA (Hansen): standard errors estimated once, consistent centring",
    "reality_check": "Reality Check (White): not studentized",
    "nominal": "Nominal: the best model, ignoring the search",
}


@dataclass(frozen=True, eq=False)
class Search(Viewable):
    """`steps` is its path, as `path_chart` takes it."""

    result: Result
    plan: PlanDocument
    maxima: Maxima
    steps: pl.DataFrame
    leaderboard: Leaderboard | None = None
    with_excluded: Result | None = None

    def _tables(self, kind: str) -> list[PaperTable]:
        """The leaderboard, unless no model is named, and then the tests."""
        result, board, replicates = self.result, self.leaderboard, self.plan.replicates
        notes = [headline(result, board), *result.notes, *[PROVISIONAL] * result.provisional]
        if whole := self.with_excluded:
            excluded = counted(whole.models - result.models, "model")
            notes.append(f"The owner excluded {excluded}. With them: {whole.verdict}")
        notes.append(f"{counted(self.maxima.plan.periods, 'period')}; {plan_in_words(self.plan)}.")
        p_values = [getattr(result, name) for name in _TESTS]
        tests = pl.DataFrame(
            {"test": list(_TESTS.values()), "p_value": pl.Series(p_values, dtype=pl.Float64)}
        )
        title = f"Tests that none of {counted(result.models, 'model')} beats the benchmark"
        tables = [PaperTable("tests", title, tests, notes, replicates)]
        tables += group_tables(board, kind) if board and board.groups else []
        return ([paper_table(board, kind)] if board and board.total > 1 else []) + tables

    def _chart(self) -> Chart:
        """The search path, above the deciding test's null distribution."""
        path = path_chart(self.steps, self.result.alpha)
        groups = group_charts(self.leaderboard) if self.leaderboard else ()
        return stacked(path, null_distribution(self.maxima, self.result.test), *groups)


def headline(result: Result, board: Leaderboard | None) -> str:
    """The leaderboard's verdict, which counts the models, if it is for this test and level."""
    is_same = board is not None and (board.test, board.alpha) == (result.test, result.alpha)
    return board.verdict if board and is_same else result.verdict


def result_text(
    result: Result, plan: PlanDocument, periods: int, board: Leaderboard | None = None
) -> str:
    if result.stale_models == result.models:  # Its figures are only those of a stand-in.
        return plain_text.paragraphs(result.verdict, plain_text.notes(result.notes))
    best, strongest = result.best, result.strongest
    measure = board.measure if board else result.measure
    score = f"advantage {best.advantage:.4g} a period"
    if measure is not None:
        score = f"{measure.name} {measure.shown(measure.of(best.advantage))}"
    facts = [
        ["Best", f"{describe_model(best)}, {score}"],
        ["Strongest", f"{describe_model(strongest)}, t = {strongest.t:.3g}"],
        ["Search", f"{counted(result.models, 'model')} over {periods:,} periods"],
        ["Bootstrap", describe_plan(plan)],
    ]
    return plain_text.paragraphs(
        answer(result, plan, board),
        plain_text.table(facts),
        plain_text.notes(all_notes(result, board)),
    )


def answer(
    result: Result, plan: PlanDocument, board: Leaderboard | None, rows: int = LEADERS_SHOWN
) -> str:
    """The verdict, the leaderboard right under it, and the p-values of the whole search."""
    sentences = [headline(result, board), board.winner_in_words if board else ""]
    if result.provisional:
        sentences.append(
            "This is provisional: the study is open, and more models may join the search."
        )
    return plain_text.paragraphs(
        "\n".join(filter(None, sentences)),
        table_text(board, rows) if board else None,
        p_values_text(result, plan.replicates),
    )


def all_notes(result: Result, board: Leaderboard | None) -> list[str]:
    notes = [*result.notes, *(board.notes if board else [])]
    if board and board.superior is None and board.total > 1:
        notes.append(
            "The leaderboard's decisions follow a contribution by a few seconds. If they do not "
            "come, ask for the analysis leaderboard."
        )
    if board and (board.test, board.alpha) != (result.test, result.alpha):
        notes.append(f"The leaderboard follows the {board.test} p-value, at {board.alpha:g}.")
    return list(dict.fromkeys(notes))


def describe_benchmark(comparison: Comparison, quoted: Callable[[str], str] = repr) -> str:
    benchmark = comparison.benchmark
    if isinstance(benchmark, str):
        return quoted(benchmark)
    if score_named(comparison.score).takes_positions and benchmark in (0, 1):
        return "buying and holding" if benchmark else "staying out of the market"
    return f"a constant {benchmark:g}"


def describe_judging(comparison: Comparison) -> str:
    factors = ", ".join(map(repr, comparison.factors))
    words = {
        "sharpe": "Sharpe ratio",
        "alpha": f"alpha on {factors} (betas {comparison.betas})",
    }.get(comparison.criterion, comparison.scoring.label)
    if comparison.offset:
        words += f" with the offset {comparison.offset:g}"
    for key, values in comparison.where.items():
        words += f" where {key} is {' or '.join(map(repr, values))}"
    if comparison.risk_free:
        words += f" over the risk-free rate {comparison.risk_free!r}"
    return f"{words}, paying {comparison.cost:g} a unit traded" if comparison.cost else words
