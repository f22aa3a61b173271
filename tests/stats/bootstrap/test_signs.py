"""Sign flips and floors: against exact binomial values, the slow formula, and simulation."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom

import snoopcheck
from benchmarks.scales import season
from benchmarks.wins_and_losses import rates
from snoopcheck import InputError, Plan, bootstrap, running_maxima, spa
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import (
    as_json,
    head_to_bytes,
    header_of,
    joined_header,
    packed_records,
    sketch_from_bytes,
    sketch_to_bytes,
)
from snoopcheck.ingest.proofs import difference
from snoopcheck.stats.bootstrap.sketch import ratio, robust_replicates
from snoopcheck.stats.inference.by_team import Team, part_of
from snoopcheck.stats.inference.stepm import step_down
from tests import slow
from tests.sketches import sketch_to_document
from tests.vector import PLAN, SIGNS


def record(wins, losses, ties=0):
    return np.repeat([0.5, -0.5, 0], [wins, losses, ties])


def mixed(n, seed=0):
    """Wins and losses, with ties, mostly at the bound, two lucky trades, ordinary, and idle."""
    shocks = np.random.default_rng(seed).standard_normal((n, 5)) + 0.5
    return np.column_stack(
        [
            np.sign(shocks[:, 0]),
            np.sign(shocks[:, 1] - 1) * (np.arange(n) % 3 > 0) * 0.3,
            np.clip(shocks[:, 2], -0.25, 0.25),
            np.abs(shocks[:, 3]) * (np.arange(n) % (n // 2) == 1),
            shocks[:, 4] - 0.5,
            np.zeros(n),
        ]
    )


def deciding(sketch):
    """The first model's p-value from everything that decides."""
    teams = [Team(np.array([model])) for model in range(len(sketch.models))]
    return [
        spa(running_maxima(sketch)).p_value,
        snoopcheck.stepm(sketch).p_values[0],
        snoopcheck.stepm(sketch, centring="upper").p_values[0],
        snoopcheck.search_path(sketch).p_values[-1],
        step_down(sketch, teams=teams).p_values[0],
        snoopcheck.adjusted(sketch).p_values[0],
    ]


def of_version_2(sketch):
    return replace(sketch, correction=sketch.correction.without_signs())


@pytest.mark.parametrize(
    ("wins", "losses", "ties"),
    [(3, 0, 0), (4, 0, 0), (5, 0, 0), (12, 2, 0), (13, 1, 0), (9, 1, 10), (6, 0, 994), (60, 40, 0)],
)
def test_rows_with_no_order_get_the_sign_tests_p_value(wins, losses, ties):
    exact = binom.sf(wins - 1, wins + losses, 0.5)
    advantages = record(wins, losses, ties)
    *resampled, holm = deciding(bootstrap(advantages, Plan(len(advantages), 10_000, 1)))
    assert len(set(resampled)) == 1
    assert exact - 1e-9 <= resampled[0] <= exact + 3 * (exact / 10_000) ** 0.5
    assert holm == pytest.approx(exact, rel=1e-6)


def test_a_search_of_wins_gets_the_exact_p_value_of_its_best():
    random = np.random.default_rng(0)
    advantages = np.column_stack([record(9, 1), random.choice([-1.0, 1], (10, 7))])
    every = 1 - 2 * (np.arange(1024)[:, None] >> np.arange(10) & 1)
    exact = np.mean((every @ np.sign(advantages)).max(axis=1) >= 8)
    assert spa(advantages, Plan(10, 20_000, 1)).p_value == pytest.approx(exact, abs=0.006)


def test_a_model_that_wins_all_but_one_of_51_tasks_is_found_among_many():
    rivals = np.sign(np.random.default_rng(0).random((51, 76)) - np.linspace(0.1, 0.9, 76))
    assert max(deciding(bootstrap(np.c_[record(50, 1), rivals], Plan(51, 1000, 1)))) < 0.001


