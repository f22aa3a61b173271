"""A live study from round to round."""

import io
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import snoopcheck
from snoopcheck import ServiceError, SnoopcheckError, WorkFailed
from tests import market, panels, seasons
from tests.market import figures
from tests.seasons import WEEKS, data, forecasts


def analyses_agree(owner, name, table, models, **settings):
    """StepM shows each model's share of gaps, and pairwise tests need its single periods."""
    for method in ("stepm", "pairwise"):
        served = owner.analyze(name, method).result
        local = snoopcheck.analyze(table, method, models=models, **settings | {"gaps": "benchmark"})
        ours, theirs = (
            pl.DataFrame(each.main_rows).drop(pl.selectors.ends_with("team", "contribution"))
            for each in (served, local)
        )
        assert_frame_equal(ours, theirs)
        assert method != "stepm" or ours["filled"].max() > 0


def test_a_season_equals_a_local_check_at_every_version(owner, new_team, new_live):
    name, early, late = new_live(data(0), block_length=3), new_team(), new_team()
    for week in range(8):
        # One team sends its season to date, and the other joins late and sends each week alone.
        sent = early.submit(name, forecasts(0, week + 1, "good", "poor"), publish=True)
        assert (sent.models, sent.forecasts.on_time, sent.forecasts.repeated) == (2, 2, 2 * week)
        if week >= 4:
            late.submit(name, forecasts(week, week + 1, "late").write_csv().encode(), publish=True)
        owner.update_dataset(name, data(week + 1))
        study = owner.status(name)
        assert (study.periods, study.models) == (week + 1, 2 + (week >= 4))
        assert study.sequential.rounds == week + 1
        if week < 2:
            assert study.result is None
            continue
        models = [forecasts(0, 40, "good", "poor"), forecasts(4, 40, "late")][: 1 + (week >= 4)]
        alone = seasons.checked(data(week + 1), models, block_length=min(3, (week + 1) / 2))
        assert figures(study.result) == figures(alone.result)
        assert study.plan.fingerprint == alone.plan.fingerprint
    assert study.contributions == 12
    assert [each.model for each in owner.models(name)] == ["good", "poor", "late"]
    assert [(each.state, each.models) for each in owner.rounds(name)[-2:]] == [
        ("scored", 3),
        ("open", 0),
    ]
    models = models[0].join(models[1], "week", "left")
    analyses_agree(owner, name, data(8), models, **seasons.SETTINGS, block_length=3)


@pytest.mark.parametrize("score", ["wis", "crps", "normal_log_score", "brier"])
def test_a_hub_with_horizons_equals_a_local_check(owner, new_team, new_live, score):
    whole, team = panels.BY_SCORE[score], new_team()
    settings = panels.settings(score, block_length=None)

    def as_of(week):
        known = pl.when(pl.col("target_end_date") <= panels.WEEKS[week]).then("y")
        rounds = whole.filter(pl.col("reference_date") <= panels.WEEKS[week])
        return rounds.with_columns(y=known)

    name = new_live(panels.of(as_of(4), "base"), **settings)
    for week in range(4, 8):
        models = panels.of(as_of(week), "good", "poor").drop("y")
        counts = team.submit(name, models, publish=True).forecasts
        assert (counts.on_time, counts.backfilled) == (8, 32 if week == 4 else 0)
        owner.update_dataset(name, panels.of(as_of(week + 1), "base"))
    study = owner.status(name)
    timely = models.filter(pl.col("reference_date") >= panels.WEEKS[4])
    alone = snoopcheck.check(
        panels.of(as_of(8), "base"), models=timely, gaps="benchmark", **settings
    )
    assert figures(study.result) == figures(alone.result)
    assert (study.periods, study.sequential.rounds, study.sequential.lag) == (8, 4, 3)
    analyses_agree(owner, name, panels.of(as_of(8), "base"), timely, **settings)


@pytest.mark.parametrize("settings", [{"cost": 0.001}, {"criterion": "sharpe"}])
def test_positions_on_prices_equal_a_local_check(owner, new_live, settings):
    prices = market.DATA.select("date", price=100 * (1 + pl.col("return")).cum_prod())
    settings = settings | {"score": "position", "target": None, "price": "price", "benchmark": 1}
    unknown = prices[30:40].with_columns(price=pl.lit(None, float))
    name = new_live(pl.concat([prices[:30], unknown]), **settings)
    assert owner.submit(name, market.rules(0, 5)[:40]).forecasts.on_time == 50
    owner.update_dataset(name, prices[:40])
    study, models = owner.close_study(name), market.rules(0, 5)[30:40]
    assert figures(study.result) == figures(seasons.checked(prices[:40], models, **settings).result)
    assert (study.sequential is None) == ("criterion" in settings)


