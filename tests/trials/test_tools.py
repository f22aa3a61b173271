"""With the real Optuna and scikit-learn, the command line, and a real study."""

import json

import optuna
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import ParameterGrid

import snoopcheck
from snoopcheck import InputError, Trials
from tests import panels
from tests.trials.searches import DATA, RULES, SETTINGS, day, figures, log


def mix(trial):
    weight = trial.suggest_float("weight", 0, 1)
    if trial.number % 5 == 3:
        raise optuna.TrialPruned if trial.number < 15 else ZeroDivisionError
    return weight * RULES["rule 0"] + (1 - weight) * RULES["rule 1"]


@pytest.mark.parametrize("jobs", [1, 3])
def test_optuna_sees_only_the_search_and_every_trial_is_recorded(tmp_path, jobs):
    trials, study = log(tmp_path), optuna.create_study(direction="maximize")
    study.optimize(trials.objective(mix), n_trials=20, n_jobs=jobs, catch=ZeroDivisionError)
    rows = {row["name"]: row for row in trials.to_frame().to_dicts()}
    assert len(rows) == 20
    for trial in study.trials:
        row = rows[f"trial {trial.number}"]
        assert (row["score"], json.loads(row["params"])) == (
            pytest.approx(trial.value),
            trial.params,
        )
    assert study.best_value == pytest.approx(mix(study.best_trial)[:280].mean())
    assert trials.objective(mix)(study.best_trial) == study.best_value
    assert "Of 20 trials" in str(trials.check())


def test_an_optuna_study_must_suit_the_log(tmp_path):
    with pytest.raises(InputError, match="direction='maximize'"):
        optuna.create_study().optimize(log(tmp_path).objective(mix), n_trials=1)
    grid = log(tmp_path / "grid", holdout=0)
    with pytest.raises(InputError, match="TPESampler follows the scores"):
        optuna.create_study(direction="maximize").optimize(grid.objective(mix), n_trials=1)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.RandomSampler(0))
    study.optimize(grid.objective(mix), n_trials=5)
    assert "cannot allow for 1 trial that gave no series" in str(grid.check())


def test_a_scikit_learn_grid_is_a_fixed_list(tmp_path):
    y = RULES["rule 0"] + DATA.market
    data, settings = y[200:].to_frame("y"), {"score": "mae", "target": "y", "benchmark": 0}
    grid, table = Trials(tmp_path, data, holdout=0, **settings), {}
    for params in ParameterGrid({"alpha": [0.001, 0.1, 10]}):
        forecasts = Ridge(**params).fit(RULES[:200], y[:200]).predict(RULES[200:])
        assert grid.add(forecasts, params=params) == pytest.approx(
            (forecasts - data.y).abs().mean()
        )
        table[f"alpha={params['alpha']}"] = forecasts
    plain = snoopcheck.check(data, models=pd.DataFrame(table, data.index), **settings)
    assert (grid.direction, figures(grid.check())) == ("minimize", figures(plain))


def test_the_commands_keep_a_log(cli):
    DATA[:300].to_csv("data.csv")
    DATA.to_csv("longer.csv")
    RULES.to_csv("rules.csv")
    (RULES["rule 0"] + 0.01).to_csv("one.csv")
    made = cli("trials", "create", "log", "data.csv", "--score", "gain", "--benchmark", "0")
    assert "Held out: 90 periods" in made[1]
    scores = json.loads(cli("trials", "add", "log", "rules.csv", "--json")[1])
    assert scores == pytest.approx(RULES[:210].mean().to_dict())
    assert "Held out: 190 periods" in cli("trials", "update", "log", "longer.csv")[1]
    cli("trials", "add", "log", "one.csv", "--name", "best", "--param", "a=1", "--author", "ada")
    top = json.loads(cli("trials", "list", "log", "--json")[1])[0]
    assert (top["name"], top["params"], top["author"]) == ("best", '{"a": "1"}', "ada")
    status, out, _ = cli("trials", "check", "log", "--report", "report.html")
    assert (status, "beaten by 'best'" in out) == (0, True)
    assert "Openings: 1." in cli("trials", "list", "log")[1]
    status, _, err = cli("trials", "add", "nowhere", "one.csv")
    assert (status, "no log of trials in nowhere" in err) == (2, True)


@pytest.fixture
def study_of(owner, unique):
    def make(**settings):
        owner.create_dataset(name := unique("trials"), DATA)
        return owner.create_study(name, name, seed=0, **SETTINGS | settings).name

    return make


@pytest.mark.parametrize("disclose", ["series", "sketch", "maxima"])
def test_a_fixed_list_is_contributed_as_it_grows(tmp_path, owner, study_of, cli, service, disclose):
    trials, study = log(tmp_path, holdout=0), study_of()

    def submit():
        command = ("trials", "submit", "log", study, "--disclose", disclose, "--exact")
        return cli(*command, url=service.url, token=owner.token)[1]

    trials.add(RULES.iloc[20:, :7])
    assert f"Counted 7 models, sent as {disclose}" in submit()
    assert "no trial to send" in submit()
    trials.add(RULES.iloc[20:])
    assert trials.submit(owner, study, disclose=disclose, exact=True).models == 5
    result = owner.status(study).result
    assert (result.models, result.p_value) == (12, trials.check().p_value)
    assert trials.submit(owner, study_of()).models == 12


def test_a_logs_histogram_replaces_the_one_before(tmp_path, owner, study_of):
    trials, study = log(tmp_path, holdout=0), study_of()
    for count in (7, 12):
        trials.add(RULES.iloc[20:, :count])
        assert trials.submit(owner, study, disclose="histogram").models == count
    assert trials.submit(owner, study, disclose="histogram") is None
    result = owner.status(study).result
    assert (result.models, result.p_value, result.bound) == (12, trials.check().p_value, False)


@pytest.mark.parametrize("disclose", ["series", "maxima"])
def test_a_panel_with_gaps_is_contributed(tmp_path, owner, unique, disclose):
    settings, table = panels.settings("wis"), panels.QUANTILES
    trials = Trials(tmp_path, table, **settings)
    trials.add(table.filter(table["reference_date"] != panels.WEEKS[35]))
    owner.create_dataset(name := unique("trials"), panels.of(table, "base"))
    owner.create_study(name, name, start=trials.held_out[0], **settings)
    assert trials.submit(owner, name, disclose=disclose).models == 3
    assert owner.status(name).result.best.advantage == pytest.approx(
        trials.check().result.best.advantage
    )


def test_a_log_with_a_holdout_goes_only_to_a_study_of_it(tmp_path, owner, study_of, caplog):
    trials = log(tmp_path, 300)
    trials.add(RULES)
    with pytest.raises(InputError, match=f"holdout from {day(210)} to {day(299)}"):
        trials.submit(owner, study_of(start=day(209), end=day(299)))
    with pytest.raises(InputError, match="takes positions"):
        trials.submit(owner, study_of(score="position", target="market", benchmark=1))
    assert len(trials.held_out) == 90

    study = study_of(start=trials.held_out[0], end=trials.held_out[-1])
    with pytest.raises(InputError, match="Disclose"):
        trials.submit(owner, study, disclose="all")
    assert trials.submit(owner, study).models == 12
    assert (trials.held_out, trials.check().periods) == ((), 90)
    trials.update(DATA)
    trials.add(RULES.assign(late=RULES["rule 0"] + 0.01))
    assert trials.submit(owner, study) is None
    assert "Kept back 1 trial" in caplog.text
    assert trials.submit(owner, study_of(start=day(300))).models == 13
