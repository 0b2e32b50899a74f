"""The certificate: whether the user's own model, as Pyomo evaluates it, holds at an answer.

It shares no code with the reader and knows none of the learnt sizes, so it catches what those get
wrong. A residual is judged by its constraint's own terms at the answer.
"""

import math
import weakref
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import pyomo.core.expr as ex
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.core.base.var import VarData
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity
from pyomo.network import Arc, Port

from pysurrogate._declaration.block import UnitBlock, cloned
from pysurrogate._declaration.choice import ChoiceData
from pysurrogate._declaration.statistic import load_estimates
from pysurrogate._declaration.unfitted import Unfitted
from pysurrogate.errors import ModelError

TOLERANCE = 2e-6  # of a constraint's terms: a little more than the search allows itself
_ROUNDING = 1e-13  # of them, which is all that is added to the user's own tolerance
_NOISE = 1e-9  # the most that rounding in other members of an indexed equality may excuse

_BLOCKS = (pyo.Block, Disjunct)
_CHECKED = (pyo.Constraint, pyo.LogicalConstraint, pyo.SOSConstraint, Complementarity, Disjunction)
_KNOWN = {
    *(*_BLOCKS, *_CHECKED, pyo.Objective, pyo.Var, pyo.BooleanVar, pyo.Param, pyo.Expression),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck),
    *(pyo.ExternalFunction, Port, Arc, ContinuousSet, PiecewiseLinearFunction),
}

Range = tuple[Any, Any, Any]  # lower <= body <= upper, with `None` for no bound


@dataclass(frozen=True)
class Claim:
    """What a run says of a point. All goes by its name in the model, with the arcs expanded."""

    values: Mapping[str, float]
    # Each unit's inputs and outputs. With `None`, the units may have returned anything.
    calls: Mapping[str, tuple[Mapping[str, Any], Mapping[str, float]]] | None = None
    objectives: Mapping[str, float] = field(default_factory=dict)
    digits: Mapping[str, float] = field(default_factory=dict)  # what printed outputs leave open
    traces: Mapping[str, float] = field(default_factory=dict)  # what is as good as zero
    floors: Mapping[str, float] = field(default_factory=dict)  # lower bounds that stand for zero
    statistics: Mapping[str, float] = field(default_factory=dict)
    leeway: Mapping[str, float] = field(default_factory=dict)  # of equalities that hold estimates


@dataclass(frozen=True)
class Objection:
    """A component that does not hold. Amounts are in its own units."""

    name: str
    amount: float = 1.0
    allowed: float = 0.0

    @property
    def share(self) -> float:
        return self.amount / self.allowed if self.allowed else math.inf


