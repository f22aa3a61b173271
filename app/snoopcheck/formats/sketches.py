"""A sketch as JSON, and in the binary form in which large ones travel and all are stored.

Version 2 adds what the robust form needs: `autocorrelation`, `ceiling` and each model's spreads.
Version 3 adds `floor`, `flipped_t` and the flips of each model of wins and losses. It is written
only where some model has one of these.
"""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, compress
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from pydantic_core import to_json

from snoopcheck.documents import Label, Numbers, Request, input_errors
from snoopcheck.errors import InputError
from snoopcheck.formats.maxima import check_origin
from snoopcheck.formats.versions import refuse_newer
from snoopcheck.stats.arrays import Floats, Singles
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.probe import probe
from snoopcheck.stats.bootstrap.robust import LEAST_SPREAD, Correction
from snoopcheck.stats.bootstrap.sketch import Sketch

_MAGIC = {version: b"snoopcheck-sketch %d\n" % version for version in (1, 2, 3)}
_ADDED_IN_2 = {"autocorrelation", "ceiling", "unstable"}
# Each field, with its value for a model to which it does not apply.
_ADDED_IN_3 = {"floor": 0.0, "flipped_t": None}
_ROUNDING = 1e-3


def _from_version_3(description: str) -> Any:
    return Field(None, description=description, exclude_if=lambda value: value is None)


class SketchHeader(Request):
    fingerprint: Label | None
    probe: Numbers
    models: list[Label] = Field(fail_fast=True, min_length=1)
    advantage: Numbers
    autocorrelation: Numbers | None = None
    ceiling: Numbers | None = None
    unstable: Annotated[list[Label], Field(fail_fast=True)] | None = Field(
        None, description="The leading model, if its advantage shifts over time."
    )
    floor: Numbers | None = _from_version_3("Each model's least p-value, or 0.")
    flipped_t: Annotated[list[float | None], Field(fail_fast=True)] | None = _from_version_3(
        "The statistic of each model that is tested by sign flips, and null for any other."
    )

    @property
    def version(self) -> int:
        return 1 if self.ceiling is None else 2 if self.floor is None else 3

    @property
    def flipped(self) -> list[bool]:
        return [t is not None for t in self.flipped_t or [None] * len(self.models)]


class SketchDocument(SketchHeader):
    deviations: list[Numbers] = Field(fail_fast=True, description="B numbers for each model.")
    spreads: Annotated[list[Numbers], Field(fail_fast=True)] | None = Field(
        None, description="B numbers for each model, given with `autocorrelation` and `ceiling`."
    )
    flips: Annotated[list[Numbers], Field(fail_fast=True)] | None = _from_version_3(
        "B numbers for each model that has a `flipped_t`."
    )


def sketch_to_bytes(sketch: Sketch) -> bytes:
    """The magic line, the header as one line of JSON, then a record for each model."""
    return b"".join([head_to_bytes(header_of(sketch)), packed_records(sketch)])


def header_of(sketch: Sketch) -> SketchHeader:
    fields: dict[str, Any] = {}
    if correction := _whole_correction(sketch):
        fields = {
            "autocorrelation": correction.autocorrelation.tolist(),
            "ceiling": correction.ceiling.tolist(),
            "unstable": [sketch.models[model] for model in np.flatnonzero(correction.unstable)],
        }
        if correction.has_signs:
            fields["floor"] = correction.floor.tolist()
            fields["flipped_t"] = [None if np.isnan(t) else float(t) for t in correction.flipped_t]
    return SketchHeader(
        fingerprint=sketch.fingerprint,
        probe=probe(sketch.plan).tolist(),
        models=list(sketch.models),
        advantage=sketch.advantage.tolist(),
        **fields,
    )


def joined_header(parts: Sequence[SketchHeader]) -> SketchHeader:
    """The header of several sketches of version 2 or 3, side by side."""
    lists = {
        name: [getattr(p, name) for p in parts] for name in ("models", "advantage", *_ADDED_IN_2)
    }
    if any(part.version == 3 for part in parts):
        for name, nothing in _ADDED_IN_3.items():
            lists[name] = [getattr(part, name) or [nothing] * len(part.models) for part in parts]
    return parts[0].model_copy(update={name: list(chain(*each)) for name, each in lists.items()})


