"""Several descents at once, which take turns at the workers."""

from dataclasses import dataclass
from typing import Any

from pysurrogate.solvers._method import WAIT, Steps


@dataclass
class _Strand:
    steps: Steps
    reply: Any = None  # to its last proposal


class Turns:
    def __init__(self) -> None:
        self._strands: list[_Strand] = []

    def __len__(self) -> int:
        return len(self._strands)

    def add(self, steps: Steps) -> None:
        self._strands.insert(0, _Strand(steps))

    def propose(self) -> Steps:
        """Pass on one proposal of the next that has any, and return whether there was one."""
        for _ in range(len(self._strands)):
            strand = self._strands.pop(0)
            try:
                proposal, strand.reply = strand.steps.send(strand.reply), None
            except StopIteration:
                continue
            self._strands.append(strand)
            if proposal is not WAIT:
                strand.reply = yield proposal
                return True
        return False
