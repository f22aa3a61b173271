"""A sealed target: nothing gives it away, and lifting the seal gives the unsealed result."""

import io
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from fastapi.routing import iter_route_contexts

import snoopcheck
from snoopcheck import InputError, ServiceError, WorkFailed
from snoopcheck.formats.canonical import digest
from snoopcheck.server.app import create_app
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.settings import Settings
from snoopcheck.tables.reader import read_table
from snoopcheck.tables.write.serialize import content_hash, normalized
from tests.market import DATA, DAYS, RULES, SETTINGS, alone, figures, rules
from tests.running import PATIENCE

OPEN = 100
SPAN = {"seal": "return", "seal_start": DAYS[OPEN]}
HOLDOUT = {"start": DAYS[OPEN]}


@pytest.fixture
def sealed_study(owner, unique):
    def make(data=DATA, seal=SPAN, settings=SETTINGS | HOLDOUT):
        name = unique("sealed")
        owner.create_dataset(name, data, visibility="public", **seal)
        return owner.create_study(name, name, visibility="public", **settings).name

    return make


def lifted(owner, study):
    owner.lift_seal(study)
    return owner.wait_until_closed(study, timeout=PATIENCE)


def test_lifting_the_seal_scores_every_deposit_and_closes(sealed_study, owner, new_team):
    study, team = sealed_study(), new_team()
    owner.create_study(twin := f"{study}-twin", study, **SETTINGS)
    first = team.submit(study, rules(0, 30))
    owner.submit(study, iter([rules(30, 45), rules(45, 60)]))
    waiting = team.status(study)
    assert (first.sealed, waiting.sealed, waiting.result, waiting.models) == (True, True, None, 60)
    assert team.verify(study, receipts=[first]).ok
    with pytest.raises(InputError, match="series only"):
        team.submit(study, RULES, disclose="maxima", exact=True)
    for level in ("sketch", "maxima"):
        route = f"/v1/studies/{study}/contributions/{level}"
        assert team.http.post(route, content=b"{}").status_code == 409
    with pytest.raises(ServiceError, match="cannot be withdrawn"):
        team.withdraw(first)
    with pytest.raises(ServiceError, match="Only its owner"):
        team.lift_seal(study)

    closed = lifted(owner, study)
    expected = alone(RULES, **HOLDOUT)
    assert figures(closed.result) == figures(expected.result)
    assert closed.plan.fingerprint == expected.plan.fingerprint
    assert (closed.ending, closed.result.provisional) == ("holdout", False)
    assert owner.wait_until_closed(twin, timeout=PATIENCE).closed
    with pytest.raises(ServiceError, match="its seal was lifted"):
        team.submit(study, RULES)
    kinds = ["deposit", "deposit", "lift", "contribution", "contribution", "closure"]
    assert [entry.kind for entry in team.ledger(study)] == kinds
    assert team.verify(study, receipts=[first]).final and owner.verify(study).bracket

    dataset = team.dataset(study)
    assert dataset.content_hash == content_hash(normalized(read_table(DATA)))
    assert digest(dataset.content_hash, dataset.seal_salt) == waiting.seal.digest


def test_what_races_the_lifting_is_either_refused_or_counted(sealed_study, owner, new_team):
    study, accepted = sealed_study(), []

    def send_until_refused(team):
        with pytest.raises(ServiceError, match="its seal was lifted"):
            for k in range(60):
                accepted.append((team.submit(study, rules(k, k + 1), wait=False), k))
                if len(accepted) >= 6:  # Whoever sees this first races the others' next ones.
                    owner.lift_seal(study)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(send_until_refused, [new_team() for _ in range(4)]))
    closed = owner.wait_until_closed(study, timeout=PATIENCE)
    counted = [e.body["contribution"] for e in owner.ledger(study) if e.kind == "contribution"]
    assert sorted(counted) == sorted(sent.id for sent, _ in accepted)
    everything = RULES.select("date", **{sent.id: f"rule {k}" for sent, k in accepted})
    assert figures(closed.result) == figures(alone(everything, **HOLDOUT).result)
    assert owner.verify(study).ok


