"""A service that an earlier release left with work in its queue finishes it, and goes on."""

import re

import pytest

from snoopcheck import Client, ServiceError, verify_receipt
from tests.fixtures.make_release import continue_season, waiting_tasks
from tests.releases.stored import FIXTURES, assert_as_recorded, opened, recorded
from tests.running import PATIENCE, eventually

FIRST_TASKS = {"compute_series", "check_deposit", "check_proof", "run_analysis", "refresh_analyses"}
LIVE_TASKS = {"take_forecasts", "score_version", "check_pooled"}
RESCORED = ("queued", "closing", "sealed", "season", "rivals")
OUTCOME = ("result", "sequential", "periods", "models", "closed")


def without_unpublished(old, recorded):
    """The season's unpublished figures are now withheld, and each team's own must be as before."""
    last, evidence = recorded["sequential"]["last_period"], 0
    # The rival joined with three members and the owner with one, each team with a third.
    for team, weight in ((old.rival, 1 / 3 * 2 / 9), (old.owner, 1 / 3 * 2 / 3)):
        own = (team.whoami().name, last)
        steps = team.sequential_history("season")
        evidence += weight * sum(each.e_value for each in steps if (each.team, each.period) == own)
    assert evidence == pytest.approx(recorded["sequential"]["e_value"], rel=1e-9)
    board = old.owner.analyze("season", "leaderboard").result
    assert board.p_value == recorded["result"]["robust"]
    return {key: recorded[key] for key in ("periods", "models", "closed")}


def assert_outcomes(old, stage):
    for name, expected in old.expected[stage].items():
        study = old.http.get(f"/v1/studies/{name}").json()
        if name in RESCORED and study["result"]:  # A new verdict names its dates.
            dates = f",? on the data from {study['first_period']} to {study['last_period']}"
            study["result"]["verdict"] = re.sub(dates, "", study["result"]["verdict"])
        if name == "season":
            expected = without_unpublished(old, expected)
        assert_as_recorded(study, {key: expected[key] for key in OUTCOME if key in expected})
        assert old.owner.verify(name).problems == old.rival.verify(name).problems == ()


def without_decisions(result):
    """StepM in a window had another centring, and in the first release no robust correction."""
    changed = {"models": ("superior", "robust"), "windows": ("superior",)}
    tables = {
        table: [{key: row[key] for key in row if key not in columns} for row in result[table]]
        for table, columns in changed.items()
    }
    return result | tables | {"notes": []}


def assert_jobs_finish(old):
    queued = old.expected["queued"]
    eventually(lambda: not waiting_tasks(old.service))
    for contribution in queued["contributions"]:
        assert old.rival.wait(contribution, timeout=PATIENCE).status == "done"
    for expected in old.expected["finished_analyses"]:
        found = old.http.get(f"/v1/analyses/{expected['id']}").json()
        result = expected["result"]
        if expected["method"] == "subperiods":
            result = without_decisions(result)
        assert_as_recorded(found["result"], result)
    assert old.rival.wait(queued["unproven"]).proof == "proven"
    with old.service.connect() as db:
        failed = db.execute("SELECT task_name FROM procrastinate_jobs WHERE status = 'failed'")
        assert failed.fetchall() == []
    assert_outcomes(old, "finished")
    assert_refreshed(old)


def assert_refreshed(old):
    """The upgrade gives each study with named models today's leaderboard and StepM."""
    studies = [each for each in old.owner.studies() if each.result]
    boards = {each.name: old.owner.leaderboard(each.name) for each in studies}
    named = {name: board for name, board in boards.items() if board.total > 1}
    assert named
    for name, board in named.items():
        assert board.winner is not None, name
        newest = next(each for each in old.owner.analyses(name, "stepm") if each.automatic)
        rows = old.owner.analysis(newest.id).result.models
        assert newest.request["centring"] == "consistent", name
        assert {row["p_value"] for row in rows} | {None} == {r["p_value"] for r in board.models}


def lift_seal(old):
    old.owner.lift_seal("held")
    old.owner.wait_until_closed("sealed", timeout=PATIENCE)


def test_the_fixtures_hold_a_waiting_job_of_each_kind():
    assert set(recorded("release-1")["tasks"]) >= FIRST_TASKS
    assert set(recorded("release-2")["tasks"]) >= FIRST_TASKS | LIVE_TASKS


def test_the_first_releases_service_goes_on(service, tmp_path_factory):
    folder = tmp_path_factory.mktemp("old-service")
    with opened("release-1", "database.sql.gz", service, folder, workers=1) as old:
        assert_jobs_finish(old)
        lift_seal(old)
        assert_outcomes(old, "continued")


@pytest.mark.parametrize("file", ["database.sql.gz", "backup.zip"])
def test_the_second_releases_service_goes_on(service, tmp_path_factory, file):
    folder = tmp_path_factory.mktemp("old-service")
    with opened("release-2", file, service, folder, workers=1) as old:
        assert_jobs_finish(old)
        board = old.owner.leaderboard("methods")
        assert board.set_method != "mcs" and board.benchmark["set_p_value"] == board.p_value
        assert [search.proof for search in old.rival.private_searches("season")] == ["proven"]
        lift_seal(old)
        openings = FIXTURES / "release-2" / "openings"
        continue_season(old.owner, old.rival, openings, folder / "openings")
        assert_outcomes(old, "continued")
        assert old.rival.prove_evidence("season", folder / "openings").outcome == "proven"

        for study, note in old.expected["receipts"].items():
            receipt = verify_receipt(note, old.owner.signing_keys())
            assert old.owner.signed_receipt(study, receipt.entry) == note
            assert old.rival.verify(study, receipts=[f"{receipt.entry}:{receipt.head}"]).ok

        invitations = old.expected["invitations"]
        with Client(old.service.url, invitations["joined"]) as joined:
            assert joined.whoami().name == "owner"
        with Client(old.service.url, "") as newcomer:
            with pytest.raises(ServiceError, match="works only once"):
                newcomer.accept_invitation(invitations["used"])
            newcomer.accept_invitation(invitations["unused"])
            assert newcomer.whoami().name == "owner"
        assert old.rival.accept_invitation(invitations["to_study"]).role == "reader"
