"""Subgroups, calibration, horizons, ensembles and power in a study."""

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

import snoopcheck
from snoopcheck import ServiceError
from snoopcheck.methods.registry import parse_request
from tests import market, panels
from tests.browsing import accessibility_faults
from tests.running import PATIENCE, eventually
from tests.server.analyses.test_analyses import figures

expect.set_options(timeout=PATIENCE * 1000)
WIS = panels.settings("wis")


@pytest.fixture
def hub(new_study, owner):
    study = new_study(panels.of(panels.QUANTILES, "base"), **WIS, visibility="public")
    owner.submit(study, panels.of(panels.QUANTILES, "good", "fair"), publish=True)
    return study


def test_a_study_gives_what_its_file_gives(hub, owner):
    data = panels.of(panels.QUANTILES, "base", "good", "fair")
    for method in (*panels.METHODS, "leaderboard", "stepm", "referee", "power", "combine"):
        served = owner.analyze(hub, method, by=["location"]).result
        local = snoopcheck.analyze(data, method, by=["location"], **WIS)
        for result in (served, local):
            result.groups = [row | {"finding": None} for row in result.groups]
        assert figures(served) == figures(local) | served.model_extra, method
    assert owner.status(hub).result.models == 2 + 6


def test_unpublished_forecasts_reach_only_their_own_team(hub, owner, new_team):
    rival = new_team("rival")
    rival.submit(hub, panels.of(panels.QUANTILES, "poor"))
    for method in (*panels.METHODS, "stepm", "leaderboard"):
        ours, theirs = (team.analyze(hub, method, by="location") for team in (owner, rival))
        assert (ours.shared, theirs.shared) == (True, False)
        assert "poor" not in str(ours.result.breakdown) and "poor" in str(theirs.result.breakdown)
        with pytest.raises(ServiceError, match="no analysis"):
            owner.analysis(theirs.id)
    # What is about the whole search is the same for both.
    rows = [team.analyze(hub, "stepm", by="horizon").result.models for team in (owner, rival)]
    assert rows[0] == rows[1] == owner.analyze(hub, "stepm").result.models
    eventually(lambda: owner.leaderboard(hub).winner)
    adjusted = owner.analyze(hub, "leaderboard", by="location").result.groups[0]["adjusted"]
    assert adjusted >= 1.5 / WIS["replicates"]


def test_a_stored_request_with_one_key_or_none_still_runs():
    assert parse_request({"method": "leaderboard", "by": "horizon"}).by == ["horizon"]
    assert parse_request({"method": "leaderboard", "by": None}).by == []


def test_a_studys_unproven_verdict_says_what_it_would_find(new_study, owner):
    study, rules = new_study(), market.rules(0, 20)
    owner.submit(study, rules, disclose="histogram")
    served, local = owner.status(study).result, market.alone(rules).result
    assert "80% of the time" in served.verdict
    assert served.detectable_advantage == local.detectable_advantage
    assert owner.analyze(study, "power").result.detectable_advantage == local.detectable_advantage
    assert owner.verify(study).ok


def test_the_stored_figure_allows_for_overlap_as_check_does(new_study, owner):
    data, settings = panels.of(panels.POINTS, "base"), panels.settings("mae")
    y, error = data["y"].to_numpy(), (data["value"] - data["y"]).to_numpy()
    # The same errors in another order, and a little smaller.
    shuffled = np.random.default_rng(0).permutation(error)
    close = data.with_columns(model=pl.lit("close"), value=y + 0.97 * shuffled)
    study = new_study(data, **settings)
    owner.submit(study, close)
    owner.close_study(study)
    expected = snoopcheck.check(data, models=close, **settings).result.detectable_advantage
    assert owner.status(study).result.detectable_advantage == expected > 0


def test_a_private_instrument_keeps_the_result_to_the_datas_owner(new_study, owner):
    study = new_study()
    owner.submit(study, market.rules(0, 2), publish=True)
    found = owner.analyze(study, "pairwise", test="giacomini_white", instruments=["secret"])
    assert not found.shared and "conditional_p" in found.result.models[0]


def test_a_study_of_value_at_risk_and_expected_shortfall(new_study, owner):
    y = np.random.default_rng(0).standard_normal(300)
    days = pl.DataFrame({"day": range(300)})
    data = days.with_columns(y=y, **{"old_q0.05": -2.5, "old-es": -3.0})
    models = days.with_columns(**{"new_q0.05": -1.645, "new-es": -2.06})
    settings = {"score": "var_es", "target": "y", "benchmark": "old", "replicates": 100, "seed": 0}
    study = new_study(data, **settings)
    owner.submit(study, models)
    expected = snoopcheck.check(data, models=models, **settings).result.best.advantage
    assert owner.status(study).result.best.advantage == expected
    assert (
        owner.analyze(study, "calibration").result.violations[0]["violations"] == (y < -1.645).sum()
    )


def test_calibration_by_horizon_in_a_browser(hub, service, owner, new_page):
    found = owner.analyze(hub, "calibration", by=["horizon", "location"])
    page = new_page(service.url)
    page.goto(f"/analyses/{found.id}")
    expect(page.locator(".sentence")).to_have_text(found.result.verdict)
    expect(page.get_by_role("region", name="Groups").locator("tbody tr")).to_have_count(4)
    expect(page.locator("canvas").first).to_be_visible()
    assert (accessibility_faults(page), page.faults) == ([], [])
