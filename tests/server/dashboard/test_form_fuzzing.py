"""The pages' forms are not in the OpenAPI document, so they are fuzzed from their own HTML."""

import os
import random
import re
from collections import Counter
from types import SimpleNamespace

from tests.browsing import HOSTILE
from tests.market import RULES
from tests.server.dashboard.test_pages import sign_in

ROUNDS = 24 if os.environ.get("FUZZ_SECONDS") else 4
ODD = [
    *HOSTILE,
    *["", " ", "\0", "a\0b", "\n", "é" * 600, "x" * 6000, "..", "a=", "=,", "none", "\u202e"],
    *["0", "-1", "1e400", "nan", "inf", "9" * 30, "٣", "1e-400"],
    *["0000-01-01T00:00", "9999-12-31T23:59", "2024-02-30", "2099-01-01T00:00"],
]


def forms_in(html):
    """Each form's fields with values that a person might send, and its buttons."""
    for form in re.findall(
        r'<form method="post"(?! action="/sign-out").*?</form>', html, re.DOTALL
    ):
        fields = dict.fromkeys(
            re.findall(r'<(?:input|select|textarea)[^>]* name="(\w+)"', form), ""
        )
        fields |= dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form))
        fields |= dict.fromkeys(fields.keys() & {"confirmed"}, "on")
        yield fields, re.findall(r'name="action" value="([\w-]+)"', form) or [""]


def test_no_form_gets_a_server_error(service, owner, new_team, new_study, nobody, unique):
    study, empty, dice = new_study(), new_study(), random.Random(1)
    owner.submit(study, RULES, disclose="maxima", exact=True)
    owner.add_team(study, new_team().name)
    owner.invite(study=study), owner.invite(), owner.create_token()
    key = sign_in(nobody, SimpleNamespace(token=service.admin_token))
    nobody.post("/teams", data={"form_key": key, "action": "work", "name": owner.name})
    usable = {"score": "position", "target": "return", "benchmark": "0", "reason": "Forged."}
    routes = [f"/new/study?dataset={study}", f"/studies/{empty}/design", f"/datasets/{study}"]
    routes += [f"/studies/{study}/manage", f"/tokens?team={owner.name}", "/teams"]
    statuses, seen = Counter(), set()
    for route in routes:
        for fields, actions in forms_in(nobody.get(route).raise_for_status().text):
            fields |= {name: usable[name] for name in usable.keys() & fields.keys()}
            names = sorted(fields.keys() - {"form_key"})
            for action in sorted({(route, action) for action in actions} - seen):
                seen.add(action)
                for name in names * ROUNDS if len(names) < 5 else names * (ROUNDS // 4):
                    fresh = {"name": unique("fuzzed")} if "name" in fields else {}
                    data = fields | fresh | {"action": action[1], name: dice.choice(ODD)}
                    answer = nobody.post(route, data=data)
                    assert answer.status_code < 500, (route, data)
                    statuses[answer.status_code] += 1
    for odd in ("%00", "%ff", "a" * 3000):
        for route in (f"/invitations/{odd}", f"/datasets/{odd}", f"/tokens?team={odd}"):
            assert nobody.get(route).status_code in (404, 422)
    print(statuses)
    assert min(statuses[303], statuses[422]) > 20
