import json
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier
from uuid import UUID

import pytest

from snoopcheck import ServiceError, WorkFailed, running_maxima, save_maxima
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import sketch_to_bytes
from snoopcheck.server.contributions.recording import Reduction, record
from snoopcheck.server.contributions.tables import ContributionRow
from snoopcheck.server.platform.database import Database, make_engine
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.settings import Settings
from tests import market
from tests.market import RULES, alone, figures, rules
from tests.sketches import sketch_to_document


@pytest.fixture(scope="module")
def documents():
    """A sketch and maxima with only the fields that the interface requires."""
    sketch = market.sketch(RULES)
    required = {"fingerprint", "probe", "models", "raw", "studentized", "robust"}
    return {
        "sketch": sketch_to_document(sketch).model_dump(),
        "maxima": MaximaDocument.of(running_maxima(sketch)).model_dump(include=required),
    }


def test_a_table_is_posted_as_it_stands(new_study, owner):
    route = f"/v1/studies/{new_study()}/contributions/series"
    answer = owner.http.post(route, params={"name": "<b>'x'"}, content=RULES.write_csv())
    assert answer.status_code == 202
    assert answer.json()["status"] in ("queued", "running", "done")
    finished = owner.http.get(f"/v1/contributions/{answer.json()['id']}?wait=120").json()
    assert (finished["status"], finished["models"], finished["name"]) == ("done", 60, "<b>'x'")


@pytest.mark.parametrize("kind", ["sketch", "maxima"])
def test_the_interfaces_json_is_taken(new_study, owner, documents, kind):
    study = new_study()
    answer = owner.http.post(
        f"/v1/studies/{study}/contributions/{kind}?wait=5", json=documents[kind]
    )
    assert (answer.status_code, answer.json()["status"]) == (202, "done")
    expected = figures(alone(RULES).result) | ({"nominal": None} if kind == "maxima" else {})
    assert figures(owner.status(study).result) == expected
    assert owner.verify(study).ok


def test_a_maxima_file_can_be_posted(new_study, owner, tmp_path):
    study = new_study()
    save_maxima(alone(RULES).maxima, tmp_path / "maxima.json")
    body = (tmp_path / "maxima.json").read_bytes()
    owner.http.post(f"/v1/studies/{study}/contributions/maxima", content=body).raise_for_status()
    assert figures(owner.status(study).result) == figures(alone(RULES).result)


def swapped(form):
    return form | {"lower": form["upper"], "upper": form["lower"]}


@pytest.mark.parametrize(
    ("kind", "field", "damage", "cause"),
    [
        ("sketch", "fingerprint", lambda _: "v1-other", "The fingerprint is 'v1-other'"),
        ("maxima", "fingerprint", lambda _: None, "The fingerprint is None"),
        ("sketch", "probe", lambda probe: probe[::-1], "not the plan's resamples"),
        ("maxima", "probe", lambda probe: probe[1:], "The probe holds 199 numbers"),
        ("sketch", "deviations", lambda rows: list(zip(*rows, strict=True)), "200 lists for 60"),
        ("sketch", "deviations", lambda rows: [rows[0][1:], *rows[1:]], "'rule 0' has 199"),
        (
            "sketch",
            "deviations",
            lambda rows: [[float("nan")] * 200, *rows[1:]],
            "deviations[0][0]",
        ),
        ("sketch", "advantage", lambda values: values[1:], "60 models but 59 advantages"),
        ("sketch", "advantage", lambda values: [1e308, *values[1:]], "'rule 0' has an advantage"),
        ("sketch", "models", lambda names: ["rule 1", *names[1:]], "2 models are named 'rule 1'"),
        ("maxima", "raw", swapped, "raw centrings are out of order in replicate"),
        ("maxima", "studentized", lambda form: form | {"lower": [0]}, "studentized.lower holds 1"),
        ("maxima", "models", lambda _: 0, "models: Input should be greater"),
        ("maxima", "best", lambda _: {"nominal": 1.5}, "best.nominal"),
    ],
)
def test_a_bad_reduction_is_refused_at_once(
    new_study, owner, documents, kind, field, damage, cause
):
    study = new_study()
    body = json.dumps(documents[kind] | {field: damage(documents[kind].get(field))})
    answer = owner.http.post(f"/v1/studies/{study}/contributions/{kind}", content=body)
    assert answer.status_code == 422
    assert cause in answer.json()["detail"]
    assert (owner.contributions(study), owner.status(study).result) == ([], None)


