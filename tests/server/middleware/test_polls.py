import asyncio
import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from threading import Event

from snoopcheck.server.middleware.lookups import NOBODY, Lookups
from snoopcheck.server.teams.service import digest_of
from tests.conftest import http_client
from tests.market import RULES
from tests.server.middleware.asking import bearing, maxima_document

# A header that comes twice leaves a poll to its route.
TO_THE_ROUTE = [("X-Twice", "1"), ("X-Twice", "2")]


def test_a_poll_gets_just_what_the_route_would_give(twin, owner, new_team, new_study):
    studies = [new_study(description="Größe <b>"), new_study(visibility="private"), "absent"]
    owner.submit(studies[0], RULES, disclose="sketch", exact=True)
    with http_client(twin, None) as http:
        http.post("/sign-in", data={"token": owner.token})
        session = {"Cookie": f"snoopcheck_session={http.cookies['snoopcheck_session']}"}
        http.cookies.clear()
        stranger = bearing(new_team().token)
        callers = [{}, bearing(owner.token), stranger, bearing("wrong"), bearing(twin.admin_token)]
        callers += [session, session | stranger, session | {"Authorization": "Basic eA=="}]
        callers += [{"Cookie": "snoopcheck_session=wrong"}]
        tag = http.get(f"/v1/studies/{studies[0]}").headers["etag"]
        extras = [{}, {"Origin": "http://127.0.0.1:1"}, {"If-None-Match": tag}]

        def seen(study, headers):
            answer = http.get(f"/v1/studies/{study}", headers=headers)
            del answer.headers["date"], answer.headers["x-request-id"]
            return answer.status_code, answer.headers, answer.content

        statuses = set()
        for study, caller, extra in itertools.product(studies, callers, extras):
            headers = list((caller | extra).items())
            poll = seen(study, headers)
            assert poll == seen(study, headers + TO_THE_ROUTE)
            statuses.add(poll[0])
    assert statuses == {200, 304, 401, 404}


def test_an_unchanged_study_is_not_read_again(service, owner, new_study):
    route = f"/v1/studies/{new_study(visibility='private')}"
    first = owner.http.get(route).json()
    with service.connect() as db, db.transaction():
        db.execute("LOCK datasets")  # Reading a study takes its data set's name.
        assert owner.http.get(route).json() == first


def test_no_poll_is_staler_than_a_contribution_through_another_process(twin, owner, new_study):
    route, document = f"/v1/studies/{new_study()}", maxima_document()
    finished, over = 0, Event()

    def poll():
        with http_client(twin, None) as http:
            while not over.is_set():
                at_least = finished
                assert http.get(route).json()["contributions"] >= at_least

    with ThreadPoolExecutor() as pool, http_client(twin, None) as http:
        pollers = [pool.submit(poll) for _ in range(3)]
        try:
            for _ in range(10):
                another = document | {"models": document["models"] + finished}
                owner.http.post(f"{route}/contributions/maxima", json=another).raise_for_status()
                finished += 1
                assert http.get(route).json()["contributions"] == finished
        finally:
            over.set()
    assert [poller.result() for poller in pollers] == [None] * 3


def test_rights_lost_through_another_process_are_lost_at_once(twin, owner, new_team, new_study):
    study, member, spare = new_study(visibility="private"), new_team(), owner.create_token("spare")
    with http_client(twin, None) as http, http_client(twin, None) as browser:
        browser.post("/sign-in", data={"token": spare.token})

        def statuses():
            ways = [(http, bearing(member.token)), (http, bearing(spare.token)), (browser, {})]
            return [way.get(f"/v1/studies/{study}", headers=h).status_code for way, h in ways]

        assert statuses() == [404, 200, 200]
        owner.add_team(study, member.name)
        assert statuses() == [200, 200, 200]
        owner.remove_team(study, member.name)
        assert statuses() == [404, 200, 200]
        with twin.connect() as db:
            db.execute("UPDATE sessions SET expires_at = now() WHERE token_id = %s", [spare.id])
        assert statuses() == [404, 200, 404]
        owner.revoke_token(spare.id)
        assert statuses() == [404, 401, 404]


def test_a_shared_query_keeps_callers_apart_and_takes_no_latecomer(
    service, owner, new_team, new_study
):
    member, stranger = new_team(), new_team()
    private, public = new_study(visibility="private"), new_study()
    owner.add_team(private, member.name)
    credentials = [NOBODY, *((digest_of(team.token), "") for team in (member, stranger, owner))]

    async def check():
        lookups = Lookups(service.database_url)
        asked = itertools.product((private, public, "NULL"), credentials)
        found = await asyncio.gather(*(lookups.ask(*question) for question in asked))
        assert [int(bool(each.version)) for each in found] == [0, 1, 0, 1, *[1] * 4, *[0] * 4]

        early = lookups.ask(private, credentials[1])
        await asyncio.sleep(0)
        time.sleep(0.05)  # The query has been sent and run, but its answer has not been read.
        owner.remove_team(private, member.name)
        assert (await lookups.ask(private, credentials[1])).version is None
        assert early.done()
        await lookups.close()

    asyncio.run(check())


def test_polls_outlive_their_connection(service, owner, new_study):
    study = new_study()
    assert owner.status(study).contributions == 0
    with service.connect() as db:
        ended = db.execute(
            "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
            "WHERE query LIKE 'SELECT teams.id, tokens.read_only, EXISTS%'"
        )
        assert ended.rowcount
        db.execute("UPDATE studies SET description = 'new' WHERE name = %s", [study])
    for _ in range(3):
        assert owner.http.get(f"/v1/studies/{study}").json()["description"] == "new"
