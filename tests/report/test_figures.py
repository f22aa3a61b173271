import numpy as np
import polars as pl
import pytest
from bokeh.models import ColumnDataSource
from scipy import stats

import snoopcheck
from snoopcheck.methods.registry import methods
from snoopcheck.methods.search_path import path_chart
from snoopcheck.methods.shared.forecasting import ForecastResult
from snoopcheck.report.histograms import histogram
from snoopcheck.report.markup import figure_json
from snoopcheck.report.viewable import chart_of
from snoopcheck.report.with_bokeh import to_bokeh
from tests import market, panels
from tests.browsing import HOSTILE, await_figures
from tests.market import DATA, RULES, SETTINGS, rules
from tests.vector import ADVANTAGES, PLAN

SKETCH = snoopcheck.bootstrap(pl.DataFrame(ADVANTAGES, schema=[*HOSTILE, "d"], orient="row"), PLAN)
NEEDED = {
    "persistence": {"window": 80},
    "rolling": {"window": 120, "test": "mcs"},
    "diebold_mariano": {"model": "rule 0"},
    "information_criteria": {"response": "return", "regressors": ["secret"]},
    "fluctuation": {"model": "rule 0"},
    "block_length": {"runs": 5, "lengths": [2, 4]},
    "sensitivity": {"lengths": [2, 4], "test": "stepm"},
}


def assert_writes_for_a_paper(result, folder):
    for kind in ("tex", "csv"):
        result.save_table(folder / f"table.{kind}")
    assert "\\midrule\n\\bottomrule" not in (folder / "table.tex").read_text()
    assert len(pl.read_csv(folder / "table.csv")) > 0
    assert all(axes.has_data() for axes in result.to_matplotlib().axes)


def columns_in(figure, name):
    return [
        source.data[name]
        for source in figure.select({"type": ColumnDataSource})
        if name in source.data
    ]


def test_the_search_path_shows_every_model_and_ends_at_the_result():
    earlier, sketch = market.alone(rules(0, 20)).maxima, market.sketch(rules(20, 60))
    figure = snoopcheck.search_path(earlier, sketch).plot()
    whole = market.alone(RULES).result
    assert sorted(np.concatenate(columns_in(figure, "advantage"))) == sorted(sketch.advantage)
    above, below = figure.children
    assert {values[-1] for values in columns_in(above, "value")} == {whole.best.advantage}
    assert {values[-1] for values in columns_in(below, "value")} == {
        whole.reality_check,
        whole.robust,
    }
    assert {tried[-1] for tried in columns_in(below, "tried")} == {60}


def test_a_huge_search_is_thinned_and_keeps_its_outliers():
    advantage = np.random.default_rng(0).standard_normal(200_000)
    advantage[123_456] = -9
    steps = pl.DataFrame({"advantage": advantage, "best": np.maximum.accumulate(advantage)})
    same = {"model": "m", "team": "t", "contribution": "c", "reality_check": 0.5, "p_value": 0.5}
    tried = pl.int_range(pl.len()) + 1
    figure = path_chart(steps.with_columns(tried=tried, **{k: pl.lit(v) for k, v in same.items()}))
    dots = np.concatenate(columns_in(to_bokeh(figure), "advantage"))
    assert (dots.min(), dots.max()) == (-9, advantage.max())
    assert len(figure_json(figure)) < 500_000


@pytest.mark.parametrize(
    "replicates",
    [np.zeros(50), np.full(50, -1e12), 1e9 + np.arange(50) * 1e-7, np.linspace(-3e-9, 7e-9, 50)],
)
def test_a_histogram_counts_every_replicate_at_any_scale(replicates):
    edges, counts = histogram(replicates)
    assert counts.sum() == 50
    assert (np.diff(edges) > 0).all()
    assert len(counts) < 50


