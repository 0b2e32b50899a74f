"""What a model's equations leave free, whatever their values. A unit has one for each output."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from pyomo.contrib.incidence_analysis.dulmage_mendelsohn import dulmage_mendelsohn
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from pysurrogate._declaration.variable import family
from pysurrogate._problem.working_model import Rule, WorkingModel
from pysurrogate._types import Array
from pysurrogate.errors import ModelError, _counted, _listed

_NAMED = 12  # variables or equations in a message
_BASE_CASE = "The model has no active objective, so it is solved as a base case"


class Equation(NamedTuple):
    """An equality outside any disjunct or, without a `rule`, an output and then its unit's inputs."""

    name: str
    variables: list[int]
    rule: Rule | None = None


def equations_of(working: WorkingModel) -> list[Equation]:
    rules = (r for r in working.rules if r.equality and r.guard is None and r.variables)
    equations = [Equation(rule.name, rule.variables, rule) for rule in rules]
    for unit in (unit for unit in working.units if unit.guard is None):
        equations += [Equation(working.variables[n].name, [n, *unit.inputs]) for n in unit.outputs]
    return equations


def matching(costs: Any, spare: Array) -> list[int | None]:
    """Return a column of the sparse `costs` for each row, or none at its `spare` cost, most cheaply."""
    both = sparse.hstack([costs, sparse.diags_array(spare, dtype=float)]).tocsr()
    columns = min_weight_full_bipartite_matching(both)[1].tolist()
    return [column if column < costs.shape[1] else None for column in columns]


class Structure:
    """`matrix` says which `variables` each of the `equations` holds, outside any disjunct.

    Variables that equal bounds fix, or that no equation holds, are left out.
    """

    def __init__(self, working: WorkingModel) -> None:
        self._working = working
        rows = equations_of(working)
        self.equations = [row.name for row in rows]
        held = {number for row in rows for number in row.variables}
        self.variables = sorted(n for n in held if np.ptp(working.variables[n].limits))
        matrix = sparse.lil_array((len(rows), len(working.variables)))
        for place, row in enumerate(rows):
            matrix[place, row.variables] = 1
        self.matrix = matrix.tocsc()[:, self.variables]
        self._inputs = working.inputs

    @property
    def has_unseen_discrete(self) -> bool:
        """Whether discrete variables that no unit sees may decide what is free."""
        variables = enumerate(self._working.variables)
        return any(variable.discrete and n not in self._inputs for n, variable in variables)

    def check_square(self) -> None:
        """Raise if a base case has too many specifications, or too few."""
        rows, columns = dulmage_mendelsohn(sparse.coo_matrix(self.matrix))
        faults = []
        if rows.unmatched:
            # A specification leaves few variables in its equation.
            lengths, surplus = self.matrix.sum(axis=1), [*rows.unmatched, *rows.overconstrained]
            names = [self.equations[row] for row in sorted(surplus, key=lambda r: (lengths[r], r))]
            faults.append(
                f"It has {_counted(len(rows.unmatched), 'specification')} too many, among the"
                f" equations {_listed(list(dict.fromkeys(names)), _NAMED)}. Free a variable of"
                " those, or deactivate one."
            )
        if columns.unmatched and not self.has_unseen_discrete:
            free = [self.variables[c] for c in (*columns.unmatched, *columns.underconstrained)]
            free = [number for number in free if self._working.sources[number] is not None]
            names = [self._working.variables[number].name for number in free]
            # Every stream has a temperature, but few things have a split fraction.
            counts = Counter(_kind(variable.name) for variable in self._working.variables)
            names.sort(key=lambda name: counts[_kind(name)])
            faults.append(
                f"It lacks {_counted(len(columns.unmatched), 'specification')}, among the variables"
                f" {_listed(names, _NAMED)}. Fix as many of those, or add a pyo.Objective."
            )
        if faults:
            raise ModelError(f"{_BASE_CASE}. {' '.join(faults)}")

    def decisions(self) -> list[int]:
        """Return as many variables as are free, and of those that could be, the likeliest."""
        count, scores = len(self.equations), likelihoods(self._working)
        costs = self.matrix @ sparse.diags_array(1 + scores[self.variables])
        matched = matching(costs, np.full(count, costs.sum() + 1))  # some may be too many
        taken = {self.variables[column] for column in matched if column is not None}
        return [n for n in np.argsort(-scores, kind="stable").tolist() if n not in taken]


def likelihoods(working: WorkingModel) -> Array:
    """Return how much each variable looks like a decision: most if it has bounds of its own."""
    bounds = [variable.limits for variable in working.variables]
    counts = Counter(bounds)
    scores = np.array([np.isfinite(own).all() * (1 + 1 / counts[own]) for own in bounds])
    scores[list(working.inputs)] += 0.01
    scores[[n for unit in working.units for n in unit.outputs + unit.targets]] = 0
    return scores


def _kind(name: str) -> str:
    return family(name).rpartition(".")[2]
