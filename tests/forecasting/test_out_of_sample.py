import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats
from sklearn.linear_model import LinearRegression

from snoopcheck import InputError
from snoopcheck.forecasting import Linear, out_of_sample_r2, power_tables, predictability
from snoopcheck.forecasting.out_of_sample.nulls import Problem, break_even_signal


def noise(*shape, seed=0):
    return np.random.default_rng([seed, 99]).standard_normal(shape)


def sums(returns, horizon):
    return sliding_window_view(returns, horizon, axis=-1).sum(axis=-1)


def slow_costs(y, x, horizon, min_train):
    design, cost, naive = np.column_stack([np.ones(len(y)), x]), 0, 0
    for known in range(min_train, len(y) - horizon + 1):
        row = known - 1 + horizon
        cost += (y[row] - design[row] @ np.linalg.lstsq(design[:known], y[:known])[0]) ** 2
        naive += (y[row] - y[:known].mean(axis=0)) ** 2
    return cost, naive


@given(seed=st.integers(0, 999), width=st.integers(1, 4), horizon=st.integers(1, 9))
def test_recursive_updates_match_refitting(seed, width, horizon):
    x = noise(60, width, seed=seed).cumsum(axis=0)
    y = 0.2 * x[:, 0] + noise(60, seed=seed + 1000)
    result, (cost, naive) = out_of_sample_r2(y, x, horizon, 10), slow_costs(y, x, horizon, 10)
    assert_allclose([result.r2, result.d], [1 - cost / naive, naive - cost], atol=1e-9)
    peer = sm.OLS(y, sm.add_constant(x)).fit()
    assert_allclose([result.in_sample_r2, result.f], [peer.rsquared, peer.fvalue], atol=1e-12)


@pytest.mark.parametrize("width", [1, 3])
def test_a_distant_level_costs_no_accuracy(width):
    x, y = noise(500, width), noise(500, seed=1)
    far = out_of_sample_r2(y + 1e7, 1e-3 * x + 1e4)
    assert far.r2 == pytest.approx(out_of_sample_r2(y, x).r2, abs=1e-7)


def test_any_estimator_gets_the_same_rows_and_is_left_unfitted():
    x, y, estimator = noise(70, 2), noise(70, seed=1), LinearRegression()
    own = out_of_sample_r2(y, x, 3, 40)
    assert_allclose(out_of_sample_r2(y, x, 3, 40, estimator=estimator).forecasts, own.forecasts)
    seldom = out_of_sample_r2(y, x, 3, 40, estimator=estimator, refit_every=5)
    assert np.flatnonzero(np.isclose(seldom.forecasts, own.forecasts)).tolist() == [
        *range(0, 28, 5)
    ]
    assert not hasattr(estimator, "coef_")


@given(horizon=st.integers(1, 8), own_past=st.booleans(), cut=st.integers(40, 60))
def test_a_forecast_uses_only_returns_before_its_sum_begins(horizon, own_past, cut):
    returns, x = noise(80), None if own_past else noise(80, seed=1)
    before, after = (
        predictability(r, x, horizons=horizon, min_train=10, replicates=20).horizons[0]
        for r in (returns, returns + (np.arange(80) >= cut))
    )
    same = before.fit.forecasts == after.fit.forecasts
    assert_array_equal(same, before.start + np.arange(len(same)) <= cut)


@pytest.mark.parametrize("estimator", [None, Linear()])
@pytest.mark.parametrize("scheme", ["joint", "inputs", "outcomes", "separate"])
def test_each_null_scheme_redraws_what_the_paper_says(scheme, estimator):
    actual, first, second = noise(3, 50)
    later, earlier = {
        "joint": (first, first),
        "inputs": (actual, first),
        "outcomes": (first, actual),
        "separate": (first, second),
    }[scheme]
    problem = Problem(actual, None, 4, 13, "normal", estimator, 1)
    found = problem.unrelated(scheme, first[None], second[None])[0]
    y, x = sums(later, 4)[4:], sums(earlier, 4)[:-4]
    assert_allclose(found[:3], [*slow_costs(y, x, 4, 10), np.corrcoef(x, y)[0, 1] ** 2])