def test_a_binary_sketch_that_is_cut_short_is_refused(new_study, owner):
    route, body = (
        f"/v1/studies/{new_study()}/contributions/sketch",
        sketch_to_bytes(market.sketch(RULES)),
    )
    assert "need 144,000" in owner.http.post(route, content=body[:-8]).json()["detail"]
    assert "not valid JSON" in owner.http.post(route, content=body[:100]).json()["detail"]


def test_a_finished_contribution_cannot_be_withdrawn(new_study, owner, new_team):
    study, sender = new_study(), new_team()
    sent = sender.submit(study, RULES)
    with pytest.raises(ServiceError, match="its search has happened") as refusal:
        sender.withdraw(sent)
    assert refusal.value.status == 409
    with pytest.raises(ServiceError, match="Only its sender"):
        owner.withdraw(sent)
    assert owner.status(study).models == 60


@pytest.fixture
def waiting(service, new_study, owner):
    """A study, a queued contribution whose job the workers never see, and a way to perform it."""
    study = new_study()
    # Work with no job at all would be failed by the service's sweep, once a minute.
    with service.connect() as db, db.transaction():
        (work_id,) = db.execute(
            """INSERT INTO contributions (id, study_id, team_id, kind, published, status, progress,
                                          attempts, rows_left_out, notes, created_at)
               SELECT gen_random_uuid(), id, owner_id, 'series', false, 'queued', 0,
                      0, 0, '[]', now()
               FROM studies WHERE name = %s RETURNING id::text""",
            [study],
        ).fetchone()
        db.execute(
            """INSERT INTO procrastinate_jobs (queue_name, task_name, args) VALUES
               ('unserved', 'compute_series', jsonb_build_object('contribution_id', %s::text))""",
            [work_id],
        )
    engine = make_engine(service.database_url)

    def perform(compute):
        work.perform(Database(engine, Settings()), ContributionRow, UUID(work_id), compute, record)

    yield study, work_id, perform
    engine.dispose()
    with service.connect() as db:
        db.execute("DELETE FROM procrastinate_jobs WHERE queue_name = 'unserved'")


def test_a_job_that_runs_twice_at_once_counts_once(waiting, owner):
    study, _, perform = waiting
    both_running = Barrier(2)

    def compute(*_):
        both_running.wait(60)
        return Reduction.of(market.sketch(rules(0, 5)))

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(perform, [compute, compute]))
    assert (owner.status(study).models, len(owner.ledger(study))) == (5, 1)


def test_work_that_is_withdrawn_while_running_is_not_counted(waiting, owner, monkeypatch):
    study, work_id, perform = waiting
    monkeypatch.setattr(work, "_PROGRESS_SECONDS", 0)
    seen = []

    def compute(_, report):
        report(0.5)
        seen.append(owner.wait(work_id, timeout=0.05))
        owner.withdraw(work_id)
        return Reduction.of(market.sketch(RULES))

    perform(compute)
    assert [(state.status, state.progress) for state in seen] == [("running", 0.5)]
    with pytest.raises(WorkFailed, match="Withdrawn"):
        owner.wait(work_id)
    assert owner.status(study).result is None


def test_a_download_keeps_its_robust_form(owner, new_study):
    study = new_study()
    own = f"/v1/contributions/{owner.submit(study, market.rules(0, 5)).id}"
    for route, kind in (
        (f"{own}/maxima", "maxima"),
        (f"/v1/studies/{study}/maxima", "maxima"),
        (f"{own}/sketch", "sketch"),
        (f"{own}/sketch?format=binary", "sketch"),
    ):
        again, download = new_study(), owner.http.get(route).raise_for_status().content
        sent = owner.http.post(f"/v1/studies/{again}/contributions/{kind}", content=download)
        sent.raise_for_status()
        assert owner.http.get(f"/v1/studies/{again}/maxima").json()["robust"]["uncorrected"] == 0
        assert owner.status(again).result.robust == owner.status(study).result.robust
