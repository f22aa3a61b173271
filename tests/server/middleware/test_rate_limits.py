import json
import select
import socket
import threading
from contextlib import ExitStack, contextmanager

import pytest
import uvicorn

from snoopcheck.server.app import create_app
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.http.problems import TooMany
from snoopcheck.server.platform.limits.callers import RateLimiter
from snoopcheck.server.platform.settings import Limits, Settings
from tests.market import RULES, rules
from tests.running import PATIENCE, eventually
from tests.server.middleware.asking import bearing, connected, maxima_document, send_head
from tests.server.middleware.conftest import STRICT


def is_refused_by(answer, setting):
    return (
        answer.status_code == 429
        and answer.json()["detail"].endswith(f"SNOOPCHECK_MAX_{setting}.")
        and int(answer.headers["retry-after"]) > 0
    )


def flood(ask, setting):
    """Ask until refused, which must not be before the limit."""
    for count in range(2000):
        if (answer := ask(count)).status_code == 429:
            break
    assert is_refused_by(answer, setting)
    assert count >= STRICT[f"max_{setting.lower()}"]


def test_a_teams_tokens_share_its_rate_but_those_handed_out_do_not(owner, new_team, nobody):
    tokens = [owner.token, owner.create_token("second").token]
    handed_out = bearing(owner.create_token("screen", read_only=True).token)
    flood(lambda _: nobody.post("/none", headers=handed_out), "WRITES_PER_MINUTE")
    assert owner.http.post("/none").status_code == 404

    flood(lambda k: nobody.get("/none", headers=bearing(tokens[k % 2])), "READS_PER_MINUTE")
    assert owner.http.post("/none").status_code == 404
    assert new_team().http.get("/none").status_code == 404


def test_made_up_tokens_and_addresses_gain_nothing(owner, nobody, new_study):
    route = f"/v1/studies/{new_study()}"

    def ask(count):
        # The proxy adds the last address, and the client may have written those before it.
        chain = {"X-Forwarded-For": f"192.0.2.{count % 200}, 2001:db8::{count:x}"}
        return nobody.get(route, headers=chain | (bearing(f"guess{count}") if count % 9 else {}))

    flood(ask, "READS_PER_MINUTE")
    same, other = {"X-Forwarded-For": "2001:db8::1"}, {"X-Forwarded-For": "2001:db8:1::1"}
    for _ in range(10):  # More than can have been refilled.
        assert nobody.get(route, headers=other).status_code == 200
        assert nobody.get("/readyz", headers=same).status_code == 200
        assert owner.http.get(route, headers=same).status_code == 200


def test_an_allowance_refills_evenly_and_no_further_than_a_minute():
    allowances = RateLimiter(Limits(max_reads_per_minute=6))

    def admitted(now):
        for count in range(100):
            try:
                allowances.admit("team", True, now).open -= 1
            except TooMany as refusal:
                allowances.admit(f"newcomer at {now}", True, now)
                return count, refusal.headers["Retry-After"]
        return None

    assert [admitted(now) for now in (0, 5, 25, 65, 66, 9000)] == [
        *[(6, "10"), (0, "5"), (2, "5")],
        *[(4, "5"), (0, "4"), (6, "10")],
    ]


def test_thousands_of_quick_reads_from_one_address_succeed_by_default(twin, new_study):
    route = f"/v1/studies/{new_study()}"
    with ExitStack() as opened:
        connections = [opened.enter_context(connected(twin.url)) for _ in range(200)]
        for _ in range(15):
            for connection in connections:
                connection.request("GET", route)
            for connection in connections:
                answer = connection.getresponse()
                assert (answer.status, json.load(answer)["periods"]) == (200, 240)