class Certificate:
    """`model` is its clone of the user's. `tolerance` is the user's absolute one, if there is one."""

    def __init__(self, model: Any, tolerance: float | None = None) -> None:
        root, self._tolerance = model.model(), tolerance
        functions = list(root.component_objects(pyo.ExternalFunction, descend_into=_BLOCKS))
        memo = {id(x): x for each in functions for x in vars(each).values() if _is_callback(x)}
        with LoggingIntercept(module="pyomo"):  # of the user's attributes that cannot be copied
            self._root = cloned(root, memo)
            self.model = memo[id(model)]
            if any(True for _ in self.model.component_objects(Arc, descend_into=_BLOCKS)):
                pyo.TransformationFactory("network.expand_arcs").apply_to(self.model)
        for function in (memo[id(each)] for each in functions):  # a call would be a simulation
            function.evaluate = partial(self._called, function.name)
        self._root.add_component("_called", called := pyo.Var(pyo.Any, dense=False))
        self._results, self._claim = called, Claim({})
        self._names: dict[int, str] = {}  # of the variables that the claim gives
        self._peaks: dict[int, float] = {}  # the largest term of each indexed constraint
        self._variables = self._named((pyo.Var, pyo.BooleanVar))
        self._restricted = {name for name, x in self._variables.items() if _is_restricted(x)}
        self._objectives = self._named(pyo.Objective)
        self._units = [
            (n, b) for n, b in self._named(pyo.Block).items() if isinstance(b, UnitBlock)
        ]
        self._members = cache(_members)
        for block in self.model.block_data_objects(active=True, descend_into=_BLOCKS):
            for component in block.component_objects(active=True, descend_into=False):
                if component.ctype not in _KNOWN:
                    raise ModelError(
                        f"Component '{component.name}' is a {component.ctype.__name__}, so an answer"
                        " cannot be checked against it. Transform or deactivate it."
                    )

    def objection(self, claim: Claim) -> Objection | None:
        """Return the component that is furthest from holding, if any does not."""
        self._claim, self._peaks = claim, {}
        self._results.clear()
        if claim.statistics:
            load_estimates(self.model, claim.statistics)
        given = {name: self._variables[name] for name in claim.values if name in self._variables}
        self._names = dict(zip(map(id, given.values()), given))
        for name, variable in given.items():
            variable.set_value(claim.values[name], skip_validation=True)
        found = [self._domain(x) for name, x in given.items() if name in self._restricted]
        found += self._block(self.model, set())
        for name, value in claim.objectives.items():
            found.append(self._range(name, (value, self._objectives[name].expr, value), True))
        return _worst(found)

    def _block(self, block: Any, seen: set[int]) -> Iterator[Objection | None]:
        if isinstance(block, UnitBlock) and self._claim.calls is not None:
            yield from self._unit(block, self._claim.calls)
        for member, parts in self._members(block):
            if id(member) in seen:
                continue
            seen.add(id(member))
            if parts:
                found = self._range(member, parts)
                yield None if found and self._is_noise(member, found.amount) else found
            elif member.ctype is pyo.LogicalConstraint:
                yield None if _holds(member.expr) else Objection(member.name)
            elif member.ctype is pyo.SOSConstraint:
                yield self._any_of(member, _windows(member))
            elif member.ctype is Complementarity:
                yield self._any_of(member, _complements(member))
            elif member.ctype is Disjunction:
                count = sum(map(_is_chosen, member.disjuncts))
                yield None if count == 1 or (count and not member.xor) else Objection(member.name)
            elif member.ctype is pyo.Block or _is_chosen(member):
                yield from self._block(member, seen)

    def _is_noise(self, constraint: Any, amount: float) -> bool:
        """Return whether an equality is off by its leeway, or by mere rounding in its family."""
        if amount <= self._claim.leeway.get(constraint.name, 0):
            return True
        family = constraint.parent_component()
        is_listed = isinstance(family, pyo.ConstraintList)
        if self._tolerance is not None or is_listed or not constraint.equality:
            return False
        if id(family) not in self._peaks:
            terms = (
                term for member in family.values() if member.active for term in _terms(member.body)
            )
            self._peaks[id(family)] = max(filter(math.isfinite, terms), default=0.0)
        return amount <= min(_ROUNDING * self._peaks[id(family)], _NOISE)

    def _unit(self, unit: Any, calls: Mapping[str, Any]) -> Iterator[Objection | None]:
        call = next((calls[name] for name, b in self._units if b is unit and name in calls), None)
        if call is None:
            yield Objection(unit.name)
            return
        for declared, simulated in zip((unit.inputs, unit.outputs), call):
            for key, part in declared.items():
                value = simulated[str(key)]
                own = part.value if type(part) is VarData else part
                if type(own) in (float, int) and own == value:  # as most elements of an array are
                    continue
                name = f"{unit.name}.{key}"
                if isinstance(part, ChoiceData | str):
                    yield None if getattr(part, "value", part) == value else Objection(name)
                elif not (isinstance(value, str) or _is_as_sent(unit, declared, key, value)):
                    yield self._range(name, (value, part, value), True)

    def _called(self, function: str, arguments: list[Any]) -> float:
        """Return the result of the function's simulation that is nearest to these arguments."""
        calls = self._claim.calls or {}

        def distance(name: str) -> float:
            pairs = zip(calls[name][0].values(), arguments)
            return sum(abs(a - b) / (abs(a) + abs(b)) for a, b in pairs if a != b)

        unit = min((n for n in calls if function in (n, n.rpartition("[")[0])), key=distance)
        if unit not in self._results:
            self._results[unit].value = calls[unit][1]["value"]
            self._names[id(self._results[unit])] = f"{unit}.value"
        return self._results[unit].value

    def _domain(self, variable: Any) -> Objection | None:
        if not (variable.is_continuous() or variable.value in variable.domain):
            return Objection(f"domain of {variable.name}")
        if (floor := self._of(variable, self._claim.floors)) and 0 <= variable.value < floor:
            return None
        found = self._range("", (variable.lb, variable, variable.ub))
        return found and Objection(f"bounds of {variable.name}", found.amount, found.allowed)

    def _any_of(self, component: Any, cases: Iterable[list[Range]]) -> Objection | None:
        found = [_worst(self._range(component, each) for each in case) for case in cases]
        return min(found, key=lambda each: each.share if each else 0, default=None)

    def _range(self, name: Any, parts: Range, is_link: bool = False) -> Objection | None:
        """A link's bound is a number of the run's, and no constant that says how small it should be."""
        body, value = parts[1], _value(parts[1])
        lower = -math.inf if parts[0] is None else _value(parts[0])
        upper = math.inf if parts[2] is None else _value(parts[2])
        if not math.isfinite(value) or math.isnan(upper - lower):
            return Objection(str(name), math.inf)
        nearest = min(max(value, lower), upper)
        if not (amount := abs(value - nearest)):
            return None
        share = TOLERANCE if self._tolerance is None else _ROUNDING
        if amount <= share * abs(nearest):  # the terms take long
            return None
        allowed = (self._tolerance or 0) + share * max(abs(nearest), *_terms(body))
        if amount <= allowed:
            return None
        variables = [*ex.identify_variables(body), *self._results.values()]
        for variable in variables:  # terms may cancel inside a product or a function too
            step = share * abs(variable.value or 0) + self._of(variable, self._claim.digits)
            moved = _at([(variable, (variable.value or 0) + step)], partial(_value, body))
            allowed += abs(moved - value) if math.isfinite(moved) else 0
        traces = [
            (v, 0.0) for v in variables if abs(v.value or 0) <= self._of(v, self._claim.traces)
        ]
        vanishes = (is_link or not nearest) and not any(_at(traces, partial(_terms, body)))
        return None if amount <= allowed or vanishes else Objection(str(name), amount, allowed)

    def _of(self, variable: Any, amounts: Mapping[str, float]) -> float:
        return amounts.get(self._names.get(id(variable), ""), 0.0)

    def _named(self, kind: Any) -> dict[str, Any]:
        """Return components by their full names and, if a block is solved, by their names in that."""
        inner = self.model.component_data_objects(kind, descend_into=_BLOCKS)
        inner = (x for x in inner if _is_in(x, self.model)) if self.model is not self._root else ()
        named = {x.getname(True, relative_to=self.model): x for x in inner}
        return named | {
            x.name: x for x in self._root.component_data_objects(kind, descend_into=_BLOCKS)
        }


