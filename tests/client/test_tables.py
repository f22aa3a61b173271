"""Real files, panels and their scores through a live service."""

import io
import json
import os
import re
import shutil
import socket
import subprocess
from importlib.resources import files
from pathlib import Path

import openpyxl
import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError, ServiceError, WorkFailed
from snoopcheck.ingest.proofs import difference
from tests import market
from tests.panels import BY_SCORE, POINTS, QUANTILES, of, settings

LEVELS = ("series", "sketch", "maxima")


def assert_same(study, alone):
    ours, theirs = market.figures(study.result), market.figures(alone.result)
    for name in ("m", "t"):
        assert ours.pop(name) == pytest.approx(theirs.pop(name), rel=1e-9)
    assert (ours, study.plan.fingerprint) == (theirs, alone.plan.fingerprint)


@pytest.mark.parametrize("score", BY_SCORE)
def test_each_score_works_at_each_level_of_disclosure(owner, new_study, score):
    frame = BY_SCORE[score]
    study = new_study(of(frame, "base"), **settings(score))
    for model, level in zip(("good", "fair", "poor"), LEVELS, strict=True):
        owner.submit(study, of(frame, model).drop("y", strict=False), disclose=level, exact=True)
    assert_same(owner.status(study), snoopcheck.check(frame, **settings(score)))


@pytest.mark.parametrize("rule", ["drop", "benchmark"])
def test_a_study_of_a_subgroup_with_a_rule_for_gaps(owner, new_study, rule):
    holed = POINTS.filter((pl.col("model") != "good") | (pl.col("y") < 22))
    given = settings("absolute_error", gaps=rule, where={"location": "US"})
    study = new_study(holed, **given)
    models = (of(holed, model) for model in ("good", "fair"))
    owner.submit(study, models, allow_dropped=rule == "drop")
    owner.submit(study, of(holed, "poor"), disclose="maxima", exact=True)
    assert_same(owner.status(study), snoopcheck.check(holed, **given))
    assert any("gap" in note for note in owner.status(study).result.notes)
    assert set(owner.data(study)["location"]) == {"US"}


def test_a_studys_periods_cannot_be_the_shared_ones(new_study):
    with pytest.raises(ServiceError, match="fixed"):
        new_study(POINTS, **settings("absolute_error", gaps="shared"))


def test_analyses_read_a_panels_series_with_the_options_it_came_with(owner, new_study):
    given = settings("wis")
    study = new_study(QUANTILES, **given)
    sent = QUANTILES.rename({"model": "who"}).write_csv().encode()
    owner.submit(study, sent, reading={"model_column": "who"})
    found = owner.analyze(study, "diebold_mariano", model="good").result
    alone = snoopcheck.analyze(QUANTILES, "diebold_mariano", model="good", **given)
    assert found.model_dump()["p_value"] == pytest.approx(alone.model_dump()["p_value"])


def test_routes_take_the_reading_options(owner, unique):
    body, name = b"day;a\n1/2/2025;1.500\n1/3/2025;2.250\n1/4/2025;3\n", unique("data")
    refused = owner.http.put(f"/v1/datasets/{name}", content=body)
    assert refused.status_code == 422
    assert "dates=dmy" in refused.json()["detail"]
    params = {"dates": "dmy", "decimal": "comma"}
    stored = owner.http.put(f"/v1/datasets/{name}", content=body, params=params)
    assert stored.json()["last_period"] == "2025-04-01"
    assert "1500" in owner.http.get(f"/v1/datasets/{name}/data").text
    seen = owner.http.post("/v1/inspections", content=body, params=params).json()
    assert seen["columns"][0]["most"] == 2250
    wrong = owner.http.post("/v1/inspections", content=body, params={"dates": "x"})
    assert (wrong.status_code, "option dates" in wrong.text) == (422, True)


def test_what_is_ignored_never_reaches_the_service(owner, new_study, tmp_path):
    market.rules(0, 3).write_csv(file := tmp_path / "rules.csv")
    sent = owner.submit(new_study(), file, reading={"ignore": "rule 1"})
    kept = owner.http.get(f"/v1/contributions/{sent.id}/series").content
    assert (sent.models, b"rule 0" in kept, b"rule 1" in kept) == (2, True, False)


def test_a_dry_run_reports_every_problem_and_stores_nothing(owner, new_study, new_team):
    study = new_study(QUANTILES, **settings("wis"), visibility="private")
    values = QUANTILES["value"].cast(str).scatter([1, 2], ["99", "oops"])
    bad = QUANTILES.with_columns(values)
    body = pl.concat([bad[:-1], bad[4]]).write_csv().encode()
    route = f"/v1/studies/{study}/contributions/dry-run"
    tried = owner.dry_run(study, body)
    assert tried.model_dump() == owner.http.post(route, content=body).json()
    causes = ["in row 6 and row 1921", "'good' cross.*row 3", "'oops'.* row 4", "'poor' lacks 1"]
    assert len(tried.problems) == len(causes)
    assert all(map(re.search, causes, tried.problems))
    assert (tried.ok, owner.dry_run(study, QUANTILES).ok) == (False, True)
    assert owner.contributions(study) == []
    assert new_team().http.post(route, content=body).status_code == 404
    with pytest.raises(WorkFailed, match="row 6 and row 1921"):
        owner.submit(study, body)
    with pytest.raises(InputError, match="row 6 and row 1921"):
        owner.submit(study, body, disclose="sketch", exact=True)


