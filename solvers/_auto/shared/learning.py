"""Single calls, each where the surrogates' solution is least sure, until it stands still."""

import math
import time
from collections import Counter
from collections.abc import Generator
from typing import Any

import numpy as np

from pysurrogate._algebra.linearised import Linearised
from pysurrogate._spacing import distances
from pysurrogate._types import Array
from pysurrogate.models._operations import weighted_sum
from pysurrogate.solvers._auto.shared.design import affordable, nearest_solutions, singles_of
from pysurrogate.solvers._auto.shared.model import ROUGH, PooledModel, Solution
from pysurrogate.solvers._auto.shared.pool import Pool
from pysurrogate.solvers._search.history import Point
from pysurrogate.solvers._search.method import WAIT, Single

# Learning
QUADRATICS = 4  # times the samples that a quadratic needs: the most calls before the first point
SURE = 7e-3  # over the number of units: a smaller error is not worth a call, beside a point's cost
GRAVE = 10  # times that; such an error would waste a whole point, and so may exceed the allowance,
OVERDRAFT = 1.5  # up to so many times
TREND = 0.02  # the error that is allowed away from the solution
REGRET = 4  # least gains that sampled slopes may promise, at a solution that is fit to be verified
RIVALS = 2  # samples of them in a row must promise less, as one may by chance
APART = 0.2  # from calls under way, below which a candidate counts less
TIME_SHARE = 0.3  # of what is left of a time limit, so that a point can still be verified
CHOICE_GROWTH = 1.5  # of the samples, after which SCIP makes the discrete choices again

# Other valleys
LOOKS = 3  # for them in a round, at most, as each takes many solves
OPTIMISM = 2  # standard errors, by which a place that is worth a call may be better than predicted
BASIN_CANDIDATES = 100  # at random in each member's box
BASIN_GAIN = 1e-3  # of its outputs' worth, which another place must promise


