"""How much of a private model a rival recovers by contributing probes (docs/operating/threats.md).

A replicate's deviation is a known linear function of the series. Each attack turns what a
contributor is shown into equations in the deviations, and ridge regression solves them. The rival
is granted the best ridge penalty, and the better of two courses: to use up the quota, or to stop
after its exact looks. The exit code is 1 if an attack recovers more than the limit of unpublished
work, or less than that of the published control at every length.
"""

import argparse
import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks import probing_attacks as attacks
from benchmarks.probed_study import ProbedStudy, Sent, design_of, resampling
from benchmarks.probing_attacks import Equations
from snoopcheck.schemas.studies import default_quota
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.exposure import MOST_EXPOSED
from snoopcheck.stats.bootstrap.looks import exact_looks
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import sketch_of

REPLICATES, PROBES, WEAK = 1000, 1000, 0.1
QUOTA = default_quota(rivals=False).contributions or 0


class Way(NamedTuple):
    """An attack on a victim that `sent` so many `models`, whose correlation is `alike`.

    The first of them has the t-statistic `lead`.
    """

    watched: str
    attack: Callable[[ProbedStudy, int], Equations]
    sent: Sent = "maxima"
    models: int = 1
    alike: float = 0.0
    lead: float = 2.0
    repeated: bool = False  # Whether it takes many contributions.

    @property
    def victim(self) -> str:
        sweep = f", {self.models}{' alike' * bool(self.alike)}" * (self.models > 1)
        return self.sent + sweep + ", weak" * (self.lead == WEAK)


WAYS = (
    Way("the downloaded maxima", attacks.by_download),
    Way("the downloaded maxima", attacks.by_download, models=600, alike=0.9),
    Way("the study's p-values", attacks.by_p_values, lead=WEAK, repeated=True),
    Way("the study's p-values", attacks.by_p_values, "maxima", 20, 0.9, WEAK, repeated=True),
    Way("the charts", attacks.by_pictures, repeated=True),
    Way("StepM's bounds", attacks.by_stepm_bounds),
    Way("StepM's p-values", attacks.by_stepm),
    Way("StepM's p-values", attacks.by_stepm, models=100, alike=0.9),
    Way("StepM's robust p-values", attacks.by_robust_stepm),
    Way("the search path", attacks.by_search_path, lead=WEAK),
    Way("the confidence set", attacks.by_confidence_set, "series", 100),
    Way("among the best", attacks.by_best_set, "series"),
    Way("among the best, by its best model", attacks.by_best_models, "sketch", repeated=True),
    Way("ranks", attacks.by_ranks, "series"),
    Way("sequential evidence", attacks.by_sequential_evidence, "series"),
)


class Setting:
    """One draw of the resamples and of the victim's models."""

    def __init__(self, periods: int, seed: int, block_length: float = 10) -> None:
        self.design = design_of(Plan(periods, REPLICATES, block_length, seed))

    def series(self, way: Way) -> Floats:
        models, alike = way.models, way.alike
        plan = self.design.plan
        random = np.random.default_rng([plan.seed, plan.periods])
        series = np.sqrt(1 - alike) * random.standard_normal((models, plan.periods)).T
        series += np.sqrt(alike) * random.standard_normal((plan.periods, 1))
        series -= series.mean(axis=0)
        t = np.append(1, random.uniform(-0.5, 0.5, models - 1)) * way.lead
        return series + t * sketch_of(series, plan, list(map(str, range(models)))).standard_error

    def recovered(self, way: Way, *, published: bool) -> float:
        courses = [QUOTA, exact_looks(self.design.plan.periods)]
        courses = courses if way.repeated and not published else courses[:1]
        return max(self.estimate(way, each, published=published)[0] for each in courses)

    def estimate(self, way: Way, contributions: int, *, published: bool) -> tuple[float, Floats]:
        """The rival's estimate of the leading series, after its correlation with the truth."""
        series = self.series(way)
        study = ProbedStudy(self.design, series, way.sent, contributions, published=published)
        found, truth = way.attack(study, PROBES), series[:, 0]
        if not found.values.any():
            return 0.0, np.zeros(len(truth))
        rows = found.weights if found.direct else found.weights @ resampling(self.design.plan)
        is_wide = len(rows) < len(truth)
        spectrum, vectors = np.linalg.eigh(rows @ rows.T if is_wide else rows.T @ rows)
        penalties = spectrum.mean() * np.logspace(-8, 2, 11)
        known = vectors.T @ (found.values if is_wide else rows.T @ found.values)
        solved = vectors @ (known[:, None] / (spectrum[:, None] + penalties))
        estimates = rows.T @ solved if is_wide else solved
        correlations = np.corrcoef(truth, estimates.T)[0, 1:]
        return float(correlations.max()), estimates[:, correlations.argmax()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, nargs="+", default=[250, 1000])
    parser.add_argument("--block-length", type=float, default=10)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", default="", help="Only the attacks that watch this.")
    options = parser.parse_args()
    heads = [f"{n:,} periods: {kind}" for n in options.periods for kind in ("published", "not")]
    print(f"| the rival watches | the victim sent | {' | '.join(heads)} |")
    print("|---" * (len(heads) + 2) + "|")
    settings = [
        [Setting(periods, seed, options.block_length) for seed in range(options.runs)]
        for periods in options.periods
    ]
    failed = False
    for way in (way for way in WAYS if options.only in way.watched):
        found = [
            max(np.mean([each.recovered(way, published=published) for each in runs]), 0)
            for runs in settings
            for published in (True, False)
        ]
        failed |= not max(found[::2]) > MOST_EXPOSED >= max(found[1::2])
        cells = " | ".join(f"{each:.2f}" for each in found)
        print(f"| {way.watched} | {way.victim} | {cells} |", flush=True)
    sys.exit(failed)


if __name__ == "__main__":
    main()
