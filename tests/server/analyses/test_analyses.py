import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import ServiceError, WorkFailed
from snoopcheck.formats.sketches import sketch_to_bytes
from snoopcheck.methods.registry import methods
from snoopcheck.methods.shared.forecasting import ForecastResult
from snoopcheck.stats.inference.mcs import with_benchmark
from tests import market, panels
from tests.running import eventually

OPTIONS = {
    "information_criteria": {"response": "return", "regressors": ["secret"]},
    "diebold_mariano": {"model": "rule 1", "against": "rule 12"},
    "fluctuation": {"model": "rule 1", "against": "rule 12"},
    "block_length": {"runs": 20, "lengths": [2, 5]},
    "sensitivity": {"test": "stepm", "lengths": [2, 5]},
    "persistence": {"window": 100, "top": 5},
    "rolling": {"window": 120, "step": 60, "test": "mcs"},
}


def ten_digits(number):
    return f"{float(number):.10g}"


def on_file(models, method, **options):
    return snoopcheck.analyze(market.DATA, method, models=models, **market.SETTINGS, **options)


def figures(result):
    """All but who sent what."""
    for row in getattr(result, "history", {}).get("models", ()):
        row["team"] = None
    return result.model_dump(
        exclude={"verdict", "notes", "team", "read_as", "winner", *result.tables}
    ) | {
        name: [
            {k: v for k, v in row.items() if not k.endswith(("team", "contribution"))}
            for row in rows
        ]
        for name, rows in result.tables.items()
    }


@pytest.fixture
def mixed(new_study, owner, new_team):
    """The owner's series, then a rival's series, sketch and maxima."""
    study, rival = new_study(), new_team("rival")
    owner.submit(study, market.rules(0, 10))
    rival.submit(study, market.rules(10, 20))
    rival.submit(study, market.rules(20, 30), disclose="sketch", exact=True)
    rival.submit(study, market.rules(30, 60), disclose="maxima", exact=True)
    return study, rival


def test_every_method_agrees_with_the_same_call_on_a_file(new_study, owner):
    private, published = new_study(), new_study()
    for study in (private, published):
        owner.submit(study, market.rules(0, 8), publish=study == published)
        owner.submit(study, market.rules(8, 20), publish=study == published)
    for method in (
        name
        for name, kind in methods().items()
        if not issubclass(kind.result, ForecastResult) and name not in panels.METHODS
    ):
        options = OPTIONS.get(method, {})
        # These use the gaps between series, and every reader gets the same result.
        study = published if method in ("leaderboard", "best_set", "ranks", "mcs") else private
        served = owner.analyze(study, method, **options).result
        pair = [figures(each) for each in (served, on_file(market.rules(0, 20), method, **options))]
        if method.startswith("sequential"):  # Their sums of logarithms differ in their last bits.
            pair = [json.loads(json.dumps(each), parse_float=ten_digits) for each in pair]
        assert pair[0] == pair[1], method


def test_sealed_models_count_where_they_can_and_are_said_to_be_left_out(mixed, owner):
    study, rival = mixed
    sealed = snoopcheck.running_maxima(market.sketch(market.rules(30, 60)))
    expected = snoopcheck.stepm(market.sketch(market.rules(0, 30)), unnamed=sealed)
    result = owner.analyze(study, "stepm").result
    found = {row["model"]: row["p_value"] for row in result.models}
    for model, exact in zip(expected.models, expected.p_values, strict=True):
        assert exact <= found[model] <= 3 * exact
    assert [(part.team, part.models) for part in result.left_out] == [(rival.name, 30)]

    kept = {row["model"]: row["p_value"] for row in owner.analyze(study, "mcs").result.models}
    alone = snoopcheck.mcs(with_benchmark(market.sketch(market.rules(0, 30))))
    assert sum(p > 0.1 for p in kept.values()) >= alone.included.sum()
    assert owner.analyze(study, "holm").result.tests == 60

    whole, path = owner.status(study).result, owner.analyze(study, "search_path").result.models
    assert [row["tried"] for row in path] == [*range(1, 31), 60]
    assert path[-1]["model"] is None and path[-1]["advantage"] is None
    assert path[-1]["reality_check"] == whole.reality_check
    assert owner.analyze(study, "spa").result.p_value == whole.p_value


