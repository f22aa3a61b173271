"""Trying a contribution: all of its problems at once, and nothing kept."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from snoopcheck.design.design import Design
from snoopcheck.design.settings import DryRun
from snoopcheck.errors import InputError
from snoopcheck.ingest.alignment import Aligner
from snoopcheck.ingest.intake import Intake, locator
from snoopcheck.stats.defaults import LARGEST_VALUE
from snoopcheck.tables.options import option
from snoopcheck.tables.sheet import Rows
from snoopcheck.tables.table import Table

_MOST_PROBLEMS = 100


def require_consent(dropped: Sequence[str], allowed: bool) -> None:
    """Refuse a contribution of which something would be lost, unless its team has agreed."""
    if dropped and not allowed:
        lost = " ".join(each.removeprefix("Warning: ") for each in dropped[:5])
        raise InputError(
            f"Nothing was stored, since part of this would not count. {lost} Mend the table, or "
            f"agree to lose that part with {option('allow_dropped')}."
        )


def findings(
    models: int, problems: list[str], dropped: list[str], notes: list[str], allow_dropped: bool
) -> DryRun:
    try:
        require_consent(dropped, allow_dropped)
    except InputError as error:
        problems.append(str(error))
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [f"{len(problems) - _MOST_PROBLEMS:,} more problems follow."]
    return DryRun(ok=not problems, models=models, problems=problems, dropped=dropped, notes=notes)


def dry_run(design: Design, source: Any, allow_dropped: bool = False) -> DryRun:
    problems: list[str] = []
    intake, sound = sound_models(design, source, problems)
    return findings(len(sound), problems, intake.dropped, intake.notes, allow_dropped)


def sound_models(design: Design, source: Any, problems: list[str]) -> tuple[Intake, list[str]]:
    """The models that can be scored. The faults of the others are added to `problems`."""
    aligner = Aligner(design, problems)
    intake, sound = Intake(design, source, aligner=aligner), []
    with aligner.noting_faults():
        for table, rows, names in intake.tables():
            for name in names:
                with aligner.noting_faults():
                    _try_model(design, table, rows, name)
                    sound.append(name)
    return intake, sound


def _try_model(design: Design, table: Table, rows: Rows, name: str) -> None:
    locate = locator(table, rows, [name])
    earned = design.net_gains(table.numbers([name], rows), locate)[:, 0]
    for row in np.flatnonzero(np.abs(earned) >= LARGEST_VALUE):
        raise InputError("{} scores too much to be resampled in {}.".format(*locate(int(row), 0)))
