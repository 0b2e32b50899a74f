"""A converged start: the state in which a flowsheet runs, and the best guide to its sizes."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from pysurrogate._declaration.variable import Variable, family
from pysurrogate._problem.tape import Tape
from pysurrogate._problem.working_model import PlacedUnit, WorkingModel
from pysurrogate._types import Array

LARGE = 50  # equalities, from which on a start need only come near most of them
_MET, _NEAR = 1e-4, 0.3  # residuals, as shares of their largest terms
_NEGLIGIBLE = 1e-7  # of the largest term in each of its equations: such a value stands for zero
_TRACE = 1e-5  # of the largest value in its family
_FLOOR = 1e-8  # of that value: a trace's lower bound below this only keeps it off zero
_WIDE = 10  # times a stream's value: a wider range says nothing of where it runs


class State:
    """`values` are those of all working variables, and `magnitudes` their sizes. Either may be NaN.

    `misses` holds each equality's residual as a share of its largest term, if it has any.
    """

    def __init__(self, working: WorkingModel, values: Array) -> None:
        self._working, self.values = working, values
        rules = [
            rule
            for rule in working.rules
            if rule.equality and rule.kind != "output" and rule.is_in_force(values)
            if rule.variables and np.isfinite(values[rule.variables]).all()
        ]
        tape = Tape(working.handles)
        registers, known = tape.add(rule.body for rule in rules), np.nan_to_num(values)
        residuals = tape.sweep(known).values(registers) - [rule.lower for rule in rules]
        terms = abs(tape.jacobian(known, np.abs(known))[registers])
        largest = terms.max(axis=1).toarray() if rules else np.zeros(0)
        self.misses = np.abs(residuals[largest > 0]) / largest[largest > 0]
        self.magnitudes = np.where(np.abs(values) > 0, np.abs(values), np.nan)
        if rules:
            shares = sparse.diags_array(1 / np.where(largest > 0, largest, 1)) @ terms
            parts = shares.max(axis=0).toarray()
            self.magnitudes[(parts > 0) & (parts < _NEGLIGIBLE)] = np.nan
        families = [family(variable.name) for variable in working.variables]
        peaks: dict[str, float] = defaultdict(float)
        for name, value in zip(families, np.abs(known).tolist()):
            peaks[name] = max(peaks[name], value)
        self.peaks = np.array([peaks[name] for name in families])
        for unit in working.units:
            self.peaks[unit.outputs] = self.peaks[unit.targets]
        self.is_trace = np.abs(values) < _TRACE * self.peaks
        self.magnitudes[self.is_trace] = _TRACE * self.peaks[self.is_trace]
        self.leeway = _FLOOR * self.peaks * self.is_trace

    @classmethod
    def at_start(cls, working: WorkingModel) -> Self:
        values = np.array([variable.start for variable in working.variables], dtype=float)
        for unit in working.units:
            values[unit.outputs] = values[unit.targets]
        return cls(working, values)

    @property
    def is_converged(self) -> bool:
        """Whether it meets the equalities or, in a large model, is near enough to be solved from."""
        count = sum(r.equality and r.kind != "output" for r in self._working.rules)
        if count >= LARGE:
            return bool(np.sum(self.misses < _NEAR) > count / 2)
        return len(self.misses) > count / 2 and bool(np.all(self.misses < _MET))

    def without_floor(self, number: int, variable: Variable) -> Variable:
        """Return a trace's variable with zero for a lower bound that stands for it.

        An absent phase may need less than such a bound, which Ipopt relaxes too.
        """
        lower = variable.limits[0]
        if variable.log or not (self.is_trace[number] and 0 < lower < _FLOOR * self.peaks[number]):
            return variable
        return replace(variable, lower=0.0, outer=(-math.inf, variable.outer[1]), floor=lower)

    def as_stream(self, number: int, variable: Variable) -> Variable:
        """Return an input that equations tie to others, to be searched near its value here."""
        lower, upper = variable.limits
        start = min(max(float(self.values[number]), lower), upper)
        peak = float(self.peaks[number])
        size = variable.size or (max(abs(start), _FLOOR * peak) if start else peak)
        if variable.discrete or variable.log or math.isnan(start) or not size:
            return variable
        if upper - lower < _WIDE * size:
            return replace(variable, start=start, is_stream=True)
        local = replace(variable, lower=-math.inf, upper=math.inf, outer=(lower, upper))
        return replace(local, start=start, size=size, is_stream=True)

    def carried(self, unit: PlacedUnit) -> Array:
        """Return a guess at the unit's slopes, by input and output: a stream carries its state along.

        An output follows the input that is the same quantity of another stream, in proportion if it
        is the smaller. Of several, it is the nearest in value.
        """
        inputs, outputs = (
            [_quantity(self._working.variables[number]) for number in numbers]
            for numbers in (unit.inputs, unit.targets)
        )
        slopes, entering = np.zeros((len(inputs), len(outputs))), self.values[unit.inputs]
        for column, leaving in enumerate(self.values[unit.targets].tolist()):
            rows = [row for row, own in enumerate(inputs) if own == outputs[column]]
            rows = [row for row in rows if entering[row] * leaving > 0]
            if rows:
                row = min(rows, key=lambda row: abs(entering[row] - leaving))
                slopes[row, column] = min(leaving / entering[row], 1)
        return slopes


def _quantity(variable: Variable) -> tuple[str, str]:
    """Return the variable's name without those of its blocks, and its units of measure."""
    return re.split(r"\.(?![^\[]*\])", variable.name)[-1], variable.units
