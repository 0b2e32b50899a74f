"""Each problem as its paper ran it: all of it one black box."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate.casestudies import hydropower, reliability, throughput, truss, watershed
from pysurrogate.casestudies.problems import PROBLEMS, Problem
from pysurrogate.casestudies.problems._integer import floudas

ALLOWED_VIOLATION = 0.003  # of Sekishiro's normalised constraints, as tables 7 and 8 show


def _loosened(problem: Problem, x: Any) -> list[float]:
    objective, *limits = problem.evaluate(x)
    return [objective, *(limit - ALLOWED_VIOLATION for limit in limits)]


def _truss(kind: str, bars: int, limit: float, x: Any) -> list[float]:
    model = _TRUSSES[kind]
    for variable, value in zip([*model.section.values(), *model.height.values()], x):
        variable.set_value(float(value), skip_validation=True)
    moved = truss.displacements(kind, x[:bars], x[bars:])
    return [
        pyo.value(model.volume),
        np.abs(moved if kind == "plane" else moved[0, 2]).max() - limit,
    ]


def _line(stations: int, total: int, x: Any) -> list[float]:
    buffers, rates = x[: stations - 1], x[stations - 1 :]
    return [throughput.simulate(buffers, rates), buffers.sum() - total, rates.sum() - total]


def _black_box(function: Any, bounds: Any, integers: int, maximize: bool = False) -> Problem:
    return Problem(
        "",
        function,
        bounds,
        np.nan,
        np.linspace(0.9, 0.6, len(bounds)) * np.array(bounds)[:, 1],
        integers,
        maximize,
    )


_TRUSSES = {kind: truss.create_model(kind) for kind in ("plane", "dome")}
SET_UPS = PROBLEMS | {
    "mueller-c4": replace(
        PROBLEMS["mueller-c4"], function=partial(floudas, centre=0.2)
    ),  # as table 4.4 ran it
    # Table 3.6 lists values that only the function without its change of variable reaches.
    "levy-20": replace(
        PROBLEMS["levy-20"], function=lambda x: PROBLEMS["levy-20"].function(4 * x - 3)
    ),
    # Table 3.7's errors are against the best value that the thesis saw.
    "michalewicz-25": replace(PROBLEMS["michalewicz-25"], optimum=-16.49),
    "schoen-17 (stand-in)": PROBLEMS["schoen-17"],
    **{
        name: replace(PROBLEMS[name], function=partial(_loosened, PROBLEMS[name]))
        for name in ("box", "construction", "portfolio", "piston")
    },
    "truss": _black_box(partial(_truss, "plane", 11, 8), [(10, 60)] * 11 + [(2000, 3200)] * 3, 11),
    "truss-dome": _black_box(partial(_truss, "dome", 24, 10), [(1, 10)] * 24 + [(0, 1000)] * 7, 24),
    **{
        f"reliability-{system}": _black_box(
            lambda x, s=system: [
                reliability.simulate(s, x),
                *reliability.excesses(s, x.tolist()).values(),
            ],
            [(1, 10)] * stages + [(least, 1 - 1e-6)] * stages,
            stages,
            maximize=True,
        )
        for system, stages, least in (
            ("bridge", 5, 1e-6),
            ("overspeed", 4, 0.5),
            ("series-parallel", 5, 1e-6),
        )
    },
    **{
        f"throughput-{n}": _black_box(
            partial(_line, n, total), [(1, 20)] * (2 * n - 1), 2 * n - 1, True
        )
        for n, total in ((3, 20), (12, 80))
    },
    **{
        f"hydropower-{case}": _black_box(
            lambda x, c=case: [hydropower.simulate(c, x), *hydropower.shortages(c, x)],
            [(0, 10)] * 5,
            5,
            True,
        )
        for case in ("20a", "20b", "20c", "21a", "21b", "21c")
    },
    **{
        f"watershed-{limit} (stand-in)": _black_box(
            lambda x, h=limit: [watershed.cost(x), watershed.load(x) - h], [(1, 11)] * 20, 20
        )
        for limit in (55000, 41250, 27500)
    },
}


def feasible_start(problem: Problem, seed: int) -> Any:
    """Return the first feasible point of a random walk that lowers the violation, off the books."""
    rng, (lower, upper) = np.random.default_rng(seed), np.array(problem.bounds, dtype=float).T
    best, least = lower, np.inf
    for attempt in range(10**6):
        if attempt % 3000 < 300:
            point, least = rng.uniform(lower, upper), least if attempt % 3000 else np.inf
        else:
            moved = rng.random(len(best)) < 0.3
            point = np.clip(
                best
                + moved
                * (upper - lower)
                * rng.choice([0.5, 0.1, 0.01])
                * rng.normal(size=len(best)),
                lower,
                upper,
            )
        point[: problem.integers] = point[: problem.integers].round()
        if (violation := np.maximum(problem.evaluate(point)[1:], 0).sum()) <= least:
            best, least = point, violation
        if least == 0:
            break
    return best
