"""False alarms and power of the tests of coverage and of value at risk."""

import numpy as np
from scipy import signal, stats

from snoopcheck.stats.inference.coverage import backtests, coverage_p_value

RUNS = 1000
# Periods, places, horizons, the errors' own autocorrelation, and whether they are skewed.
PANELS = {
    "20 periods": (20, 1, 1, 0.0, False),
    "100 periods, 4 ahead": (100, 1, 4, 0.0, False),
    "26 periods, 6 places, 4 horizons": (26, 6, 4, 0.0, False),
    "the same, skewed counts": (26, 6, 4, 0.0, True),
    "the same, autocorrelation 0.5": (26, 6, 4, 0.5, False),
    "104 periods, 6 places, 4 horizons": (104, 6, 4, 0.0, False),
}


def normal_errors(
    random: np.random.Generator, periods: int, places: int, horizons: int, memory: float
) -> np.ndarray:
    """Periods × forecasts of standard normal errors. Places share half of their shocks."""
    shocks = random.standard_normal((periods + horizons + 30, places + 1))
    shocks = (shocks[:, 1:] + shocks[:, :1]) / 2**0.5
    shocks = signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], shocks, axis=0)[30:]
    sums, errors = shocks.cumsum(axis=0), []
    for ahead in range(1, horizons + 1) if places > 1 else [horizons]:
        lags = np.abs(np.subtract.outer(range(ahead), range(ahead)))
        errors.append(
            (sums[ahead : ahead + periods] - sums[:periods]) / (memory**lags).sum() ** 0.5
        )
    return np.hstack(errors)


def rejections(case: tuple, level: float, width: float, runs: int = RUNS) -> float:
    """How often intervals of `width` times the right one are rejected."""
    periods, places, horizons, memory, skewed = case
    random, found = np.random.default_rng(0), []
    ends = width * stats.norm.ppf([(1 - level) / 2, (1 + level) / 2])
    seen = (lambda z: np.floor(3 * np.exp(z))) if skewed else (lambda z: z)
    for _ in range(runs):
        errors = normal_errors(random, periods, places, horizons, memory)
        (low, high), y = seen(ends), seen(errors.ravel())
        held, inside = (low <= y) & (y <= high), (low < y) & (y < high)
        numbers = np.repeat(np.arange(periods), errors.shape[1])
        found.append(coverage_p_value(held, inside, numbers, level, horizons) <= 0.05)
    return float(np.mean(found))


def violations(days: int, chance: float, after_one: float) -> np.ndarray:
    """How often each test rejects a 1% value at risk. `after_one` is the chance of a repeat."""
    random, found = np.random.default_rng(0), []
    for _ in range(RUNS):
        draws = random.random(days)
        hits = draws < chance
        for day in range(1, days) if after_one != chance else ():
            hits[day] = draws[day] < (after_one if hits[day - 1] else chance)
        tests = backtests(hits, 0.01)
        names = ("kupiec_p", "independence_p", "conditional_coverage_p", "clustering_p")
        found.append([coverage_p_value(hits, hits, np.arange(days), 0.01), *map(tests.get, names)])
    return np.mean(np.array(found) <= 0.05, axis=0)


def main() -> None:
    print("| data | 50%: right | 0.6 as wide | 95%: right | 0.6 as wide |\n|---|---|---|---|---|")
    for name, case in PANELS.items():
        rates = [rejections(case, level, width) for level in (0.5, 0.95) for width in (1, 0.6)]
        print(f"| {name} | {' | '.join(f'{rate:.1%}' for rate in rates)} |", flush=True)
    print("\n| days | violations | `p_value` | Kupiec | independence | conditional | clustering |")
    print("|---|---|---|---|---|---|---|")
    truths = {"1%": (0.01, 0.01), "2%": (0.02, 0.02), "1%, clustered": (0.008, 0.2)}
    for days in (250, 2000):
        for name, truth in truths.items():
            rates = " | ".join(f"{rate:.1%}" for rate in violations(days, *truth))
            print(f"| {days:,} | {name} | {rates} |", flush=True)


if __name__ == "__main__":
    main()
