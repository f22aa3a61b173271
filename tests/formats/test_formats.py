"""What users have stored must mean the same in every later release. Never rewrite the fixtures."""

import hashlib
import struct
from pathlib import Path

import numpy as np
import pytest

from snoopcheck import Plan, bootstrap, check, load_maxima, reality_check, verify_export
from snoopcheck.formats.proofs import commitment_of, read_header
from snoopcheck.formats.sketches import as_json, sketch_from_bytes, sketch_to_bytes
from tests.sketches import sketch_to_document

FIXTURES = Path(__file__).parents[1] / "fixtures"
TABLE = b"day,y,a\n2025-01-03,0.25,1\n2025-01-02,-0.5,0\n2025-01-06,0.125,1\n2025-01-07,-0.0,-1\n"
SETTINGS = {"score": "position", "target": "y", "benchmark": 1}
PLAN = {"replicates": 8, "block_length": 1.5, "seed": 7, "alpha": 1 / 8}


def test_the_fingerprint_is_the_documented_hash():
    def spelled(*numbers):
        return struct.pack(f">{len(numbers)}d", *numbers).hex()

    text = (
        f'{{"benchmark":"{spelled(1, 1, 1, 1)}","block_length":"{spelled(1.5)}",'
        '"periods":["2025-01-02","2025-01-03","2025-01-06","2025-01-07"],"replicates":8,'
        f'"score":"position","seed":7,"target":"{spelled(-0.5, 0.25, 0.125, 0)}"}}'
    )
    expected = "v1-" + hashlib.sha256(text.encode()).hexdigest()
    assert check(TABLE, **SETTINGS, **PLAN).plan.fingerprint == expected


def test_a_version_1_maxima_file_continues():
    resumed = check(TABLE, resume=FIXTURES / "maxima-v1.json", **SETTINGS)
    assert resumed.models == 1  # The file holds this very search.
    assert resumed.result.p_values == check(TABLE, **SETTINGS, **PLAN).result.p_values
    other = TABLE.replace(b"0.125,1", b"0.125,0")
    assert check(other, resume=FIXTURES / "maxima-v1.json", **SETTINGS).models == 2


def test_a_version_1_binary_sketch_opens():
    maxima = load_maxima(FIXTURES / "maxima-v1.json")
    stored = (FIXTURES / "sketch-v1.bin").read_bytes()
    assert reality_check(
        sketch_from_bytes(stored, maxima.plan, maxima.fingerprint)
    ) == reality_check(maxima)


@pytest.mark.parametrize(("name", "entries"), [("export-v1", 7), ("export-holdout-v1", 6)])
def test_a_version_1_export_verifies_and_replays(name, entries):
    found = verify_export(FIXTURES / f"{name}.jsonl")
    assert (found.problems, found.entries, found.replayed, found.final) == ((), entries, True, True)


def test_a_version_1_opening_is_the_one_that_its_export_commits_to():
    with (FIXTURES / "opening-v1.bin").open("rb") as opening:
        header, _ = read_header(opening)
        assert header.reading == {"separator": ";"}
        assert opening.read().startswith(b"day;")
        assert commitment_of(opening) in (FIXTURES / "export-v1.jsonl").read_text()


@pytest.mark.parametrize("piece", [1, 7, 64, 10**6])
def test_a_stored_sketch_turns_into_json_however_it_is_cut(piece):
    sketch = bootstrap(np.random.default_rng(0).normal(size=(9, 3)), Plan(9, replicates=4))
    stored = sketch_to_bytes(sketch)
    pieces = [stored[start : start + piece] for start in range(0, len(stored), piece)]
    written = b"".join(as_json(lambda: iter(pieces), 4)).decode()
    assert written == sketch_to_document(sketch).model_dump_json()
