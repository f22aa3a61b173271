"""Ordinary slips in a real browser: a typo, a double click, a lost answer and an older tab."""

import io
import re
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

from snoopcheck import Client
from tests import seasons
from tests.market import DATA, rules
from tests.running import eventually
from tests.server.dashboard.test_browser import csv_file, press, sign_in
from tests.server.dashboard.test_organiser import confirm, follow, inspect

_random = np.random.default_rng(2)
WEEKS = [date(2025, 1, 4) + timedelta(weeks=week) for week in range(12)]
CITIES = pl.DataFrame({"week": WEEKS}).join(
    pl.DataFrame({"location": ["Denver", "New York"]}), how="cross"
)
_truth = _random.normal(50, 10, len(CITIES)).round()
CITIES = CITIES.with_columns(
    y=_truth, base=_truth + _random.normal(0, 6, 24).round(1), good=_truth + 0.5
)


def cities(known, rows=None):
    outcome = pl.when(pl.int_range(pl.len()) < 2 * known).then("y")
    return CITIES.select("week", "location", outcome, "base").head(2 * (rows or known + 1))


def forecasts(first, end):
    return CITIES.select("week", "location", "good")[2 * first : 2 * end]


def misspelt(frame, right, wrong):
    return frame.with_columns(pl.col("location").replace(right, wrong))


def choose(page, frame):
    page.get_by_label("File", exact=True).set_input_files(csv_file(frame))


@pytest.fixture
def season(owner, unique):
    """A public live study of two cities, with one open round."""
    owner.create_dataset(name := unique("cities"), cities(4))
    owner.create_study(name, name, visibility="public", live=True, **seasons.SETTINGS)
    return name


@pytest.fixture
def page(service, new_page, owner):
    sign_in(page := new_page(service.url), owner.token)
    return page


def forgive(page, *words):
    """Forget the console's errors that a test has caused on purpose."""
    page.faults[:] = [each for each in page.faults if not any(word in each for word in words)]


def test_forecasts_pasted_into_the_template_get_their_own_score(page, owner, unique):
    hours = pl.DataFrame({"date": WEEKS}).join(pl.DataFrame({"hour": range(24)}), how="cross")
    truth = _random.normal(30, 5, len(hours))
    owner.create_dataset(name := unique("hours"), hours.with_columns(y=truth, base=truth + 3))
    owner.create_study(name, name, **seasons.SETTINGS)
    template = pl.read_csv(io.BytesIO(owner.template(name)))
    for table in (template, owner.data(name), owner.dataset_data(name)):
        assert table["hour"].cast(int).to_list() == hours["hour"].to_list()
    page.goto(f"/studies/{name}/contribute")
    choose(page, template.with_columns(pl.Series("my model", truth + 1)))
    press(page, "Contribute")
    expect(page.locator("#sent")).to_contain_text("Counted 1 model")
    assert owner.models(name)[0].advantage == pytest.approx(2)


def test_nothing_is_stored_until_what_would_be_lost_or_new_is_seen(page, owner, season):
    page.goto(f"/studies/{season}/contribute")
    choose(page, forecasts(4, 5))
    press(page, "Check the file")
    expect(page.locator("[data-outcome]")).to_contain_text("Forecasts: 2 in time")
    choose(page, misspelt(forecasts(4, 5), "New York", "NewYork"))
    expect(page.locator("[data-outcome]")).to_have_count(0)
    press(page, "Contribute")
    expect(page.locator("#about-file")).to_contain_text(re.compile("NewYork.*“Allow dropped”"))
    inspect(page, "contribute-dropped")
    assert owner.contributions(season) == []
    page.get_by_label("Allow dropped").check()
    press(page, "Contribute")
    expect(page.locator("#sent")).to_contain_text("Forecasts: 1 in time")

    page.goto(f"/datasets/{season}")
    revised = cities(4, 6).with_columns(y=pl.col("y") + (pl.int_range(12) == 0))
    choose(page, pl.concat([revised, misspelt(revised[10:11], "Denver", "Denvr")]))
    press(page, "Update the data")
    preview = page.locator(".verdict")
    expect(preview).to_contain_text(re.compile("Nothing has been stored.*'Denvr'", re.DOTALL))
    expect(preview).to_contain_text(f"location=Denver from {_truth[0]:g} to {_truth[0] + 1:g}")
    inspect(page, "update-preview")
    assert owner.dataset(season).version == 1
    page.get_by_label("Allow new keys").check()
    press(page, "Update the data")
    expect(preview).to_contain_text("Stored version 2")
    eventually(lambda: owner.status(season).dataset_version == 2)

    page.get_by_text("Withdraw rows").click()
    page.get_by_label("Where").fill("location=Denvr")
    press(page, "Show the rows")
    press(page, "Withdraw them")
    expect(preview).to_contain_text("Stored version 3: it removed 1 row")
    page.goto(f"/studies/{season}")
    expect(page.locator("#ledger")).to_contain_text(
        "withdrew 1 row: period 2025-02-08, location=Denvr"
    )
    expect(page.locator("#headline")).to_contain_text("Version 2 revised 1 outcome")
    assert b"Denvr" not in owner.template(season) and owner.verify(season).ok


