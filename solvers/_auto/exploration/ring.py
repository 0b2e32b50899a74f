"""Under noise: points round the predicted optimum, far enough out for a rise to exceed the noise."""

from collections.abc import Callable

import numpy as np

from pysurrogate._types import Array
from pysurrogate.solvers._auto.exploration import candidates, constants
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.hazards.safety import safety
from pysurrogate.solvers._method import Proposal


def ring(explorer: Explorer) -> Array | Proposal | None:
    """Return the remotest point that is predicted to be nearly as good as the best.

    The last points are the predicted optimum itself, so that it can become the answer.
    """
    search = explorer.search
    if search.best is None:
        return explorer.propose()
    predict = _predictor(explorer)
    points = np.array([point.z for point in search.usable])
    residuals = predict(points) - [point.objective for point in search.usable]
    if not np.isfinite(residuals).any():
        return explorer.propose()
    for width in constants.OPTIMUM_WIDTHS:
        points = points[np.argsort(predict(points))[: constants.REFINED_CANDIDATES]]
        nearby = candidates.near(search, points, constants.REFINING_CANDIDATES, np.array([width]))
        points = np.vstack([points, nearby])
    points = points[[predict(points).argmin()]]
    if search.remaining > constants.OPTIMUM_POINTS:
        level = predict(points) + constants.RING_RISE * np.std(residuals[np.isfinite(residuals)])
        widths = np.array(constants.RING_WIDTHS)
        points = candidates.near(search, points, constants.RING_CANDIDATES, widths)
        points = points[predict(points) < level]
    if not len(points) or (distances := search.distance(points)).max() == 0:
        return explorer.propose()
    return points[distances.argmax()]


def _predictor(explorer: Explorer) -> Callable[[Array], Array]:
    """Return the predicted objective, which is infinite where points are infeasible or unsafe."""
    search = explorer.search
    assert search.best is not None
    explorer.surrogate.update(search.best)
    log_safety = safety(search)

    def predict(points: Array) -> Array:
        objective, inequalities, _ = search.algebra.split(explorer.surrogate.mean(points))
        tolerances = search.feasibility.usual_tolerances[: inequalities.shape[1]]
        allowed = np.all(inequalities <= tolerances, axis=1) & search.region.contains(points)
        return np.where(allowed & np.isfinite(objective + log_safety(points)), objective, np.inf)

    return predict
