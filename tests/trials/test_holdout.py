"""The search sees nothing of the holdout, and no period is tested twice."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import snoopcheck
from benchmarks.trials import run
from snoopcheck import InputError, Trials
from tests.trials.searches import DATA, DAYS, RULES, SETTINGS, day, figures, log, names

LEADERS = list(RULES[:280].mean().nlargest(5).index)


def notes(outcome):
    return " ".join(outcome.result.notes)


def test_check_is_that_of_the_leaders_on_the_last_periods(tmp_path):
    trials = log(tmp_path)
    assert trials.add(RULES) == pytest.approx(RULES[:280].mean().to_dict())
    assert (trials.boundary, len(trials.held_out)) == (day(279), 120)
    outcome = trials.check()
    plain = snoopcheck.check(DATA[280:], models=RULES[280:][LEADERS], **SETTINGS)
    assert figures(outcome) == figures(plain)
    assert "Of 12 trials, the best 5" in str(outcome)
    assert (trials.boundary, trials.held_out) == (day(399), ())


@pytest.mark.parametrize(
    "settings",
    [
        {"criterion": "sharpe"},
        {"criterion": "alpha", "factors": ["market"], "benchmark": 0},
        {"score": "mae", "target": "market", "benchmark": 0.5, "transform": "log"},
        {"score": "scaled_error", "target": "market", "benchmark": 0.5},
        {"score": "position", "price": "market", "benchmark": 1, "cost": 0.01},
    ],
)
def test_nothing_that_is_shown_depends_on_the_holdout(tmp_path, settings):
    def shown(folder, scale):
        change = np.where(np.arange(400) < 281, 1, scale)[:, None]
        trials = Trials(folder, (DATA + 0.5) * change, **SETTINGS | settings)
        rules = (RULES + 0.5) * change**-2.0
        scores = trials.add(rules.iloc[:, 1:]), trials.add(rules["rule 0"])
        return scores, trials.to_frame().drop("time").rows(), repr(trials)

    assert shown(tmp_path / "a", 1) == shown(tmp_path / "b", 0.1)


def test_among_trials_that_differ_only_in_the_holdout_the_first_lead(tmp_path):
    trials = log(tmp_path)
    scores = {trials.add(RULES["rule 0"] + (DAYS[280] <= DAYS) * k / 100, f"{k}") for k in range(9)}
    assert (len(scores), len(trials)) == (1, 9)
    assert names(trials.check()) == set("01234")


def test_ruin_in_the_holdout_shows_only_when_it_is_opened(tmp_path):
    data = DATA.mask(DATA.index.to_frame().rename(columns={"date": "market"}) == DAYS[390], -0.6)
    trials = Trials(tmp_path, data, score="position", target="market", benchmark=0)
    trials.add(np.full(400, 2.0), "geared")
    trials.add(np.ones(400), "long")
    assert "not finite for 'geared'" in notes(trials.check())
    assert trials.to_frame()["score"].is_null().to_list() == [False, True]


def test_trials_after_an_opening_can_win_only_on_later_data(tmp_path):
    trials, skilled = log(tmp_path, 300), DATA.market + RULES["rule 0"] / 2 + 0.01
    trials.add(RULES[:300])
    first = trials.check()
    assert not first.result.beaten
    assert Trials(tmp_path / "log").check().to_dict() == first.to_dict()
    assert trials.add(skilled[:300], "skilled") == pytest.approx(skilled[:300].mean())
    assert figures(trials.check()) == figures(first)
    assert "Since then came 1 trial" in notes(trials.check())

    trials.update(DATA[:310])
    trials.add(skilled[:310], "skilled")
    assert figures(trials.check()) == figures(first)
    assert "10 new periods, and opens again at 20" in notes(trials.check())

    trials.update(DATA)
    trials.add(skilled, "skilled")
    second = trials.check()
    assert (second.periods, second.superior, len(trials)) == (100, ["skilled"], 13)
    assert second.result.measure.span.first == day(300)
    assert "This is opening 2" in notes(second)


def test_an_opening_keeps_its_result_when_the_data_are_revised(tmp_path):
    trials = log(tmp_path)
    trials.add(RULES)
    first = trials.check()
    trials.update(DATA - 1, revised=True)
    assert trials.check().to_dict() == first.to_dict()


def test_new_data_join_a_holdout_that_is_shut(tmp_path):
    trials = log(tmp_path, 300)
    before = trials.add(RULES[:300])
    trials.update(DATA)
    assert trials.add(RULES) == before
    assert (len(trials), trials.check().periods) == (12, 190)


def test_the_holdout_is_not_spent_on_a_slip(tmp_path):
    trials = log(tmp_path)
    with pytest.raises(InputError, match="stays shut"):
        trials.check()
    trials.add(RULES[:280] + 1e-2)
    with pytest.raises(InputError, match="stays shut"):
        trials.check()
    trials.add(RULES["rule 0"], "whole")
    with pytest.raises(InputError, match="alpha"):
        trials.check(alpha=5)
    assert len(trials.held_out) == 120
    assert names(trials.check()) == {"whole"}
    assert "Passed over 'rule" in notes(trials.check())


def test_the_boundary_may_be_a_midnight(tmp_path):
    hours = pd.date_range("2020-01-01 09:00", periods=400, freq="h")
    trials = Trials(tmp_path, DATA.set_axis(hours), **SETTINGS)
    rule = RULES["rule 0"].set_axis(hours)
    assert trials.boundary == "2020-01-13"
    assert trials.add(rule) == pytest.approx(rule[:280].mean())
    assert trials.check().periods == 120


def test_the_last_periods_are_held_out_in_whatever_order_the_rows_come(tmp_path):
    trials = Trials(tmp_path, DATA[::-1], **SETTINGS)
    assert trials.add(RULES["rule 0"].to_numpy()[::-1]) == pytest.approx(RULES.iloc[:280, 0].mean())


def test_rows_with_no_order_hold_out_the_last_of_the_file(tmp_path):
    tasks = pd.Index([f"task {k}" for k in range(400, 0, -1)], name="task")
    data, rules = DATA.set_axis(tasks), RULES.set_axis(tasks)
    trials = Trials(tmp_path, data[:300], **SETTINGS)
    assert trials.add(rules[:300].sort_index()) == pytest.approx(rules[:210].mean().to_dict())
    with pytest.raises(InputError, match="first differ"):
        trials.update(data[::-1])
    trials.update(data)
    outcome = trials.check()
    assert (outcome.periods, outcome.plan.block_length) == (190, 1)


def quantile_panel():
    random = np.random.default_rng(1)
    cases = pl.DataFrame({"origin": DAYS[:100]}).join(
        pl.DataFrame({"location": ["a", "a", "b", "b"], "horizon": [1, 3, 1, 3]}), how="cross"
    )
    noise = {name: random.normal(size=400) for name in ("observed", "base", "near", "far")}
    rows = cases.with_columns(**noise).join(
        pl.DataFrame({"quantile_level": [0.25, 0.5, 0.75]}), how="cross"
    )
    spread, truth = pl.col("quantile_level") - 0.5, pl.col("observed")
    sizes = {"base": 1, "near": 0.3, "far": 2}
    return rows.with_columns(**{k: truth + pl.col(k) * v + spread for k, v in sizes.items()})


def test_a_panel_of_quantiles_is_split_where_no_forecasts_overlap(tmp_path):
    panel = quantile_panel()
    data, near, far = (
        panel.drop("near", "far"),
        *(panel.drop("observed", "base", other) for other in ("far", "near")),
    )
    settings = {"score": "wis", "target": "observed", "benchmark": "base", "replicates": 200}
    trials = Trials(tmp_path, data[:960], **settings)
    score = trials.add(near[:960], name="near")
    seen = snoopcheck.check(panel, end=day(55), **settings)
    assert score == pytest.approx(seen.leaderboard.models[0]["score"])
    trials.add(far["far"][:960])
    trials.update(data)
    trials.add(near.reverse())
    trials.add(far)
    outcome = trials.check(by="location")
    plain = snoopcheck.check(
        data[696:], models=panel.drop("observed", "base")[696:], by="location", **settings
    )
    assert (len(trials), outcome.result.measure.span.first) == (2, day(58))
    assert figures(outcome) == figures(plain)


def test_a_panels_late_cases_are_a_revision_that_old_trials_survive(tmp_path):
    panel = quantile_panel().filter(quantile_level=0.5).drop("quantile_level", "far")
    settings = {"score": "mae", "target": "observed", "benchmark": "base", "replicates": 200}
    early = panel[:320].filter((pl.col("origin") < DAYS[78]) | (pl.col("horizon") == 1))
    trials = Trials(tmp_path, early.drop("near"), holdout=0, **settings)
    trials.add(early)
    with pytest.raises(InputError, match="other rows"):
        trials.update(panel.drop("near"))
    trials.update(panel.drop("near"), revised=True)
    old = snoopcheck.check(panel.drop("near"), models=early, gaps="benchmark", **settings)
    assert figures(trials.check()) == figures(old)
    trials.add(panel)
    assert figures(trials.check()) == figures(snoopcheck.check(panel, **settings))


def test_a_hill_climb_fools_a_count_of_its_steps_but_not_the_holdout(tmp_path):
    def alarms(search):
        return sum(run(search, 0, tmp_path / f"{search} {seed}", seed) for seed in range(12))

    assert alarms("climb") <= 2 < 6 <= alarms("no holdout")
