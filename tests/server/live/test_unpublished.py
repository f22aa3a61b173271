"""Others see too little of an unpublished model to work out its score in a round."""

import numpy as np
import pytest

from benchmarks import live_probing
from snoopcheck.live.evidence import Member, study_log_e
from tests import seasons
from tests.market import figures
from tests.seasons import ALL, WEEKS, data, forecasts

pytestmark = pytest.mark.filterwarnings("ignore::snoopcheck.DisclosureWarning")


def test_differencing_recovers_a_published_model_and_no_other(owner, new_team, unique):
    found = live_probing.measure(owner, new_team(), unique("live"), rounds=14, models=12)
    for overlap in (1, 4):
        (secret, chance), (control, luck) = found["secret", overlap], found["open", overlap]
        assert secret - chance <= 0.3 < control - luck
        assert control > 0.99


@pytest.mark.parametrize("kind", ["series", "sketch"])
def test_no_route_has_its_present_figures_until_the_study_closes(
    owner, new_team, new_live, tmp_path, kind
):
    name, team = new_live(data(0, 15)), new_team()
    owner.submit(name, forecasts(0, 15, "late"), publish=True)
    if kind == "series":
        sent = team.submit(name, forecasts(0, 15, "good"))
    else:
        team.commit_forecasts(name, forecasts(0, 15, "good"), tmp_path / "kept")
    owner.update_dataset(name, data(15, 15))
    if kind != "series":
        team.send_evidence(name, tmp_path / "kept")
        sent = team.submit(
            name, forecasts(0, 15, "good"), disclose=kind, exact=True, name="private"
        )
    steps = [each for each in team.sequential_history(name) if each.team == team.name]
    assert len(steps) == 15
    errors = {each: (ALL[each] - ALL["y"])[:15].abs().mean() for each in ("base", "good", "late")}
    secrets = [errors["good"], errors["base"] - errors["good"], steps[-1].e_value]

    def texts(reader, *methods):
        routes = [f"/v1/analyses/{reader.analyze(name, each).id}" for each in methods]
        tails = ("models", "leaderboard", "ledger", "export", "sequential", "private", "maxima")
        routes += [f"/v1/studies/{name}/{tail}" for tail in (*tails, "report.html")]
        pages = ("", "/embed", "/figures/path", "/season/evidence", "/season/ranks")
        routes += [f"/studies/{name}{tail}" for tail in pages]
        routes += [f"/v1/studies/{name}", f"/v1/contributions/{sent.id}/maxima"]
        answers = [reader.http.get(route) for route in routes]
        assert {each.status_code for each in answers} <= {200, 404}
        return " ".join(each.text for each in answers)

    def shown(text, value):
        return str(value)[:9] in text

    text = texts(owner, "leaderboard", "stepm", "search_path", "winner", "mcs", "sequential")
    assert shown(text, errors["base"] - errors["late"])
    assert not any(shown(text, each) for each in secrets)
    text = texts(team, "leaderboard")
    assert all(shown(text, each) for each in secrets)
    seen = [each for each in owner.sequential_history(name) if each.team == team.name]
    assert [each.period for each in seen] == [str(WEEKS[7])]
    assert (seen[0].e_value, seen[0].advantage) == pytest.approx(
        (steps[7].e_value, steps[7].advantage)
    )
    result = owner.status(name).result
    assert (result.models, result.best.model, owner.verify(name).replayed) == (2, "late", True)

    alone = seasons.checked(data(15, 15), forecasts(0, 15, "late", "good")).result
    assert figures(owner.close_study(name).result) == figures(alone)
    assert owner.verify(name).problems == team.verify(name).problems == ()


def test_a_model_with_few_rounds_shows_none_of_them_alone():
    advantages = np.full(60, np.nan)
    advantages[[7, 21, 22, 23, 24, 25, 36, 37, 38, 39, 40, 41, 56]] = np.arange(13)
    member = Member("team", "model", 0, np.zeros(60), advantages)
    assert np.flatnonzero(member.coarse(closed=False).shown).tolist() == [35]
    closed = member.coarse(closed=True).advantages
    assert closed[~np.isnan(advantages)].tolist() == [2.5] * 6 + [9] * 7


def test_the_study_never_adds_up_e_values_of_different_rounds():
    rising = np.log(np.arange(1.0, 13))
    published = Member("team", "open", 0, rising, np.ones(12))
    secret = Member("team", "secret", 0, np.full(12, np.log(3)), np.ones(12)).coarse(closed=False)
    expected = [1, 2, 3, 4, 5, 6, 7, 8 + 3, 11, 11, 11, 12]
    assert np.exp(study_log_e([published, secret])) * 9 / 2 == pytest.approx(expected)
