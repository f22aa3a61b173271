"""What other tools write: only their models count as models."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from snoopcheck import InputError
from snoopcheck.tables.reader import read_table, read_with_models
from tests.tables.helpers import contents, read

RANDOM = np.random.default_rng(0)
DAYS = pd.bdate_range("2024-11-01", periods=60)
A, B, Y = 100 + RANDOM.normal(size=(3, 60))


def with_columns(columns, **options):
    frame = pd.DataFrame({"date": DAYS, "a": A, **columns})
    return read(frame.to_csv(index=False), **options)


def outputs_of(table, model):
    filled = table.keys.filter(~table.gaps(model))
    return sorted(set(zip(filled["output_type"], filled["output_type_id"], strict=True)))


@pytest.mark.parametrize(
    "columns",
    [
        {
            "year": DAYS.year,
            "Month": DAYS.month,
            "dow": DAYS.day_of_week,
            "week": DAYS.day // 7 + 2,
        },
        {"x1": DAYS.year, "x2": DAYS.day_of_year, "x3": DAYS.day_of_week, "x4": DAYS.day},
        {"code": DAYS.strftime("%Y%m%d"), "stamp": DAYS.as_unit("s").astype("int64")},
        {"serial": (DAYS - pd.Timestamp("1899-12-30")).days},
        {"counter": range(101, 161), "n": range(0, 120, 2)},
        {"fold": np.arange(60) // 12, "is_train": np.arange(60) < 40, "fit_time": B / 100},
        {"resid": Y - A, "a_residual": Y - A},
        {"a_lower": A - 2, "a_upper": A + 2, "Lo 80": A - 1, "Hi 80": A + 1},
        {"lwr": A - 2, "upr": A + 2, "a_low": A - 1, "a_high": A + 1},
        {"a-loc": A, "a-scale": B, "a-df": B},
        {"a-mu-1": A, "a-std-1": B, "a-weight-1": B, "a-total_count": B, "a-logits": B},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_columns_that_are_not_models_are_set_aside_unless_the_user_says_otherwise(columns):
    table = with_columns(columns)
    assert (table.models, set(table.account.set_aside)) == (["a"], set(columns))
    assert with_columns(columns, as_is="*").models == ["a", *columns]
    assert next(iter(columns)) in with_columns(columns, as_is=next(iter(columns))).models


@pytest.mark.parametrize(
    "columns",
    [
        {
            "weekday": (DAYS.day_of_week == 0) * 1,
            "month": (DAYS.month == 1) * 1,
            "t": np.sign(A - B),
        },
        {"year": B, "week": (10 * B).round(), "always": 1, "never": 0},
        {"Lo 30": A - 100, "Hi 30": B - 100, "low": A - 1, "high": A + 1},
        {"ses_0.1": B, "ses_0.9": Y, "mom_p10": B, "mom_p90": Y},
        {"band_lower": (A > 101) * 1, "band_upper": 1, "boosted_residuals": B},
        {"lstm_s0": B, "lstm_s1": Y, "big-scale": B, "NHITS_ql0.9": B},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_models_with_suggestive_names_stay_models(columns):
    assert with_columns(columns).models == ["a", *columns]


@pytest.mark.parametrize(
    ("low", "high", "model"),
    [
        ("a-q-10", "a-q-90", "a"),
        ("b_ql0.1", "b_ql0.9", "b"),
        ("B_QL0.1", "B_QL0.9", "B"),
        ("b-lo-80.0", "b-hi-80.0", "b"),
        ("b_q0.10", "b_q0.90", "b"),
        ("a_p10", "a_p90", "a"),
        ("b 0.1", "b 0.9", "b"),
        ("0.1", "0.9", "forecast"),
    ],
)
def test_quantiles_in_any_spelling_belong_to_their_model(low, high, model):
    table = with_columns({low: A - 1, high: A + 1, "c": B})
    assert set(table.models) == {"a", "c", model}
    assert outputs_of(table, model)[-2:] == [("quantile", "0.1"), ("quantile", "0.9")]
    assert model not in with_columns({low: A - 1, high: A + 1, "c": B}, ignore=model).models


def test_a_normal_distribution_and_samples():
    for mean, sd in (("b-loc", "b-scale"), ("b_mu", "b_sigma")):
        assert outputs_of(with_columns({mean: A, sd: B}), "b") == [("mean", ""), ("sd", "")]
    for spelling in ("b_s{}", "b-sample-{}"):
        table = with_columns({spelling.format(n): A + n for n in range(50)})
        assert (table.models, len(outputs_of(table, "b"))) == (["a", "b"], 50)


def test_prophet_has_one_model():
    parts = ["trend", "additive_terms", "weekly", "Christmas", "multiplicative_terms"]
    columns = {part + side: B for part in parts for side in ("", "_lower", "_upper")}
    frame = pd.DataFrame({"ds": DAYS, **columns, "yhat_lower": A - 1, "yhat_upper": A + 1})
    assert read(frame.assign(yhat=A).to_csv()).models == ["yhat"]


def test_fables_forecasts_leave_their_distributions_behind():
    table = read(
        '.model,Month,Sales,.mean\nets,2024 Jan,"N(4, 2)",4\nets,2024 Feb,"N(5, 3)",5\n'
        'mean,2024 Jan,"N(1, 2)",1\nmean,2024 Feb,"N(1, 2)",1\n'
    )
    assert (table.names, table.keys.columns) == (["ets", "mean"], [])


def test_scikit_learns_folds_are_the_periods():
    from sklearn.linear_model import Ridge
    from sklearn.model_selection import GridSearchCV, cross_validate

    search = GridSearchCV(Ridge(), {"alpha": [1, 99]}, return_train_score=True).fit(A[:, None], Y)
    results = pd.DataFrame(search.cv_results_)
    expected = results.filter(regex=r"split\d_test").to_numpy().tolist()
    for source in (results, results.to_csv()):
        labels, models = contents(source)
        assert labels == list("01234")
        assert models == dict(zip(["{'alpha': 1}", "{'alpha': 99}"], expected, strict=True))
    scores = pd.DataFrame(cross_validate(Ridge(), A[:, None], Y, return_train_score=True))
    assert contents(scores.to_csv(index=False))[1] == {"test_score": scores.test_score.tolist()}


def folder(path, files):
    for name, text in files.items():
        (path / name).parent.mkdir(exist_ok=True)
        (path / name).write_text(text)
    return path


def test_sktimes_evaluations_in_a_file_for_each_model(tmp_path):
    head = ",test_MAE,fit_time,pred_time,len_train_window,cutoff\n"
    rows = "0,{0},0.{0},0.2,24,2024-12\n1,2.5,0.3,0.1,25,2025-01\n"
    files = {"naive.csv": head + rows.format(1), "theta.csv": head + rows.format(3)}
    assert contents(folder(tmp_path, files)) == (
        ["2024-12", "2025-01"],
        {"naive": [1, 2.5], "theta": [3, 2.5]},
    )


def test_gift_evals_results_in_a_folder_for_each_model(tmp_path):
    head = "dataset,model,eval_metrics/MSE[mean],eval_metrics/MASE[0.5],domain,num_variates\n"
    rows = "m4/D/short,{0},9,{1},Econ,1\nett1/H/long,{0},8,0.5,Energy,7\n"
    folder(tmp_path, {f"{m}/all_results.csv": head + rows.format(m, n) for n, m in enumerate("ab")})
    with pytest.raises(InputError, match="--value-column"):
        read(tmp_path)
    assert contents(tmp_path, value_column="eval_metrics/MASE[0.5]") == (
        ["m4/D/short", "ett1/H/long"],
        {"a": [0, 0.5], "b": [1, 0.5]},
    )


def test_fevs_summaries_go_by_their_tasks():
    head = "model_name,dataset_path,horizon,initial_cutoff,eval_metric,task_name,test_error,WQL\n"
    rows = "{0},p,24,2020-01-01,MASE,ETTh,{1},3\n{0},p,8,2021-01-01,MASE,m4,0.5,4{1}\n"
    table = head + rows.format("a", 1) + rows.format("b", 2)
    assert contents(table) == (["ETTh", "m4"], {"a": [1, 0.5], "b": [2, 0.5]})


def test_the_m4_competitions_ragged_rows(tmp_path):
    files = {
        "test.csv": '"V1","V2","V3"\n"Y1","5",""\n"Q1","6","7"\n',
        "118.csv": "id,F1,F2\nQ1,8,9\nY1,4,NA\n",
    }
    table = read(folder(tmp_path, files))
    assert table.cells.rows(named=True) == [
        {"118": 8, "test": 6},
        {"118": 4, "test": 5},
        {"118": 9, "test": 7},
    ]
    assert read("V1,V2,V3\nfirst,1,2\nsecond,3,4\n").models == ["V2", "V3"]


@pytest.mark.parametrize("remarks", [("Micro", "Macro"), ("", "")])
def test_a_column_of_remarks_does_not_turn_m4s_steps_into_models(tmp_path, remarks):
    rows = "id,F1,notes,F2\nQ1,{},{},9\nY1,4,{},3\n"
    table = read(folder(tmp_path, {f"{m}.csv": rows.format(m, *remarks) for m in (1, 2)}))
    assert table.cells.to_dict(as_series=False) == {"1": [1, 4, 9, 3], "2": [2, 4, 9, 3]}
    assert read("id,F1,F2,actual\na,1,2,3\nb,4,5,6\n").models == ["F1", "F2", "actual"]


def test_outcomes_join_forecasts_by_the_date_that_they_are_for(tmp_path):
    rows = "cutoff,ds,yhat\n1,2,{}\n1,3,6\n2,3,7\n"
    files = {"a.csv": rows.format(4), "b.csv": rows.format(5), "y.csv": "ds,y\n1,1\n2,20\n3,30\n"}
    table = read(folder(tmp_path, files))
    assert table.cells.to_dict(as_series=False) == {
        "a": [4, 6, 7],
        "b": [5, 6, 7],
        "y": [20, 30, 30],
    }
    (tmp_path / "b.csv").write_text("cutoff,ds,yhat,y\n1,2,5,21\n1,3,6,30\n")
    with pytest.raises(InputError, match=r"'y' differs between the files 'b', 'y'"):
        read(tmp_path)


def test_an_option_may_name_a_column_of_the_data_or_of_the_models():
    data, models = b"t,y,rf\n1,5,2\n2,6,3\n", b"t,who,x,z\n1,a,1,0\n2,a,2,0\n1,b,3,1\n2,b,4,1\n"
    reading = {"model_column": "who", "value_column": "x", "percent": "rf", "ignore": "b"}
    table, source = read_with_models(data, models, reading, 0)
    assert (table.doubles("rf").tolist(), read_table(source).models) == ([0.02, 0.03], ["a"])
    for benchmark in (0, "a"):
        with pytest.raises(InputError, match="no column 'rg'"):
            read_table(read_with_models(data, models, reading | {"percent": "rg"}, benchmark)[1])


def test_labels_that_differ_only_in_spaces_or_case_are_one_unless_rows_would_clash():
    rows = "t,shop,model,value\n1,{},a,1\n1,x y,b,2\n1,z,a,3\n1,z,b,4\n2,x y,a,5\n2,x y,{},6\n"
    clean = read(rows.format("x y", "b"))
    for shop, model in (("x\u00a0y", "b"), ("X  Y", "B"), ("\uff58 y", "b"), ("x \u200by", "b")):
        table = read(rows.format(shop, model))
        assert table.cells.equals(clean.cells)
        assert table.keys.equals(clean.keys)
        assert table.account.notes[0] == f"Took {shop!r} for 'x y'."
    assert read("t,id,a\n1,x,1\n1,X,2\n").keys["id"].to_list() == ["x", "X"]


@pytest.mark.parametrize(
    ("option", "totals", "initial"),
    [
        ("equity", [110, 99, 99], 100),
        ("compounded", [0.1, -0.01, -0.01], 0),
        ("cumulative", [0.1, 0, 0], 0),
    ],
)
def test_running_totals_become_each_periods_own_value(option, totals, initial):
    frame = pl.DataFrame({"t": [3, 2, 1], "a": np.array(totals[::-1], float), "rf": 0.5})
    assert contents(frame, **{option: "a"}) == (
        ["2", "3"],
        {"a": pytest.approx([-0.1, 0]), "rf": [0.5] * 2},
    )
    assert contents(frame, **{option: "a"}, initial=initial)[1]["a"] == pytest.approx(
        [0.1, -0.1, 0]
    )


def test_an_equity_curve_cannot_pass_through_zero():
    with pytest.raises(InputError, match=r"'a' has -1 in row 3 .*--cumulative a"):
        read("t,a\n1,1\n2,-1\n3,2\n", equity="*")


def test_volumes_with_letters_and_headers_without_a_first_name():
    prices = "Date,Price,Vol.\n2024-01-02,5,1.19B\n2024-01-03,6,20K\n2024-01-04,7,3.5M\n"
    assert contents(prices)[1]["Vol."] == [1.19e9, 2e4, 3.5e6]
    assert contents("a,b\n202401,0.5,1\n202402,2,3\n") == (
        ["2024-01", "2024-02"],
        {"a": [0.5, 2], "b": [1, 3]},
    )
    with pytest.raises(InputError, match="Row 2 has 3 cells"):
        read("date,a\n202401,0.5,1\n202402,2,3\n")


def test_one_nul_byte_is_named_with_its_row():
    with pytest.raises(InputError, match="Row 3 has a NUL byte"):
        read(b"t,a\n1,2\n2,\x003\n3,4\n")


def test_durations_are_the_same_keys_in_parquet_as_in_text():
    frame = pd.DataFrame(
        {"init_time": DAYS[[0, 0]], "a": [1.5, 2], "step": pd.to_timedelta(["6h", "30h"])}
    )
    stream = io.BytesIO()
    frame.to_parquet(stream)
    keys = [read(source).keys.rows() for source in (stream.getvalue(), frame.to_csv(index=False))]
    assert keys == [[("0 days 06:00:00",), ("1 days 06:00:00",)]] * 2