def test_a_forecast_is_corrected_while_open_and_never_after(owner, new_team, new_live):
    name, team = new_live(), new_team()
    team.submit(name, forecasts(5, 6, "poor").rename({"poor": "good"}), publish=True)
    assert team.submit(name, forecasts(5, 6, "good"), publish=True).forecasts.corrected == 1
    owner.update_dataset(name, data(6))
    # The change to a closed row is ignored, and does not cost the open row its forecast.
    counts = team.submit(name, forecasts(5, 7, "y").rename({"y": "good"}), publish=True).forecasts
    assert (counts.on_time, counts.corrected, counts.backfilled) == (1, 0, 1)
    alone = seasons.checked(data(6), forecasts(5, 6, "good"))
    assert figures(owner.status(name).result) == figures(alone.result)
    assert team.forecasts(name)["value"].to_list() == [seasons.ALL["good"][5], seasons.ALL["y"][6]]
    with pytest.raises(WorkFailed, match="with the option publish"):
        team.submit(name, forecasts(6, 7, "good"))
    # Another team's model of the same name is another model.
    owner.submit(name, forecasts(6, 7, "good"))
    assert owner.status(name).models == 2


@pytest.mark.parametrize("on_panel", [False, True])
def test_a_late_model_counts_as_tried_and_has_the_benchmarks_score(owner, new_live, on_panel):
    rows = panels.of(panels.POINTS, "base") if on_panel else data(20, 20)
    name = new_live(rows)
    oracle = rows.drop("base", "model", "value", strict=False).rename({"y": "oracle"})
    sent = owner.submit(name, oracle, publish=True)
    assert (sent.forecasts.backfilled, sent.forecasts.on_time) == (len(rows), 0)
    study = owner.status(name)
    assert (study.result.models, study.result.best.advantage, study.result.p_value) == (1, 0, 1)
    assert (study.sequential.p_value, study.sequential.rounds) == (1, 0)
    assert owner.forecasts(name)["backfilled"].all()
    board = owner.analyze(name, "leaderboard").result
    assert [row["advantage"] for row in board.models] == [0, 0]
    assert owner.analyze(name, "best_set").result.models[0]["p_value"] == 1


def test_a_nearer_outcome_closes_the_other_horizons_of_its_series_alone(owner, new_live):
    rows = panels.of(panels.POINTS, "base").filter(reference_date=panels.WEEKS[0])
    name = new_live(rows.with_columns(y=pl.lit(None, float)))
    owner.update_dataset(name, rows.filter(location="US", horizon=1))
    assert pl.read_csv(owner.template(name), infer_schema=False)["location"].to_list() == ["06"] * 2


def test_nobody_else_reads_a_forecast_before_its_round_closes(owner, new_team, new_live, nobody):
    name, team, rival = new_live(data(5, 7), publish=True), new_team(), new_team()
    secrets = forecasts(0, 8, "good").with_columns(
        good=pl.Series([*seasons.ALL["good"][:5], 61.234375, 62.734375, 63.984375])
    )
    sent = team.submit(name, secrets.write_csv().encode(), publish=True, allow_dropped=True)
    assert "no place for 1 row" in sent.notes[0]
    routes = [
        *(f"/v1/studies/{name}/{tail}" for tail in ("data", "rows", "forecasts", "template")),
        *(f"/v1/studies/{name}/{tail}" for tail in ("export", "ledger", "rounds", "sequential")),
        *(f"/v1/contributions/{sent.id}{tail}" for tail in ("", "/series", "/opening")),
    ]

    def seen():
        texts = [
            http.get(route).text for http in (owner.http, rival.http, nobody) for route in routes
        ]
        return [any(str(each) in text for text in texts) for each in secrets["good"][5:]]

    assert seen() == [False, False, False]
    assert len(team.forecasts(name)) == 7
    deadline = datetime.now(UTC) + timedelta(seconds=1)
    assert owner.set_deadlines(name, {WEEKS[5]: deadline})[0].teams == [team.name]
    with pytest.raises(ServiceError, match="deadline is fixed"):
        owner.set_deadlines(name, {WEEKS[5]: deadline + timedelta(days=1)})
    time.sleep(max((deadline - datetime.now(UTC)).total_seconds(), 0) + 0.01)
    assert seen() == [True, False, False]
    # What a rival can now read, it cannot pass off as a forecast.
    counts = rival.submit(name, secrets[5:7], publish=True).forecasts
    assert (counts.backfilled, counts.on_time) == (1, 1)
    assert team.submit(name, forecasts(5, 6, "good"), publish=True).forecasts.corrected == 0


