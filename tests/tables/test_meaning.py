"""Means that would mean nothing and layouts from other fields. All advice is followed."""

import io
import json
import re
import shlex

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import snoopcheck
from snoopcheck import InputError
from snoopcheck.tables.meaning.running_totals import refuse_totals
from snoopcheck.tables.meaning.time_order import lacks_time_order
from snoopcheck.tables.reader import read_table
from tests.tables.helpers import CASES, contents, read

VAR = "var-positive/var.csv --score pinball --target portfolio_return --benchmark historical_95"
VAR_SCORES = {"historical_95": 0.0013393, "garch_95": 0.0011852, "too_low_95": 0.0025323}
DARTS = "--models darts-files/naive.csv --models darts-files/linear.csv --score mae"
TRADER = "backtrader-writer/m --value-column value --score gain --benchmark hold --equity"
DAYS = pd.date_range("2024-01-01", periods=60).strftime("%Y-%m-%d").tolist()


@pytest.fixture
def run(cli, monkeypatch, tmp_path):
    """A check's scores by model, or else its refusal. A frame is written to a file first."""
    monkeypatch.chdir(CASES)

    def run(command, frame=None):
        if frame is not None:
            frame.write_csv(tmp_path / "table.csv")
        file = [] if frame is None else [tmp_path / "table.csv"]
        status, out, message = cli("check", *file, *shlex.split(command), "--json")
        if status:
            return " ".join(message.split())
        run.found = json.loads(out)
        return {row["model"]: row["score"] for row in run.found["leaderboard"]["models"]}

    return run


def advice(message, flag):
    return re.search(rf"--{flag} ('[^']*'|[^ ),]+)", message)[0].rstrip(".")


def near(scores):
    return pytest.approx(scores, rel=1e-4)


@pytest.mark.parametrize(
    ("command", "periods", "scores"),
    [
        (
            "gluonts-start/m --value-column MASE --score loss --benchmark naive",
            *(40, {"naive": 1.1043, "deep": 0.9064}),
        ),
        (
            "true-false-columns/rv.csv --score mse --target rv5 --benchmark EWMA",
            *(150, {"EWMA": 2.4811e-07, "HAR": 1.0175e-07}),
        ),
        (
            "classifier-name/results.csv --score gain --benchmark mlp",
            *(20, {"mlp": 0.74695, "resnet": 0.82215}),
        ),
        (
            "models-in-rows/scores.csv --score loss --benchmark Naive",
            *(12, {"Naive": 1.816, "sNaive": 0.76569, "ES": 0.62359, "ARIMA": 0.70294}),
        ),
        (
            f"darts-files/actual.csv {DARTS} --target sales --benchmark naive",
            *(48, {"naive": 1.4, "linear": 0.7486}),
        ),
        (
            "m6-rank-columns/submissions.csv --score rps --target outcome --benchmark uniform",
            *(12, {"alpha": 0.65432, "beta": 0.84196, "uniform": 0.79583}),
        ),
        (f"{TRADER} value", 59, {"hold": -0.00049198, "rule": 0.002348}),
        (f"{TRADER} '*'", 59, {"hold": -0.00049198, "rule": 0.002348}),
        ("jsonl-samples/m --score gain --benchmark base", 80, {"base": 0.475, "tuned": 0.625}),
    ],
    ids=lambda value: value.split("/")[0] if isinstance(value, str) else "",
)
def test_the_right_scores(run, command, periods, scores):
    assert run(command) == near(scores)
    assert run.found["periods"] == periods


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("estimates-with-errors/scores.csv --benchmark math_se", "summary.* no periods"),
        ("estimates-with-errors/scores.csv --benchmark land_au", "summary.* no periods"),
        ("freqtrade-json/result.json --benchmark 0", "JSON document.* CSV or JSON Lines"),
        ("mean-sd-cells/table.csv --benchmark MLP", r"'85.3\(0.4\)'.* in row 2 "),
    ],
)
def test_what_holds_no_scores_is_named(run, command, cause):
    assert re.search(cause, run(f"{command} --score gain"))


