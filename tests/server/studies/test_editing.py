"""Changing, deleting and archiving a study."""

import threading
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from snoopcheck import InputError, ServiceError, WorkFailed
from tests import market
from tests.market import DATA, RULES, rules
from tests.running import eventually


def status_of(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except ServiceError as error:
        return error.status
    return None


def test_a_refused_file_is_taken_once_the_design_is_changed(new_study, owner):
    study = new_study(description="Kept.")
    late = RULES.with_columns(pl.when(pl.int_range(240) > 9).then("rule 0").alias("rule 0"))
    with pytest.raises(WorkFailed, match="lacks 10"):
        owner.submit(study, late)
    owner.set_terms(study, quota={"models": 99})
    changed = owner.update_study(study, gaps="benchmark", title="Late joiners")
    assert (changed.gaps, changed.title, changed.description) == (
        "benchmark",
        "Late joiners",
        "Kept.",
    )
    assert (changed.plan.seed, changed.plan.block_length, changed.quota.models) == (11, 5, 99)
    assert owner.verify(study).ok
    owner.submit(study, late)
    expected = market.alone(late, gaps="benchmark").result
    assert market.figures(owner.status(study).result) == market.figures(expected)
    assert owner.verify(study).replayed


def test_a_changed_design_is_the_one_that_a_new_study_would_get(new_study, owner):
    study = new_study(block_length=None, end="2024-01-20")
    short = owner.status(study).plan.block_length
    changed = owner.update_study(study, end=None, benchmark=1, replicates=50)
    fresh = owner.status(new_study(block_length=None, benchmark=1, replicates=50))
    assert (changed.plan, changed.periods) == (fresh.plan, 240)
    assert changed.plan.block_length > short
    assert owner.data(study).equals(owner.data(fresh.name))


def test_a_contribution_fixes_the_design_and_not_the_title(new_study, owner):
    study = new_study(visibility="private")
    owner.submit(study, RULES, disclose="maxima", exact=True)
    before = owner.status(study)
    for change in ({"gaps": "drop"}, {"visibility": "public"}, {"publish": True}, {"seed": 1}):
        with pytest.raises(ServiceError, match=r"its design \(\w+\) is fixed"):
            owner.update_study(study, title="Lost with the refusal", **change)
    with pytest.raises(ServiceError, match="Archive it instead"):
        owner.delete_study(study)
    assert owner.status(study) == before

    owner.close_study(study)
    changed = owner.update_study(study, title="Final", description="*Done*", seed=11)
    assert (changed.title, changed.description) == ("Final", "*Done*")
    assert owner.verify(study).ok


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"name": "other"}, "keeps its name"),
        ({"target": "retrun"}, "Did you mean 'return'"),
        ({"score": None}, "score"),
        ({"title": "two\nlines"}, "title"),
        ({"titel": "x"}, "titel: There is no such field"),
    ],
)
def test_a_bad_change_changes_nothing(new_study, owner, change, cause):
    study = new_study()
    before = owner.status(study)
    with pytest.raises((InputError, ServiceError), match=cause):
        owner.update_study(study, description="Not kept.", **change)
    assert owner.status(study) == before


def test_deleting_leaves_nothing_but_the_data_set(service, new_study, owner, new_team):
    study = new_study(deadline="2100-01-01T00:00Z")
    owner.add_team(study, new_team().name)
    owner.set_terms(study, quota={"models": 5})
    analysis = owner.analyze(study, "out_of_sample_r2", response="return", regressors=["secret"])
    with pytest.raises(WorkFailed):
        owner.submit(study, RULES[1:])
    with service.connect() as db:
        blobs = db.execute(
            "SELECT data_blob, rows_blob FROM studies JOIN analyses ON study_id = studies.id "
            "WHERE name = %s",
            [study],
        ).fetchone()
        owner.delete_study(study)
        assert not db.execute(
            "SELECT FROM blob_chunks WHERE blob = ANY(%s)", [list(blobs)]
        ).rowcount
    assert status_of(owner.status, study) == 404
    assert owner.http.get(f"/v1/analyses/{analysis.id}").status_code == 404
    again = owner.create_study(study, study, **market.SETTINGS)
    assert (again.ledger.entries, owner.members(study), owner.contributions(study)) == (0, [], [])


def test_an_archived_study_is_closed_unlisted_and_still_verifies(new_study, owner, new_team):
    study, team = new_study(), new_team()
    sent = team.submit(study, RULES, disclose="maxima", exact=True)

    def listed(**options):
        return study in [each.name for each in team.studies(**options)]

    archived = owner.archive_study(study)
    assert (archived.archived, archived.closed, archived.models) == (True, True, 60)
    assert (listed(), listed(archived=True)) == (False, True)
    assert status_of(team.submit, study, RULES) == 409
    assert team.verify(study, receipts=[sent]).final
    assert owner.archive_study(study, archived=False).ledger == archived.ledger
    assert (listed(), listed(archived=True), team.status(study).closed) == (True, False, True)


@pytest.mark.parametrize(
    ("change", "status"),
    [({"benchmark": 1}, 409), ({"visibility": "public"}, 409), (None, 404)],
)
def test_an_upload_that_began_under_another_design_is_refused(
    service, new_study, owner, change, status
):
    study, changed = new_study(visibility="private"), threading.Event()

    def slowly():
        # More than the sockets hold: once it is written, the route has read the study.
        yield b" " * 15_000_000
        owner.update_study(study, **change) if change else owner.delete_study(study)
        changed.set()
        yield RULES.write_csv().encode()

    route = f"/v1/studies/{study}/contributions/series"
    answer = owner.http.post(route, content=slowly())
    assert (changed.is_set(), answer.status_code) == (True, status)
    assert not change or owner.contributions(study) == []


@pytest.mark.parametrize("deleting", [False, True])
def test_a_change_waits_for_a_contribution_that_is_being_stored(
    service, new_study, owner, deleting
):
    study = new_study()
    waiting = "SELECT count(*) FROM pg_stat_activity WHERE cardinality(pg_blocking_pids(pid)) > 0"
    with service.connect() as db, service.connect() as watcher, ThreadPoolExecutor() as pool:
        with db.transaction():
            # The contribution adds its row, and then waits here for the study's lock.
            db.execute("SELECT FROM studies WHERE name = %s FOR NO KEY UPDATE", [study])
            sent = pool.submit(owner.submit, study, rules(0, 3), disclose="sketch", exact=True)
            eventually(lambda: watcher.execute(waiting).fetchone()[0] >= 1)
            if deleting:
                change = pool.submit(status_of, owner.delete_study, study)
            else:
                change = pool.submit(status_of, owner.update_study, study, benchmark=1)
            eventually(lambda: watcher.execute(waiting).fetchone()[0] >= 2)
        assert (sent.result().status, change.result()) == ("done", 409)
    assert owner.verify(study).replayed


def test_a_sealed_study_can_be_redesigned_and_stays_sealed(owner, unique):
    name = unique("sealed")
    owner.create_dataset(name, DATA, seal="return")
    owner.create_study(name, name, **market.SETTINGS)
    assert owner.update_study(name, benchmark=1).sealed
    assert owner.data(name)["return"].null_count() == 240
    owner.submit(name, RULES)
    assert status_of(owner.update_study, name, benchmark=0) == 409
    assert owner.verify(name).ok
