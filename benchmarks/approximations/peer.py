"""SMT's multi-fidelity kriging, `MFK`, with its defaults, in a loop of expected improvement."""

import time
import warnings
from typing import Any

import numpy as np
from scipy import optimize, stats

from benchmarks.approximations.problems import PUBLISHED
from benchmarks.approximations.runs import FLOOR
from benchmarks.harness import Row

COST_PER_INPUT = 4  # the total at which the errors are compared, for one more input than there are
_LOW_PER_INPUT = {True: 10, False: 5}  # calls in the first design, if they are free and if not


def horizon(name: str) -> int:
    return COST_PER_INPUT * (PUBLISHED[name].size + 1) + 4


def run_smt(name: str, cost: float, seed: int) -> Row:
    """Each new point is evaluated at both levels, as `MFK` needs nested samples."""
    from smt.applications import MFK

    pair, rng, began = PUBLISHED[name], np.random.default_rng(seed), time.process_time()
    lower, upper = np.transpose(pair.bounds)
    simulated = stats.qmc.LatinHypercube(pair.size, rng=rng).random(max(3, pair.size + 1))
    others = stats.qmc.LatinHypercube(pair.size, rng=rng).random(
        _LOW_PER_INPUT[not cost] * (pair.size + 1)
    )
    lows = [pair.low(lower + z * (upper - lower)) for z in others]
    highs: list[float] = []
    trace = []
    while len(highs) + 1 + cost * (len(lows) + 1) <= horizon(name):
        if len(highs) == len(simulated):
            model = MFK(print_global=False)
            model.set_training_values(np.vstack([others, simulated]), np.array(lows), name=0)
            model.set_training_values(simulated, np.array(highs))
            with warnings.catch_warnings(action="ignore"):
                model.train()
                simulated = np.vstack(
                    [simulated, _most_promising(model, min(highs), simulated, rng)]
                )
        x = lower + simulated[len(highs)] * (upper - lower)
        highs.append(pair.high(x))
        lows.append(pair.low(x))
        error = float(f"{(min(highs) - pair.solution.fun) / pair.range:.3g}")
        trace.append((round(len(highs) + cost * len(lows), 1), error))
        if error <= FLOOR:
            break
    return {"trace": trace, "seconds": round(time.process_time() - began, 1)}


def _most_promising(model: Any, best: float, taken: Any, rng: np.random.Generator) -> Any:
    """Return the new point of most expected improvement, from random ones and their polish."""

    def gain(points: Any) -> Any:
        rise = best - model.predict_values(points).ravel()
        spread = np.sqrt(np.maximum(model.predict_variances(points).ravel(), 1e-300))
        return rise * stats.norm.cdf(rise / spread) + spread * stats.norm.pdf(rise / spread)

    size = taken.shape[1]
    points = rng.random((2000, size))
    points = points[np.argsort(-gain(points))]
    unit = gain(points[:1])[0] or 1
    ends = [
        optimize.minimize(lambda z: -gain(z[None])[0] / unit, start, bounds=[(0, 1)] * size).x
        for start in (*points[:3], taken[model.predict_values(taken).argmin()])
    ]
    points = np.vstack([ends, points[:10]])
    is_new = np.linalg.norm(points[:, None] - taken, axis=2).min(axis=1) > 1e-6
    return points[is_new][gain(points[is_new]).argmax()]
