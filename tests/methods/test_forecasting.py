"""The four methods on a frame and through a worker."""

import polars as pl
import pytest
from numpy.testing import assert_allclose

import snoopcheck
from snoopcheck import InputError, ServiceError, forecasting
from tests import panels
from tests.forecasting.data import DATA, MODELS

SETTINGS = {"score": "squared_error", "target": "y", "benchmark": "naive"}
SETTINGS |= {"replicates": 100, "block_length": 3, "seed": 5}
REQUESTS = {
    "pretest": {"response": "y", "auxiliary": ["signal", "noise"], "train": 115},
    "out_of_sample_r2": {"response": "y", "regressors": ["signal"], "horizons": [1, 3]},
    "splits": {"response": "y", "regressors": ["signal"], "runs": 4, "hold_back": 20, "epochs": 50},
}


@pytest.fixture
def forecast_study(owner, unique):
    def make(**settings):
        name = unique("forecasts")
        owner.create_dataset(name, DATA)
        return owner.create_study(name, name, visibility="public", **SETTINGS | settings).name

    return make


def on_file(method, **options):
    return snoopcheck.analyze(DATA, method, **SETTINGS, **options)


def filled(result):
    """The forecasts as the study should hold them: the benchmark wherever there is none."""
    table = pl.DataFrame(result.models, infer_schema_length=None)
    joined = DATA.select("day", "naive").join(
        table.with_columns(day=pl.col("period").cast(int)), on="day", how="left"
    )
    return joined.select("day", *(pl.col(n).fill_null(pl.col("naive")) for n in result.forecasts))


@pytest.mark.parametrize("method", REQUESTS)
def test_a_worker_agrees_with_a_file_and_contributes_when_asked(method, forecast_study, owner):
    study, options = forecast_study(), REQUESTS[method]
    local = on_file(method, **options)
    served = owner.analyze(study, method, **options).result
    assert served.model_dump(exclude={"read_as"}) == local.model_dump(exclude={"read_as"})
    assert owner.status(study).models == 0

    analysis = owner.analyze(study, method, contribute=True, **options)
    result = owner.status(study).result
    alone = snoopcheck.check(DATA, models=filled(local), **SETTINGS).result
    assert (result.models, result.p_values) == (len(local.forecasts), alone.p_values)
    assert result.best.advantage == alone.best.advantage
    assert (result.best.model, result.best.team) == (f"{method}: {alone.best.model}", owner.name)
    assert [each.id for each in owner.contributions(study)] == [analysis.result.contribution]
    assert owner.verify(study)


def test_a_study_combines_only_readable_series_and_counts_every_scheme(
    forecast_study, owner, new_team
):
    study, rival = forecast_study(), new_team("rival")
    owner.submit(study, MODELS.select("day", "a", "b"))
    rival.submit(study, MODELS.select("day", "c"), publish=True)
    rival.submit(study, MODELS.select("day", "d"))
    rival.submit(study, MODELS.select("day", "e"), disclose="maxima", exact=True)

    analysis = owner.analyze(study, "combine")
    local = on_file("combine", models=MODELS.select("day", "a", "b", "c"))
    assert analysis.result.models == local.models
    assert [part.models for part in analysis.result.left_out] == [1, 1]
    assert owner.status(study).models == 5 + 12
    assert rival.http.get(f"/v1/analyses/{analysis.id}").status_code == 404
    series = f"/v1/contributions/{analysis.result.contribution}/series"
    assert [team.http.get(series).status_code for team in (owner, rival)] == [200, 404]
    with pytest.raises(ServiceError, match="no forecast 'd' whose series you may read"):
        owner.analyze(study, "combine", members=["a", "d"])

    again = owner.analyze(study, "combine")
    assert again.result.contribution == analysis.result.contribution
    owner.analyze(study, "combine", schemes=["inverse_mse"], window="rolling")
    assert owner.status(study).models == 5 + 12 + 1


def test_models_of_one_name_are_told_apart_by_contribution(forecast_study, owner):
    study = forecast_study()
    parts = [owner.submit(study, MODELS.select("day", same=name)) for name in "ab"]
    with pytest.raises(ServiceError, match="ID/same"):
        owner.analyze(study, "combine", members=["same", "naive"])
    members = [f"{parts[1].id}/same", "naive"]
    rows = owner.analyze(study, "combine", members=members, schemes=["equal"]).result.models
    assert rows[-1]["equal"] == pytest.approx((MODELS["b"][-1] + DATA["naive"][-1]) / 2)