@pytest.mark.parametrize("idle", [0, 200])
@pytest.mark.parametrize("periods", [3, 4, 5, 7, 12, 20])
@pytest.mark.parametrize("length", [1, 1.5])
def test_no_p_value_is_below_a_half_to_the_power_of_the_periods(periods, idle, length):
    far_above = np.append(100 + np.random.default_rng(periods).random(periods), np.zeros(idle))
    for advantages in (far_above, np.sign(far_above)):
        sketch = bootstrap(advantages, Plan(len(advantages), 999, length))
        assert min(deciding(sketch)) >= 0.5**periods
        found = snoopcheck.stepm(sketch)
        assert found.superior[0] == (found.lower_bounds[0] > 0)


@pytest.mark.parametrize(("periods", "overlap"), [(8, 4), (14, 4), (26, 4), (48, 12)])
def test_overlapping_periods_count_as_fewer(periods, overlap):
    far_above = 100 + np.random.default_rng(periods).random(periods)
    plan, least = Plan(periods, 999, 1.5, overlap=overlap), 0.5 ** (periods / overlap)
    gains = np.column_stack([far_above, np.zeros(periods)])
    for advantages in (far_above, np.sign(far_above)):
        assert min(deciding(bootstrap(advantages, plan))) >= least
    for models in (gains, bootstrap(gains, plan)):
        assert snoopcheck.best_set(models, plan).p_values[1] >= least
        assert snoopcheck.mcs(models, plan).p_values[1] >= least
    assert snoopcheck.diebold_mariano(far_above, plan=plan).p_value >= least
    assert spa(far_above, replace(plan, overlap=1)).p_value < least


def test_a_panel_gives_its_overlap_to_the_floor():
    frame = season(np.random.default_rng(0), 12, (1, 2, 3, 4), 1)
    frame = frame.select("forecast_date", "horizon", "y", m0=pl.col("y") + 1e6, m1="m1")
    found = snoopcheck.check(frame, score="absolute_error", target="y", benchmark="m0").result
    assert found.p_value == 0.125
    assert any("only 12 periods can prove nothing" in note for note in found.notes)


@pytest.mark.parametrize("criterion", ["sharpe", "alpha"])
def test_a_ratio_or_an_alpha_has_the_floor_of_the_periods_that_differ(criterion):
    returns = np.random.default_rng(0).normal(0, 0.01, 400)
    held = np.ones(400)
    held[np.argsort(returns)[:3]] = -1
    frame = pl.DataFrame({"t": range(400), "y": returns, "m": held, "often": np.sign(returns)})
    settings = {"score": "position", "target": "y", "benchmark": 1, "criterion": criterion}
    factors = ["y"] if criterion == "alpha" else []
    sketch = snoopcheck.check(frame, **settings, factors=factors, keep_sketch=True).sketch
    assert sketch.correction.floor.tolist() == [0.125, 0]
    assert min(deciding(part_of(sketch, np.array([0])))) >= 0.125


@pytest.mark.parametrize(
    ("n", "length", "scheme"),
    [(14, 1, "stationary"), (41, 3.3, "stationary"), (30, 4, "circular"), (250, 7, "moving")],
)
@pytest.mark.parametrize("overlap", [1, 9])
def test_the_rule_matches_the_slow_formula(n, length, scheme, overlap):
    plan, advantages = Plan(n, 200, length, 2**53 - 1, scheme, overlap), mixed(n)[:, :5]
    observed, expected, _ = slow.robust(advantages, plan)
    flipped = [True, True, length == 1, False, False]
    sketch = bootstrap(advantages, plan)
    assert sketch.correction.flipped.tolist() == flipped
    np.testing.assert_allclose(sketch.robust_t, observed, atol=2e-5)
    found = robust_replicates(ratio(sketch.deviations, sketch.standard_error), sketch)
    np.testing.assert_allclose(found, expected, atol=2e-4)
    assert np.array_equal(running_maxima(sketch).robust.upper, found.max(axis=1))


def test_ordinary_work_on_many_periods_stays_in_version_2():
    shocks = np.random.default_rng(0).standard_normal((300, 4))
    for advantages in (shocks[:21], shocks[:100].round(), np.sign(shocks)):
        sketch = bootstrap(advantages, Plan(len(advantages), 20))
        assert sketch_to_bytes(sketch).startswith(b"snoopcheck-sketch 2\n")
        assert MaximaDocument.of(running_maxima(sketch)).version == 2


