"""`auto`: a small design, a global phase, and a local descent in each promising valley.

Several objectives get the same design, and then the search of the folder `front`.
docs/auto.md gives the formulas, under the names that are used here.
"""

import math
from collections.abc import Generator
from functools import partial
from typing import Any

import numpy as np

from pysurrogate.solvers._auto import calibration, probes, strategy
from pysurrogate.solvers._auto.approximations import Trust, with_pairs
from pysurrogate.solvers._auto.batches import batch_size, is_parallel, paced
from pysurrogate.solvers._auto.descent import slopes
from pysurrogate.solvers._auto.descent.restoration import restore
from pysurrogate.solvers._auto.design import design, sample_branches
from pysurrogate.solvers._auto.explorer import POINTS_BETWEEN_DESCENTS, Explorer
from pysurrogate.solvers._auto.front.tracing import Tracer
from pysurrogate.solvers._auto.restarts import Promise
from pysurrogate.solvers._auto.ring import noisy_point
from pysurrogate.solvers._auto.robust.rounds import under_uncertainty
from pysurrogate.solvers._auto.shared import rounds
from pysurrogate.solvers._auto.valleys import Valleys, window
from pysurrogate.solvers._auto.zoom import Zoom
from pysurrogate.solvers._search.method import EndDesign, Method, Proposal, Prospect, Steps
from pysurrogate.solvers._search.search import USUAL_BUDGET, Search

DESIGN_PER_INPUT, DESIGN_EXTRA = 1.5, 2  # a little more than a linear model needs
GLOBAL_SHARE = 0.25  # of the budget, at most, before the first descent; descents gain the digits
GLOBAL_BUDGET_PER_INPUT = 30  # a larger budget goes to more basins, not to a longer global phase
POINTS_BETWEEN_WITH_LABELS = 9  # as a descent tries only the labels that it expects to gain
WINDOWS_BETWEEN_DESCENTS = 2  # among ripples or at the edge of failure, where descents gain little
BASE_CASE_DESCENTS = 2  # that end without a solution, after which there is likely none

_DONE = "No step promises a gain, here or elsewhere. Give max_evals to go on looking."
_LOCAL = "No step promises a gain. Give max_evals to look for other optima."


def auto(search: Search) -> Steps:
    if strategy.is_uncertain(search):
        return under_uncertainty(search)
    steps = with_pairs(search, paced(search, _steps(search)))
    return calibration.with_slopes(search, steps) if strategy.fits_squares(search) else steps


def _steps(search: Search) -> Steps:
    trust = Trust(search)
    if strategy.traces_front(search):
        yield from _design(search, trust)
        return (yield from Tracer(search).run())
    if strategy.descends(search):
        yield Prospect(math.inf, math.inf, is_faint=False)
    # 1. Shared simulators are learnt by single calls. Others get a design and a global phase.
    is_shared = strategy.learns_first(search)
    optimum = (yield from rounds.learn_and_verify(search)) if is_shared else None
    if optimum and search.budget.may_finish:
        return _DONE
    if is_shared and search.usable:
        explorer = Explorer(search)
    elif strategy.descends_at_once(search):
        yield from _first_usable(search)
        explorer = Explorer(search)
    else:
        explorer = yield from _survey(search, trust)
    # A point gives each member a new direction, and so far fewer are needed than there are variables.
    geometry_steps = search.problem.most_inputs if is_shared else math.inf
    zoom = Zoom(search)
    valleys = Valleys(explorer, zoom, geometry_steps, trust.start())
    promise = Promise(explorer)
    if optimum:
        yield from valleys.note(optimum, search.points, has_converged=True)
    owes_design = strategy.descends_at_once(search) and not strategy.is_large(search)
    # 2. Descents, with global points after each.
    while True:
        optimum = yield from valleys.descend()
        if optimum and (yield from zoom.adjust()):
            yield from design(search, len(search.points) + int(search.space.size))
            explorer = Explorer(search)
            valleys, promise = Valleys(explorer, zoom, geometry_steps), Promise(explorer)
            continue
        if optimum and optimum.admissible and strategy.only_descends(search):
            return "No step promises a gain."
        may_end = search.budget.may_finish and search.has_converged
        if optimum and may_end and strategy.is_large(search):
            return _LOCAL
        if owes_design:  # only now, so that the answer from the start comes first
            owes_design = False
            count = search.problem.most_inputs + DESIGN_EXTRA
            yield from design(search, len(search.points) + count)
        if search.problem.working.is_base_case and len(explorer.optima) >= BASE_CASE_DESCENTS:
            return "No step brings the base case nearer to a solution."
        is_done = search.budget.may_finish and search.has_converged and not valleys.sides
        if is_done and (yield from promise.is_spent()):
            return _DONE
        count = POINTS_BETWEEN_DESCENTS
        if search.space.choices:
            count = POINTS_BETWEEN_WITH_LABELS
        if strategy.begins_at_start(search):
            count = max(count, search.problem.most_inputs + 1)
        if valleys.is_slow_to_gain:
            count = WINDOWS_BETWEEN_DESCENTS * window(search)
        for _ in range(count * batch_size(search)):
            if valleys.must_polish:
                break
            yield from valleys.elsewhere()


