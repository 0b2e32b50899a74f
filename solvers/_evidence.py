"""Whether a run may end on a verdict, such as `locallyOptimal`, or only with its best point."""

import numpy as np
from pyomo.core.expr import polynomial_degree

from pysurrogate._problem.loose import TINY, loosened
from pysurrogate._problem.walks import Walk
from pysurrogate.solvers._answer import refusal
from pysurrogate.solvers._search import Search
from pysurrogate.solvers._stopping import Stop

_GONE = 1e9  # sizes from its start, beyond which a variable leaves the surrogates too few digits
NO_POINT = "No new point was found that meets the constraints on the inputs."


def converged(search: Search, message: str) -> Stop:
    """Return the stop of a method that has ended with this message."""
    if refusal(search):
        return "stall", "The method has ended."
    if search.answer in search.doubted:
        return "stall", "No step from the best point could be solved, so it may not be an optimum."
    if (answer := search.answer) is not None and not search.problem.local:
        for variable, value, width in zip(
            search.space.variables, answer.values, search.space.width
        ):
            is_loose = variable.bounded and not loosened(variable, True).bounded
            if is_loose and abs(value) < TINY * width:
                return "stall", (
                    f"The method has ended, but has not searched '{variable.name}' at the scale of"
                    " its best value. Give it narrower bounds, or use method 'auto'."
                )
    return "converged", message


def runaway(search: Search) -> Stop | None:
    """Return the stop of a run whose best point has left every scale behind."""
    space, best = search.space, search.best
    if best is None or not best.feasible:
        return None
    is_gone = ((best.z > _GONE) & np.isinf(space.high)) | ((best.z < -_GONE) & np.isinf(space.low))
    if not is_gone.any():
        return None
    name, value = space.names[is_gone.argmax()], best.values[is_gone.argmax()]
    return "stall", (
        f"The objective seems to improve without end, as '{name}' has reached {value:.3g}."
        " Give that a bound, or a start of the right order."
    )


def is_global(search: Search) -> bool:
    """Return whether no other values of the hidden variables can be better at any point."""
    problem, working = search.problem, search.problem.working
    if not problem.plan.hidden:
        return True
    bodies = [rule.body for rule in working.rules] + [o.expression for o in working.objectives]
    # Any number will do for the others, short of one at which terms vanish.
    walk = Walk(lambda x: x if problem.plan.hidden_behind([working.index(x)]) else np.pi)
    is_linear = all(polynomial_degree(walk(body)) in (0, 1) for body in bodies)
    return is_linear and not search.algebra.penalty.minimiser.is_unproven


def exhausted(search: Search) -> Stop:
    """Return the stop of a run that has no allowed point left."""
    if not search.points:
        if search.algebra.has_witness():
            return "stall", NO_POINT
        return "infeasible", "No point meets the constraints on the inputs."
    return "stall" if refusal(search) else "exhausted", "Every allowed point has been simulated."
