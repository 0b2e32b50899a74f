"""`auto`: a small design, a global phase, and local descents from each promising basin."""

from pysurrogate.solvers._auto.descent import Descent
from pysurrogate.solvers._auto.explore import Explorer
from pysurrogate.solvers._auto.subproblem import Scales
from pysurrogate.solvers._auto.tune import T
from pysurrogate.solvers._method import Method, Steps
from pysurrogate.solvers._search import Search


def auto(search: Search) -> Steps:
    size = max(len(unit.inputs) for unit in search.problem.units)
    local = bool(search.space.local.all())
    yield from search.design(
        "maximin",
        (
            size + 1
            if local
            else min(int(T("design", 1.5) * size) + 2, max(size + 1, search.budget // 4))
        ),
    )
    explorer = Explorer(search)
    if explorer.guided and not local:
        share = T("noisyshare", 1.0) if search.problem.noisy else T("share", 0.25)
        while len(search.points) < share * min(
            search.budget, T("explorecap", 30) * size if not search.problem.noisy else 1e9
        ):
            yield explorer.propose()
    while True:
        scales = Scales(search)
        if centre := explorer.start(scales):
            descent = Descent(search, explorer, scales, centre)
            optimum = yield from descent.run()
            explorer.optima.append(optimum)
            explorer.visited.update(descent.points)
            if local and optimum.feasible:
                return (
                    "No step near the start values promises a gain. Inputs without bounds are only"
                    " searched locally."
                )
        for _ in range(T("between", 3)):
            yield explorer.propose()


AUTO = Method(
    "auto",
    auto,
    "A Gaussian process for each output, with the algebra kept exact: global search, then trust"
    " regions.",
    variables="any",
    flowsheets=True,
)
