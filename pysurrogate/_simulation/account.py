"""The results of one simulator, whichever of the units that share it has asked for them."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from pysurrogate._declaration.arrays import brief, element_names
from pysurrogate._declaration.simulator import Inputs, Simulation, Simulator
from pysurrogate._declaration.unit import Unit
from pysurrogate._emulators.contract import Observations
from pysurrogate._numbers import is_marker, may_be_marker, may_be_special, ordinary_size
from pysurrogate._simulation.audit import Audit
from pysurrogate._simulation.records import merged
from pysurrogate._types import Array
from pysurrogate.errors import _listed

_PATIENCE = 12  # failures in a row, from the start, after which a simulator counts as broken
_LATEST = 3  # successes without a Jacobian, after which it is taken to have failed for good
_NAMED = 8  # outputs in a message
_AGREEMENT = 1e-6  # of an output, by which two runs of a deterministic simulator may differ


class Account:
    """What is known of a pool at today's constant inputs. `unit` stands for all its `members`."""

    def __init__(self, members: Sequence[Unit]) -> None:
        self.members, self.unit = members, merged(members)
        self.is_shared = len(members) > 1
        self.markers = Markers(self.unit.simulator, self.unit.unused)
        self.gaps: set[int] = set()  # the outputs that have lacked a value in some success
        self.simulations: list[Simulation] = []
        self.successes: list[Simulation] = []
        self.failures: list[Simulation] = []  # of this run
        self._failed: dict[str, list[Simulation]] = {}  # those by member,
        self._worked: set[str] = set()  # and the members that have had a success
        self._has_moved = False  # whether two simulations have differed in an output
        self._cache: dict[Inputs, list[tuple[str, Simulation]]] = {}  # each with its member
        inputs, outputs = len(self.unit.columns), len(self.unit.simulator.outputs)
        self._observations = Observations(np.empty((0, inputs)), np.empty((0, outputs)))
        self.audit = Audit(self.unit, len(self.members))

    @property
    def observations(self) -> Observations:
        """The successes as arrays, over the input variables of `unit`."""
        known = self._observations
        if new := self.successes[len(known.x) :]:
            inputs = self.unit.numbers(simulation.inputs for simulation in new)
            outputs = np.array([simulation.outputs for simulation in new], dtype=float)
            known = Observations(np.vstack([known.x, inputs]), np.vstack([known.y, outputs]))
            self._observations = known
        return known

    @property
    def unknown_slopes(self) -> Array:
        """By input variable and output, those that none of the latest successes has given."""
        tables = (self.slopes(each) for each in self.successes[-_LATEST:])
        none = np.ones((len(self.unit.columns), len(self.unit.simulator.outputs)), dtype=bool)
        return np.all([none, *(np.isnan(table) for table in tables if table is not None)], axis=0)

    @property
    def has_slopes(self) -> bool:
        is_given = any(each.jacobian is not None for each in self.successes[-_LATEST:])
        return is_given and not np.delete(self.unknown_slopes, list(self.unit.unused), axis=1).all()

    def slopes(self, simulation: Simulation) -> Array | None:
        """Return `Unit.slopes`, with those that have been found wrong as unknown."""
        slopes = self.unit.slopes(simulation)
        return None if slopes is None else np.where(self.audit.is_wrong, np.nan, slopes)

    def add(self, member: Unit, simulation: Simulation, reusable: bool = True) -> None:
        self.simulations.append(simulation)
        if simulation.outputs is not None:
            self.successes.append(simulation)
            self.gaps.update(simulation.gaps)
            self._worked.add(member.name)
            self.audit.note(simulation)
        if reusable:
            self._cache.setdefault(simulation.inputs, []).append((member.name, simulation))

    def note_failure(self, member: Unit, simulation: Simulation) -> None:
        self.failures.append(simulation)
        self._failed.setdefault(member.name, []).append(simulation)

    def take(self, member: Unit, inputs: Inputs) -> Simulation | None:
        """Return an earlier result, if possible the member's own. A noisy one is handed out once."""
        if not (found := self._cache.get(inputs)):
            return None
        if not self.unit.simulator.noisy:
            return min(found, key=lambda each: (each[1].outputs is None, each[0] != member.name))[1]
        found.remove(entry := min(found, key=lambda each: each[0] != member.name))
        return entry[1]

    def has(self, inputs: Inputs) -> bool:
        return bool(self._cache.get(inputs))

    def contradiction(self) -> str:
        """Return a report if two members have different results for the same inputs."""
        if self.unit.simulator.noisy:
            return ""
        for inputs, found in self._cache.items():
            results = [(name, s.outputs) for name, s in found if s.outputs is not None]
            for name, outputs in results[1:]:
                if name != results[0][0] and not _agree(outputs, results[0][1]):
                    return (
                        f"Units '{results[0][0]}' and '{name}' share a simulator, but have the"
                        f" results {brief(results[0][1])} and {brief(outputs)} at the same inputs"
                        f" {self.unit.simulator.described(inputs)}. If they are different"
                        " units, declare them with share=False. If repeats differ, use noisy=True."
                    )
        return ""

    def unmoved(self, is_last: bool) -> str:
        """Return a report if no output has changed over a first design, or over all that there is."""
        self._has_moved = self._has_moved or len({s.outputs for s in self._made()}) > 1
        if self._has_moved or not self.unit.columns:
            return ""
        inputs = self.unit.numbers({simulation.inputs for simulation in self._made()})
        is_design = len(inputs) >= min(len(self.unit.varying) + 2, _PATIENCE)
        if not (len(inputs) > 1 and (is_last or (is_design and np.ptp(inputs, axis=0).all()))):
            return ""
        return (
            f"The outputs of unit '{self.unit.name}' have not changed at all, though its inputs have."
            " It may not get them: a program may read another file than the filled template, or"
            " write its result elsewhere. Or it gives too few digits, or is flat where it was tried."
        )

    def _made(self) -> list[Simulation]:
        return [simulation for simulation in self.successes if simulation.id is not None]

    def broken(self) -> str:
        """Return a report if the simulator has done nothing but fail, for all members or for one."""
        patience = max(_PATIENCE, 2 * len(self.unit.varying))
        if not self.successes and len(self.failures) >= patience:
            return self.first_failure()
        for name, failures in list(self._failed.items()):  # workers may add to it
            if name not in self._worked and len(failures) >= patience:
                return self._report(name, len(failures), failures[0])
        return ""

    def first_failure(self) -> str:
        return self._report(
            self.unit.name, len(self.simulations), (self.failures or self.simulations)[0]
        )

    def _report(self, name: str, count: int, first: Simulation) -> str:
        return (
            f"All {count} simulations of unit '{name}' failed. The first, at"
            f" {self.unit.simulator.described(first.inputs)}:\n"
            f"{(first.traceback or first.error).rstrip()}"
        )


