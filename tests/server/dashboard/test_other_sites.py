"""A study on other sites, in a frame or polled by their scripts; and the pulse of a page."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from snoopcheck import Client, InputError, WorkFailed
from snoopcheck.server.platform.settings import load_settings
from tests import market
from tests.market import RULES, rules
from tests.running import RunningService
from tests.server.dashboard.test_pages import sign_in

POLL = """async ([url, token]) => {
    try {
        const answer = await fetch(url, { headers: { Authorization: `Bearer ${token}` } });
        return [answer.status, (await answer.json()).name ?? null];
    } catch { return "blocked"; }
}"""


@contextmanager
def other_site(html="<!doctype html>"):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(html.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_only_a_public_studys_embedded_view_can_be_framed(service, browser, new_study, owner):
    study, private = new_study(), new_study(visibility="private")
    paths = [f"/studies/{study}/embed", f"/studies/{private}/embed", f"/studies/{study}", "/docs"]
    frames = "".join(f'<iframe src="{service.url}{path}"></iframe>' for path in paths)
    with other_site(frames) as site, browser.new_context() as context:
        context.request.post(f"{service.url}/sign-in", form={"token": owner.token})
        page, loads = context.new_page(), []
        page.goto(site)
        assert [frame.url.startswith(service.url) for frame in page.frames[1:]] == [
            True,
            *[False] * 3,
        ]
        framed = page.frames[1]
        expect(framed.locator(".sentence")).to_have_text("No models yet.")
        assert framed.locator("form, button").count() == 0

        # The owner's cookie must not make the anonymous view look outdated at every pulse.
        page.on("request", lambda request: loads.append(request.url.rpartition("/")[2]))
        while len(loads) < 2:
            page.wait_for_timeout(100)
        assert set(loads) == {"pulse"}
        owner.submit(study, RULES, disclose="sketch", exact=True)
        expect(framed.locator(".sentence")).to_have_text(owner.status(study).result.verdict)
        expect(framed.locator("tbody tr")).to_have_count(6)  # With the benchmark.


def test_an_allowed_site_polls_a_private_study_with_a_read_only_token(browser, tmp_path):
    with (
        other_site() as allowed,
        other_site() as stranger,
        RunningService(tmp_path, 0, allowed_origins=f"https://a.example, {allowed}/") as service,
        Client(service.url, service.admin_token) as admin,
        Client(service.url, writing := admin.create_team("hub").token) as team,
        browser.new_context() as context,
    ):
        team.create_dataset("market", market.DATA)
        team.create_study("private", "market", **market.SETTINGS)
        reading, url = team.create_token(read_only=True).token, f"{service.url}/v1/studies/private"
        page = context.new_page()
        page.goto(allowed)
        assert page.evaluate(POLL, [url, reading]) == [200, "private"]
        assert page.evaluate(POLL, [f"{url}/models", reading]) == [200, None]
        for token in (writing, service.admin_token):
            assert page.evaluate(POLL, [url, token]) == [403, None]
        page.goto(stranger)
        assert page.evaluate(POLL, [url, reading]) == "blocked"


def test_origins_are_spelled_as_browsers_send_them():
    listed = "HTTPS://Wall.example:443/, http://[::1]:8080"
    assert load_settings(allowed_origins=listed).origins == {
        "https://wall.example",
        "http://[::1]:8080",
    }
    for wrong in ("*", "wall.example", "https://wall.example/page", "null"):
        with pytest.raises(InputError, match=r"SNOOPCHECK_ALLOWED_ORIGINS.*is no origin"):
            load_settings(allowed_origins=wrong)


def test_a_pulse_needs_no_route_and_changes_only_with_what_its_reader_sees(
    new_study, owner, new_team, nobody
):
    study, sender = new_study(), new_team()
    sign_in(nobody, sender)

    def pulses():
        found = []
        for http in (owner.http, nobody):
            answer = http.get(f"/studies/{study}/pulse")
            assert "etag" not in answer.headers  # The route would have added one.
            assert f'data-pulse="{answer.json()}"' in http.get(f"/studies/{study}").text
            found.append(answer.json())
        return found

    def changed_by(action):
        before = pulses()
        action()
        return [new != old for new, old in zip(pulses(), before, strict=True)]

    def fail():
        with pytest.raises(WorkFailed):
            sender.submit(study, rules(0, 2)[1:])

    def analyse_own_data():
        owner.analyze(study, "information_criteria", response="return", regressors=["secret"])

    assert changed_by(lambda: None) == [False, False]
    assert changed_by(fail) == [False, True]
    assert changed_by(analyse_own_data) == [True, False]
    assert changed_by(lambda: owner.add_team(study, sender.name, "reader")) == [False, True]
    assert changed_by(lambda: owner.update_study(study, title="New")) == [True, True]
