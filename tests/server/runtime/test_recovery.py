"""One service, whose parts are killed one after another while they hold work."""

import asyncio
import signal
import socket
import time
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace
from urllib.parse import urlsplit

import psutil
import psycopg
import pytest
from sqlalchemy import text

from benchmarks.faults import Run
from snoopcheck import Client, WorkFailed
from snoopcheck.server.platform.database import make_engine
from snoopcheck.server.runtime.heartbeat import Heartbeat
from snoopcheck.server.runtime.isolated_job import MOST_CRASHES, MOST_CUT_SHORT
from tests import market
from tests.market import RULES, alone, figures, rules
from tests.running import PATIENCE, RunningService, eventually, is_alive

ITS_JOB = "args ->> 'contribution_id' = %s"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    temporary = tmp_path_factory.mktemp("temporary")
    launcher = ["env", f"TMPDIR={temporary}"]
    folder = tmp_path_factory.mktemp("recovery")
    with RunningService(folder, 1, launcher, max_refreshed_models=1) as service:
        with Client(service.url, service.admin_token) as admin:
            token = admin.create_team("team").token
        with Client(service.url, token) as client:
            client.create_dataset("market", market.DATA)
            yield SimpleNamespace(service=service, client=client, token=token, temporary=temporary)


@pytest.fixture
def study(site, unique):
    return site.client.create_study(unique("study"), "market", **market.SETTINGS).name


def ask(site, query, *arguments):
    with site.service.connect() as db:
        cursor = db.execute(query, arguments)
        return cursor.fetchall() if cursor.description is not None else None


def the(site, kind):
    return eventually(lambda: site.service.parts(kind))[0]


def times_cut_short(site, sent):
    marks = "procrastinate_events JOIN procrastinate_jobs AS job ON job.id = job_id"
    return len(ask(site, f"SELECT FROM {marks} WHERE type = 'aborted' AND {ITS_JOB}", sent.id))


def state_of_job(site, sent):
    return ask(site, f"SELECT status, attempts FROM procrastinate_jobs WHERE {ITS_JOB}", sent.id)[0]


@contextmanager
def frozen(process):
    process.suspend()
    try:
        yield
    finally:
        with suppress(psutil.NoSuchProcess):
            process.resume()


@contextmanager
def held(site, study, models=RULES):
    """A contribution whose job stops at its last step, for as long as this lasts."""
    with closing(site.service.connect()) as db:
        db.execute("BEGIN; LOCK models IN SHARE MODE")
        sent = site.client.submit(study, models, wait=False)
        eventually(lambda: site.client.wait(sent, timeout=0).status == "running")
        yield sent


def assert_counted_once(site, study, sent):
    assert site.client.wait(sent, timeout=PATIENCE).status == "done"
    assert figures(site.client.status(study).result) == figures(alone(RULES).result)
    assert len(site.client.ledger(study)) == 1


def test_a_commit_is_on_disk_whatever_the_database_prefers(site):
    ask(site, "CREATE DATABASE hasty")
    ask(site, "ALTER DATABASE hasty SET synchronous_commit = off")
    url = site.service.database_url.replace("/postgres?", "/hasty?")
    show = "SELECT current_setting('synchronous_commit'), current_setting('fsync')"
    with psycopg.connect(url) as plain:
        assert plain.execute(show).fetchone() == ("off", "on")
    engine = make_engine(url)
    for _ in range(2):  # The second time, the connection has been rolled back and used again.
        with engine.connect() as ours:
            assert tuple(ours.execute(text(show)).one()) == ("on", "on")
    engine.dispose()


def test_the_api_and_the_worker_outlive_postgres(site, study):
    with held(site, study) as sent:
        survivors = [the(site, "api"), the(site, "worker")]
        postgres = the(site, "postgres")
        with frozen(survivors[1]):
            for process in [postgres, *site.service.parts("backend")]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
    assert_counted_once(site, study, sent)
    assert the(site, "postgres") != postgres
    assert all(map(is_alive, survivors))


def test_postgres_comes_back_when_its_recovery_is_killed_too(site):
    def killed(title):
        for process in postgres.children():
            with suppress(psutil.Error):
                if title in " ".join(process.cmdline()):
                    process.kill()
                    return True
        return False

    postgres, deadline = the(site, "postgres"), time.monotonic() + PATIENCE
    while not killed("startup"):  # It may be too quick, and then there is another crash.
        assert time.monotonic() < deadline
        killed("walwriter")
    assert site.client.whoami().name == "team"


