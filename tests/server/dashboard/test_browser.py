import polars as pl
import pytest
from playwright.sync_api import expect

from snoopcheck import Client
from tests.browsing import HOSTILE, accessibility_faults, await_figures
from tests.market import DATA, RULES, rules
from tests.running import PATIENCE

expect.set_options(timeout=PATIENCE * 1000)
SEER = DATA.select("date", seer=pl.col("return").sign())


def csv_file(frame):
    return {"name": "models.csv", "mimeType": "text/csv", "buffer": frame.write_csv().encode()}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def sign_in(page, token, then="/"):
    page.goto(f"/sign-in?next={then}")
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def test_from_sign_in_to_a_verdict_that_changes_in_another_browser(
    service, new_page, new_team, unique
):
    page, name = new_page(service.url), unique("browser")
    sign_in(page, new_team().token)
    assert page.evaluate("document.cookie") == ""

    page.get_by_role("link", name="New study").click()
    page.get_by_role("link", name="Upload a file").click()
    page.get_by_label("Name", exact=True).fill("not a name")
    page.get_by_label("File", exact=True).set_input_files(csv_file(DATA))
    press(page, "Upload")
    expect(page.locator("#about-name")).to_contain_text("Use up to 100 letters")
    expect(page.get_by_label("Name", exact=True)).to_be_focused()
    page.get_by_label("Name", exact=True).fill(name)
    press(page, "Upload")  # The file is still chosen.

    expect(page.get_by_role("heading", name="New study")).to_be_visible()
    page.get_by_label("Short name").fill(name)
    page.get_by_label("What will teams send?").select_option("position")
    page.get_by_label("Benchmark", exact=True).select_option("0")
    page.get_by_label("Anyone sees the results, and each team").check()
    page.get_by_text("More options").click()
    page.get_by_label("Block length").fill("5")
    page.get_by_label("Seed").fill("11")
    press(page, "Create the study")
    expect(page.locator("#about-target")).to_contain_text("needs a target")
    expect(page.get_by_label("Block length")).to_have_value("5")
    assert accessibility_faults(page) == []
    page.get_by_label("Target", exact=True).select_option("return")
    press(page, "Create the study")
    expect(page.locator(".sentence")).to_have_text("No models have been contributed yet.")

    watcher = new_page(service.url)
    watcher.goto(f"/studies/{name}")
    page.get_by_role("link", name="Contribute a file").click()
    expect(page.get_by_text("is disclosed to the service")).to_be_visible()
    page.get_by_label("File", exact=True).set_input_files(csv_file(RULES[1:]))
    press(page, "Contribute")
    expect(page.locator("#about-file")).to_contain_text("2024-01-01")
    page.get_by_label("File", exact=True).set_input_files(csv_file(RULES))
    press(page, "Check the file")
    expect(page.get_by_text("60 models. Nothing has been stored")).to_be_visible()
    press(page, "Contribute")
    for each in (page, watcher):
        expect(each.locator(".sentence")).to_contain_text("No model beats the benchmark")

    # The watcher is in the middle of typing, far down the page, when the verdict turns.
    expect(watcher.locator("#board-state")).to_contain_text("Which models beat")
    await_figures(watcher)
    watcher.locator("#leaderboard").evaluate("section => section.scrollIntoView()")
    watcher.get_by_label("Find a model or team").fill("half typ")
    place = watcher.locator("#leaderboard").bounding_box()["y"]
    figure = watcher.locator("#search [data-figure]").get_attribute("data-drawn")
    page.get_by_role("link", name="Contribute a file").click()
    page.get_by_label("File", exact=True).set_input_files(csv_file(SEER))
    press(page, "Contribute")
    expect(watcher.locator(".sentence")).to_contain_text("The benchmark is beaten by 'seer'")
    expect(watcher.locator("#leaderboard tbody tr").first).to_contain_text("beats it")
    await_figures(watcher)
    assert watcher.locator("#search [data-figure]").get_attribute("data-drawn") != figure
    expect(watcher.get_by_label("Find a model or team")).to_be_focused()
    expect(watcher.get_by_label("Find a model or team")).to_have_value("half typ")
    assert watcher.locator("#leaderboard").bounding_box()["y"] == pytest.approx(place, abs=2)

    page.get_by_role("link", name="Work it out").click()
    page.get_by_label("Window").fill("1000")
    press(page, "Start the analysis")
    expect(page.locator("#about-window")).to_contain_text("longer than the 240")
    page.get_by_label("Window").fill("160")
    press(page, "Start the analysis")
    expect(page.locator(".sentence")).to_contain_text("The confidence set holds")
    await_figures(page)
    page.goto(f"/studies/{name}")
    expect(page.locator("[data-figure]")).to_have_count(5)
    await_figures(page)
    assert accessibility_faults(page) == []
    press(page, "Sign out")
    expect(page.get_by_role("link", name="Sign in")).to_be_visible()
    assert accessibility_faults(page) == []


