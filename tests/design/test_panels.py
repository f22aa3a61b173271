import math
from collections import defaultdict
from statistics import mean

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError
from tests import panels
from tests.panels import BY_SCORE, KEYS, PLAN, POINTS, QUANTILES, of, settings


def assert_same(one, other):
    def outcome(checked):
        result = checked.result
        figures = result.best.advantage, result.strongest.t, result.reality_check, result.p_value
        return [checked.periods, checked.models, *figures]

    assert outcome(one) == pytest.approx(outcome(other), rel=1e-9)
    assert one.result.best.model == other.result.best.model


def scale_of(place):
    path = POINTS.filter(location=place).unique("target_end_date").sort("target_end_date")["y"]
    return path.diff().abs().mean()


def pinball(x, y, _):
    return mean((level - (y < q)) * (y - q) for level, q in zip(panels.LEVELS, x, strict=True))


LOSSES = {
    "absolute_error": lambda x, y, _: abs(y - x[0]),
    "percentage_error": lambda x, y, _: 100 * abs(y - x[0]) / y,
    "symmetric_percentage_error": lambda x, y, _: 200 * abs(y - x[0]) / (y + x[0]),
    "scaled_error": lambda x, y, scale: abs(y - x[0]) / scale,
    "qlike": lambda x, y, _: y / x[0] - math.log(y / x[0]) - 1,
    "brier": lambda x, y, _: (y - x[0]) ** 2,
    "log_score": lambda x, *_: -math.log(x[0]),
    "pinball": pinball,
    "wis": lambda *case: 2 * pinball(*case),
    "crps": lambda x, y, _: mean(abs(a - y) - abs(a - b) / 2 for a in x for b in x),
    "normal_log_score": lambda x, y, _: math.log(x[1]) + ((y - x[0]) / x[1]) ** 2 / 2,
}


def by_hand(frame, score, fill=False):
    """Score each case in plain Python, average each period, and check the wide table of losses."""
    cases, scales = defaultdict(lambda: defaultdict(list)), {p: scale_of(p) for p in ("06", "US")}
    for row in frame.iter_rows(named=True):
        cases[(*(row[key] for key in KEYS), row.get("y"))][row["model"]].append(row["value"])
    periods = defaultdict(lambda: defaultdict(list))
    for (week, place, *_, y), sent in cases.items():
        for model in panels.MODELS if fill else sent:
            periods[week][model].append(
                LOSSES[score](sent.get(model, sent["base"]), y, scales[place])
            )
    rows = [{"week": week, **{m: mean(v) for m, v in by.items()}} for week, by in periods.items()]
    return snoopcheck.check(pl.DataFrame(rows), score="loss", benchmark="base", **PLAN)


@pytest.mark.parametrize("score", BY_SCORE)
def test_each_score_is_averaged_within_the_period(score):
    shuffled = BY_SCORE[score].sample(fraction=1, shuffle=True, seed=0)
    assert_same(snoopcheck.check(shuffled, **settings(score)), by_hand(BY_SCORE[score], score))


def test_the_layout_changes_neither_result_nor_fingerprint():
    wide = QUANTILES.pivot("model", values="value")
    levels = QUANTILES.drop("output_type").rename({"output_type_id": "quantile_level"})
    respelt = levels.with_columns(pl.col(pl.Date).dt.strftime("%d/%m/%Y")).reverse()
    first = snoopcheck.check(QUANTILES, **settings("wis"))
    for other in (wide, respelt.write_csv(separator=";", decimal_comma=True).encode()):
        again = snoopcheck.check(other, **settings("wis"))
        assert_same(again, first)
        assert again.plan.fingerprint == first.plan.fingerprint


def test_nixtlas_intervals_serve_interval_scores_and_are_no_models_under_point_scores():
    wide = POINTS.pivot("model", values="value").drop("horizon")
    wide = wide.rename(
        {"location": "unique_id", "reference_date": "cutoff", "target_end_date": "ds"}
    )
    reach = QUANTILES["value"][-1] - POINTS["value"][-1]
    wide = wide.with_columns(
        (pl.col(model) + sign * reach).alias(f"{model}-{side}-80")
        for model in panels.MODELS
        for side, sign in (("lo", -1), ("hi", 1))
    )
    assert_same(
        snoopcheck.check(wide, **settings("absolute_error")), by_hand(POINTS, "absolute_error")
    )
    assert_same(
        snoopcheck.check(wide, **settings("wis")),
        snoopcheck.check(QUANTILES, **settings("wis", quantiles=[0.1, 0.9])),
    )


def test_a_point_score_takes_the_median_and_pinball_takes_one_plain_column():
    assert_same(
        snoopcheck.check(QUANTILES, **settings("absolute_error")), by_hand(POINTS, "absolute_error")
    )
    low = QUANTILES.filter(output_type_id="0.1").drop("output_type", "output_type_id")
    assert_same(
        snoopcheck.check(low, **settings("pinball", quantiles=0.1)),
        snoopcheck.check(QUANTILES, **settings("pinball", quantiles=0.1)),
    )


