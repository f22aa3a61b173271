"""Every method's result, as each earlier release stored it, can still be read in every form."""

import pytest

from tests.conftest import http_client
from tests.releases.stored import RELEASES, assert_as_recorded, opened, recorded
from tests.running import eventually

ANALYSES = [
    pytest.param(release, each, id=f"{release}-{place}-{each['study']}-{each['method']}")
    for release in RELEASES
    for place, each in enumerate(recorded(release)["analyses"])
]


@pytest.fixture(scope="module")
def old(request, service, tmp_path_factory):
    """It has no worker, so the studies stay as they were stored."""
    folder = tmp_path_factory.mktemp("old-analyses")
    with opened(request.param, "database.sql.gz", service, folder, workers=0) as running:
        yield running


@pytest.mark.parametrize(("release", "methods"), [("release-1", 20), ("release-2", 28)])
def test_the_fixture_has_every_method_of_its_release(release, methods):
    assert len({each["method"] for each in recorded(release)["analyses"]}) == methods


def assert_decided_as_before(found, stored, textbook):
    """`p_value` is now the figure that decided then, in the result and in each of its rows."""
    order = ("spa", "p_value") if textbook else ("robust", "calibrated", "p_value")
    pairs = [(found, stored)]
    for table in {"models", "windows", "lengths"} & stored.keys():
        pairs += zip(found[table], stored[table], strict=True)
    for now, then in pairs:
        assert "calibrated" not in now
        if deciding := next((name for name in order if name in then), None):
            assert now["p_value"] == then[deciding]


@pytest.mark.parametrize(("old", "stored"), ANALYSES, indirect=["old"], scope="module")
def test_an_analysis_is_fetched_printed_shown_and_downloaded(old, stored):
    route = f"/analyses/{stored['id']}"
    found = old.http.get(f"/v1{route}", params={"limit": 10_000}).raise_for_status().json()
    assert_as_recorded(found["result"], stored["result"])

    assert_decided_as_before(found["result"], stored["result"], stored["request"].get("textbook"))

    printed = " ".join(str(old.owner.analysis(stored["id"]).result).split())
    assert stored["result"]["verdict"] in printed

    routes = [route, *(f"/v1{route}/{file}" for file in ("report.html", "csv", "table.tex"))]
    if stored["has_figure"]:
        routes += [f"{route}/figure", f"/v1{route}/figure.svg"]
    assert {each: old.http.get(each).status_code for each in routes} == dict.fromkeys(routes, 200)


@pytest.mark.parametrize("old", ["release-2"], indirect=True)
def test_a_stored_leaderboard_says_that_it_holds_the_confidence_set(old):
    stored = next(each for each in old.expected["analyses"] if each["method"] == "leaderboard")
    assert old.owner.analysis(stored["id"]).result.set_method == "mcs"
    for file in ("table.md", "report.html"):
        text = " ".join(old.http.get(f"/v1/analyses/{stored['id']}/{file}").text.split())
        assert "90% model confidence set" in text.lower() and "Gupta" not in text
    # The study's own leaderboard waits for its refresh.
    assert {row["included"] for row in old.owner.leaderboard(stored["study"]).models} == {None}


@pytest.mark.parametrize("old", RELEASES, indirect=True)
def test_each_study_is_as_it_was_left_and_is_shown(old):
    for name, stored in old.expected["stored"].items():
        study = old.http.get(f"/v1/studies/{name}").json()
        assert_as_recorded(study, stored)
        assert old.owner.verify(name).problems == old.rival.verify(name).problems == ()
        routes = [f"/studies/{name}"]
        if stored["result"]:
            files = ("leaderboard", "report.html", "table.tex")
            routes += [f"/v1/studies/{name}/{file}" for file in files]
        for route in routes:
            assert old.http.get(route).status_code == 200, route


@pytest.mark.parametrize("old", RELEASES, indirect=True)
def test_analyses_that_set_unpublished_work_side_by_side_are_no_longer_shared(old):
    asked = (each for each in old.expected["analyses"] if each["study"] == "levels")
    route = next(f"/v1/analyses/{each['id']}" for each in asked if each["method"] == "stepm")
    with http_client(old.service, old.expected["tokens"]["rival"]) as rival:
        assert [http.get(route).status_code for http in (old.http, rival)] == [200, 404]


def test_work_that_was_refuted_and_went_on_counting_is_corrected(service, tmp_path_factory):
    """No release's fixture has a forgery, so an honest proof is marked as one."""
    changes = """
        SET search_path = public;
        DELETE FROM procrastinate_jobs;
        UPDATE contributions SET proof = 'refuted', series_blob = proofs.series_blob
        FROM proofs WHERE contribution_id = contributions.id AND commitment IS NOT NULL;
        UPDATE proofs SET series_blob = NULL;
    """
    folder = tmp_path_factory.mktemp("old-refuted")
    with opened("release-2", "database.sql.gz", service, folder, 1, changes) as old:
        refuted = old.expected["queued"]["unproven"]
        eventually(lambda: old.rival.wait(refuted).renewed_by)
        study = old.owner.status(old.rival.wait(refuted).study)
        assert old.owner.ledger(study.name)[-1].body["replaces"] == [refuted]
        before = old.expected["stored"][study.name]["result"]
        assert (study.result.models, study.result.spa) == (before["models"], before["spa"])
