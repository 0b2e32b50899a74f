"""SO-MI, for mixed-integer problems (Mueller 2012, 4.3, algorithm 5)."""

import itertools

from pysurrogate.models import Surrogate
from pysurrogate.solvers._method import Method, Steps
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.candidates import choose, perturbed, uniform
from pysurrogate.solvers._papers.landscape import Landscape, barrier, capped, scaled_penalty
from pysurrogate.solvers._search import Search

_WEIGHTS = (0.7, 0.5, 0.2, 0.05)  # of the distance criterion, which the chapter leaves open
_FIRST_STAGE = 100  # simulations under the barrier, before the gentler penalty


def so_mi(
    search: Search, initial: int | None, surrogate: Surrogate, candidates: int, constraints: str
) -> Steps:
    discrete = search.space.discrete
    # 1-2. A symmetric Latin hypercube, beside the user's start.
    yield from search.design("symmetric", initial or 2 * (search.space.size + 1))
    for weight in itertools.cycle(_WEIGHTS):
        # 3-5. The surface of the penalised values.
        landscape = Landscape(
            search, constraints, barrier if len(search.points) < _FIRST_STAGE else scaled_penalty
        )
        surface = landscape.fit(
            surrogate, None if landscape.constrained else capped(landscape.values)
        )
        # 6a. Four groups: continuous variables moved, integers moved, both moved, and anywhere.
        moved = [which for which in (~discrete, discrete, discrete | True) if which.any()]
        groups = [perturbed(search, landscape.best.z, candidates, which) for which in moved]
        # 6b-d. The best candidate of each.
        for group in (*groups, uniform(search, candidates)):
            yield choose(landscape, surface, group, weight)


SO_MI = Method(
    "so-mi",
    so_mi,
    "A cubic RBF with four groups of mixed-integer candidates and a two-stage penalty.",
    (
        options.initial("2(k + 1)"),
        options.surrogate("R"),
        options.CANDIDATES,
        options.constraints(),
    ),
    variables="any",
)