def _members(block: Any) -> list[tuple[Any, Range | None]]:
    """Return what must hold in a block, each with its range if it is a constraint.

    A reference does not take anything out of its disjunct.
    """
    found = block.component_data_objects((*_CHECKED, *_BLOCKS), active=True, descend_into=False)
    members = [x for x in found if x.parent_block() is block or not _is_in(x, Disjunct)]
    members += [d for each in members if each.ctype is Disjunction for d in each.disjuncts]
    fitted = getattr(block, "surrogate", None) if isinstance(block, UnitBlock) else None
    return [
        (member, member.to_bounded_expression() if member.ctype is pyo.Constraint else None)
        for member in members
        if not isinstance(member, Unfitted) and member is not fitted
    ]


def _is_as_sent(unit: Any, declared: Any, key: str, value: float) -> bool:
    """Return whether the value is that of an input, to the last place of its field."""
    rounding = unit._simulator.stated(key).rounding if declared is unit.inputs else None
    return bool(rounding and abs(_value(declared[key]) - value) < rounding.step(value))


def _is_restricted(variable: Any) -> bool:
    if variable.ctype is not pyo.Var:
        return False
    return not (variable.domain is pyo.Reals and variable.lower is None and variable.upper is None)


def _is_in(component: Any, place: Any) -> bool:
    """Return whether the component lies in this block, or in a block of this kind."""
    while (component := component.parent_block()) is not None:
        if component is place or component.ctype is place:
            return True
    return False


