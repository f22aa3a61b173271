"""An analysis of one file or frame, with no server."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from snoopcheck.design.design import Design
from snoopcheck.design.settings import Comparison
from snoopcheck.design.summary import summary
from snoopcheck.documents import input_errors
from snoopcheck.errors import InputError
from snoopcheck.ingest.intake import Intake
from snoopcheck.ingest.streams import Stream, read_series
from snoopcheck.methods.check import SETTINGS, design_of
from snoopcheck.methods.registry import method_named, parse_request
from snoopcheck.methods.shared.frames import as_frame, with_series
from snoopcheck.methods.shared.inputs import Inputs, Source
from snoopcheck.methods.shared.measure import measure_of
from snoopcheck.methods.shared.method import Method
from snoopcheck.methods.shared.parts import with_keys
from snoopcheck.methods.shared.result import AnalysisResult
from snoopcheck.stats.bootstrap.sketch import Sketch, join
from snoopcheck.stats.inference.common import Report, silent
from snoopcheck.stats.scoring.scores import GAIN
from snoopcheck.tables.meaning.non_models import copies_and_errors, true_or_false
from snoopcheck.tables.options import ReadingOptions, option
from snoopcheck.tables.reader import read_with_models
from snoopcheck.tables.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class _File(Source):
    design: Design
    content: Table | Stream
    listed: Sequence[str]

    def names(self) -> Sequence[str]:
        return self.listed

    def sketch(self) -> Sketch:
        return self._sketch

    def table(self) -> Table | Stream:
        return self.content

    @cached_property
    def _sketch(self) -> Sketch:
        return join(Intake(self.design, self.content).sketches())


def analyze(
    data: Any,
    method: str,
    *,
    models: Any = None,
    reading: ReadingOptions = None,
    progress: Report = silent,
    **options: Any,
) -> AnalysisResult:
    """Run one method of analysis on a file or frame, with no server.

    Parameters
    ----------
    data
        A file, or a pandas or polars frame. Its first column labels the periods, and it holds the
        target and any benchmark column.
    method
        The method's name, such as "stepm" or "mcs". ``snoopcheck analyze --help`` lists them.
    models
        A table of models, matched to `data` by period label. By default the models are the other
        columns of `data`.
    reading
        A `Reading`, or a mapping of its fields, for what cannot be worked out from the file.
    progress
        Called with the share of the work that is done.
    **options
        The method's own options, such as `alpha`, and the settings of `check`, such as `score`,
        `benchmark` and `target`.

    Returns
    -------
    AnalysisResult
        The same result as a study's analysis gives.

    Examples
    --------
    >>> y, near, far = np.random.default_rng(0).standard_normal((3, 200))
    >>> frame = pl.DataFrame({"day": range(200), "y": y, "good": y + near / 2, "old": y + far})
    >>> settings = {"score": "squared_error", "target": "y", "benchmark": "old"}
    >>> result = analyze(frame, "stepm", **settings)
    >>> [(row["model"], row["superior"]) for row in result.models]
    [('good', True)]
    """
    own = method_named(method).model_fields
    settings = {name: options.pop(name) for name in SETTINGS if name in options and name not in own}
    request = parse_request(options | {"method": method})
    given = {name: value for name, value in settings.items() if value is not None}
    benchmark = 0 if request.reads == "data" else given.get("benchmark", request.benchmark)
    data = as_frame(data)
    table, source = read_with_models(data, models, reading, benchmark)
    apart = None if source is table else source
    table, given = with_series(table, data, reading, given)
    table = with_keys(table, request.by)
    table = replace(table, extras=table.extras | {table.column(n).name for n in request.columns})
    inputs, read_as = _inputs(request, table, apart, given)
    result = request.analyse(inputs, progress)
    result.read_as = read_as
    result.notes.extend(note for note in inputs.design.notes if note not in result.notes)
    return result


def _inputs(
    method: Method, table: Table, models: Any, settings: dict[str, Any]
) -> tuple[Inputs, str]:
    """What the method reads, and the line that says how the tables were understood."""
    on_data = method.reads == "data"
    content = table if models is None else read_series(models, table)
    stand_in = None
    if on_data:
        settings = {"score": GAIN.name} | settings
    elif "score" not in settings:
        raise InputError(
            "Give a score (--score), which says what the columns hold: for example gain for "
            "returns, or mae for forecasts."
        )
    if method.benchmark is not None:
        settings = {"benchmark": method.benchmark} | settings
    if "benchmark" not in settings:
        stand_in = method.stand_in
        if stand_in is None:
            raise InputError(f"{method.method} needs a benchmark: a column, or a number.")
        if settings.get("criterion") == "win_rate":
            raise InputError(f"Wins are counted against a benchmark. Give {option('benchmark')}.")
        if models is not None and not on_data:
            raise InputError("Without a benchmark, give the models and the target in one table.")
        stand_in = stand_in or _first_model(table, settings)
        settings = settings | {"benchmark": stand_in}
    design = design_of(table, settings, models=[content], scored=not on_data)
    sources, read_as = [], summary(design)
    if not on_data:
        intake = Intake(design, content)
        names = [name for _, _, names in intake.tables() for name in names]
        design.notes.extend(intake.findings)
        read_as = intake.read_as(stand_in=bool(stand_in))
        sources = [_File("series", len(names), True, design=design, content=content, listed=names)]
    measure = None if on_data else measure_of(design, asked=settings["score"])
    return Inputs(design, sources, lambda: table, stand_in, known_measure=measure), read_as


def _first_model(table: Table, settings: Mapping[str, Any]) -> str:
    """The model that stands in for a missing benchmark.

    It is chosen by name, because it sets the default block length, which column order must not
    affect.
    """
    own = {name: value for name, value in settings.items() if name in Comparison.model_fields}
    with input_errors():
        used = Comparison(benchmark=0, **own)
    columns = (used.target, used.price, used.risk_free, *used.factors)
    taken = {table.find(name) for name in (*columns, used.scale) if isinstance(name, str)}
    # It cannot be dropped, so it should be a model that has the fewest gaps.
    models = [name for name in table.models if name not in taken]
    if used.target is not None:
        target = table.doubles(used.target)
        doubted = [name for name in models if not table.is_as_given(name)]
        copies = copies_and_errors(
            doubted, lambda name, at: table.doubles(name)[at], target, target * float("nan")
        )
        models = [name for name in models if name not in copies]
    flags = true_or_false(table)
    names = sorted(models, key=lambda name: (name in flags, table.gaps(name).sum(), name))
    if len(names) < 2:
        raise InputError("Without a benchmark, the table needs at least two models to compare.")
    return names[0]
