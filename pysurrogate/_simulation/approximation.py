"""The results of a simulator's cheap approximation. They guide a search, and are never an answer."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pysurrogate._declaration.simulator import Inputs, Simulation
from pysurrogate._declaration.unit import Unit
from pysurrogate._declaration.variable import finite
from pysurrogate._simulation.account import Account
from pysurrogate._simulation.attempt import Attempt, Fault, attempt, explained
from pysurrogate._simulation.records import merged
from pysurrogate._types import Array, Record
from pysurrogate.errors import ModelError, _warn

_LONG = 60  # seconds in all, from which an approximation that is said to be free gets a warning


class Approximation(Account):
    """`unit` is the pool of the `members`, with their approximation for a function.

    One that has a `cost` is sent and journalled like a simulator. A free one is called here.
    """

    def __init__(self, members: Sequence[Unit]) -> None:
        first = next(member for member in members if member.simulator.approximation)
        self.pool, simulator = first.pool, first.simulator.approximated
        own = f"{first.pool}'s approximation"
        super().__init__([replace(merged(members), name=first.name, pool=own, simulator=simulator)])
        self.is_shared, self.cost = len(members) > 1, simulator.approximation_cost
        self.is_free, self.calls, self.failed = not self.cost, 0, 0
        self._is_surveyed = False  # whether it has been called all over its box
        # For each output, how much likelier the simulations are with its help, and how many those are.
        self.evidence, self.compared = [0.0] * len(simulator.outputs), 0
        self.is_trusted: list[bool | None] = [None] * len(simulator.outputs)  # over the whole box
        self._has_warned = False
        self._seconds, self._gate = 0.0, simulator.gate(first.name)
        for member in members:
            for result in member.cheap_samples:
                self.recall(result)

    @property
    def is_unchecked(self) -> bool:
        """Whether it has yet to show its outputs, or else to be given up."""
        return not (self.successes or self._has_warned or self.broken())

    def warn_if_broken(self) -> None:
        if self.failures and not (self.successes or self._has_warned):
            self._has_warned, first = True, self.failures[0]
            _warn(
                f"The approximation of unit '{self.pool}' has failed in all its {self.calls} calls,"
                " so it gives no guidance. The first, at"
                f" {self.unit.simulator.described(first.inputs)}:\n"
                f"{(first.traceback or first.error).rstrip()}"
            )

    def begin_survey(self) -> bool:
        """Return whether it has yet to be called all over its box, which the caller then does."""
        is_due, self._is_surveyed = not self._is_surveyed, True
        return is_due

    def note_comparison(self, evidence: list[float], compared: int, is_whole: bool) -> None:
        """Take a fit's verdict. One that `is_whole` holds for all simulations, or the whole box."""
        self.evidence, self.compared = evidence, compared
        if is_whole:
            self.is_trusted = [lead > 0 if lead else None for lead in evidence]

    def is_at_hand(self, inputs: Inputs) -> bool:
        return self.is_free or self.has(inputs)

    def outputs(self, inputs: Inputs) -> tuple[float, ...] | None:
        """Return outputs that are at hand, and keep no new ones: a search may ask for thousands."""
        return (self.take(self.unit, inputs) or self._read(inputs, self._attempt(inputs))).outputs

    def call(self, inputs: Inputs) -> Simulation:
        """Return a result that is at hand, and keep it."""
        return self.take(self.unit, inputs) or self.enter(inputs, self._attempt(inputs))

    def enter(self, inputs: Inputs, made: Attempt) -> Simulation:
        self.add(self.unit, result := self._read(inputs, made))
        if result.outputs:
            self.markers.observe([result.outputs])
        else:
            self.note_failure(self.unit, result)
        return result

    def recall(self, result: Simulation) -> None:
        """Add a call that was paid for earlier. What is free is asked anew, as it may have changed."""
        if self.cost and self.unit.matches(result) and not self.has(result.inputs):
            result = self.markers.judged(result)
            self.calls, self.failed = self.calls + 1, self.failed + (result.outputs is None)
            self.add(self.unit, result)

    def _read(self, inputs: Inputs, made: Attempt) -> Simulation:
        """An answer of the wrong shape is an error until one was right, and then a failure."""
        result = made.reading[0] if made.reading else made.error
        if made.reading and isinstance(result, str) and self.is_unchecked:
            raise ModelError(result)
        outputs, error = (None, result) if isinstance(result, str) else (result, "")
        read = self.markers.judged(Simulation(inputs, outputs, error, made.traceback, made.seconds))
        self.calls, self.failed = self.calls + 1, self.failed + bool(read.error)
        return read

    def _attempt(self, inputs: Inputs) -> Attempt:
        try:
            made = attempt(self.unit.simulator.bind(inputs), self._gate)
        except Fault as fault:
            raise explained(fault, self.unit.pool) from fault
        before, self._seconds = self._seconds, self._seconds + made.seconds
        if before < _LONG <= self._seconds:
            _warn(
                f"The approximation of unit '{self.pool}' counts as free, but {self.calls + 1} calls"
                f" have taken {self._seconds:.0f} s. If that matters beside a simulation, give its"
                " approximation_cost, and it is called far less often."
            )
        return made


def agreement(approximation: Approximation, account: Account) -> Record:
    """Compare the two wherever both have a result. A free one is called where it has none yet."""
    own = [each for each in list(account.successes) if approximation.is_at_hand(each.inputs)]
    pairs = []
    with contextlib.suppress(Fault):  # nothing may cost a run its end
        pairs = [(each.outputs, approximation.outputs(each.inputs)) for each in own]
    table = np.array([pair for pair in pairs if pair[1]], dtype=float).T
    outputs = zip(account.unit.simulator.outputs, table, approximation.is_trusted)
    return {
        "unit": approximation.pool,
        "cost": approximation.cost,
        "calls": approximation.calls,
        "failed": approximation.failed,
        "compared": table.shape[-1],
        "outputs": [{"name": name, **_scores(*both), "trusted": x} for name, both, x in outputs],
    }


def _scores(simulated: Array, cheap: Array) -> Record:
    with np.errstate(all="ignore"):
        # Two points always lie on a line.
        correlation = np.corrcoef(simulated, cheap)[0, 1] if len(cheap) > 2 else np.nan
        difference = np.hypot.reduce(simulated - cheap, initial=0) / np.sqrt(len(cheap))
    return {"difference": float(difference), "correlation": finite(float(correlation))}