@pytest.fixture
def hostile_study(service, new_study, unique):
    study = new_study(description=" ".join(HOSTILE))
    models = rules(0, 3).rename({f"rule {k}": name for k, name in enumerate(HOSTILE)})
    with Client(service.url, service.admin_token) as admin:
        token = admin.create_team(unique(HOSTILE[0])).token
    with Client(service.url, token) as team:
        team.submit(study, models, name=HOSTILE[1], publish=True)
        team.submit(study, RULES, disclose="maxima", exact=True)
        team.analyze(study, "rolling", test="mcs", window=200)
    return study


def test_hostile_names_stay_text_on_a_phone_and_in_the_report(
    service, new_page, hostile_study, tmp_path
):
    page = new_page(service.url, viewport={"width": 360, "height": 740})
    page.goto(f"/studies/{hostile_study}")
    report = tmp_path / "report.html"
    report.write_bytes(page.request.get(f"/v1/studies/{hostile_study}/report.html").body())
    offline = new_page(report.as_uri(), viewport={"width": 360, "height": 740})
    offline.goto(report.as_uri())
    for each in (page, offline):
        await_figures(each)
        headers = each.get_by_role("rowheader").all_inner_texts()
        for name in HOSTILE:  # The team's name, which is hostile too, follows the model's.
            assert sum(header.startswith(name) for header in headers) == 1
        assert hover_over_a_model(each) in HOSTILE
        assert each.evaluate("[window.ran, window.MathJax]") == [None, None]
        assert each.evaluate("document.documentElement.scrollWidth") == 360
        assert accessibility_faults(each) == []


def hover_over_a_model(page):
    """The name in the tooltip of a dot of the search path."""
    page.locator("[data-figure]").first.scroll_into_view_if_needed()
    x, y = page.evaluate("""() => {
        const plot = document.querySelector("[data-figure]").views[0].child_views[0];
        const dots = plot.model.renderers.find((r) => "model" in (r.data_source?.data ?? {}));
        const { tried, advantage } = dots.data_source.data, box = plot.el.getBoundingClientRect();
        return [box.x + plot.frame.x_scale.compute(tried[0]),
                box.y + plot.frame.y_scale.compute(advantage[0])];
    }""")
    page.mouse.move(x + 1, y)
    page.mouse.move(x, y)
    return page.locator(".bk-tooltip-row-value").first.inner_text()


def test_the_verdict_and_tables_read_sort_filter_and_page_without_scripts(
    service, new_page, new_study, owner, new_team
):
    study = new_study()
    owner.submit(study, RULES, disclose="sketch", exact=True)
    new_team().submit(study, RULES, disclose="maxima", exact=True)
    ranked = sorted(owner.models(study), key=lambda model: -model.advantage)
    page = new_page(service.url, java_script_enabled=False)
    page.goto(f"/studies/{study}")
    expect(page.locator(".sentence")).to_have_text(owner.status(study).result.verdict)
    names = page.locator("#leaderboard tbody th")
    expect(names).to_contain_text([*(model.model for model in ranked[:19]), "60 unnamed models"])
    expect(page.locator("#leaderboard tr.benchmark")).to_have_count(1)
    page.get_by_role("link", name="Rank", exact=True).click()
    expect(names.first).to_contain_text(ranked[-1].model)
    page.get_by_role("link", name="Next").click()
    expect(names).to_contain_text([ranked[-22].model])
    page.get_by_label("Find a model or team").fill("RULE 59")
    page.keyboard.press("Enter")
    expect(names).to_contain_text(["rule 59"])
    expect(names).to_have_count(1)


def test_the_api_page_draws_itself_offline(service, new_page):
    page = new_page(service.url)
    page.goto("/docs")
    expect(page.get_by_text("/v1/studies/{name}/ledger")).to_be_visible()
