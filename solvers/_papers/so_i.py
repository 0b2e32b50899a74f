"""SO-I and SO-Ic, for integer problems (Mueller 2012, 5.3 and 6.4, algorithms 6 and 7)."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from pysurrogate import _checks as checks
from pysurrogate.models import Surrogate
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.candidates import choose, cycling_weights, stepped, uniform
from pysurrogate.solvers._papers.landscape import Landscape
from pysurrogate.solvers._papers.surfaces import Refits
from pysurrogate.solvers._search.method import Method, Option, Steps
from pysurrogate.solvers._search.search import Search

_LOCAL = 0.1  # the distance criterion's weight in version 1, and in every first phase


def so_i(
    search: Search,
    initial: int | None,
    surrogate: Surrogate,
    candidates: int,
    version: int,
    constraints: str,
) -> Steps:
    # 1. A symmetric Latin hypercube.
    yield from search.design("symmetric", initial or 2 * (search.space.dimension + 1))
    refits, weights = Refits(surrogate), distance_weights(version, search.remaining)
    while True:
        # 2. Until a point is feasible the surface is that of the total violation.
        # 3. Then it is that of the objective: penalised (SO-I), or beside the constraints' (SO-Ic).
        landscape = Landscape(search, constraints)
        feasible = landscape.best.admissible
        values = landscape.surface_values(not feasible or constraints == "penalty")
        surface = refits.fit(landscape.points, values)
        pool = np.vstack(
            [stepped(search, landscape.best.z, candidates), uniform(search, candidates // 2)]
        )
        weight = next(weights) if feasible else _LOCAL
        yield choose(landscape, surface, pool, weight, descend=feasible and version == 4)


def distance_weights(version: int, iterations: int) -> Iterator[float]:
    """Return the distance criterion's weight for each iteration of the second phase (5.3)."""
    if version == 1:
        return itertools.repeat(_LOCAL)
    if version == 2:
        return (max(0, 1 - math.log(n, max(iterations, 2))) for n in itertools.count(1))
    return cycling_weights()


def _version(default: int) -> Option:
    text = (
        "The distance criterion's weight. 1: always 0.1. 2: falling from 1 to 0 with the logarithm of"
        " the iteration. 3: cycling from 1 to 0. 4: as 3, with the score minimised beyond the"
        " candidates."
    )
    return Option("version", default, checks.one_of(1, 2, 3, 4), text)


_SHARED = (options.initial("2(k + 1)"), options.surrogate("R"), options.CANDIDATES)
SO_I = Method(
    "so-i",
    so_i,
    "A cubic RBF over integers: first for feasibility, then with a penalty.",
    (*_SHARED, _version(1), options.constraints()),
    variables="integer",
)
SO_IC = Method(
    "so-ic",
    so_i,
    "SO-I with a response surface for each constraint, and cycling weights.",
    (*_SHARED, _version(3), options.constraints("response-surface")),
    variables="integer",
)
