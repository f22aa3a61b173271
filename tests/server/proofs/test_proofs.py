"""Commit now and prove later, and excluding what is refuted."""

import hashlib
import stat
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from snoopcheck import InputError, ServiceError, WorkFailed
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.ingest.proofs import difference
from snoopcheck.stats.bootstrap.maxima import Form, Leader, maxima_of
from snoopcheck.stats.bootstrap.sketch import Sketch
from tests import market
from tests.market import RULES, alone, figures, rules, sketch
from tests.running import eventually


def commit_by_hand(team, study, maxima, series):
    """As docs/reference/formats.md has it, with no client."""
    opening = b'snoopcheck-opening 1\n{"salt": "pepper"}\n' + series
    sent = team.http.post(
        f"/v1/studies/{study}/contributions/maxima",
        params={"commitment": hashlib.sha256(opening).hexdigest()},
        content=MaximaDocument.of(maxima).model_dump_json(),
    )
    return sent.json()["id"], opening


def readable(team, contribution):
    parts = ("maxima", "sketch", "series", "opening")
    route = f"/v1/contributions/{contribution.id}"
    return [part for part in parts if team.http.get(f"{route}/{part}").status_code == 200]


@pytest.mark.parametrize("level", ["sketch", "maxima"])
@pytest.mark.parametrize("form", ["file", "frame", "batches"])
def test_honest_work_is_proven(new_study, owner, tmp_path, level, form):
    study, opening = new_study(), tmp_path / "opening"
    (tmp_path / "rules.csv").write_text(RULES.write_csv(separator=";"))
    models = {
        "file": tmp_path / "rules.csv",
        "frame": RULES,
        "batches": iter([rules(0, 25), rules(25, 60)]),
    }[form]
    reading = {"separator": ";"} if form == "file" else None
    sent = owner.submit(study, models, disclose=level, exact=True, commit=opening, reading=reading)
    assert sent.commitment == hashlib.sha256(opening.read_bytes()).hexdigest()
    assert stat.S_IMODE(opening.stat().st_mode) == 0o600
    assert owner.reveal(sent, opening).outcome == "proven"

    result = owner.status(study).result
    assert figures(result) == figures(alone(RULES).result)
    assert not any("cannot be checked" in note for note in result.notes)
    first, second = owner.ledger(study)
    assert (first.body["commitment"], second.body["outcome"]) == (sent.commitment, "proven")
    assert owner.verify(study).replayed


def test_a_reveal_goes_as_far_as_its_team_says(new_study, owner, new_team, tmp_path):
    study, team, reader, opening = new_study(), new_team(), new_team(), tmp_path / "opening"
    sent = team.submit(study, RULES, disclose="sketch", publish=True, commit=opening)
    owner.close_study(study)
    with pytest.raises(ServiceError, match="Only its sender"):
        owner.reveal(sent, opening)
    proof = team.reveal(sent, opening)
    assert readable(reader, sent) == readable(owner, sent) == ["maxima", "sketch"]
    assert owner.http.get(f"/v1/proofs/{proof.id}").status_code == 404
    with pytest.raises(ServiceError, match="revealed already, and proven"):
        team.reveal(sent, opening)

    team.reveal(sent, opening, publish=True)
    assert readable(reader, sent) == ["maxima", "sketch", "series", "opening"]
    assert reader.http.get(f"/v1/contributions/{sent.id}/opening").content == opening.read_bytes()
    assert reader.verify(study).ok
    assert not reader.status(study).result.provisional


