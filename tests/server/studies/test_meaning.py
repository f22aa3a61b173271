"""Signs, cases and errors in a study, and work that was counted before it would be refused."""

import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError, ServiceError, WorkFailed
from tests.server.proofs.test_proofs import commit_by_hand
from tests.tables.helpers import CASES

VAR = pl.read_csv(CASES / "var-positive/var.csv")
PINBALL = {"score": "pinball", "quantiles": 0.05, "target": "portfolio_return"}
PINBALL |= {"benchmark": "historical_95"}
GAMES = CASES / "repeated-rows/games.csv"


@pytest.fixture
def study_on(owner, unique):
    def make(data, reading=None, seal=None, **settings):
        owner.create_dataset(name := unique("study"), data, reading=reading, **(seal or {}))
        return owner.create_study(name, name, replicates=100, seed=0, **settings).name

    return make


def test_no_kind_of_study_starts_on_a_benchmark_with_the_wrong_sign(study_on):
    seal = {"seal": ["portfolio_return"], "seal_start": "2022-01-03"}
    for kind in ({}, {"live": True}, {"seal": seal}):
        with pytest.raises(ServiceError, match="--negate"):
            study_on(VAR, **PINBALL, **kind)


def test_each_team_says_its_own_sign_and_earlier_work_is_still_proven(study_on, owner, tmp_path):
    study = study_on(VAR, {"negate": "*"}, **PINBALL)
    garch, low = (VAR.select("Date", name) for name in ("garch_95", "too_low_95"))
    with pytest.raises(WorkFailed, match="--negate"):
        owner.submit(study, garch.write_csv().encode())
    owner.submit(study, garch.write_csv().encode(), reading={"negate": "*"})
    best = owner.status(study).result.best
    assert best.advantage == pytest.approx(0.0013393 - 0.0011852, rel=1e-3)

    data = VAR.with_columns(-pl.col("historical_95"))
    wrong = snoopcheck.check(data, models=low, reading={"as_is": "*"}, replicates=100, **PINBALL)
    sent, opening = commit_by_hand(owner, study, wrong.maxima, low.write_csv().encode())
    (tmp_path / "opening").write_bytes(opening)
    assert owner.reveal(sent, tmp_path / "opening").outcome == "proven"


def test_a_contribution_follows_data_that_were_read_by_the_case(study_on, owner):
    games = pl.read_csv(GAMES)
    settings = {"score": "brier", "target": "y", "benchmark": "elo"}
    study = study_on(GAMES, {"each_row": "case"}, **settings)
    market = games.drop("elo").sort("team1", descending=True, maintain_order=True)
    owner.submit(study, market.write_csv().encode())
    best = owner.status(study).result.best
    assert best.advantage == pytest.approx(0.24421 - 0.2211, rel=1e-3)
    template = pl.read_csv(owner.template(study)).with_columns(pl.lit(0.5).alias("my model"))
    assert owner.dry_run(study, template.write_csv().encode()).models == 1


def test_errors_and_what_a_contributor_can_do_about_gaps(study_on, owner):
    errors = VAR.select("Date", base="portfolio_return", half=pl.col("portfolio_return") / 2)
    study = study_on(errors.drop("half"), score="mae", target=0, benchmark="base")
    models = errors.with_columns(late=pl.col("half").shift())
    with pytest.raises((InputError, WorkFailed), match="--ignore") as refused:
        owner.submit(study, models)
    assert "--gaps" not in str(refused.value)
    owner.submit(study, models, reading={"ignore": "late"})
    assert owner.status(study).result.best.advantage == pytest.approx(errors["half"].abs().mean())
