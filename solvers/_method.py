"""The seam between the loop and a method, and how options are declared."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, replace
from typing import Any, Literal

from pysurrogate._algebra.aim import Aim
from pysurrogate._checks import Check
from pysurrogate._declaration.simulator import Inputs
from pysurrogate._declaration.unit import Unit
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


WAIT = None  # yielded by a method that has nothing to propose until a simulation ends

# A method is a generator. It yields points of the unit cube and is sent, at once, the `Point` that
# will hold the result, or `None` if no allowed point was near. It returns why it has converged.
Steps = Generator[Array | Proposal | Single | None, Any, Any]


def wait() -> Steps:
    yield WAIT


def aimed(steps: Steps, aim: Aim) -> Steps:
    """Pass on the steps, with this aim in each proposal that has none."""
    reply = None
    try:
        while True:
            step = steps.send(reply)
            reply = yield replace(step, aim=step.aim or aim) if isinstance(step, Proposal) else step
    except StopIteration as end:
        return end.value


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
    approximations: bool = False  # whether it is guided by them
    wants_start: Callable[[Any], bool] = bool  # whether, in this search, to simulate that first