def test_a_slip_refutes_nothing_and_loses_nothing(new_study, owner, tmp_path):
    study, opening, other = new_study(), tmp_path / "opening", tmp_path / "other"
    sent = owner.submit(study, RULES, disclose="maxima", exact=True, commit=opening)
    twin = owner.submit(study, RULES, disclose="maxima", exact=True, commit=other)
    assert sent.commitment != twin.commitment
    with pytest.raises(InputError, match="may be another opening"):
        owner.submit(study, RULES, disclose="maxima", exact=True, commit=opening)
    with pytest.raises(InputError, match="Nothing was sent"):
        owner.reveal(sent, other)
    for body, cause in ((other.read_bytes(), "not the opening"), (b"day,a\n1,2\n", "no opening")):
        answer = owner.http.post(f"/v1/contributions/{sent.id}/proof", content=body)
        assert (answer.status_code, cause in answer.json()["detail"]) == (422, True)

    unreadable, garbage = commit_by_hand(owner, study, maxima_of(sketch(RULES)), b"\0\1")
    (tmp_path / "garbage").write_bytes(garbage)
    with pytest.raises(WorkFailed):
        owner.reveal(unreadable, tmp_path / "garbage")
    assert [each.proof for each in owner.contributions(study)] == [None] * 3

    owner.close_study(study)
    with pytest.raises(ServiceError, match="is closed"):
        owner.submit(study, RULES, disclose="maxima", exact=True, commit=tmp_path / "late")
    assert sorted(file.name for file in tmp_path.iterdir()) == ["garbage", "opening", "other"]
    assert owner.reveal(sent, opening).outcome == "proven"


def forge(forger, study, lead=9.0):
    true = maxima_of(sketch(rules(20, 40)))
    inflated = replace(
        true,
        raw=replace(true.raw, observed=0.5),
        studentized=replace(true.studentized, observed=lead),
        robust=replace(true.robust, observed=lead),
    )
    return commit_by_hand(forger, study, inflated, rules(20, 40).write_csv().encode())


@pytest.mark.parametrize("is_closed", [False, True])
def test_refuted_maxima_give_way_to_the_series_that_they_revealed(
    new_study, owner, new_team, tmp_path, is_closed
):
    study, forger = new_study(), new_team()
    owner.submit(study, rules(0, 20), publish=True)
    forged, opening = forge(forger, study)
    swayed = (owner.close_study if is_closed else owner.status)(study).result
    (tmp_path / "opening").write_bytes(opening)
    proof = forger.reveal(forged, tmp_path / "opening")
    assert (proof.outcome, "raw.observed" in proof.finding) == ("refuted", True)

    found, honest = owner.status(study), alone(rules(0, 40)).result
    assert (found.models, found.contributions, found.corrected_result is not None) == (
        40,
        2,
        is_closed,
    )
    assert figures(found.as_corrected().result) == figures(honest)
    assert figures(found.result) == figures(swayed if is_closed else honest)
    assert [entry.kind for entry in owner.ledger(study)][-2:] == ["proof", "correction"]
    assert owner.analyze(study, "spa").result.p_value == honest.p_value
    assert owner.verify(study).problems == () and forger.verify(study).replayed
    for shown in (str(found), found.result.verdict, owner.http.get(f"/studies/{study}").text):
        assert "No model beats" in shown.partition("is beaten")[0]


def test_corrections_after_the_closing_are_looks_too(new_study, owner, new_team, tmp_path):
    study, forger = new_study(), new_team()
    owner.submit(study, rules(0, 20))
    forged = [forge(forger, study, lead) for lead in (9.0, 10.0)]
    assert not owner.close_study(study).result.bound
    (tmp_path / "opening").write_bytes(forged[0][1])
    forger.reveal(forged[0][0], tmp_path / "opening")
    assert owner.status(study).corrected_result.bound and owner.verify(study).problems == ()


def test_forged_maxima_can_be_excluded(new_study, owner, new_team):
    study, forger, reader = new_study(), new_team(), new_team()
    owner.submit(study, rules(0, 20), publish=True)
    forged, _ = forge(forger, study)
    swayed = owner.status(study).result
    assert swayed.p_value < 0.01 < alone(RULES).result.p_value
    with pytest.raises(ServiceError, match="Only a study's owner"):
        forger.exclude(forged, "Mine.")
    with pytest.raises(ServiceError, match="Say why"):
        owner.exclude(forged, " ")
    assert owner.exclude(forged, "Refuted.").exclusion == "Refuted."
    with pytest.raises(ServiceError, match="excluded already"):
        owner.exclude(forged, "Again.")
    assert figures(reader.status(study).result_with_excluded) == figures(swayed)

    owner.submit(study, rules(40, 60), disclose="sketch", exact=True)
    honest = pl.concat([rules(0, 20), rules(40, 60).drop("date")], how="horizontal")
    closed = owner.close_study(study)
    assert figures(closed.result) == figures(alone(honest).result)
    assert (closed.models, closed.result_with_excluded.models) == (40, 60)
    assert closed.result_with_excluded.best.team == forger.name
    assert "The owner excluded 20 models" in " ".join(closed.result.notes)
    kinds = ["contribution"] * 2 + ["exclusion", "contribution", "closure"]
    assert [entry.kind for entry in reader.ledger(study)] == kinds
    assert [(v.ok, v.replayed) for v in (owner.verify(study), reader.verify(study))] == [
        (True, False),
        (True, False),
    ]


