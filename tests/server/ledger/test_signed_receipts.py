import base64
import hashlib
import json

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from snoopcheck import Client, InputError, verify_receipt
from tests.market import RULES, rules
from tests.server.studies.test_editing import status_of


def test_a_receipt_says_what_was_acknowledged_and_needs_only_the_documented_format(
    new_study, new_team
):
    study, team = new_study(), new_team("équipe\u2014one")
    sent = team.submit(study, RULES, name="two\nlines\u2028")
    keys = team.signing_keys()
    found = verify_receipt(sent.signed_receipt, keys)
    assert (found.study, str(found), found.kind) == (study, str(sent.receipt), "contribution")
    assert (found.body["team"], found.body["models"]) == (team.name, 60)
    assert team.verify(study, receipts=[found]).receipts == 1

    text, _, signature = sent.signed_receipt.rpartition("\n\n")
    public = base64.b64decode(keys[0].key.split("+", 2)[2])[1:]
    signed = base64.b64decode(signature.split()[2])[4:]
    Ed25519PublicKey.from_public_bytes(public).verify(signed, f"{text}\n".encode())
    _, _, head, record = text.split("\n")
    spelled = json.dumps(json.loads(record), separators=(",", ":"), ensure_ascii=False)
    assert head == f"1:{hashlib.sha256(spelled.encode()).hexdigest()}"

    with pytest.raises(InputError, match="altered or forged"):
        verify_receipt(sent.signed_receipt.replace('"models":60', '"models":6'), keys)


def test_old_receipts_verify_after_the_key_is_replaced(service, new_study, owner):
    study = new_study()
    old = owner.submit(study, rules(0, 2), disclose="maxima", exact=True).signed_receipt
    old_key = owner.signing_keys()[0]
    with Client(service.url, service.admin_token) as admin:
        new_key = admin.replace_signing_key("hub.example.org")
    new = owner.submit(study, rules(2, 4), disclose="maxima", exact=True).signed_receipt
    keys = owner.signing_keys()
    assert [verify_receipt(note, keys).key for note in (old, new)] == [old_key.key, new_key.key]
    assert [key.retired_at is None for key in keys[:2]] == [True, False]
    with pytest.raises(InputError, match=r"names the key hub\.example\.org"):
        verify_receipt(new, old_key)
    with service.connect() as db:
        assert db.execute("SELECT count(private) FROM signing_keys").fetchone() == (1,)


def test_any_reader_gets_the_signed_head_once_there_is_a_contribution(new_study, owner, new_team):
    study, reader = new_study(), new_team()
    owner.set_terms(study, quota={"models": 99})
    assert status_of(reader.signed_receipt, study) == 409
    owner.submit(study, RULES, disclose="maxima", exact=True)
    closed, keys = owner.close_study(study), reader.signing_keys()
    head = verify_receipt(reader.signed_receipt(study), keys)
    assert (head.kind, head.entry, head.head) == ("closure", 3, closed.ledger.head)
    assert verify_receipt(reader.signed_receipt(study, 1), keys).kind == "terms"
    assert status_of(reader.signed_receipt, study, 4) == 404


def test_a_third_party_checks_a_receipt_with_no_server(service, new_study, owner, cli, tmp_path):
    study = new_study()
    owner.submit(study, RULES, disclose="maxima", exact=True)
    assert cli("receipt", "save", study, url=service.url)[0] == 0
    file, keys = tmp_path / f"{study}-1.receipt", cli("key", "list", url=service.url)[1]
    note = file.read_text(encoding="utf-8")
    (tmp_path / "keys.txt").write_text(keys, encoding="utf-16")
    for saved in (note.encode(), ("\ufeff" + note + "\n").replace("\n", "\r\n").encode()):
        file.write_bytes(saved)
        for key in ("keys.txt", keys.split()[0]):
            status, said, _ = cli("receipt", "check", file, "--key", key)
            assert (status, owner.name in said) == (0, True)
    file.write_bytes(note.replace(owner.name, "another").encode())
    status, _, complaint = cli("receipt", "check", file, "--key", "keys.txt")
    assert (status, "altered or forged" in complaint) == (1, True)
