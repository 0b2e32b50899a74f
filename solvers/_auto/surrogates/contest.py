"""The choice between the processes of one output, each under another input transform."""

from typing import Any

from pysurrogate.solvers._auto.surrogates import constants


class Contest:
    """Only the leader is refitted, but as the samples grow, all are tuned and compared again."""

    def __init__(self, processes: list[Any], is_shared: bool = False) -> None:
        self._processes = processes  # the likeliest first
        self._is_shared = is_shared
        self._next = 0  # the number of samples from which to compare again

    def refit(self, data: tuple[Any, ...], count: int, effort: int) -> Any:
        """Return the leader, fitted to the `data`. These are chosen from `count` samples."""
        processes = self._processes
        if count < self._next:
            processes[0].fit(*data, effort)
            return processes[0]
        for process in processes:
            process.fit(*data, constants.COMPARISON_EFFORT)
        processes.sort(key=lambda process: process.cost)
        is_clear = processes[-1].cost > processes[0].cost + constants.CLEAR_LEAD
        growth = constants.CLEAR_GROWTH if is_clear else constants.COMPARISON_GROWTH
        growth = constants.SHARED_GROWTH if self._is_shared else growth
        self._next = count + max(constants.COMPARISON_SAMPLES, int(growth * count))
        return processes[0]