def head_to_bytes(header: SketchHeader) -> bytes:
    """All that comes before the records."""
    text = header.model_dump_json(exclude=_ADDED_IN_2 if header.version == 1 else None)
    return _MAGIC[header.version] + text.encode() + b"\n"


def packed_records(sketch: Sketch) -> memoryview:
    correction = _whole_correction(sketch)
    records = np.empty(len(sketch.models), _record(sketch.plan.replicates, 2 if correction else 1))
    records["deviations"] = sketch.deviations.T
    if correction:
        records["spreads"] = correction.spreads.T
    if correction and correction.flipped.any():
        flips = (b"" if each is None else each.astype("<f4").tobytes() for each in correction.flips)
        return memoryview(b"".join(chain(*zip(map(np.void.tobytes, records), flips, strict=True))))
    return records.view(np.uint8).data


def as_json(stored: Callable[[], Iterator[bytes]], replicates: int) -> Iterator[bytes]:
    """The JSON form of a stored sketch, piece by piece: whole, it takes 15 times the memory."""
    for version, name in enumerate(("deviations", "spreads", "flips"), 1):
        header, records = _opened(stored(), replicates)
        if name == "deviations":
            yield head_to_bytes(header).split(b"\n")[1].removesuffix(b"}")
        comma = b""
        yield f',"{name}":['.encode()
        for some in records:
            if lists := [one[name][0].tolist() for one in some if name in (one.dtype.names or ())]:
                yield comma + to_json(lists)[1:-1]
                comma = b","
        yield b"]"
        if version == header.version:
            break
    yield b"}"


def sketch_from_bytes(body: bytes, plan: Plan, fingerprint: str | None) -> Sketch:
    """Read either form, and check that it belongs to this plan and fingerprint."""
    refuse_newer(body, latest=3)
    version = next((number for number, line in _MAGIC.items() if body.startswith(line)), None)
    header: SketchHeader
    with input_errors():
        if version:
            start = len(_MAGIC[version])
            end = body.find(b"\n", start) + 1 or len(body)
            header = SketchHeader.model_validate_json(body[start:end])
        else:
            header = SketchDocument.model_validate_json(body)
    check_origin(header.fingerprint, header.probe, plan, fingerprint)
    name, uses = Counter(header.models).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{uses} models are named {name!r}. Give each a name of its own.")
    _check_signs(header, version)
    spreads, flipped = None, list(compress(header.models, header.flipped))
    if isinstance(header, SketchDocument):
        deviations = _listed("deviations", header.deviations, header.models, plan.replicates)
        if header.spreads is not None:
            spreads = _listed("spreads", header.spreads, header.models, plan.replicates)
        flips = _listed("flips", header.flips or [], flipped, plan.replicates)
    else:
        records, flips = _unpacked(memoryview(body)[end:], header, plan, version or 1)
        deviations, spreads = records["deviations"], None if version == 1 else records["spreads"]
    with np.errstate(over="ignore"):
        singles = None if spreads is None else np.ascontiguousarray(spreads.T, np.float32)
    return Sketch(
        plan,
        tuple(header.models),
        np.array(header.advantage),
        np.ascontiguousarray(deviations.T),
        fingerprint,
        _correction(header, singles, flips, plan),
    )


def _whole_correction(sketch: Sketch) -> Correction | None:
    correction = sketch.correction
    return correction if correction and not correction.missing.any() else None


def _record(replicates: int, version: int) -> np.dtype[np.void]:
    """One model's numbers. In version 3, a model without flips has the record of version 2."""
    parts = [("deviations", "<f8"), ("spreads", "<f4"), ("flips", "<f4")]
    return np.dtype([(*part, (replicates,)) for part in parts[:version]])


def _opened(
    stored: Iterator[bytes], replicates: int
) -> tuple[SketchHeader, Iterator[list[np.ndarray]]]:
    """The header, and the records that each further piece completes."""
    held = b""
    while held.count(b"\n") < 2:
        held += next(stored)
    _, line, rest = held.split(b"\n", 2)
    header = SketchHeader.model_validate_json(line)
    kinds = _record(replicates, min(header.version, 2)), _record(replicates, 3)
    coming = deque(kinds[flipped] for flipped in header.flipped)

    def records(held: bytes) -> Iterator[list[np.ndarray]]:
        for piece in chain([b""], stored):
            held, start, whole = held + piece, 0, []
            while coming and start + coming[0].itemsize <= len(held):
                whole.append(np.frombuffer(held, coming.popleft(), 1, start))
                start += whole[-1].nbytes
            held = held[start:]
            yield whole

    return header, records(rest)


