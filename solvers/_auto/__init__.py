"""`auto`: a small design, a global phase, and a local descent in each promising basin.

docs/auto.md gives the formulas, under the names that are used here.
"""

from pysurrogate.solvers._auto.descent.descent import Descent
from pysurrogate.solvers._auto.exploration import constants, probes
from pysurrogate.solvers._auto.exploration.branches import sample_branches
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.exploration.restarts import next_start
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._method import Method, Steps
from pysurrogate.solvers._search import Search


def auto(search: Search) -> Steps:
    inputs = max(len(unit.inputs) for unit in search.problem.units)
    unbounded = bool(search.space.local.all())
    # 1. A design: at least what a linear model needs. It also sizes the unbounded variables.
    ample = int(constants.DESIGN_PER_INPUT * inputs) + constants.DESIGN_EXTRA
    ample = min(ample, int(constants.GLOBAL_SHARE * search.budget))
    probed = yield from probes.probe(search)
    yield from search.design("maximin", inputs + 1 if unbounded else max(inputs + 1, ample))
    yield from probes.resize(search, probed)
    yield from sample_branches(search)
    # 2. The global phase. Under noise it is the whole run, as single draws cannot steer a descent.
    explorer = Explorer(search)
    if explorer.guided and not unbounded:
        budget = min(search.budget, constants.GLOBAL_BUDGET_PER_INPUT * inputs)
        while search.problem.noisy or len(search.points) < constants.GLOBAL_SHARE * budget:
            yield explorer.propose()
    # 3. Descents, with a few global points after each.
    while True:
        scales = Scales(search)
        if centre := next_start(explorer, scales):
            descent = Descent(search, explorer, scales, centre)
            optimum = yield from descent.run()
            explorer.optima.append(optimum)
            explorer.visited.update(descent.points)
            if unbounded and optimum.feasible:
                return "No step promises a gain."
        for _ in range(constants.POINTS_BETWEEN_DESCENTS):
            yield explorer.propose()


AUTO = Method(
    "auto",
    auto,
    "A Gaussian process for each output under the exact algebra: global search, then trust regions.",
    variables="any",
    flowsheets=True,
)
