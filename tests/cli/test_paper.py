"""`--table`, `--figure` and a report's paragraph of method."""

import re
import shutil
import subprocess
from datetime import date
from html import unescape
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
import xlsxwriter

import snoopcheck
from tests import market
from tests.market import DATA, RULES

COMPARISON = ["--score", "position", "--target", "return", "--benchmark", "0"]
PLAN = ["--replicates", "200", "--block-length", "4", "--seed", "3"]
SETTINGS = {"score": "position", "target": "return", "benchmark": 0}
SETTINGS |= {"replicates": 200, "block_length": 4, "seed": 3}


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "rules.csv"
    RULES.with_columns(DATA["return"]).rename({"rule 1": "$x_1$ & 5%"}).write_csv(path)
    return path


def texts_in(svg):
    return [node.text for node in ElementTree.fromstring(svg).findall(".//{*}text")]


def method_in(report):
    return unescape(report.read_text(encoding="utf-8").partition("<h2>Method</h2>")[2][:6000])


def test_check_writes_what_python_does(cli, file, tmp_path):
    files = ["--table", "t.tex", "--table-rows", "70", "--figure", "f.svg"]
    assert cli("check", file, *COMPARISON, *PLAN, *files)[0] == 0
    found = snoopcheck.check(file, **SETTINGS, keep_sketch=True)
    found.save_table(tmp_path / "own.tex", rows=70)
    found.save_figure(tmp_path / "own.svg")
    for theirs, own in [("t.tex", "own.tex"), ("f.svg", "own.svg")]:
        assert (tmp_path / theirs).read_bytes() == (tmp_path / own).read_bytes()
    latex = (tmp_path / "t.tex").read_text()
    assert r"\$x\_1\$ \& 5\%" in latex
    assert rf"(White): not studentized & {found.result.reality_check:.3f} \\" in latex
    assert "200 resamples, mean block length 4, seed 3" in latex
    assert len(found.to_matplotlib().axes) == 3


def test_a_continued_search_counts_the_earlier_models_in_its_table(tmp_path):
    earlier = market.alone(market.rules(0, 40)).maxima
    later = market.alone(market.rules(40, 60), resume=earlier, keep_sketch=True)
    later.save_table(tmp_path / "t.md")
    assert "40 models known only through maxima" in (tmp_path / "t.md").read_text()


def test_a_pdf_has_its_text_in_outline_fonts(cli, file, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    few = pl.read_csv(file).select(pl.nth(0, 1, 2), "return")
    few.write_csv(tmp_path / "few.csv")
    assert cli("analyze", "stepm", "few.csv", *COMPARISON, "--figure", "F.PDF")[0] == 0
    assert "$x_1$ & 5%" in subprocess.check_output(["pdftotext", "F.PDF", "-"], text=True)
    assert b"/Type3" not in (tmp_path / "F.PDF").read_bytes()


def test_rules_writes_every_rule_and_a_chosen_panel(cli, tmp_path):
    days = pl.date_range(date(2020, 1, 1), date(2021, 12, 31), eager=True)
    closes = 100 * np.cumprod(1 + np.random.default_rng(0).normal(0, 0.01, len(days)))
    pl.DataFrame({"date": days, "close": closes}).write_csv(tmp_path / "prices.csv")
    files = ["--table", "t.csv", "--figure", "f.svg", "--panel", "3", "--verdict", "reality_check"]
    assert cli("rules", "prices.csv", "--universe", "brock", *files)[0] == 0
    assert pl.read_csv(tmp_path / "t.csv")["model"].str.contains(":").sum() == 26
    texts = texts_in((tmp_path / "f.svg").read_bytes())
    assert "Largest advantage in a resample" in texts
    assert "Models tried" not in texts


def test_a_study_gives_its_files_to_commands_and_pages(cli, service, new_study, owner, tmp_path):
    study, access = new_study(visibility="private"), {"url": service.url, "token": owner.token}
    assert "no result" in cli("status", study, "--table", "t.csv", **access)[2]
    owner.submit(study, RULES, disclose="sketch", exact=True)
    assert cli("status", study, "--table", "t.csv", "--figure", "f.png", **access)[0] == 0
    written = dict(pl.read_csv(tmp_path / "t.csv").select("model", "advantage").iter_rows())
    sketch = market.sketch(RULES)
    assert [written[name] for name in sketch.models] == pytest.approx(sketch.advantage)
    assert (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    assert "panels 1 to 3" in cli("status", study, "--figure", "f.png", "--panel", "4", **access)[2]

    assert cli("analyze", "mcs", study, "--table", "mcs.md", **access)[0] == 0
    analysis = owner.analyze(study, "mcs").id
    served = owner.http.get(f"/v1/analyses/{analysis}/table.md")
    assert served.content == (tmp_path / "mcs.md").read_bytes()
    assert cli("analyze", "show", analysis, "--figure", "mcs.svg", **access)[0] == 0
    assert set(texts_in((tmp_path / "mcs.svg").read_bytes())) & set(sketch.models)
    starts = {"tex": b"%", "md": b"**", "xlsx": b"PK", "pdf": b"%PDF", "svg": b"<?xml"}
    for page in (f"/studies/{study}", f"/analyses/{analysis}"):
        links = re.findall(r'href="([^"]*/(?:table|figure)\.(\w+))"', owner.http.get(page).text)
        assert len(links) == 7
        for link, kind in links:
            answer = owner.http.get(link).raise_for_status()
            assert answer.content.startswith(starts.get(kind, b""))
            assert answer.headers["content-disposition"].startswith("attachment")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--report", "x.pdf"], "Name it 'x.html'"),
        (["--table", "x.docx"], "must end in .tex, .md, .csv or .xlsx"),
        (["--figure", "x.csv"], "must end in .svg, .pdf or .png"),
        (["--figure", "absent/x.svg"], "no folder absent"),
        (["--table", "rules.csv"], "already uses rules.csv"),
        (["--panel", "1"], "without --figure"),
    ],
)
@pytest.mark.parametrize("command", [["check"], ["analyze", "spa"]])
def test_a_file_that_cannot_be_written_is_refused_before_any_work(
    cli, file, tmp_path, command, options, message
):
    before = file.read_bytes()
    status, out, errors = cli(*command, file, *COMPARISON, *options)
    assert (status, out) == (2, "")
    assert message in errors
    assert (list(tmp_path.iterdir()), file.read_bytes()) == ([file], before)


