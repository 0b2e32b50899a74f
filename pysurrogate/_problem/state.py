"""A converged start: the state in which a flowsheet runs, and the best guide to its sizes."""

import math
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from scipy import sparse
from scipy.sparse.linalg import splu

from pysurrogate._declaration.variable import Variable, family
from pysurrogate._problem.tape import linearised
from pysurrogate._problem.working_model import PlacedUnit, WorkingModel
from pysurrogate._types import Array

LARGE = 50  # equalities, from which on a start need only come near most of them
_MET, _NEAR = 1e-4, 0.3  # residuals, as shares of their largest terms
_NEGLIGIBLE = 1e-7  # of the largest term in each of its equations: such a value stands for zero
_TRACE = 1e-5  # of the largest value in its family: a smaller one is a trace, and has this size
_RELAXED = 1e-8  # as Ipopt relaxes all bounds
_OUTGROWN = 1e3  # times its size
_WIDE = 10  # times a stream's size: a wider range says nothing of where it runs
_LEAST_REACH = 0.06  # of its value, as the unit's own slopes are unknown
_DAMPING = 1e-14  # of the linearised equations, which may be singular


class State:
    """`values` are the working variables' starts, and `magnitudes` their sizes. Either may be NaN.

    `leeway` is how far a subsolver may take each trace below zero on its way.
    """

    def __init__(self, working: WorkingModel) -> None:
        self._working = working
        self.values = values = np.array([v.start for v in working.variables], dtype=float)
        self._peaks = _peaks(working, np.nan_to_num(np.abs(values)))
        for unit in working.units:
            for own in (values, self._peaks):
                own[unit.outputs] = own[unit.targets]
        self._equalities = [r for r in working.rules if r.equality and r.kind != "output"]
        self._misses, parts = self._measured()
        self.is_trace = np.abs(values) < _TRACE * self._peaks
        is_zero = (values == 0) | ((parts > 0) & (parts < _NEGLIGIBLE))
        self.magnitudes = np.where(is_zero, np.nan, np.abs(values))
        least = self._peaks * np.where(values == 0, 1, _TRACE)  # a stream that is off may come on
        self.magnitudes[self.is_trace] = least[self.is_trace]
        self.leeway = _RELAXED * self._peaks * self.is_trace

    @property
    def is_converged(self) -> bool:
        """Whether it meets the equalities or, in a large model, is near enough to be solved from."""
        half = len(self._equalities) / 2
        if len(self._equalities) >= LARGE:
            return bool(np.sum(self._misses < _NEAR) > half)
        return len(self._misses) > half and bool(np.all(self._misses < _MET))

    def outgrow(self, values: Array) -> bool:
        """Take the magnitudes of a solution if some are far larger, and return whether they are."""
        if has_grown := bool(np.any(np.abs(values) > _OUTGROWN * self.magnitudes)):
            self.magnitudes = np.maximum(self.magnitudes, np.abs(values))
            self.values = np.where(np.isnan(self.values), np.nan, values)
        return has_grown

    def without_floor(self, number: int, variable: Variable) -> Variable:
        """Return a trace's variable with zero for a tiny lower bound that stands for it.

        An absent phase may need less than such a bound, which other solvers let it have.
        """
        lower, tiny = variable.limits[0], _RELAXED * min(self._peaks[number], 1)
        if variable.log or not (self.is_trace[number] and 0 < lower <= tiny):
            return variable
        return replace(variable, lower=0.0, floor=lower)

    def as_stream(self, number: int, variable: Variable, reach: float) -> Variable:
        """Return an input that equations tie to others, to be searched from its value here."""
        (lower, upper), peak = variable.limits, float(self._peaks[number])
        start = min(max(float(self.values[number]), lower), upper)
        # IDAES's usual factors make sizes that are far less than a stream varies.
        size = max(variable.size or (_RELAXED * peak if start else peak), abs(start))
        size = min(size, max(reach, _LEAST_REACH * size))
        is_sized = variable.size or math.isfinite(self.magnitudes[number])
        if variable.discrete or variable.log or math.isnan(start) or not is_sized:
            return variable
        if upper - lower < _WIDE * size:
            return replace(variable, start=start, is_stream=True)
        local = replace(variable, lower=-math.inf, upper=math.inf, outer=(lower, upper))
        return replace(local, start=start, size=size, is_stream=True)

    def reach(self, decisions: list[int]) -> Array:
        """Return how far each variable moves, to first order, when the decisions go to their bounds.

        That may be far less than its value, as for a temperature or an enthalpy.
        """
        working, sizes = self._working, np.nan_to_num(self.magnitudes, nan=1.0)
        handles, values = working.handles, np.nan_to_num(self.values)
        rows = [
            r.body for r in working.rules if r.equality and r.variables and r.is_in_force(values)
        ]
        for unit in working.units:
            for output, slopes in zip(unit.outputs, self.carried(unit).T.tolist()):
                rows.append(
                    handles[output] - sum(k * handles[n] for k, n in zip(slopes, unit.inputs))
                )
        slopes = linearised(handles, rows, values, sizes)[1]
        slopes = (
            sparse.diags_array(1 / np.maximum(abs(slopes).max(axis=1).toarray(), 1e-300)) @ slopes
        )
        ranges = (
            np.array([np.ptp(working.variables[n].limits) for n in decisions]) / sizes[decisions]
        )
        moves = np.where(ranges < _WIDE, ranges / 2, 1)
        others = np.setdiff1d(np.arange(len(values)), decisions)
        # The least moves of the others that keep the equations, even if those are singular.
        own, damping = slopes[:, others], sparse.eye_array(len(rows)) * _DAMPING
        system = sparse.block_array([[sparse.eye_array(len(others)), own.T], [own, -damping]])
        sides = np.vstack(
            [np.zeros((len(others), len(moves))), slopes[:, decisions].toarray() * moves]
        )
        reach = np.zeros(len(values))
        reach[others] = np.linalg.norm(splu(system.tocsc()).solve(sides)[: len(others)], axis=1)
        reach[decisions] = moves
        return reach * sizes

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
            if rows := [row for row in rows if entering[row] * leaving > 0]:
                row = min(rows, key=lambda row: abs(entering[row] - leaving))
                slopes[row, column] = min(leaving / entering[row], 1)
        return slopes

    def _measured(self) -> tuple[Array, Array]:
        """Return the equalities' residuals and each variable's largest part in one, as shares of terms.

        An equality counts only if its variables have values, and some are not zero.
        """
        values = self.values
        rules = [rule for rule in self._equalities if rule.variables and rule.is_in_force(values)]
        if not (rules := [rule for rule in rules if np.isfinite(values[rule.variables]).all()]):
            return np.zeros(0), np.zeros(len(values))
        known, bodies = np.nan_to_num(values), (rule.body for rule in rules)
        levels, terms = linearised(self._working.handles, bodies, known, np.abs(known))
        largest = abs(terms).max(axis=1).toarray()
        counts, residuals = largest > 0, np.abs(levels - [rule.lower for rule in rules])
        shares = sparse.diags_array(1 / np.where(counts, largest, 1)) @ abs(terms)
        return residuals[counts] / largest[counts], shares.max(axis=0).toarray()


def has_wide_bounds(variable: Variable) -> bool:
    """Return whether they say nothing of where the variable runs, beside its start."""
    return bool(variable.start and np.ptp(variable.limits) >= _WIDE * abs(variable.start))


def _peaks(working: WorkingModel, magnitudes: Array) -> Array:
    """Return the largest of these in each variable's family. A mere list of variables is none."""
    names, peaks = [], defaultdict[str, float](float)
    for variable, source, own in zip(working.variables, working.sources, magnitudes.tolist()):
        is_listed = source is not None and isinstance(source.parent_component(), pyo.VarList)
        names.append(name := variable.name if is_listed else family(variable.name))
        peaks[name] = max(peaks[name], own)
    return np.array([peaks[name] for name in names])


def _quantity(variable: Variable) -> tuple[str, str]:
    """Return the variable's name without those of its blocks, and its units of measure."""
    return re.split(r"\.(?![^\[]*\])", variable.name)[-1], variable.units
