"""The R script with scores that its user worked out."""

import numpy as np
import polars as pl
import pytest

from benchmarks.scales import season
from tests import market
from tests.client import test_tables
from tests.client.test_tables import assert_same, shell
from tests.panels import QUANTILES, of, settings
from tests.stats.bootstrap.test_signs import mixed

rscript = test_tables.rscript


def _panel_scores():
    """Each week's mean weighted interval score, which is twice the mean quantile loss."""
    miss = pl.col("y") - pl.col("value")
    loss = 2 * miss * (pl.col("output_type_id").cast(float) - (miss < 0).cast(float))
    scored = QUANTILES.with_columns(loss=loss)
    return scored.pivot("model", index="reference_date", values="loss", aggregate_function="mean")


_RATES = market.DATA.with_columns(rate=pl.col("secret") / 1e4, size=pl.col("secret") / 50 - 0.008)


def _excess_returns():
    excess, held = _RATES["return"], pl.exclude("date")
    return market.RULES.with_columns(held * excess - held.abs() * _RATES["rate"]).with_columns(
        benchmark=excess - _RATES["rate"]
    )


@pytest.mark.parametrize(
    "given",
    [
        None,
        {"criterion": "sharpe"},
        {"criterion": "alpha", "factors": ["return", "size"]},
        {"criterion": "alpha", "factors": ["size"], "betas": "fixed"},
    ],
)
def test_the_r_script_takes_scores_for_any_study(
    rscript, service, owner, new_study, tmp_path, given
):
    data, scores, models = QUANTILES, _panel_scores(), of(QUANTILES, "good", "fair", "poor")
    design = settings("wis")
    if given:
        data, scores, models = _RATES, _excess_returns(), market.RULES
        design = given | {"benchmark": 1, "risk_free": "rate"}
    by_r, by_python = new_study(data, **design), new_study(data, **design)
    scores.reverse().write_csv(tmp_path / "scores.csv")
    ran = shell([*rscript, "--scores", by_r, "scores.csv", "--exact"], tmp_path, service, owner)
    assert ran.returncode == 0, ran.stderr
    owner.submit(by_python, models, disclose="maxima", exact=True)
    assert_same(owner.status(by_r), owner.status(by_python))
    assert owner.status(by_r).result.uncorrected_models == 0
    ours, theirs = (owner.maxima(study).robust for study in (by_r, by_python))
    assert ours.observed == pytest.approx(theirs.observed, rel=1e-4)
    assert ours.consistent == pytest.approx(theirs.consistent, abs=1e-3)


def test_the_r_script_refuses_scores_unlike_the_studys(
    rscript, service, owner, new_study, tmp_path
):
    study, scores = new_study(QUANTILES, **settings("wis")), _panel_scores()
    for wrong, cause in [
        (scores.with_columns(pl.exclude("reference_date") / 2), "2024-01-06 column 'base' has"),
        (scores.drop("base"), "Add a column 'benchmark'"),
    ]:
        wrong.write_csv(tmp_path / "scores.csv")
        ran = shell([*rscript, study, "scores.csv", "--scores"], tmp_path, service, owner)
        assert (ran.returncode, cause in ran.stderr) == (1, True), ran.stderr
    assert owner.contributions(study) == []


def test_the_r_script_and_the_service_keep_the_floor_of_an_overlap(
    rscript, service, owner, new_study, tmp_path
):
    data = season(np.random.default_rng(0), 14, (4,), 1).with_columns(m1=pl.col("y") * 1.001)
    given = {"score": "absolute_error", "target": "y", "benchmark": "m0", "transform": "log"}
    by_r, by_python = new_study(data, **given), new_study(data, **given)
    data.select("forecast_date", "m1", "m2").write_csv(tmp_path / "models.csv")
    ran = shell([*rscript, by_r, "models.csv", "--exact"], tmp_path, service, owner)
    assert ran.returncode == 0, ran.stderr
    owner.submit(by_python, data.select("forecast_date", "horizon", "m1", "m2"), publish=True)
    assert owner.status(by_r).result.p_value == owner.status(by_python).result.p_value >= 0.5**3.5
    others = owner.analyze(by_python, "mcs").result.models[1:]
    assert min(row["p_value"] for row in others) >= 0.5**3.5


@pytest.mark.parametrize(("periods", "length"), [(4, 1), (14, 1), (41, 3.3)])
def test_the_r_script_flips_signs_and_keeps_floors_as_python_does(
    rscript, service, owner, new_study, tmp_path, periods, length
):
    models = pl.DataFrame(mixed(periods)).insert_column(0, pl.Series("week", range(periods)))
    given = {"score": "gain", "benchmark": "base", "target": None, "block_length": length}
    data = models.select("week", base=pl.lit(0.0))
    by_r, by_python = new_study(data, **given), new_study(data, **given)
    models.write_csv(tmp_path / "models.csv")
    ran = shell([*rscript, by_r, "models.csv", "--exact"], tmp_path, service, owner)
    assert ran.returncode == 0, ran.stderr
    for level, some in zip(
        test_tables.LEVELS, np.split(np.array(models.columns[1:]), 3), strict=True
    ):
        owner.submit(by_python, models.select("week", *some), disclose=level, exact=True)
    ours, theirs = owner.maxima(by_r), owner.maxima(by_python)
    assert ours.has_signs and theirs.has_signs
    assert ours.robust.consistent == pytest.approx(theirs.robust.consistent, abs=1e-3)
    assert owner.status(by_r).result.p_value == owner.status(by_python).result.p_value
    assert owner.verify(by_r).problems == owner.verify(by_python).problems == ()
