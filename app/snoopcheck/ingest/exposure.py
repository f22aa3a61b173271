"""What a contribution would give away, and which earlier ones it holds, found as it is reduced."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from snoopcheck.ingest.intake import Intake
from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.exposure import MOST_EXPOSED, exposure
from snoopcheck.stats.bootstrap.maxima import CENTRINGS, Maxima, merge_all, reduce_sketch
from snoopcheck.stats.bootstrap.sketch import Sketch, ratio

# The models that set the most replicates are the ones that maxima could give away.
_SUSPECTS = 20
_DECIMALS = 8


class Watch:
    """Follows a search batch by batch, and keeps only a few of its series.

    `earlier` has the list `studentized.upper` of each of the team's histograms.
    """

    maxima: Maxima
    # Each model's name, advantage and robust t.
    models: list[tuple[str, float, float]]

    def __init__(
        self, intake: Intake, earlier: Mapping[str, Sequence[float]] | None = None
    ) -> None:
        # The suspects' series and deviations.
        self._intake, self._suspects = intake, dict[str, tuple[Floats, Floats]]()
        self._unmet = {name: np.round(luck, _DECIMALS) for name, luck in (earlier or {}).items()}

    def sketches(self) -> Iterator[Sketch]:
        """Each batch's sketch. After the last, `maxima` are those of the whole search."""
        design, winners, self.models = self._intake.design, None, []
        for names, values, locate in self._intake.values():
            sketch = self._intake.sketch(names, values, locate)
            figures = sketch.advantage.tolist(), sketch.robust_t.tolist()
            self.models += zip(names, *figures, strict=True)
            maxima, places = reduce_sketch(sketch)
            own = np.array(names, dtype=object)[places]
            if winners is not None:
                own = np.where(_lists(maxima) > _lists(self.maxima), own, winners)
                maxima = merge_all([self.maxima, maxima])
            self.maxima, winners = maxima, own
            leading = dict(Counter(own.flat).most_common(_SUSPECTS))
            self._suspects = {k: v for k, v in self._suspects.items() if k in leading}
            for place in (place for place, name in enumerate(names) if name in leading):
                gains = design.net_gains(np.asarray(values[:, [place]], np.float64), locate)[:, 0]
                deviations = sketch.deviations[:, place].copy()
                self._suspects[names[place]] = gains - design.benchmark_gain, deviations
            if self._unmet:
                luck = np.round(ratio(sketch.deviations, sketch.standard_error), _DECIMALS)
                for name, unmet in self._unmet.items():
                    reaching = luck[luck >= unmet.min(initial=np.inf)]
                    self._unmet[name] = unmet[~np.isin(unmet, reaching)]
            yield sketch

    @property
    def covered(self) -> list[str]:
        """The earlier histograms of which every replicate is that of one of these models."""
        return [name for name, unmet in self._unmet.items() if not len(unmet)]

    def exposed(self, *, by_sketch: bool) -> str | None:
        """What the service's operator could recover, in words, if it is too much."""
        design, suspects = self._intake.design, self._suspects
        series, deviations = map(np.column_stack, zip(*suspects.values(), strict=True))
        public = np.column_stack([design.benchmark_gain, design.net_gains.target])
        sent = deviations if by_sketch else _lists(self.maxima).T
        found, model = exposure(sent, series, public, design.plan)
        if found <= MOST_EXPOSED:
            return None
        return f"the series of {list(suspects)[model]!r}, with a correlation of about {found:.2f}"


def _lists(maxima: Maxima) -> Floats:
    forms = maxima.forms.values()
    return np.stack([getattr(form, centring) for form in forms for centring in CENTRINGS])
