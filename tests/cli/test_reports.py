import hashlib
import json
from datetime import date
from html import unescape
from pathlib import Path

import numpy as np
import polars as pl

from tests import panels
from tests.browsing import await_figures
from tests.market import DATA, RULES

COMPARISON = ["--score", "position", "--target", "return", "--benchmark", "0"]


def test_checks_report_opens_offline_and_repeats_the_result(cli, new_page, tmp_path):
    table, report = tmp_path / "my rules.csv", tmp_path / "report.html"
    RULES.with_columns(DATA["return"]).write_csv(table)
    status, out, _ = cli("check", table.name, *COMPARISON, "--json", "--report", report.name)
    printed = json.loads(out)
    page = new_page(report.as_uri())
    page.goto(report.as_uri())
    await_figures(page)
    assert (status, page.locator(".sentence").inner_text()) == (0, printed["result"]["verdict"])
    assert page.locator("tbody th").first.inner_text() == printed["result"]["strongest"]["model"]
    assert page.locator("[data-drawn]").count() == 3
    text = page.inner_text("main")
    assert "snoopcheck check 'my rules.csv' --score position --target return" in text
    assert hashlib.sha256(table.read_bytes()).hexdigest() in text
    assert printed["plan"]["fingerprint"] in text


def test_status_and_analyze_write_reports(cli, service, new_study, owner, tmp_path):
    study, access = new_study(visibility="private"), ["--url", service.url, "--token", owner.token]
    assert "no result to report" in cli("status", study, "--report", "study.html", *access)[2]
    owner.submit(study, RULES, disclose="sketch", exact=True)
    assert cli("status", study, "--report", "study.html", *access)[0] == 0
    assert owner.status(study).ledger.head in (tmp_path / "study.html").read_text()
    RULES.with_columns(DATA["return"]).write_csv(tmp_path / "all.csv")
    for source in ([study], ["all.csv", *COMPARISON]):
        assert cli("analyze", "stepm", *source, "--report", "stepm.html", *access)[0] == 0
        report = (tmp_path / "stepm.html").read_text()
        assert "Of 60 models" in report
        assert owner.token not in report


def test_rules_reports_its_leader_in_words(cli, tmp_path):
    days = pl.date_range(date(2020, 1, 1), date(2021, 12, 31), eager=True)
    closes = 100 * np.cumprod(1 + np.random.default_rng(0).normal(0, 0.01, len(days)))
    pl.DataFrame({"date": days, "close": closes}).write_csv(tmp_path / "prices.csv")
    out = cli("rules", "prices.csv", "--universe", "brock", "--json", "--report", "rules.html")[1]
    best, report = json.loads(out)["best_rule"], unescape((tmp_path / "rules.html").read_text())
    assert best["description"] in report
    assert f"{best['annual_return']:.2%}" in report


def test_a_seasons_report_takes_one_command(cli):
    panels.QUANTILES.write_csv("hub.csv")
    settings = ["--score", "wis", "--target", "y", "--benchmark", "base", "--replicates", "100"]
    keys = ["--by", "horizon", "--by", "location", "--table", "season.md"]
    assert not cli("check", "hub.csv", *settings, *keys, "--report", "season.html")[0]
    report, table = (Path(f"season.{kind}").read_text("utf-8") for kind in ("html", "md"))
    for title in ("WIS by horizon", "WIS by location", "Subgroups"):
        assert title in report and title in table
    for title in ("Calibration", "Several horizons", "Power"):
        assert f"<h2>{title}</h2>" in report
    assert "Quaedvlieg, R." in report
