"""Under noise: points round the predicted optimum, far enough out for a rise to exceed the noise."""

from collections.abc import Callable

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.exploration import candidates, constants
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.hazards.safety import safety
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._method import Proposal


def noisy_point(explorer: Explorer) -> Array | Proposal | None:
    """Return a global point or, in turn with those once they have found a valley, a ring's."""
    search = explorer.search
    is_late = search.remaining < constants.RING_SHARE * search.budget
    is_turn = len(search.points) % 2 or search.remaining <= constants.OPTIMUM_POINTS
    return ring(explorer) if is_late and is_turn else explorer.propose()


def ring(explorer: Explorer) -> Array | Proposal | None:
    """Return the remotest point that is predicted to be nearly as good as the best.

    The last points are the predicted optimum itself, so that it can become the answer.
    """
    search = explorer.search
    if search.best is None:
        return explorer.propose()
    explorer.surrogate.update(search.best)
    points = np.array([point.z for point in search.usable])
    noise, back_offs = _deviations(explorer, points)
    merit = _merit(explorer, back_offs)
    optimum, most = candidates.refined(search, points, merit, np.vstack(constants.OPTIMUM_WIDTHS))
    if most == -np.inf:
        return explorer.propose()
    points = optimum[None]
    if search.remaining > constants.OPTIMUM_POINTS:
        rise = min(constants.RING_RISE * noise, constants.MOST_RING_RISE * Scales(search).objective)
        widths = np.array(constants.RING_WIDTHS)
        points = candidates.near(search, points, constants.RING_CANDIDATES, widths)
        points = points[search.region.contains(points) & (merit(points) > most - rise)]
    if not len(points) or (distances := search.distance(points)).max() == 0:
        return explorer.propose()
    return points[distances.argmax()]


def _deviations(explorer: Explorer, points: Array) -> tuple[float, Array]:
    """Return the residuals' standard deviation for the objective, and for each inequality."""
    search = explorer.search
    objective, inequalities, _ = search.algebra.split(explorer.surrogate.mean(points))
    seen = [point.assessment for point in search.usable if point.assessment]
    return (
        float(np.std(objective - [assessment.objective for assessment in seen])),
        np.std(inequalities - [assessment.inequalities for assessment in seen], axis=0),
    )


def _merit(explorer: Explorer, back_offs: Array) -> Callable[[Array], Array]:
    """Return minus the predicted objective, which is finite where it is safe and well feasible."""
    search, log_safety = explorer.search, safety(explorer.search)
    limits = search.feasibility.usual_tolerances[: len(back_offs)] - back_offs

    def merit(points: Array) -> Array:
        objective, inequalities, _ = search.algebra.split(explorer.surrogate.mean(points))
        allowed = np.all(inequalities <= limits, axis=1)
        return np.where(allowed & np.isfinite(objective + log_safety(points)), -objective, -np.inf)

    return merit
