import numpy as np
import polars as pl
import pytest

import snoopcheck
from tests.market import DAYS


def models_of(gains):
    return pl.DataFrame(gains, orient="row").insert_column(0, pl.Series("date", DAYS))


@pytest.mark.parametrize("level", ["series", "sketch", "maxima"])
def test_an_unstable_leader_is_pointed_out_at_every_level(new_study, owner, level):
    study = new_study(score="gain", target=None)
    gains = np.random.default_rng(0).standard_normal((240, 5))
    gains[:80, 2] += 1.5
    owner.submit(study, models_of(gains), disclose=level, exact=True)
    owner.submit(study, models_of(gains[:, :2]), disclose="maxima", exact=True)
    result = owner.status(study).result
    assert "may not last" in result.verdict.partition(". ")[0]
    assert not any("stable" in note for note in result.notes)
    assert result.robust == snoopcheck.spa(owner.maxima(study)).robust
