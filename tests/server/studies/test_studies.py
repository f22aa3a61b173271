import io
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import Plan, ServiceError
from tests import market
from tests.conftest import UPLOAD_LIMIT
from tests.market import DATA, RULES


def test_a_data_set_is_its_values_and_never_changes(owner, new_team, unique):
    route = f"/v1/datasets/{unique('data')}"
    first = owner.http.put(route, content=DATA.reverse().write_csv())
    assert first.status_code == 201
    assert (first.json()["periods"], first.json()["columns"]) == (240, ["return", "secret"])
    again = owner.http.put(route, content=DATA.to_pandas().to_parquet())
    assert (again.status_code, again.json()["content_hash"]) == (200, first.json()["content_hash"])
    assert owner.http.put(route, content=DATA[1:].write_csv()).status_code == 409
    assert new_team().http.put(route, content=DATA.write_csv()).status_code == 409
    assert pl.read_csv(owner.http.get(f"{route}/data").content, try_parse_dates=True).equals(DATA)


def test_a_name_goes_to_one_of_those_who_ask_at_once(owner, unique):
    name = unique("race")
    owner.create_dataset(name, DATA)
    request = {"name": name, "dataset": name, "bootstrap": market.BOOTSTRAP} | market.COMPARISON
    with ThreadPoolExecutor(6) as pool:
        answers = pool.map(lambda _: owner.http.post("/v1/studies", json=request), range(6))
    assert sorted(answer.status_code for answer in answers) == [201] + [409] * 5


def test_a_new_study_has_the_interfaces_shape(new_study, nobody):
    study = nobody.get(f"/v1/studies/{new_study()}").json()
    assert (study["periods"], study["models"], study["contributions"]) == (240, 0, 0)
    assert (study["closed"], study["result"]) == (False, None)
    assert study["plan"] == market.alone(RULES).to_dict()["plan"]


def test_a_study_draws_a_seed_and_takes_the_block_length_that_check_does(new_study, owner):
    data = DATA.with_columns(pl.col("secret").rolling_mean(20, min_samples=1))
    settings = {"score": "loss", "target": None, "benchmark": "secret", "block_length": None}
    first, second = (owner.status(new_study(data, seed=None, **settings)).plan for _ in range(2))
    assert first.seed != second.seed
    assert first.block_length > 10
    offline = snoopcheck.check(data, models=RULES, replicates=200, seed=first.seed, **settings)
    assert offline.plan == first


@pytest.mark.parametrize("scheme", ["stationary", "circular", "moving"])
def test_the_blocks_are_the_plans_indices(new_study, nobody, scheme):
    answer = nobody.get(f"/v1/studies/{new_study(scheme=scheme)}/blocks")
    assert answer.text.startswith("replicate,start,length\n0,")
    blocks = np.loadtxt(io.StringIO(answer.text), delimiter=",", skiprows=1, dtype=int)
    drawn = np.concatenate([np.arange(start, start + length) % 240 for _, start, length in blocks])
    plan = Plan(240, scheme=scheme, **market.BOOTSTRAP)
    assert drawn.tolist() == np.concatenate([plan.indices(b) for b in range(200)]).tolist()


def test_only_the_cells_that_a_study_uses_must_be_numbers(new_study, owner):
    table = b"t,y,remark\n1,n/a,x\n2,0.1,\n3,0.2,y\n4,0.1,z\n5,-0.1,z\n"
    settings = {"target": "y", "block_length": 1}
    assert owner.status(new_study(table, start=2, **settings)).periods == 4
    with pytest.raises(ServiceError, match=r"Column 'y' has 'n/a'.* period 1"):
        new_study(table, **settings)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"target": "retrun"}, "no column 'retrun'. Did you mean 'return'"),
        ({"benchmark": True}, "benchmark: Give the name of a column, or a finite number"),
        ({"benchmark": 1000}, "The benchmark loses everything in period 2024-"),
        ({"start": "2030"}, "No period lies between 2030"),
        ({"bootstrap": {"block_length": 240}}, "between 1 and 120"),
        ({"bootstrap": {"blocklength": 5}}, "bootstrap.blocklength: There is no such field"),
        ({"bootstrap": {"replicates": 10**6}}, "at most 100,000 replicates"),
        ({"bootstrap": {"seed": 2**53}}, "seed must be a whole number"),
        ({"name": "a/b"}, "name: Use up to 100 letters"),
        ({"description": "a\0b"}, "description: Text cannot hold a NUL"),
    ],
)
def test_an_impossible_study_is_a_problem_document(new_study, owner, unique, change, cause):
    request = {"name": unique("bad"), "dataset": new_study()} | market.COMPARISON | change
    answer = owner.http.post("/v1/studies", json=request)
    assert (answer.status_code, answer.headers["content-type"]) == (422, "application/problem+json")
    assert cause in answer.json()["detail"]
    assert request["name"] not in [study.name for study in owner.studies()]


@pytest.mark.parametrize(
    ("route", "status"),
    [
        ("/v1/studies/a%00b", 404),
        ("/v1/datasets/a%00b", 404),
        ("/v1/contributions/'%20OR%201=1", 404),
        ("/v1/nothing", 404),
        ("/v1/studies?offset=-1", 422),
        ("/v1/studies?offset=99999999999999999999", 422),
        ("/v1/contributions/x?wait=nan", 422),
    ],
)
def test_odd_requests_are_problem_documents(nobody, route, status):
    answer = nobody.get(route)
    assert (answer.status_code, answer.json()["status"]) == (status, status)


def test_a_body_over_the_limit_is_refused_with_the_limit(owner):
    streamed = (b"1" * 10**6 for _ in range(UPLOAD_LIMIT // 10**6 + 1))
    for body in (b"1" * (UPLOAD_LIMIT + 1), streamed):
        answer = owner.http.put("/v1/datasets/large", content=body)
        assert answer.status_code == 413
        assert f"{UPLOAD_LIMIT:,} bytes" in answer.json()["detail"]
    assert owner.http.post("/v1/studies", json={"description": "x" * 2**20}).status_code == 413


def test_curls_default_content_type_is_read_as_json(service, nobody, unique):
    headers = {
        "Authorization": f"Bearer {service.admin_token}",
        "Content-Type": "application/x-www-form-urlencoded",
    }
    answer = nobody.post("/v1/teams", content=f'{{"name": "{unique("curl")}"}}', headers=headers)
    assert (answer.status_code, set(answer.json())) == (201, {"name", "token"})


def test_long_lists_come_in_pages(new_study, owner, new_team):
    study = new_study()
    for team in (owner, new_team()):
        team.submit(study, RULES, disclose="sketch", exact=True)
    first = owner.http.get(f"/v1/studies/{study}/models").json()
    second = owner.http.get(first["next"]).json()
    assert (len(first["items"]), first["total"], second["next"]) == (100, 120, None)
    assert [item["model"] for item in first["items"] + second["items"]] == RULES.columns[1:] * 2


def test_the_api_pages_need_no_other_host(nobody):
    assets = re.findall(r'(?:src|href)="([^"]+)"', nobody.get("/docs").text)
    assert len(assets) >= 2
    assert all(asset.startswith("/") and nobody.get(asset).is_success for asset in assets)
    document = nobody.get("/openapi.json")
    referred = set(re.findall(r'"#/components/schemas/([^"]+)"', document.text))
    assert {"SketchDocument", "MaximaDocument"} <= referred
    assert referred <= set(document.json()["components"]["schemas"])
