"""What analyses may show of unpublished models."""

from dataclasses import replace

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from benchmarks import probing
from benchmarks.probed_study import design_of, held
from snoopcheck import InputError
from snoopcheck.methods.registry import methods, parse_request
from snoopcheck.methods.shared.inputs import Inputs
from snoopcheck.methods.shared.method import Method
from snoopcheck.stats.bootstrap.maxima import maxima_of
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import sketch_of

DESIGN = design_of(Plan(120, 300, 3, 2))
APART = [name for name, kind in methods().items() if kind.keeps_teams_apart]


def inputs(*, shuffled, published=False, apart=False, strength=1.0):
    """Three teams' models. Those of two can have their replicates in another order."""
    random, sources = np.random.default_rng(4), []
    common = random.standard_normal((120, 1))
    for team, lead in [("asking", 0.6), ("named", 0.5), ("unnamed", 0.2)]:
        series = common + random.standard_normal((120, 8)) + strength * np.linspace(-0.3, lead, 8)
        sketch = sketch_of(series, DESIGN.plan, [f"{team} {k}" for k in range(8)])
        order = random.permutation(300)
        if shuffled and team != "asking":
            sketch = replace(
                sketch,
                deviations=sketch.deviations[order],
                correction=replace(sketch.correction, spreads=sketch.correction.spreads[order]),
            )
        content = maxima_of(sketch) if team == "unnamed" else sketch
        sources.append(held(team, content, readable=published or team == "asking"))
    sources[0] = replace(sources[0], apart=apart)
    return Inputs(DESIGN, sources, lambda: DESIGN.data, in_study=True)


def same(one, other):
    return other == (pytest.approx(one, rel=1e-9) if isinstance(one, float) else one)


def moved(method, published=False, apart=False, **options):
    """The cells of the main table, and the figures, that depend on the order of replicates."""
    request = parse_request({"method": method, **options})
    strength = (
        0.1 if method in ("search_path", "spa", "reality_check") else 1.0
    )  # Else every p-value is 0.
    one, other = (
        request.analyse(
            inputs(shuffled=shuffled, published=published, apart=apart, strength=strength)
        )
        for shuffled in (False, True)
    )

    def cells(result):
        rows = [{"model": "", **result.figures}, dict(getattr(result, "winner", {}))]
        return {
            (row.get("model"), row.get("tried"), name): value
            for row in [*rows, *result.models]
            for name, value in row.items()
        }

    before, after = cells(one), cells(other)
    return [key for key, value in before.items() if not same(value, after.get(key))]


# The columns that may move, which come from the study's own p-values or from one covariance.
_SET = {"p_value", "robust", "included", "elimination"}
FROM_THE_FEW = {
    "spa": {"robust", "p_value", "lower", "consistent", "upper"},
    "reality_check": {"p_value"},
    "referee": {"p_value", "robust", "range_p", "included"},
    "mcs": _SET,
    "best_set": {"p_value", "included"},
    "ranks": {"lower", "upper"},
    "leaderboard": {"set_p_value", "included", "rank_lower", "rank_upper"},
}


@pytest.mark.parametrize("method", APART)
def test_the_order_of_unpublished_replicates_moves_only_the_figures_allowed(method):
    cells = [cell for cell in moved(method) if cell[2] not in FROM_THE_FEW.get(method, ())]
    if method == "search_path":
        assert {tried for _, tried, _ in cells} <= {
            None,
            16,
            24,
        }  # None is the result's own p-value.
    else:  # But for the leader's p-values, which are the study's.
        assert len({model for model, _, _ in cells}) <= 1
        assert {name for _, _, name in cells} <= {"p_value", "robust"}


@pytest.mark.parametrize("method", ["stepm", "search_path", "leaderboard"])
def test_where_all_is_published_it_moves_many(method):
    assert len({model for model, _, _ in moved(method, published=True)}) > 4


@pytest.mark.parametrize("method", APART)
def test_past_its_looks_nothing_depends_on_the_order_of_a_teams_own_replicates(method):
    request = parse_request({"method": method})

    def found(order):
        given = inputs(shuffled=False, apart=True, strength=0.3)
        sketch = given.sources[0].sketch()
        correction = replace(sketch.correction, spreads=sketch.correction.spreads[order])
        sketch = replace(sketch, deviations=sketch.deviations[order], correction=correction)
        sources = [replace(given.sources[0], content=sketch), *given.sources[1:]]
        return request.analyse(replace(given, sources=sources)).to_frame()

    assert_frame_equal(found(np.arange(300)), found(np.random.default_rng(0).permutation(300)))


def test_the_winner_among_maxima_alone_does_not_depend_on_the_order():
    def found(shuffled):
        given = inputs(shuffled=shuffled)
        sources = [held(each.team, each.maxima()) for each in given.sources]
        return parse_request({"method": "winner"}).analyse(replace(given, sources=sources))

    assert found(False).figures == found(True).figures
    assert 0 < found(False).figures["lower"] < found(False).figures["advantage"]


def test_a_method_that_promises_nothing_is_refused_unpublished_replicates():
    class Careless(Method):
        def run(self, given, report):
            return given.sketch(report).deviations.sum()

    assert Careless(method="careless").analyse(inputs(shuffled=False, published=True))
    with pytest.raises(InputError, match="This analysis cannot use"):
        Careless(method="careless").analyse(inputs(shuffled=False))


@pytest.fixture(scope="module")
def setting():
    return probing.Setting(250, seed=0)


@pytest.mark.parametrize(
    "way",
    [way for way in probing.WAYS if way.watched not in ("ranks", "StepM's bounds")],
    ids=lambda way: f"{way.watched}, {way.victim}",
)
def test_an_attack_works_only_on_published_work(setting, way):
    exposed, guarded = (setting.recovered(way, published=each) for each in (True, False))
    assert exposed > 0.3 > guarded
