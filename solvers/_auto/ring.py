"""Under noise: points round the predicted optimum, far enough out for a rise to exceed the noise."""

from collections.abc import Callable

import numpy as np

from pysurrogate._surrogates.composite import Composite
from pysurrogate._types import Array
from pysurrogate.solvers._auto import candidates
from pysurrogate.solvers._auto.explorer import Explorer
from pysurrogate.solvers._auto.hazards import safety
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.method import Proposal
from pysurrogate.solvers._search.search import Search

RING_SHARE = 0.5  # of the budget; the rest comes first, and finds the valley
RING_RISE = 12  # in deviations of the noise: slopes are then well known, and the model still holds
MOST_RING_RISE = 0.15  # of the objective's scale, or loud noise would spread it over the whole box
RING_CANDIDATES, RING_WIDTHS = 400, (0.01, 0.02, 0.05, 0.1, 0.2)  # as its radius may be any
OPTIMUM_WIDTHS = (0.1, 0.03, 0.03, 0.01, 0.003)  # at which the predicted optimum is refined
OPTIMUM_POINTS = 2  # the last so many are the predicted optimum


def noisy_point(explorer: Explorer) -> Array | Proposal | None:
    """Return a global point or, in turn with those once they have found a valley, a ring's."""
    search = explorer.search
    is_late = search.remaining < RING_SHARE * search.budget.own
    is_turn = len(search.points) % 2 or search.remaining <= OPTIMUM_POINTS
    return ring(explorer) if is_late and is_turn else explorer.propose()


def ring(explorer: Explorer) -> Array | Proposal | None:
    """Return the remotest point that is predicted to be nearly as good as the best.

    The last points are the predicted optimum itself, so that it can become the answer.
    """
    search = explorer.search
    if search.best is None:
        return explorer.propose()
    fit = explorer.smooth.fit(search.best)
    points = np.array([point.z for point in search.usable])
    noise, back_offs = _deviations(search, fit, points)
    merit = _merit(search, fit, back_offs)
    optimum, most = candidates.refined(search, points, merit, np.vstack(OPTIMUM_WIDTHS))
    if most == -np.inf:
        return explorer.propose()
    points = optimum[None]
    if search.remaining > OPTIMUM_POINTS:
        rise = min(RING_RISE * noise, MOST_RING_RISE * Scales(search).objective)
        widths = np.array(RING_WIDTHS)
        points = candidates.near(search, points, RING_CANDIDATES, widths)
        points = points[search.region.contains(points) & (merit(points) > most - rise)]
    if not len(points) or (distances := search.distance(points)).max() == 0:
        return explorer.propose()
    return points[distances.argmax()]


def _deviations(search: Search, fit: Composite, points: Array) -> tuple[float, Array]:
    """Return the residuals' standard deviation for the objective, and for each inequality."""
    mean = fit.mean(points)
    seen = [point.assessed for point in search.usable]
    return (
        float(np.std(mean.objective - [assessment.objective for assessment in seen])),
        np.std(mean.inequalities - [assessment.inequalities for assessment in seen], axis=0),
    )


def _merit(search: Search, fit: Composite, back_offs: Array) -> Callable[[Array], Array]:
    """Return minus the predicted objective, which is finite where it is safe and well feasible."""
    log_safety = safety(search)
    limits = search.feasibility.usual_tolerances[: len(back_offs)] - back_offs

    def merit(points: Array) -> Array:
        mean = fit.mean(points)
        allowed = np.all(mean.inequalities <= limits, axis=1)
        allowed &= np.isfinite(mean.objective + log_safety(points))
        return np.where(allowed, -mean.objective, -np.inf)

    return merit
