import json
from pathlib import Path

import polars as pl
import pytest
from numpy.testing import assert_allclose

from snoopcheck import forecasting
from tests.forecasting.data import DATA, MODELS, SP500, sp500


def test_the_command_line_repeats_the_sp500_forecasts(cli):
    focus = [word for name in ("PI", "DI3", "SPREAD") for word in ("--focus", name)]
    doubtful = [word for name in ("YSP", "PER", "DIP", "DLEAD") for word in ("--auxiliary", name)]
    command = ["analyze", "pretest", SP500, "--response", "excess_return", *focus, *doubtful]
    status, out, _ = cli(*command, "--end", "1991")
    assert status == 0 and "forward selection keeps YSP;" in out and "10.14" in out
    result = json.loads(cli(*command, "--train", "44", "--procedures", "forward", "--json")[1])[
        "result"
    ]
    y, x, z = sp500()
    last = forecasting.pretest(y[:45], x[:45], z[:45]).accuracy(x[45:], z[45:])
    assert result["accuracy"][-1]["period"] == "2001"
    assert result["accuracy"][-1]["interval_high"] == pytest.approx(last.interval[1])


def test_forecasts_from_a_file_can_be_checked(cli):
    DATA.select("day", "y").join(MODELS, on="day").write_csv("models.csv")
    scored = ["--score", "squared_error", "--target", "y"]
    status, out, _ = cli("analyze", "combine", "models.csv", *scored, "--csv", "schemes.csv")
    assert status == 0 and out.startswith("Combining by") and "The latest weights" in out
    equal = pl.read_csv("schemes.csv")["equal"]
    assert_allclose(equal, MODELS.drop("day").mean_horizontal()[30:])
    checked = json.loads(cli("check", "schemes.csv", *scored, "--benchmark", "0", "--json")[1])
    assert (checked["models"], checked["periods"]) == (12, 90)


def test_the_other_commands_print_their_answers(cli):
    DATA.write_csv("data.csv")
    common = ["data.csv", "--response", "y", "--regressors", "signal"]
    out = cli("analyze", "out-of-sample-r2", *common, "--replicates", "100")[1]
    assert "related to the outcome? Yes (p < 0.01)" in out and "break even" in out
    out = cli("analyze", "splits", *common, "--runs", "3", "--epochs", "20")[1]
    assert out.startswith("Over 3 splits") and "future data" in out
    power = ["analyze", "power-tables", "--length", "200", "--replicates", "50"]
    assert cli(*power) == cli(*power) != cli(*power, "--seed", "1")
    assert cli(*power, "--length", "100", "--figure", "power.svg")[0] == 0
    assert "Power in 100 periods" in Path("power.svg").read_text("utf-8")
    assert "snoopcheck analyze pretest" in cli("pretest", "data.csv")[2]
