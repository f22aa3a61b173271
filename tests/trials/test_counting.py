"""What a log takes, what it counts, and that with no holdout it is `check`."""

import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError, Trials
from tests import panels
from tests.trials.searches import DATA, DAYS, RULES, SETTINGS, figures, log, names

RULE = RULES["rule 0"]


@pytest.mark.parametrize(
    ("settings", "models"),
    [
        ({}, RULES),
        ({"criterion": "sharpe", "risk_free": 0.0001, "alpha": 0.1}, RULES),
        ({"criterion": "alpha", "factors": ["market"], "benchmark": 0}, RULES),
        ({"criterion": "win_rate", "start": "2020-03"}, RULES),
        ({"score": "rmse", "target": "market", "benchmark": 0, "verdict": "spa"}, RULES),
        ({"score": "position", "target": "market", "benchmark": 1, "cost": 0.001}, np.sign(RULES)),
        ({"gaps": "benchmark"}, RULES.mask(RULES > 0.02)),
        ({"reading": {"percent": list(RULES)}}, RULES),
    ],
)
def test_with_no_holdout_a_log_is_check_and_add_gives_its_scores(tmp_path, settings, models):
    trials = log(tmp_path, holdout=0, **settings)
    scores = trials.add(models) if "reading" in settings else trials.add(models.iloc[:, :6])
    if "reading" not in settings:
        scores |= {name: trials.add(models[name]) for name in models.columns[6:]}
    plain = snoopcheck.check(DATA, models=models, **SETTINGS | settings)
    assert figures(Trials(tmp_path / "log").check()) == figures(plain)
    board = {row["model"]: row["score"] for row in plain.leaderboard.models}
    assert scores == pytest.approx({name: board[name] for name in models})


@pytest.mark.parametrize("score", ["scaled_error", "log_score", "wis", "crps", "normal_log_score"])
def test_so_it_is_on_a_panel_of_any_kind_of_forecast(tmp_path, score):
    table, settings = panels.BY_SCORE[score], panels.settings(score)
    trials = Trials(tmp_path, table, holdout=0, **settings)
    trials.add(table)
    assert figures(trials.check()) == figures(snoopcheck.check(table, **settings))


def test_the_same_series_counts_once_and_a_changed_one_again(tmp_path):
    trials = log(tmp_path, holdout=0)
    for _ in range(2):
        log(tmp_path, holdout=0).add(RULES)
    for same in (RULE[::-1], RULE.to_numpy(), list(RULE), pl.Series(RULE), np.nextafter(RULE, 1)):
        trials.add(same, name="again")
    trials.add(RULE.reset_index(drop=True))
    assert list(trials.add(RULES.to_numpy()).values()) == pytest.approx(list(RULES.mean()))
    assert len(trials) == trials.check().models == 12
    trials.add(RULE * 1.0001)
    trials.add(RULE + 0.001, name="Market")
    assert names(trials.check()) == {*RULES, "rule 0 (2)", "Market (2)"}


def test_other_tools_read_the_files(tmp_path):
    trials = Trials(tmp_path, DATA, author="ada", **SETTINGS)
    trials.add(RULE, name="12-1", params={"months": np.int64(12)})
    trials.add(RULES.iloc[:, 1:])
    rows = pd.read_parquet(tmp_path / "trials").set_index("name")
    row = rows.loc["12-1"]
    assert (len(rows), row.author, json.loads(row.params)) == (12, "ada", {"months": 12})
    assert abs(pd.Timestamp.now("UTC") - row.time) < pd.Timedelta(minutes=5)
    assert np.array_equal(row["values"], RULE)


def test_a_search_that_is_repeated_takes_no_more_room(tmp_path):
    for _ in range(2):
        trials = log(tmp_path)
        for k in range(130):
            trials.add(RULE + k / 1e5)
    assert (len(trials), len(list((tmp_path / "log/trials").iterdir()))) == (130, 3)


