"""Any method's result within each subgroup, and the marks on scores that were filled in."""

from collections.abc import Callable, Sequence

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.methods.shared.inputs import Inputs, count
from snoopcheck.methods.shared.parts import Split, parts_of
from snoopcheck.methods.shared.result import AnalysisResult, Row, with_columns
from snoopcheck.stats.defaults import Test
from snoopcheck.stats.inference.adjustments import adjust_p_values
from snoopcheck.stats.inference.common import Report, portion
from snoopcheck.stats.inference.searches import step_down_over_searches
from snoopcheck.words import counted

_MOST_ROWS = 200_000
_SEARCH_TOO = (
    "Looking through subgroups is a search too. Only a subgroup's adjusted p-value allows for the "
    "others, and no figure or decision within it does."
)


def add_groups(
    result: AnalysisResult,
    analyse: Callable[[Inputs, Report], AnalysisResult],
    inputs: Inputs,
    by: Sequence[str],
    test: Test | None,
    report: Report,
) -> None:
    """Fill in `groups` and `breakdown`. `test` names the search's p-value, if it is given."""
    split, parts, searches, refusals = Split(inputs), parts_of(inputs.design, by), [], []
    for place, part in enumerate(parts):
        report(place / len(parts))
        try:
            found = analyse(within := split.within(part), portion(report, place, len(parts)))
        except InputError as error:
            refusals.append(f"Left out {part.key} = {part.value}: {error}")
            continue
        label = {"key": part.key, "value": part.value}
        figures = {k: v for k, v in found.figures.items() if k not in ("alpha", "measure", *label)}
        result.groups.append(
            label | {"periods": found.periods, **figures, "finding": found.verdict}
        )
        result.breakdown += [label | row | label for row in found.main_rows]
        searches += [within.maxima] if test else []
        if len(result.breakdown) > _MOST_ROWS:
            raise InputError(f"These subgroups give over {_MOST_ROWS:,} rows. Ask for fewer.")
    if not result.groups:
        raise InputError(f"No subgroup can be analysed. {refusals[0]}")
    # Rows share their fields, though only some subgroups may have had gaps to fill.
    blank = dict.fromkeys(name for row in result.breakdown for name in row)
    result.breakdown = [blank | row for row in result.breakdown]
    if "p_value" in result.groups[0]:
        own = np.array([row["p_value"] for row in result.groups], float)
        if test:
            adjusted = inputs.with_hidden(np.maximum(step_down_over_searches(searches, test), own))
        else:  # A share of 0 says only that the p-value is below one replicate's.
            adjusted = adjust_p_values(np.where(own == 0, 1 / inputs.plan.replicates, own)).p_values
        with_columns(result.groups, adjusted=adjusted)
    result.notes += [_SEARCH_TOO, *refusals, *hidden_notes(inputs)]


def hidden_notes(inputs: Inputs) -> list[str]:
    hidden = counted(count(inputs.hidden), "model")
    return [
        f"The breakdown leaves out {hidden} whose series not all its readers may read. A team "
        "finds its own in the analysis leaderboard."
    ] * bool(inputs.hidden)


def mark_filled(result: AnalysisResult, inputs: Inputs) -> None:
    """Give each row that scores one model its share of gaps, or null where that is not known."""
    if inputs.is_bare or inputs.comparison.gaps != "benchmark":
        return
    scoring = [rows for rows in result.tables.values() if _shows_filled_scores(rows[0])]
    shares = {
        (source.contribution, name): share
        for source in (inputs.series if scoring else ())
        for name, share in source.filled(inputs).items()
    }
    for rows in scoring if any(shares.values()) else ():
        with_columns(rows, filled=[shares.get((r["contribution"], r["model"])) for r in rows])


def _shows_filled_scores(row: Row) -> bool:
    """A row that counts its forecasts or periods has only its own, and a window only some."""
    names = set(row)
    is_scored = {"model", "contribution"} <= names and bool({"score", "advantage"} & names)
    return is_scored and not {"filled", "forecasts", "periods", "start", "horizon"} & names