def test_each_team_gets_only_what_it_may_read(mixed, owner, new_team, nobody):
    study, rival = mixed
    mine, theirs = (team.analyze(study, "subperiods", test="stepm") for team in (owner, rival))
    assert {row["team"] for row in mine.result.models} == {owner.name}
    assert {row["team"] for row in theirs.result.models} == {rival.name}
    assert [part.models for part in mine.result.left_out] == [10, 10, 30] and not mine.shared
    for http in (owner.http, nobody):
        for route in (f"/v1/analyses/{theirs.id}", f"/v1/analyses/{theirs.id}/csv"):
            assert http.get(route).status_code == 404
    assert [each.id for each in owner.analyses(study, "subperiods")] == [mine.id]
    with pytest.raises(ServiceError, match="none that you may read"):
        new_team().analyze(study, "subperiods", test="stepm")

    for model in ("rule 10", "rule 20"):
        with pytest.raises(ServiceError, match="has not published it"):
            owner.analyze(study, "diebold_mariano", model="rule 0", against=model)
    with pytest.raises(ServiceError, match="bootstrap or percentile"):
        rival.analyze(study, "diebold_mariano", model="rule 20")
    pair = {"model": "rule 20", "against": "rule 10", "variance": "percentile"}
    served = rival.analyze(study, "diebold_mariano", **pair).result
    assert figures(served) == figures(on_file(market.RULES, "diebold_mariano", **pair))

    regressions = OPTIONS["information_criteria"]
    assert not owner.analyze(study, "information_criteria", **regressions).shared
    with pytest.raises(ServiceError, match=r"no column 'secret'\. The columns are: 'return'"):
        rival.analyze(study, "information_criteria", **regressions)

    resampled = owner.analyze(study, "stepm", form="resampled").result
    alone = on_file(market.rules(0, 10), "stepm", form="resampled")
    assert resampled.total == 10 and resampled.models[0]["p_value"] > alone.models[0]["p_value"]


def test_a_private_studys_analyses_are_hidden_and_published_series_are_shared(
    new_study, owner, new_team, nobody
):
    study, member = new_study(visibility="private"), new_team()
    owner.submit(study, market.rules(0, 5), publish=True)
    analysis = owner.analyze(study, "monte_carlo")
    for http in (member.http, nobody):
        assert http.get(f"/v1/analyses/{analysis.id}").status_code == 404
        assert http.get(f"/v1/studies/{study}/analyses").status_code == 404
    owner.add_team(study, member.name)
    assert member.analyze(study, "monte_carlo").id == analysis.id


def test_asking_again_gives_the_stored_result_until_the_study_moves_on(new_study, owner, new_team):
    study = new_study()
    owner.submit(study, market.rules(0, 5), disclose="sketch", exact=True)
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda _: owner.analyze(study, "holm"), range(4))
    others.append(new_team().analyze(study, "holm", alpha=0.05))
    assert {each.id for each in others} == {first.id} and not first.stale
    assert (first.entry, first.entry_hash) == (1, owner.ledger(study)[0].hash)
    assert owner.analyze(study, "holm", alpha=0.1).id != first.id

    others = market.rules(5, 12).rename({"rule 5": "rule 0"})
    owner.submit(study, others, disclose="sketch", exact=True)
    assert "this is outdated" in owner.http.get(f"/v1/analyses/{first.id}/table.md").text
    assert owner.analysis(first.id).stale and owner.analysis(first.id).result == first.result
    assert owner.analyze(study, "holm").result.total == 12
    with pytest.raises(ServiceError, match="Several contributions"):
        owner.analyze(study, "diebold_mariano", model="rule 0", variance="bootstrap")


def test_a_burst_of_contributions_is_refreshed_once(new_study, owner):
    study, sketches = new_study(), []
    for first in range(0, 30, 10):
        sketch = market.sketch(market.rules(first, first + 10))
        sketches.append(sketch_to_bytes(sketch))
    for body in sketches:
        owner.http.post(f"/v1/studies/{study}/contributions/sketch", content=body)
    found = eventually(lambda: len(listed := owner.analyses(study)) > 1 and listed)
    assert {(each.method, each.entry, each.automatic) for each in found} == {
        ("stepm", 3, True),
        ("search_path", 3, True),
    }
    assert owner.analyze(study, "stepm", form="studentized", alpha=0.05).automatic


