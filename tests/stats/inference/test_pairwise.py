import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from statsmodels.stats.multitest import multipletests

import snoopcheck
from snoopcheck import InputError, Plan
from snoopcheck.stats.inference.fluctuation import fluctuation_test, normal_limit
from snoopcheck.stats.inference.pairwise import compare_pairs

NOISES = {
    "normal": lambda z: z,
    # Only some models are skewed, since equal skew would cancel in a pair.
    "skewed": lambda z: np.where(np.arange(z.shape[-1]) % 2, 0.2 * z, 1 - z**2),
    "autocorrelated": lambda z: lfilter([1], [1, -0.5], z, axis=-2),
}


def compared(values, test="diebold_mariano", **options):
    names = [str(k) for k in range(values.shape[1])]
    return compare_pairs(values, names, test, Plan(len(values)), **options)


def test_each_pair_is_diebold_mariano_and_all_are_adjusted_by_holm():
    gains = np.random.default_rng(0).standard_normal((200, 4)) + np.array([0, 0.1, 0.3, 0.6])
    found, (rows, columns) = compared(gains, textbook=True), np.triu_indices(4, 1)
    pairs = zip(rows, columns, strict=True)
    alone = [snoopcheck.diebold_mariano(gains[:, i], gains[:, j], textbook=True) for i, j in pairs]
    assert found.statistic[rows, columns] == pytest.approx([each.statistic for each in alone])
    holm = multipletests([each.p_value for each in alone], method="holm")[1]
    assert found.p_values[rows, columns] == pytest.approx(holm)
    assert (found.robust >= found.p_values - 1e-12).all()
    assert found.better[3, 0]
    assert (compared(gains).p_values == found.robust).all()
    assert not found.better[0].any()


@pytest.mark.parametrize("periods", [4, 14, 200])
def test_one_pair_gets_the_default_diebold_mariano_p_value(periods):
    shocks = np.random.default_rng(periods).standard_normal((periods, 3))
    for gaps in (1.4 - shocks[:, 0] ** 2, np.sign(shocks[:, 1] + 1), shocks[:, 2] - 9):
        found = snoopcheck.pairwise(np.column_stack([gaps, np.zeros(periods)])).p_values[0, 1]
        assert found == pytest.approx(snoopcheck.diebold_mariano(gaps).p_value, rel=1e-6)
        assert found >= 2 * 0.5**periods


def test_pairs_that_too_few_periods_cannot_prove_say_so():
    gains = np.random.default_rng(0).standard_normal((7, 6)) + 50 * np.arange(6)
    assert "Choose fewer models" in str(snoopcheck.pairwise(gains))
    assert "Choose fewer models" not in str(snoopcheck.pairwise(gains[:, :2]))


def test_skew_is_allowed_for_beyond_the_last_replicate():
    gains = np.column_stack([2 - np.random.default_rng(0).standard_normal(200) ** 2, np.zeros(200)])
    found = compared(gains)
    assert 10 * found.nominal[0, 1] < found.robust[0, 1] < 1e-3


def test_giacomini_white_is_n_times_the_r2_of_ones_on_its_moments():
    gains = np.random.default_rng(1).standard_normal((150, 2))
    gaps = gains[:, 0] - gains[:, 1]
    moments = np.column_stack([gaps[1:], gaps[1:] * gaps[:-1]])
    statistic = 149 - np.linalg.lstsq(moments, np.ones(149))[1][0]
    found = compared(gains, "giacomini_white")
    assert found.statistic[0, 1] == pytest.approx(statistic)
    assert found.nominal[0, 1] == pytest.approx(stats.chi2.sf(statistic, 2))


def test_clark_west_finds_a_predictor_whose_estimate_is_too_noisy_to_win():
    signal, shock, noise = np.random.default_rng(2).standard_normal((3, 2000))
    y, small, large = 0.15 * signal + shock, np.zeros(2000), 0.15 * signal + 0.2 * noise
    errors = np.column_stack([y - small, y - large])
    adjusted = errors[:, 0] ** 2 - errors[:, 1] ** 2 + (small - large) ** 2
    found = compared(errors, "clark_west")
    assert found.statistic[1, 0] == pytest.approx(stats.ttest_1samp(adjusted, 0).statistic, 0.1)
    assert found.better.tolist() == [[False, False], [True, False]]
    assert not compared(-(errors**2)).better[1, 0]


@pytest.mark.parametrize("test", ["diebold_mariano", "giacomini_white", "clark_west"])
def test_identical_models_never_differ(test):
    found = compared(np.random.default_rng(0).standard_normal((50, 1)).repeat(2, axis=1), test)
    assert (found.robust == 1).all()


@pytest.mark.parametrize("noise", NOISES)
def test_few_searches_through_pairs_find_anything_in_noise(noise):
    runs = NOISES[noise](np.random.default_rng(0).standard_normal((300, 250, 4)))
    assert np.mean([compared(run).better.any() for run in runs]) < 0.085


def test_too_many_pairs_are_refused_with_a_way_out():
    with pytest.raises(InputError, match=r"5,050 pairs.*ranks"):
        compared(np.zeros((10, 101)))


@pytest.mark.parametrize(("share", "published"), [(0.1, 3.393), (0.3, 3.012), (0.9, 2.248)])
def test_the_fluctuation_tests_critical_values_are_giacomini_and_rossis(share, published):
    draws = normal_limit(int(1000 * share), 1000)
    assert np.quantile(draws, 0.95) == pytest.approx(published, abs=0.07)


def test_the_fluctuation_path_and_its_spells():
    gaps = np.random.default_rng(0).standard_normal(900)
    gaps[:200] += 0.7
    gaps[700:] -= 0.7
    found = fluctuation_test(gaps, Plan(900, 300), window=150)
    means = np.array([gaps[t : t + 150].mean() for t in range(751)])
    assert found.advantage == pytest.approx(means)
    deviations = np.sqrt(150) * means / found.path
    assert deviations == pytest.approx(np.full(751, deviations[0]))
    assert gaps.std() < deviations[0] < 2 * gaps.std()
    assert found.robust <= 0.05 < snoopcheck.diebold_mariano(gaps).p_value
    (start, early, first_led), (late, end, first_leads) = found.spells()
    assert (start, first_led, end, first_leads) == (0, True, 899, False)
    assert early < 350 < 550 < late


@pytest.mark.parametrize("noise", NOISES)
def test_few_windows_stand_out_in_noise(noise):
    runs = NOISES[noise](np.random.default_rng(0).standard_normal((200, 200, 1)))[..., 0]
    plan = Plan(200, 100)
    assert np.mean([fluctuation_test(run, plan).robust <= 0.05 for run in runs]) < 0.085
