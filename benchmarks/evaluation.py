"""False alarms of the tests over horizons, with instruments and of ensembles, and stated power."""

import sys

import numpy as np
from scipy import signal

import snoopcheck
from benchmarks.subgroups import CASES, advantages, panel
from snoopcheck import Plan
from snoopcheck.stats.bootstrap.maxima import histogram_of, merge_all
from snoopcheck.stats.inference.horizons import horizon_tests
from snoopcheck.stats.inference.pairwise import compare_pairs
from snoopcheck.stats.inference.power import detectable

RUNS, REPLICATES = 400, 300


def plan_of(case: tuple, growth: int = 1) -> Plan:
    periods, overlap, _ = case
    return Plan(periods * growth, REPLICATES, max(overlap, periods ** (1 / 3)), overlap=overlap)


def over_horizons(case: tuple, truth: str, textbook: bool, runs: int = RUNS) -> np.ndarray:
    """How often any of 8 models is found by the uniform and by the average test, at 4 horizons."""
    random, plan, found = np.random.default_rng(0), plan_of(case), []
    error = (case[1] / case[0]) ** 0.5
    leads = {
        "all tie": np.zeros((4, 8)),
        "each ties at one horizon": 10 * error * (np.arange(4)[:, None] != np.arange(8) % 4),
        "one leads by 5 standard errors": 5 * error * np.eye(1, 8).repeat(4, axis=0),
    }[truth]
    for _ in range(runs):
        shocks = advantages(random, case, 5, 8).swapaxes(0, 1)
        values = (shocks[1:] + shocks[0]) / 2**0.5 + leads[:, None]
        tests = horizon_tests(values, plan, np.full(4, 0.25), textbook=textbook)
        found.append([tests.uniform_p.min(), tests.average_p.min()])
    return np.mean(np.array(found) <= 0.05, axis=0)


def with_instruments(case: tuple, slope: float, textbook: bool, runs: int = RUNS) -> float:
    """Two persistent instruments, of which the first moves the next difference by `slope`."""
    random, plan, (periods, overlap, _), found = np.random.default_rng(0), plan_of(case), case, []
    for _ in range(runs):
        own = signal.lfilter([0.6], [1, -0.8], random.standard_normal((periods, 2)), axis=0)
        gaps = advantages(random, case) + slope * np.roll(own[:, 0], overlap)
        options = {"horizon": overlap, "instruments": own, "textbook": textbook}
        gains = np.column_stack([gaps, 0 * gaps])
        found.append(
            compare_pairs(gains, "ab", "giacomini_white", plan, **options).conditional[0, 1]
        )
    return float(np.mean(np.array(found) <= 0.05))


def of_ensembles(case: tuple, bias: float, runs: int = RUNS // 2) -> float:
    """With a `bias` of −3, the mean of two members is exactly as good as the better one."""
    random, found = np.random.default_rng(0), []
    settings = {"score": "mse", "target": "m0", "benchmark": 9, "replicates": REPLICATES}
    for _ in range(runs):
        values = np.dstack([advantages(random, case, 3)] * 3) * [1, 0, 0] + [0, 0.7, 0.7 * bias]
        table = panel(values, "location", horizon=case[1])
        found.append(snoopcheck.analyze(table, "combine", schemes=["equal"], **settings).p_value)
    return float(np.mean(np.array(found) <= 0.05))


POWER_CASES = {
    **{name: (case, 12, {}) for name, case in CASES.items()},
    "1,000 periods, 50 models": ((1000, 1, False), 50, {}),
    "one model": ((100, 1, False), 1, {}),
    "autocorrelation 0.5": ((250, 1, False), 12, {"memory": 0.5}),
    "noise from 1 to 5": ((250, 1, False), 12, {"widest": 5}),
    "three histograms": ((250, 1, False), 12, {"teams": 3}),
}


def stated_power(name: str, growth: int = 1, runs: int = RUNS) -> float:
    """How often new data, `growth` times as long, show the stated advantage in the best's place."""
    (case, models, options), random, found = POWER_CASES[name], np.random.default_rng(0), []

    def search(growth: int, leads: np.ndarray | float) -> snoopcheck.Maxima:
        values = advantages(random, (case[0] * growth, *case[1:]), models)
        values = signal.lfilter([1], [1, -options.get("memory", 0)], values, axis=0)
        values = values * np.geomspace(1, options.get("widest", 1), models) + leads
        parts = np.array_split(values, options.get("teams", 1), axis=1)
        each = (snoopcheck.running_maxima(part, plan_of(case, growth)) for part in parts)
        return merge_all(map(histogram_of, each))

    for _ in range(runs):
        first = search(1, 0.0)
        lead = np.nan_to_num(detectable(first, 0.05, 0.8, growth))
        later = search(growth, lead * (np.arange(models) == int(first.best.model)))
        found.append(snoopcheck.spa(later).p_value <= 0.05)
    return float(np.mean(found))


def row(name: str, *rates: float) -> None:
    print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)


def main(parts: list[str]) -> None:
    if "power" in parts:
        print("\n| data | as many periods | four times as many |\n|---|---|---|")
        for name in POWER_CASES:
            row(name, stated_power(name), stated_power(name, 4))
    if "horizons" in parts:
        print("\n| data | truth | uniform | average | published uniform | published average |")
        for name, case in CASES.items():
            for truth in ("all tie", "each ties at one horizon", "one leads by 5 standard errors"):
                rates = (over_horizons(case, truth, textbook) for textbook in (False, True))
                row(f"{name} | {truth}", *np.concatenate([*rates]))
    if "instruments" in parts:
        print("\n| data | false alarms | published | found, slope 0.8 | published |")
        for name, case in (CASES | {"overlapping, 150 periods": (150, 4, False)}).items():
            row(
                name, *(with_instruments(case, s, flag) for s in (0, 0.8) for flag in (False, True))
            )
    if "ensembles" in parts:
        print("\n| data | false alarms | found, if the biases cancel |")
        for name, case in CASES.items():
            row(name, of_ensembles(case, -3), of_ensembles(case, -1))


if __name__ == "__main__":
    main(sys.argv[1:] or ["power", "horizons", "instruments", "ensembles"])
