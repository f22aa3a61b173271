"""A contribution in slices against the same in one pass. The tests themselves play the workers."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from uuid import UUID

import numpy as np
import polars as pl
import pytest
from sqlalchemy import text

from snoopcheck.ingest.streams import encode
from snoopcheck.server.app import create_app
from snoopcheck.server.contributions import tasks
from snoopcheck.server.contributions.tasks import SliceQueue, clear
from snoopcheck.server.platform.database import Database
from snoopcheck.server.platform.queue import work
from snoopcheck.server.platform.settings import Settings
from snoopcheck.tables.reader import read_table
from snoopcheck.tables.write.serialize import to_parquet
from tests import market

MODELS, WIDTH, SLICES = 448, 64, 7
SETTINGS = Settings(admin_token="admin", store_url=None)
NAMES = [f"model {k}" for k in range(MODELS)]
_rng = np.random.default_rng(8)
POSITIONS = _rng.integers(-1, 2, (240, MODELS)).astype(np.int8)
POSITIONS[:, [5, 300]] = np.sign(market.DATA["return"].to_numpy())[:, None]  # A tie for the lead.
GAINS = 0.01 - 0.001 * _rng.lognormal(0, 2, (240, MODELS))


def table(values):
    columns = pl.DataFrame(values, NAMES, orient="row", nan_to_null=True)
    return to_parquet(read_table(columns.insert_column(0, market.DATA["date"])))


def stream(values, names=NAMES):
    batches = [(names[k : k + 32], values[:, k : k + 32]) for k in range(0, MODELS, 32)]
    return b"".join(encode(read_table(market.DATA).periods, batches))


def under(settings, database):
    return Database(database.kw["bind"], settings)


def spoiled(value, *columns):
    values = POSITIONS.astype(float)
    values[17, list(columns)] = value
    return values


class Bench:
    """An API with no workers. `computed` lists the slices that anyone has computed."""

    def __init__(self, http, database, unique, monkeypatch):
        self.http, self.database, self._unique, self._patch = http, database, unique, monkeypatch
        self.computed, self.after_slice, compute = [], lambda: None, tasks.compute_slice

        def watched(slices, position, heartbeat):
            done = compute(slices, position, heartbeat)
            self.computed.append(position)
            self.after_slice()
            return done

        monkeypatch.setattr(tasks, "compute_slice", watched)

    def sql(self, statement):
        with self.database.begin() as db:
            return db.scalars(text(statement)).all()

    def send(self, body, *, start=True, **comparison):
        name = self._unique("study")
        study = {"name": name, "dataset": "market", "bootstrap": market.BOOTSTRAP}
        self.http.post(
            "/v1/studies", json=study | market.COMPARISON | comparison
        ).raise_for_status()
        sent = self.http.post(f"/v1/studies/{name}/contributions/series", content=body).json()
        if start:
            self.sql("DELETE FROM procrastinate_jobs RETURNING id")
        return SliceQueue(self.database, UUID(sent["id"]), WIDTH)

    def lead(self, slice_queue, width=WIDTH, settings=SETTINGS):
        self._patch.setattr(tasks, "slice_width", lambda _: width)
        tasks.compute_and_record(under(settings, self.database), slice_queue.contribution_id)

    def shown(self, slice_queue):
        return self.http.get(f"/v1/contributions/{slice_queue.contribution_id}").json()

    def outcome(self, slice_queue):
        """All that its team can learn of it."""
        shown = self.shown(slice_queue)
        own, study = f"/v1/contributions/{shown['id']}", f"/v1/studies/{shown['study']}"
        routes = (
            f"{own}/sketch?format=binary",
            f"{own}/maxima",
            f"{study}/models?limit=1000",
        )
        sketch, maxima, models = map(self.http.get, routes)
        standing = self.http.get(study).json()
        return {
            **{key: shown[key] for key in ("status", "error", "notes", "models", "rows_left_out")},
            **{key: standing[key] for key in ("result", "contributions")},
            "files": [answer.content for answer in (sketch, maxima) if answer.is_success],
            "listed": models.text.replace(shown["id"], ""),
        }

    def in_one_pass(self, body, **comparison):
        slice_queue = self.send(body, **comparison)
        self.lead(slice_queue, MODELS)
        return self.outcome(slice_queue)

    def leftovers(self):
        return self.sql("""
            SELECT contribution_id FROM slices UNION SELECT blob FROM blob_chunks
            EXCEPT SELECT blob FROM datasets EXCEPT SELECT data_blob FROM studies
            EXCEPT SELECT unnest(ARRAY[series_blob, sketch_blob]) FROM contributions""")


@pytest.fixture(scope="module")
def http(idle_database):
    with warnings.catch_warnings(action="ignore"):  # It would like a successor of httpx.
        from starlette.testclient import TestClient
    with TestClient(create_app(under(SETTINGS, idle_database))) as client:
        client.headers["Authorization"] = "Bearer admin"
        token = client.post("/v1/teams", json={"name": "team"}).json()["token"]
        client.headers["Authorization"] = f"Bearer {token}"
        client.put("/v1/datasets/market", content=market.DATA.write_csv()).raise_for_status()
        yield client


@pytest.fixture
def bench(http, idle_database, unique, monkeypatch):
    made = Bench(http, idle_database, unique, monkeypatch)
    yield made
    assert made.leftovers() == []


@pytest.mark.parametrize(
    ("write", "values", "comparison", "said"),
    [
        (stream, POSITIONS, {}, "'model 300'"),
        (table, POSITIONS, {"criterion": "sharpe", "cost": 0.001}, "'model 300'"),
        (stream, GAINS, {"score": "gain", "target": None}, "'model 135'"),
        (table, spoiled(np.nan, 70, 400), {"gaps": "drop"}, "Dropped 2 of 448"),
        (stream, spoiled(np.nan, 70, 400), {"gaps": "benchmark"}, "2 gaps in 2 of 448"),
        (stream, spoiled(np.nan, 70, 400), {}, "1 of 96 models lacks"),
        (table, spoiled(np.inf, 70, 400), {}, "'model 70' has 'inf'"),
        (lambda values: stream(values, [*NAMES[:-1], NAMES[0]]), POSITIONS, {}, "Two batches"),
    ],
)
def test_slices_change_no_bit_note_or_error(bench, write, values, comparison, said):
    expected = bench.in_one_pass(write(values), **comparison)
    assert said in str(expected["error"] or [expected["notes"], expected["result"]])
    assert bench.computed == []
    slice_queue = bench.send(write(values), **comparison)
    tasks.assist(slice_queue, 1)
    bench.lead(slice_queue)
    assert bench.outcome(slice_queue) == expected
    if write is table or values is POSITIONS or values is GAINS:
        assert bench.computed == list(range(SLICES)) or expected["error"]


def test_leaders_and_helpers_at_once_count_it_once(bench):
    expected, slice_queue = bench.in_one_pass(stream(POSITIONS)), bench.send(stream(POSITIONS))
    with ThreadPoolExecutor(4) as pool:
        workers = [pool.submit(tasks.assist, slice_queue, 1) for _ in range(2)]
        workers += [pool.submit(bench.lead, slice_queue) for _ in range(2)]
    assert [worker.exception() for worker in workers] == [None] * 4
    assert bench.outcome(slice_queue) == expected


def test_a_new_leader_keeps_the_finished_slices_and_redoes_those_of_the_dead(bench):
    expected, slice_queue = bench.in_one_pass(stream(POSITIONS)), bench.send(stream(POSITIONS))

    def die_at_the_third():
        if len(bench.computed) == 3:
            raise SystemExit

    bench.after_slice = die_at_the_third
    with pytest.raises(SystemExit):
        bench.lead(slice_queue)
    assert slice_queue.take() == 3  # As a helper does that is never heard of again.
    bench.lead(slice_queue)
    assert bench.computed == [0, 1, 2, 4, 5, 6, 2, 3]
    assert bench.outcome(slice_queue) == expected


def test_slices_of_a_worker_that_read_the_file_otherwise_are_not_used(bench, monkeypatch):
    expected, slice_queue = bench.in_one_pass(stream(POSITIONS)), bench.send(stream(POSITIONS))
    with monkeypatch.context() as other_release:
        other_release.setattr(tasks, "_VERSION", 0)
        other_release.setattr(tasks, "figures_of", lambda _: np.zeros((3, WIDTH)))
        tasks.assist(slice_queue, 1)
    bench.lead(slice_queue)
    assert bench.outcome(slice_queue) == expected


def test_progress_follows_the_slices_and_withdrawal_stops_everyone(bench, monkeypatch):
    monkeypatch.setattr(work, "_PROGRESS_SECONDS", 0)
    slice_queue, shares = bench.send(stream(POSITIONS)), []

    def withdraw_at_the_third():
        shares.append(bench.shown(slice_queue)["progress"])
        if len(shares) == 3:
            bench.http.delete(f"/v1/contributions/{slice_queue.contribution_id}").raise_for_status()
            assert slice_queue.take() is None

    bench.after_slice = withdraw_at_the_third
    bench.lead(slice_queue)
    assert shares == pytest.approx([0, 1 / SLICES, 2 / SLICES])
    assert "Withdrawn" in bench.shown(slice_queue)["error"]


def test_a_helper_steps_aside_for_other_work_and_the_sweep_clears_up(bench):
    slice_queue = bench.send(stream(POSITIONS))
    bench.after_slice = lambda: bench.send(table(POSITIONS), start=False)
    tasks.assist(slice_queue, 2)
    assert bench.computed == [0]
    queue = bench.sql("SELECT task_name FROM procrastinate_jobs ORDER BY priority DESC, id")
    assert queue == ["compute_series", "help_series"]
    clear(bench.database)
    assert len(slice_queue.completed()) == 1
    bench.http.delete(f"/v1/contributions/{slice_queue.contribution_id}").raise_for_status()
    clear(bench.database)


@pytest.mark.parametrize("write", [table, stream])
def test_too_much_work_is_refused_before_any_is_done(bench, write):
    limited = SETTINGS.model_copy(update={"max_series_work": 240 * 200 * (MODELS - 1)})
    slice_queue = bench.send(write(POSITIONS))
    tasks.assist(replace(slice_queue, database=under(limited, bench.database)), 1)
    bench.lead(slice_queue, settings=limited)
    assert "at most 447 models" in bench.shown(slice_queue)["error"]
    assert bench.computed == []
