"""Contribute a search to a snoopcheck study. It needs only NumPy, and no series is sent.

    python contribute.py STUDY FILE.csv                        # SNOOPCHECK_URL and SNOOPCHECK_TOKEN
    python contribute.py EXPORT.jsonl FILE.csv --save SENT.json     # offline; - prints it instead
    python contribute.py STUDY SENT.json                            # post that file

FILE.csv has the periods as the study spells them, a column "benchmark", and a column for each
model. It holds each period's score, as in /v1/studies/STUDY/benchmark. The manual's protocol
defines every step, and the letters here are its own. Only `ask` uses the network.
"""

import argparse
import csv
import json
import math
import os
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import NormalDist
from types import SimpleNamespace
from typing import Any
from urllib import error, parse, request

import numpy as np

Array = Any
Plan = Any  # With periods, replicates, block_length, seed, scheme and overlap.
CENTRINGS = ("lower", "consistent", "upper")


def indices(plan: Plan, replicate: int) -> Array:
    n, length, t = plan.periods, plan.block_length, np.arange(plan.periods)
    words = np.random.Philox(key=np.array([plan.seed, replicate], np.uint64)).random_raw(n)
    low, high = (each.astype(np.int64) for each in np.divmod(words, np.uint64(2**32))[::-1])
    opens = low < math.floor(2**32 / length) if plan.scheme == "stationary" else t % length == 0
    start = np.maximum.accumulate(t * opens)
    choices = n - int(length) + 1 if plan.scheme == "moving" else n
    return (((high[start] * choices) >> 32) + t - start) % n


def weights(plan: Plan) -> Array:
    """Times a series, this gives its deviation z in each resample."""
    drawn = (np.bincount(indices(plan, b), minlength=plan.periods) for b in range(plan.replicates))
    return (np.array(list(drawn)) - 1) / plan.periods


def over(top: Array, bottom: Array) -> Array:
    return top / np.where(bottom > 0, bottom, np.inf)


def share(replicates: Array, observed: float) -> float:
    return float(np.mean(replicates >= observed - 1e-10 * np.abs(replicates).max()))


def calibrated(t: float, plan: Plan, own_spread: bool = False) -> float:
    if t <= 0:
        return t
    n, length, i = plan.periods, plan.block_length, np.arange(plan.periods)
    lags = np.maximum(1 - i / length, 0) + np.maximum(1 - (n - i) / length, 0)
    if plan.scheme == "stationary":
        lags = (1 - i / n) * (1 - 1 / length) ** i + i / n * (1 - 1 / length) ** (n - i)
    total, squares = n * lags[0] - lags.sum(), n * lags @ lags - lags.sum() ** 2
    v = 1 / (squares / total**2 + 1 / plan.replicates - own_spread / (n - 1))
    # Student's tail is an integral of cos^(v - 1), from this angle to a right one.
    width = math.pi / 2 - math.atan(t * math.sqrt(total / n / v))
    tail = width / 2 * _NODES[1] @ np.sin(width * (1 + _NODES[0]) / 2) ** (v - 1)
    tail *= math.exp(math.lgamma((v + 1) / 2) - math.lgamma(v / 2)) / math.sqrt(math.pi)
    return -NormalDist().inv_cdf(tail) if tail > 0 else 40.0


_NODES = np.polynomial.legendre.leggauss(200)


def missed(a: float, n: int, length: float, fixed: bool) -> float:
    """f^(5/4), for the autocorrelation a."""
    phi, rho = min(max(a + (1 + 3 * a) / n, 0), 0.97), 1 - 1 / length
    if fixed:
        return float((1 - 2 * phi * (1 - phi**length) / (length * (1 - phi**2))) ** -1.25)
    return float(((1 + phi) / (1 - phi) * (1 - phi * rho) / (1 + phi * rho)) ** 1.25)