def _is_callback(value: Any) -> bool:
    return (
        callable(value)
        and not hasattr(value, "is_expression_type")
        and not isinstance(value, weakref.ref)
    )


def _is_chosen(disjunct: Any) -> bool:
    return bool(disjunct.active and round(disjunct.binary_indicator_var.value or 0))


def _holds(statement: Any) -> bool:
    for boolean in ex.identify_variables(statement):
        binary = boolean.get_associated_binary() if boolean.ctype is pyo.BooleanVar else None
        if binary is not None and binary.value is not None and not boolean.fixed:
            boolean.value = binary.value > 0.5
    return _value(statement) == 1


def _windows(special: Any) -> list[list[Range]]:
    """Return, for each run of neighbours that a special ordered set allows, that the rest are zero."""
    members = [variable for variable, _ in sorted(special.get_items(), key=lambda item: item[1])]
    starts = range(len(members) - special.level + 1)
    return [[(0, x, 0) for x in members[:i] + members[i + special.level :]] for i in starts]


def _complements(condition: Any) -> list[list[Range]]:
    """Return the ways in which a complementarity can hold."""
    first, second = sorted(
        map(condition._canonical_expression, condition._args),
        key=lambda side: len(side) == 3 and side[0] is None and side[2] is None,
    )
    if len(first) == 2:  # an equality, beside something free
        return [[(first[0], first[1], first[0])]]
    if second[0] is None and second[2] is None:
        (lower, body, upper), free = first, second[1]
        return [
            [(lower, body, lower), (0, free, None)],
            [(upper, body, upper), (None, free, 0)],
            [first, (0, free, 0)],
        ]
    ends = [side[2] if side[0] is None else side[0] for side in (first, second)]
    return [[(ends[0], first[1], ends[0]), second], [first, (ends[1], second[1], ends[1])]]


def _worst(found: Iterable[Objection | None]) -> Objection | None:
    return max(filter(None, found), key=lambda objection: objection.share, default=None)


def _at(changes: list[tuple[Any, float]], compute: Any) -> Any:
    """Return what is computed while some variables have other values."""
    before = [(variable, variable.value) for variable, _ in changes]
    for variable, value in changes:
        variable.set_value(value, skip_validation=True)
    result = compute()
    for variable, value in before:
        variable.set_value(value, skip_validation=True)
    return result


def _terms(expression: Any) -> list[float]:
    """Return the magnitudes of what is added up in an expression."""
    found, stack = [], [expression]
    while stack:
        part = stack.pop()
        if isinstance(part, ex.SumExpression | ex.NegationExpression):
            stack += part.args
        else:
            found.append(abs(_value(part)))
    return found


def _value(expression: Any) -> float:
    """Return Pyomo's value, or NaN if there is none."""
    try:
        return float(expression(exception=False) if callable(expression) else expression)
    except (ArithmeticError, TypeError, ValueError):
        pass
    if isinstance(expression, ex.Expr_ifExpression):  # only the chosen branch need be defined
        return _value(expression.args[1 if _value(expression.args[0]) else 2])
    try:
        return float(expression._apply_operation(list(map(_value, expression.args))))
    except (ArithmeticError, AttributeError, TypeError, ValueError):
        return math.nan
