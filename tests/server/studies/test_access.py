import pytest

from snoopcheck import ServiceError
from tests.market import DATA, RULES, SETTINGS, rules

STUDY_ROUTES = [
    "",
    "/data",
    "/blocks",
    "/ledger",
    "/contributions",
    "/models",
    "/members",
    "/maxima",
]
CONTENTS = ["series", "sketch", "maxima"]


def statuses(http, contribution):
    return [
        http.get(f"/v1/contributions/{contribution.id}/{part}").status_code for part in CONTENTS
    ]


def test_a_private_study_looks_absent_until_a_team_is_added(new_study, owner, new_team, nobody):
    study, other = new_study(visibility="private"), new_team()
    sent = owner.submit(study, RULES, publish=True)
    routes = [f"/v1/studies/{study}{tail}" for tail in STUDY_ROUTES]
    routes += [f"/v1/contributions/{sent.id}{tail}" for tail in ["", *(f"/{c}" for c in CONTENTS)]]
    for http in (nobody, other.http):
        assert {http.get(route).status_code for route in routes} == {404}
        assert study not in http.get("/v1/studies?limit=10000").text
        absent = http.get("/v1/studies/absent").text
        assert http.get(routes[0]).text == absent.replace("absent", study)
    for tail in ("members", *(f"contributions/{kind}" for kind in CONTENTS)):
        assert other.http.post(f"{routes[0]}/{tail}", json={"team": other.name}).status_code == 404
    assert other.http.delete(f"/v1/contributions/{sent.id}").status_code == 404

    owner.add_team(study, other.name)
    assert {other.http.get(route).status_code for route in routes} == {200}
    assert other.submit(study, rules(0, 2)).models == 2
    with pytest.raises(ServiceError, match="Only a study's owner"):
        other.add_team(study, new_team().name)


def test_what_a_team_sent_is_its_own_and_others_read_only_its_histogram(
    new_study, owner, new_team, nobody
):
    study, sender, rival = new_study(), new_team(), new_team()
    sent = sender.submit(study, RULES)
    assert statuses(sender.http, sent) == [200, 200, 200]
    assert statuses(owner.http, sent) == [404, 404, 200]
    assert statuses(rival.http, sent) == statuses(nobody, sent) == [404, 404, 200]
    for http in (owner.http, rival.http, nobody):
        assert http.get(f"/v1/contributions/{sent.id}/maxima").json()["sorted"]
    salts = [client.ledger(study)[0].maxima_salt is not None for client in (sender, owner, rival)]
    assert salts == [True, False, False]
    assert [model.model for model in rival.models(study)] == RULES.columns[1:]


def test_no_public_answer_holds_a_vector_of_numbers(new_study, new_team, nobody):
    def vectors(value):
        items = (
            value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
        )
        here = isinstance(value, list) and any(isinstance(item, float) for item in value)
        return here + sum(map(vectors, items))

    study, sender = new_study(), new_team()
    sent = [sender.submit(study, RULES, disclose=level, exact=True) for level in CONTENTS]
    routes = [f"/v1/studies/{study}{tail}" for tail in ("", "/ledger", "/contributions", "/models")]
    routes += [f"/v1/contributions/{item.id}" for item in sent]
    assert sum(vectors(nobody.get(route).raise_for_status().json()) for route in routes) == 0
    assert vectors(sender.http.get(f"/v1/contributions/{sent[0].id}/maxima").json()) == 10


def test_the_running_maxima_are_exact_for_those_who_may_read_every_part(
    new_study, owner, new_team, nobody
):
    study, first, second = new_study(), new_team(), new_team()

    def allowed():
        readers = (owner.http, first.http, second.http, nobody)
        return ["added" not in http.get(f"/v1/studies/{study}/maxima").json() for http in readers]

    first.submit(study, rules(0, 5), publish=True)
    assert allowed() == [True, True, True, True]
    second.submit(study, rules(5, 10))
    assert allowed() == [False, False, True, False]


def test_a_published_contribution_is_read_whole_by_every_reader(new_study, new_team, nobody):
    table = RULES.write_csv().encode()
    sent = new_team().submit(new_study(), table, publish=True)
    assert statuses(nobody, sent) == [200, 200, 200]
    assert nobody.get(f"/v1/contributions/{sent.id}/series").content == table


@pytest.mark.parametrize("level", CONTENTS)
def test_a_publishing_study_takes_no_private_work_and_publishes_none_unasked(
    new_study, owner, level
):
    study = new_study(publish=True)
    with pytest.raises(ServiceError, match="takes only published"):
        owner.submit(study, RULES, disclose=level, exact=True)
    assert owner.contributions(study) == []
    assert owner.submit(study, RULES, disclose=level, publish=True).published


def test_failed_work_shows_to_its_sender_only(new_study, owner, new_team):
    study, sender = new_study(), new_team()
    route = f"/v1/studies/{study}/contributions/series?wait=120&publish=true"
    failed = sender.http.post(route, content=RULES[1:].write_csv()).json()
    assert failed["status"] == "failed"
    assert [item.error for item in sender.contributions(study)] == [failed["error"]]
    assert owner.contributions(study) == []
    assert owner.http.get(f"/v1/contributions/{failed['id']}").status_code == 404


def test_others_get_a_data_set_only_through_a_study_until_it_is_public(
    new_study, owner, new_team, unique
):
    study, other = new_study(start="2024-02-01", end="2024-02"), new_team()
    assert other.data(study).columns == ["date", "return"]
    assert other.data(study)["return"].to_list() == DATA["return"][31:60].to_list()
    assert other.http.get(f"/v1/datasets/{study}/data").status_code == 404
    assert study not in [dataset.name for dataset in other.datasets()]
    with pytest.raises(ServiceError, match="no data set"):
        other.create_study(unique("theirs"), study, **SETTINGS)

    owner.set_dataset_visibility(study, "public")
    assert other.create_study(unique("theirs"), study, **SETTINGS).periods == 240
    with pytest.raises(ServiceError, match="Only its owner"):
        other.set_dataset_visibility(study, "private")


def test_writing_needs_the_right_token(service, new_study, owner, nobody):
    study, admin = new_study(), {"Authorization": f"Bearer {service.admin_token}"}
    refusal = nobody.post(f"/v1/studies/{study}/contributions/series", content=b"t,a\n")
    assert (refusal.status_code, refusal.headers["www-authenticate"]) == (401, "Bearer")
    assert nobody.put("/v1/datasets/x", content=b"t,a\n").status_code == 401
    assert nobody.post("/v1/teams", json={"name": "x"}).status_code == 401
    assert owner.http.post("/v1/teams", json={"name": "x"}).status_code == 403
    assert nobody.put("/v1/datasets/x", content=b"t,a\n", headers=admin).status_code == 403
    assert nobody.post("/v1/teams", json={"name": owner.name}, headers=admin).status_code == 409
    private = new_study(visibility="private")
    assert nobody.get(f"/v1/studies/{private}", headers=admin).status_code == 404


def test_the_database_holds_no_token(service, owner):
    with service.connect() as db:
        stored = str(db.execute("SELECT t, a FROM tokens t, admin_token a").fetchall())
    assert len(stored) > 100
    assert owner.token not in stored
    assert service.admin_token not in stored
