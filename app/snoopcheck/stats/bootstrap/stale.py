"""Allowing for models that were tried, but whose values on the present data are unknown."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from snoopcheck.stats.arrays import Floats
from snoopcheck.stats.bootstrap.maxima import CENTRINGS, Form, Maxima, histogram_of
from snoopcheck.stats.bootstrap.plan import Plan

# Stands for a share of 0 replicates, whose normal quantile would be infinite.
_SMALLEST_SHARE = 0.01


def stand_in(
    searches: Sequence[int], known: Maxima | None, plan: Plan, fingerprint: str | None
) -> Maxima:
    """Maxima that raise each p-value p of the `known` models by enough for the unknown ones.

    With G unknown searches of K models in all, p becomes p + max(K·(1 − Φ(t)), G·(p + 1/B)).

    The first term makes it at least what the p-value would be had they been sent. The largest
    observed t could then only be larger, and a replicate would reach it through a known model or an
    unknown one, so this is Bonferroni's inequality with the normal limit of a studentized mean.
    Skew slows that limit. The second term does not rest on it: it is Bonferroni's correction for a
    search that shows itself, out of G + 1, only because it was lucky.

    The stand-in never leads. It puts its largest values in the replicates where the known models
    have their smallest, so that the two shares add up. Raw advantages have no known scale, so the
    only bound on the Reality Check is 1.

    Parameters
    ----------
    searches
        The number of models in each unknown search.
    known
        The maxima of all the other models, if there are any.
    """
    models, ranks = sum(searches), np.arange(plan.replicates)
    if known is None:
        never = Form(0.0, *np.ones((3, len(ranks))))
        return Maxima(plan, models, never, never, fingerprint=fingerprint, robust=never)
    # The replicate of rank j reaches t once the bound exceeds j/B, so the share is rounded up.
    normal = -ndtri(np.maximum(ranks, _SMALLEST_SHARE) / (len(ranks) * float(models)))

    def form(theirs: Form, *, studentized: bool) -> Form:
        def replicates(centred: Floats) -> Floats:
            values = np.full(len(ranks), theirs.observed)
            if studentized:
                falling = np.sort(centred)[::-1]
                copies = np.append(max(falling[0], theirs.observed), falling)[
                    ranks // len(searches)
                ]
                values[np.argsort(theirs.upper, kind="stable")] = np.maximum(normal, copies)
            return values

        behind = -2 * abs(theirs.observed) - float(np.finfo(float).tiny)
        return Form(behind, *(replicates(getattr(theirs, name)) for name in CENTRINGS))

    found = Maxima(
        plan,
        models,
        form(known.raw, studentized=False),
        form(known.studentized, studentized=True),
        fingerprint=fingerprint,
        robust=form(known.robust, studentized=True),
    )
    return histogram_of(found) if known.histograms else found
