"""SO-I and SO-Ic, for integer problems (Mueller 2012, 5.3 and 6.4, algorithms 6 and 7)."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from pysurrogate.models import Surrogate
from pysurrogate.solvers._method import Method, Steps
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.candidates import choose, cycling_weights, stepped, uniform
from pysurrogate.solvers._papers.landscape import Landscape, capped
from pysurrogate.solvers._search import Search

_LOCAL = 0.1  # the distance criterion's weight in SO-I, and in either's first phase


def so_i(
    search: Search,
    initial: int | None,
    surrogate: Surrogate,
    candidates: int,
    constraints: str,
    cycling: bool = False,
) -> Steps:
    weights: Iterator[float] = cycling_weights() if cycling else itertools.repeat(_LOCAL)
    # 1. A symmetric Latin hypercube.
    yield from search.design("symmetric", initial or 2 * (search.space.size + 1))
    while True:
        # 2. Until a point is feasible the surface is that of the total violation.
        # 3. Then it is that of the objective: penalised (SO-I), or beside the constraints' (SO-Ic).
        landscape = Landscape(search, constraints)
        feasible = landscape.best.feasible
        surface = landscape.fit(
            surrogate, capped(landscape.values) if feasible and constraints == "penalty" else None
        )
        pool = np.vstack(
            [stepped(search, landscape.best.z, candidates), uniform(search, candidates // 2)]
        )
        yield choose(landscape, surface, pool, next(weights) if feasible else _LOCAL)


_SHARED = (options.initial("2(k + 1)"), options.surrogate("R"), options.CANDIDATES)
SO_I = Method(
    "so-i",
    so_i,
    "A cubic RBF over integers: first for feasibility, then with a penalty.",
    (*_SHARED, options.constraints()),
    variables="integer",
)
SO_IC = Method(
    "so-ic",
    partial(so_i, cycling=True),
    "SO-I with a response surface for each constraint, and cycling weights.",
    (*_SHARED, options.constraints("response-surface")),
    variables="integer",
)
