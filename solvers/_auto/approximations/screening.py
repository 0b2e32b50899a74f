"""Calling approximations where a simulation is about to go, and choosing again if they surprise."""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._types import Array
from pysurrogate.solvers._auto.approximations import constants
from pysurrogate.solvers._auto.surrogates.composite import Composite
from pysurrogate.solvers._auto.surrogates.corrected import CorrectedSurrogate
from pysurrogate.solvers._method import WAIT, Proposal, Single, Steps
from pysurrogate.solvers._search import Search


class Screen:
    """Stands before the simulations that one surrogate proposes."""

    def __init__(self, surrogate: Composite) -> None:
        self.search, self.surrogate = surrogate.search, surrogate
        self._count = 0  # of the proposals held back since one has passed

    def passed(self, choose: Callable[[], Array | Proposal | None]) -> Steps:
        """Propose the first of the choices that passes."""
        while isinstance(choice := choose(), np.ndarray) and (yield from self.holds_back(choice)):
            pass
        return (yield choice)

    def holds_back(self, z: Array, hint: Array | None = None) -> Generator[Any, Any, bool]:
        """Return whether the approximations at `z` have taught more for their price than it would."""
        search = self.search
        units = {
            name: unit
            for name, unit in self.surrogate.corrected.items()
            if _is_heeded(unit.cheap.account) and not unit.cheap.is_direct
        }
        price = max((unit.cheap.account.cost for unit in units.values()), default=0)
        is_enough = self._count >= constants.MOST_SCREENS
        is_enough |= self._count * price > constants.SCREENING_COST
        if not units or is_enough or price * len(search.pending) > constants.SCREENING_DELAY:
            self._count = 0
            return False
        calls = search.algebra.calls(self.surrogate.values(z) if hint is None else hint)
        screened = [(units[name], inputs) for name, inputs in calls.items() if name in units]
        new = [(unit, inputs) for unit, inputs in screened if not unit.cheap.account.has(inputs)]
        results = yield from called(search, [(unit.cheap.account, inputs) for unit, inputs in new])
        is_held = any([_has_taught(unit, result) for (unit, _), result in zip(new, results)])  # noqa: C419
        self._count = (self._count + 1) * is_held
        return is_held


def called(
    search: Search, calls: list[tuple[Approximation, Inputs]]
) -> Generator[Any, Any, list[Simulation]]:
    """Return the approximations' results, once those that cost have been sent and have ended."""
    for approximation, inputs in calls:
        if not approximation.is_at_hand(inputs):
            yield Single(approximation.unit, inputs)
    while not all(approximation.is_at_hand(inputs) for approximation, inputs in calls):
        yield WAIT
    return [approximation.call(inputs) for approximation, inputs in calls]


def with_pairs(search: Search, steps: Steps) -> Steps:
    """Pass on the steps, and call each approximation that costs where its simulator has been."""
    paid = [each for each in search.ledger.approximations.values() if not each.is_free]
    done, reply = dict.fromkeys(paid, 0), None
    try:
        while True:
            for approximation in paid:
                simulations = search.ledger.accounts[approximation.pool].successes
                while done[approximation] < len(simulations) and _is_heeded(approximation):
                    inputs = simulations[done[approximation]].inputs
                    done[approximation] += 1
                    if not approximation.has(inputs):
                        yield Single(approximation.unit, inputs)
            reply = yield steps.send(reply)
    except StopIteration as end:
        return end.value


def _is_heeded(approximation: Approximation) -> bool:
    """Return whether its calls are worth their price, or it is too soon to tell."""
    is_worth = max(approximation.evidence) > constants.WORTH * approximation.compared
    is_heard = approximation.compared >= constants.HEARING
    return (approximation.is_free or is_worth or not is_heard) and not approximation.broken()


def _has_taught(unit: CorrectedSurrogate, result: Simulation) -> bool:
    """Return whether the call has removed more variance for its price than a simulation would."""
    if result.outputs is None:
        return False
    approximation = unit.cheap.account
    place = unit.space.to_unit(
        np.array(approximation.unit.numbers([result.inputs])[0], dtype=float)
    )
    cheap, own, change = unit.doubts(place, np.array(result.outputs))
    price = max(approximation.cost, constants.LEAST_PRICE)
    has_taught = np.any(
        (cheap**2 > price * own**2) & (cheap > constants.CHANGE_SHARE * price * change)
    )
    if has_taught and approximation.is_free:
        unit.cheap.surround(place, constants.SURROUND * float(np.linalg.norm(place - unit.centre)))
    return bool(has_taught)
