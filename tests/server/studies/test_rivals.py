"""Studies for rivals, and what teams are told and shown in the others."""

import warnings

import pytest
from playwright.sync_api import expect

from snoopcheck import InputError, ServiceError
from tests import market
from tests.server.dashboard.test_browser import press, sign_in

pytestmark = pytest.mark.filterwarnings("ignore::snoopcheck.DisclosureWarning")


def test_the_verdict_stays_exact_and_the_analyses_are_cautious(owner, new_team, new_study):
    guarded, plain, teams = new_study(rivals=True), new_study(), [new_team() for _ in range(3)]
    for study in (guarded, plain):
        for place, (team, level) in enumerate(
            zip(teams, ["series", "sketch", "maxima"], strict=True)
        ):
            team.submit(study, market.rules(20 * place, 20 * place + 20), disclose=level)
    found = owner.status(guarded)
    assert (found.rivals, found.quota.contributions, found.quota.named_models) == (True, 10, None)
    assert market.figures(found.result) == market.figures(market.alone(market.RULES).result)

    def column(study, method, name):
        result = teams[0].analyze(study, method).result
        assert any("rivals" in note for note in result.notes) == (study == guarded)
        return {row["model"]: row[name] for row in result.models}

    for method, name in [("stepm", "robust"), ("leaderboard", "p_value")]:
        ours, exact = column(guarded, method, name), column(plain, method, name)
        assert all((ours[model] or 1) >= (exact[model] or 0) for model in exact) and ours != exact
    assert sum(p is not None for p in column(guarded, "search_path", "robust").values()) == 3
    assert any(column(guarded, "mcs", "included").values())
    with pytest.raises((InputError, ServiceError), match="for rivals"):
        teams[0].analyze(guarded, "stepm", form="resampled")
    assert teams[0].analyze(guarded, "pairwise").result.figures["pairs"] == 210
    for page in ("", "/figures/path", "/figures/luck"):
        assert owner.http.get(f"/studies/{guarded}{page}").status_code == 200
    assert owner.http.get(f"/v1/studies/{guarded}/report.html").status_code == 200
    assert owner.verify(guarded).ok


def test_the_quota_follows_the_setting_unless_it_is_given(owner, new_study):
    assert (
        owner.status(new_study(rivals=True, quota={"contributions": 100})).quota.contributions
        == 100
    )
    study = new_study()
    changed = owner.http.patch(f"/v1/studies/{study}", json={"rivals": True}).json()
    assert (changed["rivals"], changed["quota"]["contributions"]) == (True, 10)
    owner.submit(study, market.rules(0, 2))
    assert owner.http.patch(f"/v1/studies/{study}", json={"rivals": False}).status_code == 409


def test_pictures_are_blurred_unless_all_is_published(owner, new_study):
    def picture(**options):
        owner.submit(study := new_study(), market.RULES, **options)
        figure = owner.http.get(f"/studies/{study}/figures/luck").text
        return figure[figure.index('["count"') :].split("]]")[0]

    assert picture(publish=True) == picture(publish=True) != picture() == picture()


def test_a_team_is_told_what_others_could_recover(owner, new_study, caplog):
    def told(study, **options):
        caplog.clear()
        owner.submit(study, market.RULES, **options)
        return "another team could recover" in caplog.text

    plain, guarded = new_study(), new_study(rivals=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # A program that ran so before must go on running.
        assert told(plain)
    assert not told(plain)  # Once for each study is enough.
    other = new_study()
    assert not (told(other, publish=True) or told(other, disclose="maxima") or told(guarded))
    assert told(other, disclose="sketch")


def test_the_forms_offer_it_and_say_what_it_prevents(service, owner, new_study, new_page, tmp_path):
    study, page = new_study(), new_page(service.url)
    sign_in(page, owner.token, f"/studies/{study}/contribute")
    expect(page.get_by_text("another team could recover most of")).to_be_visible()
    page.screenshot(path=tmp_path / "told.png")
    page.goto(f"/studies/{study}/design")
    page.get_by_label("Invited teams are rivals").check()
    page.screenshot(path=tmp_path / "asked.png")
    press(page, "Save the design")
    expect(page.get_by_text("For rivals", exact=True)).to_be_visible()
    assert (owner.status(study).rivals, owner.status(study).quota.contributions) == (True, 10)
    page.goto(f"/studies/{study}/contribute")
    expect(page.get_by_text("The study is for rivals")).to_be_visible()


def test_the_command_line_creates_one(cli, service, owner, new_study, unique):
    dataset, name = new_study(), unique("rivals")
    design = ["--dataset", dataset, "--score", "gain", "--benchmark", "0"]
    code, out, _ = cli(
        "study", "create", name, *design, "--rivals", url=service.url, token=owner.token
    )
    assert (code, "It is for rivals" in out, owner.status(name).rivals) == (0, True, True)
