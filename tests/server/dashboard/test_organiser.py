"""An organiser's journeys in a real browser. SCREENSHOTS names a folder to save each page in."""

import os
import re

import polars as pl
import pytest
from playwright.sync_api import expect

from snoopcheck import Client, ServiceError, verify_receipt
from tests import seasons
from tests.browsing import accessibility_faults, await_figures
from tests.market import DATA, RULES
from tests.running import eventually
from tests.server.dashboard.test_browser import csv_file, press, sign_in
from tests.server.dashboard.test_pages import sign_in as form_key_after_sign_in

PHONE = {"viewport": {"width": 360, "height": 740}, "color_scheme": "dark"}
LATE = RULES.with_columns(pl.when(pl.int_range(240) > 49).then("rule 0").alias("rule 0"))


def inspect(page, name):
    """The page fits its window, and passes the accessibility checks in its colour scheme."""
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    assert accessibility_faults(page) == []


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def confirm(page, step):
    page.get_by_text(f"{step}…").click()
    page.locator("details[open]").get_by_label("I understand").check()
    press(page, step)


def send(page, frame):
    follow(page, "Contribute a file")
    page.get_by_label("File", exact=True).set_input_files(csv_file(frame))
    press(page, "Contribute")


def test_from_the_admin_token_to_an_archived_study(service, new_page, unique):
    hub, guests, title = unique("hub"), unique("guests"), unique("Timing rules, été")
    page, guest = new_page(service.url), new_page(service.url, **PHONE)
    sign_in(page, f"export SNOOPCHECK_ADMIN_TOKEN={service.admin_token}")
    page.get_by_label("Team name").fill(guests)
    press(page, "Create it, and invite someone")
    guest.goto(page.get_by_label("Invitation link").input_value())
    inspect(page, "teams")
    press(guest, "Accept the invitation")
    with Client(service.url, guest.get_by_label("Your token").input_value()) as client:
        assert client.whoami().name == guests
    inspect(guest, "joined")
    page.get_by_label("Team name").fill(hub)
    press(page, "Create it, and work as it")

    follow(page, "New study")
    follow(page, "Upload a file")
    page.get_by_label("File", exact=True).set_input_files(csv_file(DATA) | {"name": f"{hub}.csv"})
    press(page, "Upload")
    page.get_by_label("Title").fill(title)
    page.get_by_label("What will teams send?").select_option("position")
    page.get_by_label("Target", exact=True).select_option("return")
    page.get_by_label("Benchmark", exact=True).select_option("1")
    page.get_by_label("First period").fill("2024-02-01")
    expect(page.get_by_label("Refuse the file")).to_be_checked()
    inspect(page, "design")
    press(page, "Create the study")
    home = page.url
    assert re.search(r"/studies/timing-rules-ete-\d+$", home)

    follow(page, "Manage the study")
    page.get_by_label("Who it is for").fill("Our guests")
    press(page, "Make a link")
    guest.goto(page.get_by_label("Invitation link").input_value())
    press(guest, f"Join as {guests}")
    send(guest, LATE)
    expect(guest.locator("#about-file")).to_contain_text("lacks 19")

    follow(page, "Change the design")
    expect(page.get_by_label("First period")).to_have_value("2024-02-01")
    page.get_by_label("Give it the benchmark's score").check()
    press(page, "Save the design")
    press(guest, "Contribute")
    expect(page.locator(".sentence")).to_contain_text("the benchmark")
    with guest.expect_download() as saved:
        follow(guest, "entry 1")
    with Client(service.url, "") as anyone:
        assert verify_receipt(saved.value.path(), anyone.signing_keys()).body["team"] == guests
    send(page, DATA.select("date", seer=pl.col("return").sign()))
    expect(guest.locator(".sentence")).to_contain_text("seer")

    follow(page, "Manage the study")
    expect(page.get_by_role("link", name="Change the design")).to_have_count(0)
    expect(page.get_by_text("Delete the study")).to_have_count(0)
    expect(page.locator("#invitations")).to_contain_text(f"Accepted by {guests}")
    page.get_by_label("Description").fill("Funded by **nobody**.")
    press(page, "Save the title and description")
    expect(guest.locator(".description strong")).to_have_text("nobody")
    expect(guest.get_by_role("heading", level=1)).to_contain_text(title)
    expect(guest.locator("#board-state")).to_contain_text("Which models beat")
    decisions = guest.locator("#leaderboard tbody tr").first.locator(".decision")
    expect(decisions).to_contain_text(["✓ beats it", "✓ yes"])
    assert all(
        box["x"] + box["width"] <= 360 for box in (d.bounding_box() for d in decisions.all())
    )
    await_figures(guest)
    inspect(guest, "study-phone")
    page.get_by_label("Deadline, in UTC").fill("2099-01-31T17:00")
    press(page, "Save the deadline and quota")
    expect(guest.locator("#deadline")).to_contain_text("2099-01-31 17:00 UTC")
    press(page, f"Make reader {guests}")
    expect(guest.get_by_role("link", name="Contribute a file")).to_have_count(0)
    page.get_by_text("Exclude entry 2…").click()
    page.locator("details[open]").get_by_label("Reason").fill("It saw the future.")
    page.locator("details[open]").get_by_label("I understand").check()
    inspect(page, "manage")
    press(page, "Exclude entry 2")
    expect(guest.locator("#excluded")).to_be_visible()
    page.set_viewport_size(PHONE["viewport"])
    page.emulate_media(color_scheme="dark")
    inspect(page, "manage-phone")
    confirm(page, "Close the study")
    expect(guest.locator("#result")).to_contain_text("Final")

    follow(page, "Manage the study")
    press(page, "Archive the study")
    page.goto("/")
    expect(page.get_by_role("link", name=title)).to_have_count(0)
    follow(page, "Archived studies")
    follow(page, title)
    assert page.url == home


