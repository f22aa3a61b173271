"""Columns that are parts of one model's forecast: quantiles, samples, bounds and parameters."""

import re
from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from decimal import Decimal

import numpy as np
import polars as pl

from snoopcheck.errors import InputError
from snoopcheck.tables.limits import check_shape
from snoopcheck.tables.outputs import POINT, QUANTILE, SAMPLE, Output, output_rows, quantile_output
from snoopcheck.tables.table import Table
from snoopcheck.tables.words import VALUES, folded

# These give a column away even where it is its model's only one: Nixtla's ETS-lo-90, and darts'
# sales_q0.05.
_CERTAIN = re.compile(
    r"(.+)-(?:(lo|hi)-(\d\d?(?:\.\d+)?)|(median|sd|es))|(.+)[-_]q(0?\.\d+)", re.ASCII
)
# TimeGPT-q-10, neuralforecast's NHITS_ql0.1, hierarchicalforecast's ETS-sample-0, darts' sales_s0.
_OWN = re.compile(r"(?ai)(.+)(?:-q-(\d\d?)|[_ ]ql(0?\.\d+)|-sample-(\d+)|_s(\d+))")
# What neuralforecast's distributions add with return_params=True.
_PARAMETER = re.compile(
    r"(.+)-(?:loc|scale|df|logits|total_count|log_mu|beta_[lr]"
    r"|(?:mu|std|lambda|weight|probs|total_count)-\d+|(?:spline_knot|spline_height|quantile_knot)_\d+)"
)
# The endings of darts' other distributions. Those that may be rival models' need a third column,
# which has the name before them.
_DISTRIBUTIONS = [{"mu", "b"}, {"mu", "beta"}, {"r", "p"}, {"xloc", "gamma"}, {"lambda", "k"}]
_DOUBTFUL = [{"alpha", "beta"}, {"lambda"}, {"p"}, {"sigma"}]
_ENDINGS = tuple(f"_{ending}" for endings in _DISTRIBUTIONS + _DOUBTFUL for ending in endings)
_MOMENTS = {"-scale": "-loc", "_sigma": "_mu", "_sd": "_mean", "_std": "_mean"}
# These may as well be a model's settings, as in ses_0.1, so the numbers must agree.
_LIKELY = re.compile(
    r"(?i)(?:(.*?)[-_. ])?(?:(?:[pq]|quantile_?)(\d\d?(?:\.\d)?)|(q|quantile_?)?(0\.\d+))"
)
_LOWER = re.compile(r"(?i)(?<![a-z])(?:lower|lwr|lb|low|lo)(?![a-z])")
_UPPER = {"lower": "upper", "lwr": "upr", "lb": "ub", "low": "high", "lo": "hi"}
# Fewer columns such as lstm_s0 are more likely models with different seeds.
_FEWEST_SAMPLES, _FEWEST_ROWS = 50, 5
_POINTS = VALUES | {"mean", "median", "predictions", "point_forecast"}
# For each column that is one number of a forecast, its model and which number it is.
Parts = dict[str, tuple[str, Output]]


def parts_of(
    table: Table, names: Sequence[str], ignored: Sequence[str], levels: Container[str]
) -> tuple[Parts, dict[str, str]]:
    """The columns that a score can take as part of a forecast, and the other parts with a reason.

    Only `names` are looked at, except for the spellings that are certain. `ignored` are columns
    that the table no longer has. `levels` are those of the data that it will be matched to.
    """
    known = {*table.names, *ignored}
    parts = _certain_parts([*table.names, *ignored])
    parts = {name: parts[name] for name in table.names if name in parts}
    names = [name for name in names if name not in parts]
    parts |= _own_parts(names, known, levels) | _likely_quantiles(table, names)
    parts |= _moments(table, [name for name in names if name not in parts], parts)
    rest = [name for name in names if name not in parts]
    models = {model for model, _ in parts.values()} | known
    others = {
        name: f"a parameter of {found[1]!r}"
        for name in rest
        if "-" in name and (found := _PARAMETER.fullmatch(name)) and found[1] in models
    }
    return parts, others | _parameters(rest, known) | _bounds(table, rest)


def _parameters(names: Sequence[str], known: set[str]) -> dict[str, str]:
    """A distribution's location stays, as its point forecast."""
    endings: dict[str, set[str]] = defaultdict(set)
    for stem, _, ending in (name.rpartition("_") for name in names if name.endswith(_ENDINGS)):
        endings[stem].add(ending)
    return {
        f"{stem}_{ending}": f"a parameter of {stem!r}"
        for stem, own in endings.items()
        if own in _DISTRIBUTIONS or (own in _DOUBTFUL and stem in known)
        for ending in sorted(own - {"mu", "xloc"})
    }


def _certain_parts(names: Sequence[str]) -> Parts:
    parts = {}
    for name in names:
        if ("-" in name or "_q" in name) and (match := _CERTAIN.fullmatch(name)):
            model, side, coverage, moment, other, level = match.groups()
            if side:
                tail = (100 - Decimal(coverage)) / 200
                level = tail if side == "lo" else 1 - tail
            if moment or 0 < float(level) < 1:
                parts[name] = (
                    model or other,
                    (moment, "") if moment else quantile_output(float(level)),
                )
    # "combination-median" alone is a model's own name.
    spread = {model for model, (kind, _) in parts.values() if kind == QUANTILE}
    spread |= {model for model, (kind, _) in parts.values() if kind == "sd"} & set(names)
    return {name: part for name, part in parts.items() if part[0] in spread}