def test_what_is_excluded_leaves_the_analyses_too(new_study, owner):
    study = new_study()
    first, second = owner.submit(study, rules(0, 20)), owner.submit(study, rules(20, 60))
    assert owner.analyze(study, "stepm").result.total == 60
    owner.exclude(second, "Built on other data.")
    assert owner.analyze(study, "stepm").result.total == len(owner.models(study)) == 20

    owner.exclude(first, "So was this.")
    empty = owner.status(study)
    assert (empty.result, empty.models, empty.result_with_excluded.models) == (None, 0, 60)
    assert owner.http.get(f"/studies/{study}").status_code == 200
    owner.submit(study, rules(0, 5), disclose="maxima", exact=True)
    assert figures(owner.status(study).result) == figures(alone(rules(0, 5)).result)
    assert owner.verify(study).ok


def test_rounding_passes_and_every_kind_of_lie_is_found():
    true = sketch(RULES)
    maxima = maxima_of(true)
    rounded = replace(true, deviations=true.deviations.astype(np.float32).astype(float))
    shuffled = Sketch(
        true.plan, true.models[::-1], true.advantage[::-1], true.deviations[:, ::-1], None
    )
    for honest in (true, maxima, rounded, maxima_of(rounded), shuffled):
        assert difference(true, honest) is None

    weakest, nudged = true.models[true.advantage.argmin()], true.deviations.copy()
    nudged[7, true.advantage.argmin()] -= 1e-7
    lower = replace(maxima.raw, lower=maxima.raw.lower - 1e-5)
    for lie, finding in (
        (replace(maxima, models=6), "60 models, not 6"),
        (replace(maxima, raw=lower), "raw.lower"),
        (replace(maxima, best=Leader(weakest)), "largest advantage"),
        (replace(maxima, strongest=Leader(weakest)), "largest t"),
        (replace(maxima, best=Leader(None, 0.9)), "nominal"),
        (replace(true, deviations=nudged), repr(weakest)),
        (replace(true, models=("other", *true.models[1:])), "no model named 'other'"),
    ):
        assert finding in difference(true, lie)


def test_breaking_ties_by_a_nudge_is_found():
    plan = sketch(rules(0, 1)).plan
    tied = np.tile([1.0, -1.0], plan.replicates // 2)[:, None]
    true = Sketch(plan, ("a",), np.array([1.0]), tied)
    nudged = replace(maxima_of(true), raw=Form(1.0, *[tied[:, 0] - 5e-7] * 3))
    assert "p-value 0.5, not 0" in difference(true, nudged)


def test_refuted_series_that_are_now_refused_still_take_the_forgerys_place(
    service, owner, new_study, tmp_path
):
    """An earlier release read them without question, and let the refuted work go on counting."""
    study = new_study(score="gain", target=None, benchmark=0)
    totals = market.DATA.select(market.DATA.columns[0], wealth=(1 + pl.col("return")).cum_prod())
    with pytest.raises(InputError, match="as_is"):
        owner.submit(study, totals, disclose="sketch", exact=True)
    options = {"exact": True, "commit": tmp_path / "opening", "reading": {"as_is": ["wealth"]}}
    sent = owner.submit(study, totals.write_csv().encode(), disclose="sketch", **options)
    assert owner.reveal(sent, tmp_path / "opening").outcome == "proven"
    with service.connect() as db:
        db.execute(
            "UPDATE contributions SET proof = 'refuted', reading = NULL WHERE id = %s", [sent.id]
        )
        db.execute(
            "INSERT INTO procrastinate_jobs (queue_name, task_name, args) VALUES "
            "('default', 'correct_refuted', jsonb_build_object('contribution_id', %s::text))",
            [sent.id],
        )
    eventually(lambda: owner.wait(sent).renewed_by)
    assert owner.status(study).result.models == 1
