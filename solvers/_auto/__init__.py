"""`auto`: a small design, a global phase, and a local descent in each promising basin.

docs/auto.md gives the formulas, under the names that are used here.
"""

import math

from pysurrogate.solvers._auto.descent.descent import Descent
from pysurrogate.solvers._auto.descent.restoration import may_stay_open, restore
from pysurrogate.solvers._auto.exploration import constants, probes
from pysurrogate.solvers._auto.exploration.branches import sample_branches
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.exploration.restarts import next_start
from pysurrogate.solvers._auto.promise import Promise
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.shared import rounds
from pysurrogate.solvers._method import Method, Steps
from pysurrogate.solvers._search import Point, Search

_DONE = "No step promises a gain, here or elsewhere. Give max_evals to go on looking."


def auto(search: Search) -> Steps:
    # 1. Shared simulators are learnt by single calls. Others get a design and a global phase.
    is_shared = rounds.is_suited(search)
    optimum = (yield from rounds.learn_and_verify(search)) if is_shared else None
    if optimum and search.may_finish:
        return _DONE
    if is_shared and search.usable:
        explorer = Explorer(search)
    else:
        explorer = yield from _survey(search)
    if optimum:
        _note(explorer, optimum, search.points)
    promise = Promise(explorer)
    # A point gives each member a new direction, and so far fewer are needed than there are variables.
    geometry_steps = search.problem.most_inputs if is_shared else math.inf
    # 2. Descents, with a few global points after each.
    while True:
        scales = Scales(search)
        if centre := next_start(explorer, scales):
            descent = Descent(search, explorer, scales, centre, geometry_steps)
            optimum = yield from descent.run()
            _note(explorer, optimum, descent.points)
            if search.space.local.all() and optimum.feasible:
                return "No step promises a gain."
        if search.may_finish and search.has_converged and (yield from promise.is_spent()):
            return _DONE
        for _ in range(constants.POINTS_BETWEEN_DESCENTS):
            yield explorer.propose()


def _survey(search: Search) -> Steps:
    """Simulate a design and the points of the global phase, and return the explorer."""
    inputs = search.problem.most_inputs
    unbounded = bool(search.space.local.all())
    # The design has at least what a linear model needs. It also sizes the unbounded variables.
    ample = int(constants.DESIGN_PER_INPUT * inputs) + constants.DESIGN_EXTRA
    ample = min(ample, int(constants.GLOBAL_SHARE * search.budget))
    probed = yield from probes.probe(search)
    is_coupled = may_stay_open(search)
    least = unbounded or is_coupled
    yield from search.design("maximin", inputs + 1 if least else max(inputs + 1, ample))
    yield from probes.resize(search, probed)
    yield from sample_branches(search)
    if is_coupled:  # its steps take the place of the rest of the design
        yield from restore(search)
    if is_coupled and not unbounded:
        yield from search.design("maximin", ample)
    # Under noise the global phase is the whole run, as single draws cannot steer a descent.
    explorer = Explorer(search)
    if explorer.guided and not unbounded:
        budget = min(search.budget, constants.GLOBAL_BUDGET_PER_INPUT * inputs)
        while search.problem.noisy or len(search.points) < constants.GLOBAL_SHARE * budget:
            yield explorer.propose()
    return explorer


def _note(explorer: Explorer, optimum: Point, points: list[Point]) -> None:
    explorer.optima.append(optimum)
    explorer.visited.update(points)
    explorer.search.settled.update(points)


AUTO = Method(
    "auto",
    auto,
    "A Gaussian process for each output under the exact algebra: global search, then trust regions.",
    variables="any",
    flowsheets=True,
    wants_start=rounds.wants_start,
)