def test_a_report_says_what_was_done_and_cites_only_that(cli, file, tmp_path):
    circular = [*COMPARISON, *PLAN, "--scheme", "circular", "--report", "r.html"]
    cli("check", file, *circular, "--cost", "0.001", "--alpha", "0.1")
    method = method_in(tmp_path / "r.html")
    for words in (
        "We compared 60 models",
        "at the 10% level",
        "circular block bootstrap of Politis and Romano (1992)",
        "200 resamples, block length 4, seed 3",
        "cost 0.001",
        "White, H. (2000). A reality check for data snooping.",
    ):
        assert words in method
    assert "(1994)" not in method

    cli("analyze", "mcs", file, *circular, "--statistic", "max", "--textbook")
    method = method_in(tmp_path / "r.html")
    assert "alpha 0.1; statistic max; textbook" in method
    assert "Hansen, P. R., Lunde, A. and Nason, J. M. (2011)" in method
    assert "robust p-value" not in method


def test_sheet_chooses_among_the_tables_of_a_file_and_table_only_writes(cli, tmp_path):
    def block(title, model):
        return f"{title}\nday,{model},b\n" + "".join(f"{t},{t % 3},{t % 2}\n" for t in range(1, 30))

    (tmp_path / "two.csv").write_text(block("Gross", "first") + "\n" + block("Net", "second"))
    asked = ["two.csv", "--score", "gain", "--benchmark", "b", "--sheet", "Net"]
    assert "'second'" in cli("check", *asked)[1]
    assert cli("analyze", "stepm", *asked, "--table", "t.csv")[0] == 0
    assert pl.read_csv(tmp_path / "t.csv")["model"].to_list() == ["second"]
    for command in (["check", *asked[:-2]], ["inspect", "two.csv"]):
        status, _, said = cli(*command, "--table", "Net")
        assert (status, "use --sheet" in said) == (2, True)


@pytest.mark.parametrize(
    ("sheets", "choices", "expected"),
    [
        (["Data"], ["net"], "2 of 2, Net"),
        (["Data"], ["2"], "2 of 2, Net"),
        (["Notes", "Data"], ["net"], "2 of 2, Net"),
        (["Data", "More"], ["more", "gross"], "1 of 2, Gross"),
        (["Data", "More"], ["more"], "There are 2 tables"),
        (["Data", "More"], ["net"], "'net' fits none of the sheets"),
        (["Data"], ["1", "2", "3"], "at most twice"),
    ],
)
def test_sheet_chooses_a_table_in_a_workbook(cli, tmp_path, sheets, choices, expected):
    rows = [["day", "a"], [1, 0.5], [2, 0.25], [3, 0.75]]
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        for name in sheets:
            sheet = book.add_worksheet(name)
            tables = [["Gross"], *rows, [], ["Net"], *rows]
            for number, row in enumerate([["Read me"]] if name == "Notes" else tables):
                sheet.write_row(number, 0, row)
    _, out, err = cli("inspect", "book.xlsx", *(f"--sheet={each}" for each in choices))
    assert expected in out + err
