"""Whether the surrogates promise a better optimum than the one to which a descent has converged."""

from collections.abc import Generator
from typing import Any

from pysurrogate.solvers._auto.exploration import constants
from pysurrogate.solvers._auto.exploration.explorer import Explorer
from pysurrogate.solvers._auto.exploration.restarts import next_start
from pysurrogate.solvers._auto.scales import Scales
from pysurrogate.solvers._auto.shared.calls import point_of
from pysurrogate.solvers._auto.shared.model import PooledModel
from pysurrogate.solvers._method import Proposal


class Promise:
    def __init__(self, explorer: Explorer) -> None:
        self.explorer, self.search = explorer, explorer.search
        self._was_faint = False  # when last asked

    def is_spent(self) -> Generator[Any, Any, bool]:
        """Return whether the run is done. A point that would say otherwise may be simulated first."""
        yield from self.search.finish()
        if not self.search.has_converged:
            return False
        if self.explorer.guided:
            if not self._expects_no_gain():
                return False
            # Candidates and rounding miss the one good point of a lattice, which SCIP finds.
            if not (self.search.space.discrete.any() and self.search.algebra.can_choose):
                return True
        return not self._has_untried_branch() and (yield from self._finds_no_other_optimum())

    def _expects_no_gain(self) -> bool:
        """If some point seems to lie in another basin, the expectation must survive a descent there."""
        scales, was_faint = Scales(self.search), self._was_faint
        self._was_faint = self.explorer.expected_gain() < constants.FAINT_GAIN * scales.objective
        return self._was_faint and (was_faint or next_start(self.explorer, scales) is None)

    def _finds_no_other_optimum(self) -> Generator[Any, Any, bool]:
        """Solve the algebra over the global surrogates from other points, and try a better solution."""
        search, answer, model = self.search, self.search.answer, PooledModel(self.search)
        assert answer is not None and answer.assessment is not None
        others = [point.assessment for point in search.usable if point not in search.settled]
        chosen = [others[i] for i in search.rng.permutation(len(others))[: constants.OTHER_STARTS]]
        model.update(answer)
        incumbent = model.assessed(answer.assessment.values)
        found = model.best_of(incumbent, [other.values for other in chosen if other])
        if found.rank[0] or model.gain(answer.objective, found) < constants.OTHER_GAIN:
            return True
        known = len(search.points)
        yield Proposal(point_of(search, found.values), "search", found.values)
        return len(search.points) == known

    def _has_untried_branch(self) -> bool:
        """Return whether some simulator in a disjunct works, but has had no part in any descent."""
        search = self.search
        used = {name for point in search.settled for name in point.simulations}
        tried = {unit.pool for unit in search.problem.units if unit.name in used}
        return any(a.successes and name not in tried for name, a in search.ledger.accounts.items())
