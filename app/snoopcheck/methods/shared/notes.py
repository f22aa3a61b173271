"""Notes on data for which a test's false alarms exceed its level (docs/methods/error-rates.md)."""

import numpy as np

from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.privacy import teams_of
from snoopcheck.methods.shared.verdict import uncorrected_notes
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch, correction_of
from snoopcheck.stats.inference.by_team import named_parts
from snoopcheck.stats.inference.diagnostics import (
    EXAMINED_MODELS,
    blocks_are_short,
    gaps_are_skewed,
    is_skewed,
)
from snoopcheck.words import counted

SKEWED = (
    "The advantages are skewed by rare large losses, which makes studentized p-values too small "
    "unless they have the robust correction."
)
SHORT_BLOCKS = (
    "The advantages are autocorrelated beyond the reach of these blocks, which makes p-values too "
    "small unless they have the robust correction."
)
SKEWED_GAPS = (
    "The gaps between models are skewed, which can make the set too small unless its p-values "
    "have the robust correction."
)
FEW_BLOCKS = (
    "The sample spans fewer than 20 blocks, which makes these p-values a little too small. The "
    "robust p-values of the studentized form allow for that."
)
IDENTICAL = "The models and the benchmark are identical in every resample."
PART_OF_THE_SEARCH = (
    "The models left out were searched too, so these p-values are too small for the whole study."
)
UNSTABLE = (
    "Warning: the advantage of {!r} is not stable over time, so its lead may not last. With its "
    "series, the analysis subperiods shows when it led."
)
_FEW_BLOCKS = 20
_FEW_PERIODS = 50


def plan_notes(plan: Plan, alpha: float) -> list[str]:
    notes = []
    if plan.periods < _FEW_PERIODS:
        notes.append(f"With only {plan.periods} periods, these p-values are rough guides.")
    if alpha * plan.replicates < 5:
        notes.append(
            f"With only {counted(plan.replicates, 'replicate')}, bootstrap p-values are too coarse "
            f"for the level {alpha:g}."
        )
    return notes


def data_notes(
    sketch: Sketch, examined: Floats | None, form: str = "studentized", *, textbook: bool = False
) -> list[str]:
    """`examined` holds the series of some of the sketch's models, where any are at hand.

    `form` is StepM's, or the statistic of a confidence set, which sees only gaps between models.
    """
    plan, models, is_set = sketch.plan, len(sketch.models), form in ("range", "max")
    if is_set and examined is not None and examined.shape[1] > 1:
        examined = examined - examined.mean(axis=1, keepdims=True)
    correction, leader = correction_of(sketch), int(sketch.robust_t.argmax())
    robust_form = not textbook and form not in ("raw", "resampled")
    uncorrected = int(np.count_nonzero(correction.missing & (sketch.standard_error > 0)))
    exposed = uncorrected or not robust_form
    signs = {
        IDENTICAL: not (sketch.advantage.any() or sketch.deviations.any()),
        UNSTABLE.format(sketch.models[leader]): correction.unstable[leader],
        SKEWED: exposed and form == "studentized" and is_skewed(sketch, examined),
        SKEWED_GAPS: exposed and is_set and gaps_are_skewed(sketch, from_mean=form == "max"),
        FEW_BLOCKS: form in ("raw", "resampled") and plan.periods < _FEW_BLOCKS * plan.block_length,
        SHORT_BLOCKS: exposed and examined is not None and blocks_are_short(examined, plan, models),
    }
    notes = [note for note, shown in signs.items() if shown]
    return notes + uncorrected_notes(uncorrected if robust_form else 0, models)


def search_notes(
    inputs: Inputs, sketch: Sketch, alpha: float, form: str = "studentized", *, textbook: bool
) -> list[str]:
    examined = inputs.examined
    exposed = textbook or form in ("raw", "resampled") or correction_of(sketch).missing.any()
    if exposed and inputs.series and inputs.has_period_advantages:
        examined = inputs.sample(EXAMINED_MODELS)[1]
    notes = data_notes(sketch, examined, form, textbook=textbook)
    if exposed and form != "resampled" and (teams := teams_of(inputs, named=True)):
        # The signs of skew compare models, so each team's unpublished ones are examined alone.
        parts = [
            data_notes(own, None, form, textbook=textbook) for _, own in named_parts(sketch, teams)
        ]
        skew = (SKEWED, SKEWED_GAPS)
        notes = [note for note in notes if note not in skew]
        notes += [note for note in skew if any(note in part for part in parts)]
    return plan_notes(sketch.plan, alpha) + notes
