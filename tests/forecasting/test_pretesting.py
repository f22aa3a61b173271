from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from snoopcheck import InputError
from snoopcheck.forecasting import pretest, pretest_forecasts, wals
from snoopcheck.forecasting.pretesting.accuracy import cube_maxima
from snoopcheck.forecasting.pretesting.rules import posterior_mean, posterior_variance
from tests.forecasting.data import reference, sp500


def regression(seed, rows=24, auxiliary=3):
    rng = np.random.default_rng(seed)
    x = np.column_stack([np.ones(rows), rng.normal(size=rows)])
    z = rng.normal(size=(rows, auxiliary)) + rng.normal(size=(rows, 1)) + x[:, 1:]
    gamma = rng.normal(0, 0.35, auxiliary)
    return x @ [1, 2] + z @ gamma + rng.normal(size=rows), x, z, gamma


def slow_selection(outcomes, x, z, forward, sigma=None):
    """Each column of `outcomes` by ordinary regressions: the kept flags and the coefficients."""
    k, m, runs = x.shape[1], z.shape[1], np.arange(outcomes.shape[1])
    coefficients, t = np.zeros((2, 2**m, k + m, len(runs)))
    for subset in range(2**m):
        used = [*range(k), *(k + j for j in range(m) if subset >> j & 1)]
        design = np.column_stack([x, z])[:, used]
        fitted, squares, *_ = np.linalg.lstsq(design, outcomes)
        variance = squares / (len(x) - len(used)) if sigma is None else sigma**2
        coefficients[subset, used] = fitted
        errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design))[:, None] * variance)
        t[subset, used] = np.abs(fitted / errors)
    chosen = np.full(len(runs), 0 if forward else 2**m - 1)
    for _ in range(m):
        inside = np.array([chosen >> j & 1 for j in range(m)], dtype=bool)
        sizes = np.array([t[chosen | 1 << j, k + j, runs] for j in range(m)])
        margins = np.where(inside != forward, (sizes - 1.96) * (1 if forward else -1), -1)
        chosen = np.where(margins.max(axis=0) > 0, chosen ^ 1 << margins.argmax(axis=0), chosen)
    return chosen, coefficients[chosen, :, runs]


def slow_wals(outcomes, x, z, sigma=None):
    cleared = z - x @ np.linalg.lstsq(x, z)[0]
    scale = np.linalg.norm(cleared, axis=0)
    values, vectors = np.linalg.eigh((cleared / scale).T @ (cleared / scale))
    turn = vectors / np.sqrt(values) / scale[:, None]
    full, squares, *_ = np.linalg.lstsq(np.column_stack([x, z @ turn]), outcomes)
    s = np.sqrt(squares / (len(x) - len(full))) if sigma is None else sigma
    gamma = turn @ (s * posterior_mean(full[x.shape[1] :] / s))
    return np.vstack([np.linalg.lstsq(x, outcomes - z @ gamma)[0], gamma]).T


def test_forward_selection_repeats_the_papers_model():
    fit = pretest(*sp500(36))
    assert fit.selected == ("YSP",)
    assert round(fit.coefficients[0], 3) == -0.343
    assert fit.coefficients[1:].round(2).tolist() == [-1.65, -0.04, 0.17, 10.14, 0, 0, 0]
    assert fit.standard_errors.round(2).tolist() == [0.08, 0.44, 0.02, 0.04, 2.17, 0, 0, 0]
    assert round(fit.r2, 3) == 0.655
    assert (round(fit.adjusted_r2, 3), round(fit.durbin_watson, 2)) == (0.611, 2.54)


def test_refitting_each_year_gives_the_known_errors():
    msfe = pretest_forecasts(*sp500(), train=36, accuracy=False).msfe
    assert (round(msfe["forward"], 4), round(msfe["unrestricted"], 4)) == (0.0335, 0.0319)
    assert round(msfe["laplace"], 3) == 0.028


