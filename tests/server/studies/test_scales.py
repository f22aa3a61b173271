"""Transforms and win rates in ordinary, sealed and live studies."""

import html
from functools import partial

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import ServiceError
from snoopcheck.stats.sequential.betting import log_e_process
from tests import seasons, small_hub, waves
from tests.client import test_tables
from tests.client.test_tables import LEVELS, assert_same, shell
from tests.panels import QUANTILES, of, settings
from tests.running import PATIENCE, eventually
from tests.seasons import ALL, SETTINGS, WEEKS
from tests.server.dashboard.test_pages import sign_in
from tests.waves import WAVE

rscript = test_tables.rscript
LOG, WINS = {"transform": "log"}, {"criterion": "win_rate"}
DATA, MODELS = ALL.select("week", "y", "base"), ALL.drop("y", "base")
AS_ON_A_FILE = {"replicates": 1000, "block_length": None}


@pytest.mark.parametrize("more", [LOG, WINS, {"transform": "sqrt"} | WINS])
def test_each_level_of_disclosure_gives_the_files_result(owner, new_study, tmp_path, more):
    given = settings("wis", **more)
    study = new_study(of(QUANTILES, "base"), **given)
    for model, level in zip(("good", "fair", "poor"), LEVELS, strict=True):
        opening = None if level == "series" else tmp_path / level
        sent = owner.submit(
            study, of(QUANTILES, model).drop("y"), disclose=level, exact=True, commit=opening
        )
        assert opening is None or owner.reveal(sent, opening).outcome == "proven"
    assert_same(owner.status(study), snoopcheck.check(QUANTILES, **given))
    assert owner.verify(study).replayed


@pytest.mark.parametrize(
    "more",
    [LOG, WINS, {"transform": "sqrt", "offset": 2} | WINS, LOG | {"score": "loss", "target": None}],
)
def test_the_r_script_gives_the_same_maxima(rscript, service, owner, new_study, tmp_path, more):
    models = MODELS.with_columns(twin=ALL["base"])
    if "score" not in more:
        models = models.with_columns(pl.col("poor") - 40)  # Some forecasts are below 0.
    by_r, by_python = (new_study(DATA, **SETTINGS | more) for _ in range(2))
    models.write_csv(tmp_path / "models.csv")
    ran = shell([*rscript, by_r, "models.csv", "--exact"], tmp_path, service, owner)
    assert ran.returncode == 0, ran.stderr
    owner.submit(by_python, models, disclose="maxima", exact=True)
    assert_same(owner.status(by_r), owner.status(by_python))


@pytest.mark.parametrize(("more", "cause"), [(LOG, "after log(x + "), (WINS, "share won")])
def test_the_r_script_refuses_plain_scores(
    rscript, service, owner, new_study, tmp_path, more, cause
):
    study = new_study(DATA, **SETTINGS | more)
    ALL.select("week", (pl.exclude("week", "y") - pl.col("y")).abs()).write_csv(tmp_path / "s.csv")
    ran = shell([*rscript, "--scores", study, "s.csv"], tmp_path, service, owner)
    assert (ran.returncode, cause in ran.stderr) == (1, True), ran.stderr


@pytest.mark.parametrize("start", [None, WEEKS[10]])
def test_a_sealed_studys_offset_comes_from_open_outcomes(owner, unique, start):
    name, given = unique("sealed"), SETTINGS | LOG | {"start": start, "block_length": 3}
    data = DATA.with_columns(DATA["y"].clone().scatter(20, 0.125))
    owner.create_dataset(name, data, seal="y", seal_start=WEEKS[10])
    offset = owner.create_study(name, name, **given).offset
    assert offset == data["y"][:10].min()
    owner.submit(name, MODELS)
    owner.lift_seal(name)
    closed = owner.wait_until_closed(name, timeout=PATIENCE)
    assert_same(closed, snoopcheck.check(data, models=MODELS, offset=offset, **given))


def test_a_study_with_no_outcome_in_view_asks_for_the_offset(owner, unique):
    sealed, live = unique("sealed"), unique("live")
    owner.create_dataset(sealed, DATA, seal="y")
    owner.create_dataset(live, seasons.data(0, 5))
    for name, more in [(sealed, LOG), (live, LOG | {"live": True})]:
        with pytest.raises(ServiceError, match="Give the option offset"):
            owner.create_study(name, name, **SETTINGS | more)
        assert owner.create_study(name, name, **SETTINGS | more, offset=1).offset == 1


def test_the_offset_follows_a_change_of_transform(owner, new_study):
    study = new_study(DATA, **SETTINGS)
    offsets = [owner.update_study(study, transform=each).offset for each in ("log", "sqrt", None)]
    assert offsets == [DATA["y"].min(), 0, None]


