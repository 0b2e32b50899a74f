"""The points that the end of a run can add without a simulation."""

from collections.abc import Iterator
from functools import partial

from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate.solvers._search import Point, Search


def with_best_choices(search: Search) -> Iterator[Point]:
    """If SCIP has been cut short, search again at length, and yield the best point if it improves."""
    algebra, best = search.algebra, search.best
    if not algebra.wants_thorough_search or best is None or best.assessment is None:
        return
    if search.problem.noisy:  # the same draw would count twice
        return
    outputs = [n for u in search.problem.units if u.name in best.simulations for n in u.outputs]
    assessment = algebra.improved(best.assessment.values, outputs)
    if assessment.objective < best.objective or not best.feasible:
        point = search.add(best.values, "replicate", best.z)
        point.simulations = best.simulations
        search.complete(point, assessment)
        yield point


def assessed(search: Search) -> Iterator[Point]:
    """Yield the pending points that an interrupt has left with all their simulations made."""
    for point in list(search.pending):
        evaluation = search.algebra.evaluate(point.values)
        evaluation.advance(partial(_made, point))
        if evaluation.simulations and not evaluation.needed:
            search.complete(point, evaluation.assessment)
            yield point


def _made(point: Point, unit: Unit, _: Inputs) -> Simulation | None:
    return point.simulations.get(unit.name)
