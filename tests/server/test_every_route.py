"""Walks the application's own routes, so that a new one cannot leak unnoticed."""

import re

from fastapi.routing import iter_route_contexts

from snoopcheck.server.app import create_app
from snoopcheck.server.settings import Settings
from tests.dashboard.test_pages import sign_in
from tests.market import RULES


def routes_in(app):
    for route in iter_route_contexts(app.routes):
        for method in route.methods or ():
            yield method, route.path


def test_no_route_shows_or_changes_a_private_study_for_an_outsider(
    new_study, owner, new_team, nobody
):
    study = new_study(visibility="private")
    known = {
        "studies": study,
        "datasets": study,
        "contributions": owner.submit(study, RULES, publish=True).id,
        "analyses": owner.analyze(study, "stepm").id,
        "figures": "path",
        "tokens": owner.create_token().id,
    }
    routes = [
        (method, re.sub(r"(\w+)/\{\w+\}", lambda part: f"{part[1]}/{known[part[1]]}", path))
        for method, path in routes_in(create_app(Settings(), database=None))
        if "{" in path and not path.startswith("/static")
    ]
    assert len(routes) > 30
    stranger = new_team()
    query = {"curve": "1-0", "method": "stepm"}
    documents = {
        str(known["tokens"]): {},
        "members": {"team": stranger.name},
        "analyses": {"method": "stepm"},
    }

    def unguarded(http, form_key=None):
        for method, path in routes:
            body = {"json": documents.get(path.rpartition("/")[2], {"visibility": "public"})}
            if method == "PUT":
                body = {"content": RULES.write_csv()}
            elif method == "GET":
                body = {"params": query} if "/v1/" not in path else {}
            elif "/v1/" not in path:
                body = {"params": query, "data": {"form_key": form_key}}
            status = http.request(method, path, **body).status_code
            if status not in (401, 404) and (method, status) != ("PUT", 409):
                yield method, path, status

    assert list(unguarded(nobody)) == list(unguarded(stranger.http)) == []
    assert list(unguarded(nobody, sign_in(nobody, stranger))) == []
    assert len(list(unguarded(owner.http))) > 25  # The same requests do reach the study.
