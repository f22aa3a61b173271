import base64
import gzip
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from snoopcheck.stats.scoring.scores import SCORES
from tests import panels
from tests.market import DATA, RULES, rules, sketch
from tests.running import eventually

FIGURES = [f"/figures/{kind}" for kind in ("path", "luck", "studentized-luck")]


def pages_of(study):
    pages = [f"/studies/{study}{tail}" for tail in ["", "/pulse", *FIGURES]]
    return [*pages, f"/v1/studies/{study}/report.html"]


def sign_in(http, team):
    """Returns the key that this session's forms carry."""
    assert http.post("/sign-in", data={"token": team.token}).status_code == 303
    return re.search(r'name="form_key" value="(\w+)"', http.get("/").text)[1]


def numbers_in(text):
    """Every number in a page or figure, whether spelled out or packed as Bokeh packs arrays."""
    found = [np.array(re.findall(r"-?\d+\.\d+(?:e-?\d+)?", text), dtype=float)]
    for data, kind in re.findall(r'"data":"([^"]*)"},"shape":\[\d+\],"dtype":"(float\d+)"', text):
        packed = base64.b64decode(data)
        found.append(
            np.frombuffer(gzip.decompress(packed) if packed[:2] == b"\x1f\x8b" else packed, kind)
        )
    return np.concatenate(found)


def shows(text, values):
    """How many of these values can be read in the text, to six digits."""
    return np.isclose(numbers_in(text)[:, None], values, rtol=1e-6, atol=0).any(axis=0).sum()


def test_a_private_study_answers_404_until_a_member_signs_in(new_study, owner, new_team, nobody):
    study = new_study(visibility="private")
    owner.submit(study, RULES)
    analysis = owner.analyze(study, "stepm").id
    routes = [*pages_of(study), f"/studies/{study}/figures/curves?curve=1-0"]
    routes += [f"/analyses/{analysis}{tail}" for tail in ("", "/figure")]
    routes += [f"/v1/studies/{study}/data", f"/v1/analyses/{analysis}/report.html"]
    for reader in (None, new_team()):
        if reader:
            sign_in(nobody, reader)
            assert nobody.get(f"/studies/{study}/contribute").status_code == 404
        assert {nobody.get(route).status_code for route in routes} == {404}
        assert f">{study}<" not in nobody.get("/", params={"q": study}).text
    sign_in(nobody, owner)
    assert {nobody.get(route).status_code for route in routes} == {200}
    assert f">{study}<" in nobody.get("/", params={"q": study}).text
    assert nobody.get(f"/studies/{study}/badge.svg").status_code == 404


def test_no_page_shows_a_replicate_or_an_unpublished_series(new_study, owner, new_team, nobody):
    study, sender = new_study(), new_team()
    sender.submit(study, RULES)
    route = f"/studies/{study}/figures/curves?curve=1-0"
    curve = np.cumsum(np.log1p((RULES["rule 0"] * DATA["return"]).to_numpy()))
    assert shows(sender.http.get(route).text, curve) == 240  # So the search below can find things.
    assert nobody.get(route).status_code == owner.http.get(route).status_code == 404

    maxima = owner.maxima(study)
    secrets = [curve[curve != 0], maxima.raw.upper, maxima.robust.consistent]
    secrets.append(sketch(rules(0, 1)).deviations[:, 0])
    assert shows(owner.http.get(f"/v1/studies/{study}/maxima").text, maxima.raw.upper) == 200
    for page in pages_of(study):
        text = nobody.get(page).raise_for_status().text
        assert shows(text.partition("<footer>")[0], np.concatenate(secrets)) == 0


def test_an_outdated_adjusted_p_value_is_never_shown(service, new_study, owner, nobody):
    study = new_study()
    owner.submit(study, rules(0, 5), disclose="sketch", exact=True)
    eventually(lambda: "Which models beat" in nobody.get(f"/studies/{study}").text)
    assert "unproven" in nobody.get(f"/studies/{study}").text
    with service.connect() as db, db.transaction():
        db.execute("LOCK analyses IN SHARE MODE")  # Holds back the refresh.
        owner.submit(study, RULES, disclose="maxima", exact=True)
        page = nobody.get(f"/studies/{study}").text
    assert "being worked out" in page
    assert "unproven" not in page


def test_forms_are_taken_only_from_our_own_pages(service, new_study, owner, nobody):
    study = new_study()
    answer = nobody.post("/sign-in?next=//elsewhere.invalid", data={"token": owner.token})
    assert answer.headers["location"] == "/"
    assert {"HttpOnly", "SameSite=lax"} <= set(answer.headers["set-cookie"].split("; "))
    assert owner.token not in answer.headers["set-cookie"]
    key = sign_in(nobody, owner)

    def post(form_key, **headers):
        fields = {"form_key": form_key, "action": "contribute"}
        files = {"file": ("rules.csv", RULES.write_csv())}
        return nobody.post(
            f"/studies/{study}/contribute", data=fields, files=files, headers=headers
        )

    assert post("", origin=service.url).status_code == 403
    assert post(key, origin="http://127.0.0.1:1").status_code == 403
    assert post(key, **{"sec-fetch-site": "same-site"}).status_code == 403
    assert (
        nobody.post("/sign-in", data={"token": owner.token}, headers={"origin": "null"}).status_code
        == 403
    )
    assert (
        nobody.post(f"/v1/studies/{study}/contributions/series", content=b"t,a").status_code == 401
    )
    assert owner.contributions(study) == []
    assert post(key, origin=service.url).status_code == 303

    cookies = dict(nobody.cookies)
    nobody.post("/sign-out", data={"form_key": key})
    nobody.cookies.update(cookies)
    assert post(key).status_code == 401


