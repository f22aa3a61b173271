"""Every kind of analysis has a paragraph of method, and tables that LaTeX compiles."""

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck.methods.registry import methods
from snoopcheck.methods.shared import reports as method
from snoopcheck.report.viewable import figure_bytes, table_bytes
from tests.report.test_paper_tables import NAMES, compiled

_signal, *_noise = np.random.default_rng(0).standard_normal((6, 120))
FORECASTS = pl.DataFrame(
    {"t": range(120), "y": _signal + _noise[0], "base": 0.0}
    | {name: _signal + k * _noise[k] / 3 for k, name in enumerate(NAMES[:4], start=1)}
)
ERRORS = {"score": "absolute_error", "target": "y", "benchmark": "base", "replicates": 100}
ASKED = {
    **dict.fromkeys(["winner", "ranks", "pairwise", "sequential", "sequential_mcs"], ERRORS),
    "fluctuation": ERRORS | {"model": NAMES[0]},
    "overfitting": {"score": "gain", "benchmark": "base", "blocks": 6, "replicates": 100},
    "combine": ERRORS | {"score": "squared_error", "schemes": ["equal", "inverse_mse"]},
}


@pytest.fixture(scope="module")
def results():
    return {name: snoopcheck.analyze(FORECASTS, name, **asked) for name, asked in ASKED.items()}


def test_their_tables_compile(results, tmp_path):
    latex = b"\\clearpage\n".join(table_bytes(result, "tex") for result in results.values())
    text, log = compiled(tmp_path, latex, r"\usepackage{graphicx}")
    assert text.count("120 periods") == len(ASKED)
    assert "Overfull" not in log


@pytest.mark.parametrize("name", ASKED)
def test_they_give_a_workbook_and_an_image(results, name):
    assert table_bytes(results[name], "xlsx").startswith(b"PK")
    assert figure_bytes(results[name], "svg").count(b"<text") > 5


@pytest.mark.parametrize("name", methods())
def test_each_method_has_its_paragraph(results, name):
    result = methods()[name].result.model_construct(
        method=name, periods=9, plan=results["winner"].plan
    )
    text, references = method.of_analysis(result, {"benchmark": "{white}", "score": "loss"})
    assert "“{white}”" in text
    assert references
    for work in references:
        assert work.partition(",")[0] in text


def test_only_the_test_that_was_used_is_cited(results):
    text, references = method.of_analysis(results["pairwise"], ERRORS | {"test": "clark_west"})
    assert [work[:5] for work in references] == ["Clark", "Holm,", "Polit"]
    assert "Giacomini" not in text