@pytest.mark.parametrize("more", [LOG, WINS])
def test_a_live_study_keeps_its_offset_and_bets_on_its_own_scale(owner, unique, more):
    name, offset = unique("live"), ALL["y"][:5].min() if more is LOG else None
    owner.create_dataset(name, seasons.data(5, 30))
    owner.create_study(name, name, live=True, **SETTINGS | more)
    owner.submit(name, sent := seasons.forecasts(5, 30, "good"), publish=True)
    owner.update_dataset(name, seasons.data(30, 30))
    study = owner.status(name)
    assert_same(study, seasons.checked(seasons.data(30, 30), sent, offset=offset, **more))

    own, base, y = (ALL[column][5:30].to_numpy()[:, None] for column in ("good", "base", "y"))
    advantages, bounds = np.sign(abs(y - base) - abs(y - own)) / 2, np.ones((25, 1))
    if offset:
        assert offset > ALL["y"][:30].min()
        own, base, y = np.log(np.array([own, base, y]) + offset)
        advantages, bounds = abs(y - base) - abs(y - own), abs(own - base)
    expected = 4 / 9 * np.exp(log_e_process(advantages, bounds))[-1, 0]
    assert (study.sequential.e_value, study.sequential.exact) == (pytest.approx(expected), True)


def test_a_study_on_a_wave_offers_the_log_scale(owner, unique, cli, service, nobody):
    name = unique("wave")
    owner.create_dataset(name, WAVE.select("week", "y", "base"))
    flags = [part for key, value in waves.SETTINGS.items() for part in (f"--{key}", value)]
    run = partial(cli, "study", url=service.url, token=owner.token)
    assert f"study set {name} --transform log" in run("create", name, "--dataset", name, *flags)[1]
    assert "6 of the 26 weeks hold" in owner.update_study(name, visibility="public").advice
    assert "setting the transform to log" in owner.http.get(f"/studies/{name}").text
    assert "setting the transform to log" not in nobody.get(f"/studies/{name}").text
    assert run("set", name, "--transform", "log")[0] == 0
    assert owner.update_study(name, title="Waves").advice is None


def test_the_offer_reads_no_sealed_value(owner, unique):
    def advice(data, first):
        owner.create_dataset(
            name := unique("sealed"), data, seal="y", seal_start=waves.WEEKS[first]
        )
        return owner.create_study(name, name, **waves.SETTINGS).advice

    data = WAVE.select("week", "y", "base")
    assert advice(data, 0) is None
    spiked = data.with_columns(data["y"].clone().scatter(24, 1e9))
    assert advice(data, 22) == advice(spiked, 22)
    assert advice(data, 22).startswith("Before the seal, 5 of the 22 weeks")


@pytest.mark.parametrize("publish", [True, False])
def test_the_log_scale_verdict_needs_every_series_published(owner, new_study, nobody, publish):
    study = new_study(WAVE.select("week", "y", "base"), **waves.SETTINGS | AS_ON_A_FILE)
    owner.submit(study, WAVE.select("week", "good", "fair"), publish=True)
    owner.submit(study, WAVE.select("week", "poor"), publish=publish)
    verdict = owner.analyze(study, "leaderboard").result.verdict
    eventually(lambda: owner.leaderboard(study).verdict == verdict)
    eventually(lambda: owner.leaderboard(study).superior is not None)
    assert "6 of the 26 weeks hold" in owner.status(study).result.verdict
    assert ("there the benchmark is beaten" in verdict) == publish
    for route in (f"/studies/{study}", f"/v1/studies/{study}/report.html"):
        assert verdict in html.unescape(nobody.get(route).text)
    if publish:
        alone = snoopcheck.check(WAVE, **waves.SETTINGS).result.verdict
        assert verdict.replace(f" (team {owner.name})", "") == alone


def test_a_live_studys_leaderboard_gives_the_log_scale_verdict(owner, unique):
    owner.create_dataset(name := unique("live"), WAVE.select("week", "y", "base"))
    assert owner.create_study(name, name, live=True, **waves.SETTINGS).advice
    owner.create_dataset(name := unique("live"), WAVE.select("week", "base", y=pl.lit(None, float)))
    owner.create_study(name, name, live=True, **waves.SETTINGS)
    owner.submit(name, WAVE.drop("y", "base"), publish=True)
    owner.update_dataset(name, WAVE.select("week", "y"))
    verdict = owner.analyze(name, "leaderboard").result.verdict
    alone = snoopcheck.check(WAVE, **waves.SETTINGS).result.verdict
    assert verdict.replace(f" (team {owner.name})", "") == alone


def test_the_form_sets_the_scale_and_the_criterion(owner, nobody, unique):
    owner.create_dataset(name := unique("form"), DATA)
    typed = {"form_key": sign_in(nobody, owner), "name": name, "dataset": name, "offset": "0.5"}
    assert nobody.post("/new/study", data=typed | SETTINGS | LOG | WINS).status_code == 303
    study = owner.status(name)
    assert (study.transform, study.offset, study.criterion) == ("log", 0.5, "win_rate")
    assert "by win rate in log-scale MAE?" in nobody.get(f"/studies/{name}").text


def test_a_mirror_takes_its_offset_from_the_hub(owner, unique, tmp_path):
    hub, given = small_hub.write(tmp_path, 6), small_hub.SETTINGS | LOG
    study = owner.mirror_hub(unique("hub"), hub, **given).study
    compared = {"score": "wis", "target": "observation", "benchmark": "hub-baseline"}
    assert_same(study, snoopcheck.check(hub, gaps="benchmark", **compared, **given))
