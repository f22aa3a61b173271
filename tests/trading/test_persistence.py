import numpy as np
import polars as pl
import pytest

from snoopcheck import InputError, Plan, bootstrap
from snoopcheck.methods.persistence import persistence
from snoopcheck.stats.inference.adjustments import false_discoveries
from snoopcheck.stats.inference.stepm import step_down

RNG, N = np.random.default_rng(0), 330
NOISE = RNG.normal(size=(N, 60))
GAINS = {"score": "gain", "benchmark": 0, "replicates": 200, "block_length": 2}


def frame(values, **columns):
    named = {f"m{k}": each for k, each in enumerate(values.T)}
    return pl.DataFrame({"t": range(len(values)), **columns, **named})


def test_each_portfolio_agrees_with_choosing_by_hand():
    gains = NOISE + 0.35 * (np.arange(60) < 5)
    batches = [frame(gains)[:, :21], frame(gains).drop([f"m{k}" for k in range(20)])]
    found = persistence(frame(gains), models=batches, window=100, hold=70, top=7, **GAINS)
    inside, outside, sizes = [], [], []
    for start in (100, 170, 240, 310):
        past, coming = gains[start - 100 : start], gains[start : start + 70]
        sketch = bootstrap(past, Plan(100, 200, 2))
        ranks = (-past.mean(axis=0)).argsort().argsort()
        fdr, stepm = false_discoveries(sketch, alpha=0.1), step_down(sketch)
        chosen = np.array([fdr.superior, stepm.superior, ranks < 7, ranks < 1])
        weights = chosen.T / np.maximum(chosen.sum(axis=1), 1)
        inside.append((past @ weights).mean(axis=0))
        outside.append(coming @ weights)
        sizes.append(chosen.sum(axis=1))
    figures = pl.DataFrame(found.to_dict()["portfolios"])
    assert (found.windows, found.start, found.models) == (4, "100", 60)
    assert figures["in_sample"].to_list() == pytest.approx(np.mean(inside, axis=0))
    assert figures["out_of_sample"].to_list() == pytest.approx(np.vstack(outside).mean(axis=0))
    assert figures["median_size"].to_list() == np.median(sizes, axis=0).tolist()
    assert (figures["nominal"] < 0.01).all()


def test_luck_does_not_persist():
    _, stepm, _, best = persistence(frame(NOISE), window=50, **GAINS).portfolios
    assert best.in_sample > 0.25
    assert abs(best.out_of_sample) < 2.5 * best.standard_error
    assert stepm.empty_windows >= 5


@pytest.mark.parametrize("criterion", [{}, {"criterion": "sharpe", "risk_free": 0.001}])
def test_positions_are_averaged_and_pay_for_each_change_of_portfolio(criterion):
    y, positions = RNG.normal(0, 0.01, N), RNG.integers(-1, 2, (N, 3))
    settings = GAINS | criterion | {"score": "position", "target": "y", "cost": 0.001}
    top = persistence(frame(positions, y=y), window=100, top=3, **settings).portfolios[2]
    x, y = positions.mean(axis=1)[100:], y[100:]
    cost = 0.001 * abs(np.diff(x, prepend=x[0]))
    returns = x * y + (1 - abs(x)) * 0.001 - cost
    sharpe, mean = (returns.mean() - 0.001) / returns.std(), (np.log1p(x * y) - cost).mean()
    assert top.out_of_sample == pytest.approx(sharpe if criterion else mean)


def test_an_empty_portfolio_is_the_benchmark():
    data = frame(NOISE - 3, rf=RNG.uniform(0, 0.1, N))
    found = persistence(data, window=100, criterion="sharpe", risk_free="rf", **GAINS)
    assert (found.portfolios[1].out_of_sample, found.portfolios[1].nominal) == (0, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": 325}, "Choose a shorter window"),
        ({"window": 3}, "The window"),
        ({"hold": 0}, "hold: Input should be greater"),
        ({"fdr": 10}, "fdr: Give a number between 0 and 1"),
    ],
)
def test_impossible_choices_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        persistence(frame(NOISE), **GAINS, **options)


def test_the_published_p_values_choose_more_models():
    gains = frame(NOISE + 0.6 * (np.arange(60) < 20))
    usual, published = (
        persistence(gains, window=30, textbook=flag, **GAINS).portfolios for flag in (False, True)
    )
    assert all(usual[k].median_size < published[k].median_size for k in (0, 1))
    assert usual[2:] == published[2:]
