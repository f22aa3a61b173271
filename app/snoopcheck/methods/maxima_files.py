"""Saving, loading and merging maxima, so that a search continues with no server."""

import io
import json
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from snoopcheck.design.settings import Bootstrap, PlanDocument
from snoopcheck.documents import Answer, input_errors
from snoopcheck.errors import InputError
from snoopcheck.formats import exports
from snoopcheck.formats.canonical import digest
from snoopcheck.formats.exports import is_export
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.methods.shared.measure import Measure
from snoopcheck.stats.bootstrap.maxima import Maxima, Origin, histogram_of, maxima_of, merge_all
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch
from snoopcheck.tables.options import option

# The settings that a fingerprint covers as they are. Columns count by their values, not names.
_COMPARED = ("score", "criterion", "transform", "offset", "cost", "betas", "gaps", "where")
MaximaSource = Maxima | Sketch | str | os.PathLike[str]


def setting_of(comparison: Mapping[str, Any], measure: Measure | None) -> dict[str, Any]:
    compared = {name: comparison[name] for name in _COMPARED if name in comparison}
    return compared | {"measure": measure and measure.model_dump(mode="json")}


def measure_in(maxima: Maxima) -> Measure | None:
    stored = (maxima.setting or {}).get("measure")
    return Measure.model_validate(stored) if stored else None


def once_each(parts: Iterable[Maxima]) -> Maxima:
    """Merge searches. One that came before counts once, and a study only as it was last."""
    pieces = [_with_origin(piece) for part in parts for piece in part.parts or (part,)]
    for piece in pieces:
        require_same(pieces[0], piece.plan, piece.fingerprint, piece.setting)
    pieces.sort(key=lambda x: (x.histograms > 0, -max(o.entry for o in x.origins), -x.models))
    seen: dict[str, Origin] = {}
    kept = []
    for piece in pieces:
        new = [o for o in piece.origins if o.key not in seen or seen[o.key].entry < o.entry]
        again = sum(
            seen[o.key].models if o in new else o.models for o in piece.origins if o.key in seen
        )
        if new:
            seen |= {origin.key: origin for origin in new}
            models = max(
                piece.models - again, piece.uncorrected + (piece.uncorrected < piece.models)
            )
            kept.append(replace(piece, models=models, origins=tuple(new)))
    settings = (piece.setting for piece in pieces if piece.setting)
    return replace(merge_all(kept), setting=next(settings, None))


def _with_origin(maxima: Maxima) -> Maxima:
    """A search is known by numbers that neither the order of its models nor sorting changes."""
    if maxima.origins:
        return maxima
    numbers = [maxima.raw.observed, *sorted(maxima.raw.upper.tolist())]
    key = digest([maxima.models, [f"{number:.9g}" for number in numbers]])
    return replace(maxima, origins=(Origin(key, maxima.models),))


def require_same(
    earlier: Maxima, plan: Plan, fingerprint: str | None, setting: Mapping[str, Any] | None
) -> None:
    """Refuse a search that does not continue the `earlier` one, and say what to change."""
    if (earlier.plan, earlier.fingerprint) == (plan, fingerprint):
        return
    then, now = _facts(earlier.plan, earlier.setting), _facts(plan, setting)
    differing = [name for name in then if name in now and then[name] != now[name]]
    if {"start", "end"} & set(differing) and "periods" in differing:
        differing.remove("periods")
    if not differing:
        raise InputError(
            "The searches have different fingerprints, so they were judged on other values of the "
            "target or the benchmark, or by other settings. Use the earlier one's data and "
            "settings."
        )
    found = "; ".join(f"{name} {then[name]} then, and {now[name]} now" for name in differing)
    steps = [
        option(name, str(then[name])) if then[name] else f"no {name}"
        for name in differing
        if name != "periods"
    ]
    raise InputError(
        f"This does not continue the earlier search: {found}. Run the later one with "
        f"{', '.join(steps) or 'the same periods'}."
    )


def _facts(plan: Plan, setting: Mapping[str, Any] | None) -> dict[str, Any]:
    facts = dict(setting or {})
    span = (facts.pop("measure", None) or {}).get("span")
    window = {"start": span["first"], "end": span["last"]} if span else {}
    return (
        window
        | facts
        | {name: getattr(plan, name) for name in ("periods", *Bootstrap.model_fields)}
    )


class _Result(Answer):
    measure: Measure | None = None


class _Study(Answer):
    name: str
    created_at: str
    periods: int
    plan: PlanDocument
    result: _Result | None