class Learner:
    """`starts` are solutions of the algebra from all over, at which the trend must be known too."""

    def __init__(self, model: PooledModel, starts: list[Array]) -> None:
        self.model, self.search, self._restarts = model, model.search, starts[-1:]
        self._elsewhere = [single for start in starts for single in singles_of(self.search, start)]
        self._chosen_at = 0  # the number of samples when the discrete choices were last made
        self._sure, self._deadline = SURE / len(self.search.problem.units), math.inf
        self._made: dict[Pool, int] = {}  # calls in this round, and
        self._allowed: dict[Pool, int] = {}  # those that may be made for a mild doubt

    def learn(self, values: Array, verified: Point | None) -> Generator[Any, Any, Solution]:
        """Make calls while they might change the solution from `values`, and return that."""
        model, looks = self.model, 0
        self._begin_round()
        while True:
            # 1. Solve on what is known so far.
            model.update(verified)
            best = model.polish(values, ROUGH)
            if self._samples >= CHOICE_GROWTH * self._chosen_at:
                best = self._best_of(best, [])
            values = best.values
            if time.monotonic() >= self._deadline:
                yield from self.search.finish()
                return model.sharpen(best)
            # 2. Call the member of most doubt, and solve again when some call has ended.
            if (yield from self._call(*self._candidates(best))):
                continue
            # 3. A solution that stands still must also beat other valleys: those that may be there,
            # and those that are predicted, with other discrete choices and, once, another start.
            hoped = self._other_places(values, OPTIMISM)
            singles = [single for place in hoped for single in singles_of(self.search, place)]
            if (yield from self._call(singles, GRAVE * self._sure)):
                continue
            if (looks := looks + 1) <= LOOKS:
                starts, self._restarts = [*self._other_places(values, 0), *self._restarts], []
                values = self._best_of(best, starts).values
            if values is best.values:
                return model.sharpen(best)

    @property
    def _samples(self) -> int:
        return sum(len(pool.account.simulations) for pool in self.model.pools)

    @property
    def _has_verified(self) -> bool:
        """Whether a point has come from learning, as the start values have not."""
        return any(point.origin == "search" for point in self.search.points)

    def _begin_round(self) -> None:
        """After the first point, calls must cost less than the next one."""
        is_later, now = self._has_verified, time.monotonic()
        self._deadline = now + TIME_SHARE * (self.search.algebra.subsolvers.deadline - now)
        for pool in self.model.pools:
            most = QUADRATICS * math.comb(pool.space.size + 2, 2)
            self._allowed[pool] = (
                min(most, len(self.search.problem.units) // 2) if is_later else most
            )
            self._made[pool] = 0 if is_later else len(pool.account.simulations)

    def _best_of(self, incumbent: Solution, starts: list[Array]) -> Solution:
        self._chosen_at = self._samples
        return self.model.best_of(incumbent, starts)

    def _other_places(self, values: Array, optimism: float) -> list[Array]:
        wish = better_places(self.model, values, optimism)
        return [] if wish is None else nearest_solutions(self.search, [wish], {})

    def _candidates(self, best: Solution) -> tuple[list[Single], float]:
        """Return the calls that might change the solution, and the least doubt that is worth one."""
        search, model = self.search, self.model
        # A fit to few samples is too sure of itself, so its last prediction must have been good too.
        is_proven = self._has_verified or all(pool.last_error <= self._sure for pool in model.known)
        singles, least = singles_of(search, best.values), self._sure * is_proven
        # Slopes that are as likely as the fitted ones may lead to a better solution.
        for rival in (model.rival(best) for _ in range(RIVALS)):
            if model.gain(best.objective, rival) > REGRET * model.least_gain:
                return singles + singles_of(search, rival.values), 0
        return singles, least

    def _call(self, singles: list[Single], least: float) -> Generator[Any, Any, bool]:
        """Keep the workers busy until a call has ended. Return whether there was one to wait for."""
        samples = self._samples
        while samples == self._samples:
            if single := self._most_doubtful(singles, least):
                yield single
            elif self.search.history.singles:
                yield WAIT
            else:
                return False
        return True

    def _most_doubtful(self, singles: list[Single], least: float) -> Single | None:
        """Return the call that would teach most, among these and those from elsewhere."""
        offers = []
        for pool in self.model.known:
            spent = self._made[pool] / max(self._allowed[pool], 1)
            if spent >= OVERDRAFT:
                continue
            floor = least if spent < 1 else GRAVE * self._sure
            for weight, group in ((1, singles), (self._sure / TREND, self._elsewhere)):
                if own := affordable(pool, group):
                    doubts = weight * self._doubts(pool, own)
                    if doubts.max() > floor:
                        offers.append((doubts.max(), pool, own[doubts.argmax()]))
        if not offers:
            return None
        _, pool, single = max(offers, key=lambda offer: offer[0])
        self._made[pool] += 1
        return single

    def _doubts(self, pool: Pool, singles: list[Single]) -> Array:
        """Return the doubt at each call, less what those under way will settle."""
        places = pool.cube.located([single.inputs for single in singles])
        under_way = pool.cube.located(
            [s.inputs for s in self.search.history.singles if s.unit.pool == pool.name]
        )
        apart = np.minimum(distances(places, under_way) / APART, 1)
        return pool.doubt(places) * apart**2


def better_places(model: PooledModel, values: Array, optimism: float) -> Array | None:
    """Return the values with each member where it would gain most at the solution's prices, if any.

    A gain is a fall in the Lagrangian, with outputs `optimism` standard errors better than predicted.
    """
    problem = model.search.problem
    rows = [(p, row) for p in model.known for row in np.flatnonzero(p.running(values)).tolist()]
    places = {pool: pool.places(values) for pool in model.known}
    members = [(pool, pool.members[row]) for pool, row in rows]
    slopes = [p.cube.tangent(p.posterior, m, values[m.inputs])[1] for p, m in members]
    links: dict[int, Any] = {}
    for (pool, row), own in zip(rows, slopes):
        handles = [problem.working.handles[number] for number in pool.members[row].inputs]
        links |= {y: weighted_sum(s, handles) for y, s in zip(pool.members[row].outputs, own.T)}
    if (prices := Linearised(problem, values).reduced_costs(links)) is None:
        return None
    readers = Counter(number for unit in problem.units for number in unit.inputs)
    wish = values.copy()
    for (pool, row), own in zip(rows, slopes):
        member, place = pool.members[row], places[pool][row]
        columns, is_own = pool.columns(member), [readers[number] == 1 for number in member.inputs]
        points = _candidates(pool, row, place, np.compress(is_own, columns).astype(int))
        inputs = pool.space.to_values(points)[:, columns]
        moves, weights = inputs - values[member.inputs], prices[member.outputs]
        bends = pool.posterior.mean(points) - pool.posterior.mean(place[None]) - moves @ own
        gains = optimism * pool.posterior.deviation(points) @ np.abs(weights)
        gains -= bends @ weights + moves @ prices[member.inputs]
        if gains.max() > BASIN_GAIN * np.abs(weights) @ pool.ranges > 0:
            wish[member.inputs] = inputs[gains.argmax()]
    return None if np.array_equal(wish, values) else wish


def _candidates(pool: Pool, row: int, place: Array, free: Array) -> Array:
    """Return random places that differ from the member's in the `free` columns."""
    points, (low, high) = np.tile(place, (BASIN_CANDIDATES, 1)), pool.box(row)
    points[:, free] = pool.search.streams.shared.uniform(low, high, points.shape)[:, free]
    return pool.space.snap(points)
