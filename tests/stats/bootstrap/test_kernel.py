import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoopcheck import Plan, bootstrap, jit
from snoopcheck.stats.bootstrap import schedule
from tests import slow


@pytest.fixture(autouse=True, scope="module")
def compiled_loops():
    jit._Loop.spare_steps = 0


def assert_same_bits(left, right):
    for name in ("advantage", "deviations", "standard_error"):
        assert getattr(left, name).tobytes() == getattr(right, name).tobytes(), name
    for name in ("spreads", "autocorrelation", "ceiling"):
        assert np.array_equal(getattr(left.correction, name), getattr(right.correction, name)), name


@given(
    n=st.sampled_from([3, 4, 63, 127, 128, 129, 256, 641, 1500]),
    models=st.sampled_from([1, 2, 31, 32, 33, 70]),
    share=st.sampled_from([0, 0.01, 0.1, 1]),
    scheme=st.sampled_from(["stationary", "circular", "moving"]),
    seed=st.integers(0, 1000),
)
def test_the_kernel_matches_the_slow_formula(n, models, share, scheme, seed):
    plan = Plan(n, 9, int(1 + share * (n // 2 - 1)), seed, scheme)
    advantages = np.random.default_rng(seed).standard_t(3, (n, models)) + 5
    sketch = bootstrap(advantages, plan)
    m, z, s = slow.sketch(advantages, plan)
    np.testing.assert_allclose(sketch.advantage, m, rtol=1e-13)
    np.testing.assert_allclose(sketch.deviations, z, rtol=0, atol=1e-12)
    np.testing.assert_allclose(sketch.standard_error, s, rtol=1e-9, atol=1e-12)


def test_replicates_beyond_one_group_match_the_slow_formula():
    plan = Plan(150, 2100, 4.5, 1)
    advantages = np.random.default_rng(0).standard_normal((150, 3))
    expected = slow.sketch(advantages, plan)[1]
    np.testing.assert_allclose(bootstrap(advantages, plan).deviations, expected, atol=1e-13)


@pytest.mark.parametrize("block_length", [1, 10, 165])
def test_threads_batches_and_layout_change_no_bit(block_length):
    plan = Plan(6000, 1100, block_length, 3)
    advantages = np.random.default_rng(0).standard_normal((6000, 200))
    whole = bootstrap(advantages, plan, threads=1)
    strided = np.repeat(advantages, 2, axis=1)[:, ::2]
    backwards = advantages[::-1, ::-1].copy()[::-1, ::-1]
    batches = iter(np.split(advantages, [1, 2, 40, 73], axis=1))
    for form in (advantages, np.asfortranarray(advantages), strided, backwards, batches):
        assert_same_bits(bootstrap(form, plan, threads=3), whole)


@pytest.mark.parametrize("kept_bytes", [0, 2**28])
def test_many_single_rows_get_what_the_blocks_loops_give(monkeypatch, kept_bytes):
    plan, random = Plan(5003, 70, 1, 4), np.random.default_rng(0)
    advantages = random.standard_t(3, (5003, 35)) + 5
    advantages[:, 0], advantages[3:, 1] = 0.1, 0
    advantages[:, 2] *= 2.0**-500
    monkeypatch.setattr(schedule, "_KEPT_BYTES", kept_bytes)
    counted = bootstrap(advantages, plan)
    assert_same_bits(bootstrap(advantages, plan), counted)
    assert not counted.deviations[:, 0].any()
    sizes = np.abs(advantages).max(axis=0)
    expected = slow.sketch(advantages, plan)[1]
    np.testing.assert_allclose(counted.deviations / sizes, expected / sizes, rtol=0, atol=1e-13)
    monkeypatch.setattr(schedule, "_FEWEST_COUNTED", 10**6)
    paired = bootstrap(advantages, plan)
    assert counted.advantage.tobytes() == paired.advantage.tobytes()
    np.testing.assert_allclose(counted.correction.spreads, paired.correction.spreads, rtol=1e-3)


def test_resamples_too_many_to_keep_give_the_same_bits(monkeypatch):
    plan = Plan(700, 100, 1, 5)
    advantages = np.random.default_rng(0).standard_normal((700, 70))
    kept = bootstrap(advantages, plan)
    monkeypatch.setattr(schedule, "_KEPT_BYTES", 0)
    monkeypatch.setattr(schedule, "_GROUP_BYTES", 0)
    assert [len(groups) for groups in schedule.schedules(plan)] == [1] * 7
    assert_same_bits(bootstrap(advantages, plan), kept)


def test_a_cpu_without_wide_vectors_or_a_cache_folder_gets_the_same_bits():
    program = (
        "import numpy as np, snoopcheck as s, snoopcheck.jit, sys; s.jit._Loop.spare_steps = 0;"
        "x = np.random.default_rng(0).random((700, 40));"
        "k = s.bootstrap(x, s.Plan(700, 50, 10));"
        "sys.stdout.buffer.write(k.deviations.tobytes() + k.correction.spreads.tobytes())"
    )
    plain = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": "",
    }
    run = subprocess.run(
        [sys.executable, "-c", program], env=os.environ | plain, capture_output=True
    )
    here = bootstrap(np.random.default_rng(0).random((700, 40)), Plan(700, 50, 10))
    assert run.stdout == here.deviations.tobytes() + here.correction.spreads.tobytes(), (
        run.stderr.decode()
    )


def test_calls_may_overlap():
    plan = Plan(5000, 500, 5, 3)
    advantages = np.random.default_rng(0).standard_normal((5000, 100))
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda _: bootstrap(advantages, plan), range(4))
    for other in others:
        assert_same_bits(other, first)


def test_a_large_offset_costs_no_accuracy():
    plan = Plan(20_000, 50, 10, 1)
    noise = np.random.default_rng(0).integers(-1000, 1000, (20_000, 1)) / 1024
    shifted = bootstrap(noise + 2.0**30, plan).deviations
    np.testing.assert_allclose(shifted, bootstrap(noise, plan).deviations, rtol=0, atol=1e-15)


@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_extreme_units_leave_t_alone(scale):
    advantages = np.random.default_rng(0).standard_normal((100, 3))
    plan = Plan(100, 200)
    assert bootstrap(advantages * scale, plan).t.tolist() == bootstrap(advantages, plan).t.tolist()


def test_a_constant_has_no_deviations():
    assert not bootstrap(np.full(999, 0.1), Plan(999, 100)).deviations.any()


def test_memory_beyond_input_and_sketch_does_not_grow_with_the_models():
    plan = Plan(4000, 500, 10, 1)

    def extra_bytes(models):
        advantages = np.ones((4000, models))
        bootstrap(advantages, plan)
        tracemalloc.start()
        sketch = bootstrap(advantages, plan)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - sketch.deviations.nbytes - sketch.correction.spreads.nbytes

    # A name and a few numbers for each model are part of the sketch; a column would be 32,000.
    assert extra_bytes(4096) - extra_bytes(512) < 300 * (4096 - 512)
