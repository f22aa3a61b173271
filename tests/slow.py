"""The protocol worked out the slow way, by the script for contributors. It shares no code with
the rest of the product."""

import numpy as np

from snoopcheck import contribute

calibrated_t = contribute.calibrated


def all_indices(plan):
    return [contribute.indices(plan, replicate).tolist() for replicate in range(plan.replicates)]


def sketch(advantages, plan):
    """m, z and s."""
    m = advantages.mean(axis=0)
    z = np.array([advantages[rows].mean(axis=0) - m for rows in all_indices(plan)])
    return m, z, np.maximum(np.sqrt((z**2).mean(axis=0)), 1e-12 * abs(m))


def share(replicates, observed):
    return contribute.share(np.asarray(replicates), observed)


def forms(advantages, plan):
    return contribute.statistics(advantages, contribute.weights(plan), plan)


def p_values(advantages, plan):
    """The six p-values by (form, centring), and the nominal and calibrated ones."""
    found = forms(advantages, plan)
    (m, raw), (t, studentized) = found["raw"], found["studentized"]
    return {
        (form, centring): share(luck.max(axis=1), found[form][0].max())
        for form in ("raw", "studentized")
        for centring, luck in zip(contribute.CENTRINGS, found[form][1], strict=True)
    } | {
        "nominal": share(raw[2, :, m.argmax()], m.max()),
        "calibrated": share(studentized[1].max(axis=1), calibrated_t(t.max(), plan)),
    }


def correction(series, plan):
    """One model's spreads, first autocorrelation and ceiling."""
    x = series - series.mean()
    ceiling = round(sum(abs(series)) / np.sqrt(sum(series**2)), 3)
    spreads = [series[rows].std() / series.std() for rows in all_indices(plan)]
    return np.clip(spreads, 0.2, 1 + (ceiling / 9) ** 4), x[1:] @ x[:-1] / (x @ x), ceiling


def robust(advantages, plan):
    """Each model's robust t, and the (B, K) replicates under the upper and consistent centrings."""
    observed, (_, consistent, upper) = forms(advantages, plan)["robust"]
    return observed, upper, consistent
