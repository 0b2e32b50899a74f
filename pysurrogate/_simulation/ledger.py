"""The book of every simulation: the accounts, what is spent, and the records for the journal."""

import hashlib
import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pysurrogate._declaration.pool import pools
from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._simulation.account import Account
from pysurrogate._simulation.approximation import Approximation
from pysurrogate._simulation.attempt import Attempt
from pysurrogate._simulation.continuity import as_sent, check_units, warn_of_rounding
from pysurrogate._simulation.data import read_results
from pysurrogate._simulation.journal import Journal
from pysurrogate._simulation.records import from_record, outline_of, to_record
from pysurrogate._tables.finding import NO_LIMIT, RowLimit
from pysurrogate._types import Record
from pysurrogate.errors import JournalError, ModelError, SimulationError, _warn

_NOISY_SLOPES = "It is noisy, so its Jacobian is kept, but the search goes by its values alone."


class Ledger:
    """Opens with the units' data and the journal's rows, and records each new simulation.

    `accounts` and `approximations` go by pool, and `spent` by unit: the simulations of this run and
    of its journal. `most` limits each table of data.
    """

    def __init__(
        self, units: Sequence[Unit], journal: Any = None, most: RowLimit = NO_LIMIT
    ) -> None:
        self.accounts = {name: Account(members) for name, members in pools(units).items()}
        self.approximations = {
            name: Approximation(account.members)
            for name, account in self.accounts.items()
            if any(member.simulator.approximation for member in account.members)
        }
        self._by_pool = self.accounts | {a.unit.pool: a for a in self.approximations.values()}
        self._widened: dict[str, Account] = {}  # by pool
        self.spent = {unit.name: 0 for unit in units}
        self._lock = threading.RLock()
        self._doubts: dict[str, bool] = {}  # and whether the user has been told
        self._unmasked: list[int | None] = []  # stored results that turn out to be markers
        outlines, given = [outline_of(unit) for unit in units], self._given(units, most)
        ordered = {unit.name for unit in units if unit.simulator.is_ordered}
        self.journal = None if journal is None else Journal(journal)
        self.records: list[Record] = list(self.journal.records) if self.journal else []
        try:
            if self.journal:
                check_units(self.journal.path, self.records, outlines, ordered)
                self.records = as_sent(self.journal.records, outlines)
                warn_of_rounding(self.journal.path, self.journal.records, self.records)
                self.journal.begin()
        except BaseException:
            self.close()
            raise
        self._enter_stored(units)
        self._data = self._enter_data(units, given)
        before = self.last("units") or {}
        if before.get("units") != outlines or before.get("data", []) != self._data:
            self.log(
                {"kind": "units", "units": outlines} | ({"data": self._data} if self._data else {})
            )
        self.records += self._data

    def __getitem__(self, unit: Unit) -> Account:
        return self._by_pool[unit.pool]

    def take(self, unit: Unit, inputs: Inputs) -> Simulation | None:
        """Return an earlier result of the unit's simulator, if there is one to be had."""
        return self[unit].take(unit, inputs)

    def to_learn(self, unit: Unit) -> Account:
        """Return the account that the unit's surrogates are fitted to."""
        return self._widened.get(unit.pool) or self[unit]

    def widen(self) -> None:
        """Let the surrogates also learn from the journal's results at other numbers for constants.

        Those then count as inputs that vary. An approximation or a Jacobian serves better than that.
        """
        records = [r for r in self.records if r["kind"] == "simulation" and r["outputs"]]
        for pool, account in self.accounts.items():
            named = {member.name: member for member in account.members}
            rows = [(m, from_record(r, m)) for r in records if (m := named.get(r["unit"]))]
            rows = [(member, row) for member, row in rows if not account.unit.matches(row)]
            moved = [_moved_to(member, row) for member, row in rows]
            others = {(m.name, *m.constants.values()): m for m in moved}
            if not others or pool in self.approximations or account.unit.simulator.jacobian:
                continue
            wide = Account([*account.members, *others.values()])
            if rows := [(member, row) for member, row in rows if wide.unit.matches(row)]:
                self._widened[pool] = wide
                for member, row in rows:
                    wide.add(member, account.markers.judged(row))
                for simulation in account.successes:
                    wide.add(account.members[0], simulation)

    def totals(self) -> dict[str, int]:
        """Return what the members of each pool have spent together."""
        return {
            name: sum(self.spent[member.name] for member in account.members)
            for name, account in self.accounts.items()
        }

    def warn_of_contradictions(self) -> None:
        for account in self.accounts.values():
            if report := account.contradiction():
                _warn(report)

    def warn_of_doubts(self, is_last: bool = False) -> None:
        """Tell the user, once each, of wrong slopes, unmoved outputs and doubtful readings."""
        with self._lock:
            for account in self.accounts.values():
                reports = account.audit.report(is_last), account.unmoved(is_last)
                for report in filter(None, reports):
                    self._doubts.setdefault(report, False)
            untold = [doubt for doubt, is_told in self._doubts.items() if not is_told]
            self._doubts |= dict.fromkeys(untold, True)
        for doubt in untold:
            _warn(doubt)

    @property
    def signature(self) -> str:
        """A digest of what is known besides the journal's rows, or nothing if they are all."""
        if not (self._data or self._unmasked):
            return ""
        return "+" + hashlib.sha256(repr((self._data, self._unmasked)).encode()).hexdigest()[:16]

    @property
    def failure(self) -> str:
        """Why the journal can no longer be written, if that is so."""
        return self.journal.failure if self.journal else ""

    def check(self, units: Iterable[Unit], comfort: str = "") -> None:
        """Raise if more simulations of these would be wasted. `comfort` says what is not lost."""
        if self.failure:
            raise JournalError(f"{self.failure} {comfort}".strip())
        for unit in units:
            if report := self[unit].broken():
                raise SimulationError(report)

    def last(self, kind: str) -> Record | None:
        return next((record for record in reversed(self.records) if record["kind"] == kind), None)

    def log(self, record: Record, sync: bool = False) -> None:
        with self._lock:
            self.records.append(record)
            if self.journal:
                self.journal.write(record, sync)

    def record(self, unit: Unit, inputs: Inputs, attempt: Attempt, **notes: Any) -> Simulation:
        """Enter a finished attempt. An answer of the wrong shape is an error until one was right."""
        if isinstance(approximation := self[unit], Approximation):
            with self._lock:
                result = approximation.enter(inputs, attempt)
                self.log(to_record(result, unit), sync=True)
            return result
        return self._record_simulation(unit, inputs, attempt, notes)

    def close(self) -> None:
        with self._lock:
            if self.journal:
                self.journal.close()

    def _record_simulation(
        self, unit: Unit, inputs: Inputs, attempt: Attempt, notes: Record
    ) -> Simulation:
        account, error = self[unit], attempt.error
        result, doubts, slopes = attempt.reading or (None, (), None)
        outputs = None if isinstance(result, str) else result
        if isinstance(result, str):
            if all(simulation.id is None for simulation in account.successes):
                raise ModelError(result)
            error = result
        refusal, jacobian = (slopes, None) if isinstance(slopes, str) else ("", slopes)
        with self._lock:
            told = attempt.traceback, attempt.seconds, self._next_id
            simulation = account.markers.judged(Simulation(inputs, outputs, error, *told))
            if simulation.outputs and jacobian is not None and not np.isnan(jacobian).all():
                simulation = replace(simulation, jacobian=jacobian)
                doubts = (*doubts, _NOISY_SLOPES) if unit.simulator.noisy else doubts
            if simulation.outputs:
                for doubt in (*doubts, *account.markers.doubts(simulation)):
                    self._doubts.setdefault(f"Unit '{unit.pool}': {doubt}", False)
                account.markers.observe([simulation.outputs])
            self._next_id += 1
            self.log(to_record(simulation, unit) | notes, sync=True)
            is_new = self._enter(unit, simulation, reusable=not unit.simulator.noisy)
            if is_new and simulation.error:
                account.note_failure(unit, simulation)
            if refusal and simulation.outputs:
                if all(each.jacobian is None for each in account.successes):
                    raise ModelError(refusal)  # only now, as the outputs must not be lost
                self._doubts.setdefault(f"{refusal} The outputs are kept without it.", False)
        return simulation

    def _enter(self, unit: Unit, simulation: Simulation, reusable: bool) -> bool:
        """Add a paid simulation to its account, and return whether it holds for today's model."""
        account = self[unit]
        self.spent[unit.name] += unit.matches(simulation)
        if is_of_use := account.unit.matches(simulation):
            account.add(unit, simulation, reusable)
            if unit.pool in self._widened:
                self._widened[unit.pool].add(unit, simulation)
        return is_of_use

    def _enter_stored(self, units: Sequence[Unit]) -> None:
        """Add the journal's rows, which pass the same test for markers as new ones."""
        records = [record for record in self.records if record["kind"] == "simulation"]
        self._next_id = 1 + max((record["id"] for record in records), default=0)
        named = {unit.name: unit for unit in units}
        rows = [(unit, from_record(r, unit)) for r in records if (unit := named.get(r["unit"]))]
        for pool, account in self.accounts.items():
            account.markers.observe(s.outputs for u, s in rows if s.outputs and u.pool == pool)
        for unit, stored in rows:
            row = self[unit].markers.judged(stored)
            if stored.outputs and not row.outputs:
                self._unmasked.append(row.id)
            self._enter(unit, row, reusable=True)
        for record in (record for record in self.records if record["kind"] == "approximation"):
            unit = named.get(record["unit"])
            if unit and (approximation := self.approximations.get(unit.pool)):
                approximation.recall(from_record(record, unit))

    def _enter_data(
        self, units: Sequence[Unit], given: dict[str, list[Simulation]]
    ) -> list[Record]:
        """Add the rows of tables and the samples of earlier fits, each once, and return them."""
        records = []
        stored = {
            (unit.name, s) for unit in units for s in unit.samples if self[unit].has(s.inputs)
        }
        seen: set[tuple[str, Simulation]] = set()
        for unit in units:
            samples = [
                self[unit].markers.judged(replace(s, traceback="", seconds=0.0, id=None))
                for s in unit.samples
                if (unit.name, s) not in stored
            ]
            for simulation in filter(self[unit].unit.matches, given[unit.name] + samples):
                if (unit.pool, simulation) not in seen:
                    seen.add((unit.pool, simulation))
                    self[unit].add(unit, simulation)
                    self[unit].markers.observe(filter(None, [simulation.outputs]))
                    records.append(to_record(simulation, unit) | {"kind": "data"})
        return records

    def _given(self, units: Sequence[Unit], most: RowLimit) -> dict[str, list[Simulation]]:
        """Return the rows of each unit's tables. One that all of a pool have is read for the first."""
        rows: dict[str, list[Simulation]] = {unit.name: [] for unit in units}
        read = set()
        for unit in units:
            for table in unit.tables:
                if (key := (unit.pool, id(table), unit.simulator.inputs)) not in read:
                    read.add(key)
                    rows[unit.name] += read_results(table, unit, self[unit], most)
        return rows


def _moved_to(unit: Unit, row: Simulation) -> Unit:
    """Return the unit with the row's numbers for its constants. Labels have no order, and stay."""
    constants = {
        i: own if i in unit.labels or str in (type(own), type(row.inputs[i])) else row.inputs[i]
        for i, own in unit.constants.items()
    }
    return replace(unit, constants=constants)
