"""The README, tutorials and guides print what they show.

To write the present output into the pages instead: REFRESH_EXAMPLES=1 pytest tests/manual
"""

import json
import os
from pathlib import Path

import pytest

import snoopcheck
from tests.manual.examples import Session, agree, as_shown, examples_in

ROOT = Path(__file__).parents[2]
REFRESH = bool(os.environ.get("REFRESH_EXAMPLES"))
PAGES = [
    "README.md",
    "docs/start/backtest.md",
    "docs/start/forecasts.md",
    "docs/start/trials.md",
    "docs/start/hub.md",
    "docs/start/private.md",
    "docs/start/reading-a-result.md",
    "docs/guides/from-arch.md",
    "docs/guides/from-other-tools.md",
    "docs/guides/dask.md",
]
NOTEBOOK = ROOT / "docs/start/forecasts.ipynb"
STALE = "The output has changed. If it is right, run: REFRESH_EXAMPLES=1 pytest tests/manual"


@pytest.mark.parametrize("page", PAGES)
def test_a_page_shows_what_its_examples_print(page, request, cli, capsys, monkeypatch):
    text, variables = (ROOT / page).read_text(encoding="utf-8"), {}
    examples = examples_in(text)
    assert any(example.shown is not None for example in examples)
    if any("team create" in example.code for example in examples):
        service = request.getfixturevalue("service")
        variables = {"SNOOPCHECK_URL": service.url, "SNOOPCHECK_ADMIN_TOKEN": service.admin_token}
    session, changed = Session(cli, capsys, monkeypatch, variables), []
    for example in examples:
        printed = session.run(example.language, example.code)
        if example.shown is not None:
            printed = as_shown(printed, example.shown)
            if not agree(example.shown, printed):
                assert REFRESH, f"{example.code}\n{example.shown}\n{printed}\n{STALE}"
                changed.append((example.shown_at, printed))
    for (start, end), printed in reversed(changed):
        text = text[:start] + printed + text[end:]
        (ROOT / page).write_text(text, encoding="utf-8")


def test_the_dows_page_prints_the_p_values_that_it_gives(cli, capsys, monkeypatch):
    prices = Path(os.environ.get("SNOOPCHECK_REFERENCE_DATA", ""), "djia_1897_1998.csv")
    if not prices.exists():
        pytest.skip(f"{prices} is other people's data, and is not here")
    Path("djia.csv").write_bytes(prices.read_bytes())
    session = Session(cli, capsys, monkeypatch, {})
    examples = examples_in((ROOT / "docs/methods/paper.md").read_text(encoding="utf-8"))
    assert len(examples) == 2
    for example in examples:
        printed = as_shown(session.run(example.language, example.code), example.shown)
        assert agree(example.shown, printed), printed


def test_the_notebook_shows_what_its_cells_print(cli, capsys, monkeypatch):
    notebook = json.loads(NOTEBOOK.read_text(encoding="utf-8"))
    session = Session(cli, capsys, monkeypatch, {})
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert cells
    for cell in cells:
        shown = "".join(line for output in cell["outputs"] for line in output["text"])
        printed = as_shown(session.run("python", "".join(cell["source"])), shown)
        if not agree(shown, printed):
            assert REFRESH, f"{shown}\n{printed}\n{STALE}"
            lines = printed.splitlines(keepends=True)
            cell["outputs"] = [{"name": "stdout", "output_type": "stream", "text": lines}]
            text = json.dumps(notebook, indent=1, ensure_ascii=False)
            NOTEBOOK.write_text(f"{text}\n", encoding="utf-8")


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("p = 0.412", "p =  0.413", True),
        ("Receipt: 2:0123456789abcdef", "Receipt: 2:fedcba9876543210", True),
        ("at 2030-01-02 10:00", "at 2031-05-06 11:30", True),
        ("p = 0.412", "p = 0.415", False),
        ("p = 0.04", "p = 0.06", False),
        ("p = 0.1", "p = 0.2", False),
        ("0.25", "-0.25", False),
        ("56 models", "57 models", False),
        ("yes, p = 0.01", "no, p = 0.01", False),
        ("0.5", "0.5\nWarning", False),
        ("Receipt: 2:0123456789abcdef", "Receipt: 3:0123456789abcdef", False),
    ],
)
def test_only_last_digits_ids_and_times_may_differ(shown, printed, same):
    assert agree(shown, printed) == same


def test_samples_never_replace_a_users_file(cli):
    Path("forecasts.csv").write_text("mine")
    status, _, err = cli("samples")
    assert status == 2
    assert "forecasts.csv exists" in err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [
        ("forecasts.csv", "mine")
    ]
    assert snoopcheck.write_samples("other") == snoopcheck.write_samples("other")