def test_a_form_that_is_sent_twice_is_done_once(service, new_page, page, owner, new_study):
    guest = new_page(service.url)
    guest.goto(owner.invite().link)
    guest.route("**/invitations/*", lambda route: (route.fetch(), route.continue_()), times=1)
    press(guest, "Accept the invitation")
    with Client(service.url, guest.get_by_label("Your token").input_value()) as client:
        assert client.whoami().name == owner.name

    page.goto("/tokens")
    page.get_by_label("Label").fill("wall")
    page.get_by_role("button", name="Create a token").dblclick()
    token = page.get_by_label("New token").input_value()
    page.reload()
    expect(page.get_by_label("New token")).to_have_value(token)
    assert [each.label for each in owner.tokens()].count("wall") == 1
    with service.connect() as db:
        assert token not in str(db.execute("SELECT * FROM idempotency_keys").fetchall())

    page.goto(f"/studies/{(study := new_study())}/contribute")
    choose(page, rules(0, 6))
    page.route("**/contribute", lambda route: route.abort(), times=1)
    press(page, "Contribute")
    expect(page.get_by_text("may or may not have arrived")).to_be_visible()
    press(page, "Contribute")
    expect(page.locator("#sent")).to_contain_text("Counted 6 models")
    follow(page, "Contribute a file")
    choose(page, rules(0, 6))
    press(page, "Contribute")
    expect(page.locator("#sent")).to_contain_text("Nothing is new")
    assert owner.status(study).models == 6
    forgive(page, "ERR_FAILED")


def test_a_form_saves_what_it_showed(service, new_page, page, owner, new_team, new_study):
    study, older = new_study(DATA.head(200)), page.context.new_page()
    for each in (page, older):
        each.goto(f"/studies/{study}/manage")
    page.get_by_label("Deadline, in UTC").fill("2099-01-31T17:00")
    press(page, "Save the deadline and quota")
    older.get_by_label("Most contributions").fill("")
    press(older, "Save the deadline and quota")
    expect(older.get_by_text("Saved")).to_be_visible()
    saved = owner.status(study)
    assert (saved.deadline.year, saved.quota.contributions, saved.quota.analyses) == (
        2099,
        None,
        1000,
    )

    owner.update_dataset(study, DATA.head(220))
    assert owner.update_study(study, visibility="private").periods == 200
    page.goto(f"/studies/{study}/design")
    expect(page.get_by_text("Saving moves it to version 2")).to_be_visible()
    owner.update_dataset(study, DATA)
    press(page, "Save the design")
    expect(page.get_by_role("alert")).to_contain_text("now version 3")
    press(page, "Save the design")
    expect(page.locator("#verdict")).to_contain_text("240 periods")

    owner.set_dataset_visibility(study, "public")
    page.goto("/new/dataset")
    choose(page, DATA)
    page.get_by_label("Name", exact=True).fill(study)
    press(page, "Upload")
    expect(page.get_by_role("heading", name="New study")).to_be_visible()
    assert owner.dataset(study).visibility == "public"

    admin, other = new_page(service.url), new_team()
    sign_in(admin, service.admin_token, "/new/dataset")
    admin.get_by_role("main").get_by_role("link", name="Teams").click()
    press(admin, f"Work as {owner.name}")
    choose(admin, DATA)  # It has come back to the form.
    (second := admin.context.new_page()).goto("/teams")
    press(second, f"Work as {other.name}")
    press(admin, "Upload")
    expect(admin.get_by_text("opened as another team")).to_be_visible()
    assert [each for each in other.datasets() if each.owner == other.name] == []
    forgive(admin, "403", "409")


