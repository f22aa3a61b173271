"""What the pages say of roles, terms, seals, proofs and exclusions."""

import hashlib
import html
import re

import numpy as np
import polars as pl

from snoopcheck.formats.proofs import new_header
from snoopcheck.formats.sketches import sketch_to_bytes
from tests.browsing import HOSTILE
from tests.market import DATA, RULES, alone, rules, sketch
from tests.running import eventually
from tests.server.dashboard.test_pages import FIGURES, numbers_in, pages_of, shows, sign_in

SEER = DATA.select("date", seer=pl.col("return").sign())


def words(http, route):
    text = http.get(route).raise_for_status().text
    text = re.sub(r"<(script|style).*?</\1>|<[^>]+>", " ", text, flags=re.DOTALL)
    return " ".join(html.unescape(text).split())


def send_and_reveal(team, study, sent, revealed):
    """The ids of the contribution and of its finished proof."""
    opening = new_header({}) + revealed.write_csv().encode()
    made = team.http.post(
        f"/v1/studies/{study}/contributions/sketch",
        params={"commitment": hashlib.sha256(opening).hexdigest()},
        content=sketch_to_bytes(sketch(sent)),
    )
    contribution = made.raise_for_status().json()["id"]
    route = f"/v1/contributions/{contribution}/proof?wait=60"
    proof = team.http.post(route, content=opening).raise_for_status().json()
    assert proof["status"] == "done"
    return contribution, proof["id"]


def test_a_refuted_sketch_gives_way_on_the_page(new_study, new_team, nobody):
    send_and_reveal(new_team("forger"), study := new_study(), SEER, rules(0, 1))
    page = words(nobody, f"/studies/{study}")
    assert "✗ refuted replaced" in page and "rule 0 ✓ series proven" in page and "seer" not in page
    assert "the series that were revealed, in place of entry 1" in page


def test_an_excluded_contribution_leaves_every_figure(new_study, owner, new_team, nobody):
    study = new_study()
    home = f"/studies/{study}"
    forged = new_team("forger").submit(study, SEER, disclose="sketch", publish=True).id
    owner.submit(study, rules(10, 30), disclose="maxima", exact=True)
    send_and_reveal(owner, study, rules(0, 10), rules(0, 10))
    page = words(nobody, home)
    assert "seer" in page
    assert "rule 3 ✓ series proven" in page
    lead = [alone(SEER).result.best.advantage]
    assert shows(nobody.get(home + FIGURES[0]).text, lead)

    route = f"/v1/contributions/{forged}/exclusion"
    owner.http.post(route, json={"reason": HOSTILE[0]}).raise_for_status()
    path, rest = nobody.get(home + FIGURES[0]).text, alone(rules(0, 30)).result
    assert not shows(path, lead)
    assert shows(path, [rest.best.advantage, rest.reality_check]) == 2
    owner.http.post(f"/v1{home}/close").raise_for_status()
    for route in (home, f"/v1{home}/report.html"):
        page = words(nobody, route)
        assert f"The owner excluded entry 1: “{HOSTILE[0]}”" in page
        assert HOSTILE[0] not in nobody.get(route).text
        assert re.search(
            rf"the excluded 30 \S+ {rest.reality_check:g} .* With them 31 < 0.005", page
        )
        assert "Final The study is closed" in page
        assert "seer" not in page.partition("Leaderboard")[2].partition("Ledger")[0]
    assert "Contribute" not in words(nobody, home)
    assert "30 models, 1 excluded, final" in words(nobody, f"{home}/badge.svg")


def test_the_forms_make_a_sealed_study_that_shows_no_score_until_it_is_lifted(
    owner, nobody, unique
):
    name, key = unique("holdout"), sign_in(nobody, owner)
    home = f"/studies/{name}"

    def post(route, table=None, **fields):
        files = None if table is None else {"file": ("table.csv", table.write_csv())}
        return nobody.post(route, data={"form_key": key, **fields}, files=files)

    dataset = {"name": name, "visibility": "public", "seal": "return", "seal_start": "2024-02-01"}
    wrong = post("/new/dataset", DATA, **dataset | {"seal": "retrun"}).text
    assert "Did you mean" in wrong.partition('id="about-seal"')[2].partition("</div>")[0]
    copied = DATA.with_columns(copy="return")
    assert "is not sealed" in post("/new/dataset", copied, **dataset | {"name": f"{name}-2"}).text
    assert post("/new/dataset", DATA, **dataset).status_code == 303
    study = {"name": name, "dataset": name, "score": "position", "target": "return"}
    study |= {"benchmark": "0", "visibility": "public", "deadline": "2999-01-31T18:00+01:00"}
    wrong = post("/new/study", **study, quota_models="many").text
    assert "Error" in wrong.partition('id="about-quota_models"')[2].partition("</div>")[0]
    assert post("/new/study", **study, quota_models="70", quota_analyses="none").status_code == 303
    assert post(f"{home}/contribute", RULES, action="contribute").status_code == 303

    page = words(nobody, home)
    assert "no score yet. Deposited so far: 60 models in 1 contribution" in page
    assert "Deadline 2999-01-31 17:00 UTC Quota 100 contributions, 70 models for each" in page
    assert "--disclose maxima" not in page + words(nobody, f"{home}/contribute")
    assert "sealed, with 60 models" in words(nobody, f"{home}/badge.svg")
    routes = [*pages_of(name), f"{home}/figures/curves?curve=1-0", f"{home}/badge.svg"]
    routes += [f"/?q={name}", f"/v1{home}/data", f"/v1{home}/export"]
    answers = [nobody.get(route) for route in routes]
    assert [each.status_code for each in answers] == [200] * 2 + [404] * 3 + [409, 404] + [200] * 4
    before = numbers_in(" ".join(each.text for each in answers))

    owner.http.post(f"/v1/datasets/{name}/lift").raise_for_status()
    eventually(lambda: owner.status(name).closed)
    page = words(nobody, home)
    assert "Final" in page
    assert "closed for good: its seal was lifted" in page
    secrets = [*DATA["return"][31:], *(model.advantage for model in owner.models(name))]
    assert not np.isclose(before[:, None], secrets, rtol=1e-3, atol=0).any()
    assert shows(nobody.get(f"/v1{home}/data").text, secrets) == 209


def test_a_reader_is_not_asked_to_contribute(new_study, owner, new_team, nobody):
    study, team = new_study(), new_team()
    home = f"/studies/{study}"
    sign_in(nobody, team)
    assert "Contribute a file" in words(nobody, home)
    pulse = nobody.get(f"{home}/pulse").text
    owner.http.post(f"/v1{home}/members", json={"team": team.name, "role": "reader"})
    owner.http.patch(f"/v1{home}", json={"deadline": "2999-01-01T00:00Z"}).raise_for_status()
    assert nobody.get(f"{home}/pulse").text != pulse
    page = words(nobody, home)
    assert f"Readers {team.name}" in page
    assert "Deadline: 2999-01-01 00:00 UTC (it was none)" in page
    assert "Contribute" not in page
