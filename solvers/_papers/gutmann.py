"""Gutmann's radial basis function method (Gutmann 2001; Mueller 2012, 3.2.2)."""

import itertools
from functools import partial

import numpy as np

from pysurrogate import _checks as checks
from pysurrogate._types import Array
from pysurrogate.models import RBF
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.inner import Function, minimum_in_reach, polished, spaced
from pysurrogate.solvers._papers.landscape import Landscape
from pysurrogate.solvers._papers.surfaces import fitted
from pysurrogate.solvers._search.method import Method, Option, Steps
from pysurrogate.solvers._search.search import Search


def gutmann(
    search: Search, initial: int | None, cycle: int, cap_at_median: bool, constraints: str
) -> Steps:
    # 1. A symmetric Latin hypercube.
    yield from search.design("symmetric", initial or 2 * (search.space.size + 1))
    for place in itertools.cycle(range(cycle + 1)):
        # 2. A cubic RBF and its minimum.
        landscape = Landscape(search, constraints)
        values = landscape.surface_values(cap_at_median)
        surface = fitted(RBF(), landscape.points, values)
        predicted = landscape.admitting(surface.predict)
        point, _ = minimum_in_reach(predicted, search, landscape.best.z)
        point, lowest = polished(predicted, search, point)
        # 3. A target below that minimum: far below at the cycle's start, just below at its end.
        highest = np.quantile(values, 1 - place / (cycle + 1), method="lower")
        depth = (1 - place / cycle) ** 2 * (highest - lowest)
        if depth <= 0 and landscape.least - lowest < 1e-6 * search.standings.objective_size:
            depth = 1e-2 * min(search.standings.objective_size, np.ptp(values) or np.inf)
        # 4. The point at which the target would bend the surface least.
        if depth > 0 and isinstance(surface, RBF):
            bumps = landscape.admitting(
                partial(bumpiness, surface, surface.predict, lowest - depth)
            )
            point = minimum_in_reach(bumps, search, point)[0]
        yield spaced(search, point)


def bumpiness(rbf: RBF, surface: Function, target: Array | float, points: Array) -> Array:
    """Return the logarithm of mu(x) (s(x) - target)²."""
    return np.log((surface(points) - target) ** 2 + 1e-300) - np.log(rbf._looseness(points))


GUTMANN = Method(
    "gutmann",
    gutmann,
    "A cubic RBF, sampled where a target value would make it least bumpy.",
    (
        options.initial("2(k + 1)"),
        Option(
            "cycle", 5, checks.whole_number, "Steps from the most global target to the most local."
        ),
        options.CAP_AT_MEDIAN,
        options.constraints(),
    ),
)
