"""Unpublished work reaches other people only as a histogram."""

import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import snoopcheck
from snoopcheck import DisclosureWarning, InputError
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.formats.sketches import sketch_to_bytes
from snoopcheck.stats.bootstrap.maxima import histogram_of, maxima_of
from tests import market
from tests.client import test_tables
from tests.market import alone, figures, rules

rscript = test_tables.rscript
GAINS = {"score": "gain", "target": None}


def gains(alike, models=200):
    random = np.random.default_rng(0)
    noise = (1 - alike) ** 0.5 * random.standard_normal((240, models))
    noise += alike**0.5 * random.standard_normal((240, 1))
    return pl.DataFrame(noise, orient="row").insert_column(0, market.DATA["date"])


def test_the_verdict_stays_exact_and_only_published_work_has_exact_analyses(
    owner, new_team, new_study
):
    hidden, shown, teams = new_study(), new_study(), [new_team() for _ in range(3)]
    for study in (hidden, shown):
        for place, level in enumerate(["series", "sketch", "maxima"]):
            models = rules(20 * place, 20 * place + 20)
            teams[place].submit(study, models, disclose=level, exact=True, publish=study == shown)
    assert figures(owner.status(hidden).result) == figures(alone(market.RULES).result)

    def column(study, method, name):
        result = teams[0].analyze(study, method).result
        assert any("npublished" in note for note in result.notes) == (study == hidden)
        return {row["model"]: row[name] for row in result.models}

    for method, name in [("stepm", "robust"), ("leaderboard", "p_value")]:
        ours, exact = column(hidden, method, name), column(shown, method, name)
        assert all((ours[model] or 1) >= (exact[model] or 0) for model in exact) and ours != exact
    ours, exact = (column(study, "search_path", "robust") for study in (hidden, shown))
    assert [model for model in ours if ours[model] is not None][19:] == ["rule 19", "rule 39", None]
    assert all(ours[model] in (None, exact[model]) for model in exact)
    assert any(column(hidden, "mcs", "included").values())
    assert teams[0].analyze(hidden, "stepm", form="resampled").result.total == 20
    assert teams[0].analyze(hidden, "pairwise").result.figures["pairs"] == 210
    for page in ("", "/figures/path", "/figures/luck"):
        assert owner.http.get(f"/studies/{hidden}{page}").status_code == 200
    assert owner.http.get(f"/v1/studies/{hidden}/report.html").status_code == 200


def test_past_its_looks_a_team_counts_by_the_bound_until_the_study_closes(
    owner, new_team, new_study
):
    study, victim, busy = new_study(), new_team(), new_team()
    victim.submit(study, rules(0, 10))
    for sent in range(1, 6):  # 240 periods allow two looks.
        busy.submit(study, rules(10 * sent, 10 * sent + 10), publish=sent == 4)
        result, exact = owner.status(study).result, alone(rules(0, 10 * sent + 10)).result
        assert result.bound == (sent > 2) == (figures(result) != figures(exact))
        assert result.p_value >= exact.p_value
    own = rules(10, 60).drop(rules(40, 50).columns[1:])
    parts = [alone(each).maxima for each in (rules(0, 10), own, rules(40, 50))]
    assert result.p_value == snoopcheck.spa(snoopcheck.merge(*map(histogram_of, parts))).p_value
    assert "p ≤" in result.verdict and busy.name in " ".join(result.notes)
    for method in ("spa", "leaderboard", "search_path"):
        assert busy.analyze(study, method).result.p_value == result.p_value
    assert busy.verify(study).ok and owner.verify(study).bracket[1] >= result.p_value

    final = owner.close_study(study).result
    assert figures(final) == figures(alone(market.RULES).result) and not final.bound
    assert busy.analyze(study, "spa").result.p_value == final.p_value
    path = busy.analyze(study, "search_path").result.models
    assert path[39]["p_value"] > alone(rules(0, 40)).p_value  # Closing gives no earlier look.
    assert victim.verify(study).problems == owner.verify(study).problems == ()


def test_with_nothing_unpublished_to_look_at_every_result_is_exact(owner, new_team, new_study):
    study, team = new_study(), new_team()
    owner.submit(study, rules(0, 10), publish=True)
    for first in range(10, 60, 10):
        team.submit(study, rules(first, first + 10))
    assert figures(owner.status(study).result) == figures(alone(market.RULES).result)


