"""SO-MI, for mixed-integer problems (Mueller 2012, 4.3, algorithm 5)."""

import itertools

from pysurrogate import _checks as checks
from pysurrogate._types import Array
from pysurrogate.models import Surrogate
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.candidates import choose, perturbed, uniform
from pysurrogate.solvers._papers.landscape import Landscape, barrier, scaled_penalty
from pysurrogate.solvers._papers.surfaces import Refits
from pysurrogate.solvers._search.method import Method, Option, Steps
from pysurrogate.solvers._search.search import Search

_WEIGHTS = (0.5, 0.2, 0.05, 0.0)  # of the distance criterion, which the chapter leaves open


def so_mi(
    search: Search,
    initial: int | None,
    surrogate: Surrogate,
    candidates: int,
    step_range: str,
    barrier_evals: int,
    penalty_scale: str,
    constraints: str,
) -> Steps:
    discrete, widths = search.space.discrete, search.space.width
    scales = (
        widths[~search.space.labelled].min(initial=widths.max()) / widths
        if step_range == "smallest"
        else 1.0
    )
    second_penalty = _by_worst_value if penalty_scale == "worst" else scaled_penalty
    # 1-2. A symmetric Latin hypercube, beside the user's start.
    yield from search.design("symmetric", initial or 2 * (search.space.dimension + 1))
    refits = Refits(surrogate)
    for weight in itertools.cycle(_WEIGHTS):
        # 3-5. The surface of the penalised values.
        penalty = barrier if len(search.points) < barrier_evals else second_penalty
        landscape = Landscape(search, constraints, penalty)
        surface = refits.fit(landscape.points, landscape.surface_values(not landscape.constrained))
        # 6a. Four groups: continuous variables moved, integers moved, both moved, and anywhere.
        moved = [which for which in (~discrete, discrete, discrete | True) if which.any()]
        groups = [perturbed(search, landscape.best.z, candidates, which, scales) for which in moved]
        # 6b-d. The best candidate of each.
        for group in (*groups, uniform(search, candidates)):
            yield choose(landscape, surface, group, weight)


def _by_worst_value(objectives: Array, violations: Array, feasible: Array) -> Array:
    """Return eq. 4.5 with the magnitude of f_max, as a negative one would reward violation."""
    if not (size := abs(objectives[feasible].max())):
        return scaled_penalty(objectives, violations, feasible)
    return objectives + size * ~feasible * violations / (violations.max() or 1)


SO_MI = Method(
    "so-mi",
    so_mi,
    "A cubic RBF with four groups of mixed-integer candidates and a two-stage penalty.",
    (
        options.initial("2(k + 1)"),
        options.surrogate("R"),
        options.CANDIDATES,
        Option(
            "step_range",
            "own",
            checks.one_of("own", "smallest"),
            'The range of which a step is a share: the variable\'s "own", or as in the thesis the'
            ' "smallest" of all, which depends on the variables\' units.',
        ),
        Option(
            "barrier_evals",
            100,
            checks.count,
            "Simulations under the first penalty, which keeps inside the feasible region. The second"
            " lets the search reach its edge.",
        ),
        Option(
            "penalty_scale",
            "range",
            checks.one_of("range", "worst"),
            'The size of the second penalty: the "range" of the feasible values, or as in the thesis'
            ' the "worst" of them, which a constant in the objective changes.',
        ),
        options.constraints(),
    ),
    variables="any",
)