def test_unpublished_forecasts_stay_with_their_team(owner, new_team, new_live):
    name, team = new_live(), new_team()
    sent = team.submit(name, forecasts(0, 6, "good"))
    owner.update_dataset(name, data(6))
    assert owner.forecasts(name).is_empty()
    assert owner.http.get(f"/v1/contributions/{sent.id}/series").status_code == 404


def test_submissions_that_race_updates_are_judged_as_they_arrived(owner, new_team, new_live):
    name, teams = new_live(data(5, 15)), [new_team() for _ in range(3)]

    def send(team):
        tables = (forecasts(week, week + 1, "good").write_csv().encode() for week in range(5, 15))
        return [team.submit(name, table, wait=False) for table in tables]

    with ThreadPoolExecutor(3) as pool:
        sending = pool.map(send, teams)
        for known in range(6, 16):
            owner.update_dataset(name, data(known, 15), wait=known == 15)
        sent = [[team.wait(each) for each in own] for team, own in zip(teams, sending, strict=True)]
    for own in sent:
        # Version v has the outcomes of the weeks before week v + 4.
        expected = [week >= each.dataset_version + 4 for week, each in enumerate(own, start=5)]
        assert [each.forecasts.on_time == 1 for each in own] == expected
    version = 1
    for entry in owner.ledger(name):
        version = entry.body["version"] if entry.kind == "version" else version
        assert entry.kind != "forecasts" or entry.body["version"] == version
    timely = [pl.Series([each.forecasts.on_time == 1 for each in own]) for own in sent]
    models = [
        forecasts(5, 15, "good", "base").select(
            "week", pl.when(kept).then("good").otherwise("base").alias(team.name)
        )
        for team, kept in zip(teams, timely, strict=True)
    ]
    assert figures(owner.close_study(name).result) == figures(
        seasons.checked(data(15), models).result
    )


def test_a_ruined_position_stops_nobody_else(owner, new_live):
    returns = market.DATA.select("date", "return")[:12]
    unknown = returns.with_columns(pl.when(pl.int_range(12) < 10).then("return"))
    name = new_live(unknown, **market.COMPARISON)
    owner.submit(
        name, returns[10:].select("date", wild=-1e4 * pl.col("return").sign()), publish=True
    )
    owner.update_dataset(name, returns)
    study = owner.status(name)
    assert study.result.best.advantage == pytest.approx(2 * np.log(1e-6) / 12)
    assert "lost everything in 1 model" in study.result.notes[0]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"gaps": "drop"}, "no model leaves the search"),
        ({"score": "scaled_error"}, "column of scales"),
        ({"block_length": 0.5}, "block length"),
        ({"target": None}, "needs a target"),
        ({"live": False, "mirrored": True}, "Only a live study"),
    ],
)
def test_settings_that_cannot_be_live_are_refused_at_once(new_live, settings, cause):
    with pytest.raises(ServiceError, match=cause):
        new_live(data(0), **settings)


def test_a_dry_run_refuses_what_the_study_refuses(owner, new_team, new_live):
    name, team = new_live(quota={"models": 3}), new_team()
    team.submit(name, forecasts(5, 6, "good"))
    owner.update_dataset(name, data(6))
    team.submit(name, forecasts(0, 6, "poor"), disclose="sketch", exact=True)
    before = owner.status(name).ledger

    def tried(table, publish=False):
        route = f"/v1/studies/{name}/contributions/dry-run"
        return team.http.post(route, content=table.write_csv(), params={"publish": publish}).json()

    many = forecasts(6, 7, "good", "poor").rename({"good": "third", "poor": "fourth"})
    for table, publish, cause in (
        (forecasts(6, 7, "good"), True, "without the option publish"),
        (forecasts(6, 7, "poor"), False, "in a sketch"),
        (many, False, "its quota is 3"),
    ):
        with pytest.raises(WorkFailed, match=cause) as refusal:
            team.submit(name, table, publish=publish)
        answer = tried(table, publish)
        assert not answer["ok"]
        assert answer["problems"][0] in str(refusal.value)
    assert tried(forecasts(5, 7, "good"))["ok"]
    changed = forecasts(5, 7, "y").rename({"y": "good"})
    assert "will change no score" in team.dry_run(name, changed).notes[0]
    assert team.dry_run(name, forecasts(5, 7, "good")).ok
    assert owner.status(name).ledger == before


