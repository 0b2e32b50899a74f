"""Combined kriging and gradient-based optimisation (Sekishiro, Venter and Balabanov 2006, III)."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr

from pysurrogate import _checks as checks
from pysurrogate._algebra.slsqp import slsqp
from pysurrogate._types import Array
from pysurrogate.models import Kriging
from pysurrogate.solvers._papers import options
from pysurrogate.solvers._papers.ego import improvement_loss
from pysurrogate.solvers._papers.inner import Function, particle_swarm
from pysurrogate.solvers._papers.landscape import Landscape
from pysurrogate.solvers._papers.surfaces import Refits
from pysurrogate.solvers._search.method import Method, Option, Steps
from pysurrogate.solvers._search.search import Search

_PASSES = 3  # of the descent, each with the margin of the last one's end


def kriging_gradient(
    search: Search, initial: int | None, tolerance: float, patience: int, constraints: str
) -> Steps:
    # 1. A Latin hypercube.
    yield from search.design(
        "maximin", initial or min(10 * search.space.size + 1, max(search.budget.limit // 2, 3))
    )
    no_update = no_move = 0
    objectives, violations = Refits(Kriging()), Refits(Kriging("matern52"))
    previous = np.full(search.space.size, np.inf)
    while True:
        # 2. Kriging for the objective, and for the largest constraint value (eq. 13).
        landscape = Landscape(search, constraints)
        best = landscape.best
        values, floor = landscape.kriging_values()
        least = float(values[landscape.sampled.index(best)])
        kriging = objectives.fit(landscape.points, values)
        worst = _worst_constraint(landscape, violations) if landscape.constrained else None
        # 3. The swarm's point of most expected improvement, and the kriging minimum near the best.
        explorer, loss = particle_swarm(
            _likely_feasible(improvement_loss(search, kriging, least), worst), search
        )
        descender = _descend(search, kriging, worst, best.z)
        # 4. Simulate both.
        for point in (explorer, descender):
            if search.distance(point[None])[0] > 1e-7:
                yield point
        yield from search.finish()
        # 5. The four stopping rules (III.C).
        assert search.best is not None
        gain = best.objective - search.best.objective if best.admissible else np.inf
        no_update = no_update + 1 if search.best is best else 0
        no_move = no_move + 1 if np.linalg.norm(descender - previous) < 1e-5 else 0
        previous = descender
        rules = {
            "the expected improvement is small": (
                np.exp(-loss) < tolerance * (landscape.lead if floor is None else 1)
                and gain < tolerance * landscape.lead
            ),
            "the actual improvement is small": 0 < gain < tolerance / 100 * landscape.lead,
            f"the best value has stood for {patience} iterations": no_update >= patience,
            f"the kriging minimum has not moved for {patience} iterations": no_move >= patience,
        }
        if best.admissible and (met := [rule for rule, holds in rules.items() if holds]):
            return f"A stopping rule holds: {met[0]}."


def _worst_constraint(landscape: Landscape, refits: Refits) -> Kriging:
    sizes = np.abs(landscape.limits).max(axis=0)  # the paper's constraints are normalised
    worst = (landscape.limits / np.where(sizes > 0, sizes, 1)).max(axis=1)
    return refits.fit(landscape.points[: len(worst)], worst)


def _likely_feasible(loss: Function, worst: Kriging | None) -> Function:
    """Return the loss of the improvement times the probability of feasibility (eq. 14)."""
    if worst is None:
        return loss
    return lambda z: loss(z) - log_ndtr(-worst.predict(z) / (worst.standard_error(z) + 1e-12))


def _descend(search: Search, kriging: Kriging, worst: Kriging | None, start: Array) -> Array:
    stencil = 1e-5 * np.vstack([np.eye(len(start)), -np.eye(len(start))])
    level, scale = kriging.values_.min(), np.std(kriging.values_) or 1

    def slope(model: Kriging, point: Array) -> Array:
        return np.subtract(*np.split(model.predict(point + stencil), 2)) / 2e-5

    def objective(z: Array) -> tuple[float, Array]:
        return (kriging.predict(z[None])[0] - level) / scale, slope(kriging, z) / scale

    def inside(model: Kriging, point: Array) -> dict[str, Any]:
        margin = model.standard_error(point[None]) / 2 + 1e-6
        return {
            "type": "ineq",
            "fun": lambda z: -model.predict(z[None]) - margin,
            "jac": lambda z: -slope(model, z),
        }

    # The margin stands still in each pass. Its own slope would hold the descent beside a sample.
    point, bounds = start, (search.space.low, search.space.high)
    for _ in range(_PASSES if worst else 1):
        point = slsqp(objective, point, bounds, [inside(worst, point)] if worst else [])
    return point


KRIGING_GRADIENT = Method(
    "kriging-gradient",
    kriging_gradient,
    "Two points a step: the most expected improvement, and the kriging model's local minimum.",
    (
        options.initial("10k + 1"),
        Option(
            "tolerance",
            1e-4,
            checks.non_negative,
            "The expected improvement that counts as small, as a share of the best value's lead over"
            " the next few. A hundredth of it is a small actual one.",
        ),
        Option(
            "patience",
            15,
            checks.whole_number,
            "Iterations without a better value, or without a moved minimum, before stopping.",
        ),
        options.constraints("response-surface"),
    ),
)
