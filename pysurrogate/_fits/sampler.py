"""Simulating one unit, or the members of an indexed one, at the points of a design."""

import copy
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np

from pysurrogate._algebra.region import Region
from pysurrogate._declaration.simulator import Inputs
from pysurrogate._problem.space import Space
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._simulation.account import Account
from pysurrogate._simulation.dispatcher import Dispatcher, Request
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._simulation.runners.base import Runner
from pysurrogate._types import Array
from pysurrogate.errors import ModelError
from pysurrogate.sampling import _smart
from pysurrogate.sampling._designs import design


class Sampler:
    """`taken` holds the points inside today's bounds that were paid for or are under way."""

    def __init__(
        self, unit: PlacedUnit, region: Region, ledger: Ledger, rng: np.random.Generator
    ) -> None:
        self.unit, self.region, self.ledger, self.rng = unit, region, ledger, rng
        self.space, self.account = region.space, ledger[unit]
        self._distinct = list(dict.fromkeys(unit.inputs))
        own = {sample.inputs for member in self.account.members for sample in member.samples}
        paid = [s for s in self.account.simulations if s.id is not None or s.inputs in own]
        values = self._values(simulation.inputs for simulation in paid)
        self.taken = self.space.to_unit(values[self.space.allows(values)])

    def sample(self, count: int, sampling: str, model: Any, runner: Runner) -> None:
        """Complete a design of `count` points. Smart sampling places them for `model`."""
        if sampling == "smart":
            requests = self._requests(self._smart_points(count, model, runner.capacity))
        else:
            requests = self._requests(design(self.region, sampling, count, self.rng, self.taken))

        def ask() -> Request | None:
            self.ledger.check([self.unit], "The unit keeps the samples so far.")
            return next(requests, None)

        Dispatcher(self.ledger, runner).run(ask)
        if not self.account.simulations:
            raise ModelError(
                "No point was found that meets the constraints on the inputs of unit"
                f" '{self.unit.name}'."
            )

    def other_calls(self, account: Account, count: int) -> Iterator[Inputs]:
        """Return the calls that complete a design of `count` points for another account."""
        other = copy.copy(self)
        values = self._values(simulation.inputs for simulation in account.simulations)
        other.account, other.taken = account, self.space.to_unit(values[self.space.allows(values)])
        points = design(self.region, "maximin", count, self.rng, other.taken)
        return (request.inputs for request in other._requests(points))

    def _requests(self, points: Iterable[Array]) -> Iterator[Request]:
        for point in points:
            values = dict(zip(self._distinct, self.space.to_values(point)))
            inputs = self.unit.arguments([values[number] for number in self.unit.inputs])
            if self.unit.simulator.noisy or not self.account.has(inputs):
                self.taken = np.vstack([self.taken, self.space.to_unit(self._values([inputs]))])
                yield Request(self.unit, inputs)

    def _smart_points(self, count: int, model: Any, capacity: int) -> Iterator[Array]:
        first = min(count, max(capacity, _smart.starting_size(model, self.space.size)))
        yield from design(self.region, "uniform", first, self.rng, self.taken)
        for _ in range(count - max(first, len(self.taken))):
            good = list(self.account.successes)  # workers may add to it
            outputs = np.array([s.outputs for s in good]).reshape(len(good), len(self.unit.outputs))
            points = self.space.to_unit(self._values(s.inputs for s in good))
            point = _smart.next_point(
                self.region, model, points, outputs, np.vstack([points, self.taken]), self.rng
            )
            if point is not None:
                yield point

    def _values(self, rows: Iterable[Inputs]) -> Array:
        """Return the values of the distinct input variables."""
        return self.unit.numbers(rows)[:, list(map(self.unit.inputs.index, self._distinct))]


class PoolSampler(Sampler):
    """The design lies in the pool's cube. Each point moves to the nearest that some member allows.

    So the simulator gets only constants that a member has, and inputs that meet its constraints.
    """

    def __init__(
        self,
        members: list[PlacedUnit],
        region_of: Callable[[PlacedUnit], Region],
        ledger: Ledger,
        rng: np.random.Generator,
    ) -> None:
        self.members, self._pool = members, ledger[members[0]].unit
        self._region = cache(lambda row: region_of(members[row]))
        super().__init__(members[0], Region(Space(self._pool.input_variables)), ledger, rng)
        self._corners = self.space.to_unit(
            np.array(
                [[self._corner(member, end) for member in members] for end in ("lower", "upper")]
            )
        )

    def _requests(self, points: Iterable[Array]) -> Iterator[Request]:
        asked: set[Inputs] = set()
        for point in points:
            gaps = np.linalg.norm(np.clip(point, *self._corners) - point, axis=1)
            for row in np.argsort(gaps, kind="stable").tolist():
                inputs = self._nearest(row, point)
                is_new = inputs not in asked and not self.account.has(inputs)
                if inputs and (is_new or self.unit.simulator.noisy):
                    asked.add(inputs)
                    self.taken = np.vstack([self.taken, self.space.to_unit(self._values([inputs]))])
                    yield Request(self.members[row], inputs)
                    break

    def _nearest(self, row: int, point: Array) -> Inputs:
        """Return the member's call that is nearest to the point, or nothing if it has none."""
        member, region = self.members[row], self._region(row)
        values = dict(zip(member.inputs, self.space.to_values(point)[member.places_in(self._pool)]))
        own = np.clip(list(values.values()), region.space.lower, region.space.upper)
        if (allowed := region.repair(region.space.to_unit(own), self.rng)) is None:
            return ()
        values = dict(zip(values, region.space.to_values(allowed)))
        return member.arguments([values[number] for number in member.inputs])

    def _corner(self, member: PlacedUnit, end: str) -> list[float]:
        return member.in_columns(self._pool, (getattr(v, end) for v in member.input_variables))

    def _values(self, rows: Iterable[Inputs]) -> Array:
        return self._pool.numbers(rows)
