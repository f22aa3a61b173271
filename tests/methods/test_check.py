import json

import numpy as np
import polars as pl
import pytest

from snoopcheck import InputError, Plan, check, load_maxima, merge, save_maxima
from tests import slow

RNG = np.random.default_rng(0)
DATA = pl.DataFrame(
    {"t": range(1, 81), "y": RNG.normal(0, 0.02, 80), "base": RNG.uniform(-1, 1, 80)}
)
MODELS = pl.DataFrame({"t": range(1, 81), **{name: RNG.uniform(-1, 1, 80) for name in "abc"}})
MODELS = MODELS.with_columns(d=pl.Series(RNG.integers(-1, 2, 80)))
POSITION = {"score": "position", "target": "y", "benchmark": "base"}
GAINS = {
    "gain": lambda x, y: x,
    "loss": lambda x, y: -x,
    "squared_error": lambda x, y: -((y - x) ** 2),
    "absolute_error": lambda x, y: -abs(y - x),
    "position": lambda x, y: np.log(1 + x * y),
}


def run(data=DATA, models=MODELS, **options):
    return check(data, models=models, **(POSITION | {"replicates": 200} | options))


@pytest.mark.parametrize("benchmark", ["base", 0.5])
@pytest.mark.parametrize("score", GAINS)
def test_each_score_matches_its_formula(score, benchmark):
    target = None if score in ("gain", "loss") else "y"
    settings = {"block_length": 4, "seed": 3, "reading": {"as_is": "base"}}
    result = run(score=score, target=target, benchmark=benchmark, **settings).result
    y, base = (
        DATA[["y"]].to_numpy(),
        DATA[["base"]].to_numpy() if benchmark == "base" else benchmark,
    )
    advantages = GAINS[score](MODELS.drop("t").to_numpy(), y) - GAINS[score](base, y)
    expected = slow.p_values(advantages, Plan(80, 200, 4, 3))
    assert result.best.advantage == pytest.approx(advantages.mean(axis=0).max(), rel=1e-10)
    assert result.best.model == "abcd"[advantages.mean(axis=0).argmax()]
    assert result.reality_check == expected["raw", "upper"]
    assert result.spa == expected["studentized", "consistent"]
    assert (result.p_value, result.nominal) == (result.robust, expected["nominal"])


def test_rows_match_by_label_and_batches_change_nothing():
    expected = run().to_dict()
    shuffled = MODELS.sample(fraction=1, shuffle=True, seed=1)
    assert run(DATA.reverse(), shuffled).to_dict() == expected
    assert run(DATA.join(MODELS, on="t"), None).to_dict() == expected
    assert run(models=iter([shuffled[["t", "d"]], MODELS.drop("d")])).to_dict() == expected


def test_rows_outside_the_window_are_left_out_and_counted():
    holed = MODELS.with_columns(a=pl.when(pl.col("t") > 5).then("a"))
    outcome = run(models=holed, start=11, end=70)
    assert outcome.periods == 60
    assert "Left out 20 rows outside the periods used." in outcome.result.notes
    assert outcome.plan == run(DATA[10:70], MODELS[10:70]).plan


def test_the_fingerprint_binds_what_matters_and_nothing_else():
    def mark(*data, **options):
        return run(*data, **({"block_length": 4} | options)).plan.fingerprint

    nudged = DATA.with_columns(y=pl.col("y") + (pl.col("t") == 3) * 1e-15)
    marks = [
        mark(),
        mark(nudged),
        mark(end=79),
        mark(score="squared_error"),
        mark(benchmark=1),
        mark(seed=1),
        mark(replicates=201),
        mark(block_length=5),
        mark(scheme="circular"),
    ]
    assert len(set(marks)) == len(marks)
    assert mark(DATA.rename({"y": "z"}).with_columns(unused=1), target="z", start=1) == mark()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (
            {"models": MODELS.filter(pl.col("t") != 7)},
            "missing 1 of the 80 periods, the first being 7",
        ),
        (
            {"models": MODELS.with_columns(b=-1 / DATA["y"] * 1.01)},
            r"'b' loses everything in row 1 ",
        ),
        ({"benchmark": 1000}, "The benchmark loses everything in row"),
        ({"benchmark": "bse"}, "no column 'bse'. Did you mean 'base'"),
        ({"benchmark": float("nan")}, "finite number"),
        ({"target": None}, "needs a target"),
        ({"score": "loss"}, "uses no target"),
        ({"score": "luck"}, "Unknown score 'luck'"),
        ({"block_length": 80}, "between 1 and 40"),
        ({"models": MODELS.rename({"a": "y"})}, "Column 'y' has .* If it is a model, rename"),
        ({"models": MODELS[["t"]]}, "no models"),
        ({"models": [MODELS, MODELS]}, "Two batches hold a model named 'a'"),
        ({"score": "squared_error", "models": MODELS.with_columns(c=1e200)}, "'c' has 1e\\+200"),
    ],
)
def test_bad_input_names_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        run(**options)