def test_a_live_study_is_created_and_fed_in_the_browser(service, new_page, owner, unique):
    name, page = unique("season"), new_page(service.url)
    sign_in(page, owner.token, "/new/dataset")
    page.get_by_label("File", exact=True).set_input_files(csv_file(seasons.data(5)))
    page.get_by_label("Name", exact=True).fill(name)
    press(page, "Upload")
    page.get_by_label("What will teams send?").select_option("absolute_error")
    page.get_by_label("Target", exact=True).select_option("y")
    page.get_by_label("Benchmark", exact=True).select_option("base")
    page.get_by_label("The data will grow").check()
    press(page, "Create the study")
    send(page, seasons.forecasts(5, 6, "good"))

    follow(page, "Manage the study")
    page.get_by_label("Round", exact=True).select_option(str(seasons.WEEKS[5]))
    page.get_by_label("It closes at").fill("2099-01-31T17:00")
    press(page, "Save the round's deadline")
    expect(page.locator("#rounds")).to_contain_text("closes 2099-01-31 17:00 UTC, 1 team")
    follow(page, "Add new data")
    for frame, outcome in (
        (seasons.data(6).rename({"y": "other"}), "Error: .*other"),
        (seasons.data(6), "Stored version 2: it added 1 period, filled in 1 value"),
        (seasons.data(6), "changes nothing"),
    ):
        page.get_by_label("File", exact=True).set_input_files(csv_file(frame))
        press(page, "Update the data")
        expect(page.locator("main")).to_contain_text(re.compile(outcome))
    inspect(page, "dataset")
    eventually(lambda: owner.status(name).periods == 6)
    assert owner.analyze(name, "sequential").result.models[0]["periods"] == 1
    assert verify_receipt(owner.signed_receipt(name), owner.signing_keys()).study == name


def test_a_team_manages_its_tokens_and_deletes_an_empty_study(service, new_page, new_study, owner):
    study, page = new_study(), new_page(service.url, **PHONE)
    sign_in(page, owner.token, "/tokens")
    page.get_by_label("Label").fill("wall")
    press(page, "Create a token")
    with Client(service.url, page.get_by_label("New token").input_value()) as wall:
        inspect(page, "tokens")
        confirm(page, "Make read-only wall")
        expect(page.locator("#tokens")).to_contain_text("Read-only")
        assert wall.whoami().read_only
        confirm(page, "Revoke wall")
        expect(page.locator("#tokens")).to_contain_text("Revoked")
        with pytest.raises(ServiceError, match="does not know that token"):
            wall.whoami()
    page.goto(f"/studies/{study}/manage")
    confirm(page, "Delete the study")
    expect(page.get_by_role("heading", name="Studies", exact=True)).to_be_visible()
    assert owner.http.get(f"/v1/studies/{study}").status_code == 404


