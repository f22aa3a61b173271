"""Tables are read in the API's children, which may grow or die without harm to it."""

import io
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks.timing import peak_gigabytes
from tests import market
from tests.running import eventually, is_alive


@pytest.mark.skipif(sys.platform != "linux", reason="It reads another process's peak memory.")
def test_a_large_table_leaves_the_apis_memory_as_it_was(service, owner, new_study, unique):
    rows, name = 20_000, unique("large")
    values = np.random.default_rng(0).integers(0, 4, (rows, 400)) / 8  # 64 MB once it is read.
    frame = pl.DataFrame(values).with_row_index("day")
    frame.write_parquet(file := io.BytesIO())
    owner.http.get(f"/v1/studies/{new_study()}/data").raise_for_status()
    (api,) = service.parts("api")
    Path(f"/proc/{api.pid}/clear_refs").write_text("5")  # Resets the peak.
    before = peak_gigabytes(api)

    owner.create_dataset(name, file.getvalue())
    owner.update_dataset(name, frame.tail(1).with_columns(day=rows))
    owner.create_study(name, name, score="gain", benchmark="column_0", replicates=20)
    assert owner.http.post("/v1/inspections", content=file.getvalue()).is_success
    tried = owner.http.post(f"/v1/studies/{name}/contributions/dry-run", content=file.getvalue())
    assert tried.status_code == 200
    first = owner.http.get(f"/v1/datasets/{name}/data", params={"version": 1})
    assert int(first.headers["content-length"]) == len(first.content) > 2**25
    assert np.array_equal(pl.read_csv(first.content).drop("day").to_numpy(), values)
    assert peak_gigabytes(api) - before < 0.025


def test_a_reader_that_is_killed_costs_only_its_own_request(service, owner, unique):
    def store(name):
        return owner.http.put(f"/v1/datasets/{name}", content=market.DATA.write_csv())

    name, (api,) = unique("market"), service.parts("api")
    with service.connect() as db, service.connect() as watch, ThreadPoolExecutor(1) as pool:
        db.execute("BEGIN; LOCK datasets")
        sent = pool.submit(store, name)
        waiting = "SELECT FROM pg_locks WHERE NOT granted AND relation = 'datasets'::regclass"
        eventually(lambda: watch.execute(waiting).fetchall())
        for reader in (readers := service.parts("reader")):
            reader.kill()
        assert sent.result().status_code == 503
        assert "read the table has ended" in sent.result().json()["detail"]
    eventually(lambda: not any(map(is_alive, readers)))
    assert store(name).status_code == 201
    assert service.parts("api") == [api]
