"""The errors of stored runs, and their ratios between solvers."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import Key, Row
from benchmarks.peers import PEERS
from benchmarks.suite import PROBLEMS, PUBLISHED, TUNING

SEEDS, MANY_SEEDS = range(5), range(25)
_CHANCY = {problem.name for half in (TUNING, PUBLISHED) for problem in half["many valleys"]}
COARSE = 1e-4  # of a problem's range: an engineer needs no more digits
FLOOR, CEILING = 1e-6, 1e6  # a run with no feasible point counts as the ceiling


@dataclass(frozen=True)
class Scores:
    """The errors after a `share` of each budget, floored at `COARSE` or, if `fine`, at `FLOOR`."""

    runs: dict[Key, Row]
    share: float = 1.0
    fine: bool = False

    def of(self, solver: str, name: str) -> list[Row]:
        solver = "auto" if solver == "auto-hidden" and not PROBLEMS[name].algebra else solver
        keys = ((solver, name, seed) for seed in seeds(name))
        return [self.runs[key] for key in keys if key in self.runs]

    def errors(self, solver: str, name: str) -> list[float]:
        problem = PROBLEMS[name]
        floor = FLOOR if self.fine else COARSE * problem.range
        calls = self.share * problem.budget
        return [max(error_after(run, calls), floor) for run in self.of(solver, name)]

    def error(self, solver: str, name: str) -> float:
        """Return the median over the seeds. The solver "best" is the problem's best peer."""
        solver = self.best_peer(name) if solver == "best" else solver
        return float(np.median(self.errors(solver, name)))

    def peers(self, name: str) -> list[str]:
        return [peer for peer in PEERS if self.of(peer, name)]

    def best_peer(self, name: str) -> str:
        return min(self.peers(name), key=lambda peer: self.error(peer, name))

    def ratio(self, ours: str, theirs: str, names: Iterable[str]) -> float:
        return geometric_mean(self.error(ours, n) / self.error(theirs, n) for n in names)

    def failed(self, solver: str, names: Iterable[str]) -> float:
        """Return the share of the calls that failed."""
        runs = [run for name in names for run in self.of(solver, name)]
        return sum(run["failures"] for run in runs) / sum(run["calls"] for run in runs)

    def was_cut(self, peer: str, name: str) -> bool:
        return any(run["cut"] or run["crash"] for run in self.of(peer, name))


def seeds(name: str) -> range:
    """Among many valleys, a run's error varies by decades, and so a median takes more seeds."""
    return MANY_SEEDS if name in _CHANCY else SEEDS


def error_after(run: Row, calls: float) -> float:
    errors = [error for count, error in run["trace"] if count <= calls]
    return min(errors[-1], CEILING) if errors else CEILING


def geometric_mean(values: Iterable[float]) -> float:
    return float(np.exp(np.mean(np.log(list(values)))))
