"""Carrying points through their units, and single calls to their simulators."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pysurrogate._algebra.evaluation import Evaluation
from pysurrogate._declaration.simulator import Simulation
from pysurrogate._simulation.dispatcher import Dispatcher
from pysurrogate.solvers._method import Single
from pysurrogate.solvers._point import Point
from pysurrogate.solvers._process import one_thread
from pysurrogate.solvers._search import Search


@dataclass
class Carrier:
    """Asks `dispatcher` for what the ledger lacks."""

    search: Search
    dispatcher: Dispatcher
    after_point: Callable[[Point], None]
    after_single: Callable[[Single, Simulation], None]

    def advance(self, point: Point, evaluation: Evaluation) -> None:
        """Carry a point on through the cache, until it ends or needs new simulations."""
        point.simulations = evaluation.simulations
        evaluation.advance(self.search.ledger.take)
        for name, call in evaluation.needed.items():
            self.dispatcher.request(*call, _Waiting(self, point, evaluation, name))
        if not evaluation.needed:
            self.search.complete(point, evaluation.assessment)
            self.after_point(point)

    def send(self, single: Single) -> None:
        """Have the call made, unless it has been."""
        search, simulator = self.search, single.unit.simulator
        if simulator.noisy or not search.ledger[single.unit].has(single.inputs):
            (search.cheap_calls if simulator.is_approximation else search.singles).append(single)
            receiver = partial(self._single_ended, single)
            self.dispatcher.request(single.unit, single.inputs, receiver)

    def receive(self, waiting: "_Waiting", simulation: Simulation) -> None:
        """Give a point a simulation. After a failure, it waits only for those already sent."""
        point, evaluation, stage = waiting.point, waiting.evaluation, waiting.evaluation.needed
        with one_thread():
            evaluation.supply(waiting.unit, simulation)
            for name in list(stage) if evaluation.has_failed else ():
                if self.dispatcher.withdraw(_Waiting(self, point, evaluation, name)):
                    del stage[name]
            if not stage:
                self.advance(point, evaluation)

    def _single_ended(self, single: Single, simulation: Simulation) -> None:
        if single.unit.simulator.is_approximation:
            self.search.cheap_calls.remove(single)
            return
        self.search.singles.remove(single)
        self.search.has_learnt |= simulation.outputs is not None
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