def test_a_wrong_token_is_refused_beside_the_field_and_not_echoed(nobody):
    answer = nobody.post("/sign-in", data={"token": "snoop_wrong"})
    assert (answer.status_code, "does not know that token" in answer.text) == (422, True)
    assert "snoop_wrong" not in answer.text


@pytest.mark.parametrize("route", ["/", "/sign-in", "/studies/absent", "/?offset=x", "/?q=%00"])
def test_every_page_has_a_policy(nobody, route):
    answer = nobody.get(route)
    assert answer.status_code < 500
    assert answer.headers["content-type"].startswith("text/html")
    assert "default-src 'none'; script-src 'self';" in answer.headers["content-security-policy"]


def test_the_list_searches_and_pages(new_study, owner, nobody, unique):
    word = unique("100%_needle")
    first = new_study(description=word)
    for _ in range(20):
        owner.create_study(
            unique("more"), first, score="gain", benchmark=0, description=word, visibility="public"
        )
    owner.submit(first, RULES, disclose="maxima", exact=True)
    page = nobody.get("/", params={"q": word}).text
    assert page.count("<li>") == 20
    assert "60 models from 1 team" in page.partition("</li>")[0]
    assert (
        nobody.get(
            re.search(r'rel="next" href="([^"]+)"', page)[1].replace("&amp;", "&")
        ).text.count("<li>")
        == 1
    )
    assert "No study matches" in nobody.get("/", params={"q": "1%needle"}).text


def test_the_badge_gives_the_p_value(new_study, owner, nobody):
    study = new_study()

    def badge():
        return ElementTree.fromstring(nobody.get(f"/studies/{study}/badge.svg").text).get(
            "aria-label"
        )

    assert badge() == f"{study}: no models yet"
    owner.submit(study, RULES, disclose="maxima", exact=True)
    assert (
        badge() == f"{study}: p = {owner.status(study).result.robust:g} over 60 models, provisional"
    )


def test_a_poll_answers_304_until_a_contribution_lands(new_study, owner, nobody):
    route = f"/v1/studies/{(study := new_study())}"
    held = {"If-None-Match": f'"other", W/{nobody.get(route).headers["etag"]}'}
    unchanged = nobody.get(route, headers=held)
    assert (unchanged.status_code, unchanged.content) == (304, b"")
    owner.submit(study, RULES, disclose="maxima", exact=True)
    assert nobody.get(route, headers=held).json()["models"] == 60
    assert owner.http.get(route).headers["cache-control"] == "private, no-cache"


def test_other_sites_may_read_only_without_credentials(new_study, nobody):
    route, origin = f"/v1/studies/{new_study()}", {"Origin": "http://127.0.0.1:1"}
    headers = nobody.get(route, headers=origin | {"Cookie": "a=b"}).headers
    assert (headers["access-control-allow-origin"], headers["access-control-expose-headers"]) == (
        "*",
        "ETag, Retry-After",
    )
    assert "access-control-allow-credentials" not in headers

    def preflight(method, header):
        asked = {"Access-Control-Request-Method": method, "Access-Control-Request-Headers": header}
        return nobody.options(route, headers=origin | asked).is_success

    assert preflight("GET", "if-none-match")
    assert not preflight("GET", "authorization")
    assert not preflight("POST", "if-none-match")
    assert "access-control-allow-origin" not in nobody.get("/", headers=origin).headers


def test_the_forms_take_reading_options_panels_and_subgroups(owner, nobody, unique):
    name, key = unique("panel"), sign_in(nobody, owner)
    rows = [
        f"0{day}/0{month}/2025;{place};{day},5"
        for day in (1, 2)
        for month in (3, 4)
        for place in "ab"
    ]
    table = "\n".join(["date;place;y", *rows])

    def post(route, text=None, **fields):
        files = {"file": ("table.csv", text)} if text else None
        return nobody.post(route, data={"form_key": key, **fields}, files=files)

    dataset = {"name": name, "visibility": "private", "keys": "place"}
    ambiguous = post("/new/dataset", table, **dataset)
    assert (ambiguous.status_code, "<details open>" in ambiguous.text) == (422, True)
    assert post("/new/dataset", table, dates="dmy", **dataset).status_code == 303
    study = {
        "name": name,
        "dataset": name,
        "score": "absolute_error",
        "target": "y",
        "benchmark": "0",
    }
    assert "as KEY=VALUE" in post("/new/study", where="a", **study).text
    assert post("/new/study", where="place=a", **study).status_code == 303
    assert owner.status(name).where == {"place": ("a",)}
    models = table.replace(";y", ";guess")
    assert (
        post(f"/studies/{name}/contribute", models, action="contribute", dates="dmy").status_code
        == 303
    )
    assert "where place is a?" in nobody.get(f"/studies/{name}").text
    assert nobody.get(f"/studies/{name}/figures/curves?curve=1-0").status_code == 200


def test_the_form_offers_every_score_and_a_hub_creates_its_study_there(owner, nobody, unique):
    name, key = unique("hub"), sign_in(nobody, owner)
    owner.create_dataset(name, panels.of(panels.QUANTILES, "base"))
    offered = re.findall(
        r'<option value="(\w+)" >[^<]*, judged by', nobody.get(f"/new/study?dataset={name}").text
    )
    assert offered == list(SCORES)
    study = {"name": name, "dataset": name, "score": "wis", "target": "y", "benchmark": "base"}
    assert nobody.post("/new/study", data={"form_key": key, **study}).status_code == 303
    assert "by mean weighted interval score (WIS)?" in nobody.get(f"/studies/{name}").text
