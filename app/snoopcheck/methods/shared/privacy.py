"""The rule that methods keep: unpublished work reaches other people only as a histogram.

A figure that compares two teams' replicates resample by resample is an equation in their series.
So each team's unpublished work is a group of its own, and the groups' chances are added up
(docs/operating/threats.md). Within a group nothing depends on the order of the resamples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from snoopcheck.errors import InputError
from snoopcheck.methods.shared.inputs import Inputs, Source, joined_maxima
from snoopcheck.stats.bootstrap.maxima import Maxima, histogram_of
from snoopcheck.stats.inference.by_team import Team

_REFUSAL = (
    "This analysis cannot use models that another team has not published, since its result could "
    "give them away. Use stepm, mcs or leaderboard."
)
ADDED_UP = (
    "After the first step, the p-values of histograms and of each team's unpublished work are "
    "added up (Bonferroni). That is valid, and finds fewer models than an exact test."
)
BEST_OF_EACH = (
    "Unpublished models are compared through each team's best one, with Holm's correction for all "
    "pairs. That is valid, and keeps more models than an exact set."
)


def groups_of(sources: Sequence[Source]) -> list[list[Source]]:
    """The sources whose replicates may be set side by side.

    All readable ones are a group, so are each team's others, and so is each histogram.
    """
    groups: dict[Source | str | None, list[Source]] = {}
    for source in sources:
        whose = None if source.readable else source.team
        groups.setdefault(source if source.kind == "histogram" else whose, []).append(source)
    return list(groups.values())


def teams_in(sources: Sequence[Source], tested: Sequence[Source]) -> list[Team]:
    """The groups, as places among the `tested` sources' models. The rest count as maxima."""
    ends = np.cumsum([source.models for source in tested])
    places = {
        each: np.arange(end - each.models, end) for each, end in zip(tested, ends, strict=True)
    }
    return [
        Team(
            np.concatenate([np.arange(0), *(places[each] for each in group if each in places)]),
            joined_maxima([source for source in group if source not in places]),
            any(source.apart for source in group),
        )
        for group in groups_of(sources)
    ]


def teams_of(inputs: Inputs, *, named: bool = False) -> list[Team] | None:
    """Of all the sources, or only the `named` ones. None if nothing needs to be kept apart."""
    sources = inputs.named if named else inputs.sources
    return teams_in(sources, inputs.named) if len(groups_of(sources)) > 1 else None


def guarded(inputs: Inputs) -> Inputs:
    """The evidence for a method that does not keep the teams apart itself."""
    if len(groups_of(inputs.sources)) < 2:
        return inputs
    sources = [
        each
        if each.readable
        else _Guarded(each.kind, each.models, False, each.team, each.contribution, whole=each)
        for each in inputs.sources
    ]
    return replace(inputs, sources=sources)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Guarded(Source):
    whole: Source

    def names(self) -> Sequence[str]:
        return self.whole.names()

    def maxima(self) -> Maxima:
        return histogram_of(self.whole.maxima())

    def sketch(self) -> NoReturn:
        raise InputError(_REFUSAL)

    def table(self) -> NoReturn:
        raise InputError(_REFUSAL)