def test_one_row_of_averaged_losses_is_refused():
    with pytest.raises(InputError, match="one row per period"):
        check(b"a,b,c\n0.2,0.5,0.9\n", score="loss", benchmark="c")


def test_a_model_equal_to_the_benchmark_is_called_identical():
    result = run(models=DATA.select("t", twin="base")).result
    assert (result.reality_check, result.spa, result.p_value, result.nominal) == (1, 1, 1, 1)
    assert "identical" in result.notes[0]


def test_one_model_and_a_benchmark_are_enough():
    losses = b"t,A,C\n1,1,4\n2,3,5\n3,2,6\n4,5,8\n5,4,9\n6,2,4\n"
    result = check(losses, score="loss", benchmark="C").result
    assert result.best.advantage == pytest.approx(19 / 6)
    assert result.verdict.startswith("The benchmark is beaten by 'A'")
    assert "only 6 periods" in result.notes[0]


def test_the_verdict_says_when_none_is_better():
    result = run(score="gain", target=None, benchmark=5).result
    assert result.verdict.startswith("No model is better than the benchmark")


def test_the_verdict_names_the_best_scoring_model_and_the_result_shows_both():
    noise = np.tile([1.0, 1, -1, 1, -1, -1, -1, 1], 10)
    gains = pl.DataFrame({"t": range(80), "noisy": 1 + 40 * noise, "steady": 0.5 + 0.1 * noise})
    result = check(gains, score="gain", benchmark=0).result
    assert (result.best.model, result.strongest.model) == ("noisy", "steady")
    assert "beaten by 1 model" in result.verdict
    assert ("'noisy'" in result.verdict, "'steady'" in result.verdict) == (True, False)
    assert "p < 0.001" in result.verdict


def test_a_search_continues_from_a_file_and_files_merge(tmp_path):
    first, second = tmp_path / "first.json", tmp_path / "second.json"
    save_maxima(run(models=MODELS[["t", "a", "d"]], seed=9).maxima, first)
    save_maxima(run(models=MODELS[["t", "b", "c"]], seed=9).maxima, second)
    whole = run(seed=9)
    resumed = check(DATA, models=MODELS[["t", "b", "c"]], resume=first, **POSITION)
    assert resumed.result.computed_models == 2
    for maxima in (resumed.maxima, merge(second, first)):
        save_maxima(maxima, tmp_path / "parts.json")
        save_maxima(whole.maxima, tmp_path / "whole.json")
        parts, one = (json.loads((tmp_path / f"{n}.json").read_text()) for n in ("parts", "whole"))
        assert [each["models"] for each in parts["about"].pop("origins")] == [2, 2]
        assert [each["models"] for each in one["about"].pop("origins")] == [4]
        assert parts == one


def test_a_search_does_not_continue_under_other_settings():
    earlier = run(seed=9).maxima
    with pytest.raises(InputError, match="has seed 9, not 8"):
        run(resume=earlier, seed=8)
    with pytest.raises(InputError, match="fingerprint"):
        run(resume=earlier, benchmark=1)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda file: file | {"version": 4}, "format version 4"),
        (lambda file: file | {"format": "other"}, "not a maxima file"),
        (lambda file: file | {"plan": file["plan"] | {"seed": 5}}, "probe"),
        (lambda file: file | {"raw": file["raw"] | {"upper": [1.0]}}, "raw.upper holds 1 numbers"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, cause):
    path = tmp_path / "maxima.json"
    save_maxima(run().maxima, path)
    path.write_text(json.dumps(damage(json.loads(path.read_text()))))
    with pytest.raises(InputError, match=cause):
        load_maxima(path)
