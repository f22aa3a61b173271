"""How many exact results a team may draw from a study that holds others' unpublished work.

Each exact result is a few equations in that work, if the team chose its own replicates to that end.
Past its looks a team is set apart: its chance is added to the others' until the study closes.
"""

from collections.abc import Mapping

from snoopcheck.stats.bootstrap.maxima import Maxima, histogram_of, merge_all

_MOST_LOOKS = 10
# A look gives up to nine equations, and 9 in 100 values recover a correlation of 0.3.
_PERIODS_A_LOOK = 100

# None for work that joins exactly. Else whose unpublished work it is, or "" for published work.
Group = str | None


def exact_looks(periods: int) -> int:
    return min(max(periods // _PERIODS_A_LOOK, 1), _MOST_LOOKS)


def group_of(team: str | None, *, published: bool, apart: bool) -> Group:
    return ("" if published else team) if apart else None


def bounded_search(groups: Mapping[Group, Maxima]) -> Maxima:
    """The search that a study shows, from the maxima of each group."""
    return merge_all(
        maxima if group is None else histogram_of(maxima) for group, maxima in groups.items()
    )