def test_a_flood_that_would_take_every_connection_leaves_room_for_another_team(
    service, owner, new_team, new_study
):
    stuck, free, rival = new_study(), new_study(), new_team()
    body, route = json.dumps(maxima_document()), f"/v1/studies/{stuck}/contributions/maxima"
    blocked = (
        "SELECT count(*) FROM pg_stat_activity "
        "WHERE wait_event_type = 'Lock' AND query NOT LIKE '%procrastinate%'"
    )
    with ExitStack() as opened, service.connect() as db, service.connect() as watcher:
        flooding = [opened.enter_context(connected(service.url)) for _ in range(31)]
        with db.transaction():
            db.execute("SELECT FROM studies WHERE name = %s FOR UPDATE", [stuck])
            for connection in flooding:
                member = json.dumps({"team": rival.name})
                connection.request(
                    "POST", f"/v1/studies/{stuck}/members", member, bearing(owner.token)
                )
            assert select.select([each.sock for each in flooding], [], [], PATIENCE)[0]
            assert is_refused_by(owner.http.post(route), "OPEN_REQUESTS")
            eventually(lambda: watcher.execute(blocked).fetchone()[0] >= 3)

            answer = rival.http.post(f"/v1/studies/{free}/contributions/maxima", content=body)
            assert answer.json()["status"] == "done"
            assert watcher.execute(blocked).fetchone()[0] == 3
        assert sorted(each.getresponse().status for each in flooding) == [201] * 30 + [429]


def test_a_slow_upload_holds_up_only_its_own_teams_uploads(service, owner, new_team):
    def begin(team):
        connection = opened.enter_context(connected(service.url))
        head = bearing(team.token) | {"Content-Length": 9000, "Expect": "100-continue"}
        send_head(connection, "POST", "/v1/inspections", head)
        return connection.sock

    with ExitStack() as opened:
        first = begin(owner)
        assert b"100 Continue" in first.recv(100)
        waiting = [begin(owner) for _ in range(4)]
        assert b"100 Continue" in begin(new_team()).recv(100)
        assert owner.whoami().name == owner.name
        assert select.select(waiting, [], [], 0.1)[0] == []
        first.close()
        assert b"100 Continue" in select.select(waiting, [], [], PATIENCE)[0][0].recv(100)


@contextmanager
def seeming_queued(service, table, *work):
    """With no job, so that no worker takes it."""
    change = f"UPDATE {table} SET status = %s WHERE id::text = ANY(%s)"
    with service.connect() as db:
        db.execute(change, ["queued", [each.id for each in work]])
        try:
            yield
        finally:
            db.execute(change, ["done", [each.id for each in work]])


def test_queued_work_is_limited_but_a_newcomer_gets_a_place(service, owner, new_team, new_study):
    study, second, newcomer = new_study(), new_team(), new_team()
    sent = [
        team.submit(study, rules(0, 5), disclose="maxima", exact=True)
        for team in (owner, owner, second)
    ]

    def queue(team):
        route = f"/v1/studies/{study}/contributions/series?wait=120"
        return team.http.post(route, content=rules(0, 5).write_csv())

    with seeming_queued(service, "contributions", *sent):
        assert is_refused_by(queue(owner), "TEAM_CONTRIBUTIONS")
        assert is_refused_by(queue(second), "QUEUED_WORK")
        assert queue(newcomer).json()["status"] == "done"
    with seeming_queued(service, "analyses", owner.analyze(study, "stepm")):
        answer = owner.http.post(f"/v1/studies/{study}/analyses", json={"method": "mcs"})
        assert is_refused_by(answer, "TEAM_ANALYSES")


def test_waiting_for_work_takes_no_turn_and_ends_with_its_client(service, owner, new_study):
    sent = owner.submit(new_study(), RULES, disclose="maxima", exact=True)
    with seeming_queued(service, "contributions", sent):
        with ExitStack() as opened:
            for _ in range(6):
                waiting = opened.enter_context(connected(service.url))
                route = f"/v1/contributions/{sent.id}?wait=3600"
                waiting.request("GET", route, headers=bearing(owner.token) | {"X-Request-ID": "w"})
            assert owner.whoami().name == owner.name
        eventually(lambda: service.log().count("request=w ") == 6)


@pytest.mark.parametrize(
    ("setting", "drips"), [("max_body_pause_seconds", False), ("max_body_seconds", True)]
)
def test_a_body_that_takes_too_long_is_given_up(setting, drips):
    """In this process, since other tests' bodies could not be sure to meet such a limit."""
    app = create_app(Database(None, Settings(database_url=None, **{setting: 1})))
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            with connected(url) as connection:
                send_head(connection, "POST", "/v1/teams", {"Content-Length": 1000})
                for _ in range(4 * drips):
                    if not select.select([connection.sock], [], [], 0.1)[0]:
                        connection.send(b" ")
                answer = connection.getresponse()
                assert (answer.status, setting.upper() in answer.read().decode()) == (408, True)
        finally:
            server.should_exit = True
            thread.join()
