import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest

from snoopcheck import Client, InputError, ServiceError, WorkFailed, merge
from tests import market
from tests.market import RULES, alone, figures, rules

LEVELS = ["series", "sketch", "maxima"]


@pytest.mark.parametrize("seed", range(4))
def test_any_division_order_and_disclosure_gives_one_persons_result(
    new_team, new_study, owner, seed
):
    rng, study = np.random.default_rng(seed), new_study()
    cuts = np.sort(rng.choice(np.arange(1, 60), 3, replace=False))
    shares = np.split(rng.permutation(RULES.columns[1:]), cuts)
    for share, level in zip(shares, rng.permutation([*LEVELS, rng.choice(LEVELS)]), strict=True):
        frame = RULES.select("date", *share.tolist()).sample(fraction=1, shuffle=True, seed=seed)
        new_team().submit(study, frame, disclose=str(level), exact=True, send_names=True)
    found, expected = owner.status(study), alone(RULES)
    assert figures(found.result) == figures(expected.result)
    assert found.result.best.model == expected.result.best.model
    assert found.plan == expected.plan
    assert (found.models, found.contributions) == (60, 4)
    assert owner.verify(study).ok


@pytest.mark.parametrize("level", LEVELS)
def test_files_frames_and_batches_are_taken_at_every_level(new_study, owner, level, tmp_path):
    study = new_study(start="2024-01-11")
    rules(0, 10).write_csv(tmp_path / "a.csv")
    rules(10, 20).write_parquet(tmp_path / "b.parquet")
    indexed = rules(20, 30).to_pandas().set_index("date")
    batches = iter([rules(30, 45), rules(45, 60).reverse()])
    for source in (tmp_path / "a.csv", str(tmp_path / "b.parquet"), indexed, batches):
        sent = owner.submit(study, source, disclose=level, exact=True)
        assert (sent.status, sent.progress, sent.rows_left_out) == ("done", 1, 10)
        assert sent.notes == ["Left out 10 rows outside the periods used."]
    assert figures(owner.status(study).result) == figures(alone(RULES, start="2024-01-11").result)


def test_contributions_that_arrive_at_once_each_count_once(new_team, new_study, owner):
    study, teams = new_study(), [new_team() for _ in range(20)]

    def contribute(k):
        return teams[k].submit(study, rules(3 * k, 3 * k + 3), disclose=LEVELS[k % 3], exact=True)

    with ThreadPoolExecutor(20) as pool:
        sent = list(pool.map(contribute, range(20)))
    found = owner.status(study)
    assert figures(found.result) == figures(alone(RULES).result)
    assert (found.contributions, found.result.computed_models) == (20, 21)
    assert sorted(e.body["contribution"] for e in owner.ledger(study)) == sorted(s.id for s in sent)
    assert owner.verify(study).ok


def test_the_result_credits_teams_and_says_what_it_rests_on(new_team, new_study, owner):
    study, rival = new_study(), new_team()
    best = alone(RULES).result.best.model
    rival.submit(study, RULES.select("date", best), disclose="sketch", exact=True)
    owner.submit(study, RULES.drop(best))
    result = owner.status(study).result
    assert (result.best.model, result.best.team) == (best, rival.name)
    assert (result.computed_models, result.provisional) == (59, True)
    assert "rests on 1 model of 60" in result.notes[0]


def test_maxima_carry_no_names_or_series_unless_asked(new_study, owner):
    study, bodies = new_study(), []
    owner._transport._http.event_hooks["request"].append(
        lambda request: bodies.append(request.read())
    )
    owner.submit(study, RULES, disclose="maxima", exact=True)
    (body,) = filter(None, bodies)
    assert b"rule" not in body
    assert set(json.loads(body)) == {
        *("format", "version", "plan", "fingerprint", "probe", "models"),
        *("best", "strongest", "raw", "studentized", "robust", "checked"),
    }
    result = owner.status(study).result
    assert (result.best.model, result.strongest.model) == (None, None)
    assert result.nominal == alone(RULES).result.nominal
    assert owner.models(study) == []


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        (RULES[1:], "missing 1 of the 240 periods, the first being 2024-01-01"),
        (pl.concat([RULES, RULES[5:6]]), "Period 2024-01-06 appears more than once"),
        (
            rules(0, 1).with_columns(gap=pl.Series([1.0] * 239 + [None])),
            "'gap' is empty in row 241",
        ),
        (rules(0, 1).with_columns(huge=np.inf), "'huge' has 'inf'.* row 2 "),
        (rules(0, 1).with_columns(text=pl.lit("n/a")), "'text' has 'n/a'"),
        (rules(0, 1).with_columns(levered=500), "'levered' loses everything in row"),
        (RULES.select("date"), "no models"),
    ],
)
@pytest.mark.parametrize("level", ["series", "maxima"])
def test_bad_series_name_the_cause_and_leave_the_study_alone(
    new_study, owner, models, cause, level
):
    study = new_study()
    before = owner.status(study)
    with pytest.raises(WorkFailed if level == "series" else InputError, match=cause):
        owner.submit(study, models.write_csv().encode(), disclose=level, exact=True)
    assert owner.status(study) == before


def test_the_target_that_comes_along_is_no_model(new_study, owner):
    assert owner.submit(new_study(), RULES.with_columns(market.DATA["return"])).models == 60


def test_a_study_continues_offline_from_its_running_maxima(new_study, owner):
    study = new_study()
    owner.submit(study, rules(0, 30))
    resumed = alone(rules(30, 60), resume=merge(owner.maxima(study)))
    assert figures(resumed.result) == figures(alone(RULES).result)


def test_a_client_explains_what_is_wrong_with_its_settings(service):
    with pytest.raises(InputError, match="must start with http"):
        Client("localhost:8000")
    with Client(service.url, "snoop_wrong") as client, pytest.raises(ServiceError) as refusal:
        client.studies()
    assert (refusal.value.status, str(refusal.value)) == (
        401,
        "This service does not know that token. It may have been revoked or replaced.",
    )
    with Client(service.url, "") as client, pytest.raises(ServiceError, match=r"no study 'a\?b#c'"):
        client.status("a?b#c")
