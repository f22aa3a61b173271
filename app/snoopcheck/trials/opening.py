"""Opening the holdout: for `check`, and for a study."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

import numpy as np

from snoopcheck.design.design import Design
from snoopcheck.design.panel import padded
from snoopcheck.errors import InputError
from snoopcheck.formats.ledger import UNNAMED
from snoopcheck.methods.check import Check, check
from snoopcheck.schemas.contributions import Contribution
from snoopcheck.schemas.studies import Study
from snoopcheck.stats.arrays import Floats
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import listed
from snoopcheck.tables.write.serialize import from_stored, to_parquet
from snoopcheck.trials.counting import Trial, distinct_trials
from snoopcheck.trials.folder import Opening, digest
from snoopcheck.trials.stage import FEWEST_HELD, Stage, as_table
from snoopcheck.words import counted

LEADERS = 5
# An opening uses its periods up, and each is one more chance of a false alarm.
_FEWEST_NEW = 20
Send = Callable[[Table], Contribution]


class StaysShut(InputError):
    """The holdout is not worth opening yet."""


def with_series(trials: list[Trial]) -> dict[str, Floats]:
    return {trial.name: trial.values for trial in trials if trial.values is not None}


def ranked(stage: Stage, trials: list[Trial]) -> dict[str, float]:
    """Advantages in the search, best first. The earlier trial wins a tie."""
    values = with_series(trials)
    found = stage.advantages(stage.search, values)
    names = [name for name in values if np.isfinite(found.get(name, np.nan))]
    return {name: found[name] for name in sorted(names, key=lambda name: -found[name])}


def reaches(stage: Stage, values: Floats, first: str) -> bool:
    """Whether a trial has any value from that period on."""
    return not np.isnan(values[stage.whole.cases.periods.positions[first] :]).all()


def open_holdout(stage: Stage, author: str) -> None:
    """Fix the leaders before any result is known. Another process may take the step first."""
    held, state, fewest = stage.held, stage.state, FEWEST_HELD
    if state.openings:
        usual = min(_FEWEST_NEW, len(stage.at(1).held))
        fewest = max(usual, int(np.ceil(2 * (stage.settings.block_length or 1))))
    if len(held) < fewest:
        raise StaysShut(
            f"The holdout has {counted(len(held), 'new period')}, and opens again at {fewest}."
        )
    trials = distinct_trials(stage)
    values, order = with_series(trials), list(ranked(stage, trials))
    names = [name for name in order if reaches(stage, values[name], held[0])][:LEADERS]
    if not names:
        raise StaysShut(
            f"No trial has a value in the holdout, {held[0]} to {held[-1]}, so it stays shut. Add "
            "the trials with their series over all the periods."
        )
    notes = [
        f"Of {counted(len(trials), 'trial')}, the best {len(names)} on the periods up to "
        f"{state.boundary} went on to the holdout. The search saw none of it, so the test allows "
        f"only for those. {author} opened it at {datetime.now(UTC):%Y-%m-%d %H:%M} UTC."
    ]
    if passed := [name for name in order[: order.index(names[-1])] if name not in names]:
        notes.append(f"Passed over {listed(passed)}, for having no value in the holdout.")
    offset = stage.search.comparison.offset
    leaders = {name: values[name] for name in names}
    holdout = stage.settings.scorer(stage.data, start=held[0], offset=offset)
    scored = stage.advantages(holdout, leaders)
    if failed := [name for name in names if name not in scored]:
        notes.append(f"The holdout's score is not finite for {listed(failed)}, which cannot win.")
        leaders |= {name: values[name] * np.nan for name in failed}
    step = stage.step + 1
    opening = Opening(
        step=step, data=state.data, first=held[0], last=held[-1], offset=offset, notes=notes
    )
    state = state.model_copy(update={"boundary": held[-1], "openings": (*state.openings, opening)})
    files = {
        "leaders.parquet": to_parquet(as_table(stage.whole, leaders)),
        "trials.txt": "\n".join(key for trial in trials for key in trial.ids).encode(),
    }
    stage.folder.commit(step, state, files)


def known_at(stage: Stage, opening: Opening) -> set[str]:
    return set(stage.folder.read(opening.step, "trials.txt").decode().split())


def check_opened(stage: Stage, options: dict[str, Any]) -> Check:
    """The last opening's result, from the leaders and the data that it recorded."""
    *earlier, opening = stage.state.openings
    leaders = from_stored(stage.folder.read(opening.step, "leaders.parquet"), stage.state.kind)
    leaders = leaders.take(leaders.periods.window(opening.first))
    options = options | {"start": opening.first, "offset": opening.offset}
    outcome = _check(stage.at(opening.step), leaders, options)
    notes, known = list(opening.notes), known_at(stage, opening)
    if later := sum(known.isdisjoint(trial.ids) for trial in distinct_trials(stage)):
        notes.append(f"Since then came {counted(later, 'trial')}, which only later data can test.")
    if earlier:
        count = len(earlier) + 1
        notes.append(
            f"This is opening {count}, and its p-value is for these periods alone. Report them "
            f"all: one finding in {count} needs p ≤ {outcome.result.alpha / count:.2g}."
        )
    outcome.result.notes[:0] = notes
    return outcome


def check_all(stage: Stage, options: dict[str, Any]) -> Check:
    trials = distinct_trials(stage)
    if not (values := with_series(trials)):
        raise InputError("The log has no trial with a series yet. Add some first.")
    outcome = _check(stage, as_table(stage.whole, values), options)
    if stopped := len(trials) - len(values):
        outcome.result.notes.append(
            f"The test cannot allow for {counted(stopped, 'trial')} that gave no series. If scores "
            "decided which were stopped, the p-value is too small: use a log with a holdout."
        )
    return outcome


def _check(stage: Stage, models: Table, options: dict[str, Any]) -> Check:
    settings = stage.settings
    fills = settings.holdout or settings.gaps in (None, "refuse")
    if fills and any(map(models.has_gaps, models.names)):
        options = options | {"gaps": "benchmark"}
    return check(stage.data, models=models, **settings.for_check() | options)


def opening_for(stage: Stage, study: Study) -> Opening | None:
    """The opening that has the study's periods, or None if the present holdout has them."""
    place, held = stage.whole.periods.positions, stage.held
    first, last = place.get(study.first_period, -1), place.get(study.last_period, -1)
    for opening in stage.state.openings:
        if place[opening.first] <= first <= last <= place[opening.last]:
            return opening
    if held and place[held[0]] <= first <= last:
        return None
    start, end = (held[0], held[-1]) if held else (opening.first, opening.last)
    raise InputError(
        f"The study {study.name!r} runs from {study.first_period} to {study.last_period}, and this "
        f"log's holdout from {start} to {end}. A log with a holdout goes only to a study of those "
        "periods, since its search has seen the earlier ones."
    )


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
    values = {name: _filled(stage.whole, each) for name, each in with_series(chosen).items()}
    table = as_table(stage.whole, values)
    sent = send(table.take(table.periods.window(first)))
    mark = f"sorted-{key}" if sent.kind == "histogram" else key
    stage.folder.mark_sent(mark, (each for trial in chosen for each in trial.ids))
    return sent


def _filled(design: Design, values: Floats) -> Floats:
    """With the benchmark's values in its gaps."""
    benchmark = design.benchmark_forecasts
    gaps, width = np.isnan(values).all(1, keepdims=True), max(values.shape[1], benchmark.shape[1])
    return np.where(gaps, padded(benchmark, width), padded(values, width))