def test_models_are_matched_by_their_keys_however_spelt_and_whichever_suffice():
    sent = of(POINTS, "good", "fair", "poor").drop("y", "target_end_date").reverse()
    sent = sent.with_columns(pl.col("location").replace("06", "6"), pl.col("horizon") * 1.0)
    data, given = of(POINTS, "base"), settings("absolute_error")
    renamed = sent.rename(str.upper).pivot("MODEL", values="VALUE")
    assert_same(snoopcheck.check(data, models=renamed, **given), by_hand(POINTS, "absolute_error"))
    for models, cause in [
        (sent.filter(location="US").drop("location"), "columns 'location'"),
        (of(POINTS, "good").drop("reference_date"), "another date"),
        (of(POINTS, "good").with_columns(y=pl.col("y") + 1), "built on other data"),
        (sent.with_columns(location=pl.col("location") + "x"), "No row has the data's keys"),
    ]:
        with pytest.raises(InputError, match=cause):
            snoopcheck.check(data, models=models, **given)


def test_a_subgroup_and_a_report_by_subgroup():
    given = settings("absolute_error")
    checked = snoopcheck.check(POINTS, where={"Horizon": 2}, by="location", **given)
    assert_same(checked, by_hand(POINTS.filter(horizon=2), "absolute_error"))
    assert [group.value for group in checked.groups] == ["06", "US"]
    for group in checked.groups:
        alone = by_hand(POINTS.filter(horizon=2, location=group.value), "absolute_error")
        assert group.result.strongest.t == pytest.approx(alone.result.strongest.t)
    with pytest.raises(InputError, match=r"location = 'DE'\. They have '06', 'US'"):
        snoopcheck.check(POINTS, where={"location": "DE"}, **given)


@pytest.mark.parametrize(
    "change",
    [
        lambda f: f.drop("horizon").with_columns(pl.col("target_end_date").dt.offset_by("14d")),
        lambda f: f.drop("target_end_date").with_columns(pl.col("horizon") * 2),
        lambda f: f.drop("target_end_date", "horizon").with_columns(
            target=(f["horizon"] * 2).cast(str) + " wk ahead"
        ),
    ],
)
def test_overlapping_horizons_lengthen_the_default_block(change):
    given = settings("absolute_error", benchmark="y", block_length=None)
    assert snoopcheck.check(POINTS.filter(horizon=1), **given).plan.block_length == 3.42
    checked = snoopcheck.check(change(POINTS).rename({"reference_date": "cutoff"}), **given)
    assert checked.plan.block_length == 4
    assert any("overlap by up to 4 periods" in note for note in checked.result.notes)


HOLED = POINTS.filter(
    ~((pl.col("model") == "good") & (pl.col("location") == "US") & (pl.col("y") > 21))
)


def test_gaps_in_a_panel_are_refused_or_dealt_with_as_asked():
    def checked(gaps):
        found = snoopcheck.check(HOLED, **settings("absolute_error", gaps=gaps))
        return found, " ".join(found.result.notes)

    lacking = len(POINTS) - len(HOLED)
    with pytest.raises(
        InputError, match=rf"(?s)'good' lacks {lacking}, first .*location=US.*--gaps drop"
    ):
        checked("refuse")
    shared = HOLED.filter(pl.len().over(KEYS) == 4)
    for rule, expected, said in [
        ("drop", by_hand(of(POINTS, "base", "fair", "poor"), "absolute_error"), "Dropped 1 of 3"),
        ("benchmark", by_hand(HOLED, "absolute_error", fill=True), f"score to {lacking} gaps"),
        ("shared", by_hand(shared, "absolute_error"), f"{160 - lacking} of 160 forecasts"),
    ]:
        found, notes = checked(rule)
        assert_same(found, expected)
        assert said in notes


def test_models_are_never_ranked_on_different_periods():
    losses = b"t,A,B\n1,2,1\n2,3,2\n3,4,2\n4,3,1\n5,NA,9\n6,,9\n"

    def checked(gaps, data=losses, **others):
        return snoopcheck.check(data, **{"score": "loss", "benchmark": 5, "gaps": gaps} | others)

    with pytest.raises(
        InputError, match=r"(?s)'NA'.* row 6.*'A' lacks 2, first period 5.*the 4 periods"
    ):
        checked("refuse")
    assert (checked("shared").periods, checked("shared").result.best.model) == (4, "B")
    assert checked("drop").models == 1
    assert checked("benchmark").result.best.advantage == pytest.approx(8 / 6)
    assert checked("benchmark").plan.fingerprint != checked("drop").plan.fingerprint
    assert checked("drop", benchmark="A").periods == 4
    with pytest.raises(InputError, match="'inf'"):
        checked("benchmark", losses.replace(b"NA", b"inf"))


