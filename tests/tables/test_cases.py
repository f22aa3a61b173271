"""Files that once gave a wrong verdict or a wrong refusal, through the command line."""

import json
import re
import shlex

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError
from tests.tables.helpers import CASES

ERRORS = "--score absolute_error --target {} --benchmark {}"
BROCK = "--universe brock"


@pytest.fixture
def run(cli, monkeypatch):
    """A command's JSON, or else its message of refusal."""
    monkeypatch.chdir(CASES)

    def run(command):
        status, out, message = cli(*shlex.split(command), "--replicates", 100, "--json")
        return " ".join(message.split()) if status else json.loads(out)

    return run


@pytest.mark.parametrize(
    ("command", "periods", "models", "best", "advantage"),
    [
        ("bounds-as-models/neural.csv " + ERRORS.format("y", "naive"), 50, 1, "NHITS", -1.684),
        ("bounds-as-models/timegpt.csv " + ERRORS.format("y", "naive"), 50, 1, "TimeGPT", -1.684),
        ("calendar-column-wins.csv --score gain --benchmark hold", 50, 1, "momentum", -0.00095),
        (
            "metrics-averaged.csv --score loss --benchmark Naive --where metric=mae",
            28,
            1,
            "ETS",
            0.0754,
        ),
        (
            "levels-differ-by-target.csv --score wis --target observed --benchmark base",
            30,
            1,
            "new",
            -3.494,
        ),
        ("nixtla-integer-time/three.csv " + ERRORS.format("y", "Naive"), 15, 1, "Mean", 0.678),
        ("short-header-commas.csv --score gain --benchmark market", 30, 2, "value", 0.4323),
        ("task-table-period-guess.csv --score loss --benchmark Naive", 25, 1, "Net", 0.419),
        ("m4-layout " + ERRORS.format("actual", "naive"), 30, 1, "theta", 19.3),
        (
            "m4-layout/actual.csv --models m4-layout/naive.csv --models m4-layout/theta.csv "
            + ERRORS.format("actual", "naive"),
            *(30, 1, "theta", 19.3),
        ),
        (
            "fable-dot-model/actuals.csv --models fable-dot-model/forecasts.csv --model-column "
            ".model --score squared_error --target Sales --benchmark naive",
            *(28, 1, "ets", 249.2 - 23.5),
        ),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_the_right_models_and_advantage(run, command, periods, models, best, advantage):
    found = run(f"check {command}")
    assert (found["periods"], found["models"]) == (periods, models)
    assert found["result"]["best"]["model"] == best
    assert found["result"]["best"]["advantage"] == pytest.approx(advantage, rel=5e-3)


@pytest.mark.parametrize(
    ("command", "line"),
    [
        (
            "calendar-column-wins.csv --score gain --benchmark hold",
            "Models: 'momentum', against 'hold'. Periods: 50 days from 'date'. Keys: none. "
            "Left out: 'year'.",
        ),
        (
            "nixtla-integer-time/one.csv " + ERRORS.format("y", 0),
            "Models: 'Mean', 'Naive', against 0. Periods: 15 periods from 'ds'. Keys: 'unique_id', "
            "'cutoff'. Left out: no column.",
        ),
        ("quarters-with-colon.csv " + ERRORS.format("actual", "survey"), "40 quarters from 'Date'"),
        ("interval-labels.csv " + ERRORS.format("actual", "naive"), "48 hours from 'MTU'"),
        (
            "task-table-period-guess.csv --score loss --benchmark Naive",
            "25 labels in 'task_name', which have no order in time and are resampled independently",
        ),
    ],
    ids=range(5),
)
def test_a_result_says_how_its_file_was_read(run, cli, command, line):
    assert line in run(f"check {command}")["read_as"]
    assert line in cli("check", *shlex.split(command))[1]


def notes(found):
    return " ".join(found["result"]["notes"])


def test_a_stray_space_is_no_gap(run):
    assert "24 in all" in notes(
        run("check near-twin-labels.csv " + ERRORS.format("actual", "naive"))
    )


def test_rows_with_no_time_are_resampled_one_by_one(run):
    found = run("check m4-layout " + ERRORS.format("actual", "naive"))
    assert found["plan"]["block_length"] == 1
    assert not re.search("overlap|over time", notes(found))


@pytest.mark.parametrize("file", ["days.csv", "duration.parquet"])
def test_lead_times_are_counted_in_periods(run, file):
    found = run(f"check lead-time-units/{file} --score loss --benchmark old")
    assert "overlap by up to 12 periods" in notes(found)


@pytest.mark.parametrize(("name", "leads"), [("lead_hours", [24, 72]), ("step", ["PT24H", "P3D"])])
def test_a_leads_unit_may_be_in_its_name_or_in_its_cells(name, leads):
    frame = pl.read_csv(CASES / "lead-time-units/days.csv").rename({"lead_time": name})
    frame = frame.with_columns(pl.col(name).replace_strict(["1 days", "3 days"], leads))
    found = snoopcheck.check(frame, score="loss", benchmark="old", replicates=20)
    assert "overlap by up to 12 periods" in " ".join(found.result.notes)


@pytest.mark.parametrize("files", ["in.csv", "actuals.csv --models fable-dot-model/forecasts.csv"])
def test_fables_models_are_ranked_and_not_its_columns(run, files):
    found = run(f"analyze mcs fable-dot-model/{files} --score squared_error --target Sales")[
        "result"
    ]
    scores = {row["model"]: round(row["score"], 1) for row in found["models"]}
    assert scores == {"ets": 23.5, "naive": 249.2}
    assert "28 quarters from 'Quarter'" in found["read_as"]


def advice(message, flag):
    """The first use of a flag that a refusal spells out."""
    return re.search(rf"--{flag} [^ )]+", message)[0].rstrip(".")


def test_stacked_metrics_are_not_averaged(run):
    command = "check metrics-averaged.csv --score loss --benchmark Naive"
    message = run(command)
    assert "'metric' stacks 'bias', 'mae', 'mse'" in message
    assert run(f"{command} {advice(message, 'where')}")["periods"] == 28
    assert run(f"{command} --where metric=mae --where metric=mse")["periods"] == 28


@pytest.mark.parametrize("values", [("natural", "log"), ("train", "test"), ("RMSE", "sMAPE")])
def test_nor_are_scales_or_samples(values):
    frame = pl.DataFrame({"t": np.arange(20) // 2, "which": values * 10, "a": 1.0, "b": 2.0})
    with pytest.raises(InputError, match="'which' stacks"):
        snoopcheck.check(frame, score="loss", benchmark="b")


def test_equity_curves_are_refused_and_the_advice_gives_the_returns_result(run):
    command = "check equity-curves-as-gains/{}.csv --score gain --benchmark hold"
    message = run(command.format("equity"))
    assert "running totals" in message
    told = f"{command.format('equity')} {advice(message, 'equity')}"
    assert run(told)["periods"] == 499
    found, expected = run(f"{told} --initial 100"), run(command.format("returns"))
    assert found["periods"] == expected["periods"] == 500
    assert found["result"]["best"] == pytest.approx(expected["result"]["best"], abs=1e-6)
    assert found["result"]["spa"] == pytest.approx(expected["result"]["spa"], abs=0.011)
    assert run(f"{command.format('equity')} {advice(message, 'as-is')}")["models"] == 2


def refusals(transform, periods, score="gain"):
    """How many of 40 tables of three models with no skill are taken for running totals."""
    from snoopcheck.tables.meaning.running_totals import refuse_totals
    from snoopcheck.tables.reader import read_table

    count = 0
    for returns in np.random.default_rng(periods).normal(3e-4, 0.01, (40, periods, 3)):
        table = read_table(pl.DataFrame(transform(returns)), labelled=False)
        try:
            refuse_totals(table, table.names, np.arange(periods), score)
        except InputError:
            count += 1
    return count


@pytest.mark.parametrize("periods", [40, 250, 2500])
def test_running_totals_are_told_from_persistent_gains(periods):
    from scipy.signal import lfilter

    assert refusals(lambda r: 100 * np.cumprod(1 + r, axis=0), periods) == 40
    assert refusals(lambda r: np.cumprod(1 + r, axis=0), periods) == 40
    assert refusals(lambda r: np.cumsum(r, axis=0), periods) >= 38
    assert refusals(lambda r: np.cumsum(r**2, axis=0), periods, "loss") == 40
    for gains in (lambda r: r, lambda r: 1 + r, lambda r: lfilter([1], [1, -0.5], r, axis=0)):
        assert refusals(gains, periods) == 0
    assert refusals(np.square, periods, "loss") == 0


def test_an_absurd_rate_is_questioned(run):
    command = f"rules risk-free-units.csv {BROCK} --criterion sharpe --risk-free"
    message = run(f"{command} RF")
    assert "302% a year" in message
    found = run(f"{command} RF {advice(message, 'percent')}")
    assert found["benchmark"]["sharpe_ratio"] == pytest.approx(0.41, abs=0.005)
    message = run(f"{command} 0.03")
    assert "756% a year. For 3% a year, give 0.000119." in message
    assert run(f"{command} 0.000119")["benchmark"]["sharpe_ratio"] == pytest.approx(0.41, abs=0.01)
    assert run(f"{command} 0.03 {advice(message, 'as-is')}")["benchmark"]["sharpe_ratio"] < -18


def test_returns_in_percent_are_questioned_where_their_unit_matters():
    frame = pl.read_csv(CASES / "equity-curves-as-gains/returns.csv").select(
        "date", pl.exclude("date") * 100, rf=0.012, small=0.1
    )
    sharpe = {"score": "gain", "benchmark": "hold", "criterion": "sharpe", "risk_free": "rf"}
    assert snoopcheck.check(frame, **sharpe, replicates=20).models == 3
    positions = {"score": "position", "target": "a", "benchmark": 0, "replicates": 20}
    frame = frame.select("date", "a", "small")
    with pytest.raises(InputError, match="--percent a"):
        snoopcheck.check(frame, **positions)
    assert snoopcheck.check(frame, **positions, reading={"percent": "a"}).models == 1


def test_annual_figures_follow_the_dates(run, cli):
    found = run(f"rules monthly-prices-as-days.csv {BROCK}")
    assert found["periods_per_year"] == 12
    assert found["benchmark"]["annual_return"] == pytest.approx(0.0670, abs=5e-5)
    assert found["benchmark"]["sharpe_ratio"] == pytest.approx(0.56, abs=0.005)
    assert "349 months" in cli("rules", "monthly-prices-as-days.csv", *BROCK.split())[1]


def test_price_files_of_several_kinds(run):
    warm_up = 251
    assert run(f"rules unix-time.csv {BROCK} --start 2024")["periods"] == 370
    assert "looks like a year" in run(f"rules unix-time.csv {BROCK} --start 2024 --dates none")
    assert run(f"rules midnights-some-zoned.csv {BROCK}")["periods"] == 300 - warm_up
    found = run(f"rules holiday-blanks.csv {BROCK}")
    assert (found["periods"], notes(found).count("5 days with no price")) == (295 - warm_up, 1)
    assert snoopcheck.Universe(CASES / "volume-suffixes.csv", "technical").models == 7846


def test_a_weekday_with_no_returns_at_all_is_a_holiday():
    frame = pl.read_csv(CASES / "equity-curves-as-gains/returns.csv")
    closed = pl.col("date") == "2022-01-17"
    settings = {"score": "gain", "benchmark": "hold", "replicates": 20}
    holed = frame.with_columns(pl.when(~closed).then(pl.exclude("date")))
    found, expected = (snoopcheck.check(each, **settings) for each in (holed, frame.remove(closed)))
    assert (found.periods, found.plan) == (499, expected.plan)


def test_copies_of_the_target_and_errors_are_not_models():
    y, a, b = np.random.default_rng(0).normal(50, 5, (3, 30))
    echoes = {"sales": y.round(3), "err": y - a, "ape": 100 * abs(y - b) / y}
    frame = pl.DataFrame(
        {"t": range(30), "y": y, "a": a, "b": b, "error_correction": y + 1, **echoes}
    )
    settings = {"score": "absolute_error", "target": "y", "benchmark": "b", "replicates": 20}
    for table in (frame, frame.with_columns(unique_id=pl.lit("x"))):
        found = snoopcheck.check(table, **settings)
        assert (found.models, found.result.best.model) == (2, "error_correction")
        assert "'sales' (a copy of the target)" in " ".join(found.result.notes)
        assert snoopcheck.check(table, **settings, reading={"as_is": "sales"}).models == 3
    del settings["benchmark"]
    ranked = snoopcheck.analyze(frame.rename({"sales": "Actual"}), "mcs", **settings).models
    assert {row["model"] for row in ranked} == {"a", "b", "error_correction"}


def test_a_model_with_only_other_outputs_is_told_so():
    frame = pl.read_csv(CASES / "bounds-as-models/neural.csv").drop("NHITS_ql0.5")
    with pytest.raises(InputError, match=r"'NHITS' has only 'quantile 0.1', 'quantile 0.9'"):
        snoopcheck.check(frame, score="absolute_error", target="y", benchmark="naive")


def test_a_json_file_may_write_a_whole_number_with_a_point(tmp_path):
    found = snoopcheck.check(CASES / "short-header-commas.csv", score="gain", benchmark="market")
    snoopcheck.save_maxima(found.maxima, path := tmp_path / "maxima.json")
    text = re.sub(r'("(?:periods|models|replicates|seed)": ?\d+)', r"\1.0", path.read_text())
    assert re.search(r'"periods": ?30\.0', text)
    path.write_text(text)
    assert snoopcheck.merge(path).plan == found.maxima.plan
    path.write_text(re.sub(r'("periods": ?30)\.0', r"\1.5", text))
    with pytest.raises(InputError, match="periods"):
        snoopcheck.merge(path)


def test_a_frame_of_advantages_cannot_hold_the_year():
    frame = pl.read_csv(CASES / "calendar-column-wins.csv")
    with pytest.raises(InputError, match="'year' looks like a part of the date"):
        snoopcheck.reality_check(frame)
    assert snoopcheck.reality_check(frame.cast({"year": float})).best == "year"
