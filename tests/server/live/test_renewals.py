"""Sketches and maxima in a live study, and its ledger, exports, analyses and commands."""

import dataclasses
import hashlib
import io
import json
from dataclasses import replace

import polars as pl
import pytest

import snoopcheck
from snoopcheck import InputError, ServiceError
from snoopcheck.client.verification import examine, read_export
from snoopcheck.formats import ledger
from snoopcheck.formats.maxima import MaximaDocument
from tests import seasons
from tests.market import figures
from tests.seasons import WEEKS, data, forecasts

MODELS = {"series": ["late"], "sketch": ["good", "poor"], "maxima": ["fair"]}


@pytest.fixture
def mixed(owner, new_team, new_live, tmp_path):
    """A live study of 30 scored weeks, and a team for each level of disclosure, all in time."""
    name, teams = new_live(data(0, 33)), {kind: new_team(kind) for kind in MODELS}

    def send(kind, publish=True, **options):
        table = forecasts(0, 33, *MODELS[kind])
        return teams[kind].submit(
            name, table, disclose=kind, name="private", publish=publish, **options
        )

    send("series")
    for kind in ("sketch", "maxima"):
        teams[kind].commit_forecasts(name, forecasts(0, 33, *MODELS[kind]), tmp_path / kind)
    owner.update_dataset(name, data(30, 33))
    return name, teams, send


def test_stale_searches_count_cautiously_until_they_are_renewed(owner, mixed, tmp_path):
    name, teams, send = mixed
    first = [send("series"), send("sketch"), send("maxima", commit=tmp_path / "opening")]
    # New open rows change no score, so nothing goes stale.
    owner.update_dataset(name, data(30, 34))
    assert owner.status(name).season.stale_models == 0
    owner.update_dataset(name, data(31, 33))
    study = owner.status(name)
    models = [forecasts(0, 31, "late"), forecasts(0, 40, "good", "poor", "fair")]
    whole, series = (seasons.checked(data(31), each).result for each in (models, models[0]))
    assert (study.models, study.result.models, study.season.stale_models) == (4, 4, 3)
    assert study.result.robust > series.robust
    assert study.result.spa > whole.spa
    assert study.result.reality_check == 1
    assert "3 models whose sketch or maxima are stale" in study.result.notes[0]
    assert [each.model for each in owner.models(name)] == ["late"]
    assert owner.verify(name).replayed
    stepm = owner.analyze(name, "stepm").result
    assert stepm.models[0]["robust"] >= study.result.robust
    assert stepm.notes[0] == study.result.notes[0]
    for method in ("winner", "ranks", "mcs", "search_path", "sequential", "sequential_mcs"):
        assert teams["series"].analyze(name, method).status == "done"
    assert owner.analyze(name, "spa").result.robust == study.result.robust
    assert teams["maxima"].reveal(first[2], tmp_path / "opening").outcome == "proven"

    with pytest.raises(ServiceError, match="lacks 'poor'"):
        teams["sketch"].submit(name, forecasts(0, 40, "good"), disclose="sketch", exact=True)
    renewed = [send("sketch"), send("maxima"), send("maxima")]
    study = owner.status(name)
    assert figures(study.result) == figures(whole)
    assert (study.contributions, study.season.stale_models) == (4, 0)
    assert owner.wait(first[1]).renewed_by == renewed[0].id
    found = owner.verify(name)
    assert (found.problems, found.replayed) == ((), True)


def test_a_search_never_drops_out_by_silence_or_by_a_smaller_renewal(owner, new_live):
    name, table = new_live(data(30)), forecasts(0, 40, "good", "fair", "poor")
    owner.submit(name, table, disclose="maxima", exact=True, name="grid")
    owner.update_dataset(name, data(31))
    result = owner.status(name).result
    assert (result.models, result.robust, result.beaten) == (3, 1, False)
    assert result.verdict.startswith("There is no verdict")
    with pytest.raises(ServiceError, match="count 3 models, and these only 1"):
        owner.submit(name, table.select("week", "good"), disclose="maxima", exact=True, name="grid")
    owner.submit(name, table.select("week", "good"), disclose="maxima", exact=True, name="other")
    assert owner.close_study(name).result.models == 4
    assert owner.verify(name).ok
    for route in ("", "/figures/path", "/figures/luck", "/figures/studentized-luck"):
        assert owner.http.get(f"/studies/{name}{route}").status_code == 200


