"""Sequential evidence in a live study, from series and from private searches."""

import math

import numpy as np
import polars as pl
import pytest

import snoopcheck
from benchmarks.sequential import hub_rates
from snoopcheck import InputError, ServiceError
from snoopcheck.stats.sequential.betting import log_e_process
from tests import seasons
from tests.seasons import ALL, WEEKS, data, forecasts


def e_value(model, first, end):
    """Of one model that forecast these weeks in time, on the outcomes as first published."""
    own, base, y = (ALL[name][first:end].to_numpy()[:, None] for name in (model, "base", "y"))
    return np.exp(log_e_process(abs(y - base) - abs(y - own), abs(own - base)))[:, 0]


def test_evidence_takes_forecasts_in_time_and_targets_as_first_published(owner, new_team, new_live):
    name, early, late = new_live(data(5, 30)), new_team(), new_team()
    early.submit(name, forecasts(0, 30, "good", "poor"), publish=True)
    owner.update_dataset(name, data(15, 30))
    halfway = owner.status(name).sequential
    late.submit(name, forecasts(0, 30, "late"), publish=True)
    # The revision makes the benchmark perfect in every week so far.
    owner.update_dataset(name, data(15, 15).with_columns(y="base"))
    assert owner.status(name).sequential == halfway
    owner.update_dataset(name, data(30, 30)[15:])

    # The first team gets 2/3 of the weight, and the second half of the rest. Each shares 2/3 of it.
    expected = 2 / 3 * (e_value("good", 5, 30) + e_value("poor", 5, 30)) / 3
    expected[10:] += 1 / 6 * 2 / 3 * e_value("late", 15, 30)
    steps = owner.sequential_history(name)
    assert [each.e_value for each in steps if each.team is None] == pytest.approx(expected)
    assert [each.e_value for each in steps if each.model == "late"] == pytest.approx(
        e_value("late", 15, 30)
    )
    found = owner.status(name).sequential
    assert (found.e_value, found.p_value) == pytest.approx((expected[-1], 1 / expected.max()))
    assert (found.rounds, found.exact, found.last_period) == (25, True, str(WEEKS[29]))
    assert found.p_value < 0.05
    assert "in at least some rounds" in found.verdict

    owner.exclude(early.contributions(name)[0], "It saw the outcomes.")
    assert owner.status(name).sequential.e_value == pytest.approx(e_value("late", 15, 30)[-1] / 9)


def test_a_score_with_no_bound_and_a_mirror_say_what_they_rest_on(owner, new_live):
    study = owner.status(new_live(score="squared_error", mirrored=True))
    assert (study.sequential.exact, study.sequential.p_value) == (False, 1)
    assert "hub's word" in study.sequential.notes[0]
    assert "only asymptotic" in study.sequential.notes[1]


def test_a_private_team_commits_sends_one_number_a_round_and_proves_it(
    owner, new_team, new_live, tmp_path
):
    name, team, kept = new_live(data(5, 10)), new_team(), tmp_path / "openings"
    team.commit_forecasts(name, forecasts(5, 10, "fair", "poor").rename({"fair": "good"}), kept)
    owner.update_dataset(name, data(6, 10))
    # It corrects the open weeks. Its forecast of the closed one stays as it was.
    search = team.commit_forecasts(name, forecasts(0, 10, "good"), kept)
    assert owner.rounds(name, only_open=True)[0].teams == [team.name]
    assert (owner.status(name).models, search.models) == (2, 2)
    with pytest.raises(InputError, match="no model 'late'"):
        team.commit_forecasts(name, forecasts(6, 10, "late"), kept)
    owner.update_dataset(name, data(9, 10))

    good = pl.concat([ALL["fair"][5:6], ALL["good"][6:9]]).to_numpy()[:, None]
    base, y = (ALL[column][5:9].to_numpy()[:, None] for column in ("base", "y"))
    own = np.exp(log_e_process(abs(y - base) - abs(y - good), abs(good - base)))[:, 0]
    pooled = (own + e_value("poor", 5, 9)) / 2
    assert list(team.send_evidence(name, kept).e_values.values()) == pytest.approx(pooled)
    found = owner.status(name).sequential
    assert (found.rounds, owner.private_searches(name)[0].e_values) == (0, {})
    assert "4 pooled numbers" in found.notes[-1]

    owner.update_dataset(name, data(10, 10))
    last = team.send_evidence(name, kept).e_values[str(WEEKS[9])]
    assert team.prove_evidence(name, kept).outcome == "proven"
    found = owner.close_study(name).sequential
    assert found.rounds == 5
    assert (found.e_value, len(found.notes)) == (pytest.approx(4 / 9 * last), 1)
    assert owner.private_searches(name)[0].e_values == {str(WEEKS[9]): last}
    numbers = [each.body["e_values"] for each in owner.ledger(name) if each.kind == "pooled"]
    assert {value for each in numbers for value in each.values()} == {None}
    assert owner.forecasts(name).is_empty()