@pytest.mark.parametrize(("year", "prescale", "digits"), [(2010, False, 4), (2011, True, 7)])
def test_wals_matches_the_published_growth_regression(year, prescale, digits):
    data = pd.read_csv(reference("growth.csv")).assign(const=1.0)
    known = pd.read_csv(reference("growth_wals_published.csv"))
    fit = wals(data.gdpgrowth, data[known.term[:6]], data[known.term[6:]], prescale=prescale)
    assert_allclose(fit.coefficients, known[f"coef_{year}"], rtol=0, atol=0.5 * 10**-digits)
    assert_allclose(fit.standard_errors, known[f"se_{year}"], rtol=0, atol=0.5 * 10**-digits)


@pytest.mark.parametrize("t", [-7.0, -1.2, 0.0, 0.4, 3.0])
def test_the_posterior_matches_integration(t):
    def moment(power):
        def density(theta):
            return theta**power * np.exp(-((theta - t) ** 2) / 2 - np.log(2) * abs(theta))

        return integrate.quad(density, -30, 0)[0] + integrate.quad(density, 0, 30)[0]

    mean = moment(1) / moment(0)
    assert posterior_mean(np.array(t)) == pytest.approx(mean, abs=1e-8)
    assert posterior_variance(np.array(t)) == pytest.approx(moment(2) / moment(0) - mean**2)


def test_a_huge_t_does_not_overflow():
    assert_allclose(posterior_mean(np.array([-1e6, 1e6])), [np.log(2) - 1e6, 1e6 - np.log(2)])
    assert_allclose(posterior_variance(np.array([-1e6, 1e6])), 1)


@given(seed=st.integers(0, 10_000), forward=st.booleans(), sigma=st.sampled_from([None, 0.8]))
def test_selection_matches_plain_regressions(seed, forward, sigma):
    y, x, z, _ = regression(seed, auxiliary=4)
    procedure = "forward" if forward else "backward"
    fit = pretest(y, x, z, procedure=procedure, sigma=sigma or "estimated")
    assert_allclose(fit.coefficients, slow_selection(y[:, None], x, z, forward, sigma)[1][0], 1e-9)


@pytest.mark.parametrize("procedure", ["forward", "restricted", "unrestricted"])
def test_what_is_usually_reported_is_what_statsmodels_reports(procedure):
    y, x, z = sp500(37)
    fit = pretest(y[:36], x[:36], z[:36], procedure=procedure)
    design = pd.concat([x, z[list(fit.selected)]], axis=1)
    peer = sm.OLS(y[:36], design[:36]).fit()
    assert_allclose(fit.standard_errors[fit.coefficients != 0], peer.bse)
    accuracy, expected = fit.accuracy(x[36:], z[36:]), peer.get_prediction(design[36:])
    assert_allclose(accuracy.reported_msfe, expected.se_obs**2)
    interval = stats.norm.interval(0.95, expected.predicted_mean[0], expected.se_obs[0])
    assert_allclose(accuracy.reported_interval, interval)
    reach = stats.norm.interval(
        0.95, accuracy.forecast / fit.sigma, expected.se_mean[0] / peer.scale**0.5
    )
    assert_allclose(accuracy.reported_probability_interval, stats.norm.cdf(reach))


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize(
    "procedure", ["forward", "backward", "laplace", "restricted", "unrestricted"]
)
def test_theorem_1_matches_direct_simulation(procedure, known):
    y, x, z, _ = regression(3, rows=12)
    gamma, sigma, runs = np.array([0.9, -0.6, 0.5]), 1.3, 60_000
    new_x, new_z = np.array([1, 0.5]), np.array([4.0, -3.0, 2.0])
    noise = np.random.default_rng(0).normal(0, sigma, (len(y), runs))
    outcomes, given_sigma = (x @ [1, 2] + z @ gamma)[:, None] + noise, sigma if known else None
    if procedure == "laplace":
        coefficients = slow_wals(outcomes, x, z, given_sigma)
    elif procedure.endswith("ward"):
        coefficients = slow_selection(outcomes, x, z, procedure == "forward", given_sigma)[1]
    else:
        kept = z * (procedure == "unrestricted")
        coefficients = np.linalg.lstsq(np.column_stack([x, kept]), outcomes)[0].T
    errors = coefficients @ np.r_[new_x, new_z] - new_x @ [1, 2] - new_z @ gamma

    fit = pretest(y, x, z, procedure=procedure, sigma=given_sigma or "estimated")
    moments = fit.error_moments(new_x, new_z, gamma=gamma, sigma=sigma)
    assert moments.bias == pytest.approx(errors.mean(), abs=0.025 * errors.std())
    assert moments.variance == pytest.approx(errors.var() + sigma**2, rel=0.025)
    assert moments.msfe == pytest.approx(np.mean(errors**2) + sigma**2, rel=0.025)


