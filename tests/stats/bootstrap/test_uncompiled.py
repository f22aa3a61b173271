"""NumPy stands in for the compiled loops on small work, and no result can tell which one ran."""

import math
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoopcheck import Plan, bootstrap, check, jit
from snoopcheck.stats.bootstrap import schedule
from snoopcheck.stats.bootstrap.maxima import reduce_sketch
from snoopcheck.stats.inference import ranks
from snoopcheck.stats.inference.best_set import as_benchmarks, each_as_benchmark
from tests.running import PATIENCE, environment

KINDS = {
    "skewed": lambda rng, shape: 5 - rng.lognormal(size=shape),
    "wins": lambda rng, shape: rng.integers(-1, 2, shape).astype(float),
    "sparse": lambda rng, shape: rng.normal(size=shape) * (rng.random(shape) < 0.03),
    "extreme": lambda rng, shape: rng.normal(size=shape) * 10.0 ** rng.integers(-90, 90, shape[1]),
}


@contextmanager
def spare(steps):
    jit._Loop.spare_steps = steps
    try:
        yield
        assert jit._Loop.spare_steps == steps
    finally:
        jit._Loop.spare_steps = 0


def figures(advantages, plan):
    sketch = bootstrap(advantages, plan)
    maxima, winners = reduce_sketch(sketch)
    intervals, own = ranks.rank_intervals(sketch), sketch.correction
    return [
        *(sketch.advantage, sketch.deviations, own.spreads, own.autocorrelation, own.ceiling),
        *(np.stack([f.lower, f.consistent, f.upper]) for f in maxima.forms.values()),
        *(winners, intervals.lower, intervals.upper),
    ]


@given(
    n=st.sampled_from([3, 4, 63, 64, 129, 256, 641, 1500]),
    models=st.sampled_from([1, 2, 7, 33]),
    share=st.sampled_from([0, 0.01, 0.1, 1]),
    scheme=st.sampled_from(["stationary", "circular", "moving"]),
    kind=st.sampled_from(list(KINDS)),
    seed=st.integers(0, 1000),
)
def test_numpy_gives_the_bits_of_the_compiled_loops(n, models, share, scheme, kind, seed):
    plan = Plan(n, 40, int(1 + share * (n // 2 - 1)), seed, scheme)
    advantages = KINDS[kind](np.random.default_rng(seed), (n, models))
    with spare(0):
        expected = figures(advantages, plan)
    with spare(math.inf):
        for found, wanted in zip(figures(advantages, plan), expected, strict=True):
            np.testing.assert_array_equal(found, wanted, strict=True)


@pytest.mark.parametrize("kind", KINDS)
def test_models_that_share_a_drawing_get_their_own_p_values(kind, monkeypatch):
    gains, plan = KINDS[kind](np.random.default_rng(1), (80, 4)), Plan(80, 200, 1)
    alone = [as_benchmarks(gains, [model], plan, "robust")[0] for model in range(4)]
    monkeypatch.setattr(schedule, "_KEPT_BYTES", 0)
    assert each_as_benchmark(gains, plan, "robust").tolist() == alone


def test_a_small_check_needs_no_compiler(tmp_path):
    losses = np.random.default_rng(0).standard_normal((500, 11)) ** 2
    pl.DataFrame(losses).with_row_index("t").write_csv(file := tmp_path / "losses.csv")
    settings = {"benchmark": "column_0", "score": "loss"}
    program = (
        f"import sys, snoopcheck; print(snoopcheck.check(sys.argv[1], **{settings}))\n"
        "assert 'numba' not in sys.modules"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program, file], env=environment(), text=True, timeout=PATIENCE
    )
    with spare(0):
        assert printed == f"{check(file, **settings)}\n"
