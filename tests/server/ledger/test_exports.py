"""Receipts, and a study in one file."""

import hashlib
import json

import pytest

from snoopcheck import InputError, verify_export
from snoopcheck.formats.figures import Figures
from snoopcheck.formats.ledger import entry_hash, result_digest
from tests.market import rules


@pytest.fixture
def history(new_study, owner, new_team):
    study, rival = new_study(), new_team()
    sent = [
        owner.submit(study, rules(0, 20), disclose="sketch", publish=True),
        rival.submit(study, rules(20, 40), disclose="maxima", exact=True),
        rival.submit(study, rules(40, 60), disclose="maxima", exact=True),
    ]
    return study, rival, sent


def rename_second_entry(service, study):
    """What an operator can do: change an entry, and hash all that follows anew."""
    with service.connect() as db:
        (study_id,) = db.execute("SELECT id FROM studies WHERE name = %s", [study]).fetchone()
        query = "SELECT record FROM ledger_entries WHERE study_id = %s ORDER BY number"
        records, head = [record for (record,) in db.execute(query, [study_id])], None
        records[1]["body"]["name"] = "rewritten"
        for record in records:
            record["previous"] = head
            head = entry_hash(record)
            db.execute(
                "UPDATE ledger_entries SET record = %s, hash = %s "
                "WHERE study_id = %s AND number = %s",
                [json.dumps(record), head, study_id, record["number"]],
            )
        db.execute("UPDATE studies SET ledger_head = %s WHERE id = %s", [head, study_id])


def test_only_a_receipt_shows_a_history_that_was_rewritten_whole(service, history, owner):
    study, rival, sent = history
    assert [each.receipt.head for each in sent] == [entry.hash for entry in owner.ledger(study)]
    assert "3 receipts" in rival.verify(study, receipts=sent).summary
    rename_second_entry(service, study)
    assert rival.verify(study).ok and rival.verify(study, receipts=sent[:1]).ok
    for receipt in (sent[2], sent[2].receipt, str(sent[2].receipt)):
        assert "was rewritten" in rival.verify(study, receipts=[receipt]).problems[0]
    assert "cut short" in rival.verify(study, receipts=[f"4:{'0' * 64}"]).problems[0]
    with pytest.raises(InputError, match="is no receipt"):
        rival.verify(study, receipts=["3"])


def test_an_export_holds_what_its_maker_may_read_and_no_more(history, owner, tmp_path):
    study, rival, sent = history
    for client, shareable, opened in ((owner, False, 1), (rival, True, 1), (rival, False, 3)):
        file = client.export(study, tmp_path / "study.jsonl", shareable=shareable)
        found = verify_export(file, receipts=sent)
        assert (found.ok, found.opened_entries, found.replayed) == (True, opened, opened == 3)
        assert file.read_text().count('"maxima":{') == opened


def rewritten(file, change):
    """As a forger would: with every hash and the checksum made anew."""
    header, study, data, *links, _ = map(json.loads, file.read_text().splitlines())
    study, entries, head = study["study"], [link["entry"] for link in links], None
    change(study, entries)
    for number, entry in enumerate(entries, start=1):
        for name in ("result", "result_with_excluded"):
            if entry[name]:
                digest = result_digest(Figures(**entry[name]), entry["result_salt"])
                entry["body"][f"{name}_digest"] = digest
        entry |= {"number": number, "previous": head}
        head = entry["hash"] = entry_hash(entry)
    study["ledger"] = {"entries": len(entries), "head": head}
    known = {id(link["entry"]): link for link in links}
    links = [known.get(id(entry), {"entry": entry, "maxima": None}) for entry in entries]
    text = "".join(json.dumps(line) + "\n" for line in (header, {"study": study}, data, *links))
    forged = file.with_name("forged.jsonl")
    forged.write_text(text + json.dumps({"sha256": hashlib.sha256(text.encode()).hexdigest()}))
    return forged


def test_a_stranger_finds_a_history_that_breaks_the_rules(history, owner, tmp_path):
    study, _, sent = history
    owner.exclude(sent[1], "Doubtful.")
    owner.close_study(study)
    file = owner.export(study, tmp_path / "study.jsonl", shareable=True)
    assert verify_export(rewritten(file, lambda *_: None)).ok

    def better_at_the_close(study, entries):
        study["result"]["spa"] = entries[-1]["result"]["spa"] = 0.001

    for change, finding in (
        (better_at_the_close, "only a contribution can change"),
        (lambda _, entries: entries[3]["result_with_excluded"].update(spa=0.0), "only a contrib"),
        (lambda _, entries: entries.append(dict(entries[2])), "after the study was closed"),
        (lambda _, entries: entries.pop(), "whether it is closed"),
        (lambda _, entries: entries.pop(3), "other models than the entries"),
        (lambda _, entries: entries[3]["body"].update(contribution="x"), "did not count"),
        (lambda _, entries: entries[4].update(kind="pardon"), "newer snoopcheck"),
        (lambda study, _: study.update(benchmark=1), "do not give its fingerprint"),
        (lambda study, _: study.update(result_with_excluded=None), "published result"),
    ):
        assert finding in " ".join(verify_export(rewritten(file, change)).problems)


def test_a_damaged_export_is_refused_with_the_cause(new_study, owner, tmp_path):
    file = owner.export(new_study(), tmp_path / "study.jsonl")
    whole = file.read_bytes()
    file.write_bytes(b"\xef\xbb\xbf" + whole.replace(b"\n", b"\r\n") + b"\r\n")
    assert verify_export(file).ok
    for content, cause in (
        (b"", "no export"),
        (whole[: len(whole) // 2], "cut short"),
        (whole + whole[:9], "goes on after"),
        (whole.replace(b'"public"', b'"privat"'), "damaged or edited"),
        (whole.replace(b'"version":3', b'"version":4', 1), "newer snoopcheck"),
    ):
        file.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            verify_export(file)


def test_the_commands_keep_receipts_and_verify_a_file(service, cli, new_study, owner, tmp_path):
    study, login = new_study(), {"url": service.url, "token": owner.token}

    def submit(first):
        rules(first, first + 9).write_csv(tmp_path / "rules.csv")
        return cli("submit", study, "rules.csv", "--disclose", "maxima", **login)

    submit(0)
    status, shown, _ = submit(9)
    assert (status, f"Receipt: 2:{owner.status(study).ledger.head}" in shown) == (0, True)
    assert cli("export", study, **login)[0] == 0
    assert submit(18)[0] == 0
    status, shown, _ = cli("verify", f"{study}.jsonl", url="http://127.0.0.1:1")
    assert (status, "history of 2 receipts" in shown) == (0, True)

    rename_second_entry(service, study)
    with service.connect() as db:
        db.execute("UPDATE studies SET created_at = now() WHERE name = %s", [study])
    status, shown, _ = cli("verify", study, **login)
    assert (status, "was rewritten" in shown) == (1, True)
