"""What every subsolver offers, and how one of its solves can end."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol

from pysurrogate.errors import SurrogateError

# "limited" has a point, which is not known to be optimal. "failed" is a solver's own verdict on a
# hard problem, and "crashed" is the lack of any.
Status = Literal["solved", "limited", "infeasible", "failed", "crashed"]

_LINES = 12  # of a log, in a message


@dataclass(frozen=True)
class Outcome:
    status: Status
    log: str = ""

    @property
    def found(self) -> bool:
        """Whether the model's variables now hold a solution."""
        return self.status in ("solved", "limited")

    @property
    def ending(self) -> str:
        """The last lines of the log."""
        lines = [line for line in self.log.splitlines() if line.strip()]
        return "\n".join(lines[-_LINES:]) or "(nothing)"


class Subsolver(Protocol):
    name: str

    def solve(self, model: Any, seconds: float) -> Outcome:
        """Minimise from the variables' values, and put any solution in their place."""


class SubsolverFault(SurrogateError, RuntimeError):
    """A subsolver does not work, which says nothing of the user's model."""


class TimeUp(Exception):
    """The run's time limit has passed, so a proposal is not worth finishing."""
