"""The seam between the loop and a method, and how options are declared."""

from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any, Literal, NamedTuple

from pysurrogate._algebra.prediction import Aim
from pysurrogate._checks import Check
from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._declaration.variable import Variable
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._types import Array


@dataclass(frozen=True)
class Option:
    name: str
    default: Any
    check: Check
    description: str


@dataclass(frozen=True)
class Proposal:
    """A point to simulate, with what a bare array cannot say."""

    point: Array
    origin: Literal["start", "design", "search", "replicate", "suggested"] = "search"
    hint: Array | None = None  # a guess at every working variable, for the subsolver
    aim: Aim | None = None  # which that is to follow, if there are several objectives


@dataclass(frozen=True, eq=False)
class Single:
    """One call that is no point: of an approximation, or of a shared simulator to learn it.

    The latter counts against `unit`.
    """

    unit: Unit
    inputs: Inputs


class Mark(Enum):
    SETTLED = auto()  # of a descent that has converged
    DOUBTED = auto()  # of one whose last steps could not be solved
    RESTORING = auto()  # made only to find a first feasible point


class Change:
    """What a method asks the loop to change. That is done at once, and gets no reply."""


@dataclass(frozen=True)
class Concede(Change):
    """Accept this shortfall from now on, as the equalities cannot be met more closely."""

    shortfall: float


@dataclass(frozen=True)
class AimAt(Change):
    """Rank points by this aim from now on, as if it were the only objective."""

    aim: Aim


@dataclass(frozen=True)
class Resize(Change):
    """Give some variables, by column, other starts, sizes or bounds. Points keep their values.

    With `refocus`, those that are then far away are set aside, with what they taught.
    """

    variables: Mapping[int, Variable]
    refocus: bool = False


@dataclass(frozen=True)
class LearnSizes(Change):
    """Take these values of the working variables, NaN where unknown, for usual ones."""

    values: Array


@dataclass(frozen=True)
class MarkPoints(Change):
    mark: Mark
    points: Collection[Any]


@dataclass(frozen=True)
class Estimate(Change):
    """Give a point at the nominal values the statistics that the simulations so far allow."""

    point: Any


@dataclass(frozen=True)
class Prospect(Change):
    """Tell the user that about `gain` is left below `objective`, in the best point's valley.

    It `is_faint` if that is not worth another simulation. An infinite gain is not known yet.
    """

    objective: float
    gain: float
    is_faint: bool


class EndDesign(Change):
    """Take the first design for complete."""


class Ending(NamedTuple):
    """What a method returns that ends without having converged."""

    reason: Literal["budget", "stall"]
    message: str


WAIT = None  # yielded by a method that has nothing to propose until a simulation ends

# A method is a generator. It yields points of the unit cube and is sent, at once, the `Point` that
# will hold the result, or `None` if no allowed point was near. It returns why it has converged.
Steps = Generator[Array | Proposal | Single | Change | None, Any, Any]


def wait() -> Steps:
    yield WAIT


def new_point(points: Sequence[Any], proposal: Array | Proposal) -> Steps:
    """Make a proposal, and return its point unless that is already among the run's `points`."""
    known = len(points)
    point = yield proposal
    return point if point in points[known : known + 1] else None


def simulated(proposal: Proposal) -> Steps:
    """Make a proposal, and return its point once that has ended."""
    point = yield proposal
    while point and not point.done:
        yield WAIT
    return point


def called(calls: list[tuple[Approximation, Inputs]]) -> Generator[Any, Any, list[Simulation]]:
    """Return the approximations' results, once those that cost have been sent and have ended."""
    for approximation, inputs in calls:
        if not approximation.is_at_hand(inputs):
            yield Single(approximation.unit, inputs)
    while not all(approximation.is_at_hand(inputs) for approximation, inputs in calls):
        yield WAIT
    return [approximation.call(inputs) for approximation, inputs in calls]


class Relay:
    """Passes on other steps, one proposal at a time. `result` is theirs, once they have ended."""

    def __init__(self, steps: Steps) -> None:
        self._steps, self._reply = steps, None
        self.has_ended, self.result = False, None

    def fetch(self) -> Steps:
        """Return the next proposal, after passing on the changes that come before it."""
        reply, self._reply = self._reply, None
        try:
            while isinstance(step := self._steps.send(reply), Change):
                reply = yield step
        except StopIteration as end:
            self.has_ended, self.result = True, end.value
            return None
        return step

    def hand_on(self, proposal: Any) -> Steps:
        self._reply = yield proposal

    def step(self, aim: Aim | None = None) -> Steps:
        """Pass on the next proposal, with this aim if it has none. Return whether there was one."""
        step = yield from self.fetch()
        if not self.has_ended:
            is_aimed = aim and isinstance(step, Proposal) and not step.aim
            yield from self.hand_on(replace(step, aim=aim) if is_aimed else step)
        return not self.has_ended


def aimed(steps: Steps, aim: Aim) -> Steps:
    relay = Relay(steps)
    while (yield from relay.step(aim)):
        pass
    return relay.result


@dataclass(frozen=True)
class Method:
    """`steps(search, **options)` starts the method."""

    name: str
    steps: Callable[..., Steps]
    summary: str
    options: tuple[Option, ...] = ()
    variables: Literal["continuous", "integer", "any"] = "continuous"
    flowsheets: bool = False  # whether it takes recycles, specifications and unbounded inputs
    fronts: bool = False  # whether it takes several objectives
    uncertainty: bool = False  # whether it takes statistics
    approximations: bool = False  # whether it is guided by them
    wants_start: Callable[[Any], bool] = bool  # whether, in this search, to simulate that first