def test_the_autocorrelation_allows_for_the_overlap():
    returns = noise(400)
    tests = predictability(returns, horizons=5, replicates=20).horizons[0].no_relation
    rho = sm.tsa.acf(sums(returns, 5), nlags=5)[5]
    bartlett = sum((1 - abs(lag) / 5) ** 2 for lag in range(-4, 5))
    assert tests["autocorrelation"].statistic == pytest.approx(rho)
    expected = 2 * stats.norm.sf(abs(rho) * np.sqrt(396 / bartlett))
    assert tests["autocorrelation"].theoretical == pytest.approx(expected)
    assert tests["f"].theoretical is None


@pytest.mark.parametrize("draws", ["resampled", "normal", "signs"])
def test_white_noise_gives_the_papers_critical_points(draws):
    tests = predictability(noise(2000), draws=draws, replicates=4000).horizons[0]
    r2 = tests.no_relation["r2"]
    if draws != "signs":  # Those keep this one series' sizes.
        assert (r2.low, r2.high) == pytest.approx((-0.0035, -0.0004), abs=0.0003)
    assert r2.pure == np.mean(tests.null_r2 >= r2.statistic)
    normal = stats.norm(tests.null_r2.mean(), tests.null_r2.std(ddof=1))
    assert r2.normalized == pytest.approx(normal.sf(r2.statistic))
    for name in ("f", "autocorrelation"):
        test = tests.no_relation[name]
        assert test.pure == pytest.approx(test.theoretical, abs=0.05)


@pytest.mark.parametrize(("horizon", "width"), [(1, 1), (6, 1), (4, 3)])
def test_the_break_even_signal_breaks_even_exactly(horizon, width):
    x, y = noise(60, width).cumsum(axis=0), noise(60, seed=1)
    variances = np.exp(noise(59 + horizon, seed=2))
    found = break_even_signal(y, x, variances, horizon, 9 + horizon)
    # Expected squared errors add over the signal and each shock, taken one at a time.
    parts = np.column_stack([found, sums(np.diag(np.sqrt(variances)), horizon).T])
    cost, naive = slow_costs(parts, x, horizon, 10)
    assert cost.sum() == pytest.approx(naive.sum())


def rejections(slope, **options):
    results = [
        predictability(
            signal.lfilter([1], [1, -slope], noise(300, seed=run)),
            replicates=39,
            seed=run,
            threads=1,
            **options,
        )
        for run in range(300)
    ]
    return np.mean([[r.no_relation < 0.1, r.no_gain < 0.1] for r in results], axis=0)


def test_a_sweep_over_horizons_keeps_its_level():
    assert 0.03 < rejections(0, horizons=[1, 3, 8])[0] < 0.14


def test_at_the_break_even_signal_a_relation_is_found_but_seldom_a_gain():
    relation, gain = rejections(np.sqrt(np.mean(1 / np.arange(50, 300))))
    assert relation > 0.25 and 0.03 < gain < 0.14


def test_the_answers_keep_the_two_questions_apart():
    returns = signal.lfilter([1], [1, -0.5], noise(500))
    related, gains = predictability(returns, horizons=[1, 2], replicates=100).answers()
    assert related.startswith(
        "Are the inputs related to the outcome? Yes (p < 0.01, allowing for 2"
    )
    assert gains.startswith("Does the model forecast better than the historical mean? Yes")
    assert "No gain is shown" in predictability(noise(500), replicates=100).answers()[1]
    other = predictability(returns, replicates=20, estimator=Linear(), refit_every=200)
    assert "mean? Yes" in other.answers()[1]


