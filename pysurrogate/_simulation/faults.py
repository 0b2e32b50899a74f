"""Faults of the machinery. They say nothing of a simulation's inputs, and so are never recorded."""

from typing import ClassVar

from pysurrogate.errors import SimulationError


class Fault(SimulationError):
    """A simulation could not be made. Its text says why, and what to mend."""

    tries: ClassVar[int] = 1  # of one simulation, after which the run stops


class Unprepared(Fault):
    """The machine lacks something that the simulator needs."""

    tries = 3  # a network's file system may be slow to show it, or another node have it


class Lost(Fault):
    """The worker or the future went away."""

    tries = 12  # on a cluster that is routine, and may hit one simulation again and again


class Terminated(Lost):
    """The process was asked to end: by the cluster or, if that repeats, by its own simulation."""


def explained(fault: Fault, unit: str, tries: int = 1) -> Fault:
    """Return the fault as the reason for which the work stops."""
    count = f" in {tries} tries" * (tries > 1)
    return Fault(f"Unit '{unit}' could not be simulated{count}, which has cost no budget. {fault}")
