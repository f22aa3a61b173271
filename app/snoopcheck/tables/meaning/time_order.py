"""Tables of tasks, items or games, whose rows have no order in time."""

import re

from snoopcheck.tables.table import Table
from snoopcheck.tables.words import CASE, PERIODS, SERIES, TASKS, folded

_UNITS = (
    "date|time|hour|day|week|month|quarter|year|period|round|season|step|wave|fold|split|window"
    "|tag|woche|monat|jahr|jour|semaine|mois|semana|mes"
)
_NAMES_TIME = re.compile(rf"(?:.*_|game|match)?(?:{_UNITS})s?(?:_.*|id)?")
# A word of the calendar, a year, a time of day, a count such as t7, or digits alone.
_SHOWS_TIME = (
    rf"(?i)(?:^|[^a-z])(?:{_UNITS}|spring|summer|autumn|fall|winter|(?:mon|tues|wednes|thurs|fri"
    r"|satur|sun)day|mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
    r"|january|february|march|april|june|july|august|(?:septem|octo|novem|decem)ber)(?:$|[^a-z])"
    r"|(?:^|\D)(?:19|20)\d\d(?:$|\D)|\d:\d\d|^(?:[dhmpqrtwy]|wk|[cgk]w|fy)[ _-]?\d+$|^[\d\W]+$"
)
_THINGS = re.compile(
    r"(?!row_|cv_).+_id|(?:task|dataset|item|doc|game|match|question|problem|subject)(?:id)?"
)


def lacks_time_order(table: Table) -> bool:
    """Whether the periods are the names of things.

    Numbers count periods unless their column names things. Words are time only on evidence: the
    column's name, or what most of them say.
    """
    name, kind = folded(table.period_column), table.periods.kind
    if kind not in ("number", "text") or name in PERIODS or _NAMES_TIME.fullmatch(name):
        return False
    if kind == "number":
        return bool(_THINGS.fullmatch(name))
    if name in (*TASKS, *SERIES, CASE) or _THINGS.fullmatch(name):
        return True
    labels = table.periods.distinct().text
    is_counted = labels.head(1).str.to_lowercase().is_in(["first", "one"]).any()
    return not is_counted and 2 * labels.str.contains(_SHOWS_TIME).sum() <= len(labels)
