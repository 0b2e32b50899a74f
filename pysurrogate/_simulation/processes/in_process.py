"""Attempts in this process, which leave no program behind if they are cut off."""

import os

from pysurrogate._simulation.attempt import Attempt, Call, attempt
from pysurrogate._simulation.faults import Fault
from pysurrogate._simulation.processes.keeper import MARK, Keeper
from pysurrogate._simulation.processes.marks import end_marked


class InProcess:
    """Makes attempts in its callers' threads. The programs that they start carry the keeper's mark."""

    def __init__(self) -> None:
        self._keeper = Keeper()
        self._unfinished: set[object] = set()
        os.environ[self._keeper.mark] = str(os.getpid())

    def attempt(self, call: Call) -> Attempt:
        self._unfinished.add(token := object())  # an interrupt leaves it there
        try:
            result = attempt(*call)
        except Fault:
            self._unfinished.remove(token)
            raise
        self._unfinished.remove(token)
        return result

    def close(self) -> None:
        """End the programs if an attempt is cut off. Else a simulator may keep its server running."""
        own = os.environ.pop(self._keeper.mark, None)
        is_alone = not any(n.startswith(MARK) and v == own for n, v in dict(os.environ).items())
        if self._unfinished and is_alone:  # the programs of a run beside ours have our mark too
            end_marked(self._keeper.mark)
        self._keeper.close()
