"""Carrying points through their units, and single calls to their simulators."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from pysurrogate._algebra.evaluation import Evaluation
from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._simulation.dispatcher import Dispatcher
from pysurrogate.errors import _warn
from pysurrogate.solvers._loop.process import computing
from pysurrogate.solvers._loop.resume import asked_record, is_allowed, same_inputs
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import Single
from pysurrogate.solvers._search.search import Search


@dataclass
class Carrier:
    """Asks `dispatcher` for what the ledger lacks."""

    search: Search
    dispatcher: Dispatcher
    after_point: Callable[[Point], None]
    after_single: Callable[[Single, Simulation], None]
    _dropped: set[Evaluation] = field(default_factory=set)  # those of points that have moved

    def advance(self, point: Point, evaluation: Evaluation) -> None:
        """Carry a point on through the cache, until it ends or needs new simulations."""
        point.simulations = evaluation.simulations
        evaluation.advance(self.search.ledger.take)
        for name, call in evaluation.needed.items():
            self.dispatcher.request(*call, _Waiting(self, point, evaluation, name))
        if not evaluation.needed:
            self.search.standings.complete(point, evaluation.assessment)
            self.after_point(point)

    def send(self, single: Single) -> None:
        """Have the call made, unless it has been."""
        search, simulator = self.search, single.unit.simulator
        if simulator.noisy or not search.ledger[single.unit].has(single.inputs):
            search.history.begin_single(single)
            receiver = partial(self._single_ended, single)
            self.dispatcher.request(single.unit, single.inputs, receiver)

    def receive(self, waiting: "_Waiting", simulation: Simulation) -> None:
        """Give a point a simulation. After a failure, it waits only for those already sent."""
        point, evaluation, stage = waiting.point, waiting.evaluation, waiting.evaluation.needed
        if evaluation in self._dropped:
            return
        with computing():
            if simulation.inputs != stage[waiting.unit][1]:
                self._follow(waiting, simulation)
                return
            evaluation.supply(waiting.unit, simulation)
            for name in list(stage) if evaluation.has_failed else ():
                if self.dispatcher.withdraw(_Waiting(self, point, evaluation, name)):
                    del stage[name]
            if not stage:
                self.advance(point, evaluation)

    def _follow(self, waiting: "_Waiting", simulation: Simulation) -> None:
        """Move a point to the inputs at which an experiment was really made, or else give it up."""
        search, point, old = self.search, waiting.point, waiting.evaluation
        self._dropped.add(old)
        for name in old.needed:
            self.dispatcher.withdraw(_Waiting(self, point, old, name))
        unit = next(unit for unit in search.problem.units if unit.name == waiting.unit)
        told = dict(zip(unit.inputs, unit.numbers([simulation.inputs])[0]))
        values = np.array(
            [told.get(n, x) for n, x in zip(search.problem.plan.searched, point.values)]
        )
        made = old.simulations | {unit.name: simulation}

        def known(unit: Unit, inputs: Inputs) -> Simulation | None:
            own = made.get(unit.name)
            return own if own and same_inputs(unit, own, inputs) else None

        evaluation = None
        if is_allowed(search, values):
            evaluation = search.algebra.evaluate(values, None, point.aim)
            evaluation.advance(known)
        asked = {"kind": "asked", "values": {}, "instead_of": search.space.named(point.values)}
        if evaluation and unit.name in evaluation.simulations:
            search.history.move(point, values)
            search.ledger.log(asked | asked_record(search, point))
            self.advance(point, evaluation)
            return
        search.ledger.log(asked)
        search.standings.complete(point, None)
        _warn(
            f"The result of unit '{unit.name}' is kept with its inputs"
            f" {unit.simulator.described(simulation.inputs)}, but the model does not allow"
            " those here, so it cannot be the answer."
        )

    def _single_ended(self, single: Single, simulation: Simulation) -> None:
        self.search.history.end_single(single, simulation)
        if not single.unit.simulator.is_approximation:
            self.after_single(single, simulation)


@dataclass(frozen=True)
class _Waiting:
    """A point that waits for one unit. As a receiver, it can be found again by equality."""

    carrier: Carrier
    point: Point
    evaluation: Evaluation
    unit: str

    def __call__(self, simulation: Simulation) -> None:
        self.carrier.receive(self, simulation)