def test_a_dry_run_of_a_plain_table(owner, new_study):
    rules = market.rules(0, 4).cast({"rule 0": str, "rule 1": float, "rule 2": float})
    changes = {"rule 0": "x", "rule 1": 1e6 * -market.DATA["return"][5], "rule 2": None}
    rules = rules.with_columns(rules[name].scatter(5, cell) for name, cell in changes.items())
    tried = owner.dry_run(new_study(), rules)
    assert (tried.models, len(tried.problems)) == (1, 3)


@pytest.mark.parametrize("score", ["absolute_error", "wis", "crps", "normal_log_score", None])
def test_a_filled_template_is_taken(owner, new_study, score):
    study = new_study(BY_SCORE[score], **settings(score)) if score else new_study()
    empty = pl.read_csv(owner.template(study), infer_schema=False)
    assert empty["my model"].null_count() == len(empty)
    filled = empty.with_columns(pl.lit(1).alias("my model")).write_csv().encode()
    assert owner.submit(study, filled).models == 1
    book = openpyxl.load_workbook(io.BytesIO(owner.template(study, format="xlsx")))
    for row in range(2, len(empty) + 2):
        book.active.cell(row, empty.width, 1)
    book.save(stream := io.BytesIO())
    assert owner.dry_run(study, stream.getvalue()).problems == []


def shell(command, folder, service, team):
    settings = {"SNOOPCHECK_URL": service.url, "SNOOPCHECK_TOKEN": team.token}
    return subprocess.run(
        command, cwd=folder, env=os.environ | settings, capture_output=True, text=True, timeout=120
    )


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_docs_curl_lines(service, owner, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "guides" / "r-and-curl.md").read_text()
    (lines,) = re.findall(r"```sh\n(auth=.*?)```", page, re.DOTALL)
    market.DATA.write_csv(tmp_path / "market.csv")
    market.RULES.write_csv(tmp_path / "rules.csv", separator=";")
    ran = shell(["sh", "-ec", lines], tmp_path, service, owner)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    study = json.loads((tmp_path / "result.json").read_text())
    plan = {name: study["plan"][name] for name in market.BOOTSTRAP}
    assert (
        study["result"]["p_values"]
        == market.alone(market.RULES, **plan).to_dict()["result"]["p_values"]
    )
    assert (tmp_path / "snoopcheck.R").read_text() == SCRIPT.read_text()
    assert (tmp_path / "template.csv").read_text().startswith("date,my model\n2024-01-01,\n")


SCRIPT = files("snoopcheck") / "snoopcheck.R"


@pytest.fixture(scope="module")
def rscript():
    probe = ["Rscript", "-e", "library(curl); library(jsonlite)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("R is not installed with its packages curl and jsonlite")
    return ["Rscript", str(SCRIPT)]


@pytest.mark.parametrize(
    "given", [{}, {"score": "squared_error", "benchmark": "secret", "scheme": "moving"}]
)
def test_the_r_script_gives_the_python_clients_result(
    rscript, service, owner, new_study, tmp_path, given
):
    models = market.RULES.with_columns(market.DATA["return"], idle=0).reverse()
    models.write_csv(tmp_path / "rules.csv")
    by_r, by_python = new_study(**given), new_study(**given)
    with socket.socket() as proxy:  # It never answers, so the script must pass it by.
        proxy.bind(("127.0.0.1", 0))
        proxied = [
            "env",
            "no_proxy=",
            "NO_PROXY=",
            f"http_proxy=127.0.0.1:{proxy.getsockname()[1]}",
        ]
        ran = shell(
            [*proxied, *rscript, by_r, "rules.csv", "a & b", "--exact"], tmp_path, service, owner
        )
    assert ran.returncode == 0, ran.stderr
    owner.submit(by_python, models, disclose="maxima", exact=True)
    assert_same(owner.status(by_r), owner.status(by_python))
    assert ran.stdout.strip() == owner.status(by_r).result.verdict
    assert owner.contributions(by_r)[0].name == "a & b"
    # Another language's rounding must not get honest work refuted.
    true = market.alone(models, keep_sketch=True, **given).sketch
    assert difference(true, owner.maxima(by_r)) is None


def test_the_r_script_refuses_what_it_would_get_wrong(rscript, service, owner, new_study, tmp_path):
    market.RULES[1:].write_csv(tmp_path / "rules.csv")
    for study, cause in [
        (new_study(), "2024-01-01 is missing"),
        (new_study(cost=0.01), "no costs"),
    ]:
        ran = shell([*rscript, study, "rules.csv"], tmp_path, service, owner)
        assert (ran.returncode, cause in ran.stderr) == (1, True)
        assert owner.contributions(study) == []
