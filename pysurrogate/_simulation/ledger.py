"""The book of every simulation: the accounts, what is spent, and the records for the journal."""

import math
import threading
import warnings
from collections.abc import Sequence
from typing import Any

from pysurrogate._declaration.pool import pools
from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._simulation.account import Account
from pysurrogate._simulation.data import read_results
from pysurrogate._simulation.journal import Journal
from pysurrogate._simulation.records import from_record, outline_of, to_record
from pysurrogate._simulation.worker import Attempt
from pysurrogate._types import Record
from pysurrogate.errors import ModelError, SurrogateWarning


class Ledger:
    """Opens with the units' data and the journal's rows, and records each new simulation.

    `accounts` go by pool, and `spent` by unit: the simulations of this run and of its journal.
    """

    def __init__(self, units: Sequence[Unit], journal: Any = None) -> None:
        self.accounts = {name: Account(members) for name, members in pools(units).items()}
        self.spent = {unit.name: 0 for unit in units}
        self._lock = threading.RLock()
        outline: Record = {"kind": "units", "units": [outline_of(unit) for unit in units]}
        given = _given(units)
        self.journal = None if journal is None else Journal(journal, outline["units"])
        self.records: list[Record] = list(self.journal.records) if self.journal else []
        stored = [record for record in self.records if record["kind"] == "simulation"]
        self._next_id = 1 + max((record["id"] for record in stored), default=0)
        named = {unit.name: unit for unit in units}
        for record in stored:
            if unit := named.get(record["unit"]):
                self._enter(unit, from_record(record, unit), reusable=True)
        if (self.last("units") or {}).get("units") != outline["units"]:
            self.log(outline)
        self._enter_data(units, given)

    def __getitem__(self, unit: Unit) -> Account:
        return self.accounts[unit.pool]

    def take(self, unit: Unit, inputs: Inputs) -> Simulation | None:
        """Return an earlier result of the unit's simulator, if there is one to be had."""
        return self[unit].take(unit, inputs)

    def totals(self) -> dict[str, int]:
        """Return what the members of each pool have spent together."""
        return {
            name: sum(self.spent[member.name] for member in account.members)
            for name, account in self.accounts.items()
        }

    def warn_of_contradictions(self) -> None:
        for account in self.accounts.values():
            if report := account.contradiction():
                warnings.warn(report, SurrogateWarning, stacklevel=2)

    @property
    def failure(self) -> str:
        """Why the journal can no longer be written, if that is so."""
        return self.journal.failure if self.journal else ""

    def last(self, kind: str) -> Record | None:
        return next((record for record in reversed(self.records) if record["kind"] == kind), None)

    def log(self, record: Record, sync: bool = False) -> None:
        with self._lock:
            self.records.append(record)
            if self.journal:
                self.journal.write(record, sync)

    def record(self, unit: Unit, inputs: Inputs, attempt: Attempt, **notes: Any) -> Simulation:
        """Enter a finished attempt. An answer of the wrong shape is an error until one was right."""
        value, error, trace, seconds = attempt
        account, outputs = self[unit], None
        if not error:
            try:
                outputs = unit.simulator.read(value, unit.name)
            except ModelError as wrong:
                if all(simulation.id is None for simulation in account.successes):
                    raise
                error = str(wrong)
        if outputs and not all(map(math.isfinite, outputs)):
            bad = [
                f"{n} = {v}"
                for n, v in zip(unit.simulator.outputs, outputs)
                if not math.isfinite(v)
            ]
            outputs, error = (
                None,
                f"The simulator returned {'None' if value is None else ', '.join(bad)}",
            )
        with self._lock:
            simulation = Simulation(inputs, outputs, error, trace, seconds, self._next_id)
            self._next_id += 1
            self.log(to_record(simulation, unit) | notes, sync=True)
            if self._enter(unit, simulation, reusable=not unit.simulator.noisy) and error:
                account.note_failure(unit, simulation)
        return simulation

    def close(self) -> None:
        with self._lock:
            if self.journal:
                self.journal.close()

    def _enter(self, unit: Unit, simulation: Simulation, reusable: bool) -> bool:
        """Add a paid simulation to its account, and return whether it holds for today's model."""
        self.spent[unit.name] += unit.matches(simulation)
        if is_of_use := self[unit].unit.matches(simulation):
            self[unit].add(unit, simulation, reusable)
        return is_of_use

    def _enter_data(self, units: Sequence[Unit], given: dict[str, list[Simulation]]) -> None:
        """Add the rows of tables and the samples of earlier fits, each once."""
        stored = {
            (unit.name, s) for unit in units for s in unit.samples if self[unit].has(s.inputs)
        }
        seen: set[tuple[str, Simulation]] = set()
        for unit in units:
            samples = [
                Simulation(s.inputs, s.outputs, s.error)
                for s in unit.samples
                if (unit.name, s) not in stored
            ]
            for simulation in filter(self[unit].unit.matches, given[unit.name] + samples):
                if (unit.pool, simulation) not in seen:
                    seen.add((unit.pool, simulation))
                    self[unit].add(unit, simulation)
                    self.records.append(to_record(simulation, unit) | {"kind": "data"})


def _given(units: Sequence[Unit]) -> dict[str, list[Simulation]]:
    """Return the rows of each unit's tables. One that all of a pool have is read for the first."""
    rows: dict[str, list[Simulation]] = {unit.name: [] for unit in units}
    read = set()
    for unit in units:
        for table in unit.tables:
            if (key := (unit.pool, id(table), unit.simulator.inputs)) not in read:
                read.add(key)
                rows[unit.name] += read_results(table, unit)
    return rows
