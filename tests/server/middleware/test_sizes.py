import gzip
import io
import json
import resource
import sys
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.timing import peak_gigabytes
from snoopcheck import InputError, ServiceError, WorkFailed
from snoopcheck.formats.sketches import sketch_to_bytes
from snoopcheck.server.platform.limits import sizes
from snoopcheck.server.platform.limits.sizes import check_json
from snoopcheck.server.platform.settings import Limits
from snoopcheck.server.studies.tables import StudyRow
from tests import market
from tests.conftest import http_client
from tests.server.middleware.asking import (
    bearing,
    connected,
    many_rules,
    maxima_document,
    send_head,
)
from tests.sketches import sketch_to_document


def refusal(answer):
    """Its status, and the setting that it names."""
    return answer.status_code, answer.json()["detail"].rpartition("SNOOPCHECK_MAX_")[2].rstrip(".")


def numbers(rows, columns):
    values = {f"c{k}": np.arange(rows) % 7 / 100 for k in range(columns)}
    return pl.DataFrame({"day": np.arange(rows), **values})


def as_parquet(frame):
    frame.write_parquet(file := io.BytesIO())
    return file.getvalue()


def test_bodies_and_json(owner, new_study):
    route, post = f"/v1/studies/{new_study()}/contributions", owner.http.post
    deep = '{"a":' * 7 + "1" + "}" * 7
    for body in (b" " * 400_001, iter([b" " * 100_000] * 5)):
        assert refusal(post(f"{route}/series", content=body)) == (413, "UPLOAD_BYTES")
    for body in (b" " * 2001, iter([b" " * 1000] * 3)):
        assert refusal(post("/v1/studies", content=body)) == (413, "DOCUMENT_BYTES")
    assert refusal(post(f"{route}/maxima", content=b" " * 120_000)) == (413, "DOCUMENT_BYTES")
    for path in ("/v1/studies", f"{route}/maxima", f"{route}/sketch"):
        assert refusal(post(path, content=deep)) == (422, "JSON_DEPTH")
    sketch = sketch_to_document(market.sketch(market.rules(0, 30))).model_dump_json()
    assert refusal(post(f"{route}/sketch", content=sketch)) == (422, "JSON_VALUES")


@pytest.mark.parametrize("written", [as_parquet, lambda frame: frame.write_csv()])
def test_tables(owner, unique, written):
    def stored(frame):
        return owner.http.put(f"/v1/datasets/{unique('table')}", content=written(frame))

    def inspected(frame):
        return owner.http.post("/v1/inspections", content=written(frame))

    assert stored(numbers(999, 4)).status_code == 201
    assert refusal(stored(numbers(1001, 1))) == (422, "TABLE_ROWS")
    assert refusal(stored(numbers(999, 5))) == (422, "DATASET_CELLS")
    assert inspected(numbers(999, 29)).status_code == 200
    assert refusal(inspected(numbers(999, 30))) == (422, "TABLE_CELLS")


def test_unpacking(owner):
    packed = gzip.compress(b"1,2\n" * 130_000)
    assert refusal(owner.http.post("/v1/inspections", content=packed)) == (422, "UNPACKED_BYTES")


@pytest.mark.parametrize(
    ("periods", "replicates", "setting"),
    [(501, 100, "PERIODS"), (100, 1001, "REPLICATES"), (500, 401, "PLAN_DRAWS")],
)
def test_plans(new_study, periods, replicates, setting):
    new_study(numbers(min(periods, 500), 1), target="c0", replicates=replicates - 1)
    with pytest.raises(ServiceError, match=f"SNOOPCHECK_MAX_{setting}") as refused:
        new_study(numbers(periods, 1), target="c0", replicates=replicates)
    assert refused.value.status == 422


def test_models_in_contributions_and_analyses(owner, new_study):
    study = new_study()

    def posted(kind, body):
        return owner.http.post(f"/v1/studies/{study}/contributions/{kind}", content=body)

    def sketch(models):
        return posted("sketch", sketch_to_bytes(market.sketch(many_rules(models))))

    def analysed(method):
        return refusal(owner.http.post(f"/v1/studies/{study}/analyses", json={"method": method}))

    assert refusal(sketch(101)) == (422, "MODELS")
    assert refusal(sketch(151)) == (422, "SKETCH_NUMBERS")
    claim = json.dumps(maxima_document() | {"models": 1001})
    assert refusal(posted("maxima", claim)) == (422, "MAXIMA_MODELS")
    for models, setting in ((81, "SERIES_WORK"), (130, "TABLE_CELLS")):
        sent = posted("series", many_rules(models).write_csv()).json()["id"]
        with pytest.raises(WorkFailed, match=f"SNOOPCHECK_MAX_{setting}"):
            owner.wait(sent)
    assert owner.status(study).contributions == 0

    assert sketch(50).status_code == 202
    assert analysed("mcs") == (422, "ANALYSIS_WORK")
    assert sketch(100).status_code == 202
    assert analysed("stepm") == (422, "ANALYSIS_NUMBERS")


