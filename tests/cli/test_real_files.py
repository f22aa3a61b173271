"""Published files, as they stand, by the command line: locally and through a study."""

import json
import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("SNOOPCHECK_REFERENCE_DATA", "../shared/data")).resolve()
PLAN = ["--replicates", "200", "--seed", "1"]
# The reading options, the study's settings, and the periods and models to expect.
FILES = {
    "nordpool_forecasts.csv": (
        [],
        ["--score", "absolute_error", "--target", "real price", "--benchmark", "LEAR Ensemble"],
        (17_472, 9),
    ),
    "flusight_losses.csv": (
        ["--value-column", "abs_WIS"],
        ["--score", "loss", "--benchmark", "Flusight-baseline", "--gaps", "benchmark"],
        (55, 28),
    ),
    "covid_hub_quantiles.csv": (
        [],
        ["--score=wis", "--target=observed", "--benchmark=EuroCOVIDhub-baseline", "--gaps=drop"],
        (11, 1),
    ),
    "french_49_industries.csv": (
        ["--sheet", "value monthly", "--percent", "*"],
        ["--score", "gain", "--benchmark", "0", "--start", "196907"],
        (558, 49),
    ),
}


def reference(name):
    if not (FOLDER / name).exists():
        pytest.skip(f"{name} is not in SNOOPCHECK_REFERENCE_DATA")
    return FOLDER / name


@pytest.fixture
def run(cli, service, owner):
    def ran(*arguments):
        status, out, errors = cli(*arguments, "--json", url=service.url, token=owner.token)
        assert not status, errors
        return json.loads(out)

    return ran


@pytest.mark.parametrize("name", FILES)
def test_a_verdict_locally_and_through_a_study(run, unique, name):
    (reading, settings, size), file, study = FILES[name], reference(name), unique("real")
    alone = run("check", file, *reading, *settings, *PLAN)
    run("dataset", "create", study, file, *reading)
    run("study", "create", study, "--dataset", study, *settings, *PLAN)
    run("submit", study, file, *reading, *["--allow-dropped"] * ("--gaps=drop" in settings))
    found = run("status", study)
    assert (alone["periods"], alone["models"]) == (found["periods"], found["models"]) == size
    assert (alone["plan"], alone["result"]["p_values"]) == (
        found["plan"],
        found["result"]["p_values"],
    )
    if name.startswith("nordpool"):
        best = found["result"]["best"]
        assert best["model"] == "DNN Ensemble"
        assert best["advantage"] == pytest.approx(1.738 - 1.667, abs=0.001)
    for result in (alone["result"], found["result"]):
        assert ("only 11 periods" in " ".join(result["notes"])) == name.startswith("covid")


def test_rules_on_the_dow_as_downloaded(run, unique):
    file, study = reference("djia_measuringworth.csv"), unique("dow")
    rules = ["rules", file, "--universe", "brock"]
    alone = run(*rules, "--start", "1990", *PLAN)
    run("dataset", "create", study, file)
    settings = ["--score=position", "--price=djia", "--benchmark=1", "--start=1990", *PLAN]
    run("study", "create", study, "--dataset", study, *settings)
    run(*rules, "--study", study)
    assert run("status", study)["result"]["p_values"] == alone["result"]["p_values"]


def test_no_flu_week_has_every_model(cli):
    reading, settings, _ = FILES["flusight_losses.csv"]
    status, _, errors = cli(
        "check", reference("flusight_losses.csv"), *reading, *settings[:-1], "shared"
    )
    assert (status, "None of the periods" in errors) == (2, True)
