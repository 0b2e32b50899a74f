"""The rounds of learning and verifying. docs/shared.md gives the steps."""

import itertools
from collections import Counter
from collections.abc import Generator
from typing import Any

from pysurrogate.solvers._auto.shared import constants
from pysurrogate.solvers._auto.shared.calls import point_of
from pysurrogate.solvers._auto.shared.design import design
from pysurrogate.solvers._auto.shared.learning import Learner
from pysurrogate.solvers._auto.shared.margins import with_margins
from pysurrogate.solvers._auto.shared.model import PooledModel, Prediction
from pysurrogate.solvers._method import Proposal
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search


def is_suited(search: Search) -> bool:
    """Return whether most units are members of large pools, and the budget leaves calls to learn."""
    units = search.problem.units
    sizes = Counter(unit.pool for unit in units if unit.inputs).values()
    pooled = sum(size for size in sizes if size >= constants.LEAST_MEMBERS)
    if search.problem.has_front:  # each of its points must be simulated, and so teaches enough
        return False
    return 2 * pooled >= len(units) and search.budget > 1 and search.algebra.can_choose


def wants_start(search: Search) -> bool:
    return len(search.problem.units) <= constants.FEW_UNITS or not is_suited(search)


def learn_and_verify(search: Search) -> Generator[Any, Any, Point | None]:
    """Return a point at which the surrogates promise no gain, or `None` if they cannot be trusted."""
    # 1. A design for each pool.
    yield from search.finish()
    model = PooledModel(search)
    if not (starts := (yield from design(model))):
        return None
    learner, base, values, misses = Learner(model, starts), search.best, starts[0], 0
    is_noisy = search.problem.noisy  # then each point is one more sample, and none is a miss
    for _ in itertools.count() if is_noisy else range(constants.ROUNDS):
        # 2. Learn by single calls, with each member corrected by its error at the last point.
        values = base.assessment.values if base and base.assessment else values
        prediction = yield from learner.learn(values, base)
        if base and not is_noisy and _is_optimum(model, base, prediction):
            if base is search.answer:
                return base if _is_trusted(model, prediction) else None
            base = search.answer
            continue
        # 3. Simulate every member.
        values = with_margins(model, prediction, base).values
        is_closing = base is not None and base.feasible and not search.accepts(base)
        point = yield Proposal(point_of(search, values, exact=is_closing), "search", values)
        yield from search.finish()
        if point and not point.usable:
            model.caution *= constants.CAUTION_GROWTH
            continue
        misses += not (is_noisy or _is_progress(model, base, point, prediction))
        if point is None or misses >= constants.MISSES:
            break
        base = point
        _concede_rounding(search, point)
    return None


def _concede_rounding(search: Search, point: Point) -> None:
    """Accept what the printed digits explain: no further point would meet all members' equalities."""
    assert point.assessment is not None
    is_short = point.feasible and point.inside and not search.accepts(point)
    if is_short and search.feasibility.rounded_outputs(point.assessment.values):
        search.concede(1.0)


def _is_trusted(model: PooledModel, prediction: Prediction) -> bool:
    is_solved = prediction.is_optimum and not prediction.rank[0]
    return is_solved and all(pool.is_trusted(prediction.values) for pool in model.known)


def _is_optimum(model: PooledModel, point: Point, prediction: Prediction) -> bool:
    promises_gain = model.gain(point.objective, prediction) > model.least_gain
    return model.search.accepts(point) and not promises_gain


def _is_progress(
    model: PooledModel, base: Point | None, point: Point | None, prediction: Prediction
) -> bool:
    if base is None or point is None:
        return point is not None
    promised, gained = base.objective - prediction.objective, base.objective - point.objective
    is_promising = model.gain(base.objective, prediction) > model.least_gain
    restores = point.violation < constants.RESTORING_FALL * base.violation
    return restores or (is_promising and gained > constants.POOR_RATIO * promised)
