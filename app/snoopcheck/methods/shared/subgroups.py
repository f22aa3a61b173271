"""The same test within each subgroup of a panel."""

from collections.abc import Callable, Sequence
from typing import Any

from pydantic import Field, PrivateAttr

from snoopcheck.design.cases import CaseIndex
from snoopcheck.design.settings import Comparison
from snoopcheck.documents import Answer
from snoopcheck.errors import InputError
from snoopcheck.methods.shared.verdict import Result
from snoopcheck.report import plain_text
from snoopcheck.stats.bootstrap.maxima import Maxima
from snoopcheck.stats.defaults import Test
from snoopcheck.stats.inference.searches import step_down_over_searches
from snoopcheck.tables.table import Table
from snoopcheck.words import format_p, in_natural_order

_MOST_GROUPS = 500


class Subgroup(Answer):
    """One value of the key. Where it could not be tested, `error` says why."""

    key: str
    value: str
    periods: int | None = None
    result: Result | None = None
    adjusted: float | None = Field(
        default=None,
        description="The result's `p_value`, corrected for trying all the subgroups.",
    )
    error: str | None = None
    _maxima: Maxima | None = PrivateAttr(None)


def by_subgroup(
    table: Table,
    comparison: Comparison,
    key: str,
    test: Callable[[dict[str, Any]], tuple[Maxima, Result]],
) -> list[Subgroup]:
    """`test` gives the maxima and the result under a setting of `where`."""
    placed = CaseIndex.within(table, comparison.start, comparison.end)
    for name, wanted in comparison.where.items():
        placed = placed.where(name, list(wanted))
    values = [value for value in placed.labels(key).unique(maintain_order=True) if value]
    if len(values) > _MOST_GROUPS:
        raise InputError(f"{key!r} has {len(values):,} values, and the limit is {_MOST_GROUPS}.")
    groups = [Subgroup(key=key, value=value) for value in values]
    for group in groups:
        try:
            maxima, group.result = test({**comparison.where, key: group.value})
            group._maxima, group.periods = maxima, maxima.plan.periods
        except InputError as error:
            group.error = str(error)
    return groups


def decided(
    groups: Sequence[Subgroup], test: Test, alpha: float, replicates: int
) -> list[Subgroup]:
    """By this p-value, adjusted, since trying subgroups is a search too."""
    results = [group.result for group in groups]
    results = [
        each.decided_by(test, alpha, replicates)
        if each and (each.test, each.alpha) != (test, alpha)
        else each
        for each in results
    ]
    searches = [group._maxima for group in groups if group._maxima]
    adjusted = iter(step_down_over_searches(searches, test).tolist())
    return [
        group.model_copy(
            update={"result": result, "adjusted": result and max(next(adjusted), result.p_value)}
        )
        for group, result in zip(groups, results, strict=True)
    ]


def subgroups_text(groups: Sequence[Subgroup], replicates: int) -> str:
    rows = [[groups[0].key, "periods", "models", "leader", "p-value", "adjusted"]]
    places = {value: at for at, value in enumerate(in_natural_order([g.value for g in groups]))}
    for group in sorted(groups, key=lambda group: places[group.value]):
        if (result := group.result) and group.adjusted is not None:
            counts = (f"{group.periods:,}", f"{result.models:,}")
            p_values = (format_p(each, replicates) for each in (result.p_value, group.adjusted))
            rows.append([group.value, *counts, str(result.leader.model), *p_values])
    remarks = ["Looking through subgroups is a search too: judge them by the adjusted p-value."]
    remarks += [f"Not tested, {group.value}: {group.error}" for group in groups if group.error]
    return plain_text.paragraphs(plain_text.table(rows), "\n".join(remarks))
