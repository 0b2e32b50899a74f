"""Before the first simulation: the check of the approximations, and a whole run on them alone."""

import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.subsolvers.outcome import SubsolverFault
from pysurrogate._declaration.simulator import Inputs
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._simulation.attempt import Attempt
from pysurrogate._simulation.runners.base import ByHand
from pysurrogate._types import Array
from pysurrogate.solvers._auto.approximations import constants
from pysurrogate.solvers._auto.approximations.evolution import evolved
from pysurrogate.solvers._auto.approximations.screening import called
from pysurrogate.solvers._loop import Loop
from pysurrogate.solvers._method import WAIT, Proposal, Single, Steps
from pysurrogate.solvers._options import Settings
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._search import Search

Suggestion = Generator[Any, Any, Proposal | None]


def rehearse(twin: Algebra | None, search: Search) -> Suggestion:
    """Return the optimum on the approximations, if there is a `twin` to seek it in.

    That is the user's model read again, so that nothing learnt of it touches the real run.
    """
    is_new = not any(point.origin == "suggested" for point in search.points)
    best = (yield from _best_point(twin, search)) if twin and is_new else None
    for approximation in list(search.ledger.approximations.values()):
        yield from _check(search, approximation)
    if best is None or best.assessment is None:
        return None
    return Proposal(search.locate(best.values), "suggested", best.assessment.values)


def _best_point(twin: Algebra, search: Search) -> Generator[Any, Any, Point | None]:
    price = max(each.cost for each in search.ledger.approximations.values())
    if (calls := _calls(search, price)) is None:
        return None
    for unit in twin.problem.units:
        unit.simulator = replace(unit.simulator, noisy=False, approximation=None)
        unit.tables, unit.samples = [], []
    seconds = constants.TIME_SHARE * (search.algebra.subsolvers.deadline - time.monotonic())
    options = {"max_evals": calls, "seed": int(search.rng.integers(2**32))}
    options |= {"timelimit": max(seconds, 1e-9)} if seconds < np.inf else {}
    loop = Loop(twin, Settings(options), ByHand(), None if price else partial(_evolve, search))
    loop.search.may_finish = True
    loop.search.precision = constants.PRECISION if price else constants.FREE_PRECISION
    try:
        loop.open()
        yield from _drive(loop, search)
    except SubsolverFault:  # if the approximations are not its cause, the real run will meet it too
        pass
    finally:
        loop.release()
    if search.space.local.any():  # it has found their sizes
        search.resize({j: v for j, v in enumerate(loop.search.space.variables) if not v.bounded})
    return loop.search.answer or loop.search.best


def _calls(search: Search, price: float) -> int | None:
    """Return the rehearsal's budget, or `None` if it would get no further than its design."""
    inputs = search.problem.most_inputs + 1
    worth = min(constants.COST_PER_INPUT * inputs, constants.COST_SHARE * search.budget)
    calls = min(constants.CALLS_PER_INPUT * inputs, worth / price if price else np.inf)
    return int(calls) if calls >= constants.LEAST_CALLS_PER_INPUT * inputs else None


def _drive(loop: Loop, search: Search) -> Steps:
    """Answer the loop's requests by the approximations of the real `search`."""
    waiting: list[tuple[Approximation, Inputs, Future[Attempt]]] = []
    while (request := loop.ask()) or waiting:
        if request:
            approximation = search.ledger.approximations[request.unit.pool]
            waiting.append((approximation, request.inputs, loop.dispatcher.send(request)))
            if not approximation.is_at_hand(request.inputs):
                yield Single(approximation.unit, request.inputs)
        ended = [call for call in waiting if call[0].is_at_hand(call[1])]
        for approximation, inputs, future in ended:
            waiting.remove((approximation, inputs, future))
            result = approximation.call(inputs)
            future.set_result((result.outputs and (result.outputs, ()), result.error, "", 0.0))
            with warnings.catch_warnings(action="ignore"):  # they would speak of the simulator
                loop.dispatcher.receive()
        if not (request or ended):
            yield WAIT


def _evolve(search: Search, rehearsed: Search) -> Suggestion:
    """Return the best of thousands of free calls, for models in which random points can be feasible."""
    problem, approximations = search.problem, search.ledger.approximations
    if not problem.explicit or problem.coupling_equalities or problem.has_front:
        return None
    for approximation in list(approximations.values()):
        yield from _check(search, approximation)

    def respond(unit: PlacedUnit, computed: list[Any]) -> Array:
        calls = (search.algebra.arguments(unit, row) for row in _rows(computed))
        own, unknown = approximations[unit.pool], [np.nan] * len(unit.outputs)
        return np.array([(inputs and own.outputs(inputs)) or unknown for inputs in calls]).T

    best = evolved(search, lambda points: search.algebra.predict(points, respond))[0]
    return Proposal(rehearsed.locate(search.space.to_values(best)), "design")


def _rows(columns: list[Any]) -> list[list[float]]:
    return np.column_stack(np.broadcast_arrays(*columns)).tolist() if columns else [[]]


def _check(search: Search, approximation: Approximation) -> Steps:
    """Call it until it works, so that one with other outputs is refused before any simulation."""
    calls = _plausible_calls(search, approximation)
    while approximation.is_unchecked and (inputs := next(calls, None)):
        yield from called(search, [(approximation, inputs)])
    approximation.warn_if_broken()


def _plausible_calls(search: Search, approximation: Approximation) -> Iterator[Inputs]:
    problem, values = search.problem, search.problem.sizes.typical.copy()
    unit = next(unit for unit in problem.units if unit.name == approximation.unit.name)
    for point in search.region.sample(constants.CHECKS, search.rng)[: constants.CHECKS]:
        values[problem.plan.searched] = search.space.to_values(point)
        inputs = search.algebra.calls(values).get(unit.name)
        yield inputs or search.algebra.arguments(unit, values[unit.inputs].tolist())