def test_value_at_risk_in_either_sign(run):
    message = run(f"{VAR} --quantiles 0.05")
    assert "94% of the outcomes lie below the 5% quantile" in message
    assert run(f"{VAR} --quantiles 0.05 {advice(message, 'negate')}") == near(VAR_SCORES)
    assert "'garch_95', so its sign" in run(f"{VAR} --quantiles 0.05 --negate historical_95")
    message = run(f"{VAR} --quantiles 0.95 --negate '*'")
    assert run(f"{VAR} --negate '*' {advice(message, 'quantiles')}") == near(VAR_SCORES)
    assert run(f"{VAR} --quantiles 0.05 --as-is '*'")["too_low_95"] == near(0.007558)


def test_a_poor_quantile_is_scored(run):
    y = np.random.default_rng(0).normal(0, 1, 60)
    frame = pl.DataFrame({"day": DAYS, "y": y, "base": -1.6, "bold": -0.01})
    command = "--score pinball --quantiles 0.05 --target y --benchmark base"
    assert set(run(command, frame)) == {"base", "bold"}
    counts = frame.with_columns(y=pl.col("y") + 10, base=8.4, bold=30.0)
    assert run(command, counts)["bold"] == near(0.95 * (20 - y.mean()))


def test_tasks_under_several_metrics_are_compared_by_ratios_or_wins(run):
    command = (
        "mixed-metrics/results.csv --value-column metric_error --score loss --benchmark forest"
    )
    message, frame = run(command), pl.read_csv(CASES / "mixed-metrics/results.csv")
    assert run(f"{command} {advice(message, 'criterion')}")["boost"] == 1
    boost = frame.filter(method="boost")
    logs = run(f"{command} {advice(message, 'transform')} --offset 0")
    assert logs["boost"] == near(boost["metric_error"].log().mean())
    one = run(f"{command} {advice(message, 'where')}")
    assert one["boost"] == near(boost.filter(metric="roc_auc")["metric_error"].mean())


def test_each_row_may_be_one_case(run):
    command = "repeated-rows/games.csv --score brier --target y --benchmark elo"
    told = f"{command} {advice(run(command), 'each-row')}"
    assert run(told) == near({"elo": 0.24421, "market": 0.2211})
    assert (run.found["periods"], run.found["plan"]["block_length"]) == (120, 1)
    assert run(f"{told} --where team1=AAA") and run.found["periods"] == 40
    bare = pl.read_csv(CASES / "repeated-rows/games.csv").drop("date", "team1")
    assert run(told.partition(" ")[2], bare) == near({"elo": 0.24421, "market": 0.2211})


def test_periods_with_very_unequal_rows_are_not_weighed_alike_unasked(run):
    counts = [13, 1, 1] * 10
    a, b = np.random.default_rng(0).uniform(1, 2, (2, 150))
    home = [f"team {letter}" for count in counts for letter in "abcdefghijklm"[:count]]
    frame = pl.DataFrame({"date": np.repeat(DAYS[:30], counts), "home": home, "a": a, "b": b})
    command = "--score loss --benchmark b"
    message = run(command, frame)
    assert "from 1 to 13 rows" in message
    assert run(f"{command} {advice(message, 'each-row')}", frame)["a"] == near(a.mean())
    by_day = frame.group_by("date").agg(pl.mean("a"))["a"].mean()
    assert run(f"{command} {advice(message, 'as-is')}", frame)["a"] == near(by_day)


def test_errors_are_scored_against_zero_and_not_taken_for_losses(run):
    a, b = np.random.default_rng(0).normal(0, [[1], [2]], (2, 60))
    frame = pl.DataFrame({"day": DAYS, "a": a, "b": b})
    message = run("--score loss --benchmark b", frame)
    told = f"--benchmark b {advice(message, 'score')} {advice(message, 'target')}"
    assert run(told, frame) == near({"a": abs(a).mean(), "b": abs(b).mean()})
    assert "take no transform" in run(f"{told} --transform log", frame)
    assert run(f"--score loss --benchmark b {advice(message, 'as-is')}", frame)["a"] == near(
        a.mean()
    )
    found = snoopcheck.check(frame, score="mse", target=0, benchmark="b", replicates=20)
    assert found.result.best.advantage == near((b**2 - a**2).mean())
    qlike = frame.with_columns(pl.col("a", "b") ** 2 - 0.5)
    assert set(run("--score loss --benchmark b", qlike)) == {"a", "b"}