def test_an_exclusion_is_a_look_too(owner, new_team, new_study):
    study = new_study()
    new_team().submit(study, rules(0, 20))
    owner.submit(study, rules(20, 40))
    sent = owner.submit(study, rules(40, 60))
    assert not owner.status(study).result.bound
    owner.exclude(sent, "To see.")
    assert owner.status(study).result.bound and owner.verify(study).ok


def test_the_owner_and_exports_get_only_sorted_replicates(owner, new_team, new_study, tmp_path):
    study, team = new_study(), new_team()
    owner.submit(study, rules(0, 20), publish=True)
    sent = team.submit(study, rules(20, 60), disclose="maxima", exact=True, send_names=True)
    true = alone(rules(20, 60)).maxima
    got = owner.http.get(f"/v1/contributions/{sent.id}/maxima").json()
    assert got["sorted"] and got["raw"]["upper"] == sorted(true.raw.upper)
    assert got["best"]["model"] is None and owner.maxima(study).histograms == 2
    assert team.maxima(study).histograms == 0
    in_order = json.dumps(true.raw.upper.tolist()[:5], separators=(",", ":"))[:-1]
    for client in (owner, team):
        file = client.export(study, tmp_path / "study.jsonl")
        found = snoopcheck.verify_export(file)
        assert in_order not in file.read_text() and found.ok
        assert found.bracket[0] <= owner.status(study).result.p_value <= found.bracket[1]
    assert in_order in team.export(study, file, shareable=False).read_text()


def test_maxima_that_would_expose_a_sweep_go_as_a_histogram(owner, new_study):
    study = new_study(**GAINS)
    assert owner.submit(study, gains(0), disclose="maxima").kind == "maxima"
    with pytest.warns(DisclosureWarning, match=r"correlation of about 0\.[6-9].*histogram"):
        assert owner.submit(study, gains(0.9), disclose="maxima").kind == "histogram"
    assert owner.status(study).result.bound and owner.verify(study).replayed
    for consent in ("exact", "publish"):
        sent = owner.submit(new_study(**GAINS), gains(0.9), disclose="maxima", **{consent: True})
        assert sent.kind == "maxima"


def test_a_sketch_that_would_expose_a_model_needs_consent(
    cli, service, owner, new_study, tmp_path, monkeypatch
):
    study, login = new_study(**GAINS), {"url": service.url, "token": owner.token}
    with pytest.raises(InputError, match=r"could work out the series of .*Nothing was sent"):
        owner.submit(study, gains(0, 3), disclose="sketch", commit=tmp_path / "opening")
    with pytest.raises(InputError, match="these positions"):
        owner.submit(new_study(replicates=20), market.RULES, disclose="sketch")
    assert owner.submit(new_study(**GAINS, replicates=20), gains(0, 3), disclose="sketch").models
    gains(0, 3).write_csv(tmp_path / "a.csv")
    command = ("submit", study, "a.csv", "--disclose", "sketch")
    status, _, complaint = cli(*command, **login)
    assert (status, "--exact" in complaint, owner.contributions(study)) == (2, True, [])
    assert not (tmp_path / "opening").exists() and cli(*command, "--exact", **login)[0] == 0
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: True)
    assert cli(*command, **login)[0] == 0


def test_a_histogram_replaces_only_those_whose_models_it_holds(owner, new_team, new_study):
    study, team = new_study(), new_team()
    first, other = (
        team.submit(study, each, disclose="histogram") for each in (rules(0, 10), rules(10, 15))
    )
    assert owner.status(study).models == 15
    whole = market.RULES.drop(rules(10, 15).columns[1:])
    whole = team.submit(study, whole.select("date", *whole.columns[:0:-1]), disclose="histogram")
    assert [each.renewed_by for each in owner.contributions(study)] == [whole.id, None, None]
    assert (owner.status(study).models, owner.status(study).contributions) == (60, 2)

    # A claim that the numbers do not bear out loses nothing.
    small = MaximaDocument.of(histogram_of(alone(rules(0, 5)).maxima)).model_dump()
    route = f"/v1/studies/{study}/contributions/histogram"
    team.http.post(route, json=small | {"replaces": [other.id, whole.id]}).raise_for_status()
    assert owner.status(study).models == 65

    team.submit(study, market.RULES, disclose="histogram")
    found = owner.status(study)
    assert figures(found.result) == figures(alone(market.RULES).result) and not found.result.bound
    assert owner.verify(study, receipts=[first]).ok and team.verify(study).replayed
    assert "in place of entry 1" in owner.http.get(f"/studies/{study}").text


