"""Updates of a data set."""

from itertools import product

import polars as pl
import pytest

from snoopcheck import ServiceError
from tests import panels, seasons
from tests.market import figures


@pytest.fixture
def name(owner, unique):
    return owner.create_dataset(unique("weeks"), seasons.data(5)).name


def test_an_update_adds_fills_and_revises_and_earlier_versions_stay(owner, name):
    first = owner.dataset_data(name)
    update = seasons.data(7)[4:].with_columns(base=pl.Series([1.0, None, 2.0, 3.0]))
    made = owner.update_dataset(name, update)
    assert (made.version, made.periods, made.status) == (2, 8, "done")
    assert dict(made.changes) == {
        "periods_added": 2,
        "rows_added": 2,
        "values_filled": 1,
        "values_revised": 1,
        "rows_withdrawn": 0,
        "revisions": [f"'base' in period 2025-02-01 from {first['base'][4]} to 1"],
        "withdrawals": [],
        "new_keys": {},
    }
    now = owner.dataset_data(name)
    assert now["y"].to_list() == [*seasons.ALL["y"][:7], None]
    assert now["base"].to_list() == [*first["base"][:4], 1, first["base"][5], 2, 3]
    assert owner.dataset_data(name, version=1).equals(first)
    assert [each.periods for each in owner.dataset_versions(name)] == [6, 8]

    again = owner.http.post(f"/v1/datasets/{name}/versions", content=update.write_csv())
    assert (again.status_code, again.json()["version"]) == (200, 2)
    assert owner.create_dataset(name, seasons.data(5)).version == 2


def test_the_result_of_updates_is_the_table_stored_at_once(owner, name, unique):
    owner.update_dataset(name, seasons.data(20)[12:].reverse())
    made = owner.update_dataset(name, seasons.data(20)[3:12])
    assert made.content_hash == owner.create_dataset(unique("once"), seasons.data(20)).content_hash


def test_earlier_versions_take_little_room_serve_proofs_and_leave_with_their_data_set(
    service, owner, unique, tmp_path
):
    def until(week, *models):
        return panels.of(panels.QUANTILES, *models).filter(origin < panels.WEEKS[week])

    def sizes(blobs):
        query = "SELECT length(data) FROM blob_chunks WHERE blob = ANY(%s) ORDER BY 1"
        with service.connect() as db:
            return [size for (size,) in db.execute(query, [blobs])]

    origin, name, unused = pl.col("reference_date"), unique("hub"), unique("hub")
    for each in (name, unused):
        owner.create_dataset(each, until(36, "base"))
    first = owner.dataset_data(name)
    settings = {"score": "wis", "target": "y", "benchmark": "base", **panels.PLAN}
    owner.create_study(name, name, live=True, **settings)
    models = until(36, "good", "fair").drop("y")
    sent = owner.submit(name, models, disclose="sketch", exact=True, commit=tmp_path / "opening")
    for week, each in product((38, 40), (name, unused)):
        owner.update_dataset(
            each, until(week, "base").with_columns(pl.col("y") + (origin == panels.WEEKS[3]))
        )
    assert owner.dataset_data(name, version=1).equals(first)
    assert owner.reveal(sent, tmp_path / "opening").outcome == "proven"
    assert owner.verify(name).problems == ()

    with service.connect() as db:
        versions = """SELECT version.blob FROM dataset_versions AS version
            JOIN datasets ON id = dataset_id WHERE name = %(name)s
            UNION SELECT blob FROM datasets WHERE name = %(name)s"""
        blobs = [blob for (blob,) in db.execute(versions, {"name": unused})]
    *earlier, newest = sizes(blobs)
    assert len(earlier) == 2 and max(earlier) < 0.7 * newest
    owner.delete_dataset(unused)
    assert sizes(blobs) == []


def test_an_ordinary_study_stays_on_its_version(owner, unique):
    name = owner.create_dataset(unique("weeks"), seasons.data(12, 12)).name
    owner.create_study(name, name, **seasons.SETTINGS)
    owner.update_dataset(name, seasons.data(20, 20).with_columns(pl.col("y") + 5))
    owner.submit(name, models := seasons.forecasts(0, 20, "good", "poor"))
    study = owner.status(name)
    assert (study.periods, study.dataset_version) == (12, 1)
    assert figures(study.result) == figures(seasons.checked(seasons.data(12, 12), models).result)
    assert owner.verify(name).ok


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("week,y\n2025-02-08,3\n2025-02-15,many\n", "'many'.*row 3"),
        ("week,y\n2025-02-08,inf\n", "not a finite number"),
        ("week,y,z\n2025-02-08,3,4\n", "no column 'z'"),
        ("week,y\n2025-02-08,3\n2025-02-08,4\n", "more than once"),
        ("week,y\n7,3\n8,4\n", "periods look like '7'"),
        ("week,location,y\n2025-02-08,a,3\n2025-02-08,b,4\n", "keys never change"),
    ],
)
def test_a_bad_update_is_refused_whole(owner, name, table, cause):
    with pytest.raises(ServiceError, match=cause):
        owner.update_dataset(name, table.encode())
    assert owner.dataset(name).version == 1


def test_a_target_without_quantile_levels_fills_every_row_of_its_forecast(owner, unique):
    whole = panels.of(panels.QUANTILES, "base")
    name = owner.create_dataset(unique("hub"), whole.with_columns(y=pl.lit(None, float))).name
    made = owner.update_dataset(name, panels.of(panels.POINTS, "base").select(*panels.KEYS, "y"))
    assert (made.changes.rows_added, made.changes.values_filled) == (0, len(whole) // 3)
    assert made.content_hash == owner.create_dataset(unique("hub"), whole).content_hash
    misspelt = panels.of(panels.POINTS, "base").select(*panels.KEYS, "y")[:3]
    made = owner.update_dataset(
        name, misspelt.with_columns(location=pl.Series(["6", "6", "U.S."])), allow_new_keys=True
    )
    assert (made.changes.rows_added, made.changes.new_keys) == (1, {"location": ["U.S."]})


def test_a_sealed_data_set_takes_no_update(owner, unique):
    name = owner.create_dataset(unique("sealed"), seasons.data(9, 9), seal="y").name
    with pytest.raises(ServiceError, match="Lift its seal"):
        owner.update_dataset(name, seasons.data(9, 9))


def test_an_update_that_a_live_study_cannot_score(owner, new_team, new_live, unique):
    """The owner's own study refuses it. A stranger's stays behind, says why, and catches up."""
    bad = seasons.data(6).with_columns(y=pl.Series([*seasons.ALL["y"][:5], 0, None]))
    name = new_live(score="percentage_error")
    with pytest.raises(ServiceError, match=r"Nothing was stored.*cannot be 0"):
        owner.update_dataset(name, bad)
    owner.close_study(name)
    owner.set_dataset_visibility(name, "public")
    other, theirs = new_team(), unique("theirs")
    other.create_study(theirs, name, **seasons.SETTINGS | {"score": "percentage_error"}, live=True)
    other.submit(theirs, seasons.forecasts(0, 6, "good"), publish=True)
    assert owner.update_dataset(name, bad).notes == []
    assert "cannot be 0" in other.status(theirs).result.notes[0]
    with pytest.raises(Exception, match="cannot tell which rows are open"):
        other.submit(theirs, seasons.forecasts(5, 6, "fair"))
    owner.update_dataset(name, seasons.data(6))
    found = other.status(theirs)
    assert (found.periods, found.season.problem, found.sequential.rounds) == (6, None, 1)
    assert owner.status(name).dataset_version == 1