def test_a_study_refuses_what_it_cannot_count(forecast_study, new_study, owner, new_team):
    options, rival = REQUESTS["pretest"] | {"no_accuracy": True}, new_team("rival")
    open_study, hub = forecast_study(start="60"), forecast_study(publish=True)
    positions = {"response": "return", "contribute": True}
    for team, study, method, asked, message in [
        (rival, open_study, "pretest", options, "no column 'signal'"),
        (rival, open_study, "out_of_sample_r2", {"response": "y", "since": "1"}, "No period"),
        (owner, hub, "pretest", options | {"contribute": True}, "only published"),
        (owner, hub, "out_of_sample_r2", {"response": "noise", "contribute": True}, "forecast 'y'"),
        (owner, new_study(), "out_of_sample_r2", positions, "point forecasts"),
        (owner, hub, "splits", REQUESTS["splits"] | {"estimators": ["mine"]}, "Unknown estimator"),
    ]:
        with pytest.raises(ServiceError, match=message):
            team.analyze(study, method, **asked)
    owner.analyze(hub, "pretest", **options, contribute=True, publish=True)
    assert [each.published for each in owner.contributions(hub)] == [True]


def test_earlier_periods_train_a_model_for_the_whole_window(forecast_study, owner):
    options = {"response": "y", "auxiliary": ["signal"], "no_accuracy": True}
    served = owner.analyze(
        forecast_study(start="61"), "pretest", since="1", contribute=True, **options
    )
    assert served.result.models == on_file("pretest", train=60, **options).models
    assert not any("repeat the benchmark" in note for note in served.result.notes)


def test_a_filled_gap_is_combined_as_the_benchmark():
    models = MODELS.select("day", "a", b=pl.when(pl.col("day") < 120).then("b"))
    last = on_file("combine", models=models, gaps="benchmark", schemes=["equal"]).models[-1]
    assert last["equal"] == pytest.approx((MODELS["a"][-1] + DATA["naive"][-1]) / 2)


def test_a_panel_is_refused():
    options = {"response": "y", "auxiliary": ["good"]}
    with pytest.raises(InputError, match="not a panel"):
        snoopcheck.analyze(panels.POINTS, "pretest", **options)


def test_lagged_inputs_come_from_earlier_periods():
    options = {"estimators": ["linear"], "runs": 3, "lags": 2}
    result = on_file("splits", response="y", lagged=["y"], absolute=["noise"], **options)
    x = DATA.select(
        pl.col(name)
        .shift(lag)
        .pipe(lambda c, name=name: c.abs() if name == "noise" else c)
        .alias(f"{name}{lag}")
        for name in ("y", "noise")
        for lag in (1, 2)
    )
    direct = forecasting.split_bootstrap(
        DATA["y"][2:], x[2:], {"linear": forecasting.Linear()}, runs=3, seed=5
    )
    assert_allclose([row["linear_nmse"] for row in result.runs], direct.errors["linear"].nmse)


def test_prices_become_log_returns_in_the_right_periods():
    prices = DATA.with_columns(price=(0.01 * pl.col("y")).cum_sum().exp())
    options = {"regressors": ["signal"], "horizons": [2], "sweep": 2, "replicates": 20}
    found = snoopcheck.analyze(
        prices, "out_of_sample_r2", response="price", log_returns=True, **options
    )
    plain = snoopcheck.analyze(prices[1:], "out_of_sample_r2", response="y", **options)
    assert found.forecasts == ["horizon 2", "horizon 4"]
    assert [row["period"] for row in found.models] == [row["period"] for row in plain.models]
    assert_allclose(*([row["r2"] for row in each.horizons] for each in (found, plain)))


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("pretest", {"contribute": True}, "Only an analysis of a study contributes"),
        ("pretest", {"focus": ["Y"]}, "is the response itself"),
        ("pretest", {"focus": ["noise"]}, "'noise' is given twice"),
        ("pretest", {"train": 500}, "there are 120 periods"),
        ("out_of_sample_r2", {"horizons": [40]}, "Horizon 40"),
        ("out_of_sample_r2", {"log_returns": True}, "a price must be above 0"),
        ("splits", {"runs": 10**6}, "less than or equal to 20000"),
        ("splits", {"regressors": []}, "from 1 to 200 inputs"),
        ("combine", {"prior": [0.5, 0.5]}, "List the members"),
        ("combine", {"train": 115}, "at least 125 rows"),
    ],
)
def test_bad_requests_are_refused_with_the_cause(method, options, message):
    with pytest.raises(InputError, match=message):
        on_file(method, **REQUESTS.get(method, {}) | options)
