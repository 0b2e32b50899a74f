"""`auto`: a small design, a global phase, and a local descent in each promising basin."""

from pysurrogate.solvers._auto.descent import Descent
from pysurrogate.solvers._auto.explore import Explorer
from pysurrogate.solvers._auto.subproblem import Scales
from pysurrogate.solvers._method import Method, Steps
from pysurrogate.solvers._search import Search


def auto(search: Search) -> Steps:
    size = max(len(unit.inputs) for unit in search.problem.units)
    local = bool(search.space.local.all())
    # 1. Little more than a linear model needs.
    ample = min(3 * size // 2 + 2, search.budget // 4)
    yield from search.design("maximin", size + 1 if local else max(size + 1, ample))
    # 2. The global phase. Under noise it is the whole run, as single draws cannot steer a descent.
    explorer = Explorer(search)
    if explorer.guided and not local:
        while search.problem.noisy or len(search.points) < min(search.budget, 30 * size) / 4:
            yield explorer.propose()
    # 3. Descents, with a look round after each.
    while True:
        scales = Scales(search)
        if centre := explorer.start(scales):
            descent = Descent(search, explorer, scales, centre)
            optimum = yield from descent.run()
            explorer.optima.append(optimum)
            explorer.visited.update(descent.points)
            if local and optimum.feasible:
                return "No step promises a gain."
        for _ in range(3):
            yield explorer.propose()


AUTO = Method(
    "auto",
    auto,
    "A Gaussian process for each output under the exact algebra: global search, then trust regions.",
    variables="any",
    flowsheets=True,
)