def test_results_convert_to_frames():
    steps = snoopcheck.stepm(SKETCH, centring="upper", textbook=True).to_frame()
    assert steps.select("model", "p_value").row(1) == (HOSTILE[1], 0.045)
    assert snoopcheck.mcs(SKETCH).to_pandas()["elimination"].tolist() == [3, 4, 1, 2]
    assert snoopcheck.spa(SKETCH, textbook=True).to_frame()["p_value"].to_list() == [0.031]
    assert SKETCH.to_frame()["advantage"].to_list() == SKETCH.advantage.tolist()
    checked = market.alone(RULES)
    assert dict(checked.to_frame().iter_rows())["spa"] == checked.result.spa


@pytest.mark.parametrize(
    "make",
    [
        lambda: SKETCH,
        lambda: snoopcheck.running_maxima(SKETCH),
        lambda: snoopcheck.reality_check(SKETCH),
        lambda: snoopcheck.spa(SKETCH),
        lambda: snoopcheck.stepm(SKETCH),
        lambda: snoopcheck.mcs(SKETCH),
        lambda: snoopcheck.fdr(SKETCH),
        lambda: snoopcheck.adjusted(SKETCH),
        lambda: snoopcheck.search_path(SKETCH),
        lambda: snoopcheck.diebold_mariano(ADVANTAGES[:, 0]),
        lambda: snoopcheck.block_length(ADVANTAGES, PLAN, runs=5),
        lambda: market.alone(RULES),
        lambda: market.alone(RULES).result,
    ],
)
def test_each_result_shows_as_a_table_and_a_figure(make, tmp_path):
    result = make()
    assert_writes_for_a_paper(result, tmp_path)
    html = result._repr_html_()
    assert html.count("<tr>") == 1 + len(result.to_frame())
    assert "<img" not in html
    assert any(len(source.data) for source in result.plot().select({"type": ColumnDataSource}))


@pytest.mark.parametrize(
    "method",
    [
        name
        for name, kind in methods().items()
        if not issubclass(kind.result, ForecastResult) and name not in panels.METHODS
    ],
)
def test_each_analysis_shows_as_a_table_and_a_figure(method, tmp_path):
    result = snoopcheck.analyze(
        DATA, method, models=rules(0, 4), **SETTINGS, **NEEDED.get(method, {})
    )
    assert result._repr_html_().count("<tr>") == 1 + min(len(result.to_frame()), 20)
    assert any(
        len(next(iter(source.data.values())))
        for source in result.plot().select({"type": ColumnDataSource})
    )
    assert_writes_for_a_paper(result, tmp_path)


def test_a_notebook_draws_a_figure_with_nothing_set_up(new_page, tmp_path):
    cell = tmp_path / "cell.html"
    cell.write_text("<meta charset='utf-8'>" + snoopcheck.stepm(SKETCH).plot()._repr_html_())
    page = new_page(cell.as_uri())
    page.goto(cell.as_uri())
    frame = page.frames[1]
    frame.faults = page.faults
    await_figures(frame)
    assert frame.locator("canvas").count() > 0


def test_false_discoveries_show_the_p_values_that_the_null_share_comes_from():
    found = snoopcheck.analyze(DATA, "fdr", models=RULES, **SETTINGS, cutoff=0.5, textbook=True)
    rows = found.to_frame()
    two_sided = 2 * stats.norm.sf((rows["advantage"] / rows["standard_error"]).abs())
    assert rows["unadjusted"].to_list() == pytest.approx(two_sided)
    above = sum(row["models"] for row in found.histogram[5:])
    assert (above, found.null_share) == ((two_sided > 0.5).sum(), min((above + 1) / 30, 1))
    for result in (found, snoopcheck.fdr(market.sketch(RULES), cutoff=0.5, textbook=True)):
        bars, level, cutoff = chart_of(result).panels[0].marks
        assert (bars.data["count"].sum(), bars.data["count"][10:].sum()) == (60, above)
        assert (level.data["y"][0], cutoff.data["at"][0]) == pytest.approx(
            (found.null_share * 3, 0.5)
        )
