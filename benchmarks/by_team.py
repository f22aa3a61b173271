"""Error rates and power of the analyses of unpublished work, beside the exact ones."""

import argparse
from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import histogram_of, maxima_of, merge_all
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch, sketch_of
from snoopcheck.stats.inference.by_team import (
    Team,
    confidence_set_by_team,
    named_parts,
    ranks_by_team,
    winner_by_team,
)
from snoopcheck.stats.inference.mcs import confidence_set, with_benchmark
from snoopcheck.stats.inference.reality_check import spa
from snoopcheck.stats.inference.stepm import step_down

PERIODS, TEAMS, EACH = 250, 4, 5
MODELS = TEAMS * EACH
PLACES = [Team(models) for models in np.arange(MODELS).reshape(TEAMS, EACH)]
Draw = Callable[[np.random.Generator], Floats]


def _normal(random: np.random.Generator, loadings: Floats | float = 0.0) -> Floats:
    common = random.standard_normal((PERIODS, 1))
    own = random.standard_normal((PERIODS, MODELS))
    return loadings * common + np.sqrt(1 - np.square(loadings)) * own


CASES: dict[str, Draw] = {
    "independent": _normal,
    "all correlate 0.8": lambda random: _normal(random, 0.8**0.5),
    "two teams oppose two": lambda random: _normal(random, np.repeat([0.9, -0.9], MODELS // 2)),
    "rare large losses": lambda random: (1 - _normal(random) ** 2) / 2**0.5,
    "autocorrelation 0.5": lambda random: np.asarray(lfilter([0.5], [1, -0.5], _normal(random), 0)),
}
HEADS = ("StepM", "its bounds", "set", "winner", "ranks", "StepM finds", "set drops")


def _shifted(noise: Floats, plan: Plan, errors: Floats) -> Sketch:
    return sketch_of(noise + errors / PERIODS**0.5, plan, list(map(str, range(MODELS))))


def trial(noise: Floats, plan: Plan, centring: str) -> list[float]:
    """Whether each analysis errs, then the power of two, each followed by the exact one's."""
    level = _shifted(noise, plan, np.zeros(MODELS))
    everyone = with_benchmark(level)
    winner, ranks = winner_by_team(level, PLACES), ranks_by_team(everyone, PLACES)
    # Each team has one good model, so that the steps after the first decide.
    good = np.arange(MODELS) % EACH == 0
    ahead, behind = _shifted(noise, plan, 4.0 * good), _shifted(noise, plan, -6.0 * ~good)
    steps = step_down(ahead, teams=PLACES, whole=maxima_of(ahead), centring=centring)
    sets = (
        confidence_set_by_team(with_benchmark(behind), PLACES),
        confidence_set(with_benchmark(behind)),
    )
    at_level = step_down(level, teams=PLACES, whole=maxima_of(level), centring=centring)
    return [
        at_level.superior.any(),
        steps.superior[~good].any(),
        (at_level.lower_bounds > 0).any(),
        not confidence_set_by_team(everyone, PLACES).included.all(),
        not winner.lower <= 0 <= winner.upper,
        (ranks.lower > 1).any(),
        steps.superior[good].mean(),
        step_down(ahead, centring=centring).superior[good].mean(),
        *(1 - each.included[:-1][~good].mean() for each in sets),
    ]


def rates(draw: Draw, runs: int, replicates: int = 500, centring: str = "consistent") -> Floats:
    random, plan = np.random.default_rng(1), Plan(PERIODS, replicates, 6, 1)
    found = np.mean([trial(draw(random), plan, centring) for _ in range(runs)], axis=0)
    return np.append(found[:2].max(), found[2:])


def verdicts(draw: Draw, runs: int) -> Floats:
    """How often the benchmark is beaten, without skill and with it: by histograms, and exactly."""
    random, plan, found = np.random.default_rng(1), Plan(PERIODS, 500, 6, 1), []
    for noise in (draw(random) for _ in range(runs)):
        for lead in (0.0, 3.0):
            sketch = _shifted(noise, plan, lead * (np.arange(MODELS) == 0))
            teams = [maxima_of(own) for _, own in named_parts(sketch, PLACES)]
            searches = merge_all(map(histogram_of, teams)), merge_all(teams)
            found.append([spa(search).p_value <= 0.05 for search in searches])
    return np.asarray(np.reshape(found, (runs, 2, 2)).mean(axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    print(f"| advantages | {' | '.join(HEADS)} |\n" + "|---" * (len(HEADS) + 1) + "|")
    for name, draw in CASES.items():
        found = 100 * rates(draw, runs)
        cells = [f"{each:.1f}" for each in found[:5]]
        cells += [f"{ours:.0f} ({exact:.0f})" for ours, exact in found[5:].reshape(2, 2)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print("\n| advantages | false alarms | power |\n|---|---|---|")
    for name, draw in CASES.items():
        cells = [f"{ours:.1f} ({exact:.1f})" for ours, exact in 100 * verdicts(draw, runs)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
