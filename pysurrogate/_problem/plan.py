"""The order of evaluation: which variables are searched, which follow, and where recycles tear."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from pysurrogate._declaration.variable import Variable
from pysurrogate._problem.bounds import is_bound
from pysurrogate._problem.roles import Roles
from pysurrogate._problem.stability import Stability, collocated, with_ancestors
from pysurrogate._problem.walks import terms
from pysurrogate._problem.working_model import PlacedUnit, Rule, WorkingModel
from pysurrogate._types import Array


@dataclass(frozen=True)
class Definition:
    """An equality, solved for a variable that it holds linearly."""

    rule: Rule
    expression: Any
    needs: list[int]


class Plan:
    """Splits the variables into searched, defined and hidden ones, and orders the units.

    A method chooses the `searched` variables. With the outputs of earlier `stages` they give, by the
    `definitions`, the inputs of each unit. Equalities that define nothing are left
    among the `rules`: torn recycles, specifications and implicit equations. If all else follows
    too, the plan is `explicit`; otherwise a subsolver finds the `hidden` variables.

    With the `roles` of a model under uncertainty, none is hidden. Its statistics are `given` too.
    """

    def __init__(
        self,
        working: WorkingModel,
        variables: list[Variable],
        *,
        subsolver: bool = False,
        searched: list[int] | None = None,
        roles: Roles | None = None,
    ) -> None:
        self._working, self._variables, self._roles = working, variables, roles
        self._statistics = [each.number for each in working.statistics]
        self._makers = {output: unit for unit in working.units for output in unit.outputs}
        self._inputs = working.inputs | {parts.leader for parts in working.parts}
        rules = [rule for rule in working.rules if rule.kind != "parts"]
        self._equalities = [r for r in rules if r.equality and r.guard is None and r.variables]
        self._lookups = {
            number: (parts.leader, expression)
            for parts in working.parts
            for number, expression in parts.lookups(working.handles[parts.leader]).items()
            if number not in (searched or ())
        }
        self._lines = {id(rule): _linear_part(rule, working, roles) for rule in self._equalities}
        self.guards = self._unit_guards()
        self._torn = set(searched or self.guards)
        self.stages: list[list[PlacedUnit]] = []  # the units of each can run side by side
        self.overgrown: set[int] = set()  # variables whose derived bounds say nothing
        self._eliminate()
        # A stepped input is searched, and what it was computed from follows it.
        self._stepped = {number for number, v in enumerate(variables) if v.rounding}
        self._behind_stepped = self._sources(list(self._stepped))
        if searched is None and self._stepped - self._free:
            self._torn |= self._stepped
            self._eliminate()
        if searched is not None:
            self.searched, self.explicit = searched, False
        else:
            self._tear_stably(subsolver)
            wanted = self._with_siblings(self._inputs) | self.guards
            self.searched = [n for n in sorted(self._free) if self.explicit or n in wanted]
        self.hidden = sorted(self._free.difference(self.searched))
        used = {id(definition.rule) for definition in self.definitions.values()}
        self.rules = [rule for rule in rules if id(rule) not in used and rule.variables]
        self.rules += [r for r in working.rules if not r.variables and r.guard is not None]
        self._hidden = _mask(self.hidden)
        self.given = [*self.searched, *self._statistics]
        drawn = roles.moving if roles else ()
        self._unknown = self._hidden | _mask([*self._makers, *self._statistics, *drawn])

    def is_known(self, numbers: list[int]) -> bool:
        """Return whether these variables follow from the searched ones alone."""
        return not self._sources(numbers) & self._unknown

    def hidden_behind(self, numbers: list[int]) -> list[int]:
        """Return the hidden variables on which these variables depend."""
        bits, found = self._sources(numbers) & self._hidden, []
        while bits:
            found.append(bits.bit_length() - 1)
            bits ^= 1 << found[-1]
        return found

    def columns_behind(self, numbers: list[int]) -> Array:
        """Return which of the searched variables lead to these, if need be through units."""
        bits = self._sources(numbers)
        for unit in (unit for stage in reversed(self.stages) for unit in stage):
            if bits & _mask(unit.outputs):
                bits |= self._sources(unit.inputs)
        return np.array([bool(bits >> number & 1) for number in self.searched], dtype=bool)

    def definitions_behind(self, numbers: Iterable[int]) -> dict[int, Any]:
        """Return the expressions that lead to these variables, in the order of substitution."""
        numbers = set(numbers)
        needed = with_ancestors({n: each.rule for n, each in self.definitions.items()}, numbers)
        defined = {n: each for n, each in self.definitions.items() if n in needed}
        numbers.update(*(each.needs for each in defined.values()))
        found = {n: expression for n, (_, expression) in self._lookups.items() if n in numbers}
        return found | {n: each.expression for n, each in defined.items()}

    def tied_columns(self) -> set[int]:
        """Return the places of the searched variables in equalities that define nothing."""
        tied = self._sources([n for rule in self.rules if rule.equality for n in rule.variables])
        return {column for column, number in enumerate(self.searched) if tied >> number & 1}

    def fed_back(self) -> list[int]:
        """Return the searched variables that share an equality with an output, as in a recycle."""
        sources = (self._sources(rule.variables) for rule in self.rules if rule.equality)
        outputs = _mask(self._makers)
        shared = [bits for bits in sources if bits & outputs]
        return [number for number in self.searched if any(bits >> number & 1 for bits in shared)]

    def torn_definition(self, number: int) -> Definition | None:
        """Return the equality that would give a torn variable, for a first guess at it."""
        rules = (rule for rule in self._equalities if number in self._lines[id(rule)][0])
        return (
            next((self._solved(rule, number) for rule in rules), None)
            if number in self._torn
            else None
        )

    def _with_siblings(self, numbers: set[int]) -> set[int]:
        """Return these variables, and all binaries of each choice of which one is among them."""
        variables = self._working.variables
        choices = {variables[number].choice for number in numbers} - {""}
        return numbers | {n for n, variable in enumerate(variables) if variable.choice in choices}

    def _unit_guards(self) -> set[int]:
        """Return the guards that decide which units run, with the rest of their disjunctions."""
        guards = {unit.guard for unit in self._working.units if unit.guard is not None}
        return guards.union(*(own for own in self._working.disjunctions if guards & set(own)))

    def _eliminate(self) -> None:
        """Define what can be defined. When nothing can, free the variable best fit for search."""
        self.definitions: dict[int, Definition] = {}
        self._free: set[int] = set()
        self._depends: dict[int, int] = {}  # the free variables and outputs behind each, as bits
        waiting = {id(rule): len(rule.variables) for rule in self._equalities}
        holders: dict[int, list[Rule]] = {}
        for rule in self._equalities:
            for number in rule.variables:
                holders.setdefault(number, []).append(rule)
        ready = deque(rule for rule in self._equalities if len(rule.variables) == 1)

        def settle(number: int, sources: int) -> None:
            self._depends[number] = sources
            for rule in holders.get(number, ()):
                waiting[id(rule)] -= 1
                if waiting[id(rule)] == 1:
                    ready.append(rule)

        def free(number: int) -> None:
            if number not in self._depends:
                self._free.add(number)
                settle(number, 1 << number)

        for number in (*self._makers, *self._statistics):
            settle(number, 1 << number)
        for number, (leader, _) in self._lookups.items():
            free(leader)
            settle(number, 1 << leader)
        ready.rotate(-sum(len(rule.variables) == 1 for rule in ready))  # outputs' links go first
        solvable = {number for line in self._lines.values() for number in line[0]}
        everything = range(len(self._variables))
        for number in everything:
            if number in self._torn or number not in solvable:
                free(number)
        for candidate in [*sorted(everything, key=self._fitness), None]:
            while ready:
                rule = ready.popleft()
                for number in [n for n in rule.variables if n not in self._depends]:
                    if number in self._lines[id(rule)][0]:
                        self.definitions[number] = self._solved(rule, number)
                        settle(number, self._sources(self.definitions[number].needs))
            if candidate is not None:
                free(candidate)

    def _fitness(self, number: int) -> tuple[int, ...]:
        own, derived = self._working.variables[number], self._variables[number]
        helper = self._working.sources[number] is None
        return (
            self._roles.stage(number) if self._roles else 0,
            not own.bounded,
            helper,
            number not in self._inputs,
            not derived.bounded,
            own.start is None,
        )

    def _solved(self, rule: Rule, number: int) -> Definition:
        coefficients, rest = self._lines[id(rule)]
        others = sum(c * self._working.handles[n] for n, c in coefficients.items() if n != number)
        expression = (rule.lower - rest - others) / coefficients[number]
        return Definition(rule, expression, [n for n in rule.variables if n != number])

    def _sources(self, numbers: list[int]) -> int:
        bits = 0
        for number in numbers:
            bits |= self._depends[number]
        return bits

    def _tear_stably(self, subsolver: bool) -> None:
        """Tear, and do so afresh without the equalities that it would be unstable to substitute."""
        stability = Stability(self._working)
        while True:
            self._tear()
            self.explicit = bool(self._roles) or (not subsolver and self._is_explicit())
            self._tear(hidden=not self.explicit)
            defining = {number: each.rule for number, each in self.definitions.items()}
            chains = stability.unstable(defining, defining if self.explicit else self._inputs)
            if not (unstable := {id(rule) for rule in chains if rule.kind != "output"}):
                return
            chained = {number for rule in chains for number in rule.variables}
            self.overgrown |= {n for n in chained if stability.is_overgrown(n, self._variables[n])}
            self._equalities = [rule for rule in self._equalities if id(rule) not in unstable]
            self._lines = {id(rule): self._lines[id(rule)] for rule in self._equalities}
            self._torn, subsolver = self.guards | self._stepped, True
            self._eliminate()

    def _tear(self, hidden: bool = False) -> None:
        """Search the inputs that cannot be computed in time, until the units have an order."""
        while True:
            late = self._constrained() or self._cyclic()
            if hidden and not late:
                unseen = _mask(self._free - self._inputs)
                late = {
                    n for n in self._inputs & set(self.definitions) if self._depends[n] & unseen
                }
            if not late:
                return
            self._torn |= late
            self._eliminate()

    def _constrained(self) -> set[int]:
        """Return computed inputs that a rule on one unit's inputs must hold before simulating."""
        outputs, late = _mask(self._makers), set()
        defining = {id(definition.rule) for definition in self.definitions.values()}
        for rule in self._on_inputs:
            if id(rule) not in defining:
                late |= {n for n in rule.variables if self._depends[n] & outputs}
        return late & set(self.definitions)

    @cached_property
    def _on_inputs(self) -> list[Rule]:
        """The rules that hold nothing but inputs of one unit, and are more than a bound."""
        readers: dict[int, list[set[int]]] = {}
        for unit in self._working.units:
            for number in unit.inputs:
                readers.setdefault(number, []).append(set(unit.inputs))
        return [
            rule
            for rule in self._working.rules
            if rule.variables
            if any(own.issuperset(rule.variables) for own in readers.get(rule.variables[0], ()))
            if not is_bound(rule)
        ]

    def _cyclic(self) -> set[int]:
        """Order the units. If some wait for each other, return the fewest inputs that free one."""
        self.stages = []
        needs = {unit.name: self._sources(unit.inputs) for unit in self._working.units}
        rest, missing = list(self._working.units), _mask(self._makers)
        while stage := [unit for unit in rest if not needs[unit.name] & missing]:
            self.stages.append(stage)
            rest = [unit for unit in rest if needs[unit.name] & missing]
            missing &= ~_mask(output for unit in stage for output in unit.outputs)
        blocked = [(unit, {n for n in unit.inputs if self._depends[n] & missing}) for unit in rest]
        blocked.sort(key=lambda pair: len(pair[1]))
        return next((late for unit, late in blocked if self._loops(unit, needs)), set())

    def _loops(self, unit: PlacedUnit, needs: dict[str, int]) -> bool:
        """Return whether the unit's outputs come back to its inputs."""
        own, outputs = _mask(unit.outputs), _mask(self._makers)
        reached = unfollowed = needs[unit.name] & outputs
        while unfollowed and not reached & own:
            output = unfollowed.bit_length() - 1
            new = needs[self._makers[output].name] & outputs & ~reached
            reached, unfollowed = reached | new, (unfollowed ^ 1 << output) | new
        return bool(reached & own)

    def _is_explicit(self) -> bool:
        working, seen = self._working, self._sources(list(self._inputs)) | self._behind_stepped
        if any(rule.guard is not None for rule in working.rules) or self.guards:
            return False
        visible = self._with_siblings({n for n in self._free if seen >> n & 1})
        return all(n in visible and working.variables[n].bounded for n in self._free - self._inputs)


