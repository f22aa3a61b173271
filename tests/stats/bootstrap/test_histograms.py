"""Sorted maxima: how they add up, and how much maxima in order give away."""

from itertools import permutations

import numpy as np
import pytest

import snoopcheck
from snoopcheck.stats.bootstrap.exposure import exposure
from snoopcheck.stats.bootstrap.maxima import covers, histogram_of, is_ascending, maxima_of

PLAN = snoopcheck.Plan(200, 400, 3, 1)
_random = np.random.default_rng(0)
GAINS = _random.standard_normal((200, 12)) + _random.standard_normal((200, 1)) + 0.12
SKETCHES = [snoopcheck.bootstrap(GAINS[:, k : k + 3], PLAN) for k in range(0, 12, 3)]
A, B, C, D = map(maxima_of, SKETCHES)


def test_alone_a_histogram_gives_the_exact_p_values():
    assert histogram_of(A).to_frame().equals(A.to_frame())
    assert "upper bounds" not in str(snoopcheck.spa(histogram_of(A)))
    assert is_ascending(histogram_of(A)) and not is_ascending(A)


def test_maxima_in_order_merge_exactly_and_histograms_add_up_however_they_are_divided():
    observed = max(each.robust.observed for each in (A, B, C, D))
    exact = np.maximum(A.robust.consistent, B.robust.consistent)
    slow = sum(
        np.mean(luck >= observed) for luck in (exact, *(x.robust.consistent for x in (C, D)))
    )
    assert snoopcheck.spa(GAINS, PLAN).p_value < slow < 1
    for first, second, *rest in permutations([A, B, histogram_of(C), histogram_of(D)]):
        merged = snoopcheck.merge(snoopcheck.merge(first, second), *rest)
        assert (merged.models, merged.histograms) == (12, 3)
        assert snoopcheck.spa(merged).p_value == pytest.approx(slow)
    assert "upper bounds, since 3 parts" in snoopcheck.spa(merged).notes[0]


def test_files_keep_what_is_in_order_and_what_is_sorted(tmp_path):
    snoopcheck.save_maxima(B, tmp_path / "b.json", histogram=True)
    snoopcheck.save_maxima(snoopcheck.merge(A, tmp_path / "b.json"), tmp_path / "ab.json")
    found, expected = (
        snoopcheck.merge(tmp_path / "ab.json", C),
        snoopcheck.merge(snoopcheck.merge(A, C), histogram_of(B)),
    )
    assert (found.robust.consistent == expected.robust.consistent).all()
    assert found.histograms == 2


@pytest.mark.parametrize("k", [1, 2])
def test_stepm_and_the_search_path_add_a_histograms_chance(k):
    sketch, hidden = SKETCHES[0], histogram_of(D)
    found = snoopcheck.stepm(sketch, unnamed=hidden, form="raw", centring="upper", k=k)
    best, own = sketch.best, np.sort(sketch.deviations, axis=1)[:, -k]
    slow = sum(np.mean(luck >= sketch.advantage[best]) for luck in (own, D.raw.upper))
    assert 0.1 < slow < 1
    verdict = snoopcheck.reality_check(snoopcheck.merge(A, hidden)).p_value
    assert found.p_values[best] == pytest.approx(max(slow, verdict * (k == 1)))
    path = snoopcheck.search_path(sketch, hidden, SKETCHES[1])
    assert path.p_value == snoopcheck.spa(snoopcheck.merge(A, B, hidden)).p_value


def test_only_a_search_that_reaches_as_high_covers_another():
    both = snoopcheck.merge(A, B)
    assert covers(both, histogram_of(A)) and covers(A, histogram_of(A))
    assert not covers(A, both) and not covers(B, A)


@pytest.mark.parametrize(
    ("periods", "models", "alike", "is_exposed"),
    [(250, 1, 0, True), (250, 600, 0.9, True), (1000, 600, 0.9, True), (250, 20, 0, False),
     (26, 600, 0, False)],
)  # fmt: skip
def test_a_sweep_is_exposed_and_independent_models_are_not(periods, models, alike, is_exposed):
    random, plan = np.random.default_rng(1), snoopcheck.Plan(periods, 1000, 3)
    common = random.standard_normal((periods, 1))
    series = alike**0.5 * common + (1 - alike) ** 0.5 * random.standard_normal((periods, models))
    luck, nothing = snoopcheck.running_maxima(series, plan).raw.upper[:, None], 0 * common
    assert (exposure(luck, series[:, :20], nothing, plan)[0] > 0.3) == is_exposed
    assert exposure(np.sort(luck, axis=0), series[:, :20], nothing, plan)[0] < 0.3
    if alike:  # What a public column tells is no leak.
        assert exposure(luck, series[:, :20], common, plan)[0] < 0.3


def test_a_long_series_that_moves_slowly_is_exposed():
    plan = snoopcheck.Plan(20_000, 200, 400)
    slow = np.repeat(np.random.default_rng(0).standard_normal((50, 1)), 400, axis=0) * 1e200
    luck = snoopcheck.running_maxima(slow / 1e200, plan).raw.upper[:, None]
    assert exposure(luck, slow, np.zeros((20_000, 1)), plan)[0] > 0.5
