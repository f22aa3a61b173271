import json

import polars as pl
import pytest

from tests.trading.rules.markets import market

PLAN = ("--replicates", 100, "--block-length", 5)
BROCK = ("rules", "prices.csv", "--universe", "brock")


@pytest.fixture(autouse=True)
def prices(tmp_path):
    market(400).with_columns(rf=1e-4).write_csv(tmp_path / "prices.csv")


def test_it_tells_the_best_rule_in_words_and_writes_every_rule(cli):
    files = ("--positions", "held.parquet", "--figures", "figures.csv")
    status, out, _ = cli(*BROCK, *PLAN, *files, "--persistence", 50)
    assert status == 0
    figures = pl.read_csv("figures.csv").sort("advantage")
    assert figures.height == 26
    for text in ("buy and hold", "Nominal", "Reality Check", "Out of sample", "Break-even"):
        assert text in out
    assert f"{figures[-1, 'annual_return']:.2%}" in out
    assert any(words in out for words in figures["description"])

    own = json.loads(cli(*BROCK, *PLAN, "--json")[1])
    settings = (
        "--score",
        "position",
        "--price",
        "close",
        "--benchmark",
        1,
        "--start",
        own["start"],
    )
    again = json.loads(
        cli("check", "prices.csv", "--models", "held.parquet", *settings, *PLAN, "--json")[1]
    )
    assert {key: own[key] for key in again} == again


@pytest.mark.parametrize(
    ("options", "shown"),
    [
        (("--criterion", "sharpe", "--risk-free", "rf", "--benchmark", "out"), "staying out"),
        (("--criterion", "alpha", "--betas", "fixed", "--cost", 0.001), "Annual alpha"),
        (("--universe", "regressions"), "Mean squared error"),
        (("--universe", "regressions", "--score", "direction"), "Right direction"),
    ],
)
def test_each_way_of_judging_has_its_own_figures(cli, options, shown):
    status, out, _ = cli(*BROCK, *PLAN, *options)
    assert status == 0 and shown in out


@pytest.mark.parametrize("level", ["series", "sketch", "maxima"])
def test_it_contributes_what_it_would_have_checked(cli, service, owner, unique, level):
    access, name = {"url": service.url, "token": owner.token}, unique("rules")
    judged = ("--criterion", "sharpe", "--risk-free", "rf", "--cost", 0.001, *PLAN, "--seed", 3)
    alone = json.loads(cli(*BROCK, *judged, "--json")[1])
    cli("dataset", "create", name, "prices.csv", **access)
    compared = (
        "--score",
        "position",
        "--price",
        "close",
        "--benchmark",
        1,
        "--start",
        alone["start"],
    )
    cli("study", "create", name, "--dataset", name, *compared, *judged, **access)
    status, out, _ = cli(*BROCK, "--study", name, "--disclose", level, "--exact", **access)
    assert status == 0 and f"Counted 26 models, sent as {level}" in out and "Sharpe ratio" in out
    study = json.loads(cli("status", name, "--json", **access)[1])
    assert (study["plan"], study["result"]["p_values"]) == (
        alone["plan"],
        alone["result"]["p_values"],
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--study", "any", "--cost", 0.1), "--cost has no effect with --study"),
        (("--disclose", "maxima"), "--disclose has no effect without --study"),
        (("--price", "clos"), "Did you mean 'close'"),
        (("--positions", "nowhere/held.parquet", *PLAN), "Cannot write"),
    ],
)
def test_a_mistake_is_named(cli, options, cause):
    status, _, err = cli(*BROCK, *options)
    assert status == 2 and cause in err
