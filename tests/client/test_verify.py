import hashlib
import json
import struct

import pytest

from snoopcheck.client.verification import examine, read_export
from tests.market import rules


@pytest.fixture
def history(new_study, new_team, owner):
    study, rival = new_study(), new_team("rival é")
    owner.submit(study, rules(0, 20))
    sealed = rival.submit(study, rules(20, 40), disclose="maxima", exact=True, name='a "name"\n€')
    owner.submit(study, rules(40, 60), disclose="sketch", exact=True)
    return study, rival, sealed


def test_each_reader_verifies_what_it_may_read_and_says_so(history, owner, new_team):
    study, rival, _ = history
    outcomes = [client.verify(study) for client in (owner, rival, new_team())]
    assert all(outcomes)
    assert [(v.entries, v.own_entries, v.opened_entries, v.replayed) for v in outcomes] == [
        (3, 2, 2, False),
        (3, 1, 1, False),
        (3, 0, 0, False),
    ]
    assert "Your own work is counted: 2 contributions" in outcomes[0].summary
    least, most = outcomes[2].bracket
    assert least <= owner.status(study).result.p_value <= most and least < most


def test_an_empty_ledger_verifies(new_study, owner):
    assert owner.verify(new_study()).summary.startswith("The ledger is empty")


THE_STUDY = "(SELECT id FROM studies WHERE name = %s)"
SECOND_ENTRY = f"number = 2 AND study_id = {THE_STUDY}"


def edit(table, column, field, value, where):
    changed = f"jsonb_set({column}::jsonb, '{{{field}}}', '{value}')::json"
    return f"UPDATE {table} SET {column} = {changed} WHERE {where}"


@pytest.mark.parametrize(
    ("tampering", "finding"),
    [
        (edit("ledger_entries", "record", "body,models", 2, SECOND_ENTRY), "match its hash"),
        (f"DELETE FROM ledger_entries WHERE {SECOND_ENTRY}", "does not follow"),
        (edit("ledger_entries", "result", "spa", 0.0001, SECOND_ENTRY), "its result does"),
        (edit("studies", "result", "spa", 0.0001, "name = %s"), "published result"),
        (edit("studies", "result", "p_value", 0.0001, "name = %s"), "published result"),
        (
            edit(
                "contributions", "maxima", "raw,upper,0", 9, f"entry = 2 AND study_id = {THE_STUDY}"
            ),
            "not match",
        ),
        (f"UPDATE ledger_entries SET maxima_salt = NULL WHERE {SECOND_ENTRY}", "withholds"),
    ],
)
def test_tampering_is_found(service, history, owner, new_team, tampering, finding):
    study, rival, _ = history
    with service.connect() as db:
        assert db.execute(tampering, [study]).rowcount == 1
    assert finding in " ".join(rival.verify(study).problems)
    assert not new_team().verify(study).ok


def test_the_histograms_show_a_result_that_they_do_not_allow(service, history, owner, new_team):
    study, *_ = history
    with service.connect() as db:
        db.execute(edit("studies", "maxima", "raw,observed", 9, "name = %s"), [study])
    new_team().submit(study, rules(0, 1))
    outside = "Entry 4: its result lies outside what the histograms allow."
    assert new_team().verify(study).problems == (outside,)


def test_whoever_reads_all_maxima_replays_the_result(service, new_study, owner):
    owner.submit(study := new_study(), rules(0, 20))
    assert "replaying every entry" in owner.verify(study).summary
    with service.connect() as db:
        db.execute(edit("studies", "maxima", "raw,observed", 9, "name = %s"), [study])
    owner.submit(study, rules(20, 21))
    assert owner.verify(study).problems == ("Entry 2: replaying the maxima gives another result.",)


def test_the_documented_canonical_form_gives_the_hashes(history, owner):
    """Written from docs/reference/formats.md alone."""

    def sha(document, salt=""):
        text = json.dumps(document, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
        return hashlib.sha256((salt + text).encode()).hexdigest()

    def spelled(value):
        if isinstance(value, dict):
            return {key: spelled(item) for key, item in value.items()}
        if isinstance(value, list):
            return "".join(map(spelled, value))
        return struct.pack(">d", value + 0.0).hex() if isinstance(value, float) else value

    study, rival, sealed = history
    first, entry, _ = rival.http.get(f"/v1/studies/{study}/ledger").json()["items"]
    maxima = rival.http.get(f"/v1/contributions/{sealed.id}/maxima").json()
    linked = ("version", "kind", "study", "fingerprint", "number", "previous", "time", "body")
    assert (entry["kind"], entry["version"], entry["previous"]) == (
        "contribution",
        1,
        first["hash"],
    )
    assert sha({key: entry[key] for key in linked}) == entry["hash"]
    kept = {key: maxima[key] for key in ("models", "best", "strongest", "raw", "studentized")}
    assert sha(spelled(kept), entry["maxima_salt"]) == entry["body"]["maxima_digest"]
    shown = owner.http.get(f"/v1/contributions/{sealed.id}/maxima").json()
    shown["uncorrected"] = shown["robust"].pop("uncorrected")
    del shown["robust"]["leader"]
    kept = {key: shown[key] for key in ("models", "uncorrected", "raw", "studentized", "robust")}
    assert sha(spelled(kept), entry["result_salt"]) == entry["body"]["histogram_digest"]
    result, salt = entry["result"], entry["result_salt"]
    robust = {key: result.pop(key) for key in ("robust", "leader", "uncorrected_models")}
    assert sha(spelled(result), salt) == entry["body"]["result_digest"]
    assert sha(spelled(robust), salt) == entry["body"]["result_robust_digest"]


def _shift_the_replicates(export):
    link = export.links[0]
    link.maxima.robust.lower[:] = [x - 1 for x in link.maxima.robust.lower]


def _drop_the_robust_form(export):
    link = export.links[0]
    link.maxima = link.maxima.model_copy(update={"robust": None})


@pytest.mark.parametrize(
    ("forge", "problem"),
    [
        (_shift_the_replicates, "maxima do not match their digest"),
        (_drop_the_robust_form, "maxima do not match"),
        (lambda export: setattr(export.links[0].entry.result, "robust", 0.0), "result does not"),
        (lambda export: setattr(export.study.result, "robust", 0.0), "published result is not"),
    ],
)
def test_the_ledger_vouches_for_the_robust_form(owner, new_study, tmp_path, forge, problem):
    study = new_study()
    owner.submit(study, rules(0, 10), disclose="maxima", exact=True)
    owner.export(study, tmp_path / "export", shareable=False)
    export = read_export(tmp_path / "export")
    assert examine(export).ok
    forge(export)
    assert problem in " ".join(examine(export).problems)
