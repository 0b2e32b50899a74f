"""Garud's tables 5 to 8 and styrene surrogates. They take seconds, so nothing is stored."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.harness import Options, publish, table
from benchmarks.papers.verdicts import Cell, judged, shown, tally
from pysurrogate import sampling
from pysurrogate.casestudies import styrene
from pysurrogate.casestudies.problems import PROBLEMS
from pysurrogate.models import RBF, Basis, Polynomial
from pysurrogate.sampling import _smart

SPACING = 0.05  # the paper prints none, and this one comes nearest to table 8's counts
_SEEDS = range(10)  # of the Sobol and random designs
_UNIT = [(0.0, 1.0)]
_SAMPLES, _PARAMETERS = 11, 5
_TESTS, _GRID = np.linspace(0, 1, 44), np.linspace(0, 1, 2001)
_SHORT_TESTS = 0.86 * _TESTS  # which bring the uniform design's errors near those of table 2
_ROUNDING = 0.01  # of a ratio of two printed figures
# The first points of section 7.2: from Sobol's sequence, and five random sets.
_SOBOL_START = (0, 0.05, 0.3, 0.55, 0.8, 1)
_RANDOM_STARTS = (
    (0, 0.35, 0.47, 0.55, 0.69, 1),
    (0, 0.24, 0.35, 0.6, 0.85, 1),
    (0, 0.29, 0.38, 0.57, 0.76, 1),
    (0, 0.16, 0.24, 0.4, 0.64, 1),
    (0, 0.13, 0.35, 0.57, 0.82, 1),
)
# Table 4's M2 and M3, for TF1 and for the others.
_FORMS = {
    True: ("1, 1 / (1 + x), x**3, exp(x), tanh(x)", "1, 1 / (1 + x), x**2, x * exp(x), tanh(x)"),
    False: ("1, x, x**2, cos(x), exp(-x**2)", "1, x, x * sin(x), cos(x), exp(-x**2)"),
}
# For each function and form. Table 5: smart sampling from uniform and from Sobol points.
# Table 6: smart, uniform and Sobol. Table 7: smart sampling's minimum and maximum. Table 8: NLPs.
_PUBLISHED = """
1.00 1.02  1.00 1.15 1.16  0.75 1.00  21
1.00 1.07  1.00 1.10 1.16  0.73 1.00  26
1.05 1.06  1.00 1.11 1.16  0.74 1.00  27
1.00 1.14  1.00 1.04 1.19  1.00 0.83  29
1.00 1.01  1.00 1.01 1.22  1.00 0.85  31
1.00 1.02  1.00 1.05 1.14  1.00 0.85  31
1.03 1.14  1.05 1.05 1.18  0.21 0.00  29
1.04 1.00  1.00 1.08 1.31  0.24 0.00  31
1.01 1.00  1.00 1.08 1.31  0.24 0.00  21
1.04 1.00  1.02 1.00 1.00  0.88 0.34  31
1.03 1.07  1.07 1.03 1.00  0.88 0.33  31
1.01 1.06  1.07 1.03 1.00  0.88 0.33  31
1.08 1.13  1.00 1.03 1.19  0.00 0.85  32
1.00 1.01  1.00 1.09 1.39  0.00 0.87  31
1.00 1.02  1.00 1.05 1.21  0.00 0.87  31
1.00 1.09  1.00 1.06 1.20  0.00 0.50  30
1.02 1.05  1.01 1.00 1.00  0.00 0.50  31
1.01 1.05  1.06 1.03 1.00  0.00 0.50  31
1.04 1.14  1.00 1.03 1.07  0.74 1.00  27
1.02 1.00  1.02 1.02 1.00  0.72 1.00  31
1.02 1.02  1.02 1.01 1.00  0.73 1.00  31
"""
PUBLISHED = np.loadtxt(_PUBLISHED.splitlines())


@dataclass(frozen=True)
class Pair:
    """A test function over [0, 1], and a form of surrogate."""

    number: int
    form: int

    def __str__(self) -> str:
        return f"TF{self.number}, M{self.form}"

    def function(self, z: Any) -> Any:
        problem = PROBLEMS[f"garud-{self.number}"]
        return problem.function(problem.bounds[0][1] * np.ravel(z))

    @property
    def model(self) -> Any:
        if self.form == 1:
            return Polynomial(4)
        return Basis(_FORMS[self.number == 1][self.form - 2].split(", "))

    def smart(self, start: Any = None) -> Any:
        options = {"model": self.model, "start": start, "spacing": SPACING}
        return sampling.smart(self.function, _UNIT, _SAMPLES, **options)[0]

    def fitted(self, points: Any) -> Any:
        return self.model.fit(points, self.function(points))

    def psi(self, points: Any, tests: Any = _TESTS) -> float:
        return sampling.quality(self.fitted(points), tests, self.function(tests), _PARAMETERS)[
            "psi"
        ]

    def over_uniform(self, points: Any, tests: Any = _TESTS) -> float:
        return self.psi(points, tests) / self.psi(sampling.uniform(_UNIT, _SAMPLES), tests)


PAIRS = [Pair(number, form) for number in range(1, 8) for form in (1, 2, 3)]


def _listed(numbers: Any, digits: int = 2) -> str:
    return ", ".join(f"{number:.{digits}f}" for number in numbers)


def _beside(ours: Any, theirs: Any, digits: int = 2) -> str:
    return f"{_listed(ours, digits)} [{_listed(theirs, digits)}]"


def _tables() -> str:
    rows, verdicts, ours, theirs = [], [], [], []
    for pair, paper in zip(PAIRS, PUBLISHED):
        with mock.patch.object(_smart, "_maximum", wraps=_smart._maximum) as nlp:
            smart = pair.smart()
        others = (pair.smart(start) for start in (_SOBOL_START, *_RANDOM_STARTS))
        starts = np.array([pair.psi(points) for points in (smart, *others)])
        sobol, random = (
            np.median([pair.over_uniform(design(_UNIT, _SAMPLES, seed=seed)) for seed in _SEEDS])
            for design in (sampling.sobol, sampling.random)
        )
        ratio, short = pair.over_uniform(smart), pair.over_uniform(smart, _SHORT_TESTS)
        ours.append([*starts[:2] / starts.min(), ratio, sobol, short, random])
        theirs.append([*paper[:2], *paper[[2, 4]] / paper[3]])
        verdicts.append(judged(ratio - theirs[-1][2], 0, _ROUNDING))
        predicted = pair.fitted(smart).predict(_GRID[:, None])
        optima = _beside(_GRID[[predicted.argmin(), predicted.argmax()]], paper[5:7])
        counts = _beside([nlp.call_count], paper[7:], 0)
        rows.append([pair, *_errors(ours[-1], theirs[-1]), shown(verdicts[-1]), optima, counts])
    rows.append(["mean", *_errors(np.mean(ours, axis=0), np.mean(theirs, axis=0)), "", "", ""])
    header = ["case", "5: from uniform, from Sobol", "6: Sobol", "6: random", "6: smart"]
    header += ["tested up to 0.86", "verdict", "7: minimum, maximum", "8: NLPs"]
    return f"**Of {len(verdicts)} rows of table 6: {tally(verdicts)}.**\n\n{table(header, rows)}"


def _errors(ours: Any, theirs: Any) -> list[str]:
    starts, smart, sobol = (_beside(ours[a:b], theirs[a:b]) for a, b in ((0, 2), (2, 3), (3, 4)))
    return [starts, sobol, f"{ours[5]:.2f}", smart, f"{ours[4]:.2f}"]


@cache
def _outlet(z: float) -> dict[str, float]:
    return styrene.simulate(650 + 700 * z)


def _reactor() -> str:
    bell = Basis(["1", "1 / (1 + x**4.7)", "exp(-9.6 * (x - 0.52)**2)"])
    step = Basis(["1", "1 / (1 + exp(-13.2 * (x - 0.61)))"])
    rows, start = [], [0, 0.33, 0.66, 1]
    for species, equation, model, paper in (
        ("styrene", 18, bell, (0.49, 0.54)),
        ("benzene", 18, bell, (0.49, 0.52)),
        ("toluene", 18, bell, (0.49, 0.54)),
        ("toluene", 19, step, (0.86, 0.47)),
    ):

        def flow(z: Any, species: str = species) -> float:
            return _outlet(float(np.ravel(z)[0]))[species]

        points, values = sampling.smart(flow, _UNIT, 6, model=model, start=start, spacing=SPACING)
        truth = np.array([flow(z) for z in _TESTS])
        errors = model.fit(points, values).predict(_TESTS[:, None]) - truth
        share = np.sqrt(np.mean(errors**2)) / np.ptp(truth)
        rows.append(
            [f"{species} (stand-in)", equation, _beside(points[4:, 0], paper), f"{share:.1%}"]
        )
    return table(["flow", "equation", "points added", "error, of the range"], rows)


def _with_rbf() -> str:
    rows = []
    for name, count in (("garud-1", 11), ("branin", 30), ("hartmann-3", 40)):
        problem = PROBLEMS[name]
        tests = sampling.sobol(problem.bounds, 512)

        def error(points: Any, function: Any = problem.function, tests: Any = tests) -> float:
            values, truth = (np.ravel([*map(function, rows)]) for rows in (points, tests))
            return (
                np.sqrt(np.mean((RBF().fit(points, values).predict(tests) - truth) ** 2))
                / truth.std()
            )

        smart = (
            sampling.smart(problem.function, problem.bounds, count, seed=s)[0] for s in range(5)
        )
        maximin = (sampling.maximin(problem.bounds, count, seed=s) for s in range(5))
        rows.append([name, count, *(Cell(tuple(map(error, own))) for own in (smart, maximin))])
    return table(["function", "points", "smart", "maximin"], rows)


RUNS: dict[str, Callable[[Options], None]] = {"garud": lambda options: None}


def publish_tables() -> None:
    for section, text in (
        ("garud", _tables),
        ("garud styrene", _reactor),
        ("garud rbf", _with_rbf),
    ):
        publish("papers.md", section, text())
