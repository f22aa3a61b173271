"""Mirroring a hubverse folder into a live study, and the sequential analyses of such a study."""

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck.errors import InputError, ServiceError
from tests import seasons, small_hub
from tests.small_hub import SETTINGS, TRUTH, WEEKS

COMPARED = {"score": "wis", "target": "observation", "benchmark": "hub-baseline"}


def test_weekly_runs_end_where_one_late_run_does(cli, service, owner, unique, tmp_path):
    weekly, once = unique("hub"), unique("hub")

    def run(*options):
        arguments = ("mirror", weekly, tmp_path, "--replicates", 200, "--seed", 1, *options)
        return cli(*arguments, url=service.url, token=owner.token)

    for rounds in (1, 2, 5, 6):
        small_hub.write(tmp_path, rounds)
        status, said, complaint = run()
        assert (status, complaint) == (0, "")
    assert "Added 1 round, 1 version of the data and 8 forecasts." in said
    assert "rests on the hub's word" in said
    study, late = owner.status(weekly), owner.mirror_hub(once, tmp_path, **SETTINGS).study
    assert study.sequential == late.sequential and study.sequential.rounds == 5
    alone = snoopcheck.check(tmp_path, gaps="benchmark", **COMPARED, **SETTINGS)
    assert study.result.p_values == late.result.p_values == alone.result.p_values
    assert study.plan.fingerprint == alone.plan.fingerprint

    sent = owner.forecasts(once, models=["north-sharp"]).filter(horizon="0", location="01")
    assert not sent["backfilled"].any()
    first_published = sent["outcome"].drop_nulls().unique(maintain_order=True).to_numpy()
    assert first_published == pytest.approx(TRUTH[:5, 0] - 5)

    assert "has all that the hub has" in run()[1]
    assert owner.status(weekly).ledger == study.ledger
    assert "lacks, so nothing was sent" in run("--as-of", WEEKS[3])[2]
    assert "has the score 'wis'" in run("--score", "pinball")[2]


def test_late_changed_and_faulty_files_hold_nothing_up(owner, unique, tmp_path):
    name, hub = unique("hub"), small_hub.write(tmp_path, 4, versioned=False)
    (late := small_hub.file_of(hub, "north-sharp", 1)).unlink()
    assert "no earlier versions" in owner.mirror_hub(name, hub, **SETTINGS).notes[0]

    def rewrite(model, round_, value):
        changed = small_hub.forecast(model, round_).with_columns(value=value)
        changed.write_csv(small_hub.file_of(hub, model, round_))

    small_hub.write(hub, 5, versioned=False)
    assert late.exists()
    rewrite("north-sharp", 0, pl.col("value") + 1)
    rewrite("north-sharp", 3, pl.col("value") + 1)
    rewrite("south-late", 4, -pl.col("value"))
    done = owner.mirror_hub(name, hub)
    notes = " ".join(done.notes)
    assert f"changed 4 forecasts of 'north-sharp' in the closed round {WEEKS[0]}" in notes
    assert f"round {WEEKS[4]}. The quantiles of 'south-late' cross" in notes
    held = owner.forecasts(name, models=["north-sharp"])
    assert held.filter("backfilled")["reference_date"].cast(pl.String).unique().to_list() == [
        str(WEEKS[1])
    ]
    for round_, shift in ((0, 0), (3, 1), (4, 0)):
        own = held.filter(pl.col("reference_date").cast(pl.String) == str(WEEKS[round_]))
        original = small_hub.forecast("north-sharp", round_)["value"].to_numpy()
        assert np.sort(own["value"]) == pytest.approx(np.sort(original) + shift)


def test_another_study_is_never_written_to(owner, new_live, tmp_path):
    with pytest.raises(InputError, match="not your team's mirror"):
        owner.mirror_hub(new_live(), small_hub.write(tmp_path, 1))


def test_the_analyses_of_a_live_study_use_timely_forecasts_and_first_outcomes(
    owner, new_team, new_live
):
    name, rival = new_live(seasons.data(3, rows=30)), new_team()
    owner.submit(name, seasons.forecasts(0, 30, "good", "poor"), publish=True)
    rival.submit(name, seasons.forecasts(0, 30, "fair"))
    with pytest.raises(ServiceError, match="no sequential evidence to show yet"):
        owner.analyze(name, "sequential")
    owner.update_dataset(name, seasons.data(30))
    owner.update_dataset(name, seasons.data(30).with_columns(pl.col("y") + 3))

    found, study = owner.analyze(name, "sequential").result, owner.status(name)
    assert (found.p_value, found.e_value) == pytest.approx(
        (study.sequential.p_value, study.sequential.e_value)
    )
    timely = seasons.ALL[3:30].select("week", "y", "base", "good", "poor", "fair")
    local = snoopcheck.analyze(timely, "sequential", **seasons.SETTINGS)
    coarse = next(row for row in found.models if row["model"] == "fair")
    assert (coarse["periods"], coarse["lower"]) == (20, None)
    found = rival.analyze(name, "sequential").result
    for column in ("e_value", "advantage", "lower", "periods"):
        ours, theirs = ({r["model"]: r[column] for r in each.models} for each in (found, local))
        assert ours == pytest.approx(theirs)

    found = owner.analyze(name, "sequential_mcs").result
    local = snoopcheck.analyze(timely.drop("fair"), "sequential_mcs", **seasons.SETTINGS)
    ours, theirs = ({r["model"]: r["e_value"] for r in each.models} for each in (found, local))
    assert ours == pytest.approx(theirs) and found.left_out[0].team == rival.name