def test_gaps_get_the_benchmarks_score_unless_they_are_refused(tmp_path):
    trials, whole = log(tmp_path, holdout=0), pd.concat([DATA.market[:100], RULE[100:]])
    assert trials.add(RULE[100:]) == pytest.approx(whole.mean())
    assert trials.add(RULE.astype("Float64").mask(DAYS[100] > DAYS)) == pytest.approx(whole.mean())
    assert "100 gaps in 1 of 1 model" in " ".join(trials.check().result.notes)
    with pytest.raises(InputError, match="refuse gaps"):
        log(tmp_path / "strict", gaps="refuse").add(RULE[100:])


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (RULE.to_numpy()[:300], "400 rows"),
        (RULE.mask(DAYS[390] == DAYS, np.inf), "'inf'.*2021-06-30"),
        (RULE[300:], "nothing to score"),
        (RULES.assign(late=RULE[300:]), "nothing to score for 'late'"),
        (RULE.shift(50, freq="YE")[:1], "missing 400 of the 400 periods"),
        (pd.concat([RULE, RULE[:1] + 1]), "2020-01-01"),
        ((1 + RULE).cumprod(), "equity curves"),
        (RULE.cumsum(), "cumulative returns"),
        (RULES.assign(market=RULE), "built on other data"),
        (DATA, "no models"),
        (0.5, "shape"),
        (None, "shape"),
        (["a"] * 400, "must hold numbers"),
    ],
)
def test_what_is_no_trial_is_refused_and_not_counted(tmp_path, series, message):
    trials = log(tmp_path)
    with pytest.raises(InputError, match=message):
        trials.add(series)
    assert len(trials) == 0


def test_the_advice_on_running_totals_works(tmp_path):
    trials, wanted = log(tmp_path), pytest.approx(RULE[:280].mean())
    assert trials.add((1 + RULE).cumprod(), reading={"equity": "*", "initial": 1}) == wanted
    assert trials.add(RULE.cumsum().to_numpy(), reading={"cumulative": "*", "initial": 0}) == wanted
    assert trials.add(RULE.cumsum(), reading={"as_is": "*"}) == pytest.approx(
        RULE.cumsum()[:280].mean()
    )


def test_a_copy_of_the_target_is_no_trial(tmp_path):
    with pytest.raises(InputError, match="a copy of the target"):
        log(tmp_path, score="mae", target="market", benchmark=0).add(DATA.market)


def test_a_logs_settings_are_fixed(tmp_path):
    with pytest.raises(InputError, match="no log of trials"):
        Trials(tmp_path / "log")
    for slip, message in [
        ({"holdout": 0.005}, "does not fit"),
        ({"holdout": 30}, "holdout"),
        ({"block_length": 100}, "half of the 120"),
        ({"bechmark": 0}, "no such field"),
        ({"by": "horizon"}, "no column 'horizon'"),
    ]:
        with pytest.raises(InputError, match=message):
            log(tmp_path, **slip)
    log(tmp_path).add(RULE)
    with pytest.raises(InputError, match=r"has holdout 0\.3, not 0"):
        log(tmp_path, holdout=0)
    with pytest.raises(InputError, match="has reading"):
        Trials(tmp_path / "log", reading={"percent": "*"})
    assert len(pickle.loads(pickle.dumps(log(tmp_path)))) == 1


def test_old_trials_still_count_and_those_run_again_are_extended(tmp_path):
    trials = log(tmp_path, 300, holdout=0)
    trials.add(RULES[:300])
    trials.update(DATA[:350])
    trials.add(RULES.iloc[:350, :4])
    trials = log(tmp_path, 400, holdout=0)
    trials.add(RULES.iloc[:300])
    trials.add(RULE.to_numpy())
    trials.add(RULES["rule 5"])
    fork = pd.concat([RULE[:350], -RULE[350:]])
    trials.add(fork, name="fork")
    table = RULES[:300].combine_first(RULES.iloc[:350, :4]).reindex(DAYS)
    table = table.assign(**{"rule 0": RULE, "rule 5": RULES["rule 5"], "fork": fork})
    plain = snoopcheck.check(DATA, models=table[[*RULES, "fork"]], gaps="benchmark", **SETTINGS)
    assert figures(trials.check()) == figures(plain)


def test_revised_data_need_consent_and_other_periods_a_new_log(tmp_path):
    trials, revised = log(tmp_path, 300), DATA.copy()
    revised.iloc[250] = 0.0123
    with pytest.raises(InputError, match=r"'market' first differs in period 2020-12-16\. If"):
        trials.update(revised)
    with pytest.raises(InputError, match="first differ at 2020-01-01"):
        trials.update(DATA[1:])
    trials.update(DATA[:320].round(8))
    trials.update(revised, revised=True)
    assert len(log(tmp_path, 300).held_out) == 190


def test_a_damaged_file_is_named(tmp_path):
    trials = log(tmp_path)
    trials.add(RULE)
    [path] = (tmp_path / "log/trials").iterdir()
    path.write_bytes(b"")
    with pytest.raises(InputError, match=f"{path.name} is damaged"):
        trials.check()
    path.unlink()
    trials.add(RULE)
    assert trials.check().periods == 120
