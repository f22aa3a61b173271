"""Versions, rounds and sequential evidence on the terminal."""

from collections.abc import Sequence
from datetime import UTC, datetime

from snoopcheck.cli.render.output import say
from snoopcheck.live.season import sequential_verdict
from snoopcheck.report import plain_text
from snoopcheck.schemas.datasets import DatasetVersion
from snoopcheck.schemas.live import Round
from snoopcheck.schemas.studies import Study
from snoopcheck.words import counted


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
    rows = [
        [
            each.version,
            _when(each.created_at),
            each.periods,
            each.last_period,
            each.changes.in_words,
        ]
        for each in versions
    ]
    return plain_text.table(
        [["version", "stored", "periods", "last period", "changes"], *rows], indent=""
    )


def describe_rounds(rounds: Sequence[Round]) -> str:
    rows = [
        [each.period, each.state, _when(each.deadline), each.models, ", ".join(each.teams)]
        for each in rounds
    ]
    if not rows:
        return "Every round is scored. An update of the data set with empty targets opens the next."
    return plain_text.table(
        [["round", "state", "deadline", "models", "teams that sent in time"], *rows], ""
    )


def show_season(study: Study, alpha: float) -> None:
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
