"""The protocol worked out the slow way, sharing no code with the product."""

import math

import numpy as np
from scipy import stats


def indices(scheme, n, block_length, seed, replicate):
    key = np.array([seed, replicate], dtype=np.uint64)
    drawn = []
    for t, word in enumerate(map(int, np.random.Philox(key=key).random_raw(n))):
        if scheme == "stationary":
            opens = t == 0 or word % 2**32 < math.floor(2**32 / block_length)
        else:
            opens = t % block_length == 0
        choices = n - int(block_length) + 1 if scheme == "moving" else n
        drawn.append((word >> 32) * choices >> 32 if opens else (drawn[-1] + 1) % n)
    return drawn


def all_indices(plan):
    return [
        indices(plan.scheme, plan.periods, plan.block_length, plan.seed, replicate)
        for replicate in range(plan.replicates)
    ]


def sketch(advantages, plan):
    """m, z and s."""
    m = advantages.mean(axis=0)
    z = np.array([advantages[rows].mean(axis=0) - m for rows in all_indices(plan)])
    return m, z, np.maximum(np.sqrt((z**2).mean(axis=0)), 1e-12 * abs(m))


def share(replicates, observed):
    slack = 1e-10 * max(abs(value) for value in replicates)
    return sum(value >= observed - slack for value in replicates) / len(replicates)


def calibrated_t(t, plan, own_spread=False):
    n, length = plan.periods, plan.block_length
    if plan.scheme == "stationary":
        stay = 1 - 1 / length
        weights = [(1 - i / n) * stay**i + i / n * stay ** (n - i) for i in range(n)]
    else:
        weights = [max(1 - i / length, 0) + max(1 - (n - i) / length, 0) for i in range(n)]
    spectrum = [np.dot(weights, np.cos(2 * np.pi * np.arange(n) * j / n)) for j in range(1, n)]
    noise = sum(x * x for x in spectrum) / sum(spectrum) ** 2 + 1 / plan.replicates
    freedom = 1 / (noise - own_spread / (n - 1))
    mapped = stats.norm.ppf(stats.t.cdf(t * math.sqrt(sum(spectrum) / n), freedom))
    return mapped if t > 0 else t


def p_values(advantages, plan):
    """The six p-values by (form, centring), and the nominal and calibrated ones."""
    m, z, s = sketch(advantages, plan)
    threshold = math.sqrt(2 * math.log(math.log(plan.periods)))
    shifts = {"lower": np.minimum(m, 0), "consistent": m * (m < -s * threshold), "upper": 0}
    found = {}
    for form, scale in (("raw", 1), ("studentized", s)):
        for centring, shift in shifts.items():
            found[form, centring] = share(((z + shift) / scale).max(axis=1), max(m / scale))
    found["nominal"] = share(z[:, m.argmax()], m.max())
    luck = ((z + shifts["consistent"]) / s).max(axis=1)
    found["calibrated"] = share(luck, calibrated_t(max(m / s), plan))
    return found


def correction(series, plan):
    """One model's spreads, first autocorrelation and ceiling."""
    x = series - series.mean()
    ceiling = round(sum(abs(series)) / math.sqrt(sum(series**2)), 3)
    spreads = [series[rows].std() / series.std() for rows in all_indices(plan)]
    return np.clip(spreads, 0.2, 1 + (ceiling / 9) ** 4), x[1:] @ x[:-1] / (x @ x), ceiling


def robust(advantages, plan):
    """Each model's robust t, and the (B, K) replicates under the upper and consistent centrings."""
    n, length, lags = plan.periods, plan.block_length, np.arange(1, 5000)
    kept = (
        (1 - 1 / length) ** lags
        if plan.scheme == "stationary"
        else np.maximum(1 - lags / length, 0)
    )
    observed, upper, consistent = [], [], []
    for series, m, z, s in zip(advantages.T, *(x.T for x in sketch(advantages, plan)), strict=True):
        spreads, phi, ceiling = correction(series, plan)
        phi = min(max(phi + (1 + 3 * phi) / n, 0), 0.97)
        missed = (1 + 2 * sum(phi**lags)) / (1 + 2 * sum(kept * phi**lags))
        t = calibrated_t(m / s / missed**0.625, plan, own_spread=True) if m > 0 else m / s
        shift = m if m < -s * math.sqrt(2 * math.log(math.log(n))) else 0
        observed.append(min(t, ceiling))
        upper.append(np.minimum(z / s / spreads, ceiling))
        consistent.append(np.minimum((z + shift) / s / spreads, ceiling))
        for drawn in (upper, consistent) if m > 0 else ():
            floor = max(0.5 ** np.count_nonzero(series), overlap_floor(plan))
            drawn[-1] = floored(drawn[-1], observed[-1], floor)
    return np.array(observed), np.transpose(upper), np.transpose(consistent)


def sign_flips(series, plan):
    """One model's sign-flip statistic and its replicates."""
    n, state = len(series), 1 + plan.seed % (2**31 - 2)
    count = math.floor(n / plan.block_length)
    sums = [sum(series[t] for t in range(n) if t * count // n == j) for j in range(count)]
    squares, flips = sum(each**2 for each in sums), []
    for _ in range(plan.replicates):
        total = 0
        for each in sums:
            state = 48271 * state % (2**31 - 1)
            total += each if state < 2**30 else -each
        flips.append(total / math.sqrt(squares))
    variance = squares
    if plan.block_length > 1 and sum(sums) > 0:
        x, length = series - series.mean(), n / count
        phi = x[1:] @ x[:-1] / (x @ x) if x.any() else 0
        phi = min(max(phi + (1 + 3 * phi) / n, 0), 0.97)
        missed = 1 / (1 - 2 * phi * (1 - phi**length) / (length * (1 - phi**2)))
        variance = count * (np.mean(sums) ** 2 + missed**1.25 * np.var(sums))
    observed, floor = sum(sums) / math.sqrt(variance), 0.5 ** sum(abs(s) > 1e-9 for s in sums)
    floor = max(floor, overlap_floor(plan))
    if len(set(abs(series)) - {0}) == 1:
        wins, differing = int(sum(series > 0)), int(sum(series != 0))
        ways = sum(math.comb(differing, k) for k in range(wins, differing + 1))
        floor = max(floor, ways / 2**differing)
    return observed, floored(flips, observed, floor if observed > 0 else 0)


def overlap_floor(plan):
    return 2 ** (-plan.periods / plan.overlap) * (plan.periods <= 10 * plan.overlap)


def floored(replicates, observed, floor):
    raised = list(replicates)
    for place, value in enumerate(raised):
        if floor < 0.5**20 or share(raised, observed) >= floor:
            break
        raised[place] = max(value, observed)
    return np.array(raised)
