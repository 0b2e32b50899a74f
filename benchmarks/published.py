"""The papers' figures, and the papers' set-up of each problem."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from pysurrogate.casestudies import hydropower, reliability, throughput, truss, watershed
from pysurrogate.casestudies.problems import PROBLEMS, Problem
from pysurrogate.casestudies.problems._integer import floudas


@dataclass(frozen=True)
class Figure:
    """A published mean and its standard error. `best` is the best mean of any method in its table."""

    table: str
    problem: str
    method: str
    budget: int
    mean: float
    error: float = 0.0
    best: float | None = None
    digits: int = 2  # printed after the point
    measure: str = "value"  # what is averaged over the runs
    options: dict[str, Any] = field(default_factory=dict)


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

# Problem, then the mean, its standard error, and the best mean of any method. Rows that the scan
# of the thesis has made illegible are left out.
_CHAPTER_4 = {
    "4.2": [
        ("c2", 0, 0, 0),
        ("c10", -432.58, 15.17, -479.98),
        ("c11", -42.99, 0.13, -42.99),
        ("c12", -9584.62, 0.79, -9584.62),
        ("c14", -8.27, 0.34, -8.27),
        ("c15", -11.8, 0.47, -19.52),
    ],
    "4.4": [
        ("c3", 0.04, 0, 0),
        ("c4", 2.93, 0.01, None),
        ("c6", -30078.49, 51.23, -30665.54),
        ("c7", -4186.56, 8.19, -4186.56),
        ("c8", 761.45, 8.63, 761.45),
        ("c9", 0.17, 0.07, 0),
        ("c16", 6.2, 0, 6.2),
    ],
    "4.6": [("truss", 95902.51, 614.3, 95902.51), ("truss-dome", 73010.86, 1640.95, 73010.86)],
    "4.8": [
        ("reliability-bridge", 0.9982, 0, 0.9982),
        ("reliability-overspeed", 0.9991, 0, 0.9992),
        ("reliability-series-parallel", 0.9977, 0, 0.9977),
    ],
}
_CHAPTER_5 = {
    "5.2": [
        ("d4", -30283.84, 37.23, -30283.84),
        ("d5", 771.4, 14.97, 771.4),
        ("d7", -43.13, 0, -43.13),
        ("d13", -9591.72, 0, -9591.72),
        ("d16", 0, 0, 0),
    ],
    "5.4": [
        ("d2", -437.16, 12.09, None),
        ("d9", -12, 0, -12),
        ("d10", -27.23, 0, -28.97),
        ("d15", -12, 0, -12),
    ],
    "5.6": [
        ("d1", -3971, 0, -3971),
        ("d11", 0.21, 0.01, 0.22),
        ("d14", -40687.1, 3145.9, -50186.73),
    ],
    "5.8": [("d8", 14.07, 0.73, 13)],
    "5.10": [("d3", 0, 0, 0), ("d17", -8, 0, -8)],
    "5.12": [("throughput-3", 9.18, 0.11, None), ("throughput-12", 3.15, 0.2, 3.15)],
    "5.14": [
        ("hydropower-20a", 758.25, 0, 758.25),
        ("hydropower-20b", 2020.67, 0, 2020.67),
        ("hydropower-20c", 4114.6, 2.68, 4125.75),
    ],
    "5.16": [
        ("hydropower-21a", 1675.79, 2.21, 1675.79),
        ("hydropower-21b", 4094.54, 12.53, 4094.54),
        ("hydropower-21c", 8295.65, 16.48, 8295.65),
    ],
}
_TABLE_3_4 = {  # the columns Hartmann-6, Shekel-5, Shekel-7 and Shekel-10
    "so-m-c": ({"surrogate": "R"}, (0.01094, 0.49528, 0.53215, 0.41087)),
    "so-m-s": ({"surrogate": "R"}, (0.24374, 0.03318, 0.01691, 0.00001)),
    "gutmann": ({}, (0.26735, 0.19879, 0.19616, 0.21628)),
    "ego": ({}, (0.00993, 0.03371, 0.00039, 0.16603)),
}


def _mueller(chapter: dict[str, Any], method: str, budget: int) -> list[Figure]:
    return [
        Figure(
            f"Mueller {table}",
            name if name in SET_UPS else f"mueller-{name}",
            method,
            budget,
            mean,
            error,
            best,
            4 if table == "4.8" else 2,
        )
        for table, rows in chapter.items()
        for name, mean, error, best in rows
    ]


FIGURES = [
    *(
        Figure(
            "Mueller 2.10",
            name,
            "so-m",
            150,
            hits / 20,
            (hits * (20 - hits) / 20**3) ** 0.5,
            measure="share within 1%",
        )
        for name, hits in {
            "branin": 13,
            "camel": 15,
            "goldstein-price": 10,
            "hartmann-3": 20,
            "hartmann-6": 5,
        }.items()
    ),
    *(
        Figure(
            "Mueller 3.4",
            name,
            method,
            400,
            mean,
            0,
            best if method == "so-m-c" else None,
            5,
            "relative error",
            options,
        )
        for method, (options, means) in _TABLE_3_4.items()
        for name, mean, best in zip(
            ("hartmann-6", "shekel-5", "shekel-7", "shekel-10"),
            means,
            (0.00993, 0.03318, 0.00001, 0.00001),
        )
    ),
    *_mueller(_CHAPTER_4, "so-mi", 300),
    *_mueller(_CHAPTER_5, "so-i", 400),
    *(
        Figure(
            "Mueller 6.1",
            f"watershed-{limit} (stand-in)",
            method,
            400,
            mean,
            error,
            mean if method == "so-ic" else None,
        )
        for method, rows in (
            ("so-ic", ((307860, 0), (868013, 1405), (3436388, 7822))),
            ("dds", ((333284, 11835), (1049251, 109633), (5404192, 140458))),
        )
        for limit, (mean, error) in zip((55000, 41250, 27500), rows)
    ),
    Figure("Egea 2", "camel", "sskm", 100, -1.0312, digits=4, measure="worse of the two minima"),
    *(
        Figure(
            f"Sekishiro {table}",
            name,
            "kriging-gradient",
            calls,
            value,
            digits=digits,
            options={"initial": initial} | ({"feasibility_tol": 0.003} if table > 6 else {}),
        )
        for table, name, value, digits, initial, calls in (
            (1, "branin", 0.39789, 5, 21, 43),
            (2, "spring", -41.808, 3, 21, 36),
            (4, "wood", 4.63, 2, 41, 103),
            (5, "log-hartmann-6", -1.199, 3, 51, 163),
            (7, "box", 11.98, 2, 33, 46),
            (8, "construction", 63527, 0, 21, 29),
            (9, "portfolio", 0.279, 3, 51, 119),
            (10, "piston", 1175.5, 1, 41, 103),
        )
    ),
]