def test_the_defaults_admit_the_century():
    limits, (n, k, b) = Limits(), (27_694, 17_298, 1000)
    sizes.check_plan(limits, n, b)
    for check in (sizes.check_series, sizes.check_sketch, sizes.check_maxima):
        check(limits, StudyRow(periods=n, replicates=b), k)
    sizes.check_analysis(limits, k, b, n * k * b)
    assert limits.max_table_cells > n * (k + 1)
    assert limits.max_json_values > (k + 1) * (b + 3)
    assert limits.max_upload_bytes > 30 * k * b  # A sketch in JSON.


@pytest.mark.skipif(sys.platform != "linux", reason="It caps another process's memory.")
def test_huge_requests_are_refused_by_the_defaults_in_little_memory_and_time(
    twin, owner, new_study
):
    route = f"/v1/studies/{new_study()}/contributions"
    zeros = pl.select(pl.zeros(1_000_000, pl.Int8, eager=False)).to_series()
    wide = as_parquet(pl.DataFrame({f"c{k}": zeros for k in range(101)}))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", "a,b\n1,2\n")
        archive.infolist()[0].file_size = 2**33
    plan = {"name": "huge", "dataset": route.split("/")[3], **market.COMPARISON}
    plan["bootstrap"] = {"replicates": 1_000_000}
    cases = [
        ("POST", "/v1/studies", b"[" * 2**20, (422, "JSON_DEPTH")),
        ("POST", "/v1/studies", json.dumps(plan), (422, "REPLICATES")),
        ("POST", f"{route}/sketch", b"[" * 2**25, (422, "JSON_DEPTH")),
        ("POST", f"{route}/sketch", b"[" + b"[]," * 11_000_000, (422, "JSON_VALUES")),
        ("POST", f"{route}/maxima", b"0," * 2**24, (413, "DOCUMENT_BYTES")),
        ("PUT", "/v1/datasets/huge", wide, (422, "DATASET_CELLS")),
        ("PUT", "/v1/datasets/huge", file.getvalue(), (422, "UNPACKED_BYTES")),
    ]
    with http_client(twin, owner.token) as http:
        http.post("/v1/inspections", content=as_parquet(market.DATA)).raise_for_status()
        # A new reader has yet to touch the libraries' code, which counts as its memory too.
        http.post("/v1/studies", json=plan | {"name": "small", "bootstrap": {}}).raise_for_status()
        before = {each: each.memory_info() for each in twin.parts("api") + twin.parts("reader")}
        kinds = (resource.RLIMIT_DATA, resource.RLIMIT_CPU)
        usual = {(each, kind): each.rlimit(kind) for each in before for kind in kinds}
        for each, held in before.items():
            Path(f"/proc/{each.pid}/clear_refs").write_text("5")  # Resets the peak.
            caps = (held.data + 2**29, int(sum(each.cpu_times()[:2])) + 10)
            for kind, cap in zip(kinds, caps, strict=True):
                each.rlimit(kind, (cap, usual[each, kind][1]))
        try:
            for method, path, body, expected in cases:
                assert refusal(http.request(method, path, content=body)) == expected
            with connected(twin.url) as connection:
                promise = bearing(owner.token) | {"Content-Length": 2**40}
                send_head(connection, "POST", f"{route}/series", promise)
                assert connection.getresponse().status == 413
        finally:
            for (each, kind), limits in usual.items():
                each.rlimit(kind, limits)
    for each, held in before.items():
        assert 2**30 * peak_gigabytes(each) - held.rss < 100e6


def test_a_head_without_end_is_refused(twin):
    with connected(twin.url) as connection:
        connection.send(b"GET / HTTP/1.1\r\nX-Long: ".ljust(2**18 + 1, b"x"))
        answer = connection.sock.recv(1000)
    assert answer.startswith(b"HTTP/1.1 431") and b"262,144 bytes" in answer


def depth_of(value):
    if not isinstance(value, list | dict):
        return 0
    return 1 + max(map(depth_of, value.values() if isinstance(value, dict) else value), default=0)


_TEXT = st.text('[]{}",:\\a', max_size=6)


@given(
    st.recursive(_TEXT, lambda inner: st.lists(inner) | st.dictionaries(_TEXT, inner)),
    st.integers(1, 9),
)
def test_nesting_is_measured_exactly_wherever_the_body_is_cut(value, step):
    text = json.dumps([[[[[value]]]]]).encode()
    pieces = [text[start : start + step] for start in range(0, len(text), step)]
    check_json(pieces, Limits(max_json_depth=5 + depth_of(value)))
    with pytest.raises(InputError, match="nested"):
        check_json(pieces, Limits(max_json_depth=4 + depth_of(value)))