def test_clustered_volatility_is_kept_unless_other_draws_are_asked_for():
    calm = noise(1000)
    stormy = calm * np.where(np.arange(1000) // 50 == 10, 12, 1)
    assert predictability(calm, replicates=20).draws == "resampled"
    kept, lost = (predictability(stormy, draws=d, replicates=200) for d in (None, "resampled"))
    assert kept.draws == "signs" and "too small" in lost.notes[0]
    wide, narrow = (each.horizons[0].no_relation["autocorrelation"].high for each in (kept, lost))
    assert wide > 2 * narrow


def test_threads_change_nothing_and_progress_reaches_its_end():
    steps = []
    one = predictability(noise(300), noise(300, 2, seed=1), replicates=90, threads=1)
    many = predictability(
        noise(300),
        noise(300, 2, seed=1),
        replicates=90,
        threads=3,
        progress=lambda *s: steps.append(s),
    )
    assert one.horizons[0].no_gain == many.horizons[0].no_gain
    assert steps == [(done, 5) for done in range(1, 6)]


def test_the_power_table_is_near_the_papers():
    (table,) = power_tables([2000], [0, 0.25], replicates=4000)
    published = {"autocorrelation": 0.751, "in_sample_r2": 0.74, "r2": 0.628, "d": 0.624}
    for name, power in published.items():
        assert table.power[name] == pytest.approx((0.1, power), abs=0.07)
    assert table.power["no_gain"] == pytest.approx((0.01, 0.32), abs=0.07)
    assert table.critical["d"] == pytest.approx((-0.27, -0.035), abs=0.025)


def test_bad_input_is_refused_with_its_cause():
    y, x = noise(100), noise(100, seed=1)
    late = {"x": x, "late": np.arange(100) > 70}
    for call, message in [
        (lambda: out_of_sample_r2(y, x, horizon=60), "horizon 60 needs at least 111 rows"),
        (lambda: out_of_sample_r2(y, x, horizon=0), "horizon must be .* 1 or more"),
        (lambda: out_of_sample_r2(y, x, min_train=2), "min_train must be .* 3 or more"),
        (lambda: out_of_sample_r2(y, late), "'late' is all zeros in the first 50 rows"),
        (lambda: out_of_sample_r2(y, {"a": x, "b": x + 1}), "'b' .* of 'the intercept', 'a'"),
        (lambda: out_of_sample_r2(np.ones(100), x), "never changes"),
        (lambda: out_of_sample_r2(np.ma.masked_less(y, -9) / 0, x), "'y' has nan in row 0"),
        (lambda: out_of_sample_r2(y, x, estimator=LinearRegression), "fit and predict"),
        (lambda: predictability(y, horizons=[1, 17]), "Horizon 17 .* at least 101 returns"),
        (lambda: predictability(y, x, scheme="joint"), "use the outcomes scheme"),
        (lambda: predictability(y, estimator=Linear(), replicates=50_000), "limit is 1,000,000"),
        (lambda: power_tables([10**6], replicates=10**4), "the limit is"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_an_estimator_of_ones_own_holds_the_level_at_the_break_even_signal():
    slope = np.sqrt(np.mean(1 / np.arange(50, 400)))
    options = {"estimator": Linear(), "refit_every": 50, "replicates": 40, "threads": 1}

    def p_value(slope, seed):
        returns = signal.lfilter([1], [1, -slope], noise(400, seed=seed))
        return predictability(returns, **options).no_gain

    assert np.mean([p_value(slope, seed) <= 0.05 for seed in range(100)]) <= 0.06
    assert p_value(0.6, 0) <= 0.05


@pytest.mark.parametrize("periods", [150, 3000])
def test_prices_are_refused_and_their_returns_are_not(periods):
    for seed in range(20):
        prices = 100 * np.exp(0.01 * noise(periods, seed=seed).cumsum())
        with pytest.raises(InputError, match=r"look like prices.*--log-returns"):
            predictability(prices, replicates=20)
    assert predictability(prices[1:] / prices[:-1], replicates=20).no_gain > 0.05
