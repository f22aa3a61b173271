"""Continuing a study from its export, and contributing from a machine with no service."""

import json
import sys
from importlib.resources import files

import numpy as np
import polars as pl
import pytest
from scipy import stats

import snoopcheck
from snoopcheck import InputError, contribute
from snoopcheck.client.verification import examine, read_export
from snoopcheck.stats.bootstrap.maxima import histogram_of
from tests import market
from tests.client.test_r_scores import _RATES, _excess_returns, _panel_scores
from tests.client.test_tables import shell
from tests.market import alone, figures, rules
from tests.panels import QUANTILES, of, settings
from tests.server.studies.test_histograms import GAINS, gains


def test_published_work_continues_exactly_and_the_rest_by_its_histograms(
    owner, new_team, new_study, tmp_path, cli
):
    study, team = new_study(), new_team()
    owner.submit(study, rules(0, 20), publish=True)
    early = owner.export(study, tmp_path / "early.jsonl")
    found = alone(rules(20, 60), resume=early)
    assert figures(found.result) == figures(alone(market.RULES).result)
    assert f"{study!r}, as of its ledger's head 1:{owner.status(study).ledger.head}" in str(
        found.result.notes
    )

    team.submit(study, rules(20, 30))
    team.submit(study, rules(30, 40), disclose="maxima", exact=True)
    late = owner.export(study, tmp_path / "late.jsonl")
    exact = alone(market.RULES.drop(rules(20, 40).columns[1:])).maxima
    expected = snoopcheck.spa(snoopcheck.merge(exact, histogram_of(alone(rules(20, 40)).maxima)))
    snoopcheck.save_maxima(alone(rules(40, 50), resume=early).maxima, tmp_path / "own.json")
    for resume in ([late, tmp_path / "own.json"], [early, tmp_path / "own.json", late, late]):
        found = alone(rules(50, 60), resume=resume)
        assert (found.models, found.p_value, found.result.bound) == (60, expected.p_value, True)
    status, out, _ = cli("merge", "own.json", "late.jsonl")
    out = " ".join(out.split())
    assert status == 0 and "50 models tried" in out and "annual return" in out and "head 3:" in out


def test_a_search_that_is_resumed_twice_counts_once(tmp_path):
    first = alone(rules(0, 30))
    snoopcheck.save_maxima(first.maxima, tmp_path / "a.json")
    snoopcheck.save_maxima(first.maxima, tmp_path / "sorted.json", histogram=True)
    snoopcheck.save_maxima(alone(rules(30, 60), resume=first.maxima).maxima, tmp_path / "ab.json")
    again = alone(
        rules(30, 60), resume=[tmp_path / f"{name}.json" for name in ("sorted", "a", "ab")]
    )
    assert figures(again.result) == figures(alone(market.RULES).result)


@pytest.mark.parametrize(
    ("other", "said", "advice"),
    [
        (
            {"start": "2024-02-01"},
            "start 2024-02-01 then, and 2024-01-01 now",
            "--start 2024-02-01",
        ),
        ({"criterion": "sharpe"}, "criterion sharpe then, and mean now", "--criterion sharpe"),
        ({"seed": 3}, "seed 3 then, and 11 now", "--seed 3"),
        ({"benchmark": 1}, "other values of the target or the benchmark", "data and settings"),
    ],
)
def test_a_mismatch_says_what_differs_and_what_to_do(other, said, advice):
    earlier = alone(rules(0, 5), **other).maxima
    with pytest.raises(InputError, match=f"{said}.*{advice}"):
        snoopcheck.merge(earlier, alone(rules(5, 10)).maxima)
    if "seed" not in other:
        with pytest.raises(InputError, match=f"{said}.*{advice}"):
            alone(rules(5, 10), resume=earlier)
    assert alone(rules(5, 10), resume=earlier, **other).models == 10


def test_verify_finds_an_export_that_offers_a_smaller_search(owner, new_study, tmp_path):
    owner.submit(study := new_study(), market.RULES)
    export = read_export(owner.export(study, tmp_path / "study.jsonl"))
    assert examine(export).ok
    for name in ("lower", "consistent"):
        getattr(export.search.robust, name)[:] = [x - 1 for x in export.search.robust.lower]
    assert "not the study's" in examine(export).problems[0]


def test_submit_works_from_an_export_to_a_file_that_is_posted_later(
    cli, service, owner, new_study, tmp_path
):
    study, login = new_study(), {"url": service.url, "token": owner.token}
    owner.submit(study, rules(0, 10), disclose="histogram")
    owner.export(study, tmp_path / "study.jsonl")
    market.RULES.write_csv(tmp_path / "rules.csv")
    command = ("submit", "study.jsonl", "rules.csv", "--disclose", "histogram", "--save")
    shown = cli(*command, "-", url="http://127.0.0.1:9")[1]
    assert cli(*command, "sent.json", "--commit", "opening", url="http://127.0.0.1:9")[0] == 0
    assert json.loads(shown)["raw"] == json.loads((tmp_path / "sent.json").read_text())["raw"]
    assert owner.status(study).models == 10
    status, out, _ = cli("submit", study, "sent.json", "--json", **login)
    assert status == 0 and figures(owner.status(study).result) == figures(
        alone(market.RULES).result
    )
    assert owner.reveal(json.loads(out)["id"], tmp_path / "opening").outcome == "proven"

    snoopcheck.save_maxima(alone(rules(0, 1)).maxima, tmp_path / "unmeasured.json")
    sent = [owner.submit(new_study(), tmp_path / "unmeasured.json", exact=x) for x in (False, True)]
    assert [each.kind for each in sent] == ["histogram", "maxima"]