def _check_signs(header: SketchHeader, version: int | None) -> None:
    """`version` is that of the binary form's first line."""
    if header.floor is None and header.flipped_t is None and version != 3:
        return
    lengths = {len(getattr(header, name) or ()) for name in (*_ADDED_IN_3, "models", "ceiling")}
    if len(lengths) > 1 or version in (1, 2):
        raise InputError(
            "A sketch of version 3, and no earlier one, gives floor and flipped_t. Each has an "
            "entry for every model, as ceiling has."
        )


def _correction(
    header: SketchHeader, spreads: Singles | None, flips: np.ndarray, plan: Plan
) -> Correction | None:
    given = [part is not None for part in (spreads, header.autocorrelation, header.ceiling)]
    if not any(given):
        return None
    if spreads is None or not all(given):
        raise InputError("Give all of spreads, autocorrelation and ceiling, or none of them.")
    autocorrelation, ceiling = np.array(header.autocorrelation), np.array(header.ceiling)
    flipped_t = np.array(header.flipped_t or [None] * len(header.models), np.float64)
    floor, root = np.array(header.floor or np.zeros(len(header.models))), plan.periods**0.5
    widest, own_flips = np.zeros(len(floor)), np.full(len(floor), None)
    for model, row in zip(np.flatnonzero(header.flipped), flips, strict=True):
        widest[model] = np.abs(row).max()
        own_flips[model] = np.clip(row, -2 * root, 2 * root).astype(np.float32)
    for name, values, least, most in (
        ("autocorrelation", autocorrelation, -1, 1),
        ("ceiling", ceiling, 0, root),
        ("floor", floor, 0, 1),
        ("flipped_t", np.nan_to_num(flipped_t), -root, root),
        ("flips", widest, -root, root),
        ("spreads", spreads, LEAST_SPREAD, plan.periods**2),
    ):
        if values.shape[-1] != len(header.models):
            raise InputError(
                f"{name} holds {values.size:,} numbers for {len(header.models):,} models."
            )
        within = (least - _ROUNDING <= values) & (values <= most + _ROUNDING)
        for model in np.flatnonzero(~np.atleast_2d(within).all(axis=0)):
            raise InputError(
                f"The {name} of model {header.models[model]!r} must lie between {least:g} and "
                f"{most:g}."
            )
    marked = set(header.unstable or ())
    unstable = np.array([name in marked for name in header.models])
    return Correction(
        spreads, autocorrelation, ceiling, unstable, floor.clip(0, 1), flipped_t, own_flips
    )


def _listed(name: str, lists: list[list[float]], models: list[str], replicates: int) -> Floats:
    if len(lists) != len(models):
        raise InputError(
            f"{name} holds {len(lists):,} lists for {len(models):,} models. Its shape must be one "
            f"list of {replicates:,} numbers for each model."
        )
    for model, numbers in zip(models, lists, strict=True):
        if len(numbers) != replicates:
            raise InputError(
                f"Model {model!r} has {len(numbers):,} {name}, but the plan has "
                f"{replicates:,} replicates."
            )
    return np.array(lists)


def _unpacked(
    packed: memoryview, header: SketchHeader, plan: Plan, version: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each model's record without its flips, and the flips of those that have them."""
    record, flipped = _record(plan.replicates, min(version, 2)), np.array(header.flipped)
    models, row_bytes = len(flipped), 4 * plan.replicates
    if len(packed) != (needed := models * record.itemsize + int(flipped.sum()) * row_bytes):
        raise InputError(
            f"The {' and '.join(_record(1, version).names or ())} take {len(packed):,} bytes, but "
            f"{models:,} models of {plan.replicates:,} replicates need {needed:,}."
        )
    if not flipped.any():
        return np.frombuffer(packed, record), np.empty(0)
    rows = np.frombuffer(packed, "<f4").reshape(-1, plan.replicates)
    last_rows = (np.cumsum(record.itemsize // row_bytes + flipped) - 1)[flipped]
    return np.frombuffer(np.delete(rows, last_rows, axis=0), record), rows[last_rows]
