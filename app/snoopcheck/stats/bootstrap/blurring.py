"""Maxima for a picture that others will see."""

import hashlib
from dataclasses import replace

import numpy as np

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import Form, Maxima
from snoopcheck.stats.bootstrap.p_values import share_at_or_above


def blurred(maxima: Maxima) -> Maxima:
    """Maxima whose histograms look the same, and do not show what became of any one replicate.

    A team that raised one replicate could see which bar shrank. So the replicates are drawn again,
    with replacement, which moves every bar. Only the centring that is pictured is kept: `upper` of
    the raw form, and `consistent` of the others.
    """

    def form(of: Form, replicates: Floats) -> Form:
        drawn = _redrawn(replicates, of.observed)
        return Form(of.observed, drawn, drawn, drawn)

    return replace(
        maxima,
        parts=(),
        raw=form(maxima.raw, maxima.raw.upper),
        studentized=form(maxima.studentized, maxima.studentized.consistent),
        robust=form(maxima.robust, maxima.robust.consistent),
    )


def _redrawn(replicates: Floats, observed: float) -> Floats:
    """Each side of the observed value keeps its count, so the picture agrees with the p-value."""
    # Only those who hold the replicates can work out this seed, and a second look shows the same.
    seed = hashlib.sha256(np.ascontiguousarray(replicates, "<f8").tobytes()).digest()
    random = np.random.default_rng(int.from_bytes(seed, "big"))
    below = round((1 - share_at_or_above(replicates, observed)) * len(replicates))
    sides = np.split(np.sort(replicates), [below])
    return np.concatenate([random.choice(side, len(side)) for side in sides])