def test_every_view_of_a_season_gives_one_verdict(page, owner, nobody, season):
    def views():
        page.goto(f"/studies/{season}")
        sentence = page.locator(".sentence").first.inner_text()
        for route in (
            f"/?q={season}",
            f"/studies/{season}/embed",
            f"/v1/studies/{season}/report.html",
        ):
            assert sentence in nobody.get(route).text
        return sentence, nobody.get(f"/studies/{season}/badge.svg").text

    owner.update_dataset(season, cities(4, 12))
    owner.submit(season, forecasts(4, 12))
    owner.update_dataset(season, cities(8, 12))
    sentence, badge = views()
    assert "unpublished models join those only when" in sentence and "verdict at closing" in badge
    inspect(page, "season-unpublished")
    follow(page, "its own leaderboard")
    press(page, "Start the analysis")
    expect(page.locator("#findings")).to_contain_text("good")

    owner.submit(season, forecasts(8, 12).rename({"good": "open"}), publish=True)
    owner.update_dataset(season, cities(11, 12))
    found, (sentence, badge) = owner.status(season), views()
    for p_value in (found.sequential.p_value, found.result.p_value):
        assert f"p = {p_value:.3g}" in sentence and f"p = {p_value:.3g}" in badge
    expect(page.locator("#ledger")).to_contain_text("sent a table for 2025-03-01 to 2025-03-22")
    inspect(page, "season")


def test_a_season_is_scored_to_its_end_unless_its_owner_ends_the_wait(page, owner, season):
    owner.update_dataset(season, cities(4, 6))
    owner.submit(season, forecasts(4, 6), publish=True)
    page.goto(f"/studies/{season}/manage")
    confirm(page, "Close the study")
    expect(page.locator("#headline")).to_contain_text("waits for the outcomes of '2025-02-01'")
    owner.update_dataset(season, cities(5, 6))
    expect(page.locator("#headline")).to_contain_text("waits for the outcomes of '2025-02-08'.")
    follow(page, "Manage the study")
    confirm(page, "End the wait")
    expect(page.locator("#ledger")).to_contain_text("Timely forecasts went unscored in 2025-02-08")
    inspect(page, "season-closed")
    found = owner.status(season)
    assert (found.closed, found.periods, found.sequential.rounds) == (True, 5, 1)
    assert owner.verify(season).ok


def test_a_sealed_contest_has_no_dead_end(page, owner, unique):
    name, crash = unique("contest"), pl.when(pl.int_range(240) == 200).then(-0.6)
    data = DATA.with_columns(crash.otherwise("return").alias("return"))
    follow(page, "Data sets")
    follow(page, "Upload a file")
    choose(page, data.with_columns(before=pl.col("return").shift(12)))
    page.get_by_label("Name", exact=True).fill(name)
    page.get_by_text("More options").click()
    page.get_by_label("Columns to seal").fill("return")
    page.get_by_label("First sealed period").fill(str(DATA["date"][180]))
    press(page, "Upload")
    expect(page.locator("#about-seal")).to_contain_text("repeats 48 sealed values")
    inspect(page, "seal-refused")
    page.get_by_label("Ignore").fill("before")
    press(page, "Upload")
    expect(page.get_by_role("heading", name=re.compile("New study|Stored"))).to_be_visible()
    page.goto(f"/datasets/{name}")
    confirm(page, "Delete the data set")
    expect(page.get_by_role("heading", name="Data sets")).to_be_visible()

    owner.create_dataset(name, data, seal="return")
    owner.create_study(name, name, score="position", target="return", benchmark=0, replicates=200)
    models = rules(0, 2).with_columns(bold=2.0)
    for table in (models, models, models.drop("bold")):
        owner.submit(name, table)
    page.goto(f"/datasets/{name}")
    confirm(page, "Lift the seal")
    page.goto(f"/studies/{name}")
    expect(page.locator("#result")).to_contain_text("Final")
    expect(page.locator("#result")).to_contain_text("could not be scored on the target: 'bold'")
    inspect(page, "contest")
    assert owner.status(name).models == 2 and owner.verify(name).ok
    assert len(owner.analyze(name, "rolling", window=200, test="mcs").result.verdict)

    page.context.clear_cookies()
    expect(page.locator("#connection")).to_contain_text("no longer updates")
    page.reload()
    page.get_by_role("main").get_by_role("link", name="Sign in").click()
    page.get_by_label("Token").fill(owner.token)
    page.keyboard.press("Enter")
    expect(page.locator("#result")).to_contain_text("Final")
    forgive(page, "404")