@pytest.mark.parametrize("procedure", ["forward", "laplace"])
def test_the_intervals_follow_the_papers_formulas_over_a_fine_grid(procedure):
    y, x, z, _ = regression(5, auxiliary=2)
    new = np.array([1, -0.3]), np.array([2.0, -1.5])
    fit = pretest(y, x, z, procedure=procedure, prescale=False)
    found, s, critical = fit.accuracy(*new), fit.sigma, stats.norm.ppf(0.975)
    cleared = z - x @ np.linalg.lstsq(x, z)[0]
    values, vectors = np.linalg.eigh(cleared.T @ cleared)
    root = vectors / np.sqrt(values) @ (np.eye(2) if procedure == "laplace" else vectors.T)
    estimate, reach = np.linalg.lstsq(cleared, y)[0], stats.norm.ppf((1 + 0.95**0.5) / 2) * s

    def at(offset):
        bias, variance, msfe = fit.error_moments(*new, gamma=estimate + root @ offset, sigma=s)
        centre, sides = found.forecast - bias, np.array([-critical, critical])
        chances = stats.norm.cdf((centre + sides * np.sqrt(variance - s**2)) / s)
        return [centre, centre, *(centre + sides * np.sqrt(variance)), *chances, msfe]

    here = [found.corrected_forecast] * 2 + [*found.interval, *found.probability_interval]
    assert_allclose([*here, found.msfe], at(np.zeros(2)))
    grid = np.array([at(offset) for offset in product(np.linspace(-reach, reach, 13), repeat=2)])
    bounds = [
        *found.corrected_forecast_bounds,
        *found.conservative_interval,
        *found.conservative_probability_interval,
        found.msfe_bound,
    ]
    worst = np.where([1, 0, 1, 0, 1, 0, 0], grid.min(axis=0), grid.max(axis=0))
    assert_allclose(bounds, worst, rtol=0.02, atol=0.015)


def test_the_search_finds_peaks_inside_and_at_a_corner():
    peak = np.array([0.3, -0.6, 0.1, 0.8, -0.2])
    found = cube_maxima(lambda p: np.column_stack([-((p - peak) ** 2).sum(1), p @ peak]), 5, 0)
    assert_allclose(found, [0, 2], atol=0.005)


def test_the_reported_variance_of_wals_averages_all_models():
    y, x, z, _ = regression(8, auxiliary=2)
    z = np.linalg.qr(np.column_stack([x, z]))[0][:, 2:]
    fit = wals(y, x, z)
    weights = fit.coefficients[2:] / (z.T @ y)
    variance = sum(
        np.where(kept, weights, 1 - weights).prod()
        * sm.OLS(y, np.c_[x, z[:, list(kept)]]).fit().scale
        for kept in product([False, True], repeat=2)
    )
    leverage = x[0] @ np.linalg.solve(x.T @ x, x[0]) + weights @ z[0] ** 2
    assert fit.accuracy(x[0], z[0]).reported_msfe == pytest.approx(variance * (1 + leverage))


@pytest.mark.parametrize("procedure", ["forward", "laplace"])
def test_prescaled_results_do_not_depend_on_units(procedure):
    y, x, z, _ = regression(1)
    units = np.array([1e-8, 1, 1e9])
    plain = pretest(y, x, z, procedure=procedure).accuracy(x[0], z[0])
    scaled = pretest(y, x, z * units, procedure=procedure).accuracy(x[0], z[0] * units)
    assert_allclose(scaled.conservative_interval, plain.conservative_interval)