def search_in_export(stream: IO[bytes]) -> Maxima:
    """A study's published work in order, and the histograms of the rest."""
    export = exports.read(stream, _Study)
    study, last = export.study, export.links[-1].entry if export.links else None
    if study.result is None or last is None:
        raise InputError(f"The study {study.name!r} had no result when it was exported.")
    counted = [link.maxima or link.histogram for link in export.counted()]
    documents = [export.search] if export.search else list(filter(None, counted))
    if not export.search and (not counted or None in counted):
        raise InputError(
            f"This export lacks some of the work in {study.name!r}. Export the study again. A live "
            "study can be continued only if all its work is published."
        )
    plan = study.plan.to_plan(study.periods)
    whole = merge_all(each.to_maxima(plan, study.plan.fingerprint) for each in documents)
    setting = setting_of(study.model_dump(), study.result.measure)

    def cited(part: Maxima) -> Maxima:
        key = digest([study.name, study.created_at, part.histograms > 0])
        origin = Origin(key, part.models, study.name, last.number, last.hash)
        return replace(part, origins=(origin,), setting=setting)

    return merge_all(map(cited, whole.parts or [whole]))


def save_maxima(
    maxima: Maxima | Sketch,
    path: str | os.PathLike[str],
    *,
    names: bool = True,
    histogram: bool = False,
) -> None:
    """Write maxima to a file, from which a search can be continued or merged with another.

    Parameters
    ----------
    maxima
        The maxima, or a sketch to reduce to them.
    path
        The JSON file to write or replace.
    names
        Whether the file names the leading models.
    histogram
        Sort the replicates, so that the file gives no model's series away. Whatever it is merged
        with then gets an upper bound for its p-values.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((500, 20))
    >>> save_maxima(snoopcheck.running_maxima(noise), "search.json")
    >>> snoopcheck.load_maxima("search.json").models
    20
    """
    found = merge(maxima)
    text = MaximaDocument.of(
        histogram_of(found) if histogram else found, names=names, about=True
    ).model_dump_json()
    target = Path(path)
    # The target may be the file that this search continued, so it is replaced whole or not at all.
    try:
        with tempfile.TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, "maxima")
            draft.write_text(text + "\n", encoding="utf-8")
            draft.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}.") from error


def load_maxima(path: str | os.PathLike[str]) -> Maxima:
    """Read maxima from a file, or from a study's export.

    Parameters
    ----------
    path
        A file that `save_maxima` or ``--save-maxima`` wrote, or `Client.export`. An export gives
        the study's published work exactly, and the rest as histograms.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((500, 20))
    >>> snoopcheck.save_maxima(snoopcheck.running_maxima(noise), "search.json")
    >>> load_maxima("search.json").plan.periods
    500
    """
    try:
        body = Path(path).read_bytes()
        fields = {} if is_export(body) else json.loads(body)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a maxima file, or is cut short: {error}.") from None
    if is_export(body):
        return search_in_export(io.BytesIO(body))
    if not isinstance(fields, dict) or fields.get("format") != "snoopcheck-maxima":
        raise InputError(f"{path} is not a maxima file.")
    if fields.get("version") not in (1, 2, 3):
        raise InputError(
            f"{path} has format version {fields.get('version')!r}, and this snoopcheck reads "
            "versions 1 to 3. Upgrade it."
        )
    try:
        with input_errors():
            document = MaximaDocument.model_validate(fields)
        if document.plan is None:
            raise InputError("It has no plan.")
        return document.to_maxima(Plan(**dict(document.plan)), document.fingerprint)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def merge(*parts: MaximaSource) -> Maxima:
    """Combine several searches into one, as if all their models had been tested together.

    Parameters
    ----------
    *parts
        Maxima, sketches, files of maxima or studies' exports. All must share one plan, and come
        from the same data and settings. A search that is given twice counts once.

    Examples
    --------
    >>> noise = np.random.default_rng(0).standard_normal((500, 20))
    >>> both = merge(*map(snoopcheck.running_maxima, (noise[:, :5], noise[:, 5:])))
    >>> snoopcheck.spa(both).p_value == snoopcheck.spa(noise).p_value
    True
    """
    return once_each(map(_as_maxima, parts))


def resumed(resume: MaximaSource | Sequence[MaximaSource] | None) -> Maxima | None:
    if isinstance(resume, list | tuple):
        return merge(*resume) if resume else None
    return None if resume is None else merge(resume)  # type: ignore[arg-type]


def _as_maxima(part: MaximaSource) -> Maxima:
    if isinstance(part, Sketch):
        return maxima_of(part)
    return part if isinstance(part, Maxima) else load_maxima(part)