def test_a_dry_run_and_the_template_know_the_open_rows(owner, new_live):
    name = new_live(data(1, 3), score="qlike")
    assert pl.read_csv(io.BytesIO(owner.template(name)))["week"].to_list() == [
        str(week) for week in WEEKS[1:3]
    ]
    table = forecasts(0, 3, "good", "fair").with_columns(fair=-pl.col("fair"))
    route = f"/v1/studies/{name}/contributions/dry-run"
    for tried in (
        dict(owner.dry_run(name, table)),
        owner.http.post(route, content=table.write_csv()).json(),
    ):
        assert (tried["ok"], tried["models"]) == (False, 1)
        assert "'fair' can have no finite qlike score" in tried["problems"][0]
    assert owner.contributions(name) == []


def test_a_study_changes_its_design_until_the_first_forecast_and_closes_for_good(owner, new_live):
    name = new_live(block_length=4)
    owner.update_dataset(name, data(6))
    assert owner.update_study(name, score="squared_error").season.block_length == 4
    sent = owner.submit(name, forecasts(0, 7, "good"), wait=False)
    with pytest.raises(ServiceError, match=r"gives no forecast back|cannot be withdrawn"):
        owner.withdraw(sent)
    owner.update_dataset(name, data(7), wait=False)
    assert owner.close_study(name).periods == 7
    owner.update_dataset(name, data(9))
    assert (owner.status(name).periods, owner.rounds(name, only_open=True)) == (7, [])


@pytest.mark.parametrize("zipped", [False, True])
def test_a_hub_folder_brings_its_forecasts_that_have_no_outcome_yet(
    owner, new_live, tmp_path, zipped
):
    rows = panels.of(panels.POINTS, "base").filter(pl.col("reference_date") <= panels.WEEKS[5])
    rows = rows.with_columns(pl.when(pl.col("target_end_date") <= panels.WEEKS[5]).then("y"))
    name, hub = new_live(rows), tmp_path / "hub"
    for folder in ("model-output/team-ours", "target-data"):
        (hub / folder).mkdir(parents=True)
    outputs = rows.select(*panels.KEYS, "value", output_type=pl.lit("median"), output_type_id=None)
    outputs.write_csv(hub / "model-output/team-ours/2024-02-10-team-ours.csv")
    known = rows.select("target_end_date", "location", observation="y").drop_nulls().unique()
    known.write_csv(hub / "target-data/time-series.csv")
    source = shutil.make_archive(hub, "zip", hub) if zipped else hub
    assert owner.submit(name, source).forecasts.on_time == 4


@pytest.mark.parametrize("written", [lambda frame: frame, lambda frame: frame.write_csv().encode()])
def test_true_and_false_are_no_model(owner, new_live, written):
    sent = forecasts(4, 6, "good").with_columns(holiday=pl.Series([True, False]))
    taken = owner.submit(new_live(), written(sent), publish=True)
    assert taken.models == 1 and "'holiday'" in " ".join(taken.notes)


@pytest.mark.parametrize("written", [lambda frame: frame, lambda frame: frame.write_csv().encode()])
def test_value_at_risk_with_the_wrong_sign_is_refused(owner, new_live, written):
    returns = data(35).with_columns(pl.col("y") - 50, base=-16.0)
    name = new_live(returns, score="pinball", quantiles=[0.05])
    sent = written(returns.select("week", risk=15.0 + pl.int_range(pl.len()) % 3))
    with pytest.raises(SnoopcheckError, match="5% quantile of 'risk', so its sign or level"):
        owner.submit(name, sent)
    assert owner.submit(name, sent, reading={"as_is": ["risk"]}).models == 1