def test_maxima_and_sketches_of_any_division_give_one_persons_result():
    plan, advantages = Plan(40, 100), mixed(40)
    names = [str(model) for model in range(6)]
    whole = bootstrap(advantages, plan)
    parts = [replace(bootstrap(advantages[:, k], plan), models=(names[k],)) for k in range(6)]
    sent = [MaximaDocument.of(running_maxima(part)) for part in parts]
    assert [each.version for each in sent] == [3, 3, 2, 3, 2, 2]
    merged = snoopcheck.merge(*(each.to_maxima(plan, None) for each in sent[::-1]))
    assert MaximaDocument.of(merged) == MaximaDocument.of(running_maxima(whole))
    head = head_to_bytes(joined_header([header_of(part) for part in parts]))
    assert b"".join([head, *map(packed_records, parts)]) == sketch_to_bytes(whole)


@pytest.mark.parametrize("models", [slice(None), slice(3, 5)])
@pytest.mark.parametrize("piece", [7, 1000, 10**6])
def test_a_sketch_of_version_3_travels_whole(models, piece):
    sketch = bootstrap(mixed(40)[:, models], Plan(40, 30))
    stored = sketch_to_bytes(sketch)
    pieces = [stored[start : start + piece] for start in range(0, len(stored), piece)]
    written = b"".join(as_json(pieces.__iter__, 30))
    assert stored.startswith(b"snoopcheck-sketch 3\n")
    assert written.decode() == sketch_to_document(sketch).model_dump_json()
    for form in (stored, written):
        opened = sketch_from_bytes(form, sketch.plan, None)
        assert sketch_to_bytes(opened) == stored
        assert deciding(opened) == deciding(sketch)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"floor": None}, "gives floor and flipped_t"),
        ({"flipped_t": [1.0]}, "an entry for every model"),
        ({"floor": [2.0] * 6}, "floor of model '0' must lie between"),
        ({"flips": None}, "flips holds 0 lists for 2 models"),
        ({"flips": [[1e300] * 30] * 2}, "flips of model '0' must lie between"),
    ],
)
def test_a_faulty_sketch_of_version_3_is_refused(change, cause):
    sketch = bootstrap(mixed(40), Plan(40, 30))
    body = sketch_to_document(sketch).model_copy(update=change).model_dump_json().encode()
    with pytest.raises(InputError, match=cause):
        sketch_from_bytes(body, sketch.plan, None)


def test_each_version_is_proven_under_its_own_rule():
    true = bootstrap(mixed(14), Plan(14, 200, 1))
    earlier = of_version_2(true)
    for honest in (true, earlier, running_maxima(true), running_maxima(earlier)):
        assert difference(true, honest) is None
    assert "robust" in difference(true, replace(running_maxima(earlier), has_signs=True))
    unfloored = replace(true.correction, floor=np.zeros(6))
    assert "another robust correction" in difference(true, replace(true, correction=unfloored))


@pytest.mark.parametrize(
    ("kind", "periods", "models"),
    [
        ("wins", 3, 1),
        ("normal", 4, 12),
        ("wins", 8, 12),
        ("sparse", 52, 12),
        ("overlap", 52, 1),
        ("overlap, shares", 14, 12),
    ],
)
def test_the_level_holds(kind, periods, models):
    verdict, holm, _ = rates(kind, periods, models, 300)
    assert max(verdict, holm) <= (0.08 if periods > 4 else 0)


def test_the_test_vector():
    sketch = bootstrap(SIGNS, PLAN)
    assert sketch.correction.floor.tolist() == [0.0625, 0.125]
    assert sketch.robust_t == pytest.approx([0.9382, 1.716], abs=1e-4)
    assert sketch.correction.flips[0][:3] == pytest.approx([1.0426, -0.6255, 1.0426], abs=1e-4)
    assert snoopcheck.stepm(sketch).p_values.tolist() == [0.184, 0.176]
    assert spa(SIGNS[:, 1], PLAN).p_value == 0.125


def test_every_count_of_wins_and_losses_up_to_250_is_flipped_in_a_long_sample():
    random = np.random.default_rng(0)
    active = random.permutation(5000)[:, None] < np.arange(260)
    advantages = active * random.choice([-0.013, 0.013], active.shape, p=[0.1, 0.9])
    flipped = bootstrap(advantages, Plan(5000, 10)).correction.flipped
    assert np.flatnonzero(flipped).tolist() == list(range(2, 251))
