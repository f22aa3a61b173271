"""A leaderboard's rows in words, the same on a terminal, on a page and in a report."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from snoopcheck.methods.ranks import without_idle
from snoopcheck.methods.shared.measure import Measure, titled
from snoopcheck.methods.shared.rows import Row
from snoopcheck.words import percent, shown_p

if TYPE_CHECKING:
    from snoopcheck.methods.leaderboard.board import Leaderboard

MOST_VALUES_ACROSS = 6
SEARCH_TOO = "Looking through subgroups is a search too: judge them by the adjusted p-value."
COVERAGE = {
    "coverage_50": "50% coverage",
    "coverage_95": "95% coverage",
    "violations": "Violations",
}


class Column(NamedTuple):
    """`key` is the field that it shows and sorts by."""

    key: str
    title: str
    text: Callable[[Row], str]


def figure_columns(measure: Measure, rows: Sequence[Row]) -> list[Column]:
    """The score, and those other figures that some of these rows have."""
    score = Column("score", titled(measure.name), lambda row: measure.shown(row["score"]))
    others = [
        Column("relative_skill", "Relative skill", partial(_figure, "relative_skill")),
        Column("filled", "Filled in", lambda row: _share(row["filled"])),
    ]
    columns = [score, *(each for each in others if any(row[each.key] for row in rows))]
    known = (key for key in COVERAGE if any(row.get(key) is not None for row in rows))
    return columns + [Column(key, COVERAGE[key], partial(_figure, key)) for key in known]


def _figure(key: str, row: Row) -> str:
    return _or_dash(row.get(key), {"relative_skill": ".3f", "violations": ".1%"}.get(key, ".0%"))


def decision_columns(board: "Leaderboard", rows: Sequence[Row]) -> list[Column]:
    """The two decisions and the rank interval, where some of these rows have them."""
    interval = f"{percent(1 - board.alpha)} rank interval"
    columns = [
        Column("superior", "Beats the benchmark", lambda row: decision(board, row, "superior")),
        Column("included", "Among the best", lambda row: decision(board, row, "included")),
        Column("rank_lower", interval, lambda row: rank_interval(board, row)),
    ]
    return [each for each in columns if any(each.text(row) != "–" for row in rows)]


def shown_rows(board: "Leaderboard", rows: list[Row]) -> list[Row]:
    return without_idle(rows, board.total, "rank_lower", "rank_upper")


def rank_interval(board: "Leaderboard", row: Row) -> str:
    [shown] = shown_rows(board, [row])
    low, high = shown["rank_lower"], shown["rank_upper"]
    return "–" if low is None else f"{low:,}" if low == high else f"{low:,}–{high:,}"


def decision(board: "Leaderboard", row: Row, flag: str) -> str:
    """`flag` is superior or included. Each is shown with the one p-value that decides it."""
    if row[flag] is None:
        return "–"
    return f"{'yes' if row[flag] else denial(row, flag)}, {deciding_p(board, row, flag)}"


def denial(row: Row, flag: str) -> str:
    """A large p-value does not show that a model with the better score is no better."""
    return "unproven" if flag == "superior" and row["advantage"] > 0 else "no"


def deciding_p(board: "Leaderboard", row: Row, flag: str) -> str:
    return shown_p(row["p_value" if flag == "superior" else "set_p_value"], board.replicates)


def part_score(measure: Measure, part: Row) -> str:
    """A model that made none of a subgroup's forecasts has no score of its own there."""
    if part["filled"] == 1:
        return "–"
    skill = "" if part["relative_skill"] is None else f" ({part['relative_skill']:.2f})"
    filled, proven = "†" * bool(part["filled"]), "*" * bool(part.get("superior"))
    return measure.shown(part["score"]) + filled + skill + proven


def with_filled(row: Row) -> str:
    return f"{row['model']} ({_share(row['filled'])} filled in)" if row["filled"] else row["model"]


def marks(board: "Leaderboard") -> str:
    """The key to those marks of `part_score` that the breakdown can have."""
    meanings = {
        "relative_skill": "Relative skill is in brackets.",
        "filled": "† Some of these forecasts were missing, and got the benchmark's score.",
        "p_value": "* marks a model that beats the benchmark there, allowing for all models and "
        "subgroups.",
    }
    used = {name for part in board.breakdown for name in meanings if part.get(name)}
    used |= {"p_value"} if board.groups else set()
    return " ".join(text for name, text in meanings.items() if name in used)


def leading_rows(board: "Leaderboard", most: int) -> list[Row]:
    """The first rows, and wherever they stand, the benchmark and the best model that beats it."""
    beating = next((row for row in board.models if row["superior"]), None)
    later = [row for row in board.models[most:] if row["is_benchmark"] or row is beating]
    return [*board.models[:most], *later]


def by_key(
    board: "Leaderboard", key: str, rows: Sequence[Row]
) -> tuple[list[str], list[list[Row]]]:
    """The key's values, and for each of these `rows` that has them, its scores at those values."""
    parts: dict[tuple[str, str | None], list[Row]] = {}
    for part in board.breakdown:
        if part["key"] == key:
            parts.setdefault((part["model"], part["contribution"]), []).append(part)
    found = [parts[who] for row in rows if (who := (row["model"], row["contribution"])) in parts]
    return [part["value"] for part in next(iter(parts.values()), [])], found


def keys_in(board: "Leaderboard") -> list[str]:
    return list(dict.fromkeys(part["key"] for part in board.breakdown))


def _or_dash(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)


def _share(value: float | None) -> str:
    return "< 1%" if value and value < 0.005 else _or_dash(value, ".0%")
