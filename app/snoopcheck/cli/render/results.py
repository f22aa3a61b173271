"""A study on the terminal: its result and terms, and a live one's versions and rounds."""

from collections.abc import Sequence
from datetime import UTC, datetime

import polars as pl

from snoopcheck.cli.render.output import say
from snoopcheck.client.client import Client
from snoopcheck.live.season import sequential_verdict
from snoopcheck.methods.leaderboard.board import LEADERS_SHOWN
from snoopcheck.methods.shared.result import describe_plan
from snoopcheck.methods.shared.search import describe_benchmark, describe_judging, result_text
from snoopcheck.report import plain_text
from snoopcheck.schemas.datasets import DatasetVersion
from snoopcheck.schemas.live import Round
from snoopcheck.schemas.studies import Study
from snoopcheck.stats.defaults import DEFAULT_ALPHA
from snoopcheck.words import counted, format_p


def show_notes(items: list[str]) -> None:
    if items:
        say(f"\n{plain_text.notes(items)}")


def show_study(study: Study, alpha: float = DEFAULT_ALPHA, client: Client | None = None) -> None:
    """Given a `client`, it shows the leaderboard's leading rows too."""
    study = study.as_corrected()
    if study.result is None:
        say(_why_no_result(study))
        if study.has_plan:
            say(f"\n  Bootstrap  {describe_plan(study.plan)}")
    else:
        board = client.leaderboard(study.name, LEADERS_SHOWN) if client else None
        say(result_text(study.result, study.plan, study.periods, board))
    _show_season(study, alpha)
    if study.read_as:
        say(f"\n{study.read_as}")
    computed = study.result.computed_models if study.result else 0
    kind = study.visibility + f", live, on version {study.dataset_version}" * study.live
    benchmark = describe_benchmark(study)
    say(
        f"\nStudy {study.name!r} ({kind}): {describe_judging(study)}, against "
        f"{benchmark}, {study.first_period} to {study.last_period}.\n"
        f"{counted(study.contributions, 'contribution')}; the service computed {computed:,} of "
        f"{counted(study.models, 'model')} itself.\n{describe_terms(study)}"
    )


def show_own(models: pl.DataFrame, study: Study) -> None:
    """From `Client.own_results`."""
    measure = study.result and study.result.measure
    shown = measure.shown if measure else "{:.4g}".format
    leading = models.select("model", "score", "p_value").head(LEADERS_SHOWN).rows()
    rows = [[name, shown(score), format_p(p, study.plan.replicates)] for name, score, p in leading]
    head = ["your model", measure.name if measure else "advantage", "adjusted p"]
    found = f"Of your {counted(len(models), 'model')}, {models['superior'].sum():,} beat"
    say(f"\n{found} the benchmark, allowing for the whole study. Only this machine knows which.")
    say(plain_text.table([head, *rows]))


def describe_terms(study: Study) -> str:
    if study.closed:
        cause = {"deadline": "at its deadline", "holdout": "when its seal was lifted"}
        return f"It closed {cause.get(study.ending or '', 'by choice of its owner')}, for good."
    if study.ending:
        last = "its seal is lifted" if study.sealed else "all that it accepted is counted"
        if study.season and study.season.waiting_for:
            last = f"it has {study.season.waiting_for}, or with `study close --now`"
        return f"It takes no more contributions, and closes once {last}."
    until = study.deadline and f" until {_when(study.deadline)}"
    limits = [f"{what} {most:,}" for what, most in study.quota if most is not None]
    return f"It is open{until or ''}. Each team's quota: {', '.join(limits) or 'none'}."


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


def _when(moment: datetime | None) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if moment else "none"


def describe_update(version: DatasetVersion, dry_run: bool) -> str:
    changes, name = version.changes, version.name
    sentence = f"The table changes nothing, so {name!r} stays at version {version.version}."
    if changes.any and dry_run:
        sentence = (
            f"Nothing was stored. Version {version.version + 1} would have {changes.in_words}."
        )
    elif changes.any:
        sentence = (
            f"Version {version.version} of {name!r} {changes.in_words}. It has "
            f"{counted(version.periods, 'period')}, up to {version.last_period}."
        )
    waiting = ["Its live studies are being scored."] * (version.status != "done")
    return "\n".join([sentence, *changes.details, *waiting, *version.notes])


def describe_versions(versions: Sequence[DatasetVersion]) -> str:
    head = ["version", "stored", "periods", "last period", "changes"]
    rows = [
        [v.version, _when(v.created_at), v.periods, v.last_period, v.changes.in_words]
        for v in versions
    ]
    return plain_text.table([head, *rows], indent="")


def describe_rounds(rounds: Sequence[Round]) -> str:
    rows = [
        [each.period, each.state, _when(each.deadline), each.models, ", ".join(each.teams)]
        for each in rounds
    ]
    if not rows:
        return "Every round is scored. An update of the data set with empty targets opens the next."
    head = ["round", "state", "deadline", "models", "teams that sent in time"]
    return plain_text.table([head, *rows], indent="")


def _show_season(study: Study, alpha: float) -> None:
    """What a live study has beyond the bootstrap's result."""
    if (season := study.season) is None:
        return
    notes = [] if study.result else list(season.cautions())
    if sequential := study.sequential:
        say(f"\n{sequential_verdict(sequential.p_value, sequential.rounds, alpha)}")
        notes += [note for note in sequential.notes if note not in season.cautions()]
    if study.result and not study.closed:
        notes.append(
            "The bootstrap's p-values hold for one look, at a time chosen beforehand. If you look "
            "after every round, go by the sequential one, which needs more evidence."
        )
    if season.handled_version < season.latest_version:
        notes.append(f"Version {season.latest_version} of the data set is being scored.")
    if notes:
        say(plain_text.notes(notes))
