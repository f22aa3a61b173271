import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.tree import ExtraTreeRegressor

from snoopcheck import InputError
from snoopcheck.forecasting import Linear, TanhNetwork, split_bootstrap
from snoopcheck.forecasting.splitting.bootstrap import Splitter
from snoopcheck.forecasting.splitting.network import descend, tanh
from tests.forecasting.data import reference


def curved(rows=400):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows, 2))
    return x[:, 0] ** 2 + x[:, 1] + 0.3 * rng.normal(size=rows), x


@given(
    scheme=st.sampled_from(["interspersed", "blocks", "later"]),
    length=st.integers(1, 20),
    seed=st.integers(0, 999),
)
def test_no_row_is_in_two_sets(scheme, length, seed):
    train, validation, test = Splitter(scheme, 100, 25, 30, length).draw(
        np.random.default_rng(seed)
    )
    assert (len(validation), len(test)) == (30, 25)
    used = np.sort(np.r_[train, validation, np.unique(test)])
    assert_array_equal(used, np.arange(test.max() + 1 if scheme == "later" else 100))
    if scheme == "later":
        assert max(train.max(), validation.max()) < test.min()
    assert np.count_nonzero(np.diff(test) % 100 != 1) < 25 / length


def test_the_test_set_is_drawn_with_replacement():
    test = Splitter("interspersed", 6000, 1500, 1500, 1).draw(np.random.default_rng(0)).test
    assert len(np.unique(test)) == pytest.approx(6000 * (1 - np.exp(-0.25)), abs=40)


def test_the_fast_tanh_is_right_to_rounding():
    x = np.r_[np.linspace(-25, 25, 2001), 1e-300, 1e300, -np.inf]
    assert_allclose([tanh(value) for value in x], np.tanh(x), rtol=2e-15)


def test_training_takes_the_steps_that_scikit_learn_takes():
    y, x = curved(120)
    peer = MLPRegressor(
        hidden_layer_sizes=(3,),
        activation="tanh",
        solver="sgd",
        alpha=0,
        momentum=0,
        batch_size=30,
        learning_rate_init=30 * 0.002,
        shuffle=False,
        random_state=0,
    )

    def after_an_epoch():
        peer.partial_fit(x, y)
        inner = np.vstack([peer.coefs_[0], peer.intercepts_[0]]).T
        return np.r_[inner.ravel(), peer.coefs_[1].ravel(), peer.intercepts_[1]]

    expected = np.array([after_an_epoch() for _ in range(8)])
    history, rows = np.tile(expected[0], (8, 1)), np.c_[x, np.ones(120)]
    assert descend(rows, y, rows[:0], y[:0], history, 3, 0.002, 30, 1) == (7, 7)
    assert_allclose(history, expected, atol=1e-12)


def test_early_stopping_keeps_the_best_epoch():
    y, x = curved(140)
    network = TanhNetwork(6, 0.01, patience=30, batch=7, random_state=0)
    network.fit(x[:15], y[:15], validation=(x[15:], y[15:]))
    curve = [np.mean((stage - y[15:]) ** 2) for stage in network.staged_predict(x[15:])]
    assert len(curve) == network.best_epoch + 30 == np.argmin(curve) + 31
    assert np.mean((network.predict(x[15:]) - y[15:]) ** 2) == min(curve)


def test_settings_are_drawn_from_the_papers_ranges():
    y, x = curved(20)
    drawn = pd.DataFrame(
        TanhNetwork(epochs=1, random_state=s).fit(x, y).settings for s in range(300)
    )
    assert set(drawn.hidden) == {2, 3, 4, 5, 6}
    assert_allclose(drawn.min(), [2, 1e-4, 0.25, 20], rtol=0.2)
    assert_allclose(drawn.max(), [6, 2e-3, 2.5, 180], rtol=0.02)


def test_the_network_finds_a_curve_in_any_units_and_on_any_threads():
    y, x = curved()
    steps, settings = [], {"runs": 6, "hold_back": 5}
    one = split_bootstrap(y, x, threads=1, **settings)
    many = split_bootstrap(y, x, threads=3, progress=lambda *step: steps.append(step), **settings)
    assert np.median(one.compare().ratios) < 0.3
    assert_array_equal(one.held_back["network"], many.held_back["network"])
    assert_array_equal(one.fixed_split["network"].nmse, many.fixed_split["network"].nmse)
    assert steps == [(done, 8) for done in range(1, 9)]
    scaled = split_bootstrap(1e6 * y, x * [1e-6, 1e6] + 3, **settings)
    assert_allclose(scaled.errors["network"].nmse, one.errors["network"].nmse, rtol=1e-4)
    curves = one.learning_curves["network"]
    assert curves["test"].nmse[curves["validation"].nmse.argmin()] == one.errors["network"].nmse[0]