def test_a_job_that_keeps_crashing_fails_and_its_neighbour_finishes(site, study):
    client = site.client
    client.submit(study, rules(0, 5), disclose="sketch", exact=True)
    # Or the worker might be frozen with a lock in its hand.
    refresh = "FROM procrastinate_jobs WHERE task_name = 'refresh_analyses'"
    ask(site, f"DELETE {refresh} AND status = 'todo'")
    eventually(lambda: not ask(site, f"SELECT {refresh}"))
    with closing(site.service.connect()) as db:
        with frozen(first := the(site, "worker")):
            innocent = client.analyze(study, "stepm", alpha=0.2, wait=False)
            guilty = client.submit(study, RULES, wait=False)
            db.execute("BEGIN; LOCK blob_chunks")  # Each job stops as it reads.
        eventually(lambda: client.wait(guilty, timeout=0).status == "running")
        eventually(lambda: ask(site, "SELECT FROM analyses WHERE status = 'running'"))
        crashed = set()

        def crash(process):
            process.rlimit(psutil.RLIMIT_CORE, (0, 0))
            process.send_signal(signal.SIGSEGV)

        def crash_wherever_it_runs():
            for process in set(site.service.parts("job")) - crashed:
                if guilty.id in " ".join(process.cmdline()):
                    crashed.add(process)
                    crash(process)
            return len(crashed) == MOST_CRASHES

        crash(first)
        eventually(lambda: not is_alive(first))
        second = the(site, "worker")
        eventually(crash_wherever_it_runs)
    with pytest.raises(WorkFailed, match=r"crashed its worker 3 times in a row \(segmentation"):
        client.wait(guilty, timeout=PATIENCE)
    assert client.analysis(innocent, timeout=PATIENCE).status == "done"
    assert is_alive(second)
    assert client.status(study).models == 5


def test_kills_from_outside_are_no_crashes_but_have_their_own_bound(site, study):
    with held(site, study) as sent:
        worker = the(site, "worker")
        worker.terminate()  # It hands its job back, and would finish it if it were let.
        handed_back = f"SELECT FROM procrastinate_jobs WHERE worker_id IS NULL AND {ITS_JOB}"
        eventually(lambda: ask(site, handed_back, sent.id))
        worker.kill()
        eventually(lambda: state_of_job(site, sent) == ("doing", 1))
        assert times_cut_short(site, sent) == 0

        # A frozen worker keeps its locks, and is found by its heartbeat.
        async def watch():
            keeping = asyncio.create_task(
                Heartbeat(site.service.database_url, asyncio.Event()).run(lambda: None)
            )
            await asyncio.to_thread(eventually, lambda: state_of_job(site, sent) == ("todo", 2))
            keeping.cancel()

        begun_again = "SELECT FROM contributions WHERE attempts = 2 AND id = %s"
        eventually(lambda: ask(site, begun_again, sent.id))
        with frozen(worker := the(site, "worker")):
            ask(site, "UPDATE procrastinate_workers SET last_heartbeat = now() - interval '1 min'")
            asyncio.run(watch())
            worker.kill()
        hurry = f"UPDATE procrastinate_jobs SET scheduled_at = NULL WHERE {ITS_JOB}"

        def kill_its_process(times):
            eventually(lambda: ask(site, hurry, sent.id) or site.service.parts("job"))[0].kill()
            eventually(lambda: state_of_job(site, sent)[1] > times + 1)

        for times in range(1, MOST_CRASHES + 1):
            kill_its_process(times)
        assert times_cut_short(site, sent) == MOST_CRASHES + 1
        assert site.client.wait(sent, timeout=0).status != "failed"
        ask(
            site,
            "INSERT INTO procrastinate_events (job_id, type) SELECT id, 'aborted' "
            f"FROM procrastinate_jobs, generate_series(1, %s) WHERE {ITS_JOB}",
            MOST_CUT_SHORT - MOST_CRASHES - 1,
            sent.id,
        )
        ask(site, hurry, sent.id)
    with pytest.raises(WorkFailed, match="cut short 10 times"):
        site.client.wait(sent, timeout=PATIENCE)


def test_work_without_a_job_gets_its_failed_one_back_or_fails(site, study):
    with frozen(the(site, "worker")):
        failed, lost, waiting = (site.client.submit(study, RULES, wait=False) for _ in range(3))
        ask(site, f"UPDATE procrastinate_jobs SET status = 'failed' WHERE {ITS_JOB}", failed.id)
        ask(site, f"DELETE FROM procrastinate_jobs WHERE {ITS_JOB}", lost.id)
        later = "UPDATE procrastinate_jobs SET scheduled_at = now() + interval '1 day'"
        ask(site, f"{later} WHERE {ITS_JOB}", waiting.id)
        ask(
            site,
            "INSERT INTO procrastinate_jobs (queue_name, task_name, args) "
            """VALUES ('default', 'rescue_stalled', '{"timestamp": 0}')""",
        )
    with pytest.raises(WorkFailed, match="could not run this work"):
        site.client.wait(lost, timeout=PATIENCE)
    assert_counted_once(site, study, failed)
    assert site.client.wait(waiting, timeout=0).status == "queued"


def test_a_killed_api_is_replaced_and_its_half_upload_is_cleared(site, study):
    place = urlsplit(site.service.url)
    with socket.create_connection((place.hostname, place.port)) as upload:
        upload.sendall(
            f"POST /v1/studies/{study}/contributions/series HTTP/1.1\r\nHost: here\r\n"
            f"Authorization: Bearer {site.token}\r\nContent-Length: 100\r\n\r\ndate,a".encode()
        )
        half = eventually(lambda: list(site.temporary.rglob("body")))[0]
        (api := the(site, "api")).kill()
        eventually(lambda: not is_alive(api))
    assert site.client.contributions(study) == []
    eventually(lambda: not half.parent.exists())


def test_a_short_fault_run_passes_and_its_audit_can_fail(site):
    with Run(site.service, seed=1) as run:
        run.strike(3)
        run.repeat_undisturbed()
        assert run.kills == {"worker": 1, "api": 1, "postgres": 1}
        assert run.audit() == []
        run.submit(run.study, 3, 10**6)  # As if a request that got no answer had counted.
        assert len(run.audit()) == 4
