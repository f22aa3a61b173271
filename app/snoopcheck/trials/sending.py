"""Contributing a log to a study."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from snoopcheck.errors import InputError
from snoopcheck.schemas.studies import Study
from snoopcheck.tables.table import Table
from snoopcheck.trials.counting import Trial, distinct_trials
from snoopcheck.trials.folder import digest
from snoopcheck.trials.opening import known_at, open_holdout, opening_for, reaches, with_series
from snoopcheck.trials.series import as_table, filled
from snoopcheck.trials.stage import Stage
from snoopcheck.words import counted


def to_send(trials: list[Trial], sent: set[str]) -> list[Trial]:
    """Of the trials that the study may have, those that go now."""
    return [trial for trial in trials if sent.isdisjoint(trial.ids)]


@contextmanager
def sending(present: Callable[[], Stage], study: Study, author: str) -> Iterator[Table | None]:
    """The table to submit, if there is any. It counts as sent once the block ends with no error."""
    stage = present()
    ours, theirs = stage.whole.score.takes, study.scoring.takes
    if study.ending or study.closed:
        raise InputError(f"The study {study.name!r} takes no more contributions.")
    if ours != theirs:
        raise InputError(f"The study {study.name!r} takes {theirs}, and this log holds {ours}.")
    trials, first = distinct_trials(stage), stage.whole.periods.labels[0]
    if stage.settings.holdout:
        while (opening := opening_for(stage, study)) is None:
            open_holdout(stage, author)
            stage = present()
        known = known_at(stage, opening)
        if later := sum(known.isdisjoint(trial.ids) for trial in trials):
            logging.getLogger("snoopcheck").warning(
                f"Kept back {counted(later, 'trial')} that came after the study's periods were "
                "opened. Only a study of later periods can test those."
            )
        stage, first = stage.at(opening.step), study.first_period
        trials = distinct_trials(stage, known)
    key = digest([study.name, study.created_at.timestamp()])
    trials = [
        each for each in trials if each.values is not None and reaches(stage, each.values, first)
    ]
    if not (chosen := to_send(trials, stage.folder.sent(key))):
        yield None
        return
    values = {name: filled(stage.whole, each) for name, each in with_series(chosen).items()}
    table = as_table(stage.whole, values)
    yield table.take(table.periods.window(first))
    stage.folder.mark_sent(key, (each for trial in chosen for each in trial.ids))
