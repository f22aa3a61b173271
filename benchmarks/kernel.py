"""`snoopcheck.bootstrap` beside a matrix product of ready counts, and beside arch."""

import numpy as np
from arch.bootstrap import SPA

import snoopcheck
from benchmarks.timing import machine, seconds, side_by_side
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.schedule import schedules

REPLICATES = 1000
CASES = [(27_447, 2048, 10), (27_447, 2048, 165), (27_447, 2048, 1), (250, 20, 10)]
# arch takes minutes at full size, so it runs on a part and its time is scaled up.
ARCH_MODELS, ARCH_REPLICATES = 256, 50


def arch_seconds(advantages: Floats, block_length: int) -> float:
    periods, models = advantages.shape
    losses = np.ascontiguousarray(-advantages[:, :ARCH_MODELS])

    def timed(replicates: int) -> float:
        test = SPA(np.zeros(periods), losses, block_length, replicates, studentize=False, seed=0)
        return seconds(test.compute)

    if models <= ARCH_MODELS:
        return timed(REPLICATES)
    # Two sizes part the fixed cost, which must not be scaled by the replicates, from the rest.
    few, more = timed(ARCH_REPLICATES), timed(3 * ARCH_REPLICATES)
    each = (more - few) / (2 * ARCH_REPLICATES)
    return (few + each * (REPLICATES - ARCH_REPLICATES)) * models / ARCH_MODELS


def measure(periods: int, models: int, block_length: int) -> str:
    advantages = np.random.default_rng(0).standard_normal((periods, models))
    plan = snoopcheck.Plan(periods, REPLICATES, block_length, seed=7)
    preparing = seconds(lambda: list(schedules(plan)))
    counts = np.array(
        [np.bincount(plan.indices(b), minlength=periods) for b in range(REPLICATES)], dtype=float
    )
    expected = counts @ advantages / periods - advantages.mean(axis=0)
    np.testing.assert_allclose(
        snoopcheck.bootstrap(advantages, plan).deviations, expected, atol=1e-12
    )
    times = side_by_side(
        {
            "ours": lambda: snoopcheck.bootstrap(advantages, plan),
            "product": lambda: counts @ advantages,
        },
        rounds=11,
    )
    ours, product, arch = times["ours"], times["product"], arch_seconds(advantages, block_length)
    return (
        f"| {periods:,} × {models:,} | {block_length} | {ours:.3g} s | {product:.3g} s | "
        f"{product / ours:.3g}× | {arch:.3g} s | {arch / ours:,.0f}× | {preparing:.2g} s |"
    )


def main() -> None:
    snoopcheck.bootstrap(np.zeros(10), snoopcheck.Plan(10))  # Compiling is not preparing.
    print(machine())
    print("| n × K | L | bootstrap | product | ratio | arch | ratio | preparing the plan |")
    print("|---|---|---|---|---|---|---|---|")
    for case in CASES:
        print(measure(*case), flush=True)


if __name__ == "__main__":
    main()