def everything_seen(owner, team, name, data, seal, comparison):
    """Each answer that a curious owner and rival can get, less what differs between any two."""
    seen = []

    def attempt(call, *arguments, **options):
        try:
            seen.append(repr(answer := call(*arguments, **options)))
        except (InputError, ServiceError, WorkFailed) as error:
            seen.append(answer := str(error))
        return answer

    attempt(owner.create_dataset, name, data, visibility="public", **seal)
    plan = {"replicates": 50, "seed": 1, "visibility": "public"}
    attempt(owner.create_study, name, name, **comparison, **HOLDOUT, **plan)
    hidden, guess = seal["seal"], DATA.select("date", "return", price=PRICES)
    others = [
        comparison,
        comparison | {"start": DAYS[OPEN + 1], "end": DAYS[OPEN + 5]},
        {"score": "gain", "benchmark": hidden},
        {"score": "squared_error", "target": "secret", "benchmark": hidden},
        {"score": "brier", "target": hidden, "benchmark": 0.5},
        {"score": "qlike", "target": hidden, "benchmark": 1},
        {"score": "percentage_error", "target": hidden, "benchmark": 1},
        {"score": "position", "price": hidden, "benchmark": 1},
        {"score": "position", "target": hidden, "benchmark": 90},
        {"score": "position", "target": "secret", "benchmark": 1}
        | {"criterion": "alpha", "factors": [hidden]},
        {"score": "position", "target": "secret", "benchmark": 1}
        | {"criterion": "sharpe", "risk_free": hidden},
        {"score": "squared_error", "target": "secret", "benchmark": 0, "where": {hidden: ["1"]}},
    ]
    for number, other in enumerate(others):
        attempt(team.create_study, f"{name}-{number}", name, **plan | HOLDOUT | other)
        attempt(lambda study: team.data(study).write_csv(), f"{name}-{number}")
    attempt(owner.create_dataset, name, DATA.with_columns(price=PRICES), **seal)
    attempt(owner.create_dataset, name, DATA.with_columns(price=PRICES))

    # A right guess at the target, and positions that some returns would ruin.
    ruinous = RULES.select("date", bold=pl.lit(60.0), guess=guess["return"])
    for table in (RULES.join(guess, "date").drop("price"), ruinous):
        deposit = attempt(team.submit, name, table, publish=True)
        route = f"/v1/studies/{name}/contributions/dry-run"
        seen.append(team.http.post(route, content=table.write_csv()).text)
    attempt(team.analyze, name, "stepm")
    # A study before the seal may analyse the whole data set, as far as that is shown.
    attempt(team.create_study, f"{name}-99", name, **comparison, **plan, end=DAYS[OPEN - 1])
    attempt(team.analyze, f"{name}-99", "out_of_sample_r2", predictors=["secret"])

    known = {"studies": name, "datasets": name, "contributions": deposit.id, "figures": "path"}
    for route in iter_route_contexts(create_app(Database(None, Settings())).routes):
        parts = re.findall(r"(\w+)/\{\w+\}", route.path)
        if "GET" in (route.methods or ()) and parts and set(parts) <= set(known):
            path = re.sub(r"(\w+)/\{\w+\}", lambda part: f"{part[1]}/{known[part[1]]}", route.path)
            for http in (owner.http, team.http):
                answer = http.get(path)
                assert answer.status_code < 500, path
                seen.append(f"{path} {answer.status_code} {readable_text(answer)}")
    return [re.sub(INCIDENTAL, "#", text.replace(name, "NAME")) for text in seen]


PRICES = (1 + DATA["return"]).cum_prod()
# Ids, times, and hashes that are salted or chained to a time. An unsalted hash stays in.
INCIDENTAL = re.compile(
    r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|datetime\.datetime\([^)]*\)"
    r"|\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:[\d.]+)?|\d+ \w+ \d{4},? \d\d:\d\d"
    r"|(sealed-|(digest|head|hash|previous|sha256)(?<!content_hash)(=.|\\?\":\\?\"))[0-9a-f]{64}"
    # A signed note has its entry's hash and a signature, by a key that other tests may rename.
    r"|\d+:[0-9a-f]{64}|— [\w./:-]+ [A-Za-z0-9+/=]+"
)


def readable_text(answer):
    if answer.content.startswith(b"PAR1"):
        return pl.read_parquet(io.BytesIO(answer.content)).write_csv()
    if not answer.url.path.startswith("/v1/") or answer.url.path.endswith(".html"):
        # Pages show hashes with no label.
        return re.sub(r"\b[0-9a-f]{12,}\b", "#", answer.text)
    return answer.text


@pytest.mark.parametrize("hidden", ["return", "price"])
def test_two_worlds_that_differ_only_under_the_seal_look_the_same(owner, new_team, unique, hidden):
    team, seal = new_team(), SPAN | {"seal": hidden}
    role = {"target" if hidden == "return" else "price": hidden}
    comparison = {"score": "position", "benchmark": 1} | role
    calm = DATA.with_columns(price=PRICES).select("date", "secret", hidden)
    wild = calm[hidden].to_numpy().copy()
    wild[OPEN:] = np.repeat(np.random.default_rng(5).normal(0, 0.6, 14), 10)
    wild[OPEN + 3] = 0
    one, other = (
        everything_seen(owner, team, unique("world") + "x", data, seal, comparison)
        for data in (calm, calm.with_columns(pl.Series(hidden, wild)))
    )
    assert len(one) > 70
    for left, right in zip(one, other, strict=True):
        assert left == right