def test_the_admins_session_leaves_a_trace_and_ends_with_its_token(service, owner, nobody):
    key = form_key_after_sign_in(nobody, type("Admin", (), {"token": service.admin_token}))
    assert nobody.get("/new/study").status_code == 403
    for _ in range(2):
        nobody.post("/teams", data={"form_key": key, "action": "work", "name": owner.name})
    assert nobody.get("/new/study").status_code == 200
    _, trace = owner.tokens()
    assert (trace.label, trace.issued_by) == ("the admin's browser", None)
    owner.revoke_token(trace.id)
    assert [nobody.get(route).status_code for route in ("/new/study", "/teams")] == [403, 200]
    with service.connect() as db:  # As if the session had begun with an earlier admin token.
        db.execute("UPDATE sessions SET admin_digest = 'earlier' WHERE admin_digest IS NOT NULL")
    assert nobody.get("/teams").status_code == 401


def test_the_form_suggests_a_rule_for_gaps_that_suits_the_data(owner, nobody, unique):
    owner.create_dataset(name := unique("gaps"), LATE)
    form_key_after_sign_in(nobody, owner)
    page = nobody.get("/new/study", params={"dataset": name}).text
    assert "gaps in 1 of 60 columns" in page
    assert re.search(r'name="gaps" value="(\w+)" checked', page)[1] == "benchmark"


def test_a_hubs_outcomes_are_offered_as_the_target_and_errors_name_fields(owner, nobody, unique):
    name, key = unique("hub"), form_key_after_sign_in(nobody, owner)
    rows = [f"2025-01-0{day},{model},{day},1,2" for day in (1, 2, 3, 4) for model in "ab"]
    files = {"file": (f"{name}.csv", "\n".join(["date,model,observed,wis,crps", *rows]))}
    refused = nobody.post("/new/dataset", data={"form_key": key}, files=files)
    assert "Name the column with the field “Value column”." in refused.text
    nobody.post("/new/dataset", data={"form_key": key, "value_column": "wis"}, files=files)
    targets = nobody.get("/new/study", params={"dataset": name}).text.partition("field-target")[2]
    assert re.findall(r'<option value="(\w+)"', targets)[0] == "observed"


def test_saving_the_design_as_it_is_shown_changes_nothing(service, new_page, new_study, owner):
    study = new_study(
        benchmark=0.5,
        criterion="sharpe",
        risk_free=1e-5,
        cost=0.001,
        end="2024-06-30",
        publish=True,
    )
    before, page = owner.status(study), new_page(service.url)
    sign_in(page, owner.token, f"/studies/{study}/design")
    press(page, "Save the design")
    expect(page.locator(".sentence")).to_be_visible()
    assert owner.status(study) == before


@pytest.mark.parametrize("disclose", [None, "maxima", "series"])
def test_an_analysis_is_offered_only_if_it_can_run(new_study, owner, nobody, disclose):
    study = new_study()
    if disclose:
        owner.submit(study, RULES, disclose=disclose, exact=True)
    form_key_after_sign_in(nobody, owner)
    offered, _, rest = nobody.get(f"/studies/{study}/analyze").text.partition('id="unavailable"')
    runs = {
        None: set(),
        "maxima": {"spa"},
        "series": {"spa", "stepm", "rolling", "diebold_mariano"},
    }[disclose]
    for method in ("spa", "stepm", "rolling", "diebold_mariano", "combine"):
        assert (f'"?method={method}"' in offered) == (method in runs)
    assert '"?method=pretest"' in offered
    assert {None: "Submit models first", "maxima": "needs series", "series": "forecast"}[
        disclose
    ] in rest
