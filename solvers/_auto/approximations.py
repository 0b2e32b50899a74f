"""Using cheap approximations: where to call them, and how far to lean on them.

Evidence is a difference of costs, in nats.
"""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from pysurrogate._declaration.simulator import Simulation
from pysurrogate._emulators.correction import Corrected
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._surrogates.cheap import Cheap
from pysurrogate._types import Array
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import EndDesign, Proposal, Relay, Single, Steps, called
from pysurrogate.solvers._search.search import Search
from pysurrogate.solvers._search.surrogates import Surrogates

# Trust
WORTH = 0.5  # for each simulation; an approximation that costs and gains less is no longer called,
HEARING = 5  # once it has been compared with so many simulations

# Screening. A doubt is what was unknown of the approximation at a point before it was called there.
LEAST_PRICE = 0.01  # a free call counts as this, or rounding alone would ask for more
CHANGE_SHARE = 0.3  # times the price: a doubt below that share of the predicted change is idle
SCREENING_COST = 0.15  # in simulations, at most, for the proposals held back before each
SCREENING_DELAY = 0.5  # likewise, for the workers that end during a call and must wait
MOST_SCREENS = 8  # each of which takes a search of the surrogates
SURROUND = 0.3  # of a step's length: the distance of the free calls round its end

TESTS = 1  # other simulations before the design may be cut short
SURE = 2.5  # the mean evidence of a unit's outputs that this takes, which chance seldom gives
MOST_EVIDENCE = 8.0  # for one output in that mean, so that an exact one does not hide the rest


class Screen:
    """Stands before the simulations that one surrogate proposes."""

    def __init__(self, surrogates: Surrogates) -> None:
        self.search, self.surrogates = surrogates.search, surrogates
        self._count = 0  # of the proposals held back since one has passed

    def passed(self, choose: Callable[[], Array | Proposal | None]) -> Steps:
        """Propose the first of the choices that passes."""
        while isinstance(choice := choose(), np.ndarray) and (yield from self.holds_back(choice)):
            pass
        return (yield choice)

    def holds_back(self, z: Array, hint: Array | None = None) -> Generator[Any, Any, bool]:
        """Return whether the approximations at `z` have taught more for their price than it would."""
        search, corrected = self.search, self.surrogates.corrected
        units = {
            name: cheap
            for name, cheap in self.surrogates.cheap.items()
            if name in corrected and _is_heeded(cheap.approximation) and not cheap.is_direct
        }
        price = max((cheap.approximation.cost for cheap in units.values()), default=0)
        is_enough = self._count >= MOST_SCREENS
        is_enough |= self._count * price > SCREENING_COST
        if not units or is_enough or price * len(search.pending) > SCREENING_DELAY:
            self._count = 0
            return False
        if hint is None:
            hint = self.surrogates.latest.values(search.history.values_at(z), z)
        calls = search.algebra.calls(hint).items()
        new = {n: x for n, x in calls if n in units and not units[n].approximation.has(x)}
        results = yield from called([(units[name].approximation, x) for name, x in new.items()])
        taught = [_has_taught(units[n], corrected[n], result) for n, result in zip(new, results)]
        self._count = self._count + 1 if any(taught) else 0
        return any(taught)


def with_pairs(search: Search, steps: Steps) -> Steps:
    """Pass on the steps, and call each approximation that costs where its simulator has been."""
    paid = [each for each in search.ledger.approximations.values() if not each.is_free]
    done, relay = dict.fromkeys(paid, 0), Relay(steps)
    while not relay.has_ended:
        for approximation in paid:
            simulations = search.ledger.accounts[approximation.pool].successes
            while done[approximation] < len(simulations) and _is_heeded(approximation):
                inputs = simulations[done[approximation]].inputs
                done[approximation] += 1
                if not approximation.has(inputs):
                    yield Single(approximation.unit, inputs)
        yield from relay.step()
    return relay.result


def _is_heeded(approximation: Approximation) -> bool:
    """Return whether its calls are worth their price, or it is too soon to tell."""
    is_worth = max(approximation.evidence) > WORTH * approximation.compared
    is_heard = approximation.compared >= HEARING
    return (approximation.is_free or is_worth or not is_heard) and not approximation.broken()


def _has_taught(cheap: Cheap, posterior: Corrected, result: Simulation) -> bool:
    """Return whether the call has removed more variance for its price than a simulation would."""
    if result.outputs is None:
        return False
    place = cheap.cube.located([result.inputs])[0]
    doubt, own, change = posterior.doubts(place, np.array(result.outputs))
    price = max(cheap.approximation.cost, LEAST_PRICE)
    has_taught = np.any((doubt**2 > price * own**2) & (doubt > CHANGE_SHARE * price * change))
    if has_taught and cheap.approximation.is_free:
        cheap.surround(place, SURROUND * float(np.linalg.norm(place - posterior.centre.x)))
    return bool(has_taught)


class Trust:
    """How far the approximations' own optimum, the *suggestion*, may stand in for the early phases.

    Once it is earned, neither the rest of the design nor a global phase is needed.
    """

    def __init__(self, search: Search) -> None:
        self.search = search
        self._suggested = [point for point in search.points if point.origin == "suggested"]
        self._surrogates = Surrogates(search, local=False) if self._suggested else None

    def until_earned(self, steps: Steps) -> Steps:
        relay = Relay(steps)
        while self._evidence() <= SURE:
            if not (yield from relay.step()):
                return
        yield EndDesign()

    def start(self) -> Point | None:
        """Return the suggestion, if the first descent should begin there though it is infeasible.

        It misses its active constraints by the approximations' error, and a worse point may not.
        """
        point = min(self._suggested, key=lambda point: point.objective, default=None)
        if point is None or not point.usable or point.admissible or self._evidence() <= 0:
            return None
        scales = Scales(self.search)
        rivals = (p for p in self.search.usable if p.objective < point.objective)
        return None if any(scales.of(p) <= scales.of(point) for p in rivals) else point

    def _evidence(self) -> float:
        """Return that of the unit with the least."""
        search, surrogates = self.search, self._surrogates
        # The optima are all alike in value, and so no test.
        tests = len(self._suggested) + TESTS
        least = max(tests, search.budget.least_design, search.space.most_labels)
        if not (surrogates and search.best and len(search.usable) >= least):
            return 0.0
        surrogates.fit(search.best)
        units = (surrogates.corrected.get(name) for name in search.best.simulations)
        return min((_mean(unit.evidence) if unit else 0.0 for unit in units), default=0.0)


def _mean(evidence: Array) -> float:
    """Return the mean over the outputs that vary."""
    bounded = np.clip(evidence[evidence != 0], -MOST_EVIDENCE, MOST_EVIDENCE)
    return float(bounded.mean()) if len(bounded) else 0.0
