"""A recipe as a user might write it: in Pyomo's own constructs, any units, and careless bounds."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

from benchmarks.twins.recipe import WIDE
from pysurrogate import BlackBox, Choice


class User:
    """`reals` and `wholes` hold the recipe's variables in order, as expressions in its units."""

    def __init__(self, references: Iterator[float], seed: int) -> None:
        self._references, self._rng = references, np.random.default_rng([seed, 1])
        self._decades = self._pick((0, 0, 3, 6))
        self.model = self._place = pyo.ConcreteModel()
        self.reals: list[Any] = []
        self.wholes: list[Any] = []
        self._scales: dict[int, tuple[Any, float]] = {}  # each real's variable and factor
        self._functions: dict[Any, Any] = {}
        self._count = 0

    def reference(self, _: Any) -> float:
        return next(self._references)

    @contextlib.contextmanager
    def block(self, block: Any = None) -> Iterator[None]:
        outer, self._place = self._place, self._add(pyo.Block([1]))[1] if block is None else block
        yield
        self._place = outer

    def real(self, lower: float, upper: float, value: float | None, is_input: bool = False) -> Any:
        factor = self._factor()
        ends = [
            end * factor if abs(end) < WIDE else self._loose(end, factor) for end in (lower, upper)
        ]
        # The manual asks for a start where an input has neither a range nor a size near one.
        needs_start = is_input and factor != 1 and ends[1] != WIDE * factor and upper == WIDE
        start = value * factor if value is not None and (needs_start or self._chance(0.5)) else None
        variable = self._add(pyo.Var(bounds=ends, initialize=start), self.model)
        self.reals.append(scaled := variable / factor if factor != 1 else variable)
        self._scales[id(scaled)] = variable, factor
        return scaled

    def integer(self, most: int, value: float) -> Any:
        upper = self._pick((most, 0.1 * 3 / 0.3 * most - 1e-15))
        self.wholes.append(self._add(pyo.Var(domain=pyo.Integers, bounds=(0, upper)), self.model))
        return self.wholes[-1]

    def catalogue(self, values: tuple[float, ...], value: float) -> Any:
        allowed = self._add(pyo.Set(initialize=values), self.model)
        self.wholes.append(self._add(pyo.Var(domain=allowed), self.model))
        return self.wholes[-1]

    def at_most(self, body: Any, limit: float) -> None:
        factor = self._factor()
        self._constraint(factor * body <= factor * limit)

    def equal(self, body: Any, value: float) -> None:
        factor = self._factor()
        self._constraint(factor * body == factor * value)

    def minimise(self, cost: Any) -> None:
        sense, self.factor = self._pick((1, -1)), self._factor()
        self.model.goal = pyo.Objective(expr=sense * self.factor * cost, sense=sense)
        self.cost = cost

    def unit(self, simulator: Any, a: Any, b: Any, out: Any = None, is_call: bool = False) -> Any:
        (x, first), (y, second) = (self._scales.get(id(each), (each, 1)) for each in (a, b))
        target, third = (None, self._factor()) if out is None else self._scales[id(out)]
        function = self._functions.setdefault(  # in equal units, periods share their simulator
            (simulator, first, second, third),
            lambda a, b: third * simulator(math.exp, a / first, b / second),
        )
        if is_call:
            return self._add(pyo.ExternalFunction(function))(x, y) / third
        inputs, outputs = {"a": x, "b": y}, ["y"] if target is None else {"y": target}
        if self._chance(0.2):
            unit = self._add(BlackBox([1], function, lambda *_: inputs, lambda *_: outputs))[1]
        else:
            unit = self._add(BlackBox(function, inputs, outputs))
        return unit.outputs["y"] / third

    def labelled_unit(self, simulator: Any, a: Any, b: Any, factors: list[float]) -> Any:
        choice = self._add(Choice([0, 1]))
        self.wholes.append(choice.chosen[1])

        def function(a: float, b: float, kind: int) -> float:
            return factors[kind] * simulator(math.exp, a, b)

        unit = self._add(BlackBox(function, {"a": a, "b": b, "kind": choice}, ["y"]))
        return unit.outputs["y"], choice.chosen[1]

    def stream(self, expression: Any) -> Any:
        """Return the far end of an arc, which has units of measure."""
        ends = self._add(pyo.Var([0, 1], units=pyo.units.kg, initialize=2))
        ends[1].setlb(0.5)
        self._constraint(ends[0] == expression * pyo.units.kg)
        ports = [self._add(Port(initialize={"flow": end})) for end in ends.values()]
        self._add(Arc(source=ports[0], destination=ports[1]))
        return ends[1]

    def either(self, branches: list[Callable[[], None]]) -> list[Any]:
        disjuncts = list(self._add(Disjunct(range(len(branches)))).values())
        self._add(Disjunction(expr=disjuncts))
        for disjunct, branch in zip(disjuncts, branches):
            self.wholes.append(disjunct.binary_indicator_var)
            with self.block(disjunct):
                branch()
        return [disjunct.binary_indicator_var for disjunct in disjuncts]

    def flag(self) -> Any:
        flag, binary = self._add(pyo.BooleanVar()), self._add(pyo.Var(domain=pyo.Binary))
        flag.associate_binary_var(binary)
        self.wholes.append(binary)
        return flag

    def flag_value(self, flag: Any) -> Any:
        return flag.get_associated_binary()

    def requires(self, first: Any, second: Any) -> None:
        self._add(pyo.LogicalConstraint(expr=pyo.land(first, pyo.lnot(second))))

    def at_least_one(self, flags: list[Any]) -> None:
        self._add(pyo.LogicalConstraint(expr=pyo.atleast(1, flags)))

    def special_set(self, members: list[Any], level: int) -> None:
        variables = [self._scales[id(member)][0] for member in members]
        self._add(pyo.SOSConstraint(rule=lambda _: (variables, [1, 2, 3]), sos=level))

    def complements(self, a: Any, b: Any) -> None:
        self._add(Complementarity(expr=complements(a >= 0, b >= 0)))

    def piecewise(self, x: Any, values: list[float], is_function: bool) -> Any:
        variable, factor = self._scales[id(x)]
        points = [factor * place for place in range(4)]
        if is_function:
            table = dict(zip(points, values))
            return self._add(PiecewiseLinearFunction(points=points, function=table.get))(variable)
        y, form = self._add(pyo.Var(bounds=(0, 1))), self._pick(("SOS2", "CC", "INC", "DCC"))
        options = {"pw_constr_type": "EQ", "pw_repn": form, "warning_tol": -1.0}
        self._add(pyo.Piecewise(y, variable, pw_pts=points, f_rule=values, **options))
        return y

    def decay(self, source: Any, rate: float) -> Any:
        """Return the end of x' = source - rate * x from zero, by three backward steps."""
        b = self._add(pyo.Block())
        b.t = ContinuousSet(bounds=(0, 1))
        b.x = pyo.Var(b.t)
        b.slope = DerivativeVar(b.x)
        b.ode = pyo.Constraint(b.t, rule=lambda b, t: b.slope[t] == source - rate * b.x[t])
        b.x[0].fix(0)
        name, options = self._pick((("finite_difference", {}), ("collocation", {"ncp": 1})))
        pyo.TransformationFactory(f"dae.{name}").apply_to(b, nfe=3, wrt=b.t, **options)
        return b.x[1]

    def constant(self, value: float) -> Any:
        if self._chance(0.5):
            return self._add(pyo.Param(initialize=value, mutable=True), self.model)
        (variable := self._add(pyo.Var(), self.model)).fix(value)
        return variable

    def switched_off(self, expression: Any) -> None:
        with self.block():
            self._add(pyo.Constraint(expr=expression >= 1e3))
            self._place.deactivate()

    sqrt, abs, floor, ceil = map(staticmethod, (pyo.sqrt, abs, pyo.floor, pyo.ceil))

    def max(self, a: Any, b: Any) -> Any:
        return MaxExpression((a, b))

    def min(self, a: Any, b: Any) -> Any:
        return MinExpression((a, b))

    def if_at_most(self, x: Any, limit: float, then: Any, otherwise: Any) -> Any:
        factor = self._factor()
        return pyo.Expr_if(factor * x <= factor * limit, then, otherwise)

    def root_above(self, x: Any, limit: float) -> Any:
        return pyo.Expr_if(x >= limit, pyo.sqrt(x - limit + 0.1), math.sqrt(0.1))

    def tanh(self, steepness: float, x: Any) -> Any:
        return pyo.tanh(steepness * x)

    def named(self, x: Any) -> Any:
        return self._add(pyo.Expression(expr=x))

    def _constraint(self, relation: Any) -> None:
        constraint = self._add(pyo.Constraint(expr=relation))
        if self._chance(0.15):
            self._add(pyo.Reference(constraint), self.model)

    def _loose(self, end: float, factor: float) -> float | None:
        sign = math.copysign(max(factor, 1), end)
        return self._pick((end * factor, None, 1e6 * sign, 1e9 * sign))

    def _add(self, component: Any, block: Any = None) -> Any:
        self._count += 1
        name = f"{component.ctype.__name__.lower()}{self._count}"
        (self._place if block is None else block).add_component(name, component)
        return component

    def _factor(self) -> float:
        return 10.0 ** self._rng.integers(-self._decades, self._decades + 1).item()

    def _pick(self, options: Any) -> Any:
        return options[self._rng.integers(len(options))]

    def _chance(self, share: float) -> bool:
        return bool(self._rng.random() < share)
