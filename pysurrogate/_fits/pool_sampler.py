"""Simulating the members of an indexed unit at the points of one design."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache

import numpy as np

from pysurrogate._algebra.region import Region
from pysurrogate._declaration.simulator import Inputs
from pysurrogate._fits.sampler import Sampler
from pysurrogate._problem.space import Space
from pysurrogate._problem.working_model import PlacedUnit
from pysurrogate._simulation.dispatcher import Request
from pysurrogate._simulation.ledger import Ledger
from pysurrogate._types import Array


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
        return np.array(self._pool.numbers(rows), dtype=float).reshape(-1, self.space.size)