def test_a_histogram_is_committed_to_and_proven(owner, new_study, tmp_path):
    sent = owner.submit(new_study(), market.RULES, disclose="histogram", commit=tmp_path / "o")
    assert owner.reveal(sent, tmp_path / "o").outcome == "proven"


def test_sorted_lists_are_a_histogram_even_if_they_do_not_say_so(owner, new_study):
    body = MaximaDocument.of(histogram_of(alone(market.RULES).maxima)).model_dump(
        exclude={"sorted"}
    )
    sent = owner.http.post(f"/v1/studies/{new_study()}/contributions/maxima", json=body)
    assert sent.json()["kind"] == "histogram"


def test_work_without_the_robust_form_is_refused(owner, new_study):
    study, plain = new_study(), replace(market.sketch(market.RULES), correction=None)
    maxima = MaximaDocument.of(maxima_of(plain)).model_dump_json()
    for kind, body in (("sketch", sketch_to_bytes(plain)), ("maxima", maxima)):
        answer = owner.http.post(f"/v1/studies/{study}/contributions/{kind}", content=body)
        assert answer.status_code == 422 and "`snoopcheck submit`" in answer.json()["detail"]


def test_a_script_that_ignores_the_transform_is_refused(owner, new_study):
    data = market.DATA.with_columns(base=pl.col("secret") + 1)
    settings = {"score": "loss", "target": None, "benchmark": "base", "transform": "log"}
    study = new_study(data, **settings)
    owner.submit(study, data.select("date", a=pl.col("base") ** 2), disclose="histogram")
    body = MaximaDocument.of(owner.maxima(study)).model_dump(exclude={"format"})
    route = f"/v1/studies/{study}/contributions/maxima"
    assert '"transform": "log"' in owner.http.post(route, json=body).json()["detail"]
    assert owner.http.post(route, json=body | {"transform": "log"}).is_success


def test_the_r_script_keeps_the_same_rule(rscript, service, owner, new_study, tmp_path):
    study = new_study(**GAINS)

    def kinds_after(models, *flags):
        models.write_csv(tmp_path / "m.csv")
        ran = test_tables.shell([*rscript, *flags, study, "m.csv"], tmp_path, service, owner)
        assert ran.returncode == 0, ran.stderr
        return [each.kind for each in owner.contributions(study) if not each.renewed_by], ran.stderr

    kinds, said = kinds_after(gains(0.9, 30)[:, :11])
    assert kinds == ["histogram"] and "histogram is sent" in said
    assert kinds_after(gains(0.9, 30), "--histogram")[0] == ["histogram"]
    expected = alone(gains(0.9, 30), **GAINS).result
    assert (owner.status(study).models, owner.status(study).result.spa) == (30, expected.spa)
    assert kinds_after(gains(0, 100)) == (["histogram", "maxima"], "")
    assert kinds_after(gains(0.8, 5), "--exact")[0] == ["histogram", "maxima", "maxima"]


def test_the_quota_follows_the_setting_unless_it_is_given(owner, new_study):
    assert (
        owner.status(new_study(rivals=True, quota={"contributions": 100})).quota.contributions
        == 100
    )
    study = new_study()
    changed = owner.http.patch(f"/v1/studies/{study}", json={"rivals": True}).json()
    assert (changed["rivals"], changed["quota"]["contributions"]) == (True, 10)
    owner.submit(study, market.rules(0, 2))
    assert owner.http.patch(f"/v1/studies/{study}", json={"rivals": False}).status_code == 409


def test_pictures_are_blurred_unless_all_is_published(owner, new_study):
    def picture(**options):
        owner.submit(study := new_study(), market.RULES, **options)
        figure = owner.http.get(f"/studies/{study}/figures/luck").text
        return figure[figure.index('["count"') :].split("]]")[0]

    assert picture(publish=True) == picture(publish=True) != picture() == picture()


def test_the_command_line_creates_one(cli, service, owner, new_study, unique):
    dataset, name = new_study(), unique("rivals")
    design = ["--dataset", dataset, "--score", "gain", "--benchmark", "0"]
    code, out, _ = cli(
        "study", "create", name, *design, "--rivals", url=service.url, token=owner.token
    )
    assert (code, "contributions 10," in out, owner.status(name).rivals) == (0, True, True)