@pytest.mark.parametrize("kind", ["sketch", "maxima"])
def test_a_sketch_or_maxima_win_only_with_forecasts_committed_in_time(
    owner, new_live, tmp_path, kind
):
    def season(first, sent):
        """The study once "good" was committed to from a week on, and `sent` is reduced."""
        name = new_live(data(first, 30))
        owner.commit_forecasts(name, forecasts(first, 30, "good"), tmp_path / name)
        owner.update_dataset(name, data(30, 30))
        owner.submit(name, sent, disclose=kind, name="private", publish=True)
        return name

    def wins(name, proven=False):
        if proven:
            assert owner.prove_evidence(name, tmp_path / name).outcome == "proven"
        assert owner.verify(name).problems == ()
        return owner.status(name).result.beaten

    whole = forecasts(0, 30, "good")
    owner.submit(name := new_live(data(30)), whole, disclose=kind, publish=True)
    result = owner.close_study(name).result
    assert (result.models, result.p_value, "come in time" in result.notes[0]) == (1, 1, True)

    # Commitments to every row are taken on trust, until a proof shows other forecasts.
    for first, sent, expected in (
        (0, whole, [True, True]),
        (0, whole.with_columns(pl.col("good") + 0.1), [True, False]),
        (5, whole, [False, False]),
        (5, whole[5:], [False, True]),
    ):
        name = season(first, sent)
        assert [wins(name), wins(name, proven=True)] == expected


def test_a_study_with_no_bootstrap_yet_says_so(owner, new_live):
    name = new_live(data(1))
    owner.submit(name, forecasts(1, 2, "good"))
    with pytest.raises(InputError, match="fewer than 3 scored periods"):
        owner.submit(name, forecasts(0, 2, "poor"), disclose="maxima", exact=True)
    with pytest.raises(ServiceError, match="fewer than 3 scored periods"):
        owner.analyze(name, "stepm")
    assert owner.verify(name).ok
    for route in ("", "/contribute", "/analyze", "/manage", "/badge.svg", "/embed"):
        assert owner.http.get(f"/studies/{name}{route}").status_code < 500


def test_analyses_read_every_scored_forecast_and_no_other(owner, new_team, new_live):
    name, team = new_live(data(0, 21)), new_team()
    team.submit(name, forecasts(0, 21, "good", "poor"), publish=True)
    owner.update_dataset(name, data(21, 24))
    sent = team.submit(name, forecasts(21, 24, "good", "poor", "late"), publish=True)
    assert (owner.status(name).models, owner.status(name).result.models) == (3, 2)
    owner.update_dataset(name, data(23, 24))
    table = data(23, 23).join(forecasts(0, 23, "good", "poor"), "week")
    table = table.join(forecasts(21, 23, "late"), "week", "left")
    options = {"method": "diebold_mariano", "model": "good"}
    alone = snoopcheck.analyze(table, **options, **seasons.SETTINGS, gaps="benchmark")
    assert owner.analyze(name, **options).result.p_value == pytest.approx(alone.p_value)
    served = owner.analyze(name, "best_set").result
    on_file = snoopcheck.analyze(table, "best_set", **seasons.SETTINGS, gaps="benchmark")
    assert not served.cautious
    assert [row["p_value"] for row in served.models] == [row["p_value"] for row in on_file.models]
    shown = pl.read_csv(io.BytesIO(owner.http.get(f"/v1/contributions/{sent.id}/series").content))
    assert shown.drop("week").equals(forecasts(21, 23, "good", "poor", "late").drop("week"))


def rechained(export, change):
    """The export of a service that has changed its entries, and hashed them all anew."""
    links, previous = change([link.model_copy(deep=True) for link in export.links]), None
    for number, link in enumerate(links, start=1):
        link.entry.number, link.entry.previous = number, previous
        previous = link.entry.hash = ledger.entry_hash(dict(link.entry))
    study = export.study.model_copy(deep=True)
    study.ledger.entries, study.ledger.head = len(links), previous
    return dataclasses.replace(export, links=links, study=study)


