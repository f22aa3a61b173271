"""Missing forecasts. All models are always compared on the same periods and targets."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from snoopcheck.tables.options import option
from snoopcheck.tables.sheet import Flags
from snoopcheck.tables.words import listed
from snoopcheck.words import counted

_SHOWN = 10


@dataclass
class Gaps:
    """A tally of each model's missing values, among `total` periods or forecasts."""

    total: int
    noun: str
    place: Callable[[int], str]
    models: int = 0
    lacking: dict[str, tuple[int, int]] = field(default_factory=dict)
    empty: list[str] = field(default_factory=list)
    _anyone: Flags | None = None

    def add(self, name: str, gaps: Flags) -> bool:
        """Count a model, and say whether it has a gap."""
        self.models += 1
        if count := int(gaps.sum()):
            self.lacking[name] = count, int(gaps.argmax())
            self._anyone = gaps if self._anyone is None else self._anyone | gaps
        return bool(count)

    def is_empty(self, name: str) -> bool:
        return name in self.lacking and self.lacking[name][0] == self.total

    def leave_out(self, names: list[str]) -> None:
        """Stop counting these models, which have no forecast at all."""
        for name in names:
            del self.lacking[name]
        self.models -= len(names)
        self.empty += names

    @property
    def filled(self) -> dict[str, float]:
        """The share that each model with gaps lacks."""
        return {name: count / self.total for name, (count, _) in self.lacking.items()}

    @property
    def shared(self) -> Flags:
        return np.ones(self.total, dtype=bool) if self._anyone is None else ~self._anyone

    def who_lacks_what(self) -> str:
        lines = [
            f"{name!r} lacks {count:,}, first {self.place(first)}"
            for name, (count, first) in list(self.lacking.items())[:_SHOWN]
        ]
        if others := list(self.lacking)[_SHOWN:]:
            lines.append(f"so do {listed(others, 20)}")
        return (
            f"{len(self.lacking):,} of {counted(self.models, 'model')} "
            f"{'lacks' if len(self.lacking) == 1 else 'lack'} some of the "
            f"{counted(self.total, self.noun)}:" + "".join(f"\n  {line}" for line in lines) + "\n"
        )

    def refusal(self, *, in_study: bool) -> str:
        """It offers only what the reader may choose, and what would leave something to test."""
        shared, complete = int(self.shared.sum()), self.models - len(self.lacking)
        models, rows = counted(complete, "model"), counted(shared, self.noun)
        offers = [f"{option('gaps', 'drop')} to keep the {models} with none"] * bool(complete)
        offers += [f"{option('gaps', 'benchmark')} to give a gap the benchmark's score"]
        offers += [f"{option('gaps', 'shared')} to use the {rows} that all have"] * (shared > 2)
        advice = f", or choose {'; or '.join(offers)}"
        if in_study:
            advice = f", or leave those models out with {option('ignore')}" * bool(complete)
        return (
            f"{self.who_lacks_what()}Every model is judged on the same {self.noun}s. Fill the "
            f"gaps{advice}.{' Only the owner sets the rule for gaps.' * in_study}"
        )

    def notes(self, rule: str) -> list[str]:
        left_out = (
            f"Left out {counted(len(self.empty), 'model')} with no forecast in the window. Such a "
            f"model does not count as tried: {listed(self.empty, 30)}."
        )
        return [left_out] * bool(self.empty) + self._under(rule)

    def _under(self, rule: str) -> list[str]:
        if not self.lacking:
            return []
        names = listed(list(self.lacking), 30)
        some = f"{len(self.lacking):,} of {counted(self.models, 'model')}"
        if rule == "drop":
            return [f"Dropped {some} for their gaps, so they do not count as tried: {names}."]
        if rule == "shared":
            kept = int(self.shared.sum())
            return [f"Used the {kept:,} of {counted(self.total, self.noun)} that all models share."]
        filled = counted(sum(count for count, _ in self.lacking.values()), "gap")
        return [f"Gave the benchmark's score to {filled} in {some}: {names}."]


def rule_in_words(rule: str) -> list[str]:
    """The note that a study's result carries about its rule for gaps."""
    said = {
        "drop": "Models with gaps are dropped from this study, and do not count as tried.",
        "benchmark": "In this study a gap in a model gets the benchmark's score.",
    }
    return [said[rule]] if rule in said else []