def _own_parts(names: Sequence[str], known: set[str], levels: Container[str]) -> Parts:
    parts, needed = {}, {}
    for name in names:
        if name[-1].isdigit() and (match := _OWN.fullmatch(name)):
            model, percent, level, sample, draw = match.groups()
            needed[name] = _FEWEST_SAMPLES if draw else 2
            if sample or draw:
                parts[name] = model, (SAMPLE, str(int(sample or draw) + 1))
            elif level:
                parts[name] = model, quantile_output(float(level))
            else:
                # The digits after the point are cut off, so 2 and 97 are 2.5% and 97.5%.
                whole = int(percent)
                is_cut = (
                    f"{model}-q-{99 - whole}" in known and f"{model}-q-{100 - whole}" not in known
                )
                is_cut &= (whole % 5 == 2 or whole in (0, 99)) and str(whole / 100) not in levels
                parts[name] = model, quantile_output((whole + is_cut / 2) / 100)
    counts = Counter(model for model, _ in parts.values())
    counts.update(known & counts.keys())
    return {name: part for name, part in parts.items() if counts[part[0]] >= needed[name]}


def _likely_quantiles(table: Table, names: Sequence[str]) -> Parts:
    groups: dict[str, dict[float, str]] = defaultdict(dict)
    for name in names:
        if name[-1].isdigit() and _may_hold_level(name) and (match := _LIKELY.fullmatch(name)):
            level = float(match[4]) if match[4] else float(match[2]) / 100
            groups[match[1] or ""][round(level, 9)] = name
    parts: Parts = {}
    for model, columns in groups.items():
        levels = sorted(columns)
        central = any(level < 0.5 and round(1 - level, 9) in columns for level in levels)
        if central and _ascend(table, [columns[level] for level in levels]):
            points = [name for name in table.names if folded(name) in _POINTS]
            model = model or (points or ["forecast"])[0]
            parts |= {columns[level]: (model, quantile_output(level)) for level in levels}
    return parts


def _may_hold_level(name: str) -> bool:
    """A quick sieve, for thousands of names."""
    stem = name.rstrip("0123456789.").lower()
    return "0." in name or stem.endswith(("p", "q", "quantile", "quantile_"))


def _moments(table: Table, names: Sequence[str], parts: Parts) -> Parts:
    """A normal distribution's mean and standard deviation."""
    found: Parts = {}
    for name in names:
        if name.endswith(tuple(_MOMENTS)):
            ending = next(ending for ending in _MOMENTS if name.endswith(ending))
            model = name.removesuffix(ending)
            mean = model + _MOMENTS[ending]
            is_normal = mean in names and f"{model}-df" not in names
            if model and is_normal and not (table.doubles(name) < 0).any():
                found |= {mean: (model, ("mean", "")), name: (model, ("sd", ""))}
    return {name: part for name, part in found.items() if part not in parts.values()}


def _bounds(table: Table, names: Sequence[str]) -> dict[str, str]:
    """Pairs such as yhat_lower and yhat_upper, whose level is not known."""
    found: dict[str, str] = {}
    lowers = [(name, word) for name in names if (word := _LOWER.search(name))]
    known = {name.lower(): name for name in table.names} if lowers else {}
    for name, word in lowers:
        before, after = name[: word.start()], name[word.end() :]
        upper = known.get(f"{before}{_UPPER[word[0].lower()]}{after}".lower())
        if upper is None or upper not in names:
            continue
        centre = known.get((before.rstrip("-_. ") + after).strip("-_. ").lower())
        # A low and a high portfolio or scenario are models, unless they surround a third.
        is_vague = word[0].lower() in ("low", "lo") and not re.search("[89][05]|99|conf|ci", name)
        ordered = [name, centre, upper] if is_vague else [name, upper]
        if None not in ordered and _ascend(table, [str(each) for each in ordered]):
            found |= dict.fromkeys([name, upper], "a bound of a forecast")
    return found


def _ascend(table: Table, names: Sequence[str]) -> bool:
    """Whether the columns rise from one to the next in the rows, as no rival models do."""
    values = np.stack([table.doubles(name) for name in names], axis=1)
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < _FEWEST_ROWS or np.abs(values).max() == 1:  # Positions may be nested.
        return False
    # Quantiles that were fitted one by one cross now and then.
    in_order = (np.diff(values, axis=1) >= 0).mean(axis=0).min() >= 0.9
    return bool(
        in_order
        and (values[:, 0] < values[:, -1]).mean() >= 0.5
        and (values[:, 0] <= values[:, -1]).mean() >= 0.99
    )


def with_output_rows(table: Table, parts: Parts) -> Table:
    """A table in which the columns that are parts of a model's forecast have become rows."""
    if not parts:
        return table
    models: dict[str, dict[Output, pl.Series]] = {}
    for name in table.names:
        model, output = parts.get(name, (name, (POINT, "")))
        if output in models.setdefault(model, {}):
            raise InputError(
                f"{name!r} and {models[model][output].name!r} are the same part of a forecast."
            )
        models[model][output] = table.column(name)
    outputs = sorted({output for columns in models.values() for output in columns})
    height = len(table.periods)
    check_shape(height * len(outputs), len(models))

    def stacked(columns: dict[Output, pl.Series]) -> pl.Series:
        kinds = {column.dtype for column in columns.values()}
        kind = kinds.pop() if len(kinds) == 1 else pl.String()
        empty = pl.repeat(None, height, dtype=kind, eager=True)
        return pl.concat([columns.get(output, empty).cast(kind).alias("") for output in outputs])

    codes, rows = np.divmod(np.arange(height * len(outputs)), height)
    tall = output_rows(table.with_cells(), rows, outputs, codes)
    return tall.with_cells(stacked(columns).alias(name) for name, columns in models.items())