def test_verify_notices_a_rewritten_season(owner, mixed, tmp_path):
    name, teams, send = mixed
    send("sketch")
    owner.update_dataset(name, data(31))
    sent = send("series")
    owner.update_dataset(name, data(32))
    send("sketch")
    owner.exclude(send("maxima", publish=False), "A duplicate.")
    found = teams["series"].verify(name, receipts=[sent])
    assert (found.problems, found.replayed, found.own_entries) == ((), True, 2)
    export = read_export(owner.export(name, tmp_path / "study.jsonl"))
    assert examine(rechained(export, list)).problems == ()
    assert examine(export).replayed
    place = [link.entry.kind for link in export.links].index("forecasts")
    assert export.links[place].entry.body["counts"]["on_time"] == 33

    def backdate(links):
        next(link for link in links[::-1] if link.entry.kind == "forecasts").entry.body[
            "version"
        ] = 1
        return links

    def shrink(links):
        next(link for link in links if link.entry.body.get("renews")).entry.body["models"] = 1
        return links

    def swap_maxima(links):
        links[place].maxima.raw.upper[0] += 1
        return links

    def withhold(links):
        links[-1].entry.body["withheld"].append(links[place].entry.body["contribution"])
        return links

    for change, problem in (
        (withhold, "without cause"),
        (backdate, "judged by version 1"),
        (shrink, "takes models out of the search"),
        (swap_maxima, "do not match their digest"),
    ):
        assert problem in " ".join(examine(rechained(export, change)).problems)
    export.study.sequential.p_value /= 2
    assert "sequential evidence" in examine(export).problems[0]


def test_a_season_from_the_command_line(cli, service, owner, unique):
    name = unique("season")

    def run(command):
        status, out, err = cli(*command.split(), url=service.url, token=owner.token)
        assert status == 0, err
        return out

    for file, table in (("then", data(2)), ("now", data(3)), ("ours", forecasts(2, 3, "good"))):
        table.write_csv(f"{file}.csv")
    run(f"dataset create {name} then.csv")
    settings = "--score absolute_error --target y --benchmark base"
    assert "2 periods scored" in run(f"study create {name} --dataset {name} {settings} --live")
    assert "2999-01-01 00:00:00 UTC" in run(f"study deadline {name} {WEEKS[2]} 2999-01-01T00:00Z")
    assert "Forecasts: 1 in time." in run(f"submit {name} ours.csv --publish")
    assert "1 model" in run(f"private commit {name} ours.csv kept")
    assert owner.name in run(f"study rounds {name}")
    assert "added 1 period, filled in 1 value" in run(f"dataset update {name} now.csv")
    assert "changes nothing" in run(f"dataset update {name} now.csv")
    assert len(json.loads(run(f"dataset versions {name} --json"))) == 2
    assert "numbers for 1 round" in run(f"private send {name} kept")
    assert "are proven" in run(f"private prove {name} kept")
    assert "after 1 round, valid at any look" in run(f"status {name}")
    assert f"{WEEKS[2]},{owner.name},good" in run(f"study forecasts {name}")
    assert "The ledger verifies" in run(f"verify {name}")


def test_a_histogram_is_renewed_and_analysed_as_maxima_are(owner, mixed):
    name, teams, send = mixed
    send("series"), send("sketch")
    hidden = forecasts(0, 40, *MODELS["maxima"])
    options = {"disclose": "histogram", "name": "private", "publish": True}
    teams["maxima"].submit(name, hidden, **options)
    owner.update_dataset(name, data(31, 33))
    teams["maxima"].submit(name, hidden, **options)
    study = owner.status(name)
    assert (study.models, study.season.stale_models, study.result.bound) == (4, 2, True)
    assert owner.analyze(name, "spa").result.robust == study.result.robust
    assert owner.verify(name).replayed


def test_refuted_maxima_cannot_win_even_after_the_closing(owner, mixed, tmp_path):
    name, teams, send = mixed
    send("sketch")
    true = seasons.checked(data(30), forecasts(0, 30, *MODELS["maxima"])).maxima
    forms = {form: replace(each, observed=99.0) for form, each in true.forms.items()}
    opening = b'snoopcheck-opening 1\n{"salt": "pepper"}\n'
    opening += forecasts(0, 30, *MODELS["maxima"]).write_csv().encode()
    sent = teams["maxima"].http.post(
        f"/v1/studies/{name}/contributions/maxima",
        params={"name": "private", "commitment": hashlib.sha256(opening).hexdigest()},
        content=MaximaDocument.of(replace(true, **forms)).model_dump_json(),
    )
    assert owner.close_study(name, now=True).result.best.advantage == 99
    (tmp_path / "forged").write_bytes(opening)
    assert teams["maxima"].reveal(sent.json()["id"], tmp_path / "forged").outcome == "refuted"
    study = owner.status(name)
    assert study.result.best.advantage == 99 > study.corrected_result.best.advantage
    assert owner.verify(name).problems == ()
