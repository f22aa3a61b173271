"""The cautious tests that keep teams' replicates apart."""

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks import by_team
from snoopcheck.stats.bootstrap.blurring import blurred
from snoopcheck.stats.bootstrap.maxima import maxima_of, merge_all
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import sketch_of
from snoopcheck.stats.inference.by_team import Team, confidence_set_by_team
from snoopcheck.stats.inference.mcs import with_benchmark
from snoopcheck.stats.inference.reality_check import reality_check, spa
from snoopcheck.stats.inference.stepm import step_down

PLAN = Plan(200, 400, 4, 3)
TEAMS = [Team(np.arange(0, 12, 2)), Team(np.arange(1, 12, 2))]


def sketch(seed=0, models=12, spread=0.3):
    random = np.random.default_rng(seed)
    series = random.standard_normal((200, models)) + random.standard_normal((200, 1))
    return sketch_of(series + np.linspace(-spread, spread, models), PLAN, names_of(models))


def names_of(models):
    return [f"m{k}" for k in range(models)]


def test_later_steps_add_up_the_teams_shares():
    named, sealed = sketch(), maxima_of(sketch(1, 5, 0.0))
    found = step_down(
        named,
        teams=[*TEAMS, Team(np.arange(0), sealed)],
        whole=merge_all([maxima_of(named), sealed]),
        studentized=False,
        centring="upper",
    )
    m, z = named.advantage, named.deviations
    assert m.max() > sealed.raw.observed
    largest = 0
    for model in np.argsort(-m):
        left = [[k for k in team.models if m[k] <= m[model]] for team in TEAMS]
        passing = [z[:, ks].max(axis=1) >= m[model] for ks in left if ks]
        passing.append(sealed.raw.upper >= m[model])
        combine = np.any if m[model] == m.max() else np.sum
        largest = max(largest, min(combine(passing, axis=0).mean(), 1))
        assert found.p_values[model] == pytest.approx(largest)


@pytest.mark.parametrize("centring", ["upper", "consistent"])
@pytest.mark.parametrize("seed", range(4))
def test_stepm_is_never_bolder_than_the_exact_one(seed, centring):
    named = sketch(seed, spread=0.45)
    ours, exact = (
        step_down(named, teams=TEAMS, whole=maxima_of(named), centring=centring),
        step_down(named, centring=centring),
    )
    for name in ("p_values", "robust"):
        cautious, plain = getattr(ours, name), getattr(exact, name)
        assert (plain <= cautious).all() and (cautious <= 2 * plain).all()
        assert cautious.min() == plain.min() or centring == "upper"
    assert (ours.lower_bounds <= exact.lower_bounds).all()
    assert ((ours.steps > 0) == ours.superior).all()


def test_with_one_model_a_team_the_set_is_holms_test_of_all_pairs():
    everyone = with_benchmark(sketch(models=4, spread=0.2))
    found = confidence_set_by_team(everyone, [Team(np.array([k])) for k in range(4)], textbook=True)
    m, z = everyone.advantage, everyone.deviations
    t = [
        max((m[j] - m[i]) / np.sqrt(np.mean((z[:, j] - z[:, i]) ** 2)) for j in range(5) if j != i)
        for i in range(5)
    ]
    largest = 0
    for dropped, model in enumerate(np.argsort(t)[::-1]):
        largest = max(largest, min((5 - dropped) * 4 * norm.sf(t[model]), 1))
        assert largest <= found.p_values[model] <= largest + 1 / PLAN.replicates
    assert 0 < found.included.sum() < 5


@pytest.mark.parametrize("case", ["two teams oppose two", "rare large losses"])
def test_error_rates_and_power(case):
    found = by_team.rates(by_team.CASES[case], runs=100, replicates=300)
    assert (found[:5] <= [0.11, 0.11, 0.16, 0.11, 0.11]).all()
    assert found[5] > 0.8 * found[6] and found[7] > 0.1


def test_a_blurred_picture_keeps_its_shape_and_its_p_value():
    maxima = maxima_of(sketch(spread=0.05))
    shown = blurred(maxima)
    assert reality_check(shown).p_value == reality_check(maxima).p_value > 0
    assert spa(shown).robust == spa(maxima).robust
    ours, exact = shown.raw.upper, maxima.raw.upper
    assert abs(ours.mean() - exact.mean()) < 0.2 * exact.std()
    assert len(np.unique(ours)) < 0.75 * len(exact)
    assert (blurred(maxima).raw.upper == ours).all()