def test_standard_errors_beside_the_scores_of_tasks_can_be_left_out(run):
    frame = pl.read_csv(CASES / "task-scales/errors.csv").with_columns(boost_se=0.1)
    command = "--score loss --benchmark linear"
    found = run(f"{command} {advice(run(command, frame), 'ignore')}", frame)
    assert found == near(frame.drop("dataset", "boost_se").mean().row(0, named=True))


def test_a_row_for_each_model_keeps_no_overall_column(run):
    frame = pl.read_csv(CASES / "models-in-rows/scores.csv").with_columns(Average=99.5, Rank=1)
    assert run("--score loss --benchmark Naive", frame)["ES"] == near(0.62359)
    assert read(frame.write_csv(), each_row="model").models == frame["Benchmark"].to_list()
    summary = pl.DataFrame({"model": ["a", "b"], "MAE": 1.5, "RMSE": 2.5, "MAPE": 9.5})
    assert "summary" in run("--score loss --benchmark a", summary)


def test_named_categories_in_a_column_each(run):
    rng, names = np.random.default_rng(0), ["home", "draw", "away"]
    chances, seen = rng.dirichlet([3, 2, 2], (2, 60)), rng.integers(3, size=60)
    columns = {
        f"{m}_{n}": chances[k, :, j] for k, m in enumerate("ab") for j, n in enumerate(names)
    }
    frame = pl.DataFrame({"day": DAYS, "result": np.take(names, seen), "goals": 2.5, **columns})
    right = ((chances.cumsum(2) - (np.arange(3) >= seen[:, None])) ** 2).sum(2).mean(1)
    found = run("--score rps --target result --benchmark b", frame)
    assert found == near(dict(zip("ab", right, strict=True)))


def test_true_and_false_are_models_where_models_are_of_that_kind(run):
    right = np.random.default_rng(0).random((2, 60)) < 0.6
    frame = pl.DataFrame({"doc_id": range(60), "a": right[0], "b": right[1]})
    assert run("--score gain --benchmark b", frame)["a"] == near(right[0].mean())
    market = frame.with_columns(r=np.linspace(-0.01, 0.01, 60))
    assert {"a", "b"} < set(run("--score position --target r --benchmark 1", market))
    flagged = pl.read_csv(CASES / "true-false-columns/rv.csv").rename({"flag": "Active"})
    ranked = snoopcheck.analyze(flagged, "mcs", score="mse", target="rv5", replicates=20)
    assert {row["model"] for row in ranked.models} == {"EWMA", "HAR"}


@pytest.mark.parametrize(
    ("name", "labels", "is_time"),
    [
        ("name", ["m4_daily", "kdd_cup_2018", "jm1", "first-order", "cifar10"], False),
        ("", ["task_1", "task_2", "task_3"], False),
        ("doc_id", [0, 1, 2], False),
        ("game", [1, 2, 3], False),
        ("time_id", [0, 1, 2], True),
        ("n", [1, 2, 3], True),
        ("round", ["a", "b", "c"], True),
        ("label", ["Week 9", "Week 10", "Week 11"], True),
        ("label", ["2019/20", "2020/21", "2021/22"], True),
        ("label", ["t1", "t2", "t3"], True),
        ("label", ["first", "second", "third"], True),
    ],
)
def test_rows_are_time_only_on_evidence(name, labels, is_time):
    table = read(f"{name},a\n" + "".join(f"{label},0.5\n" for label in labels))
    assert lacks_time_order(table) != is_time


def test_a_label_with_a_space_is_not_split():
    text = "round,sales,naive\nWeek 9,13,12\nWeek 10,14,13\n"
    assert contents(text) == (["Week 9", "Week 10"], {"sales": [13, 14], "naive": [12, 13]})
    assert contents("t a b\n1 0.5 1.5\n2 0.25 2.5\n\nSource: us, and others\n")[1]["b"] == [
        1.5,
        2.5,
    ]