def _design(search: Search, trust: Trust) -> Generator[Any, Any, int]:
    """Simulate the first points, and return how many an ample design has."""
    inputs = search.problem.most_inputs
    # The design has at least what a linear model needs. It also sizes the unbounded variables.
    ample = int(DESIGN_PER_INPUT * inputs) + DESIGN_EXTRA
    ample = min(ample, int(GLOBAL_SHARE * search.budget.limit))
    if strategy.closes_start(search):
        yield from _start(search)
        yield from restore(search)  # as a sequential simulator closes its recycles
    if strategy.follows_start(search) and search.usable:
        yield EndDesign()
        return ample
    first = yield from probes.probe(search)
    known = len(search.points)
    probed = yield from probes.try_boxes(search, first)
    spent = len(search.points) - known + len(first) - len(probed)  # at a scale that proved wrong
    if strategy.begins_at_start(search):
        yield from _start(search)
        yield from probes.resize(search, probed)
        yield from calibration.surround(search)
        if strategy.has_jacobian(search) and not search.space.discrete.any():
            yield from _first_usable(search)
        else:
            yield from design(search, inputs + 1)  # for discrete variables, and after failures
        yield from sample_branches(search)
        return ample
    unbounded = strategy.only_descends(search)
    is_coupled = strategy.restores_first(search)
    least = unbounded or is_coupled or search.budget.follows
    count = inputs + 1 if least else max(inputs + 1, ample)
    yield from trust.until_earned(design(search, count + spent))
    yield from probes.resize(search, probed)
    yield from sample_branches(search)
    if is_coupled and trust.start() and not strategy.traces_front(search):
        return ample  # a descent from there closes the recycles where it matters
    if is_coupled:  # its steps take the place of the rest of the design
        yield from restore(search)
    if is_coupled and not (unbounded or search.budget.follows):
        yield from trust.until_earned(design(search, ample + spent))
    return ample


def _start(search: Search) -> Steps:
    """Propose the middle, if there is no point yet."""
    if not search.points:
        yield Proposal(
            search.attainable(search.space.snap(np.full(search.space.size, 0.5))), "design"
        )


def _first_usable(search: Search) -> Steps:
    yield from _start(search)
    for first in search.pending[:1]:
        yield from slopes.Rounds(search).filled(first, first, None)
    yield from search.design("maximin", 1, enough=1)


def _survey(search: Search, trust: Trust) -> Steps:
    """Simulate a design and the points of the global phase, and return the explorer."""
    ample = yield from _design(search, trust)
    explorer = Explorer(search)
    if strategy.begins_at_start(search):
        return explorer
    if strategy.scores_candidates(search) and not strategy.only_descends(search):
        while not strategy.descends(search):  # to the end
            yield from explorer.screen.passed(partial(noisy_point, explorer))
        if not search.budget.follows:
            yield from trust.until_earned(_global_phase(explorer, ample))
    return explorer


def _global_phase(explorer: Explorer, ample: int) -> Steps:
    search = explorer.search
    inputs = search.problem.most_inputs
    budget = min(search.budget.own, GLOBAL_BUDGET_PER_INPUT * inputs)
    if search.budget.may_finish:  # then a larger budget is only a cap
        budget = min(budget, USUAL_BUDGET * (inputs + 1))
    while len(search.points) < GLOBAL_SHARE * budget:
        if is_parallel(search) and len(search.usable) >= ample and not explorer.is_rugged():
            break  # the points under way are enough of a global phase
        move = explorer.global_point if explorer.is_rugged() else explorer.propose
        yield from explorer.screen.passed(move)


AUTO = Method(
    "auto",
    auto,
    "A Gaussian process for each output under the exact algebra: global search, then trust regions.",
    variables="any",
    flowsheets=True,
    fronts=True,
    uncertainty=True,
    approximations=True,
    wants_start=strategy.wants_start,
)
