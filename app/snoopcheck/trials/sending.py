"""Contributing a log to a study."""

import logging
from collections.abc import Callable

from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import UNNAMED
from snoopcheck.schemas.contributions import Contribution
from snoopcheck.schemas.studies import Study
from snoopcheck.tables.table import Table
from snoopcheck.trials.counting import distinct_trials
from snoopcheck.trials.folder import digest
from snoopcheck.trials.opening import known_at, open_holdout, opening_for, reaches, with_series
from snoopcheck.trials.series import as_table, filled
from snoopcheck.trials.stage import Stage
from snoopcheck.words import counted

Send = Callable[[Table], Contribution]


def send_log(
    present: Callable[[], Stage], study: Study, author: str, disclose: str | None, send: Send
) -> Contribution | None:
    """Send the trials that the study lacks, if there are any."""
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
    for_good, in_histogram = stage.folder.sent(key), stage.folder.sent(f"sorted-{key}")
    trials = [trial for trial in trials if for_good.isdisjoint(trial.ids)]
    if not (new := [trial for trial in trials if in_histogram.isdisjoint(trial.ids)]):
        return None
    # Bounds add up, so the trials of an earlier histogram go again, and it is replaced.
    chosen = trials if disclose in UNNAMED else new
    values = {name: filled(stage.whole, each) for name, each in with_series(chosen).items()}
    table = as_table(stage.whole, values)
    sent = send(table.take(table.periods.window(first)))
    mark = f"sorted-{key}" if sent.kind == "histogram" else key
    stage.folder.mark_sent(mark, (each for trial in chosen for each in trial.ids))
    return sent
