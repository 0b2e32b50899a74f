"""Whether a run may end on a verdict, such as `locallyOptimal`, or only with its best point."""

from pysurrogate._problem.loose import TINY, loosened
from pysurrogate.solvers._answer import refusal
from pysurrogate.solvers._search import Search
from pysurrogate.solvers._stopping import Stop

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


def exhausted(search: Search) -> Stop:
    """Return the stop of a run that has no allowed point left."""
    if not search.points:
        if search.algebra.has_witness():
            return "stall", NO_POINT
        return "infeasible", "No point meets the constraints on the inputs."
    return "stall" if refusal(search) else "exhausted", "Every allowed point has been simulated."
