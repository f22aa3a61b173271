"""Mirroring hubs that are run as FluSight is."""

import json
import shutil
from datetime import timedelta

import polars as pl
import pytest

import snoopcheck
from snoopcheck.errors import InputError
from tests import small_hub
from tests.small_hub import SETTINGS, TRUTH, WEEKS

COMPARED = {"score": "wis", "target": "observation", "gaps": "benchmark", **SETTINGS}


def configure(hub, **round_):
    (hub / "hub-config").mkdir(exist_ok=True)
    (hub / "hub-config/tasks.json").write_text(json.dumps({"rounds": [round_]}))


def assert_as_checked(study, hub, benchmark):
    alone = snoopcheck.check(hub, benchmark=benchmark, **COMPARED)
    assert study.plan.fingerprint == alone.plan.fingerprint
    assert study.result.p_values == alone.result.p_values
    assert study.result.best.advantage == pytest.approx(alone.result.best.advantage, rel=1e-12)


def test_vintages_that_are_dated_before_their_release_make_no_forecast_late(
    owner, unique, tmp_path
):
    hub, name = small_hub.write(tmp_path, 5), unique("hub")
    configure(hub, submissions_due={"relative_to": "reference_date", "start": -6, "end": -3})
    series = pl.read_csv(file := hub / "target-data/time-series.csv", infer_schema=False)
    series.with_columns(pl.col("as_of").str.to_date() - timedelta(days=4)).write_csv(file)
    for round_ in range(5):
        ahead = small_hub.forecast("hub-baseline", round_)
        back = ahead.filter(horizon=0).with_columns(
            pl.col("horizon") - 1, pl.col("target_end_date") - timedelta(weeks=1)
        )
        pl.concat([back, ahead]).write_csv(small_hub.file_of(hub, "hub-baseline", round_))

    done = owner.mirror_hub(name, hub, **SETTINGS)
    assert "Left out the horizon '-1'" in done.notes[0]
    assert_as_checked(done.study, hub, "hub-baseline")
    sent = owner.forecasts(name, models=["north-sharp"])
    assert not sent["backfilled"].any()
    first = sent.filter(horizon="0", location="01")["outcome"].drop_nulls()
    assert first.unique(maintain_order=True).to_list() == pytest.approx(TRUTH[:4, 0] - 5)

    # A study that has the horizon goes on with it.
    kept = unique("hub")
    owner.mirror_hub(kept, hub, as_of=WEEKS[1], reading={"as_is": "horizon"}, **SETTINGS)
    assert owner.mirror_hub(kept, hub).rounds == 3


def test_a_target_in_other_units_joins_no_mirror_unasked(owner, unique, tmp_path):
    hub, name = small_hub.write(tmp_path / "plain", 4), unique("hub")
    units = [{"target_keys": {"target": each}, "target_units": each} for each in ("count", "rate")]

    def with_targets(*targets):
        folder = shutil.copytree(hub, tmp_path / targets[-1])
        configure(folder, model_tasks=[{"target_metadata": units}])
        for file in folder.rglob("*.csv"):
            frame = pl.read_csv(file, infer_schema=False)
            pl.concat(frame.with_columns(target=pl.lit(each)) for each in targets).write_csv(file)
        return folder

    study = owner.mirror_hub(name, with_targets("count"), **SETTINGS).study
    both = with_targets("count", "rate")
    with pytest.raises(InputError, match="--ignore rate"):
        owner.mirror_hub(name, both)
    assert owner.mirror_hub(name, both, reading={"ignore": "rate"}).study.ledger == study.ledger
    with pytest.raises(InputError, match=r"unlike units.*--where target=count"):
        owner.mirror_hub(other := unique("hub"), both, **SETTINGS)
    chosen = owner.mirror_hub(other, both, where={"target": "count"}, **SETTINGS).study
    assert chosen.result.p_values == study.result.p_values