def sign_flips(u: Array, a: float, plan: Plan) -> tuple[float, Array, float]:
    """The robust t, the replicates and the floor of wins, losses and ties."""
    n, blocks, state = len(u), int(len(u) // plan.block_length), 1 + plan.seed % (2**31 - 2)
    states = [state := 48271 * state % (2**31 - 1) for _ in range(plan.replicates * blocks)]
    sums = np.bincount(np.arange(n) * blocks // n, u)
    sums[abs(sums) < 1e-9] = 0
    variance = squares = sums @ sums or 1.0
    if plan.block_length > 1 and sums.sum() > 0:
        variance += (missed(a, n, n / blocks, True) - 1) * (squares - sums.sum() ** 2 / blocks)
    flips = np.where(np.reshape(states, (-1, blocks)) < 2**30, 1, -1) @ sums / math.sqrt(squares)
    floor, differing = 0.5 ** np.count_nonzero(sums) * sums.any(), int(sum(abs(u) > 1e-9))
    if differing == sum(abs(u) > 1 - 1e-9):
        ways = sum(math.comb(differing, k) for k in range(min(sum(u > 0.5), sum(u < -0.5)) + 1))
        floor = max(floor, round(ways / 2**differing * 2**32) / 2**32)
    observed = round(sums.sum() / math.sqrt(variance) * 2**16) / 2**16
    return observed, np.round(flips * 2**16) / 2**16, floor


def floored(replicates: Array, observed: float, floor: float) -> Array:
    short = replicates < observed - 1e-10 * abs(replicates).max()
    needed = math.ceil(floor * len(short)) * (floor >= 2**-20) - sum(~short)
    return np.where(short & (np.cumsum(short) <= needed), observed, replicates)


def sharpe(d: Array, beside: Array, means: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The difference of Sharpe ratios in the sample and each resample, and its influence series."""
    excess = np.column_stack([0 * d[:, 0], d]) + beside[:, :1]
    returns = excess + beside[:, 1:]
    squares, m = means(returns**2), means(excess)
    variance = squares - means(returns) ** 2
    variance[variance <= 1e-10 * squares[0]] = np.inf  # A flat return has the ratio 0.
    ratios, surprise = m / np.sqrt(variance), (returns - returns.mean(0)) ** 2 / variance[0] - 1
    influence = (excess - m[0]) / np.sqrt(variance[0]) - ratios[0] / 2 * surprise
    return ratios[:, 1:] - ratios[:, :1], influence[:, 1:] - influence[:, :1]


def statistics(d: Array, w: Array, plan: Plan, beside: Array = None) -> dict[str, Any]:
    """For each form, the K observed values and the 3 x B x K replicates of the advantages d."""
    n, m, gaps = len(d), d.mean(axis=0), d
    z = w @ (x := d - m)
    if beside is not None:
        found, x = sharpe(d, beside, lambda y: np.vstack([0 * y[0], w @ y]) + y.mean(axis=0))
        m, z, d = found[0], found[1:] - found[0], x + found[0]
    s = np.maximum(np.sqrt((z**2).mean(axis=0)), 1e-12 * abs(m))
    poor = m < -s * math.sqrt(2 * math.log(math.log(n)))
    raw = z + np.array([np.minimum(m, 0), m * poor, 0 * m])[:, None]
    h: Array = np.round(over(abs(d).sum(axis=0), np.sqrt((d**2).sum(axis=0))), 3)
    v = (x**2).mean(axis=0)
    r = np.sqrt(np.maximum(1 + over(w @ x**2 - (w @ x) ** 2, v), 0.04))
    robust, t = np.minimum(over(raw, s) / np.minimum(r, 1 + (h / 9) ** 4), h), over(m, s)
    for k, a in enumerate(over((x[1:] * x[:-1]).sum(axis=0), n * v)):
        lowered = t[k] / math.sqrt(missed(a, n, plan.block_length, plan.scheme != "stationary"))
        t[k] = min(calibrated(lowered, plan, True), h[k], 40) if t[k] > 0 else t[k]
        u = over(gaps[:, k], abs(gaps[:, k]).max())
        differing, at_bound = (int((abs(u) > least).sum()) for least in (1e-9, 1 - 1e-9))
        floors = [0.5**differing, 2 ** (-n / plan.overlap) * (n <= 10 * plan.overlap)]
        enough = at_bound > differing / 2 if plan.block_length == 1 else at_bound == differing
        if beside is None and enough and at_bound > 1 and differing <= 250:
            t[k], robust[:, :, k], floor = sign_flips(u, a, plan)
            floors.append(floor)
        if m[k] > 0 and max(floors) >= 2**-20:
            robust[:, :, k] = [floored(luck, t[k], max(floors)) for luck in robust[:, :, k]]
    return {"raw": (m, raw), "studentized": (over(m, s), over(raw, s)), "robust": (t, robust)}


def exposure(luck: Array, d: Array, public: Array, w: Array) -> float:
    """The most that ridge regression gets of a model from 9 x B x K replicates' maxima."""

    def beyond(x: Array, known: Array) -> Array:
        x, known = over(x, abs(x).max(axis=0)), np.column_stack([np.ones(len(x)), known])
        size = np.linalg.norm(left := x - known @ np.linalg.lstsq(known, x, None)[0], axis=0)
        return over(left, size * (size > 1e-9))

    public = over(public, abs(public).max(axis=0))
    truth = beyond(d[:, np.argsort(-np.bincount(luck.argmax(axis=2).ravel()))[:20]], public)
    lists, random = luck.max(axis=2).T, np.random.default_rng(0)
    sent = beyond(np.hstack([lists, *(random.permutation(lists) for _ in range(8))]), w @ public)
    sizes, basis = np.linalg.eigh(w @ w.T)
    unit, found = sizes.sum() / min(w.shape), []
    for penalty in (0.001, 0.1, 3):
        estimates = w.T @ (basis @ (basis.T @ sent / (sizes[:, None] + penalty * unit)))
        found.append((beyond(estimates, public).T @ truth).reshape(9, -1).max(axis=1))
    best, *shuffled = np.max(found, axis=0)
    return float((best - np.mean(shuffled)) / max(1 - np.mean(shuffled), 1e-9))


def ask(route: str, body: bytes | None = None) -> str:
    url = os.environ.get("SNOOPCHECK_URL", "http://127.0.0.1:8000").rstrip("/")
    asked = request.Request(f"{url}/v1/studies/{route}", body)
    token = os.environ.get("SNOOPCHECK_TOKEN", "")
    asked.add_unredirected_header("Authorization", f"Bearer {token}")
    # A proxy cannot reach this machine, and must not see the token.
    is_here = parse.urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
    try:
        with request.build_opener(request.ProxyHandler({} if is_here else None)).open(asked) as got:
            return str(got.read().decode())
    except error.HTTPError as refusal:
        raise ValueError(f"The service refused: {refusal.read().decode()}") from None


def advantages(file: Path, table: list[list[str]], study: Any) -> tuple[list[str], Array]:
    """Each model's gain less the benchmark's, in the order of the study's `table`."""
    lines = csv.reader(file.read_text("utf-8-sig").splitlines(), skipinitialspace=True)
    header, *rows = [row for row in lines if any(row)] or [[""]]
    by_period, names = {row[0].removesuffix(" 00:00:00"): row[1:] for row in rows}, header[1:]
    names = ["benchmark" if name == study["benchmark"] else name for name in names]
    if outcomes := {study["target"], study["price"]} & set(names):
        raise ValueError(f"Column {outcomes.pop()!r} is no model's score. Leave it out.")
    if names.count("benchmark") != 1 or len(names) < 2:
        raise ValueError(f"Line 1 has {header[:5]}. Give period,benchmark,MODEL,… with commas.")
    if len(by_period) < len(rows):
        raise ValueError("A period comes twice. Give one row for each.")
    scores = np.empty((len(table) - 1, len(names)))
    for own, (period, *_) in zip(scores, table[1:], strict=True):
        try:
            own[:] = np.asarray_chkfinite(by_period[period], float).reshape(len(names))
        except KeyError:
            raise ValueError(f"No row begins with the period {period}, spelt so.") from None
        except ValueError as fault:
            raise ValueError(f"Period {period} needs a number in every column: {fault}") from None
    at, expected = names.index("benchmark"), np.array([row[1] for row in table[1:]], float)
    # Scores on another scale, or with the other sign, would give every team a wrong verdict.
    for row in np.flatnonzero(
        ~np.isclose(scores[:, at], expected, 1e-6, 1e-6 * abs(expected).mean())
    ):
        period, kind = table[row + 1][0], table[0][1]
        raise ValueError(f"In {period} the benchmark's {kind} is {expected[row]}. Score it so.")
    if table[0][1] == "share won" and abs(scores - 0.5).max() > 0.5:
        raise ValueError("This study takes each period's share of cases won, from 0 to 1.")
    d = np.delete(scores - scores[:, [at]], at, axis=1)
    return names[:at] + names[at + 1 :], -d if table[0][1] == "loss" else d


def reduce(given: Any, study: Any, benchmark: str, earlier: Any) -> tuple[str, dict[str, float]]:
    """What is sent, and each model's robust t. `earlier` has the histograms that it may replace."""
    if study["criterion"] == "alpha" or not benchmark:
        raise ValueError("This study is sealed, or compares alphas. Use `snoopcheck submit`.")
    table = list(csv.reader(benchmark.splitlines()))
    names, d = advantages(Path(given.file), table, study)
    beside = np.array([row[1:] for row in table[1:]], float)
    overlap = beside[0, 1] if table[0][-1] == "overlap" else 1
    w = weights(plan := SimpleNamespace(**study["plan"] | {"periods": len(d), "overlap": overlap}))
    forms = statistics(d, w, plan, beside if study["criterion"] == "sharpe" else None)
    if not (given.histogram or given.exact or given.publish):
        luck = np.concatenate([replicates for _, replicates in forms.values()])
        if (exposed := exposure(luck, d, beside[:, :1], w)) > 0.3:
            given.histogram = True
            print(f"Maxima would expose a model ({exposed:.2f}), so this is their histogram. "
                  "--exact sends maxima all the same.", file=sys.stderr)  # fmt: skip
    own, (m, raw) = np.round(forms["studentized"][1][2], 8), forms["raw"]
    sent: Any = {"format": "snoopcheck-maxima", "version": 3, "fingerprint": plan.fingerprint}
    fields = ("scheme", "periods", "replicates", "block_length", "seed")
    sent |= {"plan": {field: vars(plan)[field] for field in fields}, "checked": True}
    sent |= {"probe": (w @ np.arange(len(d))).tolist(), "models": len(m), "sorted": given.histogram}
    sent["best"] = {"nominal": share(raw[2, :, m.argmax()], m.max())}
    sent["replaces"] = [key for key, old in earlier.items() if np.isin(np.round(old, 8), own).all()]
    for form, (observed, replicates) in forms.items():
        lists = np.sort(replicates.max(axis=2)) if given.histogram else replicates.max(axis=2)
        sent[form] = dict(zip(CENTRINGS, lists.tolist(), strict=True), observed=observed.max())
    return json.dumps(sent), dict(zip(names, forms["robust"][0], strict=True))


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    for argument in ("study", "file", "--save", "--name"):
        parser.add_argument(argument)
    parser.add_argument("--histogram", action="store_true", help="send the maxima sorted")
    parser.add_argument("--exact", action="store_true", help="send them even if a model shows")
    parser.add_argument("--publish", action="store_true", help="let the study's readers have them")
    given, own = parser.parse_args(), dict[str, float]()
    route = parse.quote(given.study, safe="")
    if given.file.endswith(".json"):
        if not json.loads(sent := Path(given.file).read_text("utf-8")).get("checked"):
            raise ValueError("Only a file from --save is posted. Use `snoopcheck submit`.")
    elif Path(given.study).is_file():
        _, first, second, *links = map(json.loads, Path(given.study).read_bytes().splitlines())
        shown = [each.get("histogram") or each.get("maxima") or {} for each in links]
        earlier = {
            link["entry"]["body"]["contribution"]: maxima["studentized"]["upper"]
            for link, maxima in zip(links, shown, strict=True)
            if maxima and link["entry"]["body"].get("disclosure") == "histogram"
        }
        sent, own = reduce(given, first["study"], second.get("benchmark"), earlier)
        given.save = given.save or "-"
    else:
        study, earlier = json.loads(ask(route)), json.loads(ask(f"{route}/histograms"))
        sent, own = reduce(given, study, ask(f"{route}/benchmark"), earlier)
    if given.save:
        (sys.stdout.write if given.save == "-" else Path(given.save).write_text)(sent + "\n")
        return
    query = parse.urlencode({"name": given.name or "", "publish": given.publish})
    counted = json.loads(ask(f"{route}/contributions/maxima?{query}", sent.encode()))
    study = json.loads(ask(route))
    print(f"Counted {counted['models']} models as {counted['kind']}.", study["result"]["verdict"])
    if own and not study["live"]:
        search = json.loads(ask(f"{route}/maxima"))
        forms = [each["robust"] for each in (search, search.get("added")) if each]
        print("Your leading models, with p-values that allow for the whole study:")
        for name in sorted(own, key=lambda name: -own[name])[:10]:
            bound = sum(share(np.array(form["consistent"]), own[name]) for form in forms)
            leads = own[name] >= max(form["observed"] for form in forms)
            print(f"  {name}  {min(max(bound * (not leads), study['result']['p_value']), 1):.3g}")


if __name__ == "__main__":
    try:
        main()
    except (OSError, ValueError) as fault:
        sys.exit(f"Error: {fault}")