def test_the_linear_model_is_fitted_on_training_and_validation_rows():
    y, x = curved()
    result = split_bootstrap(y, x, {"ours": Linear(), "peer": LinearRegression()}, runs=3, seed=4)
    test = Splitter("interspersed", 400, 100, 100, 1).draw(np.random.default_rng([4, 0, 2])).test
    forecasts = LinearRegression().fit(np.delete(x, test, 0), np.delete(y, test)).predict(x[test])
    ours = result.errors["ours"]
    assert ours.unexplained[2] == pytest.approx(1 - np.corrcoef(forecasts, y[test])[0, 1] ** 2)
    assert ours.nmse[2] == pytest.approx(np.mean((forecasts - y[test]) ** 2) / y.var())
    assert_allclose(result.compare("ours", "peer").ratios, 1)
    assert result.compare("ours", "peer", "nmse").correlation == pytest.approx(1)
    assert_array_equal(result.fixed_split["ours"].nmse, ours.nmse[0])


def test_a_random_estimator_is_seeded_and_varies_on_a_fixed_split():
    trees = {"tree": make_pipeline(ExtraTreeRegressor())}
    first, again = (split_bootstrap(*curved(), trees, runs=2).fixed_split["tree"] for _ in range(2))
    assert_array_equal(first.nmse, again.nmse)
    assert first.nmse[0] != first.nmse[1]


def test_held_back_rows_reach_no_fit():
    y, x = curved(100)
    last = np.arange(100) == 99
    before = split_bootstrap(y, x, runs=2, hold_back=10)
    after = split_bootstrap(
        np.r_[y[:90], np.full(10, 1e3)], x + 50 * last[:, None], runs=2, hold_back=10
    )
    for name, forecasts in before.held_back.items():
        assert_array_equal(forecasts[:, :9], after.held_back[name][:, :9])


def test_only_the_later_split_goes_without_a_warning():
    notes = [
        split_bootstrap(*curved(), {"linear": Linear()}, runs=2, scheme=scheme).notes
        for scheme in ("interspersed", "blocks", "later")
    ]
    assert [len(each) for each in notes] == [1, 1, 0] and "future data" in notes[0][0]


def test_the_linear_model_of_nyse_volume_matches_the_paper():
    data = pd.read_csv(reference("nyse_volume_1962_1986.csv"))
    series = data[["log_volume", "DJ_return", "log_volatility"]].assign(size=data.DJ_return.abs())
    y, x = data.log_volume[3:], series.shift([1, 2, 3])[3:]
    result = split_bootstrap(
        y, x, {"linear": Linear()}, runs=300, fixed_runs=0, test=1500, validation=1500
    )
    errors = result.errors["linear"].unexplained
    assert (errors.mean(), errors.std()) == pytest.approx((0.496, 0.023), abs=0.004)


class Broken(Linear):
    def predict(self, x):
        return np.full(len(x), np.nan)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"runs": 20_001}, "runs must be a whole number from 2 to 20,000"),
        ({"test": 200, "validation": 200}, "do not fit into the 400"),
        ({"hold_back": 395}, "do not fit into the 5"),
        ({"scheme": "random"}, "Unknown split scheme"),
        ({"block_length": 5}, "has no blocks"),
        ({"estimators": [Linear()]}, "by name"),
        ({"estimators": {"mine": Broken()}}, "'mine' must predict one finite number"),
        ({"estimators": {"net": TanhNetwork(hidden=0)}}, "hidden must be a whole number from 1"),
        (
            {"x": {"a": np.arange(400), "b": np.arange(400) * 2}},
            "'b' is a linear combination of 'a'",
        ),
        ({"y": np.ones(400)}, "constant"),
    ],
)
def test_bad_input_is_refused_with_its_cause(settings, message):
    y, x = curved()
    with pytest.raises(InputError, match=message):
        split_bootstrap(**{"y": y, "x": x, "runs": 2, **settings})