def test_long_tables_come_in_pages_and_as_csv(new_study, owner, nobody):
    study, values = new_study(), np.random.default_rng(0).uniform(-1, 1, (240, 130))
    owner.submit(
        study, market.rules(0, 0).hstack(pl.DataFrame(values)), disclose="sketch", exact=True
    )
    answer = owner.http.post(f"/v1/studies/{study}/analyses?wait=100", json={"method": "stepm"})
    first = answer.json()["result"]
    second = nobody.get(first["next"]).json()["result"]
    assert (answer.status_code, len(first["models"]), second["next"]) == (202, 100, None)
    rows = first["models"] + second["models"]
    assert rows == owner.analyze(study, "stepm").result.models and len(rows) == 130
    text = nobody.get(f"/v1/analyses/{answer.json()['id']}/csv").text
    assert [float(row["p_value"]) for row in csv.DictReader(io.StringIO(text))] == [
        row["p_value"] for row in rows
    ]


def test_long_jobs_show_progress_hold_up_no_contribution_and_can_be_cancelled(
    new_study, owner, new_team
):
    study, other = new_study(replicates=10_000), new_study()
    owner.submit(study, market.rules(0, 20), publish=True)
    long = [  # At this level they use all the replicates.
        owner.analyze(study, "block_length", alpha=0.002, runs=runs, wait=False)
        for runs in (2000, 1999, 1998)
    ]
    try:
        # Both workers are then busy with one.
        eventually(lambda: sum(0 < each.progress < 1 for each in owner.analyses(study)) >= 2)
        assert owner.submit(other, market.rules(0, 5)).status == "done"
        with pytest.raises(ServiceError, match="Only the team that asked"):
            new_team().cancel_analysis(long[0])
    finally:
        for analysis in long:
            owner.cancel_analysis(analysis)
    with pytest.raises(WorkFailed, match="Cancelled"):
        owner.analysis(long[0])
    assert owner.analyze(other, "holm").status == "done"
    again = owner.analyze(study, "block_length", alpha=0.002, runs=2000, wait=False)
    assert owner.cancel_analysis(again).id != long[0].id


def test_what_cannot_work_is_refused_before_it_is_queued(new_study, owner, nobody):
    study = new_study()
    route = f"/v1/studies/{study}/analyses"

    def refusal(**document):
        answer = owner.http.post(route, json=document)
        assert answer.status_code == 422
        return answer.json()["detail"]

    assert "Use one of leaderboard, stepm" in refusal(method="best")
    assert "Its options are" in refusal(method="stepm", level=0.1)
    assert "between 0 and 1" in refusal(method="mcs", alpha=1)
    assert "no finished contribution" in refusal(method="stepm")
    assert nobody.post(route, json={"method": "stepm"}).status_code == 401
    assert owner.analyses(study) == []

    sealed = new_study()
    owner.submit(sealed, market.RULES, disclose="maxima", exact=True)
    route = f"/v1/studies/{sealed}/analyses"
    assert "spa and search_path work on maxima" in refusal(method="mcs")
    assert "needs series" in refusal(method="rolling", window=50)


def test_work_past_the_limit_is_refused(new_study, owner):
    columns = pl.DataFrame(np.random.default_rng(0).random((240, 42)))
    study, names = new_study(market.DATA.hstack(columns), replicates=10_000), columns.columns
    options = {"response": "return", "regressors": names[:12], "always": names[12:]}
    with pytest.raises(ServiceError, match="times the work"):
        owner.analyze(study, "information_criteria", **options)


def test_a_job_that_fails_says_why_and_changes_nothing(new_study, owner):
    study = new_study(market.DATA.with_columns(twice=2 * pl.col("secret")))
    before = owner.status(study)
    with pytest.raises(WorkFailed, match=r"secret \+ twice are collinear"):
        owner.analyze(
            study, "information_criteria", response="return", regressors=["secret", "twice"]
        )
    assert owner.status(study) == before


@pytest.mark.parametrize(("name", "encoding"), [("Модель", "cp1251"), ("Łódź", "cp1250")])
def test_a_table_whose_code_page_an_earlier_release_guessed_is_still_read(
    service, new_study, owner, name, encoding
):
    study, table = new_study(), market.rules(0, 2).rename({"rule 0": name})
    sent = owner.http.post(
        f"/v1/studies/{study}/contributions/series",
        params={"encoding": encoding, "wait": 30},
        content=table.write_csv().encode(encoding),
    ).json()
    assert owner.wait(sent["id"]).status == "done"
    with service.connect() as db:
        db.execute("UPDATE contributions SET reading = NULL WHERE id = %s", [sent["id"]])
    found = owner.analyze(study, "pairwise").result
    assert figures(found) == figures(on_file(table, "pairwise"))