def test_a_check_that_needs_the_target_waits_for_it(sealed_study, owner, new_team):
    study, team = sealed_study(), new_team()
    ruinous = team.submit(study, RULES.select("date", bold=pl.lit(90.0)))
    team.submit(study, RULES)
    with pytest.raises(WorkFailed, match="2024-08-27"):
        team.submit(study, RULES.head(239))
    closed = lifted(owner, study)
    assert figures(closed.result) == figures(alone(RULES, **HOLDOUT).result)
    assert "1 model that came under the seal could not be scored" in " ".join(closed.result.notes)
    assert owner.ledger(study)[-1].body["unscored"] == [ruinous.id]
    with pytest.raises(WorkFailed, match="bold"):
        team.wait(ruinous)
    assert team.http.get(f"/v1/contributions/{ruinous.id}/series").status_code == 200
    assert team.verify(study).ok


def test_a_study_that_its_target_does_not_suit_closes_with_no_result(sealed_study, owner):
    study = sealed_study(settings=SETTINGS | HOLDOUT | {"score": "brier", "benchmark": 0.5})
    deposit = owner.submit(study, RULES.select("date", a=pl.lit(0.4)))
    closed = lifted(owner, study)
    assert (closed.closed, closed.result) == (True, None)
    with pytest.raises(WorkFailed, match="cannot be scored on its target"):
        owner.wait(deposit)
    assert owner.verify(study).ok


def test_a_study_that_ends_under_the_seal_waits_for_it(sealed_study, owner):
    study = sealed_study(
        DATA.with_columns(price=PRICES).drop("return"),
        SPAN | {"seal": "price"},
        settings := {"score": "position", "price": "price", "benchmark": 1, "seed": 3} | HOLDOUT,
    )
    owner.submit(study, RULES)
    ended = owner.close_study(study)
    assert (ended.ending, ended.closed, ended.result) == ("owner", False, None)
    with pytest.raises(ServiceError, match="is closed"):
        owner.submit(study, RULES)
    expected = snoopcheck.check(
        DATA.select("date", price=PRICES),
        models=RULES,
        block_length=ended.plan.block_length,
        **settings,
    )
    assert figures(lifted(owner, study).result) == figures(expected.result)


def test_a_study_before_the_seal_is_an_ordinary_one(sealed_study, owner):
    study = sealed_study(settings=SETTINGS | {"end": DAYS[OPEN - 1]})
    owner.submit(study, RULES, disclose="maxima", exact=True)
    assert figures(owner.status(study).result) == figures(alone(RULES, end=DAYS[OPEN - 1]).result)


def test_a_sealed_panel(sealed_study, owner):
    rng = np.random.default_rng(1)
    keys = pl.DataFrame({"date": DAYS[:60]}).join(pl.DataFrame({"site": ["n", "s"]}), how="cross")
    data = keys.with_columns(y=rng.normal(size=120))
    models = keys.with_columns(a=data["y"] + rng.normal(size=120), b=rng.normal(size=120))
    settings = SETTINGS | {"score": "squared_error", "target": "y"}
    study = sealed_study(data, {"seal": "y"}, settings)
    assert owner.data(study)["y"].null_count() == 120
    owner.submit(study, models)
    expected = snoopcheck.check(data, models=models, **settings)
    assert figures(lifted(owner, study).result) == figures(expected.result)


def test_gaps_are_filled_with_the_true_benchmark_and_never_a_stand_in(sealed_study, owner):
    settings = SETTINGS | {"score": "gain", "target": None, "benchmark": "return"}
    settings |= HOLDOUT | {"gaps": "benchmark"}
    gapped = DATA.select("date", a=pl.when(pl.col("secret") > 0.3).then(pl.col("secret") / 99))
    study = sealed_study(settings=settings)
    with pytest.raises(InputError, match="only the service can fill"):
        owner.submit(study, iter([gapped]))
    owner.submit(study, gapped)
    expected = snoopcheck.check(DATA, models=gapped, **settings)
    assert figures(lifted(owner, study).result) == figures(expected.result)


def test_its_owner_is_warned_of_a_column_that_gives_the_target_away(owner, unique):
    stored = owner.create_dataset(unique("told"), DATA.with_columns(price=PRICES), **SPAN)
    assert [note for note in stored.notes if "'price' is not sealed" in note]
    assert not [note for note in stored.notes if "'secret'" in note]
    with pytest.raises(ServiceError, match="no column"):
        owner.create_dataset(unique("misspelt"), DATA, seal="retrun")