def test_a_ticker_and_an_interval_may_come_before_the_date():
    text = "<TICKER>,<PER>,<DATE>,<CLOSE>\nAAA,D,20240102,10.5\nAAA,D,20240103,11.5\n"
    assert contents(text) == (["2024-01-02", "2024-01-03"], {"<CLOSE>": [10.5, 11.5]})


@pytest.mark.parametrize("remark", ["late", "see\nbelow", 'one, "two"\r\n\r\n3 4 5 6 7 8 9 10'])
@pytest.mark.parametrize("name", ["notes", "why"])
def test_remarks_change_nothing_in_a_long_panel(remark, name):
    rows = [(day, place, model) for day in DAYS[:10] for place in "xy" for model in "ab"]
    frame = pl.DataFrame(rows, ["date", "location", "model"], orient="row").with_columns(
        value=np.random.default_rng(0).uniform(1, 2, 40)
    )
    remarks = pl.Series(name, [remark, None, None, "ok", None] * 8)
    plain, marked = (
        snoopcheck.check(each.write_csv().encode(), score="loss", benchmark="b", replicates=20)
        for each in (frame, frame.with_columns(remarks))
    )
    assert (plain.plan, plain.result.best) == (marked.plan, marked.result.best)


def test_a_row_number_may_be_named_as_a_key():
    table = read("row,date,a\n1,2024-01-01,1.5\n2,2024-01-01,2.5\n", keys="row")
    assert table.keys.rows() == [("1",), ("2",)]


@pytest.mark.parametrize("periods", [120, 240])
def test_overlapping_sums_are_no_running_totals(periods):
    def yearly(returns):
        return pd.DataFrame(returns).rolling(12).sum().dropna().to_numpy()

    for returns in np.random.default_rng(0).normal(3e-4, 0.01, (20, periods + 11, 3)):
        table = read_table(pl.DataFrame(yearly(returns)), labelled=False)
        refuse_totals(table, table.names, np.arange(periods), "gain")
    walks = read_table(pl.DataFrame(returns.cumsum(axis=0)), labelled=False)
    with pytest.raises(InputError, match="running totals"):
        refuse_totals(walks, walks.names, np.arange(periods), "gain")


def test_short_overlapping_sums_are_told_from_running_totals():
    def refusals(samples):
        count = 0
        for values in samples:
            table = read_table(pl.DataFrame(values), labelled=False)
            try:
                refuse_totals(table, table.names, np.arange(60), "gain")
            except InputError:
                count += 1
        return count

    totals = np.random.default_rng(0).normal(0.005, 0.04, (100, 72, 3)).cumsum(axis=1)
    assert refusals(totals[:, 12:] - totals[:, :60]) <= 10
    assert refusals(totals[:, :60]) == 100


def test_the_refusal_for_gaps_offers_only_what_would_work(run):
    frame = pl.DataFrame({"t": range(6), "a": [1.0, None] * 3, "b": [None, 1.0] * 3, "base": 2.0})
    message = run("--score loss --benchmark base", frame)
    assert re.findall(r"--gaps \w+", message) == ["--gaps benchmark"] and "owner" not in message
    assert run("--score loss --benchmark base --gaps benchmark", frame)["a"] == 1.5


@pytest.mark.parametrize(
    "index",
    [
        *(pd.period_range("2024-01-01", periods=3, freq=unit) for unit in "YQMWDh"),
        *(
            pd.date_range("2024", periods=3, freq=f, tz=z)
            for f in "hD"
            for z in ("+05:30", "-03:30")
        ),
    ],
    ids=range(10),
)
def test_pandas_periods_and_zones_are_read_from_parquet_as_from_csv(index):
    frame = pd.DataFrame({"a": [1.5, 2.5, 3.5]}, index.rename("when"))
    frame.reset_index().to_feather(arrow := io.BytesIO())
    assert contents(frame.to_parquet()) == contents(arrow.getvalue()) == contents(frame.to_csv())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["xlsx", "xls"])
