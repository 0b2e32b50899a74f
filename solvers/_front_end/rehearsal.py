"""Before the first simulation: the check of the approximations, and a whole run on them alone."""

import time
import warnings
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import numpy as np

from pysurrogate._algebra.algebra import Algebra
from pysurrogate._algebra.subsolvers.outcome import SubsolverFault
from pysurrogate._declaration.gate import Reading
from pysurrogate._declaration.simulator import Inputs
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._simulation.attempt import Attempt
from pysurrogate._simulation.runners.base import ByHand
from pysurrogate._types import Array
from pysurrogate.solvers._front_end.evolution import TIME_SHARE, Evolution
from pysurrogate.solvers._front_end.options import settings_of
from pysurrogate.solvers._loop.loop import Loop
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import WAIT, Proposal, Resize, Single, Steps, called
from pysurrogate.solvers._search.search import USUAL_BUDGET, Search

# Counts for each input are for one more than there are.
CHECKS = 12  # places at which an approximation may fail before the run begins without it
COST_PER_INPUT = 0.45  # in simulations, at most: more saves no more, and is lost if it misleads
COST_SHARE = 0.2  # of the budget, at most, so that little is lost if it misleads
LEAST_CALLS_PER_INPUT = 3  # with fewer, it would get no further than its design
RESOLUTION = 1e-3  # of the objective's scale; the true optimum lies further off
FREE_RESOLUTION = 1e-7  # likewise, where further calls cost nothing


def rehearse(twin: Algebra | None, search: Search) -> Generator[Any, Any, list[Proposal]]:
    """Return the optima on the approximations, if there is a `twin` to seek them in.

    That is the user's model read again, so that nothing learnt of it touches the real run.
    """
    approximations = search.ledger.approximations.values()
    for approximation in approximations:
        yield from _check(search, approximation)
    price = max(approximation.cost for approximation in approximations)
    is_new = not any(point.origin == "suggested" for point in search.points)
    calls = _calls(search, price)
    if not (twin and is_new and calls and all(each.successes for each in approximations)):
        return []
    optima = [] if price else [search.space.to_values(z) for z in _optima(search)]
    best = yield from _best_point(twin, search, calls, optima[:1])
    if best is None or best.assessment is None:
        return []
    others = (Proposal(search.history.locate(values), "suggested") for values in optima[1:])
    return [
        Proposal(search.history.locate(best.values), "suggested", best.assessment.values),
        *others,
    ]


def _best_point(
    twin: Algebra, search: Search, calls: int, starts: list[Array]
) -> Generator[Any, Any, Point | None]:
    """Run `auto` on the twin, from these values of the searched variables."""

    def prelude(own: Search) -> Generator[Any, Any, list[Proposal]]:
        yield from ()
        return [Proposal(own.history.locate(values), "design") for values in starts]

    for unit in twin.problem.units:
        unit.simulator = replace(unit.simulator, noisy=False, approximation=None)
        unit.tables, unit.samples = [], []
    seconds = TIME_SHARE * (search.algebra.subsolvers.deadline - time.monotonic())
    options: dict[str, Any] = {
        "max_evals": calls,
        "seed": int(search.streams.rehearsal.integers(2**32)),
    }
    options |= {"timelimit": max(seconds, 1e-9)} if seconds < np.inf else {}
    is_free = all(each.is_free for each in search.ledger.approximations.values())
    settings = replace(settings_of(options), resolution=FREE_RESOLUTION if is_free else RESOLUTION)
    loop = Loop(twin, settings, ByHand(), prelude)
    try:
        loop.open()
        yield from _drive(loop, search)
    except SubsolverFault:  # if the approximations are not its cause, the real run will meet it too
        pass
    finally:
        loop.release()
    if search.space.unbounded.any():  # it has found their sizes
        yield Resize({j: v for j, v in enumerate(loop.search.space.variables) if not v.bounded})
    return loop.search.answer or loop.search.best


def _calls(search: Search, price: float) -> int:
    """Return the rehearsal's budget, or 0 if it would get no further than its design."""
    inputs = search.problem.most_inputs + 1
    worth = min(COST_PER_INPUT * inputs, COST_SHARE * search.budget.own)
    calls = min(USUAL_BUDGET * inputs, worth / price if price else np.inf)
    return int(calls) if calls >= LEAST_CALLS_PER_INPUT * inputs else 0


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
            future.set_result(Attempt(result.outputs and Reading(result.outputs, ()), result.error))
            with warnings.catch_warnings(action="ignore"):  # they would speak of the simulator
                loop.dispatcher.receive()
        if not (request or ended):
            yield WAIT


def _optima(search: Search) -> list[Array]:
    """Return the best of thousands of free calls, for models in which random points can be feasible."""
    problem, approximations = search.problem, search.ledger.approximations
    if not problem.explicit or problem.coupling_equalities or problem.has_front:
        return []

    def respond(unit: PlacedUnit, computed: Array) -> Array:
        calls = (search.algebra.arguments(unit, row) for row in computed)
        own, unknown = approximations[unit.pool], [np.nan] * len(unit.outputs)
        return np.array([(inputs and own.outputs(inputs)) or unknown for inputs in calls])

    return Evolution(search, lambda points: search.algebra.predict(points, respond)).optima()


def _check(search: Search, approximation: Approximation) -> Steps:
    """Call it until it works, so that one with other outputs is refused before any simulation."""
    calls = _plausible_calls(search, approximation)
    while approximation.is_unchecked and (inputs := next(calls, None)):
        yield from called([(approximation, inputs)])
    approximation.warn_if_broken()


def _plausible_calls(search: Search, approximation: Approximation) -> Iterator[Inputs]:
    problem, values = search.problem, search.problem.sizes.typical.copy()
    unit = next(unit for unit in problem.units if unit.name == approximation.unit.name)
    for point in search.region.sample(CHECKS, search.streams.rehearsal)[:CHECKS]:
        values[problem.plan.searched] = search.space.to_values(point)
        inputs = search.algebra.calls(values).get(unit.name)
        yield inputs or search.algebra.arguments(unit, values[unit.inputs])
