from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snoopcheck import InputError, Plan, bootstrap, merge, running_maxima
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import sketch_from_bytes, sketch_to_bytes
from snoopcheck.stats.bootstrap.probe import check_probe, probe
from tests.sketches import sketch_to_document

PLAN = Plan(40, 100, 3, 1)


def disclosed(frame, level):
    sketch = bootstrap(frame, PLAN)
    if level == "binary sketch":
        return sketch_from_bytes(sketch_to_bytes(sketch), PLAN, None)
    if level == "sketch":
        return sketch_from_bytes(sketch_to_document(sketch).model_dump_json().encode(), PLAN, None)
    if level == "maxima":
        sent = MaximaDocument.of(running_maxima(sketch)).model_dump_json()
        return MaximaDocument.model_validate_json(sent).to_maxima(PLAN, None)
    return sketch


@given(
    seed=st.integers(0, 10_000),
    teams=st.lists(st.integers(0, 4), min_size=1, max_size=40),
    levels=st.lists(
        st.sampled_from(["series", "sketch", "binary sketch", "maxima"]), min_size=5, max_size=5
    ),
    order=st.permutations(range(5)),
    tied=st.booleans(),
)
def test_any_division_order_and_disclosure_gives_one_result(seed, teams, levels, order, tied):
    values = np.random.default_rng(seed).standard_normal((40, len(teams)))
    frame = pl.DataFrame(np.sign(values) if tied else values, orient="row")
    shares = [[name for name, t in zip(frame.columns, teams, strict=True) if t == k] for k in order]
    parts = [disclosed(frame[names], levels[k]) for k, names in enumerate(shares) if names]
    assert MaximaDocument.of(merge(*parts)) == MaximaDocument.of(running_maxima(frame, PLAN))


def some_maxima(plan=PLAN):
    return running_maxima(np.random.default_rng(0).standard_normal((40, 5)), plan)


def test_other_plans_and_fingerprints_do_not_merge():
    with pytest.raises(InputError, match="seed 1 then, and 2 now"):
        merge(some_maxima(), some_maxima(Plan(40, 100, 3, 2)))
    with pytest.raises(InputError, match="fingerprints"):
        merge(some_maxima(), replace(some_maxima(), fingerprint="v1-other"))


def test_centrings_out_of_order_are_refused_with_the_replicate():
    maxima = some_maxima()
    lower = maxima.raw.lower.copy()
    lower[17] = maxima.raw.upper[17] + 1
    with pytest.raises(InputError, match="raw centrings are out of order in replicate 17"):
        replace(maxima, raw=replace(maxima.raw, lower=lower))


def test_observed_values_of_opposite_sign_are_refused():
    maxima = some_maxima()
    with pytest.raises(InputError, match="keeps the sign"):
        replace(maxima, raw=replace(maxima.raw, observed=-maxima.raw.observed))


def test_the_probe_notices_one_wrong_index_and_forgives_rounding():
    check_probe(probe(PLAN).round(4).tolist(), PLAN)
    wrong = probe(PLAN).copy()
    wrong[3] += 1 / PLAN.periods
    with pytest.raises(InputError, match="replicate 3"):
        check_probe(wrong.tolist(), PLAN)
