"""First simulations of the units in disjuncts, without which no jump could choose them."""

from pysurrogate.solvers._method import Proposal, Steps
from pysurrogate.solvers._search import Search


def sample_branches(search: Search) -> Steps:
    """Give each such unit the points of a linear model, unless the algebra rules its branch out."""
    space = search.space
    for unit in search.problem.units:
        if unit.guard is None:
            continue
        column = search.problem.plan.searched.index(unit.guard)
        chosen = sum(bool(point.values[column]) for point in search.points)
        for _ in range(len(unit.inputs) + 1 - chosen):
            wish = space.to_values(space.spread(search.rng.random(space.size)))
            if (values := search.algebra.penalty.project(wish, {unit.guard: (1, 1)})) is None:
                break
            yield Proposal(space.to_unit(values), "design")
