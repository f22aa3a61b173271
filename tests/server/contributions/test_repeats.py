"""The same models count once, and what would be lost needs consent."""

import itertools

import numpy as np
import polars as pl
import pytest

from snoopcheck import InputError, ServiceError, WorkFailed, check
from tests import seasons
from tests.market import DATA, SETTINGS, rules
from tests.server.dashboard.test_slips import cities, forecasts, misspelt

LEVELS = ("histogram", "maxima", "sketch", "series")


def send(team, study, models, level, **options):
    return team.submit(study, models, disclose=level, exact=level != "histogram", **options)


@pytest.mark.parametrize("levels", [LEVELS, LEVELS[::-1]])
def test_every_level_counts_the_same_models_once_and_uses_no_look(
    new_study, owner, new_team, levels
):
    study = new_study(quota={"contributions": 3})
    send(new_team(), study, rules(10, 13), "maxima")
    for level in itertools.chain(*zip(levels, levels, strict=True)):
        last = send(owner, study, rules(0, 6), level)
        assert owner.status(study).models == 9
    assert last.models == 0 and "each counts once" in last.notes[-1]
    send(owner, study, rules(6, 8), "maxima")  # Its second look, and its last.
    found = owner.status(study)
    assert (found.models, found.result.bound, len(owner.models(study))) == (11, False, 6)
    assert owner.verify(study).ok


def test_only_the_new_models_of_a_table_count(new_study, owner, new_team, tmp_path):
    study = new_study()
    owner.submit(study, rules(0, 4))
    assert owner.submit(study, iter([rules(2, 4), rules(4, 6)])).models == 2
    sketch = send(owner, study, rules(5, 8), "sketch", commit=tmp_path / "opening")
    assert (sketch.models, owner.reveal(sketch, tmp_path / "opening").outcome) == (2, "proven")
    assert send(owner, study, rules(0, 8), "maxima").models == 0
    found, alone = owner.status(study).result, check(DATA, models=rules(0, 8), **SETTINGS).result
    assert (found.models, found.p_value) == (8, alone.p_value)
    assert owner.analyze(study, "overfitting").result.total is not None
    assert new_team().submit(study, rules(0, 4)).models == 4
    assert owner.verify(study).ok


def test_a_model_with_a_known_name_mean_and_error_is_new_if_its_series_is(new_study, owner):
    study, gains = new_study(score="gain", target=None), np.random.default_rng(1).normal(1, 1, 240)
    for name, series in (("a", gains), ("a", 2 * gains.mean() - gains), ("b", gains)):
        assert owner.submit(study, DATA.select("date", pl.Series(name, series))).models == 1


def test_dropping_needs_consent_by_every_route(owner, unique, cli, service, tmp_path):
    owner.create_dataset(name := unique("cities"), cities(12, 12))
    owner.create_study(name, name, gaps="benchmark", **seasons.SETTINGS)
    (slip := misspelt(forecasts(0, 12), "New York", "NewYork")).write_csv(tmp_path / "slip.csv")
    assert "NewYork" in owner.dry_run(name, slip).dropped[0]
    with pytest.raises(InputError, match="Nothing was stored"):
        owner.submit(name, slip, disclose="histogram")
    with pytest.raises(WorkFailed, match="Nothing was stored"):
        owner.submit(name, tmp_path / "slip.csv")
    login = {"url": service.url, "token": owner.token}
    assert cli("submit", name, "slip.csv", "--allow-dropped", **login)[0] == 0
    assert owner.status(name).models == 1


def test_a_withdrawn_rows_forecast_never_serves_a_later_row(owner, unique, cli, service, tmp_path):
    login = {"url": service.url, "token": owner.token}
    owner.create_dataset(name := unique("cities"), cities(4))
    owner.create_study(name, name, live=True, **seasons.SETTINGS)
    (typo := misspelt(cities(4)[8:9], "Denver", "Denvr")).write_csv(tmp_path / "typo.csv")
    assert (
        "New in 'location': 'Denvr'"
        in cli("dataset", "update", name, "typo.csv", "--dry-run", **login)[1]
    )
    with pytest.raises(ServiceError, match="--allow-new-keys"):
        owner.update_dataset(name, typo)
    assert cli("dataset", "update", name, "typo.csv", "--allow-new-keys", **login)[0] == 0
    sent = pl.concat([forecasts(4, 5), typo.select("week", "location", good=999.0)])
    owner.submit(name, sent, publish=True)
    with pytest.raises(ServiceError, match="stays once it has been scored"):
        owner.withdraw_rows(name, {"location": "Denver"})
    assert (
        "removed 1 row" in cli("dataset", "withdraw", name, "--where", "location=Denvr", **login)[1]
    )
    owner.update_dataset(name, cities(5))
    owner.update_dataset(name, cities(6))
    expected = seasons.checked(cities(6, 6), forecasts(4, 5)).result
    assert owner.status(name).result.best.advantage == pytest.approx(expected.best.advantage)
    assert owner.verify(name).ok
    assert cli("dataset", "delete", name, **login)[0] != 0


def test_a_private_search_sends_its_last_figures_before_the_study_closes(owner, unique, tmp_path):
    owner.create_dataset(name := unique("live"), seasons.data(0, rows=8))
    owner.create_study(name, name, live=True, **seasons.SETTINGS)
    kept, models = tmp_path / "kept", seasons.forecasts(0, 8, "good")
    search = owner.commit_forecasts(name, models, kept).name
    owner.update_dataset(name, seasons.data(7, rows=8))
    send(owner, name, models, "maxima", name=search)
    assert owner.close_study(name).season.awaited_rounds == [str(seasons.WEEKS[7])]
    owner.update_dataset(name, seasons.data(8, rows=8))
    with pytest.raises(ServiceError, match="is closed"):
        send(owner, name, seasons.forecasts(0, 8, "fair"), "maxima", name="another")
    owner.send_evidence(name, kept)
    send(owner, name, models, "maxima", name=search)
    found = owner.wait_until_closed(name, timeout=60)
    assert (found.closed, found.periods, found.result.stale_models) == (True, 8, 0)
    assert found.sequential.e_value > 1 and owner.verify(name).ok


def test_one_revised_outcome_is_one_value_however_many_quantiles_repeat_it(owner, unique):
    levels = pl.DataFrame({"quantile": [0.1, 0.25, 0.5, 0.75, 0.9]})
    owner.create_dataset(name := unique("hub"), cities(4).join(levels, how="cross"))
    changes = owner.update_dataset(name, cities(4)[:1].select("week", "location", y=1.0)).changes
    assert (changes.values_revised, len(changes.revisions)) == (1, 1)