def _mask(numbers: Any) -> int:
    return sum(1 << number for number in set(numbers))


def _linear_part(
    rule: Rule, working: WorkingModel, roles: Roles | None
) -> tuple[dict[int, float], Any]:
    """Return the coefficients of the variables that the rule can be solved for, and the rest."""
    try:
        line, rest = generate_standard_repn(rule.body, quadratic=False), 0.0
    except ValueError:  # Pyomo cannot split a maximum, so only the bare variables are given to it
        parts = [(f * part, hasattr(part, "args")) for f, part in terms(rule.body)]
        line = generate_standard_repn(sum(term for term, is_node in parts if not is_node))
        rest = sum(term for term, is_node in parts if is_node)
    rest = rest + line.constant + (0.0 if line.nonlinear_expr is None else line.nonlinear_expr)
    curved = {id(handle) for handle in identify_variables(rest)}
    coefficients, unstable = {}, collocated(rule, working)
    for handle, coefficient in zip(line.linear_vars, line.linear_coefs):
        number = working.index(handle)
        is_kept = working.variables[number].discrete or (
            roles and not roles.may_define(rule, number)
        )
        if id(handle) in curved or number in unstable or is_kept or not coefficient:
            rest = rest + coefficient * handle
        else:
            coefficients[number] = coefficient
    return coefficients, rest
