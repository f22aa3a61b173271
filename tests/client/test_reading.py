"""What the reader sets aside or questions, and the scores of pmf and cdf, through a service."""

import io

import polars as pl
import pytest

import snoopcheck
from snoopcheck import ServiceError, WorkFailed
from tests.client.test_tables import LEVELS, assert_same
from tests.design.test_categories import CDF, ORDERED, SETTINGS
from tests.tables.helpers import CASES

PLAN = {"replicates": 20, "block_length": 2, "seed": 1}
GAINS = {"score": "gain", "benchmark": "hold", "target": None} | PLAN
OWN_LEVELS = {"score": "wis", "target": "observed", "benchmark": "base"} | PLAN
BY_TARGET = pl.read_csv(CASES / "levels-differ-by-target.csv")
CATEGORIES = pl.concat([ORDERED, CDF], how="diagonal")


@pytest.mark.parametrize(
    ("frame", "settings"),
    [(CATEGORIES, SETTINGS | PLAN | {"score": "rps"}), (BY_TARGET, OWN_LEVELS)],
    ids=["categories", "levels"],
)
def test_cases_that_differ_in_their_outputs_at_each_level(
    owner, new_team, new_study, frame, settings
):
    study, own = (
        new_study(frame, **settings),
        frame.filter(pl.col("model") != settings["benchmark"]),
    )
    copies = [own.with_columns(model=pl.lit(level)) for level in LEVELS]
    for level, copy in zip(LEVELS, copies, strict=True):
        new_team().submit(study, copy, disclose=level, exact=True)
    found, alone = owner.status(study), snoopcheck.check(frame, **settings)
    assert (found.models, found.plan.fingerprint) == (3, alone.plan.fingerprint)
    assert found.result.best.advantage == pytest.approx(alone.result.best.advantage)
    assert pl.read_csv(io.BytesIO(owner.template(study))).height == own.height


def test_categories_may_be_sealed(owner, unique):
    name, settings = unique("sealed"), SETTINGS | PLAN | {"score": "rps"}
    owner.create_dataset(name, CATEGORIES, seal="observation")
    owner.create_study(name, name, **settings)
    owner.submit(name, CATEGORIES.drop("observation"))
    owner.lift_seal(name)
    assert_same(owner.wait_until_closed(name), snoopcheck.check(CATEGORIES, **settings))


def test_a_study_sets_aside_and_questions_as_a_check_does(owner, new_study, unique):
    study = new_study(path := CASES / "calendar-column-wins.csv", **GAINS)
    sent = owner.submit(study, path)
    assert (sent.models, "'year' (a part of the date)" in sent.notes[0]) == (1, True)
    assert owner.status(study).read_as == "Periods: 50 days from 'date'. Keys: none."

    curves, returns = (CASES / f"equity-curves-as-gains/{n}.csv" for n in ("equity", "returns"))
    with pytest.raises(ServiceError, match="running totals"):
        new_study(curves, **GAINS)
    study = new_study(returns, **GAINS)
    with pytest.raises(WorkFailed, match="running totals"):
        owner.submit(study, pl.read_csv(curves).drop("hold"))
    assert (
        owner.submit(
            study, curves, reading={"equity": "*", "initial": 100, "ignore": "hold"}
        ).models
        == 2
    )
    owner.create_dataset(name := unique("curves"), curves, reading={"as_is": "*"})
    assert owner.create_study(name, name, **GAINS).periods == 500


def test_analyses_keep_the_models_that_a_study_has_counted(owner, new_study, service):
    study = new_study(path := CASES / "calendar-column-wins.csv", **GAINS)
    sent = owner.submit(study, path, reading={"as_is": "year"})
    # As the first release stored it, which needed no option to count that column.
    with service.connect() as db:
        db.execute("UPDATE contributions SET reading = NULL WHERE id = %s", [sent.id])
    assert owner.analyze(study, "diebold_mariano", model="year").status == "done"