def test_frames_arrays_and_no_focus_are_all_taken():
    y, x, z = sp500()
    fit = wals(y.to_list(), x.to_numpy(), pl.DataFrame(z.to_dict("list")))
    assert fit.names[3:5] == ("focus[3]", "YSP")
    assert_allclose(fit.predict(x, z[z.columns[::-1]]), np.c_[x, z] @ fit.coefficients)
    alone = pretest(y, None, z, procedure="unrestricted")
    assert_allclose(alone.predict(None, z), sm.OLS(y, z).fit().fittedvalues)


def test_a_forecast_never_sees_its_own_or_a_later_outcome():
    y, x, z, _ = regression(2)
    changed = np.where(np.arange(len(y)) >= 18, 99.0, y)
    before, after = (pretest_forecasts(v, x, z, train=12, accuracy=False) for v in (y, changed))
    for name, path in before.forecasts.items():
        assert (path == after.forecasts[name]).tolist() == [True] * 7 + [False] * 5


def test_bad_input_is_refused_with_its_cause():
    y, x, z = sp500()
    wide = np.random.default_rng(0).normal(size=(46, 13))
    for call, message in [
        (lambda: wals(y, x, z.assign(both=z.YSP + 2 * x.PI)), "'both' is a linear .* 'PI', 'YSP'"),
        (lambda: wals(y, x, z.assign(none=0)), "'none' is all zeros"),
        (lambda: wals(*sp500(8)), "8 regressors need at least 9 rows"),
        (lambda: wals(y, x, z.assign(DIP=z.DIP.shift())), "'DIP' has nan in row 0"),
        (lambda: wals(y, x, z.assign(word="a")), "'word' must hold numbers"),
        (lambda: wals(y, x, z[::-1]), "different indexes"),
        (lambda: wals(y, x[1:], z), "focus has 45 rows"),
        (lambda: wals(y, x, z.assign(same=y)), "reproduce the outcome exactly"),
        (lambda: wals(y, x, x), "'constant' is given 2 times"),
        (lambda: pretest(y, x, wide), r"2\^13 subsets"),
        (lambda: pretest(y, x, z, procedure="lasso"), "Unknown procedure"),
        (lambda: pretest_forecasts(y, x, z, train=46), "at least 47 rows"),
        (lambda: pretest_forecasts(y, x, wide[:, :12], train=20), "turn the accuracy off"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_market_timing_gives_the_papers_table():
    timing = pretest_forecasts(*sp500(), train=36, accuracy=False).market_timing()
    forward, best = timing.row(0, named=True), timing.row(-1, named=True)
    assert (forward["procedure"], forward["hit_rate"], best["hit_rate"]) == ("forward", 0.6, 1)
    earned = np.array([0.158, 0.0616, 0.0852, 0, 0, 0, 0, 0.2703, 0.0323, -0.036])  # Its signs.
    assert forward["mean_return"] == pytest.approx(earned.mean())
    assert forward["sharpe_ratio"] == pytest.approx(earned.mean() / earned.std(ddof=1))
    # Its returns include the bill rate, which drops out of a difference.
    assert best["mean_return"] - forward["mean_return"] == pytest.approx(0.1838 - 0.1064, abs=1e-4)


def test_a_plain_simulation_gives_the_same_widening_of_the_papers_intervals():
    y, x, z = (part.to_numpy() for part in sp500())
    design, rng, simulated, ours = np.column_stack([x, z]), np.random.default_rng(0), [], []
    for n in range(36, 46):
        truth, (squares,), *_ = np.linalg.lstsq(design[:n], y[:n])
        sigma = np.sqrt(squares / (n - 8))
        outcomes = (design[:n] @ truth)[:, None] + rng.normal(0, sigma, (n, 4000))
        forecasts = slow_selection(outcomes, x[:n], z[:n], forward=True)[1] @ design[n]
        found = pretest(y[:n], x[:n], z[:n]).accuracy(x[n : n + 1], z[n : n + 1])
        reported = np.ptp(found.reported_interval)
        simulated.append(2 * 1.96 * np.sqrt(forecasts.var() + sigma**2) / reported)
        ours.append(np.ptp(found.interval) / reported)
    assert np.mean(simulated) == pytest.approx(1.08, abs=0.01)
    assert np.mean(ours) == pytest.approx(np.mean(simulated), abs=0.01)
