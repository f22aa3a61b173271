"""Roles, quotas, deadlines and closing."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from snoopcheck import InputError, ServiceError, WorkFailed
from tests.market import RULES, alone, figures, rules
from tests.running import PATIENCE


def status_of(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except ServiceError as error:
        return error.status
    return None


def test_a_role_decides_who_contributes_and_can_be_changed_or_taken(new_study, owner, new_team):
    study, team = new_study(visibility="private"), new_team("a/b é")
    assert owner.add_team(study, team.name, "reader").role == "reader"
    assert owner.add_team(study, team.name).role == "reader"
    assert team.status(study).name == study
    for level in ("series", "sketch", "maxima"):
        assert status_of(team.submit, study, RULES, disclose=level, exact=True) == 403
    owner.add_team(study, team.name, "contributor")
    team.submit(study, RULES, disclose="maxima", exact=True)
    assert status_of(team.close_study, study) == status_of(team.remove_team, study, "x") == 403
    assert status_of(team.set_terms, study, quota={"contributions": None}) == 403

    owner.remove_team(study, team.name)
    assert status_of(team.status, study) == status_of(owner.remove_team, study, team.name) == 404
    assert (owner.members(study), owner.status(study).models) == ([], 60)


def test_a_reader_cannot_contribute_even_to_a_public_study(new_study, owner, new_team):
    study, team = new_study(), new_team()
    owner.add_team(study, team.name, "reader")
    assert status_of(team.submit, study, RULES) == 403


def test_requests_at_one_moment_cannot_pass_the_quota(new_study, owner, new_team):
    study = new_study(quota={"contributions": 3})
    with ThreadPoolExecutor(8) as pool:
        sent = pool.map(
            lambda k: status_of(
                owner.submit, study, rules(k, k + 1), disclose="maxima", exact=True
            ),
            range(8),
        )
    assert sorted(sent, key=str) == [429] * 5 + [None] * 3
    with pytest.raises(ServiceError, match=r"contributions in .* to 4, and its quota is 3"):
        owner.submit(study, RULES)
    new_team().submit(study, RULES, disclose="maxima", exact=True)

    changed = owner.set_terms(study, quota={"contributions": 4})
    assert (changed.quota.contributions, changed.quota.analyses) == (4, 1000)
    owner.submit(study, RULES, disclose="maxima", exact=True)
    assert [entry.kind for entry in owner.ledger(study)[-2:]] == ["terms", "contribution"]
    assert owner.verify(study).ok


def test_the_quotas_on_models_and_analyses(new_study, owner):
    study = new_study(quota={"models": 70, "named_models": 10, "analyses": 1})
    with pytest.raises(WorkFailed, match=r"named models in .* to 11, and its quota is 10"):
        owner.submit(study, rules(0, 11))
    assert status_of(owner.submit, study, rules(0, 11), disclose="sketch", exact=True) == 429
    owner.submit(study, rules(0, 10))
    owner.submit(study, RULES, disclose="maxima", exact=True)
    assert status_of(owner.submit, study, rules(0, 1), disclose="maxima", exact=True) == 429
    assert owner.status(study).models == 70
    first = owner.analyze(study, "stepm", alpha=0.2)
    assert owner.analyze(study, "stepm", alpha=0.2).id == first.id
    assert status_of(owner.analyze, study, "stepm", alpha=0.3) == 429


def test_closing_counts_what_was_accepted_and_is_final(new_study, owner, new_team):
    study, team = new_study(), new_team()
    waiting = [team.submit(study, rules(k, k + 20), wait=False) for k in (0, 20, 40)]
    closed = owner.close_study(study)
    assert (closed.closed, closed.ending, closed.result.provisional) == (True, "owner", False)
    assert figures(closed.result) == figures(alone(RULES).result)
    assert any("chose when to close" in note for note in closed.result.notes)
    last = owner.ledger(study)[-1]
    assert (last.kind, last.result.robust) == ("closure", closed.result.p_value)

    for level in ("series", "sketch", "maxima"):
        assert status_of(team.submit, study, RULES, disclose=level, exact=True) == 409
    assert status_of(owner.exclude, waiting[0], "Too late.") == 409
    assert status_of(owner.set_terms, study, deadline="2100-01-01T00:00Z") == 409
    assert owner.close_study(study).ledger == closed.ledger
    assert owner.analyze(study, "stepm").result.total == 60
    assert all(each.final and each.ok for each in (owner.verify(study), team.verify(study)))


def test_a_deadline_closes_the_study_with_nobody_asking(new_study, owner):
    study = new_study(deadline="2100-01-01T12:00+01:00")
    assert owner.status(study).deadline == datetime(2100, 1, 1, 11, tzinfo=UTC)
    owner.submit(study, RULES, disclose="maxima", exact=True)
    for seconds in (0.5, 2, 10, 60):  # On a busy machine a near deadline passes on the way.
        deadline = datetime.now(UTC) + timedelta(seconds=seconds)
        if status_of(owner.set_terms, study, deadline=deadline) is None:
            break
    time.sleep(max((deadline - datetime.now(UTC)).total_seconds(), 0))
    with pytest.raises(ServiceError, match="its deadline was"):
        owner.submit(study, RULES, disclose="maxima", exact=True)
    closed = owner.wait_until_closed(study, timeout=PATIENCE)
    assert (closed.closed, closed.ending, closed.models) == (True, "deadline", 60)
    assert any("chose when to close" in note for note in closed.result.notes)
    assert owner.ledger(study)[1].body["earlier_deadline"] == "2100-01-01T11:00:00Z"
    assert owner.verify(study).ok


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"deadline": "2020-01-01T00:00Z"}, "has passed already"),
        ({"deadline": "2100-01-01T00:00"}, "deadline: Input should have timezone"),
        ({"quota": {"modles": 1}}, "quota.modles: There is no such field"),
        ({"quota": {"models": -1}}, "quota.models"),
    ],
)
def test_bad_terms_are_refused(new_study, terms, cause):
    with pytest.raises((InputError, ServiceError), match=cause):
        new_study(**terms)