def test_a_team_sees_its_own_models_after_sending_maxima(owner, new_study, cli, service, tmp_path):
    models = gains(0, 40).with_columns(pl.col("column_7") + 0.4)
    study, expected = new_study(**GAINS), alone(models, **GAINS)
    own = owner.own_results(owner.submit(study, models, disclose="maxima", exact=True))
    assert own.filter("superior")["model"].to_list() == expected.superior == ["column_7"]
    assert own["p_value"][0] == expected.p_value and own["p_value"].is_sorted()
    stepwise = {row["model"]: row["p_value"] for row in expected.leaderboard.models}
    assert all(p >= stepwise[name] for name, p in own[:5].select("model", "p_value").rows())
    models.write_csv(tmp_path / "m.csv")
    command = ("submit", new_study(**GAINS), "m.csv", "--disclose", "histogram")
    out = " ".join(cli(*command, url=service.url, token=owner.token)[1].split())
    assert "Of your 40 models, 1 beat" in out and "column_7" in out


@pytest.fixture
def script(service, owner, tmp_path):
    """Runs the downloaded file, in a Python that can import nothing of the package."""
    text = owner.http.get("/v1/contribute.py").text
    guard = "import sys, runpy; sys.modules.update(snoopcheck=None, scipy=None, polars=None); "
    (tmp_path / "contribute.py").write_text(text)
    start = [sys.executable, "-c", guard + "runpy.run_path('contribute.py', run_name='__main__')"]
    return lambda *arguments: shell([*start, *arguments], tmp_path, service, owner)


def test_the_script_is_short():
    assert len((files("snoopcheck") / "contribute.py").read_text().splitlines()) <= 300


@pytest.mark.parametrize("kind", ["panel", "sharpe", "wins"])
def test_the_script_sends_what_the_client_does(script, owner, new_study, tmp_path, kind):
    data, scores, models = QUANTILES, _panel_scores(), of(QUANTILES, "good", "fair", "poor")
    design = settings("wis")
    if kind == "sharpe":
        data, scores, models = _RATES, _excess_returns(), market.RULES
        design = {"criterion": "sharpe", "benchmark": 1, "risk_free": "rate"}
    if kind == "wins":
        data, models, design = market.DATA, gains(0.3, 6), GAINS | {"criterion": "win_rate"}
        scores = models.with_columns((pl.exclude("date") > 0) * 1.0, benchmark=0.5)
    by_script, by_client = new_study(data, **design), new_study(data, **design)
    scores.reverse().write_csv(tmp_path / "scores.csv")
    ran = script(by_script, "scores.csv", "--exact")
    assert ran.returncode == 0, ran.stderr
    own = owner.own_results(owner.submit(by_client, models, disclose="maxima", exact=True))
    for name, ours in owner.maxima(by_script).forms.items():
        theirs = owner.maxima(by_client).forms[name]
        assert ours.observed == pytest.approx(theirs.observed, rel=1e-4)
        for centring in contribute.CENTRINGS:
            assert getattr(ours, centring) == pytest.approx(getattr(theirs, centring), abs=2e-4)
    assert f"{own['model'][0]}  {own['p_value'][0]:.3g}" in ran.stdout


def test_the_script_keeps_the_clients_rule_and_works_offline(script, owner, new_study, tmp_path):
    study = new_study(**GAINS)
    gains(0.9, 30)[:, :11].with_columns(benchmark=0).write_csv(tmp_path / "first.csv")
    gains(0.9, 30).with_columns(benchmark=0).write_csv(tmp_path / "whole.csv")
    gains(0).with_columns(benchmark=0).write_csv(tmp_path / "safe.csv")
    assert "this is their histogram" in script(study, "first.csv").stderr
    owner.export(study, tmp_path / "study.jsonl")
    assert json.loads(script("study.jsonl", "whole.csv").stdout)["sorted"]
    assert script("study.jsonl", "whole.csv", "--save", "sent.json").returncode == 0
    assert owner.status(study).models == 10 and snoopcheck.load_maxima(tmp_path / "sent.json")
    assert "Counted 30 models as histogram" in script(study, "sent.json").stdout
    assert "as maxima" in script(study, "safe.csv").stdout and owner.status(study).models == 230


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x.drop("benchmark"), "Give period,benchmark,MODEL"),
        (lambda x: x.with_columns(benchmark=1), "In 2024-01-01 the benchmark's gain is 0"),
        (lambda x: x[1:], "No row begins with the period 2024-01-01"),
        (lambda x: x.vstack(x[:1]), "A period comes twice"),
        (lambda x: x.with_columns(column_1=np.inf), "Period 2024-01-01 needs a number"),
    ],
)
def test_the_script_names_what_is_wrong(script, owner, new_study, tmp_path, change, cause):
    change(gains(0, 2).with_columns(benchmark=0)).write_csv(tmp_path / "bad.csv")
    ran = script(study := new_study(**GAINS), "bad.csv")
    assert (ran.returncode, cause in ran.stderr, owner.contributions(study)) == (1, True, [])


@pytest.mark.parametrize("periods", [3, 8, 100, 30_000])
def test_the_scripts_own_students_tail_is_scipys(periods):
    plan = snoopcheck.Plan(periods, 1000, 1)
    freedom = 1 / (1 / (periods - 1) + 1 / 1000)
    for t in (0.01, 1, 3, 12):
        expected = stats.norm.isf(stats.t.sf(t * np.sqrt(1 - 1 / periods), freedom))
        assert contribute.calibrated(t, plan) == pytest.approx(expected, rel=1e-6)