def test_a_number_that_is_held_back_counts_as_0(owner, new_live, tmp_path):
    name, kept = new_live(data(5, 10)), tmp_path / "openings"
    owner.commit_forecasts(name, forecasts(5, 10, "good"), kept)
    owner.update_dataset(name, data(9, 10))
    assert owner.send_evidence(name, kept).e_values[str(WEEKS[8])] > 1
    owner.update_dataset(name, data(10, 10))
    found = owner.close_study(name).sequential
    assert (found.p_value, found.rounds) == (1, 0)


def test_each_horizon_is_bet_on_at_its_own_lag_as_its_outcomes_come(owner, new_live):
    rows = pl.concat(
        ALL[h : 30 + h].with_columns(reference_date=pl.Series(WEEKS[:30]), horizon=h)
        for h in (0, 1, 3)
    ).rename({"week": "target_end_date"})
    keys = ["reference_date", "horizon", "target_end_date"]

    def known(week):
        return rows.select(*keys, "base", pl.when(pl.col(keys[2]) < WEEKS[week]).then("y"))

    name = new_live(known(0))
    owner.submit(name, rows.select(*keys, "good"), publish=True)
    for week in (1, 2, 17, 33):
        owner.update_dataset(name, known(week))
        assert owner.status(name).sequential.rounds == min(week, 30)

    def by_date(h):
        """Each week's e-value, from the bets whose outcomes are known by then."""
        own, base, y = (ALL[column][:33].to_numpy()[:, None] for column in ("good", "base", "y"))
        gains = abs(y - base) - abs(y - own)
        gains[:h] = gains[30 + h :] = np.nan
        return np.exp(log_e_process(gains, abs(own - base), lag=h + 1))[:, 0]

    steps = [each for each in owner.sequential_history(name) if each.model]
    assert [each.e_value for each in steps] == pytest.approx(sum(map(by_date, (0, 1, 3))) / 3)
    assert [each.period for each in steps[29:31]] == [str(WEEKS[29]), f"{WEEKS[29]} +1"]
    # A file's history stands at the same moments, and the set pools the horizons as on a file.
    table = rows.select(*keys, "y", "base", "good")
    local = snoopcheck.analyze(table, "sequential", **seasons.SETTINGS).history["e_value"]
    assert [each.e_value for each in steps[3:30]] == pytest.approx(local[:27])
    sets = (
        owner.analyze(name, "sequential_mcs").result,
        snoopcheck.analyze(table, "sequential_mcs", **seasons.SETTINGS),
    )
    assert sets[0].models[-1]["e_value"] == pytest.approx(sets[1].models[-1]["e_value"])


def test_bets_by_lag_hold_their_level_and_find_more_in_a_short_season():
    assert max(hub_rates(26, 200, 0).values()) <= 0.05
    power = hub_rates(60, 100, 1)
    assert power["by lag"] > power["pooled"]


def test_a_false_number_is_refuted_and_stops_counting(owner, new_team, new_live, tmp_path):
    name, team, kept = new_live(), new_team(), tmp_path / "openings"
    team.commit_forecasts(name, forecasts(5, 6, "poor"), kept)

    def claim(week, value):
        numbers = {"name": "private", "e_values": {str(WEEKS[week]): value}}
        return team.http.post(f"/v1/studies/{name}/private/e-values", json=numbers).status_code

    assert claim(5, 900) == 422
    owner.update_dataset(name, data(6, 6))
    assert [claim(4, 900), claim(5, 900), claim(5, 901)] == [422, 201, 409]
    with pytest.raises(ServiceError, match="No round"):
        request = {"name": "private", "models": 1, "commitment": "0" * 64}
        team._transport.send("POST", f"/v1/studies/{name}/private/commitments", json=request)

    assert math.isclose(owner.close_study(name).sequential.p_value, 1 / 400)
    route = f"/v1/studies/{name}/private/proof?name=private&wait=60"
    slip = team.http.post(route, content=b"snoopcheck-openings 1\n").json()
    assert (slip["status"], "lacks the opening" in slip["error"]) == ("failed", True)
    proof = team.prove_evidence(name, kept)
    assert (proof.outcome, "not 900" in proof.finding) == ("refuted", True)
    found = owner.status(name).sequential
    assert (found.p_value, "were refuted" in found.notes[-1]) == (1, True)
    assert seasons.checked(data(6, 6), forecasts(5, 6, "poor")).models == owner.status(name).models