def test_a_workbooks_error_is_no_gap(form):
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([("t", "a", "b"), *((t, 1.5, 2.5) for t in range(5))]):
            sheet.write_row(row, 0, cells)
        sheet.write_formula("B3", "=1/0", None, "#DIV/0!")
        sheet.write_formula("B4", "=NA()", None, "#N/A")
    file = stream.getvalue() if form == "xlsx" else CASES / "error-cells.xls"
    settings = {"score": "loss", "benchmark": "b", "gaps": "benchmark", "replicates": 20}
    with pytest.raises(InputError, match=r"'#DIV/0!'.* row 3 \(period 1\)\."):
        snoopcheck.check(file, **settings)
    for reading in ({"missing": "#DIV/0!"}, {"as_is": "a"}):
        found = snoopcheck.check(file, **settings, reading=reading)
        assert found.result.best.advantage == near(0.6)


def test_levels_whose_half_percent_was_cut_off():
    def levels(*percents, like=None):
        frame = pl.DataFrame({"ds": DAYS} | {f"a-q-{each}": each + 0.5 for each in percents})
        table = read_table(frame, panels=True, like=like)
        return table, table.keys["output_type_id"].unique().sort().to_list()

    assert levels(2, 10, 50, 90, 97)[1] == ["0.025", "0.1", "0.5", "0.9", "0.975"]
    stored, whole = levels(2, 3, 97, 98)
    assert whole == ["0.02", "0.03", "0.97", "0.98"]
    assert levels(2, 97, like=stored)[1] == ["0.02", "0.97"]


@pytest.mark.parametrize(
    ("names", "models"),
    [("y_mu y_b", ["y_mu"]), ("y_r y_p", []), ("y_alpha y_beta", []), ("m_alpha m_beta", None)],
)
def test_a_distributions_parameters_are_no_models(names, models):
    table = read(pl.DataFrame({"day": DAYS, "y": 1.5} | dict.fromkeys(names.split(), 0.5)))
    assert table.models == ["y", *(names.split() if models is None else models)]


def test_a_search_may_try_the_same_settings_twice():
    frame = pl.read_csv(CASES / "few-folds/cv_results.csv")
    assert read(frame[[0, 1, 0]].write_csv()).models[::2] == ["{'depth': 1}", "{'depth': 1} #2"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"t": 1, "a": 2}\n{"t": 2, "a": 3}\n{"t": 3, "a"', "Row 3 is not one JSON object"),
        ('{"t": 1, "a": 2}\n[1]\n', "Row 2 is not one JSON object"),
        ('[{"t": 1, "a": 2},\n{"t": 2, "a": 3}]', "JSON document"),
        ('{"t": 1, "a": "\\ud800"}\n{"t": 2}\n', "not UTF-8"),
        ('{"a":' * 100_000, "JSON document"),
    ],
    ids=range(5),
)
def test_faulty_json(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_column_of_models_comes_before_another_that_names_the_benchmark(run):
    frame = pl.read_csv(CASES / "classifier-name/results.csv").rename({"classifier_name": "model"})
    frame = frame.select("dataset_name", pl.lit("mlp").alias("versus"), pl.exclude("dataset_name"))
    assert run("--score gain --benchmark mlp", frame) == near({"mlp": 0.74695, "resnet": 0.82215})
    backwards = frame.select(frame.columns[::-1])
    assert run("--score gain --benchmark mlp", backwards)["resnet"] == near(0.82215)


def test_a_setting_called_none_is_no_model_with_gaps(run):
    command = "jsonl-samples/m/base.jsonl --score gain --benchmark 0.5 --ignore target"
    assert run(command)["acc"] == near(0.475)


def test_the_order_of_an_objects_fields_does_not_matter():
    text = '{"acc": 1, "doc_id": 7}\n{"doc_id": 8, "acc": 0}\n'
    assert contents(text) == (["7", "8"], {"acc": [1, 0]})


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "remark", ["1 2 3 4 5 6 7 8 9 10 11 12\n" * 9, 'a "b"\n\nt,a\n2024-01-01,3']
)
def test_the_lines_of_a_quoted_cell_are_no_rows(separator, remark):
    frame = pl.DataFrame({"task": ["k0", "k1", "k2"], "a": [0.5, 1.5, 2.5], "text": remark})
    assert contents(frame.write_csv(separator=separator))[1] == {"a": [0.5, 1.5, 2.5]}
