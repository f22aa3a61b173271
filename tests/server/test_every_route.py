"""Walks the application's own routes as every kind of caller, against `route_rules.py`."""

import hashlib
import re
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from fastapi.routing import iter_route_contexts

from snoopcheck.design.design import Design
from snoopcheck.design.settings import Bootstrap, Comparison
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.proofs import new_header
from snoopcheck.formats.sketches import sketch_to_bytes
from snoopcheck.ingest.intake import Intake
from snoopcheck.server.app import create_app
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.settings import Settings
from snoopcheck.server.teams import sessions
from snoopcheck.stats.bootstrap.maxima import maxima_of
from snoopcheck.stats.bootstrap.sketch import join
from snoopcheck.tables.reader import read_table
from tests import market, seasons
from tests.server import route_rules as rules
from tests.server.route_rules import RULES

ROLES = ("owner", "contributor", "rival", "reader", "stranger")
REPLICATES = 20
DESIGN = (
    read_table(market.DATA),
    Comparison(**market.COMPARISON),
    Bootstrap(**market.BOOTSTRAP | {"replicates": REPLICATES}),
)


class Caller(NamedTuple):
    """`who` is one of `ROLES`, admin, revoked or nobody. A browser carries a session's secret."""

    who: str
    secret: str | None = None
    browser: bool = False
    read_only: bool = False

    def __repr__(self):
        return self.who + " (read-only)" * self.read_only + " in a browser" * self.browser


def routes_in(app):
    for route in iter_route_contexts(app.routes):
        for method in route.methods or ["MOUNT"]:
            if method != "HEAD" or "GET" not in route.methods:
                yield f"{method} {route.path}"


def test_every_route_has_a_rule_and_every_rule_a_route():
    assert set(routes_in(create_app(Database(None, Settings())))) == set(RULES)


def named_by(rule, scene):
    public, teams = scene.visibility == "public", set(ROLES)
    visitors = teams | {"admin", "nobody"}
    readers = visitors if public else teams - {"stranger"}
    audience = readers if scene.published else {"contributor"}
    return {
        None: set(),
        rules.ANYONE: visitors | {"revoked"},
        rules.VISITORS: visitors,
        rules.TEAMS: teams,
        rules.TEAMS_AND_ADMIN: teams | {"admin"},
        rules.ADMIN: {"admin"},
        rules.DATA_READERS: visitors if public else {"owner"},
        rules.PUBLIC: visitors | {"revoked"} if public else set(),
        rules.READERS: readers,
        rules.READING_TEAMS: readers & teams,
        rules.CONTRIBUTORS: readers & teams - {"reader"},
        rules.OWNER: {"owner"},
        rules.SENDER: {"contributor"},
        rules.SENDER_AND_ADMIN: {"contributor", "admin"},
        rules.AUDIENCE: audience,
    }[rule]


def is_form(route):
    return "/v1/" not in route and any(part in route for part in rules.FORMS)


def refusal_for(route, caller, scene):
    """The status that the rule gives this caller, or None if it may."""
    rule, who, writes = RULES[route], caller.who, not route.startswith("GET")
    if rule.may in (rules.ANYONE, rules.PUBLIC):
        return None if who in named_by(rule.may, scene) else 404
    form = is_form(route)
    needs_token = rule.may in (rules.TEAMS, rules.TEAMS_AND_ADMIN, rules.ADMIN) and not form
    # Forms know only sessions, and the API lets a session do no more than read studies.
    ignored = (writes or needs_token) and not form if caller.browser else form
    if ignored or (caller.browser and who == "revoked"):
        who = "nobody"
    if who == "revoked" or (who == "nobody" and (writes or form or needs_token)):
        return 401
    if caller.read_only and (writes or form) and route != "POST /sign-out":
        return 403
    for_admin = rule.may in (rules.ADMIN, rules.TEAMS_AND_ADMIN, rules.SENDER_AND_ADMIN)
    if who == "admin" and (writes or needs_token or form) and not for_admin:
        return 403
    if who in named_by(rule.may, scene):
        return None
    return 403 if who in named_by(rule.knows, scene) else 404