def _agree(first: Sequence[float], second: Sequence[float]) -> bool:
    return all(math.isclose(a, b, rel_tol=_AGREEMENT) for a, b in zip(first, second))


class Markers:
    """Knows how large a simulator's ordinary outputs are, and so which values cannot be one.

    The outputs at the `unused` places need no value.
    """

    def __init__(self, simulator: Simulator, unused: Collection[int] = ()) -> None:
        self._names, self._sizes = simulator.outputs, np.zeros(len(simulator.outputs))
        self._is_unused = np.isin(np.arange(len(self._names)), list(unused))
        self._elements = element_names(simulator.output_fields)

    def observe(self, results: Iterable[Sequence[float]]) -> None:
        table = np.reshape(list(results), (-1, len(self._names)))
        sizes = np.abs(table).max(axis=0, initial=0)
        for place in np.flatnonzero(may_be_special(table).any(axis=0)):
            sizes[place] = ordinary_size(table[:, place].tolist())
        self._sizes = np.maximum(self._sizes, sizes)

    def judged(self, simulation: Simulation) -> Simulation:
        """Return it as a failure if its outputs are no result, and else with its gaps filled."""
        if simulation.outputs is None:
            return simulation
        outputs = np.array(simulation.returned)
        is_gap = self._is_unused & ~np.isfinite(outputs) & np.isfinite(outputs).any()
        bad = [
            f"{name} = {value}" + (", which marks a failure" if math.isfinite(value) else "")
            for name, value, size in self._special(np.where(is_gap, 0, outputs))
            if not math.isfinite(value) or is_marker(value, size)
        ]
        if bad:
            error = f"The simulator returned {_listed(bad, _NAMED)}"
            return replace(simulation, outputs=None, error=error, gaps=(), jacobian=None)
        if not is_gap.any():
            return simulation
        filled, gaps = np.where(is_gap, 0, outputs).tolist(), np.flatnonzero(is_gap).tolist()
        return replace(simulation, outputs=tuple(filled), gaps=tuple(gaps))

    def doubts(self, simulation: Simulation) -> list[str]:
        """An array often has gaps, but a lone output without a value may be meant as a failure."""
        lone = [self._names[n] for n in simulation.gaps if self._names[n] not in self._elements]
        doubts = [
            f"{name} = {value:g} is taken as a result. If it marks a failure, return None instead."
            for name, value, size in self._special(np.array(simulation.outputs))
            if may_be_marker(value, size)
        ]
        if lone:
            doubts.append(
                f"A result without a value for {_listed(lone, _NAMED)} is kept, as the model does"
                " not use that. If it marks a failure, return None instead."
            )
        return doubts[-_NAMED:]

    def _special(self, outputs: Array) -> list[tuple[str, float, float]]:
        places = np.flatnonzero(may_be_special(outputs)).tolist()
        return [(self._names[n], float(outputs[n]), float(self._sizes[n])) for n in places]
