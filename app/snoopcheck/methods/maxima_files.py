"""Saving, loading and merging maxima, so that a search continues with no server."""

import io
import json
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

from snoopcheck.documents import input_errors
from snoopcheck.errors import InputError
from snoopcheck.formats.exports import is_export
from snoopcheck.formats.maxima import MaximaDocument
from snoopcheck.methods.continuing import once_each, search_in_export
from snoopcheck.stats.bootstrap.maxima import Maxima, histogram_of, maxima_of
from snoopcheck.stats.bootstrap.plan import Plan
from snoopcheck.stats.bootstrap.sketch import Sketch

MaximaSource = Maxima | Sketch | str | os.PathLike[str]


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
