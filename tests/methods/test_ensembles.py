"""Ensembles of panels and of quantiles."""

import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError, analyze
from tests import panels

LATE = (pl.col("model") == "good") & (pl.col("reference_date") < panels.WEEKS[4])
DATA, WIS = panels.QUANTILES.filter(~LATE), panels.settings("wis", gaps="benchmark")
KEYS = ["reference_date", "location", "horizon", "output_type_id"]


def test_each_level_is_the_mean_or_median_of_the_members_that_have_it():
    found = analyze(DATA, "combine", **WIS).to_frame().sort(KEYS)
    members, value = DATA.filter(pl.col("model") != "base"), pl.col("value")
    expected = members.group_by(KEYS).agg(equal=value.mean(), median=value.median()).sort(KEYS)
    for scheme in ("equal", "median"):
        assert found[scheme].to_numpy() == pytest.approx(expected[scheme].to_numpy())


def test_weights_are_inverse_to_the_scores_that_were_known():
    found = analyze(panels.QUANTILES, "combine", schemes=["inverse_mse"], **WIS)
    # A hub's horizon 2 is three rounds ahead.
    known = snoopcheck.check(panels.QUANTILES, **WIS, end=panels.WEEKS[36]).leaderboard.models
    inverse = {row["model"]: 1 / row["score"] for row in known if not row["is_benchmark"]}
    weights = {row["model"]: row["inverse_mse"] for row in found.weights}
    assert weights == pytest.approx({k: v / sum(inverse.values()) for k, v in inverse.items()})


@pytest.mark.parametrize(
    ("data", "score", "schemes"), [(DATA, "wis", 6), (panels.POINTS, "mae", 12)]
)
def test_no_ensemble_sees_an_outcome_before_its_time(data, score, schemes):
    future = pl.col("target_end_date") >= panels.WEEKS[25]
    changed = data.with_columns(y=pl.when(future).then(pl.col("y") + 3).otherwise("y"))
    one, other = (analyze(each, "combine", **WIS | {"score": score}) for each in (data, changed))
    early = pl.col("reference_date") <= str(panels.WEEKS[25])
    assert len(one.schemes) == schemes
    assert one.to_frame().filter(early).equals(other.to_frame().filter(early))
    assert not one.to_frame().equals(other.to_frame())


def test_the_ensembles_count_as_tried_and_can_be_checked_again():
    found = analyze(DATA, "combine", **WIS)
    assert "allowing for the 9 models tried" in " ".join(found.notes)
    later = snoopcheck.check(DATA, models=found.to_frame(), **WIS, start=found.first_period)
    scores = {row["model"]: row["score"] for row in later.leaderboard.models}
    assert [row["score"] for row in found.schemes] == pytest.approx(
        [scores[row["scheme"]] for row in found.schemes]
    )


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (DATA, {"schemes": ["least_squares"]}, "needs point forecasts with no gaps"),
        (DATA, {"screen": "mse"}, r"leave out the option screen"),
        (panels.SAMPLES, {"score": "crps"}, "An ensemble takes"),
    ],
)
def test_what_does_not_apply_is_refused(data, options, cause):
    with pytest.raises(InputError, match=cause):
        analyze(data, "combine", **WIS | options)
