"""`auto`: a small design, a global phase, and a local descent in each promising valley.

Several objectives get the same design, and then the search of the folder `front`.
docs/auto.md gives the formulas, under the names that are used here.
"""

import math
from collections.abc import Generator
from functools import partial
from typing import Any

from pysurrogate.solvers._auto.approximations.screening import with_pairs
from pysurrogate.solvers._auto.approximations.trust import Trust
from pysurrogate.solvers._auto.batches.pace import batch_size, is_parallel
from pysurrogate.solvers._auto.descent.restoration import may_stay_open, restore
from pysurrogate.solvers._auto.exploration import constants, probes
from pysurrogate.solvers._auto.exploration.branches import sample_branches
from pysurrogate.solvers._auto.exploration.design import design
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.exploration.moves import global_point
from pysurrogate.solvers._auto.exploration.ring import noisy_point
from pysurrogate.solvers._auto.exploration.zoom import Zoom
from pysurrogate.solvers._auto.front.tracing import Tracer
from pysurrogate.solvers._auto.promise import Promise
from pysurrogate.solvers._auto.shared import rounds
from pysurrogate.solvers._auto.valleys import Valleys, window
from pysurrogate.solvers._method import Method, Steps
from pysurrogate.solvers._search import Search

_DONE = "No step promises a gain, here or elsewhere. Give max_evals to go on looking."


def auto(search: Search) -> Steps:
    return with_pairs(search, _steps(search))


def _steps(search: Search) -> Steps:
    trust = Trust(search)
    if search.problem.has_front:
        yield from _design(search, trust)
        return (yield from Tracer(search).run())
    # 1. Shared simulators are learnt by single calls. Others get a design and a global phase.
    is_shared = rounds.is_suited(search)
    optimum = (yield from rounds.learn_and_verify(search)) if is_shared else None
    if optimum and search.may_finish:
        return _DONE
    if is_shared and search.usable:
        explorer = Explorer(search)
    else:
        explorer = yield from _survey(search, trust)
    # A point gives each member a new direction, and so far fewer are needed than there are variables.
    geometry_steps = search.problem.most_inputs if is_shared else math.inf
    zoom = Zoom(search)
    valleys = Valleys(explorer, zoom, geometry_steps, trust.start())
    promise = Promise(explorer)
    if optimum:
        valleys.note(optimum, search.points, has_converged=True)
    # 2. Descents, with global points after each.
    while True:
        optimum = yield from valleys.descend()
        if optimum and zoom.adjust():
            yield from design(search, len(search.points) + int(search.space.size))
            explorer = Explorer(search)
            valleys, promise = Valleys(explorer, zoom, geometry_steps), Promise(explorer)
            continue
        if optimum and optimum.feasible and search.space.local.all():
            return "No step promises a gain."
        is_done = search.may_finish and search.has_converged and not valleys.sides
        if is_done and (yield from promise.is_spent()):
            return _DONE
        count = constants.POINTS_BETWEEN_DESCENTS
        if search.space.choices:
            count = constants.POINTS_BETWEEN_WITH_LABELS
        if valleys.is_slow_to_gain:
            count = constants.WINDOWS_BETWEEN_DESCENTS * window(search)
        for _ in range(count * batch_size(search)):
            if valleys.must_polish:
                break
            yield from valleys.elsewhere()


def _design(search: Search, trust: Trust) -> Generator[Any, Any, int]:
    """Simulate the first points, and return how many an ample design has."""
    inputs = search.problem.most_inputs
    # The design has at least what a linear model needs. It also sizes the unbounded variables.
    ample = int(constants.DESIGN_PER_INPUT * inputs) + constants.DESIGN_EXTRA
    ample = min(ample, int(constants.GLOBAL_SHARE * search.budget))
    first = yield from probes.probe(search)
    known = len(search.points)
    probed = yield from probes.try_boxes(search, first)
    spent = len(search.points) - known + len(first) - len(probed)  # at a scale that proved wrong
    unbounded = bool(search.space.local.all())
    is_coupled = may_stay_open(search)
    least = unbounded or is_coupled
    count = inputs + 1 if least else max(inputs + 1, ample)
    yield from trust.until_earned(design(search, count + spent))
    yield from probes.resize(search, probed)
    yield from sample_branches(search)
    if is_coupled and trust.start() and not search.problem.has_front:
        return ample  # a descent from there closes the recycles where it matters
    if is_coupled:  # its steps take the place of the rest of the design
        yield from restore(search)
    if is_coupled and not unbounded:
        yield from trust.until_earned(design(search, ample + spent))
    return ample


def _survey(search: Search, trust: Trust) -> Steps:
    """Simulate a design and the points of the global phase, and return the explorer."""
    ample = yield from _design(search, trust)
    explorer = Explorer(search)
    if explorer.guided and not search.space.local.all():
        while search.problem.noisy:  # to the end, as single draws cannot steer a descent
            yield from explorer.screen.passed(partial(noisy_point, explorer))
        yield from trust.until_earned(_global_phase(explorer, ample))
    return explorer


def _global_phase(explorer: Explorer, ample: int) -> Steps:
    search = explorer.search
    budget = min(search.budget, constants.GLOBAL_BUDGET_PER_INPUT * search.problem.most_inputs)
    while len(search.points) < constants.GLOBAL_SHARE * budget:
        if is_parallel(search) and len(search.usable) >= ample and not explorer.is_rugged():
            break  # the points under way are enough of a global phase
        move = partial(global_point, explorer) if explorer.is_rugged() else explorer.propose
        yield from explorer.screen.passed(move)


AUTO = Method(
    "auto",
    auto,
    "A Gaussian process for each output under the exact algebra: global search, then trust regions.",
    variables="any",
    flowsheets=True,
    fronts=True,
    approximations=True,
    wants_start=rounds.wants_start,
)
