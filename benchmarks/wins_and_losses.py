"""False alarms and power on wins and losses, and on very few periods (docs/methods/error-rates.md).

Each cell gives the verdict's false alarms, Holm's, and the verdict's power, in percent at the 5%
level. `--version-2` leaves out the sign flips and floors.
"""

import argparse
import zlib
from dataclasses import replace

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import maxima_of
from snoopcheck.stats.bootstrap.plan import Plan, default_block_length
from snoopcheck.stats.bootstrap.sketch import correction_of, sketch_of
from snoopcheck.stats.inference.adjustments import adjust
from snoopcheck.stats.inference.reality_check import spa

REPLICATES, RUNS_A_PLAN, OVERLAP, CASES_A_PERIOD = 300, 50, 4, 5
UNORDERED = ("wins", "ties", "sparse", "correlated", "shares", "skewed shares", "normal")
IN_TIME = ("wins in time", "overlap", "overlap, ties", "overlap, shares")
PERIODS = (3, 5, 8, 14, 26, 52, 150)
MODELS = (1, 12)


def advantages(kind: str, lead: Floats, periods: int, random: np.random.Generator) -> Floats:
    """n × K advantages. They have the mean 0, unless a `lead` shifts the normal shocks behind."""
    shocks = random.standard_normal((periods + OVERLAP, len(lead), CASES_A_PERIOD + 1))
    if kind.startswith("overlap"):
        sums = shocks.cumsum(axis=0)
        shocks = (sums[OVERLAP:] - sums[:-OVERLAP]) / OVERLAP**0.5
        lead = lead * OVERLAP**0.5
    shocks = shocks[:periods]
    own, others = shocks[..., 0] + lead, shocks[..., 1:]
    match kind.removeprefix("overlap, "):
        case "normal":
            return own
        case "ties":
            return np.sign(own) * (np.abs(own) > 0.67)
        case "sparse":
            return np.sign(own) * (others[..., 0] > 1.28)
        case "correlated":
            return np.sign(0.7**0.5 * others[:, :1, 0] + 0.3**0.5 * shocks[..., 0] + lead)
        case "shares":
            return np.sign(own[..., None] + others).mean(axis=2) / 2
        case (
            "skewed shares"
        ):  # A quarter of the periods are lost whole, and two thirds elsewhere won.
            return np.where(own < -0.6745, -0.5, (others > -0.4307).mean(axis=2) - 0.5)
    return np.sign(own)


def rates(kind: str, periods: int, models: int, runs: int, *, signs: bool = True) -> Floats:
    random = np.random.default_rng(zlib.crc32(f"{kind} {periods} {models}".encode()))
    length = 1.0 if kind in UNORDERED else default_block_length(periods, whole=False)
    overlap = OVERLAP if kind.startswith("overlap") else 1
    length = max(length, min(overlap, periods / 2))
    lead, found = np.eye(1, models)[0] * 4 / periods**0.5, []
    for run in range(runs):
        plan = Plan(periods, REPLICATES, length, run // RUNS_A_PLAN, overlap=overlap)
        null, skilled = (
            sketch_of(advantages(kind, shift, periods, random), plan, [""] * models)
            for shift in (0 * lead, lead)
        )
        if not signs:
            null, skilled = (
                replace(each, correction=correction_of(each).without_signs())
                for each in (null, skilled)
            )
        verdicts = [spa(maxima_of(each)).robust for each in (null, skilled)]
        found.append([verdicts[0], adjust(null, "holm").robust.min(), verdicts[1]])
    return np.asarray(np.mean(np.array(found) <= 0.05, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=[*UNORDERED, *IN_TIME])
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--version-2", action="store_true")
    options = parser.parse_args()
    print("| advantages | K | " + " | ".join(f"n = {n}" for n in PERIODS) + " |")
    print("|---" * (2 + len(PERIODS)) + "|")
    for kind in options.kinds:
        for models in MODELS:
            found = (
                rates(kind, n, models, options.runs, signs=not options.version_2) for n in PERIODS
            )
            cells = " | ".join("{:.1f} / {:.1f} / {:.0f}".format(*100 * each) for each in found)
            print(f"| {kind} | {models} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
