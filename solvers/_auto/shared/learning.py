"""Single calls, each where the surrogates' solution is least sure, until it stands still."""

import math
import time
from collections.abc import Generator
from typing import Any

import numpy as np

from pysurrogate._types import Array
from pysurrogate.sampling._designs import distances
from pysurrogate.solvers._auto.shared import constants
from pysurrogate.solvers._auto.shared.basins import better_places
from pysurrogate.solvers._auto.shared.calls import affordable, nearest_solutions, singles_of
from pysurrogate.solvers._auto.shared.model import PooledModel, Prediction
from pysurrogate.solvers._auto.shared.pool import Pool
from pysurrogate.solvers._method import WAIT, Single
from pysurrogate.solvers._point import Point


class Learner:
    """`starts` are solutions of the algebra from all over, at which the trend must be known too."""

    def __init__(self, model: PooledModel, starts: list[Array]) -> None:
        self.model, self.search, self._restarts = model, model.search, starts[-1:]
        self._elsewhere = [single for start in starts for single in singles_of(self.search, start)]
        self._chosen_at = 0  # the number of samples when the discrete choices were last made
        self._sure, self._deadline = constants.SURE / len(self.search.problem.units), math.inf
        self._made: dict[Pool, int] = {}  # calls in this round, and
        self._allowed: dict[Pool, int] = {}  # those that may be made for a mild doubt

    def learn(self, values: Array, verified: Point | None) -> Generator[Any, Any, Prediction]:
        """Make calls while they might change the solution from `values`, and return that."""
        model, looks = self.model, 0
        self._begin_round()
        while True:
            # 1. Solve on what is known so far.
            model.update(verified)
            best = model.polish(values, constants.ROUGH)
            if self._samples >= constants.CHOICE_GROWTH * self._chosen_at:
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
            hoped = self._other_places(values, constants.OPTIMISM)
            singles = [single for place in hoped for single in singles_of(self.search, place)]
            if (yield from self._call(singles, constants.GRAVE * self._sure)):
                continue
            if (looks := looks + 1) <= constants.LOOKS:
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
        self._deadline = now + constants.TIME_SHARE * (
            self.search.algebra.subsolvers.deadline - now
        )
        for pool in self.model.pools:
            most = constants.QUADRATICS * math.comb(pool.space.size + 2, 2)
            self._allowed[pool] = (
                min(most, len(self.search.problem.units) // 2) if is_later else most
            )
            self._made[pool] = 0 if is_later else len(pool.account.simulations)

    def _best_of(self, incumbent: Prediction, starts: list[Array]) -> Prediction:
        self._chosen_at = self._samples
        return self.model.best_of(incumbent, starts)

    def _other_places(self, values: Array, optimism: float) -> list[Array]:
        wish = better_places(self.model, values, optimism)
        return [] if wish is None else nearest_solutions(self.search, [wish], {})

    def _candidates(self, best: Prediction) -> tuple[list[Single], float]:
        """Return the calls that might change the solution, and the least doubt that is worth one."""
        search, model = self.search, self.model
        # A fit to few samples is too sure of itself, so its last prediction must have been good too.
        is_proven = self._has_verified or all(pool.last_error <= self._sure for pool in model.known)
        singles, least = singles_of(search, best.values), self._sure * is_proven
        # Slopes that are as likely as the fitted ones may lead to a better solution.
        for rival in (model.rival(best) for _ in range(constants.RIVALS)):
            if model.gain(best.objective, rival) > constants.REGRET * model.least_gain:
                return singles + singles_of(search, rival.values), 0
        return singles, least

    def _call(self, singles: list[Single], least: float) -> Generator[Any, Any, bool]:
        """Keep the workers busy until a call has ended. Return whether there was one to wait for."""
        samples = self._samples
        while samples == self._samples:
            if single := self._most_doubtful(singles, least):
                yield single
            elif self.search.singles:
                yield WAIT
            else:
                return False
        return True

    def _most_doubtful(self, singles: list[Single], least: float) -> Single | None:
        """Return the call that would teach most, among these and those from elsewhere."""
        offers = []
        for pool in self.model.known:
            spent = self._made[pool] / max(self._allowed[pool], 1)
            if spent >= constants.OVERDRAFT:
                continue
            floor = least if spent < 1 else constants.GRAVE * self._sure
            for weight, group in ((1, singles), (self._sure / constants.TREND, self._elsewhere)):
                if own := affordable(pool, group):
                    doubts = weight * self._doubts(pool, own)
                    offers += [(doubts.max(), pool, own[doubts.argmax()])] * int(
                        doubts.max() > floor
                    )
        if not offers:
            return None
        _, pool, single = max(offers, key=lambda offer: offer[0])
        self._made[pool] += 1
        return single

    def _doubts(self, pool: Pool, singles: list[Single]) -> Array:
        """Return the doubt at each call, less what those under way will settle."""
        places = pool.located([single.inputs for single in singles])
        under_way = pool.located(
            [s.inputs for s in self.search.singles if s.unit.pool == pool.name]
        )
        apart = np.minimum(distances(places, under_way) / constants.APART, 1)
        return pool.doubt(places) * apart**2
