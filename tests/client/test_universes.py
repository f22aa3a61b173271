import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError, WorkFailed
from snoopcheck.ingest.streams import MAGIC, encode
from snoopcheck.tables.parse.periods import Periods
from tests import market
from tests.trading.rules import markets

RNG = np.random.default_rng(0)
PRICES = markets.market(400).with_columns(
    rf=RNG.uniform(0, 1e-4, 400), size=RNG.normal(0, 0.01, 400)
)
BROCK = snoopcheck.Universe(PRICES, "brock")
BY_PRICE = {"target": None, "price": "close", "start": BROCK.start}
LEVELS = ("series", "sketch", "maxima")


@pytest.mark.parametrize(
    "settings",
    [
        {"cost": 0.001},
        {"criterion": "sharpe", "risk_free": "rf", "benchmark": 1},
        {"criterion": "alpha", "risk_free": "rf", "factors": ["close", "size"], "cost": 0.001},
        {"criterion": "alpha", "factors": ["size"], "betas": "fixed"},
    ],
)
def test_each_criterion_gives_one_result_at_every_level(owner, new_study, settings):
    study = new_study(PRICES, **BY_PRICE, **settings)
    for index, level in enumerate(LEVELS):
        part = BROCK.select([rule.name for rule in BROCK.rules[index::3]])
        owner.submit(study, part, disclose=level, exact=True)
    alone = snoopcheck.check(PRICES, models=BROCK, **market.SETTINGS | BY_PRICE | settings)
    found = owner.status(study)
    assert found.plan == alone.plan
    assert market.figures(found.result) == market.figures(alone.result)
    assert found.result.uncorrected_models == 0


def test_analyses_read_streamed_series_and_follow_the_criterion(owner, new_study):
    settings = BY_PRICE | {"criterion": "sharpe", "risk_free": "rf", "benchmark": 1}
    study = new_study(PRICES, **settings)
    owner.submit(study, BROCK)
    for method, options in [
        ("mcs", {}),
        ("subperiods", {"test": "stepm"}),
        ("persistence", {"window": 50}),
    ]:
        here = snoopcheck.analyze(
            PRICES, method, models=BROCK, **market.SETTINGS | settings, **options
        )
        there = owner.analyze(study, method, **options).result
        assert [row | {"team": 0, "contribution": 0} for row in there.models] == [
            row | {"team": 0, "contribution": 0} for row in here.models
        ]
    with pytest.raises(snoopcheck.ServiceError, match="an advantage for each period"):
        owner.analyze(study, "monte_carlo")


def test_the_manuals_own_universe_is_sent_compactly(owner, new_study, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "guides" / "universes.md").read_text()
    example = re.findall(r"```python\n(.+?)```", manual, re.DOTALL)[-1].replace("251", "6")
    monkeypatch.chdir(tmp_path)
    PRICES.write_csv("prices.csv")
    exec(example, names := {})
    plan = names["found"].plan.to_bootstrap().model_dump()
    study = new_study(PRICES, target=None, price="close", benchmark=1, **plan)
    sent = owner.submit(study, names["momentum"]())
    assert market.figures(owner.status(study).result) == market.figures(names["found"].result)
    stored = owner.http.get(f"/v1/contributions/{sent.id}/series").content
    assert stored.startswith(MAGIC) and len(stored) < sent.models * 399 / 2


def test_a_fault_in_the_last_batch_sends_nothing(owner, new_study):
    study = new_study()
    batches = [market.rules(0, 5), market.rules(5, 6).with_columns(late=pl.lit(None, pl.Int8))]
    with pytest.raises(InputError, match="'late' is empty in row 1"):
        owner.submit(study, iter(batches))
    assert owner.contributions(study) == []


@pytest.mark.parametrize(("days", "cut", "cause"), [(240, 5, "cut short"), (241, 0, "241 periods")])
def test_the_service_refuses_a_stream_that_is_not_the_whole_study(
    owner, new_study, days, cut, cause
):
    labels = np.datetime64("2024-01-01") + np.arange(days)
    periods = Periods("date", tuple(map(str, labels)))
    body = b"".join(encode(periods, [(["long"], np.ones((days, 1), np.int8))]))
    study = new_study()
    with pytest.raises(WorkFailed, match=cause):
        owner.submit(study, body[: len(body) - cut])
    assert owner.status(study).models == 0
