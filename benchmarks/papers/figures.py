"""The figures that Mueller, Egea and Sekishiro publish, with the options that rerun them."""

from dataclasses import dataclass, field
from typing import Any

from benchmarks.papers.set_ups import SET_UPS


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

    @property
    def rounding(self) -> float:
        return 0.5 * 10.0**-self.digits

    @property
    def maximize(self) -> bool:
        return SET_UPS[self.problem].maximize or self.measure == "share within 1%"

    @property
    def is_stand_in(self) -> bool:
        return "stand-in" in self.problem

    @property
    def settings(self) -> dict[str, Any]:
        """All that the solver is given, but for the seed."""
        return {"method": self.method, "max_evals": self.budget, **self.options}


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
_UNCAPPED = {"cap_at_median": False}
# Chapter 3's algorithms under its own names. Each starts from 2(k + 1) points and spends its budget.
ALGORITHMS: dict[str, tuple[str, dict[str, Any]]] = {
    "Gutmann": ("gutmann", _UNCAPPED),
    "EGO": ("ego", {"design": "symmetric", "tolerance": 0}),
    **{
        f"{letters}-{way}": (f"so-m-{way}", {"surrogate": letters} | more)
        for letters in ("R", "K", "P", "RP", "RM")
        for way, more in (("c", _UNCAPPED), ("s", {}))
    },
}
# By table and problem: the best mean of all 24 algorithms, then the means of those in `_COLUMNS`.
# Tables 3.6, 3.8 and 3.9 give values and their standard errors, and the others relative errors.
_COLUMNS = ("R-c", "R-s", "Gutmann", "EGO", "RP-c", "RM-s", "K-c")
_CHAPTER_3: dict[tuple[str, str], tuple[Any, ...]] = {
    ("3.4", "hartmann-6"): (0.00993, 0.01094, 0.24374, 0.26735, 0.00993),
    ("3.4", "shekel-5"): (0.03318, 0.49528, 0.03318, 0.19879, 0.03371),
    ("3.4", "shekel-7"): (0.00001, 0.53215, 0.01691, 0.19616, 0.00039),
    ("3.4", "shekel-10"): (0.00001, 0.41087, 0.00001, 0.21628, 0.16603),
    ("3.5", "ackley-15"): (0.0074, 0.0996, 0.0074, 0.5917, 0.1072, 0.0839, 0.047, 0.6779),
    ("3.5", "schoen-17 (stand-in)"): (
        0.0009,
        0.1261,
        2.7086,
        2.7088,
        0.2334,
        0.0549,
        2.7086,
        0.0009,
    ),
    ("3.6", "levy-20"): (
        31.7,
        (259.46, 36.28),
        (149.73, 20.04),
        (364.32, 16.86),
        (31.7, 1.35),
        (198.63, 31.52),
        (130.7, 18.16),
        (550.78, 27.85),
    ),
    ("3.7", "michalewicz-25"): (0.2821, 0.3911, 0.5614, 0.5652, 0.453, 0.4227, 0.5591, 0.2979),
    ("3.7", "rastrigin-30"): (0.0144, 0.5189, 0.0333, 0.0744, 1.0409, 0.5411, 0.0144, 0.8435),
    # Gutmann's standard error in table 3.8 repeats the cell above it, and is left out.
    ("3.8", "powell-24"): (
        81.47,
        (504.1, 79.09),
        (89.93, 12.57),
        (241.73, 0),
        (363.05, 28.26),
        (578.8, 128.97),
        (81.47, 11.32),
        (2330.65, 157.73),
    ),
    ("3.9", "sphere-27"): (
        0,
        (1.32, 0.87),
        (1.47, 0.33),
        (0, 0),
        (13.68, 0.7),
        (0.45, 0.04),
        (0.37, 0.15),
        (26.44, 1.33),
    ),
}


def chapter_3_options(algorithm: str, variables: int) -> dict[str, Any]:
    method, options = ALGORITHMS[algorithm]
    return {"method": method, "initial": 2 * (variables + 1), **options}


def _chapter_3() -> list[Figure]:
    figures = []
    for (table, name), (best, *cells) in _CHAPTER_3.items():
        for algorithm, cell in zip(_COLUMNS, cells):
            if isinstance(cell, tuple):
                (mean, error), digits, measure = cell, 2, "value"
            else:
                mean, error, digits, measure = cell, 0, 4 + (table == "3.4"), "relative error"
            options = chapter_3_options(algorithm, len(SET_UPS[name].bounds))
            figures.append(
                Figure(
                    f"Mueller {table}",
                    name,
                    algorithm,
                    400,
                    mean,
                    error,
                    best,
                    digits,
                    measure,
                    options,
                )
            )
    return figures


def _mueller(chapter: dict[str, Any], method: str, budget: int, **options: Any) -> list[Figure]:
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
            options=options,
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
            options=_UNCAPPED,
        )
        for name, hits in {
            "branin": 13,
            "camel": 15,
            "goldstein-price": 10,
            "hartmann-3": 20,
            "hartmann-6": 5,
        }.items()
    ),
    *_chapter_3(),
    *_mueller(_CHAPTER_4, "so-mi", 300, step_range="smallest", penalty_scale="worst"),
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
            measure="value, from its logarithm" if name == "wood" else "value",
            options={"initial": initial, "tolerance": 0, "patience": calls},  # to spend as many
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