@pytest.fixture
def new_scene(service, owner, new_team, new_study, nobody, unique):
    def session_of(token):
        secret = nobody.post("/sign-in", data={"token": token}).cookies[sessions.COOKIE]
        nobody.cookies.clear()
        return secret

    def callers_of(teams):
        found = [Caller(who, team.token) for who, team in teams.items()]
        for who in ("owner", "contributor"):
            found.append(Caller(who, teams[who].create_token(read_only=True).token, read_only=True))
        found.append(Caller("revoked", (revoked := owner.create_token()).token))
        found.append(Caller("admin", service.admin_token))
        found += [each._replace(secret=session_of(each.secret), browser=True) for each in found]
        owner.revoke_token(revoked.id)
        return [*found, Caller("nobody")]

    def make(visibility, published):
        teams = {"owner": owner} | {who: new_team(who) for who in ROLES[1:]}
        sender, guest, marker = teams["contributor"], new_team("guest"), unique("confidential")
        study = new_study(visibility=visibility, description=marker, replicates=REPLICATES)
        owner.set_dataset_visibility(study, visibility)
        live = new_study(seasons.data(5), **seasons.SETTINGS, visibility=visibility, live=True)
        for who, team in [*teams.items(), ("guest", guest)]:
            if who not in ("owner", "stranger"):
                member = {"team": team.name, "role": "reader" if who == "reader" else "contributor"}
                for each in (study, live):
                    owner.http.post(f"/v1/studies/{each}/members", json=member).raise_for_status()
        sender.submit(live, seasons.forecasts(0, 6, "good").rename({"good": marker}), publish=True)
        models = market.rules(0, 3).rename({"rule 0": marker})
        sketch = join(Intake(Design.build(*DESIGN), models).sketches())
        series = models.write_csv().encode()
        bodies = {
            "data": market.DATA.write_csv().encode(),
            "series": series,
            "sketch": sketch_to_bytes(sketch),
            "maxima": MaximaDocument.of(maxima_of(sketch)).model_dump_json(),
            "opening": new_header({}) + series,
        }

        def send(route, body, **params):
            params |= {"publish": published, "wait": 60}
            answer = sender.http.post(route, content=bodies[body], params=params)
            assert answer.json()["status"] == "done"
            return answer.json()["id"]

        bodies["series"] = market.rules(3, 6).write_csv().encode()
        send(f"/v1/studies/{study}/contributions/series", "series")
        commitment = hashlib.sha256(bodies["opening"]).hexdigest()
        sent = send(f"/v1/studies/{study}/contributions/sketch", "sketch", commitment=commitment)
        proof = send(f"/v1/contributions/{sent}/proof", "opening")
        pair = {"model": marker, "contribution": sent, "variance": "bootstrap"}
        guest.create_dataset(elsewhere := unique("elsewhere"), market.DATA)
        guest.create_study(elsewhere, elsewhere, **market.SETTINGS)
        names = {
            "studies": study,
            "datasets": study,
            "versions": 1,
            "contributions": sent,
            "proofs": proof,
            "analyses": sender.analyze(study, "diebold_mariano", **pair).id,
            "tokens": sender.create_token().id,
            "invitations": sender.invite().id,
            "members": guest.name,
            "figures": "path",
            "season": "ranks",
            "static": "icon.svg",
        }
        return SimpleNamespace(
            visibility=visibility,
            published=published,
            study=study,
            live=live,
            marker=marker,
            sender=sender.name,
            guest=guest.name,
            spare_token=guest.token,
            into_team=lambda: guest.invite().link,
            into_study=lambda: guest.invite(study=elsewhere).link,
            fresh=lambda: unique("fresh"),
            bodies=bodies,
            names=names,
            callers=callers_of(teams),
        )

    return make


def ask(http, route, caller, scene):
    method, path = route.split()
    if method == "MOUNT":
        method, path = "GET", f"{path}/favicon.png"
    path = re.sub(r"(\w+)/\{[\w:]+\}", lambda part: f"{part[1]}/{scene.names[part[1]]}", path)
    path = path.replace("table.{kind}", "table.md").replace("figure.{kind}", "figure.svg")
    request = {"url": path} | RULES[route].sends(scene)
    if caller.browser:
        request["headers"] = {"Cookie": f"{sessions.COOKIE}={caller.secret}"}
        if "data" in request:
            request["data"] |= {"form_key": sessions.form_key(caller.secret)}
    elif caller.secret:
        request["headers"] = {"Authorization": f"Bearer {caller.secret}"}
    answer = http.request(method, **request)
    http.cookies.clear()
    return answer


def is_spared(route, caller):
    """Every role asks a form by session, and all else by token. Two also try the other way."""
    usual_way = caller.browser == is_form(route) or caller.who in ("admin", "nobody")
    return not usual_way and (caller.read_only or caller.who not in ("contributor", "stranger"))


def faults_in(http, route, scene):
    # Whoever is to be refused goes first, while there is still something to spoil.
    verdicts = [(caller, refusal_for(route, caller, scene)) for caller in scene.callers]
    for caller, refusal in sorted(verdicts, key=lambda verdict: verdict[1] is None):
        if is_spared(route, caller):
            continue
        answer = ask(http, route, caller, scene)
        allowed = {refusal} if refusal else {200, 201, 202, 204, 303, RULES[route].answers}
        if answer.status_code not in allowed:
            yield f"{route} answers {caller} {answer.status_code}, not {refusal or 'yes'}"
        outsider = scene.visibility == "private" and caller.who not in named_by(
            rules.READERS, scene
        )
        # An inspection describes what the caller itself sent.
        if outsider and scene.marker in answer.text and route != "POST /v1/inspections":
            yield f"{route} shows {caller} the study"
        if any(each.secret in answer.text for each in scene.callers if each.secret):
            yield f"{route} shows {caller} a token"


@pytest.mark.parametrize("visibility", ["private", "public"])
def test_every_route_keeps_its_rule(new_scene, nobody, visibility):
    scene = new_scene(visibility, published=False)
    assert [fault for route in RULES for fault in faults_in(nobody, route, scene)] == []


def test_publishing_opens_a_contribution_to_the_readers_and_no_further(new_scene, nobody):
    scene = new_scene("private", published=True)
    opened = [route for route, rule in RULES.items() if rule.may == rules.AUDIENCE]
    assert [fault for route in opened for fault in faults_in(nobody, route, scene)] == []
