import json
import subprocess
import sys
from functools import partial

import pytest

from tests.market import DATA, FIGURES, RULES, alone, rules

COMPARISON = ["--score", "position", "--target", "return", "--benchmark", "0"]
BOOTSTRAP = ["--replicates", 200, "--block-length", 5, "--seed", 11]


@pytest.fixture(autouse=True)
def files(tmp_path):
    DATA.write_csv(tmp_path / "market.csv")
    RULES.with_columns(DATA["return"]).write_csv(tmp_path / "all.csv")
    for part in range(3):
        rules(20 * part, 20 * part + 20).write_csv(tmp_path / f"{part}.csv")


def p_values(printed):
    return {name: json.loads(printed)["result"][name] for name in FIGURES}


EXPECTED = {name: alone(RULES).to_dict()["result"][name] for name in FIGURES}


def test_help_loads_neither_numba_nor_the_server():
    command = [sys.executable, "-X", "importtime", "-m", "snoopcheck", "check", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "snoopcheck.cli.main" in loaded
    assert not loaded & {"numba", "numpy", "polars", "fastapi", "sqlalchemy", "snoopcheck.server"}


def test_check_prints_a_sentence_above_its_figures_and_repeats(cli):
    status, out, err = cli("check", "all.csv", *COMPARISON)
    assert (status, err) == (0, "")
    assert out.startswith(
        "No model beats the benchmark by more than luck can explain, given the 60"
    )
    assert "block length 6.22, seed 0" in out
    assert cli("check", "all.csv", *COMPARISON)[1] == out
    lenient = cli("check", "all.csv", *COMPARISON, "--verdict", "reality_check", "--alpha", 0.99)
    assert lenient[1].startswith("The benchmark is beaten by 'rule ")


def test_check_prints_json_alone(cli):
    status, out, _ = cli("check", "all.csv", *COMPARISON, *BOOTSTRAP, "--json")
    assert (status, json.loads(out)) == (0, alone(RULES).to_dict())


def test_a_search_continues_and_merges_through_files(cli):
    check = partial(cli, "check", "market.csv", *COMPARISON, "--json")
    check("--models", "0.csv", "--save-maxima", "a.json", *BOOTSTRAP)
    check("--models", "1.csv", "--save-maxima", "a.json", "--resume", "a.json")
    check("--models", "2.csv", "--save-maxima", "b.json", "--no-names", *BOOTSTRAP)
    assert p_values(check("--models", "2.csv", "--resume", "a.json")[1]) == EXPECTED
    assert p_values(cli("merge", "b.json", "a.json", "--json")[1]) == EXPECTED


def test_bad_input_is_one_line_on_standard_error(cli):
    status, out, err = cli("check", "all.csv", "--score", "gain", "--benchmark", "retrun", "--json")
    assert (status, out) == (2, "")
    assert err == "Error: There is no column 'retrun'. Did you mean 'return'?\n"


def test_a_whole_study_needs_no_curl(cli, service, unique):
    def team(name):
        out = cli(
            "team", "create", name, "--json", url=service.url, admin_token=service.admin_token
        )
        return partial(cli, url=service.url, token=json.loads(out[1])["token"])

    study, guest_name = unique("cli"), unique("[bold]guest")
    host, guest = team(unique("host")), team(guest_name)
    assert "240 periods" in host("dataset", "create", study, "market.csv")[1]
    assert host("study", "create", study, "--dataset", study, *COMPARISON, *BOOTSTRAP)[0] == 0
    assert "no finished contribution" in host("status", study)[1]
    assert guest("status", study) == (
        1,
        "",
        f"Error: There is no study {study!r} that you may read.\n",
    )
    assert host("study", "add-team", study, guest_name)[0] == 0
    assert guest("study", "data", study)[1].startswith("date,return\n2024-01-01,")

    assert "provisional" in host("submit", study, "0.csv", "--name", "\x1b[2Jwipe")[1]
    status, out, _ = guest("submit", study, "1.csv", "--disclose", "sketch", "--exact", "--json")
    assert (status, json.loads(out)["models"]) == (0, 20)
    assert guest("submit", study, "2.csv", "--disclose", "maxima", "--exact")[1].startswith(
        "Counted 20 models"
    )
    assert p_values(guest("status", study, "--json")[1]) == EXPECTED

    listed = guest("contribution", "list", study)[1]
    assert guest_name in listed
    assert "\\x1b[2Jwipe" in listed
    assert study in guest("study", "list")[1]
    assert study in host("dataset", "list")[1]
    assert host("verify", study)[0] == guest("verify", study)[0] == 0
    with service.connect() as db:
        db.execute("UPDATE studies SET ledger_head = 'x' WHERE name = %s", [study])
    status, out, _ = guest("verify", study)
    assert (status, "does not end where the study says" in out) == (1, True)