def test_a_rule_for_gaps_changes_nothing_where_there_are_none():
    gains = np.random.default_rng(0).normal(size=20)
    data = pl.DataFrame({"t": range(20), "a": gains, "rf": [0.1] + [None] * 19})
    given = {"criterion": "sharpe", "risk_free": "rf", "fill_risk_free": True, "start": 5}
    usual, *others = (
        snoopcheck.check(data, score="gain", benchmark=0, gaps=rule, **given).to_dict()
        for rule in ("refuse", "shared", "drop")
    )
    assert others == [usual, usual]


@pytest.mark.parametrize("mark", [".", "#N/A", "null"])
def test_any_mark_of_a_gap_in_the_risk_free_rate_is_filled(mark):
    def p_value(gap):
        gains = np.random.default_rng(0).normal(size=20)
        data = pl.DataFrame({"t": range(20), "a": gains, "rf": ["0.1", gap] * 10})
        given = {"criterion": "sharpe", "risk_free": "rf", "fill_risk_free": True}
        return snoopcheck.check(data, score="gain", benchmark=0, **given).p_value

    assert p_value(mark) == p_value("0.1")


def test_the_target_in_another_letter_case_is_not_a_model():
    data = pl.DataFrame({"t": range(9), "Actual": np.arange(9.0) ** 2, "a": 1.0, "note": "x"})
    given = {"score": "absolute_error", "target": "actual", "benchmark": 0}
    checked = snoopcheck.check(data, models=data.rename(str.upper), **given)
    assert (checked.models, checked.result.best.model) == (1, "A")
    assert "hold no numbers: 'NOTE'" in " ".join(checked.result.notes)


def spoilt(frame, row, value):
    return frame.with_columns(frame["value"].clone().scatter(row, value)).write_csv().encode()


@pytest.mark.parametrize(
    ("data", "given", "cause"),
    [
        (spoilt(QUANTILES, 1, 99), settings("wis"), "'good' cross: 99 in row 3 .* in row 643"),
        (spoilt(panels.CHANCES, 6, 1.5), settings("brier"), "'fair' has 1.5 in row 8 .*0 and 1"),
        (spoilt(panels.NORMAL, 641, 0), settings("normal_log_score"), "row 643.*above 0"),
        (spoilt(POINTS, 1, -1), settings("qlike"), "row 3.*variance"),
        (POINTS, settings("wis"), "takes quantiles"),
        (POINTS, settings("crps"), "nothing that this score takes"),
        (QUANTILES, settings("wis", quantiles=[0.1, 0.5]), "0.1 has no partner"),
        (POINTS, settings("qlike", quantiles=0.5), "belong to"),
        (POINTS, settings("position", criterion="sharpe"), "one row a period"),
        (POINTS[1:], settings("qlike"), "'base' lacks 1 of the 160"),
    ],
    ids=range(10),
)
def test_bad_forecasts_are_named_with_their_rows(data, given, cause):
    with pytest.raises(InputError, match=cause):
        snoopcheck.check(data, **given)


def test_a_panels_fingerprint_never_changes():
    rows = [(t, p, q, t, t + q, t + 2 * q) for t in range(4) for p in "NS" for q in (0.25, 0.75)]
    data = pl.DataFrame(rows, ["t", "place", "quantile", "y", "base", "a"], orient="row")
    given = {"target": "y", "benchmark": "base", "gaps": "benchmark", "block_length": 2}
    assert snoopcheck.check(data, score="wis", **given).plan.fingerprint == (
        "v1-f8c1ad038ce10a29788b8d6c315d66bd4a9fe7c89d0a6de6c47027d1e765968c"
    )


def test_a_hubs_reference_date_comes_after_its_deadline():
    found = snoopcheck.check(POINTS, **settings("absolute_error"))
    assert "overlap by up to 3 periods" in " ".join(found.result.notes)


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(("where", "overlap"), [({}, 4), ({"horizon": 2}, 3)])
def test_a_horizon_of_0_is_one_period_ahead(dated, where, overlap):
    rows = [(panels.WEEKS[t], h, panels.WEEKS[t + h]) for t in range(20) for h in range(4)]
    frame = pl.DataFrame(rows, ["origin_date", "horizon", "target_end_date"], orient="row")
    losses = pl.Series("model", np.random.default_rng(0).random(len(rows)))
    frame = frame.with_columns(losses, base=0.5).drop([] if dated else ["target_end_date"])
    found = snoopcheck.check(frame, score="loss", benchmark="base", where=where, replicates=20)
    assert found.maxima.plan.block_length == overlap
    assert f"overlap by up to {overlap} periods" in " ".join(found.result.notes)
