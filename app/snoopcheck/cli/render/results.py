"""A study on the terminal."""

import polars as pl

from snoopcheck.cli.options import terms
from snoopcheck.cli.render.live import show_season
from snoopcheck.cli.render.output import say
from snoopcheck.client.client import Client
from snoopcheck.methods.leaderboard.board import LEADERS_SHOWN, Leaderboard
from snoopcheck.methods.shared.result import describe_plan
from snoopcheck.methods.shared.search import describe_benchmark, describe_judging, result_text
from snoopcheck.report import plain_text
from snoopcheck.schemas.studies import Study
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.words import counted, format_p


def show_read_as(line: str | None) -> None:
    if line:
        say(f"\n{line}")


def show_notes(items: list[str]) -> None:
    if items:
        say(f"\n{plain_text.notes(items)}")


def leaderboard_of(client: Client, study: Study) -> Leaderboard | None:
    """Its leading rows, if it has a result."""
    return client.leaderboard(study.name, LEADERS_SHOWN) if study.result else None


def show_study(
    study: Study,
    alpha: float = DEFAULT_ALPHA,
    board: Leaderboard | None = None,
) -> None:
    study = study.as_corrected()
    if study.result is None:
        say(_why_no_result(study))
        if study.has_plan:
            say(f"\n  Bootstrap  {describe_plan(study.plan)}")
    else:
        say(result_text(study.result, study.plan, study.periods, board))
    show_season(study, alpha)
    show_read_as(study.read_as)
    computed = study.result.computed_models if study.result else 0
    kind = study.visibility + f", live, on version {study.dataset_version}" * study.live
    benchmark = describe_benchmark(study)
    say(
        f"\nStudy {study.name!r} ({kind}): {describe_judging(study)}, against "
        f"{benchmark}, {study.first_period} to {study.last_period}.\n"
        f"{counted(study.contributions, 'contribution')}; the service computed {computed:,} of "
        f"{counted(study.models, 'model')} itself.\n{terms.describe(study)}"
    )


def show_own(models: pl.DataFrame, study: Study) -> None:
    """From `Client.own_results`."""
    measure = study.result and study.result.measure
    rows = [
        [
            name,
            measure.shown(score) if measure else f"{score:.4g}",
            format_p(p_value, study.plan.replicates),
        ]
        for name, score, p_value in models.select("model", "score", "p_value")[
            :LEADERS_SHOWN
        ].rows()
    ]
    head = ["your model", measure.name if measure else "advantage", "adjusted p"]
    found = f"Of your {counted(len(models), 'model')}, {models['superior'].sum():,} beat"
    say(f"\n{found} the benchmark, allowing for the whole study. Only this machine knows which.")
    say(plain_text.table([head, *rows]))


def _why_no_result(study: Study) -> str:
    if whole := study.result_with_excluded:
        return f"The owner has excluded every contribution. With them: {whole.verdict}"
    if study.closed:
        return f"The study {study.name!r} closed with no result."
    if study.sealed:
        return f"The target of {study.name!r} is sealed, so there is no score until it is lifted."
    if not study.has_plan:
        return f"The bootstrap needs 3 scored periods, and {study.name!r} has {study.periods}."
    if study.live and study.models:
        return f"No forecast in {study.name!r} has its outcome yet."
    return f"The study {study.name!r} has no finished contribution yet."
